"""The command's options. Values stay text here; they are checked where a script's arguments are."""

import argparse
from typing import Any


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
    _job_options(route)
    route.add_argument("-o", "--output", metavar="OUT", help="the routed layout: .gds or .oas, perhaps with .gz")
    switch: Any = argparse.BooleanOptionalAction
    route.add_argument("--partial", action=switch, help="write as many nets as fit; still exits 1")
    route.add_argument("--replace", action=switch, help="redo the wires of an earlier run")
    route.add_argument("--sheet-resistance", metavar="OHMS", help="per square; puts ohms in the report")
    route.add_argument("--save-nets", metavar="FILE", help="write the pin-out as a nets file")
    _job_options(command("check", "check a routed layout for opens, shorts and rule violations"))

    inspect = command("inspect", "list a layout's layers and pads, and start a nets file")
    inspect.add_argument("input", metavar="FILE")
    _pad_options(inspect)
    inspect.add_argument("--save-nets", metavar="FILE", help="write a nets file that pairs the pads in ring order")

    klayout = command("klayout", "set up the menu entry in KLayout")
    klayout.add_argument("action", choices=["install"])
    klayout.add_argument("--home", metavar="DIR", help="KLayout's settings folder (default: its own)")
    return parser


def _pad_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--inner", metavar="L/D", help="the inner pads' layer")
    parser.add_argument("--outer", metavar="L/D", help="the outer pads' layer")
    parser.add_argument("--label-layer", metavar="L/D", help="the pads' names (default: the pads' layer number)")
    parser.add_argument("--min-pad-size", metavar="D", help="smaller shapes on pad layers are not pads")
    parser.add_argument("--cell", metavar="NAME", help="the cell, if the file has several top cells")


def _job_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", nargs="?", help="a GDS or OASIS file, perhaps gzipped")
    parser.add_argument("--job", metavar="FILE", help="a TOML file of options; flags override it")
    _pad_options(parser)
    parser.add_argument("--layer", metavar="L/D", help="the wires' layer")
    parser.add_argument("--width", metavar="W", help="the wires' width")
    parser.add_argument("--spacing", metavar="S", help="the least distance between nets")
    pairs = parser.add_mutually_exclusive_group()
    pairs.add_argument("--nets", metavar="FILE", help="a table of pad pairs, by name or position")
    pairs.add_argument("--pairing", choices=["labels", "order", "free"], help="without nets (default: labels)")
    parser.add_argument("--avoid", metavar="L/D[:C]", action="append", help="keep C (default: S) off this layer")
    parser.add_argument("--device", metavar="L/D[:C]", action="append", help="like --avoid, for what contacts sit on")
    parser.add_argument("--core", metavar="L/D|none", help="stay out of this layer's shape (default: inferred)")
    parser.add_argument("--angles", choices=["90", "45", "any"], help="(default: 45)")
    parser.add_argument("--boundary", metavar="L/D", help="stay inside this layer's shape")
    parser.add_argument("--outer-width", metavar="W", help="widen leads to this width at the outer pad")
    parser.add_argument("--snap", metavar="G", help="the manufacturing grid (default: the database unit)")
    parser.add_argument("--report", metavar="R.json", help="write figures and problems")
    parser.add_argument("--plot", metavar="P.png|svg", help="draw a picture")
    parser.add_argument("--markers", metavar="M.lyrdb", help="write problems as KLayout markers")
