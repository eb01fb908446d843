"""Find the access edges of an outline: the stretches where a wire can enter it without leaving a notch.

Each access edge has its own coordinates. A wire leaves the pad along the unit vector d = (dx, dy). The *level* of a
point is its coordinate along d, and its *offset* is its coordinate on the axis to the left of d.

Access edges are only candidates. `router.access.points` tests each use of one against the pad and its surroundings.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import HEADINGS, MODES, ROOT_2, SLIVER, directions
from router.kernels.compiled import record
from router.model.arrays import Floats, Mask, Points, Records
from router.model.rules import Rules

ACCESS_EDGE = record("dx dy low high level", "pad straight price")
"""A stretch of a pad's outline through which a wire can leave.

Fields:
    dx, dy: The unit vector along which the wire leaves.
    low, high: The range of offsets that the wire's centre line may have.
    level: The level of the pad's edge.
    pad: The number of the pad.
    straight: How far the wire must run straight beyond `level`, if the pad's port says so.
    price: What using this edge adds to the wire's length. See `router.access.preferences`.
"""

SQUARE_ENOUGH = math.cos(math.radians(3))
"""A wire meets an edge squarely within this angle. The final check allows 5 degrees; two are left for rounding."""
STEEPEST_FRONT = math.cos(math.radians(70))
"""An edge that falls away from a wire more steeply than this is the pad's flank, which the wire should not meet."""

# A corner that turns by less than this is part of a curve, so regular polygons of twelve sides or more count as round.
_SMOOTH_CORNER = math.cos(math.radians(31))
# In grid steps: what a wire's side keeps from a corner of the pad, where rounding can move either of them.
_ROUNDING_MARGIN = 3
# In half widths: a slanted wire that is much wider than an edge would enter a corner rather than that edge.
_SHORTEST_SLANTED_EDGE = 1.5


class _Outline(NamedTuple):
    """A counter-clockwise polygon. Edge i runs from corner i to the next, and `normals` point outward."""

    corners: Points
    lengths: Floats
    normals: Floats
    is_convex: Mask
    is_smooth: Mask


class _Entry(NamedTuple):
    """A wire may leave in this direction between two corners of an outline. At a tip, they are the same corner."""

    direction: Floats
    first_corner: int
    last_corner: int


class _Candidate(NamedTuple):
    """The first fields of an ACCESS_EDGE, and the size of the pad's edge across the wire. Larger ones are better."""

    dx: float
    dy: float
    low: float
    high: float
    level: float
    size: float


def is_square(edges: Records) -> Mask:
    """Which access edges face along an axis."""
    square: Mask = edges["dx"] * edges["dy"] == 0
    return square


def edges_of_outline(shape: shapely.Polygon, width: float, rules: Rules) -> Records:
    """The access edges for a wire of this width: first those along the axes, and among equals the longest first."""
    corners = shapely.get_coordinates(shape.exterior if shapely.get_num_interior_rings(shape) else shape)[:-1]
    x, y = (value // rules.snap * rules.snap for value in corners[0].tolist())
    edges = []
    for dx, dy, low, high, level, _ in _edges_at_origin((corners - (x, y)).tobytes(), rules.half_width(width), rules):
        shift = y * dx - x * dy
        edges.append((dx, dy, low + shift, high + shift, level + (x * dx + y * dy), 0, 0, 0))
    return np.array(edges, ACCESS_EDGE)


@lru_cache(maxsize=256)
def _edges_at_origin(corner_bytes: bytes, half_width: int, rules: Rules) -> list[_Candidate]:
    """Pads are mostly copies of a few shapes, so they are moved to the origin and the result is cached."""
    outline = _measure_outline(np.frombuffer(corner_bytes).reshape(-1, 2))
    headings = directions(HEADINGS[MODES[rules.angles]])
    entries = list(_entries_along_headings(outline, headings, half_width))
    if rules.angles == "any":
        entries += _entries_along_normals(outline, headings, half_width)
    candidates = list[_Candidate]()
    for entry in entries:
        candidates += _candidates_for(outline.corners, entry, half_width, rules)
    candidates.sort(key=lambda edge: (edge.dx * edge.dy != 0, -edge.size))
    return candidates


def _measure_outline(corners: Points) -> _Outline:
    sides = np.roll(corners, -1, axis=0) - corners
    lengths = np.hypot(*sides.T)
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / lengths[:, None]
    previous = np.roll(normals, 1, axis=0)
    is_convex = previous[:, 0] * normals[:, 1] - previous[:, 1] * normals[:, 0] > 0
    is_smooth = (previous * normals).sum(axis=1) > _SMOOTH_CORNER
    return _Outline(corners, lengths, normals, is_convex, is_smooth)


def _at_both_ends(corner_mask: Mask) -> Mask:
    """For each edge: whether the mask holds at both of its corners."""
    return corner_mask & np.roll(corner_mask, -1)


def _entries_along_headings(outline: _Outline, headings: Floats, half_width: int) -> Iterator[_Entry]:
    """For each heading, the edges that face it, and then the corners that point in it.

    The 2-D arrays here have a row for each heading, and a column for each edge or its first corner.
    """
    facing = headings @ outline.normals.T
    facing_left = headings[:, ::-1] * (1, -1) @ outline.normals.T
    is_axis = ~headings.all(axis=1, keepdims=True)

    holds_wire = outline.lengths >= 2 * half_width
    is_front = (facing > SQUARE_ENOUGH) & (holds_wire | _at_both_ends(outline.is_convex))
    is_long_enough = outline.lengths >= _SHORTEST_SLANTED_EDGE * half_width
    is_flush = is_axis | is_long_enough | _at_both_ends(outline.is_smooth)
    # Of several edges that are narrower than the wire, only the one that faces it most squarely is used.
    is_squarest = facing >= np.where(is_front, facing, 0).max(axis=1, keepdims=True)
    is_usable_edge = is_front & is_flush & (holds_wire | is_squarest)

    points_ahead = outline.is_convex & (np.roll(facing_left, 1, axis=1) > 0) & (facing_left < 0)
    ends_a_front = is_front | np.roll(is_front, 1, axis=1)
    is_usable_tip = points_ahead & ~ends_a_front & (outline.is_smooth | is_axis)

    for heading, is_tip, corner in np.argwhere(np.stack([is_usable_edge, is_usable_tip], axis=1)).tolist():
        yield _Entry(headings[heading], corner, corner if is_tip else (corner + 1) % len(outline.corners))


def _entries_along_normals(outline: _Outline, headings: Floats, half_width: int) -> Iterator[_Entry]:
    """At any angle, a flat edge that faces none of the headings is left along its own normal."""
    is_flat = (outline.lengths >= half_width) & ~_at_both_ends(outline.is_smooth)
    faces_no_heading = (outline.normals @ headings.T).max(axis=1) <= SQUARE_ENOUGH
    for edge in np.flatnonzero(is_flat & faces_no_heading).tolist():
        yield _Entry(outline.normals[edge], edge, (edge + 1) % len(outline.corners))


def _candidates_for(corners: Points, entry: _Entry, half_width: int, rules: Rules) -> Iterator[_Candidate]:
    """The offsets at which a wire can use this entry."""
    dx, dy = entry.direction.tolist()
    is_slanted = dx * dy != 0
    start = corners[entry.first_corner].tolist()
    end = corners[entry.last_corner].tolist()
    level = max(x * dx + y * dy for x, y in (start, end))
    right, left = sorted(y * dx - x * dy for x, y in (start, end))
    size = left - right
    middle = (right + left) / 2

    # Where the wire's side meets the edge between grid points, it keeps a little away from the corners.
    meets_on_grid = not is_slanted and (start[0] == end[0] or start[1] == end[1])
    inset = half_width if meets_on_grid else half_width + _ROUNDING_MARGIN * rules.snap + SLIVER
    low, high = right + inset, left - inset
    if not is_slanted:
        low = math.ceil(low / rules.snap) * rules.snap
        high = math.floor(high / rules.snap) * rules.snap

    if is_slanted and 0 < size / 2 - half_width < SLIVER + rules.snap:
        # In the middle, each side would leave a sliver of this edge. So one side overhangs, and the other has room.
        offset = min(high, middle - size / 2 + half_width - _ROUNDING_MARGIN * rules.snap)
        yield _Candidate(dx, dy, offset, offset, level, size - 1)
    if low > high:
        corner_offsets = corners[:, 1] * dx - corners[:, 0] * dy
        low, high = _offsets_over_narrow_edge(corner_offsets, middle, size, is_slanted, half_width, rules)
    yield _Candidate(dx, dy, low, high, level, size)


def _offsets_over_narrow_edge(
    corner_offsets: Floats, middle: float, size: float, is_slanted: bool, half_width: int, rules: Rules
) -> tuple[float, float]:
    """The range in which a wire covers an edge that is too narrow for it, and stays within the pad's width."""
    right = float(corner_offsets.min()) + half_width
    left = float(corner_offsets.max()) - half_width
    if right <= left:
        middle = min(max(middle, right), left)
    else:
        middle = (right + left) / 2
    if rules.angles == "45" and is_slanted:
        # A diagonal wire as wide as its pad is rounded wider. One step beyond a flank, its end would leave a spike.
        excess_steps = 2 * math.ceil(half_width * ROOT_2) - round(np.ptp(corner_offsets) * ROOT_2)
        if excess_steps == 2:
            middle += 1 / ROOT_2
    slack = max(0, min(half_width - size / 2, middle - right, left - middle)) / 2
    low, high = middle - slack, middle + slack
    if is_slanted:
        return low, high
    return round(low / rules.snap) * rules.snap, round(high / rules.snap) * rules.snap
