"""How well sampling scales over workers, what Dask costs, and how fast results load.

Each speed is set beside a peer measured in the same run. Use a quiet machine with two free CPUs:

    python benchmarks/collection.py
"""

import argparse
import collections
import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import sinter
from cases import sized

from vibe_sinter.collection.config.experiment import load_experiment
from vibe_sinter.collection.runner import collect
from vibe_sinter.collection.workers.dask_pool import DaskPool
from vibe_sinter.collection.workers.local_pool import LocalPool, available_cpus
from vibe_sinter.storage.csv_rows import HEADER, format_row
from vibe_sinter.storage.folder import read_folder

STUDY = f"""
[[grid]]
families = "superdense"
distances = {sized(5, 3)}
noise = "si1000"
p = [0.001, 0.0011, 0.0012]
decoders = "{sized("vibelsd", "chromobius")}"
budget = {{ shots = SHOTS }}
"""
ROWS = sized(100_000, 100)
# As docs/clusters.md advises.
QUIET_DASK = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "1s"}


class Workload:
    """A fixed number of shots, sampled by workers that have already started."""

    def __init__(self, folder: Path, shots: int) -> None:
        self._folder = folder
        (folder / "study.toml").write_text(STUDY.replace("SHOTS", str(shots)))
        self._points = load_experiment(folder / "study.toml").points

    def seconds_on(self, pool: LocalPool | DaskPool) -> float:
        out = Path(tempfile.mkdtemp(dir=self._folder))
        start = time.perf_counter()
        report = collect(self._points, out, pool)
        if report.failed:
            raise RuntimeError(f"The workload failed: {report.failed}")
        return time.perf_counter() - start

    def seconds_side_by_side(self, pools: list[LocalPool]) -> float:
        """The whole workload once on each pool, all at once and sharing nothing."""
        with ThreadPoolExecutor(len(pools)) as threads:
            return statistics.harmonic_mean(threads.map(self.seconds_on, pools))


@contextlib.contextmanager
def dask_pool(folder: Path) -> Iterator[DaskPool]:
    import dask
    import distributed

    with (
        dask.config.set(QUIET_DASK),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=sized(True, False),
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            local_directory=str(folder),
        ) as cluster,
        contextlib.closing(DaskPool(cluster.scheduler_address)) as pool,
    ):
        yield pool


def time_sampling(folder: Path, target_seconds: float, repeats: int) -> None:
    with contextlib.ExitStack() as stack:
        one, other, two = (stack.enter_context(contextlib.closing(LocalPool(n))) for n in (1, 1, 2))
        dask = stack.enter_context(dask_pool(folder))
        warm_up = Workload(folder, shots=64)
        for pool in (one, other, two, dask):
            warm_up.seconds_on(pool)
        shots = 500
        while (trial := Workload(folder, shots).seconds_on(one)) < target_seconds / 8:
            shots *= 4
        shots = max(1, round(shots * target_seconds / trial))
        workload = Workload(folder, shots)
        cases: dict[str, Callable[[], float]] = {
            "one worker": lambda: workload.seconds_on(one),
            "two independent runs": lambda: workload.seconds_side_by_side([one, other]) / 2,
            "two workers": lambda: workload.seconds_on(two),
            "two Dask workers": lambda: workload.seconds_on(dask),
        }
        # Taking the cases in turn spreads any drift in the machine's speed over all of them.
        timings = [{name: case() for name, case in cases.items()} for _ in range(repeats)]
    best = {name: min(timing[name] for timing in timings) for name in cases}
    print(f"Sampling 3 x {shots:,} shots on {available_cpus()} CPUs, best of {repeats}")
    for name, seconds in best.items():
        print(f"  {name:22}{seconds:7.2f} s {best['one worker'] / seconds:6.2f}x")
    print(f"  Dask over local: {best['two Dask workers'] / best['two workers'] - 1:+.1%}")


def time_loading(folder: Path) -> None:
    labels = {"c": "superdense", "d": 5, "r": 5, "b": "X", "noise": "si1000", "q": 37, "rev": 1}
    path = folder / "rows.csv"
    with path.open("w") as file:
        file.write(HEADER)
        for number in range(ROWS):
            row = sinter.TaskStats(
                strong_id=f"{number % 1000:064x}",
                decoder="vibelsd",
                json_metadata=labels | {"p": number % 1000 / 1e5},
                shots=10_000 + number,
                errors=number % 7,
                seconds=9.876543,
                custom_counts=collections.Counter(lsd_calls=number),
            )
            file.write(format_row(row))
    seconds = {}
    for reader in (read_folder, sinter.read_stats_from_csv_files):
        start = time.perf_counter()
        reader(path)
        seconds[reader] = time.perf_counter() - start
    ours, sinters = seconds.values()
    print(f"Loading {ROWS:,} rows: {ours:.2f} s, {ours / sinters:.2f}x sinter's {sinters:.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--seconds", type=float, default=sized(30, 0.01), help="one worker's time, roughly"
    )
    parser.add_argument("--repeats", type=int, default=sized(2, 1))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        time_loading(Path(folder))
        time_sampling(Path(folder), arguments.seconds, arguments.repeats)


if __name__ == "__main__":
    main()
