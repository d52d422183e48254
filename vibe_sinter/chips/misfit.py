"""Finds the detectors, and pairs of them, that fire otherwise than a fitted model says."""

import dataclasses

import numpy as np
import pandas
import scipy.special

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.chips.cumulants import Cumulants, cumulant_variance
from vibe_sinter.chips.fitting import logs_of
from vibe_sinter.chips.parities import NONE, Parities

_FALSE_ALARMS = 0.01  # the most often that a chip which follows the model is flagged
_MAX_PAIRS = 2_000_000


@dataclasses.dataclass(frozen=True, eq=False)
class Misfit:
    """`missing` is the share of the model's strongest correlations that the events clearly lack.

    Crosstalk and leakage only add correlations, so it is large only for another circuit's events.
    """

    unexplained: pandas.DataFrame
    missing: float


def pairs_to_test(detectors: int) -> Integers:
    """Every pair, or in a long circuit those that are nearest in index. Filled up to three."""
    gaps = range(1, min(detectors, _MAX_PAIRS // detectors + 1))
    pairs = [np.arange(detectors - gap)[:, None] + (0, gap, 0) for gap in gaps]
    result = np.vstack([np.zeros((0, 3), np.int64), *pairs])
    result[:, 2] = NONE
    return result


def find_misfit(cumulants: Cumulants, model: Floats, pairs: Integers, seen: Parities) -> Misfit:
    """`model` has the cumulants that the fit gives."""
    shots, singles = seen.shots, cumulants.sizes == 1
    rates, expected_rates = seen.rates[singles], _rate(model[singles])
    variances = np.maximum(expected_rates * (1 - expected_rates), 1e-12) / shots
    single_tails = _tails(rates - expected_rates, variances, shots * expected_rates)

    logs, (a, b, _) = logs_of(rates, shots), pairs.T
    observed = (logs[a] + logs[b] - logs_of(seen.of_pairs / shots, shots)) / 2
    expected = np.append(model, 0)[cumulants.index(pairs[:, :2])]
    # The larger rate, so that a detector which fires too often does not also seem correlated.
    logs = np.fmax(logs, model[singles])
    table = np.column_stack([0 * expected, logs[a], logs[b], logs[a] + logs[b] - 2 * expected])
    variances = np.maximum(cumulant_variance(table), 1e-12) / shots
    both = (_rate(table[:, 1]) + _rate(table[:, 2]) - _rate(table[:, 3])) / 2
    pair_tails = _tails(observed - expected, variances, shots * both)

    tails = np.concatenate([single_tails, pair_tails])
    chances = tails * 2 * len(tails)
    rows = np.flatnonzero(chances < _FALSE_ALARMS)
    sets = np.vstack([cumulants.sets[singles], pairs])[rows].tolist()
    frame = pandas.DataFrame(
        {
            "detectors": [tuple(d for d in each if d != NONE) for each in sets],
            "observed": np.concatenate([rates, observed])[rows],
            "expected": np.concatenate([expected_rates, expected])[rows],
            "p_value": chances[rows],
        }
    )
    frame = frame.iloc[np.lexsort((-abs(frame.observed - frame.expected), frame.p_value))]
    is_missing = (chances[len(rates) :] < _FALSE_ALARMS) & (observed < expected / 5)
    strongest = np.argsort(-expected)[: min(len(rates), np.count_nonzero(expected))]
    return Misfit(frame.reset_index(drop=True), is_missing[strongest].sum() / len(rates))


def _rate(logs: Floats) -> Floats:
    return np.asarray(-np.expm1(-2 * logs) / 2)


def _tails(excess: Floats, variances: Floats, counts: Floats) -> Floats:
    """One-sided. An estimate is as skewed as the Poisson count of the shots that it rests on."""
    counts = np.maximum(counts, 1e-9)
    matching = np.maximum(counts + excess * np.sqrt(counts / variances), 1e-9)
    above = scipy.special.gammainc(matching, counts)
    return np.where(excess > 0, above, scipy.special.gammaincc(matching + 1, counts))
