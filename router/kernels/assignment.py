"""The cheapest assignment, by shortest augmenting paths. To import SciPy's takes as long as to route a small chip."""

import math

import numpy as np

from router.kernels.compiled import Array, Record, kernel, record

# `distance` and `before` are those of the search for one row. The row of a free column is -1.
_COLUMN = record("price distance", "row before is_reached")


def cheapest_assignment(table: Array) -> Array:
    """A column of its own for each row of a table of costs."""
    if len(table) > table.shape[1] or not np.isfinite(table).all():
        raise ValueError("not every row can have a column")
    columns, chosen = np.zeros(table.shape[1] + 1, _COLUMN), np.empty(len(table), np.int64)
    columns["row"] = -1
    _assign(np.ascontiguousarray(table, np.float64), columns, np.zeros(len(table)))
    taken = np.flatnonzero(columns["row"][:-1] >= 0)
    chosen[columns["row"][taken]] = taken
    return chosen


@kernel
def _assign(table: Array, columns: Record, row_prices: Array) -> None:
    """Each new row starts in a spare last column, and pushes others on until one reaches a free column."""
    spare = table.shape[1]
    for new in range(len(table)):
        for at in range(spare + 1):
            column = columns[at]
            column.distance, column.is_reached = math.inf, 0
        here, columns[spare].row, columns[spare].distance = spare, new, 0.0
        while columns[here].row >= 0:
            row, nearest, least, columns[here].is_reached = columns[here].row, -1, math.inf, 1
            for at in range(spare):
                column = columns[at]
                if not column.is_reached:
                    distance = columns[here].distance + table[row, at] - row_prices[row] - column.price
                    if distance < column.distance:
                        column.distance, column.before = distance, here
                    if column.distance < least or (column.distance == least and column.row < 0):
                        nearest, least = at, column.distance
            here = nearest
        for at in range(spare + 1):
            column = columns[at]
            if column.is_reached:
                row_prices[column.row] += columns[here].distance - column.distance
                column.price -= columns[here].distance - column.distance
        while here != spare:
            columns[here].row, here = columns[columns[here].before].row, columns[here].before
