"""Plain-text tables of points, rates and times."""

from collections.abc import Iterable, Sequence

import sinter

from vibe_sinter.analysis.rates import binomial_interval, per_round
from vibe_sinter.collection.points import Point

POINT_HEADINGS = ("circuit", "basis", "noise", "decoder", "d", "rounds", "p")
TEXT_COLUMNS = 4  # of POINT_HEADINGS; every later column is a number


def format_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < TEXT_COLUMNS else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        for line in lines
    )


def point_cells(point: Point) -> list[str]:
    c, b, noise, d, r, p = (
        str(point.metadata.get(key, "-")) for key in ("c", "b", "noise", "d", "r", "p")
    )
    return [c, b, noise, point.decoder_label, d, r, p]


def format_duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            count = seconds / length
            return f"{count:.1f} {unit}" if count < 1000 else f"{count:.1e} {unit}"
    return f"{seconds:.1f} s"


def rate_table(points: Iterable[Point], rows: Iterable[sinter.TaskStats]) -> str:
    """A line for each point that has a row."""
    by_id = {row.strong_id: row for row in rows}
    sampled = [point for point in points if point.strong_id in by_id]
    sampled.sort(key=lambda point: point_cells(point)[:TEXT_COLUMNS])
    lines = []
    for point in sampled:
        row = by_id[point.strong_id]
        rate = _rate_cell(row, point.metadata["r"])
        lines.append([*point_cells(point), f"{row.shots:,}", f"{row.errors:,}", rate])
    return format_table([*POINT_HEADINGS, "shots", "failures", "rate a round"], lines)


def _rate_cell(row: sinter.TaskStats, rounds: int) -> str:
    kept = row.shots - row.discards
    if kept == 0:
        return "-"
    if row.errors == 0:
        return f"< {per_round(binomial_interval(0, kept).high, rounds):.1e}"
    return f"{per_round(row.errors / kept, rounds):.2e}"
