"""A net that fills a layer. It is routed as a tree on that layer, its *backbone*, which no other net can cut.

Each pad so gets its own via. The plane is then poured round all other metal, and takes the backbone's place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.geometry.pour import Sizes, covers_of, inside_of, poured, straps
from router.geometry.regions import corners_of, outlines_region, to_region, to_shapes
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.outcome import Outcome
from router.model.values import Layer
from router.model.wire import DrawnWire, Wire, WireEnd, pieces_of
from router.progress import advance

# In grid steps: what rounding the clearances outward takes from both sides of a channel.
_ROUNDING = 6


def backbone_rows(design: Design, rows: Sequence[Connection]) -> list[Connection]:
    """On its plane the tree is so wide that the pour, which keeps squares of the net's width, can follow it."""
    net, layer = rows[0].net, rows[0].net.net_class.plane
    assert layer
    net = replace(net, net_class=replace(net.net_class, layers=(layer,), plane=None, mesh=None))
    widths = {level.layer: max(row.width_on(level) for row in rows) for level in design.stack.routing_layers}
    square = 2 * design.rules.half_width(widths[layer]) * (1 if design.rules.angles == "90" else ROOT_2)
    widths[layer] = 2 * design.rules.half_width(square + _ROUNDING * design.rules.snap)
    return [replace(row, net=net, width=widths[design.first_layer.layer], widths=widths) for row in rows]


def with_planes(design: Design, outcome: Outcome) -> Outcome:
    nets = dict.fromkeys(one.wire.connection.net for one in outcome.drawn)
    for net in (net for net in nets if net.net_class.plane):
        advance("pouring the planes", is_search=False)
        outcome = _with_plane(design, outcome, net)
    return outcome


def _with_plane(design: Design, outcome: Outcome, net: Net) -> Outcome:
    own, layer = net.net_class, net.net_class.plane
    assert layer
    view, row = design.by_layer[layer].seen_by(own), next(row for row in design.connections if row.net == net)
    sizes = Sizes(design.rules, row.width_on(design.stack.routing_layer(layer)), view.spacing)
    backbone = [one for one in outcome.drawn if one.wire.connection.net == net and one.wire.layer == layer]
    vias = [via for via in outcome.vias if via.connection.net == net]
    landings = outlines_region(piece.outline for piece in pieces_of(design, (), vias) if piece.layer == layer)
    pads = to_region(view.pads[pad].drawn for pad in net.pads)

    room = inside_of(design.boundary, sizes)
    for shapes, clearance in (*_old_obstacles(view, net), *_new_obstacles(design, outcome, net, layer)):
        room -= covers_of(shapes, clearance, sizes)
    mesh = straps(room.bbox(), *own.mesh, landings + pads, sizes) if own.mesh else None
    metal = poured(room if mesh is None else room & mesh, landings, pads, sizes)
    if mesh is not None and metal.count() > 1:
        # Other nets have cut the straps round some pad, but not the backbone.
        strays = metal - db.Region(max(metal.each(), key=db.Polygon.area))
        ties = [one for one in backbone if not outlines_region([one.outline]).interacting(strays).is_empty()]
        mesh += covers_of([shapely.Polygon(one.outline) for one in ties], 0, sizes)
        metal = poured(room & mesh, landings, pads, sizes)
    rest = [one for one in outcome.drawn if one not in backbone]
    return replace(outcome, drawn=[*rest, *(_as_drawn(row, layer, sizes, piece) for piece in metal.each())])


def _old_obstacles(view: LayerDesign, net: Net) -> Iterator[tuple[Sequence[shapely.Polygon], int]]:
    own = set(net.pads) | {strap for strap, pad in view.straps.items() if pad in net.pads}
    others = [pad for at, pad in enumerate(view.pads) if at not in own]
    for spacing in {pad.spacing for pad in others}:
        yield [pad.drawn for pad in others if pad.spacing == spacing], max(spacing, view.spacing)
    for blocks in view.obstacles:
        open_to = blocks.open_to or (-1,) * len(blocks.shapes)
        yield [shape for shape, pad in zip(blocks.shapes, open_to) if pad not in own], view.clearance_from(blocks)
    yield [*view.cores, *(part for costly in view.costly for part in shapely.get_parts(costly.shape))], 0


def _new_obstacles(
    design: Design, outcome: Outcome, net: Net, layer: Layer
) -> Iterator[tuple[Sequence[shapely.Polygon], int]]:
    """Outside the overlap, that is the metal of other levels too."""
    routes, stack = outcome.routes(), design.stack
    by_clearance = dict[tuple[int, bool], db.Region]()
    for other, route in routes.items():
        for _, on, outline in pieces_of(design, route.segments, route.vias) if other != net else ():
            if on == layer or (stack.overlap is not None and on in stack.layers):
                clearance = design.clearance(net.net_class, other.net_class, layer)
                clearance = clearance if on == layer else max(clearance, stack.spacing_between(on, layer))
                by_clearance.setdefault((clearance, on == layer), db.Region()).insert(outlines_region([outline]))
    for (clearance, is_here), metal in by_clearance.items():
        yield to_shapes(metal if is_here else metal - to_region(shapely.get_parts(stack.overlap))), clearance


def _as_drawn(row: Connection, layer: Layer, sizes: Sizes, piece: db.Polygon) -> DrawnWire:
    """A plane counts as a wire of no length."""
    outline = corners_of(piece.resolved_holes())[::-1]
    wire = Wire(
        replace(row, method="lattice"),
        layer,
        sizes.width,
        outline[0] + np.array([(0, 0), (1, 0)]),
        (WireEnd(1, 1), WireEnd()),
    )
    return DrawnWire(wire, outline, 0, sizes.width)
