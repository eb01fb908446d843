"""Where on its outline a shape can be entered without leaving a notch.

A *gate* is a stretch of a pad's outline. A wire leaves along the unit vector d, with its centre line anywhere from
`low` to `high` on the axis to the left of d. The pad's edge is at `level` along d. Using it adds its `price` to the
wire's length. Gates are candidates: `ports` tests each use of one.
"""

import math
from functools import lru_cache

import numpy as np
import shapely

from router.geometry.plane import HEADINGS, MODES, ROOT_2, SLIVER, directions
from router.kernels.compiled import record
from router.model.arrays import Floats, Mask, Records
from router.model.design import Rules

ACCESS_EDGE = record("dx dy low high level", "pad straight price")
SQUARE_ENOUGH = math.cos(math.radians(3))
"""The final check takes 85 degrees for a corner; two more are left for rounding."""
STEEPEST_FRONT = math.cos(math.radians(70))
"""An edge that falls away from a wire more steeply than this is the pad's flank, which no side should meet."""
# Polygons of twelve sides or more count as round.
_ROUND = math.cos(math.radians(31))


def is_square(gates: Records) -> Mask:
    """Which gates face along an axis."""
    square: Mask = gates["dx"] * gates["dy"] == 0
    return square


def edges_of_outline(shape: shapely.Polygon, width: float, rules: Rules) -> Records:
    ring = shapely.get_coordinates(shape.exterior if shapely.get_num_interior_rings(shape) else shape)[:-1]
    x, y = origin = [value // rules.snap * rules.snap for value in ring[0].tolist()]
    moved = [
        (dx, dy, low + (y * dx - x * dy), high + (y * dx - x * dy), level + (x * dx + y * dy), 0, 0, 0)
        for dx, dy, low, high, level in _gates_at_origin((ring - origin).tobytes(), rules.half_width(width), rules)
    ]
    return np.array(moved, ACCESS_EDGE)


@lru_cache(maxsize=256)
def _gates_at_origin(ring_bytes: bytes, half: int, rules: Rules) -> list[tuple[float, ...]]:
    """Pads are mostly copies of a few shapes, so this is cached."""
    ring = np.frombuffer(ring_bytes).reshape(-1, 2)
    sides = np.roll(ring, -1, axis=0) - ring
    lengths = np.hypot(*sides.T)
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / lengths[:, None]
    before = np.roll(normals, 1, axis=0)
    convex = before[:, 0] * normals[:, 1] - before[:, 1] * normals[:, 0] > 0
    rounded = (before * normals).sum(axis=1) > _ROUND
    headings = directions(HEADINGS[MODES[rules.angles]])

    found: list[tuple[float, ...]] = []

    def add(direction: Floats, first: int, last: int) -> None:
        (dx, dy), start, end = direction.tolist(), ring[first].tolist(), ring[last].tolist()
        low, high = sorted(point[1] * dx - point[0] * dy for point in (start, end))
        size, middle = high - low, (low + high) / 2
        # Where a side meets the edge between grid points, it keeps a little away from the corners.
        exact = not dx * dy and (start[0] == end[0] or start[1] == end[1])
        inset = half + (0 if exact else 3 * rules.snap + SLIVER)
        low, high = low + inset, high - inset
        if not dx * dy:
            low, high = math.ceil(low / rules.snap) * rules.snap, math.floor(high / rules.snap) * rules.snap
        level = max(x * dx + y * dy for x, y in (start, end))
        if dx * dy and 0 < size / 2 - half < SLIVER + rules.snap:
            # In the middle, each side would leave a sliver of this edge. So one overhangs, and the other has room.
            aside = min(high, middle - size / 2 + half - 3 * rules.snap)
            found.append((dx, dy, aside, aside, level, size - 1))
        if low > high:
            # Off its middle, a wire must still cover the pad's tip and stay within the pad's width.
            across = ring[:, 1] * dx - ring[:, 0] * dy
            right, left = float(across.min()) + half, float(across.max()) - half
            middle = min(max(middle, right), left) if right <= left else (right + left) / 2
            # A diagonal wire as wide as its pad is rounded wider. One step beyond a flank, its end would leave a spike.
            if rules.angles == "45" and dx * dy and 2 * math.ceil(half * ROOT_2) - round(np.ptp(across) * ROOT_2) == 2:
                middle += 1 / ROOT_2
            play = max(0, min(half - size / 2, middle - right, left - middle)) / 2
            low, high = middle - play, middle + play
            if not dx * dy:
                low, high = (round(value / rules.snap) * rules.snap for value in (low, high))
        found.append((dx, dy, low, high, level, size))

    # A row for each heading, and a column for each edge or its first corner.
    facing, across = headings @ normals.T, headings[:, ::-1] * (1, -1) @ normals.T
    square = ~headings.all(axis=1, keepdims=True)
    on_edge = (facing > SQUARE_ENOUGH) & ((lengths >= 2 * half) | (convex & np.roll(convex, -1)))
    # A wire much wider than a small facet would enter a corner rather than an edge.
    flush = square | (lengths >= 1.5 * half) | (rounded & np.roll(rounded, -1))
    is_squarest = facing >= np.where(on_edge, facing, 0).max(axis=1, keepdims=True)
    edges = on_edge & flush & ((lengths >= 2 * half) | is_squarest)
    tips = convex & (np.roll(across, 1, axis=1) > 0) & (across < 0) & ~on_edge & ~np.roll(on_edge, 1, axis=1)
    for heading, is_tip, corner in np.argwhere(np.stack([edges, tips & (rounded | square)], axis=1)).tolist():
        add(headings[heading], corner, corner if is_tip else (corner + 1) % len(ring))
    if rules.angles == "any":
        flat = (lengths >= half) & ~(rounded & np.roll(rounded, -1))
        for edge in np.flatnonzero(flat & ((normals @ headings.T).max(axis=1) <= SQUARE_ENOUGH)).tolist():
            add(normals[edge], edge, (edge + 1) % len(ring))
    found.sort(key=lambda gate: (bool(gate[0] * gate[1]), -gate[-1]))
    return [gate[:5] for gate in found]
