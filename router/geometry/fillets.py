"""Where a wire's side crosses a slanted edge of a pad, the merged metal gets a corner, mostly off the grid.

Foundry decks check merged metal. So the side gets a slight fillet, which meets that edge on the grid.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.geometry.regions import has_slanted_edges
from router.model.arrays import Points, Vectors, as_points
from router.model.design import Design
from router.model.wire import DrawnWire

# In database units. Merging rounds a crossing to a point that is this near to the edge.
_ON_THE_EDGE = 0.25


def with_fillets(design: Design, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """Wires that need none stay the same objects."""
    filleted = list(drawn)
    for layer, level in design.by_layer.items():
        numbers = [number for number, one in enumerate(drawn) if one.wire.layer == layer]
        pads = np.array([pad.drawn for pad in level.pads if pad.is_metal], object)
        pads = pads[has_slanted_edges(list(pads))]
        outlines = np.array([shapely.LinearRing(drawn[number].outline) for number in numbers], object)
        for wire, pad in shapely.STRtree(pads).query(outlines, "intersects").T:
            one = filleted[numbers[wire]]
            if len(outline := _filleted(design, one.outline, one.wire.width, pads[pad])) > len(one.outline):
                filleted[numbers[wire]] = replace(one, outline=outline)
    return filleted


def _filleted(design: Design, outline: Points, width: int, pad: shapely.Polygon) -> Points:
    """Both the outline and the pad's have their metal on the left."""
    snap, corners = design.rules.snap, outline @ (1, 1j)
    sides = np.roll(corners, -1) - corners
    rings = [shapely.get_coordinates(ring) @ (1, 1j) for ring in shapely.get_rings(pad)]
    tails, edges = np.concatenate([ring[:-1] for ring in rings]), np.concatenate(list(map(np.diff, rings)))
    is_on_grid = _is_on_grid(tails, snap) & _is_on_grid(tails + edges, snap)
    tails, edges = tails[is_on_grid], edges[is_on_grid]

    sines = (sides[:, None].conj() * edges).imag
    apart = tails - corners[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        along_side, along_edge = (apart.conj() * edges).imag / sines, (apart.conj() * sides[:, None]).imag / sines
    crossings = np.argwhere((along_side > 0) & (along_side < 1) & (along_edge > 0) & (along_edge < 1))
    # From the last to the first, so that new corners do not renumber those that are still to come.
    for side, edge in sorted(crossings.tolist(), key=lambda pair: (-pair[0], -along_side[*pair])):
        crossing = corners[side] + along_side[side, edge] * sides[side]
        if not _is_on_grid(np.rint(crossing), snap):
            leaves_pad = sines[side, edge] > 0
            foot = _grid_point_toward(crossing, tails[edge] + edges[edge] * (not leaves_pad), snap)
            fillet = _fillet(design, crossing, foot, sides[side] if leaves_pad else -sides[side], width)
            corners = np.insert(corners, side + 1, fillet if leaves_pad else fillet[::-1])
    return as_points(corners)


def _is_on_grid(points: Vectors, snap: int) -> np.ndarray:
    return np.asarray((points.real % snap == 0) & (points.imag % snap == 0))


def _grid_point_toward(start: complex, end: complex, snap: int) -> complex:
    """The first on the line between the two. `end` is one itself."""
    length, way = abs(end - start), (end - start) / abs(end - start)
    samples = start + way * np.append(np.arange(0, length, snap / 2), length)
    points = np.rint(samples / snap) * snap
    offsets = (points - start) / way
    return complex(points[(np.abs(offsets.imag) < _ON_THE_EDGE) & (offsets.real > 0)][0])


def _fillet(design: Design, crossing: complex, foot: complex, side: complex, width: int) -> list[complex]:
    """The corners that take a side out to the `foot` and back, going the way of `side`: out of the pad."""
    snap, way = design.rules.snap, side / abs(side)
    local = (foot - crossing) / way
    height, outward = abs(local.imag), 1j * way * math.copysign(1, local.imag)
    if side.real * side.imag and abs(side.real) != abs(side.imag):
        # A side at any other angle has no grid points, so it is bent: from the buried end to a width beyond the pad.
        if design.rules.min_edge and abs(side) < 4 * (width + design.rules.min_edge):
            # A further corner would leave too short an edge, so all of it is bent.
            return [foot]
        beyond = crossing + way * min(width, abs(side) / 4) + outward * snap / math.sqrt(2)
        return [foot, complex(np.rint(beyond / snap) * snap)]
    step = complex(np.sign(side.real), np.sign(side.imag)) * snap
    # It starts within the pad, and ends clear of it. A square step is no shorter than the width, or it would be a spur.
    is_square = design.rules.angles == "90"
    first = foot - step * math.ceil(height / 8 / snap)
    last = foot + step * math.ceil(max(-local.real, width * is_square, snap) / abs(step))
    # Beside arcs, it turns no more than a few facets do.
    flank = 3 * height * way if design.with_arcs() is not design else 0 if is_square else height * way
    corners = [
        first - height * outward - (0 if is_square else height * way),
        first,
        last,
        last - height * outward + flank,
    ]
    return np.rint(corners).tolist()
