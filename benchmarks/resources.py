"""What a worker costs: start-up, throughput under sinter, memory, long runs. About five minutes."""

import concurrent.futures
import multiprocessing
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import sinter
from cases import TINY, Case, compiled, duration, print_table, run_sections, seconds_per_shot, sized

import vibe_sinter

FIRST_SHOT = """
import sys, sinter, stim, vibe_sinter
task = sinter.Task(circuit=stim.Circuit.from_file(sys.argv[1]))
vibe_sinter.sinter_samplers()[sys.argv[2]].compiled_sampler_for_task(task).sample(1)
"""


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "circuit.stim")
        Case(distance=9).circuit.to_file(path)

        def seconds(name: str) -> float:
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", FIRST_SHOT, path, name], check=True)
            return time.perf_counter() - start

        print_table(
            ["Decoder", "New process to first shot at d = 9 (median of 5)"],
            (
                [f"`{name}`", duration(statistics.median(map(seconds, [name] * sized(5, 1))))]
                for name in sized(("vibelsd", "vibelsd-plus"), ("chromobius",))
            ),
        )


def under_sinter(shots: int = sized(4000, 10), turns: int = sized(2, 1)) -> None:
    case = Case(distance=9)

    def collected(decoders: dict[str, Any]) -> float:
        (row,) = sinter.collect(
            num_workers=1,
            tasks=[sinter.Task(circuit=case.circuit)],
            decoders=["vibelsd"],
            custom_decoders=decoders,
            max_shots=shots,
        )
        return float(row.seconds / row.shots)

    totals = {"`decode_batch`": 0.0, "Sampler": 0.0, "Decoder": 0.0}
    for turn in range(turns):
        events, _ = case.sample(shots, turn)
        totals["`decode_batch`"] += seconds_per_shot(compiled(case, "vibelsd"), events) / turns
        totals["Sampler"] += collected(vibe_sinter.sinter_samplers()) / turns
        totals["Decoder"] += collected(vibe_sinter.sinter_decoders()) / turns
    print_table(
        ["`vibelsd` at d = 9", "Time per shot", "Throughput"],
        ([way, duration(t), f"{totals['`decode_batch`'] / t:.0%}"] for way, t in totals.items()),
    )


def memory() -> None:
    def row(name: str, distance: int, shots: int) -> list[object]:
        peaks = in_new_process(peaks_by_batch, Case(distance=distance), name, shots)
        return [f"`{name}`", distance, shots, *(f"{peaks[k]:.0f} MB" for k in (0, 1, 2, -1))]

    header = ["Decoder", "d", "Shots a batch", "Before", "Peak after 1 batch", "After 2", "After 6"]
    runs = (("vibelsd-64", 13, 200), ("vibelsd", 7, 4000), ("vibelsd-plus", 17, 200))
    print_table(header, (row(*run) for run in sized(runs, runs[:1])))


def long_runs(turns: int = sized(10, 1)) -> None:
    cases = {Case(distance=7): 5000, Case(distance=7, rounds=70): 500}
    seconds = dict.fromkeys(cases, 0.0)
    for turn in range(turns):
        for case, shots in cases.items():
            events, _ = case.sample(shots, turn)
            seconds[case] += seconds_per_shot(compiled(case, "vibelsd-plus"), events) / turns
    short, long = seconds.values()
    peaks = [in_new_process(peaks_by_batch, case, "vibelsd-plus", 200) for case in cases]
    small, large = (peak[-1] - peak[0] for peak in peaks)
    print_table(
        ["`vibelsd-plus` at d = 7", "7 rounds", "70 rounds", "Ratio"],
        [
            ["Time per shot", duration(short), duration(long), f"{long / short:.1f}"],
            [
                "Memory of the decoder",
                f"{small:.0f} MB",
                f"{large:.0f} MB",
                f"{large / max(small, 1):.1f}",
            ],
        ],
    )


def peaks_by_batch(case: Case, name: str, shots: int) -> list[float]:
    """The process's peak megabytes with only the kernels loaded, and then after each batch."""
    compiled(Case(distance=3), name)
    peaks = [peak_megabytes()]
    for batch in range(6):
        compiled(case, name)(case.sample(shots, batch)[0])
        peaks.append(peak_megabytes())
    return peaks


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def in_new_process(function: Callable[..., list[float]], *arguments: Any) -> list[float]:
    if TINY:
        return function(*arguments)
    # A spawned child would inherit this process's peak; the fork server's children do not.
    context = multiprocessing.get_context("forkserver")
    with concurrent.futures.ProcessPoolExecutor(1, mp_context=context) as pool:
        return pool.submit(function, *arguments).result()


if __name__ == "__main__":
    run_sections(__doc__, start_up, under_sinter, memory, long_runs)
