"""Plain-text tables of points, rates and times."""

import contextlib
from collections.abc import Iterable, Iterator, Sequence

from vibe_sinter.analysis.caveats import caveats
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.figures.names import joined, printable

POINT_HEADINGS = ("circuit", "basis", "noise", "decoder", "d", "rounds", "p")
TEXT_COLUMNS = 4  # of POINT_HEADINGS; every later column is a number


def format_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [list(map(printable, line)) for line in (headings, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < TEXT_COLUMNS else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def points_table(points: Iterable[Measurement], *, intervals: bool) -> str:
    """With numbered notes below it, for the points that need any."""
    points = sorted(points, key=lambda point: (point.series, point.distance or 0))
    units = [
        per for per in ("round", "layer", "gate") if any(point.pieces(per) for point in points)
    ]
    if intervals or not all(point.rounds for point in points):
        units.insert(0, "shot")
    others_differ = len({point.variant.other for point in points}) > 1
    revisions = {(point.variant.decoder, point.variant.revision) for point in points}
    revised = [decoder for decoder, _ in revisions]

    notes: dict[str, int] = {}
    lines = []
    for point in points:
        labels = point_labels(point, others_differ, revised.count(point.variant.decoder) > 1)
        marks = [f"[{notes.setdefault(note, len(notes) + 1)}]" for note in _notes(point)]
        counts = [f"{point.shots:,}", f"{point.errors:,}"] if point.shots else ["-", "-"]
        rates = [_rate_cell(point, per, intervals) for per in units]
        size = [f"{point.gate.qubits:,}", f"{point.gate.rounds:,}"] if point.gate else ["-", "-"]
        lines.append([*labels, *counts, *rates, *size * ("gate" in units), "".join(marks)])
    headings = [*POINT_HEADINGS, "shots", "failures", *(f"rate per {per}" for per in units)]
    headings += [*["qubits per gate", "rounds per gate"] * ("gate" in units), ""]
    below = [f"[{number}] {printable(note)}" for note, number in notes.items()]
    if intervals:
        below.append("Intervals are 95%.")
    return "\n".join([format_table(headings, lines), *below])


def point_labels(point: Measurement, with_others: bool, with_revision: bool) -> list[str]:
    decoder, settings, revision, other = point.variant
    details = joined(settings, f"rev={revision}" if revision and with_revision else "")
    circuit = joined(point.family, point.logic, other if with_others else "", point.twin)
    decoder += f"({details})" if details else ""
    cells = circuit, point.basis, point.noise, decoder, point.distance, point.rounds, point.p
    return ["-" if cell in ("", None) else str(cell) for cell in cells]


def _notes(point: Measurement) -> Iterator[str]:
    if point.estimated and not point.doubt:
        yield "estimated, not counted"
    if (point.observables or 1) > 1 and (point.rounds or point.layers):
        yield f"{point.observables} observables, taken to fail independently"
    if by_observable := point.numbered_counts("failed_observable").items():
        yield "failures by observable: " + ", ".join(f"L{i} {n:,}" for i, n in by_observable)
    yield from caveats(point)


def _rate_cell(point: Measurement, per: str, interval: bool) -> str:
    if not point.pieces(per):
        return "-"
    low, best, high = point.rate(None, per)
    if not point.has_rate:
        return f"{low:.1e} to {high:.1e}" if low else f"< {high:.1e}"
    return f"{best:.2e} ({low:.2e} to {high:.2e})" if interval else f"{best:.2e}"


def say(text: str) -> None:
    with contextlib.suppress(BrokenPipeError):  # `| head` still wants the figures drawn
        print(text, flush=True)
