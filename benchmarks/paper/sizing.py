"""Our own comparison: the qubits that each circuit needs, and the length of its round."""

import functools
import math
from collections.abc import Collection, Iterator, Sequence

import stim

from benchmarks.paper.comparison import MATCHING, OURS
from benchmarks.paper.evidence import Evidence, both_memories
from benchmarks.paper.footprints import is_sound
from benchmarks.paper.verdicts import power_text
from vibe_sinter.analysis.footprint.curves import AT_MOST, EXTRAPOLATED, TARGETS, Curve, Need
from vibe_sinter.circuits import memory_circuit
from vibe_sinter.figures import names

_SURFACE = (("surface", OURS), ("surface", MATCHING))
_ENTRANTS = {  # for each p, circuits and their decoders
    0.001: (("shutty_488", OURS), ("superdense", OURS), ("xyz", OURS), *_SURFACE),
    0.0001: (("bell_flagged", OURS), *_SURFACE),
}
_TARGETS = {0.001: TARGETS[:2], 0.0001: TARGETS}


def curves_of(evidence: Evidence) -> Iterator[Curve]:
    """Without those that have no data."""
    for p, own in _ENTRANTS.items():
        for family, decoder in own:
            yield from both_memories(evidence, family, "si1000", p, decoder)


def qubits_table(curves: Sequence[Curve]) -> list[list[str]]:
    """Every curve has a row, as picking the best would rank fits over different ranges."""
    rows = [["p", "Circuit", "Decoder", *map(power_text, TARGETS), "Lowest rate measured"]]
    for curve in curves:
        lowest = min(curve.points, key=lambda point: point.rate().best)
        p = lowest.p or 0
        # Without its fit, a curve has only what its points show.
        trusted = curve if is_sound(curve) else Curve(curve.points, None)
        rows.append(
            [
                power_text(p),
                names.family_name(lowest.family),
                names.DECODERS[lowest.variant.decoder],
                *(_need_text(trusted.need(t)) if t in _TARGETS[p] else "" for t in TARGETS),
                f"{power_text(lowest.rate().best, 1)} at d = {lowest.distance}"
                + " (estimated)" * lowest.estimated,
            ]
        )
    return rows


def _need_text(need: Need | None) -> str:
    if need is None:
        return "not reached"
    low, best, high = need.qubits
    upper = f"to {math.ceil(high):,}" if math.isfinite(high) else "or more"
    interval = f"({math.floor(low):,} {upper})"
    if need.source == EXTRAPOLATED:
        return f"*~{best:,.0f} {interval}*"
    return f"{best:,.0f} or fewer" if need.source == AT_MOST else f"**{best:,.0f}** {interval}"


def rounds_text(families: Collection[str]) -> str:
    lengths = [
        f"{round_length(family)} for {'the surface code' if family == 'surface' else name}"
        for family, name in names.FAMILIES.items()
        if family in families
    ]
    listed = " and ".join(filter(None, [", ".join(lengths[:-1]), *lengths[-1:]]))
    start = "The length of a round, in layers of CZ gates plus layers that measure or reset, is"
    return listed and f"{start} {listed}."


@functools.cache
def round_length(family: str) -> str:
    """The layers that a round adds under SI1000 noise, averaged over a whole period of rounds."""
    short, long = (
        _layers(memory_circuit(family, distance=7, rounds=rounds, noise="si1000", p=0.001))
        for rounds in (6, 12)
    )
    gates, waits = (
        (sum(bool(on & layer) for layer in long) - sum(bool(on & layer) for layer in short)) / 6
        for on in ({"CZ"}, {"M", "R"})
    )
    return f"{gates:g} + {waits:g}"


def _layers(circuit: stim.Circuit) -> list[set[str]]:
    """The names of the gates in each."""
    return [
        {op.name for op in stim.Circuit(text)} for text in str(circuit.flattened()).split("TICK")
    ]
