"""How much of each error mechanism each site causes.

A mechanism of probability p is a Poisson process with the mean -ln(1 - 2p) / 2, of which an odd
count fires. Those means add up exactly over the channels that cause it.
"""

import dataclasses
import re

import numpy as np
import scipy.sparse
import stim

from vibe_sinter.chips.channels import Channels
from vibe_sinter.decoding.model import MAX_MECHANISMS, matrix_of_columns

_ERROR = re.compile(r"^error\[(\d+)\]\((.*)\) (.*)$", re.MULTILINE)


@dataclasses.dataclass(frozen=True, eq=False)
class Mechanisms:
    """In the order of an `ErrorModel`'s columns.

    Attributes:
        checks: (detectors, mechanisms), with a one where a mechanism fires a detector.
        means: (mechanisms, sites).
    """

    checks: scipy.sparse.csc_matrix
    means: scipy.sparse.csr_matrix

    @classmethod
    def of(cls, channels: Channels) -> "Mechanisms":
        """Stim keeps a channel's tag on its errors, and never merges errors with different tags."""
        circuit = channels.numbered()
        dem = _error_model(circuit)
        if dem.num_errors > MAX_MECHANISMS:
            raise ValueError(
                f"The circuit has {dem.num_errors:,} errors, and the limit is {MAX_MECHANISMS:,}. "
                "Use fewer rounds."
            )
        found: dict[str, int] = {}
        rows, sites, probabilities = [], [], []
        for error in _ERROR.finditer(str(dem.flattened())):
            sites.append(int(error[1]))
            probabilities.append(float(error[2]))
            rows.append(found.setdefault(error[3], len(found)))
        if not rows:
            raise ValueError("None of the circuit's noise flips a detector or an observable.")
        if max(probabilities) >= 0.5:
            source, qubits = channels.sites[sites[int(np.argmax(probabilities))]]
            raise ValueError(
                f"{source} on qubits {qubits} causes an error of probability "
                f"{max(probabilities):g}. Every error must have a probability below one half, "
                "so give a dead part a little less noise, such as 0.9 for a coupler."
            )
        symptoms = [(_indices(targets, "D"), _indices(targets, "L")) for targets in found]
        order = sorted(range(len(found)), key=symptoms.__getitem__)
        means = scipy.sparse.csr_matrix(
            (-np.log1p(-2 * np.array(probabilities)) / 2, (rows, sites)),
            shape=(len(found), len(channels.sites)),
        )
        checks = matrix_of_columns([symptoms[row][0] for row in order], circuit.num_detectors)
        return cls(checks, means[order])


def _error_model(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    try:
        return circuit.detector_error_model(approximate_disjoint_errors=True)
    except ValueError:  # Stim cannot fold some loops. Any other fault is raised again.
        return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)


def _indices(targets: str, letter: str) -> list[int]:
    return sorted(int(word[1:]) for word in targets.split() if word[0] == letter)
