"""Tables of the qubits that each code needs: our own comparison, and the README's."""

import functools
import math
from collections.abc import Iterator

import stim

from benchmarks.paper.evidence import Evidence, both_memories
from benchmarks.paper.footprints import decoder_name, is_sound
from benchmarks.paper.verdicts import NO_DATA, power_text
from vibe_sinter.analysis.footprint.curves import AT_MOST, EXTRAPOLATED, TARGETS, Curve, Need
from vibe_sinter.circuits import memory_circuit
from vibe_sinter.figures import names

_SURFACE = (("surface", "vibelsd-plus"), ("surface", "pymatching-correlated"))
_ENTRANTS = {
    0.001: (("superdense", "vibelsd-plus"), ("off_the_hook_xyz", "vibelsd-plus"), *_SURFACE),
    0.0001: (("bell_flagged", "vibelsd-plus"), ("superdense", "vibelsd-plus"), *_SURFACE),
}
_HEADLINE = (
    ("bell_flagged", "vibelsd-plus"),
    ("bell_flagged", "vibelsd-64"),
    ("bell_flagged", "chromobius"),
    *_SURFACE,
    ("surface", "pymatching"),
)
_COLUMNS = [*map(power_text, TARGETS), "Lowest rate measured"]


def sizing_curves(evidence: Evidence) -> Iterator[Curve]:
    for p, entrants in _ENTRANTS.items():
        for family, decoder in entrants:
            yield from both_memories(evidence, family, "si1000", p, decoder)


def readme_curves(evidence: Evidence) -> Iterator[Curve]:
    for family, decoder in _HEADLINE:
        yield from evidence.curves(family, "si1000", 0.0001, decoder)


def sizing_table(evidence: Evidence) -> list[list[str]]:
    """Every entrant has a row, as picking the best would rank fits over different ranges."""
    rows = [["p", "Circuit", "Round", "Decoder", *_COLUMNS]]
    for p, entrants in _ENTRANTS.items():
        for family, decoder in entrants:
            curves = both_memories(evidence, family, "si1000", p, decoder)
            circuit = [power_text(p), names.family_name(family), round_length(family)]
            rows.append(circuit + _cells(curves, decoder, extrapolate=True))
    return rows


def readme_table(evidence: Evidence) -> list[list[str]]:
    rows = [["Circuit", "Decoder", *_COLUMNS]]
    for family, decoder in _HEADLINE:
        curves = evidence.curves(family, "si1000", 0.0001, decoder)
        rows.append([names.family_name(family), *_cells(curves, decoder, extrapolate=False)])
    return rows


def _cells(curves: list[Curve], decoder: str, *, extrapolate: bool) -> list[str]:
    measured = [point for curve in curves for point in curve.points if point.has_rate]
    if not measured:
        return [names.DECODERS[decoder], *[NO_DATA] * len(_COLUMNS)]
    (curve,) = curves
    cells = []
    # Without its fit, a curve has only what its points show.
    trusted = curve if extrapolate and is_sound(curve) else Curve(curve.points, None)
    for need in map(trusted.need, TARGETS):
        cells.append(_need_text(need, bold=extrapolate) if need else "not reached")
    lowest = min(measured, key=lambda point: point.rate().best)
    how = " (estimated)" if lowest.estimated and lowest.basis == "X" else ""
    rate = f"{power_text(lowest.rate().best, 1)} at d = {lowest.distance}{how}"
    return [decoder_name(lowest), *cells, rate]


def _need_text(need: Need, *, bold: bool) -> str:
    low, best, high = need.qubits
    upper = f"to {math.ceil(high):,}" if math.isfinite(high) else "or more"
    interval = f"({math.floor(low):,} {upper})"
    if need.source == EXTRAPOLATED:
        return f"*~{best:,.0f} {interval}*"
    if need.source == AT_MOST:
        return f"{best:,.0f} or fewer"
    return f"**{best:,.0f}** {interval}; d = {need.distance}" if bold else f"{best:,.0f} {interval}"


@functools.cache
def round_length(family: str) -> str:
    """The layers that a round adds under SI1000 noise, averaged over a whole period of rounds."""
    short, long = (
        memory_circuit(family, distance=5, rounds=rounds, noise="si1000", p=0.001)
        for rounds in (6, 12)
    )
    gates, waits = ((_layers(long, on) - _layers(short, on)) / 6 for on in ({"CZ"}, {"M", "R"}))
    return f"{gates:g} + {waits:g}"


def _layers(circuit: stim.Circuit, gates: set[str]) -> int:
    layers = str(circuit.flattened()).split("TICK")
    return sum(any(op.name in gates for op in stim.Circuit(layer)) for layer in layers)
