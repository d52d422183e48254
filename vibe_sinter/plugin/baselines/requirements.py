"""What baselines need of an error model. Each check says which decoder needs it, and why."""

from collections.abc import Mapping, Sequence

import numpy as np
import stim
from numpy.typing import NDArray

from vibe_sinter.decoding.model import MAX_OBSERVABLES, ErrorModel
from vibe_sinter.plugin.base import warn_of_heralds

MAX_MATCHED_DETECTORS = 1_000_000
COORDINATES = (
    "each detector's basis and colour as its fourth coordinate (0, 1, 2 for red, green, blue X; "
    "3, 4, 5 for Z; -1 to ignore it), or as its fourth (0 for X, 2 for Z) and fifth (0, 1, 2)"
)
_MARKS_APART = {(basis, colour) for basis in (0, 2) for colour in range(3)}


def check_size(name: str, dem: stim.DetectorErrorModel) -> None:
    """Refuses a model that would exhaust memory once its loops were unrolled."""
    if not isinstance(dem, stim.DetectorErrorModel):
        raise ValueError(f"{name} needs a stim.DetectorErrorModel, not a {type(dem).__name__}.")
    for what, count, limit in (
        ("detectors", dem.num_detectors, MAX_MATCHED_DETECTORS),
        ("observables", dem.num_observables, MAX_OBSERVABLES),
        ("error mechanisms", dem.num_errors, 50 * MAX_MATCHED_DETECTORS),
    ):
        if count > limit:
            raise ValueError(f"The model has {count:,} {what}; {name} takes at most {limit:,}.")
    warn_of_heralds(name, dem)


def unlikely_errors(name: str, dem: stim.DetectorErrorModel) -> ErrorModel:
    """The model as matrices, if no mechanism is more likely to happen than not."""
    model = ErrorModel.from_detector_error_model(dem)
    if (model.priors > 0.5).any():
        raise ValueError(
            f"{name} needs error probabilities of at most 0.5, and this model has one of "
            f"{model.priors.max():g}. vibelsd takes any."
        )
    warn_of_heralds(name, dem)
    return model


def colour_annotations(name: str, dem: stim.DetectorErrorModel) -> NDArray[np.int8]:
    """For each detector, colour + 3 * (basis is Z), or -1 to ignore it."""
    places = dem.get_detector_coordinates()
    is_apart = has_basis_and_colour_apart(places)
    annotations = np.empty(dem.num_detectors, dtype=np.int8)
    for detector, coordinates in places.items():
        if len(coordinates) < 4 or coordinates[3] not in range(-1, 6):
            raise ValueError(
                f"{name} needs {COORDINATES}, but D{detector} has coordinates {tuple(coordinates)}."
            )
        annotations[detector] = (
            coordinates[4] + 3 * (coordinates[3] == 2) if is_apart else coordinates[3]
        )
    return annotations


def has_basis_and_colour_apart(places: Mapping[int, Sequence[float]]) -> bool:
    """As in color-code-stim. Read as colours, its fourth coordinates would have no green."""
    marks = {tuple(coordinates[3:5]) for coordinates in places.values()}
    return marks <= _MARKS_APART and len({colour for _, colour in marks}) == 3
