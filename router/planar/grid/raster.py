"""Which points of a grid, and which steps between them, are too near to an obstacle.

This works on horizontal tracks. Vertical ones are served by transposing the layout.
"""

import math

import numpy as np

from router.kernels.compiled import inlined, kernel, step
from router.model.arrays import Floats, Ints

POINT_CLOSED = 1
"""The flag of a point at which no wire may be."""
STEP_CLOSED = 2
"""The flag of a point from which no wire may go to the next point of its track."""

# In database units: wires are taken to be this much thinner on each side, so that one exactly at its clearance passes.
_TOUCH_TOLERANCE = 1e-3
# In database units: the half width at which a centre line is tested against slits.
_LINE_HALF_WIDTH = 0.01
# In database units: keeps rounding from losing the point of an edge that is exactly at its clearance.
_TANGENT_TOLERANCE = 1e-5


def rasterise(xs: Floats, ys: Floats, solids: Floats, half_width: float, slits: Floats | None = None) -> Ints:
    """The flags, by row and column, for a square of this half width that slides along each row of the grid.

    Args:
        solids: Rows (x0, y0, x1, y1, clearance): the edges of closed shapes, with the shape on their left. So the
            boundary among them runs clockwise.
        slits: Rows (x0, y0, x1, y1): lines that no centre line may touch.
    """
    flags = np.zeros((len(ys), len(xs)), np.uint8)
    # The running sums along each row count the shapes that a point is in. A row starts outside the boundary.
    depth_changes = np.zeros((len(ys), len(xs) + 1), np.int16)
    depth_changes[:, 0] = 1
    _mark_edges(xs, ys, solids, half_width - _TOUCH_TOLERANCE, flags, depth_changes)
    is_inside = np.cumsum(depth_changes, axis=1, out=depth_changes)[:, :-1] > 0
    # POINT_CLOSED is the lowest bit, so the mask can be merged as it is, in one quick pass over the grid.
    flags |= is_inside
    if slits is not None:
        # Slits have no inside, so the depths that this writes are not read.
        without_clearance = np.column_stack([slits, np.zeros(len(slits))])
        _mark_edges(xs, ys, without_clearance, _LINE_HALF_WIDTH, flags, depth_changes)
    return flags


def transposed(edges: Floats) -> Floats:
    """Rows (x0, y0, x1, y1, ...) with x and y swapped, and reversed so that their insides stay on the left."""
    return np.ascontiguousarray(np.column_stack([edges[:, 3::-1], edges[:, 4:]]))


@step
def _count_below(ordered: Floats, value: float) -> int:
    """The number of entries that are less than `value`, by bisection."""
    low = 0
    high = len(ordered)
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _share_at(y: float, y0: float, dy: float) -> float:
    """How far along an edge, from 0 to 1, its point nearest to the height y lies."""
    if dy == 0:
        return 0.0
    return min(max((y - y0) / dy, 0.0), 1.0)


@inlined
def _closed_stretch(
    x0: float, y0: float, dx: float, dy: float, clearance: float, half_width: float, tangent: float, y: float
) -> tuple[float, float]:
    """The range of x in which a square on the track y is too near to an edge. It is empty if west >= east.

    Its ends are set by the edge's own ends, or by its points at the height `tangent` below and above the track.
    """
    west = math.inf
    east = -math.inf
    for share in (0.0, 1.0, _share_at(y - tangent, y0, dy), _share_at(y + tangent, y0, dy)):
        above_square = max(abs(y0 + share * dy - y) - half_width, 0.0)
        if above_square <= clearance + _TANGENT_TOLERANCE:
            reach = half_width + math.sqrt(max(clearance * clearance - above_square * above_square, 0.0))
            west = min(west, x0 + share * dx - reach)
            east = max(east, x0 + share * dx + reach)
    return west, east


@kernel
def _mark_edges(xs: Floats, ys: Floats, edges: Floats, half_width: float, flags: Ints, depth_changes: Ints) -> None:
    """Close the points and steps that are too near to these edges, which are rows (x0, y0, x1, y1, clearance).

    `xs` and `ys` rise. Sets bits in `flags`, with the shape (len(ys), len(xs)). `depth_changes` has one more column;
    it gains 1 at the first point after a row enters a shape, and loses 1 at the first after it leaves.

    Takes O(log len(xs)) for each row that an edge comes near, plus the points that it closes.
    """
    for edge in range(len(edges)):
        x0 = edges[edge, 0]
        y0 = edges[edge, 1]
        dx = edges[edge, 2] - x0
        dy = edges[edge, 3] - y0
        clearance = edges[edge, 4]
        # A corner of the square is just at its clearance from the edge's point that is this far above or below it.
        tangent = half_width + clearance * abs(dx) / math.sqrt(dx * dx + dy * dy)
        first_row = _count_below(ys, min(y0, y0 + dy) - clearance - half_width)
        stop_row = _count_below(ys, max(y0, y0 + dy) + clearance + half_width)
        for row in range(first_row, stop_row):
            y = ys[row]
            west, east = _closed_stretch(x0, y0, dx, dy, clearance, half_width, tangent, y)
            if west < east:
                first_column = _count_below(xs, west)
                if first_column > 0:
                    flags[row, first_column - 1] |= STEP_CLOSED
                for column in range(first_column, _count_below(xs, east)):
                    flags[row, column] |= POINT_CLOSED | STEP_CLOSED
            crosses_row = (y0 <= y) != (y0 + dy <= y)
            if crosses_row:
                depth_changes[row, _count_below(xs, x0 + (y - y0) / dy * dx)] += 1 if dy < 0 else -1
