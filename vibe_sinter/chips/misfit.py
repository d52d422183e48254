"""Finds the sets of up to three detectors that fire otherwise than a fitted model says."""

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

    logs, (a, b, _), triples = logs_of(seen.rates, shots), pairs.T, cumulants.sizes == 3
    of_pairs = (logs[a] + logs[b] - logs_of(seen.of_pairs / shots, shots)) / 2
    observed = np.concatenate([of_pairs, cumulants.from_logs[triples] @ logs])
    shared = np.append(model, 0)[cumulants.index(pairs[:, :2])]
    expected = np.concatenate([shared, model[triples]])
    # The larger rate, so that a detector which fires too often does not also seem correlated.
    logs = np.where(singles, np.fmax(logs, model), model)
    table = np.column_stack([0 * shared, logs[a], logs[b], logs[a] + logs[b] - 2 * shared])
    variances = np.concatenate([cumulant_variance(table), cumulants.variances(logs)[triples]])
    variances = np.maximum(variances, 1e-12) / shots
    both = (_rate(table[:, 1]) + _rate(table[:, 2]) - _rate(table[:, 3])) / 2
    counts = shots * np.concatenate([both, model[triples]])
    # Errors are normal in a parity's bias. They have a long tail in its logarithm, so undo that.
    sets = np.vstack([pairs, cumulants.sets[triples]])
    scales, excess = 2 ** (sets != NONE).sum(axis=1), observed - expected
    excess = np.copysign(np.expm1(-scales * abs(excess)) / scales, excess)

    # Crosstalk repeats, so each set is also tested together with its repeats.
    series, is_known = _series(circuit, sets), np.isfinite(excess)
    total, variance, count = (
        np.bincount(series, np.where(is_known, each, 0)).astype(float)
        for each in (excess, _OVERLAP * variances, counts)
    )
    mean = (total / np.bincount(series))[series]
    pooled = _tails(total, np.maximum(variance, 1e-30), count)[series]
    is_typical = excess * mean >= mean**2 / 2
    set_tails = np.minimum(_tails(excess, variances, counts), np.where(is_typical, pooled, 1))

    tails = np.concatenate([single_tails, set_tails])
    chances = tails * 2 * (len(tails) + len(count))
    rows = np.flatnonzero(chances < _FALSE_ALARMS)
    flagged = np.vstack([cumulants.sets[singles], sets])[rows].tolist()
    frame = pandas.DataFrame(
        {
            "detectors": [tuple(d for d in each if d != NONE) for each in flagged],
            "observed": np.concatenate([rates, observed])[rows],
            "expected": np.concatenate([expected_rates, expected])[rows],
            "p_value": chances[rows],
        }
    )
    frame = frame.iloc[np.lexsort((-abs(frame.observed - frame.expected), frame.p_value))]
    is_missing = (chances[len(rates) :] < _FALSE_ALARMS) & (observed < expected / 5)
    strongest = np.argsort(-expected)[: min(len(rates), np.count_nonzero(expected))]
    return Misfit(frame.reset_index(drop=True), is_missing[strongest].sum() / len(rates))


def _series(circuit: stim.Circuit, sets: Integers) -> Integers:
    """One number for all the sets that read the same qubits, as many rounds apart."""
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
    first, series = sets[:, 0], kind_of[sets[:, 0]]
    for other in np.where(sets == NONE, sets[:, :1], sets).T[1:]:
        gaps = round_of[other] - round_of[first]
        keys = (series * len(kinds) + kind_of[other]) * 2 * len(labels) + gaps
        series = np.unique(keys, return_inverse=True)[1]
    return np.asarray(series)


def _rate(logs: Floats) -> Floats:
    return np.asarray(-np.expm1(-2 * logs) / 2)


def _tails(excess: Floats, variances: Floats, counts: Floats) -> Floats:
    """One-sided. An estimate is as skewed as the Poisson count of the shots that it rests on."""
    counts = np.maximum(counts, 1e-9)
    matching = np.maximum(counts + excess * np.sqrt(counts / variances), 1e-9)
    above = scipy.special.gammainc(matching, counts)
    return np.where(excess > 0, above, scipy.special.gammaincc(matching + 1, counts))
