"""A colour code's lattice, from its circuit generator."""

import math

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from vibe_sinter.circuits import lattice
from vibe_sinter.circuits.geometry import BLUE, GREEN, RED, Lattice
from vibe_sinter.figures import canvas, names, style
from vibe_sinter.figures.spec import FigureSpec

# They differ in lightness as well as hue.
_FACE_COLOURS = {RED: "#D55E00", GREEN: "#9BDDC0", BLUE: "#3D8FCC"}
_HALF_SIDE = 1 - math.sqrt(0.5)  # of the squares between regular octagons whose centres are 2 apart


def draw(spec: FigureSpec) -> Figure:
    (family,), (distance,) = spec.families, spec.distances
    code = lattice(family, distance)
    title = (
        f"{names.family_name(family)}, d = {distance}: "
        f"{len(code.qubits)} data qubits, {len(code.faces)} faces"
    )
    figure, (axes,) = canvas.panel_grid(spec.title, 1)
    canvas.set_titles([axes], [title])
    places = _places(code)
    for face in code.faces:
        corners = np.array([places[qubit] for qubit in face.qubits])
        colour = _FACE_COLOURS[face.colour]
        axes.fill(*corners.T, facecolor=colour, edgecolor=style.INK, linewidth=1)
        if len(corners) == 2:  # it has no area to fill
            axes.plot(*corners.T, color=colour, linewidth=6)
    x, y = np.transpose(list(places.values()))
    axes.plot(x, y, "o", markersize=min(7, 50 / distance), color="white", markeredgecolor=style.INK)
    axes.set_aspect("equal")
    axes.set_axis_off()
    return figure


def _places(code: Lattice) -> dict[tuple[float, float], NDArray[np.float64]]:
    """The circuit's own positions, except that a brick wall's octagons are opened out."""
    if all(len(face.qubits) != 8 for face in code.faces):
        return {qubit: np.array(qubit) for qubit in code.qubits}
    places = {(x, y): np.array([x, y / 2]) for x, y in code.qubits}
    octagon_colours = {face.colour for face in code.faces if len(face.qubits) > 4}
    for square in (face for face in code.faces if face.colour not in octagon_colours):
        centre = np.mean([places[qubit] for qubit in square.qubits], axis=0)
        for qubit in square.qubits:
            places[qubit] = centre + _HALF_SIDE * np.sign(places[qubit] - centre)
    return places
