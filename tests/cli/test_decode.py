import io
import subprocess
import sys

import numpy as np
import pymatching
import pytest
import stim

from vibe_sinter.cli.main import main
from vibe_sinter.plugin.shot_files import FORMATS, ShotShape, read_events

# Detector i stands for observable i, so a prediction shows exactly what was read.
WIDTH = 11
MODEL = "".join(f"error(0.1) D{i} L{i}\n" for i in range(WIDTH))


@pytest.fixture
def decode(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model").write_text(MODEL)

    def run(flags="", events=None):
        if events is not None:
            (tmp_path / "events").write_bytes(events)
        usual = "decode --dem model --decoder pymatching --in events --out predictions"
        return main(f"{usual} {flags}".split())

    return run


@pytest.mark.parametrize("appended", [False, True])
@pytest.mark.parametrize("file_format", FORMATS)
def test_reads_and_writes_what_stim_does(decode, tmp_path, file_format, appended):
    bits = np.random.default_rng(0).random((300, WIDTH * (1 + appended))) < 0.15
    stim.write_shot_data_file(
        data=bits,
        path="events",
        format=file_format,
        num_detectors=WIDTH,
        num_observables=WIDTH * appended,
    )
    stim.write_shot_data_file(
        data=bits[:, :WIDTH].copy(), path="expected", format=file_format, num_observables=WIDTH
    )
    flags = f"--in_format {file_format} --out_format {file_format}"
    assert decode(flags + " --in_includes_appended_observables" * appended) == 0
    assert (tmp_path / "predictions").read_bytes() == (tmp_path / "expected").read_bytes()


def test_a_circuit_and_pipes(tmp_path):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    circuit.to_file(tmp_path / "circuit")
    events = circuit.compile_detector_sampler(seed=0).sample(20_000, bit_packed=True)
    command = [sys.executable, "-m", "vibe_sinter", "decode", "--circuit", tmp_path / "circuit"]
    flags = ["--decoder", "pymatching", "--in_format", "b8", "--out_format", "b8"]
    done = subprocess.run(command + flags, input=events.tobytes(), capture_output=True, check=True)
    matching = pymatching.Matching(circuit.detector_error_model(decompose_errors=True))
    assert done.stdout == matching.decode_batch(events, bit_packed_shots=True).tobytes()


@pytest.mark.parametrize(("file_format", "shot"), [("b8", b"\1\0"), ("dets", b"shot D0\n")])
def test_events_are_streamed(file_format, shot):
    stream = io.BufferedReader(io.BytesIO(shot * 200_000))
    batches = read_events(stream, file_format, ShotShape(WIDTH, 1))
    assert (next(batches) == [1, 0]).all()
    assert stream.tell() < len(shot) * 50_000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_saved_on_windows(decode, tmp_path, encoding):
    (tmp_path / "model").write_bytes(MODEL.replace("\n", "\r\n").encode(encoding))
    assert decode("--out_format dets", "01000000000 \r\n00000000001\r\n\r\n".encode(encoding)) == 0
    assert (tmp_path / "predictions").read_text() == "shot L1\nshot L10\n"


@pytest.mark.parametrize(
    ("file_format", "events", "message"),
    [
        ("01", b"00000000000\n0000", "Line 2 of the 01 events is cut off"),
        ("01", b"0000000000\n", "wrong width: 10 bits for 11 detectors"),
        ("01", b"0" * 22 + b"\n", "--in_includes_appended_observables"),
        ("01", b"0" * 100_000, "far too long"),
        ("01", b"\1\0\xff\0", "not all 0s and 1s"),
        ("b8", b"\1\0\1", "cut off or have the wrong width"),
        ("b8", b"\1\0\0\x08", "wrong width: shot 1"),
        ("b8", b"00000000000\n", "text, not b8"),
        ("dets", b"shot D10\nshot D1", "Line 2 of the dets events has no line end"),
        ("dets", b"shot D11\n", "wrong width: it names D11"),
        ("dets", b"shot M1\n", "neither a detector nor"),
        ("dets", b"shot D-1\n", "not an index"),
        ("dets", b"0101\n", "not 'shot'"),
        ("hits", b"1,1\n", "twice"),
    ],
)
def test_bad_events_are_named(decode, capsys, file_format, events, message):
    assert decode(f"--in_format {file_format}", events) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--decoder pymatchin", "Did you mean 'pymatching'"),
        ("--dem events", "not a detector error model"),
        ("--in absent", "absent"),
        ("--out events", "overwrite"),
    ],
)
def test_bad_flags_leave_files_alone(decode, tmp_path, capsys, flags, message):
    assert decode(flags, b"00000000000\n") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "predictions").exists()
    assert (tmp_path / "events").read_bytes() == b"00000000000\n"
