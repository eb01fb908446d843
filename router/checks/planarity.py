"""Prove that some nets must cross, wherever their pads stand.

Obstacles too close together for a wire to pass are one *island*. Round each island, pads come in a fixed order.
Take islands for vertices and links for edges: by Euler's formula, the count of faces says whether that graph can
lie in the plane with these orders.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import shapely

from router.model.attempt import ForcedCrossing
from router.model.design import LayerDesign
from router.model.groups import distinct, groups_of

# In database units: what is taken off each clearance, so that rounding closes no way that a wire could take.
_RESERVE = 1.5

End = tuple[int, int]
"""A link's number, and 0 or 1 for its start or its end."""


def entangled(design: LayerDesign) -> ForcedCrossing | None:
    """A set of links that cannot all be routed on one layer, from which none can be left out."""
    for shores in _shores(design):
        links = sorted({link for shore in shores for link, _ in shore})
        if not _is_planar(shores, set(links)):
            kept = set(links)
            for link in links:
                kept -= set() if _is_planar(shores, kept - {link}) else {link}
            return ForcedCrossing(tuple(sorted(kept)))
    return None


def _shores(design: LayerDesign) -> list[list[list[End]]]:
    """For each part of the space that centre lines may use, the order of the ends round each of its islands.

    Only those links count that have no choice: their pads share one part, and each shows there in one stretch.
    """
    half = min(link.width for link in design.connections) / 2 - _RESERVE
    zones = shapely.buffer([pad.drawn for pad in design.pads], design.spacing + half, quad_segs=4)
    solids = [*zones, *design.cores]
    for blocks in design.blocks:
        reach = half + (0 if blocks.is_device else design.clearance_from(blocks))
        solids += list(shapely.buffer(np.array(blocks.shapes, object), reach, quad_segs=4))
    parts = shapely.get_parts(shapely.orient_polygons(design.boundary - shapely.union_all(solids)))
    rings, part_of = shapely.get_rings(parts, return_index=True)
    corners, ring_of = shapely.get_coordinates(rings, return_index=True)
    sides = np.flatnonzero(ring_of[1:] == ring_of[:-1])
    middles = shapely.STRtree(shapely.points((corners[sides] + corners[sides + 1]) / 2))

    # A signal with more pads may pass through those, and pads in each other's zone need no free space.
    rows = Counter(row.net.signal for row in (*design.connections, *design.existing_connections))
    ends = [
        (number, end)
        for number, link in enumerate(design.connections)
        if rows[link.net.signal] == 1 and not link.net.branches and not shapely.intersects(*zones[list(link.pads)])
        for end in range(2)
    ]
    own_zones = zones[[design.connections[number].pads[end] for number, end in ends]]
    met = sorted((sides[side], ends[at]) for at, side in middles.query(own_zones, "dwithin", 0.01).T.tolist())
    shores = defaultdict[int, list[list[End]]](list)
    for ring, own in groupby(met, key=lambda pair: ring_of[pair[0]]):
        order = [end for end, _ in groupby(end for _, end in own)]
        shores[part_of[ring]].append(order[:-1] if len(order) > 1 and order[0] == order[-1] else order)
    shown = {part: Counter(end for shore in own for end in shore) for part, own in shores.items()}
    shared = Counter(link for counts in shown.values() for link, end in counts if end and (link, 0) in counts)
    return [
        [[end for end in shore if shared[end[0]] == counts[end[0], 0] == counts[end[0], 1] == 1] for shore in own]
        for own, counts in zip(shores.values(), shown.values())
    ]


def _is_planar(shores: Sequence[Sequence[End]], links: set[int]) -> bool:
    orders = [own for shore in shores if (own := [end for end in shore if end[0] in links])]
    following = {end: own[(at + 1) % len(own)] for own in orders for at, end in enumerate(own)}
    faces = distinct(groups_of((end, following[end[0], 1 - end[1]]) for end in following))
    pieces = distinct(groups_of([link for link, _ in own] for own in orders))
    return len(orders) - len(links) + len(faces) == 2 * len(pieces)
