import contextlib
import math

import numpy as np
import pytest
from analysis.made_up import estimate, exact_curve, qubits, row, shot_rate, true_qubits, true_rate
from scipy import stats

from vibe_sinter.analysis.footprint.curves import best_circuits, footprint_curves
from vibe_sinter.analysis.footprint.fit import FitRefused, fit_curve, fit_footprint
from vibe_sinter.analysis.footprint.regression import Counts, _fit
from vibe_sinter.analysis.loading import bundled_results
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.circuits import count_qubits


def test_the_fit_recovers_a_known_line():
    fit = fit_footprint(exact_curve())
    assert fit.measured_qubits == (13, 37, 73)
    assert fit.dispersion == 1
    assert fit.qubits_for(1e-12).best == pytest.approx(true_qubits(1e-12), rel=1e-3)
    assert fit.rate_at(500).best == pytest.approx(true_rate(500), rel=1e-2, abs=0)


def coverage(rng, failures, confidence, scatter, power, trials):
    """How often the interval for 1e-12 holds the truth. `scatter` and `power` draw each curve."""
    factor = math.exp(stats.chi2.ppf(confidence, 1) / 2)
    covered = []
    for _ in range(trials):
        bend, spread, rows = power(), scatter(), []
        slope = 0.55 * 6 ** (1 - bend) / bend  # the usual one, amid the points
        for d, expected in failures.items():
            rate = 0.02 * math.exp(-slope * (qubits(d) ** (bend / 2) - 6**bend) - 3.3)
            shots = round(expected / (rate * d))
            rate *= math.exp(rng.normal(0, spread))
            rows.append(row(d, int(rng.binomial(shots, (1 - (1 - 2 * rate) ** d) / 2)), shots))
        truth = ((math.log(0.02 / 1e-12) - 3.3) / slope + 6**bend) ** (2 / bend)
        with contextlib.suppress(FitRefused):
            low, _, high = fit_curve(measurements_of(rows), factor).qubits_for(1e-12)
            covered.append(low < truth < high)
    assert len(covered) > 0.8 * trials
    return np.mean(covered)


THREE, SPARSE = dict.fromkeys((3, 5, 7), 1000), {3: 1000, 5: 100, 7: 10, 9: 1, 11: 0.1}


@pytest.mark.parametrize("failures", [THREE, SPARSE], ids=["three", "sparse"])
def test_an_80_percent_interval_is_neither_narrow_nor_wide_on_curves_like_its_priors(failures):
    rng = np.random.default_rng(7)
    scatter, power = (lambda: abs(rng.normal(0, 0.25))), (lambda: rng.normal(1, 0.15))
    assert 0.74 <= coverage(rng, failures, 0.8, scatter, power, 250) <= 0.88


@pytest.mark.parametrize(("scatter", "power"), [(0.2, 1), (0, 0.75), (0.1, 1.25)])
def test_the_usual_interval_covers_scattered_and_bent_curves(scatter, power):
    rng = np.random.default_rng(8)
    assert coverage(rng, THREE, 0.9976, lambda: scatter, lambda: power, 150) >= 0.99


def test_the_line_and_its_evidence_match_direct_integration():
    counts = Counts(np.array([3.0, 5, 8]), np.array([400.0, 90, 30]), np.array([1e4, 1e4, 3e4]))
    logs, scatters = np.log(counts.events / counts.exposure), np.array([0.05, 0.4])
    level, slope = np.meshgrid(np.linspace(-8, -2, 301), np.linspace(-1.5, 0, 301))
    misses = logs - level[..., None] - slope[..., None] * (counts.x - 5)
    densities = [
        stats.norm.pdf(misses, 0, np.sqrt(1 / counts.events + scatter**2)).prod(axis=-1)
        for scatter in scatters
    ]
    fits = _fit(counts, scatters, np.ones(2))
    assert fits.slope == pytest.approx([np.average(slope, weights=d) for d in densities], rel=0.01)
    odds = math.log(densities[1].sum() / densities[0].sum())
    assert np.diff(fits.log_evidence)[0] == pytest.approx(odds, abs=0.15)


def test_estimates_extend_a_fit_and_unreliable_ones_stay_out():
    counted = exact_curve((3, 5))
    wild = estimate(21, 1e-3, doubt="the replicas disagree")
    fit = fit_curve(measurements_of([*counted, estimate(13), wild]))
    assert fit.measured_qubits == (13, 37, 253)
    assert fit.qubits_for(1e-12).best == pytest.approx(true_qubits(1e-12), rel=1e-3)
    assert fit.qubits_for(1e-12).high < fit_footprint(counted).qubits_for(1e-12).high / 2


def test_a_loose_estimate_weighs_less_than_a_tight_one():
    def shift(spread):
        points = measurements_of([*exact_curve(), estimate(9, 1.6 * shot_rate(9), spread)])
        return fit_curve(points).qubits_for(1e-9).best - true_qubits(1e-9)

    assert shift(1.05) > 10 * shift(5) > 0


STAIRCASE = [row(d, 1000, round(1000 / d / r)) for d, r in {3: 1e-3, 5: 5e-4, 7: 2e-7}.items()]


def test_a_rejected_line_gives_no_extrapolation_but_its_points_still_bracket_a_target():
    (curve,) = footprint_curves(measurements_of(STAIRCASE))
    assert (curve.refusal, curve.need(1e-9)) == ("the points are far from a line", None)
    need = curve.need(1e-6)
    assert (need.source, need.distance, need.code_qubits) == ("measured", 7, 73)
    crossing = 37**0.5 + (73**0.5 - 37**0.5) * math.log(500) / math.log(2500)
    assert need.qubits.best == pytest.approx(crossing**2, rel=1e-3)
    assert 60 < need.qubits.low < need.qubits.best < need.qubits.high < 73


def test_the_public_fit_warns_of_a_rejected_line_and_still_answers():
    rates = {3: 1e-3, 5: 3e-5, 7: 1e-5, 9: 3e-7, 11: 1e-7, 13: 3e-9}
    rows = [row(d, 1000, round(1000 / d / rate)) for d, rate in rates.items()]
    with pytest.warns(UserWarning, match="far from a line"):
        low, best, high = fit_footprint(rows).qubits_for(1e-6)
    assert 73 < low < best < high < 121


def test_only_the_smallest_size_is_ever_left_out_to_save_a_line():
    def curve(off):
        rows = [
            row(d, 1000, round((5 if d in off else 1) * 1000 / shot_rate(d)))
            for d in range(3, 12, 2)
        ]
        return footprint_curves(measurements_of(rows))[0]

    assert curve([3]).fit.measured_qubits == (37, 73, 121, 181)
    assert curve([5]).fit is None


def test_no_interval_reaches_past_a_size_that_is_known_to_do():
    rows = [row(3, 1000, 10**5), row(5, 100, 10**5), row(9, 0, 10**6)]
    (curve,) = footprint_curves(measurements_of(rows))
    assert curve.need(1e-6).qubits.high == 121
    assert curve.need(0.01)[:2] == ((0, 13, 13), "at most")


def test_middle_out_has_a_line_and_real_codes_for_each_class_of_distance():
    def at(d):
        q = count_qubits("midout", d)
        rate = true_rate(q) * (0.1 if d % 4 == 1 else 1)
        return row(d, 1000, round(1000 / d / rate), c="midout", q=q)

    curves = footprint_curves(measurements_of(map(at, range(3, 15, 2))))
    assert [curve.distance_class for curve in curves] == ["d = 3, 7, ...", "d = 5, 9, ..."]
    assert [curve.need(1e-9).distance % 4 for curve in curves] == [3, 1]
    expected = [true_qubits(1e-9), true_qubits(1e-8)]
    assert [c.need(1e-9).qubits.best for c in curves] == pytest.approx(expected, rel=0.01)


def test_a_point_with_one_failure_barely_moves_the_line():
    stray = row(9, 1, round(0.05 / shot_rate(9)))  # 20 times too high
    fit = fit_footprint([*exact_curve(), stray])
    assert fit.qubits_for(1e-9).best == pytest.approx(true_qubits(1e-9), rel=0.04)


def test_a_point_without_failures_holds_the_line_down_but_is_not_measured():
    rows = exact_curve((3, 5), errors=30)
    with_bound = fit_footprint([*rows, row(9, 0, round(3 / shot_rate(9)))])
    assert with_bound.measured_qubits == (13, 37)
    assert with_bound.qubits_for(1e-9).best < 0.9 * fit_footprint(rows).qubits_for(1e-9).best


def test_points_that_stray_from_a_line_widen_the_interval():
    straight = exact_curve()
    bent = [straight[0], straight[1].with_edits(shots=straight[1].shots * 3 // 2), straight[2]]
    narrow, wide = (fit_footprint(rows).qubits_for(1e-9) for rows in (straight, bent))
    assert wide.high / wide.low > 1.2 * narrow.high / narrow.low


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([], "fewer than two distances"),
        ([row(3), row(5, 0), row(7, 0)], "fewer than two distances"),
        ([row(3), row(5, 5100)], "fewer than two distances"),
        ([row(3, 100), row(5, 400), row(7, 900)], "above threshold"),
        ([row(3, 100), row(5, 150)], "no clear fall"),
        ([row(3, 1000), row(5, 3000), row(7, 1000, 10**5)], "far from a line"),
        ([row(3), row(5, q=None)], "needs qubits 'q'"),
        ([row(3), row(5, 10, p=0.002)], "differ in p"),
        ([row(3), row(5, 10, rev=2)], "differ in variant"),
        ([row(3), row(5, 10), row(5, 10, r=20)], "differ in round rule"),
    ],
)
def test_refusals(rows, reason):
    with pytest.raises(ValueError, match=reason):
        fit_footprint(rows)


@pytest.mark.parametrize(
    ("labels", "code"),
    [
        ({}, (25, 937)),
        ({"c": "mine"}, (None, None)),
        ({"circuit": "a" * 16, "observables": 1}, (None, None)),
        ({"c": "surface", "rev": None}, (None, None)),
    ],
    ids=str,
)
def test_only_our_own_families_are_rounded_up_to_our_codes(labels, code):
    (curve,) = footprint_curves(measurements_of(exact_curve(**labels)))
    assert curve.need(1e-9)[1:] == ("extrapolated", *code)
    assert curve.need(true_rate(30))[1:] == ("measured", 5, 37)


def test_each_decoder_keeps_its_best_circuit_or_all_if_none_is_fitted():
    rows = [
        *exact_curve(c="steep", slope=0.7),
        *exact_curve(c="shallow"),
        row(c="first", decoder="other"),
        row(c="second", decoder="other"),
    ]
    kept = best_circuits(footprint_curves(measurements_of(rows)))
    assert {curve.first.family for curve in kept} == {"steep", "first", "second"}


def test_the_best_circuit_is_one_class_of_distances():
    rows = exact_curve((3, 7, 11), c="midout") + exact_curve((5, 9, 13), c="midout", slope=0.6)
    (kept,) = best_circuits(footprint_curves(measurements_of(rows)))
    assert [point.distance for point in kept.points] == [5, 9, 13]


def test_a_better_circuit_is_not_hidden_by_a_loose_fit_or_by_having_none():
    def families(*rows):
        return {c.first.family for c in best_circuits(footprint_curves(measurements_of(rows)))}

    tight = exact_curve(c="tight")
    assert families(*tight, *exact_curve(c="loose", slope=0.6, errors=10)) == {"loose"}
    lone = exact_curve([7], c="better", slope=0.7) + exact_curve([7], c="worse", slope=0.5)
    assert families(*tight, *lone, row(c="unmeasured", errors=0)) == {"tight", "better"}


def test_three_sizes_predict_the_larger_ones_in_the_project_s_own_results():
    held = []
    for curve in footprint_curves(measurements_of(bundled_results().counts)):
        measured = [point for point in curve.points if point.errors]
        with contextlib.suppress(FitRefused):
            fit = fit_curve(measured[:3])
            for point in (point for point in measured[3:] if point.errors >= 30):
                low, _, high = fit.rate_at(point.qubits)
                held.append(low <= point.rate().best <= high)
    assert len(held) > 100 and np.mean(held) >= 0.95


def test_circuits_are_compared_at_a_rate_that_both_reach():
    short = [row(3, 3000, 10**5, c="short"), *exact_curve([5], slope=0.53, c="short")]
    curves = footprint_curves(measurements_of(short + exact_curve((3, 5, 7, 9), c="long")))
    assert min(curves, key=lambda c: c.fit.qubits_for(1e-9).best).first.family == "short"
    assert [curve.first.family for curve in best_circuits(curves)] == ["long"]


def test_each_code_has_its_best_circuit_and_one_measured_far_lower_stays():
    def families(distances):
        rows = exact_curve(c="surface", slope=0.7) + exact_curve(c="short", slope=0.6)
        curves = footprint_curves(measurements_of(rows + exact_curve(distances, c="long")))
        return {curve.first.family for curve in best_circuits(curves)}

    assert families((3, 5, 7, 9)) == {"surface", "short"}
    assert families((3, 11, 21)) == {"surface", "short", "long"}


def test_the_smallest_real_code_is_one_that_the_family_has():
    sizes = {3: 14, 7: 64, 11: 146}
    rows = [row(d, 1000, 10 ** (d + 2), c="shutty_488", q=q) for d, q in sizes.items()]
    (curve,) = footprint_curves(measurements_of(rows))
    assert [curve.need(rate)[2:] for rate in (1e-4, 1e-9, 1e-13)] == [(7, 64), (11, 146), (15, 260)]
    assert not curve.distance_class
