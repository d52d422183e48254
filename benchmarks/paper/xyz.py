"""Readings of the claim that the XYZ circuit fails less than a surface code of its size."""

from typing import NamedTuple

from benchmarks.paper import rules
from benchmarks.paper.evidence import Evidence, Place
from benchmarks.paper.footprints import decoder_name
from benchmarks.paper.memories import both_memories
from benchmarks.paper.verdicts import NO_DATA, NOT_REPRODUCED, REPRODUCED, UNDECIDED, ratio_text
from vibe_sinter.analysis.rates import Interval

_P = 0.001
_DISTANCES = (5, 7, 9, 11, 13)  # at d = 3 it is smaller than any surface code


class Reading(NamedTuple):
    text: str
    decoder: str = "vibelsd"
    settings: str = ""
    noise: str = "si1000"
    adds_memories: bool = False


AS_JUDGED = Reading("As judged above")
READINGS = (
    AS_JUDGED,
    Reading("The ensemble of 64", "vibelsd-64"),
    Reading("Members side by side", settings="lockstep=true"),
    Reading("No transpiling to CZ", noise="si1000-native"),
    Reading("The surface code's X and Z added", adds_memories=True),
    Reading("That, and the ensemble of 64", "vibelsd-64", adds_memories=True),
    Reading("Our decoder", "vibelsd-plus"),
)


def ratios(evidence: Evidence, reading: Reading) -> dict[Place, Interval]:
    surface = ("surface", reading.noise, _P, "pymatching")
    rivals = (
        both_memories(evidence, *surface) if reading.adds_memories else evidence.curves(*surface)
    )
    own = evidence.rates("xyz", reading.noise, reading.decoder, reading.settings)
    return rules.ratios_at_equal_size(own, rivals)


def readings_table(evidence: Evidence) -> list[list[str]]:
    rows = [["Reading", *(f"d = {d}" for d in _DISTANCES), "XYZ wins?"]]
    for reading in READINGS:
        found, text = ratios(evidence, reading), reading.text
        if reading.decoder == "vibelsd-plus":
            curves = evidence.curves("xyz", reading.noise, _P, reading.decoder)
            text += "".join(f", {decoder_name(curve.first)}" for curve in curves)
        cells = [ratio_text(found[d, _P]) if (d, _P) in found else NO_DATA for d in _DISTANCES]
        rows.append([text, *cells, _outcome(found)])
    return rows


def _outcome(found: dict[Place, Interval]) -> str:
    """It names the largest distance, as the curve flattens only at the largest."""
    if not found:
        return NO_DATA
    words = {REPRODUCED: "yes", NOT_REPRODUCED: "no", UNDECIDED: "undecided"}
    return f"{words[rules.lower_rates(found).verdict]}; sampled to d = {max(found)[0]}"
