"""Turn a foundry's rules of area and of wide metal into sizes and distances, which all stages obey."""

import math
from collections.abc import Iterator
from dataclasses import replace

from router.design.net_rules import with_classes
from router.geometry.regions import to_shapes, wide_parts
from router.model.design import Blocks, Design
from router.model.nets import Connection
from router.model.stack import RoutingLayer
from router.model.values import layer_name


def with_least_landings(design: Design) -> Design:
    """Each piece of metal has two ends, which are landings or pads. Half of the least area at each is enough."""
    if not any(level.min_area for level in design.stack.routing_layers):
        return design
    used, levels = design.net_by_pad(), []
    for level in design.stack.routing_layers:
        pads = [design.pads[pad].on(level.layer) for pad in used if level.layer in design.pads[pad].layers]
        pads_do_their_half = all(pad.is_metal and 2 * pad.drawn.area >= level.min_area for pad in pads)
        between = level.least.width * level.least.spacing
        area = max(level.min_area - between, 0) / (2 if pads_do_their_half else 1)
        levels.append(replace(level, least_landing=math.sqrt(area)))
    return replace(design, stack=replace(design.stack, routing_layers=tuple(levels)))


def with_room_beside_wide_metal(design: Design) -> Design:
    """For routing. Wide metal that is there gets its distance as a block, and a net that has some as its spacing."""
    levels = [level for level in design.stack.routing_layers if level.wide_spacing]
    if not levels:
        return design
    classes = {net: net.net_class for net in design.nets}
    at_pads = _spacings_at_pads(design, levels)
    for row in design.connections:
        own = classes[row.net]
        needed = [own.spacing, *(at_pads.get(pad, 0) for pad in (*row.net.pads, *design.free_pads.get(row.name, ())))]
        needed += [level.spacing_beside(_widest(design, row, level)) for level in levels]
        classes[row.net] = replace(own, spacing=max(needed))
    if any(net.net_class != own for net, own in classes.items()):
        design = with_classes(design, classes)
    blocks = [own for level in levels for own in _wide_blocks(design, level)]
    return replace(design, derived_blocks=(*design.derived_blocks, *blocks))


def _widest(design: Design, row: Connection, level: RoutingLayer) -> float:
    """Of the row's metal on a level, with its landings. A plane is as wide as can be."""
    own = row.net.net_class
    width = max(row.width_on(level), own.outer_width or design.rules.outer_width or 0)
    if own.plane == level.layer:
        return math.inf
    landings = [max(via.landings(via.cuts_in(width), design.rules.snap)) for via in design.stack.vias_on(level.layer)]
    return max([width, *landings])


def _spacings_at_pads(design: Design, levels: list[RoutingLayer]) -> dict[int, int]:
    """A wire must also keep the wide spacing from its own pad, or it would make a notch with that."""
    spacings, used = dict[int, int](), {*design.terminal_pads, *design.net_by_pad(), *design.open_pads}
    for level in levels:
        for pad in used:
            own = design.by_layer[level.layer].pads[pad]
            for width, spacing in level.wide_spacing if own.is_metal else ():
                if not wide_parts([own.drawn], width).is_empty():
                    spacings[pad] = max(spacings.get(pad, 0), spacing)
    return spacings


def _wide_blocks(design: Design, level: RoutingLayer) -> Iterator[Blocks]:
    view, used = (
        design.by_layer[level.layer],
        {pad for row in design.connections for pad in row.net.pads} | design.open_pads,
    )
    used.update(design.terminal_pads)
    metal = [shape for blocks in view.blocks if blocks.is_metal for shape in blocks.shapes]
    metal += [pad.drawn for at, pad in enumerate(view.pads) if pad.is_metal and at not in used]
    for width, spacing in level.wide_spacing:
        shapes = to_shapes(wide_parts(metal, width))
        yield Blocks(tuple(shapes), f"wide metal on {layer_name(level.layer)}", spacing, level.layer)
