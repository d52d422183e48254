"""What the data figures share: a grid of panels, a rate axis, a legend and a footnote."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from vibe_sinter.figures.style import INK, UPPER_BOUND, Style, changed

_MAX_PANELS = 36
_LETTER_INCHES = 0.068  # the mean width of a letter in a legend
_HANDLE_INCHES = 0.8
_LINE_INCHES = 0.19
_TAG_SIZE = 0.045  # as a share of the panel
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def panel_grid(
    title: str, panel_titles: Sequence[str], columns: int = 0
) -> tuple[Figure, list[Axes]]:
    count = len(panel_titles)
    if count > _MAX_PANELS:
        raise ValueError(
            f"These results need {count} panels, and a figure holds {_MAX_PANELS}. "
            "Narrow the figure with families, noise, p or bases."
        )
    columns = columns or (1 if count == 1 else 2 if count <= 4 else 3)
    rows = math.ceil(count / columns)
    width, height = (6.6, 5.0) if count == 1 else (5.0, 4.1)
    figure = Figure(figsize=(width * columns, height * rows))
    figure.set_layout_engine("constrained", w_pad=0.08, h_pad=0.07)
    if title:
        figure.suptitle(wrapped(title, width * columns * 0.75), fontweight="bold")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for place, (axes, text) in enumerate(zip(panels, panel_titles, strict=True)):
        text = f"({chr(ord('a') + place)}) {text}" if 1 < count <= 26 else text
        axes.set_title(wrapped(text, width - 0.7))
    return figure, panels


def mark_empty(axes: Axes, text: str = "No data yet") -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.45")


def set_rate_axis(axes: Axes, rates: Sequence[float], unit: str = "round") -> None:
    """A logarithmic axis that just holds `rates`; intervals may run off it."""
    axes.set_yscale("log")
    low = min(min(rates) / 2.5, 10 ** math.floor(math.log10(max(rates))) / 10)
    axes.set_ylim(low, min(1.0, max(rates) * 2.5))
    axes.yaxis.set_major_locator(ticker.LogLocator(numticks=16))
    axes.yaxis.set_major_formatter(lambda value, _: power_of_ten(value))
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_ylabel(f"Logical error rate per {unit}")
    axes.grid(True)


def power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def add_legend(figure: Figure, entries: Mapping[str, Style], note: str) -> None:
    """Puts the legend and a note below the panels, and makes the figure taller to fit them."""
    width = figure.get_figwidth()
    labels = [wrapped(label, width - _HANDLE_INCHES - 0.5) for label in entries]
    columns = _legend_columns(labels, width)
    note = wrapped(note, width * 1.1)
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + _LINE_INCHES * (lines + note.count("\n") + 1))

    handles = [Line2D([], [], **changed({"color": INK}, **style)) for style in entries.values()]
    legend = figure.legend(
        handles or [Line2D([], [], linestyle="")],
        [" "] * max(1, len(handles)),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
        title=note,
        title_fontsize=7.5,
    )
    legend.get_title().set(color="0.35", multialignment="center")
    # Set afterwards, because some versions of matplotlib drop a label that starts with "_".
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set_text(label)


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """The most that fit, given that matplotlib fills them one after another, equally."""
    letters = [max(map(len, label.splitlines()), default=0) for label in labels]

    def fits(columns: int) -> bool:
        longest = sum(max(column) for column in np.array_split(letters, columns))
        return bool(longest * _LETTER_INCHES + columns * _HANDLE_INCHES <= inches)

    return max(filter(fits, range(1, len(labels) + 1)), default=1)


def draw_interval(axes: Axes, x: float, low: float, high: float, colour: Any) -> None:
    axes.plot([x, x], [low, high], color=colour, linewidth=0.9, alpha=0.6)


def draw_upper_bound(axes: Axes, x: float, bound: float, line: Style) -> None:
    """The curve's own marker, hollow and joined to nothing, over an arrow pointing down."""
    hollow = changed(line, linestyle="", markerfacecolor="white", markeredgewidth=0.8)
    axes.plot([x], [bound], **changed(UPPER_BOUND, color=line["color"]))
    axes.plot([x], [bound], **hollow)


def tag_lines(axes: Axes, lines: Iterable[tuple[str, ArrayLike, Any]]) -> None:
    """Puts each (text, points, colour) on its own line, at the last point that has room for it."""
    to_axes = axes.transScale + axes.transLimits
    taken: list[NDArray[np.float64]] = []
    for text, points, colour in lines:
        places = to_axes.transform(points)[::-1]
        inside = [place for place in places if abs(place - 0.5).max() < 0.5 - _TAG_SIZE / 2]
        free = [at for at in inside if all(math.dist(at, other) > _TAG_SIZE for other in taken)]
        x, y = place = (free or inside or [places[-1]])[0]
        taken.append(place)
        ring = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": colour, "lw": 0.6}
        axes.text(
            x, y, text, transform=axes.transAxes, size=6.5, ha="center", va="center", bbox=ring
        )


def interval_note(factor: float) -> str:
    return f"Bands and bars: likelihood within a factor of {factor:,.0f} of the best."


def left_out_note(count: int, needs: str) -> str:
    return f" Points left out for want of {needs}: {count}." if count else ""


def wrapped(text: str, inches: float) -> str:
    return textwrap.fill(text, max(10, int(inches / _LETTER_INCHES)))
