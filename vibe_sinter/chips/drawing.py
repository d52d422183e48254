"""Draws a table of learned noise, or a budget: on the chip's layout, or as bars."""

import logging
import re

import numpy as np
import pandas
import scipy.sparse.csgraph
import stim
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection

from vibe_sinter import messages
from vibe_sinter.arrays import Floats
from vibe_sinter.chips.parts import Parts
from vibe_sinter.circuits.layers import check_circuit
from vibe_sinter.figures import canvas, fonts, style

_NO_VALUE = "0.85"
_MOST_BARS = 20
_MOST_NAMES = 300

_log = logging.getLogger(__name__)


def plot_chip(
    table: pandas.DataFrame, ax: Axes | None = None, *, circuit: stim.Circuit | None = None
) -> Axes:
    """Colours each qubit and coupler by its `share` of a budget, or by its learned `strength`.

    Rows of one qubit or coupler are added up, and parts with no row are grey. A budget by source
    has no place on the chip, and is drawn as bars.

    Args:
        table: any rows of `learn_noise(...).table` or of `error_budget(...)`.
        ax: where to draw; by default, on a new pyplot figure.
        circuit: gives the layout to a table that has lost it, such as one read from a CSV file.

    >>> from vibe_sinter import error_budget, memory_circuit
    >>> noisy = memory_circuit("surface", distance=3, noise="uniform", p=0.01)
    >>> budget = error_budget(noisy, "pymatching", by="part", seconds=0.3)
    >>> len(plot_chip(budget).texts)  # a name on each qubit
    17
    """
    table = getattr(table, "table", table)
    given = set(table) if isinstance(table, pandas.DataFrame) else set()
    column = "share" if "share" in given else "strength"
    if not ({"qubits", column} <= given or {"source", "share", "share_low", "share_high"} <= given):
        raise ValueError(
            "plot_chip takes rows of the table of learn_noise or of error_budget, with all of "
            "its columns."
        )
    if (table := table.dropna(subset=column)).empty:
        raise ValueError(f"The table has no {column} to draw.")
    if "qubits" in given and circuit is None and "parts" not in table.attrs:
        raise ValueError("The table has lost its layout. Pass its circuit as circuit=.")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    with messages.shown():
        if "qubits" not in given:
            _draw_bars(ax, table.head(_MOST_BARS), len(table))
        elif circuit is None:
            _draw_map(ax, table, column, Parts.from_text(table.attrs["parts"]))
        else:
            _draw_map(ax, table, column, Parts.of(check_circuit(circuit)))
        fonts.set_as_plain_text(ax)
    return ax


def _draw_bars(ax: Axes, table: pandas.DataFrame, sources: int) -> None:
    errors = [table.share - table.share_low, table.share_high - table.share]
    places = range(len(table))
    ax.barh(places, table.share, xerr=errors, color=style.PALETTE[0], ecolor=style.INK, capsize=3)
    ax.set_yticks(places, [canvas.wrapped(str(source), 2.4) for source in table.source])
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    some = f" (the first {len(table)} of {sources} sources)" * (len(table) < sources)
    ax.set_xlabel(f"Share of the error budget, with 95% intervals{some}")
    ax.spines[["top", "right"]].set_visible(False)


def _draw_map(ax: Axes, table: pandas.DataFrame, column: str, parts: Parts) -> None:
    totals = table[column].groupby(table.qubits.map(_as_qubits).to_numpy()).sum().to_dict()
    values = {p: v for p, v in totals.items() if len(p) in (1, 2) and set(p) <= parts.names.keys()}
    if not values:
        raise ValueError("No row of the table is on a qubit or coupler of the circuit.")
    if others := [parts.label(part) for part in totals if part not in values]:
        _log.warning(
            "The map leaves out what is not one qubit or pair of the circuit, such as %s.",
            others[0],
        )
    by_part = _colours(ax, values, column)

    def colour(part: tuple[int, ...]) -> tuple[float, ...]:
        return by_part.get(part, colors.to_rgba(_NO_VALUE))

    at = dict(zip(parts.names, points := _positions(parts), strict=True))
    # About the points between two neighbours, if the qubits fill the Axes evenly.
    spacing = min(60, 72 * min(canvas.inches_of(ax)) / (1.3 * len(points) ** 0.5 + 1))
    pairs = sorted({*parts.couplers, *(part for part in values if len(part) == 2)})
    lines = [[at[a], at[b]] for a, b in pairs]
    ax.add_collection(LineCollection(lines, colors="0.6", linewidths=spacing / 5 + 1))
    ax.add_collection(LineCollection(lines, colors=list(map(colour, pairs)), lw=spacing / 5))
    fills = [colour((qubit,)) for qubit in at]
    ax.scatter(
        points[:, 0],
        points[:, 1],
        s=(0.62 * spacing) ** 2,
        c=fills,
        ec=style.INK,
        lw=0.6,
        zorder=3,
        clip_on=False,
    )
    for (qubit, point), fill in zip(at.items(), fills, strict=True):
        if len(at) <= _MOST_NAMES:
            name, ink = parts.names[qubit], "white" if sum(fill[:3]) < 1.4 else "black"
            size = spacing * min(0.28, 0.85 / len(name))
            ax.text(
                point[0], point[1], name, ha="center", va="center", size=size, color=ink, zorder=4
            )
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(max(0.07, 0.4 / len(points) ** 0.5))
    ax.yaxis.set_inverted(True)  # as in Stim's diagrams
    ax.set_axis_off()


def _colours(
    ax: Axes, values: dict[tuple[int, ...], float], column: str
) -> dict[tuple[int, ...], tuple[float, ...]]:
    """Adds the colour bars too. Qubits' strengths would swamp couplers', so each has a scale."""
    bars = [("Share of the error budget", "YlOrRd", {1, 2})]
    if column == "strength":
        bars = [("Couplers' strength", "YlOrRd", {2}), ("Qubits' total strength", "Blues", {1})]
    result: dict[tuple[int, ...], tuple[float, ...]] = {}
    for label, ramp, sizes in bars:
        if own := {part: value for part, value in values.items() if len(part) in sizes}:
            scale = ScalarMappable(colors.Normalize(0, max(*own.values(), 1e-12)), ramp)
            result |= zip(own, map(tuple, scale.to_rgba(np.array([*own.values()]))), strict=True)
            percent = ticker.PercentFormatter(1)
            ax.figure.colorbar(scale, ax=ax, label=label, shrink=0.7, pad=0.03, format=percent)
    return result


def _as_qubits(cell: object) -> tuple[int, ...]:
    """From a tuple, or its text in a CSV file."""
    return tuple(sorted(map(int, re.findall(r"(?<!\w)\d+", str(cell)))))


def _positions(parts: Parts) -> Floats:
    """The qubits' coordinates. If they have none, those that best keep the couplers' distances."""
    given = [(*position, 0.0)[:2] for position in parts.positions.values() if position]
    if len(set(given)) == len(parts.positions):
        return np.array(given)
    rows = {qubit: row for row, qubit in enumerate(parts.names)}
    joined = np.zeros((len(rows), len(rows)))
    for a, b in parts.couplers:
        joined[rows[a], rows[b]] = 1
    steps = scipy.sparse.csgraph.shortest_path(joined, directed=False, unweighted=True)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() + 1
    # Stress majorisation, from classical scaling with a little jitter to part equal qubits.
    centred = np.eye(len(rows)) - 1 / len(rows)
    lengths, axes = np.linalg.eigh(-centred @ steps**2 @ centred / 2)
    points = np.random.default_rng(0).normal(0, 0.1, (len(rows), 2))
    points += axes[:, -2:][:, ::-1] * np.sqrt(np.abs(lengths[-2:][::-1]))
    for _ in range(50):
        ratios = steps / np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 1e-9)
        points = (ratios.sum(axis=1)[:, None] * points - ratios @ points) / len(rows)
    return points
