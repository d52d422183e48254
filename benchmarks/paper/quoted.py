"""The paper's own numbers beside ours. They share the claims' samples, so none counts as one."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.paper import rules
from benchmarks.paper.claims import INFERRED, Claim
from benchmarks.paper.evidence import Evidence
from benchmarks.paper.verdicts import DOES_NOT_HOLD, FACTOR, HOLDS, Finding, ratio_text
from vibe_sinter.analysis.measurements import Measurement
from vibe_sinter.analysis.published import PublishedPoint, published_points
from vibe_sinter.analysis.rates import Interval
from vibe_sinter.figures import names

# Published rates below this amount to a handful of failures in ten million shots.
_LOWEST_FIRM_RATE = 5e-7
_CALLS, _SHOTS = {"vibelsd": 301, "bplsd": 1438}, 5000


class Match(NamedTuple):
    """One of the paper's points beside ours."""

    published: PublishedPoint
    point: Measurement
    ratio: Interval
    verdict: str


def matches(evidence: Evidence) -> Iterator[Match]:
    for quoted in (point for point in published_points() if point.source == "koutsioumpas"):
        own = evidence.rates(quoted.family, quoted.noise, quoted.decoder)
        if point := own.get((quoted.distance, quoted.p)):
            ratio = rules.against_number(point.rate(FACTOR), quoted.rate)
            firm = quoted.rate >= _LOWEST_FIRM_RATE
            verdict = rules.agrees(ratio, rules.failures_worth(point)) if firm else "not judged"
            yield Match(quoted, point, ratio, verdict)


def quoted_numbers(evidence: Evidence) -> Iterator[Claim]:
    for decoder in ("vibelsd", "chromobius"):
        own = [match for match in matches(evidence) if match.published.decoder == decoder]
        verdicts = [match.verdict for match in own]
        text = f"{verdicts.count(HOLDS)} of the {len(own)} points that we reach agree"
        for quoted, _, ratio, _ in (match for match in own if match.verdict == DOES_NOT_HOLD):
            text += (
                f"; at d = {quoted.distance}, p = {quoted.p:g} ours is {ratio_text(ratio)} of it"
            )
        subject = f"The plotted rates of {names.DECODERS[decoder]}"
        yield Claim(subject, Finding(text, rules.overall(verdicts)), INFERRED)
    for decoder, calls in _CALLS.items():
        subject = f"{names.DECODERS[decoder]} calls LSD on {calls:,} of {_SHOTS:,} shots"
        found = rules.call_rate(evidence.clusters(decoder), calls / _SHOTS)
        yield Claim(subject, found, INFERRED if decoder == "bplsd" else "")
