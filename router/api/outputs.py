"""Files that are written together, or not at all."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass
from typing import Any

from router.errors import InputError
from router.formats.files import PathLike, require_writable, write_files
from router.formats.layout import layout_suffixes
from router.formats.plot import plot_format

REPORT_VERSION = 1


@dataclass(frozen=True)
class Outputs:
    """Where results go. Making one fails at once if a file cannot be written, or would be lost.

    `inputs` are the files to spare, by their role. Only the output may replace the one called "input".
    """

    output: PathLike | None = None
    save_nets: PathLike | None = None
    report: PathLike | None = None
    plot: PathLike | None = None
    markers: PathLike | None = None
    inputs: InitVar[Mapping[str, PathLike] | None] = None

    def __post_init__(self, inputs: Mapping[str, PathLike] | None) -> None:
        role = {os.path.realpath(path): name for name, path in (inputs or {}).items()}
        for name, path in ((name, path) for name, path in vars(self).items() if path is not None):
            require_writable(path)
            other = role.setdefault(os.path.realpath(path), name)
            if other != name and (other, name) != ("input", "output"):
                raise InputError(f"{path} is given as both the {other} and the {name.replace('_', '-')} file")
        if self.output:
            layout_suffixes(self.output)
        if self.plot:
            plot_format(self.plot)


def save(outputs: Outputs, **makers: Callable[[PathLike], bytes] | None) -> None:
    write_files({path: make(path) for name, make in makers.items() if make and (path := getattr(outputs, name))})


def json_bytes(report: dict[str, Any]) -> bytes:
    return (json.dumps({"format_version": REPORT_VERSION} | report, indent=2, ensure_ascii=False) + "\n").encode(
        errors="replace"
    )
