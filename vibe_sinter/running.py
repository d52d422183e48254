"""Runs experiments, for Python and for the command line."""

import contextlib
import logging
import math
import os
import re
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from vibe_sinter import messages
from vibe_sinter.analysis.measurements import grouped
from vibe_sinter.checks import check_integer, check_number
from vibe_sinter.collection.config.experiment import Experiment, Source, load_experiment
from vibe_sinter.collection.config.toml_values import located
from vibe_sinter.collection.points import Point, distinct_points
from vibe_sinter.collection.progress import ProgressBar
from vibe_sinter.collection.runner import Pool, RunSummary, collect
from vibe_sinter.collection.workers.dask_pool import DaskPool
from vibe_sinter.collection.workers.local_pool import LocalPool, available_cpus
from vibe_sinter.figures.panels import parse_figures
from vibe_sinter.figures.spec import check_distinct_names

if TYPE_CHECKING:
    import pandas

MAX_WORKERS = 1024
_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}

_log = logging.getLogger(__name__)


def run_experiment(
    source: Source,
    *,
    out: str | os.PathLike[str] = "out",
    time: float | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    custom_decoders: Mapping[str, Any] | None = None,
) -> "pandas.DataFrame":
    """Samples an experiment until its budgets are met, resuming from what `out` already holds.

    An interrupt saves the finished work, and then raises `KeyboardInterrupt` as usual. No figure is
    drawn: pass the result to `plot_rates` or `plot_footprint`.

    Args:
        source: a TOML file, the name of a bundled experiment, or a dict shaped like the file. In a
            dict, `circuits` may hold `stim.Circuit`s and `decoders` may hold `sinter.Decoder`s.
        out: the folder of results.
        time: a limit on the wall-clock time, in seconds or as text such as "90s" or "1h30m".
        workers: the number of local processes; by default, the CPUs available.
        scheduler: the address of a Dask scheduler, to sample on its workers instead.
        custom_decoders: `sinter.Decoder`s by the names that the experiment uses for them.

    Returns:
        A row for each point that has results, as from `load_results`. Points that could not be
        sampled are named in a warning.

    Raises:
        ValueError: the experiment or an argument is faulty, or no point could be sampled.
        OSError: the results cannot be written, or no scheduler answers.

    Example:
        >>> import tempfile
        >>> grid = {"families": "superdense", "distances": [3, 5], "noise": "si1000", "p": 0.001}
        >>> study = {"grid": grid | {"decoders": "chromobius"}, "budget": {"shots": 1000}}
        >>> with tempfile.TemporaryDirectory() as out:
        ...     results = run_experiment(study, out=out, workers=1)
        >>> results[["d", "shots"]].values.tolist()
        [[3, 1000], [5, 1000]]
    """
    from vibe_sinter.tables import load_results

    with messages.shown():
        time_limit = math.inf if time is None else parse_duration(time, "time")
        study = load_study([source], custom_decoders)
        summary, signals = sample(study.points, Path(out), time_limit, workers, scheduler)
        if signals:
            _log.warning("Stopped. Finished work is in %s; run again to resume.", out)
            signal.raise_signal(signals[0])
        if summary.failed and not summary.results:
            raise ValueError("\n".join(failure_reports(summary.failed)))
        for report in failure_reports(summary.failed):
            _log.warning("%s", report)
        return load_results(summary.results)


class Study(NamedTuple):
    """Experiments that share a results folder, and each of their points once."""

    experiments: list[Experiment]
    points: tuple[Point, ...]


def load_study(sources: Iterable[Source], custom_decoders: Mapping[str, Any] | None) -> Study:
    """Checks the figures too, so that no mistake in them waits until the sampling is over."""
    experiments = [load_experiment(source, custom_decoders=custom_decoders) for source in sources]
    specs = []
    for experiment in experiments:
        with located(experiment.name):
            specs += parse_figures(experiment.figures, experiment.points)
    check_distinct_names(specs)
    return Study(experiments, distinct_points(p for each in experiments for p in each.points))


def sample(
    points: Sequence[Point],
    out: Path,
    time_limit: float,
    workers: int | None,
    scheduler: str | None,
) -> tuple[RunSummary, list[int]]:
    """Also returns the signals that stopped the run, for the caller to act on."""
    with (
        contextlib.closing(_open_pool(workers, scheduler)) as pool,
        contextlib.closing(ProgressBar(len(points))) as bar,
        _noting_signals() as signals,
    ):
        summary = collect(
            points,
            out,
            pool,
            time_limit=time_limit,
            should_stop=lambda: bool(signals),
            on_progress=bar.show,
        )
    return summary, signals


def failure_reports(failed: Mapping[Point, str], heading: str = "Could not sample") -> list[str]:
    by_reason = grouped(failed, failed.__getitem__).items()
    return ["\n  ".join([f"{reason}\n{heading}:", *map(str, own)]) for reason, own in by_reason]


def parse_duration(duration: float | str, what: str = "--time") -> float:
    """Seconds from a number, or from text.

    >>> [parse_duration(text) for text in ("90", "90s", "30m", "1.5h", "1d12h")]
    [90.0, 90.0, 1800.0, 5400.0, 129600.0]
    """
    if not isinstance(duration, str):
        return check_number(f"{what}, in seconds,", duration, 0.001, math.inf)
    term = r"([0-9]{1,9}(?:\.[0-9]+)?)([smhd])"
    plain = duration.strip().lower()
    if re.fullmatch(r"[0-9.]+", plain):
        plain += "s"
    if re.fullmatch(f"(?:{term})+", plain):
        seconds = sum(float(n) * _UNIT_SECONDS[unit] for n, unit in re.findall(term, plain))
        if seconds > 0:
            return seconds
    raise ValueError(f"{what} must be a duration such as 90s, 30m, 1h30m or 2d, not {duration!r}.")


def _open_pool(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is None:
        size = available_cpus() if workers is None else workers
        return LocalPool(check_integer("The number of workers", size, 1, MAX_WORKERS))
    if workers is not None:
        raise ValueError("Give workers or scheduler, not both: a cluster has its own workers.")
    if not isinstance(scheduler, str):
        raise ValueError(
            f"scheduler must be an address, such as tcp://host:8786, not {scheduler!r}."
        )
    return DaskPool(scheduler)


@contextlib.contextmanager
def _noting_signals() -> Iterator[list[int]]:
    """Turns Ctrl-C and SIGTERM into a request, so that neither can interrupt a write."""
    received: list[int] = []
    hears_signals = threading.current_thread() is threading.main_thread()
    previous = {
        number: signal.signal(number, lambda number, frame: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
        if hears_signals and signal.getsignal(number) is not None  # None could not be restored
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
