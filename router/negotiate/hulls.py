"""Hulls: the convex pieces in which the negotiation sees all metal and all obstacles.

A hull is bounded along x, y and both diagonals, which makes it an octagon (an 8-DOP), and by up to two slanted sides.
Wires at multiples of 45 degrees fit such hulls exactly, and two octagons are compared in eight comparisons.

A wire is a chain of *strokes*: octagons that are swept along a segment. To test a clearance, one of the two things is
grown by that clearance, and then tested for overlap with the other.

Hulls and strokes lie on a `layer_index`. The n routing layers have their numbers in the stack, and the cuts of the via
from layer i - 1 to layer i have the number n + i. Headings are those of `router.access.terminals`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.geometry.regions import to_region
from router.kernels.compiled import Record, inlined, record
from router.model.arrays import Floats, Ints, Points, Records

STEP_X = np.array([1, 1, 0, -1, -1, -1, 0, 1])
STEP_Y = np.array([0, 1, 1, 1, 0, -1, -1, -1])
"""The step in each of the eight headings."""
NONE = -1
"""Stands for a missing pad, heading, label or tile, as it does in a TERMINAL."""
EPSILON = 1e-3
"""In database units. Clearances are reduced by this, since metal may lie exactly at its clearance."""

HULL = record(
    "west east south north sum_low sum_high diff_low diff_high a_x a_y a_limit b_x b_y b_limit"
    " spacing conflict_cost area_cost",
    "layer_index pad heading open_to is_routed",
)
"""A convex piece of an obstacle or of a path.

Fields:
    west, east, south, north: Its bounds in x and y.
    sum_low, sum_high, diff_low, diff_high: Its bounds in x + y and in x - y.
    a_x, a_y, a_limit: A slanted side, which keeps the hull to a_x * x + a_y * y <= a_limit. The limit is infinite if
        there is no such side. The fields b_x, b_y and b_limit are a second one.
    spacing: What other metal must keep from it.
    conflict_cost: What a unit of wire within that spacing costs. It is infinite for a fixed obstacle.
    area_cost: A cost that is charged in the same way, but marks no conflict.
    layer_index: The routing layer or cut layer.
    pad: The pad that it is part of, or whose terminal it is part of, or NONE.
    heading: As for a STROKE.
    open_to: The number of the one net that may pass through it, or NONE.
    is_routed: Whether it belongs to a path, and so can be ripped up.
"""
STROKE = record("x0 y0 x1 y1 half_width diagonal_reach spacing distance", "layer_index pad heading host")
"""A piece of a path. Landings, cuts and corners are strokes of no length.

Fields:
    x0, y0, x1, y1, half_width, diagonal_reach: Its shape, as in a `Sweep`.
    spacing: What other metal must keep from it.
    distance: How far along its path it starts. It is NaN if the stroke only reserves room, and is no metal.
    layer_index: The routing layer or cut layer.
    pad, host: Those of the terminal that it is part of, or NONE.
    heading: That of the terminal that it is part of. Otherwise it is NONE for a landing or a cut, and 0 for a wire.
"""

_BOUNDS = ("west", "east"), ("south", "north"), ("sum_low", "sum_high"), ("diff_low", "diff_high")
# In pitches: a convex shape becomes a single hull if that lies so near to its outline on average.
_SNUG_FIT = 1 / 16
# The corners of a wire's flat end lie outside its octagon. An octagon that is so many times as large takes them in.
_FLAT_END_SCALE = 1.9


class Sweep(NamedTuple):
    """An octagon that moves from (x0, y0) to (x1, y1).

    It reaches `half_width` from its centre in x and in y, and `diagonal_reach` in x + y and in x - y. Negative sizes
    shrink the hull that it is compared with.
    """

    x0: float
    y0: float
    x1: float
    y1: float
    half_width: float
    diagonal_reach: float


def cover_shapes(shapes: Sequence[shapely.Polygon], pitch: float) -> tuple[Records, Ints]:
    """Hulls that cover these shapes, and the number of the shape of each. Empty shapes get none.

    A shape that one octagon does not fit closely, as measured by the `pitch`, is cut into trapezoids.
    """
    corners, shape_of_corner = shapely.get_coordinates(shapes, return_index=True)
    numbers, first_corners = np.unique(shape_of_corner, return_index=True)
    octagons = _bounding_octagons(corners, first_corners)
    polygons = np.array(shapes, object)[numbers]
    areas = shapely.area(polygons)
    is_snug = _octagon_areas(octagons) - areas <= _SNUG_FIT * pitch * shapely.length(polygons)
    is_snug &= shapely.area(shapely.convex_hull(polygons)) - areas <= (_SNUG_FIT * pitch) ** 2

    trapezoids = []
    shape_of_hull = numbers[is_snug].tolist()
    for number in numbers[~is_snug].tolist():
        for part in to_region([shapes[number]]).decompose_trapezoids_to_region(db.Polygon.TD_htrapezoids).each():
            points = [(point.x, point.y) for point in part.each_point_hull()]
            # A triangle repeats its last corner.
            trapezoids.append((points + points[-1:])[:4])
            shape_of_hull.append(number)
    pieces = _trapezoid_hulls(np.array(trapezoids, float).reshape(-1, 4, 2))
    return np.concatenate([octagons[is_snug], pieces]).view(HULL), np.array(shape_of_hull, int)


def _bounding_octagons(points: Points, group_starts: Ints) -> Records:
    """One hull for each group of consecutive points."""
    hulls = np.zeros(len(group_starts), HULL)
    x, y = points.T
    for values, (low, high) in zip((x, y, x + y, x - y), _BOUNDS):
        hulls[low] = np.minimum.reduceat(values, group_starts)
        hulls[high] = np.maximum.reduceat(values, group_starts)
    hulls["a_limit"] = hulls["b_limit"] = math.inf
    hulls["pad"] = hulls["heading"] = hulls["open_to"] = NONE
    return hulls


def _octagon_areas(hulls: Records) -> Floats:
    """Each is that of the bounding box, less a right triangle at each corner."""
    west, east, south, north = hulls["west"], hulls["east"], hulls["south"], hulls["north"]
    legs = (
        east + north - hulls["sum_high"],
        hulls["sum_low"] - west - south,
        east - south - hulls["diff_high"],
        hulls["diff_low"] - west + north,
    )
    return np.asarray((east - west) * (north - south) - sum(leg**2 / 2 for leg in legs))


def _trapezoid_hulls(corners: Points) -> Records:
    """`corners` has the shape (n, 4, 2). Each trapezoid is clockwise, and has a horizontal top and bottom."""
    hulls = _bounding_octagons(corners.reshape(-1, 2), np.arange(0, 4 * len(corners), 4))
    tails = corners @ (1, 1j)
    sides = np.roll(tails, -1, axis=1) - tails
    is_slanted = (sides.real != 0) & (np.abs(sides.real) != np.abs(sides.imag))
    for name, is_on_this_side in ("a", sides.imag > 0), ("b", sides.imag < 0):
        hull, side = np.nonzero(is_slanted & is_on_this_side)
        normal = 1j * sides[hull, side] / np.abs(sides[hull, side])
        hulls[f"{name}_x"][hull] = normal.real
        hulls[f"{name}_y"][hull] = normal.imag
        # Cutting a slanted edge has rounded its ends, by less than one database unit.
        hulls[f"{name}_limit"][hull] = (tails[hull, side] * normal.conjugate()).real + 1
    return hulls


@inlined
def step_length(heading: int) -> float:
    return ROOT_2 if heading & 1 else 1.0


@inlined
def sweep_of(stroke: Record) -> Sweep:
    return Sweep(stroke.x0, stroke.y0, stroke.x1, stroke.y1, stroke.half_width, stroke.diagonal_reach)


@inlined
def square_at(x: float, y: float, half_side: float) -> Sweep:
    return Sweep(x, y, x, y, half_side, 2 * half_side)


@inlined
def set_bounds(hull: Record, sweep: Sweep) -> None:
    """Give a hull the shape of a sweep. Its other fields stay."""
    x0, y0, x1, y1, half_width, diagonal_reach = sweep
    hull.west, hull.east = min(x0, x1) - half_width, max(x0, x1) + half_width
    hull.south, hull.north = min(y0, y1) - half_width, max(y0, y1) + half_width
    hull.sum_low, hull.sum_high = min(x0 + y0, x1 + y1) - diagonal_reach, max(x0 + y0, x1 + y1) + diagonal_reach
    hull.diff_low, hull.diff_high = min(x0 - y0, x1 - y1) - diagonal_reach, max(x0 - y0, x1 - y1) + diagonal_reach
    hull.a_limit = hull.b_limit = math.inf
    dx, dy = x1 - x0, y1 - y0
    if dx * dy != 0 and abs(dx) != abs(dy):
        nx, ny = -dy / math.hypot(dx, dy), dx / math.hypot(dx, dy)
        hull.a_x, hull.a_y = nx, ny
        hull.b_x, hull.b_y = -nx, -ny
        hull.a_limit = x0 * nx + y0 * ny + diagonal_reach / ROOT_2
        hull.b_limit = diagonal_reach / ROOT_2 - x0 * nx - y0 * ny


@inlined
def grow(hull: Record, margin: float) -> None:
    """Move each side of the hull outward."""
    hull.west, hull.east = hull.west - margin, hull.east + margin
    hull.south, hull.north = hull.south - margin, hull.north + margin
    hull.sum_low, hull.sum_high = hull.sum_low - ROOT_2 * margin, hull.sum_high + ROOT_2 * margin
    hull.diff_low, hull.diff_high = hull.diff_low - ROOT_2 * margin, hull.diff_high + ROOT_2 * margin
    hull.a_limit, hull.b_limit = hull.a_limit + margin, hull.b_limit + margin


@inlined
def overlaps(hull: Record, sweep: Sweep) -> bool:
    """Whether a sweep overlaps a hull. One in none of the eight headings counts as its bounding octagon.

    This is the innermost test of the search. It uses `&` in place of `and` to have fewer branches.
    """
    x0, y0, x1, y1, half_width, reach = sweep
    in_x = (min(x0, x1) - half_width < hull.east) & (max(x0, x1) + half_width > hull.west)
    in_y = (min(y0, y1) - half_width < hull.north) & (max(y0, y1) + half_width > hull.south)
    if not (in_x & in_y):
        return False
    sum0, sum1 = x0 + y0, x1 + y1
    diff0, diff1 = x0 - y0, x1 - y1
    in_sum = (min(sum0, sum1) - reach < hull.sum_high) & (max(sum0, sum1) + reach > hull.sum_low)
    in_diff = (min(diff0, diff1) - reach < hull.diff_high) & (max(diff0, diff1) + reach > hull.diff_low)
    if not (in_sum & in_diff):
        return False
    if hull.a_limit < math.inf and not _reaches_into_half_plane(sweep, hull.a_x, hull.a_y, hull.a_limit):
        return False
    return hull.b_limit == math.inf or _reaches_into_half_plane(sweep, hull.b_x, hull.b_y, hull.b_limit)


@inlined
def _reaches_into_half_plane(sweep: Sweep, nx: float, ny: float, limit: float) -> bool:
    """Whether some point of the sweep has nx * x + ny * y < limit."""
    x0, y0, x1, y1, half_width, diagonal_reach = sweep
    reach = half_width * max(abs(nx), abs(ny)) + (diagonal_reach - half_width) * min(abs(nx), abs(ny))
    return min(x0 * nx + y0 * ny, x1 * nx + y1 * ny) - reach < limit


@inlined
def overlap_range(hull: Record, sweep: Sweep) -> tuple[float, float]:
    """For a sweep that `overlaps` the hull: the shares of its way, from 0 to 1, at which that begins and ends."""
    x0, y0, x1, y1, half_width, reach = sweep
    dx, dy = x1 - x0, y1 - y0
    first, last = _clip_range(0.0, 1.0, x0, dx, hull.west - half_width, hull.east + half_width)
    first, last = _clip_range(first, last, y0, dy, hull.south - half_width, hull.north + half_width)
    first, last = _clip_range(first, last, x0 + y0, dx + dy, hull.sum_low - reach, hull.sum_high + reach)
    first, last = _clip_range(first, last, x0 - y0, dx - dy, hull.diff_low - reach, hull.diff_high + reach)
    if hull.a_limit < math.inf:
        start = x0 * hull.a_x + y0 * hull.a_y
        first, last = _clip_range(first, last, start, dx * hull.a_x + dy * hull.a_y, -math.inf, hull.a_limit + reach)
    if hull.b_limit < math.inf:
        start = x0 * hull.b_x + y0 * hull.b_y
        first, last = _clip_range(first, last, start, dx * hull.b_x + dy * hull.b_y, -math.inf, hull.b_limit + reach)
    return first, max(first, last)


@inlined
def _clip_range(first: float, last: float, start: float, change: float, low: float, high: float) -> tuple[float, float]:
    """Narrow a range of t to where start + t * change lies between low and high, as in Liang-Barsky clipping."""
    if change == 0:
        return first, last
    at_low, at_high = (low - start) / change, (high - start) / change
    return max(first, min(at_low, at_high)), min(last, max(at_low, at_high))


@inlined
def is_conflict(hull: Record, growth: float, piece: Record, sweep: Sweep) -> bool:
    """Whether a piece of a path overlaps a hull that it has no right to touch.

    `piece` is the STROKE or TERMINAL that the `sweep` belongs to. The hull has been grown by the spacing `growth`.
    A branch may touch the wire on which it starts, and a terminal its own pad.
    """
    if piece.pad != NONE and hull.pad == piece.pad:
        return bool(hull.is_routed) and _conflicts_in_pad(hull, growth, piece.heading, sweep)
    if piece.host != NONE and hull.is_routed:
        starts_on_metal = overlaps(hull, Sweep(sweep.x0, sweep.y0, sweep.x0, sweep.y0, -growth, -ROOT_2 * growth))
        if starts_on_metal:
            return False
    return overlaps(hull, sweep)


@inlined
def _conflicts_in_pad(hull: Record, growth: float, heading: int, sweep: Sweep) -> bool:
    """`is_conflict` for two terminals of one pad.

    They need no spacing if they part at a right angle or more. But their ends must not overlap in the pad, which would
    make a neck, unless they lie on one line.
    """
    x0, y0, x1, y1, half_width, diagonal_reach = sweep
    if hull.heading != NONE and heading != NONE:
        turn = (hull.heading - heading) & 7
        if turn < 2 or turn > 6:
            return overlaps(hull, sweep)
        dx, dy = (hull.west + hull.east) / 2 - x0, (hull.south + hull.north) / 2 - y0
        if turn == 4 and abs(dx * STEP_Y[heading] - dy * STEP_X[heading]) < EPSILON:
            return False
    half_width = _FLAT_END_SCALE * half_width - growth
    diagonal_reach = _FLAT_END_SCALE * diagonal_reach - ROOT_2 * growth
    return overlaps(hull, Sweep(x0, y0, x1, y1, half_width, diagonal_reach))


@inlined
def shifts_to_pass(hull: Record, sweep: Sweep, heading: int) -> tuple[float, float]:
    """How far a sweep in this heading must shift to pass a hull on its left, and on its right.

    The shifts are in y for a horizontal sweep, in x for a vertical one, and in x - y or x + y for a diagonal one.
    """
    x, y, _, _, half_width, reach = sweep
    if heading & 3 == 0:
        left, right = hull.north + half_width - y, y + half_width - hull.south
    elif heading & 3 == 1:
        left, right = x - y + reach - hull.diff_low, hull.diff_high + reach - (x - y)
    elif heading & 3 == 2:
        left, right = x + half_width - hull.west, hull.east + half_width - x
    else:
        left, right = x + y + reach - hull.sum_low, hull.sum_high + reach - (x + y)
    return (left, right) if heading < 4 else (right, left)
