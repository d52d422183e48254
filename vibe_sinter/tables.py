"""Results as pandas tables."""

import logging
from collections.abc import Iterable, Mapping, Sequence

import pandas

from vibe_sinter import messages
from vibe_sinter.analysis.bases import summed
from vibe_sinter.analysis.caveats import broken_assumptions, caveats, check_used
from vibe_sinter.analysis.footprint.curves import TARGETS, Curve, has_footprint, why_no_footprint
from vibe_sinter.analysis.footprint.gates import gate_curves, gate_need, has_gate
from vibe_sinter.analysis.frames import frame_of, shared_labels, table_of
from vibe_sinter.analysis.loading import Source, bundled_results, read_points
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.scaling.kinds import LAMBDA_UNITS, NEEDS_GATE, UNITS, required_trends
from vibe_sinter.analysis.scaling.rounds import Growth
from vibe_sinter.analysis.scaling.suppression import Suppression
from vibe_sinter.analysis.scaling.trend import UNKNOWN, Trend
from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.figures.qubit_table import fitted_to, sorted_curves
from vibe_sinter.storage.table_csv import Cells

_CODE_COLUMNS = ("code_distance", "code_qubits", "code_rounds")

_log = logging.getLogger(__name__)


def load_results(
    source: Source | None = None,
    *,
    keys: Mapping[str, str] | None = None,
    ignore: str | Iterable[str] = (),
) -> pandas.DataFrame:
    """A row for each point, counted or estimated.

    Args:
        source: a results folder, a sinter CSV file, a file of estimates, `sinter.TaskStats`, a
            table from this function or its CSV file, or a list of any of those. By default, the
            project's own. A sample that several of them hold counts once, or is refused.
        keys: where the metadata has other names than ours, such as `{"p": "error_rate"}`.
        ignore: labels to leave out, so that rows with different values join one curve. Rows that
            differ in nothing else keep the label, and are not added together.

    Returns:
        The metadata keys, `decoder`, `shots`, `failures`, `discards`, `rate_per_shot`,
        `rate_per_round`, `seconds_per_shot`, `method` ("counted" or "estimated"), `reliable`,
        `library`, `note` and `sample_marks`. Logical circuits add `rate_per_layer`, and those that
        repeat one gate add `rate_per_gate`, `qubits_per_gate` and `rounds_per_gate`. Each rate has
        a 95% interval, in columns that end in `_low` and `_high`, and is NaN where it is unknown.

    Raises:
        ValueError: a file is missing or damaged, or two hold the same samples.

    Examples:
        >>> import sinter
        >>> row = sinter.TaskStats("id", "mine", {"d": 3, "r": 3}, shots=1000, errors=30)
        >>> load_results(row)[["d", "rate_per_shot", "rate_per_round"]]
           d  rate_per_shot  rate_per_round
        0  3           0.03        0.010207
    """
    with messages.shown():
        return frame_of(read_points(bundled_results() if source is None else source, keys, ignore))


def sum_bases(results: Source) -> pandas.DataFrame:
    """Adds the X and Z failure rates of each pair of points that differ only in their basis `b`.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.

    Returns:
        A table of points whose `b` is "X+Z", for any other table, fit or plot. A warning names
        each point that is left out for want of a partner.

    Raises:
        ValueError: no point has a partner.

    Examples:
        >>> rows = {"decoder": "mine", "d": 3, "b": ["X", "Z"], "shots": 1000, "failures": [30, 10]}
        >>> sum_bases(pandas.DataFrame(rows))[["b", "rate_per_shot", "rate_per_shot_high"]]
             b  rate_per_shot  rate_per_shot_high
        0  X+Z           0.04            0.055055
    """
    with messages.shown():
        return frame_of(summed(read_points(results)))


def footprint_table(
    results: Source, *, targets: float | Iterable[float] = TARGETS, per: str | None = None
) -> pandas.DataFrame:
    """The qubits that each curve needs: a row for each curve and target.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.
        targets: failure rates.
        per: "round" for memories, or "gate" for logical circuits that repeat one gate. By default,
            the first of those that the results have.

    Returns:
        The metadata that a curve's points share, `decoder`, `target`, `qubits` with `qubits_low`
        and `qubits_high` (99.8% from counts, at least 95% with estimates), their `source`
        ("measured", "extrapolated" or "at most"), the smallest real code with that many
        (`code_distance`, `code_qubits`), what the `fit` rests on or why there is none, and a
        `note`. Numbers that the points don't support are missing.
        A gate also has `qubit_rounds` with its interval, and its real code's `code_rounds`.

    Raises:
        ValueError: no point has qubits `q` and rounds `r`, or none is a gate.

    Examples:
        >>> rows = {"decoder": "mine", "r": 1, "q": [9, 25], "shots": 10**6, "failures": [999, 10]}
        >>> footprint_table(pandas.DataFrame(rows), targets=1e-4)[["qubits", "source"]].round()
           qubits    source
        0    16.0  measured
    """
    wanted = (
        targets if isinstance(targets, Iterable) and not isinstance(targets, str) else [targets]
    )
    rates = [check_number("A target", target, 1e-100, 0.5) for target in wanted]
    with messages.shown():
        points = read_points(results)
        gates = sum(map(has_gate, points))
        if per is None:
            per = "gate" if gates and not any(map(has_footprint, points)) else "round"
        if check_choice("per", per, LAMBDA_UNITS) == "gate":
            check_used("fit", len(points), gates, NEEDS_GATE)
            curves = gate_curves(points)
        else:
            curves, reason = sorted_curves(points), why_no_footprint(points)
            if not curves:
                raise ValueError(f"There is no footprint: {reason}.")
            if reason:
                _log.warning("No line is fitted: %s.", reason)
    needs = [_need_cells(curve, target) for curve in curves for target in rates]
    labels, columns = [], _need_cells(curves[0], 0.5).keys()
    for curve in curves:
        shared = shared_labels(curve.points, ("d", "r", "q", "circuit"), columns)
        labels += [{"rounds": curve.first.round_rule} | shared] * len(rates)
    table = table_of(labels, needs, columns)
    return table.astype({column: "Int64" for column in table if column in _CODE_COLUMNS})


def _need_cells(curve: Curve, target: float) -> Cells:
    if curve.first.gate:
        need, qubit_rounds, rounds = gate_need(curve, target)
        of_gate = {"code_rounds": rounds, **qubit_rounds.cells("qubit_rounds")}
    else:
        need, of_gate = curve.need(target), {}
    own = (note for point in curve.points for note in caveats(point))
    notes = dict.fromkeys([*broken_assumptions(curve.points), *own])
    return {
        "decoder": curve.first.decoder,
        "target": target,
        **(Interval(*map(float, need.qubits)) if need else UNKNOWN).cells("qubits"),
        "source": need.source if need else "",
        "code_distance": need and need.distance,
        "code_qubits": need and need.code_qubits,
        **of_gate,
        "fit": fitted_to(curve),
        "note": "; ".join(filter(None, [curve.distance_class, *notes])),
    }


def lambda_table(results: Source, *, per: str = "round") -> pandas.DataFrame:
    """Λ, the factor by which the rate per round falls from d to d + 2: a row for each curve and p.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.
        per: "gate" fits the error of one gate. Otherwise a logical circuit's rates are per layer.

    Returns:
        The metadata that a curve's points share, `decoder`, `lambda` with `lambda_low` and
        `lambda_high` (95%), what the rates are `per`, whether the `steps_agree` from each distance
        to the next, those `steps`, what the `fit` rests on, and a `note`. The fitted rate is
        `prefactor` / `lambda` ** ((d + 1) / 2).

    Raises:
        ValueError: no point has a distance `d`.

    Examples:
        >>> rows = {"decoder": "mine", "d": [3, 5], "r": 1, "shots": 10**6, "failures": [800, 200]}
        >>> lambda_table(pandas.DataFrame(rows))[["lambda", "lambda_low", "lambda_high"]].round(1)
           lambda  lambda_low  lambda_high
        0     4.0         3.4          4.7
    """
    return _trend_table("lambda", results, check_choice("per", per, LAMBDA_UNITS))


def threshold_table(results: Source, *, per: str = "shot") -> pandas.DataFrame:
    """The p at which all distances cross, by finite-size scaling: a row for each curve.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.
        per: "shot" or "round". With d rounds, the rates per round cross at a higher p.

    Returns:
        The columns of `lambda_table`, with `threshold` in place of `lambda`. If the points do not
        bracket a crossing, it is missing, and the `note` says which p to add.

    Raises:
        ValueError: no point has a distance `d` and a `p`.

    Examples:
        >>> rows = pandas.DataFrame({"d": [3] * 4 + [7] * 4, "p": [0.008, 0.009, 0.011, 0.012] * 2})
        >>> failures = (10**4 * (100 * rows.p) ** (rows.d / 2)).round()
        >>> table = threshold_table(rows.assign(decoder="mine", shots=10**6, failures=failures))
        >>> print(table.threshold[0].round(4))
        0.01
    """
    return _trend_table("threshold", results, check_choice("per", per, UNITS))


def rounds_table(results: Source) -> pandas.DataFrame:
    """The rate that each further round adds: a row for each memory run for several rounds.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads.

    Returns:
        The columns of `lambda_table`, with `fitted_rate_per_round` in place of `lambda`, and the
        rate per shot of `preparation_and_readout`, which it leaves out. Both have 95% intervals.

    Raises:
        ValueError: no two points differ only in their rounds `r`.

    Examples:
        >>> rows = {"decoder": "mine", "r": [10, 20], "shots": 10**6, "failures": [1500, 2500]}
        >>> print(rounds_table(pandas.DataFrame(rows)).fitted_rate_per_round[0].round(5))
        0.0001
    """
    return _trend_table("rounds", results)


def _trend_table(kind: str, results: Source, per: str = UNITS[0]) -> pandas.DataFrame:
    with messages.shown():
        return trend_frame(required_trends(kind, read_points(results), per))


def trend_frame(trends: Sequence[Trend]) -> pandas.DataFrame:
    """For one trend or more, all of a kind."""
    results, labels = [_trend_cells(trend) for trend in trends], []
    for trend in trends:
        shared = shared_labels(trend.points, trend.varying, results[0])
        rule = "" if isinstance(trend, Growth) else trend.points[0].round_rule
        labels.append(shared | {"rounds": rule} if rule else shared)
    return table_of(labels, results, results[0]).astype({"steps_agree": "boolean"})


def _trend_cells(trend: Trend) -> Cells:
    cells: Cells = {"decoder": trend.points[0].decoder, **trend.value.cells(trend.column)}
    if isinstance(trend, Growth):
        cells |= trend.preparation_and_readout.cells("preparation_and_readout")
    else:
        cells["per"] = trend.per
    if isinstance(trend, Suppression):
        cells |= trend.prefactor.cells("prefactor")
    return cells | {
        "steps_agree": trend.steps_agree,
        "steps": "; ".join(trend.step_texts),
        "fit": trend.support,
        "note": "; ".join(trend.notes),
    }
