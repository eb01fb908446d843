"""Read the wire cell of an earlier run, and tell the router's polygons from what the user has added to it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, permutations, product
from typing import NamedTuple

import klayout.db as db

from router import limits
from router.design.stored_wires.marks import NET_NAME_PROPERTY, wire_cells
from router.design.stored_wires.records import RECORD_PROPERTY, read_record
from router.errors import InputError
from router.geometry.regions import corners_of
from router.model.names import normal_form
from router.model.values import Layer, layer_name
from router.model.wire import StoredPiece, WireRecord


@dataclass(frozen=True, eq=False)
class EarlierPiece:
    """A polygon that an earlier run drew: a wire, a part of a via, or cladding."""

    net: str
    layer: Layer
    polygon: db.Polygon
    record: WireRecord | None = None

    @classmethod
    def from_shape(cls, shape: db.Shape, layer: Layer, polygon: db.Polygon) -> "EarlierPiece":
        """`polygon` is the shape's outline in the coordinates of the routed cell."""
        name = normal_form(str(shape.property(NET_NAME_PROPERTY)))
        return cls(name, layer, polygon, read_record(shape.property(RECORD_PROPERTY), shape.layout().dbu))

    @cached_property
    def stored(self) -> StoredPiece:
        return StoredPiece(self.net, self.layer, corners_of(self.polygon.resolved_holes()), self.record)


class WireCellContent(NamedTuple):
    """What the wire cells under one cell hold.

    Attributes:
        pieces: The router's polygons.
        user_pieces: The polygons that the user added.
        user_additions: A description, for messages, of each cell, label and polygon that the user added.
    """

    pieces: list[EarlierPiece]
    user_pieces: list[EarlierPiece]
    user_additions: list[str]


def read_wire_cells(top: db.Cell, wire_layers: Sequence[Layer], layer_indices: Mapping[Layer, int]) -> WireCellContent:
    """`layer_indices` has KLayout's index of each layer that is drawn on."""
    layout = top.layout()
    cells = wire_cells(top, wire_layers[0])
    named_pieces = list[EarlierPiece]()
    user_pieces = list[EarlierPiece]()
    additions = [f"the cell {layout.cell(child).name}" for cell in cells for child in cell.each_child_cell()]
    for cell, (layer, index) in product(cells, layer_indices.items()):
        for visit in islice(cell.begin_shapes_rec(index).each(), limits.FLAT_SHAPES):
            shape = visit.shape()
            if shape.is_text():
                additions.append(f"the label {shape.text_string!r}")
            elif shape.polygon is not None:
                piece = EarlierPiece.from_shape(shape, layer, shape.polygon.transformed(visit.trans()))
                is_in_subcell = bool(visit.path())
                if is_in_subcell or shape.property(NET_NAME_PROPERTY) is None:
                    user_pieces.append(piece)
                else:
                    named_pieces.append(piece)

    # A wire that the user copied to another layer still has its net's name, so the layer must tell.
    cladding_layers = find_cladding_layers(named_pieces, wire_layers)
    metal = [piece for piece in named_pieces if piece.layer not in cladding_layers]
    router_layers = {*wire_layers, *cladding_layers, *_find_stack_layers(metal, wire_layers[0])}
    user_pieces += [piece for piece in named_pieces if piece.layer not in router_layers]
    for piece in user_pieces:
        centre_um = piece.polygon.bbox().center().to_dtype(layout.dbu)
        additions.append(f"a shape on {layer_name(piece.layer)} at ({centre_um}) um")
    return WireCellContent([piece for piece in named_pieces if piece.layer in router_layers], user_pieces, additions)


def find_cladding_layers(pieces: Sequence[EarlierPiece], wire_layers: Sequence[Layer]) -> set[Layer]:
    """The layers on which some net's polygons reach beyond all of its wires. The present job need not name them."""
    wires_of_net = defaultdict[str, db.Region](db.Region)
    on_other_layers = defaultdict[tuple[str, Layer], db.Region](db.Region)
    for piece in pieces:
        if piece.layer in wire_layers:
            wires_of_net[piece.net].insert(piece.polygon)
        else:
            on_other_layers[piece.net, piece.layer].insert(piece.polygon)
    cladding_layers = set[Layer]()
    for (net, layer), region in on_other_layers.items():
        if layer not in cladding_layers and net in wires_of_net and (wires_of_net[net].sized(1) - region).is_empty():
            cladding_layers.add(layer)
    return cladding_layers


def _find_stack_layers(pieces: Sequence[EarlierPiece], first_layer: Layer) -> list[Layer]:
    """The layers of metal and of cuts that an earlier job used, from the first on. The present job need not name them.

    Cuts are squares that lie within the metal of two layers. Landings are squares too, but cuts are mostly smaller,
    so the layer with the most squares inside the next is taken for the cuts.
    """
    regions = defaultdict[Layer, db.Region](db.Region)
    for piece in pieces:
        regions[piece.layer].insert(piece.polygon)

    def count_cuts(cut_layer: Layer, metal_layer: Layer) -> int:
        return regions[cut_layer].squares().inside(regions[metal_layer]).count()

    stack = [first_layer]
    while True:
        candidates = [
            (count_cuts(cut_layer, next_layer), cut_layer, next_layer)
            for cut_layer, next_layer in permutations(sorted(set(regions) - set(stack)), 2)
            if count_cuts(cut_layer, stack[-1]) and count_cuts(cut_layer, next_layer)
        ]
        if not candidates:
            return stack
        _, cut_layer, next_layer = max(candidates)
        stack += [cut_layer, next_layer]


def require_wire_cells_in_place(top: db.Cell, first_layer: Layer, source: str) -> None:
    """Wires are read and written in the coordinates of `top`, so their cell must be placed there once, unmoved."""
    for cell in wire_cells(top, first_layer):
        instances = [parent.child_inst() for parent in cell.each_parent_inst()]
        if len(instances) != 1 or instances[0].size() != 1 or not instances[0].cplx_trans.is_unity():
            raise InputError(
                f"in {source}, the wire cell {cell.name} was moved, or is placed elsewhere than once in {top.name}. "
                "Delete it, or rename it to keep it as ordinary metal."
            )
