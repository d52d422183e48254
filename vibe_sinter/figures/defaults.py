"""The figures to draw when no experiment says which: all that the rows' metadata allows."""

import logging
from collections.abc import Sequence

from vibe_sinter.analysis.curves import curves_of
from vibe_sinter.analysis.footprint.curves import has_footprint
from vibe_sinter.analysis.measurements import Measurement, text_of
from vibe_sinter.figures.panels import panel_of
from vibe_sinter.figures.spec import FigureSpec

_log = logging.getLogger(__name__)


def default_figures(name: str, points: Sequence[Measurement]) -> list[FigureSpec]:
    """NAME-rates, NAME-footprint, NAME-logic and NAME-clusters, as far as the points allow."""
    no_footprint = why_no_footprint(points)
    if no_footprint and len({point.qubits for point in points if not point.logic}) > 1:
        _log.warning("%s has no footprint figure: %s.", name, no_footprint)
    supported = {
        "rates": any(p.p and not panel_of("logic", p) for p in points),
        "footprint": not no_footprint,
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
    if any(len({point.qubits for point in curve}) > 1 for curve in curves_of(sized)):
        return ""
    if not sized:
        return "a footprint needs memory circuits with qubits 'q' and rounds 'r' in their metadata"
    if len({point.qubits for point in sized}) == 1:
        return "every circuit has the same number of qubits"
    labels = [{"decoder": point.variant.decoder, **point.metadata} for point in sized]
    keys = sorted(
        {key for own in labels for key in own} - {"d", "r", "q", "circuit", "observables"}
    )
    differing = [key for key in keys if len({text_of(own.get(key)) for own in labels}) > 1]
    return (
        f"no curve has two sizes, because the points also differ in {', '.join(differing) or 'r'}. "
        "Give the points of a curve the same labels, but for d, r and q"
    )
