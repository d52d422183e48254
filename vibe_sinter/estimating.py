"""Measures a circuit's failure rate under a decoder, however small it is."""

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import sinter
import stim

from vibe_sinter.checks import check_integer, check_number
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.plugin.estimator import make_estimator
from vibe_sinter.plugin.problems import Problem
from vibe_sinter.rare.combining import combine
from vibe_sinter.rare.failure_rate import Cause, Doubt, FailureRate, Fault
from vibe_sinter.rare.pacing import REPLICA_SHARE
from vibe_sinter.rare.replicas import Replica

if TYPE_CHECKING:
    from vibe_sinter.rare.estimator import Estimator


def estimate_failure_rate(
    circuit: Problem,
    decoder: str | sinter.Decoder,
    *,
    seconds: float = 300.0,
    relative_error: float = 0.1,
    seed: int | None = None,
) -> FailureRate:
    """The chance that `decoder` mispredicts any observable of a shot.

    It splits if the decoder can steer that, and otherwise anneals. It counts plain shots instead
    if that is cheaper or the time is too short. See docs/rare-events.md.

    Args:
        circuit: a noisy `stim.Circuit`, or a `stim.DetectorErrorModel`.
        decoder: a name such as "vibelsd-plus" or "pymatching", or any `sinter.Decoder`.
        seconds: the most time to spend, on one core, once the decoder is built.
        relative_error: it stops when the standard error is this share of the rate.
        seed: fixes the random numbers. The sizes of replicas can still follow the clock.

    Returns:
        `.rate`, `.low` and `.high` per shot; `.reliable`, and `.reason` if it is not;
        `.fewest_faults` seen to fail, and those `.faults`.

    Raises:
        ValueError: for no observable, a probability of one half or more, a circuit whose error
            model is only an approximation, or a decoder that discards shots.

    Examples:
        A vote among three bits fails when two of them flip, which here is 0.028 of the time.

        >>> import stim, vibe_sinter
        >>> vote = stim.DetectorErrorModel('''
        ...     error(0.1) D0 L0
        ...     error(0.1) D0 D1
        ...     error(0.1) D1
        ... ''')
        >>> found = vibe_sinter.estimate_failure_rate(vote, "pymatching", seed=1)
        >>> found.reliable, round(found.rate, 2), found.fewest_faults
        (True, 0.03, 2)
    """
    return estimate_with_progress(circuit, decoder, seconds, relative_error, seed, lambda _: None)


def estimate_with_progress(
    circuit: Problem,
    decoder: str | sinter.Decoder,
    seconds: float,
    relative_error: float,
    seed: int | None,
    report: Callable[[FailureRate], None],
) -> FailureRate:
    """Calls `report` with the estimate after each replica."""
    seconds = check_number("seconds", seconds, 0.001, math.inf)
    relative_error = check_number("relative_error", relative_error, 0, 1)
    if seconds == math.inf and relative_error == 0:
        raise ValueError("With unlimited seconds and a relative_error of 0, it would never stop.")
    if seed is not None:
        seed = check_integer("seed", seed, 0, 2**128)
    estimator = make_estimator(circuit, decoder)
    replicas = run_replicas(estimator, seconds, relative_error, seed, report=report)
    witnesses = [replica.witness for replica in replicas if replica.witness is not None]
    faults = _located(circuit, estimator.source.model, min(witnesses, key=len, default=()))
    estimate = combine(replicas)
    if estimator.source.total == 0 and estimate.rate == 0:  # every shot is the one just decoded
        return dataclasses.replace(estimate, high=0.0, doubt=Doubt(Cause.NO_NOISE))
    return dataclasses.replace(estimate, faults=faults)


def run_replicas(
    estimator: "Estimator",
    seconds: float,
    relative_error: float,
    seed: int | None,
    *,
    counting: bool = True,
    report: Callable[[FailureRate], None] = lambda _: None,
) -> list[Replica]:
    """Runs replicas until their estimate is finished or the time is up."""
    rng = np.random.default_rng(seed)
    end = time.monotonic() + seconds
    replicas: list[Replica] = []
    left = seconds
    while left > 0:
        replica = estimator.run(
            int(rng.integers(2**63)),
            seconds=REPLICA_SHARE * seconds,
            earlier=replicas,
            counting=counting,
            limit=left,
        )
        replicas.append(replica)
        report(estimate := combine(replicas))
        if estimate.is_finished(relative_error):
            break
        left = end - time.monotonic()
    return replicas


def _located(circuit: Problem, model: ErrorModel, columns: Sequence[int]) -> tuple[Fault, ...]:
    faults = [
        Fault(
            float(model.priors[column]),
            tuple(model.check_matrix[:, column].indices.tolist()),
            tuple(model.observables_matrix[:, column].indices.tolist()),
        )
        for column in columns
    ]
    if not faults or not isinstance(circuit, stim.Circuit):
        return tuple(faults)
    explained = circuit.explain_detector_error_model_errors(
        dem_filter=stim.DetectorErrorModel("\n".join(map(str, faults))),
        reduce_to_one_representative_error=True,
    )
    places = {
        frozenset(str(term.dem_target) for term in error.dem_error_terms): place
        for error in explained
        for place in error.circuit_error_locations
    }
    return tuple(
        dataclasses.replace(fault, location=places.get(frozenset(str(fault).split()[1:])))
        for fault in faults
    )
