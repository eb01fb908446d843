"""The cheapest assignment, by shortest augmenting paths. To import SciPy's takes as long as to route a small chip."""

import math

import numpy as np

from router.kernels.compiled import Array, Record, kernel, record, step

# price: the column's dual value. row: the row that holds it, or `_FREE`.
# distance, before, is_reached: the search for one row: its reduced cost, the column it came from, and if it is final.
_COLUMN = record("price distance", "row before is_reached")
_FREE = -1


def cheapest_assignment(table: Array) -> Array:
    """For each row of a table of costs, a column of its own, with the least sum."""
    row_count, column_count = table.shape
    if row_count > column_count or not np.isfinite(table).all():
        raise ValueError("not every row can have a column")
    columns = np.zeros(column_count + 1, _COLUMN)
    columns["row"] = _FREE
    _assign(np.ascontiguousarray(table, np.float64), columns, np.zeros(row_count))
    taken = np.flatnonzero(columns["row"][:-1] != _FREE)
    chosen = np.empty(row_count, np.int64)
    chosen[columns["row"][taken]] = taken
    return chosen


@kernel
def _assign(table: Array, columns: Record, row_prices: Array) -> None:
    """Give each row a column. Sets `columns.row`, and the prices that prove the assignment cheapest.

    `columns` has one spare element after the table's columns. Each new row starts there, and pushes others on along
    a cheapest path until one reaches a free column. Takes O(n * n * m) for n rows and m columns.
    """
    spare = table.shape[1]
    for new_row in range(len(table)):
        columns[spare].row = new_row
        free = _find_free_column(table, columns, row_prices)
        for index in range(spare + 1):
            column = columns[index]
            if column.is_reached:
                gain = columns[free].distance - column.distance
                row_prices[column.row] += gain
                column.price -= gain
        here = free
        while here != spare:
            before = columns[here].before
            columns[here].row = columns[before].row
            here = before


@step
def _find_free_column(table: Array, columns: Record, row_prices: Array) -> int:
    """Dijkstra's search from the spare column, by reduced costs. Returns the nearest column that no row holds."""
    spare = table.shape[1]
    for index in range(spare + 1):
        columns[index].distance = math.inf
        columns[index].is_reached = 0
    here = spare
    columns[here].distance = 0.0
    while columns[here].row != _FREE:
        columns[here].is_reached = 1
        row = columns[here].row
        nearest = -1
        least = math.inf
        for index in range(spare):
            column = columns[index]
            if column.is_reached:
                continue
            distance = columns[here].distance + table[row, index] - row_prices[row] - column.price
            if distance < column.distance:
                column.distance = distance
                column.before = here
            # Among equals, a free column ends the search soonest.
            if column.distance < least or (column.distance == least and column.row == _FREE):
                nearest = index
                least = column.distance
        here = nearest
    return here
