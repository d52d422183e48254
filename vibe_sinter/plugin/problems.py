"""A user's circuit or error model: reading its file, and the sizes that every entry point takes."""

from pathlib import Path
from typing import TypeAlias

import stim

from vibe_sinter.text_files import read_text

Problem: TypeAlias = stim.Circuit | stim.DetectorErrorModel

MAX_MEGABYTES = 500
MAX_DETECTORS = 10**7
MAX_OBSERVABLES = 10**6
MAX_MEASUREMENTS = 10**8
MAX_INSTRUCTIONS = 10**9
_KINDS = {stim.Circuit: "a Stim circuit", stim.DetectorErrorModel: "a detector error model"}


class WrongKind(ValueError):
    """Stim cannot parse the file as what was asked for."""


def read_problem(
    path: Path, max_detectors: float = MAX_DETECTORS, kind: type[Problem] | None = None
) -> Problem:
    """The circuit or model in a file, if that is within the limits. `kind` insists on one."""
    text = read_text(path, MAX_MEGABYTES, errors="replace")  # only a comment can hold such bytes
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    reasons = {}
    for parse in [kind] if kind else _KINDS:
        try:
            problem: Problem = parse(text)
        except (ValueError, IndexError) as error:
            reasons[parse] = str(error).rstrip(".")[:200]
        else:
            check_size(problem, max_detectors)
            return problem
    what = f"not {_KINDS[kind]}" if kind else f"neither {' nor '.join(_KINDS.values())}"
    is_model = path.suffix.lower() == ".dem"
    likeliest = kind or (stim.DetectorErrorModel if is_model else stim.Circuit)
    raise WrongKind(f"{path} is {what}: {reasons[likeliest]}.")


def check_size(problem: Problem, max_detectors: float = MAX_DETECTORS) -> None:
    """Unrolls no loop, so call it before Stim derives a model. A decoder has `max_detectors`."""
    sizes = [
        ("detectors", problem.num_detectors, min(max_detectors, MAX_DETECTORS)),
        ("observables", problem.num_observables, MAX_OBSERVABLES),
    ]
    if isinstance(problem, stim.Circuit):
        sizes.append(("measurements", problem.num_measurements, MAX_MEASUREMENTS))
    sizes.append(("instructions, with its loops unrolled", _unrolled(problem), MAX_INSTRUCTIONS))
    for what, count, limit in sizes:
        if count > limit:
            kind = "circuit" if isinstance(problem, stim.Circuit) else "model"
            raise ValueError(f"The {kind} has {count:,} {what}; the limit is {limit:,.0f}.")


def _unrolled(problem: Problem) -> int:
    total, blocks = 0, [(problem, 1)]
    while blocks:
        block, times = blocks.pop()
        total += times * len(block)
        for item in block:
            if isinstance(item, stim.CircuitRepeatBlock | stim.DemRepeatBlock):
                blocks.append((item.body_copy(), times * item.repeat_count))
    return total
