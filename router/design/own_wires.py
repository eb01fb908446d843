"""How this router's wires are marked in a layout, so that a later run knows them."""

import hashlib
import re
from collections.abc import Callable, Collection, Sequence

import klayout.db as db
import numpy as np

from router.errors import warn
from router.model.names import name_list
from router.model.values import Layer, layer_name
from router.model.wire import StoredPiece

Loose = Collection[tuple[Layer, db.Polygon]]

WIRE_CELL_PREFIX = "RING_ROUTER_"
NET_NAME_PROPERTY = 1
MARK_PROPERTY, MARK = 126, "ring-router"
"""For wires that lie in the routed cell itself, rather than in a wire cell."""
PROPERTY_BYTES = 126
"""What classic GDS readers allow an element's properties to hold."""


def wire_cell_name(top: str, layer: Layer, wires: Sequence[StoredPiece], is_taken: Callable[[str], bool]) -> str:
    """At most 32 characters. Layouts that are read together merge cells by name, so it differs between chips."""
    content = [(wire.net, np.rint(wire.outline).astype(int).tolist()) for wire in wires]
    digest = hashlib.sha256(repr((top, content)).encode(errors="replace"))
    while is_taken(name := "{}{}_{}_{}".format(WIRE_CELL_PREFIX, *layer, digest.hexdigest()[:8].upper())):
        digest.update(b"again")
    return name


def is_wire_cell(name: str, layer: Layer) -> bool:
    """Version 1 had no digest, and KLayout adds $1 to a name that is taken."""
    return re.fullmatch(r"{}{}_{}(_[0-9A-F]{{8}})?(\$\d+)*".format(WIRE_CELL_PREFIX, *layer), name) is not None


def wire_cells(top: db.Cell, layer: Layer) -> list[db.Cell]:
    children = map(top.layout().cell, top.each_child_cell())
    return [cell for cell in children if is_wire_cell(cell.name, layer)]


def named_shapes(top: db.Cell, layer_index: int) -> list[db.Shape]:
    """The cell's own polygons that carry a net's name, as wires do."""
    shapes = top.shapes(layer_index).each(db.Shapes.SPolygons | db.Shapes.SBoxes | db.Shapes.SProperties)
    return [shape for shape in shapes if shape.property(NET_NAME_PROPERTY) is not None]


def mark_for(on: Layer, wire_layer: Layer) -> str:
    """Shapes on further layers name the first, since such a layer may have a routing of its own."""
    return MARK if on == wire_layer else f"{MARK} {layer_name(wire_layer)}"


def is_marked(shape: db.Shape, on: Layer, wire_layer: Layer) -> bool:
    return bool(shape.property(MARK_PROPERTY) == mark_for(on, wire_layer))


def with_short_names(wires: Sequence[StoredPiece], most_bytes: int = PROPERTY_BYTES) -> list[StoredPiece]:
    short = {wire.net: wire.net.encode(errors="replace")[:most_bytes].decode(errors="ignore") for wire in wires}
    if long := [f"{start[:24]}..." for name, start in short.items() if len(start) < len(name)]:
        warn(f"the wires' properties hold only the first {most_bytes} bytes of these net names: {name_list(long)}")
    return [wire._replace(net=short[wire.net]) for wire in wires]
