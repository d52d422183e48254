"""Λ, the threshold and the rate across rounds, on made-up counts whose answer is known."""

import itertools
import math
import re

import numpy as np
import pandas
import pytest
from analysis.made_up import estimate, row
from scipy import special

from vibe_sinter import lambda_table, load_results, rounds_table, threshold_table
from vibe_sinter.analysis.frames import frame_of
from vibe_sinter.analysis.rates import per_round
from vibe_sinter.analysis.scaling.kinds import trends_of
from vibe_sinter.analysis.scaling.likelihood import hazard_of, rate_of
from vibe_sinter.analysis.tabulating import measurements_of

RUNS = 200
NEAR = (0.09, 0.095, 0.1, 0.105, 0.11, 0.115)


def over(rounds, rate, ends=0.0):
    return (1 - (1 - 2 * ends) * (1 - 2 * rate) ** rounds) / 2


def count(d, rate, shots, rng=None, **labels):
    failures = int(rng.binomial(shots, rate)) if rng else round(rate * shots)
    return row(d, failures, shots, **labels)


def falling(factors, distances, shots=10**7, rng=None, **labels):
    """The rate per round starts at 1%, and falls by each factor in turn."""
    rates = 0.01 / np.cumprod([1, *factors])
    pairs = zip(distances, rates, strict=True)
    return [count(d, over(d, rate), shots, rng, **labels) for d, rate in pairs]


def textbook(d, p):
    """The usual scaling form, which is not the one that is fitted."""
    x = (p - 0.103) * d ** (1 / 1.46)
    return 0.15 + 1.1 * x + 1.5 * x * x


def saturating(d, p):
    return 0.5 * special.ndtr(-0.6 + 9 * (p - 0.103) * d ** (1 / 1.46))


def power_law(d, p):
    """Its rates per round cross at 0.007."""
    return over(d, min(0.5, 0.02 * (p / 0.007) ** ((d + 1) / 2)))


def swept(law, ps=NEAR, distances=(5, 9, 13), shots=10**5, rng=None, **labels):
    return [count(d, law(d, p), shots, rng, p=p, **labels) for d in distances for p in ps]


def growing(rounds=(3, 6, 12, 48), shots=10**6, rng=None, d=3, **labels):
    return [count(d, over(r, 0.002, ends=0.01), shots, rng, r=r, **labels) for r in rounds]


def only(table):
    (found,) = table.to_dict("records")
    return found


def interval(found, name):
    return [found[name + end] for end in ("_low", "", "_high")]


CASES = {
    "lambda": (4, 0.6, lambda rng: falling([4, 4, 16], (3, 5, 7, 11), 3000, rng)),
    "threshold": (0.103, 0.06, lambda rng: swept(textbook, shots=20_000, rng=rng)),
    "rounds": (0.002, 0.5, lambda rng: growing(shots=2000, rng=rng)),
}


@pytest.mark.parametrize("kind", CASES)
def test_the_interval_covers_the_truth_nine_times_in_ten_and_is_narrow(kind):
    truth, widest, rows = CASES[kind]
    trends = [
        trends_of(kind, measurements_of(rows(np.random.default_rng(seed))))[0]
        for seed in range(RUNS)
    ]
    low, best, high = np.array([trend.value for trend in trends]).T / truth
    assert ((low <= 1) & (high >= 1)).sum() >= 0.9 * RUNS
    assert np.nanmedian(high - low) < widest and np.nanmedian(best) == pytest.approx(
        1, abs=widest / 15
    )
    assert sum(trend.steps_agree is False for trend in trends) <= 0.04 * RUNS


@pytest.mark.parametrize("observables", [1, 12])
def test_hazards_undo_the_rate_per_round(observables):
    for rate in (1e-14, 1e-3, 0.4):
        hazard = hazard_of(per_round(rate, 7, observables), observables)
        assert rate_of(7 * hazard, observables) == pytest.approx(rate, rel=1e-9, abs=0)


def test_lambda_is_for_two_units_of_distance_whatever_the_step():
    rows = falling([9, 9], (3, 7, 11), c="fours") + falling([5, 5], (3, 5, 7), p=0.002)
    table = lambda_table(rows)
    assert table[["c", "p", "rounds", "per"]].values.tolist() == [
        ["fours", 0.001, "d", "round"],
        ["superdense", 0.002, "d", "round"],
    ]
    assert table["lambda"].tolist() == pytest.approx([3, 5], rel=1e-4)
    assert table.steps_agree.all() and not table.note.any() and "d" not in table


def test_two_distances_give_the_ratio_with_the_error_of_two_counts():
    found = only(lambda_table([row(3, 400, 10**6, r=1), row(5, 100, 10**6, r=1)]))
    spread = math.exp(1.96 * math.sqrt(1 / 400 + 1 / 100))
    assert interval(found, "lambda") == pytest.approx([4 / spread, 4, 4 * spread], rel=1e-3)
    assert found["steps_agree"] is None and "only one step" in found["note"]


def test_a_floor_widens_the_interval_and_is_named():
    found = only(lambda_table(falling([6, 6, 1.5], (3, 5, 7, 9))))
    assert found["steps_agree"] is False and "error floor" in found["note"]
    assert interval(found, "lambda")[::2] == pytest.approx([1.5, 6], rel=1e-3)
    assert "d = 7 to 9: 1.50 (" in found["steps"]


def test_a_smallest_code_off_the_line_is_left_out_and_named():
    found = only(lambda_table(falling([2, 5, 5], (3, 5, 7, 9))))
    assert found["lambda"] == pytest.approx(5, rel=1e-3) and found["fit"] == "d = 5, 7, 9"
    assert found["steps_agree"] is False and "without d = 3" in found["note"]


def test_a_floor_that_the_larger_codes_agree_on_is_still_named():
    found = only(lambda_table(falling([6, 6, 1.5, 1.5], (3, 5, 7, 9, 11))))
    assert found["lambda"] == pytest.approx(1.5, rel=1e-3)
    assert re.search("without d = 3, 5,.*error floor", found["note"])


def test_estimates_count_and_unreliable_ones_do_not():
    rows = [row(3, 1000, 10**6, r=1), estimate(7, 1e-5, r=1), estimate(11, 1e-7, r=1)]
    rows.append(estimate(13, 1e-3, doubt="collapsed", r=1))
    found = only(lambda_table(frame_of(measurements_of(rows))))
    assert found["lambda"] == pytest.approx(10, rel=1e-3) and 10.1 < found["lambda_high"] < 10.6
    assert "d = 13 is left out" in found["note"]


@pytest.mark.parametrize(
    ("rows", "expected", "note"),
    [
        ([row(3), row(5, 0)], [36, math.nan, math.inf], "lower bound"),
        ([row(3, 0), row(5, 0)], [math.nan] * 3, "fewer than two"),
        ([row(3), row(5, 5000)], [math.nan] * 3, "not clearly better than a guess"),
        ([row(3), row(3, q=14), row(5, 10)], [math.nan] * 3, "the same d and p"),
        ([row(3, r=None), row(5, 200, r=None)], [0.394, 0.5, 0.635], "above threshold.*per shot"),
    ],
)
def test_lambda_says_what_the_points_lack(rows, expected, note):
    found = only(lambda_table(rows))
    assert interval(found, "lambda") == pytest.approx(expected, rel=0.03, nan_ok=True)
    assert re.search(note, found["note"])


def test_rates_per_shot_and_per_round_cross_at_different_places():
    rows = swept(power_law, (0.003, 0.004, 0.005, 0.006, 0.008, 0.01), (3, 5, 7), 10**6)
    shot, each = (only(threshold_table(rows, per=per)) for per in ("shot", "round"))
    assert (shot["per"], each["per"]) == ("shot", "round") and "p" not in shot
    assert each["threshold"] == pytest.approx(0.007, rel=0.005)
    # Neighbours cross at 0.007 d / (d + 2), which drifts.
    assert shot["steps_agree"] is False and "widened" in shot["note"]
    assert shot["threshold_low"] < 0.0043 and 0.0049 < shot["threshold_high"] < 0.006


def test_a_wide_sweep_with_other_p_for_each_distance_and_many_observables():
    rows = [
        count(d, 1.5 * saturating(d, p), 10**5, p=p, r=None)
        for d in (5, 9, 13)
        for p in np.linspace(0.02, 0.3, 29) + d / 2000
    ]
    low, best, high = interval(only(threshold_table(rows)), "threshold")
    assert 0.101 < low < 0.103 < high < 0.105 and best == pytest.approx(0.103, abs=3e-4)


@pytest.mark.parametrize("ps", [(0.06, 0.07, 0.08), (0.13, 0.14, 0.15), (0.05, 0.2)])
def test_without_a_crossing_there_is_no_number_and_the_advice_leads_to_one(ps):
    found = only(threshold_table(swept(saturating, ps)))
    assert np.isnan(interval(found, "threshold")).all()
    while advice := re.search(r"add p = ([\d., ]+)", found["note"]):
        ps = [*ps, *map(float, advice[1].strip(", ").split(","))]
        assert len(ps) < 13
        found = only(threshold_table(swept(saturating, set(ps))))
    assert found["threshold"] == pytest.approx(0.103, abs=0.002)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (swept(textbook, distances=[5], w=10), "needs two distances or more. If a label"),
        (swept(textbook, shots=20), "do not clearly differ"),
        (swept(lambda d, p: 0.5), "close to a guess: add p = 0.011"),
        (swept(textbook, NEAR[:2], [5]) + swept(textbook, NEAR[3:], [9]), "same values of p"),
        # Fewer shots at the larger distance are no sign that it does worse.
        ([row(d, 0, 10**n, p=p) for d, n in ((3, 9), (5, 2)) for p in NEAR], "do not clearly"),
    ],
)
def test_the_threshold_says_what_the_points_lack(rows, note):
    found = only(threshold_table(rows))
    assert math.isnan(found["threshold"]) and note in found["note"]


def test_a_crossing_of_the_smallest_code_alone_is_no_threshold():
    rows = swept(textbook, NEAR[:3], (9, 13, 17), 10**6)
    rows += swept(lambda d, p: textbook(13, 0.095), NEAR[:3], [5], 10**6)
    found = only(threshold_table(rows))
    assert math.isnan(found["threshold"]) and "without the smallest code" in found["note"]


def test_rates_per_round_cannot_cross_where_the_shots_are_guesses():
    ps = (0.003, 0.004, 0.0045, 0.005, 0.008)
    rows = swept(lambda d, p: over(900, power_law(d, p) / d), ps, (3, 5, 7), r=900)
    found = only(threshold_table(rows, per="round"))
    assert math.isnan(found["threshold"]) and "use fewer rounds" in found["note"]


def test_the_rate_across_rounds_leaves_out_the_ends():
    rows = [*growing(), *growing((5, 50), d=5), row(7)]
    table = rounds_table(rows)
    assert table.d.tolist() == [3, 5] and table.fit.tolist() == ["r = 3, 6, 12, 48", "r = 5, 50"]
    assert table.fitted_rate_per_round.tolist() == pytest.approx([0.002] * 2, rel=1e-3)
    assert table.preparation_and_readout.tolist() == pytest.approx([0.01] * 2, rel=1e-3)
    assert (table.preparation_and_readout_high - 0.01).between(1e-4, 4e-4).all()
    assert load_results(rows).query("d == 3").rate_per_round.min() > 0.0022


def test_a_short_run_off_the_line_is_left_out_and_ends_may_cost_less_than_nothing():
    rows = [count(3, 0.001, 10**7, r=1)]
    rows += [count(3, over(r - 2, 0.002), 10**7, r=r) for r in (4, 8, 16)]
    found = only(rounds_table(rows))
    assert found["fitted_rate_per_round"] == pytest.approx(0.002, rel=1e-3)
    assert found["preparation_and_readout"] == pytest.approx(over(-2, 0.002), rel=1e-2)
    assert "without r = 1" in found["note"]


def test_a_rate_that_falls_with_the_rounds_gives_no_number():
    found = only(rounds_table([row(3, 500, r=3), row(3, 100, r=9)]))
    assert math.isnan(found["fitted_rate_per_round"]) and "does not rise" in found["note"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(2))
def test_any_counts_give_an_ordered_interval_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    rows = []
    for d, p, r in itertools.product((2, 3, 5, 31), (1e-4, 0.002, 0.003, 0.005, 0.007), (1, 9, 99)):
        shots = int(10 ** rng.uniform(0, 12))
        rate = rng.choice([0, 1, rng.random() ** 9, *[min(0.5, 0.1 * (p / 0.004) ** d)] * 9])
        rows += [count(d, rate, shots, rng, p=p, r=r, observables=1 + seed % 2 * 11)]
    points = measurements_of(rows)
    for kind, per in (*zip(CASES, ["shot"] * 3, strict=True), ("threshold", "round")):
        for trend in trends_of(kind, points, per):
            low, best, high = trend.value
            assert trend.verdict if math.isnan(best) else 0 <= low <= best <= high
            assert all(trend.step_texts + trend.notes)


@pytest.mark.parametrize("fit", [lambda_table, threshold_table, rounds_table])
def test_a_users_labels_stay_apart_from_the_columns(fit):
    rows = [*swept(textbook, fit="a", steps=2), *growing(fit="b", steps=2)]
    table = fit(pandas.concat([load_results(rows)] * 2))
    assert table.columns.is_unique and set(table.metadata_steps) == {2}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lambda_table([]), "no rows"),
        (lambda: lambda_table([row(None, q=9, r=1)]), "no point has a distance"),
        (lambda: threshold_table([row(p=None)]), "'p' above zero"),
        (lambda: threshold_table([row()], per="layer"), "Allowed: shot, round"),
        (lambda: rounds_table([row(3), row(5)]), "several numbers of rounds"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
