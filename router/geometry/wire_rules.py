"""Test a wire's polygon against the rules: clearance from obstacles, and no notch or thin place of its own.

Edges run counter-clockwise round their metal, so each has the free space on its right.
"""

import math

from router.geometry.edge_index import NOBODY, EdgeIndex, Query, is_clear_but_for
from router.geometry.plane import TOLERANCE, gap_between, nearest_on_segment, unit
from router.kernels.compiled import inlined, kernel, step
from router.model.arrays import Points

# Edges that meet at 85 degrees or more form a corner, and do not face each other. One degree more allows for rounding.
_FACING_COSINE = math.cos(math.radians(86))


@kernel
def keeps_rules(index: EdgeIndex, query: Query, points: Points, outline: Points, width: float) -> bool:
    """Whether a wire keeps the rules toward the obstacles, its own two pads, and itself.

    `outline` (2n, 2) is the exposed outline of the centre line `points` (n, 2). The pads are those of the query, whose
    `end` is negative for an escape. Notes what is in the way in the query. Takes O(n^2), and 2n clearance tests.
    """
    last = len(points) - 1
    for corner in range(len(outline)):
        following = (corner + 1) % len(outline)
        ax, ay = outline[corner, 0], outline[corner, 1]
        bx, by = outline[following, 0], outline[following, 1]
        # The edge lies beside this segment of the centre line. The cap at the start has -1, and that at the end `last`.
        segment = corner if corner <= last else 2 * last - corner
        is_side = 0 <= segment < last
        if is_side:
            # The inner side of a segment that is too short for its bends runs backward.
            dx, dy = points[segment + 1, 0] - points[segment, 0], points[segment + 1, 1] - points[segment, 1]
            sense = 1 if corner < last else -1
            if ((bx - ax) * dx + (by - ay) * dy) * sense <= 0:
                return False

        # The edges that enter a pad may touch it, and a fence that runs through it.
        is_at_start = segment <= 0
        is_at_end = segment >= last - 1 and query.end >= 0
        may_touch = (
            query.start if is_at_start else NOBODY,
            query.end if is_at_end else NOBODY,
            index.fence if is_at_start or is_at_end else NOBODY,
        )
        if not is_clear_but_for(index, query, ax, ay, bx, by, 0.0, may_touch):
            return False
        if is_at_start and segment >= 0 and notches_pad(index, query.start, ax, ay, bx, by):
            return False
        if is_at_end and segment < last and notches_pad(index, query.end, ax, ay, bx, by):
            return False

        for earlier in range(corner):
            cx, cy = outline[earlier, 0], outline[earlier, 1]
            dx, dy = outline[earlier + 1, 0], outline[earlier + 1, 1]
            if _face_within(ax, ay, bx, by, cx, cy, dx, dy, index.spacing):
                # That is a notch, unless they face each other through the wire's own metal, across a short jog.
                gap, x, y = gap_between(ax, ay, bx, by, cx, cy, dx, dy)
                _, near_x, near_y = nearest_on_segment(x, y, ax, ay, bx, by)
                if gap < width or not _encloses(outline, (x + near_x) / 2, (y + near_y) / 2):
                    return False
            # Reversed, two sides face each other across the metal, which tests its width.
            if is_side and earlier != last and _face_within(bx, by, ax, ay, dx, dy, cx, cy, width):
                return False
    return True


@step
def notches_pad(index: EdgeIndex, pad: int, ax: float, ay: float, bx: float, by: float) -> bool:
    """Whether the wire's edge a-b faces some edge of its own pad across less than the spacing."""
    for number in range(index.owner[pad].first, index.owner[pad].last):
        edge = index.edge[number]
        if _face_within(ax, ay, bx, by, edge.x0, edge.y0, edge.x1, edge.y1, index.spacing):
            return True
    return False


@step
def _face_within(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float, limit: float
) -> bool:
    """Whether the edges a-b and c-d face each other, on their right, across less than `limit`."""
    if min(ax, bx) - max(cx, dx) >= limit or min(cx, dx) - max(ax, bx) >= limit:
        return False
    if min(ay, by) - max(cy, dy) >= limit or min(cy, dy) - max(ay, by) >= limit:
        return False
    if (bx - ax) * (dx - cx) + (by - ay) * (dy - cy) >= 0:
        return False
    ux, uy, _ = unit(bx - ax, by - ay)
    vx, vy, _ = unit(dx - cx, dy - cy)
    if ux * vx + uy * vy > -_FACING_COSINE:
        return False
    is_first_seen, px, py, qx, qy = _part_to_the_right(ax, ay, bx, by, cx, cy, vx, vy)
    is_second_seen, rx, ry, sx, sy = _part_to_the_right(cx, cy, dx, dy, ax, ay, ux, uy)
    if not (is_first_seen and is_second_seen):
        return False
    gap, _, _ = gap_between(px, py, qx, qy, rx, ry, sx, sy)
    return gap < limit - TOLERANCE


@step
def _part_to_the_right(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, ux: float, uy: float
) -> tuple[bool, float, float, float, float]:
    """Whether part of the segment a-b lies to the right of the line through c along u, and that part's two ends."""
    a_right = (ax - cx) * uy - (ay - cy) * ux
    b_right = (bx - cx) * uy - (by - cy) * ux
    if max(a_right, b_right) <= TOLERANCE:
        return False, ax, ay, bx, by
    start = a_right / (a_right - b_right) if a_right < 0 else 0.0
    end = a_right / (a_right - b_right) if b_right < 0 else 1.0
    return True, ax + start * (bx - ax), ay + start * (by - ay), ax + end * (bx - ax), ay + end * (by - ay)


@inlined
def _encloses(outline: Points, x: float, y: float) -> bool:
    """Whether the point lies in the polygon: a ray from it to the east then crosses an odd number of edges."""
    is_inside = False
    for corner in range(len(outline)):
        ax, ay = outline[corner - 1, 0], outline[corner - 1, 1]
        bx, by = outline[corner, 0], outline[corner, 1]
        if (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
            is_inside = not is_inside
    return is_inside
