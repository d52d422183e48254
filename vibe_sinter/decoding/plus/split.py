"""Finds the X and Z sides of a model, and the columns that are one of each, such as Y errors."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix, csgraph, csr_matrix

from vibe_sinter.arrays import Floats, Integers, Mask
from vibe_sinter.decoding.jit import entry
from vibe_sinter.decoding.model import column_keys, symptom_keys

_Index = Callable[[Integers], Integers]

NO_PART = -1
_LEAST_SPLIT = 0.9  # of the columns on both sides; any fewer, and the sides are not X and Z
_LEAST_SAVING = 0.3  # of all columns; any fewer, and the cut is a seam and not a second basis
_MENDING_ROUNDS = 4
LONGEST_SPLIT = 5  # a column has exponentially many ways to fall in two


class Keys(NamedTuple):
    """Random 64-bit keys. A set of rows has the XOR of its members' keys."""

    detectors: Integers
    observables: Integers


def random_keys(detectors: int, observables: int) -> Keys:
    keys = symptom_keys(detectors + observables)
    return Keys(keys[:detectors], keys[detectors:])


def row_components(checks: csc_matrix) -> NDArray[np.int32]:
    """Labels the rows, equally where a chain of columns joins them."""
    return csgraph.connected_components(_links(checks), directed=False)[1]


def _links(checks: csc_matrix) -> csr_matrix:
    """Joins each column's first row to all of its rows."""
    firsts = np.repeat(checks.indices[checks.indptr[:-1]], np.diff(checks.indptr))
    ones = np.ones(len(firsts), np.int32)
    return csr_matrix((ones, (firsts, checks.indices)), 2 * checks.shape[:1])


def find_sides(checks: csc_matrix, keys: Keys, log_odds: Floats) -> Mask:
    """Which rows are on the second side, if the model has two.

    A Y error is an X error and a Z error, so a column that is not two others lies on one side.
    Such columns join the rows into pieces. The smallest piece then joins the one that it fires
    with most, until each connected part of the model has two.
    """
    atoms = checks[:, _atoms(checks, keys)]
    pieces: NDArray[np.signedinteger] = row_components(atoms)
    if np.bincount(pieces).max() > _LEAST_SPLIT * len(pieces):
        pieces = np.unique(2 * pieces + _cut_bridges(checks, atoms), return_inverse=True)[1]
    sizes = np.bincount(pieces).astype(np.float64)
    members = csr_matrix((np.ones(len(pieces)), (pieces, np.arange(len(pieces)))))
    touched = (members @ checks).sign()
    together = (touched.multiply(np.exp(-log_odds.clip(max=100))) @ touched.T).tocoo()
    parts = csgraph.connected_components(together, directed=False)[1]
    left = np.bincount(parts)
    leader = np.arange(len(sizes))
    while (left > 2).any():
        one, other = leader[together.row], leader[together.col]
        pull = csr_matrix((together.data * (one != other), (one, other)), together.shape)
        best = np.asarray(pull.argmax(axis=1)).ravel()
        weight = np.bincount(leader, sizes, len(sizes))
        # A part's two largest pieces stay, and a piece that has grown waits for the next round.
        crowded = np.flatnonzero((weight > 0) & (left[parts] > 2))
        target, busy = np.arange(len(sizes)), np.zeros(len(sizes), dtype=np.bool_)
        rank = left.copy()
        for piece in crowded[np.argsort(weight[crowded], kind="stable")]:
            rank[parts[piece]] -= 1
            if rank[parts[piece]] >= 2 and not busy[piece] and target[best[piece]] == best[piece]:
                target[piece], busy[best[piece]] = best[piece], True
                left[parts[piece]] -= 1
        leader = target[leader]
    first_pieces = np.unique(parts, return_index=True)[1]
    return _mend_sides(checks, keys, (leader != leader[first_pieces[parts]])[pieces])


def _cut_bridges(checks: csc_matrix, atoms: csc_matrix) -> Mask:
    """One half of a least cut between two rows that often fire together, but never by one atom.

    A few Y errors that have no X and Z parts, as in a magic state's checks, would join the sides.
    """
    links = _links(atoms)
    links, source = links + links.T, int(checks.getnnz(axis=1).argmax())
    together, apart = (
        matrix[:, matrix[source].nonzero()[1]].getnnz(1) for matrix in (checks, atoms)
    )
    together[source] = 0
    if not (together := together * (apart == 0)).any():
        return np.zeros(len(together), dtype=np.bool_)
    spare = (links - csgraph.maximum_flow(links, source, int(together.argmax())).flow) > 0
    return np.isin(np.arange(len(together)), csgraph.breadth_first_order(spare, source)[0])


def _mend_sides(checks: csc_matrix, keys: Keys, sides: Mask) -> Mask:
    """Moves each row that would let more of its columns split from the other side."""
    symptoms = column_keys(checks, keys.detectors)
    known, _ = index_of(np.append(symptoms, 0))
    columns = np.repeat(np.arange(len(symptoms)), np.diff(checks.indptr))
    for _ in range(_MENDING_ROUNDS):
        parts = column_keys(checks, keys.detectors * sides)
        now = _is_two_of(known, symptoms, parts)[columns]
        others = parts[columns] ^ keys.detectors[checks.indices]
        moved = _is_two_of(known, symptoms[columns], others)
        better = np.bincount(checks.indices, moved.astype(np.int8) - now, len(sides)) > 0
        if not better.any():
            break
        sides = sides ^ better
    return sides


def _is_two_of(known: _Index, symptoms: Integers, parts: Integers) -> Mask:
    """Whether each part, and the rest of its symptom, are both known."""
    found = known(parts) != NO_PART
    found[found] = known((parts ^ symptoms)[found]) != NO_PART
    return found


def _atoms(checks: csc_matrix, keys: Keys) -> Integers:
    """The short columns whose rows are not those of two other columns."""
    symptoms, degrees = column_keys(checks, keys.detectors), np.diff(checks.indptr)
    known, _ = index_of(symptoms)
    atoms = []
    for degree in range(2, LONGEST_SPLIT + 1):
        columns = np.flatnonzero(degrees == degree)
        for size in range(1, degree // 2 + 1):
            for places in itertools.combinations(range(degree), size):
                rows = checks.indices[checks.indptr[columns, None] + places]
                part = np.bitwise_xor.reduce(keys.detectors[rows], axis=1)
                columns = columns[~_is_two_of(known, symptoms[columns], part)]
        atoms.append(columns)
    return np.concatenate(atoms)


def find_parts(
    checks: csc_matrix, is_z: Mask, keys: Keys, flips: Integers, log_odds: Floats
) -> Integers:
    """For each column, the X and Z columns that add up to it; or itself and NO_PART.

    `flips` is the key of each column's observables. The result has shape (columns, 2).
    """
    columns = checks.shape[1]
    whole = np.stack((np.arange(columns), np.full(columns, NO_PART)), axis=1)
    x_keys = column_keys(checks, keys.detectors * ~is_z)
    z_keys = column_keys(checks, keys.detectors * is_z)
    mixed = np.flatnonzero((x_keys != 0) & (z_keys != 0))
    order = np.argsort(log_odds, kind="stable")
    by_symptom, by_column = (index_of((x_keys ^ z_keys ^ more)[order])[0] for more in (0, flips))
    order = np.append(order, NO_PART)  # which NO_PART indexes
    parts = whole.copy()
    for side, (this, other) in enumerate(((x_keys, z_keys), (z_keys, x_keys))):
        # Take the likeliest column for one side; the other must make up the observables.
        first = order[by_symptom(this[mixed])]
        second = order[by_column(other[mixed] ^ flips[mixed] ^ flips[first])]
        found = (first != NO_PART) & (second != NO_PART)
        parts[mixed[found], side], parts[mixed[found], 1 - side] = first[found], second[found]
    split = np.count_nonzero(parts[:, 1] != NO_PART)
    return parts if split >= max(_LEAST_SPLIT * len(mixed), _LEAST_SAVING * columns) else whole


def index_of(keys: Integers) -> tuple[_Index, Integers]:
    """A look-up of a key's first place in `keys`, or NO_PART, and its answers for `keys` itself."""
    table = np.full(4 << len(keys).bit_length(), NO_PART, dtype=np.int32)  # most look-ups miss

    def find(wanted: Integers, insert: bool = False) -> Integers:
        places = np.empty(len(wanted), dtype=np.int64)
        _probe(table, keys, wanted, insert, places)
        return places

    return find, find(keys, insert=True)


@entry
def _probe(
    table: NDArray[np.int32], keys: Integers, wanted: Integers, insert: bool, places: Integers
) -> None:
    for place, key in enumerate(wanted):
        slot = key & len(table) - 1
        while table[slot] != NO_PART and keys[table[slot]] != key:
            slot = slot + 1 & len(table) - 1
        if insert and table[slot] == NO_PART:
            table[slot] = place
        places[place] = table[slot]
