"""`run_experiment`, as scripts and notebooks call it."""

import os
import signal
import subprocess
import sys

import pytest
import stim
from collection.toys import InstantPool, ToyDecoder
from stored import read_counts

from vibe_sinter import run_experiment, running
from vibe_sinter.collection.schedule import planner

COIN = stim.Circuit("X_ERROR(0.25) 0\nM 0 1\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-2]")

SCRIPT = f"""
import numpy as np, sinter, stim, vibe_sinter

print("started")
SHAPE = dict(width=1)

class Constant(sinter.Decoder):
    def __init__(self, flip):
        self.flip = flip

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        return np.full((len(bit_packed_detection_event_data), SHAPE["width"]), self.flip, "uint8")

grid = dict(circuits=stim.Circuit({str(COIN)!r}), decoders=[Constant(0), "contrary"])
frame = vibe_sinter.run_experiment(
    dict(grid=grid, budget=dict(shots=20000)), workers=1, custom_decoders=dict(contrary=Constant(1))
)
print(*sorted(frame.rate_per_shot))
"""


def study(decoder, shots=100):
    return {"grid": {"circuits": COIN, "decoders": decoder}, "budget": {"shots": shots}}


def test_a_script_with_its_own_decoder_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    started, *rates = done.stdout.split()
    assert started == "started"
    assert [float(rate) for rate in rates] == pytest.approx([0.25, 0.75], abs=0.02)
    assert "100%|" in done.stderr
    assert "warning" not in done.stderr  # the worker finds the script's globals as they were


def test_an_interrupt_keeps_the_rows_and_is_raised(tmp_path, monkeypatch):
    def interrupt(running):
        if running:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(running, "LocalPool", lambda size: InstantPool(lose=interrupt))
    monkeypatch.setattr(planner, "MAX_BATCH_SECONDS", 0.01)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_experiment(study(ToyDecoder(), shots=10**15), out=tmp_path, workers=1)
    finally:
        signal.signal(signal.SIGINT, previous)
    [row] = read_counts(tmp_path)
    assert list(run_experiment(study(ToyDecoder()), out=tmp_path).shots) == [row.shots]


def test_a_run_that_can_sample_nothing_raises(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "LocalPool", InstantPool)
    with pytest.raises(ValueError, match=r"(?s)^No\.\n.*\nCould not sample"):
        run_experiment(study(ToyDecoder(refusal="No.")), out=tmp_path, workers=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": -1}, "time, in seconds, must be"),
        ({"time": "soon"}, "time must be a duration"),
        ({"workers": 2, "scheduler": "unused"}, "not both"),
        ({"custom_decoders": [ToyDecoder()]}, "must map names to decoders"),
    ],
)
def test_a_faulty_argument_is_named_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        run_experiment(study("pymatching"), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
