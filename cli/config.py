"""TOML files that give a command's flags their values."""

import argparse
import codecs
import difflib
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from ssvm.cli import values


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file, also as Windows editors save it: with a byte-order mark, or in UTF-16."""
    raw = path.read_bytes()
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line}: not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None


def check_key(path: Path, key: str, known: Collection[str]) -> None:
    """Refuse an unknown key, and suggest the nearest."""
    if key not in known:
        (nearest,) = difflib.get_close_matches(key, known, n=1, cutoff=0)
        raise ValueError(f"{path}: unknown key {key!r}; did you mean {nearest!r}?")


def parse_with_config(
    parser: argparse.ArgumentParser, argv: Sequence[str] | None
) -> argparse.Namespace:
    """Parse the flags over the values of `--config`, whose keys are the flags' names."""
    path = parser.parse_intermixed_args(argv).config
    if path is not None:
        actions = {
            action.option_strings[0].removeprefix("--").replace("-", "_"): action
            for action in parser._actions
            if action.option_strings and action.dest not in ("help", "version", "config")
        }
        settings = {}
        for written, value in read_toml(path).items():
            key = written.replace("-", "_")
            check_key(path, key if key in actions else written, actions)
            if actions[key].dest in settings:
                raise ValueError(f"{path}: {key} is set twice")
            try:
                settings[actions[key].dest] = _convert(actions[key], value, path.parent)
            except argparse.ArgumentTypeError as error:
                raise ValueError(f"{path}: {written}: {error}") from None
        parser.set_defaults(**settings)
    return parser.parse_intermixed_args(argv)


def _convert(action: argparse.Action, value: Any, folder: Path) -> Any:
    """Hold a value to the rules of its flag. A path counts from the config file's folder."""
    if action.dest == "reg_lambda":
        return values.strengths(" ".join(map(str, value if isinstance(value, list) else [value])))
    if action.dest == "word_list":
        return [folder / str(name) for name in (value if isinstance(value, list) else [value])]
    if action.metavar in ("COLUMNS", "NAMES") and isinstance(value, list):
        value = ",".join(map(str, value))
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise argparse.ArgumentTypeError(f"expected true or false, got {value!r}")
        return value
    if isinstance(value, (bool, list, dict)):
        raise argparse.ArgumentTypeError(f"expected one number or string, got {value!r}")
    converted = action.type(str(value)) if callable(action.type) else value
    if action.choices is not None and converted not in action.choices:
        options = ", ".join(map(repr, action.choices))
        raise argparse.ArgumentTypeError(f"expected one of {options}, got {value!r}")
    return folder / converted if isinstance(converted, Path) else converted
