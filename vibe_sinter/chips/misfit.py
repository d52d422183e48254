"""Finds the detectors, and pairs of them, that fire otherwise than a fitted model says."""

import collections
import dataclasses

import numpy as np
import pandas
import scipy.special
import stim

from vibe_sinter.arrays import Floats, Integers
from vibe_sinter.chips.cumulants import Cumulants, cumulant_variance
from vibe_sinter.chips.fitting import logs_of
from vibe_sinter.chips.parities import NONE, Parities
from vibe_sinter.circuits.operations import Operation

_FALSE_ALARMS = 0.002  # about the most often that a chip which follows the model is flagged
_OVERLAP = 1.5  # bounds what neighbouring rounds, which share errors, add to a pooled variance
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


def find_misfit(
    circuit: stim.Circuit, cumulants: Cumulants, model: Floats, pairs: Integers, seen: Parities
) -> Misfit:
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

    # Crosstalk repeats, so a pair that should be independent is also tested with its repeats.
    free = np.flatnonzero((expected == 0) & np.isfinite(observed))
    series = _series(circuit, a[free], b[free])
    excess, variance, count = (
        np.bincount(series, each[free]).astype(float)
        for each in (observed, _OVERLAP * variances, shots * both)
    )
    is_typical = observed[free] >= (excess / np.bincount(series))[series] / 2
    pooled = np.where(is_typical, _tails(excess, variance, count)[series], 1)
    pair_tails[free] = np.minimum(pair_tails[free], pooled)

    tails = np.concatenate([single_tails, pair_tails])
    chances = tails * 2 * (len(tails) + len(count))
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


def _series(circuit: stim.Circuit, a: Integers, b: Integers) -> Integers:
    """One number for all the pairs that read the same qubits, as many rounds apart."""
    results: list[tuple[str, ...]] = []
    kinds: dict[frozenset[tuple[str, ...]], int] = {}
    seen: collections.Counter[int] = collections.Counter()
    labels = []
    for item in circuit.flattened():
        if item.name == "DETECTOR":
            read = frozenset(results[target.value] for target in item.targets_copy())
            seen[kind := kinds.setdefault(read, len(kinds))] += 1
            labels.append((kind, seen[kind]))
        elif item.num_measurements:
            parts = Operation.of(item).parts()
            results += [parts[at % len(parts)].targets for at in range(item.num_measurements)]
    kind_of, round_of = np.array(labels).T
    keys = (kind_of[a] * len(kinds) + kind_of[b]) * 2 * len(labels) + round_of[b] - round_of[a]
    return np.unique(keys, return_inverse=True)[1]


def _rate(logs: Floats) -> Floats:
    return np.asarray(-np.expm1(-2 * logs) / 2)


def _tails(excess: Floats, variances: Floats, counts: Floats) -> Floats:
    """One-sided. An estimate is as skewed as the Poisson count of the shots that it rests on."""
    counts = np.maximum(counts, 1e-9)
    matching = np.maximum(counts + excess * np.sqrt(counts / variances), 1e-9)
    above = scipy.special.gammainc(matching, counts)
    return np.where(excess > 0, above, scipy.special.gammaincc(matching + 1, counts))
