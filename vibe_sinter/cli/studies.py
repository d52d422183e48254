"""The arguments that the commands which read experiments share."""

import argparse
import os
import pkgutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vibe_sinter.checks import check_choice
from vibe_sinter.cli import decoders
from vibe_sinter.messages import where_raised
from vibe_sinter.plugin.registry import DECODERS

_FLAG = "--custom_decoders_module_function"


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiments",
        nargs="+",
        metavar="EXPERIMENT",
        help="a TOML file, or the name of a bundled experiment such as quick",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("out"),
        metavar="DIR",
        help="the folder of results (default: out)",
    )
    add_decoder_argument(parser)


def add_decoder_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        _FLAG,
        action="append",
        default=[],
        metavar="MODULE:FUNCTION",
        help="as in sinter: a function that returns your own decoders by name; can be repeated",
    )


def custom_decoders(arguments: argparse.Namespace) -> dict[str, Any]:
    decoders: dict[str, Any] = {}
    for name in arguments.custom_decoders_module_function:
        if name.count(":") != 1:
            raise ValueError(f"{_FLAG} takes module:function, not {name!r}.")
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            found = pkgutil.resolve_name(name)()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}{where_raised(error)}"
            raise ValueError(f"{_FLAG} {name}: {cause}") from None
        if not isinstance(found, Mapping):
            raise ValueError(f"{name} must return a dict of decoders by name, not {found!r}.")
        if shared := decoders.keys() & found.keys():
            raise ValueError(f"Two functions give a decoder named {min(shared)!r}.")
        decoders |= found
    return decoders


def chosen_decoder(arguments: argparse.Namespace) -> Any:
    """The one that --decoder names, which may be a user's."""
    custom = custom_decoders(arguments)
    name = check_choice("decoder", arguments.decoder, DECODERS | custom)
    if name not in custom:
        return decoders.with_settings(name, arguments.settings)
    if arguments.settings:
        raise ValueError(f"--settings is for the built-in decoders, and {name!r} is your own.")
    return custom[name]
