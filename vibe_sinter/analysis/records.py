"""Stored counts and estimates in one form, and the filters and key mapping that apply to them."""

import dataclasses
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sinter

from vibe_sinter.analysis.rates import Interval
from vibe_sinter.checks import check_choice
from vibe_sinter.storage import provenance
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results

KNOWN_KEYS = (
    "c",
    "logic",
    "d",
    "r",
    "layers",
    "layer_rounds",
    "q",
    "observables",
    "b",
    "noise",
    "p",
)
_LONG_NAMES = {"d": "distance", "r": "rounds"}


class Estimated(NamedTuple):
    """An estimate per shot, with its 95% interval. With a `doubt`, only the ends count."""

    rate: Interval
    doubt: str = ""


@dataclasses.dataclass(frozen=True)
class Record:
    """A row of counts, an estimate, or both. `shots` leaves out the discards."""

    decoder: str
    metadata: Mapping[str, Any]
    shots: int = 0
    errors: int = 0
    discards: int = 0
    seconds: float = 0
    counts: Mapping[str, int] = dataclasses.field(default_factory=dict)
    libraries: frozenset[str] = frozenset()
    estimate: Estimated | None = None


def records_of(source: Results | Iterable[sinter.TaskStats | Record]) -> list[Record]:
    if isinstance(source, Results):
        return records_of(source.counts) + [_of_estimate(each) for each in source.estimates]
    return [row if isinstance(row, Record) else _of_count(row) for row in source]


def _of_count(row: sinter.TaskStats) -> Record:
    if not isinstance(row, sinter.TaskStats):
        raise ValueError(f"Expected sinter.TaskStats, not a {type(row).__name__}.")
    return Record(
        row.decoder,
        _as_labels(row.json_metadata),
        shots=row.shots - row.discards,
        errors=row.errors,
        discards=row.discards,
        seconds=row.seconds,
        counts=row.custom_counts,
        libraries=frozenset(provenance.libraries(row)),
    )


def _of_estimate(stored: StoredEstimate) -> Record:
    found = stored.estimate
    sound = found.reliable and 0 < found.low <= found.rate <= found.high
    doubt = "" if sound else found.reason or "no failure was found"
    return Record(
        stored.decoder,
        _as_labels(stored.json_metadata),
        libraries=stored.libraries,
        estimate=Estimated(Interval(found.low, found.rate, min(found.high, 1)), doubt),
    )


def _as_labels(metadata: Any) -> dict[str, Any]:
    if not isinstance(metadata, dict):
        return {} if metadata is None else {"metadata": metadata}
    names: dict[str, str] = {
        long: short for short, long in _LONG_NAMES.items() if short not in metadata
    }
    return {names.get(str(key), str(key)): value for key, value in metadata.items()}


def with_keys(records: Sequence[Record], keys: Mapping[str, str]) -> list[Record]:
    """Reads each of our keys from the one that `keys` names, in the records that have that."""
    if not isinstance(keys, Mapping):
        raise ValueError(f"keys must be a dict such as {{'p': 'error_rate'}}, not {keys!r}.")
    sources = {}
    for ours, theirs in keys.items():
        check_choice("key to fill", ours, KNOWN_KEYS)
        sources[ours] = _present_key(records, theirs) if records else theirs

    def relabelled(labels: Mapping[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in labels.items() if key not in sources.values()}
        return kept | {ours: labels[key] for ours, key in sources.items() if key in labels}

    return [dataclasses.replace(each, metadata=relabelled(each.metadata)) for each in records]


def where(records: Sequence[Record], key: str, values: Sequence[str], keep: bool) -> list[Record]:
    """Those whose label is one of `values`, or without `keep`, the others. Never none."""
    if not records:
        return []
    if key != "decoder":
        key = _present_key(records, key)
    labels = [
        each.decoder if key == "decoder" else text_of(each.metadata.get(key)) for each in records
    ]
    wanted = {_comparable(value) for value in values}
    kept = [r for r, at in zip(records, labels, strict=True) if (_comparable(at) in wanted) == keep]
    if not kept:
        raise ValueError(
            f"No row is left with {key}{'=' if keep else '!='}{','.join(values)}. "
            f"The rows have {', '.join(sorted(set(labels) - {''})[:30])}."
        )
    return kept


def _present_key(records: Sequence[Record], key: str) -> str:
    present = sorted({name for record in records for name in record.metadata})
    short = next((short for short, long in _LONG_NAMES.items() if long == key), key)
    return check_choice("metadata key", key if key in present else short, present)


def _comparable(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def text_of(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={text_of(value[key])}" for key in sorted(value, key=str))
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, default=str)
