"""A net that fills a layer is routed as a tree on that layer, its *backbone*, which no other net can cut.

That gives each of its pads a via of its own. The plane is then poured round all other metal, and replaces the backbone.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.geometry.pour import (
    PourSizes,
    covers_of,
    inside_of,
    link_straps,
    pour_metal,
    strap_mesh,
    without_narrow_gaps,
)
from router.geometry.regions import corners_of, outlines_region, to_region, to_shapes
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.outcome import Outcome
from router.model.values import Layer
from router.model.wire import DrawnWire, Wire, WireEnd, pieces_of
from router.progress import advance

# In grid steps: what rounding the clearances outward takes from both sides of a channel together.
_ROUNDING = 6


class _Obstacles(NamedTuple):
    """Shapes from which a plane keeps this clearance."""

    shapes: Sequence[shapely.Polygon]
    clearance: int


def backbone_connections(design: Design, connections: Sequence[Connection]) -> list[Connection]:
    """The connections of a plane's net, as those of its backbone.

    The pour keeps only what a square of the net's width can reach. So on the plane's layer, the backbone is as wide as
    that square is across any direction in which wires run.
    """
    net = connections[0].net
    layer = net.net_class.plane
    assert layer
    backbone = replace(net, net_class=replace(net.net_class, layers=(layer,), plane=None, mesh=None))
    widths = {}
    for routing_layer in design.stack.routing_layers:
        widths[routing_layer.layer] = max(connection.width_on(routing_layer) for connection in connections)
    side = 2 * design.rules.half_width(widths[layer])
    across = side if design.rules.angles == "90" else side * ROOT_2
    widths[layer] = 2 * design.rules.half_width(across + _ROUNDING * design.rules.snap)
    width = widths[design.first_layer.layer]
    return [replace(connection, net=backbone, width=width, widths=widths) for connection in connections]


def pour_planes(design: Design, outcome: Outcome) -> Outcome:
    """Replace each backbone by its plane. Later planes keep off the earlier ones."""
    for net in dict.fromkeys(drawn.wire.connection.net for drawn in outcome.drawn):
        if layer := net.net_class.plane:
            advance("pouring the planes", is_search=False)
            outcome = _pour_plane(design, outcome, net, layer)
    return outcome


def _pour_plane(design: Design, outcome: Outcome, net: Net, layer: Layer) -> Outcome:
    view = design.by_layer[layer].seen_by(net.net_class)
    connection = next(connection for connection in design.connections if connection.net == net)
    sizes = PourSizes(design.rules, connection.width_on(design.stack.routing_layer(layer)), view.spacing)
    backbone = [drawn for drawn in outcome.drawn if drawn.wire.connection.net == net and drawn.wire.layer == layer]
    vias = [via for via in outcome.vias if via.connection.net == net]
    landings = outlines_region(piece.outline for piece in pieces_of(design, (), vias) if piece.layer == layer)
    pads = to_region(view.pads[pad].drawn for pad in net.pads)

    room = inside_of(design.boundary, sizes)
    for shapes, clearance in (*_layout_obstacles(view, net), *_routed_obstacles(design, outcome, net, layer)):
        room -= covers_of(shapes, clearance, sizes)
    if net.net_class.mesh:
        mesh = strap_mesh(room.bbox(), *net.net_class.mesh, landings + pads, sizes)
        metal = pour_metal(room & mesh, landings, pads, sizes)
        if metal.count() > 1:
            # Retry: obstacles have cut the straps round some pad. They cannot have cut the backbone, so the mesh
            # follows that there.
            # Reached by test_a_mesh_follows_its_backbone_where_no_strap_reaches_a_pad.
            links = link_straps(_links_to_islands(backbone, metal), room, sizes)
            metal = pour_metal(room & without_narrow_gaps(mesh + links, sizes), landings, pads, sizes, links)
    else:
        metal = pour_metal(room, landings, pads, sizes)

    other_wires = [drawn for drawn in outcome.drawn if drawn not in backbone]
    plane = [_plane_as_wire(connection, layer, sizes.width, polygon) for polygon in metal.each()]
    return replace(outcome, drawn=[*other_wires, *plane])


def _links_to_islands(backbone: Sequence[DrawnWire], metal: db.Region) -> db.Region:
    """The stretches of the backbone that lead from the largest piece of the metal to the others.

    The backbone is connected, so with these the metal is too. A stretch may consist of several wires.
    """
    largest = db.Region(max(metal.each(), key=db.Polygon.area))
    stretches = outlines_region(drawn.outline for drawn in backbone) - largest
    return stretches.merged().interacting(metal - largest)


def _layout_obstacles(view: LayerDesign, net: Net) -> Iterator[_Obstacles]:
    """What was there before routing: the pads of other nets, the blocks, the cores and the costly areas."""
    net_pads = set(net.pads) | {strap for strap, pad in view.straps.items() if pad in net.pads}
    foreign_pads = [pad for number, pad in enumerate(view.pads) if number not in net_pads]
    for spacing in {pad.spacing for pad in foreign_pads}:
        yield _Obstacles([pad.drawn for pad in foreign_pads if pad.spacing == spacing], max(spacing, view.spacing))
    for blocks in view.obstacles:
        shapes: Sequence[shapely.Polygon] = blocks.shapes
        if blocks.open_to:
            shapes = [shape for shape, pad in zip(blocks.shapes, blocks.open_to) if pad not in net_pads]
        yield _Obstacles(shapes, view.clearance_from(blocks))
    costly_shapes = [part for costly in view.costly for part in shapely.get_parts(costly.shape)]
    yield _Obstacles([*view.cores, *costly_shapes], 0)


def _routed_obstacles(design: Design, outcome: Outcome, net: Net, layer: Layer) -> Iterator[_Obstacles]:
    """The new metal of other nets on this layer; and on the other layers too, outside the stack's overlap."""
    stack = design.stack
    # The keys are the clearance, and whether the metal is on the plane's layer.
    regions = defaultdict[tuple[int, bool], db.Region](db.Region)
    for other_net, route in outcome.routes().items():
        if other_net == net:
            continue
        clearance = design.clearance(net.net_class, other_net.net_class, layer)
        for piece in pieces_of(design, route.wires, route.vias):
            if piece.layer == layer:
                regions[clearance, True].insert(outlines_region([piece.outline]))
            elif stack.overlap is not None and piece.layer in stack.layers:
                between_layers = max(clearance, stack.spacing_between(piece.layer, layer))
                regions[between_layers, False].insert(outlines_region([piece.outline]))
    for (clearance, is_on_layer), metal in regions.items():
        in_the_way = metal if is_on_layer else metal - to_region(shapely.get_parts(stack.overlap))
        yield _Obstacles(to_shapes(in_the_way), clearance)


def _plane_as_wire(connection: Connection, layer: Layer, width: int, polygon: db.Polygon) -> DrawnWire:
    """A piece of a plane counts as a wire of no length: its centre line is one unit long, and all of that is buried."""
    outline = corners_of(polygon.resolved_holes())[::-1]
    centre_line = outline[0] + np.array([(0, 0), (1, 0)])
    ends = WireEnd(buried=1, hidden=1), WireEnd()
    wire = Wire(replace(connection, method="lattice"), layer, width, centre_line, ends)
    return DrawnWire(wire, outline, squares=0, outer_width=width)
