"""Drawings of a code, which come from its circuit generator and need no results."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from vibe_sinter.arrays import Floats
from vibe_sinter.circuits import lattice, memory_circuit
from vibe_sinter.circuits.geometry import BLUE, GREEN, RED, Lattice
from vibe_sinter.figures import canvas, names, style
from vibe_sinter.figures.spec import FigureSpec
from vibe_sinter.figures.style import Style

# They differ in lightness as well as hue.
_FACE_COLOURS = {RED: "#D55E00", GREEN: "#9BDDC0", BLUE: "#3D8FCC"}
_HALF_SIDE = 1 - math.sqrt(0.5)  # of the squares between regular octagons whose centres are 2 apart
_DETECTOR: Style = {"linestyle": "", "marker": "s", "color": "#009E73", "markeredgecolor": "black"}
_MECHANISM: Style = {"linestyle": "", "marker": "o", "color": "#D55E00", "markeredgewidth": 0}


def draw_lattice(spec: FigureSpec) -> Figure:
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


def _places(code: Lattice) -> dict[tuple[float, float], Floats]:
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


def draw_tanner(spec: FigureSpec) -> Figure:
    """The Tanner graph under code capacity noise, beside that of the circuit's error model."""
    (family,), (distance,) = spec.families, spec.distances
    code = lattice(family, distance)
    faces_of = [
        [index for index, face in enumerate(code.faces) if qubit in face.qubits]
        for qubit in code.qubits
    ]
    # The graph is the same for every p above zero.
    circuit = memory_circuit(family, distance=distance, noise="uniform", p=1e-3)
    fired_by = [
        [target.val for target in error.targets_copy() if target.is_relative_detector_id()]
        for error in circuit.detector_error_model(flatten_loops=True)
        if error.type == "error"
    ]
    graphs = {
        "Code capacity, one basis": (len(code.faces), faces_of),
        f"{names.family_name(family)} circuit": (circuit.num_detectors, fired_by),
    }
    titles = [
        f"{name}: {detectors} detectors, {len(columns):,} error mechanisms"
        for name, (detectors, columns) in graphs.items()
    ]
    figure, grid = canvas.panel_grid(spec.title, len(titles))
    canvas.set_titles(grid, titles)
    figure.set_figheight(4.9)
    for axes, (detectors, columns) in zip(grid, graphs.values(), strict=True):
        _draw_graph(axes, detectors, [column for column in columns if column])
    canvas.add_legend(
        figure,
        {"Detector": _DETECTOR, "Error mechanism": _MECHANISM},
        f"Distance {distance}; the circuit has {distance} rounds of uniform noise. "
        "Its detectors run clockwise in time from the top.",
    )
    return figure


def _draw_graph(axes: Axes, detectors: int, columns: Sequence[Sequence[int]]) -> None:
    angles = np.arange(detectors) * 2 * math.pi / detectors
    ring = np.column_stack([np.sin(angles), np.cos(angles)])
    places = np.array([_place(ring[list(column)]) for column in columns])
    edges = [(places[index], ring[d]) for index, column in enumerate(columns) for d in column]
    crowded = len(edges) > 100
    width, alpha = (0.3, 0.35) if crowded else (1.2, 1)
    axes.add_collection(LineCollection(edges, colors="0.35", linewidths=width, alpha=alpha))
    axes.plot(*places.T, markersize=3 if crowded else 10, **_MECHANISM)
    axes.plot(*ring.T, markersize=6.5 if crowded else 12, **_DETECTOR)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _place(neighbours: Floats) -> Floats:
    """Amid a mechanism's detectors; outside the ring if it has only one."""
    return neighbours.mean(axis=0) * (1.25 if len(neighbours) == 1 else 0.92)
