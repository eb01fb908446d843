"""Whether an earlier wire ends on no pad, via or other wire: it stops short of a pad, or runs on beyond one."""

from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from router.design.earlier import EarlierNet
from router.geometry.conduction import Shapes
from router.model.arrays import as_points
from router.model.design import Design
from router.model.values import Layer

# Two corners that turn this far together close the end of a wire.
_CAP_TURN = np.radians(140)
# Of a cap's length. Beside a shorter edge, it is the side of a wire between a step and a bend.
_LEAST_STUB = 0.5
# In database units.
_INSIDE = 2


def has_loose_end(design: Design, net: EarlierNet, by_hand: Mapping[Layer, Shapes]) -> bool:
    """A wire may reach a width past a pad that is no wider than itself."""
    for layer, level in design.by_layer.items():
        if not (shapes := net.on(layer)):
            continue
        holders = [*(level.pads[pad].drawn for pad in net.pads), *by_hand[layer]]
        holders += [cut for via in design.stack.vias_on(layer) for cut in net.on(via.layer)]
        metal = shapely.union_all(shapes).simplify(0) if len(shapes) > 1 else shapes[0]
        if not all(shapely.dwithin(holders, cap, cap.length).any() for cap in _caps(metal, level.width)):
            return True
    return False


def _caps(metal: shapely.Geometry, width: int) -> Iterator[shapely.LineString]:
    """The edges that close an end."""
    for shape in shapely.get_parts(shapely.orient_polygons(metal)):
        corners = shapely.get_coordinates(shape.exterior)
        sides = np.diff(corners, axis=0) @ (1, 1j)
        turns, lengths = np.angle(sides / np.roll(sides, 1)), np.abs(sides)
        stubs = np.minimum(np.roll(lengths, 1), np.roll(lengths, -1))
        is_cap = (turns + np.roll(turns, -1) > _CAP_TURN) & (lengths > 0.1 * width) & (stubs > _LEAST_STUB * lengths)
        for at in np.flatnonzero(is_cap):
            # The outside of a U-turn turns as far, but has a slot behind it.
            middle, inward = corners[at : at + 2].mean(axis=0) @ (1, 1j), 1j * sides[at] / lengths[at]
            behind = middle + inward * np.array([_INSIDE, min(stubs[at], lengths[at]) - _INSIDE])
            if shape.covers(shapely.LineString(as_points(behind))):
                yield shapely.LineString(corners[at : at + 2])
