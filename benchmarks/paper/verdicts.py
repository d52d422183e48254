"""The verdicts, and the constants that every rule shares. docs/paper.md states them."""

import math
from typing import NamedTuple

from vibe_sinter.analysis.rates import Interval

HOLDS, DOES_NOT_HOLD, TOO_CLOSE = "holds", "does not hold", "too close to call"

FACTOR = 100.0  # of likelihood, for every interval that a verdict rests on
MARGIN = 1.25  # what "comparable" and "agrees" allow
NO_DATA = "no data"


class Finding(NamedTuple):
    """`scope` is the rate, or else the point, that the verdict covers."""

    measurement: str
    verdict: str
    scope: str = ""
    extrapolation: str = ""


def at_most(ratio: Interval, limit: float) -> str:
    """The verdict on "the ratio is below `limit`": its whole interval must be on one side."""
    return HOLDS if ratio.high < limit else DOES_NOT_HOLD if ratio.low > limit else TOO_CLOSE


def ratio_of_ends(top: Interval, bottom: Interval) -> Interval:
    """For bounds, which have no best value to measure an error from."""
    high = top.high / bottom.low if bottom.low else math.inf
    return Interval(top.low / bottom.high, math.nan, high)


def ratio_text(ratio: Interval, mark: str = "") -> str:
    """`mark` goes before its first number."""
    low, best, high = (f"{v:.2f}" if v < 100 else f"{v:,.0f}" if v < 1e6 else "∞" for v in ratio)
    if not math.isnan(ratio.best):
        return f"{mark}{best} ({low} to {high})"
    if ratio.low and high != "∞":
        return f"{mark}{low} to {high}"
    return f"at least {mark}{low}" if high == "∞" else f"at most {mark}{high}"


def power_text(rate: float, digits: int = 0) -> str:
    return f"{rate:.{digits}e}".replace("e-0", "e-")
