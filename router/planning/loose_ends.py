"""Whether an earlier wire ends on no pad, via or other wire: it stops short of a pad, or runs on beyond one.

Only the wire's polygon is known. A *cap* is an edge of that polygon which closes an end of the wire.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import shapely

from router.design.routed.earlier_nets import EarlierNet
from router.geometry.conduction import Shapes
from router.model.arrays import as_points
from router.model.design import Design
from router.model.values import Layer

# The two corners of a cap turn at least this far together. Those of a square end turn by 180 degrees.
_LEAST_CAP_TURN = np.radians(140)
# In wire widths: a shorter edge is no cap, however far its corners turn.
_LEAST_CAP_LENGTH = 0.1
# As a share of a cap's length, the least length of the edges beside it. Beside a shorter one, the edge is the side of
# a wire between a step and a bend.
_LEAST_SIDE_LENGTH = 0.5
# In database units: how far the line that probes for metal behind a cap stays from the outline.
_PROBE_INSET = 2


def has_loose_end(design: Design, net: EarlierNet, by_hand: Mapping[Layer, Shapes]) -> bool:
    """Whether some cap is farther than its own length from all pads, vias and metal drawn `by_hand`.

    That much is allowed because a wire may reach a width past a pad that is no wider than itself.
    """
    for layer, layer_design in design.by_layer.items():
        shapes = net.on(layer)
        if not shapes:
            continue
        contacts = [*(layer_design.pads[pad].drawn for pad in net.pads), *by_hand[layer]]
        for via in design.stack.vias_on(layer):
            contacts += net.on(via.layer)
        metal = shapely.union_all(shapes).simplify(0) if len(shapes) > 1 else shapes[0]
        for cap in _find_caps(metal, layer_design.width):
            if not shapely.dwithin(contacts, cap, cap.length).any():
                return True
    return False


def _find_caps(metal: shapely.Geometry, width: int) -> Iterator[shapely.LineString]:
    for shape in shapely.get_parts(shapely.orient_polygons(metal)):
        corners = shapely.get_coordinates(shape.exterior)
        edges = np.diff(corners, axis=0) @ (1, 1j)
        lengths = np.abs(edges)
        turn_before = np.angle(edges / np.roll(edges, 1))
        turn_after = np.roll(turn_before, -1)
        shorter_side = np.minimum(np.roll(lengths, 1), np.roll(lengths, -1))
        may_be_cap = (
            (turn_before + turn_after > _LEAST_CAP_TURN)
            & (lengths > _LEAST_CAP_LENGTH * width)
            & (shorter_side > _LEAST_SIDE_LENGTH * lengths)
        )
        for edge in np.flatnonzero(may_be_cap):
            # The outside of a U-turn turns as far, but has a slot behind it where a cap has metal.
            ends = corners[edge : edge + 2]
            middle = ends.mean(axis=0) @ (1, 1j)
            inward = 1j * edges[edge] / lengths[edge]
            depth = min(shorter_side[edge], lengths[edge])
            probe = middle + inward * np.array([_PROBE_INSET, depth - _PROBE_INSET])
            if shape.covers(shapely.LineString(as_points(probe))):
                yield shapely.LineString(ends)
