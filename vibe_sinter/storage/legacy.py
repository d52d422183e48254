"""Everything that is known about what earlier versions wrote, so that their files still open.

Version 0.1.0 labelled a user's circuit in another way, and 0.2.0 recorded fewer settings of a
user's decoder. Each point works out those labels too, and finds its old rows by them.
"""

import collections
import dataclasses
import logging
from collections.abc import Iterable, Mapping
from typing import Any

import stim

from vibe_sinter.storage.identity import (
    DECODE_WITH,
    Identity,
    Row,
    has_other_model,
    id_without,
    is_hash,
    is_ours,
    strong_id_of,
)

FIRST_LABELS = ("c", "d", "r", "b", "noise", "p", "q")  # all that 0.1.0 knew
GLOBALS = "_globals"  # the setting of a user's decoder that no version before 0.3.0 recorded

_log = logging.getLogger(__name__)


def former_labels(stem: str, table: Mapping[str, Any], circuit: stim.Circuit) -> dict[str, Any]:
    """Those that 0.1.0 gave a circuit file with this name, and with `table` in the experiment."""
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


def mend_rows(points: Iterable[Identity], rows: Iterable[Row]) -> list[Row]:
    """Gives today's labels to what was sampled for `points`, at any revision."""
    heirs = _heirs(list(points))

    def mend(row: Row) -> Row:
        if not (heirs and is_ours(row)):
            return row
        found = heirs.get(id_without(("rev",), row.decoder, row.json_metadata), [])
        if found:
            _warn_of_mending(found, row.json_metadata)
        if not found or (len(found) > 1 and found[0].former_settings is not None):
            return row
        labels = {**found[0].metadata, "rev": row.json_metadata["rev"]}
        changes = {"json_metadata": labels, "strong_id": strong_id_of(row.decoder, labels)}
        return dataclasses.replace(row, **changes)  # type: ignore[type-var]

    return [mend(row) for row in rows]


def _heirs(points: list[Identity]) -> dict[str, list[Identity]]:
    """By the id of former labels, without their revision: the points that would have had them."""
    heirs, nearer = collections.defaultdict(list), collections.defaultdict(list)
    for point in points:
        if point.former_settings is not None:  # 0.1.0 took no decoder of a user's
            heirs[_id_with(point, point.former_settings)].append(point)
            if (settings := dict(point.metadata["settings"])).pop(GLOBALS, None):
                nearer[_id_with(point, settings)].append(point)
        elif point.former_metadata is not None:
            heirs[id_without(("rev",), point.decoder, point.former_metadata)].append(point)
        settings = point.metadata.get("settings", {})
        if has_other_model(point.metadata) and "/" in (name := settings[DECODE_WITH]):
            without_folders = settings | {DECODE_WITH: name.rpartition("/")[2]}
            heirs[_id_with(point, without_folders)].append(point)
    heirs |= nearer
    for point in points if heirs else ():
        heirs.pop(id_without(("rev",), point.decoder, point.metadata), None)
    return heirs


def _id_with(point: Identity, settings: Mapping[str, Any]) -> str:
    left_out = ("rev",) if settings else ("rev", "settings")
    return id_without(left_out, point.decoder, {**point.metadata, "settings": settings})


def _warn_of_mending(heirs: list[Identity], stored: Mapping[str, Any]) -> None:
    point = heirs[0]
    if point.former_settings is not None:
        unrecorded = point.metadata["settings"].keys() - stored.get("settings", {}).keys()
        _log.warning(
            "Stored results of %s do not record its %s. %s",
            point.decoder,
            ", ".join(sorted(unrecorded)),
            "They are taken to be this decoder's. If it has changed since, use another folder."
            if len(heirs) == 1
            else "They could be from any of its variants here, so they count for none. To keep "
            "them, run the variant that sampled them alone, before the others.",
        )
    elif point.former_metadata and point.adds_noise and point.metadata["noise"] == "si1000":
        _log.warning(
            "The earliest rows of %s may have too much waiting noise, if a layer of it mixes "
            "measurements with detectors or feedback, or has several MR instructions. If so, "
            "sample it afresh in another folder.",
            point.metadata["c"],
        )


def with_todays_names(figure: dict[str, Any], points: Iterable[Identity]) -> dict[str, Any]:
    """Version 0.1.0 left `distance=5` in a circuit's name, and a figure may select it so."""
    formers = ((p.former_metadata["c"], p.metadata["c"]) for p in points if p.former_metadata)
    renamed = {former: name for former, name in formers if former != name}
    chosen = figure.get("families")
    names = [chosen] if isinstance(chosen, str) else chosen
    if not (renamed and isinstance(names, list) and all(isinstance(n, str) for n in names)):
        return figure
    return figure | {"families": list(dict.fromkeys(renamed.get(name, name) for name in names))}


def predates_observables(metadata: Mapping[str, Any]) -> bool:
    """Version 0.1.0 wrote such rows for users' circuits, with r = 1 where none was given."""
    return is_hash(metadata.get("circuit")) and "rev" in metadata and "observables" not in metadata
