"""Readings of the claim that the XYZ circuit fails less than a surface code of its size."""

from typing import NamedTuple

from benchmarks.paper import rules
from benchmarks.paper.evidence import Evidence, Place, both_memories
from benchmarks.paper.verdicts import NO_DATA, Finding, ratio_text
from vibe_sinter.analysis.rates import Interval

_P = 0.001
_DISTANCES = (5, 7, 9, 11, 13)  # at d = 3 it is smaller than any surface code


class Reading(NamedTuple):
    text: str
    decoder: str = "vibelsd"
    settings: str = ""
    noise: str = "si1000"
    adds_memories: bool = False


AS_JUDGED = Reading("As in the table of claims")
READINGS = (
    AS_JUDGED,
    Reading("The ensemble of 64", "vibelsd-64"),
    Reading("Members side by side", settings="lockstep=true"),
    Reading("No transpiling to CZ", noise="si1000-native"),
    Reading("The surface code's X and Z added", adds_memories=True),
    Reading("X and Z added, and the ensemble of 64", "vibelsd-64", adds_memories=True),
    Reading("Our decoder, VibeLSD-plus", "vibelsd-plus"),
)


def judge(evidence: Evidence, reading: Reading) -> tuple[Finding, dict[Place, Interval]]:
    surface = ("surface", reading.noise, _P, "pymatching")
    rivals = (
        both_memories(evidence, *surface) if reading.adds_memories else evidence.curves(*surface)
    )
    own = evidence.rates("xyz", reading.noise, reading.decoder, reading.settings)
    ratios = rules.ratios_at_equal_size(own, rivals)
    return rules.lower_rates(ratios, own), ratios


def readings_table(evidence: Evidence) -> list[list[str]]:
    rows = [["Reading", *(f"d = {d}" for d in _DISTANCES), "Verdict"]]
    for reading in READINGS:
        finding, found = judge(evidence, reading)
        cells = [ratio_text(found[d, _P]) if (d, _P) in found else NO_DATA for d in _DISTANCES]
        rows.append([reading.text, *cells, finding.verdict])
    return rows
