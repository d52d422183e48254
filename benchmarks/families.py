"""The newer families against their authors' counts, and the distance of Shutty's circuit.

The counts are Tesseract's, per shot, under SI1000 noise at p = 0.001 with d rounds. They are from
the data of Kishony and Fowler (arXiv:2603.28852) and of Shutty (arXiv:2609.21376).
"""

import dataclasses
import functools

import stim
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

import vibe_sinter

# For each distance and basis: our shots, and the published failures and shots.
OFF_THE_HOOK = {
    (3, "Z"): (100_000, 7477, 709_776),
    (5, "Z"): (150_000, 5912, 2_128_525),
    (7, "Z"): (300_000, 5041, 10_406_723),
}
SHUTTY = {
    (3, "X"): (200_000, 3632, 524_288),
    (3, "Z"): (200_000, 3682, 524_288),
    (7, "X"): (600_000, 482, 1_064_960),
    (7, "Z"): (600_000, 465, 1_064_960),
    (11, "X"): (250_000, 186, 11_026_432),
    (11, "Z"): (250_000, 153, 11_026_432),
}


@dataclasses.dataclass(frozen=True)
class Memory(Case):
    basis: str = "X"

    def __str__(self) -> str:
        return f"{super().__str__()},b={self.basis}"

    @functools.cached_property
    def circuit(self) -> stim.Circuit:
        return vibe_sinter.memory_circuit(**dataclasses.asdict(self))


def _compare(family: str, plan: dict[tuple[int, str], tuple[int, int, int]]) -> None:
    def row(distance: int, basis: str) -> list[object]:
        shots, their_failures, their_shots = plan[distance, basis]
        ours = failed_shots(Memory(family, distance, basis=basis), "vibelsd-plus", shots).sum()
        expected = shots * their_failures / their_shots
        ratio, error = ours / expected, (ours + ours**2 / their_failures) ** 0.5 / expected
        return [
            *(f"`{family}`", distance, basis, f"{ours:,} / {shots:,}"),
            *(f"{their_failures:,} / {their_shots:,}", f"{ratio:.2f} ± {error:.2f}"),
        ]

    header = ["Family", "d", "Basis", "Our failures / shots", "Published", "Ratio of rates"]
    print_table(header, (row(*key) for key in list(plan)[: sized(None, 1)]))


def off_the_hook() -> None:
    _compare("off_the_hook", OFF_THE_HOOK)


def shutty() -> None:
    _compare("shutty_488", SHUTTY)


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
        circuits = {basis: Memory(family, d, "uniform", basis=basis).circuit for basis in "XZ"}
        return [f"`{family}`", d, *(circuit_distance(c, b, limit=d) for b, c in circuits.items())]

    plan = [("shutty_488", 3), *sized([("shutty_488", 7), ("superdense", 7)], [])]
    print_table(["Family", "d", "X memory", "Z memory"], (row(*each) for each in plan))


if __name__ == "__main__":
    run_sections(__doc__, off_the_hook, shutty, speed, distance)
