"""Draw the polygon of a centre line, with all corners on the manufacturing grid.

The *outline* of a line of n points has 2n corners, counter-clockwise: its right side from start to end, and then its
left side back. So vertex v of the line has corner v on its right, and corner 2n - 1 - v on its left.
"""

import math
from typing import NamedTuple

import numpy as np

from router.geometry.edge_index import EdgeIndex, Query
from router.geometry.plane import ANY_ANGLE, ROOT_2, SLANT_ROUNDING_STEPS, meeting_point, unit
from router.geometry.space import Space
from router.geometry.wire_rules import keeps_rules
from router.kernels.compiled import inlined, kernel, step
from router.model.arrays import Floats, Points
from router.model.wire import DrawnWire, Escape, Wire

# In database units, added to each slanted side. KLayout can take a slanted wire of just its width for too thin.
_SLANT_MARGIN = 0.01
# The sine below which two grid steps along an axis do not make up that margin.
_SLIGHT_TURN = 0.02
# From this sine of the turn on, the lines of two sides meet in a well-defined point.
_CLEAR_TURN = 0.5
# At a smaller turn, a corner may slide along the wire by one part in so many of the half width or of either segment.
_SLIDE_PART = 8
# A wire of fewer grid steps in its half width is coarse: rounding can visibly tilt its ends.
_COARSE_HALF_STEPS = 25

# A corner is sought within so many grid steps of its ideal place, in x and in y.
_SEARCH_STEPS = 2
_SEARCH_SIZE = 2 * _SEARCH_STEPS + 1
# The weights in the score of such a grid point, where a unit of distance from the ideal place counts 1.
# Sides at the permitted angles, and horizontal or vertical ones always, must stay exact.
_EXACT_SIDE_WEIGHT = 1e3
_FREE_SIDE_WEIGHT = 2.0
# This outweighs all else: no side may lie inside its half width.
_TOO_THIN_PENALTY = 1e6
# On a coarse grid, an end stays square only if its second corner follows the first.
_SQUARE_END_WEIGHT = 8.0
# This breaks ties the same way on both sides, which keeps an end square too.
_TIE_WEIGHT = 1e-3

# The sides of a wire, as factors on its right-hand normal.
_RIGHT = 1.0
_LEFT = -1.0


class _Segment(NamedTuple):
    """A segment of the centre line at one of its ends, with its unit direction.

    `offset` is the distance of its sides there, and `weight` the price of each unit by which a corner misses that.
    """

    dx: float
    dy: float
    length: float
    offset: float
    weight: float


def outline_of(space: Space, points: Points, halves: float | Floats) -> Points:
    """The outline of a centre line, given its half width, or one for each point."""
    outline = np.empty((2 * len(points), 2))
    _draw_outline(space.index, points, np.zeros(len(points)) + halves, outline)
    return outline


def draw_evenly(space: Space, wire: Wire) -> DrawnWire:
    """Draw the wire at its net's width all along."""
    width = wire.width
    return DrawnWire(wire, outline_of(space, wire.points, width / 2), wire.length / width, width)


def exposed_outline(space: Space, wire: Wire | Escape) -> Points:
    """The outline without the two stretches that lie wholly in pads."""
    outline = outline_of(space, wire.points, wire.width / 2)
    _trim_ends(wire.points, float(wire.ends[0].hidden), float(wire.ends[1].hidden), outline)
    return outline


def is_clean(space: Space, wire: Wire | Escape, query: Query) -> bool:
    """Whether the wire's polygon keeps every rule."""
    return keeps_rules(space.index, query, wire.points, exposed_outline(space, wire), float(wire.width))


def without_straight_points(points: Points) -> Points:
    """A centre line with just its ends and its bends."""
    kept = np.array(points, np.float64, order="C")
    return kept[: _keep_bends(kept)]


@kernel
def _keep_bends(points: Points) -> int:
    """Move the ends and the bends to the front of `points` (n, 2), and return their number. Takes O(n)."""
    count = 0
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        while count > 1:
            ax, ay = points[count - 2, 0], points[count - 2, 1]
            bx, by = points[count - 1, 0], points[count - 1, 1]
            if (bx - ax) * (y - by) != (by - ay) * (x - bx):
                break
            count -= 1
        repeats_start = count == 1 and x == points[0, 0] and y == points[0, 1]
        if not repeats_start:
            points[count, 0], points[count, 1] = x, y
            count += 1
    return count


@step
def side_offset(index: EdgeIndex, half: float, dx: float, dy: float) -> float:
    """How far a side lies from a centre line along (dx, dy): at least `half`, and through grid points if it can."""
    stride = index.snap
    if dx != 0 and dy != 0:
        if index.mode == ANY_ANGLE:
            return half + _SLANT_MARGIN
        stride /= ROOT_2
    offset: float = math.ceil(half / stride - 1e-9) * stride
    return offset


@step
def reach_of(index: EdgeIndex, half: float, dx: float, dy: float) -> float:
    """How far metal can reach from a centre line: `side_offset`, plus what rounding adds to a slanted side."""
    reach: float = side_offset(index, half, dx, dy)
    if index.mode == ANY_ANGLE and dx != 0 and dy != 0:
        reach += SLANT_ROUNDING_STEPS * index.snap
    return reach


@kernel
def _draw_outline(index: EdgeIndex, points: Points, halves: Floats, outline: Points) -> None:
    """Put each corner on the grid point nearest the mitre that leaves both sides their width.

    `points` (n, 2) lie on the grid, and `halves` (n) are the half widths there. Fills `outline` (2n, 2) in O(n).
    """
    last = len(points) - 1
    for vertex in range(last + 1):
        # At either end, the one segment stands for both.
        before = max(vertex - 1, 0)
        after = min(vertex, last - 1)
        arriving = _segment_from(index, points, before, halves[vertex])
        leaving = _segment_from(index, points, after, halves[vertex])
        if _leaves_axis_slightly(arriving, leaving):
            # The sides of a wedge that widens from here along the axis are not parallel to it, and must start here.
            on_axis = before if arriving.dx * arriving.dy == 0 else after + 1
            if halves[on_axis] <= halves[vertex]:
                _draw_turn_off_axis(index, points, halves, vertex, outline)
                continue

        # Where a side leaves an axis at a small angle, the corner slides along the axis to keep both widths.
        # A stub has no length to spare for that.
        slide = 0.0
        slides_back = arriving.weight > leaving.weight and vertex > 1
        slides_on = leaving.weight > arriving.weight and vertex < last - 1
        if slides_back or slides_on:
            slide = min(halves[vertex], arriving.length, leaving.length) / _SLIDE_PART

        x, y = _corner_on_grid(index.snap, arriving, leaving, _RIGHT, slide, 0.0, 0.0)
        outline[vertex, 0], outline[vertex, 1] = points[vertex, 0] + x, points[vertex, 1] + y

        is_end = vertex == 0 or vertex == last
        is_coarse = index.mode == ANY_ANGLE and halves[vertex] < _COARSE_HALF_STEPS * index.snap
        squareness = _SQUARE_END_WEIGHT if is_end and is_coarse else 0.0
        right_ahead = x * arriving.dx + y * arriving.dy
        x, y = _corner_on_grid(index.snap, arriving, leaving, _LEFT, slide, squareness, right_ahead)
        left = 2 * last + 1 - vertex
        outline[left, 0], outline[left, 1] = points[vertex, 0] + x, points[vertex, 1] + y


@inlined
def _segment_from(index: EdgeIndex, points: Points, tail: int, half: float) -> _Segment:
    dx, dy, length = unit(points[tail + 1, 0] - points[tail, 0], points[tail + 1, 1] - points[tail, 1])
    weight = _EXACT_SIDE_WEIGHT if index.mode != ANY_ANGLE or dx * dy == 0 else _FREE_SIDE_WEIGHT
    return _Segment(dx, dy, length, side_offset(index, half, dx, dy), weight)


@inlined
def _leaves_axis_slightly(a: _Segment, b: _Segment) -> bool:
    """Whether just one of two segments runs along an axis, and the other nearly continues it."""
    is_slight = abs(a.dx * b.dy - a.dy * b.dx) < _SLIGHT_TURN and a.dx * b.dx + a.dy * b.dy > 0
    return is_slight and (a.dx * a.dy == 0) != (b.dx * b.dy == 0)


@step
def _corner_on_grid(
    snap: float, a: _Segment, b: _Segment, to_the_right: float, slide: float, squareness: float, ahead: float
) -> tuple[float, float]:
    """The corner between two segments on their `_RIGHT` or `_LEFT`, relative to the vertex between them.

    It may lie up to `slide` along the wire. With a `squareness`, it prefers to lie just `ahead` of the vertex.
    """
    a_normal_x, a_normal_y = to_the_right * a.dy, -to_the_right * a.dx
    b_normal_x, b_normal_y = to_the_right * b.dy, -to_the_right * b.dx
    sine = abs(a_normal_x * b_normal_y - a_normal_y * b_normal_x)
    if sine >= _CLEAR_TURN or abs(a.offset - b.offset) < sine * slide:
        mitre_x, mitre_y = meeting_point(a_normal_x, a_normal_y, a.offset, b_normal_x, b_normal_y, b.offset)
    else:
        # The two sides would meet far away, so the corner goes on the bisector, in line with the more exact of them.
        offset = a.offset if a.weight > b.weight else b.offset
        stretch = offset / (1 + a_normal_x * b_normal_x + a_normal_y * b_normal_y)
        mitre_x, mitre_y = (a_normal_x + b_normal_x) * stretch, (a_normal_y + b_normal_y) * stretch

    best_score = math.inf
    best_x = best_y = 0.0
    for candidate in range(_SEARCH_SIZE * _SEARCH_SIZE):
        x = (round(mitre_x / snap) + candidate // _SEARCH_SIZE - _SEARCH_STEPS) * snap
        y = (round(mitre_y / snap) + candidate % _SEARCH_SIZE - _SEARCH_STEPS) * snap
        a_spare = x * a_normal_x + y * a_normal_y - a.offset
        b_spare = x * b_normal_x + y * b_normal_y - b.offset
        too_thin = _TOO_THIN_PENALTY * snap if min(a_spare, b_spare) < -1e-6 else 0.0
        score = a.weight * abs(a_spare) + b.weight * abs(b_spare) + abs(x - mitre_x) + abs(y - mitre_y)
        score += too_thin + _TIE_WEIGHT * ((x - mitre_x) * a.dx + (y - mitre_y) * a.dy)
        score += squareness * abs(x * a.dx + y * a.dy - ahead)
        if score < best_score:
            best_score = score
            best_x, best_y = x, y
    return best_x, best_y


@step
def _draw_turn_off_axis(index: EdgeIndex, points: Points, halves: Floats, vertex: int, outline: Points) -> None:
    """Write the two corners where a wire leaves an axis at a slight angle. Both stay on the sides along the axis.

    No grid point near the mitre does that and leaves the slanted run its width. So the outer corner slides on, by a
    fortieth of that run at most, since the run rises a grid step or more.
    """
    snap = index.snap
    x, y = points[vertex, 0], points[vertex, 1]
    on_axis, slanted = vertex - 1, vertex + 1
    if points[on_axis, 0] != x and points[on_axis, 1] != y:
        on_axis, slanted = slanted, on_axis
    dx, dy, _ = unit(x - points[on_axis, 0], y - points[on_axis, 1])
    ux, uy, _ = unit(points[slanted, 0] - x, points[slanted, 1] - y)
    sine = dx * uy - dy * ux
    half = side_offset(index, halves[vertex], dx, dy)
    # The wide end of a wedge has width to spare, and would stick out of its slope.
    lacks_width = half < halves[vertex] + _SLANT_MARGIN and halves[slanted] >= halves[vertex]
    # Left is as seen when coming along the axis, which may be against the wire's own direction.
    for to_the_left in (1.0, -1.0):
        ahead = -to_the_left * half * sine / 2
        if ahead > 0 and lacks_width:
            # This gains the margins of both sides, with a quarter to spare, and a grid step for the rounding below.
            ahead += 2.5 * _SLANT_MARGIN / abs(sine) + snap
        ahead = round(ahead / snap) * snap
        is_left_of_wire = (to_the_left > 0) == (on_axis < slanted)
        corner = 2 * len(points) - 1 - vertex if is_left_of_wire else vertex
        outline[corner, 0] = x + ahead * dx - to_the_left * half * dy
        outline[corner, 1] = y + ahead * dy + to_the_left * half * dx


@kernel
def _trim_ends(points: Points, start_length: float, end_length: float, outline: Points) -> None:
    """Cut these lengths off the two ends of the `outline` (2n, 2) of `points` (n, 2), in place."""
    last = len(points) - 1
    for end in range(2):
        tip, inward, length = (last, last - 1, end_length) if end else (0, 1, start_length)
        dx, dy, _ = unit(points[inward, 0] - points[tip, 0], points[inward, 1] - points[tip, 1])
        for corner in (tip, 2 * last + 1 - tip):
            outline[corner, 0] += length * dx
            outline[corner, 1] += length * dy
