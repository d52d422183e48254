"""The table that goes with a footprint figure: the qubits that each curve needs."""

import math
import re
from collections.abc import Iterable, Sequence

from vibe_sinter.analysis.caveats import warn_of_assumptions
from vibe_sinter.analysis.footprint.curves import (
    AT_MOST,
    EXTRAPOLATED,
    TARGETS,
    Curve,
    footprint_curves,
)
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.figures import names

QUBITS_NOTE = (
    "Qubits for a failure rate per round: best value (interval), then the smallest real code with "
    "that many. A ~ marks an extrapolation; the rest lie between measured points."
)


def sorted_curves(points: Iterable[Measurement]) -> list[Curve]:
    return sorted(
        footprint_curves(points),
        key=lambda curve: (
            (curve.first.noise, -(curve.first.p or 0), curve.first.basis, curve.first.round_rule),
            names.order(curve.first),
            curve.distances.start,
        ),
    )


def qubits_table(points: Iterable[Measurement]) -> str:
    curves = sorted_curves(points)
    warn_of_assumptions(curve.points for curve in curves)
    variants = names.variant_names(curve.first.variant for curve in curves)
    memories_differ = len({(curve.first.basis, curve.first.round_rule) for curve in curves}) > 1
    rows = []
    for curve in curves:
        first = curve.first
        setting = names.joined(
            first.noise,
            f"p = {first.p:g}" if first.p else "",
            names.memory_name(first.basis, first.round_rule) if memories_differ else "",
        )
        labels = [setting, circuit_name(curve), variants[first.variant], fitted_to(curve)]
        rows.append(labels + [_need_cell(curve, target) for target in TARGETS])
    targets = [f"{target:.0e}".replace("e-0", "e-") for target in TARGETS]
    return markdown_table(["Noise", "Circuit", "Decoder", "Fitted to", *targets], rows)


def circuit_name(curve: Curve) -> str:
    return names.joined(names.family_name(curve.first.family), curve.distance_class)


def fitted_to(curve: Curve) -> str:
    if curve.fit is None:
        return f"no fit: {curve.refusal}"
    sizes = curve.fit.measured_qubits
    last = next(point for point in curve.points if point.qubits == sizes[-1] and point.has_rate)
    support = "estimated" if last.estimated else f"{last.errors:,} failed"
    return f"{len(sizes)} sizes, {sizes[0]} to {sizes[-1]} qubits ({support})"


def _need_cell(curve: Curve, target: float) -> str:
    if (need := curve.need(target)) is None:
        return ""
    low, best, high = need.qubits
    if need.source == AT_MOST:
        text = f"at most {best:,.0f}" if high == best else f"about {best:,.0f} or fewer"
    else:
        upper = f"to {math.ceil(high):,}" if math.isfinite(high) else "or more"
        mark = "~" if need.source == EXTRAPOLATED else ""
        text = f"{mark}{best:,.0f} ({math.floor(low):,} {upper})"
    return text + (f"; d = {need.distance} has {need.code_qubits:,}" if need.distance else "")


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Padded, so that it reads as well in a terminal."""
    cells = [list(map(_as_text, row)) for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def _as_text(cell: str) -> str:
    """A lone tilde, or an underscore inside a word, is no markup."""
    markup = r"[\\`*\[\]<>&|$]|(?<![^\W_])_|_(?![^\W_])" + ("|~" if cell.count("~") > 1 else "")
    return re.sub(markup, r"\\\g<0>", names.printable(cell))
