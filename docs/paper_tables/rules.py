"""The rules that turn measurements into verdicts. docs/paper.md states each of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from docs.paper_tables.evidence import Side
from vibe_sinter.analysis.clusters import Clusters
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.overheads import RANKING_TARGET, Curve, smallest_footprint
from vibe_sinter.analysis.rates import Interval, binomial_interval, count_ratio, interval_ratio
from vibe_sinter.figures import names
from vibe_sinter.figures.tables import circuit_name

REPRODUCED, NOT_REPRODUCED, BEYOND = "reproduced", "not reproduced", "beyond our data"

FACTOR = 100.0  # of likelihood, for every interval that a verdict rests on
MARGIN = 1.25  # what "comparable" and "agrees" allow
MIN_POINTS = 3
MIN_FAILURES = 50

Place = tuple[int, float]  # distance and p


class Finding(NamedTuple):
    measurement: str
    verdict: str


def at_most(ratio: Interval, limit: float) -> str:
    """The verdict on "the ratio is below `limit`": its whole interval must be on one side."""
    return REPRODUCED if ratio.high < limit else NOT_REPRODUCED if ratio.low > limit else BEYOND


def against_number(ours: Interval, theirs: float) -> Interval:
    return Interval(*(value / theirs for value in ours))


def agrees(ratio: Interval, failures: int) -> str:
    """The verdict on a published number, given ours over it."""
    if ratio.low > MARGIN or ratio.high < 1 / MARGIN:
        return NOT_REPRODUCED
    return REPRODUCED if failures >= MIN_FAILURES and 1 / MARGIN <= ratio.best <= MARGIN else BEYOND


def overall(verdicts: Sequence[str]) -> str:
    """One point against a claim refutes it; it takes several in favour to bear it out."""
    if NOT_REPRODUCED in verdicts:
        return NOT_REPRODUCED
    return REPRODUCED if verdicts.count(REPRODUCED) >= MIN_POINTS else BEYOND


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


def lower_rates(ratios: Mapping[Place, Interval]) -> Finding:
    verdicts = {place: at_most(ratio, 1) for place, ratio in ratios.items()}
    if not verdicts:
        return Finding("no point to compare", BEYOND)
    lower = [place for place in verdicts if verdicts[place] == REPRODUCED]
    higher = [place for place in verdicts if verdicts[place] == NOT_REPRODUCED]

    def span(places: Sequence[Place]) -> str:
        found = [ratios[place].best for place in places]
        return " to ".join(dict.fromkeys(f"{end(found):.2g}" for end in (min, max)))

    text = f"ratio below 1 at {len(lower)} of {len(verdicts)} points"
    text += f" ({span(lower)}, up to d = {max(lower)[0]})" if lower else ""
    text += f", above 1 at {len(higher)}"
    text += f" ({span(higher)}, at {places_text(higher)})" if higher else ""
    return Finding(text, overall(list(verdicts.values())))


def smaller_footprint(ours: Side, theirs: Side, limit: float = 1) -> Finding:
    """To win, one circuit of a side must beat every circuit of the other."""

    def holds(ours: Sequence[Curve], theirs: Sequence[Curve], verdict: str) -> bool:
        return all(at_most(_qubit_ratio(a, b), limit) == verdict for a in ours for b in theirs)

    winners = [a for a in ours.sound if theirs.complete and holds([a], theirs.sound, REPRODUCED)]
    beaters = [b for b in theirs.sound if ours.complete and holds(ours.sound, [b], NOT_REPRODUCED)]
    verdict = REPRODUCED if winners else NOT_REPRODUCED if beaters else BEYOND

    own = smallest_footprint(winners or (ours.sound if ours.complete else ours.fitted))
    rival = smallest_footprint(beaters or (theirs.sound if theirs.complete else theirs.fitted))
    if not (own and rival):
        return Finding("a side has no fit", BEYOND)
    ratio = _qubit_ratio(own, rival)
    text = f"{ratio_text(ratio)} times the qubits: {_curve_name(own)} over {_curve_name(rival)}"
    if own not in ours.sound or rival not in theirs.sound:
        text += "; a fit has only two distances"
    elif at_most(ratio, limit) != verdict:
        text += "; not settled for the other circuits"
    return Finding(text, verdict)


def _qubit_ratio(ours: Curve, theirs: Curve) -> Interval:
    assert ours.fit and theirs.fit
    return interval_ratio(*(fit.qubits_for(RANKING_TARGET) for fit in (ours.fit, theirs.fit)))


def ratios_at_equal_size(ours: Mapping[Place, Measurement], rival: Side) -> dict[Place, Interval]:
    """Each point over the rival's fit at the same qubits, wherever that is no extrapolation."""
    curve = smallest_footprint(rival.sound)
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
        return Finding("not counted", BEYOND)
    rate = binomial_interval(clusters.calls, clusters.shots, FACTOR)
    text = f"{clusters.calls:,} of {clusters.shots:,} shots ({rate.best:.1%})"
    return Finding(text, agrees(against_number(rate, published), clusters.calls))


def fewer_calls(ours: Clusters | None, theirs: Clusters | None) -> Finding:
    if ours is None or theirs is None:
        return Finding("not counted", BEYOND)
    ratio = count_ratio(ours.calls, ours.shots, theirs.calls, theirs.shots, FACTOR)
    return Finding(f"{ratio_text(ratio)} times the calls", at_most(ratio, 1))


def smaller_clusters(ours: Clusters | None, theirs: Clusters | None) -> Finding:
    """Compares the shares of calls whose cluster is larger than the rival's median."""
    if ours is None or theirs is None:
        return Finding("not counted", BEYOND)
    median = theirs.quantile(0.5)
    ratio = count_ratio(
        ours.calls_above(median), ours.calls, theirs.calls_above(median), theirs.calls, FACTOR
    )
    text = (
        f"median {ours.quantile(0.5)} against {median}, mean {ours.mean:.0f} against "
        f"{theirs.mean:.0f}, 95th percentile {ours.quantile(0.95)} against "
        f"{theirs.quantile(0.95)}; {ratio_text(ratio)} times the share above {median}"
    )
    return Finding(text, at_most(ratio, 1))


def ratio_text(ratio: Interval) -> str:
    low, best, high = (f"{value:.2f}" if value < 1e4 else "∞" for value in ratio)
    return f"{best} ({low} to {high})"


def places_text(places: Sequence[Place]) -> str:
    shown = "; ".join(f"d = {d}, p = {p:g}" for d, p in places[:3])
    return shown + ("; and more" if len(places) > 3 else "")


def _curve_name(curve: Curve) -> str:
    decoder = names.DECODERS[curve.first.variant.decoder]
    return f"{circuit_name(curve)} ({decoder})"
