"""The trade between discards and errors, as a pandas table."""

from collections.abc import Sequence

import pandas

from vibe_sinter import messages
from vibe_sinter.analysis.caveats import DISCARDS, caveats
from vibe_sinter.analysis.frames import shared_labels, table_of
from vibe_sinter.analysis.loading import Source, read_points
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.postselection import FIRM_FAILURES, Cut, cuts_of, with_cuts
from vibe_sinter.analysis.rates import exact_interval
from vibe_sinter.storage.table_csv import Cells


def postselection_table(results: Source) -> pandas.DataFrame:
    """What each cut on the confidence keeps: a row for each point and each whole number of nats.

    Args:
        results: any rows of a table from `load_results`, or anything that it reads. They must have
            been sampled with the decoder setting `count_confidences`.

    Returns:
        The point's metadata, `decoder`, `min_confidence`, and the `shots`, `failures` and
        `discards` of a run with that setting. `kept` is a share of all shots, and `rate_per_shot`
        is among the kept. Both have 95% intervals. A `note` says what limits a row.

    Raises:
        ValueError: no point has counts by confidence.

    Examples:
        >>> import collections, sinter
        >>> counts = collections.Counter(
        ...     {"kept_confidence=0": 20, "failed_confidence=0": 9, "kept_confidence=1": 80}
        ... )
        >>> row = sinter.TaskStats("id", "mine", {}, shots=100, errors=9, custom_counts=counts)
        >>> postselection_table(row)[["min_confidence", "kept", "rate_per_shot"]]
           min_confidence  kept  rate_per_shot
        0               0   1.0           0.09
        1               1   0.8           0.00
    """
    with messages.shown():
        return cut_frame(with_cuts(read_points(results), "tabulate"))


def cut_frame(points: Sequence[Measurement]) -> pandas.DataFrame:
    labels, rows = [], []
    for point in points:
        notes = [note for note in caveats(point) if note != DISCARDS]
        own = [{"decoder": point.decoder} | _cells(cut, notes) for cut in cuts_of(point)]
        labels += [shared_labels([point], (), own[0])] * len(own)
        rows += own
    return table_of(labels, rows, rows[0])


def _cells(cut: Cut, notes: Sequence[str]) -> Cells:
    cells: Cells = {
        "min_confidence": cut.min_confidence,
        "shots": cut.shots,
        "failures": cut.failures,
        "discards": cut.shots - cut.kept,
    }
    cells |= exact_interval(cut.kept, cut.shots).cells("kept")
    cells |= exact_interval(cut.failures, cut.kept).cells("rate_per_shot")
    few = [f"fewer than {FIRM_FAILURES} failures"] * (cut.failures < FIRM_FAILURES)
    return cells | {"note": "; ".join([*notes, *few])}
