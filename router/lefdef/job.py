"""Turn the keywords of a job with LEF files into those of a job with numbers, and its DEF into a layout."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import klayout.db as db

from router import limits
from router.design.artwork import flat_size
from router.errors import InputError
from router.formats.files import PathLike, read_unpacked
from router.geometry.regions import wide_parts
from router.lefdef.library import Library, read_library
from router.lefdef.netlist import DefFile, read_def
from router.lefdef.pin_out import PinFinder
from router.lefdef.rules import Defaults, completed_tables, routing_layer
from router.lefdef.shapes import BLOCKAGE, DIE, FIRST_WIDE_OBSTRUCTION, OBSTRUCTION, Shapes, layer_for, read_shapes
from router.lefdef.wiring import Process, earlier_wires, without_wires
from router.lefdef.words import text_of
from router.model.job import Job
from router.model.names import name_list, suggestion
from router.model.tables import LayerTable, RuleTable, parse_tables, table_name
from router.model.values import Layer, layer_name, parse_enclosure, parse_files, parse_patterns, parse_size
from router.model.wire import StoredPiece

Options = dict[str, Any]
# The DEF says all this itself, or has no layer for it.
_NOT_FOR_A_DEF = (
    *("inner", "outer", "pads", "nets", "cell", "label_layer", "min_pad_size", "no_connect", "boundary", "cross_layer"),
    *("via", "guides", "thin_in", "ignore", "missing_cell"),
)
_WITH_NAMES = "avoid", "device", "costly"


@dataclass(frozen=True, eq=False)
class DefSource:
    """A DEF without the router's wires, and those wires. `text` is the file as it is."""

    text: str
    read: DefFile
    shapes: Shapes
    process: Process
    earlier: Sequence[StoredPiece]


def with_rules_from_lef(options: Mapping[str, Any]) -> tuple[Options, list[str]]:
    """For a layout that is no DEF. Also returns notes for the summary."""
    tables = parse_tables(LayerTable, options.get("layers") or (), "layers")
    if not any(table.name for table in tables):
        raise InputError("--lef gives its rules to the tables of layers that have a name, but none has")
    return _completed(read_library(parse_files(options["lef"], "lef")), tables, options)


def _completed(library: Library, tables: Sequence[LayerTable], options: Mapping[str, Any]) -> tuple[Options, list[str]]:
    width, spacing = (
        None if options.get(key) is None else parse_size(options[key], key) for key in ("width", "spacing")
    )
    parsers = {"via_size": parse_size, "via_spacing": parse_size, "via_enclosure": parse_enclosure}
    vias = {key: parse(options[key], key) for key, parse in parsers.items() if options.get(key) is not None}
    done, notes = completed_tables(library, tables, Defaults(width, spacing, vias))
    sizes = {
        "width": width or min(table.width for table in done if table.width),
        "spacing": spacing or min(table.spacing for table in done if table.spacing),
        "snap": options.get("snap") or library.grid_um,
    }
    return {**options, **sizes, "layers": done}, notes


def library_and_text(path: PathLike, lef: Any) -> tuple[Library, str]:
    if not lef:
        raise InputError(f"{path} is a DEF, so it needs its LEF files: give --lef, the technology's first")
    return read_library(parse_files(lef, "lef")), text_of(read_unpacked(path, limits.LEF_DEF_BYTES))


def read_job_on_def(options: Mapping[str, Any]) -> tuple[Options, DefSource, list[str]]:
    path = options["layout"]
    _require_options_for_a_def(options)
    library, text = library_and_text(path, options.get("lef"))
    numbers = {name: layer_for(library, name) for name in library.layers}
    earlier = earlier_wires(text, str(path), numbers)
    read = read_def(without_wires(text, str(path)), str(path), library)
    completed, notes = _completed(library, _tables(library, options), options)
    names = _chosen_nets(read, options.get("only"))
    shapes = read_shapes(read, library, (terminal for name in names for terminal in read.nets[name].terminals))
    _require_within_limits(shapes, str(path))
    layers = [table.name for table in completed["layers"]]
    rules = _rules(library, options, layers)
    pin_out = PinFinder(read, library, shapes, layers).pin_out(names, _pairings(rules, names))
    if not pin_out.rows:
        raise InputError(f"{path} has no net to route on {name_list(layers)}. {'. '.join(pin_out.notes())}")
    if pin_out.free:
        rules += (RuleTable(tuple(pin_out.free), pairing="free"),)
    completed |= {
        "layer": None,
        "layers": [_with_obstructions(library, shapes, table) for table in completed["layers"]],
        "pads": {pad.name: pad for pad in pin_out.pads},
        "nets": pin_out.rows,
        "rules": list(rules),
        "boundary": DIE if read.has_die else None,
        "core": options.get("core") or "none",
        "snap": _on_units(completed["snap"], read),
        **{key: _numbered(numbers, options[key]) for key in _WITH_NAMES if options.get(key)},
    }
    if options.get("only") and options.get("replace") and not options.get("keep"):
        # The nets that were not chosen keep their wires.
        completed |= {"replace": False, "keep": True, "redo": sorted({str(row.name) for row in pin_out.rows})}
    numbering = name_list((f"{name} is {layer_name(numbers[name])}" for name in layers), None)
    notes += [f"In messages and in GDS, {numbering}", *_unenforced_in(read, library, names), *pin_out.notes()]
    widths = {numbers[name]: library.layers[name].numbers_of("WIDTH") for name in library.of_kind("ROUTING")}
    widths_in_units = {layer: round(own[0] * read.units) for layer, own in widths.items() if own}
    process = Process({layer: name for name, layer in numbers.items()}, widths_in_units)
    return completed, DefSource(text, read, shapes, process, earlier), notes


def _require_options_for_a_def(options: Mapping[str, Any]) -> None:
    refused = [key for key in _NOT_FOR_A_DEF if options.get(key)]
    if options.get("pairing") not in (None, "labels"):
        refused.append("pairing")
    if refused:
        raise InputError(f"--{refused[0].replace('_', '-')} does not go with a DEF. Choose its nets with --only.")


def _keys_of(table: Any) -> Options:
    """A copy of a table's keys. A job file gives a mapping, and a script may give an object."""
    return dict(table if isinstance(table, Mapping) else vars(table))


def _tables(library: Library, options: Mapping[str, Any]) -> list[LayerTable]:
    """From the bottom of the stack up, with a via wherever the LEF has one."""
    known, stated = library.of_kind("ROUTING"), dict[str, LayerTable]()
    for number, table in enumerate(options.get("layers") or ()):
        keys = _keys_of(table)
        if not isinstance(name := keys.get("name"), str) or (
            isinstance(table, Mapping) and keys.keys() & {"layer", "via", "pads"}
        ):
            raise InputError(
                f"{table_name('layers', number)}: with a DEF, a table has a name, and no layer, via or pads"
            )
        routing_layer(library, name, table_name("layers", number))
        (stated[name],) = parse_tables(LayerTable, [keys | {"layer": layer_for(library, name)}], "layers")
    names = parse_patterns(options["layer"], "layer") if options.get("layer") else tuple(stated) or tuple(known)
    chosen = {routing_layer(library, name, "--layer").name for name in names}
    if unused := sorted(stated.keys() - chosen):
        raise InputError(f"{unused[0]} has a table of its own, but --layer leaves it out")
    if not chosen:
        raise InputError("no LEF defines a routing layer. Give the technology's LEF too.")
    tables = list[LayerTable]()
    for name in filter(chosen.__contains__, known):
        cut = library.cut_between(tables[-1].name or "", name) if tables else None
        table = stated.get(name) or LayerTable(layer_for(library, name), name=name)
        tables.append(replace(table, via=layer_for(library, cut.name) if cut else None))
    return tables


def _with_obstructions(library: Library, shapes: Shapes, table: LayerTable) -> LayerTable:
    """A macro's pins may lie against its obstructions, as contacts do on a device.

    They get the least spacing, unless the LEF says otherwise: most stand for many thin wires.
    """
    layout, number = shapes.layout, table.layer[0]

    def drawn(*layers: Layer) -> list[Layer]:
        return [layer for layer in layers if layout.find_layer(*layer) is not None]

    devices: list[tuple[Layer, float | None]] = [(layer, None) for layer in drawn((number, OBSTRUCTION))]
    wide_rows = table.wide_spacing if devices and library.obstructions_may_be_wide else None
    for datatype, (width, spacing) in enumerate(wide_rows or (), FIRST_WIDE_OBSTRUCTION):
        wide = db.Region(shapes.top.begin_shapes_rec(layout.layer(number, OBSTRUCTION)))
        if not (wide := wide_parts(wide.merged(), round(width / layout.dbu))).is_empty():
            shapes.top.shapes(layout.layer(number, datatype)).insert(wide)
            devices.append(((number, datatype), spacing))
    off_vias = drawn((table.via[0], OBSTRUCTION), (table.via[0], BLOCKAGE)) if table.via else []
    return replace(
        table,
        device=(*table.device, *devices),
        avoid=(*table.avoid, *((layer, None) for layer in drawn((number, BLOCKAGE)))),
        via_avoid=(*(table.via_avoid or ()), *off_vias) or None,
    )


def _chosen_nets(read: DefFile, only: Any) -> list[str]:
    chosen = set[str]() if only else set(read.nets)
    for pattern in parse_patterns(only, "only") if only else ():
        if not (own := RuleTable((pattern,)).among(read.nets)):
            raise InputError(f"--only {pattern!r} fits no net of {read.words.source}. {suggestion(pattern, read.nets)}")
        chosen |= own
    return [name for name in read.nets if name in chosen]


def _rules(library: Library, options: Mapping[str, Any], chosen: Sequence[str]) -> tuple[RuleTable, ...]:
    """Their layers may go by the LEF's names."""
    tables = []
    for number, table in enumerate(options.get("rules") or ()):
        keys = _keys_of(table)
        for key in (key for key in ("plane", "layers") if keys.get(key)):
            names = [keys[key]] if isinstance(keys[key], str) else keys[key]
            if all(isinstance(name, str) and "/" not in name for name in names):
                where = table_name("rules", number)
                layers = [layer_for(library, routing_layer(library, name, where).name) for name in names]
                if others := [name for name in names if name not in chosen]:
                    raise InputError(f"{where}: {others[0]} is not among the chosen layers, {name_list(chosen, None)}")
                keys[key] = layers[0] if key == "plane" else layers
        tables.append(keys)
    return parse_tables(RuleTable, tables, "rules")


def _numbered(numbers: Mapping[str, Layer], entries: Any) -> list[Any]:
    """Entries such as "metal3:5", with the layer's number for its name."""
    own = [entries] if isinstance(entries, str) else list(entries)
    parts = [entry.partition(":") if isinstance(entry, str) else ("", "", "") for entry in own]
    return [
        layer_name(numbers[name]) + colon + size if name in numbers else entry
        for entry, (name, colon, size) in zip(own, parts)
    ]


def _pairings(rules: Sequence[RuleTable], names: Sequence[str]) -> dict[str, str]:
    stated = ((table, "plane" if table.plane else table.pairing) for table in rules)
    return {name: pairing for table, pairing in stated if pairing for name in table.among(set(names))}


def _on_units(snap_um: Any, read: DefFile) -> Any:
    """A DEF's unit may be coarser than the LEF's grid."""
    is_finer = isinstance(snap_um, float) and snap_um * read.units < 1 and not math.isclose(snap_um * read.units, 1)
    return None if is_finer else snap_um


def _unenforced_in(read: DefFile, library: Library, names: Sequence[str]) -> list[str]:
    has_spacing = (entry.has("SPACING") or entry.has("DESIGNRULEWIDTH") for entry in read.entries("BLOCKAGES"))
    macros = sorted({own.macro for own in read.components.values() if library.macros[own.macro].has_own_spacing})
    lists = {
        "Not enforced: the width, spacing or shield that the DEF asks for (state it in [[rules]]) of": [
            name for name in names if read.nets[name].has_own_rule
        ],
        "Not enforced: the SPACING or DESIGNRULEWIDTH of shapes in": macros + ["BLOCKAGES"] * any(has_spacing),
    }
    must_join = [entry for entry in read.entries("NETS") if entry.words[1].upper() == "MUSTJOIN"]
    lists["Not enforced: MUSTJOIN at"] = ["/".join(entry.words[3:5]) for entry in must_join]
    return [f"{words} {name_list(own)}" for words, own in lists.items() if own]


def _require_within_limits(shapes: Shapes, source: str) -> None:
    """The metal is traced on all layers, so all count."""
    if sum(flat_size(shapes.top, index).shapes for index in shapes.layout.layer_indexes()) > limits.FLAT_SHAPES:
        raise InputError(f"{source} flattens to more than the limit of {limits.FLAT_SHAPES:,} shapes")


def require_writable_as_def(job: Job, path: PathLike) -> None:
    has_arcs = job.bend_radius_um or any(table.bend_radius for table in job.rules)
    for words, is_asked in ("--angles any", job.angles == "any"), ("arcs", has_arcs), ("cladding", job.cladding_layers):
        if is_asked:
            raise InputError(f"a DEF cannot hold {words}, so {Path(path).name} cannot be written. Write .gds or .oas.")
