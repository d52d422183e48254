"""Everything that is known about what version 0.1.0 wrote, so that its files still open.

It labelled a user's circuit in another way. Each point works out those labels too, and finds its
old rows by them.
"""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import sinter
import stim

from vibe_sinter.storage.identity import Identity, id_without, is_hash, is_ours, strong_id_of

FIRST_LABELS = ("c", "d", "r", "b", "noise", "p", "q")  # all that it knew

_log = logging.getLogger(__name__)


def former_labels(stem: str, table: Mapping[str, Any], circuit: stim.Circuit) -> dict[str, Any]:
    """Those that it gave a circuit file with this name, and with `table` in the experiment."""
    labels: dict[str, Any] = {"r": 1}
    name = []
    for term in stem.split(","):
        key, equals, value = term.partition("=")
        if not equals or key not in FIRST_LABELS:
            name.append(term)
        elif key == "c":
            name.append(value)
        else:
            labels[key] = value if key in ("b", "noise") else float(value)
    labels |= {"c": ",".join(name) or "circuit", **table}
    return labels if "q" in labels else labels | {"q": max(1, len(_mentioned_qubits(circuit)))}


def _mentioned_qubits(circuit: stim.Circuit) -> set[int]:
    """What it counted as `q`: qubits that only noise touches are among them."""
    used: set[int] = set()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            used |= _mentioned_qubits(item.body_copy())
        elif item.name not in ("QUBIT_COORDS", "MPAD"):
            values = (target.qubit_value for target in item.targets_copy())
            used.update(value for value in values if value is not None)
    return used


def mend_rows(
    points: Iterable[Identity], rows: Iterable[sinter.TaskStats]
) -> list[sinter.TaskStats]:
    """Gives today's labels to rows that it sampled for `points`, at any revision."""
    mended = {
        id_without(("rev",), point.decoder, point.former_metadata): point
        for point in reversed(list(points))
        if point.former_metadata is not None
    }

    def mend(row: sinter.TaskStats) -> sinter.TaskStats:
        if not (mended and is_ours(row)):
            return row
        point = mended.get(id_without(("rev",), row.decoder, row.json_metadata))
        if point is None:
            return row
        if point.adds_noise and point.metadata["noise"] == "si1000":
            _log.warning(
                "The earliest rows of %s may have too much waiting noise, if a layer of it mixes "
                "measurements with detectors or feedback, or has several MR instructions. If so, "
                "sample it afresh in another folder.",
                point.metadata["c"],
            )
        labels = {**point.metadata, "rev": row.json_metadata["rev"]}
        return row.with_edits(json_metadata=labels, strong_id=strong_id_of(row.decoder, labels))

    return [mend(row) for row in rows]


def with_todays_names(figure: dict[str, Any], points: Iterable[Identity]) -> dict[str, Any]:
    """It left `distance=5` in a circuit's name, and a figure may select it so."""
    formers = ((p.former_metadata["c"], p.metadata["c"]) for p in points if p.former_metadata)
    renamed = {former: name for former, name in formers if former != name}
    chosen = figure.get("families")
    names = [chosen] if isinstance(chosen, str) else chosen
    if not (renamed and isinstance(names, list) and all(isinstance(n, str) for n in names)):
        return figure
    return figure | {"families": list(dict.fromkeys(renamed.get(name, name) for name in names))}


def predates_observables(metadata: Mapping[str, Any]) -> bool:
    """It wrote such rows for users' circuits, with r = 1 where none was given."""
    return is_hash(metadata.get("circuit")) and "rev" in metadata and "observables" not in metadata
