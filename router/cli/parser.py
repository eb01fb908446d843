"""The command's options. Values stay text here; they are checked where a script's arguments are."""

import argparse
from typing import Any

import router


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ring-router",
        description="Shortest, rule-clean wires between two pad rings. All lengths are in um.",
        allow_abbrev=False,
    )
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        # Options that are not given stay absent, so that a job file can supply them.
        return commands.add_parser(
            name, help=purpose, description=purpose, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )

    route = command("route", "route a layout and write it with the wires added")
    check = command("check", "check a routed layout for opens, shorts and rule violations")
    inspect = command("inspect", "list a layout's layers and pads, and start a nets file")
    for name, subparser in ("route", route), ("check", check), ("inspect", inspect):
        for option in router.options():
            if name in option.commands:
                subparser.add_argument(f"--{option.name.replace('_', '-')}", help=option.purpose, **_form_of(option))
    for subparser in route, check:
        subparser.add_argument("input", metavar="IN", nargs="?", help="a GDS, OASIS or DEF file, perhaps gzipped")
        subparser.add_argument(
            "--job", metavar="FILE", help="a TOML file of options; flags override it, or add to its layers"
        )
        subparser.add_argument("--report", metavar="R.json", help="write figures and problems")
        subparser.add_argument("--plot", metavar="P.png|svg", help="draw a picture")
        subparser.add_argument("--markers", metavar="M.lyrdb", help="write problems as KLayout markers")
    route.add_argument("-o", "--output", metavar="OUT", help="the routed layout: .gds, .oas or .def, perhaps with .gz")
    route.add_argument("--save-nets", metavar="FILE", help="write the pin-out as a nets file")
    inspect.add_argument("input", metavar="FILE")
    inspect.add_argument("--save-nets", metavar="FILE", help="write a nets file that pairs the pads in ring order")

    klayout = command("klayout", "set up the menu entry in KLayout")
    klayout.add_argument("action", choices=["install"])
    klayout.add_argument("--home", metavar="DIR", help="KLayout's settings folder (default: its own)")
    return parser


def _form_of(option: Any) -> dict[str, Any]:
    """How argparse is to read one of `router.options()`."""
    if not option.form:
        return {"action": argparse.BooleanOptionalAction}
    action = "append" if option.may_repeat else "store"
    if isinstance(option.form, tuple):
        return {"action": action, "choices": option.form}
    return {"action": action, "metavar": option.form}
