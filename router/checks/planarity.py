"""Prove that some connections must cross, wherever their pads stand.

Obstacles too close together for a wire to pass are one *island*. Round each island, pads come in a fixed order.
Take islands for vertices and connections for edges: by Euler's formula, the count of faces says whether that graph can
lie in the plane with these orders.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Geometries
from router.model.attempt import ForcedCrossing
from router.model.design import LayerDesign
from router.model.groups import distinct, groups_of

# In database units: what is taken off each clearance, so that rounding closes no way that a wire could take.
_RESERVE = 1.5
# Segments for each quarter circle of a grown corner. They lie inside the true arc, so few only weaken the proof.
_ARC_SEGMENTS = 4
# In database units: a side of the free space that is this near to a pad's zone lies on that zone's outline.
_EPSILON = 0.01


class _End(NamedTuple):
    """An end of a connection: `side` is 0 for its start and 1 for its end."""

    connection: int
    side: int

    @property
    def opposite(self) -> "_End":
        return _End(self.connection, 1 - self.side)


_CyclicOrder = list[_End]
"""The ends round one island."""


def prove_crossing(design: LayerDesign) -> ForcedCrossing | None:
    """A set of connections that cannot all be routed on one layer, and from which none can be left out."""
    for orders in _orders_by_region(design):
        connections = {end.connection for end in chain.from_iterable(orders)}
        if not _is_planar(orders, connections):
            for connection in sorted(connections):
                if not _is_planar(orders, connections - {connection}):
                    connections.remove(connection)
            return ForcedCrossing(tuple(sorted(connections)))
    return None


def _is_planar(orders: Sequence[_CyclicOrder], connections: set[int]) -> bool:
    """Whether just these connections can be drawn without a crossing."""
    vertices = []
    next_round_island = dict[_End, _End]()
    for order in orders:
        ends = [end for end in order if end.connection in connections]
        if ends:
            vertices.append(ends)
            next_round_island.update(zip(ends, [*ends[1:], ends[0]]))
    # A face is traced by going along a connection, and then on to the next end round the island there.
    faces = distinct(groups_of((end, next_round_island[end.opposite]) for end in next_round_island))
    components = distinct(groups_of([end.connection for end in ends] for ends in vertices))
    return len(vertices) - len(connections) + len(faces) == 2 * len(components)


def _orders_by_region(design: LayerDesign) -> list[list[_CyclicOrder]]:
    """For each connected region that centre lines may use, the order of the ends round each of its islands."""
    half_width = min(connection.width for connection in design.connections) / 2 - _RESERVE
    # A pad's zone is where the centre lines of other nets cannot go.
    zones = shapely.buffer([pad.drawn for pad in design.pads], design.spacing + half_width, quad_segs=_ARC_SEGMENTS)
    rings, ring_region = shapely.get_rings(_free_regions(design, zones, half_width), return_index=True)
    corners, corner_ring = shapely.get_coordinates(rings, return_index=True)
    # Each side of an outline goes by the number of its first corner.
    sides = np.flatnonzero(corner_ring[1:] == corner_ring[:-1])
    middle_tree = shapely.STRtree(shapely.points((corners[sides] + corners[sides + 1]) / 2))

    ends = _ends_that_need_free_space(design, zones)
    end_zones = zones[[design.connections[end.connection].pads[end.side] for end in ends]]
    hits = middle_tree.query(end_zones, "dwithin", _EPSILON).T.tolist()
    ends_by_ring = defaultdict[int, list[_End]](list)
    for side, end in sorted((sides[middle], ends[number]) for number, middle in hits):
        ends_by_ring[corner_ring[side]].append(end)
    orders_by_region = defaultdict[int, list[_CyclicOrder]](list)
    for ring, ends_along_ring in ends_by_ring.items():
        orders_by_region[ring_region[ring]].append(_without_repeats(ends_along_ring))
    return _without_connections_that_have_a_choice(list(orders_by_region.values()))


def _free_regions(design: LayerDesign, pad_zones: Geometries, half_width: float) -> Geometries:
    obstacles = [*pad_zones, *design.cores]
    for blocks in design.blocks:
        # A wire may come close to the device that its pad is on.
        clearance = 0 if blocks.is_device else design.clearance_from(blocks)
        shapes = np.array(blocks.shapes, object)
        obstacles += list(shapely.buffer(shapes, half_width + clearance, quad_segs=_ARC_SEGMENTS))
    return shapely.get_parts(shapely.orient_polygons(design.boundary - shapely.union_all(obstacles)))


def _ends_that_need_free_space(design: LayerDesign, pad_zones: Geometries) -> list[_End]:
    """A signal with more than two pads may pass through those, and pads whose zones meet can be joined within them."""
    all_connections = *design.connections, *design.existing_connections
    connection_count = Counter(connection.net.signal for connection in all_connections)
    ends = []
    for number, connection in enumerate(design.connections):
        has_two_pads = connection_count[connection.net.signal] == 1 and not connection.net.is_tree
        if has_two_pads and not shapely.intersects(*pad_zones[list(connection.pads)]):
            ends += [_End(number, 0), _End(number, 1)]
    return ends


def _without_repeats(ends: Sequence[_End]) -> _CyclicOrder:
    """Each run of equal ends becomes one, also a run that goes past the start of the ring."""
    order = [end for end, _ in groupby(ends)]
    if len(order) > 1 and order[0] == order[-1]:
        order.pop()
    return order


def _without_connections_that_have_a_choice(regions: Sequence[Sequence[_CyclicOrder]]) -> list[list[_CyclicOrder]]:
    """Keep a connection only if just one region reaches both its pads, and each pad shows there in one stretch."""
    end_counts = [Counter(chain.from_iterable(orders)) for orders in regions]
    region_count = Counter[int]()
    for end_count in end_counts:
        region_count.update(end.connection for end in end_count if end.side == 0 and end.opposite in end_count)
    forced_regions = []
    for orders, end_count in zip(regions, end_counts):
        forced = {
            end for end in end_count if region_count[end.connection] == end_count[end] == end_count[end.opposite] == 1
        }
        forced_regions.append([[end for end in order if end in forced] for order in orders])
    return forced_regions
