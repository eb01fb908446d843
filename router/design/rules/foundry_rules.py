"""Turn a foundry's rules of least area and of wide metal into sizes and distances, which all stages obey."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import shapely

from router.design.rules.net_classes import with_net_classes
from router.geometry.regions import to_shapes, wide_parts
from router.model.blocks import Blocks
from router.model.design import Design
from router.model.nets import Connection
from router.model.stack import RoutingLayer
from router.model.values import layer_name


def with_least_landings(design: Design) -> Design:
    """Make via landings so large that each piece of metal has its layer's least area.

    A piece has two ends, which are landings or pads, and a wire between them that is at least a spacing long.
    Each end need bring only half of the remaining area, unless some pad brings less.
    """
    if not any(routing_layer.min_area for routing_layer in design.stack.routing_layers):
        return design
    used_pads = [design.pads[pad] for pad in design.net_by_pad()]
    routing_layers = []
    for routing_layer in design.stack.routing_layers:
        pads = [pad.on(routing_layer.layer) for pad in used_pads if routing_layer.layer in pad.layers]
        pads_bring_half = all(pad.is_metal and 2 * pad.drawn.area >= routing_layer.min_area for pad in pads)
        shortest_wire_area = routing_layer.min_sizes.width * routing_layer.min_sizes.spacing
        remaining_area = max(routing_layer.min_area - shortest_wire_area, 0)
        landing_area = remaining_area / 2 if pads_bring_half else remaining_area
        routing_layers.append(replace(routing_layer, least_landing=math.sqrt(landing_area)))
    return replace(design, stack=replace(design.stack, routing_layers=tuple(routing_layers)))


def with_room_beside_wide_metal(design: Design) -> Design:
    """The design for routing, which knows no rule for wide metal.

    A net with a wide wire or pad gets the wide spacing as its own. All other wide metal becomes blocks that have it.
    """
    ruled_layers = [routing_layer for routing_layer in design.stack.routing_layers if routing_layer.wide_spacing]
    if not ruled_layers:
        return design
    classes = {net: net.net_class for net in design.nets}
    spacing_of_pad = _spacings_of_wide_pads(design, ruled_layers)
    for connection in design.connections:
        net_class = classes[connection.net]
        pads = (*connection.net.pads, *design.free_pads.get(connection.name, ()))
        for_pads = [spacing_of_pad.get(pad, 0) for pad in pads]
        for_wires = [
            routing_layer.spacing_beside(_widest_metal_of(design, connection, routing_layer))
            for routing_layer in ruled_layers
        ]
        classes[connection.net] = replace(net_class, spacing=max(net_class.spacing, *for_pads, *for_wires))
    if any(net.net_class != net_class for net, net_class in classes.items()):
        design = with_net_classes(design, classes)
    wide_blocks = [blocks for routing_layer in ruled_layers for blocks in _blocks_of_wide_metal(design, routing_layer)]
    return replace(design, derived_blocks=(*design.derived_blocks, *wide_blocks))


def _widest_metal_of(design: Design, connection: Connection, routing_layer: RoutingLayer) -> float:
    """The greatest width that the connection's wire or via landings can have on a layer. A plane has no bound."""
    net_class = connection.net.net_class
    if net_class.plane == routing_layer.layer:
        return math.inf
    outer_width = net_class.outer_width or design.rules.outer_width or 0
    width = max(connection.width_on(routing_layer), outer_width)
    vias = design.stack.vias_on(routing_layer.layer)
    landings = [max(via.landings(via.cuts_in(width), design.rules.snap)) for via in vias]
    return max([width, *landings])


def _spacings_of_wide_pads(design: Design, ruled_layers: Sequence[RoutingLayer]) -> dict[int, int]:
    """A wire must also keep the wide spacing from its own pad, or it would form a notch with that."""
    used = {*design.terminal_pads, *design.net_by_pad(), *design.open_pads}
    spacings = dict[int, int]()
    for routing_layer in ruled_layers:
        for number in used:
            pad = design.by_layer[routing_layer.layer].pads[number]
            for width, spacing in routing_layer.wide_spacing:
                if pad.is_metal and not wide_parts([pad.drawn], width).is_empty():
                    spacings[number] = max(spacings.get(number, 0), spacing)
    return spacings


def _blocks_of_wide_metal(design: Design, routing_layer: RoutingLayer) -> Iterator[Blocks]:
    """The wide parts of existing metal, and of the pads that get no wire."""
    layer = routing_layer.layer
    layer_design = design.by_layer[layer]
    net_pads = {pad for connection in design.connections for pad in connection.net.pads}
    used = {*net_pads, *design.open_pads, *design.terminal_pads}
    metal = list[shapely.Polygon]()
    for blocks in layer_design.blocks:
        if blocks.is_metal:
            metal += blocks.shapes
    metal += [pad.drawn for number, pad in enumerate(layer_design.pads) if pad.is_metal and number not in used]
    for width, spacing in routing_layer.wide_spacing:
        yield Blocks(tuple(to_shapes(wide_parts(metal, width))), f"wide metal on {layer_name(layer)}", spacing, layer)
