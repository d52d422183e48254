"""What BP+LSD and BP+OSD share: one serial min-sum BP from `ldpc`, on the whole model."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray

from vibe_sinter.checks import check_integer, check_number
from vibe_sinter.decoding.shots import packed_shots
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.baselines.requirements import unlikely_errors


@dataclasses.dataclass(frozen=True, kw_only=True)
class LdpcDecoder(Decoder):
    """The defaults make this BP one member of the paper's ensemble.

    Attributes:
        max_iterations: sweeps of BP before post-processing takes over.
        scaling: the factor on min-sum's messages.
        seed: picks the random order of the serial schedule.
    """

    library = "ldpc"

    max_iterations: int = 20
    scaling: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        check_integer("max_iterations", self.max_iterations, 1, 10_000)
        check_number("scaling", self.scaling, 0.01, 1)  # ldpc reads 0 as "adaptive"
        check_integer("seed", self.seed, 0, 2**63 - 1)


class CompiledLdpc(CompiledDecoder):
    """Feeds one of `ldpc`'s decoders a shot at a time, and only what it is safe with."""

    def __init__(
        self,
        name: str,
        settings: LdpcDecoder,
        dem: stim.DetectorErrorModel,
        construct: Callable[..., Any],
    ) -> None:
        self._reports_clusters = settings.reports_clusters
        self._model = model = unlikely_errors(name, dem)
        # Empty rows and columns say nothing, and ldpc does not survive all of them.
        self._rows = np.flatnonzero(model.check_matrix.getnnz(axis=1))
        columns = np.flatnonzero(model.check_matrix.getnnz(axis=0))
        self._observables = model.observables_matrix[:, columns].tocsr()
        if len(columns):  # otherwise no shot with events gets past `check_explainable`
            order = np.random.default_rng(settings.seed).permutation(len(columns))
            self.ldpc_decoder = construct(
                model.check_matrix[:, columns].tocsr()[self._rows],
                error_channel=model.priors[columns].tolist(),
                max_iter=int(settings.max_iterations),
                bp_method="minimum_sum",
                ms_scaling_factor=float(settings.scaling),
                schedule="serial",
                serial_schedule_order=order.tolist(),
                input_vector_type="syndrome",
            )

    def largest_cluster(self) -> int:
        """The columns in the largest LSD cluster of the shot just decoded."""
        return 0

    def answer(self, packed_events: NDArray[np.uint8]) -> Answers:
        shots = packed_shots(packed_events, self._model.num_detectors)
        self._model.check_explainable(shots)  # ldpc's LSD would never return
        flips = np.zeros((len(shots), self._model.num_observables), dtype=np.uint8)
        clusters = np.zeros(len(shots), dtype=np.int32)
        for shot in np.flatnonzero(shots.any(axis=1)):  # a quiet shot leaves ldpc's state stale
            syndrome = np.unpackbits(shots[shot], bitorder="little")[self._rows]
            flips[shot] = self._observables @ self.ldpc_decoder.decode(syndrome) % 2
            clusters[shot] = self.largest_cluster()
        predictions = np.packbits(flips, axis=1, bitorder="little")
        return Answers(predictions, clusters if self._reports_clusters else None)
