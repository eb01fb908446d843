"""Sparse rows of derivatives.

A step of the shaping makes a thousand small ones. SciPy's would spend a third of a job on its import and its checks.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from router.kernels.compiled import kernel
from router.model.arrays import Floats, Ints, Mask, Vectors


class Slopes(NamedTuple):
    """Row r has the entries from `first[r]` to `first[r + 1]`, in the order of their `column`s."""

    first: Ints
    column: Ints
    data: Vectors

    @classmethod
    def of(cls, columns: Ints) -> "Slopes":
        """A one in each of these columns, or an empty row for -1."""
        is_set = columns >= 0
        return cls(_firsts(is_set), columns[is_set].astype(np.int64), np.ones(is_set.sum(), complex))

    @classmethod
    def stacked(cls, parts: Sequence["Slopes"]) -> "Slopes":
        sizes, column, data = map(np.concatenate, zip(*((own.sizes, own.column, own.data) for own in parts)))
        return cls(_firsts(sizes), column, data)

    @property
    def sizes(self) -> Ints:
        return self.first[1:] - self.first[:-1]

    @property
    def row(self) -> Ints:
        """Of each entry."""
        return np.arange(len(self.first) - 1).repeat(self.sizes)

    def taken(self, rows: Ints | Mask) -> "Slopes":
        sizes = self.sizes[rows]
        first = _firsts(sizes)
        entries = np.arange(first[-1]) + (self.first[:-1][rows] - first[:-1]).repeat(sizes)
        return Slopes(first, self.column[entries], self.data[entries])

    def scaled(self, factors: NDArray[Any]) -> "Slopes":
        """By one factor, or by one for each row."""
        return Slopes(self.first, self.column, self.data * (factors.repeat(self.sizes) if factors.ndim else factors))

    def plus(self, other: "Slopes") -> "Slopes":
        most = len(self.data) + len(other.data)
        first, column, data = np.zeros_like(self.first), np.empty(most, np.int64), np.empty(most, complex)
        size = _add(*self, *other, first, column, data)
        return Slopes(first, column[:size], data[:size])

    def summed(self, groups: Ints, count: int) -> "Slopes":
        """The sum of the rows in each of `count` groups. Those of the group -1 are left out."""
        row, width = groups[self.row], self.column.max(initial=0) + 1
        keys, entry = np.unique((row * width + self.column)[row >= 0], return_inverse=True)
        first = np.searchsorted(keys, np.arange(count + 1) * width)
        return Slopes(first, keys % width, totals(entry, self.data[row >= 0], len(keys)))

    def times(self, step: Floats) -> Vectors:
        return totals(self.row, self.data * step[self.column], len(self.first) - 1)


def totals(groups: Ints, values: NDArray[Any], count: int) -> Vectors:
    return np.bincount(groups, values.real, count) + 1j * np.bincount(groups, values.imag, count)


def _firsts(sizes: NDArray[Any]) -> Ints:
    first = np.zeros(len(sizes) + 1, np.int64)
    sizes.cumsum(out=first[1:])
    return first


@kernel
def _add(
    a_first: Ints,
    a_column: Ints,
    a_data: Vectors,
    b_first: Ints,
    b_column: Ints,
    b_data: Vectors,
    first: Ints,
    column: Ints,
    data: Vectors,
) -> int:
    """Merge row with row, drop what cancels, and return the number of entries."""
    a = b = size = 0
    for row in range(1, len(first)):
        while a < a_first[row] or b < b_first[row]:
            takes_a = a < a_first[row] and (b == b_first[row] or a_column[a] <= b_column[b])
            takes_b = b < b_first[row] and (a == a_first[row] or b_column[b] <= a_column[a])
            column[size], total = a_column[a] if takes_a else b_column[b], 0j
            if takes_a:
                total, a = total + a_data[a], a + 1
            if takes_b:
                total, b = total + b_data[b], b + 1
            data[size], size = total, size + (total != 0)
        first[row] = size
    return size
