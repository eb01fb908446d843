"""The points at which a taut wire may bend: the convex vertices of obstacles, moved outward by the rules.

Each such *corner* is where two lines meet that a centre line may follow past the obstacle.
"""

import math
from typing import NamedTuple

from router.geometry.edge_index import NOBODY, EdgeIndex, Query, crosses_wire, is_clear
from router.geometry.outline import reach_of, side_offset
from router.geometry.plane import (
    ANY_ANGLE,
    DIAGONAL,
    DIAGONAL_MERGE_SHIFT,
    HEADINGS,
    SLANT_ROUNDING_STEPS,
    directions,
    meeting_point,
    nearest_on_path,
    span,
    unit,
)
from router.kernels.compiled import Record, inlined, kernel, record, step
from router.model.arrays import Points, Records

NODE = record("x y out_x out_y slack")
"""A point at which a wire may bend. The unit vector (out_x, out_y) points away from its obstacle.

A line through it stays out of the obstacle if its direction has a component of at most `slack` along that vector.
"""
ANY_DIRECTION = 2.0
"""A slack that no direction exceeds, for nodes that belong to no obstacle."""

# What rounding a corner to the grid can add to a short line's angle, as a sine.
_ROUNDING_SLACK = 0.03
# At any angle, the slack of a point on a compass line. It lets a wire turn to the next such line, 22.5 degrees on.
_TANGENT_POINT_SLACK = 0.4
# A vertex that turns by less than this, between edges of at most so many half widths, is part of a curve.
_CURVE_COSINE = math.cos(math.radians(15))
_CURVE_EDGE_HALVES = 8
# The mitre of a vertex that turns by more than this sticks out far, so it also gets two corners that cut it off.
_SHARP_COSINE = math.cos(math.radians(50))
# The sine of a concave turn that is more than the rounding of a curve.
_CONCAVE_SINE = 0.02
# In half widths. Where two compass lines touch a curve farther apart, their corner is far from it.
_LONG_WRAP_HALVES = 16
# No vertex gives more corners than this.
_MOST_PER_VERTEX = 20
# A pad of more edges is first tested as a whole, which may save testing each vertex.
_MANY_EDGES = 12
_COMPASS = directions(max(HEADINGS))


class CornerSearch(NamedTuple):
    """Which corners are wanted: those within `farthest` of the `guide`, for a wire that costs less than `bound`."""

    guide: Points
    half: float
    bound: float
    farthest: float


@kernel
def find_corners(index: EdgeIndex, query: Query, wanted: CornerSearch, nodes: Records, count: int) -> int:
    """Append the wanted corners, on the grid, to the `count` records in `nodes`, and return the new count.

    Corners that are not clear, or that lie behind another wire as seen from the guide, are left out. So are all the
    rest once `nodes` is nearly full. The owners of those that are kept are flagged in `query.met`. Takes O(owners), and
    a few clearance tests for each vertex in range.
    """
    # Wires are taken first, so theirs are not the corners that are left out.
    for owner in range(len(index.owner) - 1, -1, -1):
        first_edge, last_edge = index.owner[owner].first, index.owner[owner].last
        if owner == query.wire or first_edge == last_edge:
            continue
        # No corner lies farther than this from its vertex.
        margin = 2 * (index.edge[first_edge].clearance + wanted.half)
        if not _may_have_corners(index, query, wanted, owner, margin):
            continue
        for edge in range(first_edge, last_edge):
            if count + _MOST_PER_VERTEX > len(nodes):
                return count
            if not _may_bend_after(index, query, wanted, owner, edge, margin):
                continue
            written = _write_corners_after(index, owner, edge, wanted.half, nodes[count:])
            for candidate in range(count, count + written):
                x = round(nodes[candidate].x / index.snap) * index.snap
                y = round(nodes[candidate].y / index.snap) * index.snap
                if _is_usable(index, query, wanted, owner, x, y):
                    nodes[count] = nodes[candidate]
                    nodes[count].x, nodes[count].y = x, y
                    query.owners_met[owner] = True
                    count += 1
    return count


@step
def span_to_owner(index: EdgeIndex, owner: int, west: float, south: float, east: float, north: float) -> float:
    """The least length of a wire between a box and an owner's bounding box."""
    box = index.owner[owner]
    dx = max(box.west - east, west - box.east, 0.0)
    dy = max(box.south - north, south - box.north, 0.0)
    return span(index.mode, dx, dy)


@step
def _length_via(index: EdgeIndex, query: Query, west: float, south: float, east: float, north: float) -> float:
    """The least length of a wire between the query's pads by way of a box."""
    from_start = span_to_owner(index, query.start, west, south, east, north)
    return from_start + span_to_owner(index, query.end, west, south, east, north)


@step
def _is_behind_a_wire(index: EdgeIndex, query: Query, guide: Points, x: float, y: float, skipped: int) -> bool:
    """Whether another wire, but for the owner `skipped`, lies between a point and the nearest point of the guide."""
    _, guide_x, guide_y = nearest_on_path(guide, x, y)
    return crosses_wire(index, query, guide_x, guide_y, x, y, skipped)


@step
def _is_out_of_range(guide: Points, x: float, y: float, farthest: float) -> bool:
    if farthest == math.inf:
        return False
    squared_distance, _, _ = nearest_on_path(guide, x, y)
    return squared_distance > farthest * farthest


@inlined
def _may_have_corners(index: EdgeIndex, query: Query, wanted: CornerSearch, owner: int, margin: float) -> bool:
    """A test of an owner's bounding box, which rules most owners out."""
    box = index.owner[owner]
    if _length_via(index, query, box.west, box.south, box.east, box.north) > wanted.bound + 2 * margin:
        return False
    radius = (box.east - box.west + box.north - box.south) / 2 + margin + wanted.farthest
    if _is_out_of_range(wanted.guide, (box.west + box.east) / 2, (box.south + box.north) / 2, radius):
        return False
    if owner >= index.fence or box.last - box.first <= _MANY_EDGES:
        return True
    for corner in range(4):
        x = box.west - margin if corner % 2 else box.east + margin
        y = box.south - margin if corner // 2 else box.north + margin
        if not _is_behind_a_wire(index, query, wanted.guide, x, y, owner):
            return True
    return False


@inlined
def _may_bend_after(index: EdgeIndex, query: Query, wanted: CornerSearch, owner: int, edge: int, margin: float) -> bool:
    """A test of the vertex at the end of an edge, before its corners are worked out."""
    arriving = index.edge[edge]
    leaving = index.edge[arriving.following]
    x, y = arriving.x1, arriving.y1
    is_convex = (x - arriving.x0) * (leaving.y1 - y) > (y - arriving.y0) * (leaving.x1 - x)
    if not is_convex or _length_via(index, query, x, y, x, y) > wanted.bound + 2 * margin:
        return False
    return owner < index.first_wire or not _is_behind_a_wire(index, query, wanted.guide, x, y, owner)


@inlined
def _is_usable(index: EdgeIndex, query: Query, wanted: CornerSearch, owner: int, x: float, y: float) -> bool:
    """The final test of a corner."""
    if _length_via(index, query, x, y, x, y) > wanted.bound or _is_out_of_range(wanted.guide, x, y, wanted.farthest):
        return False
    # A pad does not hide its own corners, but a wire hides those on its far side.
    skipped = owner if owner < index.fence else NOBODY
    if _is_behind_a_wire(index, query, wanted.guide, x, y, skipped):
        return False
    return is_clear(index, query, x, y, x, y, wanted.half)


@inlined
def _write_corners_after(index: EdgeIndex, owner: int, edge: int, half: float, nodes: Records) -> int:
    """Write the corners of the vertex at the end of an edge, not yet on the grid, and return their number."""
    ax, ay, a_length = _normal_of(index, edge)
    bx, by, b_length = _normal_of(index, index.edge[edge].following)
    if ax * by - ay * bx <= 1e-7:
        return 0
    cosine = ax * bx + ay * by
    is_on_curve = cosine >= _CURVE_COSINE and max(a_length, b_length) <= _CURVE_EDGE_HALVES * half
    if index.mode != ANY_ANGLE or (is_on_curve and owner < index.first_wire):
        return _write_compass_corners(index, edge, half, nodes)

    _write_mitre(index, edge, ax, ay, bx, by, half, nodes[0])
    if cosine > _SHARP_COSINE:
        return 1
    middle_x, middle_y, _ = unit(ax + bx, ay + by)
    _write_mitre(index, edge, ax, ay, middle_x, middle_y, half, nodes[1])
    _write_mitre(index, edge, middle_x, middle_y, bx, by, half, nodes[2])
    return 3


@step
def _write_mitre(
    index: EdgeIndex, edge: int, ax: float, ay: float, bx: float, by: float, half: float, node: Record
) -> None:
    """Write the corner between the centre lines that pass the end of an edge with the normals a and b."""
    x, y = index.edge[edge].x1, index.edge[edge].y1
    # It is worked out relative to the vertex, so that a slight bend loses no precision.
    a_offset = _passing_offset(index, edge, ax, ay, half) - x * ax - y * ay
    b_offset = _passing_offset(index, edge, bx, by, half) - x * bx - y * by
    _write_meeting(ax, ay, a_offset, bx, by, b_offset, node)
    node.x += x
    node.y += y


@inlined
def _write_compass_corners(index: EdgeIndex, edge: int, half: float, nodes: Records) -> int:
    """Wrap the obstacle in *compass lines*, whose normals are the angle mode's headings. A whole bundle shares those.

    Each such line that touches at the end of this edge gets its corner with the next. Returns the number written.
    """
    x, y = index.edge[edge].x1, index.edge[edge].y1
    ax, ay, _ = _normal_of(index, edge)
    bx, by, _ = _normal_of(index, index.edge[edge].following)
    turns = HEADINGS[index.mode]
    first_turn = math.ceil(math.atan2(ay, ax) * turns / (2 * math.pi) - 1e-9)
    count = 0
    for turn in range(first_turn, first_turn + turns // 2):
        nx, ny = _compass_normal(turn, turns)
        if nx * by - ny * bx <= 1e-9:
            break
        offset = _passing_offset(index, edge, nx, ny, half)
        next_x, next_y = _compass_normal(turn + 1, turns)
        touched_edge, is_wrapped = _wrap_until(index, edge, next_x, next_y)
        if is_wrapped:
            next_offset = _passing_offset(index, touched_edge, next_x, next_y, half)
            _write_meeting(nx, ny, offset, next_x, next_y, next_offset, nodes[count])
            count += 1
        # If that corner is missing or far away, the wire may also bend right beside the vertex.
        touched = index.edge[touched_edge]
        is_far = abs(touched.x1 - x) + abs(touched.y1 - y) > _LONG_WRAP_HALVES * half
        if (is_far or not is_wrapped) and ax * ny - ay * nx > 1e-9:
            _write_tangent_point(index, x, y, nx, ny, offset, nodes[count])
            count += 1
    return count


@inlined
def _wrap_until(index: EdgeIndex, edge: int, nx: float, ny: float) -> tuple[int, bool]:
    """Follow the outline from an edge to the one at whose end a line with the normal n touches it.

    Returns that edge and True; or, if the outline turns inward first, the edge before that turn and False.
    """
    ax, ay, _ = _normal_of(index, edge)
    while True:
        following = index.edge[edge].following
        bx, by, _ = _normal_of(index, following)
        if ax * by - ay * bx < -_CONCAVE_SINE:
            return edge, False
        if nx * by - ny * bx >= -1e-9:
            return edge, True
        edge = following
        ax, ay = bx, by


@inlined
def _write_tangent_point(
    index: EdgeIndex, x: float, y: float, nx: float, ny: float, offset: float, node: Record
) -> None:
    """Write a grid point of the compass line with this normal and offset that lies abreast of the vertex (x, y)."""
    stride = index.snap * max(abs(nx), abs(ny))
    abreast = round((y * nx - x * ny) / stride) * stride
    node.x, node.y = meeting_point(nx, ny, offset, -ny, nx, abreast)
    if nx * ny != 0 and index.mode == DIAGONAL:
        # Two diagonals may meet between grid points, and rounding both coordinates could then leave the line.
        node.x = round(node.x / index.snap) * index.snap
        node.y = (offset - node.x * nx) / ny
    node.out_x, node.out_y = nx, ny
    node.slack = _TANGENT_POINT_SLACK if index.mode == ANY_ANGLE else _ROUNDING_SLACK


@step
def _write_meeting(ax: float, ay: float, a_offset: float, bx: float, by: float, b_offset: float, node: Record) -> None:
    """Write the corner where two lines meet. Its slack admits both of them, and all directions between."""
    node.x, node.y = meeting_point(ax, ay, a_offset, bx, by, b_offset)
    node.out_x, node.out_y, _ = unit(ax + bx, ay + by)
    node.slack = abs(ax * node.out_y - ay * node.out_x) + _ROUNDING_SLACK


@step
def _passing_offset(index: EdgeIndex, edge: int, nx: float, ny: float, half: float) -> float:
    """The offset of the nearest centre line with the normal n that keeps its clearance from the end of an edge."""
    side = index.edge[edge]
    offset: float = side.x1 * nx + side.y1 * ny + side.clearance
    if nx * ny != 0:
        if index.mode == ANY_ANGLE:
            # Rounding moves the centre line as well as the wire's side.
            return float(offset + reach_of(index, half, 1.0, 1.0) + SLANT_ROUNDING_STEPS * index.snap)
        offset += DIAGONAL_MERGE_SHIFT
    stride = index.snap * max(abs(nx), abs(ny))
    return float(math.ceil((offset + side_offset(index, half, nx, ny)) / stride - 1e-6) * stride)


@step
def _normal_of(index: EdgeIndex, edge: int) -> tuple[float, float, float]:
    """An edge's outward unit normal, and its length."""
    side = index.edge[edge]
    return unit(side.y1 - side.y0, side.x0 - side.x1)


@step
def _compass_normal(turn: int, turns: int) -> tuple[float, float]:
    """The unit vector at `turn` of `turns` steps round the circle."""
    heading = turn * (len(_COMPASS) // turns) % len(_COMPASS)
    return _COMPASS[heading, 0], _COMPASS[heading, 1]
