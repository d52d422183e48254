"""Our own comparison: the qubits that each code needs, and which of them needs fewer."""

import functools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import stim

from benchmarks.paper.evidence import Evidence, both_memories
from benchmarks.paper.footprints import RATES, Footprint, is_sound
from benchmarks.paper.ratios import interval_ratio
from benchmarks.paper.verdicts import NO_DATA, power_text, ratio_text
from vibe_sinter.analysis.footprint.curves import AT_MOST, EXTRAPOLATED, TARGETS, Curve, Need
from vibe_sinter.analysis.footprint.interpolation import bracketed
from vibe_sinter.analysis.rates import SIGMAS_95, Interval
from vibe_sinter.circuits import memory_circuit
from vibe_sinter.figures import names

Entrants = Mapping[float, Sequence[tuple[str, str]]]  # for each p, circuits and their decoders

_FACTOR_95 = math.exp(SIGMAS_95**2 / 2)
_OURS = "vibelsd-plus"
_SURFACE = (("surface", _OURS), ("surface", "pymatching-correlated"))
IN_README: Entrants = {
    0.001: (("superdense", _OURS), ("shutty_488", _OURS), *_SURFACE),
    0.0001: (("bell_flagged", _OURS), *_SURFACE),
}
OTHERS: Entrants = {
    0.001: (("xyz", _OURS), ("off_the_hook_xyz", _OURS)),
    0.0001: (("superdense", _OURS),),
}
_TARGETS = {0.001: TARGETS[:2], 0.0001: TARGETS}


class Comparison(NamedTuple):
    """A colour circuit's qubits over the surface code's, at a failure rate per round.

    `ratio` has the wide interval that a verdict rests on, and `shown` has one of 95%.
    """

    family: str
    rival_decoder: str
    rate: float
    ratio: Interval
    shown: Interval


def curves_of(evidence: Evidence, entrants: Entrants) -> Iterator[Curve]:
    """Without those that have no data."""
    for p, own in entrants.items():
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


def comparisons(evidence: Evidence, p: float) -> Iterator[Comparison]:
    """Each colour circuit, at the lowest rate that our decoder has measured on both codes.

    The surface code has whichever of its decoders needs fewer qubits there.
    """
    curves = list(curves_of(evidence, {p: IN_README[p]}))
    surface = [curve for curve in curves if curve.first.family == "surface"]
    for curve in (curve for curve in curves if curve not in surface):
        for rate in RATES:
            own, *rivals = (Footprint.at(rate, each) for each in (curve, *surface))
            measured = {each.curve.first.variant.decoder: each for each in rivals if each.measured}
            if own.measured and _OURS in measured:
                decoder, rival = min(measured.items(), key=lambda pair: pair[1].qubits.best)
                ratio = interval_ratio(own.qubits, rival.qubits)
                at_95 = (bracketed(each.curve.points, rate, _FACTOR_95) for each in (own, rival))
                yield Comparison(curve.first.family, decoder, rate, ratio, interval_ratio(*at_95))
                break


def winner_text(evidence: Evidence, p: float) -> str:
    """The colour code wins if one of its circuits clearly does, and loses if all clearly do."""
    found = list(comparisons(evidence, p))
    if not found:
        return f"At p = {power_text(p)} there is {NO_DATA} to compare the codes."
    if any(each.ratio.high < 1 for each in found):
        outcome = "the colour code needs fewer qubits"
    elif all(each.ratio.low > 1 for each in found):
        outcome = "the surface code needs fewer qubits"
    else:
        outcome = "neither code clearly needs fewer qubits"
    clauses = [
        f"{names.family_name(each.family)} needs {ratio_text(each.shown)} times "
        + ("as many" if place else "the surface code's qubits")
        + f" for {power_text(each.rate)}"
        + (
            ""
            if each.rival_decoder == _OURS
            else f" (against {names.DECODERS[each.rival_decoder]})"
        )
        for place, each in enumerate(found)
    ]
    return f"**At p = {power_text(p)}, {outcome}:** {', and '.join(clauses)}."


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
