"""Wires have the cladding that the job asks for, whoever drew it, and it covers no other net and no keep-out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import klayout.db as db
import shapely

from router.checks.findings import outline_place, um_text
from router.errors import Problem
from router.geometry.conduction import make_valid
from router.geometry.regions import to_polygon, to_region, to_shapes
from router.geometry.surroundings import Surroundings
from router.model.design import Design
from router.model.names import position_text
from router.model.nets import Net
from router.model.values import Layer, layer_name
from router.model.wire import Piece

# In grid steps: what rounding may take from a margin, or add to it.
_ROUNDING = 3
# In margins: how far cladding reaches from its wire at a square corner. That is the square root of 2, rounded up.
_CORNER_REACH = 1.5


def cladding_violations(
    design: Design, metal: Sequence[Piece], cladding: Sequence[Piece], present: Mapping[Layer, db.Region] | None
) -> Iterator[Problem]:
    """`cladding` is what the router drew, and `present` is all that lies on the cladding's layers.

    If that is None, the cladding is yet to be drawn, and this checks only that there is room for it.
    """
    clad_nets = {net.name: net for net in design.nets if net.net_class.cladding}
    if not clad_nets:
        return
    surroundings = {layer: Surroundings(layer_design, metal) for layer, layer_design in design.by_layer.items()}
    drawn = defaultdict[tuple[str, Layer], db.Region](db.Region)
    for piece in cladding:
        drawn[piece.net, piece.layer].insert(to_polygon(piece.outline))

    for name, net in clad_nets.items():
        wires = {layer: surroundings[layer].wires_of(name) for layer in surroundings}
        for wire_layer, neighbours in surroundings.items():
            if not wires[wire_layer]:
                continue
            pads = shapely.union_all(make_valid(neighbours.pads_of(name)))
            exposed = shapely.union_all(make_valid(wires[wire_layer])) - pads
            wires_elsewhere = _wires_off(wire_layer, wires)
            for layer, margin in net.net_class.cladding:
                needed = to_region(shapely.get_parts(exposed.buffer(margin - _ROUNDING * design.coarsest_grid)))
                if present is not None:
                    complaint = f"less than {um_text(design, margin)} of cladding on {layer_name(layer)}"
                    yield from _problems_in(design, net, complaint, needed - present[layer])
                # Where nets cross on two layers, each one's cladding passes over the other. So the cladding of this
                # net's wires on other layers is not held against the neighbours on this one.
                reach = round(_CORNER_REACH * margin) + _ROUNDING * design.rules.snap
                clad_area = needed + (drawn[name, layer] - wires_elsewhere.sized(reach))
                yield from _covered_neighbours(design, net, layer, clad_area, neighbours)


def _wires_off(layer: Layer, wires: Mapping[Layer, Sequence[shapely.Polygon]]) -> db.Region:
    """The wires on all layers but this one."""
    shapes = list[shapely.Polygon]()
    for other_layer in wires:
        if other_layer != layer:
            shapes += wires[other_layer]
    return to_region(shapes)


def _covered_neighbours(
    design: Design, net: Net, cladding_layer: Layer, clad_area: db.Region, surroundings: Surroundings
) -> Iterator[Problem]:
    for neighbour in surroundings.foreign_to(net.name, to_shapes(clad_area.merged()), 0):
        complaint = f"its cladding on {layer_name(cladding_layer)} covers {neighbour.description}"
        yield from _problems_in(design, net, complaint, clad_area & to_region([neighbour.shape]))


def _problems_in(design: Design, net: Net, complaint: str, area: db.Region) -> Iterator[Problem]:
    """One problem for the whole area, unless that is empty."""
    if not area.is_empty():
        places = tuple(outline_place(design, shape) for shape in to_shapes(area))
        first_corner_um = places[0][0]
        message = f"{net.name}: {complaint} at {position_text(first_corner_um)} um."
        yield Problem("cladding", message, (net.name,), places)
