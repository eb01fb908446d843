"""Arrays that know their derivatives by the variables of a program, so that a formula gives its own linear rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from router.model.arrays import Floats, Ints, Mask
from router.shape.slopes import Slopes, totals


class Dual:
    """Real or complex `value`s, each with a sparse row of `slopes`."""

    # NumPy would otherwise take over `array * dual`, element by element.
    __array_ufunc__ = None

    def __init__(self, value: NDArray[Any], slopes: Slopes) -> None:
        self.value, self.slopes = value, slopes

    @classmethod
    def of(cls, value: ArrayLike, columns: Ints) -> "Dual":
        """Values that each follow one variable, or none where the column is -1."""
        return cls(np.broadcast_to(value, len(columns)), Slopes.of(columns))

    @classmethod
    def constant(cls, value: NDArray[Any]) -> "Dual":
        return cls.of(value, np.full(len(value), -1))

    @classmethod
    def joined(cls, parts: Sequence["Dual"]) -> "Dual":
        return cls(np.concatenate([part.value for part in parts]), Slopes.stacked([part.slopes for part in parts]))

    def summed(self, groups: Ints, count: int) -> "Dual":
        """Of real values. Those of the group -1 are left out."""
        return Dual(np.bincount(groups + 1, self.value, count + 1)[1:], self.slopes.summed(groups, count))

    def gradient(self, count: int) -> Floats:
        """Of the sum of real values, by each of `count` variables."""
        return totals(self.slopes.column, self.slopes.data, count).real

    def after(self, step: Floats) -> NDArray[Any]:
        """The values that a step would give, to first order."""
        change = self.slopes.times(step)
        return self.value + (change if np.iscomplexobj(self.value) else change.real)

    def along(self, way: "Dual | ArrayLike") -> "Dual":
        """The components of vectors along unit vectors."""
        return (self * (way.conj() if isinstance(way, Dual) else np.conj(way))).real

    def conj(self) -> "Dual":
        return Dual(self.value.conj(), self.slopes._replace(data=self.slopes.data.conj()))

    @property
    def real(self) -> "Dual":
        return Dual(self.value.real, self.slopes._replace(data=self.slopes.data.real + 0j))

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
        return Dual(self.value[rows], self.slopes.taken(rows))

    def __add__(self, other: "Dual | ArrayLike") -> "Dual":
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slopes.plus(other.slopes))
        return Dual(self.value + np.asarray(other), self.slopes)

    def __mul__(self, other: "Dual | ArrayLike") -> "Dual":
        if isinstance(other, Dual):
            return self * other.value + other._chained(np.zeros(len(self)), self.value)
        return self._chained(self.value * np.asarray(other), np.asarray(other))

    def __neg__(self) -> "Dual":
        return self * -1

    def __sub__(self, other: "Dual | ArrayLike") -> "Dual":
        return self + (-other if isinstance(other, Dual) else -np.asarray(other))

    def __rsub__(self, other: ArrayLike) -> "Dual":
        return -self + other

    def _chained(self, value: NDArray[Any], factors: NDArray[Any]) -> "Dual":
        return Dual(value, self.slopes.scaled(factors))
