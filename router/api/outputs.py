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
from router.model.names import normal_form

REPORT_VERSION = 1
PLOT_INCHES = 11


@dataclass(frozen=True)
class Outputs:
    """Where results go. Making one fails at once if a file cannot be written, or would be lost.

    `inputs` are files that must not be overwritten, by their role. There are two exceptions: an output may replace the
    file of its own role, and the routed layout may replace the one whose role is "input".
    """

    output: PathLike | None = None
    save_nets: PathLike | None = None
    report: PathLike | None = None
    plot: PathLike | None = None
    markers: PathLike | None = None
    inputs: InitVar[Mapping[str, PathLike] | None] = None

    def __post_init__(self, inputs: Mapping[str, PathLike] | None) -> None:
        paths = {role: path for role, path in vars(self).items() if path is not None}
        for role, path in paths.items():
            require_writable(path)
            for other_role, other_path in *(inputs or {}).items(), *paths.items():
                may_replace = other_role == role or {other_role, role} == {"input", "output"}
                if may_replace:
                    continue
                roles = f"the {other_role} and the {role} file".replace("_", "-")
                if _is_same_file(path, other_path):
                    raise InputError(f"{path} is given as both {roles}")
                if _may_become_one_file(path, other_path):
                    raise InputError(
                        f"rename {other_path} or {path}, {roles}: their names differ only in case or in the encoding "
                        "of accents, so some file systems would write one over the other"
                    )
        # These two refuse a suffix that they do not know.
        if self.output:
            layout_suffix(self.output)
        if self.plot:
            plot_format(self.plot)


def _is_same_file(path: PathLike, other_path: PathLike) -> bool:
    """Some file systems ignore case, so names alone do not tell."""
    if os.path.exists(path) and os.path.exists(other_path):
        return os.path.samefile(path, other_path)
    return os.path.realpath(path) == os.path.realpath(other_path)


def _may_become_one_file(path: PathLike, other_path: PathLike) -> bool:
    """Whether two new files have one name where case is ignored. Until one exists, the file system cannot be asked."""
    if os.path.exists(path) or os.path.exists(other_path):
        return False
    folder, name = os.path.split(os.path.realpath(path))
    other_folder, other_name = os.path.split(os.path.realpath(other_path))
    return _is_same_file(folder, other_folder) and normal_form(name).casefold() == normal_form(other_name).casefold()


def save(outputs: Outputs, inputs: Mapping[str, PathLike], **makers: Callable[[PathLike], bytes] | None) -> None:
    """Write each output that has a path and a maker. A maker, named like its field, gives the bytes for a path."""
    # Making the record anew tests it against the files that were really read.
    outputs = Outputs(**vars(outputs), inputs=inputs)
    contents = {}
    for role, make in makers.items():
        path = getattr(outputs, role)
        if make and path:
            contents[path] = make(path)
    write_files(contents)


def json_bytes(report: dict[str, Any]) -> bytes:
    text = json.dumps({"format_version": REPORT_VERSION} | report, indent=2, ensure_ascii=False)
    return f"{text}\n".encode(errors="replace")
