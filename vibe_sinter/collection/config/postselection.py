"""A grid's `postselect` table: checked as it is read, and turned into sinter's masks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vibe_sinter.collection.config.toml_values import axis, check_table, check_whole
from vibe_sinter.plugin.problems import Problem
from vibe_sinter.plugin.sampler import Masks

_MAX_INDEX = 10**7


def parse_postselection(table: object) -> dict[str, Any]:
    """The rule in the one form that identifies it."""
    given = check_table(table, ("detectors", "coordinate", "last_coordinate", "observables"))
    rule: dict[str, Any] = {}
    for key, value in given.items():
        if key == "coordinate":
            rule[key] = check_whole("coordinate", value, 0, 15)
        elif key == "last_coordinate":
            rule[key] = check_whole(key, value, -_MAX_INDEX, _MAX_INDEX)
        elif key == "detectors" and isinstance(value, str) and value == "all":
            rule[key] = value
        else:
            indices = axis(given, key, lambda index: check_whole("An index", index, 0, _MAX_INDEX))
            rule[key] = sorted(set(indices))
    return dict(sorted(rule.items()))


def observables_left(rule: Mapping[str, Any], observables: int) -> int:
    """Those that can still fail."""
    chosen = rule.get("observables", [])
    _check_exist("observable", chosen, observables)
    if len(chosen) == observables:
        raise ValueError("Every observable is postselected, so no shot could fail.")
    return observables - len(chosen)


def check_detectors(rule: Mapping[str, Any], detectors: int) -> None:
    if rule.get("detectors") != "all":
        _check_exist("detector", rule.get("detectors", []), detectors)


def masks_of(circuit: Problem, rule: Mapping[str, Any]) -> Masks:
    check_detectors(rule, circuit.num_detectors)
    detectors = np.zeros(circuit.num_detectors, dtype=np.bool_)
    chosen = rule.get("detectors", [])
    detectors[slice(None) if chosen == "all" else chosen] = True
    if (place := rule.get("coordinate")) is not None:
        coordinates = circuit.get_detector_coordinates()
        marked = [index for index, at in coordinates.items() if any(at[place : place + 1])]
        if not marked:
            raise ValueError(f"postselect: No detector has a non-zero coordinate {place}.")
        detectors[marked] = True
    if (mark := rule.get("last_coordinate")) is not None:
        coordinates = circuit.get_detector_coordinates()
        marked = [index for index, at in coordinates.items() if at[-1:] == [mark]]
        if not marked:
            raise ValueError(f"postselect: No detector has the last coordinate {mark}.")
        detectors[marked] = True
    observables = np.zeros(circuit.num_observables, dtype=np.bool_)
    observables[rule.get("observables", [])] = True
    return Masks(_mask(detectors), _mask(observables))


def _mask(bits: NDArray[np.bool_]) -> NDArray[np.uint8] | None:
    return np.packbits(bits, bitorder="little") if bits.any() else None


def _check_exist(what: str, indices: list[int], count: int) -> None:
    if indices and indices[-1] >= count:
        raise ValueError(f"There is no {what} {indices[-1]}: the circuit has {count}, from 0.")
