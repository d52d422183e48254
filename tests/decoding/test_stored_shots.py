"""Close calls, with the answers of vibelsd-plus at revision 5 and of vibelsd at revision 1.

A change that alters them needs a new revision, and then new rows in `stored_shots.csv`.
"""

import csv
from pathlib import Path

import numpy as np
import pytest
import stim
from decoding import plain

from benchmarks import other_codes
from vibe_sinter import VibeLSD, VibeLSDPlus, logical_circuit

GHZ = stim.Circuit("RX 0\nR 1 2\nCX 0 1 1 2\nM 0 1 2")
MODELS = {
    "superdense": lambda: plain.sampled("superdense", 7, 0.002, 0)[0],
    "long": lambda: plain.sampled("superdense", 11, 0.003, 0)[0],
    "xyz": lambda: plain.sampled("xyz", 5, 0.003, 0)[0],
    "surface": lambda: plain.sampled("surface", 5, 0.004, 0)[0],
    "logical": lambda: logical_circuit(
        GHZ, family="superdense", distance=3, rounds=1, noise="si1000", p=0.003
    ).detector_error_model(),
    "bicycle": lambda: other_codes.bicycle90(0.05),
}


@pytest.mark.parametrize("name", MODELS)
def test_answers_keep_their_exact_weights(name):
    with Path(__file__).with_name("stored_shots.csv").open(encoding="ascii") as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == name]
    assert len(rows) == 10
    dem = MODELS[name]()
    events = [np.isin(range(dem.num_detectors), [*map(int, row["fired"].split())]) for row in rows]
    plus, paper = (k.from_detector_error_model(dem).report(events) for k in (VibeLSDPlus, VibeLSD))
    found = {
        "weight": plus.weights,
        "confidence": plus.confidences,
        "vibelsd_weight": paper.weights,
    }
    for field, values in found.items():
        assert values == pytest.approx([float(row[field]) for row in rows], abs=1e-6), field
    flips = [" ".join(map(str, np.flatnonzero(one))) for one in plus.predictions]
    assert flips == [row["flips"] for row in rows]
