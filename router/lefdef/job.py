"""Turn the options of a job with LEF files into those of an ordinary job, and its DEF into a layout."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from router import limits
from router.design.reading.artwork import flat_size
from router.errors import InputError
from router.formats.files import PathLike, read_unpacked
from router.lefdef.def_file import DefFile
from router.lefdef.earlier_wires import read_earlier_wires
from router.lefdef.edits import without_wires
from router.lefdef.library import Library, read_library
from router.lefdef.netlist import read_def
from router.lefdef.obstructions import add_obstructions
from router.lefdef.options import (
    choose_nets,
    number_layer_lists,
    parse_layer_tables,
    parse_rule_tables,
    require_options_for_a_def,
    stated_pairings,
)
from router.lefdef.pin_out import PinFinder, PinOut
from router.lefdef.rules import JobSizes, complete_tables
from router.lefdef.shapes import DIE, DefShapes, layer_for, read_shapes
from router.lefdef.unenforced import notes_on_def, notes_on_lef
from router.lefdef.wiring import Process
from router.lefdef.words import text_of
from router.model.job import Job
from router.model.names import name_list
from router.model.tables import LayerTable, RuleTable, parse_tables
from router.model.values import Layer, layer_name, parse_enclosure, parse_files, parse_size
from router.model.wire import StoredPiece

Options = dict[str, Any]
"""The keywords of `route`."""


@dataclass(frozen=True, eq=False)
class DefSource:
    """What is needed to route a DEF and to write it again.

    Attributes:
        text: The file as it is.
        def_file: The file without the router's wires, and `shapes` its shapes.
        earlier_wires: Those wires.
    """

    text: str
    def_file: DefFile
    shapes: DefShapes
    process: Process
    earlier_wires: Sequence[StoredPiece]


def with_rules_from_lef(options: Mapping[str, Any]) -> tuple[Options, list[str]]:
    """The options of a job whose layout is no DEF, with the LEF's sizes. Also returns notes for the summary."""
    tables = parse_tables(LayerTable, options.get("layers") or (), "layers")
    if not any(table.name for table in tables):
        raise InputError("give a name to the tables of layers that are to get the rules of --lef: none has a name")
    return _with_lef_sizes(options, read_library(parse_files(options["lef"], "lef")), tables)


def read_job_on_def(options: Mapping[str, Any]) -> tuple[Options, DefSource, list[str]]:
    """The options of an ordinary job that routes the DEF's nets, the DEF itself, and notes for the summary."""
    require_options_for_a_def(options)
    source = str(options["layout"])
    library, text = read_files(options["layout"], options.get("lef"))
    layer_by_name = {name: layer_for(library, name) for name in library.layers}
    earlier_wires = read_earlier_wires(text, source, layer_by_name)
    def_file = read_def(without_wires(text, source), source, library)

    job, notes = _with_lef_sizes(options, library, parse_layer_tables(library, options))
    layer_names = [table.name for table in job["layers"]]
    net_names = choose_nets(def_file, options.get("only"))
    shapes = read_shapes(def_file, library, net_names)
    _require_within_limits(shapes, source)

    rules = parse_rule_tables(library, options, layer_names)
    pin_out = PinFinder(def_file, library, shapes, layer_names).find_pin_out(
        net_names, stated_pairings(rules, net_names)
    )
    if not pin_out.connections:
        raise InputError(f"{source} has no net to route on {name_list(layer_names)}. {'. '.join(pin_out.notes())}")

    job |= _net_options(options, pin_out, rules)
    job |= _layout_options(job, def_file, library, shapes)
    job |= number_layer_lists(options, layer_by_name)
    notes.append(_note_on_numbering(layer_names, layer_by_name))
    notes += notes_on_def(def_file, library, net_names)
    notes += pin_out.notes()
    return job, DefSource(text, def_file, shapes, _process_of(library, def_file), earlier_wires), notes


def read_files(def_path: PathLike, lef_paths: Any) -> tuple[Library, str]:
    """The library, and the DEF's text."""
    if not lef_paths:
        raise InputError(f"give --lef, the technology's first: {def_path} is a DEF, so it needs its LEF files")
    return read_library(parse_files(lef_paths, "lef")), text_of(read_unpacked(def_path, limits.LEF_DEF_BYTES))


def _with_lef_sizes(
    options: Mapping[str, Any], library: Library, tables: Sequence[LayerTable]
) -> tuple[Options, list[str]]:
    """The options with these tables completed, and with the sizes that every job must have. Also returns notes."""
    job_sizes = _parse_job_sizes(options)
    completed, used_layers = complete_tables(library, tables, job_sizes)
    sizes = {
        "layers": completed,
        "width": job_sizes.width or min(table.width for table in completed if table.width),
        "spacing": job_sizes.spacing or min(table.spacing for table in completed if table.spacing),
        "snap": options.get("snap") or library.grid_um,
    }
    return {**options, **sizes}, notes_on_lef(library, used_layers)


def _parse_job_sizes(options: Mapping[str, Any]) -> JobSizes:
    parsers = {
        "width": parse_size,
        "spacing": parse_size,
        "via_size": parse_size,
        "via_spacing": parse_size,
        "via_enclosure": parse_enclosure,
    }
    stated: dict[str, Any] = {
        key: parse(options[key], key) for key, parse in parsers.items() if options.get(key) is not None
    }
    via_sizes = {key: value for key, value in stated.items() if key.startswith("via_")}
    return JobSizes(stated.get("width"), stated.get("spacing"), via_sizes)


def _net_options(options: Mapping[str, Any], pin_out: PinOut, rules: Sequence[RuleTable]) -> Options:
    """The options that say what to route."""
    all_rules = list(rules)
    if pin_out.free_by_default:
        all_rules.append(RuleTable(tuple(pin_out.free_by_default), pairing="free"))
    net_options: Options = {
        "pads": {pad.name: pad for pad in pin_out.pads},
        "nets": pin_out.connections,
        "rules": all_rules,
    }
    if options.get("only") and options.get("replace") and not options.get("keep"):
        # Only the chosen nets are replaced. The others keep their wires.
        chosen = sorted({str(connection.name) for connection in pin_out.connections})
        net_options |= {"replace": False, "keep": True, "redo": chosen}
    return net_options


def _layout_options(job: Mapping[str, Any], def_file: DefFile, library: Library, shapes: DefShapes) -> Options:
    """The options that say where wires may go."""
    return {
        # This had the names of the chosen layers, for which the tables now stand.
        "layer": None,
        "layers": [add_obstructions(library, shapes, table) for table in job["layers"]],
        "boundary": DIE if def_file.has_die else None,
        "core": job.get("core") or "none",
        "snap": None if _is_finer_than_unit(job["snap"], def_file) else job["snap"],
    }


def _is_finer_than_unit(snap_um: Any, def_file: DefFile) -> bool:
    """A DEF's database unit may be coarser than the LEF's grid, and is then the grid itself."""
    if not isinstance(snap_um, float):
        return False
    snap = snap_um * def_file.units
    return snap < 1 and not math.isclose(snap, 1)


def _note_on_numbering(layer_names: Sequence[str], layer_by_name: Mapping[str, Layer]) -> str:
    numbers = [f"{name} is {layer_name(layer_by_name[name])}" for name in layer_names]
    return f"In messages and in GDS, {name_list(numbers, None)}"


def _process_of(library: Library, def_file: DefFile) -> Process:
    names = {layer_for(library, name): name for name in library.layers}
    widths = {}
    for name in library.routing_layer_names:
        if widths_um := library.layers[name].numbers_of("WIDTH"):
            widths[layer_for(library, name)] = round(widths_um[0] * def_file.units)
    return Process(names, widths)


def _require_within_limits(shapes: DefShapes, source: str) -> None:
    """The metal is traced on all layers, so the shapes of all count."""
    shape_count = sum(flat_size(shapes.top, index).shapes for index in shapes.layout.layer_indexes())
    if shape_count > limits.FLAT_SHAPES:
        raise InputError(f"{source} flattens to more than the limit of {limits.FLAT_SHAPES:,} shapes")


def require_writable_as_def(job: Job, path: PathLike) -> None:
    is_asked_for = {
        "--angles any": job.angles == "any",
        "arcs": job.bend_radius_um or any(table.bend_radius for table in job.rules),
        "cladding": job.cladding_layers,
    }
    for feature, is_asked in is_asked_for.items():
        if is_asked:
            raise InputError(f"write .gds or .oas in place of {Path(path).name}: a DEF cannot hold {feature}")
