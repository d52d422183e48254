"""The lightest solution, by PyMatching, on the parts of the core that are graphs."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.plus.plan import Core
from vibe_sinter.decoding.plus.split import row_components


class Matcher:
    """
    Attributes:
        columns: the core columns that it solves for.
    """

    def __init__(self, core: Core) -> None:
        checks = core.checks()
        components = row_components(checks)
        hyperedges = checks[:, np.diff(checks.indptr) > 2]
        rows = ~np.isin(components, components[hyperedges.indices])
        self.columns = np.flatnonzero(rows[checks.indices[checks.indptr[:-1]]]).astype(np.uint32)
        self._rows = np.packbits(rows, bitorder="little")
        if len(self.columns):
            import pymatching

            self._matching = pymatching.Matching.from_check_matrix(
                checks[:, self.columns],
                weights=core.graph.weights[self.columns] / WEIGHT_UNIT,
                faults_matrix=scipy.sparse.identity(len(self.columns), np.uint8, "csc"),
                use_virtual_boundary_node=True,
            )

    def solve(self, syndromes: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """For each bit-packed shot, a packed bit for each of `columns`."""
        if len(self.columns):
            try:
                return self._matching.decode_batch(
                    syndromes & self._rows, bit_packed_shots=True, bit_packed_predictions=True
                )
            except ValueError:
                pass  # some shot has no solution, and LSD will find out which
        return np.zeros((len(syndromes), 0), dtype=np.uint8)
