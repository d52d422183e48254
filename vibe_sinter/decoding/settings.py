"""The decoders' settings and their limits. Importing this does not load the compiler."""

import dataclasses

from vibe_sinter.checks import check_flag, check_integer, check_number

MAX_SEED = 2**32 - 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class VibeLSDSettings:
    """The defaults are the paper's."""

    ensemble_size: int = 32
    max_candidates: int = 5
    max_iterations: int = 20
    scaling: float = 1.0
    seed: int = 0
    lockstep: bool = False

    def __post_init__(self) -> None:
        check_integer("ensemble_size", self.ensemble_size, 1, 1024)
        check_integer("max_candidates", self.max_candidates, 1, 1024)
        check_integer("max_iterations", self.max_iterations, 1, 10_000)
        check_number("scaling", self.scaling, 0.01, 1)
        check_integer("seed", self.seed, 0, MAX_SEED)
        check_flag("lockstep", self.lockstep)


@dataclasses.dataclass(frozen=True, kw_only=True)
class VibeLSDPlusSettings:
    effort: float = 1.0
    seed: int = 0
    heralds: bool = True

    def __post_init__(self) -> None:
        check_number("effort", self.effort, 0.125, 16)
        check_integer("seed", self.seed, 0, MAX_SEED)
        check_flag("heralds", self.heralds)
