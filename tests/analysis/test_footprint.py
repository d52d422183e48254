import math

import numpy as np
import pytest
from analysis.made_up import exact_curve, qubits, row, shot_rate, true_qubits, true_rate
from scipy import stats

from vibe_sinter.analysis.footprint import fit_footprint
from vibe_sinter.analysis.measurements import measurements_of
from vibe_sinter.analysis.overheads import best_circuits, footprint_curves, round_up_to_code


def test_the_fit_recovers_a_known_line():
    fit = fit_footprint(exact_curve())
    assert fit.measured_qubits == (13, 37, 73)
    assert fit.dispersion == 1
    assert fit.qubits_for(1e-12).best == pytest.approx(true_qubits(1e-12), rel=1e-3)
    assert fit.rate_at(500).best == pytest.approx(true_rate(500), rel=1e-2)


def test_with_two_points_the_band_at_each_is_that_point_s_own_interval():
    rows = [row(3, 200, 10**4), row(5, 4, 10**4)]
    fit = fit_footprint(rows)
    for point in measurements_of(rows):
        assert fit.rate_at(point.qubits) == pytest.approx(point.rate(100), rel=5e-3)


@pytest.mark.parametrize(
    ("failures", "at_least", "at_most"),
    [({3: 100, 5: 100}, 0.74, 0.86), ({3: 1000, 5: 100, 7: 10, 9: 1, 11: 0.1}, 0.78, 0.92)],
    ids=["two distances", "sparse"],
)
def test_coverage_of_an_80_percent_interval(failures, at_least, at_most):
    # A wide interval would hide a fault in the few hundred trials that are affordable.
    factor = math.exp(stats.chi2.ppf(0.8, 1) / 2)
    rng = np.random.default_rng(7)
    shots = {d: round(expected / shot_rate(d)) for d, expected in failures.items()}
    covered = []
    for _ in range(250):
        rows = [row(d, int(rng.binomial(n, shot_rate(d))), n) for d, n in shots.items()]
        low, _, high = fit_footprint(rows, factor=factor).qubits_for(1e-12)
        covered.append(low < true_qubits(1e-12) < high)
    assert at_least <= np.mean(covered) <= at_most


def test_a_point_with_one_failure_barely_moves_the_line():
    stray = row(9, 1, round(0.05 / shot_rate(9)))  # 20 times too high
    fit = fit_footprint([*exact_curve(), stray])
    assert fit.qubits_for(1e-9).best == pytest.approx(true_qubits(1e-9), rel=0.01)


def test_a_point_without_failures_holds_the_line_down_but_is_not_measured():
    rows = exact_curve((3, 5), errors=30)
    with_bound = fit_footprint([*rows, row(9, 0, round(3 / shot_rate(9)))])
    assert with_bound.measured_qubits == (13, 37)
    assert with_bound.qubits_for(1e-9).best < 0.9 * fit_footprint(rows).qubits_for(1e-9).best


def test_points_that_stray_from_a_line_widen_the_interval():
    straight = exact_curve()
    bent = [straight[0], straight[1].with_edits(shots=straight[1].shots * 3 // 2), straight[2]]
    narrow, wide = (fit_footprint(rows).qubits_for(1e-9) for rows in (straight, bent))
    assert wide.high - wide.low > 8 * (narrow.high - narrow.low)


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([], "fewer than two distances"),
        ([row(3), row(5, 0), row(7, 0)], "fewer than two distances"),
        ([row(3), row(5, 5100)], "fewer than two distances"),
        ([row(3, 100), row(5, 400), row(7, 900)], "above threshold"),
        ([row(3, 100), row(5, 150)], "no clear fall"),
        ([row(3, 1000), row(5, 1000), row(7, 100, 10**5)], "far from a line"),
        ([row(3), row(5, q=None)], "needs qubits 'q'"),
        ([row(3), row(5, 10, p=0.002)], "differ in p"),
        ([row(3), row(5, 10, rev=2)], "differ in variant"),
        ([row(3), row(5, 10, r=20)], "differ in round rule"),
    ],
)
def test_refusals(rows, reason):
    with pytest.raises(ValueError, match=reason):
        fit_footprint(rows)


def test_rounding_up_to_real_codes():
    assert round_up_to_code("superdense", 1) == (3, 13)
    assert round_up_to_code("superdense", qubits(9)) == (9, qubits(9))
    assert round_up_to_code("superdense", qubits(9) + 0.1) == (11, qubits(11))
    assert round_up_to_code("mine", 40.2) == (None, 41)
    assert round_up_to_code("surface", 1e9) == (None, 10**9)


def test_each_decoder_keeps_its_best_circuit_or_all_if_none_is_fitted():
    rows = [
        *exact_curve(c="steep", slope=0.7),
        *exact_curve(c="shallow"),
        row(c="first", decoder="other"),
        row(c="second", decoder="other"),
    ]
    kept = best_circuits(footprint_curves(measurements_of(rows)))
    assert {curve.first.family for curve in kept} == {"steep", "first", "second"}


def test_a_better_circuit_is_not_hidden_by_a_loose_fit_or_by_having_none():
    def families(*rows):
        return {c.first.family for c in best_circuits(footprint_curves(measurements_of(rows)))}

    tight = exact_curve(c="tight")
    assert families(*tight, *exact_curve(c="loose", slope=0.6, errors=10)) == {"loose"}
    lone = exact_curve([7], c="better", slope=0.7) + exact_curve([7], c="worse", slope=0.5)
    assert families(*tight, *lone, row(c="unmeasured", errors=0)) == {"tight", "better"}
