"""Error rate against time: what each part of vibelsd-plus buys, and where every decoder stands."""

import functools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np
import scipy.stats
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

PLOT = sized(Path(__file__).parents[1] / "docs", STORE) / "tradeoff.png"
SHOTS = 5000
EFFORTS = sized((0.125, 0.25, 0.5, 1, 2, 4, 8, 16), (1,))
# Name: the shots that it is timed on in a turn, and scored on.
PEERS = {
    "chromobius": (500, SHOTS),
    "concat-mwpm": (250, SHOTS),
    "vibelsd": (200, SHOTS),
    "vibelsd-64": (64, 2000),
    "tesseract": (6, 800),
    "bplsd": (2, 200),
    "bposd": (2, 200),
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
        seconds = take_turns(case, {name: (decode, 750)})[name]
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


def measure(case: Case) -> Iterator[tuple[str, int, int, int, float]]:
    """Each decoder's name, failures, shots, the default's failures on those, and seconds a shot."""
    decoders = {name: (compiled(case, name), timed) for name, (timed, _) in PEERS.items()}
    for effort in EFFORTS:
        decoders[f"effort {effort}"] = variant(case, Config().at_effort(effort)), 250
    usual = failed_shots(case, "effort 1", SHOTS, decoders["effort 1"][0])
    for name, seconds in take_turns(case, decoders).items():
        failed = failed_shots(case, name, PEERS.get(name, (0, SHOTS))[1], decoders[name][0])
        yield name, int(failed.sum()), len(failed), int(usual[: len(failed)].sum()), seconds


def plot() -> None:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    axes, measured, curve = figure.subplots(), list(measure(Case(distance=7, p=0.003))), []
    for name, failures, shots, _, seconds in measured:
        low, high = scipy.stats.binomtest(failures, shots).proportion_ci()
        rate, colour = failures / shots, "#0072B2" if name.startswith("vibelsd") else "#555555"
        if name not in PEERS:
            colour = "#D55E00"
            curve.append((seconds, rate))
        axes.errorbar(seconds, rate, [[rate - low], [high - rate]], fmt="o", color=colour)
        below = name in ("concat-mwpm", "vibelsd-64", "bplsd", "tesseract") or name not in PEERS
        axes.annotate(
            name if name in PEERS else str(Fraction(name.removeprefix("effort "))),
            (seconds, low if below else high),
            xytext=(0, -10 if below else 4),
            textcoords="offset points",
            ha="center",
            color=colour,
            fontsize=8,
        )
    axes.plot(*np.transpose(curve), color="#D55E00", label="vibelsd-plus, by effort")
    axes.set(xscale="log", yscale="log", xlabel="Seconds per shot, on one core")
    axes.set(ylabel="Failures per shot", title="Superdense colour code, d = 7, SI1000, p = 0.003")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.margins(0.08)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper center")
    figure.savefig(PLOT, dpi=110)
    print_table(
        ["Decoder", "Failures / shots", "`vibelsd-plus` on those shots", "Time per shot"],
        (
            [
                f"`{name}`" if name in PEERS else f"`vibelsd-plus`, {name}",
                f"{k} / {n:,}",
                ours,
                duration(t),
            ]
            for name, k, n, ours, t in measured
        ),
    )
    print(f"\n{PLOT}")


if __name__ == "__main__":
    run_sections(__doc__, ablation, plot)
