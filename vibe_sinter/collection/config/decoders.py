"""One entry of a grid's `decoders`: a name, a table with settings, or an object from Python."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import cloudpickle

from vibe_sinter.checks import check_choice, check_integer
from vibe_sinter.collection.config.decoder_state import plain_settings, settings_of
from vibe_sinter.plugin.adapter import AdaptedDecoder
from vibe_sinter.plugin.registry import DECODERS, default_settings, make_sampler
from vibe_sinter.plugin.sampler import SAMPLER_OPTIONS, DecoderSampler

CustomDecoders = Mapping[str, Any]


@dataclasses.dataclass(frozen=True)
class ChosenDecoder:
    """`metadata` is the decoder's part of a point's, and `former_settings` is as in `Point`."""

    name: str
    sampler: DecoderSampler
    metadata: dict[str, Any]
    former_settings: dict[str, Any] | None = None


def choose_decoder(entry: object, custom: CustomDecoders) -> ChosenDecoder:
    if isinstance(entry, dict):
        settings = dict(entry)
    else:
        is_object = not isinstance(entry, str | int | float | list)
        settings = {"decoder" if is_object else "name": entry}
    name, given = settings.pop("name", None), settings.pop("decoder", None)
    if given is not None and not isinstance(given, str):
        return _from_object(name, given, settings)
    if name is None or given is not None:
        raise ValueError(f"The key 'name' is missing from {entry!r}.")
    try:
        name = check_choice("decoder", name, {**DECODERS, **custom})
    except ValueError as error:
        raise ValueError(
            f"{error} Name a decoder of your own with --custom_decoders_module_function, or "
            "with custom_decoders= in Python."
        ) from None
    return _from_object(name, custom[name], settings) if name in custom else _named(name, settings)


def _named(name: str, settings: dict[str, Any]) -> ChosenDecoder:
    defaults = default_settings(name)
    # 1 and 1.0 are one setting, so they must be one identity.
    for key, value in settings.items():
        kinds: tuple[type, type] = type(defaults.get(key)), type(value)
        if kinds == (float, int) or (kinds == (int, float) and value.is_integer()):
            settings[key] = kinds[0](value)
    sampler = make_sampler(name, settings)
    changed = {key: value for key, value in settings.items() if value != defaults[key]}
    return ChosenDecoder(name, sampler, _metadata(sampler.decoder.revision, changed))


def _from_object(name: object, given: Any, options: dict[str, Any]) -> ChosenDecoder:
    sampler = given if isinstance(given, DecoderSampler) else DecoderSampler(given)
    decoder = sampler.decoder
    options = {
        key: getattr(sampler, key) for key in SAMPLER_OPTIONS if getattr(sampler, key)
    } | options
    if name is None:
        alike = [known for known, other in DECODERS.items() if type(other) is type(decoder)]
        name = next((known for known in alike if DECODERS[known] == decoder), None)
        name = name or next(iter(alike), None)
    own = decoder.inner if isinstance(decoder, AdaptedDecoder) else decoder
    name = type(own).__name__ if name is None else name
    # It is a cell of a CSV file, which readers trim and spreadsheets would evaluate.
    if not (
        isinstance(name, str) and name[:1].isalnum() and name.isprintable() and name[-1] != " "
    ):
        raise ValueError(f"A decoder's name must start with a letter or a digit, not {name!r}.")
    if name in DECODERS:
        if type(decoder) is not type(DECODERS[name]):
            raise ValueError(f"{name!r} is a built-in decoder. Give yours another name.")
        return _named(name, dataclasses.asdict(decoder) | options)
    for key in options:
        check_choice(f"{name} setting", key, SAMPLER_OPTIONS)
    sampler = DecoderSampler(decoder, **options)
    try:
        cloudpickle.dumps(sampler)
    except Exception as error:
        raise ValueError(
            f"{name} cannot be pickled for the workers: {error}. Make heavy parts in its "
            "compile_decoder_for_dem."
        ) from None
    revision = check_integer(f"{name}.revision", getattr(own, "revision", 1), 0, 10**9)
    chosen = {key: value for key, value in options.items() if value}
    settings, former = settings_of(own) | chosen, plain_settings(own) | chosen
    metadata = _metadata(revision, settings)
    return ChosenDecoder(name, sampler, metadata, None if former == settings else former)


def _metadata(revision: int, settings: dict[str, Any]) -> dict[str, Any]:
    return {"rev": revision} | ({"settings": dict(sorted(settings.items()))} if settings else {})
