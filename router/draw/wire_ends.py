"""Move the end of a finished wire deeper into its pad, or back. `end` is 0 for a wire's start and 1 for its end.

The *cap* is the edge of the outline that closes an end.
"""

from dataclasses import replace

import numpy as np
import shapely

from router.geometry.plane import as_vectors, round_to_grid
from router.model.arrays import Points
from router.model.wire import DrawnWire, Wire, WireEnd


def cap_of(drawn: DrawnWire, end: int) -> list[int]:
    """The indices in the outline of the cap's two corners."""
    edges = shapely.linestrings(np.stack([drawn.outline, np.roll(drawn.outline, -1, axis=0)], axis=1))
    first = int(shapely.distance(edges, shapely.Point(drawn.wire.points[-end])).argmin())
    return [first, (first + 1) % len(edges)]


def direction_into_pad(wire: Wire, end: int) -> complex:
    points = wire.points[::-1] if end else wire.points
    last, bend = as_vectors(points[:2])
    return complex((last - bend) / abs(last - bend))


def with_end_moved(wire: Wire, end: int, depth: float, snap: int) -> Wire:
    """The wire with this end about `depth` deeper in its pad, on the grid."""
    moved, _ = _move_end(wire, end, depth, snap)
    return moved


def with_cap_moved(drawn: DrawnWire, end: int, cap: list[int], depth: float, snap: int) -> DrawnWire:
    """`with_end_moved` for a drawn wire. Of its outline, only the cap moves."""
    wire, shift = _move_end(drawn.wire, end, depth, snap)
    outline = drawn.outline.copy()
    outline[cap] += shift
    return replace(drawn, wire=wire, outline=outline)


def _move_end(wire: Wire, end: int, depth: float, snap: int) -> tuple[Wire, Points]:
    inward = direction_into_pad(wire, end)
    # Without their noise, the two components of a diagonal are rounded to the grid alike.
    shift = round_to_grid(np.round([inward.real, inward.imag], 9) * depth, snap)
    points = wire.points.copy()
    points[-end] += shift
    deeper = float(shift @ (inward.real, inward.imag))
    buried, hidden = wire.ends[end]
    moved = WireEnd(buried + deeper, max(hidden + deeper, 0))
    ends = (wire.ends[0], moved) if end else (moved, wire.ends[1])
    return replace(wire, points=points, ends=ends), shift
