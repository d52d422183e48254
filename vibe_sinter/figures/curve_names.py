"""Writes each curve's name beside it, clear of the lines and of the other names."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.font_manager import FontProperties
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path

from vibe_sinter.arrays import Floats
from vibe_sinter.figures import canvas, fonts

_MAX_NAMES = 12
_MAX_SHARE = 0.25  # of a panel's area
_POINTS = 8
_LINE_INCHES, _WIDEST = 0.135, 2.4
_GAPS = np.array([0.07, 0.13, 0.22, 0.35, 0.5, 0.7, 1.0, 1.4])  # in inches, from the curve
_FAR_GAPS = np.arange(0.07, 5, 0.12)
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_LEADER_GAP = 0.1
_CLEARANCE = 0.05  # from a line or another name
_OVERLAP = 1000  # the cost of covering another name, or of leaving the panel

_Box = tuple[Floats, Floats]  # its centre, and half its size


class CurveName(NamedTuple):
    """`places` are points of the curve. The name goes by the last, if there is room."""

    text: str
    colour: Any
    places: Sequence[tuple[float, float]]


def has_room(axes: Axes, names: Collection[str]) -> bool:
    """Whether these can be written beside their curves, as well as the texts that it has."""
    texts = [*(_shapes(name)[0] for name in names), *(text.get_text() for text in axes.texts)]
    if len(texts) > _MAX_NAMES:
        return False
    area = sum(4 * _half_size(text).prod() for text in texts)
    return len(texts) == 1 or bool(area <= _MAX_SHARE * np.prod(canvas.inches_of(axes)))


def write_names(axes: Axes, names: Sequence[CurveName]) -> None:
    placer = next((each for each in axes.artists if isinstance(each, _Placer)), None)
    if placer is None:
        axes.add_artist(placer := _Placer())
    for name in names:
        leader = {"arrowstyle": "-", "color": name.colour, "lw": 0.4, "shrinkA": 0, "shrinkB": 3}
        text = axes.annotate(
            _shapes(name.text)[0],
            name.places[-1],
            name.places[-1],
            color=name.colour,
            size=_POINTS,
            va="center",
            bbox={"boxstyle": "square,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7},
            arrowprops=leader,
            zorder=4,
        )
        text.set_in_layout(False)
        placer.written.append(_Written(name, text, (text.get_text(), text.get_position())))


@dataclasses.dataclass
class _Written:
    name: CurveName
    text: Annotation
    as_left: object  # its words and position, which differ once the user has edited it


class _Placer(Artist):
    """Places the names just before they are drawn, for only then is the panel's size known."""

    zorder = 0

    def __init__(self) -> None:
        super().__init__()
        self.set_in_layout(False)
        self.written: list[_Written] = []
        self._placed_for: object = None

    def draw(self, renderer: Any) -> None:
        axes = self.axes
        assert isinstance(axes, Axes)
        size = np.round(canvas.inches_of(axes), 2).tolist()
        view = size, axes.viewLim.bounds, axes.get_xscale(), axes.get_yscale(), len(self.written)
        if view != self._placed_for:
            self._placed_for = view
            ours = [
                each
                for each in self.written
                if each.as_left == (each.text.get_text(), each.text.get_position())
                if each.text.axes and each.text.get_visible()
            ]
            _place(axes, ours, _legend_boxes(axes, ours, renderer))


def _legend_boxes(axes: Axes, written: Sequence[_Written], renderer: Any) -> list[_Box]:
    """Where the legend goes if the names leave the choice to it."""
    if (legend := axes.get_legend()) is None:
        return []
    for each in written:
        each.text.set_visible(False)
    corners = (legend.get_window_extent(renderer).get_points() - axes.bbox.p0) / axes.figure.dpi
    for each in written:
        each.text.set_visible(True)
    return [(corners.mean(axis=0), (corners[1] - corners[0]) / 2)]


def _place(axes: Axes, written: Sequence[_Written], boxes: list[_Box]) -> None:
    """Everything here is in inches from the corner."""
    size = np.array(canvas.inches_of(axes))
    to_axes = axes.transScale + axes.transLimits
    strokes = [line.get_transform().transform(line.get_xydata()) for line in axes.lines]
    strokes += [
        band.get_transform().transform(path.vertices)
        for band in axes.collections
        for path in band.get_paths()
        if isinstance(band, PolyCollection)
    ]
    corner, dpi = axes.bbox.p0, axes.figure.dpi
    ink = np.concatenate([np.empty((0, 2)), *(_along((each - corner) / dpi) for each in strokes)])
    colours = [each.name.colour for each in written]
    # The curves that end furthest right have the least choice.
    for each in sorted(written, key=lambda w: (-w.name.places[-1][0], w.name.places[-1][1])):
        places = each.name.places[::-1][:3]
        # If its colour does not say which curve it names, a leader must.
        nearest = 2 * _LEADER_GAP if colours.count(each.name.colour) > 1 else 0
        anchors = to_axes.transform(places) * size
        options = []
        for gaps in (_GAPS[nearest < _GAPS], _FAR_GAPS[nearest < _FAR_GAPS]):
            shapes = enumerate(_shapes(each.name.text))
            for (shape, words), back in itertools.product(shapes, range(len(anchors))):
                half = _half_size(words, each.text.get_fontproperties())
                cost, centre, start = _best_place(anchors[back], gaps, half, size, ink, boxes)
                options.append((cost + 3 * back + 0.5 * shape, words, back, centre, half, start))
            cost, words, back, centre, half, start = min(options, key=lambda option: option[0])
            if cost < _OVERLAP:
                break
        boxes.append((centre, half))
        ink = np.concatenate([ink, _along(np.array([anchors[back], centre]))])

        side = np.sign(np.round((start - centre)[0] / half[0] * 0.51))
        at = to_axes.inverted().transform((centre + np.array([side * (half[0] - 0.02), 0])) / size)
        each.text.xy = places[back]
        each.text.set(text=words, position=at, ha=("left", "center", "right")[int(side) + 1])
        if each.text.arrow_patch:
            each.text.arrow_patch.set_visible(np.hypot(*(start - anchors[back])) > _LEADER_GAP)
        each.as_left = words, each.text.get_position()


def _shapes(name: str) -> list[str]:
    """On as few lines as fit, and with a line for each of its parts."""
    parts = re.split(r"(?<=,) (?![^(]*\))", name)
    stacked = (
        ["\n".join(canvas.wrapped(part, _WIDEST) for part in parts)] if 1 < len(parts) < 4 else []
    )
    flat = canvas.wrapped(name, _WIDEST)
    return stacked if stacked and "\n" in flat else [flat, *stacked]


def _half_size(text: str, font: FontProperties | None = None) -> Floats:
    lines = text.split("\n")
    font = font or FontProperties(size=_POINTS)
    with fonts.without_glyph_warnings():
        widths = [text_to_path.get_text_width_height_descent(s, font, False)[0] for s in lines]
    return np.array([max(widths) / 72 * 1.03 + 0.04, _LINE_INCHES * len(lines) + 0.03]) / 2


def _best_place(
    anchor: Floats, gaps: Floats, half: Floats, size: Floats, ink: Floats, boxes: list[_Box]
) -> tuple[float, Floats, Floats]:
    """Its cost, the centre of the name, and the point of its edge that faces the anchor."""
    gaps, angles = (grid.ravel() for grid in np.meshgrid(gaps, _ANGLES))
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    starts = anchor + gaps[:, None] * outward
    centres = starts + half * np.clip(2 * outward, -1, 1)
    leaders = anchor + np.linspace(0.1, 1, 16)[:, None, None] * (centres - anchor)

    outside = np.maximum(half + 0.02 - centres, 0) + np.maximum(centres + half - size, 0)
    apart = (abs(ink - centres[:, None]) - half).max(axis=2)
    covered = (apart < _CLEARANCE).sum(axis=1)
    # A name beside another curve, or a leader that crosses one, may be taken for that curve's.
    others = np.hypot(*(ink - anchor).T) > 1.5 * _LEADER_GAP
    beside = (apart[:, others] < 2.5 * _CLEARANCE).any(axis=1)
    crossed = _passes(centres - anchor, ink[others] - anchor).sum(axis=1)
    cost = (
        8 * gaps + 0.3 * abs(outward[:, 1]) + _OVERLAP * (outside.any(axis=1) + outside.sum(axis=1))
    )
    cost += 20 * (covered > 0) + 0.4 * covered + 1.5 * beside + 5 * (crossed > 0) + crossed
    for centre, other in boxes:
        distance = (abs(centres - centre) - half - other).max(axis=1)
        cost += _OVERLAP * (distance < 0.01) + 3 * (distance < _CLEARANCE)
        cost += 20 * (abs(leaders - centre) < other).all(axis=2).any(axis=0)
    best = int(np.argmin(cost))
    return float(cost[best]), centres[best], starts[best]


def _passes(ends: Floats, points: Floats) -> Floats:
    """For each line from the origin to one of `ends`, whether it passes each point."""
    lengths = np.hypot(*ends.T)[:, None]
    along, across = (ends / lengths @ each.T for each in (points, points[:, ::-1] * (1, -1)))
    return np.asarray((along > 0) & (along < lengths) & (abs(across) < _CLEARANCE))


def _along(corners: Floats) -> Floats:
    """Points along a line, close enough that no name fits between two."""
    corners = np.clip(corners[np.isfinite(corners).all(axis=1)], -20, 20)
    if len(corners) < 2:
        return corners
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    steps = np.linspace(0, travelled[-1], 2 + int(travelled[-1] / 0.08))
    return np.column_stack([np.interp(steps, travelled, axis) for axis in corners.T])
