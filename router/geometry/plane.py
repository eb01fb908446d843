"""Directions, lengths and segments in the plane.

Points cross module borders as arrays whose last axis is (x, y). Code that turns them converts to complex numbers with
`as_vectors`, and back with `as_points`. Kernels take coordinates one by one.

A line is often given by a unit normal n and an *offset*: it holds the points p with p . n = offset.
"""

import math
from typing import Any

import numpy as np

from router.kernels.compiled import inlined, shared, step
from router.model.arrays import Floats, Points, Vectors

ANY_ANGLE, DIAGONAL, SQUARE = range(3)
"""The angle modes: the directions that wires may take, as a number that kernels can test."""
MODES = {"any": ANY_ANGLE, "45": DIAGONAL, "90": SQUARE}
HEADINGS = (16, 8, 4)
"""For each mode, the number of directions that are tried first. At any angle, more would only add bends."""
ROOT_2 = math.sqrt(2)
TOLERANCE = 1e-4
"""In database units: above the noise of doubles at 32-bit coordinates, and far below the grid."""
SLIVER = 14
"""An edge shorter than this, in database units, can turn by 4 degrees when one end is rounded."""
SLANT_ROUNDING_STEPS = 2
"""In grid steps: how far rounding its corners can move a side outward, at any angle but those of the axes."""
DIAGONAL_MERGE_SHIFT = 0.7
"""In database units. Merging a diagonal side with a round pad rounds its end, which can shift the side so far."""

# A sine or cosine below this is the rounding error of an exact zero.
_TRIGONOMETRIC_NOISE = 1e-9
# Stands in for a divisor of zero.
_TINY = 1e-30


def as_vectors(points: Points) -> Vectors:
    """The points as complex numbers, in an array that has one axis less."""
    return points @ (1, 1j)


def round_to_grid(values: Any, snap: float) -> Any:
    """The nearest multiples of `snap`, for coordinates or complex numbers."""
    return np.rint(values / snap) * snap


def compass(turn: Any, turns: int) -> tuple[Any, Any]:
    """The unit vector at `turn` of `turns` steps round the circle, exact on the axes."""
    angle = turn * 2 * np.pi / turns
    return _without_noise(np.cos(angle)), _without_noise(np.sin(angle))


def _without_noise(component: Any) -> Any:
    # Indexing by () turns an array without axes back into a scalar.
    return np.where(np.abs(component) > _TRIGONOMETRIC_NOISE, component, 0.0)[()]


def directions(turns: int) -> Floats:
    """Unit vectors at equal steps round the circle, counter-clockwise from east, with shape (turns, 2)."""
    return np.column_stack(compass(np.arange(turns), turns))


@shared
def span(mode: int, dx: Any, dy: Any) -> Any:
    """The length of the shortest wire that covers (dx, dy) at the permitted angles."""
    if mode == ANY_ANGLE:
        return np.sqrt(dx * dx + dy * dy)
    longer = np.maximum(np.abs(dx), np.abs(dy))
    shorter = np.minimum(np.abs(dx), np.abs(dy))
    return longer + (1.0 if mode == SQUARE else ROOT_2 - 1) * shorter


@step
def unit(dx: float, dy: float) -> tuple[float, float, float]:
    """The vector's direction and its length, as (ux, uy, length). The zero vector gives zeros."""
    length = math.sqrt(dx * dx + dy * dy)
    return dx / max(length, _TINY), dy / max(length, _TINY), length


@inlined
def side_of_line(x0: float, y0: float, x1: float, y1: float, x: float, y: float) -> float:
    """The distance of (x, y) to the left of the line from point 0 to point 1, times the distance between those two."""
    return (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)


@inlined
def meeting_point(ax: float, ay: float, a_offset: float, bx: float, by: float, b_offset: float) -> tuple[float, float]:
    """Where two lines meet, each given by its normal and its offset. They must not be parallel."""
    sine = ax * by - ay * bx
    return (a_offset * by - b_offset * ay) / sine, (b_offset * ax - a_offset * bx) / sine


@step
def nearest_on_segment(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """The squared distance from (x, y) to a segment, and then the segment's nearest point."""
    dx, dy = x1 - x0, y1 - y0
    share = ((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, _TINY)
    share = min(max(share, 0.0), 1.0)
    near_x, near_y = x0 + share * dx, y0 + share * dy
    return (x - near_x) * (x - near_x) + (y - near_y) * (y - near_y), near_x, near_y


@step
def nearest_on_path(path: Points, x: float, y: float) -> tuple[float, float, float]:
    """The squared distance from (x, y) to a polyline of shape (n, 2), and then its nearest point. Takes O(n)."""
    near_x, near_y = path[0, 0], path[0, 1]
    least = (x - near_x) ** 2 + (y - near_y) ** 2
    for tail in range(len(path) - 1):
        squared, px, py = nearest_on_segment(x, y, path[tail, 0], path[tail, 1], path[tail + 1, 0], path[tail + 1, 1])
        if squared < least:
            least, near_x, near_y = squared, px, py
    return least, near_x, near_y


@step
def gap_between(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float
) -> tuple[float, float, float]:
    """The distance between the segments a-b and c-d, or -1 if they cross, and then the nearest point of c-d."""
    a_side = side_of_line(cx, cy, dx, dy, ax, ay)
    b_side = side_of_line(cx, cy, dx, dy, bx, by)
    c_side = side_of_line(ax, ay, bx, by, cx, cy)
    d_side = side_of_line(ax, ay, bx, by, dx, dy)
    if c_side * d_side < 0 and a_side * b_side < 0:
        share = c_side / (c_side - d_side)
        return -1.0, cx + share * (dx - cx), cy + share * (dy - cy)

    # Segments that do not cross are nearest at one of their four ends.
    least, x, y = nearest_on_segment(ax, ay, cx, cy, dx, dy)
    squared, near_x, near_y = nearest_on_segment(bx, by, cx, cy, dx, dy)
    if squared < least:
        least, x, y = squared, near_x, near_y
    squared, _, _ = nearest_on_segment(cx, cy, ax, ay, bx, by)
    if squared < least:
        least, x, y = squared, cx, cy
    squared, _, _ = nearest_on_segment(dx, dy, ax, ay, bx, by)
    if squared < least:
        least, x, y = squared, dx, dy
    return math.sqrt(least), x, y
