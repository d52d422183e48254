"""What the data figures share: a grid of panels, a rate axis, a legend and a footnote."""

import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from vibe_sinter.figures.names import printable
from vibe_sinter.figures.style import INK, Style
from vibe_sinter.figures.ticks import number_log_axis

_LETTER_INCHES = 0.068  # the mean width of a letter in a legend
_HANDLE_INCHES = 0.8
_LINE_INCHES = 0.19
_MOST_LINES_INSIDE = 8
_MARGINS = (0.8, 1.2)  # inches around a panel, across and down

Entries = Mapping[str, Style]


def panel_grid(title: str, count: int, columns: int = 0) -> tuple[Figure, list[Axes]]:
    columns = columns or (1 if count == 1 else 2 if count <= 4 else 3)
    rows = math.ceil(count / columns)
    width, height = (6.4, 4.7) if count == 1 else (4.4, 5.0 if rows == 1 else 3.8)
    figure = Figure(figsize=(width * columns, height * rows))
    # Curves are named before the layout is done, so the panels start at about their final size.
    across, down = _MARGINS[0] / (width - _MARGINS[0]), _MARGINS[1] / (height - _MARGINS[1])
    figure.subplots_adjust(
        _MARGINS[0] / width / columns, _MARGINS[1] / height / rows, 1, 1, across, down
    )
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.07)
    if title:
        figure.suptitle(wrapped(title, width * columns * 0.75), fontweight="bold")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def set_titles(grid: Sequence[Axes], titles: Sequence[str]) -> None:
    for place, (axes, text) in enumerate(zip(grid, titles, strict=True)):
        text = f"({chr(ord('a') + place)}) {text}" if 1 < len(grid) <= 26 else text
        inches, lines = inches_of(axes)[0] * 0.93, [""]
        for part in re.split("(?<=,) ", text):  # a line ends at a comma where it can
            longer = f"{lines[-1]} {part}"
            lines[-1:] = [lines[-1], part] if "\n" in wrapped(longer, inches) else [longer]
        title = "\n".join(wrapped(line, inches) for line in lines[:6] if line)
        axes.set_title(title, loc="left", fontsize=9.5)


def inches_of(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def mark_empty(axes: Axes, text: str) -> None:
    axes.set(xticks=[], yticks=[])
    text = wrapped(text, inches_of(axes)[0])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.45")


def set_rate_axis(axes: Axes, rates: Sequence[float], unit: str = "round") -> None:
    """A logarithmic axis that just holds `rates`; intervals may run off it."""
    axes.set_yscale("log")
    rates = rates or [0.1]
    margin = max(2.5, (max(rates) / min(rates)) ** 0.07)
    low = min(min(rates) / margin, 10 ** math.floor(math.log10(max(rates))) / 10)
    axes.set_ylim(low, min(1.0, max(rates) * 2.5))
    number_log_axis(axes.yaxis)
    axes.set_ylabel(f"Logical error rate per {unit}")
    axes.grid(True, color="0.9", linewidth=0.6)


def add_legend(figure: Figure, entries: Entries, note: str) -> None:
    """Puts the legend and a note below the panels, and makes the figure taller to fit them."""
    width = figure.get_figwidth()
    labels = [wrapped(label, width - _HANDLE_INCHES - 0.5) for label in entries]
    columns = _legend_columns(labels, width)
    note = wrapped(note, width * 1.1)
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * (lines + note.count("\n") + 1))

    place = {"loc": "outside lower center", "ncols": columns, "columnspacing": 1.2}
    legend = _legend(figure, entries, labels, title=note, title_fontsize=7.5, **place)
    legend.get_title().set(color="0.35", multialignment="center")


def add_key(axes: Axes, entries: Entries, *, may_widen: bool = False) -> None:
    """The legend of an Axes that stands alone. A long one goes to its right."""
    if not entries:
        return
    labels = [wrapped(label, 3) for label in entries]
    lines = sum(label.count("\n") + 1 for label in labels)
    place: dict[str, Any] = {}
    if lines > _MOST_LINES_INSIDE:
        columns = min(len(labels), math.ceil(lines * _LINE_INCHES / inches_of(axes)[1]))
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        place |= {"ncols": columns, "columnspacing": 1, "frameon": False}
    _legend(axes, entries, labels, fontsize=8, handlelength=3.4, **place)
    if place and may_widen and isinstance(figure := axes.figure, Figure):
        longest = max(len(line) for label in labels for line in label.splitlines())
        inches = columns * (longest * _LETTER_INCHES + _HANDLE_INCHES)
        figure.set_figwidth(figure.get_figwidth() + inches)


def _legend(owner: Figure | Axes, entries: Entries, labels: list[str], **options: Any) -> Legend:
    looks: list[Style] = [{"color": INK} | look for look in entries.values()] or [{"linestyle": ""}]
    legend = owner.legend([Line2D([], [], **look) for look in looks], [" "] * len(looks), **options)
    # Set afterwards, because some versions of matplotlib drop a label that starts with "_".
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set_text(label)
    return legend


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """The most that fit, given that matplotlib fills them one after another, equally."""
    letters = [max(map(len, label.splitlines()), default=0) for label in labels]

    def fits(columns: int) -> bool:
        longest = sum(max(column) for column in np.array_split(letters, columns))
        return bool(longest * _LETTER_INCHES + columns * _HANDLE_INCHES <= inches)

    return max(filter(fits, range(1, len(labels) + 1)), default=1)


def wrapped(text: str, inches: float) -> str:
    width = max(10, int(inches / _LETTER_INCHES))
    return textwrap.fill(printable(text), width, max_lines=8, placeholder=" ...")
