"""BP+LSD-0 from `ldpc`: the paper's baseline without an ensemble."""

import dataclasses
from typing import Any, ClassVar

import stim

from vibe_sinter.plugin.base import CompiledDecoder
from vibe_sinter.plugin.baselines.ldpc_bp import CompiledLdpc, LdpcDecoder


@dataclasses.dataclass(frozen=True, kw_only=True)
class BpLsdDecoder(LdpcDecoder):
    """One serial min-sum BP, then LSD-0 if it has not converged."""

    reports_clusters: ClassVar[bool] = True

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return _CompiledBpLsd("bplsd", self, dem, _construct)


def _construct(check_matrix: Any, **bp_settings: Any) -> Any:
    import ldpc

    decoder = ldpc.BpLsdDecoder(check_matrix, lsd_method="LSD_0", lsd_order=0, **bp_settings)
    decoder.set_do_stats(True)
    return decoder


class _CompiledBpLsd(CompiledLdpc):
    def largest_cluster(self) -> int:
        if self.ldpc_decoder.converge:
            return 0
        clusters = self.ldpc_decoder.statistics["individual_cluster_stats"].values()
        return max(cluster["final_bit_count"] for cluster in clusters if cluster["active"])
