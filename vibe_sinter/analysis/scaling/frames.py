"""Λ, thresholds and rates across rounds as pandas DataFrames, with a row for each curve."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas

from vibe_sinter.analysis.frames import label_columns, shared_labels, table_of
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.analysis.scaling.rounds import Growth
from vibe_sinter.analysis.scaling.trend import Trend


def trend_frame(trends: Sequence[Trend]) -> pandas.DataFrame:
    """For one trend or more, all of a kind."""
    results = [_result_cells(trend) for trend in trends]
    labels = [_label_cells(trend, results[0]) for trend in trends]
    rows = [own | cells for own, cells in zip(labels, results, strict=True)]
    return table_of(rows, [*label_columns(labels), *results[0]]).astype({"steps_agree": "boolean"})


def _label_cells(trend: Trend, taken: Mapping[str, Any]) -> dict[str, Any]:
    shared = shared_labels(trend.points, trend.varying, taken)
    rule = trend.points[0].round_rule
    return shared if isinstance(trend, Growth) or not rule else shared | {"rounds": rule}


def _result_cells(trend: Trend) -> dict[str, Any]:
    cells = {"decoder": trend.points[0].decoder, **_interval_cells(trend.column, trend.value)}
    if isinstance(trend, Growth):
        cells |= _interval_cells("preparation_and_readout", trend.preparation_and_readout)
    else:
        cells["per"] = trend.per
    return cells | {
        "steps_agree": trend.steps_agree,
        "steps": "; ".join(trend.step_texts),
        "fit": trend.support,
        "note": "; ".join(trend.notes),
    }


def _interval_cells(name: str, value: Interval) -> dict[str, Any]:
    return {name: value.best, f"{name}_low": value.low, f"{name}_high": value.high}
