"""Directions, lengths and segments."""

import math
from typing import Any

import numpy as np

from router.kernels.compiled import shared, step
from router.model.arrays import Floats, Points

ANY_ANGLE, DIAGONAL, SQUARE = 0, 1, 2
MODES = {"any": ANY_ANGLE, "45": DIAGONAL, "90": SQUARE}
HEADINGS = (16, 8, 4)
"""For each mode, the directions that are tried first; at any angle, more would only add bends."""
ROOT_2 = math.sqrt(2)
TOLERANCE = 1e-4
"""In database units: above the noise of doubles at 32-bit coordinates, and far below the grid."""
SLIVER = 14
"""An edge shorter than this, in database units, can turn by 4 degrees when one end is rounded."""


def compass(turn: Any, turns: int) -> tuple[Any, Any]:
    """The unit vector at `turn` of `turns` steps round the circle, exact on the axes."""
    x, y = np.cos(turn * 2 * np.pi / turns), np.sin(turn * 2 * np.pi / turns)
    return x * (np.abs(x) > 1e-9) + 0.0, y * (np.abs(y) > 1e-9) + 0.0


def directions(turns: int) -> Floats:
    return np.column_stack(compass(np.arange(turns), turns))


@shared
def span(mode: int, dx: Any, dy: Any) -> Any:
    """The length of the shortest wire that covers (dx, dy) at the permitted angles."""
    if mode == ANY_ANGLE:
        return np.sqrt(dx * dx + dy * dy)
    longer, shorter = np.maximum(np.abs(dx), np.abs(dy)), np.minimum(np.abs(dx), np.abs(dy))
    return longer + (1.0 if mode == SQUARE else ROOT_2 - 1) * shorter


@step
def unit(dx: float, dy: float) -> tuple[float, float, float]:
    length = math.sqrt(dx * dx + dy * dy)
    return dx / max(length, 1e-30), dy / max(length, 1e-30), length


@step
def nearest_on(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """The squared distance from (x, y) to a segment, and the nearest point of it."""
    dx, dy = x1 - x0, y1 - y0
    along = min(max(((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
    px, py = x0 + along * dx, y0 + along * dy
    return (x - px) * (x - px) + (y - py) * (y - py), px, py


@step
def nearest_on_path(path: Points, x: float, y: float) -> tuple[float, float, float]:
    best = (x - path[0, 0]) ** 2 + (y - path[0, 1]) ** 2, path[0, 0], path[0, 1]
    for point in range(len(path) - 1):
        found = nearest_on(x, y, path[point, 0], path[point, 1], path[point + 1, 0], path[point + 1, 1])
        if found[0] < best[0]:
            best = found
    return best


@step
def gap_between(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float
) -> tuple[float, float, float]:
    """The distance between two segments, -1 if they cross, and the point of the second that is nearest."""
    c_side, d_side = ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax), (bx - ax) * (dy - ay) - (by - ay) * (dx - ax))
    a_side, b_side = ((dx - cx) * (ay - cy) - (dy - cy) * (ax - cx), (dx - cx) * (by - cy) - (dy - cy) * (bx - cx))
    if c_side * d_side < 0 and a_side * b_side < 0:
        along = c_side / (c_side - d_side)
        return -1.0, cx + along * (dx - cx), cy + along * (dy - cy)
    best, x, y = nearest_on(ax, ay, cx, cy, dx, dy)
    other, other_x, other_y = nearest_on(bx, by, cx, cy, dx, dy)
    if other < best:
        best, x, y = other, other_x, other_y
    other = nearest_on(cx, cy, ax, ay, bx, by)[0]
    if other < best:
        best, x, y = other, cx, cy
    other = nearest_on(dx, dy, ax, ay, bx, by)[0]
    if other < best:
        best, x, y = other, dx, dy
    return math.sqrt(best), x, y
