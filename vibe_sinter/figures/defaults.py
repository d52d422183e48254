"""The figures to draw when no experiment says which: all that the rows' metadata allows."""

from collections.abc import Sequence
from typing import Any

from vibe_sinter.analysis.measurements import Measurement, grouped, measurements_of
from vibe_sinter.analysis.overheads import has_footprint
from vibe_sinter.figures.panels import panel_of
from vibe_sinter.figures.spec import FigureSpec


def default_figures(name: str, points: Sequence[Any]) -> list[FigureSpec]:
    """NAME-rates, NAME-footprint, NAME-logic and NAME-clusters, as far as the points allow."""
    points = [m for m in points if isinstance(m, Measurement)] or measurements_of(points)
    supported = {
        "rates": any(p.p and not panel_of("logic", p) for p in points),
        "footprint": not why_no_footprint(points),
        "logic": any(panel_of("logic", point) for point in points),
        "clusters": any(panel_of("clusters", point) for point in points),
    }
    return [FigureSpec(kind=kind, name=f"{name}-{kind}") for kind in supported if supported[kind]]


def why_nothing(name: str, points: Sequence[Measurement]) -> str:
    if not points:
        return f"There is nothing to draw for {name}: no row has any shots."
    return (
        f"There is nothing to draw for {name}: rates need 'p' in the rows' metadata, and "
        "footprints need 'r' and several values of 'q'. With circuit files named like "
        "d=5,r=5,p=0.001,q=37.stim, `sinter collect --metadata_func auto` records them, and "
        "`plot --key p=NAME` reads one from another key."
    )


def why_no_footprint(points: Sequence[Measurement]) -> str:
    """Empty if some curve has several sizes."""
    sized = list(filter(has_footprint, points))
    curves = grouped(sized, lambda point: (point.series, point.p))
    if any(len({point.qubits for point in curve}) > 1 for curve in curves.values()):
        return ""
    if not sized:
        return "a footprint needs memory circuits with qubits 'q' and rounds 'r' in their metadata"
    if len({point.qubits for point in sized}) == 1:
        return "every circuit has the same number of qubits"
    if any("circuit=" in point.variant.other for point in sized):
        return (
            "several circuits have the same labels, as after a file is edited, so each stands "
            "alone. Name the experiment file to get only the current ones"
        )
    return (
        "circuits of different sizes also differ in their decoder or in other metadata, so no "
        "curve has two points"
    )
