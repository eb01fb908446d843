"""Job files: the command's options in TOML."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from router import limits
from router.errors import InputError
from router.formats.files import PathLike, read_bytes
from router.formats.text import decode_text
from router.model.job import OPTIONS
from router.model.values import parse_files

_FORMAT_VERSION = 1
_PATH_KEYS = "input", "output", "nets", "report", "plot", "markers", "save_nets"
_SWITCH_KEYS = [option.name for option in OPTIONS.values() if not option.form]
_ALL_KEYS = [*_PATH_KEYS, *(option.name for option in OPTIONS.values()), "format_version"]


def read_job(path: PathLike) -> dict[str, Any]:
    """A job file's options, named as in `route` and `Outputs`. Paths in the file are relative to the file."""
    options: dict[str, Any] = {}
    for written_key, value in _read_toml(path).items():
        key = written_key.lower().replace("-", "_")
        if key not in _ALL_KEYS:
            guesses = difflib.get_close_matches(key, _ALL_KEYS, 1)
            hint = f" Did you mean {guesses[0]}?" if guesses else ""
            raise InputError(f"{path}: {written_key!r} is not an option.{hint}")
        if key in options:
            raise InputError(f"{path}: {key} is given twice")
        options[key] = _read_value(key, value, Path(path).parent, f"{path}: {written_key}")
    version = options.pop("format_version", _FORMAT_VERSION)
    if version != _FORMAT_VERSION:
        raise InputError(f"{path} has format_version {version!r}; this release reads version {_FORMAT_VERSION}")
    return options


def _read_toml(path: PathLike) -> dict[str, Any]:
    text = decode_text(read_bytes(path, limits.TEXT_FILE_BYTES), str(path))
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def _read_value(key: str, value: Any, folder: Path, origin: str) -> Any:
    if key in _SWITCH_KEYS and not isinstance(value, bool):
        raise InputError(f"{origin} must be true or false, not {value!r}")
    # In a Windows path between double quotes, TOML reads \n or \t as a control character.
    if key in (*_PATH_KEYS, "cell") and not (isinstance(value, str) and value.isprintable()):
        raise InputError(f"{origin} must be text in quotes, with / between folders, not {value!r}")
    if key in _PATH_KEYS:
        return str(folder / value)
    if key == "lef":
        return [str(folder / name) for name in parse_files(value, origin)]
    return value
