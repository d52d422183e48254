"""Holds the circuits to figures computed from other people's generators.

Tri-optimal figures are from color-code-stim 1.1.1 (Lee, Li and Bartlett, arXiv:2404.07482). The
Bell-flagged ones are from a second construction within this project, so they are no outside check.
The rest are from the generators published with Chromobius (Gidney and Jones, arXiv:2312.08813).
"""

import numpy as np
import pytest

from vibe_sinter.circuits import memory_circuit
from vibe_sinter.decoding.model import ErrorModel

# At p = 0.001 and d rounds: qubits, detectors, mechanisms, expected faults and detection events.
FINGERPRINTS = {
    ("superdense", 5, "X", "uniform"): (37, 90, 3128, 1.2981, 3.5211),
    ("superdense", 7, "X", "uniform"): (73, 252, 9941, 3.5063, 10.4922),
    ("superdense", 5, "Z", "uniform"): (37, 90, 2788, 1.2854, 3.4093),
    ("superdense", 5, "X", "si1000"): (37, 90, 3128, 1.729, 4.3737),
    ("bell_flagged", 5, "X", "uniform"): (37, 180, 3371, 1.8982, 4.8807),
    ("bell_flagged", 7, "X", "uniform"): (73, 504, 10577, 5.1837, 14.6139),
    ("bell_flagged", 5, "Z", "uniform"): (37, 180, 3371, 1.8982, 4.8807),
    ("tri_optimal", 5, "X", "uniform"): (37, 90, 2142, 1.0934, 2.6735),
    ("tri_optimal", 7, "X", "uniform"): (73, 252, 7026, 2.9359, 7.9265),
    ("tri_optimal", 5, "Z", "uniform"): (37, 90, 2146, 1.0943, 2.6733),
    ("midout", 5, "X", "uniform"): (23, 55, 1028, 0.6237, 1.3808),
    ("midout", 7, "X", "uniform"): (43, 147, 3186, 1.5975, 3.915),
    ("midout", 9, "X", "uniform"): (69, 306, 7197, 3.2558, 8.5784),
    ("midout", 5, "Z", "uniform"): (23, 55, 1028, 0.6237, 1.3808),
    ("midout", 5, "X", "si1000"): (23, 55, 1028, 1.0077, 2.0689),
    ("midout_488", 5, "X", "uniform"): (21, 50, 818, 0.5743, 1.2069),
    ("midout_488", 7, "X", "uniform"): (37, 126, 2449, 1.392, 3.2459),
    ("midout_488", 9, "X", "uniform"): (57, 252, 5385, 2.7257, 6.814),
    ("midout_488", 5, "Z", "uniform"): (21, 50, 818, 0.5743, 1.2069),
    ("midout_488", 5, "X", "si1000"): (21, 50, 818, 0.9132, 1.8307),
    ("xyz", 5, "X", "uniform"): (28, 45, 1104, 0.9134, 2.3972),
    ("xyz", 7, "X", "uniform"): (55, 126, 3651, 2.4793, 7.1515),
    ("xyz", 5, "X", "si1000"): (28, 45, 1104, 1.0799, 2.796),
    ("surface", 5, "X", "uniform"): (49, 120, 1677, 1.0107, 2.0656),
    ("surface", 7, "X", "uniform"): (97, 336, 5471, 2.7673, 6.0819),
    ("surface", 5, "Z", "uniform"): (49, 120, 1679, 1.0101, 2.0656),
    ("surface", 5, "X", "si1000"): (49, 120, 1677, 1.9036, 3.6831),
}


@pytest.mark.parametrize(("family", "distance", "basis", "noise"), FINGERPRINTS)
def test_fingerprint(family, distance, basis, noise):
    circuit = memory_circuit(family, distance=distance, basis=basis, noise=noise, p=1e-3)
    model = ErrorModel.from_detector_error_model(circuit.detector_error_model())
    *counts, faults, events = FINGERPRINTS[family, distance, basis, noise]
    assert [circuit.num_qubits, circuit.num_detectors, len(model.priors)] == counts
    firing = (1 - np.exp(model.check_matrix @ np.log1p(-2 * model.priors))) / 2
    assert model.priors.sum() == pytest.approx(faults, abs=1e-4)
    assert firing.sum() == pytest.approx(events, abs=1e-4)
