"""Time a shot on one core, with the decoders taking turns on the same shots. About ten minutes."""

import collections
from collections.abc import Iterator

import numpy as np
from cases import Case, Decode, compiled, duration, print_table, run_sections, seconds_per_shot
from ldpc_vibelsd import LdpcVibeLSD

from vibe_sinter import VibeLSD

TURNS = 4  # the machine's speed drifts, so every decoder gets a share of each stretch of time


def take_turns(case: Case, decoders: dict[str, tuple[Decode, int]]) -> dict[str, float]:
    """Seconds a shot, for decoders given with the number of shots that each takes in a turn."""
    seconds: dict[str, float] = collections.defaultdict(float)
    for turn in range(TURNS):
        events, _ = case.sample(max(shots for _, shots in decoders.values()), turn)
        for name, (decode, shots) in decoders.items():
            seconds[name] += seconds_per_shot(decode, events[:shots]) / TURNS
    return seconds


def decoders() -> None:
    columns = []
    for distance, shots, ldpc_shots in ((5, 4000, 50), (7, 2000, 15), (9, 1000, 6)):
        case = Case(distance=distance)
        peer, ours = LdpcVibeLSD(case.dem), VibeLSD.from_detector_error_model(case.dem)
        reports = []

        def paper(events: np.ndarray, ours: VibeLSD = ours, reports: list = reports) -> np.ndarray:
            reports.append((events, ours.report(events, bit_packed_shots=True)))
            return reports[-1][1].predictions

        seconds = take_turns(
            case,
            {
                "ldpc": (peer, ldpc_shots),
                "vibelsd": (paper, shots),
                "vibelsd-plus": (compiled(case, "vibelsd-plus"), shots),
                "chromobius": (compiled(case, "chromobius"), shots),
                "tesseract": (compiled(case, "tesseract"), shots // 16),
            },
        )
        run = sum(
            r.iterations[np.unique(e, axis=0, return_index=True)[1]].sum() for e, r in reports
        )
        needed = np.mean([r.iterations * e.any(axis=1) for e, r in reports])
        # Hard shots take a hundred times longer than easy ones, so a few shots are a poor sample.
        scaled = seconds["ldpc"] * TURNS * ldpc_shots / peer.iterations * needed
        edge_seconds = seconds["vibelsd"] * TURNS * shots / run / ours.check_matrix.nnz
        columns.append(
            {
                "Shots (`ldpc`; Tesseract)": (
                    f"{TURNS * shots:,} ({TURNS * ldpc_shots}; {TURNS * (shots // 16)})"
                ),
                **{f"`{name}`": duration(time) for name, time in seconds.items()},
                "`ldpc`, scaled to the iterations of all the shots": duration(scaled),
                "`ldpc` / `vibelsd`, as timed": f"{seconds['ldpc'] / seconds['vibelsd']:,.0f}",
                "`ldpc` / `vibelsd`, scaled": f"{scaled / seconds['vibelsd']:,.0f}",
                **{
                    f"`{name}` / `vibelsd-plus`": f"{seconds[name] / seconds['vibelsd-plus']:.3g}"
                    for name in ("tesseract", "vibelsd", "chromobius")
                },
                "`vibelsd` iterations a shot": f"{needed:.0f}",
                "`vibelsd` ns an edge, lane and sweep": f"{edge_seconds * 1e9:.2f}",
                "`vibelsd` shots with LSD": f"{np.mean([r.used_lsd for _, r in reports]):.1%}",
            }
        )
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print_table(["", "d = 5", "d = 7", "d = 9"], rows)


def low_noise() -> None:
    def rows() -> Iterator[list[object]]:
        case = Case(distance=7, p=0.0001)
        for batch in (1024, 65_536):
            names = ("vibelsd-plus", "chromobius")
            seconds = take_turns(
                case, {n: (in_batches(compiled(case, n), batch), 1 << 17) for n in names}
            )
            ours, theirs = seconds.values()
            yield [f"{batch:,}", duration(ours), duration(theirs), f"{ours / theirs:.2f}"]

    print_table(["Shots a batch", "`vibelsd-plus`", "`chromobius`", "Ratio"], rows())


def single_shots() -> None:
    def row(name: str) -> list[object]:
        case = Case(distance=7)
        decode = compiled(case, name)
        sizes = {str(size): (in_batches(decode, size), 512) for size in (1, 32, 512)}
        return [f"`{name}`", *map(duration, take_turns(case, sizes).values())]

    header = ["Time a shot at d = 7", "Alone", "In a batch of 32", "In a batch of 512"]
    print_table(header, map(row, ("vibelsd", "vibelsd-plus")))


def in_batches(decode: Decode, size: int) -> Decode:
    return lambda events: np.concatenate(
        [decode(events[start : start + size]) for start in range(0, len(events), size)]
    )


if __name__ == "__main__":
    run_sections(__doc__, decoders, low_noise, single_shots)
