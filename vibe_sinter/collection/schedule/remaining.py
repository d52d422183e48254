"""What a point still needs to meet its budgets: shots to count, replicas, or nothing."""

import dataclasses
import math

import scipy.special
import sinter

from vibe_sinter.collection.points import Budget, Point
from vibe_sinter.collection.schedule.forecast import Forecast
from vibe_sinter.rare.combining import LEAST_REPLICAS
from vibe_sinter.storage.estimates import StoredEstimate

MAX_REPLICAS = 200  # where no limit on seconds would end an estimate that never settles
MAX_REPLICA_SECONDS = 300.0  # a slow decoder needs this for a population that fills its batches
REPLICA_FAILURES = 6  # a replica says about as much as this many counted failures
_REPLICA_SHARE = 0.1  # of a budget of seconds, so that enough replicas fit in it
_USUAL_REPLICA_SECONDS = 0.3, 40.0

_PILOT_SECONDS = 1.0
_FRUITLESS_SHARE = 0.25  # of a budget of seconds, for counting that has shown no failure
# An estimate's squared relative error falls as that of a count with one failure in this many shots.
_BREAK_EVEN_SHOTS = 250_000
_NOMINAL_FAILURES = 100  # to compare the methods when a budget asks for no precision
_REFUTING_CHANCE = 1e-3


@dataclasses.dataclass(frozen=True)
class Course:
    """Counting comes first, as it may make the replicas needless.

    Attributes:
        counting: the limits that batches are now to reach.
        replicas: about how many more are wanted.
        replica_seconds: about how long each will take.
        replica_limit: how long each may take.
        seconds_to_go: about how long all that remains will take.
    """

    counting: tuple[Budget, ...] = ()
    replicas: int = 0
    replica_seconds: float = 0.0
    replica_limit: float = 0.0
    seconds_to_go: float = 0.0

    @property
    def is_done(self) -> bool:
        return not (self.counting or self.replicas)


def course_of(
    point: Point, stats: sinter.AnonTaskStats, stored: StoredEstimate, outlook: Forecast
) -> Course:
    choose = {"count": _counting, "estimate": _estimating, "auto": _cheaper}
    courses = [choose[budget.method](budget, stats, stored, outlook) for budget in point.budgets]
    if len(courses) == 1:
        return courses[0]
    return dataclasses.replace(
        max(courses, key=lambda course: course.replicas),
        counting=tuple(budget for course in courses for budget in course.counting),
        seconds_to_go=max(course.seconds_to_go for course in courses),
    )


def _counting(
    budget: Budget, stats: sinter.AnonTaskStats, stored: StoredEstimate, outlook: Forecast
) -> Course:
    if budget.is_met(stats):
        return Course()
    return Course((budget,), seconds_to_go=outlook.seconds_to_finish([budget], stats))


def _estimating(
    budget: Budget, stats: sinter.AnonTaskStats, stored: StoredEstimate, outlook: Forecast
) -> Course:
    done = len(stored.replicas)
    seconds_left = budget.seconds - stored.seconds
    most = MAX_REPLICAS - done if budget.seconds == math.inf else math.inf
    if seconds_left <= 0 or most <= 0 or _is_finished(budget, stored):
        return Course()
    limit = min(MAX_REPLICA_SECONDS, _REPLICA_SHARE * budget.seconds)
    if done:
        each = max(stored.seconds / done, 1e-3)
    else:
        low, high = _USUAL_REPLICA_SECONDS
        each = min(max(_guessed_seconds(budget, outlook) / LEAST_REPLICAS, low), high, limit)
    if done < LEAST_REPLICAS:
        wanted: float = LEAST_REPLICAS - done
    elif not budget.relative_error:
        wanted = math.inf
    elif stored.estimate.reliable:
        wanted = done * ((stored.estimate.relative_error / budget.relative_error) ** 2 - 1)
    else:
        wanted = done  # nothing says when it will settle
    replicas = max(1, math.ceil(min(wanted, most, seconds_left / each)))
    return Course((), replicas, each, limit, replicas * each)


def _cheaper(
    budget: Budget, stats: sinter.AnonTaskStats, stored: StoredEstimate, outlook: Forecast
) -> Course:
    """The two methods share the budget's seconds, and its shots limit the counting alone."""
    refuted = _is_refuted(stored, stats)
    if (
        stats.errors >= budget.failures
        or stats.seconds + stored.seconds >= budget.seconds
        or (_is_finished(budget, stored) and not refuted)
    ):
        return Course()
    if stored.replicas and stored.estimate.reliable and stored.estimate.rate > 0 and not refuted:
        outlook = dataclasses.replace(outlook, failure_rate=stored.estimate.rate)
    for_counts = dataclasses.replace(budget, seconds=budget.seconds - stored.seconds)
    counting = _counting(for_counts, stats, stored, outlook)
    if refuted:
        return counting
    for_replicas = dataclasses.replace(budget, seconds=budget.seconds - stats.seconds)
    estimating = _estimating(for_replicas, stats, stored, outlook)
    if estimating.is_done:  # it has had all its replicas
        return estimating

    pilot = min(_PILOT_SECONDS, _REPLICA_SHARE * budget.seconds)
    if stats.seconds < pilot and not stored.replicas and not counting.is_done:
        to_go = min(counting.seconds_to_go, pilot + estimating.seconds_to_go)
        return Course((dataclasses.replace(budget, seconds=pilot),), seconds_to_go=to_go)

    # Too few replicas give only a bound, which says less than a few counted failures.
    if stats.errors and len(stored.replicas) + estimating.replicas < LEAST_REPLICAS:
        return counting if not counting.is_done else estimating

    shots_to_go = (_wanted_failures(budget) - stats.errors) / outlook.failure_rate
    if stored.replicas and stored.estimate.reliable and budget.relative_error:
        rival_seconds = estimating.seconds_to_go
    else:
        rival_seconds = max(_guessed_seconds(budget, outlook), estimating.seconds_to_go)
    if (
        shots_to_go * outlook.shot_seconds > rival_seconds
        or shots_to_go > budget.shots - stats.shots
    ):
        return estimating
    if not stats.errors:  # each doubling may show that failures are too rare after all
        seconds = min(max(2 * stats.seconds, pilot), _FRUITLESS_SHARE * budget.seconds)
        for_counts = dataclasses.replace(for_counts, seconds=min(for_counts.seconds, seconds))
    if for_counts.is_met(stats):
        return estimating
    return dataclasses.replace(counting, counting=(for_counts,))


def _is_finished(budget: Budget, stored: StoredEstimate) -> bool:
    return bool(stored.replicas) and stored.estimate.is_finished(budget.relative_error)


def _is_refuted(stored: StoredEstimate, stats: sinter.AnonTaskStats) -> bool:
    """Whether the counts show far more failures than a reliable estimate allows."""
    if not (stored.replicas and stats.errors and stored.estimate.reliable):
        return False
    expected = stored.estimate.high * stats.shots
    return bool(scipy.special.gammainc(stats.errors, expected) < _REFUTING_CHANCE)


def _wanted_failures(budget: Budget) -> float:
    return budget.failures if budget.failures < math.inf else _NOMINAL_FAILURES


def _guessed_seconds(budget: Budget, outlook: Forecast) -> float:
    """The cost of a whole estimate, before any replica has measured it."""
    failures = max(_wanted_failures(budget), LEAST_REPLICAS * REPLICA_FAILURES)
    return failures * _BREAK_EVEN_SHOTS * outlook.shot_seconds
