"""Find where wires lie as close to something as they may, and what that costs them."""

from typing import NamedTuple

import numpy as np

from router.model.arrays import Ints, Mask
from router.shape.clearances import Clearances

# A lead is thin where it has less than this share of its outer width.
_THIN_SHARE = 0.5
# A gap lacks spread if it has less than this share of what it wants beyond its rule.
_ENOUGH_SPREAD = 0.95


class Crowding(NamedTuple):
    """The gaps between two nets that have no room to spare. The last axis of each array runs over those gaps.

    Attributes:
        vertices: Three rows: the vertex of the gap's point, and those at the two ends of its edge. They are
            `NO_VERTEX` on an obstacle or a via.
        nets: Two rows: the net of the point, and that of the edge.
        is_between_wires: Whether neither side is a fixed obstacle.
        holds_lead_thin: Whether a lead beside it is far from its outer width.
    """

    vertices: Ints
    nets: Ints
    is_between_wires: Mask
    holds_lead_thin: Mask
    lacks_spread: Mask


def find_crowding(clearances: Clearances) -> Crowding:
    scene = clearances.scene
    geometry = scene.geometry
    outlines = scene.outlines
    gaps = clearances.narrow_gaps()
    gaps = gaps[outlines.net[gaps.point] != outlines.net[gaps.edge]]
    needs = clearances.rules.needs(gaps)
    # A gap is tight if it has no more to spare than a second reserve and one database unit.
    is_tight = gaps.distance < needs.rule + needs.spread + 2 * needs.reserve + 1
    lacks_spread = (needs.spread > 0) & (gaps.distance < needs.rule + _ENOUGH_SPREAD * needs.spread)

    gaps = gaps[is_tight]
    points = np.array([gaps.point, gaps.edge, outlines.head[gaps.edge]])
    is_thin = geometry.half_width.value < _THIN_SHARE * geometry.by_vertex(geometry.max_half_width)
    return Crowding(
        vertices=outlines.vertex[points],
        nets=outlines.net[points[:2]],
        is_between_wires=scene.is_moving[gaps.point] & scene.is_moving[gaps.edge],
        holds_lead_thin=np.asarray(outlines.by_point(is_thin, default=False)[points].any(axis=0)),
        lacks_spread=lacks_spread[is_tight],
    )
