import itertools

import numpy as np
import pytest
import stim

from vibe_sinter import add_noise, learn_noise, memory_circuit
from vibe_sinter.chips import parities
from vibe_sinter.chips.channels import Channels
from vibe_sinter.chips.cumulants import Cumulants
from vibe_sinter.chips.fitting import logs_of
from vibe_sinter.chips.mechanisms import Mechanisms
from vibe_sinter.decoding.model import ErrorModel

PRIOR = memory_circuit("superdense", distance=3, rounds=4, noise="si1000", p=0.002)
ODD = stim.Circuit("""
    R 0 1 2 3
    REPEAT[rounds] 3 {
        E(0.01) X0 X1
        PAULI_CHANNEL_1(0.01, 0.002, 0.03) 2
        X_ERROR[stray \\C field](0.02) 0 3
        I_ERROR(0.5) 0
        DEPOLARIZE2(0) 0 1
        MPP(0.03) Z0*Z1*Z2 Z3
        MPAD(0.05) 0
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        DETECTOR rec[-3]
    }
    M 0 2
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-2]
    OBSERVABLE_INCLUDE(1) rec[-1]
""")


def sample(circuit, shots, seed=0, **options):
    return circuit.compile_detector_sampler(seed=seed).sample(shots, **options)


@pytest.fixture(scope="module")
def events():
    return sample(PRIOR, 3000)


@pytest.mark.parametrize("circuit", [PRIOR, ODD], ids=["colour", "odd"])
def test_scaling_sites_scales_the_mechanisms_as_stim_finds(circuit):
    channels = Channels(circuit)
    factors = np.random.default_rng(0).lognormal(size=len(channels.sites))
    factors[[site.source == "PAULI_CHANNEL_1" for site in channels.sites]] = 1  # only nearly linear
    model = ErrorModel.from_detector_error_model(channels.scaled(factors).detector_error_model())
    mechanisms = Mechanisms.of(channels)
    assert (mechanisms.checks != model.check_matrix).nnz == 0
    assert -np.expm1(-2 * mechanisms.means @ factors) / 2 == pytest.approx(model.priors, rel=1e-9)
    assert channels.scaled(np.ones(len(factors))).approx_equals(circuit, atol=1e-15)


def test_sources_come_from_tags_instructions_and_roles():
    sources = {site.source for site in Channels(ODD).sites}
    assert sources == {"E", "PAULI_CHANNEL_1", "stray ] field", "MPP", "MPAD"}
    channels = Channels(PRIOR)
    priors = channels.strengths(np.ones(len(channels.sites))) / 0.002
    assert {(s.source, round(p, 9)) for s, p in zip(channels.sites, priors, strict=True)} == {
        *(("DEPOLARIZE2", 1), ("M", 5), ("X_ERROR", 2), ("DEPOLARIZE1 after gate", 0.1)),
        *(("DEPOLARIZE1 idle", 0.1), ("DEPOLARIZE1 idle while measuring", 2)),
        ("DEPOLARIZE1 after measurement", 1),
    }


def test_parities_are_counted_as_by_definition(monkeypatch):
    monkeypatch.setattr(parities, "_CHUNK_SHOTS", 2048)
    bits = np.random.default_rng(1).integers(2, size=(5003, 6), dtype=np.uint8)
    sets = np.array([(0, -1, -1), (1, 4, -1), (2, 3, 5)])
    batches = (bits[at : at + 1024] for at in range(0, len(bits), 1024))
    found = parities.count_parities(batches, sets, sets[:2], lambda _: None)
    odd = [(bits[:, each[each >= 0]].sum(axis=1) % 2).sum() for each in sets]
    assert found.shots == 5003 and found.of_sets.sum(axis=1).tolist() == odd
    assert found.of_pairs.tolist() == odd[:2]


def test_cumulants_have_the_mean_and_variance_that_the_model_gives():
    cumulants, shots = Cumulants(Mechanisms.of(Channels(PRIOR))), 200_000
    bits = sample(PRIOR, shots).view(np.uint8)
    seen = parities.count_parities([bits], cumulants.sets, cumulants.sets[:1], lambda _: None)
    model = cumulants.design @ np.ones(cumulants.design.shape[1])
    errors = cumulants.from_logs @ logs_of(seen.rates, shots) - model
    scores = errors / np.sqrt(cumulants.variances(model) / shots)
    assert set(cumulants.sizes) == {1, 2, 3}
    assert abs(scores).max() < 4.5 and scores.std() == pytest.approx(1, abs=0.12)


def test_random_chips_are_learned_with_honest_intervals():
    channels, covered, widths = Channels(PRIOR), [], []
    couplers = [at for at, site in enumerate(channels.sites) if len(site.qubits) == 2]
    for seed in range(8):
        rng = np.random.default_rng(seed)
        factors = rng.lognormal(0, 0.8, len(channels.sites))
        factors[bad := rng.choice(couplers)] = 30
        learned = learn_noise(PRIOR, sample(channels.scaled(factors), 20_000, seed))
        table, truth = learned.table, channels.strengths(factors)
        assert learned.fits and table.strength[couplers].idxmax() == bad
        assert table.strength[bad] == pytest.approx(truth[bad], rel=0.15)
        seen = table.status == "seen"
        covered += list(((table.strength_low < truth) & (truth < table.strength_high))[seen])
        widths += list((table.strength_high / table.strength_low)[seen])
    assert 0.9 < np.mean(covered) < 0.98 and np.median(widths) < 5
    assert Channels(learned.circuit).strengths(factors**0) == pytest.approx(table.strength)
    assert learned.circuit.without_noise() == PRIOR.without_noise()


def test_what_cannot_be_seen_or_told_apart_is_marked():
    text = """
        X_ERROR[a]({}) 0
        X_ERROR[b](0.01) 0
        Z_ERROR[c](0.01) 0
        X_ERROR[d]({}) 1
        X_ERROR[e](0.000001) 2
        M 0 1 2
        DETECTOR rec[-1]
        DETECTOR rec[-2]
        DETECTOR rec[-3]
    """
    events = sample(stim.Circuit(text.format(0.05, 0.1)), 20_000)
    table = learn_noise(stim.Circuit(text.format(0.01, 0.01)), events).table
    assert table.status.tolist() == ["confounded", "confounded", "unseen", "seen", "weak"]
    assert table.strength.tolist()[:4] == pytest.approx([0.03, 0.03, 0.01, 0.1], rel=0.07)


def test_a_circuit_with_no_coordinates_or_ticks_is_learned():
    truth = stim.Circuit(str(ODD).replace("E(0.01)", "E(0.04)"))
    learned = learn_noise(ODD, sample(truth, 30_000))
    row = learned.table.set_index("source").loc["E"]
    assert learned.fits and row.qubits == (0, 1) and row.strength_low < 0.04 < row.strength_high


# The second is too weak to show in any one round.
@pytest.mark.parametrize(("rounds", "p"), [(3, 0.02), (40, 0.001)])
def test_crosstalk_is_flagged_and_located(rounds, p, caplog):
    plain = stim.Circuit.generated("repetition_code:memory", distance=7, rounds=rounds)
    prior = add_noise(plain, noise="uniform", p=0.01)
    lines = [f"E({p}) X1 X9\n{x}" if "MR(" in x else x for x in str(prior).splitlines()]
    assert learn_noise(prior, sample(prior, 20_000)).fits and not caplog.text
    learned = learn_noise(prior, sample(stim.Circuit("\n".join(lines)), 20_000))
    assert not learned.fits and "crosstalk" in caplog.text
    assert [place[0] for place in learned.unexplained.coordinates[0]] == [1, 9]


def test_an_error_that_only_three_detectors_together_show_is_flagged():
    read = "MR(0.02) 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]\n"
    pairs, triple = "E(0.02) X0 X1\nE(0.02) X1 X2\nE(0.02) X0 X2\n", "E({}) X0 X1 X2\n"
    text = pairs + triple + read + triple.format(0.02) + read
    prior, truth = (stim.Circuit(text.format(p)) for p in (1e-6, 0.01))
    assert (0, 1, 2) in learn_noise(prior, sample(truth, 20_000)).unexplained.detectors.tolist()


def test_few_shots_of_a_noisy_chip_raise_no_false_alarm():
    noisy = memory_circuit("surface", distance=3, rounds=30, noise="si1000", p=0.005)
    channels = Channels(noisy)
    for seed in (8, 9, 11):  # in each, some pair's estimate is far out in its tail
        truth = channels.scaled(np.random.default_rng(seed).lognormal(0, 0.8, len(channels.sites)))
        assert learn_noise(noisy, sample(truth, 600, seed)).fits


def test_a_dead_coupler_is_named_and_its_interval_reaches_the_truth(caplog):
    noise = {"two_qubit": 0.003, "measure": 0.01}
    dead = noise | {"two_qubit": {"default": 0.003, (8, 10): 15 / 16}}
    prior, truth = (memory_circuit("surface", distance=3, noise=each) for each in (noise, dead))
    table = learn_noise(prior, sample(truth, 2000)).table.set_index("part")
    assert "Is coupler 8-10 dead?" in caplog.text
    assert table.loc["coupler 8-10", ["status", "strength_high"]].tolist() == ["random", 15 / 16]


def test_a_detector_that_fires_at_random_is_named_and_spoils_nothing_else(events):
    broken = events.copy()
    broken[:, 7] = np.arange(len(events)) % 2
    learned = learn_noise(PRIOR, broken)
    assert learned.unexplained.detectors.tolist() == [(7,)]
    assert (learned.table.strength / learn_noise(PRIOR, events).table.strength).max() < 2.5


def test_every_form_of_events_gives_the_same_answer(events, tmp_path):
    events = events[:1024]
    forms = [np.packbits(events, axis=1, bitorder="little"), events.astype(int).tolist()]
    for suffix in ("01", "b8", "dets", "ptb64"):
        forms.append(path := tmp_path / f"events.{suffix}")
        options = {"format": suffix, "num_detectors": PRIOR.num_detectors}
        stim.write_shot_data_file(data=events, path=str(path), **options)
    np.save(tmp_path / "events.npy", np.asfortranarray(events))
    forms.append(str(tmp_path / "events.npy"))
    tables = [learn_noise(PRIOR, form).table for form in (events, *forms)]
    assert all(a.equals(b) for a, b in itertools.pairwise(tables))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e[:100], "too few shots to learn from: 100"),
        (lambda e: e[:0], "too few shots"),
        (lambda e: e & False, "only 0 detection events"),
        (lambda e: e[:, :-2], "22 columns, but the circuit has 24 detectors.*another circuit's"),
        (lambda e: e.T, "transposed"),
        (lambda e: np.hstack([e, e[:, :1]]), "end with the observables"),
        (lambda e: PRIOR.compile_sampler(seed=0).sample(600), "measurements"),
        (lambda e: (e, e[:, :1]), "tuple"),
        (lambda e: e[0], "a row for each shot"),
        (lambda e: 1 - 2 * e.astype(int), "0 or 1, not -1"),
        (lambda e: ~e, "do not belong to this circuit"),
        (lambda e: np.random.default_rng(0).random((50_000, 24)) < 0.1, "do not belong to this"),
        (lambda e: "absent.b8", "no file absent.b8"),
        (lambda e: __file__, "does not give its format"),
    ],
)
def test_bad_events_are_refused_with_their_cause(events, change, message):
    with pytest.raises(ValueError, match=message):
        learn_noise(PRIOR, change(events))


def test_a_file_that_is_cut_off_is_refused(events, tmp_path):
    (path := tmp_path / "cut.b8").write_bytes(np.packbits(events, axis=1).tobytes()[:-1])
    with pytest.raises(ValueError, match=r"cut\.b8: The events are cut off"):
        learn_noise(PRIOR, path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M 0\nDETECTOR rec[-1]", "has no noise"),
        ("M(0.1) 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "no detector"),
        ("X_ERROR(0.5) 0\nM 0\nDETECTOR rec[-1]", r"X_ERROR on qubits \(0,\).*below one half"),
        ("REPEAT 1000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}", "the limit is 50,000"),
    ],
)
def test_a_circuit_that_cannot_be_learned_is_told_why(text, message):
    with pytest.raises(ValueError, match=message):
        learn_noise(stim.Circuit(text), np.zeros((1000, 1), bool))
