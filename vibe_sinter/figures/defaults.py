"""The figures to draw when no experiment says which: all that the rows' metadata allows."""

from collections.abc import Iterable

import sinter

from vibe_sinter.analysis.clusters import clusters_of
from vibe_sinter.analysis.measurements import grouped, measurements_of
from vibe_sinter.figures.spec import FigureSpec


def default_figures(name: str, rows: Iterable[sinter.TaskStats]) -> list[FigureSpec]:
    """NAME-rates, NAME-footprint and NAME-clusters, as far as the rows support each."""
    points = measurements_of(rows)
    if not points:
        raise ValueError(f"There is nothing to draw for {name}: no row has any shots.")
    sized = [point for point in points if point.qubits and point.rounds]
    supported = {
        "rates": any(point.p for point in points),
        "footprint": any(
            len({point.qubits for point in curve}) > 1
            for curve in grouped(sized, lambda point: (point.series, point.p)).values()
        ),
        "clusters": any(clusters_of(point) for point in points),
    }
    if not any(supported.values()):
        raise ValueError(
            f"There is nothing to draw for {name}: rates need 'p' in the rows' metadata, and "
            "footprints need 'r' and several values of 'q'. With circuit files named like "
            "d=5,r=5,p=0.001,q=37.stim, `sinter collect --metadata_func auto` records them."
        )
    return [FigureSpec(kind=kind, name=f"{name}-{kind}") for kind in supported if supported[kind]]
