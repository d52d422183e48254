"""The rules that turn measurements into verdicts. docs/paper.md states each of them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from docs.paper_tables.evidence import Side
from vibe_sinter.analysis.clusters import Clusters
from vibe_sinter.analysis.overheads import RANKING_TARGET, Curve
from vibe_sinter.analysis.points import Point
from vibe_sinter.analysis.rates import Estimate, binomial_estimate, count_ratio, estimate_ratio
from vibe_sinter.figures import names

REPRODUCED, NOT_REPRODUCED, BEYOND = "reproduced", "not reproduced", "beyond our data"

FACTOR = 100.0  # of likelihood, for every interval that a verdict rests on
MARGIN = 1.25  # what "comparable" and "agrees" allow
MIN_POINTS = 3
MIN_FAILURES = 50
_NO_FIT = "a side has no fit to three distances"

Place = tuple[int, float]  # distance and p


class Finding(NamedTuple):
    measurement: str
    verdict: str


def at_most(ratio: Estimate, limit: float) -> str:
    """The verdict on "the ratio is below `limit`": its whole interval must be on one side."""
    return REPRODUCED if ratio.high < limit else NOT_REPRODUCED if ratio.low > limit else BEYOND


def against_number(ours: Estimate, theirs: float) -> Estimate:
    return Estimate(*(value / theirs for value in ours))


def agrees(ratio: Estimate, failures: int) -> str:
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
    ours: Mapping[Place, Point], theirs: Mapping[Place, Point]
) -> dict[Place, Estimate]:
    """Failures a shot, ours over theirs, wherever both have points and either has failures."""
    return {
        place: count_ratio(a.errors, a.shots, b.errors, b.shots, FACTOR)
        for place, a in sorted(ours.items())
        if (b := theirs.get(place)) and a.errors + b.errors
    }


def lower_rates(ratios: Mapping[Place, Estimate]) -> Finding:
    verdicts = {place: at_most(ratio, 1) for place, ratio in ratios.items()}
    if not verdicts:
        return Finding("no point to compare", BEYOND)
    lower = [place for place in verdicts if verdicts[place] == REPRODUCED]
    higher = [place for place in verdicts if verdicts[place] == NOT_REPRODUCED]
    text = f"ratio below 1 at {len(lower)} points"
    if lower:
        found = [ratios[place].best for place in lower]
        text += f" ({min(found):.2g} to {max(found):.2g}, up to d = {max(lower)[0]})"
    text += f", above 1 at {len(higher)}" + (f" ({places_text(higher)})" if higher else "")
    text += f", unresolved at {len(verdicts) - len(lower) - len(higher)}"
    return Finding(text, overall(list(verdicts.values())))


def smaller_footprint(our_side: Side, their_side: Side, limit: float = 1) -> Finding:
    ours, theirs = our_side.best, their_side.best
    if not (ours and ours.fit and theirs and theirs.fit):
        return Finding(_NO_FIT, BEYOND)
    needs = ours.fit.qubits_for(RANKING_TARGET), theirs.fit.qubits_for(RANKING_TARGET)
    ratio = estimate_ratio(*needs)
    text = f"{ratio_text(ratio)} times the qubits: {_curve_name(ours)} over {_curve_name(theirs)}"
    verdict = at_most(ratio, limit)
    loser = their_side if verdict == REPRODUCED else our_side
    if verdict != BEYOND and not loser.complete:  # a circuit that has no fit yet might do better
        return Finding(f"{text}; other circuits lack data", BEYOND)
    return Finding(text, verdict)


def lower_fit(our_side: Side, their_side: Side) -> Finding:
    """Compares fitted rates at the most qubits that both sides measured: no extrapolation."""
    ours, theirs = our_side.best, their_side.best
    if not (ours and ours.fit and theirs and theirs.fit):
        return Finding(_NO_FIT, BEYOND)
    qubits = min(ours.fit.measured_qubits[-1], theirs.fit.measured_qubits[-1])
    ratio = estimate_ratio(ours.fit.rate_at(qubits), theirs.fit.rate_at(qubits))
    text = f"{ratio_text(ratio)} times the rate, at {qubits} qubits"
    return Finding(text, at_most(ratio, 1))


def call_rate(clusters: Clusters | None, published: float) -> Finding:
    if clusters is None:
        return Finding("not counted", BEYOND)
    rate = binomial_estimate(clusters.calls, clusters.shots, FACTOR)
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


def ratio_text(ratio: Estimate) -> str:
    low, best, high = (f"{value:.2f}" if math.isfinite(value) else "∞" for value in ratio)
    return f"{best} ({low} to {high})"


def places_text(places: Sequence[Place]) -> str:
    shown = "; ".join(f"d = {d}, p = {p:g}" for d, p in places[:3])
    return shown + ("; and more" if len(places) > 3 else "")


def _curve_name(curve: Curve) -> str:
    decoder = names.DECODERS[curve.first.variant.decoder]
    return f"{names.family_name(curve.first.family)} ({decoder})"
