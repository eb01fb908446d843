"""The obstacles of a design, and the wires among them, indexed for clearance tests.

An obstacle is a set of edges with its inside on their left. Each edge has an *owner*: pads come
first, by their index, then the fences (core and boundary), the blocks, and a slot for each wire.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from router.compiled import Array, kernel, step
from router.model import Design

TOLERANCE = 1e-4
ANY_ANGLE, DIAGONAL, SQUARE = 0, 1, 2
_MODES = {"any": ANY_ANGLE, "45": DIAGONAL, "90": SQUARE}
_MOST_CELLS = 384

# Slots of `EdgeIndex.number`.
LEFT, BOTTOM, CELL, SPACING, SNAP, ROOM_X, ROOM_Y, ROOM_START, ROOM_SLOPE, ROOM_MOST = range(10)
# Slots of `EdgeIndex.whole`.
COLUMNS, ROWS, ENTRIES, CLOCK, MODE, FENCE, FIRST_WIRE, OWN_INNER, OWN_OUTER, OWN_PORT = range(10)
# Columns of `EdgeIndex.link` and `EdgeIndex.owner`.
OWNER, NEXT, VISITED = range(3)
FIRST_EDGE, LAST_EDGE, IGNORED, MET, WIRED, OPEN_TO = range(6)


class EdgeIndex(NamedTuple):
    """`edge` rows are (x0, y0, x1, y1, clearance). Each cell chains the edges that come near it."""

    edge: Array
    link: Array
    owner: Array
    owner_box: Array
    cell: Array
    entry: Array
    number: Array
    whole: Array


class Space:
    """An `EdgeIndex` to which wires can be added, and from which they can be taken."""

    def __init__(self, design: Design, slots: int) -> None:
        shapes = [pad.shape for pad in design.pads]
        clearance = [design.rules.spacing] * len(shapes) + [0]
        for blocks in design.obstacles:
            clearance += [blocks.clearance] * len(blocks.shapes)
        fences = [shapely.reverse(shapely.orient_polygons(design.boundary))]
        fences += [] if design.core is None else [design.core]
        shapes += [*fences, *(shape for blocks in design.obstacles for shape in blocks.shapes)]
        self.fence, self.first_wire = len(design.pads), len(clearance)
        shape_owner = np.insert(np.arange(self.first_wire), self.fence, [self.fence] * (len(fences) - 1))
        ends, following, shape = ring_edges(shapes)
        self.static = np.column_stack([ends, np.array(clearance)[shape_owner[shape]]])
        self.spacing, self._used = design.rules.spacing, len(ends)
        self._outlines: dict[int, Array] = {}

        left, bottom, right, top = design.boundary.bounds
        cell = max(3 * design.rules.pitch(design.rules.width), max(right - left, top - bottom) / _MOST_CELLS)
        columns, rows = int((right - left) / cell) + 1, int((top - bottom) / cell) + 1
        link = np.column_stack([shape_owner[shape], following, np.zeros(len(ends))]).astype(np.int64)
        # The last owner is always ignored: edges of removed wires pass to it.
        owner = np.zeros((self.first_wire + slots + 1, 6), np.int64)
        opened = [pad for b in design.obstacles for pad in b.open_to or [-1] * len(b.shapes)]
        owner[:, OPEN_TO] = -1
        owner[self.fence + 1 : self.first_wire, OPEN_TO] = opened
        starts = np.searchsorted(link[:, OWNER], np.arange(self.first_wire + 1))
        owner[: self.first_wire, FIRST_EDGE], owner[: self.first_wire, LAST_EDGE] = starts[:-1], starts[1:]
        owner[-1, IGNORED] = 1
        box = np.zeros((len(owner), 4))
        box[: self.first_wire, :2] = np.minimum.reduceat(ends[:, :2], starts[:-1])
        box[: self.first_wire, 2:] = np.maximum.reduceat(ends[:, :2], starts[:-1])
        self.index = EdgeIndex(
            self.static.copy(),
            link,
            owner,
            box,
            np.empty(columns * rows, np.int32),
            np.empty((0, 2), np.int32),
            np.array([left, bottom, cell, self.spacing, design.rules.snap, 0, 0, 0, 0, 0], np.float64),
            np.array([columns, rows, 0, 0, _MODES[design.rules.angles], self.fence, self.first_wire, -2, -2, -2]),
        )
        self._rebuild()

    def put(self, slot: int, outline: Array) -> None:
        """Make a counter-clockwise polygon the wire in `slot`."""
        self.remove(slot)
        self._outlines[slot] = outline
        if self._used + len(outline) > len(self.index.edge) or not self._append(slot):
            self._rebuild()

    def remove(self, slot: int) -> None:
        if self._outlines.pop(slot, None) is not None:
            row = self.index.owner[self.first_wire + slot]
            self.index.link[row[FIRST_EDGE] : row[LAST_EDGE], OWNER] = len(self.index.owner) - 1
            row[LAST_EDGE] = row[FIRST_EDGE]

    def ignore(self, slot: int, ignored: bool) -> None:
        self.index.owner[self.first_wire + slot, IGNORED] = ignored

    def all_edges(self) -> Array:
        """The rows of `edge` for all obstacles and wires."""
        edges: Array = self.index.edge[: self._used]
        return edges[self.index.link[: self._used, OWNER] < len(self.index.owner) - 1]

    def wires_met(self) -> Array:
        """The slots of the wires that were in some test's way since the last call."""
        met = self.index.owner[self.first_wire : -1, MET]
        slots = np.flatnonzero(met)
        met[slots] = 0
        return slots

    def _append(self, slot: int) -> bool:
        index, outline, owner = self.index, self._outlines[slot], self.first_wire + slot
        first, last = self._used, self._used + len(outline)
        index.edge[first:last, :2], index.edge[first:last, 4] = outline, self.spacing
        index.edge[first : last - 1, 2:4], index.edge[last - 1, 2:4] = outline[1:], outline[0]
        index.link[first:last, OWNER], index.link[first:last, NEXT] = owner, np.arange(first + 1, last + 1)
        index.link[last - 1, NEXT] = first
        index.owner[owner, :2] = first, last
        index.owner_box[owner, :2], index.owner_box[owner, 2:] = outline.min(axis=0), outline.max(axis=0)
        self._used = last
        return _file_edges(index, first, last)

    def _rebuild(self) -> None:
        """File all edges afresh, leaving as much room again for wires to come."""
        fixed, entries = len(self.static), max(len(self.index.entry), 4 * len(self.static), 1 << 16)
        spare = 2 * sum(map(len, self._outlines.values())) + 4096
        edge = np.concatenate([self.static, np.zeros((spare, 5))])
        link = np.concatenate([self.index.link[:fixed], np.zeros((spare, 3), np.int64)])
        while True:
            self.index = self.index._replace(edge=edge, link=link, entry=np.empty((entries, 2), np.int32))
            self.index.cell[:], self.index.whole[ENTRIES], self._used = -1, 0, fixed
            filed = _file_edges(self.index, 0, fixed) and all(map(self._append, self._outlines))
            if filed and 3 * self.index.whole[ENTRIES] < 2 * entries:
                return
            entries *= 2


def ring_edges(shapes: list[shapely.Polygon]) -> tuple[Array, Array, Array]:
    """All edges as (x0, y0, x1, y1), with each one's successor and the index of its shape."""
    rings, ring_shape = shapely.get_rings(shapes, return_index=True)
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
    size, start, end = index.number[CELL], 0.0, 1.0
    if x0 != x1 and 0 < column < index.whole[COLUMNS] - 1:
        left = index.number[LEFT] + column * size
        enter, leave = (left - reach - x0) / (x1 - x0), (left + size + reach - x0) / (x1 - x0)
        start, end = max(min(enter, leave), 0.0), min(max(enter, leave), 1.0)
    margin = reach if y1 >= y0 else -reach
    first = _cell_of(y0 + start * (y1 - y0) - margin, index.number[BOTTOM], size, index.whole[ROWS])
    return first, _cell_of(y0 + end * (y1 - y0) + margin, index.number[BOTTOM], size, index.whole[ROWS])


@kernel
def _file_edges(index: EdgeIndex, first: int, last: int) -> bool:
    """Chain edges into the cells within their clearance. Returns False if the entries run out."""
    left, size, columns = index.number[LEFT], index.number[CELL], index.whole[COLUMNS]
    for edge in range(first, last):
        x0, y0, x1, y1 = index.edge[edge, 0], index.edge[edge, 1], index.edge[edge, 2], index.edge[edge, 3]
        reach = index.edge[edge, 4] + 1
        west = _cell_of(min(x0, x1) - reach, left, size, columns)
        for column in range(west, _cell_of(max(x0, x1) + reach, left, size, columns) + 1):
            one, other = _rows_near(index, x0, y0, x1, y1, reach, column)
            for row in range(min(one, other), max(one, other) + 1):
                entry, cell = index.whole[ENTRIES], row * columns + column
                if entry == len(index.entry):
                    return False
                index.entry[entry, 0], index.entry[entry, 1] = edge, index.cell[cell]
                index.cell[cell], index.whole[ENTRIES] = entry, entry + 1
    return True


@step
def nearest_on(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> tuple[float, float, float]:
    """The squared distance from (x, y) to a segment, and the nearest point of it."""
    dx, dy = x1 - x0, y1 - y0
    along = min(max(((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
    px, py = x0 + along * dx, y0 + along * dy
    return (x - px) * (x - px) + (y - py) * (y - py), px, py


@step
def gap_between(
    ax: float, ay: float, bx: float, by: float, cx: float, cy: float, dx: float, dy: float
) -> tuple[float, float, float]:
    """The distance between two segments, -1 if they cross, and the point of the second that is nearest."""
    c_side, d_side = (
        (bx - ax) * (cy - ay) - (by - ay) * (cx - ax),
        (bx - ax) * (dy - ay) - (by - ay) * (dx - ax),
    )
    a_side, b_side = (
        (dx - cx) * (ay - cy) - (dy - cy) * (ax - cx),
        (dx - cx) * (by - cy) - (dy - cy) * (bx - cx),
    )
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


@step
def room_at(index: EdgeIndex, x: float, y: float, share: float) -> float:
    """`share` of the extra half width that a widening lead wants here, but never more than its most."""
    number = index.number
    outward = math.sqrt((x - number[ROOM_X]) ** 2 + (y - number[ROOM_Y]) ** 2) - number[ROOM_START]
    room: float = min(max(outward, 0.0) * number[ROOM_SLOPE] * share, number[ROOM_MOST] * min(share, 1.0))
    return room


@step
def blocker(index: EdgeIndex, x0: float, y0: float, x1: float, y1: float, radius: float, room: float) -> int:
    """An edge that comes within its clearance plus `radius` of a segment, or -1.

    `room` is the share of `room_at` to keep free as well, which a wire claims twice. A negative `radius`
    asks only for a wire, or a pad marked `WIRED`, that the segment crosses.
    Cells are searched from the segment's start.
    """
    edges, link, owners, count = index.edge, index.link, index.owner, index.whole
    count[CLOCK] += 1
    reach = max(radius, 0.0)
    if room > 0:
        reach += 3 * max(room_at(index, x0, y0, room), room_at(index, x1, y1, room))
    eastward = 1 if x1 >= x0 else -1
    column = _cell_of(x0 - eastward * reach, index.number[LEFT], index.number[CELL], count[COLUMNS])
    last_column = _cell_of(x1 + eastward * reach, index.number[LEFT], index.number[CELL], count[COLUMNS])
    west, east, south, north = (
        min(x0, x1) - reach,
        max(x0, x1) + reach,
        min(y0, y1) - reach,
        max(y0, y1) + reach,
    )
    while True:
        row, last_row = _rows_near(index, x0, y0, x1, y1, reach, column)
        while True:
            entry = index.cell[row * count[COLUMNS] + column]
            while entry >= 0:
                edge, entry = index.entry[entry, 0], index.entry[entry, 1]
                owner = link[edge, OWNER]
                if link[edge, VISITED] == count[CLOCK] or owners[owner, IGNORED]:
                    continue
                if owners[owner, OPEN_TO] in (count[OWN_INNER], count[OWN_OUTER], count[OWN_PORT]):
                    continue
                link[edge, VISITED] = count[CLOCK]
                ax, ay, bx, by, need = (
                    edges[edge, 0],
                    edges[edge, 1],
                    edges[edge, 2],
                    edges[edge, 3],
                    edges[edge, 4],
                )
                if max(ax, bx) + need < west or min(ax, bx) - need > east:
                    continue
                if max(ay, by) + need < south or min(ay, by) - need > north:
                    continue
                is_wire = owner >= count[FIRST_WIRE]
                gap, x, y = gap_between(x0, y0, x1, y1, ax, ay, bx, by)
                need += radius
                if radius < 0:
                    need = 0.0 if is_wire or owners[owner, WIRED] else -2.0
                elif room > 0 and owner != count[FENCE]:
                    need += (1 + is_wire) * room_at(index, x, y, room)
                if gap < need - TOLERANCE and radius > 0 and (ax == bx or ay == by) and x0 != x1 and y0 != y1:
                    # A slanted line is rounded wider, but not at its ends, where a straight one takes over.
                    ends = min(nearest_on(x0, y0, ax, ay, bx, by)[0], nearest_on(x1, y1, ax, ay, bx, by)[0])
                    if math.sqrt(ends) <= gap + TOLERANCE:
                        snap = index.number[SNAP]
                        need -= 2 * snap if count[MODE] == ANY_ANGLE else radius % snap
                if gap < need - TOLERANCE:
                    owners[owner, MET] = 1
                    return int(edge)
            if row == last_row:
                break
            row += 1 if last_row > row else -1
        if column == last_column:
            return -1
        column += eastward
