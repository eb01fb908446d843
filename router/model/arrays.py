"""Names for arrays, by what they hold."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating]
Points = Floats
"""The last axis is (x, y)."""
Vectors = NDArray[np.complexfloating]
"""Points and directions as x + iy, for code that rotates them."""
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]
"""Elements with named fields, which kernels can read. `kernels.compiled.record` makes their types."""
Geometries = NDArray[np.object_]


def as_complex(points: Points) -> list[complex]:
    """The points as a list of x + iy, which loops in Python read faster than an array."""
    numbers: list[complex] = np.ascontiguousarray(points, np.float64).view(np.complex128).ravel().tolist()
    return numbers


def as_points(numbers: ArrayLike) -> Points:
    """An array of (x, y) from numbers x + iy."""
    return np.array(numbers, np.complex128).view(np.float64).reshape(-1, 2)
