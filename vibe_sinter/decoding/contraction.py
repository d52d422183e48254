"""Takes out of a model the columns that cost nothing in every shot, such as a dead qubit's.

Each independent one makes a detector say nothing. Every other column, and each shot, is reduced
until it leaves those detectors alone. Columns that have become equal are merged.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from vibe_sinter.arrays import Bits, Integers, Mask
from vibe_sinter.decoding import elimination
from vibe_sinter.decoding.elimination import Echelon
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.model import ErrorModel, matrix_of_columns
from vibe_sinter.decoding.pinned import pin
from vibe_sinter.decoding.priors import ones_at
from vibe_sinter.decoding.shots import distinct_shots, packed_rows, parities, sparse_rows


class Contraction:
    """A column with a probability above one half stands for its not happening.

    Attributes:
        model: what is left, with the same detectors and observables.
        tosses: how many independent products of observables are left to chance.
    """

    def __init__(self, model: ErrorModel, is_free: Mask) -> None:
        self._checks = model.check_matrix
        self._cancelling, self.tosses = _eliminate(model, np.flatnonzero(is_free))
        chances = np.minimum(model.priors, 1 - model.priors)
        kept = np.flatnonzero(~is_free & (chances > 0))
        kept = kept[np.argsort(-chances[kept], kind="stable")]
        # Each column together with the free ones that cancel it on the pivots.
        checks, observables = (
            parities(matrix[:, kept] + parities(matrix @ self._cancelling) @ self._checks[:, kept])
            for matrix in (self._checks, model.observables_matrix)
        )
        keys = ErrorModel(checks, observables, chances[kept]).column_keys()
        keys, likeliest, merged = np.unique(keys, return_index=True, return_inverse=True)
        priors = -np.expm1(np.bincount(merged, np.log1p(-2 * chances[kept]), len(keys))) / 2
        likeliest, priors = likeliest[keys != 0], priors[keys != 0]
        self._sources = ones_at(
            np.arange(len(priors)), kept[likeliest], (len(priors), len(chances))
        )
        self.model = ErrorModel(checks[:, likeliest], observables[:, likeliest], priors)

    def reduce(self, events: Bits) -> tuple[Bits, Integers, Callable[[csr_matrix], csr_matrix]]:
        """What `distinct_shots` gives for `model`, and a function that takes corrections back."""
        fired = sparse_rows(events, self._checks.shape[0])

        def free_columns(rows: csr_matrix) -> csr_matrix:
            return parities(parities(rows) @ self._cancelling.T)

        def lift(corrections: csr_matrix) -> csr_matrix:
            paid = corrections @ self._sources
            return parities(paid + free_columns(fired + paid @ self._checks.T))

        return *distinct_shots(events ^ packed_rows(free_columns(fired) @ self._checks.T)), lift


def _eliminate(model: ErrorModel, free: Integers) -> tuple[csc_matrix, int]:
    """For each detector that is a pivot, free columns that flip it and no other pivot."""
    checks, keys = model.check_matrix, model.column_keys()
    starts, rows = checks.indptr, checks.indices.astype(np.int64)
    work, rank, tosses = pin(Echelon.allocate(model.num_detectors)), 0, 0
    # Short columns lie on one side, X or Z, so taking them first keeps the sides apart.
    for column in free[np.argsort(np.diff(starts)[free], kind="stable")]:
        joined, tosses = _join(
            work, column, rows[starts[column] : starts[column + 1]], keys[column]
        )
        rank += joined
    cancelling = [rows[:0]] * model.num_detectors
    for pivot in work.pivots[:rank]:
        cancelling[pivot] = np.sort(work.answer[: _solve(work, np.array([pivot]))])
    return matrix_of_columns(cancelling, len(keys)), tosses


@entry
def _join(work: Echelon, column: int, rows: Integers, key: int) -> tuple[bool, int]:
    return elimination.join(work, column, rows, key), elimination.coin_tosses(work)


@entry
def _solve(work: Echelon, rows: Integers) -> int:
    return elimination.solve(work, rows, False)
