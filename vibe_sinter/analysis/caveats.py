"""What a reader must know before trusting a point's rate."""

import logging
from collections.abc import Iterable, Iterator

from vibe_sinter.analysis.measurements import Measurement, each_once, text_of
from vibe_sinter.analysis.rates import lost_rate, per_round
from vibe_sinter.storage.legacy import predates_observables

UNRELIABLE = "unreliable estimate: "
_MANY_OBSERVABLES = 1000
_NOTICEABLE = 1.05

_log = logging.getLogger(__name__)


def caveats(point: Measurement) -> Iterator[str]:
    yield from _risks(point)
    if len(point.libraries) > 1:
        yield f"mixes {' and '.join(sorted(point.libraries))}"
    if point.doubt:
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


def warn_of_caveats(points: Iterable[Measurement]) -> None:
    """Logs each that could make a number wrong, once. The rest show in figures and tables."""
    found: dict[str, list[Measurement]] = {}
    for point in each_once(points):
        for caveat in _risks(point):
            found.setdefault(caveat, []).append(point)
    for caveat, (first, *others) in list(found.items())[:10]:
        more = f" and {len(others)} more" if others else ""
        _log.warning("%s%s: %s.", describe(first), more, caveat)


def is_lost(point: Measurement) -> bool:
    best = point.estimate.rate if point.estimate else point.errors / point.shots
    return best >= lost_rate(point.observables or 1)


def _depends_on_observables(point: Measurement) -> bool:
    rounds = point.rounds or 1
    if point.observables is not None or rounds == 1 or not point.has_rate:
        return False
    rate = point.shot_rate().best
    one, many = per_round(rate, rounds), per_round(rate, rounds, _MANY_OBSERVABLES)
    return is_lost(point) or one > _NOTICEABLE * many


def describe(point: Measurement) -> str:
    labels = point.metadata
    shown = (f"{key}={text_of(labels[key])}" for key in ("c", "d", "p") if key in labels)
    return f"{','.join(shown)} {point.variant.decoder}".lstrip()
