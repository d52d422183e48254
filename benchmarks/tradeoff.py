"""Error rate against time: what each part of vibelsd-plus buys, and where every decoder stands."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import sinter
from cases import STORE, Case, Decode, compiled, duration, failed_shots, print_table, run_sections
from matplotlib.figure import Figure
from speed import take_turns

from vibe_sinter import VibeLSDPlus
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Recipe

PLOT = STORE / "tradeoff.png"
SHOTS = {5: 100_000, 7: 150_000}
EFFORTS = (0.125, 0.5, 1, 2)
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


def variant(case: Case, recipe: Recipe) -> Decode:
    decoder = VibeLSDPlus(ErrorModel.from_detector_error_model(case.dem), recipe, seed=0)
    return functools.partial(decoder.decode_batch, bit_packed_shots=True)


def ablation(shots: int = 40_000) -> None:
    """At a noise where failures are common, and on the same shots."""
    case, usual = Case(distance=7, p=0.002), Recipe()
    change = functools.partial(dataclasses.replace, usual)
    recipes = {
        "All of it": usual,
        "No trellis": change(passes=()),
        "No search of the whole model": change(joint=None),
        "Neither": change(passes=(), joint=None),
        "No wide search": change(wide=None),
        "No credit": change(main=dataclasses.replace(usual.main, credit=0)),
        "No X and Z split": change(split=False),
    }
    variants = {name: variant(case, recipe) for name, recipe in recipes.items()}
    seconds = take_turns(case, {name: (decode, 500) for name, decode in variants.items()})
    failed = {name: failed_shots(case, name, shots, decode) for name, decode in variants.items()}
    ours = failed["All of it"]
    print_table(
        ["Variant", f"Failures in {shots:,} shots", "Lost : gained", "Time per shot"],
        (
            [
                name,
                own.sum(),
                f"{(own & ~ours).sum()} : {(ours & ~own).sum()}",
                duration(seconds[name]),
            ]
            for name, own in failed.items()
        ),
    )


def measure(case: Case) -> Iterator[tuple[str, int, int, float]]:
    """Each decoder's name, failures, shots and seconds a shot."""
    decoders = {name: (compiled(case, name), timed) for name, (timed, _) in PEERS.items()}
    for effort in EFFORTS:
        decoders[f"effort {effort}"] = variant(case, Recipe().at_effort(effort)), 2500
    for name, seconds in take_turns(case, decoders).items():
        shots = PEERS.get(name, (0, None))[1] or SHOTS[case.distance]
        yield name, int(failed_shots(case, name, shots, decoders[name][0]).sum()), shots, seconds


def plot() -> None:
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    columns = []
    for axes, distance in zip(figure.subplots(1, 2, sharex=True), SHOTS, strict=True):
        case, curve = Case(distance=distance), []
        columns.append(list(measure(case)))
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
