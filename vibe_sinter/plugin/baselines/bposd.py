"""BP+OSD-0 from `ldpc`."""

import dataclasses
from typing import Any

import stim

from vibe_sinter.plugin.base import CompiledDecoder
from vibe_sinter.plugin.baselines.ldpc_bp import CompiledLdpc, LdpcDecoder


@dataclasses.dataclass(frozen=True, kw_only=True)
class BpOsdDecoder(LdpcDecoder):
    """One serial min-sum BP, then OSD-0 if it has not converged."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return CompiledLdpc("bposd", self, dem, _construct)


def _construct(check_matrix: Any, **bp_settings: Any) -> Any:
    import ldpc

    return ldpc.BpOsdDecoder(check_matrix, osd_method="OSD_0", osd_order=0, **bp_settings)
