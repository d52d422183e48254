"""VibeLSD, as in Koutsioumpas, Noszko, Sayginel, Webster and Roffe, arXiv:2508.15743."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import ArrayLike, NDArray

from vibe_sinter.decoding import bp, lsd
from vibe_sinter.decoding.decoder import BatchDecoder, Report, Solutions
from vibe_sinter.decoding.graph import Graph
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.member import Runs, allocate_lane_table, run_member
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.schedule import build_schedule, random_order
from vibe_sinter.decoding.settings import VibeLSDSettings

MAX_SCHEDULE_EDGES = 1_000_000_000
_CHUNK_BYTES = 160 << 20
_MAX_CHUNK_SHOTS = 4096


@dataclasses.dataclass(frozen=True)
class VibeLSDReport(Report):
    """A `Report`, and for each shot:

    Attributes:
        converged: how many members had converged when the ensemble stopped.
        used_lsd: whether none had, so that LSD gave the answer.
        largest_cluster: the columns in LSD's largest cluster; 0 if LSD did not run.
    """

    converged: NDArray[np.int32]
    used_lsd: NDArray[np.bool_]
    largest_cluster: NDArray[np.int32]


class VibeLSD(BatchDecoder[VibeLSDReport]):
    """An ensemble of serial min-sum BP decoders, with LSD for shots on which none converges.

    Build one with `from_detector_error_model` or `from_check_matrix`. Both take these settings:

        ensemble_size = 32: the number of members, each with its own random schedule (L).
        max_candidates = 5: the likeliest of the first this many to converge is the answer (M).
        max_iterations = 20: the sweeps allowed to each member.
        scaling = 1.0: the factor on min-sum's check messages.
        seed = 0: picks the schedules.

    >>> dem = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.1) D0 D1\\n error(0.1) D1")
    >>> VibeLSD.from_detector_error_model(dem).decode([1, 0])
    array([1], dtype=uint8)
    """

    _report_type = VibeLSDReport

    def __init__(self, model: ErrorModel, settings: VibeLSDSettings) -> None:
        super().__init__(model)
        graph = self._graph
        if settings.ensemble_size * len(graph.rows) > MAX_SCHEDULE_EDGES:
            raise ValueError(
                f"{settings.ensemble_size} members of {len(graph.rows):,} edges each are over the "
                f"limit of {MAX_SCHEDULE_EDGES:,} edges in all. Use a smaller ensemble_size."
            )
        self._settings = settings
        self._schedules = [
            build_schedule(graph, random_order(len(graph.priors), settings.seed, member))
            for member in range(settings.ensemble_size)
        ]
        self._messages = bp.allocate_messages(graph)
        self._lane_table = allocate_lane_table(len(graph.priors))
        self._clusters = lsd.allocate_clusters(graph)

    @classmethod
    def from_detector_error_model(cls, dem: stim.DetectorErrorModel, **settings: Any) -> "VibeLSD":
        """Decodes the whole model. Decomposed or not, it gives the same answers."""
        checked = VibeLSDSettings(**settings)
        return cls(ErrorModel.from_detector_error_model(dem), checked)

    @classmethod
    def from_check_matrix(
        cls,
        check_matrix: Any,
        priors: ArrayLike,
        *,
        observables_matrix: Any = None,
        **settings: Any,
    ) -> "VibeLSD":
        """Decodes a binary matrix, dense or sparse, of shape (detectors, columns).

        `priors` is one probability, or one for each column. With no `observables_matrix`, of shape
        (observables, columns), a prediction is the correction itself.
        """
        checked = VibeLSDSettings(**settings)
        return cls(ErrorModel.from_check_matrix(check_matrix, priors, observables_matrix), checked)

    def _search(self, syndromes: NDArray[np.uint8]) -> Solutions:
        shot_bytes = len(self._graph.priors) * (4 + (self._candidates + 2) / 8) + 1
        chunk = int(np.clip(_CHUNK_BYTES // shot_bytes, 1, _MAX_CHUNK_SHOTS))
        parts = np.array_split(syndromes, max(1, -(-len(syndromes) // chunk)))
        corrections, converged, clusters = zip(*map(self._search_chunk, parts), strict=True)
        largest = np.concatenate(clusters)
        return Solutions(
            scipy.sparse.vstack(corrections, format="csr"),
            explained=largest != lsd.UNEXPLAINED,
            details={
                "converged": np.concatenate(converged),
                "used_lsd": np.concatenate(converged) == 0,
                "largest_cluster": largest,
            },
        )

    @property
    def _candidates(self) -> int:
        return min(self._settings.max_candidates, self._settings.ensemble_size)

    def _search_chunk(
        self, syndromes: NDArray[np.uint8]
    ) -> tuple[scipy.sparse.csr_matrix, NDArray[np.int32], NDArray[np.int32]]:
        columns = len(self._graph.priors)
        llr_sums = np.zeros((len(syndromes), columns), dtype=np.float32)
        finishes, candidates = self._race(syndromes, llr_sums)
        converged = (finishes < self._never).sum(axis=1, dtype=np.int32)

        weights = _sparse_rows(
            candidates.reshape(finishes.size, -1 if finishes.size else 0), columns
        )
        weights = (weights @ self._graph.weights).reshape(finishes.shape)
        best = np.lexsort((finishes, weights, finishes >= self._never), axis=1)[:, 0]
        corrections = candidates[np.arange(len(syndromes)), best]

        largest = np.zeros(len(syndromes), dtype=np.int32)
        answer = np.empty(self._model.num_detectors, dtype=np.int64)
        for shot in np.flatnonzero(converged == 0):
            fired = np.flatnonzero(np.unpackbits(syndromes[shot], bitorder="little"))
            count, size = _run_lsd(self._graph, fired, llr_sums[shot], self._clusters, answer)
            largest[shot] = lsd.UNEXPLAINED if count == lsd.UNEXPLAINED else size
            chosen = answer[: max(count, 0)]
            np.bitwise_or.at(corrections[shot], chosen >> 3, (1 << (chosen & 7)).astype(np.uint8))
        return _sparse_rows(corrections, columns), converged, largest

    @property
    def _never(self) -> int:
        return (self._settings.max_iterations + 1) * self._settings.ensemble_size

    def _race(
        self, syndromes: NDArray[np.uint8], llr_sums: NDArray[np.float32]
    ) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
        """For each shot, the finishing times and packed corrections of the first M to converge.

        The paper's members run side by side. Here they run in turn, with the same outcome: a member
        finishes at iteration * L + member, and may run only while it could still beat the Mth.
        """
        shots, members = len(syndromes), len(self._schedules)
        width = (len(self._graph.priors) + 7) // 8
        finishes = np.full((shots, self._candidates), self._never, dtype=np.int64)
        candidates = np.zeros((shots, self._candidates, width), dtype=np.uint8)
        found = np.zeros((shots, width), dtype=np.uint8)
        sweeps_so_far = np.zeros(shots, dtype=np.int64)
        scale = bp.fixed_point_scale(self._settings.scaling)
        for member, schedule in enumerate(self._schedules):
            limits = finishes.max(axis=1) // members - 1
            # Slow shots start first, so that the lanes drain together.
            queue = np.lexsort((-sweeps_so_far, -limits))[: np.count_nonzero(limits)]
            if not len(queue):
                break
            converged_at = np.zeros(shots, dtype=np.int64)
            wants_llrs = finishes.min(axis=1) == self._never
            runs = Runs(syndromes, limits, converged_at, found, wants_llrs, llr_sums)
            run_member(schedule, scale, queue, runs, self._messages, self._lane_table)

            sweeps_so_far += np.where(converged_at, converged_at, limits)
            winners = np.flatnonzero(converged_at)
            displaced = finishes[winners].argmax(axis=1)
            finishes[winners, displaced] = converged_at[winners] * members + member
            candidates[winners, displaced] = found[winners]
            found[winners] = 0
        return finishes, candidates


@entry
def _run_lsd(
    graph: Graph,
    fired: NDArray[np.int64],
    scores: NDArray[np.float32],
    work: lsd.Clusters,
    answer: NDArray[np.int64],
) -> tuple[int, int]:
    return lsd.solve(graph, fired, scores, work, answer)


def _sparse_rows(packed: NDArray[np.uint8], columns: int) -> scipy.sparse.csr_matrix:
    rows, places = np.nonzero(packed)
    entries, bits = np.nonzero(np.unpackbits(packed[rows, places, None], axis=1, bitorder="little"))
    ones = np.ones(len(bits), dtype=np.uint8)
    return scipy.sparse.csr_matrix(
        (ones, (rows[entries], places[entries] * 8 + bits)), shape=(len(packed), columns)
    )
