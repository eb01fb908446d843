"""Make wires that survive being saved on a grid that is not known: a gdstk cell does not know its library's."""

import math
from dataclasses import replace

import shapely

from router.design.rules.net_classes import with_net_classes
from router.design.units import LEAST_MATCH_TOLERANCE, LEAST_SMOOTH_RADIUS
from router.model.blocks import Blocks
from router.model.design import LIBRARY_GRIDS_NM, USUAL_LIBRARY_GRID_NM, Design
from router.model.stack import NetClass, RoutingLayer

# A grid suits a width if rounding that up to the grid makes it no more than this many times as large.
_MOST_WIDENING = 1.01
# In grid steps. Rounding then changes a pair's gap by less than 2%.
_LEAST_PAIR_GAP = 400


def on_coarse_grid(design: Design) -> Design | None:
    """The design, of 1 nm units, snapped to the coarsest usual grid that suits its rules. None if no grid does.

    The wires then need the finest grid; see test_wires_that_fit_only_on_the_finest_grid_say_so.
    """
    grid = next((grid for grid in LIBRARY_GRIDS_NM if _suits_grid(design, grid)), None)
    if grid is None:
        return None
    margin = _rounding_margin(design, grid)
    routing_layers = tuple(_layer_on_grid(routing_layer, grid, margin) for routing_layer in design.stack.routing_layers)
    return replace(
        _with_margin_for_nets(design, margin),
        stack=replace(design.stack, routing_layers=routing_layers),
        rules=replace(design.rules, snap=grid),
        keep_outs=tuple(_with_margin(design, blocks, margin) for blocks in design.keep_outs),
        derived_blocks=tuple(_with_margin(design, blocks, margin) for blocks in design.derived_blocks),
    )


def _rounding_margin(design: Design, grid: int) -> int:
    """Saving rounds the user's shapes too. That can move a corner toward a wire by half the diagonal of a grid cell."""
    shapes = [pad.drawn for pad in design.pads] + [shape for blocks in design.keep_outs for shape in blocks.shapes]
    is_off_grid = (shapely.get_coordinates(shapes) % grid).any()
    return math.ceil(grid / math.sqrt(2)) if is_off_grid else 0


def _layer_on_grid(routing_layer: RoutingLayer, grid: int, margin: int) -> RoutingLayer:
    least = NetClass(routing_layer.min_sizes.width, routing_layer.min_sizes.spacing + margin)
    return replace(routing_layer, min_sizes=least, via=routing_layer.via.on_grid(grid) if routing_layer.via else None)


def _with_margin_for_nets(design: Design, margin: int) -> Design:
    """Add the margin to each spacing that a net has apart from its layer's."""
    if not (margin and design.has_own_clearances):
        return design
    classes = {}
    for net in design.nets:
        spacing = net.net_class.spacing
        classes[net] = replace(net.net_class, spacing=spacing + margin) if spacing else net.net_class
    return with_net_classes(design, classes)


def _with_margin(design: Design, blocks: Blocks, margin: int) -> Blocks:
    if blocks.is_device:
        # What a device forbids was worked out at its present clearance, so that must not grow with the layer's spacing.
        return replace(blocks, stated_clearance=design.first_layer.clearance_from(blocks))
    if blocks.stated_clearance is None:
        # These blocks get the margin through the layer's spacing.
        return blocks
    clearance = design.first_layer.clearance_from(blocks)
    return replace(blocks, stated_clearance=clearance + margin if clearance else 0)


def _suits_grid(design: Design, grid: int) -> bool:
    rules = replace(design.rules, snap=grid)
    widths = {width for connection in design.connections for width in connection.widths_on(design.stack)}
    if any(2 * rules.half_width(width) > _MOST_WIDENING * width for width in widths):
        return False
    if grid > USUAL_LIBRARY_GRID_NM and any(map(rules.is_coarse_for, widths)):
        return False
    if any(via.size % grid for _, via, _ in design.stack.via_steps):
        return False
    tolerances = [net_class.tolerance for net_class in design.net_classes if net_class.tolerance]
    if rules.match:
        tolerances.append(rules.match_tolerance)
    if any(tolerance < LEAST_MATCH_TOLERANCE * grid for tolerance in tolerances):
        return False
    if any(net_class.pair and net_class.pair_gap < _LEAST_PAIR_GAP * grid for net_class in design.net_classes):
        return False
    # Tight arcs would come out rough on the coarsest grids, which few libraries have.
    radii = [rules.bend_radius, *(net_class.bend_radius for net_class in design.net_classes)]
    has_tight_arcs = any(0 < radius < LEAST_SMOOTH_RADIUS * grid for radius in radii)
    return grid < USUAL_LIBRARY_GRID_NM or not has_tight_arcs
