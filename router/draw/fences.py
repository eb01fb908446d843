"""Once wires have chosen where to cross a costly layer, the rest of it is a block. So none comes to run along it."""

from collections.abc import Sequence

import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.design import Blocks, Design
from router.model.wire import Wire

# In grid steps: the room for rounding.
_PLAY = 8


def fences_round(design: Design, wires: Sequence[Wire]) -> list[Blocks]:
    fences = []
    for layer, level in design.levels.items() if design.costly else ():
        gaps = [pad.shape for pad in level.pads]
        for wire in (wire for wire in wires if wire.layer == layer):
            widest = max(wire.width, wire.link.net.net_class.outer_width or design.outer_width)
            line = shapely.LineString(wire.points)
            gaps.append(
                line.buffer(
                    widest / 2 + level.fringe + _PLAY * design.rules.snap, cap_style="square", join_style="mitre"
                )
            )
        costly = to_region(part for own in design.costly for part in shapely.get_parts(own.shape))
        fences.append(
            Blocks(tuple(to_shapes((costly - to_region(gaps)).merged())), "a costly layer", level.fringe, layer)
        )
    return fences
