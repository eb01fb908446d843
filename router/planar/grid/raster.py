"""Which points of a grid, and which steps between them, are too near an obstacle."""

import math

import numpy as np

from router.kernels.compiled import kernel, step
from router.model.arrays import Floats, Ints

POINT, STEP = 1, 2
"""Flags: the point is closed; the step from it to the next point of its track is closed."""


def rasterise(along: Floats, across: Floats, solids: Floats, half: float, cuts: Floats | None = None) -> Ints:
    """Flags[j, i] for a square of half side `half` that slides along the tracks y = `across[j]`.

    `solids` rows are (x0, y0, x1, y1, clearance), the edges of closed shapes; the boundary among
    them runs clockwise. `cuts` rows are (x0, y0, x1, y1), lines that no centre line may touch.
    """
    flags = np.zeros((len(across), len(along)), np.uint8)
    depth = np.zeros((len(across), len(along) + 1), np.int16)
    depth[:, 0] = 1
    _mark(along, across, solids, half - 1e-3, flags, depth)
    flags |= np.cumsum(depth, axis=1, out=depth)[:, :-1] > 0
    if cuts is not None:
        _mark(along, across, np.column_stack([cuts, np.zeros(len(cuts))]), 0.01, flags, depth)
    return flags


def transposed(edges: Floats) -> Floats:
    """The edges with x and y swapped, and reversed so that their insides stay on the left."""
    return np.ascontiguousarray(np.column_stack([edges[:, 3::-1], edges[:, 4:]]))


@step
def _count_below(ordered: Floats, value: float) -> int:
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _mark(along: Floats, across: Floats, edges: Floats, half: float, flags: Ints, depth: Ints) -> None:
    """Close the stretch of each track that each edge shadows, and record where tracks enter shapes."""
    for edge in range(len(edges)):
        x0, y0, clearance = edges[edge, 0], edges[edge, 1], edges[edge, 4]
        dx, dy = edges[edge, 2] - x0, edges[edge, 3] - y0
        tangent = half + clearance * abs(dx) / math.sqrt(dx * dx + dy * dy)
        first = _count_below(across, min(y0, y0 + dy) - clearance - half)
        for row in range(first, _count_below(across, max(y0, y0 + dy) + clearance + half)):
            y, west, east = across[row], math.inf, -math.inf
            # The shadow's ends come from the edge's own ends, or from where its offset meets the band.
            for candidate in range(4):
                share = float(candidate)
                if candidate > 1:
                    share = 0.0 if dy == 0 else min(max((y + (2 * candidate - 5) * tangent - y0) / dy, 0.0), 1.0)
                apart = max(abs(y0 + share * dy - y) - half, 0.0)
                if apart <= clearance + 1e-5:
                    spread = half + math.sqrt(max(clearance * clearance - apart * apart, 0.0))
                    west, east = min(west, x0 + share * dx - spread), max(east, x0 + share * dx + spread)
            if west < east:
                start = _count_below(along, west)
                if start > 0:
                    flags[row, start - 1] |= STEP
                for column in range(start, _count_below(along, east)):
                    flags[row, column] |= POINT | STEP
            if (y0 <= y) != (y0 + dy <= y):
                depth[row, _count_below(along, x0 + (y - y0) / dy * dx)] += 1 if dy < 0 else -1
