"""Shares out an estimate's time: what each replica may spend, and whether it anneals or counts.

Every choice is made before the replica draws the samples that it governs, so none can bias them.
"""

from collections.abc import Sequence

from vibe_sinter.rare.combining import LEAST_REPLICAS, LEAST_SETS, combine
from vibe_sinter.rare.counting import LEAST_FAILURES
from vibe_sinter.rare.failure_rate import Cause
from vibe_sinter.rare.replicas import Replica

REPLICA_SHARE = 0.1  # of a budget of seconds, so that enough replicas fit in it
PROBING_SHARE = 0.3  # of the time that annealing took

_LEAST_POPULATION = 16
_TRIAL_POPULATIONS = 3  # one alone may be heavy, with a high rate and few ancestors
_LARGEST_POPULATIONS = 1024, 8192  # where hot shots hold many faults, and where they hold few
_POPULATION_FAULTS = 1 << 18  # sets the limit between those two, for the sake of memory


def wanted_population(first: int, hot_faults: float, earlier: Sequence[Replica]) -> int:
    """Large populations are less skewed, so each is an eighth of all those before it."""
    low, high = _LARGEST_POPULATIONS
    largest = min(max(low, int(_POPULATION_FAULTS / (1 + hot_faults))), high)
    return max(first, min(sum(run.population for run in earlier) // LEAST_REPLICAS, largest))


def affordable_population(
    wanted: int, set_seconds: float, seconds: float, left: float, earlier: Sequence[Replica]
) -> int:
    """It is 0 if annealing cannot become reliable in the time `left`, which counting uses better.

    Args:
        set_seconds: what annealing takes, over the size of the population.
        seconds: about what this replica should take.
    """
    sizes = [run.population for run in earlier if run.population]
    replicas = max(1, LEAST_REPLICAS - len(sizes))
    sets = max(LEAST_SETS - sum(sizes), replicas * _LEAST_POPULATION)
    each = max(set_seconds, 1e-9) * (1 + PROBING_SHARE)
    # Until a replica has timed it, the cost is only a forecast, and gets the benefit of the doubt.
    if sets * each > (left if sizes else 2 * left):
        return 0
    seconds = min(seconds, left / (replicas + 0.5))
    return int(min(wanted, max(seconds / each, _LEAST_POPULATION)))


def counting_is_cheaper(
    shots: int, failures: int, elapsed: float, seconds: float, earlier: Sequence[Replica]
) -> bool:
    """Judges by the time that each method takes to reach a given precision."""
    known = combine(earlier)
    seen = failures + sum(replica.failures for replica in earlier)
    counted = seen / (shots + sum(replica.shots for replica in earlier))
    rate = max(counted if seen >= 3 else 0.0, known.rate if known.method != "counting" else 0.0)
    per_second = rate * shots / max(elapsed, 1e-9)
    annealed = [replica for replica in earlier if replica.population]
    is_contradicted = known.doubt and known.doubt.cause in (Cause.DISAGREEMENT, Cause.REFUTED)
    if len(annealed) < _TRIAL_POPULATIONS or is_contradicted:
        return per_second * seconds >= LEAST_FAILURES / 2
    # A replica is about as precise as a count of its ancestors. A count assumes less, so wins ties.
    ancestors = sum(replica.ancestors for replica in annealed)
    return 2 * per_second * sum(replica.seconds for replica in annealed) >= max(ancestors, 1)
