"""Our failure rates on Shutty's circuit, against those of Tesseract in arXiv:2609.21376."""

from benchmarks.paper.comparison import OURS
from benchmarks.paper.evidence import Evidence
from benchmarks.paper.ratios import count_ratio, interval_ratio
from benchmarks.paper.verdicts import FACTOR, NO_DATA, ratio_text
from vibe_sinter.analysis.rates import binomial_interval

# Failures and shots, from that paper's data (doi:10.5281/zenodo.22820614). We sampled none of them.
PUBLISHED = {
    (3, "X"): (3632, 524_288),
    (3, "Z"): (3682, 524_288),
    (7, "X"): (482, 1_064_960),
    (7, "Z"): (465, 1_064_960),
    (11, "X"): (186, 11_026_432),
    (11, "Z"): (153, 11_026_432),
    (15, "X"): (7, 15_460_064),
    (15, "Z"): (6, 15_453_920),
}


def counts_table(evidence: Evidence) -> list[list[str]]:
    rows = [["d", "Memory", "Published failures / shots", "Ours", "Ratio of rates", "Ours is"]]
    for (distance, basis), theirs in PUBLISHED.items():
        own = evidence.select("shutty_488", "si1000", OURS, basis=basis)
        point = next((p for p in own if (p.distance, p.p) == (distance, 0.001)), None)
        cells = [NO_DATA, "", ""]
        if point and point.has_rate:
            if point.estimated:
                ours = f"{point.shot_rate().best:.1e} a shot (estimated)".replace("e-0", "e-")
                ratio = interval_ratio(point.shot_rate(FACTOR), binomial_interval(*theirs, FACTOR))
            else:
                ours = f"{point.errors:,} / {point.shots:,}"
                ratio = count_ratio(point.errors, point.shots, *theirs, FACTOR)
            outcome = "lower" if ratio.high < 1 else "higher" if ratio.low > 1 else "consistent"
            cells = [ours, ratio_text(ratio), outcome]
        rows.append([str(distance), basis, f"*{theirs[0]:,} / {theirs[1]:,}*", *cells])
    return rows
