"""Learns the strength of each kind of noise on each qubit and coupler from detection events."""

import dataclasses
import logging
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas
import stim
from numpy.typing import ArrayLike

from vibe_sinter import messages
from vibe_sinter.chips.channels import Channels
from vibe_sinter.chips.cumulants import Cumulants
from vibe_sinter.chips.events import batches_of
from vibe_sinter.chips.fitting import Fit, fit_factors, logs_of
from vibe_sinter.chips.mechanisms import Mechanisms
from vibe_sinter.chips.misfit import find_misfit, pairs_to_test
from vibe_sinter.chips.parities import Parities, count_parities
from vibe_sinter.chips.parts import Parts
from vibe_sinter.circuits.layers import check_circuit
from vibe_sinter.plugin.problems import check_size

MAX_DETECTORS = 50_000
MAX_SITES = 6000  # the fit is cubic in these
LEAST_SHOTS = 500
_LEAST_EVENTS = 100
_MOST_MISSING = 0.3
_WEAK = 0.8 * 1.96  # an interval this wide, in the logarithm, is hardly narrower than the prior
_WRONG = "Are they another circuit's, or in another order or format?"

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LearnedNoise:
    """What `learn_noise` found.

    Attributes:
        circuit: the given one, with the learned strengths.
        table: a row for each `source` of noise on each tuple of `qubits`. It has the `strength`,
            a 95% interval in `strength_low` and `strength_high`, the `prior`, the name of the
            `part`, and a `status`: "seen", "weak", "confounded", "random" or "unseen".
        unexplained: the sets of up to three `detectors` that the model gets wrong, worst first.
        shots: how many it was learned from.
    """

    circuit: stim.Circuit
    table: pandas.DataFrame
    unexplained: pandas.DataFrame
    shots: int

    @property
    def fits(self) -> bool:
        """Whether the model explains every rate and correlation that was tested."""
        return bool(self.unexplained.empty)

    def __repr__(self) -> str:
        counts = self.table.status.value_counts().items()
        statuses = ", ".join(f"{count} {status}" for status, count in counts)
        head = f"{len(self.table)} strengths from {self.shots:,} shots: {statuses}."
        return f"{head} {'The model fits.' if self.fits else _complaint(self.unexplained)}"


def learn_noise(circuit: stim.Circuit, events: ArrayLike | str | os.PathLike[str]) -> LearnedNoise:
    """Fits the strength of each kind of noise on each qubit and coupler to detection events.

    All rounds share a strength. It tests its own fit, and warns if that fails. See docs/chips.md.

    Args:
        circuit: the one that ran, with a guess at its noise. That guess is the prior.
        events: an array with a row for each shot, of bits or bit packed as by Stim. Or the path
            of a file that ends in .01, .b8, .r8, .ptb64, .dets, .hits or .npy.

    Returns:
        `.circuit` with the learned noise, `.table` of the strengths, whether the model `.fits`,
        and the detectors that it leaves `.unexplained`.

    Raises:
        ValueError: the events are cut off, too few or another circuit's, or the circuit has no
            noise or no detectors.

    >>> from vibe_sinter import memory_circuit
    >>> noise = {"two_qubit": 0.002, "measure": 0.01}
    >>> guess = memory_circuit("surface", distance=3, noise=noise)
    >>> bad = noise | {"measure": {"default": 0.01, 8: 0.1}}
    >>> events = memory_circuit("surface", distance=3, noise=bad).compile_detector_sampler(seed=1)
    >>> table = learn_noise(guess, events.sample(10_000)).table
    >>> worst = table.loc[table.strength.idxmax()]
    >>> print(worst.qubits, f"{worst.strength:.1f}")
    (8,) 0.1
    """
    with messages.shown():
        return learn_with_progress(circuit, events, lambda _: None)


def learn_with_progress(
    circuit: stim.Circuit, events: Any, report: Callable[[str], None]
) -> LearnedNoise:
    check_size(check_circuit(circuit), MAX_DETECTORS)
    batches, channels = batches_of(events, circuit), Channels(circuit)
    if len(channels.sites) > MAX_SITES:
        raise ValueError(
            f"There are {len(channels.sites):,} strengths to learn, and the limit is {MAX_SITES:,}."
        )
    report(f"Working out what each of {len(channels.sites):,} strengths does")
    mechanisms = Mechanisms.of(channels)
    if mechanisms.checks.nnz == 0:
        raise ValueError("The circuit has no detector that its noise could fire.")
    cumulants, pairs = Cumulants(mechanisms), pairs_to_test(circuit.num_detectors)
    parities = count_parities(batches, cumulants.sets, pairs, lambda n: report(f"Read {n:,} shots"))
    _check_events(parities, circuit.num_detectors)
    report("Fitting")
    fit = fit_factors(cumulants, parities)
    misfit = find_misfit(circuit, cumulants, cumulants.design @ np.exp(fit.logs), pairs, parities)
    flagged = {detector for each in misfit.unexplained.detectors for detector in each}
    if misfit.missing > _MOST_MISSING and len(flagged) > circuit.num_detectors / 2:
        raise ValueError(
            f"The events do not belong to this circuit: no noise of its kinds explains "
            f"{len(flagged):,} of its {circuit.num_detectors:,} detectors. {_WRONG}"
        )
    places = circuit.get_detector_coordinates(only=flagged) if flagged else {}
    unexplained = misfit.unexplained.assign(
        coordinates=[tuple(tuple(places[d]) for d in each) for each in misfit.unexplained.detectors]
    )
    if flagged:
        _log.warning("%s", _complaint(unexplained))
    table = _table(channels, fit, Parts.of(circuit))
    if fit.may_be_dead.any():
        reach = cumulants.design[: circuit.num_detectors].getnnz(axis=0) * fit.may_be_dead
        _log.warning(
            "Is %s dead? Every detector that its noise fires is random. The events cannot measure "
            "such a strength, so the learned circuit has only a guess for it.",
            table.part[reach.argmax()],
        )
    return LearnedNoise(channels.scaled(np.exp(fit.logs)), table, unexplained, parities.shots)


def _check_events(parities: Parities, detectors: int) -> None:
    if parities.shots < LEAST_SHOTS:
        raise ValueError(
            f"There are too few shots to learn from: {parities.shots}. It takes at least "
            f"{LEAST_SHOTS}, and about 20,000 to measure each coupler."
        )
    if (fired := parities.of_sets[:detectors].sum()) < _LEAST_EVENTS:
        raise ValueError(
            f"The {parities.shots:,} shots have only {fired} detection events, which is too few "
            f"to learn from. It takes at least {_LEAST_EVENTS}."
        )
    random = np.isnan(logs_of(parities.rates[:detectors], parities.shots)).sum()
    if random > detectors / 2:
        raise ValueError(
            f"The events do not belong to this circuit: {random:,} of its {detectors:,} detectors "
            f"fire in about half of the shots or more. {_WRONG} Are they raw measurements?"
        )


def _complaint(unexplained: pandas.DataFrame) -> str:
    worst = ", ".join("-".join(f"D{d}" for d in each) for each in unexplained.detectors[:5])
    return (
        f"The model does not fit {len(unexplained):,} of the rates and correlations. The worst "
        f"are {worst}. If they lie close together, suspect crosstalk or leakage, and the strengths "
        "near them. If they are everywhere, the events may be another circuit's."
    )


def _table(channels: Channels, fit: Fit, parts: Parts) -> pandas.DataFrame:
    table = pandas.DataFrame(channels.sites).assign(
        strength=channels.strengths(np.exp(fit.logs)),
        strength_low=channels.strengths(np.exp(fit.logs - fit.below)),
        strength_high=channels.strengths(np.exp(fit.logs + fit.above)),
        prior=channels.strengths(np.ones(len(fit.logs))),
        status=np.select(
            [~fit.is_seen, fit.may_be_dead, fit.is_confounded, fit.above > _WEAK],
            ["unseen", "random", "confounded", "weak"],
            "seen",
        ),
        part=[parts.label(site.qubits) for site in channels.sites],
    )
    table.attrs["parts"] = parts.as_text()
    return table
