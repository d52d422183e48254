"""Seeded shots that every decoder in a benchmark shares, and a store of their answers.

With BENCHMARK_TINY=1, a benchmark only shows that it still runs: each `Case` has distance 3 and
gives a few shots, `sized` picks its second value, and nothing is kept.
"""

import argparse
import dataclasses
import functools
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

import numpy as np
import stim
from numpy.typing import NDArray

import vibe_sinter
from vibe_sinter.analysis.rates import per_round
from vibe_sinter.checks import check_choice
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of

TINY = os.environ.get("BENCHMARK_TINY") == "1"
TINY_SHOTS = 40
BLOCK_SHOTS = 2500
FIRST_REPORT_SEED = 1_000_000  # lower seeds are for tuning
_SCRATCH = tempfile.TemporaryDirectory() if TINY else None
STORE = Path(_SCRATCH.name) if _SCRATCH else Path(__file__).parent / "answers"

Bits = NDArray[np.uint8]
Decode = Callable[[Bits], Bits]
T = TypeVar("T")


def sized(full: T, tiny: T) -> T:
    return tiny if TINY else full


@dataclasses.dataclass(frozen=True)
class Case:
    """A memory circuit. `rounds = None` means as many rounds as the distance."""

    family: str = "superdense"
    distance: int = 5
    noise: str = "si1000"
    p: float = 0.001
    rounds: int | None = None
    basis: str = "X"

    def __post_init__(self) -> None:
        object.__setattr__(self, "distance", sized(self.distance, 3))

    def __str__(self) -> str:
        rounds = self.rounds or self.distance
        name = f"c={self.family},d={self.distance},r={rounds},noise={self.noise},p={self.p}"
        return name if self.basis == "X" else f"{name},b={self.basis}"

    @functools.cached_property
    def circuit(self) -> stim.Circuit:
        return vibe_sinter.memory_circuit(
            self.family,
            distance=self.distance,
            rounds=self.rounds,
            basis=self.basis,
            noise=self.noise,
            p=self.p,
        )

    @functools.cached_property
    def dem(self) -> stim.DetectorErrorModel:
        return error_model_of(self.circuit)

    def rate_per_round(self, failures: float, shots: int) -> float:
        return float(per_round(failures / shots, self.rounds or self.distance))

    def sample(self, shots: int, block: int = 0) -> tuple[Bits, Bits]:
        """Bit-packed detection events and observable flips."""
        sampler = self.circuit.compile_detector_sampler(seed=FIRST_REPORT_SEED + block)
        shots = sized(shots, min(shots, TINY_SHOTS))
        return sampler.sample(shots, bit_packed=True, separate_observables=True)


def stored_answers(case: Case, decoder: str, events: Bits, decode: Decode) -> Bits:
    """`decode(events)`, kept on disk under the decoder's label and a digest of the shots."""
    digest = hashlib.sha256(str(case.circuit).encode() + events.tobytes()).hexdigest()[:16]
    path = STORE / f"{case},{decoder},{digest}.npy"
    if not path.exists():
        STORE.mkdir(exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npy")
        np.save(unfinished, decode(events))
        unfinished.replace(path)
    return np.load(path)


@functools.lru_cache(maxsize=8)
def compiled(case: Case, name: str) -> Decode:
    decoder = DECODERS[name].compile_decoder_for_dem(dem=case.dem)
    return lambda events: decoder.quick_answer(events).predictions


def failed_shots(
    case: Case, name: str, shots: int, decode: Decode | None = None
) -> NDArray[np.bool_]:
    """Which of the case's first `shots` shots the named decoder, or else `decode`, gets wrong."""
    label = f"{name},rev={DECODERS.get(name, DECODERS['vibelsd-plus']).revision}"
    failed = []
    for block, start in enumerate(range(0, sized(shots, 1), BLOCK_SHOTS)):
        events, flips = (part[: shots - start] for part in case.sample(BLOCK_SHOTS, block))
        answers = stored_answers(case, label, events, decode or (lambda e: compiled(case, name)(e)))
        failed.append((answers != flips).any(axis=1))
    return np.concatenate(failed)


def seconds_per_shot(decode: Callable[[Bits], object], events: Bits) -> float:
    start = time.process_time()
    decode(events)
    return (time.process_time() - start) / len(events)


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Prints Markdown, a row at a time as they are measured."""
    names = list(header)
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run_sections(description: str | None, *sections: Callable[[], None]) -> None:
    """Runs the sections that the command line names, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(by_name)}")
    for name in parser.parse_args().sections or by_name:
        by_name[check_choice("section", name, by_name)]()
