"""A lattice of unevenly spaced lines, and what is in the way of each size of metal at each of its nodes.

Node i * len(ys) + j lies at (xs[i], ys[j]). A *footprint* is a square of metal on one level, which a wire sweeps along
the lines and a landing puts on a node. Lines may be much closer than a pitch: each piece of metal casts a *shadow* on
the nodes where a footprint would come too near to it. Two routes conflict if one has a node in the other's shadow.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from router.geometry.plane import gap_between
from router.geometry.space import Space
from router.kernels.compiled import Record, columns, kernel, record, records, step
from router.model.arrays import Floats, Ints, Records
from router.model.design import Design
from router.model.values import Point

NODE, EAST, NORTH = 1, 2, 4
"""What an obstacle blocks: a node, or the way on from it."""
BOX = record("x0 y0 x1 y1 spacing", "level is_across")
"""Metal on a level. One that `is_across` lies outside the overlap, and shades only the other levels."""
_FOOTPRINT = record("half spacing", "level corridor cladding_margin section_reach")
# In database units. Metal may touch a fence, and lie just at its clearance from all else.
_HAIR = 1e-3


class Footprint(NamedTuple):
    half: int
    spacing: int
    level: int
    corridor: int
    cladding_margin: int
    section_reach: int


class Lattice:
    """`blocked` and `shadow` have a row for each footprint, and a column for each node."""

    def __init__(self, xs: Floats, ys: Floats, spaces: Mapping[Footprint, Space]) -> None:
        footprints = sorted(spaces)
        self.xs, self.ys, self.size = xs, ys, len(xs) * len(ys)
        self.number = {footprint: number for number, footprint in enumerate(footprints)}
        self.footprints = records(_FOOTPRINT, *np.transpose(footprints))
        self.blocked = np.zeros((len(footprints), self.size), np.uint8)
        self.shadow = np.zeros((len(footprints), self.size), np.int16)
        inside = {space: self._inside(space.static) for space in set(spaces.values())}
        for row, footprint in zip(self.blocked, footprints):
            row[inside[spaces[footprint]]] = NODE
            _block(xs, ys, spaces[footprint].static, footprint.half - _HAIR, row)

    def node_at(self, point: Point) -> int:
        """The nearest."""
        return int(np.abs(self.xs - point[0]).argmin() * len(self.ys) + np.abs(self.ys - point[1]).argmin())

    def point(self, nodes: Ints | int) -> Floats:
        column, row = np.divmod(nodes, len(self.ys))
        return np.stack([self.xs[column], self.ys[row]], axis=-1)

    def between(self, start: int, end: int) -> Ints:
        """The nodes of a straight run, with both ends."""
        stride = (len(self.ys) if abs(end - start) >= len(self.ys) else 1) * (1 if end >= start else -1)
        return np.arange(start, end + stride, stride)

    def cast(self, boxes: Records, weight: int) -> None:
        _cast(self.xs, self.ys, self.footprints, boxes, weight, self.shadow)

    def _inside(self, edges: Records) -> Ints:
        """The nodes in obstacles, by their winding numbers. The boundary runs clockwise, so free ones have -1."""
        x0, y0, x1, y1 = columns(edges, "x0 y0 x1 y1").T
        first, last = np.searchsorted(self.ys, [np.minimum(y0, y1), np.maximum(y0, y1)])
        edge = np.repeat(np.arange(len(edges)), last - first)
        row = first[edge] + np.arange(len(edge)) - np.searchsorted(edge, edge)
        crossing = x0[edge] + (self.ys[row] - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
        winding = np.zeros((len(self.xs) + 1, len(self.ys)), int)
        np.add.at(winding, (np.searchsorted(self.xs, crossing), row), np.where(y1 < y0, 1, -1)[edge])
        return np.flatnonzero(np.cumsum(winding[:-1], axis=0) >= 0)


def finest_pitch(levels: Sequence[Design]) -> int:
    return min(level.pitch(min((link.width for link in level.links), default=level.width)) for level in levels)


@step
def lines_below(lines: Floats, place: float) -> int:
    low, high = 0, len(lines)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if lines[middle] < place else (low, middle)
    return low


@step
def _is_near(edge: Record, west: float, south: float, east: float, north: float) -> bool:
    """Whether a box is within an edge's clearance."""
    x0, y0, x1, y1, need = edge.x0, edge.y0, edge.x1, edge.y1, max(edge.clearance, _HAIR / 2)
    dx, dy = max(min(x0, x1) - east, west - max(x0, x1), 0.0), max(min(y0, y1) - north, south - max(y0, y1), 0.0)
    if x0 == x1 or y0 == y1 or dx >= need or dy >= need:
        return bool(dx * dx + dy * dy < need * need)
    off = (x1 - x0) * ((south + north) / 2 - y0) - (y1 - y0) * ((west + east) / 2 - x0)
    off = abs(off) - (abs(x1 - x0) * (north - south) + abs(y1 - y0) * (east - west)) / 2
    if off >= need * math.hypot(x1 - x0, y1 - y0):
        return False
    gap = 0.0 if west <= x0 <= east and south <= y0 <= north else math.inf
    for side in range(2):
        x, y = (west, south) if side else (east, north)
        gap = min(
            gap, gap_between(x0, y0, x1, y1, x, south, x, north)[0], gap_between(x0, y0, x1, y1, west, y, east, y)[0]
        )
    return bool(gap < need)


@kernel
def _block(xs: Floats, ys: Floats, edges: Records, half: float, blocked: Ints) -> None:
    for number in range(len(edges)):
        edge = edges[number]
        reach = edge.clearance + half + 1
        south, north = lines_below(ys, min(edge.y0, edge.y1) - reach), lines_below(ys, max(edge.y0, edge.y1) + reach)
        west, east = lines_below(xs, min(edge.x0, edge.x1) - reach), lines_below(xs, max(edge.x0, edge.x1) + reach)
        for i in range(max(west - 1, 0), east):
            for j in range(max(south - 1, 0), north):
                for way in range(3):
                    x, y = xs[min(i + (way == 1), len(xs) - 1)], ys[min(j + (way == 2), len(ys) - 1)]
                    if _is_near(edge, xs[i] - half, ys[j] - half, x + half, y + half):
                        blocked[i * len(ys) + j] |= 1 << way


@kernel
def _cast(xs: Floats, ys: Floats, footprints: Records, boxes: Records, weight: int, shadow: Ints) -> None:
    for number in range(len(footprints)):
        own = footprints[number]
        for row in range(len(boxes)):
            box = boxes[row]
            if (box.level == own.level) != bool(box.is_across):
                reach = own.half + max(own.spacing, box.spacing) - _HAIR
                south, north = lines_below(ys, box.y0 - reach), lines_below(ys, box.y1 + reach)
                for i in range(lines_below(xs, box.x0 - reach), lines_below(xs, box.x1 + reach)):
                    for node in range(i * len(ys) + south, i * len(ys) + north):
                        shadow[number, node] += weight
