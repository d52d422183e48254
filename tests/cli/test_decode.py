import dataclasses
import io
import multiprocessing
import os
import subprocess
import sys
import time

import numpy as np
import pymatching
import pytest
import stim
from tqdm import tqdm

from vibe_sinter.cli import all_cores
from vibe_sinter.cli import decode as decode_command
from vibe_sinter.cli.main import main
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.shot_files import FORMATS, batch_size, packed, read_bits, write_predictions
from vibe_sinter.plugin.shot_formats import ShotShape

# Detector i stands for observable i, so a prediction shows exactly what was read.
WIDTH = 11
MODEL = "".join(f"error(0.1) D{i} L{i}\n" for i in range(WIDTH))


def read_events(stream, file_format, shape):
    for bits in read_bits(stream, file_format, shape, batch_size(shape)):
        yield packed(bits[:, : shape.detectors])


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
    bits = np.random.default_rng(0).random((320, WIDTH * (1 + appended))) < 0.15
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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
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
        ("r8", b"\x0b\2", "cut off: r8 shot 1"),
        ("r8", b"\x0c", "wrong width: r8 shot 0"),
        ("r8", b"shot D1\n", "text, not r8"),
        ("ptb64", bytes(89), "take 88 bytes, and 1 are left"),
        ("hits", b"10\n1", "Line 2 of the hits events has no line end"),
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


@pytest.mark.parametrize("end", [b"", b"\n"])
def test_a_dets_file_with_no_last_line_end_is_read_with_a_warning(decode, capsys, tmp_path, end):
    assert decode("--in_format dets --out_format dets", b"shot D10\nshot D1" + end) == 0
    assert (tmp_path / "predictions").read_text() == "shot L10\nshot L1\n"
    assert ("cut off" in capsys.readouterr().err) == (not end)


def test_a_stray_blank_line_in_hits_is_named_as_a_cause(decode, capsys, tmp_path):
    (flips := tmp_path / "flips").write_text("1\n\n")
    assert decode(f"--in_format dets --obs_in {flips} --obs_in_format hits", b"shot D1\n") == 2
    assert "each blank line is a shot" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--decoder pymatchin", "Did you mean 'pymatching'"),
        ("--dem events", "not a detector error model"),
        ("--in absent", "absent"),
        ("--out events", "overwrite"),
        ("--decoder vibelsd-plus --failure_probabilities predictions", "overwrite"),
        ("--failure_probabilities chances", "pymatching gives no failure probabilities"),
        ("--workers 0", "--workers must be"),
        ("--mistakes", "needs --in_includes_appended_observables or --obs_in"),
        ("--decoder bplsd --settings scalin=1", "Did you mean 'scaling'"),
        ("--decoder bplsd --settings scaling=big", "scaling must be a number"),
        ("--decoder bplsd --settings scaling", "NAME=VALUE"),
    ],
)
def test_bad_flags_leave_files_alone(decode, tmp_path, capsys, flags, message):
    assert decode(flags, b"00000000000\n") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "predictions").exists()
    assert (tmp_path / "events").read_bytes() == b"00000000000\n"


def test_long_runs_of_r8(tmp_path):
    bits = np.zeros((5, 765), dtype=np.bool_)
    bits[[1, 2, 3, 3, 4], [254, 255, 0, 511, 764]] = True
    stim.write_shot_data_file(data=bits, path=tmp_path / "r8", format="r8", num_detectors=765)
    with open(tmp_path / "r8", "rb") as file:
        (events,) = read_events(file, "r8", ShotShape(765, 0))
    assert (events == np.packbits(bits, axis=1, bitorder="little")).all()
    write_predictions(written := io.BytesIO(), "r8", events, 765)
    assert written.getvalue() == (tmp_path / "r8").read_bytes()


def test_b8_bytes_that_happen_to_be_digits_are_read():
    (events,) = read_events(io.BufferedReader(io.BytesIO(b"000000")), "b8", ShotShape(6, 1))
    assert events.tolist() == [[0b110000]] * 6


@pytest.mark.parametrize("file_format", FORMATS)
def test_mistakes_are_counted(decode, capsys, file_format):
    events = np.random.default_rng(1).random((16_448, WIDTH)) < 0.1  # more than one batch
    flips = events.copy()
    flips[[3, 3, 70, -1], [0, 9, 10, 2]] ^= True

    def write(path, data, **counts):
        stim.write_shot_data_file(data=data, path=path, format=file_format, **counts)

    write("events", events, num_detectors=WIDTH)
    write("flips", flips, num_observables=WIDTH)
    flags = f"--in_format {file_format} --obs_in_format {file_format}"
    assert decode(f"{flags} --obs_in flips") == 0
    rate = "1.82e-04 per shot (95% interval 3.76e-05 to 5.33e-04)\n"
    assert capsys.readouterr() == ("3 / 16448\n", rate)
    write("flips", flips[:64], num_observables=WIDTH)
    assert decode(f"{flags} --obs_in flips") == 2
    assert "the observables end after 64" in capsys.readouterr().err
    write("events", np.hstack([events, flips])[:128], num_detectors=WIDTH, num_observables=WIDTH)
    assert decode(f"{flags} --in_includes_appended_observables --mistakes") == 0
    assert capsys.readouterr().out == "2 / 128\n"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Chatty(Decoder, CompiledDecoder):
    chance: float = 0.5
    reports_confidence = True

    def compile_decoder_for_dem(self, *, dem):
        print("compiling")
        return self

    def answer(self, packed_events):
        return Answers(packed_events, failure_probabilities=self.chance / packed_events[:, 0])


def test_settings_and_failure_probabilities(decode, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(DECODERS, "chatty", Chatty())
    flags = "--decoder chatty --settings chance=1e-30 --failure_probabilities chances"
    assert decode(flags, b"10000000000\n01000000000\n") == 0
    assert (tmp_path / "chances").read_text() == "1e-30\n5e-31\n"
    assert capsys.readouterr() == ("", "compiling\n")


@pytest.fixture
def hasty(monkeypatch):
    """Starts workers at once, and keeps the pieces small."""
    monkeypatch.setattr(all_cores, "_ALONE_SECONDS", 0)
    monkeypatch.setattr(all_cores, "_PIECE_SECONDS", 0)


def test_workers_give_the_same_answers_in_the_same_order(decode, tmp_path, hasty):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=3, after_clifford_depolarization=0.01
    )
    circuit.detector_error_model().to_file("model")
    circuit.compile_detector_sampler(seed=0).sample_write(640, filepath="events")
    flags = "--decoder vibelsd-plus --out_format ptb64 --failure_probabilities chances --workers"
    written = []
    for workers in (1, 3):
        assert decode(f"{flags} {workers}") == 0
        written.append([(tmp_path / name).read_bytes() for name in ("predictions", "chances")])
    assert written[0] == written[1] and len(set(written[0][1].split())) > 50


@dataclasses.dataclass(frozen=True, kw_only=True)
class Signing(Chatty):
    """Gives its process's id as each probability, and dies of a shot in which D0 fires."""

    def answer(self, packed_events):
        if packed_events[:, 0].any():
            os._exit(1)
        time.sleep(0.01)
        return Answers(
            packed_events, failure_probabilities=[os.getpid() % 10**6] * len(packed_events)
        )


def test_every_worker_takes_part_and_a_dead_one_is_named(
    decode, tmp_path, capsys, monkeypatch, hasty
):
    monkeypatch.setitem(DECODERS, "signing", Signing())
    flags, quiet = (
        "--decoder signing --workers 2 --failure_probabilities ids",
        b"00000000000\n" * 320,
    )
    assert decode(flags, quiet) == 0
    assert len(set((tmp_path / "ids").read_text().split())) == 3  # with the command's own
    assert decode(flags, quiet + b"10000000000\n") == 2
    assert "fewer --workers" in capsys.readouterr().err
    assert not multiprocessing.active_children()


def test_a_shot_that_nothing_explains_keeps_its_number(decode, tmp_path, capsys, hasty):
    (tmp_path / "model").write_text("error(0.1) D0 D1 L0")
    assert decode("--decoder vibelsd-plus --workers 2", b"11\n" * 70 + b"10\n") == 2
    assert "explains shot 70 (fired: D0)" in capsys.readouterr().err


def test_a_terminal_is_shown_progress(decode, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(
        decode_command, "tqdm", lambda **options: tqdm(**options | {"delay": 0, "mininterval": 0})
    )
    assert decode(events=b"00000000000\n" * 16) == 0
    assert "16 shots" in capsys.readouterr().err


def test_a_librarys_warnings_stay_out_of_the_predictions(tmp_path):
    pytest.importorskip("tesseract_decoder")
    (tmp_path / "model").write_text("error(0.01) L0\nerror(0.2) D0 L0\n")
    command = [sys.executable, "-m", "vibe_sinter", "decode", "--dem", tmp_path / "model"]
    done = subprocess.run(
        [*command, "--decoder", "tesseract"], input=b"1\n0\n", capture_output=True
    )
    assert done.stdout == b"1\n0\n" and done.stderr


@pytest.mark.parametrize(
    ("p", "change", "warning"),
    [
        (0.01, None, ""),
        (0.018, None, ""),  # a device need not match its model closely
        (0.001, None, "detection events each"),
        (0.01, "stuck", "D5 fires in 100.00%"),
        (0.01, "appended", "pass --in_includes_appended_observables"),
    ],
)
def test_implausible_events_get_a_warning(decode, tmp_path, capsys, p, change, warning):
    def circuit(p):
        task = "surface_code:rotated_memory_x"
        return stim.Circuit.generated(task, distance=3, rounds=3, after_clifford_depolarization=p)

    circuit(0.01).detector_error_model(decompose_errors=True).to_file("model")
    sampler = circuit(p).compile_detector_sampler(seed=2)
    bits = sampler.sample(300, append_observables=change == "appended")
    bits[:, 5] |= change == "stuck"
    assert decode("--in_format b8", np.packbits(bits, axis=1, bitorder="little").tobytes()) == 0
    printed = capsys.readouterr().err
    assert warning in printed and bool(printed) == bool(warning)


@pytest.mark.parametrize(
    ("events", "warning"),
    [(b"", "no shots"), (b"1\n2\n" * 9 + b"\n", "blank lines, from line 19"), (b"1\n\n2\n\n", "")],
)
def test_doubtful_numbers_of_shots_get_a_warning(decode, capsys, events, warning):
    assert decode("--in_format hits", events) == 0
    printed = capsys.readouterr().err
    assert warning in printed and bool(printed) == bool(warning)
