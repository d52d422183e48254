import contextlib
import os
import sys

import pytest
import sinter
from collection.toys import InstantPool, RecordingPool, read_diary, toy_point

from vibe_sinter import messages
from vibe_sinter.collection import runner
from vibe_sinter.collection.points import Budget
from vibe_sinter.collection.runner import collect
from vibe_sinter.collection.schedule import planner
from vibe_sinter.collection.workers import local_pool
from vibe_sinter.collection.workers.local_pool import LocalPool, available_cpus


@pytest.fixture
def pool():
    return RecordingPool(InstantPool(2))


@pytest.fixture(scope="module")
def started():
    with contextlib.closing(LocalPool(2)) as pool:
        yield pool


@pytest.fixture
def processes(started):
    return RecordingPool(started)


def test_a_rerun_samples_only_what_is_missing(pool, tmp_path):
    [row] = collect([toy_point(budget=Budget(shots=30_000))], tmp_path, pool).results.counts
    assert row.shots == 30_000
    assert row.errors == pytest.approx(3000, abs=320)  # six standard deviations
    pool.outcomes.clear()
    assert collect([toy_point(budget=Budget(shots=20_000))], tmp_path, pool).results.counts == [row]
    report = collect([toy_point(budget=Budget(shots=30_500))], tmp_path, pool)
    assert sum(outcome.stats.shots for outcome in pool.outcomes) == 500
    assert report.results.counts[0].shots == 30_500
    assert len({batch.seed for batch in pool.batches}) == len(pool.batches)


def test_other_files_in_the_folder_count_but_are_not_copied(pool, tmp_path):
    point = toy_point()
    earlier = point.row(sinter.AnonTaskStats(shots=900, errors=90, seconds=1))
    (tmp_path / "cluster.csv").write_text(f"{sinter.CSV_HEADER}\n{earlier}\n")
    assert collect([point], tmp_path, pool).results.counts[0].shots == 1000
    assert sinter.read_stats_from_csv_files(tmp_path / "stats.csv")[0].shots == 100


def test_each_batch_is_on_disk_as_soon_as_it_ends(pool, tmp_path):
    agreed = []

    def compare(progress):
        saved = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
        received = sum(outcome.stats.shots for outcome in pool.outcomes)
        agreed.append(sum(row.shots for row in saved) == received == progress.shots)

    collect([toy_point(name) for name in "abcdef"], tmp_path, pool, on_progress=compare)
    assert len(agreed) >= 3
    assert all(agreed)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has CPU affinity")
def test_workers_keep_to_the_cpus_that_the_run_was_given(started, tmp_path):
    started.close()  # so that new ones start
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        assert available_cpus() == 1
        collect([toy_point(name, diary=tmp_path / "diary") for name in "ab"], tmp_path, started)
    finally:
        os.sched_setaffinity(0, allowed)
    workers = {pid for pid, _ in read_diary(tmp_path / "diary", "compile")}
    assert [os.sched_getaffinity(pid) for pid in workers] == [{max(allowed)}] * 2


def test_a_dead_worker_is_replaced_and_its_shots_are_made_up(processes, tmp_path, caplog):
    (tmp_path / "trap").touch()
    report = collect([toy_point(p=1, dies_once=tmp_path / "trap")], tmp_path, processes)
    assert (report.results.counts[0].shots, report.results.counts[0].errors, report.failed) == (
        1000,
        1000,
        {},
    )
    assert "A worker died (signal 9)" in caplog.text


def test_points_that_kill_or_are_refused_are_reported_and_the_rest_finish(tmp_path):
    deadly, refused, good = toy_point("deadly"), toy_point(refusal="No."), toy_point()
    pool = InstantPool(lose=lambda running: any(w.point is deadly for w in running.values()))
    report = collect([deadly, refused, good], tmp_path, pool)
    assert [(row.strong_id, row.shots) for row in report.results.counts] == [(good.strong_id, 1000)]
    assert report.failed.keys() == {deadly, refused}
    assert (report.failed[deadly], len(pool.lost)) == ("Lost.", 3)
    assert report.failed[refused].splitlines()[0] == "No."


def test_the_time_limit_ends_a_run_even_if_a_decoder_is_stuck(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(runner, "_GRACE_SECONDS", 0.01)
    monkeypatch.setattr(runner, "_POLL_SECONDS", 0.01)
    monkeypatch.setattr(planner, "_SETUP_SECONDS", 0)
    with contextlib.closing(RecordingPool(LocalPool(2))) as pool:
        report = collect([toy_point(shot_seconds=1000)], tmp_path, pool, time_limit=0.3)
    assert (len(pool.batches), report.results.counts) == (1, [])
    assert "was abandoned: c=toy" in caplog.text
    assert "This run sampled nothing" in caplog.text


def test_workers_notices_are_shown_once(processes, tmp_path, capsys):
    with messages.shown(always=True):
        collect([toy_point(name, warning="Mind the gap.") for name in "ab"], tmp_path, processes)
    assert capsys.readouterr().err == "Compiling a toy.\nvibe-sinter: warning: Mind the gap.\n"


def test_losing_many_workers_at_once_is_not_held_against_their_point(tmp_path, monkeypatch):
    monkeypatch.setattr(planner, "MAX_BATCH_SECONDS", 0.01)
    pool = InstantPool(8, lose=lambda running: len(running) == 8 and not pool.lost)
    point = toy_point(budget=Budget(seconds=100))
    report = collect([point], tmp_path, pool, should_stop=lambda: len(pool.done) > 20)
    assert (len(pool.lost), report.failed) == (8, {})


@pytest.mark.parametrize(("quota", "most"), [("150000 100000", 2), ("max 100000", 64)])
def test_a_containers_quota_limits_the_workers(tmp_path, monkeypatch, quota, most):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.setattr(local_pool, "_CONTAINER_QUOTA", tmp_path / "cpu.max")
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    assert available_cpus() == most
