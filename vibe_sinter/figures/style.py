"""Colours for whatever varies in a panel, and a line style and marker for each decoder."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.path import Path

from vibe_sinter.analysis.measurements import Variant

Style = dict[str, Any]  # keyword arguments of a matplotlib line
Key = TypeVar("Key", bound=Hashable)

RC_PARAMS: dict[str, Any] = {
    "text.parse_math": False,  # a "$" in a user's label is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "figure.titlesize": 11,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 3.4,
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

# Okabe and Ito's palette for colour-blind readers, without its yellow, and then Paul Tol's.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#C98A00", "#332288", "#882255", "#3FA0D8"),
    *("#999933", "#117733", "#AA4499", "#8C510A", "#000000", "#777777"),
)
FAMILY_COLOURS = {
    "bell_flagged": "#D55E00",
    "tri_optimal": "#3FA0D8",
    "superdense": "#0072B2",
    "midout": "#009E73",
    "midout_488": "#C98A00",
    "xyz": "#CC79A7",
    "off_the_hook": "#332288",
    "off_the_hook_xyz": "#882255",
    "shutty_488": "#117733",
    "surface": "#000000",
}
DECODER_COLOURS = {
    "vibelsd": "#0072B2",
    "vibelsd-64": "#3FA0D8",
    "vibelsd-plus": "#D55E00",
    "chromobius": "#009E73",
    "concat-mwpm": "#999933",
    "bplsd": "#CC79A7",
    "bposd": "#882255",
    "tesseract": "#332288",
    "pymatching": "#777777",
    "pymatching-correlated": "#000000",
}
# From Paul Tol's discrete rainbow, for panels that hold a single family.
_DISTANCE_COLOURS = {
    3: "#882E72",
    5: "#1965B0",
    7: "#5A9BD5",
    9: "#3D9E55",
    11: "#E08E0B",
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
_SPARE_MARKERS = ("p", "d", "v", "H", "8")
_MARKERS = "os^Dv*P<X"  # their number has no factor in common with the palette's
_PUBLISHED_MARKERS = {"vibelsd": "x", "chromobius": "+", "baireuther": "1", "chamberland": "2"}

EXTRAPOLATED: Style = {"linestyle": (0, (3, 3)), "linewidth": 0.8, "marker": ""}
ESTIMATED: Style = {"linestyle": "", "markerfacecolor": "white", "markeredgewidth": 1.1}
_ARROW = np.array([(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.22, -0.7), (0, -1), (0.22, -0.7)])
_BOUND: Style = {"linestyle": "", "markersize": 20, "markeredgewidth": 0.9, "fillstyle": "none"}
UPPER_BOUND: Style = _BOUND | {"marker": Path(_ARROW)}
LOWER_BOUND: Style = _BOUND | {"marker": Path(-_ARROW)}
BOUND_KEY: Style = _BOUND | {"marker": Path(_ARROW + np.array([0, 0.5])), "markersize": 9}


def changed(style: Style, **changes: Any) -> Style:
    return style | changes


def distinct_colours(wishes: Mapping[Key, Any], taken: Iterable[Any] = ()) -> dict[Key, Any]:
    """Each key's wish, unless it has none or an earlier key has had that colour."""
    used, colours = list(taken), {}
    for key, wish in wishes.items():
        if wish and wish not in used:
            colours[key] = wish
            used.append(wish)
    spares = itertools.cycle([colour for colour in PALETTE if colour not in used] or PALETTE)
    return {key: colours.get(key) or next(spares) for key in wishes}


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
        patterns = pattern, *_SPARE_DASHES, *(dash for dash, _ in _DECODER_LINES.values())
        looks = itertools.starmap(_line, itertools.product(patterns, (marker, *_MARKERS)))
        unused = (look for look in looks if look not in styles.values())
        styles[variant] = next(unused, _line(pattern, marker))
    return styles


def numbered_style(place: int) -> Style:
    """For curves that differ in more than their decoder."""
    patterns, markers = zip(*_DECODER_LINES.values(), strict=True)
    lap, step = divmod(place, len(patterns))
    return _line(patterns[step], markers[(step + lap) % len(markers)]) | {"markersize": 4.5}


def numbered_look(place: int) -> Style:
    """For curves that only a legend names. Colours and markers come round at different times."""
    lap = place // (len(PALETTE) * len(_MARKERS))
    pattern, _ = list(_DECODER_LINES.values())[lap % len(_DECODER_LINES)]
    return _line(pattern, _MARKERS[place % len(_MARKERS)]) | {
        "color": PALETTE[place % len(PALETTE)]
    }


def _line(pattern: tuple[float, ...], marker: str) -> Style:
    size = {"*": 7.5, "D": 4.2}.get(marker, 4.5)
    return {"linestyle": (0, pattern) if pattern else "-", "marker": marker, "markersize": size}


def published_style(source: str, decoder: str, colour: Any = INK) -> Style:
    """Crosses on a hairline: never to be taken for sampled points."""
    return {
        "color": colour,
        "linestyle": "-",
        "linewidth": 0.5,
        "marker": _PUBLISHED_MARKERS.get(decoder) or _PUBLISHED_MARKERS[source],
        "markersize": 9,
        "markeredgewidth": 0.8,
    }
