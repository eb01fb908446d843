"""A grid of the edges of obstacles and wires, and the clearance tests on it. `Space` builds and updates one.

An obstacle is a set of edges with its inside on their left. Each edge has an *owner*. Owners are numbered: the pads
come first, by their index, then one for all *fences* (the boundary and the cores, which wires may touch), then the
blocks, and then a *slot* for each wire. Tests never change the index. What one leaves out is part of its `Query`.
"""

import math
from typing import NamedTuple

from router.geometry.plane import (
    ANY_ANGLE,
    SLANT_ROUNDING_STEPS,
    TOLERANCE,
    gap_between,
    nearest_on_segment,
    side_of_line,
)
from router.kernels.compiled import Record, U, inlined, kernel, record, step
from router.model.arrays import Ints, Mask, Points, Records

NOBODY = -1
"""In a query, no owner."""
UNSET = -2
"""In the index, no owner. It differs from `NOBODY`, so that the two never match."""

EDGE = record("x0 y0 x1 y1 clearance", "owner following")
"""An edge from (x0, y0) to (x1, y1), the `clearance` that wires keep from it, and the next edge of its ring."""
OWNER = record("west south east north", "first last wire open_to")
"""An owner's bounding box, and its edges from `first` up to but not including `last`.

A pad's `wire` is the owner that ends on it. A device's apron is `open_to` the wire of that one pad.
"""

REMEMBERED_EDGES = 4
"""A query remembers so many of the edges that stopped it."""
END_OF_CHAIN = -1
OUT_OF_ROOM = -1
# A test tries the remembered edges first for a segment that is longer than so many cells.
_LONG_SEGMENT_CELLS = 4
# In place of a radius, this asks only whether a segment crosses a wire.
_CROSSING_ONLY = -1.0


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

    Tests flag the owners that they find in the way in `owners_met`. They also note the edges that stopped them last,
    the latest first, as those are likely to do so again.
    """

    wire: int
    start: int
    end: int
    owners_met: Mask
    recent_edges: Ints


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
def write_outline(index: EdgeIndex, outline: Points, wire: int, first: int) -> None:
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
def file_edges(index: EdgeIndex, first: int, last: int, used_entries: int) -> int:
    """Chain the edges from `first` up to `last` into all cells within their clearance, at O(1) for each such cell.

    Updates `index.first_entry` and `index.entry`. Returns the number of entries now in use, or `OUT_OF_ROOM`, after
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
                    return OUT_OF_ROOM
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

    It stops at the first edge in the way, and notes that in `query.owners_met` and `query.recent_edges`. Cells
    are searched from the segment's start, so the cost follows the edges near its clear part.
    """
    recent = query.recent_edges
    length = math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    if radius < 0 or length > _LONG_SEGMENT_CELLS * index.cell_size:
        for age in range(REMEMBERED_EDGES):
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
                    for age in range(REMEMBERED_EDGES - 1, 0, -1):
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
    if edge.owner in (UNSET, query.wire, skipped[0], skipped[1], skipped[2]):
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
        is_wire_or_its_pad = edge.owner >= index.first_wire or owner.wire not in (UNSET, query.wire)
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
        query.owners_met[edge.owner] = True
        return True
    return False
