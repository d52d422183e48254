"""What the search has learnt of the answers near the one that it holds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.decoding.jit import Index, inline, view
from vibe_sinter.decoding.plus import sets
from vibe_sinter.decoding.plus.units import FAR


class Findings(NamedTuple):
    """A dispute is a set of columns that, toggled, takes the answer to another logical class."""

    contested: sets.Set
    regrets: NDArray[np.int16]
    """By column: the least change of cost seen to go with toggling it; FAR if not `contested`."""
    unsettled: sets.Set
    """Events from which a search had to leave out promising detours."""
    disputes: NDArray[np.int64]
    """One number: how many there are."""
    dispute_starts: NDArray[np.int64]
    dispute_columns: NDArray[np.uint32]


def allocate_findings(rows: int, columns: int) -> Findings:
    return Findings(
        contested=sets.allocate_set(columns),
        regrets=np.full(columns, FAR, dtype=np.int16),
        unsettled=sets.allocate_set(rows),
        disputes=np.zeros(1, dtype=np.int64),
        dispute_starts=np.zeros(4 * rows + 2, dtype=np.int64),
        dispute_columns=np.zeros(64 * rows, dtype=np.uint32),
    )


@inline
def forget(findings: Findings) -> None:
    for column in sets.listed(findings.contested):
        findings.regrets[column] = FAR
    sets.clear(findings.contested)
    sets.clear(findings.unsettled)
    findings.disputes[0] = 0


@inline
def note_regret(findings: Findings, column: Index, regret: int) -> None:
    sets.add(findings.contested, column)
    findings.regrets[column] = min(findings.regrets[column], regret)


@view
def dispute(findings: Findings, number: int) -> NDArray[np.uint32]:
    starts = findings.dispute_starts
    return findings.dispute_columns[starts[number] : starts[number + 1]]


@inline
def note_dispute(findings: Findings, number: int, columns: NDArray[np.uint32]) -> None:
    """Stores a new dispute, or replaces the last, if there is room."""
    start = findings.dispute_starts[number]
    room = len(findings.dispute_columns) - start
    if number + 1 < len(findings.dispute_starts) and len(columns) <= room:
        for place, column in enumerate(columns):
            findings.dispute_columns[start + place] = column
        findings.dispute_starts[number + 1], findings.disputes[0] = start + len(columns), number + 1
