"""Follows shots at the true noise down a score, which falls as a shot nears failure.

This is subset simulation with soft levels. At a level, a shot counts in full if its score is below
it, and exponentially less the further it is above. No shot is ever ruled out, and the decoder alone
says which fail, so the estimate is unbiased whatever the score. A poor score only makes it noisy.
"""

import dataclasses
import math
import time
import zlib
from collections.abc import Sequence

import numpy as np

from vibe_sinter.arrays import Floats
from vibe_sinter.rare import moves
from vibe_sinter.rare.fault_sets import FaultSets, Population
from vibe_sinter.rare.oracle import Oracle

# Each nat of gap makes shots at most e^0.5 times as common, so fixed steps suit any circuit. A tilt
# that only just offsets this lets a chain drop a critical fault and find another. A steeper one
# traps chains, and most runs then come out low.
_STEP = 5.0
_TILT = 0.5
_LAST_TILT = 0.9  # picks the unmarked sets to decode, since few with a lead fail
_DECODED = 2  # unmarked sets for each chain
_LEAST_MARKED = 0.03  # marked shots outnumber close calls at large distances, but seldom fail
_LEAST_UNMARKED = 1 / 3  # the sample grows to make up for its marked shots, down to this share
# Plain shots are independent, so they beat chains until only about one in a hundred counts.
_PLAIN_SHOTS = 4  # for each move at a level
_FIRST_SHARE = 0.02  # of plain shots, are less than a step above the first level
_MOVES = 24  # of each chain at each level; few long chains were steadier than many short ones
_SHUFFLE_PERIOD = 3
_PILOT_SHOTS = 512
_PILOT_CHAINS = 64

_Scored = tuple[Population, Floats, FaultSets]  # with each set's score and operator


@dataclasses.dataclass(frozen=True)
class Ladder:
    """What a pilot learned.

    Attributes:
        levels: of the score, which end at 0.
        seconds_per_set: the time of `split` over its size.
        score: a digest of the gaps that the pilot ended on. It changes whenever the score does.
    """

    levels: tuple[float, ...]
    seconds_per_set: float = 0.0
    score: str = ""


def make_ladder(oracle: Oracle, rng: np.random.Generator) -> Ladder:
    """It times many short chains, since the time of a few would be mostly the cost of each call."""
    scores, _ = oracle.scores(oracle.source.plain(_PILOT_SHOTS, 1, rng))
    top = max(float(np.quantile(np.abs(scores), _FIRST_SHARE)) - _STEP, 0)
    levels = tuple(np.linspace(top, 0, math.ceil(top / _STEP) + 1).tolist())
    start = time.monotonic()
    population, scores = _descend(oracle, levels, _PILOT_CHAINS, _SHUFFLE_PERIOD, rng)
    _failing(oracle, population, scores, rng)
    seconds = (time.monotonic() - start) * _MOVES / len(scores)
    return Ladder(levels, seconds, f"{zlib.crc32(np.round(100 * scores).astype('<i8').data):08x}")


def split(oracle: Oracle, ladder: Ladder, size: int, rng: np.random.Generator) -> Population:
    """Runs `size` chains at each level, decodes a sample of the last, and returns what fails."""
    return _failing(oracle, *_descend(oracle, ladder.levels, size, _MOVES, rng), rng)


def _descend(
    oracle: Oracle, levels: Sequence[float], size: int, length: int, rng: np.random.Generator
) -> tuple[Population, Floats]:
    """Every state of the chains at the last level, and its score."""
    shots = _PLAIN_SHOTS * size * length
    sets = oracle.source.plain(shots, 1, rng)
    population = Population(sets, np.full(shots, 1 / shots), np.arange(shots), 0.0)
    (scores, operators), above = oracle.scores(sets), math.inf
    for level in levels:
        population = population.reweighted(np.exp(_tilt(scores, level) - _tilt(scores, above)))
        chosen = population.chosen(size, rng)
        starts = population.evened(chosen), scores[chosen], operators.take(chosen)
        population, scores, operators = _walk(oracle, starts, level, length, rng)
        above = level
    return population, scores


def _failing(
    oracle: Oracle, population: Population, scores: Floats, rng: np.random.Generator
) -> Population:
    counted = np.where(scores < 0, _tilt(scores, 0), _tilt(scores, 0, _LAST_TILT))
    population = population.reweighted(np.exp(counted - _tilt(scores, 0)))
    unmarked = max(float(np.average(scores >= 0, weights=population.weights)), _LEAST_UNMARKED)
    chosen = population.chosen(math.ceil(_DECODED * len(scores) / _MOVES / unmarked), rng)
    sample = population.evened(chosen)
    oracle.expect_slow_shots()
    fails = oracle.fails(sample.sets)
    if fails.any():
        sample = sample.reweighted(np.exp(np.where(fails, -counted[chosen], -np.inf)))
    return Population(
        sample.sets.where(fails), sample.weights[fails], sample.founders[fails], sample.noise
    )


def _tilt(scores: Floats, level: float, slope: float = _TILT) -> Floats:
    """The logarithm of how much a shot counts at a level."""
    tilt = -slope * np.maximum(np.abs(scores) - level, 0)
    return np.where(scores < 0, np.maximum(tilt, math.log(_LEAST_MARKED)), tilt)


def _walk(
    oracle: Oracle, starts: _Scored, level: float, length: int, rng: np.random.Generator
) -> _Scored:
    """Every state of a Metropolis chain from each set, one chain after another."""
    population, scores, operators = starts
    sets, states = population.sets, []
    for move in range(length):
        propose = moves.birth_or_death if move % _SHUFFLE_PERIOD else moves.shuffle
        tilts = _tilt(scores, level)
        proposed, ratios = propose(oracle.source, sets, operators, np.exp(tilts), rng)
        offered, found = oracle.scores(proposed)
        new_tilts = _tilt(offered, level)
        chances = np.exp(new_tilts - tilts) * ratios(found, np.exp(new_tilts))
        accepted = rng.random(sets.count) < chances
        sets, operators = sets.replaced(accepted, proposed), operators.replaced(accepted, found)
        scores = np.where(accepted, offered, scores)
        states.append((sets, scores, operators))
    by_chain = np.arange(length * sets.count).reshape(length, -1).T.ravel()
    all_sets, all_scores, all_operators = zip(*states, strict=True)
    walked = Population(
        FaultSets.stack(all_sets).take(by_chain),
        np.repeat(population.weights / length, length),
        np.repeat(population.founders, length),
        population.noise,
    )
    scores, operators = np.concatenate(all_scores), FaultSets.stack(all_operators)
    return walked, scores[by_chain], operators.take(by_chain)
