"""Once wires have chosen where to cross a costly layer, the rest of it is a block. So none comes to run along it."""

from collections.abc import Sequence

import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.design import Blocks, Design
from router.model.wire import Wire

# In grid steps: the room for rounding.
_PLAY = 8


def fences_round(design: Design, wires: Sequence[Wire]) -> list[Blocks]:
    """Each wire has a gap in the fence: as wide as its lead may get where it crosses, and elsewhere as it is now."""
    if not design.costly:
        return []
    fences, costly = [], shapely.union_all([own.shape for own in design.costly])
    for layer, level in design.by_layer.items():
        gaps, play = [pad.shape for pad in level.pads], level.touch_margin + _PLAY * design.rules.snap
        for wire in (wire for wire in wires if wire.layer == layer):
            line = shapely.LineString(wire.points)
            gaps.append(line.buffer(wire.width / 2 + play, cap_style="square", join_style="mitre"))
            if outer_width := wire.connection.net.net_class.outer_width or design.outer_width:
                gaps += shapely.get_parts((line & costly).buffer(outer_width / 2 + play, cap_style="square")).tolist()
        fence = to_region(shapely.get_parts(costly)) - to_region(gap for gap in gaps if not gap.is_empty)
        fences.append(Blocks(tuple(to_shapes(fence.merged())), "a costly layer", level.touch_margin, layer))
    return fences
