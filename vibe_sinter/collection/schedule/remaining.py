"""What a point still needs to meet its budgets: shots to count, replicas, or nothing."""

import collections
import dataclasses
import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import sinter

from vibe_sinter.collection.points import Budget, Point
from vibe_sinter.collection.schedule.forecast import Forecast, forecasts
from vibe_sinter.rare.combining import LEAST_REPLICAS
from vibe_sinter.rare.counting import agrees, beside_count
from vibe_sinter.rare.pacing import REPLICA_SHARE
from vibe_sinter.storage.estimates import StoredEstimate
from vibe_sinter.storage.folder import Results

# Where no limit on seconds would end an estimate that never settles, the first of these does.
MAX_REPLICAS = 200
MAX_SETS = 200_000
_USUAL_REPLICA_SECONDS = 0.3, 40.0
_PILOT_SECONDS = 1.0
_FRUITLESS_SHARE = 0.25  # of a budget of seconds, for counting that has shown no failure
# An estimate's squared relative error falls as that of a count with one failure in this many shots.
_BREAK_EVEN_SHOTS = 250_000
_LEAST_FAILURES = 6 * LEAST_REPLICAS  # the smallest estimate says as much as this many
_NOMINAL_FAILURES = 100  # to compare the methods when a budget asks for no precision
_GROUP_LABELS = ("c", "logic", "b", "noise", "noise_strengths", "settings", "postselect")


class Remaining(NamedTuple):
    """Counting comes first, as it may make the replicas needless. The numbers are forecasts."""

    counting: tuple[Budget, ...] = ()  # the limits that batches are now to reach
    replicas: int = 0
    replica_seconds: float = 0.0  # for each
    replica_limit: float = 0.0  # the most that each may take
    seconds_left: float = 0.0  # of the budget, for all of them together
    seconds_to_go: float = 0.0

    @property
    def is_done(self) -> bool:
        return not (self.counting or self.replicas)


@dataclasses.dataclass
class PointState:
    """A point's finished work, and its outlook. It is `measured` if it or a neighbour has work."""

    point: Point
    stats: sinter.AnonTaskStats
    stored: StoredEstimate
    forecast: Forecast = dataclasses.field(init=False)
    remaining: Remaining = dataclasses.field(init=False)
    measured: bool = False

    @property
    def seconds(self) -> float:
        return float(self.stats.seconds + self.stored.seconds)

    @property
    def is_reliable(self) -> bool:
        return bool(self.stored.replicas) and self.stored.estimate.reliable

    @property
    def is_refuted(self) -> bool:
        return not agrees(self.stored.estimate, self.stats.errors, self.stats.shots)

    @property
    def stage(self) -> str:
        if self.remaining.is_done:
            return "done"
        return "started" if self.stats.shots or self.stored.replicas else "missing"


def states(points: Sequence[Point], results: Results) -> list[list[PointState]]:
    """Each point's state, grouped so that only size and noise strength vary in a group."""
    counts = {row.strong_id: row.to_anon_stats() for row in results.counts}
    estimates = {estimate.strong_id: estimate for estimate in results.estimates}
    groups = collections.defaultdict(list)
    for point in points:
        labels = [point.decoder, *map(point.metadata.get, _GROUP_LABELS), point.own_labels]
        stats = counts.get(point.strong_id, sinter.AnonTaskStats())
        stored = estimates.get(point.strong_id) or StoredEstimate.of(point)
        groups[json.dumps(labels, sort_keys=True)].append(PointState(point, stats, stored))
    for group in groups.values():
        update(group)
    return list(groups.values())


def update(group: Sequence[PointState]) -> None:
    """New work on one point changes the forecasts of its whole group."""
    outlooks = forecasts([state.point for state in group], [state.stats for state in group])
    counted = any(state.stats.shots for state in group)
    for state, forecast in zip(group, outlooks, strict=True):
        if state.is_reliable and state.stored.estimate.rate > 0 and not state.is_refuted:
            forecast = forecast._replace(failure_rate=state.stored.estimate.rate)
        state.forecast, state.measured = forecast, counted or bool(state.stored.replicas)
        needs = [_BY_METHOD[budget.method](budget, state) for budget in state.point.budgets]
        state.remaining = max(needs, key=lambda need: need.replicas)._replace(
            counting=tuple(budget for need in needs for budget in need.counting),
            seconds_to_go=max(need.seconds_to_go for need in needs),
        )


def _counting(budget: Budget, state: PointState) -> Remaining:
    to_go = state.forecast.seconds_to_finish(budget, state.stats)
    return Remaining(() if budget.is_met(state.stats) else (budget,), seconds_to_go=to_go)


def _estimating(budget: Budget, state: PointState) -> Remaining:
    stored, done = state.stored, len(state.stored.replicas)
    seconds_left, limit = budget.seconds - stored.seconds, REPLICA_SHARE * budget.seconds
    most = math.inf
    if budget.seconds == math.inf:
        most = MAX_REPLICAS - done if sum(r.population for r in stored.replicas) < MAX_SETS else 0
    if min(seconds_left, most) <= 0 or (
        done and stored.estimate.is_finished(budget.relative_error)
    ):
        return Remaining()
    if done:  # later ones are larger
        each = max(stored.seconds / done, stored.replicas[-1].seconds, 1e-3)
    else:
        low, high = _USUAL_REPLICA_SECONDS
        each = min(max(_guessed_seconds(budget, state) / LEAST_REPLICAS, low), high, limit)
    if lacking := _lacking_replicas(stored):
        wanted: float = lacking
    elif not budget.relative_error:
        wanted = math.inf
    else:  # nothing says when an unreliable one will settle, so its time doubles
        ratio = stored.estimate.relative_error / budget.relative_error
        wanted = (ratio**2 - 1 if stored.estimate.reliable else 1) * stored.seconds / each
    replicas = max(1, math.ceil(min(wanted, most, seconds_left / each)))
    return Remaining((), replicas, each, limit, seconds_left, replicas * each)


def _cheaper(budget: Budget, state: PointState) -> Remaining:
    """The two methods share the budget's seconds, and its shots limit the counting alone."""
    stats, stored = state.stats, state.stored
    if stats.errors >= budget.failures or state.seconds >= budget.seconds:
        return Remaining()
    for_counts = dataclasses.replace(budget, seconds=budget.seconds - stored.seconds)
    counting = _counting(for_counts, state)
    if state.is_reliable and state.is_refuted:
        return counting
    for_replicas = dataclasses.replace(budget, seconds=budget.seconds - stats.seconds)
    estimating = _estimating(for_replicas, state)
    if estimating.is_done and state.is_reliable:  # the rate that tables show must meet the budget
        return estimating if beside_count(stored.estimate, stats.errors, stats.shots) else counting
    if counting.is_done or estimating.is_done:
        return estimating

    pilot = min(_PILOT_SECONDS, REPLICA_SHARE * budget.seconds)
    if stats.seconds < pilot and not stored.replicas:
        to_go = min(counting.seconds_to_go, pilot + estimating.seconds_to_go)
        return Remaining((dataclasses.replace(budget, seconds=pilot),), seconds_to_go=to_go)
    # Too few replicas give only a bound, which says less than a few counted failures.
    if stats.errors and estimating.replicas < _lacking_replicas(stored):
        return counting

    shots = (_wanted_failures(budget) - stats.errors) / state.forecast.failure_rate
    rival = estimating.seconds_to_go
    if not (state.is_reliable and budget.relative_error):
        rival = max(rival, _guessed_seconds(budget, state))
    if not stats.errors:  # each doubling may show that failures are too rare after all
        seconds = min(max(2 * stats.seconds, pilot), _FRUITLESS_SHARE * budget.seconds)
        for_counts = dataclasses.replace(for_counts, seconds=min(for_counts.seconds, seconds))
    affordable = min(rival / state.forecast.shot_seconds, budget.shots - stats.shots)
    if shots > affordable or for_counts.is_met(stats):
        return estimating
    return counting._replace(counting=(for_counts,))


_BY_METHOD = {"count": _counting, "estimate": _estimating, "auto": _cheaper}


def _lacking_replicas(stored: StoredEstimate) -> int:
    """A replica of an experiment has shots only if it had no time to anneal or split."""
    return max(0, LEAST_REPLICAS - sum(not replica.shots for replica in stored.replicas))


def _wanted_failures(budget: Budget) -> float:
    return budget.failures if budget.failures < math.inf else _NOMINAL_FAILURES


def _guessed_seconds(budget: Budget, state: PointState) -> float:
    """The cost of a whole estimate, before any replica has measured it."""
    failures = max(_wanted_failures(budget), _LEAST_FAILURES)
    return failures * _BREAK_EVEN_SHOTS * state.forecast.shot_seconds
