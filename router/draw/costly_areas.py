"""Once wires have chosen where to cross a costly layer, the rest of it is a block. So none comes to run along it."""

from collections.abc import Sequence

import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.blocks import Blocks
from router.model.design import Design
from router.model.wire import Wire

# In grid steps: the room for rounding on either side of a wire.
_ROUNDING_STEPS = 8


def costly_area_blocks(design: Design, wires: Sequence[Wire]) -> list[Blocks]:
    """For each routing layer, the costly areas without the pads and without an opening for each wire.

    An opening is as wide as the wire's lead may get where it crosses, and elsewhere as wide as the wire is now.
    """
    if not design.costly:
        return []
    costly = shapely.union_all([area.shape for area in design.costly])
    fences = []
    for layer, layer_design in design.by_layer.items():
        margin = layer_design.touch_margin + _ROUNDING_STEPS * design.rules.snap
        openings = [pad.shape for pad in layer_design.pads]
        for wire in wires:
            if wire.layer != layer:
                continue
            line = shapely.LineString(wire.points)
            openings.append(line.buffer(wire.width / 2 + margin, cap_style="square", join_style="mitre"))
            outer_width = wire.connection.net.net_class.outer_width or design.outer_width
            if outer_width:
                crossings = (line & costly).buffer(outer_width / 2 + margin, cap_style="square")
                openings.extend(shapely.get_parts(crossings))
        fence = to_region(shapely.get_parts(costly)) - to_region(openings)
        fences.append(Blocks(tuple(to_shapes(fence.merged())), "a costly layer", layer_design.touch_margin, layer))
    return fences
