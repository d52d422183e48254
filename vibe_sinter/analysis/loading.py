"""Reads results from wherever a user has them."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Union

import sinter

from vibe_sinter.analysis.caveats import warn_of_caveats
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.records import Record, records_of, with_keys
from vibe_sinter.analysis.tabulating import measurements_of
from vibe_sinter.storage.folder import Results, read_folder

if TYPE_CHECKING:
    import pandas

_One = Union[str, os.PathLike[str], sinter.TaskStats, Results, "pandas.DataFrame"]
Source = Union[_One, Iterable[_One]]  # noqa: UP007 (the bar can't join a name in quotes)


def bundled_results(*others: Path) -> Results:
    """The project's own, with any `others`. A wheel has them in the package, a checkout beside."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "results"
    return read_folder(folder if folder.is_dir() else package.parent / "results", *others)


def read_points(source: Source, keys: Mapping[str, str] | None = None) -> list[Measurement]:
    """Warns of anything that could make their rates wrong, unless a table's notes already say."""
    records = _records(source)
    points = measurements_of(records if keys is None else with_keys(records, keys))
    if not _is_frame(source):
        warn_of_caveats(points)
    return points


def _records(source: Source) -> list[Record]:
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes | Mapping)
    parts = list(source) if several and not _is_frame(source) else [source]  # type: ignore[arg-type]
    # Files are read together, which finds samples that two of them share.
    paths = [part for part in parts if isinstance(part, str | os.PathLike)]
    records = records_of(read_folder(*paths)) if paths else []
    for part in parts:
        if _is_frame(part):
            from vibe_sinter.analysis.frames import records_in

            records += records_in(part)
        elif isinstance(part, Results | sinter.TaskStats):
            records += records_of(part if isinstance(part, Results) else [part])
        elif not isinstance(part, str | os.PathLike):
            raise ValueError(
                "Results are a folder, a file, sinter.TaskStats, a table from load_results or a "
                f"list of those, not a {type(part).__name__}."
            )
    return records


def _is_frame(source: object) -> bool:
    """Without importing pandas, which is slow."""
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)
