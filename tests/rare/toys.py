"""Models whose failure rates are known exactly, and decoders with planted floors."""

import dataclasses
import math

import numpy as np
import scipy.optimize
import scipy.sparse
import scipy.stats

from vibe_sinter.decoding.model import ErrorModel


@dataclasses.dataclass
class Toy:
    """Copies of a random block with a look-up decoder, beside faults that do no harm."""

    model: ErrorModel
    table: np.ndarray
    copies: int
    rate: float

    def decode(self, events):
        syndromes = np.ascontiguousarray(events[:, : 2 * self.copies]).view("<u2")
        return np.packbits(self.table[syndromes], axis=1, bitorder="little")


def random_toy(seed, rate):
    """A block has 11 detectors, which take two bytes of the events, and one observable."""
    rng = np.random.default_rng(seed)
    bits = 11
    # A ring of faults flips the observable, and random ones add short cuts and other cycles.
    ring = rng.integers(5, bits + 2)
    symptoms = [(3 << index) >> 1 & (1 << ring - 1) - 1 for index in range(ring)]
    symptoms[0] |= 1 << bits
    for _ in range(rng.integers(9)):
        symptom = sum(1 << int(bit) for bit in rng.choice(bits, rng.integers(3, 7), replace=False))
        symptom |= int(rng.integers(2)) << bits
        if symptom % (1 << bits) not in {old % (1 << bits) for old in symptoms}:
            symptoms.append(symptom)
    shape = 10 ** rng.uniform(-1.5, 0, len(symptoms))
    copies, bystanders = int(rng.choice([1, 3, 8])), int(rng.choice([0, 30, 300]))
    # The decoder's priors are off, so that it makes mistakes which the best one would not.
    believed = outcomes(symptoms, 1e-3 * shape * 10 ** rng.uniform(-0.5, 0.5, len(shape)), bits)
    table = believed[1] > believed[0]

    def rate_at(log_scale):
        chances = outcomes(symptoms, shape * math.exp(log_scale), bits)
        return -math.expm1(copies * math.log1p(-np.where(table, *chances).sum()))

    if rate_at(-1) < rate:
        return random_toy(seed + 10**9, rate)
    log_scale = scipy.optimize.brentq(lambda x: math.log(rate_at(x) / rate), -45, -1, xtol=1e-3)
    block = (np.array(symptoms) >> np.arange(bits + 1)[:, None]) & 1
    checks = [np.pad(block[:bits], ((0, 16 - bits), (0, 0)))] * copies + [np.eye(bystanders)]
    observables = np.pad(np.kron(np.eye(copies), block[bits:]), ((0, 0), (0, bystanders)))
    priors = np.concatenate([np.tile(shape, copies), np.full(bystanders, 0.3)])
    model = ErrorModel.from_check_matrix(
        scipy.sparse.block_diag(checks).toarray().astype(np.uint8),
        priors * math.exp(log_scale),
        observables.astype(np.uint8),
    )
    return Toy(model, table, copies, rate_at(log_scale))


def outcomes(symptoms, priors, bits):
    """The chance of each (observable, syndrome). Nothing is subtracted, so tiny ones are exact."""
    chances = np.zeros(2 << bits)
    chances[0] = 1
    for symptom, prior in zip(symptoms, priors, strict=True):
        chances = (1 - prior) * chances + prior * chances[np.arange(len(chances)) ^ symptom]
    return chances.reshape(2, -1)


@dataclasses.dataclass
class Rivals:
    """Bytes of eight lone faults. The decoder fails if any byte has its threshold of them."""

    model: ErrorModel
    thresholds: np.ndarray
    rate: float

    def decode(self, events):
        faults = np.unpackbits(events[:, :, None], axis=2).sum(axis=2)
        return (faults >= self.thresholds).any(axis=1, keepdims=True).astype(np.uint8)


def rival_toy(seed, rate):
    """Three kinds of failure share about `rate`, and each takes one more fault than the last.

    Heat favours the largest kind, so that few populations meet the smallest. Those that do are
    heavy, which skews the replicas as a real decoder's rare mistakes do.
    """
    rng = np.random.default_rng(seed)
    thresholds = rng.integers(3, 6) + np.arange(3)
    priors = scipy.stats.beta.ppf(rate * rng.dirichlet([3] * 3), thresholds, 9 - thresholds)
    model = ErrorModel.from_check_matrix(
        np.eye(24, dtype=np.uint8), np.repeat(priors, 8), np.zeros((1, 24), dtype=np.uint8)
    )
    each = scipy.stats.binom.sf(thresholds - 1, 8, priors)
    return Rivals(model, thresholds, -math.expm1(np.log1p(-each).sum()))


def fingerprints(events):
    """A 64-bit hash of each shot."""
    words = np.pad(events, ((0, 0), (0, -events.shape[1] % 8))).view(np.uint64)
    mixed = words ^ np.random.default_rng(0).integers(2**64, size=words.shape[1], dtype=np.uint64)
    for _ in range(3):
        mixed = (mixed ^ mixed >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)
    return mixed.sum(axis=1, dtype=np.uint64)


def fumbling(decode, is_fumbled):
    return lambda events: decode(events) ^ is_fumbled(events)[:, None].astype(np.uint8)


def chain_floor(model, faults, rate, seed):
    """Picks pairs of detectors that `faults` faults join and no fewer, up to about `rate`.

    Returns a test for the shots whose events are one of those pairs, and a close lower bound on
    their rate. In a matching graph, that is the sum over the shortest chains.
    """
    degrees = np.diff(model.check_matrix.indptr)
    is_edge = (degrees == 1) | (degrees == 2)
    boundary = scipy.sparse.csc_matrix((degrees == 1)[None])
    edges = scipy.sparse.vstack([model.check_matrix, boundary], "csc")[:, is_edge].astype(float)
    odds = (model.priors / (1 - model.priors))[is_edge]
    step = (edges @ scipy.sparse.diags(odds) @ edges.T).toarray()
    np.fill_diagonal(step, 0)
    chains, nearer = np.eye(len(step)), np.zeros(step.shape, dtype=bool)
    for _ in range(faults):
        nearer |= chains > 0
        chains = chains @ step
    chains = np.triu(np.where(nearer, 0, chains)[:-1, :-1]) * np.prod(1 - model.priors)
    pairs = np.random.default_rng(seed).permutation(np.argwhere((chains > 0) & (chains < rate)))
    rates = chains[pairs[:, 0], pairs[:, 1]]
    chosen = np.cumsum(rates) - rates < rate
    events = np.zeros((chosen.sum(), model.num_detectors), dtype=np.uint8)
    np.put_along_axis(events, pairs[chosen], 1, axis=1)
    marks = fingerprints(np.packbits(events, axis=1, bitorder="little"))
    return lambda shots: np.isin(fingerprints(shots), marks), float(rates[chosen].sum())
