"""Runs replicas: plain shots, then annealing or splitting, and probes for a floor."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.score import Score
from vibe_sinter.rare import pacing
from vibe_sinter.rare.annealing import Plan, anneal, make_plan
from vibe_sinter.rare.combining import join_of
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.oracle import Decode, Oracle, OutOfTime
from vibe_sinter.rare.probing import ROUND, Prober
from vibe_sinter.rare.replicas import Annealed, Found, Replica
from vibe_sinter.rare.source import FaultSource
from vibe_sinter.rare.splitting import Ladder, make_ladder, split

_PILOT_SEED = 0
_BATCH_BYTES = 1 << 24
_BATCH_FAULTS = 1 << 19
_BATCH_SHOTS = 1 << 14
_FIRST_SHOTS = 20_000
_ENOUGH_FAILURES = 100  # for the first replica that counts; each later one may match all before it
_COUNTING_SECONDS = 120.0  # at most, in one replica, since an interruption loses it
_PROBING_SECONDS = 2.5  # if that is more than their share
_WARM_UP_SECONDS = 0.25
_PILOT_SHARE = 0.05  # of the time left; enough replicas take over twenty times as long as a pilot
_PRUNING_SHARE = 0.25  # of a replica's time
_SCORED_SHARE = 0.1  # of splitting's time, goes to probes, and half as much to pruning
_OVERRUN = 3  # times its share of the budget, after which a population is given up
_NO_SETS = FaultSets.of_rows(np.zeros((0, 0), dtype=np.int64))


@dataclasses.dataclass(frozen=True, eq=False)
class Failures:
    """Failing sets at the true noise. Their weights add up to an estimate of the rate."""

    sets: FaultSets
    weights: Floats
    visibility: Floats


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """A replica, with the failing sets of each end."""

    replica: Replica
    annealed: Failures
    probed: Failures


class _Count(NamedTuple):
    shots: int
    failures: int
    first_failing: FaultSets


class Estimator:
    """Estimates how often `decode` mispredicts the observables of `model`.

    Args:
        model: every prior must be above 0 and below 1/2.
        score: with one, replicas split at the true noise. Without, they anneal.
        population: how many sets each of the first replicas follows. Later ones take more.
        probes_per_set: probes for each such set, if they take no more than their share of time.
    """

    def __init__(
        self,
        model: ErrorModel,
        decode: Decode,
        *,
        score: Score | None = None,
        population: int = 128,
        probes_per_set: int = 2500,
    ) -> None:
        self.source = FaultSource(model)
        self.oracle = Oracle(self.source, decode, score)
        self._population = population
        self._probes_per_set = probes_per_set
        self._prober = Prober(self.source) if self.source.total else None
        self._plan: Plan | Ladder | None = None
        self._has_piloted = False
        self._wasted_pilot_seconds = 0.0
        self._seconds_per_set = 0.0
        if self._prober is not None:  # loads every kernel, which would spoil the first timings
            sets = self._prober.draw(1, np.random.default_rng(_PILOT_SEED))
            self._prober.visibility(sets)
            self.source.likely.closeness(sets.faults, sets.faults)
            self.oracle.fails(sets.take(np.array([0])))
            self.oracle.fails_until(time.monotonic() + _WARM_UP_SECONDS, sets)

    def run(self, seed: int, **options: Any) -> Replica:
        """As `examine`, without the failing sets."""
        return self.examine(seed, **options).replica

    def examine(
        self,
        seed: int,
        *,
        seconds: float = 60.0,
        earlier: Sequence[Replica] = (),
        counting: bool = True,
        limit: float = math.inf,
    ) -> Run:
        """One replica. A seed gives the same one again, unless it has to shrink to fit the time.

        Args:
            seconds: it shrinks to take about this long, if it can.
            earlier: the replicas so far. They choose its size and method, and not its samples.
            counting: whether to count plain shots if that is cheaper. It counts in any case if
                the time left is too short for populations to become reliable.
            limit: the seconds left for the whole estimate. It abandons what is unfinished by then.
        """
        start = time.monotonic()
        seconds, end = min(seconds, limit), start + limit
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
        for_counting, *for_ends, for_pruning = streams
        nothing = Failures(_NO_SETS, np.zeros(0), np.zeros(0))
        run = Run(Replica(seed=seed, seconds=0.0, has_no_hot_end=not self._prober), *[nothing] * 2)
        if limit <= 0:
            return run

        count, stint = _Count(0, 0, _NO_SETS), min(seconds, _COUNTING_SECONDS)
        enough = max(_ENOUGH_FAILURES, sum(replica.failures for replica in earlier))
        is_counting = False
        if counting or self._prober is None:
            count = self._count(count, start + stint / 20, _FIRST_SHOTS, enough, for_counting)
            is_counting = count.failures >= enough or pacing.counting_is_cheaper(
                count.shots, count.failures, time.monotonic() - start, stint, earlier
            )
        if self._prober is not None and not is_counting:
            if size := self._size(seconds, end, earlier):
                allowed = _OVERRUN * max(seconds, pacing.REPLICA_SHARE * limit)
                self.oracle.deadline = min(end, time.monotonic() + allowed)
                run = self._from_both_ends(run, size, seconds, *for_ends)
            is_counting = not (run.replica.population or run.replica.probes)
        if is_counting:
            count = self._count(count, start + stint, math.inf, enough, for_counting)

        allowed = _PRUNING_SHARE * seconds
        if self.oracle.score is not None:
            allowed = min(allowed, max(1.0, _SCORED_SHARE / 2 * (time.monotonic() - start)))
        self.oracle.deadline = min(end, time.monotonic() + allowed)
        seen = FaultSets.stack([count.first_failing, run.annealed.sets, run.probed.sets])
        witness = self._witness(seen, for_pruning)
        self.oracle.deadline = math.inf
        replica = dataclasses.replace(
            run.replica,
            seconds=time.monotonic() - start,
            shots=count.shots,
            failures=count.failures,
            witness=witness,
        )
        return dataclasses.replace(run, replica=replica)

    def _count(
        self, count: _Count, end: float, most_shots: float, enough: int, rng: Generator
    ) -> _Count:
        """Adds plain shots until the time `end`, `most_shots`, or `enough` failures."""
        shots, failures, first = count
        for size in self._batch_sizes():
            if shots and (failures >= enough or shots >= most_shots or time.monotonic() > end):
                break
            sets = self.source.plain(size, 1, rng)
            fails = self.oracle.fails_until(end, sets)
            if failures < _ENOUGH_FAILURES and fails.any():
                first = FaultSets.stack([first, sets.take(np.flatnonzero(fails))])
            shots, failures = shots + len(fails), failures + int(fails.sum())
        return _Count(shots, failures, first)

    def _size(self, seconds: float, end: float, earlier: Sequence[Replica]) -> int:
        """The sets to follow, or 0 if there is no time to. Runs the pilot if none has finished."""
        allowed = _PILOT_SHARE * (end - time.monotonic())
        if not self._has_piloted and allowed > 2 * self._wasted_pilot_seconds:
            self.oracle.deadline = time.monotonic() + allowed
            pilot = make_plan if self.oracle.score is None else make_ladder
            try:
                self._plan = pilot(self.oracle, np.random.default_rng(_PILOT_SEED))
            except OutOfTime:
                self._wasted_pilot_seconds = allowed
            else:
                self._seconds_per_set = self._plan.seconds_per_set if self._plan else 0.0
                self._has_piloted = True
        if not self._has_piloted:
            return 0
        hot_faults = self.source.total * (self._plan.heat if isinstance(self._plan, Plan) else 1)
        wanted = pacing.wanted_population(self._population, hot_faults, earlier)
        left = end - time.monotonic()
        return pacing.affordable_population(wanted, self._seconds_per_set, seconds, left, earlier)

    def _from_both_ends(
        self, run: Run, size: int, seconds: float, for_annealing: Generator, for_probing: Generator
    ) -> Run:
        """Anneals or splits, and if that finishes in time, probes."""
        assert self._prober is not None
        start, prober = time.monotonic(), self._prober
        replica, annealed = run.replica, run.annealed
        if self._plan is None:
            replica = dataclasses.replace(replica, has_no_hot_end=True)
        else:
            try:
                if isinstance(self._plan, Plan):
                    population = anneal(self.oracle, self._plan, size, for_annealing)
                else:
                    now = int(time.time())
                    replica = dataclasses.replace(replica, score=self._plan.score, unix_time=now)
                    population = split(self.oracle, self._plan, size, for_annealing)
            except OutOfTime:  # it needed longer than this, by an unknown factor
                self._seconds_per_set = 2 * (time.monotonic() - start) / size
                return dataclasses.replace(
                    run, replica=dataclasses.replace(replica, abandoned=size)
                )
            self._seconds_per_set = (time.monotonic() - start) / size
            visibility = prober.visibility(population.sets)
            annealed = Failures(population.sets, population.weights, visibility)
            parts = _by_decade(visibility, population.weights)
            replica = dataclasses.replace(
                replica,
                population=size,
                is_split=isinstance(self._plan, Ladder),
                annealed=tuple(Annealed(decade, float(own.sum())) for decade, own in parts),
                ancestors=population.ancestors,
                noise=population.noise,
            )
        spent = time.monotonic() - start
        spare = min(_PROBING_SECONDS, seconds / 2, seconds - spent)
        allowed = max(spare, pacing.PROBING_SHARE * spent)
        if replica.is_split:
            allowed = max(spare / 2, _SCORED_SHARE * spent)
        probes, sets = self._probe(prober, size, allowed, for_probing)
        visibility = prober.visibility(sets)
        probed = Failures(sets, 1 / (probes * visibility), visibility)
        found = tuple(
            Found(decade, len(own), float(own.sum()), float(own @ own))
            for decade, own in _by_decade(visibility, 1 / visibility)
        )
        return Run(dataclasses.replace(replica, probes=probes, found=found), annealed, probed)

    def _probe(
        self, prober: Prober, size: int, seconds: float, rng: Generator
    ) -> tuple[int, FaultSets]:
        """The number of probes, and those that failed."""
        end = time.monotonic() + seconds
        probes, failing = 0, [_NO_SETS]
        with contextlib.suppress(OutOfTime):
            for batch in self._batch_sizes():
                is_plenty = sum(part.count for part in failing) > 50 * size  # each is slow to weigh
                if is_plenty or probes >= size * self._probes_per_set or time.monotonic() > end:
                    break
                sets = prober.draw(batch // ROUND, rng)
                failing.append(sets.where(self.oracle.fails(sets)))
                probes += sets.count
        return probes, FaultSets.stack(failing)

    def _batch_sizes(self) -> Iterator[int]:
        """Doubling multiples of `ROUND`."""
        by_bytes = _BATCH_BYTES / (1 + self.source.model.num_detectors / 8)
        most = min(_BATCH_SHOTS, by_bytes, _BATCH_FAULTS / (1 + self.source.total))
        rounds = 8
        while True:
            yield ROUND * min(rounds, max(1, int(most / ROUND)))
            rounds = min(2 * rounds, _BATCH_SHOTS)

    def _witness(self, sets: FaultSets, rng: Generator) -> tuple[int, ...] | None:
        """The smallest failing set that pruning the few smallest gives."""
        smallest = [sets.columns(index) for index in np.argsort(sets.sizes(), kind="stable")[:3]]
        self.oracle.expect_slow_shots()
        smallest = [self.oracle.pruned(columns, rng) for columns in smallest]
        return tuple(min(smallest, key=len).tolist()) if smallest else None


def weighted_failures(runs: Sequence[Run]) -> list[tuple[Integers, float]]:
    """The columns of each failing set behind an annealed estimate, and its part of the rate."""
    replicas = [run.replica for run in runs]
    cut, _ = join_of(replicas)
    population = sum(replica.population for replica in replicas)
    probes = sum(replica.probes for replica in replicas)
    return [
        (end.sets.columns(index), float(end.weights[index]) * effort / total)
        for run in runs
        for end, effort, total, is_cold in (
            (run.annealed, run.replica.population, population, False),
            (run.probed, run.replica.probes, probes, True),
        )
        for index in np.flatnonzero((_decades(end.visibility) >= cut) == is_cold)
    ]


def _by_decade(visibility: Floats, weights: Floats) -> list[tuple[int, Floats]]:
    decades = _decades(visibility)
    return [(int(decade), weights[decades == decade]) for decade in np.unique(decades)]


def _decades(visibility: Floats) -> Integers:
    return np.asarray(np.floor(np.log10(visibility) + 1e-9), dtype=np.int64)
