"""List what a DEF and its LEF files hold, for a user who has yet to choose layers and nets."""

from collections.abc import Iterator, Sequence
from typing import Any

from router.formats.files import PathLike
from router.lefdef.def_file import DefFile
from router.lefdef.edits import without_wires
from router.lefdef.job import read_files
from router.lefdef.library import Library
from router.lefdef.netlist import read_def
from router.lefdef.rules import JobSizes, complete_tables
from router.lefdef.shapes import DefShapes, layer_for, read_shapes
from router.lefdef.unenforced import notes_on_lef
from router.model.names import counted
from router.model.tables import LayerTable
from router.model.values import layer_name


def listing_of(path: PathLike, lef: Any) -> str:
    library, text = read_files(path, lef)
    def_file = read_def(without_wires(text, str(path)), str(path), library)
    shapes = read_shapes(def_file, library, def_file.nets)
    empty_tables = [LayerTable(layer_for(library, name), name=name) for name in library.routing_layer_names]
    tables, used_layers = complete_tables(library, empty_tables, JobSizes())
    paragraphs = [
        f"{path}: design {def_file.design}, {counted(len(def_file.components), 'component')}, "
        f"extent {shapes.top.dbbox()} um",
        "\n".join(_layer_lines(tables)),
        "\n".join(_net_lines(def_file, library, shapes)),
        *notes_on_lef(library, used_layers),
    ]
    return "\n\n".join(paragraphs)


def _layer_lines(tables: Sequence[LayerTable]) -> Iterator[str]:
    yield f"{'layer':<16} {'number':>7} {'width':>8} {'spacing':>8} {'area':>8}"
    for table in tables:
        number = layer_name(table.layer)
        yield f"{table.name:<16} {number:>7} {table.width:>8g} {table.spacing:>8g} {table.min_area:>8g}"


def _net_lines(def_file: DefFile, library: Library, shapes: DefShapes) -> Iterator[str]:
    yield f"{counted(len(def_file.nets), 'net')}, with their pins and the layers of those:"
    for name, net in def_file.nets.items():
        kind = "supply" if net.is_supply else "signal"
        pin_layers = {layer for terminal in net.terminals for layer in shapes.pins.get(terminal, ())}
        layer_names = ", ".join(sorted(pin_layers, key=library.height_of))
        yield f"  {name:<30} {kind} {len(net.terminals):>6}  {layer_names}".rstrip()
