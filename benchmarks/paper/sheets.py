"""The long tables, as CSV files to go beside the figures."""

import csv
import io
import itertools
from collections.abc import Iterable, Iterator, Sequence

from benchmarks.paper import claims, quoted, sizing
from benchmarks.paper.evidence import Evidence
from vibe_sinter.analysis.footprint.curves import TARGETS, Curve
from vibe_sinter.analysis.measurements import Measurement

Rows = Iterator[Sequence[object]]

_CURVE = ("circuit", "noise", "p", "memory", "decoder", "revision")
_INTERVAL = ("low", "best", "high")


def sheets_of(evidence: Evidence) -> dict[str, str]:
    """The text of each file, by its name."""
    in_panels = dict.fromkeys(
        (point.family, point.noise, point.p or 0, point.variant.decoder)
        for point in evidence.points
        if (point.noise, point.p) in claims.PANELS
    )
    curves = [curve for key in sorted(in_panels) for curve in evidence.curves(*key)]
    curves += sizing.curves_of(evidence)
    return {
        "paper-points.csv": _as_csv(_points(evidence)),
        "paper-ratios.csv": _as_csv(_ratios(evidence)),
        "paper-qubits.csv": _as_csv(_qubits(curves)),
    }


def _points(evidence: Evidence) -> Rows:
    yield (
        *_CURVE,
        "d",
        "method",
        "published",
        "ours",
        *(f"ratio_{e}" for e in _INTERVAL),
        "verdict",
    )
    for published, point, ratio, verdict in quoted.matches(evidence):
        method = "estimated" if point.estimated else "counted"
        rates = published.rate, point.rate().best
        yield (*_labels(point), point.distance, method, *rates, *ratio, verdict)


def _ratios(evidence: Evidence) -> Rows:
    """Each decoder over the paper's, or the paper's over an earlier one."""
    yield (*_CURVE, "d", "over", *(f"ratio_{end}" for end in _INTERVAL))
    pairs = [(family, noise, "vibelsd", rival) for family, noise, rival in claims.RIVALS]
    circuits = sorted({(point.family, point.noise) for point in evidence.points})
    for circuit, decoder in itertools.product(circuits, ("vibelsd-64", "vibelsd-plus")):
        pairs.append((*circuit, decoder, "vibelsd"))
    for family, noise, decoder, rival in pairs:
        own = evidence.rates(family, noise, decoder)
        ratios = claims.ratios_below_threshold(evidence, family, noise, decoder, rival)
        for place, ratio in ratios.items():
            yield (*_labels(own[place]), place[0], rival, *ratio)


def _qubits(curves: Iterable[Curve]) -> Rows:
    yield (*_CURVE, "distances", "no_fit", "target", "source", *_INTERVAL, "code_d", "code_qubits")
    for curve, target in itertools.product(curves, TARGETS):
        distances = " ".join(str(point.distance) for point in curve.points if point.has_rate)
        if need := curve.need(target):
            found = need.source, *need.qubits, need.distance, need.code_qubits
            yield (*_labels(curve.first), distances, curve.refusal, target, *found)


def _labels(point: Measurement) -> tuple[object, ...]:
    variant = point.variant
    return point.family, point.noise, point.p, point.basis, variant.decoder, variant.revision


def _as_csv(rows: Rows) -> str:
    """Three digits are all that the samples support, and the same on every machine."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()
