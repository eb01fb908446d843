"""Hulls: the convex pieces in which the negotiation sees all metal and all blocks.

A hull is bounded along x, y and both diagonals, which makes it an octagon, and by up to two slanted sides. Wires at
multiples of 45 degrees fit such hulls exactly, and two hulls are compared in eight steps.
"""

import math
from collections.abc import Sequence

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.geometry.regions import to_region
from router.kernels.compiled import Record, inlined, record
from router.model.arrays import Floats, Ints, Points, Records

EAST = np.array([1, 1, 0, -1, -1, -1, 0, 1])
NORTH = np.array([0, 1, 1, 1, 0, -1, -1, -1])
"""A step in each of the eight headings, counter-clockwise. The odd ones are diagonal."""
NONE = -1
HAIR = 1e-3
"""In database units. Metal may lie just at its clearance from other things."""

_BOUNDS = "west east south north sum_low sum_high gap_low gap_high"
_SIDES = "a_x a_y a_level b_x b_y b_level"
HULL = record(f"{_BOUNDS} {_SIDES} spacing price toll", "plane pad heading number")
"""`sum` is x + y and `gap` is x - y. A side keeps the hull to where (x, y) times its normal is at most its level.

A `plane` is a level of the stack, or the cuts of a via. A unit of wire within the `spacing` costs the `price`, which is
infinite for a block. A `toll` is paid in the same way, but is no conflict. The hull may be part of a `pad`, or of a
stub that leaves that pad in a `heading`.
"""
STROKE = record("x0 y0 x1 y1 half slant spacing along", "plane pad heading host")
"""A piece of a path: an octagon that is swept along a segment. It reaches `half` in x and y, and `slant` in x + y.

It starts at the distance `along` its path. The first stroke of a branch has a `host`, and starts on that.
"""
# Of a pitch: a shape is one hull, if that lies so near to its outline on average.
_SNUG = 1 / 16


def round_shapes(shapes: Sequence[shapely.Polygon], pitch: float) -> tuple[Records, Ints]:
    """Hulls that cover these shapes, and the shape of each."""
    corners, owner = shapely.get_coordinates(shapes, return_index=True)
    present, firsts = np.unique(owner, return_index=True)
    whole, own = _round_points(corners, firsts), np.array(shapes, object)[present]
    is_snug = _areas(whole) - shapely.area(own) <= _SNUG * pitch * shapely.length(own)
    is_snug &= (shapely.area(shapely.convex_hull(own)) - shapely.area(own)) <= (_SNUG * pitch) ** 2
    trapezoids, parents = [], present[is_snug].tolist()
    for number in present[~is_snug].tolist():
        for part in to_region([shapes[number]]).decompose_trapezoids_to_region(db.Polygon.TD_htrapezoids).each():
            points = [(point.x, point.y) for point in part.each_point_hull()]
            trapezoids.append((points + points[-1:])[:4])
            parents.append(number)
    pieces = _round_trapezoids(np.array(trapezoids, float).reshape(-1, 4, 2))
    return np.concatenate([whole[is_snug], pieces]).view(HULL), np.array(parents, int)


def _round_points(points: Points, firsts: Ints) -> Records:
    """One octagon for each group of points."""
    hulls, (x, y) = np.zeros(len(firsts), HULL), points.T
    for values, low, high in zip((x, y, x + y, x - y), _BOUNDS.split()[::2], _BOUNDS.split()[1::2]):
        hulls[low], hulls[high] = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    hulls["a_level"] = hulls["b_level"] = math.inf
    hulls["pad"] = hulls["heading"] = hulls["number"] = NONE
    return hulls


def _areas(hulls: Records) -> Floats:
    west, east, south, north, sum_low, sum_high, gap_low, gap_high = (hulls[name] for name in _BOUNDS.split())
    cut_off = east + north - sum_high, sum_low - west - south, east - south - gap_high, gap_low - west + north
    return np.asarray((east - west) * (north - south) - sum(leg**2 / 2 for leg in cut_off))


def _round_trapezoids(corners: Points) -> Records:
    """Each has four corners, clockwise, and two level sides."""
    hulls = _round_points(corners.reshape(-1, 2), np.arange(0, 4 * len(corners), 4))
    tails = corners @ (1, 1j)
    sides = np.roll(tails, -1, axis=1) - tails
    is_slanted = (sides.real != 0) & (np.abs(sides.real) != np.abs(sides.imag))
    for name, sense in ("a", 1), ("b", -1):
        rows, side = np.nonzero(is_slanted & (sides.imag * sense > 0))
        normal = 1j * sides[rows, side] / np.abs(sides[rows, side])
        hulls[f"{name}_x"][rows], hulls[f"{name}_y"][rows] = normal.real, normal.imag
        # Cutting a slanted edge has rounded its ends.
        hulls[f"{name}_level"][rows] = (tails[rows, side] * normal.conjugate()).real + 1
    return hulls


@inlined
def set_round(hull: Record, x0: float, y0: float, x1: float, y1: float, half: float, slant: float) -> None:
    """Make a hull that of a stroke."""
    hull.west, hull.east = min(x0, x1) - half, max(x0, x1) + half
    hull.south, hull.north = min(y0, y1) - half, max(y0, y1) + half
    hull.sum_low, hull.sum_high = min(x0 + y0, x1 + y1) - slant, max(x0 + y0, x1 + y1) + slant
    hull.gap_low, hull.gap_high = min(x0 - y0, x1 - y1) - slant, max(x0 - y0, x1 - y1) + slant
    hull.a_level = hull.b_level = math.inf
    dx, dy = x1 - x0, y1 - y0
    if dx * dy != 0 and abs(dx) != abs(dy):
        nx, ny = -dy / math.hypot(dx, dy), dx / math.hypot(dx, dy)
        hull.a_x, hull.a_y, hull.a_level = nx, ny, x0 * nx + y0 * ny + slant / ROOT_2
        hull.b_x, hull.b_y, hull.b_level = -nx, -ny, slant / ROOT_2 - x0 * nx - y0 * ny


@inlined
def grow(hull: Record, by: float) -> None:
    hull.west, hull.east, hull.south, hull.north = hull.west - by, hull.east + by, hull.south - by, hull.north + by
    hull.sum_low, hull.sum_high = hull.sum_low - ROOT_2 * by, hull.sum_high + ROOT_2 * by
    hull.gap_low, hull.gap_high = hull.gap_low - ROOT_2 * by, hull.gap_high + ROOT_2 * by
    hull.a_level, hull.b_level = hull.a_level + by, hull.b_level + by


@inlined
def meets(hull: Record, x0: float, y0: float, x1: float, y1: float, half: float, slant: float) -> bool:
    """Whether a stroke overlaps a hull."""
    is_in_x = (min(x0, x1) - half < hull.east) & (max(x0, x1) + half > hull.west)
    is_in_y = (min(y0, y1) - half < hull.north) & (max(y0, y1) + half > hull.south)
    if not (is_in_x & is_in_y):
        return False
    is_in_sum = (min(x0 + y0, x1 + y1) - slant < hull.sum_high) & (max(x0 + y0, x1 + y1) + slant > hull.sum_low)
    is_in_gap = (min(x0 - y0, x1 - y1) - slant < hull.gap_high) & (max(x0 - y0, x1 - y1) + slant > hull.gap_low)
    if not (is_in_sum & is_in_gap):
        return False
    if hull.a_level < math.inf and not _is_behind(hull.a_x, hull.a_y, hull.a_level, x0, y0, x1, y1, half, slant):
        return False
    return hull.b_level == math.inf or _is_behind(hull.b_x, hull.b_y, hull.b_level, x0, y0, x1, y1, half, slant)


@inlined
def _is_behind(
    nx: float, ny: float, level: float, x0: float, y0: float, x1: float, y1: float, half: float, slant: float
) -> bool:
    reach = half * max(abs(nx), abs(ny)) + (slant - half) * min(abs(nx), abs(ny))
    return min(x0 * nx + y0 * ny, x1 * nx + y1 * ny) - reach < level


@inlined
def stretch_in(
    hull: Record, x0: float, y0: float, x1: float, y1: float, half: float, slant: float
) -> tuple[float, float]:
    """From and to which share of its way a stroke that `meets` a hull does so."""
    dx, dy = x1 - x0, y1 - y0
    first, last = _clipped(0.0, 1.0, x0, dx, hull.west - half, hull.east + half)
    first, last = _clipped(first, last, y0, dy, hull.south - half, hull.north + half)
    first, last = _clipped(first, last, x0 + y0, dx + dy, hull.sum_low - slant, hull.sum_high + slant)
    first, last = _clipped(first, last, x0 - y0, dx - dy, hull.gap_low - slant, hull.gap_high + slant)
    if hull.a_level < math.inf:
        start, change = x0 * hull.a_x + y0 * hull.a_y, dx * hull.a_x + dy * hull.a_y
        first, last = _clipped(first, last, start, change, -math.inf, hull.a_level + slant)
    if hull.b_level < math.inf:
        start, change = x0 * hull.b_x + y0 * hull.b_y, dx * hull.b_x + dy * hull.b_y
        first, last = _clipped(first, last, start, change, -math.inf, hull.b_level + slant)
    return first, max(first, last)


@inlined
def _clipped(first: float, last: float, start: float, change: float, low: float, high: float) -> tuple[float, float]:
    if change == 0:
        return first, last
    one, other = (low - start) / change, (high - start) / change
    return max(first, min(one, other)), min(last, max(one, other))


@inlined
def is_in_the_way(
    hull: Record, by: float, own: Record, x0: float, y0: float, x1: float, y1: float, half: float, slant: float
) -> bool:
    """Whether a stroke that belongs to `own` meets a hull that was grown `by` a spacing, and may not.

    A branch may touch what holds its foot, and a stub its pad. Two stubs of one pad need no spacing if they part at a
    right angle or more. But their ends must not overlap in the pad, which would make a neck, unless they lie on one
    line.
    """
    if own.pad == NONE or hull.pad != own.pad:
        is_host = own.host != NONE and hull.number != NONE and meets(hull, x0, y0, x0, y0, -by, -ROOT_2 * by)
        return not is_host and meets(hull, x0, y0, x1, y1, half, slant)
    if hull.number == NONE:
        return False
    turn = 2 if hull.heading == NONE or own.heading == NONE else (hull.heading - own.heading) & 7
    if turn < 2 or turn > 6:
        return meets(hull, x0, y0, x1, y1, half, slant)
    off_x, off_y = (hull.west + hull.east) / 2 - x0, (hull.south + hull.north) / 2 - y0
    if turn == 4 and abs(off_x * NORTH[own.heading] - off_y * EAST[own.heading]) < HAIR:
        return False
    # The corners of a flat end lie outside its octagon.
    return meets(hull, x0, y0, x1, y1, 1.9 * half - by, 1.9 * slant - ROOT_2 * by)


@inlined
def room_aside(hull: Record, heading: int, x: float, y: float, half: float, slant: float) -> tuple[float, float]:
    """How far a wire through a point must move to pass a hull, to its left and to its right; in x, y or their sum."""
    if heading & 3 == 0:
        more, less = hull.north + half - y, y + half - hull.south
    elif heading & 3 == 1:
        less, more = hull.gap_high + slant - (x - y), x - y + slant - hull.gap_low
    elif heading & 3 == 2:
        less, more = hull.east + half - x, x + half - hull.west
    else:
        less, more = hull.sum_high + slant - (x + y), x + y + slant - hull.sum_low
    return (more, less) if heading < 4 else (less, more)
