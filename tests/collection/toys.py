"""Tiny circuits and decoders that misbehave on request. Workers import this module too."""

import dataclasses
import hashlib
import logging
import os
import signal
import time
import warnings
from pathlib import Path

import numpy as np

from vibe_sinter.collection.points import Budget, Point
from vibe_sinter.collection.workers.worker import Failed, run_work
from vibe_sinter.plugin.base import Answers, CompiledDecoder, Decoder
from vibe_sinter.plugin.sampler import DecoderSampler


@dataclasses.dataclass(frozen=True, kw_only=True)
class ToyDecoder(Decoder):
    """Always predicts no flip, so a point fails exactly as often as its observable flips."""

    refusal: str = ""
    warning: str = ""
    dies_once: str = ""  # the first process to remove this file dies in the middle of a batch
    diary: str = ""  # a file that gets a line for each compilation and each call
    shot_seconds: float = 0.0

    def compile_decoder_for_dem(self, *, dem):
        if self.refusal:
            raise ValueError(self.refusal)
        if self.warning:
            logging.getLogger("vibe_sinter.compiling").info("Compiling a toy.")
            warnings.warn(self.warning, stacklevel=1)
        self.note("compile -")
        return _CompiledToy(self)

    def note(self, text):
        if self.diary:
            with open(self.diary, "a") as file:
                file.write(f"{os.getpid()} {text}\n")


class _CompiledToy(CompiledDecoder):
    def __init__(self, options):
        self.options = options
        self.calls = 0

    def answer(self, packed_events):
        self.calls += 1
        if self.calls > 2 and _claim(self.options.dies_once):
            os.kill(os.getpid(), signal.SIGKILL)
        self.options.note(f"shots {hashlib.sha256(packed_events[0].tobytes()).hexdigest()}")
        if self.options.shot_seconds:
            time.sleep(self.options.shot_seconds * len(packed_events))
        return Answers(np.zeros((len(packed_events), 1), dtype=np.uint8))


def decoders():
    """For --custom_decoders_module_function."""
    return {"toy": ToyDecoder()}


def _claim(path):
    try:
        os.unlink(path)
    except FileNotFoundError:
        return False
    return True


def toy_point(name="toy", *, p=0.1, budget=None, **settings):
    """Its observable flips with probability p. Its 64 detectors are coins, to tell shots apart."""
    coins = " ".join(map(str, range(1, 65)))
    detectors = "".join(f"DETECTOR rec[-{k}]\n" for k in range(1, 65))
    circuit = (
        f"X_ERROR({p}) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
        f"X_ERROR(0.5) {coins}\nM {coins}\n{detectors}"
    )
    settings = {key: str(v) if isinstance(v, Path) else v for key, v in settings.items()}
    return Point(
        decoder="toy",
        metadata={"c": name, "r": 1, "q": 65, "p": p, "rev": 1, "settings": settings},
        sampler=DecoderSampler(ToyDecoder(**settings)),
        budgets=(budget or Budget(shots=1000),),
        circuit_text=circuit,
    )


def repetition_code(p):
    """Five bits, read once. A majority vote fails at a rate of very nearly 10 p^3."""
    detectors = "".join(f"DETECTOR rec[-{k}] rec[-{k + 1}]\n" for k in range(1, 5))
    return f"X_ERROR({p}) 0 1 2 3 4\nM 0 1 2 3 4\n{detectors}OBSERVABLE_INCLUDE(0) rec[-1]\n"


def read_diary(path, event):
    """(process id, detail) for each line about `event`."""
    lines = [line.split() for line in path.read_text().splitlines()]
    return [(int(pid), detail) for pid, kind, detail in lines if kind == event]


class RecordingPool:
    """Passes everything on to `pool`, and keeps each batch and outcome."""

    def __init__(self, pool):
        self.pool, self.batches, self.outcomes = pool, [], []
        self.workers, self.close = pool.workers, pool.close

    def submit(self, worker, batch):
        self.batches.append(batch)
        self.pool.submit(worker, batch)

    def wait(self, timeout):
        outcomes = self.pool.wait(timeout)
        self.outcomes += outcomes.values()
        return outcomes


class InstantPool:
    """Does the work in this process, or loses all that is running if `lose` says so."""

    def __init__(self, size=1, lose=lambda running: False):
        self.names, self.lose = [str(number) for number in range(size)], lose
        self.running, self.done, self.lost = {}, [], []

    def close(self):
        self.running = {}

    def workers(self):
        return self.names

    def submit(self, worker, work):
        self.running[worker] = work

    def wait(self, timeout):
        running, self.running = self.running, {}
        if self.lose(running):
            self.lost += running.values()
            return dict.fromkeys(running, Failed("Lost.", retryable=True))
        self.done += running.values()
        return {worker: run_work(work) for worker, work in running.items()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
