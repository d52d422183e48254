"""The circuits of one grid: families' memories, logical circuits, or the user's own."""

import dataclasses
import functools
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import stim

from vibe_sinter import circuits
from vibe_sinter.checks import check_choice, check_number
from vibe_sinter.circuits import cultivation
from vibe_sinter.circuits.builder import DISCARD_MARK
from vibe_sinter.collection.config import circuit_files
from vibe_sinter.collection.config.decoders import ChosenDecoder
from vibe_sinter.collection.config.noise_labels import noise_labels, read_noise
from vibe_sinter.collection.config.toml_values import axis, check_whole, located
from vibe_sinter.collection.points import CIRCUIT_REVISIONS, AssumedNoise, Budget, Point, noise_of
from vibe_sinter.storage.identity import DECODE_WITH, NOISE_STRENGTHS
from vibe_sinter.text_files import read_text

_FAMILY_KEYS = ("families", "distances", "rounds", "bases", "logic")
KEYS = (*_FAMILY_KEYS, "circuits", "noise", "p")

Labelled = tuple[dict[str, Any], dict[str, Any] | None]
"""Labels, with the noise dict that they stand for if it is no preset."""


@dataclasses.dataclass(frozen=True)
class Source:
    """The fields of `Point` that describe its circuit."""

    metadata: dict[str, Any]
    circuit_text: str | None = None
    adds_noise: bool = False
    detectors: int | None = None
    former_metadata: dict[str, Any] | None = None
    is_model: bool = False
    noise: dict[str, Any] | None = None
    decode_with: AssumedNoise | str | None = None

    def point(self, decoder: ChosenDecoder, budget: Budget) -> Point:
        former = self.former_metadata and self.former_metadata | decoder.metadata
        labels = self.metadata | decoder.metadata
        if self.decode_with is not None:
            if DECODE_WITH in (own := decoder.metadata.get("settings", {})):
                raise ValueError(f"{decoder.name} has a setting of its own named {DECODE_WITH}.")
            labels["settings"] = own | self.metadata["settings"]
        both = dataclasses.replace(self, metadata=labels, former_metadata=former)
        return Point(
            decoder.name,
            sampler=decoder.sampler,
            budgets=(budget,),
            former_settings=decoder.former_settings,
            **vars(both),
        )


def sources_of(grid: dict[str, Any], folder: Path) -> Iterator[Source]:
    """Files are looked for in `folder`."""
    if "circuits" in grid:
        return _own_circuits(grid, folder)
    return _logical_circuits(grid, folder) if "logic" in grid else _memories(grid, folder)


def _family_labels(grid: dict[str, Any], folder: Path, *others: str) -> Iterator[Labelled]:
    families = [*circuits.FAMILIES, *others]
    for family, basis, noises, distance, rule in itertools.product(
        axis(grid, "families", lambda name: check_choice("family", name, families)),
        axis(grid, "bases", lambda name: check_choice("basis", name, ("X", "Z")), default="X"),
        _noises(grid, folder),
        axis(grid, "distances", lambda value: check_whole("A distance", value, 1, 10**6)),
        axis(grid, "rounds", _rounds_rule, default="d"),
    ):
        for labels, noise in noises:
            yield {"c": family, "d": distance, "r": rule(distance), "b": basis, **labels}, noise


def _noises(grid: dict[str, Any], folder: Path) -> list[list[Labelled]]:
    """For each noise model, its labels at each p. Only a preset needs a p."""
    noises = axis(grid, "noise", lambda entry: _noise_model(read_noise(entry, folder)))
    ps: list[Any] = [None]
    if (has_preset := any(isinstance(noise, str) for noise in noises)) or "p" in grid:
        largest = 1 if has_preset else sys.float_info.max
        ps = axis(grid, "p", lambda p: check_number("p", p, 0, largest))
    with located("noise"):
        return [[(noise_labels(noise, p), _in_full(noise)) for p in ps] for noise in noises]


def _in_full(noise: object) -> dict[str, Any] | None:
    return None if isinstance(noise, str) else circuits.NoiseModel.of(noise).canonical()


def _place(labels: dict[str, Any]) -> str:
    return "{c} with distances = {d}, rounds = {r}".format(**labels)


def _memories(grid: dict[str, Any], folder: Path) -> Iterator[Source]:
    for labels, noise in _family_labels(grid, folder, cultivation.NAME):
        family, distance, rounds, basis, *_ = labels.values()
        if family == cultivation.NAME:
            yield _cultivation(labels, noise)
            continue
        with located(_place(labels)):
            circuits.check_memory_arguments(family, distance=distance, rounds=rounds, basis=basis)
        labels["q"] = circuits.count_qubits(family, distance)
        if family in CIRCUIT_REVISIONS:
            labels["circuit"] = CIRCUIT_REVISIONS[family]
        yield Source(labels, noise=noise)


def _cultivation(labels: dict[str, Any], noise: dict[str, Any] | None) -> Source:
    """It has no basis, and always discards on its marked detectors."""
    distance, rounds = labels["d"], labels["r"]
    with located(_place(labels)):
        cultivation.check_size(distance, rounds)
    del labels["b"]
    labels |= {
        "q": circuits.count_qubits("superdense", distance),
        "observables": 1,
        "postselect": {"last_coordinate": DISCARD_MARK},
    }
    if cultivation.NAME in CIRCUIT_REVISIONS:
        labels["circuit"] = CIRCUIT_REVISIONS[cultivation.NAME]
    return Source(labels, detectors=cultivation.count_detectors(distance, rounds), noise=noise)


def _logical_circuits(grid: dict[str, Any], folder: Path) -> Iterator[Source]:
    if "bases" in grid:
        raise ValueError("'bases' does not apply to 'logic'. The circuit's resets choose them.")
    table = grid["logic"]
    if isinstance(table, str | list):
        names = axis(grid, "logic", _built_in_logic)
        table = {name: circuits.NAMED_LOGIC[name] for name in names}
    if not (isinstance(table, dict) and table and all(isinstance(n, str) and n for n in table)):
        raise ValueError('logic: Expected a table of circuits by name: { mine = "mine.stim" }.')
    for name, entry in table.items():
        with located(f"logic {name}"):
            text = _logical_text(entry, folder)
            circuit = circuit_files.parse_as(stim.Circuit, text)
        for labels, noise in _family_labels(grid, folder):
            family, distance, rounds, *_ = labels.values()
            with located(f"logic {name} on {_place(labels)}"):
                plan = circuits.plan_logical_circuit(
                    circuit,
                    family=family,
                    distance=distance,
                    rounds=rounds,
                    **noise_of(labels, noise),
                )
            del labels["b"]
            revision = f"-{CIRCUIT_REVISIONS[family]}" if family in CIRCUIT_REVISIONS else ""
            labels |= {
                "logic": name,
                "circuit": circuit_files.digest(text) + revision,
                "layers": plan.gate_layers,
                "layer_rounds": rounds,
                "r": plan.rounds,
                "q": plan.qubits,
                "observables": plan.observables,
            }
            yield Source(labels, text, detectors=plan.detectors, noise=noise)


def _built_in_logic(name: object) -> str:
    try:
        return check_choice("built-in logical circuit", name, circuits.NAMED_LOGIC)
    except ValueError as error:
        hint = 'Your own go in a table of circuits by name: { mine = "mine.stim" }.'
        raise ValueError(f"{error} {hint}") from None


def _logical_text(entry: object, folder: Path) -> str:
    if isinstance(entry, os.PathLike) or (
        isinstance(entry, str) and entry.lower().endswith(".stim")
    ):
        if not (path := folder / entry).is_file():
            raise ValueError(f"There is no file {path}.")
        return read_text(path, circuit_files.MAX_MEGABYTES)
    if not isinstance(entry, str | stim.Circuit):
        raise ValueError(f"Expected a circuit in Stim's format, or a .stim file, not {entry!r}.")
    return str(entry)


def _own_circuits(grid: dict[str, Any], folder: Path) -> Iterator[Source]:
    for key in _FAMILY_KEYS:
        if key in grid:
            raise ValueError(
                f"{key!r} does not apply to 'circuits'. Give families their own [[grid]], and "
                'label a file like this: { file = "mine.stim", d = 5, r = 5 }.'
            )
    entries = axis(grid, "circuits", lambda entry: circuit_files.load_circuits(entry, folder))
    noises = functools.cache(lambda: _noises(grid, folder))
    for own in itertools.chain.from_iterable(entries):
        source = Source(
            own.metadata, own.text, False, own.detectors, own.former_metadata, own.is_model
        )
        if "noise" in grid or "p" in grid:
            if own.is_noisy:
                raise ValueError(f"{own.name} is already noisy. Remove the keys 'noise' and 'p'.")
            yield from _with_noise(source, noises())
        elif own.is_noisy:
            yield source
        else:
            raise ValueError(f"{own.name} has no noise. Add the keys 'noise' and 'p'.")


def _with_noise(source: Source, noises: list[list[Labelled]]) -> Iterator[Source]:
    # A p in the file's name must not scale a dict of probabilities.
    own = {key: value for key, value in source.metadata.items() if key != "p"}
    for labels, noise in itertools.chain.from_iterable(noises):
        former = None if NOISE_STRENGTHS in labels else source.former_metadata
        yield dataclasses.replace(
            source,
            metadata=own | labels,
            former_metadata=former and former | labels,
            adds_noise=True,
            noise=noise,
        )


def _noise_model(noise: object) -> object:
    circuits.NoiseModel.of(noise)
    return noise


def _rounds_rule(value: object) -> Callable[[int], int]:
    """From distance to rounds."""
    if not isinstance(value, str):
        rounds = check_whole("A number of rounds", value, 1, 10**9)
        return lambda distance: rounds
    match = re.fullmatch(r"([1-9][0-9]{0,5})?d", value.strip().lower())
    if match is None:
        raise ValueError(f'Expected a whole number, "d" or a multiple such as "4d", not {value!r}.')
    return lambda distance: int(match[1] or 1) * distance
