"""Error models of codes that the package does not generate, for trying decoders on."""

import itertools

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray
from scipy.sparse import csgraph

from vibe_sinter.decoding.model import ErrorModel


def toric(size: int, p: float) -> stim.DetectorErrorModel:
    """Bit flips on a toric code. The first `size` errors go once round the torus."""
    lines = [
        f"error({p}) D{x * size + y} D{(x + dx) % size * size + (y + dy) % size}"
        + f" L{dy}" * ((x, y)[dy] == 0)
        for (dx, dy), x, y in itertools.product(((0, 1), (1, 0)), range(size), range(size))
    ]
    return stim.DetectorErrorModel("\n".join(lines))


def planar(distance: int, p: float) -> stim.DetectorErrorModel:
    """Bit flips on an unrotated surface code."""

    def check(x: int, y: int) -> str:
        return f" D{y * (distance - 1) + x}" if 0 <= x < distance - 1 else ""

    cells = list(itertools.product(range(distance), repeat=2))
    across = [check(x - 1, y) + check(x, y) + " L0" * (x == 0) for y, x in cells]
    down = [check(x, y) + check(x, y + 1) for y, x in cells if max(x, y) < distance - 1]
    return stim.DetectorErrorModel("\n".join(f"error({p}){line}" for line in across + down))


def colour(distance: int, p: float) -> stim.DetectorErrorModel:
    """Bit flips on a triangular 6.6.6 colour code."""
    side = 3 * (distance - 1) // 2
    sites = [(x, y) for y in range(side + 1) for x in range(side + 1 - y)]
    faces = {site: n for n, site in enumerate(s for s in sites if (s[0] - s[1]) % 3 == 1)}
    steps = (1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)
    lines = [
        f"error({p})"
        + "".join(f" D{faces[at]}" for dx, dy in steps if (at := (x + dx, y + dy)) in faces)
        + " L0" * (y == 0)
        for x, y in sites
        if (x, y) not in faces
    ]
    return stim.DetectorErrorModel("\n".join(lines))


def bicycle90(p: float) -> stim.DetectorErrorModel:
    """Bit flips on the [[90, 8, 10]] code of Bravyi and others (arXiv:2308.07915).

    The observables are all the operators that commute with the other checks, so some are idle.
    """
    x = np.kron(np.roll(np.eye(15, dtype=int), 1, axis=1), np.eye(3, dtype=int))
    y = np.kron(np.eye(15, dtype=int), np.roll(np.eye(3, dtype=int), 1, axis=1))
    power = np.linalg.matrix_power
    a, b = power(x, 9) + y + power(y, 2), power(x, 0) + power(x, 2) + power(x, 7)
    observables = _null_space(np.hstack((b.T, a.T)))
    lines = [
        f"error({p})"
        + "".join(f" D{row}" for row in np.flatnonzero(rows))
        + "".join(f" L{row}" for row in np.flatnonzero(flips))
        for rows, flips in zip(np.hstack((a, b)).T, observables.T, strict=True)
    ]
    return stim.DetectorErrorModel("\n".join(lines))


def _null_space(matrix: NDArray[np.int_]) -> NDArray[np.int_]:
    basis = np.eye(matrix.shape[1], dtype=int)
    for row in matrix:
        odd = np.flatnonzero(basis @ row % 2)
        basis[odd[1:]] ^= basis[odd[:1]]
        basis = np.delete(basis, odd[:1], axis=0)
    return basis


def bacon_shor(distance: int, p: float) -> stim.DetectorErrorModel:
    """Z memory of `distance` rounds, with noisy gauge measurements."""
    grid = np.arange(distance**2).reshape(distance, distance)
    gauges = distance * (distance - 1)
    circuit = stim.Circuit()
    for round_ in range(distance):
        circuit.append("DEPOLARIZE1", grid.ravel(), p)
        for name, lines in (("MXX", grid.T), ("MZZ", grid)):
            circuit.append(name, np.stack((lines[:-1], lines[1:]), axis=-1).ravel(), p)
            for gap in np.arange(-gauges, 0).reshape(-1, distance)[: gauges * (round_ > 0)]:
                circuit.append("DETECTOR", map(stim.target_rec, [*gap, *gap - 2 * gauges]))
        for gap in np.arange(-gauges, 0).reshape(-1, distance)[: gauges * (round_ == 0)]:
            circuit.append("DETECTOR", map(stim.target_rec, gap))
    circuit.append("M", grid.ravel(), p)
    records = grid - grid.size
    for row, gap in enumerate(np.arange(-gauges, 0).reshape(-1, distance) - grid.size):
        circuit.append("DETECTOR", map(stim.target_rec, [*gap, *records[row : row + 2].ravel()]))
    circuit.append("OBSERVABLE_INCLUDE", map(stim.target_rec, records[0]), 0)
    return circuit.detector_error_model()


def patches(distances: tuple[int, ...], p: float) -> stim.DetectorErrorModel:
    """Stim's surface code memories side by side, each with an observable of its own."""
    whole = stim.DetectorErrorModel()
    for number, distance in enumerate(distances):
        dem = stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=distance,
            rounds=4,
            after_clifford_depolarization=p,
            before_measure_flip_probability=p,
        ).detector_error_model()
        text = str(dem.flattened()).replace("L0", f"L{number}")
        whole += stim.DetectorErrorModel(f"{text}\nshift_detectors {dem.num_detectors}")
    return whole


def lightest_logicals(model: ErrorModel, tries: int, rng: np.random.Generator) -> list[list[int]]:
    """Logical operators of columns with at most two rows, each the lightest for its observable.

    Dijkstra's algorithm runs on pairs of a row, or the boundary, and the observable's parity.
    """
    checks, nodes = model.check_matrix, model.num_detectors + 1
    weights, degrees = np.log((1 - model.priors) / model.priors), np.diff(checks.indptr)
    edges = np.flatnonzero((degrees == 1) | (degrees == 2))
    one = checks.indices[checks.indptr[edges]]
    two = np.where(degrees[edges] == 2, checks.indices[checks.indptr[edges + 1] - 1], nodes - 1)
    found: dict[int, list[list[int]]] = {}
    for attempt in range(tries):
        observable = attempt % model.num_observables
        odd = model.observables_matrix[observable].toarray()[0, edges].astype(int)
        ends = np.r_[one, one + nodes], np.r_[two + odd * nodes, two + (1 - odd) * nodes]
        shaken = np.tile(weights[edges] + 1e-4 * rng.random(len(edges)), 2)
        graph = scipy.sparse.csr_matrix((shaken, ends), (2 * nodes,) * 2)
        start = rng.choice(two[odd == 1])
        before = csgraph.dijkstra(graph, False, start, return_predecessors=True)[1]
        column_of = dict(zip(map(frozenset, zip(*ends, strict=True)), [*edges] * 2, strict=True))
        node, columns = start + nodes, set()
        while node != start:
            columns ^= {int(column_of[frozenset((node, before[node]))])}
            node = before[node]
        found.setdefault(observable, []).append(sorted(columns))
    return [
        columns
        for own in found.values()
        for columns in own
        if weights[columns].sum() < min(weights[other].sum() for other in own) + 0.01
    ]


def halves(
    model: ErrorModel, shots: int, rng: np.random.Generator
) -> tuple[scipy.sparse.csr_matrix, scipy.sparse.csr_matrix]:
    """The two parts of lightest logical operators split at random. The first has fewer columns."""
    logicals = lightest_logicals(model, 12, rng)
    parts = [scipy.sparse.lil_matrix((shots, len(model.priors)), dtype=np.uint8) for _ in range(2)]
    for shot in range(shots):
        columns = rng.permutation(logicals[shot % len(logicals)])
        for part, own in zip(parts, np.split(columns, [len(columns) // 2]), strict=True):
            part[shot, own] = 1
    return parts[0].tocsr(), parts[1].tocsr()
