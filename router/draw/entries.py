"""The access points at which the search for a taut wire may start or end."""

import math

from router.access.points import crosses_off_grid, make_access_point
from router.draw.corners import span_to_owner
from router.draw.moves import TIE_COST
from router.geometry.edge_index import EdgeIndex, Query
from router.kernels.compiled import Record, inlined, kernel
from router.model.arrays import Records

# Each access edge is tried at its low end, its middle and its high end.
_FIXED_PLACES = 3
# In database units: the cost of a stub whose sides meet the pad's edge off the grid, enough to prefer the next line.
_OFF_GRID_COST = 2
# In grid steps: two stubs count as one if they are this near side by side, and this near beyond a half width in length.
_SAME_LINE_STEPS = 0.3
_SAME_TIP_STEPS = 5


@kernel
def write_access_points(
    index: EdgeIndex,
    query: Query,
    edges: Records,
    goal_edges: Records,
    nodes: Records,
    half: float,
    bound: float,
    access_points: Records,
) -> int:
    """Write the clean access points on `edges` that are worth trying, and return their number.

    In this order, those are each edge's ends and middle, its place opposite each of the other pad's `goal_edges`, and
    its place in line with each of the `nodes`. Places from which no wire can be shorter than `bound` are left out. It
    stops when `access_points` is full. Takes O(edges * (goal_edges + nodes)) tests.
    """
    goal_pad = goal_edges[0].pad
    stub_length = index.spacing + half
    count = 0
    for place in range(_FIXED_PLACES + len(goal_edges) + len(nodes)):
        for number in range(len(edges)):
            edge = edges[number]
            offset = _offset_of_place(edge, place, goal_edges, nodes)
            if not edge.low - 1e-6 <= offset <= edge.high + 1e-6:
                continue
            x = (edge.level + stub_length) * edge.dx - offset * edge.dy
            y = (edge.level + stub_length) * edge.dy + offset * edge.dx
            if stub_length + span_to_owner(index, goal_pad, x, y, x, y) > bound:
                continue
            if _is_known(access_points, count, edge, x, y, half, index.snap):
                continue
            point = access_points[count]
            if not make_access_point(index, query, edge, offset, -math.inf, half, point):
                continue
            # Such a side is rounded where the pad cuts it. It then tilts toward a corner that it only just clears.
            is_off_grid = crosses_off_grid(index, edge, point.stub_x, point.stub_y, half)
            off_centre = abs(offset - (edge.low + edge.high) / 2)
            point.cost += TIE_COST * off_centre + (_OFF_GRID_COST if is_off_grid else 0)
            count += 1
            if count == len(access_points):
                return count
    return count


@inlined
def _offset_of_place(edge: Record, place: int, goal_edges: Records, nodes: Records) -> float:
    """The offset along an access edge of its place with this number, or infinity if it has no such place."""
    if place < _FIXED_PLACES:
        return float(edge.low + (edge.high - edge.low) * place / 2)
    if place >= _FIXED_PLACES + len(goal_edges):
        node = nodes[place - _FIXED_PLACES - len(goal_edges)]
        return float(node.y * edge.dx - node.x * edge.dy)
    goal = goal_edges[place - _FIXED_PLACES]
    is_opposite = edge.dx * goal.dx + edge.dy * goal.dy <= -1 + 1e-12
    # The offsets of an opposite edge run the other way. A straight wire takes the middle of what the two share.
    low, high = max(edge.low, -goal.high), min(edge.high, -goal.low)
    if not is_opposite or low > high:
        return math.inf
    return float((low + high) / 2)


@inlined
def _is_known(access_points: Records, count: int, edge: Record, x: float, y: float, half: float, snap: float) -> bool:
    """Whether one of the first `count` stubs has its tip at about (x, y), for a stub through this access edge."""
    for earlier in range(count):
        dx, dy = access_points[earlier].stub_x - x, access_points[earlier].stub_y - y
        is_in_line = abs(dy * edge.dx - dx * edge.dy) < _SAME_LINE_STEPS * snap
        if is_in_line and abs(dx * edge.dx + dy * edge.dy) < half + _SAME_TIP_STEPS * snap:
            return True
    return False
