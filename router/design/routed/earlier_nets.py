"""Gather the router's earlier polygons into nets, and tell which of those belong to the present job."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import klayout.db as db
import shapely

from router.design.reading.artwork import Artwork, drawn_layers
from router.design.routed.pad_metal import find_pads_of_metal
from router.design.stored_wires.marks import wire_cells
from router.design.stored_wires.wire_cell import EarlierPiece
from router.errors import InputError
from router.geometry.conduction import Shapes, make_valid, pairs_within, trace_islands
from router.geometry.regions import shapes_of, to_region, to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.names import name_list
from router.model.nets import Connection
from router.model.values import Layer

# The names that the router makes up: N3 for a net between unlabelled shapes, and I3 for a pad that a script gives.
_MADE_UP_NAME = re.compile(r"[NI]\d+")
_NUMBERED_NET_NAME = re.compile(r"N\d+")


@dataclass(frozen=True, eq=False)
class EarlierNet:
    """Polygons of one name that hang together.

    Attributes:
        shapes: The polygon of each of the `pieces`, as a valid shapely geometry.
        pads: The pads that they touch, directly or through a pad's own metal.
        is_of_this_job: Whether it touches a pad that the job uses, has the name of one of its nets, or has lost a pad.
    """

    name: str
    pieces: tuple[EarlierPiece, ...]
    shapes: Sequence[shapely.Geometry]
    pads: frozenset[int]
    is_of_this_job: bool

    @property
    def is_of_another_job(self) -> bool:
        """Whether it joins pads that this job reads, but does not use."""
        return not self.is_of_this_job and len(self.pads) > 1

    def on(self, layer: Layer) -> list[shapely.Geometry]:
        return [shape for piece, shape in zip(self.pieces, self.shapes) if piece.layer == layer]


def gather_earlier_nets(design: Design, artwork: Artwork, user_metal: Mapping[Layer, Shapes]) -> list[EarlierNet]:
    """`user_metal` is what else lies on the stack's layers. A wire may end on such metal, if that belongs to a pad."""
    if not artwork.earlier:
        return []
    shapes = make_valid(shapes_of(piece.polygon for piece in artwork.earlier))
    pads_of_piece = _find_touched_pads(design, artwork.earlier, shapes, user_metal)
    used_pads = {*design.net_by_pad(), *design.terminal_pads}
    # A made-up name comes again in every job, so it does not show whose a wire is.
    job_names = {net.name for net in design.nets if net.is_stated or not _MADE_UP_NAME.fullmatch(net.name)}
    nets = []
    for indices in _group_pieces(artwork.earlier, shapes, pads_of_piece):
        pieces = tuple(artwork.earlier[index] for index in indices)
        name = pieces[0].net
        pads = frozenset(pad for index in indices for pad in pads_of_piece[index])
        is_of_this_job = bool(pads & used_pads) or name in job_names or _has_lost_a_pad(design, artwork, pieces, pads)
        nets.append(EarlierNet(name, pieces, [shapes[index] for index in indices], pads, is_of_this_job))
    return nets


def _find_touched_pads(
    design: Design, pieces: Sequence[EarlierPiece], shapes: Shapes, user_metal: Mapping[Layer, Shapes]
) -> list[set[int]]:
    """For each piece, the pads that it touches directly or through their own metal."""
    pad_of_metal = find_pads_of_metal(design, user_metal)
    pads_of_piece = [set[int]() for _ in pieces]
    for layer, layer_design in design.by_layer.items():
        target_pads = list(range(len(layer_design.pads)))
        targets = [pad.drawn for pad in layer_design.pads]
        for metal, pad in pad_of_metal.items():
            if metal.layer == layer:
                target_pads.append(pad)
                targets.append(user_metal[layer][metal.number])
        on_layer = [index for index, piece in enumerate(pieces) if piece.layer == layer]
        for wire, target in pairs_within([shapes[index] for index in on_layer], targets):
            pads_of_piece[on_layer[wire]].add(target_pads[target])
    return pads_of_piece


def _group_pieces(pieces: Sequence[EarlierPiece], shapes: Shapes, pads_of_piece: Sequence[set[int]]) -> list[list[int]]:
    """The indices of each net's pieces. Pieces of one name are one net if they overlap on any layers or share a pad."""
    # A member of a group is a piece's index, or a name together with a pad.
    joins: list[list[int | tuple[str, int]]] = []
    indices_by_name = defaultdict[str, list[int]](list)
    for index, piece in enumerate(pieces):
        indices_by_name[piece.net].append(index)
        joins.append([index, *((piece.net, pad) for pad in pads_of_piece[index])])
    for indices in indices_by_name.values():
        if len(indices) > 1:
            named_shapes = [shapes[index] for index in indices]
            joins += [[indices[first], indices[second]] for first, second in pairs_within(named_shapes, named_shapes)]
    return [sorted(member for member in group if isinstance(member, int)) for group in distinct(groups_of(joins))]


def _has_lost_a_pad(design: Design, artwork: Artwork, pieces: Sequence[EarlierPiece], pads: Collection[int]) -> bool:
    """Whether a pad of this wire has been moved or deleted, so that it can serve no other job either."""
    if len(pads) >= 2:
        return False
    # A pad that a script gave leaves no shape to look for. These names show that the wire's pads were shapes.
    name = pieces[0].net
    if not (_NUMBERED_NET_NAME.fullmatch(name) or any(name in design.pads[pad].names for pad in pads)):
        return False
    layer_indices = drawn_layers(artwork.top)
    if len(layer_indices) < len(artwork.drawn_layers):
        # Of a gdstk cell, only the job's layers are read. The wire's pads may be on any other.
        # See test_wires_of_unnamed_pads_on_other_layers_stay.
        return False
    return len(pads) + _count_possible_pads(design, artwork, pieces, layer_indices) < 2


def _count_possible_pads(
    design: Design, artwork: Artwork, pieces: Sequence[EarlierPiece], layer_indices: Mapping[Layer, int]
) -> int:
    """How many shapes that are no pads of this job may be pads of this wire: they touch it, but do not cover it."""
    wire = db.Region([piece.polygon for piece in pieces])
    job_pads = to_region(pad.drawn for pad in design.pads)
    count = 0
    for layer, index in layer_indices.items():
        nearby = db.Region(artwork.top.begin_shapes_rec_touching(index, wire.bbox()))
        nearby.remove_properties()
        count += (nearby - artwork.earlier_on(layer) - job_pads).interacting(wire).not_covering(wire).count()
    return count


def require_wires_in_this_cell(design: Design, artwork: Artwork, redoes: bool) -> None:
    """Wires that another cell holds can be neither checked nor replaced from here, and must not be drawn twice.

    Wires in a sub-cell count as existing metal, unless the job `redoes` its wires.
    """
    _require_none_routed_in(artwork.top.caller_cells(), design.connections, design, artwork)
    if redoes:
        _require_none_routed_in(artwork.top.called_cells(), design.existing_connections, design, artwork)


def _require_none_routed_in(
    cell_indices: Sequence[int], connections: Sequence[Connection], design: Design, artwork: Artwork
) -> None:
    cells = map(artwork.top.layout().cell, cell_indices)
    routed_cells = [cell.name for cell in cells if wire_cells(cell, design.first_layer.layer)]
    if not routed_cells:
        return
    window = to_region([design.boundary]).bbox()
    metal = {
        layer: to_shapes((artwork.regions[layer] + artwork.parents.shapes(layer, window)).merged())
        for layer in artwork.wire_layers
    }
    groups = [set(island.pads) for island in trace_islands(design.pads, metal, design.stack)]
    joined = [connection.name for connection in connections if any(pads.issuperset(connection.pads) for pads in groups)]
    if joined:
        raise InputError(
            f"{artwork.source}: wires of this router in the cell {name_list(routed_cells)} already "
            f"join {name_list(joined)}. Route that --cell, or delete its wire cell."
        )
