"""Error rate against time: what each part of vibelsd-plus buys, and where every decoder stands."""

import functools
from collections.abc import Iterator

import numpy as np
import sinter
from cases import (
    STORE,
    Case,
    Decode,
    compiled,
    duration,
    failed_shots,
    print_table,
    run_sections,
    sized,
)
from known_faults import Trial
from matplotlib.figure import Figure
from speed import take_turns

from vibe_sinter import VibeLSDPlus
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Config
from vibe_sinter.rare.fault_sets import FaultSets

PLOT = STORE / "tradeoff.png"
SHOTS = {5: 100_000, 7: 150_000}
EFFORTS = sized((0.125, 0.5, 1, 2), (1,))
# Name: the shots that it is timed on in a turn, and scored on if fewer than the others.
PEERS = {
    "chromobius": (2500, None),
    "concat-mwpm": (2500, None),
    "vibelsd": (1000, None),
    "vibelsd-64": (500, 75_000),
    "tesseract": (60, None),
    "bplsd": (10, 1500),
    "bposd": (10, 1500),
}


def variant(case: Case, config: Config) -> Decode:
    decoder = VibeLSDPlus(ErrorModel.from_detector_error_model(case.dem), config, seed=0)
    return functools.partial(decoder.decode_batch, bit_packed_shots=True)


def ablation(shots: int = sized(100_000, 500)) -> None:
    """At d = 11, on the shots that the first answer gets wrong. Times are on plain shots."""
    case, alone = Case(distance=11, p=0.002), Config(levels=0, sweeps=False)
    first, wrong = Trial(case.dem, alone), []
    for _ in range(shots // 500):
        sets = first.source.plain(500, 1, first.rng)
        wrong += [sets.faults[sets.owners == shot] for shot in np.flatnonzero(first.judge(sets)[0])]
    hard = FaultSets.of_sizes(np.array([*map(len, wrong)]), np.concatenate(wrong))

    def row(name: str, config: Config) -> list[object]:
        trial = Trial(case.dem, config)
        decode = functools.partial(trial.decoder.decode_batch, bit_packed_shots=True)
        seconds = take_turns(case, {name: (decode, 500)})[name]
        return [name, *np.sum(trial.judge(hard), axis=1), duration(seconds)]

    configs = {
        "All the searches": Config(),
        "Local search alone": alone,
        "A weak local search with the other side's evidence": Config(strength=0),
        "No sweep": Config(sweeps=False),
        "No polishing of the rival": Config(polishes=False),
        "No trellis": Config(levels=0),
        "Only the narrowest trellis": Config(levels=1, beam=Config.beam // 16),
        "Not the widest trellis": Config(levels=2, beam=Config.beam // 4),
    }
    header = ["Variant", f"Failures in {shots:,} shots", "Avoidable", "Time per shot"]
    print_table(header, map(row, configs, configs.values()))


def measure(case: Case, usual_shots: int) -> Iterator[tuple[str, int, int, float]]:
    """Each decoder's name, failures, shots and seconds a shot."""
    decoders = {name: (compiled(case, name), timed) for name, (timed, _) in PEERS.items()}
    for effort in EFFORTS:
        decoders[f"effort {effort}"] = variant(case, Config().at_effort(effort)), 2500
    for name, seconds in take_turns(case, decoders).items():
        shots = PEERS.get(name, (0, None))[1] or usual_shots
        failed = failed_shots(case, name, shots, decoders[name][0])
        yield name, int(failed.sum()), len(failed), seconds


def plot() -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    columns = []
    for axes, distance in zip(figure.subplots(1, 2, sharex=True), SHOTS, strict=True):
        case, curve = Case(distance=distance), []
        columns.append(list(measure(case, SHOTS[distance])))
        for name, failures, shots, seconds in columns[-1]:
            fit = sinter.fit_binomial(
                num_shots=shots, num_hits=failures, max_likelihood_factor=1000
            )
            low, rate, high = (case.rate_per_round(x, 1) for x in (fit.low, fit.best, fit.high))
            colour = "#0072B2" if name.startswith("vibelsd") else "#555555"
            if name not in PEERS:
                colour = "#D55E00"
                curve.append((seconds, rate))
            axes.errorbar(seconds, rate, [[rate - low], [high - rate]], fmt="o", color=colour)
            beside = name in ("chromobius", "concat-mwpm", "vibelsd-64")
            below = name in ("bplsd", "tesseract", *(f"effort {effort}" for effort in EFFORTS[1:]))
            axes.annotate(
                name.removeprefix("effort "),
                (seconds, rate if beside else low if below else high),
                xytext=(7, -2) if beside else (0, -10 if below else 4),
                textcoords="offset points",
                ha="left" if beside else "center",
                color=colour,
                fontsize=8,
            )
        axes.plot(*np.transpose(curve), color="#D55E00", label="vibelsd-plus, by effort")
        axes.set(xscale="log", yscale="log", title=f"d = {distance}", xlabel="Seconds per shot")
        axes.margins(0.08)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Logical error rate per round")
    figure.axes[0].legend(loc="lower left")
    figure.suptitle("Superdense colour code, SI1000, p = 0.001, one core")
    figure.savefig(PLOT, dpi=110)
    print_table(
        ["Decoder", "d = 5: failures / shots", "Time", "d = 7: failures / shots", "Time"],
        (
            [
                f"`{both[0][0]}`" if both[0][0] in PEERS else f"`vibelsd-plus`, {both[0][0]}",
                *(cell for _, k, n, t in both for cell in (f"{k} / {n:,}", duration(t))),
            ]
            for both in zip(*columns, strict=True)
        ),
    )
    print(f"\n{PLOT}")


if __name__ == "__main__":
    run_sections(__doc__, ablation, plot)
