"""One function for each command. Each takes the parsed options and returns the exit status."""

import json
import os
import time
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import shapely

from router.adapters.klayout_install import install
from router.api import check_loaded, load, route_loaded
from router.cli.console import say, show
from router.cli.inspection import inspect
from router.errors import InputError, Problem
from router.formats.files import PathLike, require_writable, write_files
from router.formats.job_file import read_job
from router.formats.layout import layout_suffixes
from router.formats.markers import markers_bytes
from router.formats.plot import plot_bytes, plot_format
from router.geometry.regions import to_shapes
from router.model import listed
from router.routing import REPORT_VERSION

__all__ = ["check", "inspect", "klayout", "route"]

Options = dict[str, Any]

_REQUIRED = "input", "inner", "outer", "layer", "width", "spacing"
_OUTPUTS = "output", "report", "plot", "markers", "save_nets"
_MOST_SHOWN = 10


def route(flags: Options) -> int:
    started = time.monotonic()
    options = _complete(flags, _from_file(flags), (*_REQUIRED, "output"))
    loaded = load(options)
    routing = route_loaded(loaded)
    makers = (
        {
            "output": lambda: routing._layout_bytes(options["output"]),
            "save_nets": routing._nets_bytes,
        }
        if routing.nets
        else {}
    )
    makers |= {
        "report": lambda: _json(routing.report()),
        "plot": lambda: routing._plot_bytes(plot_format(options["plot"])),
        "markers": lambda: markers_bytes(routing.problems, loaded.top),
    }
    write_files({options[name]: make() for name, make in makers.items() if name in options})
    _tell(routing.problems)
    if routing.nets and routing.unrouted:
        say(f"Left without a wire: {listed(routing._unrouted_labels(), 200)}.")
    show("\n".join([f"{routing._headline()}, {time.monotonic() - started:.1f} s", *routing.notes]))
    return int(routing.status != "routed")


def check(flags: Options) -> int:
    stored = _from_file(flags)
    # A job file describes a routing: its output is what there is to check, and its other files stay.
    stored |= {"input": stored["output"]} if "output" in stored else {}
    options = _complete(flags, {key: value for key, value in stored.items() if key not in _OUTPUTS}, _REQUIRED)
    loaded = load(options)
    design, wires, problems = check_loaded(loaded)
    count = len(design.nets) if design else 0
    summary = f"Checked {count} nets: {len(problems) or 'no'} violation{'s' * (len(problems) != 1)}"
    files: dict[PathLike, bytes] = {}
    if "report" in options:
        files[options["report"]] = _json({"format_version": REPORT_VERSION, "problems": list(map(asdict, problems))})
    if "markers" in options:
        files[options["markers"]] = markers_bytes(problems, loaded.top)
    if "plot" in options and design:
        outlines = [shapely.get_coordinates(shape.exterior) for shape in to_shapes(wires)]
        files[options["plot"]] = plot_bytes(design, outlines, problems, summary, plot_format(options["plot"]), 11)
    write_files(files)
    _tell(problems)
    show("\n".join([summary, *(design.notes if design else ())]))
    return int(bool(problems))


def klayout(flags: Options) -> int:
    show(f"Installed in {install(flags.get('home'))}. Restart KLayout and look under Tools > Route Pad Rings.")
    return 0


def _tell(problems: Sequence[Problem]) -> None:
    """Say one problem of each kind for each net: a wire that is too thin is so all along."""
    distinct = {(problem.kind, problem.nets or problem.message): problem for problem in problems}
    shown = list(distinct.values())[:_MOST_SHOWN]
    for problem in shown:
        say(problem.message)
    if len(problems) > len(shown):
        say(f"... and {len(problems) - len(shown)} more; --report and --markers list them.")


def _from_file(flags: Options) -> Options:
    return read_job(flags["job"]) if "job" in flags else {}


def _complete(flags: Options, stored: Options, required: tuple[str, ...]) -> Options:
    """Flags over the job file's options, once all that is needed is there and no file would be lost."""
    if "nets" in flags or "pairing" in flags:
        stored = {key: value for key, value in stored.items() if key not in ("nets", "pairing")}
    options = stored | flags
    if missing := [name for name in required if name not in options]:
        names = [{"input": "the input layout", "output": "-o"}.get(name, f"--{name}") for name in missing]
        hint = "A job file goes after --job." if options.get("input", "").lower().endswith(".toml") else "See --help."
        raise InputError(f"missing: {', '.join(names)}. {hint}")
    role: dict[str, str] = {
        os.path.realpath(options[name]): name for name in ("input", "nets", "job") if name in options
    }
    for name in (name for name in _OUTPUTS if name in options):
        require_writable(options[name])
        other = role.setdefault(os.path.realpath(options[name]), name)
        if other != name and (other, name) != ("input", "output"):
            raise InputError(f"{options[name]} is given as both the {other} and the {name.replace('_', '-')} file")
    if "output" in options:
        layout_suffixes(options["output"])
    if "plot" in options:
        plot_format(options["plot"])
    return options | {"layout": options["input"]}


def _json(report: dict[str, Any]) -> bytes:
    return (json.dumps(report, indent=2, ensure_ascii=False) + "\n").encode(errors="replace")
