"""Writes each curve's name beside it, clear of the lines and of the other names."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from vibe_sinter.arrays import Floats
from vibe_sinter.figures import canvas, fonts

MAX_NAMES = 24  # with more, a panel is all names, so they go in the legend
_POINTS = 8
_LINE_INCHES, _WIDEST = 0.135, 2.4
_GAPS = np.array([0.07, 0.13, 0.22, 0.35, 0.5, 0.7, 1.0, 1.4])  # in inches, from the curve
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_LEADER_GAP = 0.1


class CurveName(NamedTuple):
    """`places` are points of the curve. The name goes by the last, if there is room."""

    text: str
    colour: Any
    places: Sequence[tuple[float, float]]


def write_names(axes: Axes, names: Sequence[CurveName]) -> None:
    """Call it once the axes have their limits. Everything here is in inches from the corner."""
    size = np.array(canvas.inches_of(axes))
    to_axes = axes.transScale + axes.transLimits
    ink = np.concatenate(
        [np.empty((0, 2))]
        + [_along(to_axes.transform(line.get_xydata()) * size) for line in axes.lines]
    )
    boxes: list[tuple[Floats, Floats]] = []
    # The curves that end furthest right have the least choice.
    for name, colour, places in sorted(names, key=lambda n: (-n.places[-1][0], n.places[-1][1])):
        anchors = to_axes.transform(places[::-1][:2]) * size
        options = []
        for (shape, text), back in itertools.product(enumerate(_shapes(name)), range(len(anchors))):
            cost, centre, start = _best_place(anchors[back], _half_size(text), size, ink, boxes)
            options.append((cost + 3 * back + 0.5 * shape, text, back, centre, start))
        _, text, back, centre, start = min(options, key=lambda option: option[0])
        half = _half_size(text)
        boxes.append((centre, half))
        ink = np.concatenate([ink, _along(np.array([anchors[back], start]))])

        # The edge nearest the curve is the one that is pinned, in case the panel is resized.
        side = np.sign(np.round((start - centre)[0] / half[0] * 0.51))
        at = to_axes.inverted().transform((centre + np.array([side * half[0], 0])) / size)
        leader = {"arrowstyle": "-", "color": colour, "lw": 0.4, "shrinkA": 0, "shrinkB": 3}
        axes.annotate(
            text,
            places[::-1][back],
            (at[0], at[1]),
            color=colour,
            size=_POINTS,
            ha=("left", "center", "right")[int(side) + 1],
            va="center",
            bbox={"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7},
            arrowprops=leader | {"relpos": tuple((start - centre + half) / (2 * half))}
            if np.hypot(*(start - anchors[back])) > _LEADER_GAP
            else None,
            zorder=4,
        ).set_in_layout(False)


def _shapes(name: str) -> list[str]:
    """On as few lines as fit, and with a line for each of its parts."""
    parts = re.split(r"(?<=,) (?![^(]*\))", name)
    stacked = (
        ["\n".join(canvas.wrapped(part, _WIDEST) for part in parts)] if 1 < len(parts) < 4 else []
    )
    flat = canvas.wrapped(name, _WIDEST)
    return stacked if stacked and "\n" in flat else [flat, *stacked]


def _half_size(text: str) -> Floats:
    lines = text.split("\n")
    font = FontProperties(size=_POINTS)
    with fonts.without_glyph_warnings():
        widths = [text_to_path.get_text_width_height_descent(s, font, False)[0] for s in lines]
    return np.array([max(widths) / 72 + 0.04, _LINE_INCHES * len(lines) + 0.03]) / 2


def _best_place(
    anchor: Floats, half: Floats, size: Floats, ink: Floats, boxes: list[tuple[Floats, Floats]]
) -> tuple[float, Floats, Floats]:
    """Its cost, the centre of the name, and the point of its edge that faces the anchor."""
    gaps, angles = (grid.ravel() for grid in np.meshgrid(_GAPS, _ANGLES))
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    starts = anchor + gaps[:, None] * outward
    centres = starts + half * np.clip(2 * outward, -1, 1)
    leaders = anchor + np.linspace(0.2, 1, 8)[:, None, None] * (starts - anchor)

    outside = np.maximum(half + 0.02 - centres, 0) + np.maximum(centres + half - size, 0)
    covered = (abs(ink - centres[:, None]) < half + 0.035).all(axis=2).sum(axis=1)
    cost = 8 * gaps + 0.3 * abs(outward[:, 1]) + 1000 * outside.sum(axis=1)
    cost += 4 * (covered > 0) + 0.4 * covered
    for centre, other in boxes:
        cost += 100 * (abs(centres - centre) < half + other + 0.01).all(axis=1)
        cost += 6 * (abs(leaders - centre) < other).all(axis=2).any(axis=0)
    best = int(np.argmin(cost))
    return float(cost[best]), centres[best], starts[best]


def _along(corners: Floats) -> Floats:
    """Points along a line, close enough that no name fits between two."""
    corners = np.clip(corners[np.isfinite(corners).all(axis=1)], -20, 20)
    if len(corners) < 2:
        return corners
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    steps = np.linspace(0, travelled[-1], 2 + int(travelled[-1] / 0.08))
    return np.column_stack([np.interp(steps, travelled, axis) for axis in corners.T])
