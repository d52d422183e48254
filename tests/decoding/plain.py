"""Slow versions of the decoders that read like their definitions, and models to try them on."""

import itertools

import numpy as np

import vibe_sinter
from vibe_sinter.decoding.graph import MESSAGE_CAP, MESSAGE_UNIT, WEIGHT_UNIT
from vibe_sinter.decoding.schedule import random_order


def saturate(value):
    return max(-32768, min(value, 32767))


def min_sum_iterations(checks, priors, syndrome, order, scaling=1.0):
    """The paper's Algorithm 1, serial, in fixed point. Yields the posteriors of each iteration."""
    rows_of = [np.flatnonzero(column).tolist() for column in checks.T]
    columns_of = [np.flatnonzero(row).tolist() for row in checks]
    to_check = {(v, c): int(priors[v]) for v, rows in enumerate(rows_of) for c in rows}

    def to_variable(c, v):
        others = [to_check[u, c] for u in columns_of[c] if u != v]
        sign = (-1) ** (int(syndrome[c]) + sum(message < 0 for message in others))
        message = sign * min([MESSAGE_CAP, *map(abs, others)])
        return (message * round(scaling * 2**15) + 2**14) >> 15

    while True:
        posteriors = np.zeros(len(priors), dtype=int)
        for v in order:
            incoming = {c: to_variable(c, v) for c in rows_of[v]}
            total = int(priors[v])
            for message in incoming.values():
                total = saturate(total + message)
            for c, message in incoming.items():
                to_check[v, c] = saturate(total - message)
            posteriors[v] = total
        yield posteriors


def ensemble(checks, priors, syndrome, *, ensemble_size, max_candidates, max_iterations, **more):
    """Returns the corrections of the members that converged, and the summed normalised LLRs."""
    fixed = np.rint(log_odds(priors) * MESSAGE_UNIT).clip(1, MESSAGE_CAP - 1)
    candidates, llrs = [], np.zeros(len(priors))
    for member in range(ensemble_size):
        order = random_order(len(priors), more["seed"], member)
        run = min_sum_iterations(checks, fixed, syndrome, order, more["scaling"])
        for posteriors in itertools.islice(run, max_iterations):
            if np.array_equal(checks @ (posteriors <= 0) % 2, syndrome):
                candidates.append((posteriors <= 0).astype(np.uint8))
                break
        else:
            llrs += posteriors / np.linalg.norm(posteriors)
        if len(candidates) == max_candidates:
            break
    return candidates, llrs


def side_by_side(checks, priors, syndrome, *, ensemble_size, max_candidates, max_iterations, seed):
    """All members take an iteration together. Returns the candidates, and the iterations run."""
    fixed = np.rint(log_odds(priors) * MESSAGE_UNIT).clip(1, MESSAGE_CAP - 1)
    orders = (random_order(len(priors), seed, member) for member in range(ensemble_size))
    running = [min_sum_iterations(checks, fixed, syndrome, order) for order in orders]
    candidates, iterations = [], 0
    for _ in range(max_iterations):
        for run in list(running):
            errors = (next(run) <= 0).astype(np.uint8)
            iterations += 1
            if np.array_equal(checks @ errors % 2, syndrome):
                candidates.append(errors)
                running.remove(run)
        if len(candidates) >= max_candidates:
            break
    return candidates[:max_candidates], iterations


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


def sampled(family, distance, p, shots, **options):
    """A circuit's model, detection events and observable flips."""
    circuit = vibe_sinter.memory_circuit(family, distance=distance, noise="si1000", p=p, **options)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    return circuit.detector_error_model(), events, flips


def explains(decoder, report, events):
    return np.array_equal((report.corrections @ decoder.check_matrix.T).toarray() % 2, events)
