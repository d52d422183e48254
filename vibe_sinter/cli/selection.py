"""The arguments with which `plot` and `table` choose their points."""

import argparse
import logging
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from vibe_sinter.analysis.bases import summed
from vibe_sinter.analysis.caveats import warn_of_caveats
from vibe_sinter.analysis.loading import bundled_results, ignoring, where, with_keys
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.tabulating import measurements_of, rows_of
from vibe_sinter.cli.studies import add_decoder_argument, custom_decoders
from vibe_sinter.collection.config.experiment import Experiment, bundled_experiments
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.running import load_study
from vibe_sinter.storage.estimates import SUFFIX
from vibe_sinter.storage.folder import Results, read_folder, select_results

_REPEATABLE = (
    ("--where", "KEY=VALUES", "keep rows with these values, as in d=3,5 or decoder!=bplsd"),
    ("--key", "OURS=THEIRS", "read metadata from a key of another name, as in p=error_rate"),
    ("--ignore", "KEY", "leave out a label, so that its rows join one curve"),
)

_log = logging.getLogger(__name__)


class Selection(NamedTuple):
    """An experiment's own results, or all that some files hold."""

    name: str
    experiment: Experiment | None
    results: Results


def add_source_arguments(parser: argparse.ArgumentParser, out_help: str, count: str = "*") -> None:
    parser.add_argument(
        "sources",
        nargs=count,
        metavar="SOURCE",
        help="an experiment (a path, or the name of a bundled one), a .csv file from sinter or "
        "from `table`, a .jsonl file of estimates, or a folder of results",
    )
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help=out_help)
    for flag, metavar, meaning in _REPEATABLE:
        description = f"{meaning}; can be repeated"
        parser.add_argument(flag, action="append", default=[], metavar=metavar, help=description)
    parser.add_argument(
        "--sum_bases", action="store_true", help="add the X and Z failure rates of each point"
    )
    parser.add_argument(
        "--bundled", action="store_true", help="add the results that come with vibe-sinter"
    )
    add_decoder_argument(parser)


def add_format_argument(parser: argparse.ArgumentParser, in_python: str) -> None:
    description = f"csv has the columns of {in_python} (default: text)"
    parser.add_argument("--format", choices=("text", "csv"), default="text", help=description)


def read_selections(arguments: argparse.Namespace) -> list[Selection]:
    """One for each experiment, and one for all the files. With no source, that is `--out`."""
    sources = list(dict.fromkeys(arguments.sources))
    files = [Path(source) for source in sources if _holds_results(source)]
    named = [source for source in sources if not _holds_results(source)]
    experiments = load_study(named, custom_decoders(arguments)).experiments

    def read(*paths: Path) -> Results:
        if not arguments.bundled:
            return read_folder(*paths)
        return bundled_results(*(path for path in paths if path.exists() or path in files))

    stored = read(arguments.out) if any(each.points for each in experiments) else Results()
    selections = []
    for experiment in experiments:
        results = select_results(experiment.points, stored)
        if experiment.points and not results:
            _log.warning("%s has no results in %s yet.", experiment.name, arguments.out)
        selections.append(Selection(experiment.name, experiment, results))
    if files or not sources:
        name = files[0].resolve().stem if len(files) == 1 else "combined"
        selections.append(Selection(name, None, read(*files or [arguments.out])))
    return selections


def all_results(selections: Sequence[Selection]) -> Results:
    """Experiments share points, which must count once."""
    found = [selection.results for selection in selections]
    counts = {row.strong_id: row for results in found for row in results.counts}
    estimates = {each.strong_id: each for results in found for each in results.estimates}
    table_rows = [row for results in found for row in results.table_rows]
    return Results([*counts.values()], [*estimates.values()], table_rows=table_rows)


def chosen_points(arguments: argparse.Namespace, results: Results) -> list[Measurement]:
    rows = with_keys(rows_of(results), _key_mapping(arguments.key))
    for term in arguments.where:
        if not (parts := re.fullmatch(r"([^=]+?)\s*(!?)==?(.+)", term.strip())):
            raise ValueError(f"--where takes KEY=VALUES or KEY!=VALUES, as in d=3,5, not {term!r}.")
        values = [value.strip() for value in parts[3].split(",")]
        if "," in parts[3]:
            values.append(parts[3].strip())  # a label may hold commas itself
        rows = where(rows, parts[1], values, keep=not parts[2])
    points = measurements_of(ignoring(rows, arguments.ignore))
    warn_of_caveats(points)
    return summed(points) if arguments.sum_bases else points


def draw_figure(
    arguments: argparse.Namespace,
    selections: Sequence[Selection],
    points: Sequence[Measurement],
    per: str = FigureSpec.per,
) -> None:
    """The kind of figure that has the command's name."""
    from vibe_sinter.figures.files import write_figure

    name = selections[0].name if len(selections) == 1 else "combined"
    name += f"-{arguments.command}" + "-summed" * arguments.sum_bases
    spec = FigureSpec(kind=arguments.command, name=name, per=per)
    for path in write_figure(spec, points, arguments.out / "figures"):
        print(f"Figure: {path}", file=sys.stderr)


def _key_mapping(terms: Sequence[str]) -> dict[str, str]:
    keys: dict[str, str] = {}
    for term in terms:
        ours, _, theirs = map(str.strip, term.partition("="))
        if not theirs:
            raise ValueError(f"--key takes OURS=THEIRS, as in p=error_rate, not {term!r}.")
        if keys.setdefault(ours, theirs) != theirs:
            raise ValueError(f"--key gives {ours} twice: {keys[ours]} and {theirs}.")
    return keys


def _holds_results(source: str) -> bool:
    is_folder = Path(source).is_dir() and source not in bundled_experiments()
    return is_folder or source.lower().endswith((".csv", SUFFIX))
