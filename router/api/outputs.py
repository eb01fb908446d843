"""Files that are written together, or not at all."""

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import InitVar, dataclass
from typing import Any

from router.errors import InputError
from router.formats.files import PathLike, require_writable, write_files
from router.formats.layout import layout_suffix
from router.formats.plot import plot_format

REPORT_VERSION = 1


@dataclass(frozen=True)
class Outputs:
    """Where results go. Making one fails at once if a file cannot be written, or would be lost.

    `inputs` are the files to spare, by their role. One with the role of an output may be replaced by that output, and
    so may the one called "input" by the output.
    """

    output: PathLike | None = None
    save_nets: PathLike | None = None
    report: PathLike | None = None
    plot: PathLike | None = None
    markers: PathLike | None = None
    inputs: InitVar[Mapping[str, PathLike] | None] = None

    def __post_init__(self, inputs: Mapping[str, PathLike] | None) -> None:
        own = {name: path for name, path in vars(self).items() if path is not None}
        for name, path in own.items():
            require_writable(path)
            for role, other in (*(inputs or {}).items(), *own.items()):
                if role != name and {role, name} != {"input", "output"} and _is_same_file(path, other):
                    roles = (words.replace("_", "-") for words in (role, name))
                    raise InputError("{} is given as both the {} and the {} file".format(path, *roles))
        if self.output:
            layout_suffix(self.output)
        if self.plot:
            plot_format(self.plot)


def _is_same_file(one: PathLike, other: PathLike) -> bool:
    """Some file systems ignore case, so names alone do not tell."""
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.realpath(one) == os.path.realpath(other)


def save(outputs: Outputs, inputs: Mapping[str, PathLike], **makers: Callable[[PathLike], bytes] | None) -> None:
    outputs = Outputs(**vars(outputs), inputs=inputs)
    write_files({path: make(path) for name, make in makers.items() if make and (path := getattr(outputs, name))})


def json_bytes(report: dict[str, Any]) -> bytes:
    return (json.dumps({"format_version": REPORT_VERSION} | report, indent=2, ensure_ascii=False) + "\n").encode(
        errors="replace"
    )
