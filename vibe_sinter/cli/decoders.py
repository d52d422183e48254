"""What the commands that run one decoder share."""

import argparse
import contextlib
import ctypes
import dataclasses
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

from vibe_sinter.checks import check_choice
from vibe_sinter.plugin.base import Decoder
from vibe_sinter.plugin.registry import DECODERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--decoder", default="vibelsd", help=f"one of {', '.join(DECODERS)} (default: vibelsd)"
    )
    parser.add_argument(
        "--settings",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="the decoder's settings, such as ensemble_size=64",
    )


def with_settings(name: str, words: list[str]) -> Decoder:
    decoder = DECODERS[check_choice("decoder", name, DECODERS)]
    settings: dict[str, Any] = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise ValueError(f"A setting is written NAME=VALUE, not {word!r}.")
        check_choice(f"{name} setting", key, dataclasses.asdict(decoder))
        settings[key] = text
        for parse in (int, float, lambda text: json.loads(text.lower())):
            with contextlib.suppress(ValueError):
                settings[key] = parse(text)
                break
    return dataclasses.replace(decoder, **settings)


@contextlib.contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keeps what a library prints, from Python or from C++, out of the command's output."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)
