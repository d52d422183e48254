import time

import numpy as np
import pytest
import scipy.stats
import stim
from rare import toys

import vibe_sinter
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Config
from vibe_sinter.decoding.score import Scores
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.rare import moves
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.oracle import Oracle, OutOfTime
from vibe_sinter.rare.source import FaultSource
from vibe_sinter.rare.splitting import Ladder, make_ladder, split

UNEVEN = stim.DetectorErrorModel("""
    error(0.3) D0
    error(0.1) D0 D1 L0
    error(0.2) D1 D2 D3
    error(0.02) D2 D3
    error(0.25) D4
    error(0.05) L0
""")
CHAIN = 13


def operators_of(sets):
    """Any rule will do. An empty operator freezes its set, so only a rare one has that."""
    columns = np.array([0, 1, 2, 3, 4, 2, 3, 4, 5, 0, 1, 4, 5, 0, 2, 5])
    rules, held = FaultSets.of_sizes(np.array([5, 4, 4, 3, 0]), columns), sets.matrix(6)
    return rules.take(np.where(held.getnnz(axis=1) > 3, 4, held @ np.arange(1, 7) % 4))


def counts_of(sets):
    """Any rule will do here too. This one reaches both limits on the share of births."""
    return np.array([1, 0.3, 0.05])[sets.matrix(6) @ np.arange(1, 7) % 3]


@pytest.mark.parametrize("propose", [moves.shuffle, moves.birth_or_death])
def test_moves_change_shots_and_keep_the_true_noise(propose):
    source = FaultSource(ErrorModel.from_detector_error_model(UNEVEN))
    rng, shots = np.random.default_rng(0), 20_000
    sets = first = source.plain(shots, 1, rng)
    for _ in range(40):
        proposed, ratios = propose(source, sets, operators_of(sets), counts_of(sets), rng)
        chances = ratios(operators_of(proposed), counts_of(proposed))
        sets = sets.replaced(rng.random(shots) < chances, proposed)
    assert np.corrcoef(first.sizes(), sets.sizes())[0, 1] < 0.2
    patterns = sets.matrix(6) @ 2 ** np.arange(6)
    bits = np.arange(64)[:, None] >> np.arange(6) & 1
    exact = shots * np.where(bits, source.model.priors, 1 - source.model.priors).prod(axis=1)
    seen, common = np.bincount(patterns, minlength=64), exact > 5
    pooled = [np.append(each[common], each[~common].sum()) for each in (seen, exact)]
    assert scipy.stats.chisquare(*pooled).pvalue > 0.01


def repetition(p, steepness=1):
    """Majority vote on a chain of bits: its oracle, and its exact rate."""
    checks = np.eye(CHAIN - 1, CHAIN, dtype=int) + np.eye(CHAIN - 1, CHAIN, 1, dtype=int)
    model = ErrorModel.from_check_matrix(checks, np.full(CHAIN, p), np.eye(1, CHAIN, dtype=int))

    def decode(events):
        steps = np.unpackbits(events, axis=1, count=CHAIN - 1, bitorder="little")
        return ((steps.cumsum(axis=1) % 2).sum(axis=1, keepdims=True) > CHAIN / 2).astype(np.uint8)

    def gap(_, faults):
        gaps = (CHAIN - 2 * faults.getnnz(axis=1)).clip(0) * -np.log(p) * steepness
        return Scores(gaps, np.full(len(gaps), CHAIN), np.tile(np.arange(CHAIN), len(gaps)))

    return Oracle(FaultSource(model), decode, gap), scipy.stats.binom.sf(CHAIN // 2, CHAIN, p)


def test_splitting_finds_an_exact_rate_far_below_counting():
    oracle, exact = repetition(0.01)
    rng = np.random.default_rng(0)
    ladder = make_ladder(oracle, rng)
    rates = [split(oracle, ladder, 900, rng).weights.sum() for _ in range(2)]
    assert exact < 1e-10
    assert np.mean(rates) == pytest.approx(exact, rel=0.15, abs=0)


def test_a_score_that_calls_failures_safe_does_not_bias_the_rate():
    oracle, exact = repetition(0.1)
    honest = oracle.score

    def misleading(events, faults):
        scores = honest(events, faults)
        return scores._replace(gaps=scores.gaps + 4 * (events[:, 0] & 1))

    oracle.score = misleading
    rng = np.random.default_rng(0)
    rates = [split(oracle, Ladder((15, 10, 5, 0)), 1000, rng).weights.sum() for _ in range(6)]
    assert np.mean(rates) == pytest.approx(exact, rel=0.12)


@pytest.mark.parametrize(("faults", "rate"), [(2, 1e-4), (3, 1e-6)])
def test_a_floor_where_the_score_is_confident_is_found_or_flagged(faults, rate):
    sound, exact = repetition(0.01, steepness=0.5)  # for half as many levels
    model = sound.source.model
    is_fumbled, planted = toys.chain_floor(model, faults, 1.5 * rate, seed=0)
    decode = toys.fumbling(sound.decode, is_fumbled)
    estimator = Estimator(model, decode, score=sound.score, population=64, probes_per_set=300)
    estimate = combine(estimator.run(seed, counting=False) for seed in range(8))
    assert planted > 1000 * exact
    assert estimate.method == "splitting"
    assert estimate.rate == pytest.approx(planted, rel=0.3, abs=0)
    assert estimate.fewest_faults == faults


def test_a_replica_records_a_score_that_changes_only_when_the_score_does():
    def recorded(seed, shift):
        sound, _ = repetition(0.1)

        def score(events, faults):  # plain shots seldom come this near to failing
            scores = sound.score(events, faults)
            return scores._replace(gaps=scores.gaps + shift * (scores.gaps < 3))

        options = {"score": score, "population": 16, "probes_per_set": 0}
        return Estimator(sound.source.model, sound.decode, **options).run(seed, counting=False)

    first, again, changed = recorded(0, 0), recorded(1, 0), recorded(0, 0.1)
    assert first.score == again.score != changed.score
    assert first.unix_time == pytest.approx(time.time(), abs=600)


@pytest.mark.parametrize("call", [0, 50])
def test_the_pilot_forecasts_the_time_although_each_call_has_a_cost(monkeypatch, call):
    oracle, _ = repetition(0.1)
    now, score, rng = [0.0], oracle.score, np.random.default_rng(0)

    def timed(events, faults):
        now[0] += 1e-5 * (call + len(events))
        return score(events, faults)

    oracle.score = timed
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    ladder, start = make_ladder(oracle, rng), now[0]
    split(oracle, ladder, 128, rng)
    assert 0.99 < 128 * ladder.seconds_per_set / (now[0] - start) < (1.6 if call else 1.01)


def test_scoring_stops_at_the_deadline():
    oracle, _ = repetition(0.01)
    oracle.deadline = 0
    with pytest.raises(OutOfTime):
        make_ladder(oracle, np.random.default_rng(0))


def test_a_set_s_row_leaves_out_pairs_that_cancel():
    sets = FaultSets.of_sizes(np.array([0, 3, 3]), np.array([2, 0, 2, 1, 1, 1]))
    assert sets.matrix(3).toarray().tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    assert sets.matrix(3).nnz == 2


@pytest.fixture(scope="module")
def colour_code():
    return vibe_sinter.memory_circuit("superdense", distance=5, rounds=2, noise="si1000", p=2e-3)


def test_our_decoder_s_score_is_the_gap_between_the_classes():
    rng = np.random.default_rng(0)
    priors = rng.uniform(0.01, 0.1, CHAIN)
    lines = [f"error({p}) D{bit} D{bit + 1}" for bit, p in enumerate(priors)]
    lines[0], lines[-1] = lines[0].replace("D0", "L0"), lines[-1].replace(f" D{CHAIN}", "")
    oracle = make_estimator(stim.DetectorErrorModel("\n".join(lines)), "vibelsd-plus").oracle
    sets = oracle.source.plain(600, 10, rng)
    weights = np.log(1 / oracle.source.model.priors - 1)
    lead = weights.sum() - 2 * (sets.matrix(CHAIN) @ weights)
    assert (lead < 0).sum() > 10
    gaps, operators = oracle.scores(sets)
    assert gaps == pytest.approx(lead.clip(0), abs=0.02)
    assert operators.matrix(CHAIN).toarray().all()


def test_our_decoder_s_operators_are_logical(colour_code):
    oracle = make_estimator(colour_code, "vibelsd-plus").oracle
    _, operators = oracle.scores(oracle.source.plain(300, 3, np.random.default_rng(0)))
    events, flips = oracle.source.shots(operators)
    assert not events.any()
    assert (flips.any(axis=1) == (operators.sizes() > 0)).all()
    assert flips.mean() > 0.9


def test_the_score_seldom_loses_a_rival_when_one_of_its_faults_is_dropped():
    """That rival is still there, and falls behind by only twice the fault's weight."""
    circuit = vibe_sinter.memory_circuit("superdense", distance=9, rounds=4, noise="si1000", p=1e-3)
    oracle = make_estimator(circuit, "vibelsd-plus").oracle
    sets = oracle.source.plain(1500, 2.5, np.random.default_rng(0))
    gaps, operators = oracle.scores(sets)
    weights = np.log(1 / oracle.source.model.priors - 1)
    fewer, bounds = [], []
    for shot in np.flatnonzero(abs(gaps) < 8):
        faults = sets.columns(shot)
        for fault in np.intersect1d(faults, operators.columns(shot)):
            fewer.append(FaultSets.of_rows(faults[None, faults != fault]))
            bounds.append(abs(gaps[shot]) + 2 * weights[fault])
    assert len(fewer) > 200
    assert (abs(oracle.scores(FaultSets.stack(fewer))[0]) > np.array(bounds) + 5).mean() < 0.13


def test_a_shot_s_score_does_not_depend_on_the_others_or_disturb_decoding(colour_code):
    oracle = make_estimator(colour_code, "vibelsd-plus").oracle
    rng = np.random.default_rng(0)
    sets, order = oracle.source.plain(300, 3, rng), rng.permutation(300)
    fails, (scores, operators) = oracle.fails(sets), oracle.scores(sets)
    again, their_operators = oracle.scores(sets.take(order))
    assert (again == scores[order]).all()
    assert (their_operators.faults == operators.take(order).faults).all()
    assert (oracle.fails(sets) == fails).all()
    assert (scores[fails] <= 0).mean() > 0.7 > 0.1 > (scores[~fails] <= 0).mean()


def test_shots_that_the_first_searches_get_wrong_are_marked():
    """Or they score 0, if the other class is really the lighter."""
    circuit = vibe_sinter.memory_circuit("superdense", distance=7, noise="si1000", p=1e-3)
    oracle = make_estimator(circuit, "vibelsd-plus").oracle
    sets = oracle.source.plain(400, 4, np.random.default_rng(0))
    (scores, _), (events, flips) = oracle.scores(sets), oracle.source.shots(sets)
    first_searches = vibe_sinter.VibeLSDPlus(oracle.source.model, Config(levels=0), seed=0)
    is_wrong = (first_searches.decode_batch(events, bit_packed_shots=True) != flips)[:, 0]
    assert is_wrong.sum() > 40
    assert (scores[is_wrong] <= 0).mean() > 0.95
    assert (scores[is_wrong] < 0).mean() > 0.15 > 0.06 > (scores[~is_wrong] < 0).mean()


def test_our_decoder_s_split_rate_agrees_with_a_count(colour_code):
    oracle = make_estimator(colour_code, "vibelsd-plus").oracle
    rng = np.random.default_rng(0)
    counted = oracle.fails(oracle.source.plain(30_000, 1, rng))
    ladder = make_ladder(oracle, rng)
    assert counted.sum() > 80
    assert split(oracle, ladder, 128, rng).weights.sum() == pytest.approx(counted.mean(), rel=0.3)


def test_our_decoder_steers_only_if_it_has_the_model_s_columns(colour_code):
    dem = colour_code.detector_error_model()
    extended = dem + stim.DetectorErrorModel("error(0.01) D0 D5 D9 D20")
    noisier = stim.DetectorErrorModel(str(dem.flattened()).replace("error(0.00", "error(0.01"))
    assert make_estimator(colour_code, "vibelsd-plus", noisier).oracle.score is not None
    assert make_estimator(colour_code, "vibelsd-plus", extended).oracle.score is None
    assert make_estimator(colour_code, "chromobius").oracle.score is None


def test_a_flip_that_no_detector_sees_scores_as_a_failure():
    dem = stim.DetectorErrorModel(
        "error(1e-5) D0 L0\nerror(1e-5) D0 D1\nerror(1e-5) D1\nerror(3e-10) L0"
    )
    oracle = make_estimator(dem, "vibelsd-plus").oracle
    hidden = np.flatnonzero(np.diff(oracle.source.model.check_matrix.indptr) == 0)
    assert oracle.scores(FaultSets.of_rows(hidden[None]))[0].tolist() == [0]
