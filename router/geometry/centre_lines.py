"""The centre line of finished metal, recovered from its outline: midway between the two sides of a strip."""

import cmath
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.conduction import Island, Shapes, solid
from router.model.arrays import Geometries, Points, as_complex, as_points
from router.model.nets import Pad
from router.model.stack import Stack
from router.model.values import Layer
from router.model.wire import StoredPiece

# In grid steps: how far rounding can move a corner, and so a line from its metal or an end from its via.
_ROUNDING = 3
# Of the width: by how much two corners may miss a common mitre and still be the two sides of one bend.
_OFF_MITRE = 0.1


class CentreLine(NamedTuple):
    """From a pad or the middle of a via to the next. Its `length` outside the pads may be wrong by up to `error`."""

    points: Points
    length: float
    error: float = 0


class StatedLengths:
    """The lengths that wires were drawn with, by where those wires lie."""

    def __init__(self, pieces: Sequence[StoredPiece]) -> None:
        self._pieces = [(piece, piece.record.length) for piece in pieces if piece.record]

    @cached_property
    def _corners(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.points(np.reshape([piece.outline[0] for piece, _ in self._pieces], (-1, 2))))

    def in_piece(self, layer: Layer, metal: shapely.Polygon) -> list[int]:
        found = (self._pieces[at] for at in self._corners.query(metal, "dwithin", 1))
        return [length for piece, length in found if piece.layer == layer]


def via_centres(stack: Stack, layer: Layer, cuts: Mapping[Layer, Shapes]) -> Geometries:
    """The middles of a level's vias. The cuts of an array, and those of a stack, are one via."""
    grown = [
        square
        for via in stack.vias_on(layer)
        for square in shapely.buffer(np.array(cuts[via.layer], object), via.spacing / 2 + 1, join_style="mitre")
    ]
    return shapely.centroid(shapely.envelope(shapely.get_parts(shapely.union_all(grown))))


def centre_lines(
    stack: Stack, pads: Sequence[Pad], island: Island, stated: StatedLengths, grid: int
) -> list[tuple[tuple[Layer, shapely.Polygon], CentreLine | None]]:
    """Each piece of an island's metal, with its line."""
    found = []
    for layer in stack.layers:
        vias = via_centres(stack, layer, island.shapes)
        # Pads that lie on each other are one end.
        ends = shapely.get_parts(shapely.union_all(solid([pads[pad].on(layer).drawn for pad in island.pads])))
        for piece in island.shapes[layer]:
            own_pads, own_vias = (own[shapely.intersects(piece, own)] for own in (ends, vias))
            found.append(
                ((layer, piece), _centre_line(piece, own_pads, own_vias, sum(stated.in_piece(layer, piece)), grid))
            )
    return found


def _centre_line(
    metal: shapely.Polygon, pads: Geometries, vias: Geometries, stated: int, grid: int
) -> CentreLine | None:
    """That of one merged piece, which touches these pads and vias. None if it branches, or is no simple strip.

    A `stated` length is exact, where the outline is rounded. It counts only if the outline bears it out.
    """
    ends, play = [*pads, *vias], _ROUNDING * grid
    if len(ends) < 2:
        # A landing between two stacked vias.
        return CentreLine(np.empty((0, 2)), 0)
    if len(ends) > 2 or metal.interiors:
        return None
    if (recovered := _recovered(metal, ends, play)) is None:
        return None
    line, error = recovered
    points, length = shapely.get_coordinates(line), (line - shapely.MultiPolygon(list(pads))).length
    return CentreLine(points, stated) if abs(stated - length) <= error else CentreLine(points, length, error)


def chained(lines: Sequence[Points], start: shapely.Geometry) -> shapely.LineString:
    """The lines of a net of two pads end to end, from the pad `start` on."""
    rest, path = [line for line in lines if len(line)], list[Points]()
    while rest:
        tips = shapely.points([line[[0, -1]] for line in rest])
        nearest, is_reversed = divmod(int(shapely.distance(tips, start).argmin()), 2)
        path.append(rest.pop(nearest)[:: -1 if is_reversed else 1])
        start = shapely.Point(path[-1][-1])
    return shapely.LineString(np.vstack(path))


def _recovered(metal: shapely.Polygon, ends: Shapes, play: float) -> tuple[shapely.LineString, float] | None:
    """The line midway between the strip's two sides, and the error of its length."""
    outline = shapely.orient_polygons(metal).exterior
    # Each zone takes in the strip's end: the part in a pad, or the landing round a via.
    zones = [end.buffer(end.distance(outline) + play, cap_style="square", join_style="mitre") for end in solid(ends)]
    if zones[0].intersects(zones[1]):
        return shapely.shortest_line(*ends), play
    parts = shapely.get_parts(shapely.line_merge(outline - shapely.union_all(zones), directed=True))
    tips = shapely.get_point(parts, 0), shapely.get_point(parts, -1)
    # The outline has the metal on its left, so it leads out along the right side and back along the left.
    rights, lefts = (
        parts[shapely.dwithin(tips[0], start, 1) & shapely.dwithin(tips[1], end, 1)]
        for start, end in (zones, zones[::-1])
    )
    if len(rights) != 1 or len(lefts) != 1:
        return None
    right, left = (as_complex(shapely.get_coordinates(side.simplify(0))) for side in (rights[0], lefts[0]))
    line, error = _midway(right, left[::-1], play)
    for end, tip, inward in (ends[0], 0, 1), (ends[1], -1, -2):
        if isinstance(end, shapely.Point):
            beyond = complex(end.x, end.y)
        else:
            # On into the pad, by at most the strip's width. What lies in the pad does not count.
            axis = line[tip] + _unit(line[tip] - line[inward]) * np.array([0, abs(right[tip] - left[-1 - tip]) + play])
            ray, start = shapely.LineString(as_points(axis)), shapely.Point(as_points(axis)[0])
            entry = shapely.shortest_line(ray & end or end, start)
            beyond = complex(*entry.coords[0])
        line.insert(len(line) if tip else 0, beyond)
    return shapely.LineString(as_points(line)), error + 2 * play


def _midway(right: list[complex], left: list[complex], play: float) -> tuple[list[complex], float]:
    """Walk along both sides. A bend or a step has a corner on each, and the centre line one between those.

    A corner that has no partner leaves the line in doubt there, which the error sums up.
    """
    line, error, way = [(right[0] + left[0]) / 2], 0.0, _unit(1j * (right[0] - left[0]))
    on_right = on_left = 1
    while on_right < len(right) - 1 or on_left < len(left) - 1:
        both_ways = _unit(right[on_right] - right[on_right - 1]) + _unit(left[on_left] - left[on_left - 1])
        # The two shoulders of a step run apart, and leave the way as it was.
        way = _unit(both_ways) if abs(both_ways) > 1 else way
        across = (left[on_left] - right[on_right]) / way
        right_has_more, left_has_more = on_right < len(right) - 1, on_left < len(left) - 1
        if right_has_more and left_has_more:
            turn = (_turn(right, on_right) + _turn(left, on_left)) / 2
            if abs(across.real + across.imag * math.tan(turn / 2)) <= _OFF_MITRE * abs(across.imag) + play:
                line.append((right[on_right] + left[on_left]) / 2)
                on_right, on_left = on_right + 1, on_left + 1
                continue
        is_right = right_has_more and (across.real > 0 or not left_has_more)
        side, corner, other, edge = (right, on_right, left, on_left) if is_right else (left, on_left, right, on_right)
        opposite = _nearest_on(other[edge - 1], other[edge], side[corner])
        line.append((side[corner] + opposite) / 2)
        sizes = (abs(point - side[corner]) for point in (opposite, side[corner - 1], side[corner + 1]))
        error += min(sizes) * abs(_turn(side, corner)) / 2
        on_right, on_left = on_right + is_right, on_left + (not is_right)
    return [*line, (right[-1] + left[-1]) / 2], error


def _unit(vector: complex) -> complex:
    return cmath.exp(1j * cmath.phase(vector))


def _turn(side: Sequence[complex], corner: int) -> float:
    return cmath.phase((side[corner + 1] - side[corner]) / (side[corner] - side[corner - 1]))


def _nearest_on(tail: complex, head: complex, point: complex) -> complex:
    return tail + min(max(((point - tail) / (head - tail)).real, 0), 1) * (head - tail)
