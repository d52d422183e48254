"""The measurable claims of arXiv:2508.15743, each with the rule that tests it."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.paper import costs, rules, xyz
from benchmarks.paper.evidence import ONE_MEMBER, PAPER_DECODERS, Evidence, Place
from benchmarks.paper.footprints import Contest
from benchmarks.paper.verdicts import FACTOR, MARGIN, UNDECIDED, Finding, power_text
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
    """`note` qualifies the verdict, and `steps` are the points that would decide it."""

    text: str
    finding: Finding
    note: str = ""
    steps: tuple[costs.Step, ...] = ()


def all_claims(evidence: Evidence) -> list[Claim]:
    claims, break_even = [], costs.estimating_shots(evidence)
    for text, contest in contests(evidence):
        claim = Claim(text, contest.finding())
        if claim.finding.verdict == UNDECIDED:
            note, steps = costs.price(contest, break_even)
            measured = ". ".join(filter(None, (claim.finding.measurement, contest.as_measured())))
            claim = Claim(text, Finding(measured, UNDECIDED), note, tuple(steps))
        claims.append(claim)
    return [*claims, *_rate_claims(evidence), *_cluster_claims(evidence)]


def contests(evidence: Evidence) -> Iterator[tuple[str, Contest]]:
    side = evidence.side
    low, high = ("si1000", 0.0001), ("si1000", 0.001)
    bell = side(*low, PAPER_DECODERS, "bell_flagged")
    chromobius = side(*low, ["chromobius"], "bell_flagged")
    bplsd = side(*low, ["vibelsd"], "bell_flagged", settings=ONE_MEMBER)
    comparable = Contest(bell, side(*low, ["pymatching"], "surface"), MARGIN)
    yield "Headline: qubits comparable to the surface code's", comparable
    yield "Headline: fewer qubits than Chromobius", Contest(bell, chromobius)
    yield "Headline: Chromobius needs fewer than BP+LSD", Contest(chromobius, bplsd)

    for noise, p in PANELS:
        ours = side(noise, p, PAPER_DECODERS, *_CIRCUITS[noise])
        circuits = (c for c, own_noise, _ in RIVALS if own_noise == noise and c != "xyz")
        earlier = side(noise, p, ["chromobius", "concat-mwpm"], *circuits)
        surface, setting = side(noise, p, ["pymatching"], "surface"), setting_name(noise, p)
        yield f"{setting}: fewer qubits than earlier decoders", Contest(ours, earlier)
        if (noise, p) != low:  # that is the headline's measurement
            yield f"{setting}: comparable to the surface code", Contest(ours, surface, MARGIN)

    for panel, *pair in (
        (high, "superdense", "midout"),
        (low, "bell_flagged", "superdense"),
        (low, "bell_flagged", "midout"),
    ):
        winner, loser = (side(*panel, PAPER_DECODERS, family) for family in pair)
        claim = " beats ".join(map(names.family_name, pair))
        yield f"{setting_name(*panel)}: {claim}", Contest(winner, loser)

    against_midout = Contest(side(*high, ["vibelsd"], "xyz"), side(*high, ["chromobius"], "midout"))
    yield f"{setting_name(*high)}: XYZ beats middle-out under Chromobius", against_midout


def _rate_claims(evidence: Evidence) -> Iterator[Claim]:
    yield Claim(
        "SI1000, p = 1e-3: XYZ fails less than a surface code of its size",
        rules.lower_rates(xyz.ratios(evidence, xyz.AS_JUDGED)),
    )

    own = evidence.rates("bell_flagged", "uniform", "vibelsd")
    ratios = {
        (quoted.distance, quoted.p): rules.against_number(point.rate(FACTOR), quoted.rate)
        for quoted in published_points()
        if quoted.source == "baireuther" and (point := own.get((quoted.distance, quoted.p)))
    }
    text = "Bell-flagged, uniform: fails less than the neural network"
    yield Claim(text, rules.lower_rates(ratios))

    for family, noise, rival in RIVALS:
        ratios = ratios_below_threshold(evidence, family, noise, "vibelsd", rival)
        text = f"{names.family_name(family)}, {_NOISE[noise]}: fails less than "
        note = INFERRED if (family, noise) == ("superdense", "si1000") else ""
        yield Claim(text + names.DECODERS[rival], rules.lower_rates(ratios), note)


def _cluster_claims(evidence: Evidence) -> Iterator[Claim]:
    ours, theirs = evidence.clusters("vibelsd"), evidence.clusters("bplsd")
    yield Claim("LSD runs less often than in BP+LSD", rules.fewer_calls(ours, theirs), INFERRED)
    yield Claim("Its largest clusters are smaller", rules.smaller_clusters(ours, theirs))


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
