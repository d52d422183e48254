"""Opens a calibration file of any of the three kinds."""

import json
import logging
import os
from pathlib import Path

from vibe_sinter import messages
from vibe_sinter.circuits.devices.calibration import Calibration, Device
from vibe_sinter.circuits.devices.cirq_json import read_cirq
from vibe_sinter.circuits.devices.device_csv import read_csv
from vibe_sinter.circuits.devices.qiskit_json import read_qiskit
from vibe_sinter.circuits.noise.models import PRESETS, check_noise
from vibe_sinter.text_files import read_text

MAX_MEGABYTES = 50

_log = logging.getLogger(__name__)


def load_device(path: str | os.PathLike[str]) -> Device:
    """Reads a chip's calibration as a noise dict, which goes wherever `noise` goes.

    A circuit that gets this noise is moved to the place on the chip with the least noise. To
    choose the place or change a figure, add a key: `device | {"place": "as_written"}`. What the
    file leaves open is logged, and kept in `.assumptions`. See docs/chips.md.

    Args:
        path: the JSON of a Cirq calibration or of a Qiskit backend's properties, or a CSV file
            with the columns qubit and partner, any keys of the noise dict, and perhaps x and y.

    Raises:
        ValueError: the file is missing, cut off or of no such kind, or an error is no probability.

    >>> import stim, tempfile, vibe_sinter
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "chip.csv")
    ...     _ = path.write_text("qubit,partner,two_qubit\\n0,1,0.02\\n1,2,0.004\\n2,3,dead\\n")
    ...     device = load_device(path)
    >>> print(vibe_sinter.add_noise(stim.Circuit("CZ 7 8"), noise=device))
    CZ 1 2
    DEPOLARIZE2(0.004) 1 2
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Expected the path of a calibration file, not a {type(path).__name__}.")
    if not (file := Path(path)).is_file():
        raise ValueError(f"There is no file {file}.")
    text = read_text(file, MAX_MEGABYTES, errors="replace")  # only a note can hold such bytes
    name = "".join(filter(str.isprintable, file.stem)).strip()[:80]
    try:
        chip = _read_json(text) if text.lstrip()[:1] in ("{", "[") else read_csv(text)
        device = chip.device(name if name and name not in PRESETS else file.name)
        check_noise(device, None)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None
    with messages.shown():
        for assumption in device.assumptions:
            _log.warning("%s: %s", file.name, assumption)
    return device


def is_device_file(word: object) -> bool:
    """Whether a value of `noise` in an experiment or a command names a calibration file."""
    is_path = isinstance(word, str | os.PathLike)
    return is_path and str(word).lower().endswith((".json", ".csv", ".tsv"))


def _read_json(text: str) -> Calibration:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"It is cut off, or is not valid JSON: {error}.") from None
    try:
        if "metrics" in document:
            return read_cirq(document)
        if "qubits" in document and "gates" in document:
            return read_qiskit(document)
    except (KeyError, TypeError, AttributeError, ArithmeticError) as error:
        raise ValueError(f"An entry is not as Cirq or Qiskit writes it: {error!r}.") from None
    raise ValueError(
        "It is neither a Cirq calibration, which has 'metrics', nor a Qiskit backend's properties, "
        "which have 'qubits' and 'gates'."
    )
