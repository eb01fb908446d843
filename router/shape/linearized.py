"""Arrays that carry their derivatives by the program's variables: forward automatic differentiation.

A formula for a length or a point is written once, as it would be in NumPy. Its result holds both the present values
and the coefficients of the linear constraints on them.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from router.model.arrays import Floats, Ints, Mask
from router.shape.jacobian import Jacobian

NO_VARIABLE = -1


class Linearized:
    """A one-dimensional array of real or complex `value`s, with a row of the `jacobian` for each."""

    # NumPy would otherwise take over `array * linearized`, element by element.
    __array_ufunc__ = None

    def __init__(self, value: NDArray[Any], jacobian: Jacobian) -> None:
        self.value = value
        self.jacobian = jacobian

    @classmethod
    def variables(cls, value: ArrayLike, variables: Ints) -> "Linearized":
        """Values that each change as one variable does. With `NO_VARIABLE`, a value is constant."""
        return cls(np.broadcast_to(value, len(variables)), Jacobian.unit_rows(variables))

    @classmethod
    def constant(cls, value: NDArray[Any]) -> "Linearized":
        return cls.variables(value, np.full(len(value), NO_VARIABLE))

    @classmethod
    def concatenate(cls, parts: Sequence["Linearized"]) -> "Linearized":
        value = np.concatenate([part.value for part in parts])
        return cls(value, Jacobian.concatenate([part.jacobian for part in parts]))

    def sum_by(self, groups: Ints, group_count: int) -> "Linearized":
        """The sum of the real values in each group. Those of the group -1 are left out."""
        sums = np.bincount(groups + 1, self.value, group_count + 1)[1:]
        return Linearized(sums, self.jacobian.sum_rows(groups, group_count))

    def gradient(self, variable_count: int) -> Floats:
        """The derivative of the sum of the real values, by each variable."""
        return self.jacobian.column_sums(variable_count).real

    def after(self, step: Floats) -> NDArray[Any]:
        """The values that a step of the variables would give, to first order."""
        change = self.jacobian.times(step)
        return self.value + (change if np.iscomplexobj(self.value) else change.real)

    def along(self, directions: ArrayLike) -> "Linearized":
        """The components of vectors along constant unit directions."""
        return (self * np.conj(directions)).real

    def only_where(self, mask: Mask) -> "Linearized":
        """The same values where the mask is set, and a constant zero elsewhere."""
        return self * mask

    def interpolate(self, tails: Ints, heads: Ints, fractions: Floats) -> "Linearized":
        """The values at these fractions of the way from the entries `tails` to the entries `heads`."""
        return self[tails] * (1 - fractions) + self[heads] * fractions

    @property
    def real(self) -> "Linearized":
        return Linearized(self.value.real, self.jacobian.with_data(self.jacobian.data.real + 0j))

    def unit_vector(self) -> "Linearized":
        """The unit vectors at these angles."""
        value = np.exp(1j * self.value)
        return self._chain_rule(value, 1j * value)

    def tan(self) -> "Linearized":
        value = np.tan(self.value)
        return self._chain_rule(value, 1 + value**2)

    def secant(self) -> "Linearized":
        value = 1 / np.cos(self.value)
        return self._chain_rule(value, value * np.tan(self.value))

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, indices: Ints | Mask) -> "Linearized":
        return Linearized(self.value[indices], self.jacobian.take_rows(indices))

    def __add__(self, addend: "Linearized | ArrayLike") -> "Linearized":
        if isinstance(addend, Linearized):
            return Linearized(self.value + addend.value, self.jacobian.add(addend.jacobian))
        return Linearized(self.value + np.asarray(addend), self.jacobian)

    def __mul__(self, factor: "Linearized | ArrayLike") -> "Linearized":
        if isinstance(factor, Linearized):
            # The product rule. The first term has the whole value, so the second adds only derivatives.
            return self * factor.value + factor._chain_rule(np.zeros(len(self)), self.value)
        return self._chain_rule(self.value * np.asarray(factor), np.asarray(factor))

    def __neg__(self) -> "Linearized":
        return self * -1

    def __sub__(self, subtrahend: "Linearized | ArrayLike") -> "Linearized":
        return self + (-subtrahend if isinstance(subtrahend, Linearized) else -np.asarray(subtrahend))

    def __rsub__(self, minuend: ArrayLike) -> "Linearized":
        return -self + minuend

    def _chain_rule(self, value: NDArray[Any], derivative: NDArray[Any]) -> "Linearized":
        """A function of this array, given the function's value and derivative at each entry."""
        return Linearized(value, self.jacobian.scale(derivative))
