"""Slow versions of the decoders that read like their definitions, and models to try them on."""

import functools
import itertools

import numpy as np

import vibe_sinter
from vibe_sinter.decoding.graph import MESSAGE_CAP, MESSAGE_UNIT, WEIGHT_UNIT
from vibe_sinter.decoding.schedule import random_order


def saturate(value):
    return np.clip(value, -32768, 32767)


def min_sum_iterations(checks, priors, syndromes, order, scaling=1.0):
    """The paper's Algorithm 1, serial, in fixed point. Yields each iteration's posteriors by shot.

    Each message is an array with an entry for each shot.
    """
    rows_of = [np.flatnonzero(column).tolist() for column in checks.T]
    columns_of = [np.flatnonzero(row).tolist() for row in checks]
    priors = np.outer(priors, np.ones(len(syndromes))).astype(int)
    to_check = {(v, c): priors[v] for v, rows in enumerate(rows_of) for c in rows}

    def to_variable(c, v):
        others = np.array([to_check[u, c] for u in columns_of[c] if u != v], dtype=int)
        sign = (-1) ** (syndromes[:, c].astype(int) + (others < 0).sum(axis=0))
        message = sign * abs(others).min(axis=0, initial=MESSAGE_CAP)
        return (message * round(scaling * 2**15) + 2**14) >> 15

    while True:
        posteriors = np.zeros_like(priors)
        for v in order:
            incoming = {c: to_variable(c, v) for c in rows_of[v]}
            total = priors[v]
            for message in incoming.values():
                total = saturate(total + message)
            for c, message in incoming.items():
                to_check[v, c] = saturate(total - message)
            posteriors[v] = total
        yield posteriors.T


def members(checks, priors, syndromes, *, ensemble_size, max_iterations, seed, scaling=1.0):
    """The posteriors of BP that never stops early, as (shots, members, iterations, columns)."""
    fixed = np.rint(log_odds(priors) * MESSAGE_UNIT).clip(1, MESSAGE_CAP - 1)
    orders = (random_order(len(priors), seed, member) for member in range(ensemble_size))
    runs = (min_sum_iterations(checks, fixed, syndromes, order, scaling) for order in orders)
    return np.moveaxis([list(itertools.islice(run, max_iterations)) for run in runs], 2, 0)


def in_turn(checks, syndrome, runs, max_candidates):
    """Returns the corrections of the members that converged, and the summed normalised LLRs."""
    candidates, llrs = [], np.zeros(checks.shape[1])
    for run in runs:
        for posteriors in run:
            if np.array_equal(checks @ (posteriors <= 0) % 2, syndrome):
                candidates.append((posteriors <= 0).astype(np.uint8))
                break
        else:
            llrs += posteriors / np.linalg.norm(posteriors)
        if len(candidates) == max_candidates:
            break
    return candidates, llrs


def side_by_side(checks, syndrome, runs, max_candidates):
    """All members take an iteration together. Returns the candidates, and the iterations run."""
    running, candidates, iterations = [iter(run) for run in runs], [], 0
    for _ in range(runs.shape[1]):
        for run in list(running):
            errors = (next(run) <= 0).astype(np.uint8)
            iterations += 1
            if np.array_equal(checks @ errors % 2, syndrome):
                candidates.append(errors)
                running.remove(run)
        if len(candidates) >= max_candidates:
            break
    return candidates[:max_candidates], iterations


def read_errors(dem):
    """The sorted symptoms of a model's merged errors, and their priors, target by target."""
    merged = {}
    for error in dem.flattened():
        if error.type == "error":
            detectors, observables = set(), set()
            for target in error.targets_copy():
                if target.is_relative_detector_id():
                    detectors ^= {target.val}
                elif target.is_logical_observable_id():
                    observables ^= {target.val}
            symptom = tuple(sorted(detectors)), tuple(sorted(observables))
            old, new = merged.get(symptom, 0.0), error.args_copy()[0]
            merged[symptom] = old * (1 - new) + new * (1 - old)
    return sorted((symptom, p) for symptom, p in merged.items() if p > 0 and any(symptom))


def likeliest(candidates, priors):
    return min(candidates, key=lambda errors: errors @ np.rint(log_odds(priors) * WEIGHT_UNIT))


def weigh_classes(checks, observables, priors, syndrome):
    """Tries every set of columns. Gives each class's least weight and chance, likeliest first."""
    errors = (np.arange(2 ** len(priors))[:, None] >> np.arange(len(priors))) & 1
    errors = errors[(errors @ checks.T % 2 == syndrome).all(axis=1)]
    classes = errors @ observables.T % 2 @ 2 ** np.arange(len(observables))
    weights = errors @ log_odds(priors)
    chances = np.exp(-weights) / np.exp(-weights).sum()
    table = [(weights[classes == c].min(), chances[classes == c].sum()) for c in set(classes)]
    return sorted(table, key=lambda row: -row[1])


def log_odds(priors):
    return np.log1p(-priors) - np.log(priors)


def random_checks(rng, rows, columns, weights=(1, 2, 3, 4)):
    checks = np.zeros((rows, columns), dtype=np.uint8)
    for column in range(columns):
        checks[rng.choice(rows, min(rows, rng.choice(weights)), replace=False), column] = 1
    return checks


def random_syndromes(rng, checks, shots, density):
    return ((rng.random((shots, checks.shape[1])) < density) @ checks.T.astype(int) % 2).astype(
        "u1"
    )


@functools.lru_cache(maxsize=16)
def _circuit(family, distance, p, **options):
    circuit = vibe_sinter.memory_circuit(family, distance=distance, noise="si1000", p=p, **options)
    return circuit, circuit.detector_error_model()


def sampled(family, distance, p, shots, **options):
    """A circuit's model, detection events and observable flips."""
    circuit, dem = _circuit(family, distance, p, **options)
    sampler = circuit.compile_detector_sampler(seed=1)
    return dem.copy(), *sampler.sample(shots, separate_observables=True)


def explains(decoder, report, events):
    return np.array_equal((report.corrections @ decoder.check_matrix.T).toarray() % 2, events)
