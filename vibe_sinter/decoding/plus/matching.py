"""The lightest solution, by PyMatching, on the parts of the core that are graphs."""

import numpy as np
from scipy.sparse import csc_matrix, csgraph, csr_matrix, identity

from vibe_sinter.arrays import Bits, Floats
from vibe_sinter.decoding.graph import WEIGHT_UNIT
from vibe_sinter.decoding.plus.plan import Core


class Matcher:
    """`columns` are the core columns that it solves for."""

    def __init__(self, core: Core) -> None:
        checks = core.checks()
        hyperedges = checks[:, np.diff(checks.indptr) > 2]
        rows = ~np.isin(core.patches, core.patches[hyperedges.indices])
        self.columns = np.flatnonzero(rows[checks.indices[checks.indptr[:-1]]]).astype(np.uint32)
        self._rows = np.packbits(rows, bitorder="little")
        if len(self.columns):
            import pymatching

            edges = checks[:, self.columns]
            self._matching = pymatching.Matching.from_check_matrix(
                edges,
                weights=_safe_weights(edges, core.graph.weights[self.columns] / WEIGHT_UNIT),
                faults_matrix=identity(len(self.columns), np.uint8, "csc"),
                use_virtual_boundary_node=True,
            )

    def solve(self, syndromes: Bits) -> Bits:
        """For each bit-packed shot, a packed bit for each of `columns`."""
        if len(self.columns):
            try:
                return self._matching.decode_batch(
                    syndromes & self._rows, bit_packed_shots=True, bit_packed_predictions=True
                )
            except ValueError:
                pass  # some shot has no solution, and LSD will find out which
        return np.zeros((len(syndromes), 0), dtype=np.uint8)


def _safe_weights(edges: csc_matrix, weights: Floats) -> Floats:
    """PyMatching scales the heaviest edge to 2^24, and hangs once a region's radius passes 2^30.

    It does not scale whole numbers, so a graph with room for such a radius gets those.
    """
    boundary, firsts, lasts = edges.shape[0], edges.indptr[:-1], edges.indptr[1:] - 1
    ends = edges.indices[firsts], np.where(firsts == lasts, boundary, edges.indices[lasts])
    graph = csr_matrix((weights + 1e-9, ends), (boundary + 1,) * 2)
    parts = csgraph.connected_components(graph, directed=False)[1]
    roots, closed = np.unique(parts, return_index=True)[1], parts != parts[boundary]
    roots[parts[boundary]] = boundary
    radius = (csgraph.dijkstra(graph, False, roots, min_only=True) * (1 + closed)).max()
    return weights if radius < 63 * weights.max() else np.rint(weights * 2**29 / radius)
