"""Error budgets against finite differences, which sample again with one source scaled.

The source is multiplied and divided by 1.5, while the decoder keeps its model. A budget agrees if
the two differ by less than their 95% intervals combined. One comparison in twenty misses by chance,
so a miss is sampled again with fresh shots, and four times as many.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import stim
from cases import FIRST_REPORT_SEED, print_table, run_sections, sized

import vibe_sinter
from vibe_sinter.chips.channels import Channels
from vibe_sinter.circuits.noise.models import PRESETS
from vibe_sinter.plugin.registry import DECODERS
from vibe_sinter.plugin.sampler import error_model_of

STEP = 1.5
BATCH = sized(50_000, 300)


class Differences:
    """`scaled(source, factor)` gives the circuit to sample."""

    def __init__(self, scaled: Callable[[str, float], stim.Circuit], decoder: str, source: str):
        model = error_model_of(scaled(source, 1))
        self._scaled, self._decoder = scaled, DECODERS[decoder].compile_decoder_for_dem(dem=model)

    def _failures(self, circuit: stim.Circuit, batches: int, seeds: np.random.Generator) -> int:
        sampler, total = circuit.compile_detector_sampler(seed=int(seeds.integers(2**62))), 0
        for _ in range(sized(batches, 1)):
            events, flips = sampler.sample(BATCH, bit_packed=True, separate_observables=True)
            total += (self._decoder.quick_answer(events).predictions != flips).any(axis=1).sum()
        return total

    def row(self, entry, batches: int, seeds: np.random.Generator) -> list[str]:
        circuits = (self._scaled(entry.source, factor) for factor in (STEP, 1 / STEP))
        more, fewer = (self._failures(circuit, batches, seeds) for circuit in circuits)
        slope = math.log(more / fewer) / math.log(STEP**2)
        margin = 1.96 * math.sqrt(1 / more + 1 / fewer) / math.log(STEP**2)
        own = entry.sensitivity_high - entry.sensitivity
        return [
            *(f"`{entry.source}`", f"{entry.sensitivity:.3f} ± {own:.3f}"),
            *(f"{slope:.3f} ± {margin:.3f}", f"{more:,} / {fewer:,}"),
            "yes" if abs(slope - entry.sensitivity) <= math.hypot(margin, own) else "no",
        ]


def _compare(
    budget, scaled: Callable[[str, float], stim.Circuit], decoder: str, batches: int
) -> None:
    differences = Differences(scaled, decoder, budget.source[0])
    seeds, fresh = (np.random.default_rng(FIRST_REPORT_SEED + n) for n in (0, 1))

    def rows() -> Iterator[list[str]]:
        for entry in budget.head(sized(len(budget), 1)).itertuples():
            yield (row := differences.row(entry, batches, seeds))
            if row[-1] == "no":
                yield differences.row(entry, 4 * batches, fresh)

    print(f"\nThe budget is by {budget.attrs['method']}: {budget.attrs.get('failures')} failures.")
    print_table(["Source", "Budget", "Finite difference", "Its failures", "Agrees"], rows())


def _family(family: str, decoder: str, p: float, seconds: float, batches: int) -> None:
    circuit, p = vibe_sinter.memory_circuit(family, distance=sized(5, 3)), sized(p, 0.02)
    noise = PRESETS["si1000"]
    budget = vibe_sinter.error_budget(
        circuit, decoder, noise=noise, p=p, seconds=sized(seconds, 0.01), seed=FIRST_REPORT_SEED
    )

    def scaled(key: str, factor: float) -> stim.Circuit:
        return vibe_sinter.add_noise(circuit, noise=noise | {key: noise[key] * factor}, p=p)

    _compare(budget, scaled, decoder, batches)


def colour() -> None:
    """Superdense at d = 5, under SI1000 noise at p = 0.001."""
    _family("superdense", sized("vibelsd-plus", "chromobius"), 0.001, 180, 20)


def surface() -> None:
    """The surface code at d = 5, under SI1000 noise at p = 0.003."""
    _family("surface", "pymatching", 0.003, 30, 20)


def foreign() -> None:
    """Stim's own unrotated surface code, with its own noise and no tags."""
    p = sized(0.005, 0.02)
    circuit = stim.Circuit.generated(
        "surface_code:unrotated_memory_z",
        distance=sized(4, 2),
        rounds=sized(6, 2),
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=2 * p,
        after_reset_flip_probability=p / 2,
    )
    budget = vibe_sinter.error_budget(
        circuit, "pymatching", seconds=sized(30, 0.01), seed=FIRST_REPORT_SEED
    )
    channels = Channels(circuit)

    def scaled(source: str, factor: float) -> stim.Circuit:
        return channels.scaled(np.array([factor ** (s.source == source) for s in channels.sites]))

    _compare(budget, scaled, "pymatching", 20)


def rare() -> None:
    """At d = 5 and low noise, a failure takes three faults, so the sensitivities add up to 3."""

    def row(family: str, decoder: str) -> list[object]:
        circuit = vibe_sinter.memory_circuit(family, distance=sized(5, 3))
        options = {"p": sized(1e-5, 0.02), "seconds": sized(60, 0.01), "seed": FIRST_REPORT_SEED}
        budget = vibe_sinter.error_budget(circuit, decoder, noise="si1000", **options)
        top = budget.iloc[0]
        return [
            *(f"`{family}`", f"`{decoder}`", budget.attrs["method"], f"{budget.attrs['rate']:.1e}"),
            f"{budget.sensitivity.sum():.2f}",
            f"`{top.source}`: {top.share:.0%} ± {top.share_high - top.share:.0%}",
        ]

    plan = [("surface", "pymatching"), *sized([("superdense", "vibelsd-plus")], [])]
    header = ["Family", "Decoder", "Method", "Rate", "Sum of sensitivities", "Largest share"]
    print_table(header, (row(*each) for each in plan))


if __name__ == "__main__":
    run_sections(__doc__, colour, surface, foreign, rare)
