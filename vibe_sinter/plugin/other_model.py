"""Whether a decoder may be given another error model than the one that its shots come from."""

import numpy as np
import stim

from vibe_sinter.decoding.model import ErrorModel

_LEAST_SHARE = 0.5  # of one model's errors, by probability, that the other must also have
_TRIALS = 64  # each would miss an unexplainable error half the time

_Errors = dict[tuple[int, ...], dict[tuple[int, ...], float]]  # by detectors, then by observables


def check_fits(assumed: stim.DetectorErrorModel, actual: stim.DetectorErrorModel) -> None:
    """Raises ValueError unless the two could be one circuit under different noise."""
    if misfit := _misfit_of_detectors(assumed, actual) or _misfit_of_errors(assumed, actual):
        raise ValueError(f"The model of decode_with does not fit the circuit: {misfit}.")


def _misfit_of_detectors(assumed: stim.DetectorErrorModel, actual: stim.DetectorErrorModel) -> str:
    for what in ("detectors", "observables"):
        theirs, own = (getattr(model, f"num_{what}") for model in (assumed, actual))
        if theirs != own:
            return f"it has {theirs:,} {what}, and the circuit has {own:,}"
    places = assumed.get_detector_coordinates()
    for detector, place in actual.get_detector_coordinates().items():
        shared = min(len(place), len(places[detector]))
        if not np.allclose(place[:shared], places[detector][:shared], rtol=1e-5):
            return f"it has D{detector} at {places[detector]}, and the circuit has it at {place}"
    return ""


def _misfit_of_errors(assumed: stim.DetectorErrorModel, actual: stim.DetectorErrorModel) -> str:
    models = [ErrorModel.from_detector_error_model(model) for model in (assumed, actual)]
    theirs, own = map(_errors_of, models)
    for detectors, flips in own.items():
        if detectors and detectors in theirs and flips.keys().isdisjoint(theirs[detectors]):
            names = " ".join(f"D{detector}" for detector in detectors)
            return f"the error that flips {names} flips other observables in it"
    if not _explains(*models):
        return "the circuit can give detection events that no errors in it explain"
    if max(_share(own, theirs), _share(theirs, own)) < _LEAST_SHARE:
        return "most errors of each are not in the other, as if its detectors had another order"
    return ""


def _errors_of(model: ErrorModel) -> _Errors:
    detectors, observables = (
        [tuple(rows.tolist()) for rows in np.split(matrix.indices, matrix.indptr[1:-1])]
        for matrix in (model.check_matrix, model.observables_matrix)
    )
    errors: _Errors = {}
    for fired, flipped, prior in zip(detectors, observables, model.priors.tolist(), strict=False):
        errors.setdefault(fired, {})[flipped] = prior
    return errors


def _explains(assumed: ErrorModel, actual: ErrorModel) -> bool:
    chosen = np.random.default_rng(0).integers(
        2, size=(len(actual.priors), _TRIALS), dtype=np.uint8
    )
    events = (actual.check_matrix @ chosen).T & 1  # an overflow keeps the parity
    try:
        assumed.check_explainable(np.packbits(events, axis=1, bitorder="little"))
    except ValueError:
        return False
    return True


def _share(errors: _Errors, others: _Errors) -> float:
    weights = {detectors: sum(flips.values()) for detectors, flips in errors.items()}
    total = sum(weights.values())
    return sum(weights[detectors] for detectors in weights.keys() & others) / total if total else 1
