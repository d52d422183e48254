"""What a reader must know before trusting a point's rate, or a fit along a curve."""

import logging
from collections.abc import Iterable, Iterator, Sequence

from vibe_sinter.analysis.curves import TWINS, departures
from vibe_sinter.analysis.measurements import Measurement, grouped, text_of
from vibe_sinter.analysis.rates import per_round
from vibe_sinter.storage.legacy import predates_observables

UNRELIABLE = "unreliable estimate: "
DISCARDS = "shots were discarded, so the rates are of those that postselection kept"
_MANY_OBSERVABLES = 1000
_MOST_NAMED = 6
_NOTICEABLE = 1.05

_log = logging.getLogger(__name__)


def caveats(point: Measurement) -> Iterator[str]:
    yield from _risks(point)
    if len(point.libraries) > 1:
        yield f"mixes {' and '.join(sorted(point.libraries))}"
    if point.discards:
        yield DISCARDS
    if point.twin:
        yield TWINS
    if point.doubt:  # a table's note is read from here on
        yield f"{UNRELIABLE}{point.doubt}"
    if point.has_rate and (point.rounds or 1) > 1 and is_lost(point):
        yield "no better than a guess, so the rate per round says nothing"


def _risks(point: Measurement) -> Iterator[str]:
    """The caveats that could make a number wrong."""
    labels = point.metadata
    for key in point.odd_keys:
        yield f"{key} = {labels[key]!r} makes no sense, and counts as missing"
    if predates_observables(labels):
        yield (
            "written by version 0.1.0, where r = 1 may mean unknown and q may count qubits that "
            "only noise touches: read it through its experiment file"
        )
    if _depends_on_observables(point):
        yield "the rate per round assumes one observable: give the label 'observables'"
    if point.variant.outdated:
        yield f"from revision {point.variant.revision} of {point.variant.decoder}, an earlier one"


def broken_assumptions(curve: Sequence[Measurement]) -> list[str]:
    """What every fit must say of this curve."""
    return [*departures(curve), *[DISCARDS] * any(point.discards for point in curve)]


def warn_of_assumptions(curves: Iterable[Sequence[Measurement]]) -> None:
    """For a fit that has no note to say them in."""
    _warn_of_each((note, curve[0]) for curve in curves for note in broken_assumptions(curve))


def warn_of_caveats(points: Iterable[Measurement], said: str = "") -> None:
    """Logs each that could make a number wrong, once. The rest show in figures and tables."""
    _warn_of_each((note, point) for point in points for note in _risks(point) if note not in said)


def _warn_of_each(notes: Iterable[tuple[str, Measurement]]) -> None:
    for note, own in list(grouped(notes, lambda pair: pair[0]).items())[:10]:
        warn_of(note, [point for _, point in own], most=1)


def warn_of(note: str, points: Sequence[Measurement], most: int = _MOST_NAMED) -> None:
    """Names the points, if there are any."""
    if points:
        more = f" and {len(points) - most} more" if len(points) > most else ""
        _log.warning("%s%s: %s.", "; ".join(map(describe, points[:most])), more, note)


def check_used(verb: str, points: int, used: int, needs: str) -> None:
    """Refuses to go on with no points, and warns of those that are left out."""
    if not used:
        why = f"no point has {needs}" if points else "the results have no rows with any shots"
        raise ValueError(f"There is nothing to {verb}: {why}.")
    if used < points:
        _log.warning("Points left out for want of %s: %d.", needs, points - used)


def is_lost(point: Measurement) -> bool:
    best = point.estimate.rate if point.estimate else point.errors / point.shots
    return best >= point.guess_rate


def _depends_on_observables(point: Measurement) -> bool:
    rounds = point.rounds or 1
    if point.observables is not None or rounds == 1 or not point.has_rate:
        return False
    rate = point.shot_rate().best
    one, many = per_round(rate, rounds), per_round(rate, rounds, _MANY_OBSERVABLES)
    return is_lost(point) or one > _NOTICEABLE * many


def describe(point: Measurement) -> str:
    labels, keys = point.metadata, ("noise", "c", "logic", "d", "r", "b", "p")
    shown = ",".join(f"{key}={text_of(labels[key])}" for key in keys if key in labels)
    return f"{shown} {point.decoder}".lstrip() + (f" ({point.twin})" if point.twin else "")
