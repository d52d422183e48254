"""A count of plain shots, and the one rule that decides between it and an estimate."""

import dataclasses
import math

from scipy import optimize, special

from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate

LEAST_FAILURES = 10
TAIL = 0.025  # on each side of a 95% interval


def counted(failures: int, shots: int) -> FailureRate:
    low, high = clopper_pearson(failures, shots)
    return FailureRate(
        rate=failures / max(shots, 1),
        low=low,
        high=high,
        relative_error=math.sqrt((shots - failures) / shots / failures) if failures else math.inf,
        doubt=Doubt(Cause.FEW_FAILURES, (failures, shots)) if failures < LEAST_FAILURES else None,
        method="counting",
    )


def agrees(estimate: FailureRate, failures: int, shots: int) -> bool:
    low, high = clopper_pearson(failures, shots)
    return estimate.low <= high and low <= estimate.high


def beside_count(estimate: FailureRate, failures: int, shots: int) -> FailureRate | None:
    """The estimate as this count leaves it, or None if the count is the one to use.

    A count assumes nothing, so a reliable one gives way only to a tighter interval that holds it.
    """
    count = counted(failures, shots)
    if count.reliable:
        is_tighter = estimate.high * count.low < count.high * estimate.low
        holds_it = estimate.low <= count.rate <= estimate.high
        return estimate if estimate.reliable and is_tighter and holds_it else None
    if not agrees(estimate, failures, shots):
        doubt = Doubt(Cause.REFUTED, (estimate.rate, failures, shots))
        return dataclasses.replace(count, doubt=doubt, method=estimate.method)
    if estimate.reliable:
        return estimate
    low, high = max(estimate.low, count.low), min(estimate.high, count.high)
    rate = min(max(estimate.rate, count.rate, low), high)
    return dataclasses.replace(estimate, rate=rate, low=low, high=high)


def clopper_pearson(hits: int, trials: int) -> tuple[float, float]:
    """The 95% interval of a probability, which holds its coverage down to no hits at all."""
    low = _beta_quantile(hits, trials - hits + 1, TAIL) if hits else 0.0
    high = _beta_quantile(hits + 1, trials - hits, 1 - TAIL) if hits < trials else 1.0
    return low, high


def _beta_quantile(a: int, b: int, share: float) -> float:
    """SciPy 1.17's own is far out for some large arguments, such as a = 1000 and b = 1e9."""
    return math.exp(optimize.brentq(lambda x: special.betainc(a, b, math.exp(x)) - share, -100, 0))
