"""Whether detection events could have come from an error model.

Real devices stray from their models, so a difference counts only if it is both large and certain.
"""

import numpy as np
import scipy.special
import stim
from numpy.typing import ArrayLike, NDArray

from vibe_sinter.arrays import Bits, Floats, Mask

_MODEL_SHOTS = 2048
_MAX_MECHANISMS = 2_000_000  # Stim's sampler takes 128 bytes for each
_RATIO = 3  # between two rates that differ
_CHANCE = 1e-9
_EVENTS_PER_FAULT = 4  # events come in clumps, which makes their total vary more


def doubt_about_rates(events: Bits, dem: stim.DetectorErrorModel) -> str | None:
    """Compares unpacked events, of shape (shots, detectors), with a sample of the model's own."""
    if events.size == 0 or dem.num_errors > _MAX_MECHANISMS:
        return None
    own = dem.compile_sampler(seed=0).sample(_MODEL_SHOTS, bit_packed=True)[0]
    seen, shots = events.sum(axis=0), len(events)
    expected = np.zeros(len(seen))
    for shot in own:
        expected += np.unpackbits(shot, count=len(seen), bitorder="little")
    totals = seen.sum() // _EVENTS_PER_FAULT, expected.sum() // _EVENTS_PER_FAULT
    if _differ(totals[0], shots, totals[1], _MODEL_SHOTS, _RATIO):
        return (
            f"the shots have {seen.sum() / shots:.3g} detection events each, where the model "
            f"gives {expected.sum() / _MODEL_SHOTS:.3g}."
        )
    for detector in np.flatnonzero(_differ(seen, shots, expected, _MODEL_SHOTS, _RATIO))[:1]:
        return (
            f"D{detector} fires in {seen[detector] / shots:.2%} of the shots, where the model "
            f"gives {expected[detector] / _MODEL_SHOTS:.2%}."
        )
    return None


def hides_observables(b8_events: Bits, detectors: int, observables: int) -> bool:
    """Whether packed shots were cut from a b8 file whose rows are wider, by their observables.

    The bytes then repeat in kind with the wider row: those at its end, and its unused bits above
    all, are unlike the others that were taken for the same detectors.
    """
    width, wider = (detectors + 7) // 8, (detectors + observables + 7) // 8
    if width in (0, wider):
        return False
    bits = np.unpackbits(b8_events, axis=1, bitorder="little")
    rows = b8_events.size // wider

    def by_wider_row(array: NDArray[np.generic]) -> Floats:
        return array.ravel()[: rows * wider * 8].reshape(rows, wider * 8).sum(axis=0, dtype=float)

    seen = by_wider_row(bits)
    expected = by_wider_row(np.broadcast_to(bits.mean(axis=0, dtype=np.float32), bits.shape))
    end = detectors + observables
    many = 1000  # `expected` is all but exact, as if from this many times the sample
    return any(
        _differ(seen[part].sum(), 1, expected[part].sum() * many, many, ratio=1.5)
        for part in (slice(detectors, end), slice(end, None))
    )


def _differ(count: ArrayLike, shots: int, other: ArrayLike, other_shots: int, ratio: float) -> Mask:
    """Whether either Poisson count's rate is, beyond chance, over `ratio` times the other's."""

    def exceeds(a: ArrayLike, a_shots: float, b: ArrayLike, b_shots: float) -> Mask:
        a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
        tail = scipy.special.betainc(np.maximum(a, 1), b + 1, a_shots / (a_shots + b_shots))
        return np.asarray((a / a_shots > ratio * b / b_shots) & (tail < _CHANCE))

    return exceeds(count, shots, other, other_shots) | exceeds(other, other_shots, count, shots)
