"""The colour, line style and marker of each decoder, circuit and distance."""

import itertools
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from vibe_sinter.analysis.measurements import Variant, is_surface_code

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
BAND: Style = {"alpha": 0.14, "linewidth": 0}

# No two look alike. The first five are Okabe and Ito's, for colour-blind readers.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#D19700", "#332288", "#882255", "#A020C0"),
    *("#748A1E", "#6B4423", "#E6194B", "#2DB52D", "#000000", "#777777"),
)
# Each circuit's marker, and its colour in a figure that has only one decoder.
_FAMILIES = {
    "bell_flagged": ("D", "#D55E00"),
    "tri_optimal": ("P", "#6B4423"),
    "superdense": ("o", "#0072B2"),
    "midout": ("^", "#009E73"),
    "midout_488": ("v", "#D19700"),
    "xyz": ("X", "#CC79A7"),
    "off_the_hook": ("<", "#332288"),
    "off_the_hook_xyz": (">", "#882255"),
    "shutty_488": ("*", "#A020C0"),
    "surface": ("s", "#000000"),
}
FAMILY_COLOURS = {family: colour for family, (_, colour) in _FAMILIES.items()}
# For panels that hold a single family.
_DISTANCE_COLOURS = {
    3: "#882E72",
    5: "#009E73",
    7: "#1965B0",
    9: "#DC050C",
    11: "#E08E0B",
    13: "#000000",
}

# Each decoder's dashes, marker and colour.
_DECODERS = {
    "vibelsd": ((), "o", "#0072B2"),
    "vibelsd-64": ((11, 1.2), "s", "#A020C0"),
    "vibelsd-plus": ((6, 1.2, 1.2, 1.2), "D", "#D55E00"),
    "chromobius": ((4, 2), "^", "#009E73"),
    "concat-mwpm": ((4, 1.3, 1, 1.3, 1, 1.3), "P", "#6B4423"),
    "bplsd": ((2, 1.2), "X", "#CC79A7"),
    "bposd": ((2, 1.2, 2, 3.5), "<", "#882255"),
    "tesseract": ((8, 1.5, 3, 1.5), ">", "#332288"),
    "pymatching": ((1, 1.4), "h", "#777777"),
    "pymatching-correlated": ((1, 1, 1, 3.2), "*", "#000000"),
}
_DECODER_LINES = {decoder: (dashes, marker) for decoder, (dashes, marker, _) in _DECODERS.items()}
DECODER_COLOURS = {decoder: colour for decoder, (_, _, colour) in _DECODERS.items()}
_SPARE_DASHES = ((7, 3), (3, 3.5), (9, 1.5, 1, 1.5, 1, 1.5), (3, 1, 3, 1, 1, 1))
_SPARE_MARKERS = ("p", "d", "v", "H", "8")
_MARKERS = "os^Dv*P<X"  # their number has no factor in common with the palette's
_PUBLISHED_MARKERS = {"vibelsd": "x", "chromobius": "+", "baireuther": "1", "chamberland": "2"}

_SURFACE_DASHES = (4, 1.5)

CODE_KEYS: dict[str, Style] = {
    "Colour code": {"linestyle": "-"},
    "Surface code": {"linestyle": (0, _SURFACE_DASHES)},
}
ESTIMATED: Style = {"linestyle": "", "markerfacecolor": "white", "markeredgewidth": 1.1}
FAINT: Style = {"linestyle": "", "alpha": 0.4}
UNRELIABLE: Style = FAINT | {"fillstyle": "none", "markeredgewidth": 1.1}
_QUERY = TextPath((0, 0), "?", size=1)
QUERY: Style = {  # to the right of its point
    "marker": Path(np.add(_QUERY.vertices, (0.4, -0.37)), _QUERY.codes),
    "markersize": 17,
    "markeredgewidth": 0.3,
    "linestyle": "",
}
_ARROW = np.array([(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.22, -0.7), (0, -1), (0.22, -0.7)])
_BOUND: Style = {"linestyle": "", "markersize": 20, "markeredgewidth": 0.9, "fillstyle": "none"}
UPPER_BOUND: Style = _BOUND | {"marker": Path(_ARROW)}
LOWER_BOUND: Style = _BOUND | {"marker": Path(-_ARROW)}
BOUND_KEY: Style = _BOUND | {"marker": Path(_ARROW + np.array([0, 0.5])), "markersize": 9}


def changed(style: Style, **changes: Any) -> Style:
    return style | changes


def distinct_colours(
    wishes: Mapping[Key, Any], taken: Iterable[Any] = (), reserved: Collection[Any] = ()
) -> dict[Key, Any]:
    """Each key's wish, unless it has none or an earlier key has had that colour.

    Such a key gets a colour that is `reserved` only when there are no others.
    """
    used, colours = list(taken), {}
    for key, wish in wishes.items():
        if wish and wish not in used:
            colours[key] = wish
            used.append(wish)
    unused = [colour for colour in PALETTE if colour not in used] or PALETTE
    spares = itertools.cycle(sorted(unused, key=lambda colour: colour in reserved))
    return {key: colours.get(key) or next(spares) for key in wishes}


def circuit_styles(families: Iterable[str]) -> dict[str, Style]:
    """A marker for each, and dashes for the surface code. Users' circuits get the spare markers."""
    present = sorted(set(families))
    usual = {family: _FAMILIES[family][0] for family in present if family in _FAMILIES}
    spares = itertools.cycle(m for m in (*_MARKERS, *_SPARE_MARKERS) if m not in usual.values())
    markers = {family: usual.get(family) or next(spares) for family in present}
    return {c: _line(_SURFACE_DASHES * is_surface_code(c), markers[c]) for c in present}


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


def extrapolation(place: int) -> Style:
    """It has no markers, so its dashes tell it from the earlier ones of its colour."""
    pattern = (3, 3) if place == 0 else (9, 3, *(1, 3) * (place - 1))
    return {"linestyle": (0, pattern), "linewidth": 0.8, "marker": ""}


def numbered_style(place: int) -> Style:
    """For curves that differ in more than their decoder."""
    patterns, markers = zip(*_DECODER_LINES.values(), strict=True)
    lap, step = divmod(place, len(patterns))
    return _line(patterns[step], markers[(step + lap) % len(markers)]) | {"markersize": 4.5}


def numbered_look(place: int) -> Style:
    """For curves that only a legend names. Colours and markers come round at different times."""
    lap = place // (len(PALETTE) * len(_MARKERS))
    pattern, _ = list(_DECODER_LINES.values())[lap % len(_DECODER_LINES)]
    colour = PALETTE[place % len(PALETTE)]
    return _line(pattern, _MARKERS[place % len(_MARKERS)]) | {"color": colour}


def _line(pattern: tuple[float, ...], marker: str) -> Style:
    size = {"*": 7.5, "D": 4.2}.get(marker, 4.5)
    return {"linestyle": (0, pattern) if pattern else "-", "marker": marker, "markersize": size}


def published_style(source: str, decoder: str) -> Style:
    """Crosses on a hairline: never to be taken for sampled points."""
    marker = _PUBLISHED_MARKERS.get(decoder) or _PUBLISHED_MARKERS.get(source, "x")
    return _line((), marker) | {"linewidth": 0.5, "markersize": 9, "markeredgewidth": 0.8}
