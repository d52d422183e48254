"""Runs replicas: plain shots, then annealing from the hot end and probes at the cold end."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.rare.annealing import Plan, Population, anneal, make_plan
from vibe_sinter.rare.combining import LEAST_FAILURES, combine, join_of
from vibe_sinter.rare.failure_rate import Cause
from vibe_sinter.rare.fault_sets import FaultSets
from vibe_sinter.rare.oracle import Decode, Oracle, OutOfTime
from vibe_sinter.rare.probing import ROUND, Prober
from vibe_sinter.rare.replicas import Annealed, Found, Replica
from vibe_sinter.rare.source import FaultSource

_PILOT_SEED = 0
_LEAST_POPULATION = 16
_BATCH_BYTES = 1 << 24
_BATCH_FAULTS = 1 << 19
_BATCH_SHOTS = 1 << 14
_FIRST_SHOTS = 20_000
_ENOUGH_FAILURES = 100  # for the first replica that counts; each later one may match all before it
_PROBING_SHARE = 0.3  # of the time that annealing took
_PROBING_SECONDS = 2.5  # if that is more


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


class Estimator:
    """Estimates how often `decode` mispredicts the observables of `model`.

    Args:
        model: every prior must be above 0 and below 1/2.
        population: how many sets each of the first replicas anneals. Later ones take more.
        probes_per_set: probes for each set annealed, if they take no more than their share of time.
    """

    def __init__(
        self,
        model: ErrorModel,
        decode: Decode,
        *,
        population: int = 128,
        probes_per_set: int = 2500,
    ) -> None:
        self.source = FaultSource(model)
        self.oracle = Oracle(self.source, decode)
        self._population = population
        self._probes_per_set = probes_per_set
        self._prober = Prober(self.source) if self.source.total else None
        self._plan: Plan | None = None
        self._is_prepared = False
        self._seconds_per_set = 0.0
        if self._prober is not None:  # loads every kernel, which would spoil the first timings
            sets = self._prober.draw(1, np.random.default_rng(_PILOT_SEED))
            self._prober.visibility(sets)
            self.oracle.fails(sets)

    def prepare(self) -> None:
        """Runs the pilot, which the first replica that anneals would otherwise do."""
        if not self._is_prepared:
            self._plan = make_plan(self.oracle, np.random.default_rng(_PILOT_SEED))
            self._seconds_per_set = self._plan.seconds_per_set if self._plan else 0.0
            self._is_prepared = True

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
            counting: whether to use plain sampling if that is cheaper.
            limit: after this many seconds it drops what it has not finished.
        """
        start = time.monotonic()
        self.oracle.deadline = start + limit
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(4))
        for_counting, for_annealing, for_probing, for_pruning = streams
        replica = Replica(seed=seed, seconds=0.0)
        counted = _no_sets()
        annealed = probed = Failures(_no_sets(), np.zeros(0), np.zeros(0))
        with contextlib.suppress(OutOfTime):
            is_enough = False
            if counting or self._prober is None:
                shots, failures, counted, is_enough = self._count(seconds, earlier, for_counting)
                replica = dataclasses.replace(replica, shots=shots, failures=failures)
            if self._prober is None:  # no noise
                replica = dataclasses.replace(replica, has_no_hot_end=True)
            elif not is_enough:
                self.prepare()
                size = self._size(seconds, earlier)
                annealing_start = time.monotonic()
                if self._plan is None:
                    replica = dataclasses.replace(replica, has_no_hot_end=True)
                else:
                    population = anneal(self.oracle, self._plan, size, for_annealing)
                    self._seconds_per_set = (time.monotonic() - annealing_start) / size
                    visibility = self._prober.visibility(population.sets)
                    annealed = Failures(population.sets, population.weights, visibility)
                    replica = _with_annealed(replica, size, population, visibility)
                allowed = max(
                    min(_PROBING_SECONDS, seconds / 2),
                    _PROBING_SHARE * (time.monotonic() - annealing_start),
                )
                probes, sets = self._probe(self._prober, size, allowed, for_probing)
                visibility = self._prober.visibility(sets)
                probed = Failures(sets, 1 / (probes * visibility), visibility)
                replica = _with_found(replica, probes, visibility)
        seen = FaultSets.stack([counted, annealed.sets, probed.sets])
        witness = self._witness(seen, for_pruning)
        self.oracle.deadline = math.inf
        replica = dataclasses.replace(replica, seconds=time.monotonic() - start, witness=witness)
        return Run(replica, annealed, probed)

    def _count(
        self, seconds: float, earlier: Sequence[Replica], rng: np.random.Generator
    ) -> tuple[int, int, FaultSets, bool]:
        """Plain shots, their failures, the first failing sets, and whether that is cheaper."""
        start = time.monotonic()
        enough = max(_ENOUGH_FAILURES, sum(replica.failures for replica in earlier))
        shots, failures, first = 0, 0, _no_sets()
        is_cheaper = False
        with contextlib.suppress(OutOfTime):
            for size in self._batch_sizes():
                sets = self.source.plain(size, 1, rng)
                fails = self.oracle.fails(sets)
                if failures < _ENOUGH_FAILURES and fails.any():
                    first = FaultSets.stack([first, sets.where(fails)])
                shots, failures = shots + size, failures + int(fails.sum())
                elapsed = time.monotonic() - start
                if failures >= enough or (is_cheaper and elapsed > seconds):
                    return shots, failures, first, True
                if not is_cheaper and (shots >= _FIRST_SHOTS or elapsed > seconds / 20):
                    is_cheaper = _counting_is_cheaper(shots, failures, elapsed, seconds, earlier)
                    if not is_cheaper:
                        break
        return shots, failures, first, is_cheaper

    def _size(self, seconds: float, earlier: Sequence[Replica]) -> int:
        """The sets to anneal. Large populations are less skewed, so later ones are larger."""
        done = sum(replica.population > 0 for replica in earlier)
        wanted = self._population << min(3, done // 12)
        affordable = seconds / (1 + _PROBING_SHARE) / max(self._seconds_per_set, 1e-9)
        return int(min(wanted, max(affordable, _LEAST_POPULATION)))

    def _probe(
        self, prober: Prober, size: int, seconds: float, rng: np.random.Generator
    ) -> tuple[int, FaultSets]:
        """The number of probes, and those that failed."""
        end = time.monotonic() + seconds
        probes, failing = 0, []
        for batch in self._batch_sizes():
            sets = prober.draw(batch // ROUND, rng)
            failing.append(sets.where(self.oracle.fails(sets)))
            probes += sets.count
            is_plenty = sum(part.count for part in failing) > 50 * size  # each costs time to weigh
            if is_plenty or probes >= size * self._probes_per_set or time.monotonic() > end:
                break
        return probes, FaultSets.stack(failing)

    def _batch_sizes(self) -> Iterator[int]:
        """Doubling multiples of `ROUND`."""
        by_bytes = _BATCH_BYTES / (1 + self.source.model.num_detectors / 8)
        most = min(_BATCH_SHOTS, by_bytes, _BATCH_FAULTS / (1 + self.source.total))
        rounds = 8
        while True:
            yield ROUND * min(rounds, max(1, int(most / ROUND)))
            rounds = min(2 * rounds, _BATCH_SHOTS)

    def _witness(self, sets: FaultSets, rng: np.random.Generator) -> tuple[int, ...] | None:
        """The smallest failing set that pruning the few smallest gives."""
        smallest = [sets.columns(index) for index in np.argsort(sets.sizes(), kind="stable")[:3]]
        self.oracle.expect_slow_shots()
        with contextlib.suppress(OutOfTime):
            for index, columns in enumerate(smallest):
                smallest[index] = self.oracle.pruned(columns, rng)
        return tuple(min(smallest, key=len).tolist()) if smallest else None


def weighted_failures(runs: Sequence[Run]) -> list[tuple[Integers, float]]:
    """The columns of each failing set behind an annealed estimate, and its part of the rate."""
    replicas = [run.replica for run in runs]
    cut = join_of(replicas).cut
    population = sum(replica.population for replica in replicas)
    probes = sum(replica.probes for replica in replicas)
    return [
        (end.sets.columns(index), float(end.weights[index]) * effort / total)
        for run in runs
        for end, effort, total, is_used in (
            (
                run.annealed,
                run.replica.population,
                population,
                _decades(run.annealed.visibility) < cut,
            ),
            (run.probed, run.replica.probes, probes, _decades(run.probed.visibility) >= cut),
        )
        for index in np.flatnonzero(is_used)
    ]


def _counting_is_cheaper(
    shots: int, failures: int, elapsed: float, seconds: float, earlier: Sequence[Replica]
) -> bool:
    """Judges by the time that each method takes to reach a given precision."""
    known = combine(earlier)
    seen = failures + sum(replica.failures for replica in earlier)
    counted = seen / (shots + sum(replica.shots for replica in earlier))
    rate = max(counted if seen >= 3 else 0.0, known.rate if known.method == "annealing" else 0.0)
    per_second = rate * shots / max(elapsed, 1e-9)
    annealed = [replica for replica in earlier if replica.population]
    if not annealed or (known.doubt and known.doubt.cause is Cause.DISAGREEMENT):
        return per_second * seconds >= LEAST_FAILURES / 2
    # A replica is about as precise as a count of its ancestors. A count assumes less, so wins ties.
    ancestors = sum(replica.ancestors for replica in annealed)
    return 2 * per_second * sum(replica.seconds for replica in annealed) >= max(ancestors, 1)


def _with_annealed(
    replica: Replica, size: int, population: Population, visibility: Floats
) -> Replica:
    decades = _decades(visibility)
    parts = tuple(
        Annealed(int(decade), float(population.weights[decades == decade].sum()))
        for decade in np.unique(decades)
    )
    return dataclasses.replace(
        replica,
        population=size,
        annealed=parts,
        ancestors=population.ancestors,
        noise=population.noise,
    )


def _with_found(replica: Replica, probes: int, visibility: Floats) -> Replica:
    decades = _decades(visibility)
    found = []
    for decade in np.unique(decades):
        weights = 1 / visibility[decades == decade]
        found.append(
            Found(int(decade), len(weights), float(weights.sum()), float(weights @ weights))
        )
    return dataclasses.replace(replica, probes=probes, found=tuple(found))


def _decades(visibility: Floats) -> Integers:
    return np.asarray(np.floor(np.log10(visibility) + 1e-9), dtype=np.int64)


def _no_sets() -> FaultSets:
    return FaultSets.of_rows(np.zeros((0, 0), dtype=np.int64))
