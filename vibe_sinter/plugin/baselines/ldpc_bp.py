"""BP+LSD-0, the paper's baseline without an ensemble, and BP+OSD-0. Both come from `ldpc`."""

import dataclasses
import functools

import numpy as np
import stim

from vibe_sinter.arrays import Bits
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

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return _CompiledLdpc(self, dem)


class BpLsdDecoder(LdpcDecoder):
    """One serial min-sum BP, then LSD-0 if it has not converged."""

    reports_clusters = True


class BpOsdDecoder(LdpcDecoder):
    """One serial min-sum BP, then OSD-0 if it has not converged."""


class _CompiledLdpc(CompiledDecoder):
    """Feeds one of `ldpc`'s decoders a shot at a time, and only what it is safe with."""

    def __init__(self, settings: LdpcDecoder, dem: stim.DetectorErrorModel) -> None:
        import ldpc

        self._is_lsd = isinstance(settings, BpLsdDecoder)
        self._model = model = unlikely_errors("bplsd" if self._is_lsd else "bposd", dem)
        # Empty rows and columns say nothing, and ldpc does not survive all of them.
        self._rows = np.flatnonzero(model.check_matrix.getnnz(axis=1))
        columns = np.flatnonzero(model.check_matrix.getnnz(axis=0))
        self._observables = model.observables_matrix[:, columns].tocsr()
        if len(columns):  # otherwise no shot with events gets past `check_explainable`
            order = np.random.default_rng(settings.seed).permutation(len(columns))
            lsd = functools.partial(ldpc.BpLsdDecoder, lsd_method="LSD_0", lsd_order=0)
            osd = functools.partial(ldpc.BpOsdDecoder, osd_method="OSD_0", osd_order=0)
            self._decoder = (lsd if self._is_lsd else osd)(
                model.check_matrix[:, columns].tocsr()[self._rows],
                error_channel=model.priors[columns].tolist(),
                max_iter=int(settings.max_iterations),
                bp_method="minimum_sum",
                ms_scaling_factor=float(settings.scaling),
                schedule="serial",
                serial_schedule_order=order.tolist(),
                input_vector_type="syndrome",
            )
            if self._is_lsd:
                self._decoder.set_do_stats(True)

    def answer(self, packed_events: Bits) -> Answers:
        shots = packed_shots(packed_events, self._model.num_detectors)
        self._model.check_explainable(shots)  # ldpc's LSD would never return
        flips = np.zeros((len(shots), self._model.num_observables), dtype=np.uint8)
        clusters = np.zeros(len(shots), dtype=np.int32)
        for shot in np.flatnonzero(shots.any(axis=1)):  # a quiet shot leaves ldpc's state stale
            syndrome = np.unpackbits(shots[shot], bitorder="little")[self._rows]
            flips[shot] = self._observables @ self._decoder.decode(syndrome) % 2
            if self._is_lsd and not self._decoder.converge:
                found = self._decoder.statistics["individual_cluster_stats"].values()
                clusters[shot] = max(each["final_bit_count"] for each in found if each["active"])
        predictions = np.packbits(flips, axis=1, bitorder="little")
        return Answers(predictions, clusters if self._is_lsd else None)
