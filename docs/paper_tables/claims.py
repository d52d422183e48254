"""The measurable claims of arXiv:2508.15743, each with the rule that tests it."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from docs.paper_tables import rules
from docs.paper_tables.evidence import PAPER_DECODERS, Evidence
from docs.paper_tables.rules import Finding
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.published import PublishedPoint, published_points
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names

Claims = Iterator[tuple[str, Finding]]

# Each circuit that the paper plots against an earlier decoder.
RIVALS = (
    ("tri_optimal", "uniform", "concat-mwpm"),
    ("superdense", "si1000", "chromobius"),
    ("superdense", "uniform", "chromobius"),
    ("midout", "uniform", "chromobius"),
    ("midout", "si1000", "chromobius"),
    ("midout_488", "uniform", "chromobius"),
)
_XYZ_RIVALS = (("xyz", "si1000", "bplsd"), ("xyz", "si1000", "bposd"))
PANELS = (("uniform", 0.001), ("uniform", 0.0001), ("si1000", 0.001), ("si1000", 0.0001))
_CIRCUITS = {
    "uniform": ("bell_flagged", "tri_optimal", "superdense", "midout", "midout_488"),
    "si1000": ("bell_flagged", "superdense", "midout"),
}
# Published rates below this amount to a handful of failures in ten million shots.
_LOWEST_FIRM_RATE = 5e-7


class Match(NamedTuple):
    """One of the paper's points beside ours."""

    published: PublishedPoint
    point: Measurement
    ratio: Interval
    verdict: str


def matches(evidence: Evidence) -> list[Match]:
    found = []
    for quoted in published_points():
        own = evidence.rates(quoted.family, quoted.noise, quoted.decoder)
        if quoted.source == "koutsioumpas" and (point := own.get((quoted.distance, quoted.p))):
            ratio = rules.against_number(point.rate(rules.FACTOR), quoted.rate)
            firm = quoted.rate >= _LOWEST_FIRM_RATE
            verdict = rules.agrees(ratio, point.errors) if firm else "not judged"
            found.append(Match(quoted, point, ratio, verdict))
    return found


def rate_claims(evidence: Evidence) -> Claims:
    matched = matches(evidence)
    for decoder in ("vibelsd", "chromobius"):
        verdicts = [match.verdict for match in matched if match.published.decoder == decoder]
        agreeing, differing = verdicts.count(rules.REPRODUCED), verdicts.count(rules.NOT_REPRODUCED)
        text = f"{agreeing} of {len(verdicts)} points reached agree; {differing} differ"
        claim = f"The plotted rates of {names.DECODERS[decoder]}: Superdense, SI1000 noise"
        yield claim, Finding(text, rules.overall(verdicts))

    own = evidence.rates("bell_flagged", "uniform", "vibelsd")
    ratios = {
        (quoted.distance, quoted.p): rules.against_number(point.rate(rules.FACTOR), quoted.rate)
        for quoted in published_points()
        if quoted.source == "baireuther" and (point := own.get((quoted.distance, quoted.p)))
    }
    claim = "VibeLSD fails less than the neural network: Bell-flagged, Uniform noise"
    yield claim, rules.lower_rates(ratios)

    for family, noise, rival in RIVALS + _XYZ_RIVALS:
        ratios = ratios_below_threshold(evidence, family, noise, "vibelsd", rival)
        claim = f"VibeLSD fails less than {names.DECODERS[rival]}: {circuit_name(family, noise)}"
        yield claim, rules.lower_rates(ratios)

    surface = evidence.side("si1000", 0.001, ["pymatching"], "surface")
    ratios = rules.ratios_at_equal_size(evidence.rates("xyz", "si1000", "vibelsd"), surface)
    claim = "XYZ with VibeLSD fails less than a surface code of its size: SI1000 noise, p = 0.001"
    yield claim, rules.lower_rates(ratios)


def footprint_claims(evidence: Evidence) -> Claims:
    side, smaller = evidence.side, rules.smaller_footprint
    low, high = ("si1000", 0.0001), ("si1000", 0.001)
    bell, chromobius, bplsd = (
        side(*low, decoders, "bell_flagged")
        for decoders in (PAPER_DECODERS, ["chromobius"], ["bplsd"])
    )
    comparable = smaller(bell, side(*low, ["pymatching"], "surface"), rules.MARGIN)
    yield "Headline: Bell-flagged is comparable to the surface code", comparable
    yield "Headline: VibeLSD needs fewer qubits than Chromobius", smaller(bell, chromobius)
    yield "Headline: Chromobius needs fewer than BP+LSD", smaller(chromobius, bplsd)

    for noise, p in PANELS:
        ours = side(noise, p, PAPER_DECODERS, *_CIRCUITS[noise])
        earlier_circuits = (family for family, own_noise, _ in RIVALS if own_noise == noise)
        earlier = side(noise, p, ["chromobius", "concat-mwpm"], *earlier_circuits)
        surface, setting = side(noise, p, ["pymatching"], "surface"), setting_name(noise, p)
        yield f"{setting}: fewer qubits than earlier decoders", smaller(ours, earlier)
        yield f"{setting}: comparable to the surface code", smaller(ours, surface, rules.MARGIN)

    for panel, *pair in (
        (high, "superdense", "midout"),
        (low, "bell_flagged", "superdense"),
        (low, "bell_flagged", "midout"),
    ):
        winner, loser = (side(*panel, PAPER_DECODERS, family) for family in pair)
        claim = " beats ".join(map(names.family_name, pair))
        yield f"{setting_name(*panel)}: {claim}", smaller(winner, loser)

    xyz, setting = side(*high, ["vibelsd"], "xyz"), setting_name(*high)
    surface, midout = side(*high, ["pymatching"], "surface"), side(*high, ["chromobius"], "midout")
    yield f"{setting}: XYZ beats the surface code", smaller(xyz, surface)
    yield f"{setting}: XYZ beats middle-out under Chromobius", smaller(xyz, midout)


def cluster_claims(evidence: Evidence) -> Claims:
    ours, theirs = evidence.clusters("vibelsd"), evidence.clusters("bplsd")
    yield "VibeLSD calls LSD on 301 of 5,000 shots (6.0%)", rules.call_rate(ours, 301 / 5000)
    yield "BP+LSD calls it on 1,438 of 5,000 (28.8%)", rules.call_rate(theirs, 1438 / 5000)
    yield "VibeLSD calls LSD less often", rules.fewer_calls(ours, theirs)
    yield "VibeLSD's largest clusters are smaller", rules.smaller_clusters(ours, theirs)


def further_findings(evidence: Evidence) -> Iterator[tuple[str, str]]:
    """Comparisons that the paper doesn't make, which therefore get no verdict."""
    for family, noise in (("bell_flagged", "uniform"), *(rival[:2] for rival in RIVALS)):
        ratios = ratios_below_threshold(evidence, family, noise, "vibelsd-plus", "vibelsd")
        subject = f"VibeLSD-plus over VibeLSD: {circuit_name(family, noise)}"
        yield subject, rules.lower_rates(ratios).measurement
    for family, noise in itertools.product(("bell_flagged", "superdense"), ("uniform", "si1000")):
        if ratios := ratios_below_threshold(evidence, family, noise, "vibelsd-64", "vibelsd"):
            subject = f"VibeLSD-64 over VibeLSD: {circuit_name(family, noise)}"
            yield subject, rules.lower_rates(ratios).measurement
    for panel in PANELS:
        surface = evidence.side(*panel, ["pymatching-correlated"], "surface")
        for decoders in (PAPER_DECODERS, ("vibelsd-plus",)):
            subject = (
                f"{setting_name(*panel)}: {names.DECODERS[decoders[0]]} over correlated matching"
            )
            ours = evidence.side(*panel, decoders, *_CIRCUITS[panel[0]])
            yield subject, rules.smaller_footprint(ours, surface).measurement
    panel = ("si1000", 0.001)
    surface = evidence.side(*panel, ["pymatching-correlated"], "surface")
    for decoder in ("vibelsd", "vibelsd-plus"):
        subject = f"{setting_name(*panel)}: XYZ over correlated matching"
        found = rules.smaller_footprint(evidence.side(*panel, [decoder], "xyz"), surface)
        yield f"{subject}, with {names.DECODERS[decoder]}", found.measurement


def ratios_below_threshold(
    evidence: Evidence, family: str, noise: str, decoder: str, rival: str
) -> dict[rules.Place, Interval]:
    ratios = rules.rate_ratios(*(evidence.rates(family, noise, name) for name in (decoder, rival)))
    return {
        (d, p): ratio
        for (d, p), ratio in ratios.items()
        if not evidence.above_threshold(family, noise, p)
    }


def circuit_name(family: str, noise: str) -> str:
    return names.joined(names.family_name(family), names.noise_name(noise))


def setting_name(noise: str, p: float) -> str:
    return f"{names.noise_name(noise)}, p = {p:g}"
