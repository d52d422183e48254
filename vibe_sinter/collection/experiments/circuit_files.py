"""The user's own `.stim` files: finding them, labelling them and noticing when they change."""

import dataclasses
import glob
import hashlib
import re
from pathlib import Path
from typing import Any

import stim

from vibe_sinter.checks import check_number
from vibe_sinter.collection.experiments.toml_values import check_table, check_whole, located
from vibe_sinter.text_files import read_text

MAX_MEGABYTES = 50
MAX_DETECTORS = 10**7
_COUNT_LABELS = ("d", "r", "q")
_LABELS = ("c", "d", "r", "b", "noise", "p", "q")


@dataclasses.dataclass(frozen=True)
class CircuitFile:
    path: Path
    text: str
    metadata: dict[str, Any]
    is_noisy: bool


def load_circuit_files(entry: object, folder: Path) -> list[CircuitFile]:
    """The files of one `circuits` entry: a path or pattern, or a table of `file` and labels."""
    labels = dict(
        check_table({"file": entry} if isinstance(entry, str) else entry, ("file", *_LABELS))
    )
    pattern = labels.pop("file", None)
    if not isinstance(pattern, str):
        raise ValueError(f'Expected file = "name.stim" in {entry!r}.')
    paths = [folder / pattern]
    if not paths[0].is_file():
        matches = [folder / match for match in sorted(glob.glob(pattern, root_dir=folder))]
        paths = [path for path in matches if path.is_file()]
    if not paths:
        raise ValueError(f"No file matches {pattern!r} in {folder.resolve()}.")
    return [_load(path, labels) for path in paths]


def _load(path: Path, labels: dict[str, Any]) -> CircuitFile:
    text = read_text(path, MAX_MEGABYTES)
    with located(str(path)):
        try:
            circuit = stim.Circuit(text)
        except IndexError as error:  # how Stim reports some syntax errors
            raise ValueError(str(error)) from None
        if circuit.num_observables == 0:
            raise ValueError("The circuit has no OBSERVABLE_INCLUDE, so no shot could fail.")
        if circuit.num_detectors > MAX_DETECTORS:
            raise ValueError(f"The circuit has more than the limit of {MAX_DETECTORS} detectors.")
        metadata = {"c": path.stem, "r": 1} | _labels_in_name(path.stem) | labels
        if "q" not in metadata:
            metadata["q"] = len(_used_qubits(circuit))
        metadata = {key: _checked_label(key, value) for key, value in metadata.items()}
    metadata["circuit"] = _digest(text)
    return CircuitFile(path, text, metadata, is_noisy=circuit != circuit.without_noise())


def _labels_in_name(stem: str) -> dict[str, Any]:
    """Reads names such as `c=mine,d=5,p=0.001`. Other terms stay in `c`, to keep curves apart."""
    terms = [term.partition("=") for term in stem.split(",")]
    labels: dict[str, Any] = {}
    name = []
    for key, equals, value in terms:
        if equals and key in (*_COUNT_LABELS, "p"):
            try:
                labels[key] = float(value)
            except ValueError:
                raise ValueError(f"{key}={value} in the file's name is not a number.") from None
        elif equals and key in ("b", "noise"):
            labels[key] = value
        else:
            name.append(value if equals and key == "c" else key + equals + value)
    return labels | {"c": ",".join(name) or "circuit"}


def _checked_label(key: str, value: object) -> object:
    if key in _COUNT_LABELS:
        return check_whole(key, value, 1, 10**9)
    if key == "p":
        return check_number(key, value, 0, 1)
    if not isinstance(value, str) or not value:
        raise ValueError(f"{key} must be text, not {value!r}.")
    return value


def _used_qubits(circuit: stim.Circuit) -> set[int]:
    used: set[int] = set()
    for item in circuit:
        if isinstance(item, stim.CircuitRepeatBlock):
            used |= _used_qubits(item.body_copy())
        elif item.name not in ("QUBIT_COORDS", "MPAD"):
            values = (target.qubit_value for target in item.targets_copy())
            used.update(value for value in values if value is not None)
    return used


def _digest(text: str) -> str:
    """Hashes the file's own words, not Stim's rewording, and ignores comments and spacing."""
    code = re.sub(r"(\[[^\]\n]*\])|#.*", r"\1", text)  # a tag, in brackets, may hold a "#"
    return hashlib.sha256(" ".join(code.split()).encode()).hexdigest()[:16]
