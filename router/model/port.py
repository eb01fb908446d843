"""A place and a direction at which a wire starts."""

import math
from dataclasses import dataclass

from router.errors import InputError
from router.model.job import GivenPad
from router.model.values import Point, parse_points, parse_size

# A square of side one behind a port that lies at the origin and points along the x axis.
_SQUARE_BEHIND = -0.5j, 0.5j, -1 + 0.5j, -1 - 0.5j
# Rounding makes the direction of a port at 90 degrees exactly (0, 1).
_DIRECTION_DIGITS = 12


@dataclass(frozen=True)
class Port:
    """Stands wherever `route` takes a pad. The wire starts flush at `center`, and leaves toward `orientation`.

    Attributes:
        center: (x, y) in um.
        width: In um. A lead that widens toward this port gets no wider.
        orientation: In degrees, counter-clockwise from the x axis.
    """

    center: Point
    width: float
    orientation: float


def pad_for(port: Port, name: str) -> GivenPad:
    """A square behind the port, which other wires keep off."""
    width = parse_size(port.width, f"the width of the port {name}")
    complaint = f"the port {name} needs a center (x, y) in um and an orientation in degrees, not {port!r}"
    try:
        ((x, y),) = parse_points([port.center], "center")
        angle = math.radians(port.orientation)
    except (TypeError, ValueError):
        raise InputError(complaint) from None
    if not math.isfinite(angle):
        raise InputError(complaint)
    # Adding zero turns -0.0 into 0.0.
    dx = round(math.cos(angle), _DIRECTION_DIGITS) + 0.0
    dy = round(math.sin(angle), _DIRECTION_DIGITS) + 0.0
    corners = [complex(x, y) + complex(dx, dy) * width * corner for corner in _SQUARE_BEHIND]
    outline = tuple((corner.real, corner.imag) for corner in corners)
    return GivenPad(name, outline, (x, y, dx, dy), is_flush=True)
