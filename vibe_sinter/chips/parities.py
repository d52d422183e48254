"""Counts the shots in which an odd number of a set's detectors fire, for many sets in one pass."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.arrays import Bits, Floats, Integers
from vibe_sinter.decoding.jit import entry

BLOCKS = 32
NONE = -1  # fills up a set of fewer than three detectors
_CHUNK_SHOTS = 1 << 16


@dataclasses.dataclass(frozen=True, eq=False)
class Parities:
    """Odd shots. The sets' are kept for separate blocks of shots, whose scatter gives intervals.

    Attributes:
        block_shots: (blocks,).
        of_sets: (sets, blocks).
        of_pairs: (pairs,).
    """

    block_shots: Integers
    of_sets: Integers
    of_pairs: Integers

    @property
    def shots(self) -> int:
        return int(self.block_shots.sum())

    @property
    def rates(self) -> Floats:
        return np.asarray(self.of_sets.sum(axis=1) / self.shots)


def count_parities(
    batches: Iterable[Bits], sets: Integers, pairs: Integers, report: Callable[[int], None]
) -> Parities:
    """`sets` and `pairs` have three columns. `report` hears the shots so far."""
    block_shots = np.zeros(BLOCKS, np.int64)
    of_sets, of_pairs = np.zeros((len(sets), BLOCKS), np.int64), np.zeros((len(pairs), 1), np.int64)
    sets, pairs = np.ascontiguousarray(sets), np.ascontiguousarray(pairs)
    for words, shots in _chunks(batches):
        edges = np.arange(BLOCKS + 1) * words.shape[1] // BLOCKS
        _add_odd_shots(words, sets, edges, of_sets)
        _add_odd_shots(words, pairs, edges[[0, -1]], of_pairs)
        block_shots += np.diff(np.minimum(64 * edges, shots))
        report(int(block_shots.sum()))
    return Parities(block_shots, of_sets, of_pairs[:, 0])


def _chunks(batches: Iterable[Bits]) -> Iterator[tuple[NDArray[np.uint64], int]]:
    """A row for each detector, with 64 shots to a word, and a last row of zeros for `NONE`."""
    parts, shots = [], 0
    for bits in batches:
        rows = np.packbits(np.ascontiguousarray(bits.T), axis=1)
        parts.append(np.pad(rows, ((0, 1), (0, -rows.shape[1] % 8))))
        shots += len(bits)
        if shots >= _CHUNK_SHOTS:
            yield np.hstack(parts).view(np.uint64), shots
            parts, shots = [], 0
    if shots:
        yield np.hstack(parts).view(np.uint64), shots


@entry
def _add_odd_shots(
    words: NDArray[np.uint64], sets: Integers, edges: Integers, counts: Integers
) -> None:
    for row in range(len(sets)):
        a, b, c = words[sets[row, 0]], words[sets[row, 1]], words[sets[row, 2]]
        for block in range(len(edges) - 1):
            odd = np.uint64(0)
            for at in range(np.uint64(edges[block]), np.uint64(edges[block + 1])):
                # LLVM knows these four lines for a population count.
                x = a[at] ^ b[at] ^ c[at]
                x -= (x >> np.uint64(1)) & np.uint64(0x5555555555555555)
                x = (x & np.uint64(0x3333333333333333)) + (
                    (x >> np.uint64(2)) & np.uint64(0x3333333333333333)
                )
                x = (x + (x >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
                odd += (x * np.uint64(0x0101010101010101)) >> np.uint64(56)
            counts[row, block] += np.int64(odd)
