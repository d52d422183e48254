"""Error rate against time: what each part of vibelsd-plus buys, and where every decoder stands."""

import dataclasses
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


def ablation(shots: int = sized(10_000, 500)) -> None:
    """On the shots that a weak or a strong first answer gets wrong. Times are on plain shots."""
    case, alone = Case(distance=13, p=0.003), Config(levels=0, sweeps=False)
    first, weak = (Trial(case.dem, c) for c in (alone, dataclasses.replace(alone, strength=0)))
    wrong = []
    for _ in range(shots // 500):
        sets = first.source.plain(500, 1, first.rng)
        failed = first.judge(sets)[0] | weak.judge(sets)[0]
        wrong += [sets.faults[sets.owners == shot] for shot in np.flatnonzero(failed)]
    hard = FaultSets.of_sizes(np.array([*map(len, wrong)]), np.concatenate(wrong))
    configs = {
        "Local search alone": alone,
        "A weak local search with the other side's evidence": Config(strength=0),
        "No sweep": Config(sweeps=False),
        "No polishing at the first level": Config(polishes=False),
        "No trellis": Config(levels=0),
        "No trellis for each operator": Config(tries=0),
        "Only the narrowest trellis": Config(levels=1, beam=Config.beam // 16),
        "Not the widest trellis": Config(levels=2, beam=Config.beam // 4),
    }
    print(f"\n{hard.count:,} of {shots:,} shots")
    compare(case, hard, 75, configs)


def low_noise() -> None:
    """On connected sets of four faults, which is where the search on the whole model runs."""
    case = Case("bell_flagged", 7, p=1e-4)
    trial = Trial(case.dem)
    sets = FaultSets.of_rows(trial.source.likely.connected(sized(300_000, 40), 4, trial.rng))
    compare(case, sets, 50_000, {"No local search on the whole model": Config(quiet_weight=100)})


def compare(case: Case, sets: FaultSets, timed: int, configs: dict[str, Config]) -> None:
    """Each variant against the whole decoder, on the same sets of faults."""
    failures, times = [], []

    def row(name: str, config: Config) -> list[object]:
        trial = Trial(case.dem, config)
        decode = functools.partial(trial.decoder.decode_batch, bit_packed_shots=True)
        times.append(take_turns(case, {name: (decode, timed)})[name])
        failed, avoidable = trial.judge(sets)
        failures.append(failed)
        only = f"{np.sum(failed > failures[0])}; {np.sum(failed < failures[0])}"
        return [name, failed.sum(), avoidable.sum(), only, f"{times[-1] / times[0]:.1f}"]

    configs = {"All the searches": Config(), **configs}
    header = ["Variant", "Failures", "Avoidable", "Lost; won", "Share of the time"]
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
    run_sections(__doc__, ablation, low_noise, plot)
