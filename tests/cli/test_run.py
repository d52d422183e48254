import importlib.metadata
import io
import json
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time

import pytest
import sinter
import stim
from collection.toys import InstantPool, repetition_code, wait_until
from stored import read_counts

from vibe_sinter import running
from vibe_sinter.cli.main import main
from vibe_sinter.rare.estimator import Estimator
from vibe_sinter.running import parse_duration

SURFACE = """
[[grid]]
families = "surface"
distances = 3
noise = "uniform"
p = [0.004, 0.008]
decoders = "pymatching"
budget = { shots = 5000 }
"""
FIGURE = '[[figure]]\nkind = "rates"\nname = "mine"\n'
TOYS = "--custom_decoders_module_function=collection.toys:decoders"
RUN = ["run", "--workers", "1", "--no-figures", TOYS]


@pytest.fixture(autouse=True)
def studies(tmp_path, monkeypatch):
    """`many.toml` has 25 very quick points, and `endless.toml` one that outlasts any test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(running, "LocalPool", InstantPool)
    for name, noise in (("noisy", 0.1), ("quiet", 1e-14)):
        stim.Circuit.generated(
            "repetition_code:memory", distance=3, rounds=2, before_measure_flip_probability=noise
        ).to_file(f"{name}.stim")
    grid = '[[grid]]\ndecoders = "toy"\ncircuits = [{}]\nbudget = {{ shots = {} }}'
    many = ", ".join(f'{{ file = "noisy.stim", c = "copy {n}" }}' for n in range(25))
    (tmp_path / "many.toml").write_text(grid.format(many, 5000))
    (tmp_path / "endless.toml").write_text(
        grid.format('{ file = "quiet.stim", d = 99, r = 2 }', 1e15)
    )
    (tmp_path / "surface.toml").write_text(SURFACE + FIGURE)


@pytest.fixture
def start():
    """Starts runs in their own process groups, as a shell would."""
    processes = []

    def start(*words):
        command = [sys.executable, "-m", "vibe_sinter", *RUN, *words]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        processes.append(subprocess.Popen(command, text=True, process_group=0, env=env, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def saved_text():
    try:
        with open("out/stats.csv") as file:
            return file.read()
    except FileNotFoundError:
        return ""


def whole_rows():
    """By sinter's reader, so that ours is not its own witness."""
    text = saved_text()
    return sinter.read_stats_from_csv_files(io.StringIO(text[: text.rindex("\n") + 1]))


def assert_resumes_to_the_exact_budget(kept):
    assert main([*RUN, "many.toml"]) == 0
    final = [row for row in whole_rows() if row.json_metadata["c"] != "quiet"]
    assert [row.shots for row in final] == [5000] * 25
    finished = [row for row in kept if row.shots == 5000]
    assert finished
    assert {(row.strong_id, row.errors) for row in finished} <= {
        (row.strong_id, row.errors) for row in final
    }


def test_a_run_ends_with_rates_results_and_figures(capsys, tmp_path):
    assert main(["run", "surface.toml", "--workers", "1"]) == 0
    output = capsys.readouterr()
    rows = sinter.read_stats_from_csv_files("out/stats.csv")
    assert len(rows) == saved_text().count("\n") - 1 == 2
    for row in rows:
        rate = sinter.shot_error_rate_to_piece_error_rate(row.errors / 5000, pieces=3)
        [line] = [line for line in output.out.splitlines() if f" {row.json_metadata['p']} " in line]
        assert line.split()[-3:] == ["5,000", str(row.errors), f"{rate:.2e}"]
    assert "Results: out/stats.csv" in output.out
    assert "Figure: out/figures/mine.png" in output.out
    assert (tmp_path / "out/figures/mine.png").read_bytes().startswith(b"\x89PNG")
    assert "/2 points done" in output.err


def test_studies_share_the_samples_of_a_common_point(tmp_path):
    (tmp_path / "other.toml").write_text(SURFACE.replace("0.004", "0.002").replace("5000", "7000"))
    assert main(["run", "surface.toml", "other.toml", "--workers", "1", "--no-figures"]) == 0
    shots = {row.json_metadata["p"]: row.shots for row in whole_rows()}
    assert shots == {0.002: 7000, 0.004: 5000, 0.008: 7000}
    assert not (tmp_path / "out/figures").exists()


def test_the_time_limit_ends_a_run_and_no_failures_give_a_bound(capsys):
    assert main([*RUN, "endless.toml", "--time", "0.3s"]) == 0
    output = capsys.readouterr().out
    assert "0 of 1 points have met their budgets" in output
    assert output.count("< ") == len(whole_rows()) == 1


def test_a_refused_point_is_reported_while_the_others_finish(tmp_path, capsys):
    (tmp_path / "plain.stim").write_text(
        "X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    refused = '[[grid]]\ncircuits = "plain.stim"\ndecoders = "chromobius"\nbudget = { shots = 9 }'
    (tmp_path / "mixed.toml").write_text(SURFACE + refused)
    assert main(["run", "mixed.toml", "--workers", "1", "--no-figures"]) == 1
    assert "Could not sample:\n  c=plain chromobius" in capsys.readouterr().err
    assert [row.shots for row in whole_rows()] == [5000, 5000]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SURFACE + FIGURE.replace("rates", "rate"), [], "Did you mean 'rates'"),
        (SURFACE + FIGURE, ["surface.toml"], "Two figures are named 'mine'"),
        (SURFACE + SURFACE.replace("noise", "nosie"), [], "[[grid]] 2: Unknown key 'nosie'"),
        (SURFACE, ["--time", "soon"], "--time must be a duration"),
        (SURFACE, ["--workers", "0"], "number of workers must be"),
        (SURFACE, ["--out", "surface.toml"], "is a file"),
    ],
    ids=range(6),
)
def test_mistakes_stop_a_run_before_it_samples(tmp_path, capsys, text, options, message):
    (tmp_path / "bad.toml").write_text(text)
    assert main(["run", "bad.toml", *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_users_decoder_is_named_as_in_sinter(tmp_path, capsys):
    (tmp_path / "my_toys.py").write_text(
        "from collection.toys import ToyDecoder\ndef decoders(): return {'mine': ToyDecoder()}"
    )
    (tmp_path / "mine.toml").write_text(SURFACE.replace("pymatching", "mine"))
    words = ["run", "mine.toml", "--workers", "1", "--no-figures"]
    for wrong in ("my_toys", "my_toys:other", "os:getcwd"):
        assert main([*words, "--custom_decoders_module_function", wrong]) == 2
        assert wrong in capsys.readouterr().err
    assert main([*words, "--custom_decoders_module_function", "my_toys:decoders"]) == 0
    assert [(row.decoder, row.shots) for row in whole_rows()] == [("mine", 5000)] * 2


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert importlib.metadata.version("vibe-sinter") in capsys.readouterr().out


def test_durations():
    texts = ["90", "90s", "1.5M", "1h30m", "2d"]
    assert [parse_duration(text) for text in texts] == [90, 90, 90, 5400, 172_800]
    for text in ("", "0", "-5", "1,5h", "1h30", "nan", "5ms", "1.2.3"):
        with pytest.raises(ValueError, match="--time"):
            parse_duration(text)


def test_signals_at_random_moments_lose_no_whole_row(start, tmp_path):
    delays = random.Random(0)
    kept = []
    (tmp_path / "half.toml").write_text(
        (tmp_path / "many.toml").read_text().replace("5000", "2500")
    )
    for number, study in ((signal.SIGINT, "half.toml"), (signal.SIGKILL, "many.toml")):
        enough = saved_text().count("\n") + 3
        process = start(study, "endless.toml")
        wait_until(lambda enough=enough: saved_text().count("\n") >= enough)
        time.sleep(delays.uniform(0, 0.01))
        os.killpg(process.pid, number)
        _, errors = process.communicate(timeout=60)  # workers share the pipes, so they left too
        assert "Traceback" not in errors
        if number != signal.SIGKILL:
            assert process.returncode == 128 + number
            assert "run again to resume" in errors
        shots = {row.strong_id: row.shots for row in whole_rows()}
        assert all(shots[row.strong_id] >= row.shots for row in kept)
        kept = whole_rows()
    assert_resumes_to_the_exact_budget(kept)


@pytest.fixture
def terminate_after(monkeypatch):
    """Once a run has saved one piece of work, it calls `action`, and is then sent SIGTERM."""

    def terminate_after(action):
        def look(working):
            if working and len(pool.done) == 1:
                action()
                os.kill(os.getpid(), signal.SIGTERM)

        pool = InstantPool(lose=look)
        monkeypatch.setattr(running, "LocalPool", lambda size: InstantPool() if pool.done else pool)

    return terminate_after


def test_a_second_run_is_refused_and_sigterm_stops_the_first(terminate_after, capsys):
    statuses = []
    terminate_after(
        lambda: statuses.extend([main([*RUN, "surface.toml"]), main(["status", "many.toml", TOYS])])
    )
    assert (main([*RUN, "many.toml"]), statuses) == (143, [2, 0])
    output = capsys.readouterr()
    assert "Another run is writing" in output.err
    assert "run again to resume" in output.err
    assert "Points: 1 done, 0 started, 24 missing." in output.out
    assert [(row.decoder, row.shots) for row in read_counts("out")] == [("toy", 5000)] * 2


def test_a_crash_loses_no_finished_replica(terminate_after, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(Estimator.__init__.__kwdefaults__, "probes_per_set", 50)
    (tmp_path / "rare.stim").write_text(repetition_code(1e-4))
    study = 'method = "estimate"\n[[grid]]\ncircuits = "rare.stim"\ndecoders = "pymatching"\n'
    (tmp_path / "rare.toml").write_text(study + "budget = { relative_error = 0.001 }")
    terminate_after(lambda: shutil.copytree("out", "crashed"))  # all that kill -9 would leave
    assert main([*RUN, "rare.toml"]) == 143
    shutil.rmtree("out")
    os.rename("crashed", "out")
    path = tmp_path / "out/estimates.jsonl"
    kept = path.read_text()
    path.write_text(kept + kept[:40])  # as if it had died in the middle of a write

    spent = json.loads(kept)["replica"]["seconds"]
    (tmp_path / "rare.toml").write_text(study + f"budget = {{ seconds = {spent + 0.01} }}")
    assert main([*RUN, "rare.toml"]) == 0
    assert path.read_text().startswith(kept)
    seeds = [json.loads(line)["replica"]["seed"] for line in path.read_text().splitlines()]
    assert len(set(seeds)) == len(seeds) > 1
    assert whole_rows() == []
    assert main(["status", "rare.toml"]) == 0
    output = capsys.readouterr().out
    assert "1 of 1 points have met their budgets" in output
    assert f"Estimates: 1, from {len(seeds)} replicas" in output


def test_a_full_disk_gives_a_clear_error_and_a_readable_file(monkeypatch, capsys):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # or the limit would cut .pyc files short
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    # The first run fills the disk in the middle of a row; the second has no room even to combine.
    texts = []
    for size in (3000, 1000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
        try:
            status = main([*RUN, "many.toml"])
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)
        assert status == 2
        assert "Cannot write" in capsys.readouterr().err
        assert os.listdir("out") == ["stats.csv"]
        texts.append(saved_text())
    assert texts[0] == texts[1]
    assert texts[0].endswith("\n")
    assert_resumes_to_the_exact_budget(whole_rows())
