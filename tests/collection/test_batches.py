import dataclasses
import math

import pytest
from collection.toys import read_diary, toy_point

from vibe_sinter.collection.workers.worker import Batch, Failed, run_work


def batch(point, seed=1, shots=10**12, failures=math.inf, seconds=60.0):
    return Batch(point, seed, shots, failures, seconds)


def test_a_batch_stops_at_its_first_limit():
    assert run_work(batch(toy_point(), shots=12_345)).stats.shots == 12_345
    assert 500 <= run_work(batch(toy_point(), failures=500)).stats.errors < 600
    stats = run_work(batch(toy_point(shot_seconds=0.0002), seconds=0.04)).stats
    assert stats.seconds >= 0.04
    assert stats.shots <= 201


def test_the_seed_decides_the_shots_and_the_decoder_is_compiled_once(tmp_path):
    point = toy_point(diary=tmp_path / "diary")
    results = [run_work(batch(point, seed, shots=1)) for seed in (5, 6, 5)]
    *_, first, second, third = read_diary(tmp_path / "diary", "shots")
    assert first == third != second
    assert len(read_diary(tmp_path / "diary", "compile")) == 1
    assert [result.setup_seconds > 0 for result in results] == [True, False, False]


@pytest.mark.parametrize(
    "changes",
    [
        {"metadata": toy_point().metadata | {"rev": 2}},
        {"metadata": toy_point().metadata | {"c": "surface", "circuit": 99}, "circuit_text": None},
    ],
)
def test_a_worker_with_another_revision_refuses_the_point(changes):
    outcome = run_work(batch(dataclasses.replace(toy_point(), **changes), shots=1))
    assert isinstance(outcome, Failed)
    assert "another revision" in outcome.reason
