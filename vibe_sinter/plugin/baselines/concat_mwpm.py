"""The concatenated matching decoder of Lee, Li and Bartlett (arXiv:2404.07482), on PyMatching.

For a colour c, a first matching explains the detectors of the other two colours. Each edge that it
may choose is a virtual node of a second graph, beside the detectors of colour c, and there every
mechanism is one edge. The colour whose second matching is lightest gives the answer.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Floats, Mask
from vibe_sinter.decoding.model import matrix_of_columns
from vibe_sinter.decoding.shots import packed_shots
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.baselines.requirements import (
    COORDINATES,
    colour_annotations,
    unlikely_errors,
)

_Key = TypeVar("_Key")
_Nodes = tuple[int, ...]
_Mechanisms = dict[tuple[_Nodes, _Nodes], float]  # (detectors, observables) to probability

_BATCH_CELLS = 1 << 22  # shots times mechanisms: the matchings pass unpacked arrays between them

# The share of the error probability that may fit no colour's graphs. It is a few per cent where X
# and Z checks are separate, and about a fifth where they are not.
_MAX_UNMATCHABLE = 0.125


class ConcatMwpmDecoder(Decoder):
    """Needs colour annotations. Decodes each observable on the detectors of its own basis."""

    library = "pymatching"

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> CompiledDecoder:
        return _CompiledConcatMwpm(dem)


class _CompiledConcatMwpm(CompiledDecoder):
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self._model = model = unlikely_errors("concat-mwpm", dem)
        bases, colours = np.divmod(colour_annotations("concat-mwpm", dem), 3)
        detectors = [np.flatnonzero(bases == basis) for basis in (0, 1)]
        checks, observables = model.check_matrix.tocsr(), model.observables_matrix.tocsr()
        # An observable's basis is the one whose detectors miss least of what flips it.
        missed = [observables @ (model.priors * (checks[d].getnnz(axis=0) == 0)) for d in detectors]
        own_bases = np.argmin(missed, axis=0)

        self._sectors = []
        for basis, rows in enumerate(detectors):
            targets = np.flatnonzero(own_bases == basis)
            symptoms = zip(_columns(checks[rows]), _columns(observables[targets]), strict=True)
            mechanisms = _merged(
                (symptom, prior)
                for symptom, prior in zip(symptoms, model.priors.tolist(), strict=True)
                if symptom[0]
            )
            if len(targets) and mechanisms:
                self._sectors.append(
                    (rows, targets, _Sector(mechanisms, colours[rows], len(targets)))
                )

    def answer(self, packed_events: Bits) -> Answers:
        shots = packed_shots(packed_events, self._model.num_detectors)
        self._model.check_explainable(shots)
        flips = np.zeros((len(shots), self._model.num_observables), dtype=np.uint8)
        for rows, targets, sector in self._sectors:
            for start in range(0, len(shots), sector.batch):
                batch = slice(start, start + sector.batch)
                events = np.unpackbits(shots[batch], axis=1, bitorder="little")
                flips[batch, targets] = sector.decode(events[:, rows])
        return Answers(np.packbits(flips, axis=1, bitorder="little"))


class _Sector:
    """The three colours' decoders for the detectors of one basis."""

    def __init__(self, mechanisms: _Mechanisms, colours: NDArray[np.int8], targets: int) -> None:
        self.batch = max(1, _BATCH_CELLS // (len(mechanisms) + len(colours)))
        self._stages = [_TwoMatchings(mechanisms, colours == c, targets) for c in range(3)]
        unmatchable = set.intersection(*(stages.dropped for stages in self._stages))
        share = sum(mechanisms[key] for key in unmatchable) / sum(mechanisms.values())
        if share > _MAX_UNMATCHABLE:
            raise ValueError(
                f"concat-mwpm does not suit this model: {share:.0%} of its errors, by probability, "
                "flip too many detectors of one basis to be an edge for any colour. Wrong "
                f"coordinates can cause this: it needs {COORDINATES}."
            )

    def decode(self, events: Bits) -> Bits:
        flips, weights = zip(*(stages.decode(events) for stages in self._stages), strict=True)
        if np.isinf(np.min(weights, axis=0)).any():
            raise ValueError(
                "concat-mwpm does not suit this model: one shot needs, in every colour, an error "
                "that flips too many detectors to be an edge."
            )
        return np.array(flips)[np.argmin(weights, axis=0), np.arange(len(events))]


class _TwoMatchings:
    """One colour's pair of graphs. `own` marks the detectors of that colour."""

    def __init__(self, mechanisms: _Mechanisms, own: Mask, targets: int) -> None:
        self._own = own
        self._targets = targets
        self.dropped: set[tuple[_Nodes, _Nodes]] = set()
        kept = []
        # A detector's node number, in the one graph that it belongs to.
        node = (np.where(own, np.cumsum(own), np.cumsum(~own)) - 1).tolist()
        for (detectors, observables), prior in mechanisms.items():
            mine = tuple(node[d] for d in detectors if own[d])
            rest = tuple(node[d] for d in detectors if not own[d])
            if len(rest) > 2 or len(mine) + bool(rest) > 2:
                self.dropped.add((detectors, observables))
            else:
                kept.append((mine, rest, observables, prior))

        first_edges = _merged((rest, prior) for _, rest, _, prior in kept if rest)
        num_own = int(own.sum())
        virtual = {rest: num_own + index for index, rest in enumerate(first_edges)}
        self._first = _graph(list(first_edges), len(own) - num_own, list(first_edges.values()))
        self._second = _graph(
            [(*mine, virtual[rest]) if rest else mine for mine, rest, _, _ in kept],
            num_own + len(virtual),
            [prior for *_, prior in kept],
            matrix_of_columns([observables for _, _, observables, _ in kept], targets),
        )

    def decode(self, events: Bits) -> tuple[Bits, Floats]:
        """Each shot's flips and weight. The weight is infinite where there is no matching."""
        try:
            chosen = self._first.decode_batch(events[:, ~self._own])
            nodes = np.hstack([events[:, self._own], chosen])
            flips, weights = self._second.decode_batch(nodes, return_weights=True)
        except ValueError:
            # Dropped mechanisms can leave a part of a graph with odd parity and no boundary.
            if len(events) == 1:
                return np.zeros((1, self._targets), dtype=np.uint8), np.array([np.inf])
            halves = map(self.decode, np.array_split(events, 2))
            flips, weights = map(np.concatenate, zip(*halves, strict=True))
        return flips, weights


def _graph(edges: Sequence[_Nodes], nodes: int, priors: list[float], faults: Any = None) -> Any:
    """A matching graph that predicts `faults`, or by default its own edges."""
    import pymatching

    probabilities = np.array(priors)
    return pymatching.Matching.from_check_matrix(
        matrix_of_columns(edges, nodes),
        weights=np.log((1 - probabilities) / probabilities),
        faults_matrix=faults,
        merge_strategy="smallest-weight",
        use_virtual_boundary_node=True,
    )


def _columns(matrix: scipy.sparse.csr_matrix) -> Iterator[_Nodes]:
    return map(tuple, matrix.transpose().tolil().rows)


def _merged(mechanisms: Iterable[tuple[_Key, float]]) -> dict[_Key, float]:
    """For each key, the probability that an odd number of its mechanisms happen."""
    merged: dict[_Key, float] = {}
    for key, new in mechanisms:
        old = merged.get(key, 0.0)
        merged[key] = old * (1 - new) + new * (1 - old)
    return merged
