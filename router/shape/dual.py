"""Arrays that know their derivatives by the variables of a program, so that a formula gives its own linear rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from router.model.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Dual:
    """Real or complex `value`s, each with a sparse row of `slopes`."""

    # NumPy would otherwise take over `array * dual`, element by element.
    __array_ufunc__ = None

    def __init__(self, value: NDArray[Any], slopes: "csr_array[Any]") -> None:
        self.value, self.slopes = value, slopes

    @classmethod
    def of(cls, value: ArrayLike, columns: Ints, count: int) -> "Dual":
        """Values that each follow one of `count` variables, or none where the column is -1."""
        from scipy.sparse import csr_array  # slow to import, and plain jobs do not need it

        is_variable = columns >= 0
        rows = np.ones(is_variable.sum()), columns[is_variable], np.append(0, np.cumsum(is_variable))
        return cls(np.broadcast_to(value, len(columns)), csr_array(rows, shape=(len(columns), count)))

    @classmethod
    def joined(cls, parts: Sequence["Dual"]) -> "Dual":
        from scipy.sparse import vstack

        return cls(np.concatenate([part.value for part in parts]), vstack([part.slopes for part in parts], "csr"))

    def constant(self, value: NDArray[Any]) -> "Dual":
        return Dual.of(value, np.full(len(value), -1), self.slopes.shape[1])

    def summed(self, groups: Ints, count: int) -> "Dual":
        members = Dual.of(0, groups, count).slopes.T
        return Dual(members @ self.value, (members @ self.slopes).tocsr())

    def after(self, step: Floats) -> NDArray[Any]:
        """The values that a step would give, to first order."""
        return self.value + self.slopes @ step

    def along(self, way: "Dual | ArrayLike") -> "Dual":
        """The components of vectors along unit vectors."""
        return (self * (way.conj() if isinstance(way, Dual) else np.conj(way))).real

    def conj(self) -> "Dual":
        return Dual(self.value.conj(), self.slopes.conj())

    @property
    def real(self) -> "Dual":
        return Dual(self.value.real, self._with(self.slopes.data.real))

    def turn(self) -> "Dual":
        """The unit vectors at these angles."""
        value = np.exp(1j * self.value)
        return self._chained(value, 1j * value)

    def tan(self) -> "Dual":
        value = np.tan(self.value)
        return self._chained(value, 1 + value**2)

    def secant(self) -> "Dual":
        value = 1 / np.cos(self.value)
        return self._chained(value, value * np.tan(self.value))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Ints | Mask) -> "Dual":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Dual(self.value[rows], self.slopes[rows])

    def __add__(self, other: "Dual | ArrayLike") -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slopes + other.slopes)
        return Dual(self.value + np.asarray(other), self.slopes)

    def __mul__(self, other: "Dual | ArrayLike") -> "Dual":
        if isinstance(other, Dual):
            return self * other.value + other._chained(np.zeros(len(self)), self.value)
        return self._chained(self.value * np.asarray(other), np.broadcast_to(other, len(self)))

    def __neg__(self) -> "Dual":
        return self * -1

    def __sub__(self, other: "Dual | ArrayLike") -> "Dual":
        return self + (-other if isinstance(other, Dual) else -np.asarray(other))

    def __rsub__(self, other: ArrayLike) -> "Dual":
        return -self + other

    def _chained(self, value: NDArray[Any], factors: NDArray[Any]) -> "Dual":
        return Dual(value, self._with(self.slopes.data * np.repeat(factors, np.diff(self.slopes.indptr))))

    def _with(self, data: NDArray[Any]) -> "csr_array[Any]":
        return type(self.slopes)((data, self.slopes.indices, self.slopes.indptr), shape=self.slopes.shape)
