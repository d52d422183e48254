"""From a circuit's measurements, as bits or as probabilities, to events and priors by shot."""

import functools
import re
from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy.sparse import hstack

from vibe_sinter.arrays import Bits, Floats, Integers, Mask
from vibe_sinter.decoding.model import (
    ErrorModel,
    check_model_size,
    error_model_of,
    matrix_of_columns,
)
from vibe_sinter.decoding.model_text import read_errors
from vibe_sinter.decoding.priors import UNCHANGED, Priors, check_probabilities, either, table_of
from vibe_sinter.decoding.shots import as_bits

_MARKED = re.compile(r"^error\[(\d+)\]\(0\.1\d*\) (.*)$", re.MULTILINE)  # gauges are 0.5


class Converter:
    """Forms detection events and observable flips, taking each result at its likelier value."""

    def __init__(self, circuit: stim.Circuit) -> None:
        self._circuit = circuit.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._circuit,)

    @functools.cached_property
    def _compiled(self) -> Any:
        return self._circuit.compile_m2d_converter()

    def convert(self, values: Any, sweep_bits: ArrayLike | None) -> tuple[Bits, Bits]:
        """Both are bit packed. `values` must have been checked."""
        if sweep_bits is not None:
            shape = len(values), self._circuit.num_sweep_bits
            table = table_of("sweep_bits", sweep_bits, shape, "sweep bit")
            sweep_bits = np.packbits(as_bits("sweep_bits", table), axis=1, bitorder="little")
        results = values if values.dtype == np.bool_ else values > 0.5
        return self._compiled.convert(
            measurements=np.packbits(results, axis=1, bitorder="little"),
            sweep_bits=sweep_bits,
            separate_observables=True,
            bit_packed=True,
        )


def checked_measurements(given: ArrayLike, width: int, first_shot: int = 0) -> Any:
    values = table_of("measurements", given, (None, width), "measurement")
    if values.dtype.kind not in "biuf":
        raise ValueError(
            f"measurements must be bits or probabilities, not of dtype {values.dtype}."
        )
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        shots, columns = np.indices(values.shape).reshape(2, -1)
        check_probabilities("measurements", Priors(shots + first_shot, columns, values.ravel()))
    return values


class Readout:
    """`model` is the circuit's, and then a column of probability 0 for each flip that it lacks."""

    def __init__(self, circuit: stim.Circuit) -> None:
        if not isinstance(circuit, stim.Circuit):
            raise ValueError(f"circuit must be a stim.Circuit, not a {type(circuit).__name__}.")
        check_model_size(circuit.num_detectors, circuit.num_observables, circuit.num_measurements)
        model = ErrorModel.from_detector_error_model(error_model_of(circuit))
        self._converter, self._observables = Converter(circuit), circuit.num_observables
        marked, self._own, self._is_herald = _with_marked_flips(circuit)
        flips, rest = _read_flips(marked, model)
        seen = np.flatnonzero(flips.column_keys())
        keys = np.concatenate((model.column_keys(), flips.column_keys()[seen]))
        _, firsts, alike = np.unique(keys, return_index=True, return_inverse=True)
        known = len(model.priors)
        sources = np.union1d(np.arange(known), firsts)
        new = seen[sources[known:] - known]
        self.model = ErrorModel(
            hstack([model.check_matrix, flips.check_matrix[:, new]], format="csc"),
            hstack([model.observables_matrix, flips.observables_matrix[:, new]], format="csc"),
            np.append(model.priors, np.zeros(len(new))),
        )

        columns = np.searchsorted(sources, firsts[alike[known:]])
        self._columns, places = np.unique(columns, return_inverse=True)
        others = dict(zip(rest.column_keys().tolist(), rest.priors.tolist(), strict=True))
        self._rest = np.array(
            [others.get(key, 0.0) for key in keys[sources[self._columns]].tolist()]
        )
        # Measurements may share a column, so each layer holds at most one for each.
        self._layers: list[tuple[Integers | slice, Integers]] = []
        while len(seen):
            held, taken = np.unique(places, return_index=True)
            self._layers.append((held if self._layers else slice(None), seen[taken]))
            seen, places = np.delete(seen, taken), np.delete(places, taken)

    def read(self, given: ArrayLike, sweep_bits: ArrayLike | None) -> tuple[Bits, Bits, Priors]:
        """Bit-packed events, the observable flips, and the priors that the probabilities give."""
        values = checked_measurements(given, len(self._own))
        events, observed = self._converter.convert(values, sweep_bits)
        observed = np.unpackbits(observed, axis=1, count=self._observables, bitorder="little")
        if values.dtype.kind != "f":
            return events, observed, UNCHANGED
        doubts = np.minimum(values, 1 - values, dtype=np.float64)
        for shot, herald in np.argwhere(doubts[:, self._is_herald])[:1]:
            column = np.flatnonzero(self._is_herald)[herald]
            raise ValueError(
                f"In measurements, shot {shot} has {values[shot, column]} in column {column}. "
                "That is a herald, so it must be 0 or 1."
            )
        chances = np.tile(self._rest, (len(values), 1))
        is_soft = np.zeros(chances.shape, dtype=np.bool_)
        for held, measurements in self._layers:
            flips = doubts.take(measurements, axis=1)
            is_soft[:, held] |= flips > 0
            np.copyto(flips, self._own[measurements], where=flips == 0)
            chances[:, held] = either(chances[:, held], flips)
        shots, columns = np.broadcast_arrays(np.arange(len(values))[:, None], self._columns)
        return events, observed, Priors(shots[is_soft], columns[is_soft], chances[is_soft])


def _with_marked_flips(circuit: stim.Circuit) -> tuple[stim.Circuit, Floats, Mask]:
    """Tags each result's flip with its number. Also gives its probability, and which are heralds.

    Stim then says what a flip does, feedback included, and keeps it apart from every other error.
    """
    marked, own, is_herald = stim.Circuit(), list[float](), list[bool]()
    for instruction in circuit.without_tags().flattened():
        name, results = instruction.name, instruction.num_measurements
        is_herald += [name.startswith("HERALDED")] * results
        if not results or is_herald[-1]:
            marked.append(instruction)
            own += [0.0] * results
            continue
        words = str(instruction).rpartition(")")[2].removeprefix(name).split()
        width = len(words) // results
        parts = (words[at : at + width] for at in range(0, len(words), width))
        lines = (
            f"{name}[{result}](0.1) {' '.join(part)}" for result, part in enumerate(parts, len(own))
        )
        marked.append_from_stim_program_text("\n".join(lines))
        own += (instruction.gate_args_copy() or [0.0]) * results
    return marked, np.array(own), np.array(is_herald, dtype=np.bool_)


def _read_flips(marked: stim.Circuit, model: ErrorModel) -> tuple[ErrorModel, ErrorModel]:
    """A column for each result's flip, and the model of all the other errors."""
    dem = marked.detector_error_model(approximate_disjoint_errors=True, allow_gauge_detectors=True)
    text, targets = str(dem), [""] * marked.num_measurements
    for result, flipped in _MARKED.findall(text):
        targets[int(result)] = flipped
    sizes = model.num_detectors, model.num_observables
    checks, observables = (
        matrix_of_columns([[*map(int, re.findall(rf"{kind}(\d+)", one))] for one in targets], size)
        for kind, size in zip("DL", sizes, strict=True)
    )
    flips = ErrorModel(checks, observables, np.zeros(len(targets)))
    return flips, ErrorModel(*read_errors(_MARKED.sub("", text), *sizes))
