"""Failure counts on the same shots. About two core-hours at first; answers are then kept."""

import itertools
from collections.abc import Iterator

import numpy as np
import scipy.stats
from cases import Case, compiled, failed_shots, print_table, run_sections, sized
from numpy.typing import NDArray

from vibe_sinter import VibeLSDPlus
from vibe_sinter.circuits import FAMILIES

PLUS = "vibelsd-plus"
ALONE = "Only ours : only theirs"
COMPARED = [name for name, family in FAMILIES.items() if family.has_distance(5)]
COMPARED = sized(COMPARED, ["superdense"])
PUBLISHED_DECODERS = {
    "bell_flagged": "chromobius",
    "tri_optimal": "concat-mwpm",
    "superdense": "chromobius",
    "midout": "chromobius",
    "midout_488": "chromobius",
    "xyz": "bplsd",
    "surface": "pymatching",
}


def paired(ours: NDArray[np.bool_], theirs: NDArray[np.bool_]) -> str:
    """Shots that only one of the two fails, and the sign test's chance of ours being so many."""
    only_ours, only_theirs = int((ours & ~theirs).sum()), int((theirs & ~ours).sum())
    chance = scipy.stats.binom.sf(only_ours - 1, only_ours + only_theirs, 0.5)
    return f"{only_ours} : {only_theirs}" + (" (worse)" if chance < 0.01 else "")


def rivals() -> None:
    def rows() -> Iterator[list[object]]:
        for case, rival, shots in (
            (Case(distance=5), "tesseract", 100_000),
            (Case(distance=7), "tesseract", 150_000),
            (Case(distance=5), "vibelsd", 100_000),
            (Case(distance=7), "vibelsd", 200_000),
            (Case(distance=9), "vibelsd", 100_000),
            (Case("xyz", 7), "vibelsd", 150_000),
            (Case("surface", 5), "pymatching-correlated", 500_000),
            (Case("surface", 7), "pymatching-correlated", 1_000_000),
        ):
            ours, theirs = failed_shots(case, PLUS, shots), failed_shots(case, rival, shots)
            counts = [
                f"{one.sum()} ({case.rate_per_round(one.sum(), shots):.1e})"
                for one in (ours, theirs)
            ]
            yield [
                *(f"`{case.family}`", case.distance, f"{shots:,}", counts[0], f"`{rival}`"),
                *(counts[1], f"{ours.sum() / max(theirs.sum(), 1):.2f}", paired(ours, theirs)),
            ]

    header = ["Circuit", "d", "Shots", f"`{PLUS}`", "Rival", "Its failures", "Ratio", ALONE]
    print_table(header, rows())


def families() -> None:
    def cell(case: Case) -> str:
        shots = 30_000 if case.p == 0.001 else 5_000
        ours, theirs = failed_shots(case, PLUS, shots), failed_shots(case, "vibelsd", shots)
        return f"{ours.sum()} / {theirs.sum()}" + " (worse)" * ("worse" in paired(ours, theirs))

    settings = list(itertools.product(("uniform", "si1000"), (0.001, 0.003)))
    print_table(
        ["Circuit", *(f"{noise}, {p}" for noise, p in settings)],
        ([f"`{f}`", *(cell(Case(f, 5, noise, p)) for noise, p in settings)] for f in COMPARED),
    )


def published() -> None:
    def rows() -> Iterator[list[object]]:
        pairs = itertools.product(PUBLISHED_DECODERS.items(), sized((5, 7), (5,)))
        for (family, rival), distance in pairs:
            noise = "si1000" if family in ("superdense", "xyz", "surface") else "uniform"
            case = Case(family, distance, noise, 0.002 if family in ("xyz", "surface") else 0.001)
            shots = (5000 if distance == 5 else 2500) if rival == "bplsd" else 30_000
            shots = 200_000 if family == "tri_optimal" else shots
            ours, theirs = failed_shots(case, "vibelsd", shots), failed_shots(case, rival, shots)
            yield [
                *(f"`{family}`", distance, f"{noise}, {case.p}", f"{shots:,}", ours.sum()),
                *(f"`{rival}`", theirs.sum(), paired(ours, theirs)),
            ]

    header = ["Circuit", "d", "Noise", "Shots", "`vibelsd`", "Rival", "Its failures", ALONE]
    print_table(header, rows())


def faults() -> None:
    def row(case: Case, pairs: int = sized(1_000_000, 50)) -> list[object]:
        decoder = VibeLSDPlus.from_detector_error_model(case.dem)
        events = np.packbits(decoder.check_matrix.T.toarray(), axis=1, bitorder="little")
        flips = decoder.observables_matrix.T.toarray()
        singles = (decoder.decode_batch(events, bit_packed_shots=True) != flips).sum()
        first, second = np.random.default_rng(1).integers(len(events), size=(2, pairs))
        events, flips = events[first] ^ events[second], flips[first] ^ flips[second]
        wrong = (decoder.decode_batch(events, bit_packed_shots=True) != flips)[:, 0]
        rescued = (compiled(case, "tesseract")(events[wrong]) == flips[wrong]).sum()
        return [
            case.p,
            f"{singles} of {len(decoder.priors):,}",
            f"{wrong.sum()} of {pairs:,}",
            rescued,
        ]

    header = ["p", "Single faults failed", "Pairs failed", "Of those, Tesseract corrects"]
    print_table(header, (row(Case(p=p)) for p in (0.0001, 0.001)))


def rounds() -> None:
    def row(case: Case, shots: int) -> list[object]:
        failures = failed_shots(case, PLUS, shots).sum()
        return [
            case.rounds or 7,
            f"{shots:,}",
            failures,
            f"{case.rate_per_round(failures, shots):.2e}",
        ]

    cases = ((Case(distance=7), 1_000_000), (Case(distance=7, rounds=70), 100_000))
    print_table(["Rounds", "Shots", "Failures", "Rate per round"], itertools.starmap(row, cases))


if __name__ == "__main__":
    run_sections(__doc__, rivals, families, published, faults, rounds)
