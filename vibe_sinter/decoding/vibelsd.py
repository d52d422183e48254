"""VibeLSD, as in Koutsioumpas, Noszko, Sayginel, Webster and Roffe, arXiv:2508.15743."""

import dataclasses
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Integers, Mask
from vibe_sinter.decoding import bp, lsd
from vibe_sinter.decoding.decoder import BatchDecoder, Report, Solutions
from vibe_sinter.decoding.graph import Graph, build_graph, in_fixed_point
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.member import (
    SHARED,
    OwnPriors,
    Runs,
    allocate_runs,
    run_member,
    with_priors_by_lane,
)
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.priors import Changes, Priors, places_among
from vibe_sinter.decoding.race import race
from vibe_sinter.decoding.schedule import build_schedule, random_order
from vibe_sinter.decoding.settings import VibeLSDSettings
from vibe_sinter.decoding.shots import sparse_rows

MAX_SCHEDULE_EDGES = 1_000_000_000
_CHUNK_BYTES = 160 << 20
_MAX_CHUNK_SHOTS = 4096


@dataclasses.dataclass(frozen=True)
class VibeLSDReport(Report):
    """A `Report`, and for each shot:

    Attributes:
        converged: how many members had converged when the ensemble stopped.
        iterations: how many all the members ran between them.
        used_lsd: whether none converged, so that LSD gave the answer.
        largest_cluster: the columns in LSD's largest cluster; 0 if LSD did not run.
    """

    converged: NDArray[np.int32]
    iterations: Integers
    used_lsd: Mask
    largest_cluster: NDArray[np.int32]


class VibeLSD(BatchDecoder[VibeLSDReport]):
    """An ensemble of serial min-sum BP decoders, with LSD for shots on which none converges.

    Build one with `from_detector_error_model` or `from_check_matrix`. Both take these settings:

        ensemble_size = 32: the number of members, each with its own random schedule (L).
        max_candidates = 5: the ensemble stops when this many members have converged (M).
        max_iterations = 20: the sweeps allowed to each member.
        scaling = 1.0: the factor on min-sum's check messages.
        seed = 0: picks the schedules.
        lockstep = False: whether those M are the fastest to converge, or the first by number.

    >>> import stim
    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.1) D0 D1\\n error(0.1) D1")
    >>> VibeLSD.from_detector_error_model(dem).decode([1, 0])
    array([1], dtype=uint8)
    """

    _report_type, _settings_type = VibeLSDReport, VibeLSDSettings

    def __init__(self, model: ErrorModel, settings: VibeLSDSettings) -> None:
        super().__init__(model)
        checks, _, log_odds = self._searched_model()
        self._graph = graph = build_graph(checks, log_odds)
        if settings.ensemble_size * len(graph.rows) > MAX_SCHEDULE_EDGES:
            raise ValueError(
                f"{settings.ensemble_size} members of {len(graph.rows):,} edges each are over the "
                f"limit of {MAX_SCHEDULE_EDGES:,} edges in all. Use a smaller ensemble_size."
            )
        self._settings = settings
        self._racers = settings.lockstep * min(settings.max_candidates, settings.ensemble_size)
        self._schedules = [
            build_schedule(graph, random_order(len(graph.priors), settings.seed, member))
            for member in range(settings.ensemble_size)
        ]
        self._places = places_among(self._searched, len(model.priors))
        self._messages = bp.allocate_messages(graph)
        self._clusters = lsd.allocate_clusters(graph)
        self._load_kernels()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model, self._settings)

    def _for_model(self, model: ErrorModel) -> Self:
        return type(self)(model, self._settings)

    def _load_kernels(self) -> None:
        super()._load_kernels()
        # BP explains a quiet shot, so that alone would leave LSD to compile in the middle of a run.
        scores = np.zeros(len(self._graph.priors), dtype=np.float32)
        run_lsd(self._graph, np.zeros(0, np.int64), scores, self._clusters, np.zeros(0, np.uint8))

    def _search(self, syndromes: Bits, priors: Priors, grades: bool) -> Solutions:
        changes = Changes.of(priors, len(syndromes), self._places, self._model.num_observables)
        own = OwnPriors(changes.starts, changes.columns, *in_fixed_point(changes.log_odds))
        # A column takes a float32, and a bit in each correction that is kept.
        shot_bytes = (4 + (1 + self._racers) / 8) * len(self._graph.priors) + 16 * self._racers + 1
        chunk = int(np.clip(_CHUNK_BYTES // shot_bytes, 1, _MAX_CHUNK_SHOTS))
        chunks = []
        for part in np.array_split(syndromes, max(1, -(-len(syndromes) // chunk))):
            chunks.append(self._search_chunk(part, own))
            own = own._replace(starts=own.starts[len(part) :])
        return Solutions.joined(chunks)

    def _search_chunk(self, syndromes: Bits, own: OwnPriors) -> Solutions:
        runs = allocate_runs(self._graph, syndromes, own, self._settings)
        if self._settings.lockstep:
            race(runs, len(self._schedules), self._racers, lambda member: self._run(member, runs))
        else:
            for member in range(len(self._schedules)):
                self._run(member, runs)
                runs.limits[runs.converged == self._settings.max_candidates] = 0
                if not runs.limits.any():
                    break

        largest = np.zeros(len(syndromes), dtype=np.int32)
        graph = self._graph._replace(weights=runs.column_weights)
        for shot in np.flatnonzero(runs.converged == 0):
            fired = np.flatnonzero(np.unpackbits(syndromes[shot], bitorder="little"))
            changed = slice(*own.starts[shot : shot + 2])
            graph.weights[own.columns[changed]] = own.weights[changed]
            largest[shot] = run_lsd(
                graph, fired, runs.llr_sums[shot], self._clusters, runs.corrections[shot]
            )
            graph.weights[own.columns[changed]] = self._graph.weights[own.columns[changed]]
        details: dict[str, NDArray[Any]] = {
            "converged": runs.converged,
            "iterations": runs.sweeps,
            "used_lsd": runs.converged == 0,
            "largest_cluster": largest,
        }
        corrections = sparse_rows(runs.corrections, len(self._graph.priors))
        return Solutions(corrections, largest != lsd.UNEXPLAINED, details)

    def _run(self, member: int, runs: Runs) -> None:
        # Slow shots start first, so that the lanes drain together.
        queue = np.argsort(-runs.sweeps)
        queue = queue[runs.limits[queue] > 0]
        schedule, priors = self._schedules[member], SHARED
        if len(runs.own.columns):
            schedule, priors = with_priors_by_lane(schedule, len(queue))
        run_member(self._graph, schedule, priors, queue, runs, self._messages)


@entry
def run_lsd(
    graph: Graph, fired: Integers, scores: lsd.Scores, work: lsd.Clusters, out: Bits
) -> int:
    """Writes the correction to `out`, bit packed. Returns the size of the largest cluster."""
    count, largest = lsd.solve(graph, fired, scores, work)
    for column in work.answer[: max(count, 0)]:
        out[column >> 3] |= 1 << (column & 7)
    return lsd.UNEXPLAINED if count == lsd.UNEXPLAINED else largest
