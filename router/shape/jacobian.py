"""A sparse matrix of derivatives, with just the operations that `Linearized` needs.

One step of shaping makes a thousand small ones. SciPy's would spend a third of a job on its import and its checks.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.kernels.compiled import kernel
from router.model.arrays import Floats, Ints, Mask, Vectors


class Jacobian(NamedTuple):
    """A complex matrix in compressed sparse row form, with a row for each value and a column for each variable.

    Row r has the entries from `row_start[r]` up to `row_start[r + 1]`, sorted by `column`.
    """

    row_start: Ints
    column: Ints
    data: Vectors

    @classmethod
    def unit_rows(cls, columns: Ints) -> "Jacobian":
        """A row with a one in each of these columns, or an empty row for -1."""
        has_entry = columns >= 0
        return cls(_row_starts(has_entry), columns[has_entry].astype(np.int64), np.ones(has_entry.sum(), complex))

    @classmethod
    def concatenate(cls, parts: Sequence["Jacobian"]) -> "Jacobian":
        return cls(
            _row_starts(np.concatenate([part.row_sizes for part in parts])),
            np.concatenate([part.column for part in parts]),
            np.concatenate([part.data for part in parts]),
        )

    @property
    def row_count(self) -> int:
        return len(self.row_start) - 1

    @property
    def row_sizes(self) -> Ints:
        return self.row_start[1:] - self.row_start[:-1]

    @property
    def row(self) -> Ints:
        """The row of each entry."""
        return np.arange(self.row_count).repeat(self.row_sizes)

    def take_rows(self, rows: Ints | Mask) -> "Jacobian":
        sizes = self.row_sizes[rows]
        row_start = _row_starts(sizes)
        entries = np.arange(row_start[-1]) + (self.row_start[:-1][rows] - row_start[:-1]).repeat(sizes)
        return Jacobian(row_start, self.column[entries], self.data[entries])

    def with_data(self, data: Vectors) -> "Jacobian":
        return Jacobian(self.row_start, self.column, data)

    def scale(self, factors: NDArray[Any]) -> "Jacobian":
        """Multiply by one factor, or by one for each row."""
        return self.with_data(self.data * (factors.repeat(self.row_sizes) if factors.ndim else factors))

    def add(self, addend: "Jacobian") -> "Jacobian":
        capacity = len(self.data) + len(addend.data)
        row_start = np.zeros_like(self.row_start)
        column = np.empty(capacity, np.int64)
        data = np.empty(capacity, complex)
        size = _add_matrices(*self, *addend, row_start, column, data)
        return Jacobian(row_start, column[:size], data[:size])

    def sum_rows(self, groups: Ints, group_count: int) -> "Jacobian":
        """A row for each group, with the sum of its rows. Rows of the group -1 are left out."""
        entry_group = groups[self.row]
        is_kept = entry_group >= 0
        column_count = self.column.max(initial=0) + 1
        # A key is an entry's index in the result, if that were dense.
        keys, target = np.unique((entry_group * column_count + self.column)[is_kept], return_inverse=True)
        row_start = np.searchsorted(keys, np.arange(group_count + 1) * column_count)
        return Jacobian(row_start, keys % column_count, _sum_by_group(target, self.data[is_kept], len(keys)))

    def column_sums(self, column_count: int) -> Vectors:
        return _sum_by_group(self.column, self.data, column_count)

    def times(self, step: Floats) -> Vectors:
        """The product of the matrix and a vector."""
        return _sum_by_group(self.row, self.data * step[self.column], self.row_count)


def _sum_by_group(groups: Ints, values: NDArray[Any], group_count: int) -> Vectors:
    return np.bincount(groups, values.real, group_count) + 1j * np.bincount(groups, values.imag, group_count)


def _row_starts(row_sizes: NDArray[Any]) -> Ints:
    row_start = np.zeros(len(row_sizes) + 1, np.int64)
    row_sizes.cumsum(out=row_start[1:])
    return row_start


@kernel
def _add_matrices(
    a_row_start: Ints,
    a_column: Ints,
    a_data: Vectors,
    b_row_start: Ints,
    b_column: Ints,
    b_data: Vectors,
    row_start: Ints,
    column: Ints,
    data: Vectors,
) -> int:
    """Add the matrices A and B, which have the same number of rows, by merging each row of one with that of the other.

    Writes the sum to `row_start`, `column` and `data`. `row_start[0]` must be zero, and the other two must have room
    for the entries of both matrices. Entries that cancel are dropped, and each row stays sorted by column.

    Returns the number of entries written. It cannot fail, and takes time linear in the rows and entries.
    """
    a_entry = 0
    b_entry = 0
    size = 0
    for row in range(len(row_start) - 1):
        a_end = a_row_start[row + 1]
        b_end = b_row_start[row + 1]
        while a_entry < a_end or b_entry < b_end:
            takes_a = a_entry < a_end and (b_entry == b_end or a_column[a_entry] <= b_column[b_entry])
            takes_b = b_entry < b_end and (a_entry == a_end or b_column[b_entry] <= a_column[a_entry])
            column[size] = a_column[a_entry] if takes_a else b_column[b_entry]
            total = 0j
            if takes_a:
                total += a_data[a_entry]
                a_entry += 1
            if takes_b:
                total += b_data[b_entry]
                b_entry += 1
            data[size] = total
            if total != 0:
                size += 1
        row_start[row + 1] = size
    return size
