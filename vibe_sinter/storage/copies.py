"""Notices samples that would count twice, however the copy was saved."""

import collections
import itertools
import json
import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import sinter

from vibe_sinter.storage.identity import describe
from vibe_sinter.storage.provenance import origins

Place = TypeVar("Place", Path, str)  # a file, or words for where else rows came from

_TIMING_SCATTER = 0.05  # between independent runs, as a fraction of the time
_BEYOND_CHANCE = 1e-5
_SECONDS_STEPS = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)

_log = logging.getLogger(__name__)


def check_origins(files: Mapping[Place, Sequence[sinter.TaskStats]]) -> None:
    """Refuses rows that share an origin, in one file or in two."""
    homes: dict[str, Place] = {}
    for path, rows in files.items():
        for row in rows:
            for origin, count in origins(row).items():
                if homes.get(origin, path) != path:
                    raise same_samples(homes[origin], path)
                if origin in homes or count > 1:
                    raise ValueError(
                        f"{path} holds the same samples of {describe(row)} more than once, so it "
                        "was joined or combined with a copy of itself. Restore the file from one "
                        f"of the two, or delete the rows that have {origin!r}."
                    )
                homes[origin] = path


def check_lookalikes(files: Mapping[Place, Sequence[sinter.TaskStats]]) -> None:
    """For rows with no origin: refuses files that agree beyond chance, and doubts close calls."""
    if len(files) < 2:
        return
    by_point = {path: _by_point(rows) for path, rows in files.items()}
    for (first, ours), (second, theirs) in itertools.combinations(by_point.items(), 2):
        chances = [_least_chance(ours[key], theirs[key]) for key in ours.keys() & theirs.keys()]
        agreeing = [chance for chance in chances if chance is not None]
        if not agreeing:
            continue
        # Among many points a few agree by chance, so only a clean sweep adds up as evidence.
        chance = math.prod(agreeing) if len(agreeing) == len(chances) else min(agreeing)
        if chance < _BEYOND_CHANCE:
            raise same_samples(first, second)
        if 2 * len(agreeing) >= len(chances):
            _log.warning(
                "%s and %s may hold the same samples: %d of their %d common points have equal "
                "counts and times. Both files are counted; if one is a copy, move it away.",
                *(first, second, len(agreeing), len(chances)),
            )


def same_samples(first: Path | str, second: Path | str) -> ValueError:
    return ValueError(
        f"{first} and {second} hold the same samples, which would count twice. "
        "Keep copies in another folder."
    )


def _by_point(rows: Iterable[sinter.TaskStats]) -> dict[str, list[sinter.TaskStats]]:
    """Each point's rows, and their total, which is what a tool that merges rows would write."""
    groups = collections.defaultdict(list)
    for row in rows:
        groups[row.strong_id].append(row)
    keyed: dict[str, list[sinter.TaskStats]] = collections.defaultdict(list)
    for first, *others in groups.values():
        total = sum((row.to_anon_stats() for row in others), first.to_anon_stats())
        whole = first.with_edits(**vars(total))
        keyed[_point_key(first)] += [whole, first, *others] if others else [first]
    return keyed


def _point_key(row: sinter.TaskStats) -> str:
    """The row's id, or for a user's circuit something that mending its labels leaves alone."""
    labels = row.json_metadata
    if isinstance(labels, dict) and isinstance(labels.get("circuit"), str):
        kept = [labels.get(key) for key in ("circuit", "noise", "p", "rev", "settings")]
        return json.dumps([row.decoder, kept], sort_keys=True)
    return row.strong_id


def _least_chance(ours: list[sinter.TaskStats], theirs: list[sinter.TaskStats]) -> float | None:
    """The chance that independent runs agree as well as the closest two rows. None if none do."""
    by_counts = collections.defaultdict(list)
    for row in theirs:
        by_counts[row.shots, row.errors, row.discards].append(row)
    chances = []
    for row in ours:
        for other in by_counts.get((row.shots, row.errors, row.discards), ()):
            step = max(_step(row.seconds), _step(other.seconds))
            independent = origins(row) and origins(other)  # and they differ, as was checked
            if (
                row.shots
                and not independent
                and abs(row.seconds - other.seconds) <= step / 2 + 1e-9
            ):
                timing = step / max(_TIMING_SCATTER * row.seconds, step)
                counting = 1 / (1 + 2 * math.sqrt(min(row.errors, row.shots - row.errors)))
                exact = step < 1e-4 and row.seconds > 0.1  # to the microsecond
                chances.append(0.0 if exact else timing * counting)
    return min(chances, default=None)


def _step(seconds: float) -> float:
    """The unit that a time was rounded to. Sinter's and spreadsheets' vary with its size."""
    if seconds == 0:
        return 1e-3
    rounded = (step for step in _SECONDS_STEPS if abs(math.remainder(seconds, step)) < 1e-9)
    return next(rounded, _SECONDS_STEPS[-1])
