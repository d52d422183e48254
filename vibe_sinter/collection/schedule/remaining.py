"""What a point still needs to meet its budgets: shots to count, replicas, or nothing."""

import dataclasses
import math
from collections.abc import Sequence

import scipy.special
import sinter

from vibe_sinter.collection.points import Budget, Point
from vibe_sinter.collection.schedule.forecast import Forecast, forecasts, group_neighbours
from vibe_sinter.rare.combining import LEAST_REPLICAS
from vibe_sinter.rare.pacing import REPLICA_SHARE
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results

# Where no limit on seconds would end an estimate that never settles, the first of these does.
MAX_REPLICAS = 200
MAX_SETS = 200_000
REPLICA_FAILURES = 6  # a replica says about as much as this many counted failures
_USUAL_REPLICA_SECONDS = 0.3, 40.0

_PILOT_SECONDS = 1.0
_FRUITLESS_SHARE = 0.25  # of a budget of seconds, for counting that has shown no failure
# An estimate's squared relative error falls as that of a count with one failure in this many shots.
_BREAK_EVEN_SHOTS = 250_000
_NOMINAL_FAILURES = 100  # to compare the methods when a budget asks for no precision
_REFUTING_CHANCE = 1e-3


@dataclasses.dataclass(frozen=True)
class Remaining:
    """Counting comes first, as it may make the replicas needless.

    Attributes:
        counting: the limits that batches are now to reach.
        replicas: about how many more are wanted.
        replica_seconds: about how long each will take.
        replica_limit: how long each should take at most.
        seconds_left: of the budget, for all of them together.
        seconds_to_go: about how long all that remains will take.
    """

    counting: tuple[Budget, ...] = ()
    replicas: int = 0
    replica_seconds: float = 0.0
    replica_limit: float = 0.0
    seconds_left: float = 0.0
    seconds_to_go: float = 0.0

    @property
    def is_done(self) -> bool:
        return not (self.counting or self.replicas)


@dataclasses.dataclass(frozen=True)
class PointState:
    """A point's finished work. It is `measured` if it or any neighbour has some."""

    point: Point
    stats: sinter.AnonTaskStats
    stored: StoredEstimate
    forecast: Forecast
    remaining: Remaining
    measured: bool

    @property
    def seconds(self) -> float:
        return float(self.stats.seconds + self.stored.seconds)

    @property
    def stage(self) -> str:
        if self.remaining.is_done:
            return "done"
        return "started" if self.stats.shots or self.stored.replicas else "missing"


def states(points: Sequence[Point], results: Results) -> list[list[PointState]]:
    """Each point's state, grouped by circuit, basis, noise model and decoder."""
    counts = {row.strong_id: row.to_anon_stats() for row in results.counts}
    estimates = {estimate.strong_id: estimate for estimate in results.estimates}
    groups = ([points[index] for index in indices] for indices in group_neighbours(points))
    return [
        group_states(
            group,
            [counts.get(point.strong_id, sinter.AnonTaskStats()) for point in group],
            [estimates.get(point.strong_id) or StoredEstimate.of(point) for point in group],
        )
        for group in groups
    ]


def group_states(
    points: Sequence[Point],
    stats: Sequence[sinter.AnonTaskStats],
    estimates: Sequence[StoredEstimate],
) -> list[PointState]:
    counted = any(own.shots for own in stats)
    return [
        PointState(
            point,
            own,
            stored,
            forecast,
            _remaining(point, own, stored, forecast),
            measured=counted or bool(stored.replicas),
        )
        for point, own, stored, forecast in zip(
            points, stats, estimates, forecasts(points, stats), strict=True
        )
    ]


def _remaining(
    point: Point, stats: sinter.AnonTaskStats, stored: StoredEstimate, forecast: Forecast
) -> Remaining:
    choose = {"count": _counting, "estimate": _estimating, "auto": _cheaper}
    needs = [choose[budget.method](budget, stats, stored, forecast) for budget in point.budgets]
    if len(needs) == 1:
        return needs[0]
    return dataclasses.replace(
        max(needs, key=lambda need: need.replicas),
        counting=tuple(budget for need in needs for budget in need.counting),
        seconds_to_go=max(need.seconds_to_go for need in needs),
    )


def _counting(
    budget: Budget, stats: sinter.AnonTaskStats, stored: StoredEstimate, forecast: Forecast
) -> Remaining:
    if budget.is_met(stats):
        return Remaining()
    return Remaining((budget,), seconds_to_go=forecast.seconds_to_finish([budget], stats))


def _estimating(
    budget: Budget, stats: sinter.AnonTaskStats, stored: StoredEstimate, forecast: Forecast
) -> Remaining:
    done = len(stored.replicas)
    seconds_left = budget.seconds - stored.seconds
    most = math.inf
    if budget.seconds == math.inf:
        sets = sum(replica.population for replica in stored.replicas)
        most = MAX_REPLICAS - done if sets < MAX_SETS else 0
    if seconds_left <= 0 or most <= 0 or _is_finished(budget, stored):
        return Remaining()
    limit = REPLICA_SHARE * budget.seconds
    if done:
        each = max(
            stored.seconds / done, stored.replicas[-1].seconds, 1e-3
        )  # later ones are larger
    else:
        low, high = _USUAL_REPLICA_SECONDS
        each = min(max(_guessed_seconds(budget, forecast) / LEAST_REPLICAS, low), high, limit)
    if lacking := _lacking_replicas(stored):
        wanted: float = lacking
    elif not budget.relative_error:
        wanted = math.inf
    elif stored.estimate.reliable:
        growth = (stored.estimate.relative_error / budget.relative_error) ** 2 - 1
        wanted = growth * stored.seconds / each
    else:
        wanted = stored.seconds / each  # nothing says when it will settle
    replicas = max(1, math.ceil(min(wanted, most, seconds_left / each)))
    return Remaining((), replicas, each, limit, seconds_left, replicas * each)


def _cheaper(
    budget: Budget, stats: sinter.AnonTaskStats, stored: StoredEstimate, forecast: Forecast
) -> Remaining:
    """The two methods share the budget's seconds, and its shots limit the counting alone."""
    refuted = _is_refuted(stored, stats)
    if (
        stats.errors >= budget.failures
        or stats.seconds + stored.seconds >= budget.seconds
        or (_is_finished(budget, stored) and not refuted)
    ):
        return Remaining()
    if stored.replicas and stored.estimate.reliable and stored.estimate.rate > 0 and not refuted:
        forecast = dataclasses.replace(forecast, failure_rate=stored.estimate.rate)
    for_counts = dataclasses.replace(budget, seconds=budget.seconds - stored.seconds)
    counting = _counting(for_counts, stats, stored, forecast)
    if refuted:
        return counting
    for_replicas = dataclasses.replace(budget, seconds=budget.seconds - stats.seconds)
    estimating = _estimating(for_replicas, stats, stored, forecast)
    if estimating.is_done:  # it has had all its replicas
        return estimating

    pilot = min(_PILOT_SECONDS, REPLICA_SHARE * budget.seconds)
    if stats.seconds < pilot and not stored.replicas and not counting.is_done:
        to_go = min(counting.seconds_to_go, pilot + estimating.seconds_to_go)
        return Remaining((dataclasses.replace(budget, seconds=pilot),), seconds_to_go=to_go)

    # Too few replicas give only a bound, which says less than a few counted failures.
    if stats.errors and estimating.replicas < _lacking_replicas(stored):
        return counting if not counting.is_done else estimating

    shots_to_go = (_wanted_failures(budget) - stats.errors) / forecast.failure_rate
    if stored.replicas and stored.estimate.reliable and budget.relative_error:
        rival_seconds = estimating.seconds_to_go
    else:
        rival_seconds = max(_guessed_seconds(budget, forecast), estimating.seconds_to_go)
    if (
        shots_to_go * forecast.shot_seconds > rival_seconds
        or shots_to_go > budget.shots - stats.shots
    ):
        return estimating
    if not stats.errors:  # each doubling may show that failures are too rare after all
        seconds = min(max(2 * stats.seconds, pilot), _FRUITLESS_SHARE * budget.seconds)
        for_counts = dataclasses.replace(for_counts, seconds=min(for_counts.seconds, seconds))
    if for_counts.is_met(stats):
        return estimating
    return dataclasses.replace(counting, counting=(for_counts,))


def _lacking_replicas(stored: StoredEstimate) -> int:
    """A replica of an experiment has shots only if it had no time to anneal or split."""
    return max(0, LEAST_REPLICAS - sum(not replica.shots for replica in stored.replicas))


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


def _guessed_seconds(budget: Budget, forecast: Forecast) -> float:
    """The cost of a whole estimate, before any replica has measured it."""
    failures = max(_wanted_failures(budget), LEAST_REPLICAS * REPLICA_FAILURES)
    return failures * _BREAK_EVEN_SHOTS * forecast.shot_seconds
