"""Names for arrays, by what they hold."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Points = Floats
"""The last axis is (x, y)."""
Vectors = NDArray[np.complexfloating]
"""Points and directions as x + iy, where they are turned."""
Ints = NDArray[np.integer]
Mask = NDArray[np.bool_]
Records = NDArray[np.void]
"""Rows with named fields, which kernels can read."""
Geometries = NDArray[np.object_]
