"""How this router's wires are marked in a layout, so that a later run recognises them.

Wires usually lie in a *wire cell*: a child of the routed cell whose name starts with `WIRE_CELL_PREFIX`. Wires that
lie in the routed cell itself are *loose*, and carry `MARK_PROPERTY`. Either kind has its net's name as a property.
"""

import hashlib
import re
from collections.abc import Callable, Collection, Sequence

import klayout.db as db
import numpy as np

from router.errors import warn
from router.model.names import name_list
from router.model.values import Layer, layer_name
from router.model.wire import StoredPiece

LooseWires = Collection[tuple[Layer, db.Polygon]]
"""The layer and the polygon of each loose wire."""

WIRE_CELL_PREFIX = "RING_ROUTER_"
NET_NAME_PROPERTY = 1
MARK_PROPERTY = 126
MARK = "ring-router"
PROPERTY_BYTES = 126
"""What classic GDS readers allow an element's properties to hold."""

# With the prefix and the longest layer, this many digits make 32 characters, the classic limit for a cell's name.
_DIGEST_DIGITS = 8
# How much of a long net name a warning shows.
_SHOWN_CHARACTERS = 24


def wire_cell_name(top: str, layer: Layer, wires: Sequence[StoredPiece], is_taken: Callable[[str], bool]) -> str:
    """An unused name for the wire cell under the cell `top`.

    Layouts that are read together merge their cells by name. A digest of the wires makes the name differ between chips.
    """
    content = [(wire.net, np.rint(wire.outline).astype(int).tolist()) for wire in wires]
    digest = hashlib.sha256(repr((top, content)).encode(errors="replace"))
    while True:
        name = f"{_name_stem(layer)}_{digest.hexdigest()[:_DIGEST_DIGITS].upper()}"
        if not is_taken(name):
            return name
        # See test_a_wire_cell_takes_another_name_if_its_first_is_taken.
        digest.update(b"again")


def is_wire_cell(name: str, layer: Layer) -> bool:
    """Version 1 wrote no digest, and KLayout appends $1 to a name that is taken."""
    return re.fullmatch(rf"{_name_stem(layer)}(_[0-9A-F]{{{_DIGEST_DIGITS}}})?(\$\d+)*", name) is not None


def _name_stem(layer: Layer) -> str:
    return f"{WIRE_CELL_PREFIX}{layer[0]}_{layer[1]}"


def wire_cells(top: db.Cell, layer: Layer) -> list[db.Cell]:
    """The wire cells directly under `top`, of jobs whose first routing layer is `layer`."""
    children = map(top.layout().cell, top.each_child_cell())
    return [cell for cell in children if is_wire_cell(cell.name, layer)]


def named_shapes(top: db.Cell, layer_index: int) -> list[db.Shape]:
    """The polygons in the cell itself that carry a net's name, as wires do."""
    shapes = top.shapes(layer_index).each(db.Shapes.SPolygons | db.Shapes.SBoxes | db.Shapes.SProperties)
    return [shape for shape in shapes if shape.property(NET_NAME_PROPERTY) is not None]


def mark_for(layer: Layer, first_layer: Layer) -> str:
    """The mark of a loose wire on `layer`, for a job whose first routing layer is `first_layer`.

    Marks on the further layers name the first, since another job may have routed on such a layer too.
    """
    return MARK if layer == first_layer else f"{MARK} {layer_name(first_layer)}"


def is_marked(shape: db.Shape, layer: Layer, first_layer: Layer) -> bool:
    return bool(shape.property(MARK_PROPERTY) == mark_for(layer, first_layer))


def with_short_names(wires: Sequence[StoredPiece], most_bytes: int = PROPERTY_BYTES) -> list[StoredPiece]:
    """The wires with their net names cut to what a property can hold. Warns of each name that is cut."""
    short_names = {wire.net: wire.net.encode(errors="replace")[:most_bytes].decode(errors="ignore") for wire in wires}
    cut = [f"{short[:_SHOWN_CHARACTERS]}..." for name, short in short_names.items() if len(short) < len(name)]
    if cut:
        warn(f"the wires' properties hold only the first {most_bytes} bytes of these net names: {name_list(cut)}")
    return [wire._replace(net=short_names[wire.net]) for wire in wires]
