"""The table that goes with a footprint figure: the qubits that each curve needs."""

from collections.abc import Iterable, Sequence

from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.overheads import TARGETS, Curve, footprint_curves, round_up_to_code
from vibe_sinter.figures import names

QUBITS_NOTE = (
    "Qubits for a failure rate per round: best fit (interval), each rounded up to a real code. "
    "A ~ marks an extrapolation."
)


def qubits_table(points: Iterable[Measurement]) -> str:
    curves = sorted(
        footprint_curves(points),
        key=lambda curve: (
            (curve.first.noise, -(curve.first.p or 0), curve.first.basis, curve.first.round_rule),
            names.rank(names.FAMILIES, curve.first.family),
            names.rank(names.DECODERS, curve.first.variant.decoder),
        ),
    )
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
        labels = [setting, names.family_name(first.family), variants[first.variant]]
        rows.append(labels + _fit_cells(curve))
    targets = [f"{target:.0e}".replace("e-0", "e-") for target in TARGETS]
    return markdown_table(["Noise", "Circuit", "Decoder", "Fitted to", *targets], rows)


def _fit_cells(curve: Curve) -> list[str]:
    if curve.fit is None:
        return [f"no fit: {curve.refusal}"] + [""] * len(TARGETS)
    measured = curve.fit.measured_qubits
    failures = sum(point.errors for point in curve.points if point.qubits == measured[-1])
    cells = [f"{len(measured)} sizes, to {measured[-1]} qubits ({failures:,} failed)"]
    for target in TARGETS:
        need = curve.fit.qubits_for(target)
        (_, low), (distance, best), (_, high) = (
            round_up_to_code(curve.first.family, qubits) for qubits in need
        )
        mark = "" if need.best <= measured[-1] else "~"
        cells.append(
            names.joined(
                f"{mark}{best:,} ({low:,} to {high:,})", f"d = {distance}" if distance else ""
            )
        )
    return cells


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Padded, so that it reads as well in a terminal."""
    cells = [
        [" ".join(cell.replace("|", r"\|").split()) for cell in row] for row in (header, *rows)
    ]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
