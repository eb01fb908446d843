"""The obstacles of a design, and the wires among them, indexed for clearance tests.

An obstacle is a set of edges with its inside on their left. Each edge has an *owner*. Owners are numbered: the pads
come first, by their index, then one for all *fences* (the boundary and the cores, which wires may touch), then the
blocks, and then a *slot* for each wire. Only `put` and `remove` change a space. What a test leaves out is part of its
`Query`.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import (
    ANY_ANGLE,
    MODES,
    SLANT_ROUNDING_STEPS,
    TOLERANCE,
    gap_between,
    nearest_on_segment,
    side_of_line,
)
from router.kernels.compiled import Record, U, columns, inlined, kernel, record, records, step
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import Design, LayerDesign

NOBODY = -1
"""In a query, no owner."""
# In the index, no owner. It differs from `NOBODY`, so that the two never match.
_UNSET = -2

EDGE = record("x0 y0 x1 y1 clearance", "owner following")
"""An edge from (x0, y0) to (x1, y1), the `clearance` that wires keep from it, and the next edge of its ring."""
OWNER = record("west south east north", "first last wire open_to")
"""An owner's bounding box, and its edges from `first` up to but not including `last`.

A pad's `wire` is the owner that ends on it. A device's apron is `open_to` the wire of that one pad.
"""

# Cells are so many pitches wide. Smaller ones make long wires slow to file, and larger ones make tests slow.
_CELL_PITCHES = 3
# On a large chip they grow, so that there are at most so many along a side.
_MOST_CELLS_ACROSS = 384
# A query remembers so many of the edges that stopped it.
_REMEMBERED_EDGES = 4
# It tries those first for a segment that is longer than so many cells.
_LONG_SEGMENT_CELLS = 4
# In place of a radius, this asks only whether a segment crosses a wire.
_CROSSING_ONLY = -1.0
_END_OF_CHAIN = -1
_OUT_OF_ROOM = -1

# The room that is set aside at first. It only decides how often the index is rebuilt.
_SPARE_EDGES = 4096
_SPARE_EDGES_PER_SLOT = 16
_LEAST_ENTRIES = 1 << 16
_ENTRIES_PER_STATIC_EDGE = 4
_ENTRIES_PER_SLOT = 1024


class EdgeIndex(NamedTuple):
    """A grid of square cells, each with a chain of the edges whose clearance reaches into it.

    Attributes:
        edge: An `EDGE` for each edge, and `owner` an `OWNER` for each owner.
        first_entry: For each cell, row by row, the start of its chain in `entry`.
        entry: Pairs of an edge and the next entry of the chain.
        left: With `bottom`, the corner of the grid. What lies beyond the grid counts to its outermost cells.
        spacing: The clearance between wires, `snap` the manufacturing grid, and `mode` the angle mode.
        fence: The owner of the fences, and `first_wire` that of slot 0.
    """

    edge: Records
    owner: Records
    first_entry: Ints
    entry: Ints
    left: float
    bottom: float
    cell_size: float
    columns: int
    rows: int
    spacing: float
    snap: float
    mode: int
    fence: int
    first_wire: int


class Query(NamedTuple):
    """Who asks: the owner `wire`, which runs from the pad `start` to `end`. It holds until the space changes.

    Tests flag the owners that they find in the way in `met`. They also note the edges that `stopped` them last, the
    latest first, as those are likely to do so again.
    """

    wire: int
    start: int
    end: int
    met: Mask
    stopped: Ints


class Space:
    """An `EdgeIndex` of one layer, to which up to `slots` wires can be added, and from which they can be taken.

    Attributes:
        static: The edges of the pads, fences and blocks.
        widest_clearance: The largest clearance among those.
    """

    def __init__(self, design: LayerDesign, slots: int = 0) -> None:
        self.fence = len(design.pads)
        self.spacing = design.spacing
        self.static, owner_clearance = _static_edges(design)
        self.first_wire = len(owner_clearance)
        self.widest_clearance = float(owner_clearance.max())
        owners = _owners_of(design, self.static, self.first_wire, slots)
        self._wire_on_pad = owners["wire"]
        self._outline_by_slot: dict[int, Points] = {}
        self._pads_by_slot: dict[int, list[int]] = {}
        self._used_edges = 0
        self._used_entries = 0

        left, bottom, right, top = design.boundary.bounds
        longer_side = max(right - left, top - bottom)
        cell_size = max(_CELL_PITCHES * design.pitch(design.width), longer_side / _MOST_CELLS_ACROSS)
        column_count = int((right - left) / cell_size) + 1
        row_count = int((top - bottom) / cell_size) + 1
        self.index = EdgeIndex(
            edge=self.static,
            owner=owners,
            first_entry=np.empty(column_count * row_count, np.int32),
            entry=np.empty((0, 2), np.int32),
            left=left,
            bottom=bottom,
            cell_size=float(cell_size),
            columns=column_count,
            rows=row_count,
            spacing=float(self.spacing),
            snap=float(design.rules.snap),
            mode=MODES[design.rules.angles],
            fence=self.fence,
            first_wire=self.first_wire,
        )
        self._rebuild()

    @cached_property
    def block_edges(self) -> tuple[Records, shapely.STRtree]:
        """The edges of the blocks, and a tree of them as lines."""
        edges = self.static[self.static["owner"] > self.fence]
        return edges, edge_tree(edges)

    def query(self, slot: int | None = None, pads: Iterable[int] = (NOBODY, NOBODY)) -> Query:
        """A new query for the wire in `slot`, if it has one, which runs between these two pads."""
        start, end = map(int, pads)
        wire = NOBODY if slot is None else self.first_wire + slot
        return Query(wire, start, end, np.zeros(len(self.index.owner), bool), np.zeros(_REMEMBERED_EDGES, np.int64))

    def put(self, slot: int, outline: Points, pads: Iterable[int] = ()) -> None:
        """Make a counter-clockwise polygon the wire in `slot`, which ends on `pads`."""
        self.remove(slot)
        self._outline_by_slot[slot] = outline
        self._pads_by_slot[slot] = list(pads)
        for pad in self._pads_by_slot[slot]:
            self._wire_on_pad[pad] = self.first_wire + slot
        has_room = self._used_edges + len(outline) <= len(self.index.edge)
        if not (has_room and self._try_to_file(slot)):
            self._rebuild()

    def remove(self, slot: int) -> None:
        """Empty the slot. Its edges lose their owner, and stay in the cells until the next rebuild."""
        if self._outline_by_slot.pop(slot, None) is None:
            return
        wire = self.first_wire + slot
        owners = self.index.owner
        first, last = owners["first"][wire], owners["last"][wire]
        self.index.edge["owner"][first:last] = _UNSET
        owners["last"][wire] = first
        for pad in self._pads_by_slot.pop(slot):
            if self._wire_on_pad[pad] == wire:
                self._wire_on_pad[pad] = _UNSET

    def solids(self) -> Floats:
        """(x0, y0, x1, y1, clearance) for each edge of all obstacles and wires."""
        edges = self.index.edge[: self._used_edges]
        return columns(edges[edges["owner"] != _UNSET], "x0 y0 x1 y1 clearance")

    def _try_to_file(self, slot: int) -> bool:
        """Append a wire's edges, and chain them into the cells. Returns False if the entries run out."""
        outline = self._outline_by_slot[slot]
        first = self._used_edges
        self._used_edges += len(outline)
        _write_outline(self.index, outline, self.first_wire + slot, first)
        self._used_entries = _file_edges(self.index, first, self._used_edges, self._used_entries)
        return self._used_entries != _OUT_OF_ROOM

    def _rebuild(self) -> None:
        """File all edges afresh, and leave room for the wires to come.

        Removed wires go for good: see `test_a_wire_that_has_moved_a_thousand_times_is_only_in_its_last_place`.
        """
        slots = len(self.index.owner) - self.first_wire
        wire_edges = sum(map(len, self._outline_by_slot.values()))
        edges = np.zeros(len(self.static) + 2 * wire_edges + _SPARE_EDGES + _SPARE_EDGES_PER_SLOT * slots, EDGE)
        edges[: len(self.static)] = self.static
        first_guess = max(_LEAST_ENTRIES, _ENTRIES_PER_STATIC_EDGE * len(self.static), _ENTRIES_PER_SLOT * slots)
        capacity = max(len(self.index.entry), first_guess)
        # How many cells the edges reach is known only once they are filed. A third of the entries is to stay free.
        # See `test_a_wire_that_reaches_more_cells_than_there_are_entries_is_filed_whole`.
        while True:
            self.index = self.index._replace(edge=edges, entry=np.empty((capacity, 2), np.int32))
            self.index.first_entry[:] = _END_OF_CHAIN
            self._used_edges = len(self.static)
            self._used_entries = _file_edges(self.index, 0, self._used_edges, 0)
            is_filed = self._used_entries != _OUT_OF_ROOM and all(map(self._try_to_file, self._outline_by_slot))
            if is_filed and 3 * self._used_entries < 2 * capacity:
                return
            capacity *= 2


def _static_edges(design: LayerDesign) -> tuple[Records, Floats]:
    """The edges of the pads, fences and blocks in the order of their owners, and the clearance of each owner."""
    # The boundary is reversed, since its obstacle is the outside.
    fences = [shapely.reverse(shapely.orient_polygons(design.boundary)), *design.cores]
    shapes = [*(pad.shape for pad in design.pads), *fences]
    clearances = [*(max(design.spacing, pad.spacing) for pad in design.pads), 0]
    for blocks in design.obstacles:
        shapes += blocks.shapes
        clearances += [design.clearance_from(blocks)] * len(blocks.shapes)
    owner_clearance = np.array(clearances)

    fence = len(design.pads)
    shape_owner = np.insert(np.arange(len(clearances)), fence, [fence] * (len(fences) - 1))
    ends, following, edge_shape = ring_edges(shapes)
    edge_owner = shape_owner[edge_shape]
    return records(EDGE, *ends.T, owner_clearance[edge_owner], edge_owner, following), owner_clearance


def _owners_of(design: LayerDesign, static_edges: Records, first_wire: int, slots: int) -> Records:
    """An `OWNER` for each pad, for the fences, for each block, and for each of the empty slots."""
    owners = np.zeros(first_wire + slots, OWNER)
    first_edges = np.searchsorted(static_edges["owner"], np.arange(first_wire + 1))
    # A pad of another layer has no edges, and gets a box that nothing reads.
    tails = columns(static_edges, "x0 y0")
    low = np.minimum.reduceat(tails, first_edges[:-1])
    high = np.maximum.reduceat(tails, first_edges[:-1])
    owners[:first_wire] = records(OWNER, *low.T, *high.T, first_edges[:-1], first_edges[1:])
    owners["wire"] = _UNSET
    owners["open_to"] = _UNSET
    first_block = len(design.pads) + 1
    for blocks in design.obstacles:
        if blocks.open_to:
            owners["open_to"][first_block : first_block + len(blocks.shapes)] = blocks.open_to
        first_block += len(blocks.shapes)
    return owners


def edge_tree(edges: Records) -> shapely.STRtree:
    """A tree of these `EDGE` records as lines, in the same order."""
    return shapely.STRtree(shapely.linestrings(columns(edges, "x0 y0 x1 y1").reshape(-1, 2, 2)))


def in_the_open(design: Design, points: Points) -> Mask:
    """Which points lie inside the boundary and in no core."""
    is_inside: Mask = shapely.contains_xy(design.boundary, *points.T)
    for core in design.cores:
        is_inside &= ~shapely.contains_xy(core, *points.T)
    return is_inside


def ring_edges(shapes: list[shapely.Polygon]) -> tuple[Floats, Ints, Ints]:
    """All edges of the shapes as (x0, y0, x1, y1); for each the next edge of its ring; and for each its shape."""
    rings = np.array(shapes, object)
    ring_shape = np.arange(len(shapes))
    # Shapes without holes serve as their own rings, which saves making those.
    if shapely.get_num_interior_rings(rings).any():
        rings, ring_shape = shapely.get_rings(rings, return_index=True)
    points, point_ring = shapely.get_coordinates(rings, return_index=True)
    tails = np.flatnonzero(point_ring[:-1] == point_ring[1:])
    edge_ring = point_ring[tails]
    last_edges = np.flatnonzero(np.diff(edge_ring, append=-1))
    first_edges = np.concatenate([[0], last_edges[:-1] + 1])[: len(last_edges)]
    following = np.arange(1, len(tails) + 1)
    following[last_edges] = first_edges
    return np.hstack([points[tails], points[tails + 1]]), following, ring_shape[edge_ring]


@step
def _cell_along(value: float, origin: float, cell_size: float, cells: int) -> int:
    """The column or the row of a coordinate, clamped to the grid."""
    return min(max(math.floor((value - origin) / cell_size), 0), cells - 1)


@step
def _rows_near(
    index: EdgeIndex, x0: float, y0: float, x1: float, y1: float, reach: float, column: int
) -> tuple[int, int]:
    """The first and the last row of a column that are within `reach` of a segment, in the segment's direction."""
    size = index.cell_size
    # These are the shares of the segment between which it is near the column. The outermost columns have no bound.
    start, end = 0.0, 1.0
    if x0 != x1 and 0 < column < index.columns - 1:
        left = index.left + column * size
        at_left = (left - reach - x0) / (x1 - x0)
        at_right = (left + size + reach - x0) / (x1 - x0)
        start = max(min(at_left, at_right), 0.0)
        end = min(max(at_left, at_right), 1.0)
    margin = reach if y1 >= y0 else -reach
    first_row = _cell_along(y0 + start * (y1 - y0) - margin, index.bottom, size, index.rows)
    last_row = _cell_along(y0 + end * (y1 - y0) + margin, index.bottom, size, index.rows)
    return first_row, last_row


@kernel
def _write_outline(index: EdgeIndex, outline: Points, wire: int, first: int) -> None:
    """Write the n edges of `outline` (n, 2) into `index.edge` from `first` on, and update their owner `wire`."""
    owner = index.owner[wire]
    owner.first, owner.last = first, first + len(outline)
    owner.west = owner.south = math.inf
    owner.east = owner.north = -math.inf
    for corner in range(len(outline)):
        following = (corner + 1) % len(outline)
        edge = index.edge[first + corner]
        edge.x0, edge.y0 = outline[corner, 0], outline[corner, 1]
        edge.x1, edge.y1 = outline[following, 0], outline[following, 1]
        edge.clearance = index.spacing
        edge.owner = wire
        edge.following = first + following
        owner.west, owner.east = min(owner.west, edge.x0), max(owner.east, edge.x0)
        owner.south, owner.north = min(owner.south, edge.y0), max(owner.north, edge.y0)


@kernel
def _file_edges(index: EdgeIndex, first: int, last: int, used_entries: int) -> int:
    """Chain the edges from `first` up to `last` into all cells within their clearance, at O(1) for each such cell.

    Updates `index.first_entry` and `index.entry`. Returns the number of entries now in use, or `_OUT_OF_ROOM`, after
    which the index is incomplete and must be rebuilt.
    """
    for number in range(first, last):
        edge = index.edge[number]
        reach = edge.clearance + 1
        west = _cell_along(min(edge.x0, edge.x1) - reach, index.left, index.cell_size, index.columns)
        east = _cell_along(max(edge.x0, edge.x1) + reach, index.left, index.cell_size, index.columns)
        for column in range(west, east + 1):
            first_row, last_row = _rows_near(index, edge.x0, edge.y0, edge.x1, edge.y1, reach, column)
            for row in range(min(first_row, last_row), max(first_row, last_row) + 1):
                if used_entries == len(index.entry):
                    return _OUT_OF_ROOM
                cell = row * index.columns + column
                index.entry[used_entries, 0] = number
                index.entry[used_entries, 1] = index.first_entry[cell]
                index.first_entry[cell] = used_entries
                used_entries += 1
    return used_entries


@step
def is_clear(index: EdgeIndex, query: Query, x0: float, y0: float, x1: float, y1: float, radius: float) -> bool:
    """Whether a segment keeps `radius` beyond the clearance of every edge but those of the query's own wire."""
    return is_clear_but_for(index, query, x0, y0, x1, y1, radius, (NOBODY, NOBODY, NOBODY))


@step
def crosses_wire(index: EdgeIndex, query: Query, x0: float, y0: float, x1: float, y1: float, skipped: int) -> bool:
    """Whether a segment crosses another wire, or a pad on which one ends. The owner `skipped` does not count."""
    return not is_clear_but_for(index, query, x0, y0, x1, y1, _CROSSING_ONLY, (skipped, NOBODY, NOBODY))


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
    """`is_clear`, without the edges of the three `skipped` owners. A negative radius is `_CROSSING_ONLY`.

    It stops at the first edge in the way, and notes that in `query.met` and `query.stopped`. Cells are searched from
    the segment's start, so the cost follows the edges near its clear part.
    """
    recent = query.stopped
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    if radius < 0 or length > _LONG_SEGMENT_CELLS * index.cell_size:
        for age in range(_REMEMBERED_EDGES):
            edge = index.edge[recent[age]]
            may_stop = _may_stop(query, edge, x0, y0, x1, y1, length, radius, skipped)
            if may_stop and _stops(index, query, edge, x0, y0, x1, y1, radius):
                return False

    reach = max(radius, 0.0)
    eastward = 1 if x1 >= x0 else -1
    first_column = _cell_along(x0 - eastward * reach, index.left, index.cell_size, index.columns)
    last_column = _cell_along(x1 + eastward * reach, index.left, index.cell_size, index.columns)
    for column in range(first_column, last_column + eastward, eastward):
        first_row, last_row = _rows_near(index, x0, y0, x1, y1, reach, column)
        upward = 1 if last_row >= first_row else -1
        for row in range(first_row, last_row + upward, upward):
            entry = index.first_entry[row * index.columns + column]
            while entry >= 0:
                number = index.entry[U(entry), 0]
                entry = index.entry[U(entry), 1]
                edge = index.edge[U(number)]
                may_stop = _may_stop(query, edge, x0, y0, x1, y1, length, radius, skipped)
                if may_stop and _stops(index, query, edge, x0, y0, x1, y1, radius):
                    for age in range(_REMEMBERED_EDGES - 1, 0, -1):
                        recent[age] = recent[age - 1]
                    recent[0] = number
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
    length: float,
    radius: float,
    skipped: tuple[int, int, int],
) -> bool:
    """A quick test that rules most edges out, and never one that stops the segment of this `length`."""
    if edge.owner in (_UNSET, query.wire, skipped[0], skipped[1], skipped[2]):
        return False
    ax, ay, bx, by = edge.x0, edge.y0, edge.x1, edge.y1
    needed = edge.clearance + radius if radius >= 0 else TOLERANCE

    # The edge may lie wholly to one side of the segment's line.
    a_side = side_of_line(x0, y0, x1, y1, ax, ay)
    b_side = side_of_line(x0, y0, x1, y1, bx, by)
    if max(min(a_side, b_side), -max(a_side, b_side)) > (needed - TOLERANCE / 2) * length:
        return False

    # Their bounding boxes may be apart.
    apart_in_x = max(min(ax, bx) - max(x0, x1), min(x0, x1) - max(ax, bx))
    if max(apart_in_x, min(ay, by) - max(y0, y1), min(y0, y1) - max(ay, by)) > needed:
        return False

    # The segment may lie wholly to one side of the edge's line.
    start_side = side_of_line(ax, ay, bx, by, x0, y0)
    end_side = side_of_line(ax, ay, bx, by, x1, y1)
    apart = max(min(start_side, end_side), -max(start_side, end_side), 0.0)
    return bool(apart * apart <= needed * needed * ((bx - ax) ** 2 + (by - ay) ** 2))


@step
def _stops(
    index: EdgeIndex, query: Query, edge: Record, x0: float, y0: float, x1: float, y1: float, radius: float
) -> bool:
    """The exact test of one edge against a segment. If it is in the way, its owner is flagged in `query.met`."""
    owner = index.owner[edge.owner]
    if owner.open_to in (query.start, query.end):
        return False
    ax, ay, bx, by = edge.x0, edge.y0, edge.x1, edge.y1
    needed = edge.clearance + radius
    if radius < 0:
        is_wire_or_its_pad = edge.owner >= index.first_wire or owner.wire not in (_UNSET, query.wire)
        if not is_wire_or_its_pad:
            return False
        # Only a crossing has a negative gap.
        needed = 0.0
    gap, _, _ = gap_between(x0, y0, x1, y1, ax, ay, bx, by)
    if gap < needed - TOLERANCE and radius > 0 and (ax == bx or ay == by) and x0 != x1 and y0 != y1:
        # A slanted wire is rounded wider, but not at its ends, where one along an axis takes over.
        from_start, _, _ = nearest_on_segment(x0, y0, ax, ay, bx, by)
        from_end, _, _ = nearest_on_segment(x1, y1, ax, ay, bx, by)
        if math.sqrt(min(from_start, from_end)) <= gap + TOLERANCE:
            needed -= SLANT_ROUNDING_STEPS * index.snap if index.mode == ANY_ANGLE else radius % index.snap
    if gap < needed - TOLERANCE:
        query.met[edge.owner] = True
        return True
    return False
