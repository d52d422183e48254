"""Runs against a real scheduler and two worker processes, all on loopback."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys

import pytest
import stim
from collection.toys import RecordingPool, read_diary, repetition_code, toy_point, wait_until
from stored import read_counts

from vibe_sinter import version
from vibe_sinter.cli.main import main
from vibe_sinter.collection import runner
from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.points import Budget
from vibe_sinter.collection.runner import collect
from vibe_sinter.collection.schedule import planner
from vibe_sinter.collection.workers import dask_pool
from vibe_sinter.collection.workers.dask_pool import DaskPool
from vibe_sinter.collection.workers.worker import Sampled, run_work

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {  # as docs/clusters.md advises
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
}
STUDY = """
[[grid]]
circuits = "coin.stim"
decoders = "toy"
budget = { shots = 1_000_000 }
"""
TOYS = "--custom_decoders_module_function=collection.toys:decoders"


@pytest.fixture
def words(tmp_path):
    (tmp_path / "coin.stim").write_text("X_ERROR(0.25) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    (tmp_path / "study.toml").write_text(STUDY)
    return ["run", str(tmp_path / "study.toml"), "--no-figures", TOYS, f"--out={tmp_path}/out"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, *words):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *words, *LOOPBACK],
            env=os.environ | QUIET | {"PYTHONPATH": os.pathsep.join(sys.path)},
            cwd=self.folder,
        )
        self.processes.append(process)
        return process

    def start_scheduler(self):
        self.stop()
        self.processes.clear()
        file = self.folder / "scheduler.json"
        file.unlink(missing_ok=True)
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def top_up(self):
        if not self.processes or self.scheduler.poll() is not None:
            self.start_scheduler()
        alive = sum(process.poll() is None for process in self.processes[1:])
        for _ in range(2 - alive):
            options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder)]
            self.start("worker", self.address, *options)

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    yield cluster
    cluster.stop()


@pytest.fixture
def pool(cluster, monkeypatch):
    monkeypatch.setattr(dask_pool, "CONNECT_SECONDS", 60)  # the machine may be busy
    monkeypatch.setattr(dask_pool, "_CHECK_SECONDS", 0.05)
    monkeypatch.setattr(runner, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(planner, "MAX_BATCH_SECONDS", 0.02)
    monkeypatch.setattr(planner, "_SETUP_SECONDS", 0)
    cluster.top_up()
    with contextlib.closing(RecordingPool(DaskPool(cluster.address))) as pool:
        wait_until(lambda: len(pool.workers()) == 2)
        yield pool


def test_the_command_finds_the_true_rate(cluster, pool, words, tmp_path):
    assert main([*words, "--scheduler", cluster.address]) == 0
    [row] = read_counts(tmp_path / "out")
    assert row.shots == 1_000_000
    assert row.errors == pytest.approx(250_000, abs=2600)  # six standard deviations


def test_replicas_agree_with_local_ones_from_the_same_seeds(pool, tmp_path):
    circuit = stim.Circuit(repetition_code(1e-4))
    grid = {"circuits": circuit, "decoders": "pymatching", "method": "estimate"}
    points = load_experiment({"grid": grid, "budget": {"relative_error": 0.3}}).points
    first = pool.workers()[:1]
    pool.workers = lambda: first  # each would take a second to load the estimator
    summary = collect(points, tmp_path, pool, should_stop=lambda: len(pool.outcomes) >= 2)
    [stored] = summary.results.estimates
    by_seed = {replica.seed: replica for replica in stored.replicas}
    assert len(by_seed) == len(pool.outcomes)
    local = run_work(next(work for work in pool.batches if work.seed in by_seed)).replica
    assert local.annealed == by_seed[local.seed].annealed != ()


def test_batches_have_their_own_seeds_and_reuse_compiled_decoders(pool, tmp_path):
    diary = tmp_path / "diary"
    point = toy_point(budget=Budget(shots=3000), shot_seconds=1e-4, diary=diary)
    assert collect([point], tmp_path, pool).results.counts[0].shots == 3000
    assert len({batch.seed for batch in pool.batches}) == len(pool.batches) > 6
    first_shots = [digest for _, digest in read_diary(diary, "shots")]
    assert len(set(first_shots)) == len(first_shots)
    compilers = [pid for pid, _ in read_diary(diary, "compile")]
    assert len(set(compilers)) == len(compilers) == 2


def test_a_refusal_comes_back_from_the_cluster(pool, tmp_path):
    refused = toy_point(refusal="No.")
    report = collect([refused, toy_point()], tmp_path, pool)
    assert (list(report.failed), report.results.counts[0].shots) == ([refused], 1000)
    assert re.match(r'No\.\n.*\n.*toys.py", line \d+, in compile_decoder', report.failed[refused])


@pytest.mark.parametrize(
    ("place", "name", "value", "message"),
    [
        (version, "SOURCE", "newer", "another version of vibe-sinter is installed"),
        (dask_pool, "_SOURCE", "absent_package.version:SOURCE", "is not installed for it"),
    ],
    ids=["version", "package"],
)
def test_unfit_workers_end_the_run(
    cluster, pool, tmp_path, monkeypatch, place, name, value, message
):
    monkeypatch.setattr(place, name, value)
    monkeypatch.setattr(dask_pool, "FAULT_SECONDS", 0)
    with (
        contextlib.closing(DaskPool(cluster.address)) as fresh,
        pytest.raises(ValueError, match=f"No Dask worker can take work.*{message}"),
    ):
        collect([toy_point()], tmp_path, fresh)


def test_a_paused_worker_is_relieved_of_its_decoder_and_its_work(cluster, pool, tmp_path, caplog):
    def set_paused(paused, dask_worker):
        # Dask's own memory monitor then does the pausing and the resuming.
        dask_worker.memory_manager.memory_pause_fraction = 1e-9 if paused else 0.8

    def has_decoder():
        from vibe_sinter.collection.workers.worker import _cache

        return _cache.compiled is not None

    collect([toy_point(name) for name in "ab"], tmp_path, pool)
    first, second = pool.workers()
    with distributed.Client(cluster.address, set_as_default=False, timeout=60) as client:
        assert client.run(has_decoder) == {first: True, second: True}
        try:
            client.run(set_paused, True, workers=[first])
            wait_until(lambda: pool.workers() == [second])
            assert client.run(has_decoder) == {first: False, second: True}
            report = collect([toy_point(name) for name in "cd"], tmp_path, pool)
        finally:
            client.run(set_paused, False)
    assert [row.shots for row in report.results.counts] == [1000, 1000]
    assert f"{first} gets no work: it is paused, being close to its memory limit" in caplog.text


def test_a_workers_log_reaches_the_client(pool, tmp_path, caplog):
    collect([toy_point(warning="Mind the gap.")], tmp_path, pool)
    wait_until(lambda: "Mind the gap." in caplog.text)


def test_killing_a_worker_neither_loses_nor_doubles_a_batch(cluster, pool, tmp_path):
    (tmp_path / "trap").touch()
    point = toy_point(
        p=1, budget=Budget(shots=2000), shot_seconds=1e-4, dies_once=tmp_path / "trap"
    )
    report = collect([point], tmp_path, pool)
    wait_until(lambda: [process.poll() for process in cluster.processes].count(-9) == 1)
    assert sum(isinstance(each, Sampled) for each in pool.outcomes) == len(pool.batches) - 1
    [row] = report.results.counts
    assert (row.shots, row.errors, report.failed) == (2000, 2000, {})


def test_a_run_waits_for_workers_and_reports_a_scheduler_that_dies(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_pool, "CONNECT_SECONDS", 3)
    monkeypatch.setattr(dask_pool, "_CHECK_SECONDS", 0.02)
    monkeypatch.setattr(runner, "_POLL_SECONDS", 0.02)
    if not cluster.processes or cluster.scheduler.poll() is not None:
        cluster.start_scheduler()
    for worker in cluster.processes[1:]:
        worker.kill()
        worker.wait()
    worker_counts = []

    def kill_scheduler(progress):
        worker_counts.append(progress.workers)
        if len(worker_counts) == 3:
            cluster.stop()

    with (
        contextlib.closing(DaskPool(cluster.address)) as pool,
        pytest.raises(ConnectionError, match="Lost the Dask scheduler"),
    ):
        collect([toy_point()], tmp_path, pool, on_progress=kill_scheduler)
    assert worker_counts[:3] == [0, 0, 0]


def test_an_unreachable_scheduler_is_an_error_before_anything_is_written(
    words, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(dask_pool, "CONNECT_SECONDS", 0.1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # never listening, and nobody else can
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        assert main([*words, "--scheduler", address]) == 2
    assert f"No Dask scheduler answers at {address}" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_without_dask_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"vibe-sinter\[dask\]"):
        DaskPool("unused")


def test_an_empty_address_is_refused_before_dask_sees_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="address is empty"):
        DaskPool(" ")
