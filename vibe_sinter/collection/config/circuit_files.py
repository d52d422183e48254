"""The user's own circuits and error models: finding them, labelling them and noticing changes."""

import dataclasses
import glob
import hashlib
import os
import re
from pathlib import Path
from typing import Any, TypeVar

import stim

from vibe_sinter.circuits.layers import gate_qubits
from vibe_sinter.collection.config.labels import (
    checked_labels,
    labels_in_name,
    labels_in_table,
)
from vibe_sinter.collection.config.toml_values import located
from vibe_sinter.plugin.problems import MAX_MEGABYTES, Problem, check_size
from vibe_sinter.storage.legacy import FIRST_LABELS, former_labels
from vibe_sinter.text_files import read_text

Kind = TypeVar("Kind", bound=Problem)


@dataclasses.dataclass(frozen=True)
class OwnCircuit:
    """`name` is for messages, and `former_metadata` is as in `Point`."""

    name: str
    text: str
    metadata: dict[str, Any]
    former_metadata: dict[str, Any] | None
    detectors: int
    is_noisy: bool
    is_model: bool


def load_circuits(entry: object, folder: Path) -> list[OwnCircuit]:
    """One entry of `circuits`: a path, a pattern or a circuit, or a table of one and its labels."""
    if isinstance(entry, dict):
        table = dict(entry)
    else:
        table = {"circuit" if isinstance(entry, Problem) else "file": entry}
    if "file" not in table and isinstance(table.get("circuit"), Problem):
        given = table.pop("circuit")
        return [_described(f"A stim.{type(given).__name__}", str(given), table, path=None)]
    pattern = table.pop("file", None)
    if not isinstance(pattern, str | os.PathLike):
        raise ValueError(
            f'Expected file = "name.stim", or from Python "circuit": a stim.Circuit, in '
            f"{repr(entry)[:200]}."
        )
    pattern = os.fspath(pattern)
    paths = [folder / pattern]
    if not paths[0].is_file():
        matches = [folder / match for match in sorted(glob.glob(pattern, root_dir=folder))]
        paths = [path for path in matches if path.is_file()]
    if not paths:
        raise ValueError(f"No file matches {pattern!r} in {folder.resolve()}.")
    return [_described(str(p), read_text(p, MAX_MEGABYTES), table, p) for p in paths]


def parse_as(kind: type[Kind], text: str) -> Kind:
    try:
        return kind(text)
    except IndexError as error:  # how Stim reports some syntax errors
        raise ValueError(str(error)) from None


def _parse_either(text: str, path: Path | None) -> Problem:
    """No file with an instruction is both. Its suffix only chooses which complaint to show."""
    complaints = []
    for kind in (stim.Circuit, stim.DetectorErrorModel):
        try:
            return parse_as(kind, text)
        except ValueError as error:
            complaints.append(error)
    raise complaints[path is not None and path.suffix.lower() == ".dem"]


def digest(text: str) -> str:
    """Hashes the file's own words, not Stim's rewording, and ignores comments and spacing."""
    code = re.sub(r"(\[[^\]\n]*\])|#.*", r"\1", text)  # a tag, in brackets, may hold a "#"
    return hashlib.sha256(" ".join(code.split()).encode()).hexdigest()[:16]


def _described(name: str, text: str, table: dict[str, Any], path: Path | None) -> OwnCircuit:
    with located(name):
        problem = _parse_either(text, path)
        is_model = isinstance(problem, stim.DetectorErrorModel)
        if problem.num_observables == 0:
            lack = "model has no observable" if is_model else "circuit has no OBSERVABLE_INCLUDE"
            raise ValueError(f"The {lack}, so no shot could fail.")
        check_size(problem)
        labels = labels_in_name(path.stem if path else "") | labels_in_table(table)
        if "q" not in labels and not is_model:
            labels["q"] = max(1, len(gate_qubits(problem)))
        identity = {"circuit": digest(text)}
        metadata = checked_labels(labels) | identity | {"observables": problem.num_observables}
        former = None
        if path and not is_model and table.keys() <= set(FIRST_LABELS):
            former = checked_labels(former_labels(path.stem, table, problem)) | identity
    is_noisy = is_model or problem != problem.without_noise()
    return OwnCircuit(name, text, metadata, former, problem.num_detectors, is_noisy, is_model)
