"""One colour for a family, and one line style and marker for a decoder, in every figure."""

import itertools
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.path import Path

from vibe_sinter.analysis.measurements import Variant

Style = dict[str, Any]  # keyword arguments of a matplotlib line

RC_PARAMS: dict[str, Any] = {
    "text.parse_math": False,  # a "$" in a user's label is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "figure.titlesize": 11,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 4.2,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "pdf.fonttype": 42,  # journals turn down Type 3 fonts
}

INK = "#333333"
BAND_ALPHA = 0.14

# Okabe and Ito's palette for colour-blind readers, without its yellow; spares from Paul Tol's.
_FAMILY_COLOURS = {
    "bell_flagged": "#D55E00",
    "tri_optimal": "#56B4E9",
    "superdense": "#0072B2",
    "midout": "#009E73",
    "midout_488": "#E69F00",
    "xyz": "#CC79A7",
    "surface": "#000000",
}
_SPARE_COLOURS = ("#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#117733")
# From Paul Tol's discrete rainbow, for panels that hold a single family.
_DISTANCE_COLOURS = {
    3: "#882E72",
    5: "#1965B0",
    7: "#7BAFDE",
    9: "#4EB265",
    11: "#F4A736",
    13: "#DC050C",
}

_DECODER_LINES = {
    "vibelsd": ((), "o"),
    "vibelsd-64": ((11, 1.2), "s"),
    "vibelsd-plus": ((6, 1.2, 1.2, 1.2), "D"),
    "chromobius": ((4, 2), "^"),
    "concat-mwpm": ((4, 1.3, 1, 1.3, 1, 1.3), "P"),
    "bplsd": ((2, 1.2), "X"),
    "bposd": ((2, 1.2, 2, 3.5), "<"),
    "tesseract": ((8, 1.5, 3, 1.5), ">"),
    "pymatching": ((1, 1.4), "h"),
    "pymatching-correlated": ((1, 1, 1, 3.2), "*"),
}
_SPARE_DASHES = ((7, 3), (3, 3.5), (9, 1.5, 1, 1.5, 1, 1.5), (3, 1, 3, 1, 1, 1))
_SPARE_MARKERS = ("p", "d", "x", "+", "1", "2", "3", "4")
_PUBLISHED_MARKERS = {"baireuther": "s", "chamberland": "D", "koutsioumpas": "o"}

EXTRAPOLATED: Style = {"linestyle": (0, (3, 3)), "linewidth": 0.8, "marker": ""}
_ARROW = Path([(0, 0), (0, -1), (-0.22, -0.7), (0, -1), (0.22, -0.7), (0, -1)])
UPPER_BOUND: Style = {"linestyle": "", "marker": _ARROW, "markersize": 20, "markeredgewidth": 0.8}
UPPER_BOUND_KEY: Style = UPPER_BOUND | {
    "marker": Path(_ARROW.vertices + np.array([0, 0.5])),
    "markersize": 9,
}


def changed(style: Style, **changes: Any) -> Style:
    return style | changes


def family_colours(families: Iterable[str]) -> dict[str, str]:
    others = sorted(set(families) - _FAMILY_COLOURS.keys())
    return _FAMILY_COLOURS | dict(zip(others, itertools.cycle(_SPARE_COLOURS)))


def distance_colours(distances: Iterable[int]) -> dict[int, Any]:
    """The same in every figure that keeps to the usual distances; otherwise dark to light."""
    ordered = sorted(set(distances))
    if _DISTANCE_COLOURS.keys() >= set(ordered):
        return _DISTANCE_COLOURS
    ramp = matplotlib.colormaps["plasma"]
    return {d: ramp(0.86 * place / max(1, len(ordered) - 1)) for place, d in enumerate(ordered)}


def variant_styles(variants: Iterable[Variant]) -> dict[Variant, Style]:
    """Further variants of one decoder keep its line style and take another marker."""
    dashes, markers = itertools.cycle(_SPARE_DASHES), itertools.cycle(_SPARE_MARKERS)
    lines = dict(_DECODER_LINES)
    styles: dict[Variant, Style] = {}
    for variant in sorted(set(variants)):
        if variant.decoder not in lines:
            lines[variant.decoder] = (next(dashes), next(markers))
        pattern, marker = lines[variant.decoder]
        if any(other.decoder == variant.decoder for other in styles):
            marker = next(markers)
        styles[variant] = {
            "linestyle": (0, pattern) if pattern else "-",
            "marker": marker,
            "markersize": {"*": 6.5, "D": 3.8}.get(marker, 4.5),
        }
    return styles


def published_style(source: str, decoder: str, colour: Any = INK) -> Style:
    """Large hollow markers on a hairline: never to be taken for sampled points."""
    return {
        "color": colour,
        "linestyle": "-",
        "linewidth": 0.5,
        "marker": _DECODER_LINES.get(decoder, ((), _PUBLISHED_MARKERS[source]))[1],
        "markersize": 7.5,
        "markerfacecolor": "none",
        "markeredgewidth": 0.8,
    }
