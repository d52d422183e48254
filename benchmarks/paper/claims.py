"""The measurable claims of arXiv:2508.15743, each with the rule that tests it."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.paper import rules, xyz
from benchmarks.paper.evidence import ONE_MEMBER, PAPER_DECODERS, Evidence, Place
from benchmarks.paper.footprints import compare_qubits
from benchmarks.paper.verdicts import FACTOR, MARGIN, Finding, power_text
from vibe_sinter.analysis.published import published_points
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names

# Each circuit that the paper plots against an earlier decoder.
RIVALS = (
    ("tri_optimal", "uniform", "concat-mwpm"),
    ("superdense", "si1000", "chromobius"),
    ("superdense", "uniform", "chromobius"),
    ("midout", "uniform", "chromobius"),
    ("midout", "si1000", "chromobius"),
    ("midout_488", "uniform", "chromobius"),
    ("xyz", "si1000", "bplsd"),
    ("xyz", "si1000", "bposd"),
)
PANELS = (("uniform", 0.001), ("uniform", 0.0001), ("si1000", 0.001), ("si1000", 0.0001))
_CIRCUITS = {
    "uniform": ("bell_flagged", "tri_optimal", "superdense", "midout", "midout_488"),
    "si1000": ("bell_flagged", "superdense", "midout"),
}
_NOISE = {"si1000": "SI1000", "uniform": "uniform"}
INFERRED = "our settings were inferred from these data"


class Claim(NamedTuple):
    """`note` qualifies the verdict."""

    text: str
    finding: Finding
    note: str = ""


def all_claims(evidence: Evidence) -> list[Claim]:
    """The headline comes first."""
    return [*_qubit_claims(evidence), *_rate_claims(evidence), *_cluster_claims(evidence)]


def _qubit_claims(evidence: Evidence) -> Iterator[Claim]:
    side = evidence.side
    low, high = ("si1000", 0.0001), ("si1000", 0.001)
    bell = side(*low, PAPER_DECODERS, "bell_flagged")
    chromobius = side(*low, ["chromobius"], "bell_flagged")
    bplsd = side(*low, ["vibelsd"], "bell_flagged", settings=ONE_MEMBER)
    comparable = compare_qubits(bell, side(*low, ["pymatching"], "surface"), MARGIN)
    yield Claim("Headline: qubits comparable to the surface code's", comparable)
    yield Claim("Headline: fewer qubits than Chromobius", compare_qubits(bell, chromobius))
    yield Claim("Headline: Chromobius needs fewer than BP+LSD", compare_qubits(chromobius, bplsd))

    for noise, p in PANELS:
        ours = side(noise, p, PAPER_DECODERS, *_CIRCUITS[noise])
        circuits = (c for c, own_noise, _ in RIVALS if own_noise == noise and c != "xyz")
        earlier = side(noise, p, ["chromobius", "concat-mwpm"], *circuits)
        surface, setting = side(noise, p, ["pymatching"], "surface"), setting_name(noise, p)
        yield Claim(f"{setting}: fewer qubits than earlier decoders", compare_qubits(ours, earlier))
        if (noise, p) != low:  # that is the headline's measurement
            yield Claim(
                f"{setting}: comparable to the surface code", compare_qubits(ours, surface, MARGIN)
            )

    for panel, *pair in (
        (high, "superdense", "midout"),
        (low, "bell_flagged", "superdense"),
        (low, "bell_flagged", "midout"),
    ):
        winner, loser = (side(*panel, PAPER_DECODERS, family) for family in pair)
        claim = " beats ".join(map(names.family_name, pair))
        yield Claim(f"{setting_name(*panel)}: {claim}", compare_qubits(winner, loser))

    against_midout = compare_qubits(
        side(*high, ["vibelsd"], "xyz"), side(*high, ["chromobius"], "midout")
    )
    yield Claim(f"{setting_name(*high)}: XYZ beats middle-out under Chromobius", against_midout)


def _rate_claims(evidence: Evidence) -> Iterator[Claim]:
    yield Claim(
        "SI1000, p = 1e-3: XYZ fails less than a surface code of its size",
        xyz.judge(evidence, xyz.AS_JUDGED)[0],
    )

    own = evidence.rates("bell_flagged", "uniform", "vibelsd")
    ratios = {
        (quoted.distance, quoted.p): rules.against_number(point.rate(FACTOR), quoted.rate)
        for quoted in published_points()
        if quoted.source == "baireuther" and (point := own.get((quoted.distance, quoted.p)))
    }
    text = "Bell-flagged, uniform: fails less than the neural network"
    yield Claim(text, rules.lower_rates(ratios, own))

    for family, noise, rival in RIVALS:
        ratios = ratios_below_threshold(evidence, family, noise, "vibelsd", rival)
        text = f"{names.family_name(family)}, {_NOISE[noise]}: fails less than "
        note = INFERRED if (family, noise) == ("superdense", "si1000") else ""
        found = rules.lower_rates(ratios, evidence.rates(family, noise, "vibelsd"))
        yield Claim(text + names.DECODERS[rival], found, note)


def _cluster_claims(evidence: Evidence) -> Iterator[Claim]:
    ours, theirs = evidence.clusters("vibelsd"), evidence.clusters("bplsd")
    yield Claim("LSD runs less often than in BP+LSD", rules.fewer_calls(ours, theirs), INFERRED)
    yield Claim(
        "LSD's largest clusters are smaller than in BP+LSD", rules.smaller_clusters(ours, theirs)
    )


def ratios_below_threshold(
    evidence: Evidence, family: str, noise: str, decoder: str, rival: str
) -> dict[Place, Interval]:
    ratios = rules.rate_ratios(*(evidence.rates(family, noise, name) for name in (decoder, rival)))
    return {
        (d, p): ratio
        for (d, p), ratio in ratios.items()
        if not evidence.above_threshold(family, noise, p)
    }


def setting_name(noise: str, p: float) -> str:
    name = _NOISE[noise]
    return f"{name[0].upper()}{name[1:]}, p = {power_text(p)}"
