"""What a kept shot of cultivation costs to decode with its confidence. About ten seconds."""

import dataclasses

from cases import FIRST_REPORT_SEED, duration, print_table, run_sections, seconds_per_shot, sized

from vibe_sinter import VibeLSDPlus, cultivation_circuit
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.plus.config import Config
from vibe_sinter.plugin.sampler import error_model_of

CONFIGS = {
    "The default": Config(),
    "With no sweep for rivals": dataclasses.replace(Config(), sweeps=False),
    "The first answer alone": dataclasses.replace(Config(), sweeps=False, levels=0, polishes=False),
    "`effort = 4`": Config().at_effort(4),
}


def stages() -> None:
    circuit = cultivation_circuit(distance=sized(9, 3), rounds=6, noise="uniform", p=1e-3)
    model = ErrorModel.from_detector_error_model(error_model_of(circuit))
    marked = [index for index, at in circuit.get_detector_coordinates().items() if at[-1] == -9]
    events = circuit.compile_detector_sampler(seed=FIRST_REPORT_SEED).sample(sized(10_000, 40))
    kept = events[~events[:, marked].any(axis=1)]
    seconds = {
        name: seconds_per_shot(VibeLSDPlus(model, config, 0).report, kept)
        for name, config in CONFIGS.items()
    }
    rows = ([name, duration(s), f"{s / seconds['The default']:.2f}"] for name, s in seconds.items())
    print_table(["Decoder", "A kept shot", "Ratio"], rows)


if __name__ == "__main__":
    run_sections(__doc__, stages)
