"""Draw a centre line's polygon on the manufacturing grid, and test it against the rules."""

import math

import numpy as np

from router.geometry.plane import ANY_ANGLE, ROOT_2, TOLERANCE, gap_between, nearest_on, unit
from router.geometry.space import NOBODY, EdgeIndex, Query, Space, is_clear_but_for
from router.kernels.compiled import kernel, step
from router.model.arrays import Floats, Points
from router.model.wire import DrawnWire, Escape, Wire

# Edges that meet at 85 degrees or more are a corner. One degree more leaves room for rounding.
_FACING = math.cos(math.radians(86))
# In database units. KLayout can take a slanted wire of just its width for too thin.
_HAIR = 0.01
# The sine below which two grid steps along an axis do not make up that hair.
_SLIGHT = 0.02


def outline_of(space: Space, points: Points, halves: float | Floats) -> Points:
    """A centre line's polygon, counter-clockwise: its right side outward, then its left side back."""
    outline = np.empty((2 * len(points), 2))
    draw(space.index, points, np.zeros(len(points)) + halves, outline)
    return outline


def drawn_evenly(space: Space, wire: Wire) -> DrawnWire:
    """The wire at its net's width all along."""
    width = wire.width
    return DrawnWire(wire, outline_of(space, wire.points, width / 2), wire.length / width, width)


def exposed_outline(space: Space, wire: Wire | Escape) -> Points:
    """The polygon without the two stretches that lie wholly in pads."""
    outline = outline_of(space, wire.points, wire.width / 2)
    trim(wire.points, float(wire.ends[0].hidden), float(wire.ends[1].hidden), outline)
    return outline


def is_clean(space: Space, wire: Wire | Escape, query: Query) -> bool:
    """Whether the wire keeps every rule."""
    return fits(space.index, query, wire.points, exposed_outline(space, wire), float(wire.width))


def without_straight_points(points: Points) -> Points:
    """A centre line with just its ends and its bends."""
    kept = np.array(points, np.float64, order="C")
    return kept[: _keep_bends(kept)]


@kernel
def _keep_bends(points: Points) -> int:
    count = 0
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        while count > 1:
            ax, ay, bx, by = points[count - 2, 0], points[count - 2, 1], points[count - 1, 0], points[count - 1, 1]
            if (bx - ax) * (y - by) != (by - ay) * (x - bx):
                break
            count -= 1
        if count != 1 or x != points[0, 0] or y != points[0, 1]:
            points[count, 0], points[count, 1], count = x, y, count + 1
    return count


@step
def side_offset(index: EdgeIndex, half: float, dx: float, dy: float) -> float:
    """How far a side lies from the centre line, so that it runs through points of the snap grid."""
    snap = index.snap
    if dx != 0 and dy != 0:
        if index.mode == ANY_ANGLE:
            return half + _HAIR
        snap /= ROOT_2
    offset: float = math.ceil(half / snap - 1e-9) * snap
    return offset


@step
def reach_of(index: EdgeIndex, half: float, dx: float, dy: float) -> float:
    """`side_offset`, plus what rounding a slanted side's corners can add to it."""
    slanted = index.mode == ANY_ANGLE and dx != 0 and dy != 0
    reach: float = side_offset(index, half, dx, dy) + slanted * 2 * index.snap
    return reach


@step
def _leave_axis(index: EdgeIndex, points: Points, halves: Floats, vertex: int, outline: Points) -> None:
    """Write the two corners where a wire leaves an axis at a slight angle. Both stay on the level sides.

    No grid point near the mitre does that and leaves the slanted run its width. So the outer corner slides on, by a
    fortieth of that run at most: the run rises a grid step or more.
    """
    x, y, snap = points[vertex, 0], points[vertex, 1], index.snap
    level, slanted = vertex - 1, vertex + 1
    if points[level, 0] != x and points[level, 1] != y:
        level, slanted = slanted, level
    dx, dy, _ = unit(x - points[level, 0], y - points[level, 1])
    ux, uy, _ = unit(points[slanted, 0] - x, points[slanted, 1] - y)
    sine, half = dx * uy - dy * ux, side_offset(index, halves[vertex], dx, dy)
    # The wide end of a wedge has width to spare, and would stick out of its slope.
    lacks_width = half < halves[vertex] + _HAIR and halves[slanted] >= halves[vertex]
    for to_the_left in (1.0, -1.0):
        ahead = -to_the_left * half * sine / 2
        if ahead > 0 and lacks_width:
            ahead += 2.5 * _HAIR / abs(sine) + snap
        ahead = round(ahead / snap) * snap
        corner = 2 * len(points) - 1 - vertex if (to_the_left > 0) == (level < slanted) else vertex
        outline[corner, 0] = x + ahead * dx - to_the_left * half * dy
        outline[corner, 1] = y + ahead * dy + to_the_left * half * dx


@kernel
def draw(index: EdgeIndex, points: Points, halves: Floats, outline: Points) -> None:
    """Put each corner on the grid point nearest the mitre that leaves both sides their width."""
    last, snap = len(points) - 1, index.snap
    for vertex in range(last + 1):
        before, after = max(vertex - 1, 0), min(vertex, last - 1)
        ax, ay, a_length = unit(points[before + 1, 0] - points[before, 0], points[before + 1, 1] - points[before, 1])
        bx, by, b_length = unit(points[after + 1, 0] - points[after, 0], points[after + 1, 1] - points[after, 1])
        a_half, b_half = (side_offset(index, halves[vertex], ax, ay), side_offset(index, halves[vertex], bx, by))
        is_slight = abs(ax * by - ay * bx) < _SLIGHT and ax * bx + ay * by > 0
        # The sides of a wedge that widens from here along the axis are not level, and must start here.
        flares = halves[before if ax * ay == 0 else after + 1] > halves[vertex]
        if (ax * ay == 0) != (bx * by == 0) and is_slight and not flares:
            _leave_axis(index, points, halves, vertex, outline)
            continue
        # Sides at the permitted angles, and horizontal or vertical ones always, must stay exact.
        a_weight = 1e3 if index.mode != ANY_ANGLE or ax * ay == 0 else 2.0
        b_weight = 1e3 if index.mode != ANY_ANGLE or bx * by == 0 else 2.0
        # On a coarse grid, an end stays square only if its second corner follows the first.
        squareness = 8.0 if index.mode == ANY_ANGLE and vertex % last == 0 and halves[vertex] < 25 * snap else 0.0
        # Where a side leaves an axis at a slight angle, the corner slides along the axis to keep both widths.
        # A stub has no length to spare for that.
        may_slide = (a_weight > b_weight and vertex > 1) or (b_weight > a_weight and vertex < last - 1)
        ahead, slide = 0.0, min(halves[vertex], a_length, b_length) / 8 * may_slide
        for side in range(2):
            sign = 1.0 - 2 * side
            anx, any_, bnx, bny = sign * ay, -sign * ax, sign * by, -sign * bx
            sine = anx * bny - any_ * bnx
            if abs(sine) >= 0.5 or abs(a_half - b_half) < abs(sine) * slide:
                x, y = (a_half * bny - b_half * any_) / sine, (b_half * anx - a_half * bnx) / sine
            else:
                stretch = (a_half if a_weight > b_weight else b_half) / (1 + anx * bnx + any_ * bny)
                x, y = (anx + bnx) * stretch, (any_ + bny) * stretch
            best, best_x, best_y = math.inf, 0.0, 0.0
            for nearby in range(25):
                gx, gy = (round(x / snap) + nearby // 5 - 2) * snap, (round(y / snap) + nearby % 5 - 2) * snap
                a_spare, b_spare = gx * anx + gy * any_ - a_half, gx * bnx + gy * bny - b_half
                score = a_weight * abs(a_spare) + b_weight * abs(b_spare) + abs(gx - x) + abs(gy - y)
                # The last term breaks ties the same way on both sides, which keeps an end square.
                score += 1e6 * snap * (min(a_spare, b_spare) < -1e-6) + 1e-3 * ((gx - x) * ax + (gy - y) * ay)
                score += squareness * side * abs(gx * ax + gy * ay - ahead)
                if score < best:
                    best, best_x, best_y = score, gx, gy
            ahead = best_x * ax + best_y * ay
            corner = 2 * last + 1 - vertex if side else vertex
            outline[corner, 0], outline[corner, 1] = points[vertex, 0] + best_x, points[vertex, 1] + best_y


@kernel
def trim(points: Points, at_start: float, at_end: float, outline: Points) -> None:
    """Cut these lengths off the two ends of the outline, in place."""
    last = len(points) - 1
    for end in range(2):
        tip, inward, hidden = (last, last - 1, at_end) if end else (0, 1, at_start)
        dx, dy, _ = unit(points[inward, 0] - points[tip, 0], points[inward, 1] - points[tip, 1])
        for corner in (tip, 2 * last + 1 - tip):
            outline[corner, 0] += hidden * dx
            outline[corner, 1] += hidden * dy


@step
def _part_outside(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, ux: float, uy: float
) -> tuple[bool, float, float, float, float]:
    """The part of the segment a-b that lies to the right of the line through c along u."""
    a_out, b_out = (ax - cx) * uy - (ay - cy) * ux, (bx - cx) * uy - (by - cy) * ux
    if max(a_out, b_out) <= TOLERANCE:
        return False, ax, ay, bx, by
    start = a_out / (a_out - b_out) if a_out < 0 else 0.0
    end = a_out / (a_out - b_out) if b_out < 0 else 1.0
    return True, ax + start * (bx - ax), ay + start * (by - ay), ax + end * (bx - ax), ay + end * (by - ay)


@step
def face_within(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float, limit: float
) -> bool:
    """Whether two edges face each other, on their right, across less than `limit`."""
    if min(ax, bx) - max(cx, dx) >= limit or min(cx, dx) - max(ax, bx) >= limit:
        return False
    if min(ay, by) - max(cy, dy) >= limit or min(cy, dy) - max(ay, by) >= limit:
        return False
    if (bx - ax) * (dx - cx) + (by - ay) * (dy - cy) >= 0:
        return False
    ux, uy, _ = unit(bx - ax, by - ay)
    vx, vy, _ = unit(dx - cx, dy - cy)
    if ux * vx + uy * vy > -_FACING:
        return False
    seen, px, py, qx, qy = _part_outside(ax, ay, bx, by, cx, cy, vx, vy)
    sees, rx, ry, sx, sy = _part_outside(cx, cy, dx, dy, ax, ay, ux, uy)
    return seen and sees and gap_between(px, py, qx, qy, rx, ry, sx, sy)[0] < limit - TOLERANCE


@step
def notches_pad(index: EdgeIndex, pad: int, ax: float, ay: float, bx: float, by: float) -> bool:
    for number in range(index.owner[pad].first, index.owner[pad].last):
        edge = index.edge[number]
        if face_within(ax, ay, bx, by, edge.x0, edge.y0, edge.x1, edge.y1, index.spacing):
            return True
    return False


@step
def _encloses(outline: Points, x: float, y: float) -> bool:
    inside = False
    for corner in range(len(outline)):
        ax, ay, bx, by = outline[corner - 1, 0], outline[corner - 1, 1], outline[corner, 0], outline[corner, 1]
        inside ^= (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay)
    return inside


@kernel
def fits(index: EdgeIndex, query: Query, points: Points, outline: Points, width: float) -> bool:
    """Test an exposed outline against the obstacles, its own two pads, and itself."""
    corners, last, inner, outer = len(outline), len(points) - 1, query.start, query.end
    for corner in range(corners):
        ax, ay = outline[corner, 0], outline[corner, 1]
        bx, by = outline[(corner + 1) % corners, 0], outline[(corner + 1) % corners, 1]
        segment = corner if corner <= last else 2 * last - corner
        if 0 <= segment < last:
            dx, dy = points[segment + 1, 0] - points[segment, 0], points[segment + 1, 1] - points[segment, 1]
            if ((bx - ax) * dx + (by - ay) * dy) * (1 if corner < last else -1) <= 0:
                return False
        # The sides that enter a pad may touch it, and a fence that runs through it.
        at_inner, at_outer = segment <= 0, segment >= last - 1 and outer >= 0
        touched = (
            inner if at_inner else NOBODY,
            outer if at_outer else NOBODY,
            index.fence if at_inner or at_outer else NOBODY,
        )
        blocked = not is_clear_but_for(index, query, ax, ay, bx, by, 0.0, touched)
        if blocked or (at_inner and segment >= 0 and notches_pad(index, inner, ax, ay, bx, by)):
            return False
        if at_outer and segment < last and notches_pad(index, outer, ax, ay, bx, by):
            return False
        for other in range(corner):
            cx, cy, dx, dy = (outline[other, 0], outline[other, 1], outline[other + 1, 0], outline[other + 1, 1])
            if face_within(ax, ay, bx, by, cx, cy, dx, dy, index.spacing):
                # Across a short jog, two sides face each other through the wire's own metal.
                gap, x, y = gap_between(ax, ay, bx, by, cx, cy, dx, dy)
                _, near_x, near_y = nearest_on(x, y, ax, ay, bx, by)
                if gap < width or not _encloses(outline, (x + near_x) / 2, (y + near_y) / 2):
                    return False
            sides = 0 <= segment < last and other != last
            if sides and face_within(bx, by, ax, ay, dx, dy, cx, cy, width):
                return False
    return True
