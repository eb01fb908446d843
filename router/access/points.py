"""Turn a position on an access edge into an access point: a straight stub that is known to be clean.

The wire ends inside the pad, and may first bend at the outer end of the stub. A stub is *clean* if it makes no notch
or sliver with its pad and keeps its clearance from everything else. `router.access.edges` defines levels and offsets.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from router.access.edges import ACCESS_EDGE
from router.geometry.edge_index import NOBODY, EdgeIndex, Query, is_clear_but_for
from router.geometry.outline import reach_of, side_offset
from router.geometry.plane import ANY_ANGLE, DIAGONAL, ROOT_2, SLIVER, unit
from router.geometry.space import Space
from router.geometry.wire_rules import notches_pad
from router.kernels.compiled import Record, inlined, kernel, record, step
from router.model.arrays import Floats, Mask, Points, Records
from router.model.values import Point
from router.model.wire import Escape, WireEnd

ACCESS_POINT = record("end_x end_y stub_x stub_y buried hidden cost")
"""One use of an access edge.

Fields:
    end_x, end_y: The end of the wire's centre line, inside the pad.
    stub_x, stub_y: The outer end of the stub, where the wire may first bend.
    buried, hidden: The length of the centre line in the pad, and that of the wire's whole width, as in `WireEnd`.
    cost: The price of the access edge.
"""

# In half widths: a wire that has not met the pad this far behind the access edge passes it by.
_DEEPEST = 25
# In radians: how far a square corner can close before the final check calls it a notch.
_SPARE_TURN = 0.07
# In grid steps: how far rounding can move the side of a wire at any angle.
_ANY_ANGLE_ROUNDING = 3
# In database units: the noise of floating point, and a distance below which two points are the same.
_NOISE = 1e-6
_SAME_POINT = 1e-3


class _CentreLine(NamedTuple):
    """The line of a stub, along (dx, dy) through the grid point (x, y), which has this `level` and `offset`.

    Steps of the length `stride` along it stay on the grid. The wire reaches `side` to either side of it.
    """

    x: float
    y: float
    dx: float
    dy: float
    level: float
    offset: float
    stride: float
    side: float


class _StubOutline(NamedTuple):
    """A rectangle that runs for `length` along the unit vector (dx, dy), from its two corners inside the pad."""

    right_x: float
    right_y: float
    left_x: float
    left_y: float
    dx: float
    dy: float
    length: float


def access_points_at(
    space: Space, edges: Records, offsets: Floats, width: float, ends: Points | None = None, slot: int | None = None
) -> tuple[Records, Mask]:
    """An access point on each of the access edges, at its offset; and whether each is clean.

    `ends` has the level of each stub's outer end. By default, stubs are as short as allowed. `slot` is that of a wire
    in the space which does not count as an obstacle.
    """
    points = np.zeros(len(edges), ACCESS_POINT)
    is_clean = np.zeros(len(edges), np.bool_)
    stub_levels = np.full(len(edges), -np.inf) if ends is None else ends.astype(np.float64)
    _make_access_points(
        space.index,
        space.query(slot),
        np.ascontiguousarray(edges, ACCESS_EDGE),
        offsets.astype(np.float64),
        stub_levels,
        width / 2,
        points,
        is_clean,
    )
    return points, is_clean


def escape_from(point: Sequence[float], pad: int, width: int, onward: Sequence[Point] = ()) -> Escape:
    """The start of a wire through an access point, given as a tuple: its stub, and then the points `onward`."""
    end_x, end_y, stub_x, stub_y, buried, hidden = point[:6]
    return Escape(pad, width, np.array([(end_x, end_y), (stub_x, stub_y), *onward]), WireEnd(buried, hidden))


@kernel
def _make_access_points(
    index: EdgeIndex,
    query: Query,
    edges: Records,
    offsets: Floats,
    stub_levels: Floats,
    half_width: float,
    points: Records,
    is_clean: Mask,
) -> None:
    """Call `make_access_point` for each access edge. All arrays have one length; `points` and `is_clean` are filled."""
    for number in range(len(edges)):
        edge = edges[number]
        from_pad = Query(query.wire, edge.pad, NOBODY, query.owners_met, query.recent_edges)
        is_clean[number] = make_access_point(
            index, from_pad, edge, offsets[number], stub_levels[number], half_width, points[number]
        )


@step
def make_access_point(
    index: EdgeIndex, query: Query, edge: Record, offset: float, stub_level: float, half_width: float, point: Record
) -> bool:
    """Fill in the ACCESS_POINT `point` for a wire that leaves an ACCESS_EDGE at this offset. Return if it is clean.

    The stub ends at `stub_level`, or as early as allowed if that is -inf. After a failure, `point` may be filled in
    only partly. Takes a few passes over the pad's outline, and four queries of the index.
    """
    pad = edge.pad
    point.cost = edge.price
    line = _centre_line(index, edge, offset, half_width)
    dx, dy = line.dx, line.dy

    # Find the levels at which the centre line and the two sides enter the pad, and at which they leave it again.
    top = edge.level + index.snap
    front, back = _crossings(index, pad, dx, dy, line.offset, top)
    if front < top - 2 * index.snap - _DEEPEST * half_width:
        return False
    right_front, right_back = _crossings(index, pad, dx, dy, line.offset - line.side, top)
    left_front, left_back = _crossings(index, pad, dx, dy, line.offset + line.side, top)
    if _leaves_sliver(index, pad, dx, dy, line.offset, -line.side, right_front):
        return False
    if _leaves_sliver(index, pad, dx, dy, line.offset, line.side, left_front):
        return False
    # The whole width of the wire lies in the pad between these two levels. Near a corner, a side that is not quite
    # square to the pad comes out again through its flank.
    covered_front = min(right_front, left_front)
    covered_back = max(right_back, left_back)

    if stub_level == -math.inf:
        stub_level = _least_stub_level(index, edge, half_width)
    elif stub_level < edge.level + edge.straight - 1:
        return False
    ahead = _whole_strides(line, stub_level - line.level)
    point.stub_x, point.stub_y = _grid_point_along(index, line, ahead)
    if _is_blocked_by_own_pad(index, pad, line, ahead, top):
        return False

    # The wire ends one width deep, or in the middle of a thin pad. Where the pad still widens behind that end, as a
    # round one does, the two would form a notch. The end then moves behind the level where both sides are covered,
    # and at last to the pad's widest place.
    thickness = front - back
    overlap = min(2 * half_width, thickness / 2)
    is_at_step = min(right_back, left_back) <= back and covered_front >= front
    if is_at_step and half_width <= front - covered_back < overlap:
        # At the inner corner of an L, one side lies over the thinner arm. The end would stick out behind that.
        overlap = (front - covered_back) / 2
    for attempt in range(3):
        end_level = front - overlap
        if attempt == 1:
            end_level = covered_front - min(overlap, half_width)
        elif attempt == 2:
            end_level = min(end_level, _widest_level(index, pad, dx, dy))
        if end_level < front - min(thickness, _DEEPEST * half_width):
            continue
        point.end_x, point.end_y = _grid_point_along(index, line, -_whole_strides(line, line.level - end_level))
        end_level = point.end_x * dx + point.end_y * dy
        point.buried = front - end_level
        point.hidden = max(min(covered_front, front) - end_level, 0.0) if end_level >= covered_back else 0.0
        outline = _stub_outline(point, line.side)
        if not _makes_notch(index, pad, outline):
            return _keeps_clearance(index, query, pad, point, outline, line.side)
    return False


@step
def crosses_off_grid(index: EdgeIndex, edge: Record, x: float, y: float, half_width: float) -> bool:
    """Whether the sides of a diagonal wire through (x, y) meet a diagonal access edge between grid points.

    Two diagonals do so if x + y is even on one and x - y is odd on the other, or the reverse.
    """
    difference = y * edge.dx - x * edge.dy + side_offset(index, half_width, edge.dx, edge.dy) - edge.level
    return bool(index.mode == DIAGONAL and edge.dx * edge.dy != 0 and round(difference * ROOT_2) % 2)


@inlined
def _centre_line(index: EdgeIndex, edge: Record, offset: float, half_width: float) -> _CentreLine:
    """The line through the grid point that is nearest to this offset on the access edge."""
    dx, dy = edge.dx, edge.dy
    snap = index.snap
    is_slanted = dx * dy != 0
    x = float(round((edge.level * dx - offset * dy) / snap) * snap)
    y = float(round((edge.level * dy + offset * dx) / snap) * snap)
    if index.mode == DIAGONAL and is_slanted:
        # Rounded separately, x and y could leave the line that was asked for, and use up the margin from a corner.
        y = math.copysign(1.0, dx) * (round(offset * ROOT_2 / snap) * snap + math.copysign(1.0, dy) * x)
    stride = snap if index.mode == ANY_ANGLE and is_slanted else snap / max(abs(dx), abs(dy))
    return _CentreLine(x, y, dx, dy, x * dx + y * dy, y * dx - x * dy, stride, reach_of(index, half_width, dx, dy))


@inlined
def _whole_strides(line: _CentreLine, distance: float) -> float:
    return math.ceil(distance / line.stride - _NOISE) * line.stride


@inlined
def _grid_point_along(index: EdgeIndex, line: _CentreLine, distance: float) -> tuple[float, float]:
    snap = index.snap
    return round((line.x + distance * line.dx) / snap) * snap, round((line.y + distance * line.dy) / snap) * snap


@inlined
def _least_stub_level(index: EdgeIndex, edge: Record, half_width: float) -> float:
    """Where a wire may first turn, so that its side keeps the spacing from the pad."""
    rounding = _ANY_ANGLE_ROUNDING
    if index.mode != ANY_ANGLE:
        # A diagonal after the stub is rounded, and merging a diagonal stub with its pad rounds the pad's edge too.
        rounding = 1 if index.mode == DIAGONAL else 0
        if edge.dx * edge.dy != 0:
            rounding += 1
    level = edge.level + index.spacing + side_offset(index, half_width, 1.0, 0.0) + rounding * index.snap
    return max(level, edge.level + edge.straight)


@inlined
def _is_blocked_by_own_pad(index: EdgeIndex, pad: int, line: _CentreLine, stub_length: float, top: float) -> bool:
    """Whether the stub's centre line or one of its sides meets the pad again, beyond the level `top`."""
    highest_level, _ = _farthest_corner(index, pad, line.dx, line.dy)
    if highest_level <= top + line.side:
        # Only a pad with a bay reaches beyond its own access edge.
        return False
    below = line.level + stub_length + line.side
    for across in range(-1, 2):
        front, _ = _crossings(index, pad, line.dx, line.dy, line.offset + across * line.side, below)
        if front > top + line.side:
            return True
    return False


@inlined
def _widest_level(index: EdgeIndex, pad: int, dx: float, dy: float) -> float:
    """The lower of the levels of the pad's leftmost and rightmost corners."""
    _, left_offset = _farthest_corner(index, pad, -dy, dx)
    _, right_offset = _farthest_corner(index, pad, dy, -dx)
    return min(-left_offset, right_offset)


@inlined
def _stub_outline(point: Record, side: float) -> _StubOutline:
    x, y = point.end_x, point.end_y
    dx, dy, length = unit(point.stub_x - x, point.stub_y - y)
    return _StubOutline(x + side * dy, y - side * dx, x - side * dy, y + side * dx, dx, dy, length)


@inlined
def _makes_notch(index: EdgeIndex, pad: int, outline: _StubOutline) -> bool:
    """Whether the stub's inner end, or one of its sides, faces an edge of the pad within the spacing."""
    right_x, right_y, left_x, left_y, dx, dy, length = outline
    return (
        notches_pad(index, pad, left_x, left_y, right_x, right_y)
        or notches_pad(index, pad, right_x, right_y, right_x + length * dx, right_y + length * dy)
        or notches_pad(index, pad, left_x + length * dx, left_y + length * dy, left_x, left_y)
    )


@inlined
def _keeps_clearance(
    index: EdgeIndex, query: Query, pad: int, point: Record, outline: _StubOutline, side: float
) -> bool:
    """Whether all of the stub that the pad does not hide keeps its clearance from other things."""
    right_x, right_y, left_x, left_y, dx, dy, length = outline
    start = min(point.buried + side, length)
    x, y = point.end_x + start * dx, point.end_y + start * dy
    if not is_clear_but_for(index, query, x, y, point.stub_x, point.stub_y, side, (pad, NOBODY, NOBODY)):
        return False
    # A fence may run through the pad, so only the stretch that was just tested has to keep off the fence.
    skipped = pad, index.fence, NOBODY
    x0, y0 = right_x + point.hidden * dx, right_y + point.hidden * dy
    x1, y1 = left_x + point.hidden * dx, left_y + point.hidden * dy
    return (
        is_clear_but_for(index, query, x0, y0, x1, y1, 0.0, skipped)
        and is_clear_but_for(index, query, x0, y0, right_x + length * dx, right_y + length * dy, 0.0, skipped)
        and is_clear_but_for(index, query, x1, y1, left_x + length * dx, left_y + length * dy, 0.0, skipped)
    )


@step
def _crossings(index: EdgeIndex, pad: int, dx: float, dy: float, offset: float, below: float) -> tuple[float, float]:
    """The two highest levels under `below` at which the line at `offset` meets the pad's outline; -inf if missing."""
    first = second = -math.inf
    for number in range(index.owner[pad].first, index.owner[pad].last):
        edge = index.edge[number]
        x0, y0, x1, y1 = edge.x0, edge.y0, edge.x1, edge.y1
        start = y0 * dx - x0 * dy - offset
        end = y1 * dx - x1 * dy - offset
        if min(start, end) <= _NOISE and max(start, end) >= -_NOISE and start != end:
            share = min(max(start / (start - end), 0.0), 1.0)
            level = (x0 + share * (x1 - x0)) * dx + (y0 + share * (y1 - y0)) * dy
            if level < below:
                # At a corner, two edges give the same level, which counts once.
                if abs(level - first) > _SAME_POINT:
                    second = max(second, min(level, first))
                first = max(first, level)
    return first, second


@step
def _farthest_corner(index: EdgeIndex, pad: int, dx: float, dy: float) -> tuple[float, float]:
    """The level and the offset of the pad's corner that lies farthest along (dx, dy)."""
    level = -math.inf
    offset = 0.0
    for number in range(index.owner[pad].first, index.owner[pad].last):
        x, y = index.edge[number].x0, index.edge[number].y0
        if x * dx + y * dy > level:
            level = x * dx + y * dy
            offset = y * dx - x * dy
    return level, offset


@step
def _leaves_sliver(index: EdgeIndex, pad: int, dx: float, dy: float, offset: float, side: float, level: float) -> bool:
    """Whether the wire's side at `offset + side`, which enters the pad at `level`, cuts an edge just short of its end.

    Rounding their crossing to the grid could then turn the short rest of that edge into a notch.
    """
    slack = _ANY_ANGLE_ROUNDING * index.snap if index.mode == ANY_ANGLE and dx * dy != 0 else 0.0
    outward = math.copysign(1.0, side)
    for number in range(index.owner[pad].first, index.owner[pad].last):
        edge = index.edge[number]
        x0, y0, x1, y1 = edge.x0, edge.y0, edge.x1, edge.y1
        x, y = (x1, y1) if side > 0 else (x0, y0)
        rest = (y * dx - x * dy - offset - side) * outward
        ends_near_side = _SAME_POINT - slack < rest < SLIVER and abs(x * dx + y * dy - level) < 2 * SLIVER + slack
        crosses_on_grid = dx * dy == 0 and (x0 == x1 or y0 == y1)
        if crosses_on_grid or not ends_near_side:
            continue
        if abs(x1 - x0) + abs(y1 - y0) > 4 * SLIVER:
            # The more the edge falls away from the wire, the more it can turn before it makes a notch.
            fall = -outward * ((x1 - x0) * dx + (y1 - y0) * dy)
            allowed_turn = math.atan2(fall, (y1 - y0) * dx - (x1 - x0) * dy) + _SPARE_TURN
            if math.atan2(1.0, max(rest, 0.0)) > allowed_turn:
                return True
        elif slack == 0 and _is_rounded_to_a_notch(edge, dx, dy, offset + side, side):
            return True
    return False


@step
def _is_rounded_to_a_notch(edge: Record, dx: float, dy: float, offset: float, side: float) -> bool:
    """Whether what a wire's side leaves of a short edge of the pad leans toward it, once their crossing is rounded.

    The test is exact, since every side cuts a small round pad near some corner: a margin would leave it no entry.
    """
    x0, y0, x1, y1 = edge.x0, edge.y0, edge.x1, edge.y1
    start = y0 * dx - x0 * dy - offset
    end = y1 * dx - x1 * dy - offset
    if start * end >= 0:
        return False
    share = start / (start - end)
    corner_x, corner_y = (x1, y1) if side > 0 else (x0, y0)
    # A crossing halfway between two grid points may be rounded to either.
    for nudge_x in (-_NOISE, _NOISE):
        rest_x = corner_x - round(x0 + share * (x1 - x0) + nudge_x)
        for nudge_y in (-_NOISE, _NOISE):
            rest_y = corner_y - round(y0 + share * (y1 - y0) + nudge_y)
            if rest_x * dx + rest_y * dy > _SPARE_TURN * math.sqrt(rest_x * rest_x + rest_y * rest_y):
                return True
    return False
