"""Time per shot on one core, the decoders taking turns on the same shots. About ten minutes."""

import collections
import functools
import time
from collections.abc import Iterator

import numpy as np
import stim
from cases import (
    FIRST_REPORT_SEED,
    Case,
    Decode,
    compiled,
    duration,
    print_table,
    run_sections,
    seconds_per_shot,
    sized,
)
from ldpc_vibelsd import LdpcVibeLSD

from vibe_sinter import VibeLSD, VibeLSDPlus
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of

TURNS = sized(
    4, 1
)  # the machine's speed drifts, so every decoder gets a share of each stretch of time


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
                **{f"`{name}`": duration(own) for name, own in seconds.items()},
                "`ldpc`, scaled to the iterations of all the shots": duration(scaled),
                "`ldpc` / `vibelsd`, as timed": f"{seconds['ldpc'] / seconds['vibelsd']:,.0f}",
                "`ldpc` / `vibelsd`, scaled": f"{scaled / seconds['vibelsd']:,.0f}",
                **{
                    f"`{name}` / `vibelsd-plus`": f"{seconds[name] / seconds['vibelsd-plus']:.3g}"
                    for name in ("tesseract", "vibelsd", "chromobius")
                },
                "`vibelsd` iterations per shot": f"{needed:.0f}",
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


def against_matching() -> None:
    """With batches of a few tenths of a second, as a sampler gives."""

    def row(name: str, circuit: stim.Circuit, peer: str, shots: int) -> list[object]:
        dem = error_model_of(circuit)
        errors = "\n".join(str(line) for line in dem.flattened() if line.type == "error")
        decoders = [
            DECODERS[decoder].compile_decoder_for_dem(dem=model)
            for decoder, model in (
                ("vibelsd-plus", dem),
                ("vibelsd-plus", stim.DetectorErrorModel(errors)),
                (peer, dem),
            )
        ]
        seconds, failures = np.zeros((2, len(decoders)))
        sampler = circuit.compile_detector_sampler(seed=FIRST_REPORT_SEED)
        for _ in range(TURNS):
            events, flips = sampler.sample(
                sized(shots, 20), bit_packed=True, separate_observables=True
            )
            for place, decoder in enumerate(decoders):
                start = time.process_time()
                predictions = decoder.quick_answer(events).predictions
                seconds[place] += (time.process_time() - start) / shots / TURNS
                failures[place] += (predictions != flips).any(axis=1).sum()
        return [
            *(name, duration(seconds[0]), f"`{peer}`", f"{seconds[0] / seconds[2]:.2f}"),
            f"{seconds[1] / seconds[0]:.2f}",
            f"{failures[0]:.0f}, {failures[1]:.0f}, {failures[2]:.0f} of {shots * TURNS:,}",
        ]

    def stims(task: str, distance: int, rounds: int, p: float) -> stim.Circuit:
        places = (
            *("after_clifford_depolarization", "after_reset_flip_probability"),
            *("before_measure_flip_probability", "before_round_data_depolarization"),
        )
        noise = dict.fromkeys(places, p)
        return stim.Circuit.generated(task, distance=sized(distance, 3), rounds=rounds, **noise)

    def rows() -> Iterator[list[object]]:
        for p, distance in sized(((0.001, 9), (0.0001, 7), (0.0001, 11)), [(0.001, 3)]):
            circuit, shots = Case(distance=distance, p=p).circuit, int(2500 / p / distance**3)
            yield row(f"Superdense, d = {distance}, p = {p}", circuit, "chromobius", shots)
        surface = stims("surface_code:rotated_memory_x", 9, 9, 0.001)
        yield row("Stim's surface code, d = 9, p = 0.001", surface, "pymatching-correlated", 20_000)
        repetition = stims("repetition_code:memory", 25, 50, 0.04)
        yield row("Stim's repetition code, d = 25, p = 0.04", repetition, "pymatching", 750)

    header = ["Circuit", "Time per shot", "Peer", "Over the peer's", "Unmarked over marked"]
    print_table([*header, "Failures: marked, unmarked, peer"], rows())


def by_distance() -> None:
    """Rare shots are dear, so a fair sample takes thousands of them."""

    def row(case: Case, shots: int) -> list[object]:
        decoder = VibeLSDPlus.from_detector_error_model(case.dem)
        calls = {
            "ours": functools.partial(decoder.decode_batch, bit_packed_shots=True),
            "theirs": compiled(case, "chromobius"),
            "report": functools.partial(decoder.report, bit_packed_shots=True),
        }
        ours, theirs, report = take_turns(case, {n: (calls[n], shots) for n in calls}).values()
        return [case.distance, duration(ours), f"{ours / theirs:.2f}", f"{report / ours:.1f}"]

    sizes = sized({7: 20_000, 9: 10_000, 11: 5000, 13: 3000, 17: 1000}, {3: 20})
    header = ["d", "`decode_batch`", "Over Chromobius's time", "`report` over `decode_batch`"]
    print_table(header, (row(Case(distance=d), shots) for d, shots in sizes.items()))


def by_noise() -> None:
    """One shot's work is bounded, also above threshold."""

    def row(case: Case, shots: int) -> list[object]:
        names = ("vibelsd-plus", "chromobius")
        ours, theirs = take_turns(case, {n: (compiled(case, n), shots) for n in names}).values()
        return [case.distance, case.p, duration(ours), f"{ours / theirs:.1f}"]

    sizes = {(9, 0.003): 500, (11, 0.002): 1000, (11, 0.004): 25, (11, 0.008): 5, (11, 0.06): 3}
    header = ["d", "p", "Time per shot", "Over Chromobius's time"]
    print_table(header, (row(Case(distance=d, p=p), n) for (d, p), n in sizes.items()))


def single_shots() -> None:
    def row(name: str) -> list[object]:
        case = Case(distance=7)
        decode = compiled(case, name)
        sizes = {str(size): (in_batches(decode, size), 512) for size in (1, 32, 512)}
        return [f"`{name}`", *map(duration, take_turns(case, sizes).values())]

    header = ["Time per shot at d = 7", "Alone", "In a batch of 32", "In a batch of 512"]
    print_table(header, map(row, ("vibelsd", "vibelsd-plus")))


def in_batches(decode: Decode, size: int) -> Decode:
    return lambda events: np.concatenate(
        [decode(events[start : start + size]) for start in range(0, len(events), size)]
    )


if __name__ == "__main__":
    run_sections(
        __doc__, decoders, low_noise, against_matching, by_distance, by_noise, single_shots
    )
