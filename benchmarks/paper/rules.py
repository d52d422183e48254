"""The rules that judge rates and counts. docs/paper.md states each of them."""

import math
from collections.abc import Mapping, Sequence

from benchmarks.paper.evidence import Place
from benchmarks.paper.footprints import is_sound
from benchmarks.paper.ratios import count_ratio, interval_ratio
from benchmarks.paper.verdicts import (
    DOES_NOT_HOLD,
    FACTOR,
    HOLDS,
    MARGIN,
    NO_DATA,
    TOO_CLOSE,
    Finding,
    at_most,
    power_text,
    ratio_text,
)
from vibe_sinter.analysis.clusters import Clusters
from vibe_sinter.analysis.footprint.curves import Curve
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.rates import SIGMAS_95, Interval, binomial_interval

MIN_POINTS = 3
MIN_FAILURES = 50
_CLUSTER_POINT = "d = 9, p = 1e-3"


def against_number(ours: Interval, theirs: float) -> Interval:
    return Interval(*(value / theirs for value in ours))


def failures_worth(point: Measurement) -> float:
    """For an estimate, the failures that a count of the same precision would have."""
    if not point.estimated:
        return point.errors
    low, _, high = point.shot_rate()
    return (2 * SIGMAS_95 / math.log(high / low)) ** 2


def agrees(ratio: Interval, failures: float) -> str:
    """The verdict on a published number, given ours over it."""
    if not (1 / MARGIN <= ratio.best <= MARGIN or ratio.low <= 1 <= ratio.high):
        return DOES_NOT_HOLD
    is_close = failures >= MIN_FAILURES and 1 / MARGIN <= ratio.best <= MARGIN
    return HOLDS if is_close else TOO_CLOSE


def overall(verdicts: Sequence[str]) -> str:
    """One point against a claim refutes it; it takes several in favour to bear it out."""
    if DOES_NOT_HOLD in verdicts:
        return DOES_NOT_HOLD
    return HOLDS if verdicts.count(HOLDS) >= MIN_POINTS else TOO_CLOSE


def rate_ratios(
    ours: Mapping[Place, Measurement], theirs: Mapping[Place, Measurement]
) -> dict[Place, Interval]:
    """Failures per shot, ours over theirs, wherever both have points and those give a ratio."""
    ratios = {}
    for place in sorted(ours.keys() & theirs.keys()):
        a, b = ours[place], theirs[place]
        if not (a.estimated or b.estimated) and a.errors + b.errors:
            ratios[place] = count_ratio(a.errors, a.shots, b.errors, b.shots, FACTOR)
        elif a.has_rate and b.has_rate:
            ratios[place] = interval_ratio(a.shot_rate(FACTOR), b.shot_rate(FACTOR))
    return ratios


def lower_rates(ratios: Mapping[Place, Interval], ours: Mapping[Place, Measurement]) -> Finding:
    """Its scope is the lowest of our rates at which a ratio is clearly above or below 1."""
    verdicts = {place: at_most(ratio, 1) for place, ratio in ratios.items()}
    if not verdicts:
        return Finding(NO_DATA, NO_DATA)
    lower = [place for place in verdicts if verdicts[place] == HOLDS]
    higher = [place for place in verdicts if verdicts[place] == DOES_NOT_HOLD]

    def span(places: Sequence[Place]) -> str:
        found = [ratios[place].best for place in places]
        return " to ".join(dict.fromkeys(f"{end(found):.2g}" for end in (min, max)))

    text = f"below 1 at {len(lower)} of {len(verdicts)} points"
    text += f" ({span(lower)}, up to d = {max(lower)[0]})" if lower else ""
    text += f", above 1 at {len(higher)}"
    text += f" ({span(higher)}, at {places_text(higher)})" if higher else ""
    lowest = min(
        ours[place].rate().best or ours[place].rate().high for place in lower + higher or ratios
    )
    return Finding(text, overall(list(verdicts.values())), f"down to {power_text(lowest)}")


def ratios_at_equal_size(
    ours: Mapping[Place, Measurement], rivals: Sequence[Curve]
) -> dict[Place, Interval]:
    """Each point over the rival's fit at the same qubits, wherever that is no extrapolation."""
    curve = next(filter(is_sound, rivals), None)
    if not (curve and curve.fit):
        return {}
    sizes = curve.fit.measured_qubits
    return {
        place: interval_ratio(point.rate(FACTOR), curve.fit.rate_at(point.qubits))
        for place, point in sorted(ours.items())
        if point.p == curve.first.p
        and point.has_rate
        and point.qubits
        and sizes[0] <= point.qubits <= sizes[-1]
    }


def call_rate(clusters: Clusters | None, published: float) -> Finding:
    if clusters is None:
        return Finding(NO_DATA, NO_DATA)
    rate = binomial_interval(clusters.calls, clusters.shots, FACTOR)
    text = f"{clusters.calls:,} of {clusters.shots:,} shots ({rate.best:.1%})"
    return Finding(text, agrees(against_number(rate, published), clusters.calls))


def fewer_calls(ours: Clusters | None, theirs: Clusters | None) -> Finding:
    if ours is None or theirs is None:
        return Finding(NO_DATA, NO_DATA)
    ratio = count_ratio(ours.calls, ours.shots, theirs.calls, theirs.shots, FACTOR)
    return Finding(f"{ratio_text(ratio)} times the calls", at_most(ratio, 1), _CLUSTER_POINT)


def smaller_clusters(ours: Clusters | None, theirs: Clusters | None) -> Finding:
    """Compares the shares of calls whose cluster is larger than the rival's median."""
    if ours is None or theirs is None:
        return Finding(NO_DATA, NO_DATA)
    median = theirs.quantile(0.5)
    ratio = count_ratio(
        calls_above(ours, median), ours.calls, calls_above(theirs, median), theirs.calls, FACTOR
    )
    text = (
        f"median {ours.quantile(0.5)} against {median}, mean {ours.mean:.0f} against "
        f"{theirs.mean:.0f}, 95th percentile {ours.quantile(0.95)} against "
        f"{theirs.quantile(0.95)}; {ratio_text(ratio)} times the share above {median}"
    )
    return Finding(text, at_most(ratio, 1), _CLUSTER_POINT)


def places_text(places: Sequence[Place]) -> str:
    shown = "; ".join(f"d = {d}, p = {p:g}" for d, p in places[:3])
    return shown + ("; and more" if len(places) > 3 else "")


def calls_above(clusters: Clusters, size: int) -> int:
    return sum(calls for other, calls in clusters.sizes.items() if other > size)
