"""The centre line of finished metal, recovered from its outline: midway between the two sides of a strip."""

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.conduction import Island, Shapes, make_valid
from router.model.arrays import Geometries, Points, as_complex, as_points
from router.model.nets import Pad
from router.model.stack import Stack
from router.model.values import Layer
from router.model.wire import StoredPiece

# In grid steps: how far rounding can move a corner, and so a line from its metal or an end from its via.
_ROUNDING_STEPS = 3
# As a share of the width: by how much two corners may miss a common mitre and still be the two sides of one bend.
_OFF_MITRE_SHARE = 0.1


class CentreLine(NamedTuple):
    """From a pad or the middle of a via to the next. Its `length` outside the pads may be wrong by up to `error`."""

    points: Points
    length: float
    error: float = 0


class StatedLengths:
    """The lengths that a layout's wire records state, looked up by where those wires lie."""

    def __init__(self, pieces: Sequence[StoredPiece]) -> None:
        self._pieces = [(piece, piece.record.length) for piece in pieces if piece.record]

    @cached_property
    def _first_corners(self) -> shapely.STRtree:
        corners = np.reshape([piece.outline[0] for piece, _ in self._pieces], (-1, 2))
        return shapely.STRtree(shapely.points(corners))

    def in_piece(self, layer: Layer, metal: shapely.Polygon) -> list[int]:
        """The stated length of each wire that is part of this merged piece of metal."""
        touching = (self._pieces[index] for index in self._first_corners.query(metal, "dwithin", 1))
        return [length for piece, length in touching if piece.layer == layer]


def via_centres(stack: Stack, layer: Layer, cuts: Mapping[Layer, Shapes]) -> Geometries:
    """The middles of the vias on a routing layer. The cuts of an array, and those of a stack, are one via."""
    grown_cuts: list[shapely.Polygon] = []
    for via in stack.vias_on(layer):
        grown_cuts.extend(shapely.buffer(np.array(cuts[via.layer], object), via.spacing / 2 + 1, join_style="mitre"))
    vias = shapely.get_parts(shapely.union_all(grown_cuts))
    return shapely.centroid(shapely.envelope(vias))


def centre_lines(
    stack: Stack, pads: Sequence[Pad], island: Island, stated: StatedLengths, grid: int
) -> list[tuple[tuple[Layer, shapely.Polygon], CentreLine | None]]:
    """Each piece of an island's metal and its layer, with its centre line if it has one."""
    lines = []
    for layer in stack.layers:
        vias = via_centres(stack, layer, island.shapes)
        # Pads that lie on each other are one end.
        pad_shapes = make_valid([pads[pad].on(layer).drawn for pad in island.pads])
        merged_pads = shapely.get_parts(shapely.union_all(pad_shapes))
        for piece in island.shapes[layer]:
            touched_pads = merged_pads[shapely.intersects(piece, merged_pads)]
            touched_vias = vias[shapely.intersects(piece, vias)]
            stated_length = sum(stated.in_piece(layer, piece))
            lines.append(((layer, piece), _centre_line_of(piece, touched_pads, touched_vias, stated_length, grid)))
    return lines


def chain_lines(lines: Sequence[Points], start: shapely.Geometry) -> shapely.LineString:
    """Join the lines of a two-pad net end to end, from the pad `start` on."""
    remaining = [line for line in lines if len(line)]
    path: list[Points] = []
    while remaining:
        line_ends = shapely.points([line[[0, -1]] for line in remaining])
        nearest, is_reversed = divmod(int(shapely.distance(line_ends, start).argmin()), 2)
        line = remaining.pop(nearest)
        path.append(line[::-1] if is_reversed else line)
        start = shapely.Point(path[-1][-1])
    return shapely.LineString(np.vstack(path))


def _centre_line_of(
    metal: shapely.Polygon, pads: Geometries, vias: Geometries, stated_length: int, grid: int
) -> CentreLine | None:
    """The line of one merged piece, which touches these pads and vias. None if it branches, or is no simple strip.

    The stated length is exact, whereas the outline is rounded. It counts only if the outline bears it out.
    """
    ends = [*pads, *vias]
    if len(ends) < 2:
        # This is a landing between two stacked vias.
        return CentreLine(np.empty((0, 2)), 0)
    if len(ends) > 2 or metal.interiors:
        return None
    recovered = _recover_line(metal, ends, _ROUNDING_STEPS * grid)
    if recovered is None:
        return None
    line, error = recovered
    points = shapely.get_coordinates(line)
    length = (line - shapely.MultiPolygon(list(pads))).length
    if abs(stated_length - length) <= error:
        return CentreLine(points, stated_length)
    return CentreLine(points, length, error)


def _recover_line(metal: shapely.Polygon, ends: Shapes, rounding: float) -> tuple[shapely.LineString, float] | None:
    """The line midway between the strip's two sides, and the error of its length. An end is a pad or a via's centre."""
    outline = shapely.orient_polygons(metal).exterior
    # Each zone takes in one end of the strip: the part in a pad, or the landing round a via.
    zones = [
        end.buffer(end.distance(outline) + rounding, cap_style="square", join_style="mitre") for end in make_valid(ends)
    ]
    if zones[0].intersects(zones[1]):
        return shapely.shortest_line(*ends), rounding
    sides = shapely.get_parts(shapely.line_merge(outline - shapely.union_all(zones), directed=True))
    # The outline has the metal on its left, so it leads out along the right side and back along the left.
    right = _side_between(sides, zones[0], zones[1])
    left_backward = _side_between(sides, zones[1], zones[0])
    if right is None or left_backward is None:
        return None
    left = left_backward[::-1]
    line, error = _line_midway(right, left, rounding)
    line.insert(0, _continue_into(ends[0], line[1], line[0], abs(right[0] - left[0]) + rounding))
    line.append(_continue_into(ends[1], line[-2], line[-1], abs(right[-1] - left[-1]) + rounding))
    return shapely.LineString(as_points(line)), error + 2 * rounding


def _side_between(sides: Geometries, start: shapely.Polygon, end: shapely.Polygon) -> list[complex] | None:
    """The corners of the side that runs from one zone to the other, or None unless exactly one does."""
    leaves_start = shapely.dwithin(shapely.get_point(sides, 0), start, 1)
    reaches_end = shapely.dwithin(shapely.get_point(sides, -1), end, 1)
    matching = sides[leaves_start & reaches_end]
    if len(matching) != 1:
        return None
    return as_complex(shapely.get_coordinates(matching[0].simplify(0)))


def _continue_into(end: shapely.Geometry, previous: complex, last: complex, reach: float) -> complex:
    """Where a line goes on to after its last point: a via's centre, or the edge of a pad.

    It runs straight on if that meets the pad within `reach`, and otherwise to the pad's nearest point.
    """
    if isinstance(end, shapely.Point):
        return complex(end.x, end.y)
    ray = as_points(last + _direction_of(last - previous) * np.array([0, reach]))
    ahead_in_pad = shapely.LineString(ray) & end
    target = end if ahead_in_pad.is_empty else ahead_in_pad
    return complex(*shapely.shortest_line(target, shapely.Point(ray[0])).coords[0])


def _line_midway(right: list[complex], left: list[complex], rounding: float) -> tuple[list[complex], float]:
    """Walk along both sides at once. Returns the line between them, and the error of its length.

    A bend or a step in width has a corner on each side, and the centre line gets one between those. A corner that has
    no partner leaves the line in doubt there, which adds to the error.
    """
    line = [(right[0] + left[0]) / 2]
    error = 0.0
    heading = _direction_of(1j * (right[0] - left[0]))
    on_right = on_left = 1
    while True:
        right_has_corner = on_right < len(right) - 1
        left_has_corner = on_left < len(left) - 1
        if not (right_has_corner or left_has_corner):
            return [*line, (right[-1] + left[-1]) / 2], error

        right_heading = _direction_of(right[on_right] - right[on_right - 1])
        left_heading = _direction_of(left[on_left] - left[on_left - 1])
        # The two shoulders of a step run apart, and leave the heading as it was.
        if abs(right_heading + left_heading) > 1:
            heading = _direction_of(right_heading + left_heading)
        # The real part is how far the left corner is ahead of the right one, and the imaginary part is the width.
        across = (left[on_left] - right[on_right]) / heading

        if right_has_corner and left_has_corner:
            turn = (_turn_at(right, on_right) + _turn_at(left, on_left)) / 2
            off_mitre = abs(across.real + across.imag * math.tan(turn / 2))
            if off_mitre <= _OFF_MITRE_SHARE * abs(across.imag) + rounding:
                line.append((right[on_right] + left[on_left]) / 2)
                on_right += 1
                on_left += 1
                continue
        if right_has_corner and (across.real > 0 or not left_has_corner):
            point, doubt = _beside_lone_corner(right, on_right, left[on_left - 1], left[on_left])
            on_right += 1
        else:
            point, doubt = _beside_lone_corner(left, on_left, right[on_right - 1], right[on_right])
            on_left += 1
        line.append(point)
        error += doubt


def _beside_lone_corner(side: Sequence[complex], corner: int, tail: complex, head: complex) -> tuple[complex, float]:
    """The point midway between a corner and the opposite edge from `tail` to `head`, and the length in doubt there."""
    point = side[corner]
    share = min(max(((point - tail) / (head - tail)).real, 0), 1)
    opposite = tail + share * (head - tail)
    size = min(abs(neighbour - point) for neighbour in (opposite, side[corner - 1], side[corner + 1]))
    return (point + opposite) / 2, size * abs(_turn_at(side, corner)) / 2


def _direction_of(vector: complex) -> complex:
    """A unit vector, even for a vector of no length."""
    return cmath.exp(1j * cmath.phase(vector))


def _turn_at(side: Sequence[complex], corner: int) -> float:
    """In radians, positive to the left."""
    return cmath.phase((side[corner + 1] - side[corner]) / (side[corner] - side[corner - 1]))
