"""Tests on directions. In shaping, a point or a direction is the complex number x + iy.

Dividing a vector by a unit direction gives its part along that direction as the real part, and its part to the left
as the imaginary part. Multiplying by 1j turns a vector to the left.
"""

from typing import Any

import numpy as np

from router.model.rules import Rules

PARALLEL = 1e-6
"""Unit directions that differ by less than this are the same."""
LEFT = 1
RIGHT = -1


def is_slanted(direction: Any) -> Any:
    """Whether a unit direction, or each of an array of them, lies along neither axis."""
    return abs(direction.real * direction.imag) > 1e-9


def is_exactly_on_an_axis(direction: Any) -> Any:
    """Stricter than `not is_slanted`, for where the smallest tilt would change how a long side is rounded."""
    return abs(direction.real * direction.imag) < 1e-12


def jog_angle(rules: Rules) -> float:
    """The turn by which a new jog leaves its run, in radians."""
    return np.pi / 2 if rules.angles == "90" else np.pi / 4
