"""Make wires that survive being saved on a grid that is not known: a gdstk cell does not know its library's."""

import math
from dataclasses import replace

import shapely

from router.design.net_rules import with_classes
from router.design.units import FINEST_MATCH, SMOOTH_RADIUS
from router.model.design import LIBRARY_GRIDS_NM, USUAL_LIBRARY_GRID_NM, Blocks, Design
from router.model.stack import NetClass

_MOST_WIDENING = 1.01
# In grid steps. Rounding then changes a pair's gap by less than 2%.
_FINEST_GAP = 400


def on_coarse_grid(design: Design) -> Design | None:
    """The design, of 1 nm units, snapped to the coarsest usual grid that suits its rules, if any does."""
    if (grid := next((grid for grid in LIBRARY_GRIDS_NM if _suits(design, grid)), None)) is None:
        return None
    shapes = [*(pad.drawn for pad in design.pads), *(shape for own in design.keep_outs for shape in own.shapes)]
    # Saving rounds the user's shapes too, and can move a corner toward a wire by half a cell's diagonal.
    margin = math.ceil(grid / math.sqrt(2)) if (shapely.get_coordinates(shapes) % grid).any() else 0

    def farther(blocks: Blocks) -> Blocks:
        # What a device forbids was worked out at its own clearance, and must stay in step with it.
        if blocks.stated_clearance is None and not blocks.is_device:
            return blocks
        clearance = design.first_layer.clearance_from(blocks)
        return replace(blocks, stated_clearance=clearance + margin * bool(clearance and not blocks.is_device))

    levels = (
        replace(own, least=NetClass(own.least.width, own.least.spacing + margin), via=own.via and own.via.on_grid(grid))
        for own in design.stack.routing_layers
    )
    classes = {net: _farther(net.net_class, margin) for net in design.nets}
    return replace(
        with_classes(design, classes) if margin and design.has_own_clearances else design,
        stack=replace(design.stack, routing_layers=tuple(levels)),
        rules=replace(design.rules, snap=grid),
        keep_outs=tuple(map(farther, design.keep_outs)),
        derived_blocks=tuple(map(farther, design.derived_blocks)),
    )


def _farther(net_class: NetClass, margin: int) -> NetClass:
    return replace(net_class, spacing=net_class.spacing and net_class.spacing + margin)


def _suits(design: Design, grid: int) -> bool:
    rules = replace(design.rules, snap=grid)
    widths = {row.width_on(level) for row in design.connections for level in design.stack.routing_layers}
    radii = rules.bend_radius, *(own.bend_radius for own in design.net_classes)
    return (
        all(2 * rules.half_width(width) <= _MOST_WIDENING * width for width in widths)
        and (grid <= USUAL_LIBRARY_GRID_NM or not any(map(rules.is_coarse_for, widths)))
        and all(via.size % grid == 0 for _, via, _ in design.stack.via_steps)
        and (not rules.match or rules.match_tolerance >= FINEST_MATCH * grid)
        and all(not own.tolerance or own.tolerance >= FINEST_MATCH * grid for own in design.net_classes)
        and all(own.pair_gap >= _FINEST_GAP * grid or not own.pair for own in design.net_classes)
        # Tight arcs would come out rough on the coarsest grids, which few libraries have.
        and (grid < USUAL_LIBRARY_GRID_NM or not any(0 < radius < SMOOTH_RADIUS * grid for radius in radii))
    )
