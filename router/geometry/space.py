"""The obstacles of a design, and the wires among them, indexed for clearance tests.

An obstacle is a set of edges with its inside on their left. Each edge has an *owner*: pads come
first, by their index, then the fences (core and boundary), the blocks, and a *slot* for each wire.
Only `put` and `remove` change a space; what a test leaves out is part of its `Query`.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import ANY_ANGLE, MODES, TOLERANCE, gap_between, nearest_on
from router.kernels.compiled import Record, U, columns, inlined, kernel, record, records, step
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import Design, LayerDesign

NOBODY, _UNSET = -1, -2
EDGE = record("x0 y0 x1 y1 clearance", "owner following")
# A pad's `wire` is the owner that ends on it. A device's apron is `open_to` the wire of one pad.
OWNER = record("west south east north", "first last wire open_to")
# Smaller cells make long wires slow to file, and larger ones make tests slow.
_MOST_CELLS, _CELL_PITCHES = 384, 3
_REMEMBERED = 4


class EdgeIndex(NamedTuple):
    """Each cell chains the edges that come near it, through rows (edge, next row) of `entry`."""

    edge: Records
    owner: Records
    cell: Ints
    entry: Ints
    left: float
    bottom: float
    size: float
    columns: int
    rows: int
    spacing: float
    snap: float
    mode: int
    fence: int
    first_wire: int


class Query(NamedTuple):
    """Who asks: the owner `wire`, from the pad `start` to `end`. It holds until the space changes.

    Owners found in its way are flagged in `met`. The edges that `stopped` it last are likely to do so again.
    """

    wire: int
    start: int
    end: int
    met: Mask
    stopped: Ints


class Space:
    """An `EdgeIndex` to which wires can be added, and from which they can be taken."""

    def __init__(self, design: LayerDesign, slots: int = 0) -> None:
        self.fence, self.spacing = len(design.pads), design.spacing
        fences = [shapely.reverse(shapely.orient_polygons(design.boundary)), *design.cores]
        blocks = [(shape, blocks) for blocks in design.obstacles for shape in blocks.shapes]
        from_pads = [max(self.spacing, pad.spacing) for pad in design.pads]
        clearance = np.array([*from_pads, 0, *(design.clearance_from(blocks) for _, blocks in blocks)])
        self.first_wire, self.widest_clearance = len(clearance), float(clearance.max())
        ends, following, shape = ring_edges([*(pad.shape for pad in design.pads), *fences, *(s for s, _ in blocks)])
        edge_owner = np.insert(np.arange(self.first_wire), self.fence, [self.fence] * (len(fences) - 1))[shape]
        self.static = records(EDGE, *ends.T, clearance[edge_owner], edge_owner, following)
        self._used = self._entries = 0
        self._outlines, self._pads = dict[int, Points](), dict[int, list[int]]()

        starts, owner = (
            np.searchsorted(edge_owner, np.arange(self.first_wire + 1)),
            np.zeros(len(clearance) + slots, OWNER),
        )
        # A pad of another level has no edges, and then a box that nothing reads.
        low, high = (extreme.reduceat(ends[:, :2], starts[:-1]) for extreme in (np.minimum, np.maximum))
        owner[: self.first_wire] = records(OWNER, *low.T, *high.T, starts[:-1], starts[1:])
        owner["wire"] = owner["open_to"] = _UNSET
        self._wire_on = owner["wire"]
        opened = [pad for blocks in design.obstacles for pad in blocks.open_to or [_UNSET] * len(blocks.shapes)]
        owner["open_to"][self.fence + 1 : self.first_wire] = opened
        left, bottom, right, top = design.boundary.bounds
        size = max(_CELL_PITCHES * design.pitch(design.width), max(right - left, top - bottom) / _MOST_CELLS)
        across, up = int((right - left) / size) + 1, int((top - bottom) / size) + 1
        arrays = self.static, owner, np.empty(across * up, np.int32), np.empty((0, 2), np.int32)
        cells = left, bottom, float(size), across, up
        rules = float(self.spacing), float(design.rules.snap), MODES[design.rules.angles]
        self.index = EdgeIndex._make([*arrays, *cells, *rules, self.fence, self.first_wire])
        self._rebuild()

    @cached_property
    def block_edges(self) -> tuple[Records, shapely.STRtree]:
        edges = self.static[self.static["owner"] > self.fence]
        return edges, shapely.STRtree(shapely.linestrings(columns(edges, "x0 y0 x1 y1").reshape(-1, 2, 2)))

    def query(self, slot: int | None = None, pads: Iterable[int] = (NOBODY, NOBODY)) -> Query:
        start, end = map(int, pads)
        wire = NOBODY if slot is None else self.first_wire + slot
        return Query(wire, start, end, np.zeros(len(self.index.owner), bool), np.zeros(_REMEMBERED, np.int64))

    def put(self, slot: int, outline: Points, pads: Iterable[int] = ()) -> None:
        """Make a counter-clockwise polygon the wire in `slot`, which ends on `pads`."""
        self.remove(slot)
        self._outlines[slot], self._pads[slot] = outline, list(pads)
        for pad in self._pads[slot]:
            self._wire_on[pad] = self.first_wire + slot
        if self._used + len(outline) > len(self.index.edge) or not self._append(slot):
            self._rebuild()

    def remove(self, slot: int) -> None:
        if self._outlines.pop(slot, None) is not None:
            number, owners = self.first_wire + slot, self.index.owner
            first, last = owners[number].item()[4:6]
            self.index.edge["owner"][first:last], owners["last"][number] = _UNSET, first
            for pad in self._pads.pop(slot):
                if self._wire_on[pad] == number:
                    self._wire_on[pad] = _UNSET

    def solids(self) -> Floats:
        """Rows (x0, y0, x1, y1, clearance) for all obstacles and wires."""
        edges = self.index.edge[: self._used]
        return columns(edges[edges["owner"] != _UNSET], "x0 y0 x1 y1 clearance")

    def _append(self, slot: int) -> bool:
        first, self._used = self._used, self._used + len(self._outlines[slot])
        _write_outline(self.index, self._outlines[slot], self.first_wire + slot, first)
        self._entries = _file_edges(self.index, first, self._used, self._entries)
        return self._entries >= 0

    def _rebuild(self) -> None:
        """File all edges afresh, leaving as much room again for wires to come."""
        slots = len(self.index.owner) - self.first_wire
        entries = max(len(self.index.entry), 4 * len(self.static), 1 << 16, 1024 * slots)
        edge = np.zeros(len(self.static) + 2 * sum(map(len, self._outlines.values())) + 4096 + 16 * slots, EDGE)
        edge[: len(self.static)] = self.static
        while True:
            self.index = self.index._replace(edge=edge, entry=np.empty((entries, 2), np.int32))
            self.index.cell[:], self._used = -1, len(self.static)
            self._entries = _file_edges(self.index, 0, self._used, 0)
            if self._entries >= 0 and all(map(self._append, self._outlines)) and 3 * self._entries < 2 * entries:
                return
            entries *= 2


def in_the_open(design: Design, points: Points) -> Mask:
    """Which points lie inside the boundary and in no core."""
    inside: Mask = shapely.contains_xy(design.boundary, *points.T)
    for core in design.cores:
        inside &= ~shapely.contains_xy(core, *points.T)
    return inside


def ring_edges(shapes: list[shapely.Polygon]) -> tuple[Floats, Ints, Ints]:
    """All edges as (x0, y0, x1, y1), with each one's successor and the index of its shape."""
    rings, ring_shape = np.array(shapes, object), np.arange(len(shapes))
    if shapely.get_num_interior_rings(rings).any():
        rings, ring_shape = shapely.get_rings(rings, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero(ring[:-1] == ring[1:])
    edge_ring = ring[starts]
    following = np.arange(1, len(starts) + 1)
    closing = np.flatnonzero(np.diff(edge_ring, append=-1))
    following[closing] = np.concatenate([[0], closing[:-1] + 1])[: len(closing)]
    return np.hstack([points[starts], points[starts + 1]]), following, ring_shape[edge_ring]


@step
def _cell_of(value: float, origin: float, size: float, cells: int) -> int:
    return min(max(math.floor((value - origin) / size), 0), cells - 1)


@step
def _rows_near(
    index: EdgeIndex, x0: float, y0: float, x1: float, y1: float, reach: float, column: int
) -> tuple[int, int]:
    """The first and last row of `column` within `reach` of a segment, counted from its start."""
    size, start, end = index.size, 0.0, 1.0
    if x0 != x1 and 0 < column < index.columns - 1:
        left = index.left + column * size
        enter, leave = (left - reach - x0) / (x1 - x0), (left + size + reach - x0) / (x1 - x0)
        start, end = max(min(enter, leave), 0.0), min(max(enter, leave), 1.0)
    margin = reach if y1 >= y0 else -reach
    first = _cell_of(y0 + start * (y1 - y0) - margin, index.bottom, size, index.rows)
    return first, _cell_of(y0 + end * (y1 - y0) + margin, index.bottom, size, index.rows)


@kernel
def _write_outline(index: EdgeIndex, outline: Points, slot_owner: int, first: int) -> None:
    owner = index.owner[slot_owner]
    owner.first, owner.last = first, first + len(outline)
    owner.west, owner.south, owner.east, owner.north = math.inf, math.inf, -math.inf, -math.inf
    for corner in range(len(outline)):
        edge, after = index.edge[first + corner], (corner + 1) % len(outline)
        edge.x0, edge.y0, edge.x1, edge.y1 = (
            outline[corner, 0],
            outline[corner, 1],
            outline[after, 0],
            outline[after, 1],
        )
        edge.clearance, edge.owner, edge.following = index.spacing, slot_owner, first + after
        owner.west, owner.east = min(owner.west, edge.x0), max(owner.east, edge.x0)
        owner.south, owner.north = min(owner.south, edge.y0), max(owner.north, edge.y0)


@kernel
def _file_edges(index: EdgeIndex, first: int, last: int, entries: int) -> int:
    """Chain edges into the cells within their clearance. Returns the entries in use, or -1 if they run out."""
    for number in range(first, last):
        edge = index.edge[number]
        reach = edge.clearance + 1
        west = _cell_of(min(edge.x0, edge.x1) - reach, index.left, index.size, index.columns)
        for column in range(west, _cell_of(max(edge.x0, edge.x1) + reach, index.left, index.size, index.columns) + 1):
            one, other = _rows_near(index, edge.x0, edge.y0, edge.x1, edge.y1, reach, column)
            for row in range(min(one, other), max(one, other) + 1):
                if entries == len(index.entry):
                    return -1
                cell = row * index.columns + column
                index.entry[entries, 0], index.entry[entries, 1] = number, index.cell[cell]
                index.cell[cell], entries = entries, entries + 1
    return entries


@step
def is_clear(index: EdgeIndex, query: Query, x0: float, y0: float, x1: float, y1: float, radius: float) -> bool:
    """Whether a segment keeps `radius` beyond every clearance."""
    return is_clear_but_for(index, query, x0, y0, x1, y1, radius, (NOBODY, NOBODY, NOBODY))


@step
def crosses_wire(index: EdgeIndex, query: Query, x0: float, y0: float, x1: float, y1: float, but_pad: int) -> bool:
    """Whether a segment crosses another wire, or a pad on which one ends."""
    return not is_clear_but_for(index, query, x0, y0, x1, y1, -1.0, (but_pad, NOBODY, NOBODY))


@step
def is_clear_but_for(
    index: EdgeIndex,
    query: Query,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    radius: float,
    skipped: tuple[int, int, int],
) -> bool:
    """Cells are searched from the segment's start. A negative `radius` asks what `crosses_wire` does."""
    reach, stopped = max(radius, 0.0), query.stopped
    run = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    for at in range(_REMEMBERED * (radius < 0 or run > _REMEMBERED * index.size)):
        edge = index.edge[stopped[at]]
        if _may_stop(query, edge, x0, y0, x1, y1, run, radius, skipped) and _stops(
            index, query, edge, x0, y0, x1, y1, radius
        ):
            return False
    eastward = 1 if x1 >= x0 else -1
    first_column = _cell_of(x0 - eastward * reach, index.left, index.size, index.columns)
    last_column = _cell_of(x1 + eastward * reach, index.left, index.size, index.columns)
    for column in range(first_column, last_column + eastward, eastward):
        first_row, last_row = _rows_near(index, x0, y0, x1, y1, reach, column)
        upward = 1 if last_row >= first_row else -1
        for row in range(first_row, last_row + upward, upward):
            entry = index.cell[row * index.columns + column]
            while entry >= 0:
                number, entry = index.entry[U(entry), 0], index.entry[U(entry), 1]
                edge = index.edge[U(number)]
                if _may_stop(query, edge, x0, y0, x1, y1, run, radius, skipped) and _stops(
                    index, query, edge, x0, y0, x1, y1, radius
                ):
                    for at in range(_REMEMBERED - 1, 0, -1):
                        stopped[at] = stopped[at - 1]
                    stopped[0] = number
                    return False
    return True


@inlined
def _may_stop(
    query: Query,
    edge: Record,
    x0: float,
    y0: float,
    x1: float,
    y1: float,
    run: float,
    radius: float,
    skipped: tuple[int, int, int],
) -> bool:
    """A quick test, which most edges fail: they lie wholly to one side of the segment's line, or of its box."""
    if edge.owner in (_UNSET, query.wire, skipped[0], skipped[1], skipped[2]):
        return False
    ax, ay, bx, by = edge.x0, edge.y0, edge.x1, edge.y1
    need = edge.clearance + radius if radius >= 0 else TOLERANCE
    a_side, b_side = (x1 - x0) * (ay - y0) - (y1 - y0) * (ax - x0), (x1 - x0) * (by - y0) - (y1 - y0) * (bx - x0)
    if max(min(a_side, b_side), -max(a_side, b_side)) > (need - TOLERANCE / 2) * run:
        return False
    across = max(min(ax, bx) - max(x0, x1), min(x0, x1) - max(ax, bx))
    if max(across, min(ay, by) - max(y0, y1), min(y0, y1) - max(ay, by)) > need:
        return False
    # Or the segment lies to one side of the edge's line.
    c_side, d_side = (bx - ax) * (y0 - ay) - (by - ay) * (x0 - ax), (bx - ax) * (y1 - ay) - (by - ay) * (x1 - ax)
    apart = max(min(c_side, d_side), -max(c_side, d_side), 0.0)
    return bool(apart * apart <= need * need * ((bx - ax) ** 2 + (by - ay) ** 2))


@step
def _stops(
    index: EdgeIndex, query: Query, edge: Record, x0: float, y0: float, x1: float, y1: float, radius: float
) -> bool:
    owner, ax, ay, bx, by = index.owner[edge.owner], edge.x0, edge.y0, edge.x1, edge.y1
    if owner.open_to in (query.start, query.end):
        return False
    gap, need = gap_between(x0, y0, x1, y1, ax, ay, bx, by)[0], edge.clearance + radius
    if radius < 0:
        need = 0.0 if edge.owner >= index.first_wire or owner.wire not in (_UNSET, query.wire) else -2.0
    if gap < need - TOLERANCE and radius > 0 and (ax == bx or ay == by) and x0 != x1 and y0 != y1:
        # A slanted line is rounded wider, but not at its ends, where a straight one takes over.
        ends = min(nearest_on(x0, y0, ax, ay, bx, by)[0], nearest_on(x1, y1, ax, ay, bx, by)[0])
        if math.sqrt(ends) <= gap + TOLERANCE:
            need -= 2 * index.snap if index.mode == ANY_ANGLE else radius % index.snap
    query.met[edge.owner] |= gap < need - TOLERANCE
    return bool(gap < need - TOLERANCE)
