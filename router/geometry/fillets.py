"""Fillets that keep the corners of merged metal on the manufacturing grid.

Where a wire's side crosses a slanted edge of a pad, the merged metal gets a corner, mostly off the grid. Foundry decks
check merged metal. So the side gets a slight fillet, which meets that edge in a grid point, its *contact point*.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.geometry.plane import ROOT_2, as_vectors, round_to_grid
from router.geometry.regions import has_slanted_edges
from router.model.arrays import Mask, Points, Vectors, as_points
from router.model.design import Design
from router.model.wire import DrawnWire

# In database units. Merging rounds a crossing to a point that is this near to the edge.
_ON_THE_EDGE = 0.25
# A bent side is straight again within one part in so many of its length.
_BENT_PART = 4
# A fillet starts within the pad, by at least one part in so many of its height.
_BURIED_PART = 8
# Beside arcs a fillet runs out over so many times its height, so that it turns no more than a few facets do.
_RUN_OUT_BESIDE_ARCS = 3


def with_fillets(design: Design, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """The wires with their fillets. Those that need none stay the same objects."""
    filleted = list(drawn)
    for layer, layer_design in design.by_layer.items():
        on_layer = [number for number, drawn_wire in enumerate(drawn) if drawn_wire.wire.layer == layer]
        pads = np.array([pad.drawn for pad in layer_design.pads if pad.is_metal], object)
        pads = pads[has_slanted_edges(list(pads))]
        outlines = np.array([shapely.LinearRing(drawn[number].outline) for number in on_layer], object)
        for index, pad in shapely.STRtree(pads).query(outlines, "intersects").T:
            drawn_wire = filleted[on_layer[index]]
            outline = _add_fillets(design, drawn_wire.outline, drawn_wire.wire.width, pads[pad])
            if len(outline) > len(drawn_wire.outline):
                filleted[on_layer[index]] = replace(drawn_wire, outline=outline)
    return filleted


def _add_fillets(design: Design, outline: Points, width: int, pad: shapely.Polygon) -> Points:
    """The wire's outline with its fillets at one pad. Both outlines have their metal on the left."""
    snap = design.rules.snap
    corners = as_vectors(outline)
    sides = np.roll(corners, -1) - corners
    edge_tails, edges = _edges_on_grid(pad, snap)

    # For each side of the wire and each edge of the pad: at which share of either their lines meet.
    sines = (sides[:, None].conj() * edges).imag
    apart = edge_tails - corners[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        along_side = (apart.conj() * edges).imag / sines
        along_edge = (apart.conj() * sides[:, None]).imag / sines
    crossings = np.argwhere((along_side > 0) & (along_side < 1) & (along_edge > 0) & (along_edge < 1))

    # They are taken from the last to the first, so that new corners do not renumber those that are still to come.
    for side, edge in sorted(crossings.tolist(), key=lambda pair: (-pair[0], -along_side[*pair])):
        crossing = corners[side] + along_side[side, edge] * sides[side]
        if _is_on_grid(np.rint(crossing), snap):
            continue
        leaves_pad = sines[side, edge] > 0
        if leaves_pad:
            contact = _grid_point_toward(crossing, edge_tails[edge], snap)
            fillet = _fillet_corners(design, crossing, contact, sides[side], width)
        else:
            contact = _grid_point_toward(crossing, edge_tails[edge] + edges[edge], snap)
            fillet = _fillet_corners(design, crossing, contact, -sides[side], width)[::-1]
        corners = np.insert(corners, side + 1, fillet)
    return as_points(corners)


def _edges_on_grid(pad: shapely.Polygon, snap: int) -> tuple[Vectors, Vectors]:
    """The tails and the vectors of those edges of the pad that have both ends on the grid."""
    rings = [as_vectors(shapely.get_coordinates(ring)) for ring in shapely.get_rings(pad)]
    tails = np.concatenate([ring[:-1] for ring in rings])
    edges = np.concatenate([np.diff(ring) for ring in rings])
    is_on_grid = _is_on_grid(tails, snap) & _is_on_grid(tails + edges, snap)
    return tails[is_on_grid], edges[is_on_grid]


def _is_on_grid(points: Vectors, snap: int) -> Mask:
    return np.asarray((points.real % snap == 0) & (points.imag % snap == 0))


def _grid_point_toward(start: complex, end: complex, snap: int) -> complex:
    """The first grid point on the line from `start` to `end`, which is one itself."""
    length = abs(end - start)
    direction = (end - start) / length
    samples = start + direction * np.append(np.arange(0, length, snap / 2), length)
    points = round_to_grid(samples, snap)
    local = (points - start) / direction
    is_on_line = (np.abs(local.imag) < _ON_THE_EDGE) & (local.real > 0)
    return complex(points[is_on_line][0])


def _fillet_corners(design: Design, crossing: complex, contact: complex, side: complex, width: int) -> list[complex]:
    """The corners that take a side out to the contact point and back. The vector `side` leads out of the pad."""
    snap = design.rules.snap
    forward = side / abs(side)
    local_contact = (contact - crossing) / forward
    height = abs(local_contact.imag)
    outward = 1j * forward * math.copysign(1, local_contact.imag)

    is_slanted = side.real * side.imag != 0
    if is_slanted and abs(side.real) != abs(side.imag):
        # A side at such an angle has no grid points, so it is bent: from the buried end to a width beyond the pad.
        if design.rules.min_edge and abs(side) < _BENT_PART * (width + design.rules.min_edge):
            # A further corner would leave too short an edge, so all of it is bent.
            return [contact]
        beyond = crossing + forward * min(width, abs(side) / _BENT_PART) + outward * snap / ROOT_2
        return [contact, complex(round_to_grid(beyond, snap))]

    # The fillet is a low trapezoid on the side. Its top starts within the pad, and ends clear of it.
    is_square = design.rules.angles == "90"
    grid_step = complex(np.sign(side.real), np.sign(side.imag)) * snap
    # A square step that is shorter than the width would be a spur.
    top_length = max(-local_contact.real, width if is_square else 0, snap)
    top_start = contact - grid_step * math.ceil(height / _BURIED_PART / snap)
    top_end = contact + grid_step * math.ceil(top_length / abs(grid_step))
    run_in = run_out = 0 if is_square else height * forward
    if design.with_arcs() is not design:
        run_out = _RUN_OUT_BESIDE_ARCS * height * forward
    corners = [top_start - height * outward - run_in, top_start, top_end, top_end - height * outward + run_out]
    return np.rint(corners).tolist()
