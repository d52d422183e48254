"""The user's own circuits: finding them, labelling them and noticing when they change."""

import dataclasses
import glob
import hashlib
import os
import re
from pathlib import Path
from typing import Any

import stim

from vibe_sinter.circuits.layers import gate_qubits
from vibe_sinter.collection.config.labels import (
    checked_labels,
    labels_in_name,
    labels_in_table,
)
from vibe_sinter.collection.config.toml_values import located
from vibe_sinter.plugin.problems import MAX_MEGABYTES, check_size
from vibe_sinter.storage.legacy import FIRST_LABELS, former_labels
from vibe_sinter.text_files import read_text


@dataclasses.dataclass(frozen=True)
class OwnCircuit:
    """`name` is for messages, and `former_metadata` is as in `Point`."""

    name: str
    text: str
    metadata: dict[str, Any]
    former_metadata: dict[str, Any] | None
    detectors: int
    is_noisy: bool


def load_circuits(entry: object, folder: Path) -> list[OwnCircuit]:
    """One entry of `circuits`: a path, a pattern or a circuit, or a table of one and its labels."""
    if isinstance(entry, dict):
        table = dict(entry)
    else:
        table = {"circuit" if isinstance(entry, stim.Circuit) else "file": entry}
    if "file" not in table and isinstance(table.get("circuit"), stim.Circuit):
        text = str(table.pop("circuit"))
        return [_described("A stim.Circuit", text, table, stem=None)]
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
    return [_described(str(p), read_text(p, MAX_MEGABYTES), table, p.stem) for p in paths]


def parse_circuit(text: str) -> stim.Circuit:
    try:
        return stim.Circuit(text)
    except IndexError as error:  # how Stim reports some syntax errors
        raise ValueError(str(error)) from None


def digest(text: str) -> str:
    """Hashes the file's own words, not Stim's rewording, and ignores comments and spacing."""
    code = re.sub(r"(\[[^\]\n]*\])|#.*", r"\1", text)  # a tag, in brackets, may hold a "#"
    return hashlib.sha256(" ".join(code.split()).encode()).hexdigest()[:16]


def _described(name: str, text: str, table: dict[str, Any], stem: str | None) -> OwnCircuit:
    with located(name):
        circuit = parse_circuit(text)
        if circuit.num_observables == 0:
            raise ValueError("The circuit has no OBSERVABLE_INCLUDE, so no shot could fail.")
        check_size(circuit)
        labels = labels_in_name(stem or "") | labels_in_table(table)
        if "q" not in labels:
            labels["q"] = max(1, len(gate_qubits(circuit)))
        identity = {"circuit": digest(text)}
        metadata = checked_labels(labels) | identity | {"observables": circuit.num_observables}
        former = None
        if stem is not None and table.keys() <= set(FIRST_LABELS):
            former = checked_labels(former_labels(stem, table, circuit)) | identity
    is_noisy = circuit != circuit.without_noise()
    return OwnCircuit(name, text, metadata, former, circuit.num_detectors, is_noisy)
