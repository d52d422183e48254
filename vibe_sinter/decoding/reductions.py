"""For a decoder that grades its answers: soft readout, heralds, dead qubits and coin tosses."""

from typing import Any, Self

import numpy as np
import stim
from numpy.typing import ArrayLike

from vibe_sinter.arrays import Bits, Floats, Integers
from vibe_sinter.decoding.contraction import Contraction
from vibe_sinter.decoding.decoder import BatchDecoder, ReportType, Solutions, in_pieces
from vibe_sinter.decoding.heralds import Heralds
from vibe_sinter.decoding.model import ErrorModel
from vibe_sinter.decoding.priors import FREE, UNCHANGED, Priors, log_odds_of
from vibe_sinter.decoding.readout import Readout


class ReducingDecoder(BatchDecoder[ReportType]):
    """Leaves the search to `_inner`, if a model has heralds or free columns to take out first.

    A search marks a shot as `is_tangled` if it has too many free columns to do without contracting.
    """

    _measurement_report_type: type
    _readout: Readout | None = None

    def __init__(self, model: ErrorModel, heralds: Heralds | None) -> None:
        super().__init__(model)
        self._heralds, self._contraction = heralds, None
        is_free = np.abs(self._log_odds) < FREE
        if not heralds and is_free[self._searched].any():
            self._contraction = Contraction(model, is_free)
            self._is_built_in[self._searched] |= is_free[self._searched]
        reduction = heralds or self._contraction
        self._inner = self._for_model(reduction.model) if reduction else None

    @classmethod
    def from_circuit(cls, circuit: stim.Circuit, **settings: Any) -> Self:
        """A decoder of the noisy circuit's error model, which also has `report_measurements`.

        >>> from vibe_sinter import VibeLSDPlus
        >>> VibeLSDPlus.from_circuit(stim.Circuit("M(0.1) 0\\n DETECTOR rec[-1]"), effort=2).priors
        array([0.1])
        """
        checked, readout = cls._settings_type(**settings), Readout(circuit)
        decoder = cls._build(readout.model, checked)
        decoder._readout = readout
        return decoder

    def report_measurements(
        self, measurements: ArrayLike, *, sweep_bits: ArrayLike | None = None
    ) -> Any:
        """As `report`, from results of shape (shots, measurements). It adds the `observed` flips.

        A value is the probability that the result was 1. Exactly 0 or 1 is a plain bit, which is
        wrong as often as the circuit says. `sweep_bits` has shape (shots, sweep bits).

        >>> from vibe_sinter import VibeLSDPlus
        >>> text = "M(0.1) 0 1\\n DETECTOR rec[-1] rec[-2]\\n OBSERVABLE_INCLUDE(0) rec[-1]"
        >>> decoder = VibeLSDPlus.from_circuit(stim.Circuit(text))
        >>> report = decoder.report_measurements([[0.01, 0.8], [0.2, 0.99]])
        >>> (report.observed ^ report.predictions).tolist()
        [[0], [1]]
        """
        if self._readout is None:
            raise ValueError("To decode measurements, build the decoder with from_circuit.")
        events, observed, priors = self._readout.read(measurements, sweep_bits)
        return self._measurement_report_type(
            **self._fields(events, priors, True), observed=observed
        )

    def _solve(self, events: Bits, priors: Priors, grades: bool) -> Solutions:
        heralds, inner = self._heralds, self._inner
        if not (heralds and inner):
            return super()._solve(events, priors, grades)

        def solve(events: Bits, priors: Priors) -> Solutions:
            events, priors, lift = heralds.reduce(events, priors)
            found = inner._solve(events, priors, grades)
            return found._replace(corrections=lift(found.corrections))

        return in_pieces(solve, events, priors)

    def _solve_as_built(self, events: Bits, priors: Priors, grades: bool) -> Solutions:
        contraction, inner = self._contraction, self._inner
        if not (contraction and inner):
            found = super()._solve_as_built(events, priors, grades)
            tangled = np.flatnonzero(found.details.pop("is_tangled"))
            return self._rebuilt_for(tangled, events, priors, found, grades)
        reduced, inverse, lift = contraction.reduce(events ^ self._assumed_events)
        corrections, explained, details = inner._solve(reduced, UNCHANGED, grades).of(inverse)
        grades_so_far = details["confidences"], details["failure_probabilities"]
        details |= self._tossed(*grades_so_far, contraction.tosses)
        corrections = self._in_model_columns(lift(corrections)[:, self._searched])
        return Solutions(corrections, explained, details)

    def _grades(self, gaps: Floats, odds: Floats, tosses: Any, priors: Priors) -> dict[str, Floats]:
        """A search's gaps and odds, with the errors that fire no detector and the coin tosses."""
        model = self._model
        sureness = np.maximum(model.priors[model.hidden], 1 - model.priors[model.hidden])
        sure = np.full(len(gaps), sureness.prod())
        shots, columns, chances = priors.where(model.hidden[priors.columns])
        usual = model.priors[columns]
        np.multiply.at(sure, shots, (1 - chances) / np.maximum(usual, 1 - usual))
        rivals = log_odds_of(np.append(chances, 1 - sureness.min(initial=1)))
        rivals[rivals < FREE] = 0
        gaps = np.minimum(gaps, rivals[-1])
        np.minimum.at(gaps, shots, rivals[:-1])
        wrong = np.minimum(odds / (1 + odds), 1 - 0.5**model.num_observables)
        wrong += (1 - sure).clip(0) * (1 - 2 * wrong).clip(0)
        return self._tossed(gaps.clip(0), wrong, tosses)

    def _tossed(self, gaps: Floats, wrong: Floats, tosses: int | Integers) -> dict[str, Floats]:
        """Each toss halves the chance of being right, but a guess is never worse than blind."""
        tossed = np.minimum(1 - (1 - wrong) * 0.5**tosses, 1 - 0.5**self._model.num_observables)
        return {
            "confidences": np.where(tosses, 0.0, gaps),
            "failure_probabilities": np.where(tosses, tossed, wrong),
        }
