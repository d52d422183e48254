"""The three fits by name, which is also that of their command and their kind of figure."""

from collections.abc import Sequence

from vibe_sinter.analysis.caveats import check_used
from vibe_sinter.analysis.curves import curves_of, sweeps_of_rounds
from vibe_sinter.analysis.measurements import Measurement, finest_unit
from vibe_sinter.analysis.scaling.rounds import Growth
from vibe_sinter.analysis.scaling.suppression import Suppression
from vibe_sinter.analysis.scaling.threshold import Crossing
from vibe_sinter.analysis.scaling.trend import Trend

UNITS = ("shot", "round")  # of the rates whose crossing is a threshold
LAMBDA_UNITS = ("round", "gate")  # the first falls back on layers or shots
NEEDS_GATE = "a logical circuit that is known to repeat one gate"
NEEDS = {
    "lambda": "a distance 'd'",
    "threshold": "a distance 'd' and a 'p' above zero, and for rates per round, rounds 'r'",
    "rounds": "a memory circuit that was run for several numbers of rounds 'r'",
}


def trends_of(kind: str, points: Sequence[Measurement], per: str = UNITS[0]) -> Sequence[Trend]:
    if kind == "rounds":
        return [Growth(sweep, "round") for sweep in sweeps_of_rounds(points)]
    sized = [point for point in points if point.distance]
    if per == "gate":
        return [Suppression(curve, per) for curve in curves_of(p for p in sized if p.gate)]
    if kind == "lambda":
        return [Suppression(curve, finest_unit(curve)) for curve in curves_of(sized)]
    placed = (point for point in sized if point.p and point.pieces(per))
    return [Crossing(curve, per) for curve in curves_of(placed, across_p=True)]


def required_trends(kind: str, points: Sequence[Measurement], per: str) -> Sequence[Trend]:
    """At least one. Warns of the points that belong to none, except for lone numbers of rounds."""
    trends = trends_of(kind, points, per)
    if not (kind == "rounds" and trends):
        placed = {point for trend in trends for point in trend.points}
        check_used("fit", len(points), len(placed), NEEDS_GATE if per == "gate" else NEEDS[kind])
    return trends
