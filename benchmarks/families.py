"""Off-the-hook against its authors' counts, and the speed and distance of Shutty's circuit.

The counts are Tesseract's, per shot, under SI1000 noise at p = 0.001 with d rounds. They are from
the data of Kishony and Fowler (arXiv:2603.28852).
"""

from cases import (
    Case,
    compiled,
    duration,
    failed_shots,
    print_table,
    run_sections,
    seconds_per_shot,
    sized,
)
from distances import circuit_distance

# For each distance and basis: our shots, and the published failures and shots.
OFF_THE_HOOK = {
    (3, "Z"): (100_000, 7477, 709_776),
    (5, "Z"): (150_000, 5912, 2_128_525),
    (7, "Z"): (300_000, 5041, 10_406_723),
}


def off_the_hook() -> None:
    def row(distance: int, basis: str) -> list[object]:
        shots, their_failures, their_shots = OFF_THE_HOOK[distance, basis]
        case = Case("off_the_hook", distance, basis=basis)
        ours = failed_shots(case, "vibelsd-plus", shots).sum()
        expected = shots * their_failures / their_shots
        ratio, error = ours / expected, (ours + ours**2 / their_failures) ** 0.5 / expected
        return [
            *(distance, basis, f"{ours:,} / {shots:,}"),
            *(f"{their_failures:,} / {their_shots:,}", f"{ratio:.2f} ± {error:.2f}"),
        ]

    header = ["d", "Basis", "Our failures / shots", "Published", "Ratio of rates"]
    print_table(header, (row(*key) for key in list(OFF_THE_HOOK)[: sized(None, 1)]))


def speed() -> None:
    """`vibelsd-plus` at d = 11, after a warm-up."""
    seconds = []
    for case in (Case("shutty_488", 11), Case("superdense", 11)):
        events, decode = case.sample(10_000)[0], compiled(case, "vibelsd-plus")
        decode(events[:2])
        seconds.append(seconds_per_shot(decode, events))
    row = [*map(duration, seconds), f"{seconds[0] / seconds[1]:.1f}"]
    print_table(["`shutty_488` per shot", "`superdense`", "Ratio"], [row])


def distance() -> None:
    def row(family: str, d: int) -> list[object]:
        circuits = {basis: Case(family, d, "uniform", basis=basis).circuit for basis in "XZ"}
        return [f"`{family}`", d, *(circuit_distance(c, b, limit=d) for b, c in circuits.items())]

    plan = [("shutty_488", 3), *sized([("shutty_488", 7), ("superdense", 7)], [])]
    print_table(["Family", "d", "X memory", "Z memory"], (row(*each) for each in plan))


if __name__ == "__main__":
    run_sections(__doc__, off_the_hook, speed, distance)
