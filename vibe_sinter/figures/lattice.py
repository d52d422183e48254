"""A colour code's lattice, as its circuit generator lays it out."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vibe_sinter.analysis.points import Point
from vibe_sinter.circuits import lattice
from vibe_sinter.circuits.geometry import Lattice
from vibe_sinter.figures import canvas, names, style
from vibe_sinter.figures.spec import FigureSpec

# Red, green and blue that also differ in lightness.
_FACE_COLOURS = ("#D55E00", "#9BDDC0", "#3D8FCC")


def draw(spec: FigureSpec, points: Sequence[Point]) -> Figure:
    (family,), (distance,) = spec.families, spec.distances
    code = lattice(family, distance)
    title = (
        f"{names.family_name(family)}, d = {distance}: "
        f"{len(code.qubits)} data qubits, {len(code.faces)} faces"
    )
    figure, (axes,) = canvas.panel_grid(spec.title, [title])
    draw_faces(axes, code)
    x, y = np.transpose(code.qubits)
    size = min(7, 50 / distance)
    axes.plot(x, y, "o", markersize=size, color="white", markeredgecolor=style.INK)
    return figure


def draw_faces(axes: Axes, code: Lattice, alpha: float = 1) -> None:
    for face in code.faces:
        corners = np.array(face.qubits, dtype=np.float64)
        colour = _FACE_COLOURS[face.colour]
        axes.fill(*corners.T, facecolor=colour, edgecolor=style.INK, linewidth=1, alpha=alpha)
        if len(corners) == 2:  # it has no area to fill
            axes.plot(*corners.T, color=colour, linewidth=6, alpha=alpha)
    axes.set_aspect("equal")
    axes.set_axis_off()
