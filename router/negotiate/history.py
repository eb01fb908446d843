"""PathFinder's history cost: a raster that remembers where conflicts were, and makes those places dearer."""

from typing import NamedTuple

import numpy as np

from router.kernels.compiled import U, inlined, kernel
from router.model.arrays import Floats, Records
from router.negotiate.hulls import NONE

WIRES, LANDINGS = range(2)
"""The two kinds of metal that have a history of their own."""

# A layer has at most two to this power of cells. Over a larger chip the raster repeats. Some places then share their
# history, which can cost a detour but never makes a path illegal.
_MOST_CELL_BITS = 22
# The share of a conflict's cost that goes to the cells around it.
_NEIGHBOUR_SHARE = 0.5
# A cell beside a straight wire is a neighbour of so many of the wire's cells, so it gets that share in as many parts.
_CELLS_PER_NEIGHBOUR = 3


class History(NamedTuple):
    """A raster of square cells, which starts at (west, south).

    `cost` is indexed by routing layer, column, row, and WIRES or LANDINGS. The numbers of columns and of rows are
    powers of two, so that an index wraps round by a bit mask.
    """

    cost: Floats
    west: float
    south: float
    cell_size: float

    @classmethod
    def over(cls, box: Floats, cell_size: float, layer_count: int) -> "History":
        """An empty history for the box (west, south, east, north)."""
        bits = np.ceil(np.log2((box[2:] - box[:2]) / cell_size + 2)).astype(int)
        while bits.sum() > _MOST_CELL_BITS:
            bits[bits.argmax()] -= 1
        cost = np.zeros((layer_count, *2**bits, 2), np.float32)
        return cls(cost, box[0] - cell_size / 2, box[1] - cell_size / 2, float(cell_size))


@inlined
def history_at(history: History, layer_index: int, x: float, y: float, kind: int) -> float:
    _, columns, rows, _ = history.cost.shape
    column, row = _cell_of(history, x, y)
    return float(history.cost[U(layer_index), U(column & (columns - 1)), U(row & (rows - 1)), U(kind)])


@inlined
def _cell_of(history: History, x: float, y: float) -> tuple[int, int]:
    """The column and the row, before they wrap round."""
    return int((x - history.west) / history.cell_size), int((y - history.south) / history.cell_size)


@kernel
def add_history(history: History, strokes: Records, conflicts: Records, amount: float) -> None:
    """Raise `history.cost` by `amount` in each cell where a path has a conflict, and by less in the cells around.

    `strokes` are the path's, and `conflicts` are CONFLICT records that refer to them. Takes time in proportion to the
    length of the conflicts, in cells.
    """
    layer_count, columns, rows, _ = history.cost.shape
    for number in range(len(conflicts)):
        conflict = conflicts[number]
        stroke = strokes[conflict.stroke]
        dx, dy = stroke.x1 - stroke.x0, stroke.y1 - stroke.y0
        cell_count = int(max(abs(dx), abs(dy)) * (conflict.last - conflict.first) / history.cell_size) + 1
        kind = LANDINGS if dx == 0 and dy == 0 and stroke.heading == NONE else WIRES
        # Cuts count for the routing layer after them. A landing lies in one cell.
        layer_index = stroke.layer_index % layer_count
        neighbour_amount = amount * _NEIGHBOUR_SHARE / min(_CELLS_PER_NEIGHBOUR, cell_count)
        for cell in range(cell_count):
            share = conflict.first + (conflict.last - conflict.first) * (cell + 0.5) / cell_count
            column, row = _cell_of(history, stroke.x0 + share * dx, stroke.y0 + share * dy)
            history.cost[layer_index, column & (columns - 1), row & (rows - 1), kind] += amount
            for i in range(column - 1, column + 2):
                for j in range(row - 1, row + 2):
                    history.cost[layer_index, i & (columns - 1), j & (rows - 1), kind] += neighbour_amount
