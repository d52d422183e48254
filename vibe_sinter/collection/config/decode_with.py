"""A grid's `decode_with`: the model that a decoder gets, where it is not the circuit's own."""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import stim

from vibe_sinter.checks import check_choice
from vibe_sinter.circuits import NOISE_MODELS, NoiseModel
from vibe_sinter.collection.config.circuit_files import digest, parse_as
from vibe_sinter.collection.config.circuit_sources import Source
from vibe_sinter.collection.config.noise_labels import checked_scale, stored_strengths, unique_name
from vibe_sinter.collection.config.toml_values import check_table, located
from vibe_sinter.collection.points import AssumedNoise
from vibe_sinter.plugin.problems import MAX_MEGABYTES, check_size
from vibe_sinter.storage.identity import DECODE_WITH, DECODER_MODEL
from vibe_sinter.text_files import read_text

SAME = "same"

Change = Callable[[Source], Source]


def parse_decode_with(entry: object, folder: Path, entries: object = ()) -> Change:
    """What one of a grid's `entries` does to each circuit. Files are looked for in `folder`."""
    if isinstance(entry, stim.DetectorErrorModel):
        check_size(entry)
        text = str(entry)
        return lambda source: _changed(source, f"model-{digest(text)[:8]}", digest(text), text)
    if isinstance(entry, os.PathLike) or str(entry).lower().endswith(".dem"):
        return _from_files(str(entry), folder, _file_name(Path(str(entry)), entries))
    if not isinstance(entry, Mapping):
        allowed = (SAME, *NOISE_MODELS, "NAME.dem")
        if check_choice("model", entry, allowed) == SAME:
            return lambda source: source
    if isinstance(entry, Mapping) and {"noise", "p"} & entry.keys():
        table = check_table(dict(entry), ("noise", "p"))
        return _from_noise(table.get("noise"), table.get("p"))
    return _from_noise(entry, None)


def _from_noise(noise: object, fixed_p: object) -> Change:
    model = NoiseModel.of(noise)
    name = unique_name(model)
    if fixed_p is not None:
        name += f" at p={checked_scale(noise, fixed_p)!r}"

    def change(source: Source) -> Source:
        if source.is_model:
            raise ValueError("An error model has no gates to put noise on. Give a .dem file.")
        p = checked_scale(noise, source.metadata.get("p") if fixed_p is None else fixed_p)
        return _changed(source, name, stored_strengths(model), AssumedNoise(model.canonical(), p))

    return change


def _file_name(path: Path, entries: object) -> str:
    """With only the folders that set it apart, so that moving the files keeps their rows."""
    listed = entries if isinstance(entries, list | tuple) else ()
    others = {Path(each).parts for each in listed if isinstance(each, str | os.PathLike)}
    parts, depth = path.parts, 1
    while any(other[-depth:] == parts[-depth:] for other in others - {parts}):
        depth += 1
    return "/".join(parts[-depth:])


def _from_files(pattern: str, folder: Path, name: str) -> Change:
    """Each circuit's labels fill the braces of a name such as `old-{d}.dem`."""
    files: dict[Path, tuple[str, str]] = {}

    def change(source: Source) -> Source:
        def label(braces: re.Match[str]) -> str:
            return str(source.metadata[check_choice("label", braces[1], source.metadata)])

        if not (path := folder / re.sub(r"\{(\w+)\}", label, pattern)).is_file():
            raise ValueError(f"There is no file {path}.")
        if path not in files:
            text = read_text(path, MAX_MEGABYTES)
            with located(str(path)):
                check_size(parse_as(stim.DetectorErrorModel, text))
            files[path] = digest(text), text
        return _changed(source, name, *files[path])

    return change


def _changed(source: Source, name: str, identity: Any, model: str | AssumedNoise) -> Source:
    """`name` is the same all along a curve, where `identity` need not be."""
    if DECODER_MODEL in source.metadata:
        raise ValueError(f"A circuit cannot have the label {DECODER_MODEL}, which this key sets.")
    labels = source.metadata | {DECODER_MODEL: identity, "settings": {DECODE_WITH: name}}
    return dataclasses.replace(source, metadata=labels, former_metadata=None, decode_with=model)
