"""Turns replicas into a rate with an interval, and says when that should not be trusted.

Replicas are skewed: a few heavy ones carry much of the rate, and a run that misses them comes out
low with a small scatter. So the scatter never decides whether an estimate is reliable, and it can
widen the error that the work done allows, but not narrow it.
"""

import collections
import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from vibe_sinter.rare.counting import TAIL, beside_count, counted
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate
from vibe_sinter.rare.replicas import PLAIN_SHARE, Found, Replica

LEAST_REPLICAS = 8
LEAST_SETS = 512  # in all the populations together

_LEAST_LINEAGES = 4.0
# Both were fitted to annealing, which needs more than splitting does. See the manual.
_LINEAGE_VARIANCE = 3.0  # relative
_MISSED_SHARE = 5.0
_MOST_ERROR = 0.4
_MOST_ABANDONED = 1 / 8  # of the sets that were finished; a budget's end may cut one population
_SURPRISE = 0.02  # annealing is overruled by a count of failing probes that is less likely


def combine(replicas: Iterable[Replica]) -> FailureRate:
    """Counts if that is the more precise. Of replicas with one seed, only the first is used."""
    runs = list({replica.seed: replica for replica in reversed(list(replicas))}.values())[::-1]
    count = sum(run.failures for run in runs), sum(run.shots for run in runs)
    has_ends = any(run.probes or run.population for run in runs)
    estimate = (beside_count(_checked(runs), *count) if has_ends else None) or counted(*count)
    is_unseen = not any(run.failures or run.found or run.annealed for run in runs)
    if is_unseen and any(run.has_no_hot_end for run in runs):
        estimate = dataclasses.replace(estimate, doubt=Doubt(Cause.NEVER_FAILS))
    sizes = [len(run.witness) for run in runs if run.witness is not None]
    return dataclasses.replace(
        estimate,
        fewest_faults=min(sizes, default=None),
        replicas=len(runs),
        probes=sum(run.probes for run in runs),
        seconds=sum(run.seconds for run in runs),
    )


def join_of(runs: Sequence[Replica]) -> tuple[float, bool]:
    """Gives each decade of visibility to the end that measures it better.

    Returns the decade from which probes measure the failures, where annealing measures the rest,
    and whether probes found failures that annealing says they should not have.

    A share s of the rate R has a variance of about s R / (probes x visibility) from the cold end,
    and s (R x relative error)² from the hot end.
    """
    rate, error = _hot_rate(runs, math.inf)
    probes = sum(run.probes for run in runs)
    if rate == 0:
        return -math.inf, False
    relative = min(1.0, error / rate)
    cut = math.log10(1 / (3 * probes * rate * relative**2)) if probes and relative else math.inf
    surprising = []
    for found in _pooled(runs):
        claimed = _hot_rate(runs, found.decade + 1)[0] - _hot_rate(runs, found.decade)[0]
        # Annealing may overlook a share of about its relative variance by chance.
        allowed = claimed * (1 + 2 * relative) + rate * relative**2
        expected = allowed * probes * found.failures / max(found.weight, 1e-300)
        if special.gammainc(found.failures, expected) < _SURPRISE:
            surprising.append(found.decade)
    return min([cut, *surprising]), bool(surprising)


def _checked(runs: Sequence[Replica]) -> FailureRate:
    """Replicas that an earlier score steered add to the work, but cannot cure a failed check."""
    followed = [run for run in runs if run.population or run.abandoned]
    by_time = sorted(followed, key=lambda run: run.unix_time)
    scores = [run.score or run.is_split for run in by_time]  # earlier formats say only the latter
    if len(set(scores)) > 1:
        alone = _annealed([run for run in by_time if (run.score or run.is_split) == scores[-1]])
        if alone.doubt and alone.doubt.cause not in (Cause.FEW_REPLICAS, Cause.FEW_SETS):
            return alone
    return _annealed(runs)


def _annealed(runs: Sequence[Replica]) -> FailureRate:
    cut, is_surprising = join_of(runs)
    probes = max(1, sum(run.probes for run in runs))
    cold = [found for found in _pooled(runs) if found.decade >= cut]
    cold_rate = sum(found.weight for found in cold) / probes
    cold_error = math.sqrt(sum(found.squares for found in cold)) / probes
    hot_rate, hot_error = _hot_rate(runs, cut)
    whole_hot_rate, whole_hot_error = _hot_rate(runs, math.inf)
    # Few failing probes, or none, can make the cold end look more precise than it is.
    handed_over = max(0.0, whole_hot_rate - hot_rate - cold_rate)
    unseen = handed_over * whole_hot_error**2 / whole_hot_rate if handed_over else 0.0
    rate = hot_rate + cold_rate
    lineages = max(_lineages(runs), 1.0)
    least_hot_error = hot_rate * math.sqrt(_LINEAGE_VARIANCE / lineages)
    seen, relative = (
        math.sqrt(error**2 + cold_error**2 + unseen) / rate if rate else math.inf
        for error in (hot_error, max(hot_error, least_hot_error))
    )

    sizes = np.array([run.population for run in runs if run.population], dtype=np.float64)
    doubt: Doubt | None
    if is_surprising and rate > 2 * whole_hot_rate:
        doubt = Doubt(Cause.DISAGREEMENT, ("small sets of faults", rate, whole_hot_rate))
    else:
        doubt = _doubt(runs) or (None if rate else Doubt(Cause.NO_FAILURE))
    if not doubt:
        freedom = max(1.0, sizes.sum() ** 2 / (sizes @ sizes) - 1)
        quantile = float(special.stdtrit(freedom, 1 - TAIL))
        low = rate * math.exp(-quantile * seen)
        # Replicas are skewed like a lognormal, and the Cornish-Fisher term for that lifts the top.
        high = rate * math.exp(quantile * relative + 2 * relative**2)
        # Their tail falls as the power -3/2, so what a run has missed falls only as the cube root.
        high = max(high, rate + hot_rate * _MISSED_SHARE / lineages ** (1 / 3))
        # Slow populations may be the heavy ones, so an abandoned one counts as the heaviest seen.
        heaviest = max(sum(part.rate for part in run.annealed) for run in runs)
        high += heaviest * sum(run.abandoned for run in runs) / float(sizes.sum())
    else:
        # By Markov's inequality, an unbiased estimate is over 40 times too high once in 40.
        low = max(hot_rate * TAIL, _least_rate(cold_rate, cold_error))
        high = max(low, _most_rate(runs))
        rate = min(max(rate, low), high)
    return FailureRate(
        rate=min(rate, 1.0),
        low=min(low, 1.0),
        high=min(high, 1.0),
        relative_error=relative if len(sizes) > 1 else math.inf,
        doubt=doubt,
        method="splitting" if any(run.is_split for run in runs) else "annealing",
    )


def _doubt(runs: Sequence[Replica]) -> Doubt | None:
    """Why the populations cannot be trusted. It does not look at the size of any rate."""
    annealed = [run for run in runs if run.population]
    if not annealed and any(run.has_no_hot_end for run in runs):
        return Doubt(Cause.NO_HOT_END)
    if len(annealed) < LEAST_REPLICAS:
        return Doubt(Cause.FEW_REPLICAS, (len(annealed), LEAST_REPLICAS))
    if (sets := sum(run.population for run in annealed)) < LEAST_SETS:
        return Doubt(Cause.FEW_SETS, (sets, LEAST_SETS))
    if (abandoned := sum(run.abandoned for run in runs)) > _MOST_ABANDONED * sets:
        return Doubt(Cause.ABANDONED, (abandoned, abandoned + sets))
    alive = [run for run in annealed if any(part.rate for part in run.annealed)]
    if not alive:
        return Doubt(Cause.DIED_OUT)
    if _lineages(alive) < _LEAST_LINEAGES:
        ancestors = sum(run.ancestors for run in alive)
        return Doubt(Cause.COLLAPSED, (ancestors, len(alive), len(annealed)))
    least_error = math.sqrt(sum(run.population**2 * run.noise for run in annealed)) / sets
    return Doubt(Cause.IMPRECISE, (least_error,)) if least_error > _MOST_ERROR else None


def _lineages(runs: Sequence[Replica]) -> float:
    """The ancestors beyond each replica's first, which even a collapsed population has."""
    return sum(max(run.ancestors - 1, 0.0) for run in runs)


def _hot_rate(runs: Sequence[Replica], below: float) -> tuple[float, float]:
    """The annealed rate of failures whose decade is below `below`, and its standard error."""
    annealed = [run for run in runs if run.population]
    if not annealed:
        return 0.0, 0.0
    shares = np.array([run.population for run in annealed], dtype=np.float64)
    shares /= shares.sum()
    rates = np.array([sum(p.rate for p in run.annealed if p.decade < below) for run in annealed])
    mean = float(shares @ rates)
    scatter = np.square(shares * (rates - mean)) @ (1 / np.maximum(1 - shares, 1e-9))
    # Replicas can agree by luck. Hot failures are independent too, and give a second opinion.
    per_ancestor = [sum(p.rate for p in run.annealed) / max(run.ancestors, 1) for run in annealed]
    by_descent = np.square(shares) @ (rates * per_ancestor)
    # That one stops growing once a small population has a single ancestor.
    least = mean**2 * (np.square(shares) @ [run.noise for run in annealed])
    return mean, math.sqrt(max(scatter, by_descent, least))


def _pooled(runs: Sequence[Replica]) -> list[Found]:
    decades = collections.defaultdict(list)
    for run in runs:
        for found in run.found:
            decades[found.decade].append(found[1:])
    return [Found(decade, *map(sum, zip(*rows, strict=True))) for decade, rows in decades.items()]


def _least_rate(rate: float, error: float) -> float:
    """The lower end of Fay and Feuer's gamma interval, for a weighted sum of Poisson counts."""
    if rate == 0 or error == 0:
        return 0.0
    return float(special.gammaincinv((rate / error) ** 2, TAIL)) * error**2 / rate


def _most_rate(runs: Sequence[Replica]) -> float:
    """The upper end of that interval for the probes, with one more of the greatest weight."""
    probes, found = sum(run.probes for run in runs), _pooled(runs)
    if not probes:
        return 1.0
    weight = sum(part.weight for part in found) + 1 / PLAIN_SHARE
    squares = sum(part.squares for part in found) + 1 / PLAIN_SHARE**2
    return float(special.gammaincinv(weight**2 / squares, 1 - TAIL)) * squares / weight / probes
