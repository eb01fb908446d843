"""One function for each command. Each takes the parsed options and returns the exit status."""

import os
import time
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import router
from router import InputError, Problem
from router.cli.console import say, show

Options = dict[str, Any]
"""Flags or the keys of a job file, under the names of the keywords of `route`."""

_OUTPUTS = [field.name for field in fields(router.Outputs)]
_MOST_PROBLEMS_SHOWN = 10


def route(flags: Options) -> int:
    started = time.monotonic()
    stored = _read_job_file(flags)
    # The files that the job file names must not be overwritten, except by the output of the same role.
    protected = {name if name in _OUTPUTS else f"job's {name}": path for name, path in _files_of(stored).items()}
    # The output may replace the layout that is routed, but no other.
    if "input" in stored and os.path.realpath((stored | flags)["input"]) == os.path.realpath(stored["input"]):
        del protected["job's input"]
    options = _merge(flags, stored)
    _require_essentials(options, needs_output=True)
    layout, options, outputs = _split_off_files(options, protected)
    try:
        routing = router.route(layout, **options, outputs=outputs)
    except router.NotRouted as error:
        routing = error.routing
    routing.save(outputs)
    _print_result(routing.problems, f"{routing.headline}, {time.monotonic() - started:.1f} s", routing.notes)
    return 0 if routing.status == "routed" else 1


def check(flags: Options) -> int:
    stored = _read_job_file(flags)
    protected = {f"job's {name}": path for name, path in _files_of(stored).items()}
    # A job file describes a routing: its output is what there is to check, and its other files stay as they are.
    if "output" in stored:
        stored["input"] = stored["output"]
    options = _merge(flags, {key: value for key, value in stored.items() if key not in _OUTPUTS})
    _require_essentials(options, needs_output=False)
    layout, options, outputs = _split_off_files(options, protected)
    findings = router.check(layout, **options)
    findings.save(outputs)
    _print_result(findings, findings.headline, findings.notes)
    return 1 if findings else 0


def inspect(flags: Options) -> int:
    show(router.inspect(flags.pop("input"), **flags))
    return 0


def klayout(flags: Options) -> int:
    folder = router.install_klayout_macro(flags.get("home"))
    show(f"Installed in {folder}. Restart KLayout and look under Tools > Route Pad Rings.")
    return 0


def _print_result(problems: Sequence[Problem], headline: str, notes: Sequence[str]) -> None:
    """Say one problem of each kind for each net: a wire that is too thin is so all along."""
    distinct = {(problem.kind, problem.nets or problem.message): problem for problem in problems}
    shown = list(distinct.values())[:_MOST_PROBLEMS_SHOWN]
    for problem in shown:
        say(problem.message)
    if len(problems) > len(shown):
        say(f"... and {len(problems) - len(shown)} more; --report and --markers list them.")
    try:
        show("\n".join([headline, *notes]))
    except InputError as error:
        # The work is done, and the exit status must say how it went.
        say(f"warning: {error}")


def _read_job_file(flags: Options) -> Options:
    return router.read_job(flags["job"]) if "job" in flags else {}


def _merge(flags: Options, stored: Options) -> Options:
    """Flags override the job file's options. Lists of layers add up, since dropping one could cause a short."""
    if "nets" in flags or "pairing" in flags:
        # These two exclude each other, so either flag replaces both.
        stored = {key: value for key, value in stored.items() if key not in ("nets", "pairing")}
    options = stored | flags
    for option in router.options():
        if option.adds_up and option.name in stored:
            value = stored[option.name]
            stored_entries = value if isinstance(value, list) else [value]
            options[option.name] = [*stored_entries, *flags.get(option.name, ())]
    return options


def _require_essentials(options: Options, needs_output: bool) -> None:
    input_name = options.get("input", "").lower()
    required = {"input": "the input layout"}
    has_rules_from_lef = "lef" in options or input_name.endswith((".def", ".def.gz"))
    if not has_rules_from_lef:
        if "layers" not in options:
            required["layer"] = "--layer"
        required |= {option.name: f"--{option.name}" for option in router.options() if option.is_required}
    if needs_output:
        required["output"] = "-o"
    if missing := [words for name, words in required.items() if name not in options]:
        hint = "A job file goes after --job." if input_name.endswith(".toml") else "See --help."
        raise InputError(f"missing: {', '.join(missing)}. {hint}")


def _split_off_files(options: Options, protected: Options) -> tuple[str, Options, router.Outputs]:
    """The layout, the keywords of the call, and the outputs. No output may overwrite an input or a `protected` file."""
    inputs: Options = {name: options[name] for name in ("input", "nets", "job") if name in options}
    inputs |= {f"LEF {number}": path for number, path in enumerate(options.get("lef", ()), 1)}
    outputs = {name: options[name] for name in _OUTPUTS if name in options}
    keywords = {name: value for name, value in options.items() if name not in ("input", "job", *_OUTPUTS)}
    return options["input"], keywords, router.Outputs(**outputs, inputs=inputs | protected)


def _files_of(stored: Options) -> Options:
    return {name: stored[name] for name in ("input", "nets", *_OUTPUTS) if name in stored}
