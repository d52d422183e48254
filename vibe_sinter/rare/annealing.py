"""The hot end: cools a population of failing fault sets down to the true noise.

This is sequential Monte Carlo. The schedule is fixed beforehand by a pilot, so the population's
total weight is an unbiased estimate of the failure rate, however badly the moves mix.
"""

import dataclasses
import math

import numpy as np

from vibe_sinter.arrays import Floats
from vibe_sinter.rare.fault_sets import FaultSets, Population
from vibe_sinter.rare.oracle import Oracle

_HOT_RATE = 0.03  # of failure, where annealing starts
_THIN_ABOVE = 4.0  # faults in a shot; with fewer, reweighting is the less noisy way to cool
_THINNING_NATS = 2.2  # about e^-this of the failures survive one thinning
_REWEIGHTING_STEP = 0.5  # the spread of the log weights that one reweighting adds
_HOT_SWEEPS = 2
_COLD_SWEEPS = 4
_SLOW_SHOT = 5e-4  # seconds
_MOST_GROWTH = 4
_CRITICAL_MOVED = 1.5  # of a set's critical faults, in each move


@dataclasses.dataclass(frozen=True)
class Plan:
    """What a pilot learned.

    Attributes:
        heat: where annealing starts.
        rate: roughly how often shots fail there.
        critical: roughly how many of a failing set's faults it cannot do without.
        shot_seconds: what a shot takes to decode there.
    """

    heat: float
    rate: float
    critical: float
    shot_seconds: float

    @property
    def seconds_per_set(self) -> float:
        """A rough forecast of `anneal`'s time, over its size."""
        steps = math.log(self.heat) * self.critical / _THINNING_NATS
        return self.shot_seconds * (1 / self.rate + 8 * steps)


def make_plan(oracle: Oracle, rng: np.random.Generator) -> Plan | None:
    """Heats until a few percent of shots fail. None if that never happens."""
    source = oracle.source
    if source.total == 0:
        return None
    most_faults = max(1000, source.model.num_detectors)  # the events are random well before this
    heat = 1.0
    while True:
        oracle.expect_slow_shots()
        # Most heats are far too cold, and a few shots show it.
        if oracle.fails(source.plain(48, heat, rng)).any():
            sets = source.plain(256, heat, rng)
            failing = sets.where(oracle.fails(sets))
            shot_seconds = oracle.shot_seconds
            if failing.count >= _HOT_RATE / 2 * sets.count:
                break
        if heat * source.total > most_faults:
            return None
        faults = heat * source.total
        heat = 0.01 / source.total if faults < 0.005 else heat * (1.5 if faults < 4 else 1.2)

    copies = failing.take(np.arange(192) % failing.count)
    keep = 0.85
    survival = oracle.fails(copies.keeping(rng.random(len(copies.faults)) < keep)).mean()
    critical = max(1.0, math.log(max(survival, 0.01)) / math.log(keep))
    rate = failing.count / sets.count
    # The rate falls more slowly than failures are lost, since others appear.
    cooler = max(1.0, heat * min(1.0, _HOT_RATE / rate) ** (1 / critical))
    return Plan(cooler, rate * (cooler / heat) ** (0.7 * critical), critical, shot_seconds)


def anneal(oracle: Oracle, plan: Plan, size: int, rng: np.random.Generator) -> Population:
    """About `size` failing sets, or more if they become cheap.

    They are at the true noise. There are none if the population dies out.
    """
    source, heat = oracle.source, plan.heat
    oracle.expect_slow_shots()
    shots = math.ceil(size / plan.rate)
    batches = (source.plain(min(left, 1024), heat, rng) for left in range(shots, 0, -1024))
    sets = FaultSets.stack([batch.where(oracle.fails(batch)) for batch in batches])
    noise = 1 / max(sets.count, 1) - 1 / shots
    population = Population(sets, np.full(sets.count, 1 / shots), np.arange(sets.count), noise)

    survival, first_size = math.exp(-_THINNING_NATS), size
    moved = min(0.5, _CRITICAL_MOVED / plan.critical)
    while heat > 1 and population.sets.count:
        faults = heat * source.total
        if faults > _THIN_ABOVE:
            cooler = max(1.0, heat * math.exp(-_THINNING_NATS / plan.critical))
            expected = survival ** (math.log(heat / cooler) * plan.critical / _THINNING_NATS)
            trials = population.resampled(math.ceil(size / expected), rng)
            population = _thin(oracle, trials, heat, cooler, rng)
            survival = max(0.03, population.sets.count / trials.sets.count)
            sweeps = _HOT_SWEEPS
        else:
            cooler = max(1.0, heat * math.exp(-_REWEIGHTING_STEP / math.sqrt(faults + 1)))
            population = _reweight(population, source.total, heat, cooler).resampled(size, rng)
            sweeps = _COLD_SWEEPS
        heat = cooler
        sets = population.sets
        for sweep in range(sweeps):
            sets = _move(oracle, sets, heat, moved, sweep % 2 == 1, rng)
        population = dataclasses.replace(population, sets=sets)
        if plan.shot_seconds > _SLOW_SHOT:  # effort is best spent as 1 / sqrt(cost)
            growth = math.sqrt(plan.shot_seconds / max(oracle.shot_seconds, 1e-9))
            size = round(first_size * min(max(growth, 1), _MOST_GROWTH))
    return population


def _reweight(population: Population, total: float, heat: float, cooler: float) -> Population:
    """Cools by the exact ratio of each set's probabilities. Bystander faults make it noisy."""
    ratios = np.exp(population.sets.sizes() * math.log(cooler / heat) + (heat - cooler) * total)
    return population.reweighted(ratios)


def _thin(
    oracle: Oracle, trials: Population, heat: float, cooler: float, rng: np.random.Generator
) -> Population:
    """Cools by dropping faults at random, and keeps the sets that still fail.

    A cool failure is reached only from hot supersets that failed too. Its weight is therefore
    divided by the chance that it still fails when reheated.
    """
    thinned = trials.sets.keeping(rng.random(len(trials.sets.faults)) < cooler / heat)
    alive = oracle.fails(thinned)
    sets = thinned.where(alive)
    tries = _reheats_to_failure(oracle, sets, heat - cooler, rng)
    noise = trials.noise + np.square(tries).sum() / max(tries.sum(), 1) ** 2 - 1 / len(alive)
    weights = trials.weights[alive] * tries
    return Population(sets, weights, trials.founders[alive], max(0.0, float(noise)))


def _reheats_to_failure(
    oracle: Oracle, sets: FaultSets, added_heat: float, rng: np.random.Generator
) -> Floats:
    """The tries that each set takes to fail with faults added: on average, 1 over the chance.

    A cap would bias the rate low. None is needed, since a set that takes many tries was as unlikely
    to be reached, so that on average there are fewer tries than there were trials.
    """
    tries = np.zeros(sets.count)
    waiting = np.arange(sets.count)
    while len(waiting):
        batch = int(np.clip(tries.max() / 4, 32, 1024))
        each = max(1, batch // len(waiting))
        copies = sets.take(np.repeat(waiting, each))
        reheated = copies.plus(oracle.source.plain(copies.count, added_heat, rng))
        fails = oracle.fails(reheated).reshape(-1, each)
        failed = fails.any(axis=1)
        tries[waiting] += np.where(failed, fails.argmax(axis=1) + 1, each)
        waiting = waiting[~failed]
    return tries


def _move(
    oracle: Oracle, sets: FaultSets, heat: float, share: float, hop: bool, rng: np.random.Generator
) -> FaultSets:
    """A Metropolis sweep: redraws or hops a share of the faults, if the set then still fails."""
    picked = rng.random(len(sets.faults)) < share
    old = sets.keeping(picked)
    if hop:
        new = dataclasses.replace(old, faults=oracle.source.hop(old.faults, rng))
        changed = old.keeping(old.faults != new.faults).sizes() > 0
    else:
        new = oracle.source.plain(sets.count, share * heat, rng)
        changed = old.sizes() + new.sizes() > 0
    proposed = sets.keeping(~picked).plus(new)
    accepted = changed.copy()
    accepted[changed] = oracle.fails(proposed.where(changed))
    return sets.replaced(accepted, proposed)
