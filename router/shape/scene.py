"""A *scene*: the outlines of all wires, landings and obstacles at one step, with points that follow the variables.

The points come in this order: the wires' right sides, their left sides, the squares of the vias, the points where
any of these cross the outline of the overlap, and last the fixed obstacles.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.shape.linearized import Linearized
from router.shape.obstacles import Obstacles
from router.shape.outlines import NO_VERTEX, OVERLAP_LAYER, Outlines, line_strings
from router.shape.wire_arrays import number_facets
from router.shape.wire_geometry import WireGeometry
from router.skeleton.directions import LEFT, RIGHT

# The sine of the least angle at which an edge counts as crossing the overlap's outline. At a smaller one, the crossing
# would slide too far with each move.
_LEAST_CROSSING_SINE = 0.02
# A smaller turn is so slight that a step can change which of its two sides is convex. It is below a turn of 45 degrees.
_SLIGHT_TURN = np.radians(40)
# A square of half side 1, counter-clockwise, and the normal of the edge that starts at each corner.
_SQUARE_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])
_SQUARE_NORMALS = np.array([-1j, 1, 1j, -1])


class _Squares(NamedTuple):
    """The landings and cut arrays of the vias, with an entry for each of their four corners.

    A square's half side is `base_half_side`, plus the half width at the `lead_vertex` unless that is `NO_VERTEX`.
    """

    via: Ints
    layer: Ints
    base_half_side: Floats
    lead_vertex: Ints


class _OverlapCrossings(NamedTuple):
    """Where moving edges cross the overlap's outline.

    Wires of different layers must keep apart from there on. Constraints hold only points off edges, so each crossing
    is a point of its own.

    Attributes:
        edge, head: The ends of the moving edge, and `fraction` how far along it the crossing lies.
        direction: That of the moving edge.
        normal: That of the overlap's edge.
    """

    edge: Ints
    head: Ints
    fraction: Floats
    point: Vectors
    direction: Vectors
    normal: Vectors

    def append_to(self, points: Linearized) -> Linearized:
        """As its edge moves, a crossing slides along that edge, and so stays on the overlap's outline."""
        if not len(self.edge):
            return points
        carried = points.interpolate(self.edge, self.head, self.fraction)
        off_outline = (carried - self.point).along(self.normal)
        slides = off_outline * (self.direction / (self.direction / self.normal).real)
        return Linearized.concatenate([points, carried - slides])


class Scene:
    """All outlines at one geometry.

    Attributes:
        side_size: The number of points on the right sides of all wires, and also on their left sides.
        moving_count: The number of points that may move. They come first, as `is_moving` tells too.
    """

    def __init__(self, geometry: WireGeometry, obstacles: Obstacles) -> None:
        self.geometry = geometry
        self.obstacles = obstacles
        self.design = geometry.design
        self.side_size = int(geometry.facet_counts.sum())
        self._squares = _via_squares(geometry, obstacles)

        metal_points = self.metal_points(geometry)
        sides = _side_outlines(geometry, obstacles, metal_points.value)
        metal = Outlines.concatenate([*sides, _square_outlines(self._squares, obstacles)])
        self._crossings = _find_crossings(metal_points.value, metal, obstacles)
        moving_points = self._crossings.append_to(metal_points)

        self.points = Linearized.concatenate([moving_points, Linearized.constant(obstacles.points)])
        self.outlines = Outlines.concatenate([metal, _crossing_outlines(self._crossings, metal), obstacles.outlines])
        self.moving_count = len(moving_points)
        self.is_moving = np.arange(len(self.points)) < self.moving_count

    def metal_points(self, geometry: WireGeometry) -> Linearized:
        """The points of the wires' sides and the vias' squares: for this scene's geometry, or for a step from it."""
        lines = geometry.centre_lines(self.geometry.facet_counts)
        centres = lines.point - _end_extensions(geometry)[lines.vertex]
        to_left = lines.leftward * geometry.half_width[lines.vertex]
        squares = self._squares
        lead_half_widths = geometry.half_width[squares.lead_vertex].only_where(squares.lead_vertex != NO_VERTEX)
        half_sides = lead_half_widths + squares.base_half_side
        square_corners = geometry.via_points(squares.via) + half_sides * np.tile(_SQUARE_CORNERS, len(squares.via) // 4)
        return Linearized.concatenate([centres - to_left, centres + to_left, square_corners])

    def true_points(self, moved: WireGeometry) -> Vectors:
        """Where all points lie after a step. Unlike `points.after`, this has no error of second order."""
        moving_points = self._crossings.append_to(self.metal_points(moved))
        return np.concatenate([moving_points.value, self.obstacles.points])

    @cached_property
    def margins(self) -> Linearized:
        """For each point, what a lead that has widened there adds to its gap. Vias add nothing."""
        geometry = self.geometry
        crossings = self._crossings
        vertices = self.outlines.vertex[: 2 * self.side_size]
        gains = geometry.half_width - geometry.by_vertex(geometry.thin_half_width)
        at_sides = gains[vertices] * self.design.rules.gap_ratio
        at_metal = Linearized.concatenate([at_sides, Linearized.constant(np.zeros(len(self._squares.via)))])
        at_crossings = at_metal.interpolate(crossings.edge, crossings.head, crossings.fraction)
        return Linearized.concatenate([at_metal, at_crossings, Linearized.constant(self.obstacles.margins)])

    @cached_property
    def is_outside_overlap(self) -> Mask:
        """For each point, whether wires of other layers must keep off it. The crossings count as outside."""
        overlap = self.design.stack.overlap
        if overlap is None:
            return np.zeros(len(self.points), bool)
        is_outside = ~shapely.contains_xy(overlap, self.points.value.real, self.points.value.imag)
        is_outside[self.moving_count - len(self._crossings.edge) : self.moving_count] = True
        return is_outside


def _end_extensions(geometry: WireGeometry) -> Vectors:
    """For each vertex, the vector from where the wire's sides end to the vertex. Only a wire's two ends have one."""
    extensions = np.zeros(geometry.vertex_count, complex)
    by_wire = np.array([skeleton.end_extensions for skeleton in geometry.skeletons])
    extensions[geometry.first_vertex[:-1]], extensions[geometry.last_vertex] = by_wire.T
    return extensions


def _side_outlines(geometry: WireGeometry, obstacles: Obstacles, points: Vectors) -> list[Outlines]:
    """The right sides and the left sides. To have the metal on their left, the edges of a left side run backward."""
    facet_counts = geometry.facet_counts
    vertex, facet = number_facets(facet_counts)
    count = len(vertex)
    indices = np.arange(count)
    next_point = np.where(geometry.is_last[vertex], indices, indices + 1)
    previous_point = np.where(geometry.is_first[vertex], indices, indices - 1)
    # The centre line's heading from each point to the next. Within an arc, part of the turn is still to come.
    turn_to_come = 1 - (facet + 1) / facet_counts[vertex]
    heading = geometry.segment_heading.value[vertex] * np.exp(-1j * geometry.turn.value[vertex] * turn_to_come)

    def normals(side: int, side_points: Vectors) -> Vectors:
        """Of the edge from each point to the next along the wire."""
        edges = side_points[next_point] - side_points
        is_wedge = geometry.may_widen[vertex] & ((edges / heading).real > geometry.design.rules.snap)
        directions = np.where(is_wedge, edges / np.maximum(np.abs(edges), 1e-9), heading)
        # A lead never narrows, so the edge of a step faces backward.
        return np.where(geometry.is_step[vertex], -heading, 1j * side * directions)

    right = normals(RIGHT, points[:count])
    left = normals(LEFT, points[count : 2 * count])
    net = geometry.wire_net[geometry.wire[vertex]]
    layer = geometry.wire_layer[geometry.wire[vertex]]
    is_slight = (np.abs(geometry.turn.value) < _SLIGHT_TURN) & (facet_counts == 1)
    common = {
        "layer": layer,
        "net": net,
        "clearance": np.maximum(obstacles.layer_spacing[layer], obstacles.net_rules.spacing[net]),
        "feature": vertex,
        "vertex": vertex,
        "is_metal": True,
        "is_tip": (geometry.is_first | geometry.is_last)[vertex],
        "may_bulge": (~geometry.is_bend | is_slight)[vertex],
    }
    return [
        Outlines.from_columns(next_point, normal=right, previous_normal=right[previous_point], **common),
        Outlines.from_columns(previous_point, normal=left[previous_point], previous_normal=left, **common),
    ]


def _via_squares(geometry: WireGeometry, obstacles: Obstacles) -> _Squares:
    """Each via has its plain squares. Where a lead ends on it, it has further ones that grow with the lead."""
    design = obstacles.design
    # Each is (via, layer, base half side, lead vertex).
    squares = [(landing.via, landing.layer_index, landing.half_side, NO_VERTEX) for landing in obstacles.landings]
    for lead in geometry.leads_on_vias:
        via = obstacles.vias[lead.via]
        layers_between = range(via.first_index + 1, via.first_index + via.steps)
        squares += [(lead.via, layer_index, 0, lead.vertex) for layer_index in (lead.layer_index, *layers_between)]
    for layer_index, rule in enumerate(obstacles.cut_rules, start=len(design.by_layer)):
        cut_counts = [dict(via.cuts(design)).get(rule, 0) for via in obstacles.vias]
        for via_index, cut_count in enumerate(cut_counts):
            if cut_count:
                squares.append((via_index, layer_index, rule.span(cut_count) / 2, NO_VERTEX))
        for lead in geometry.leads_on_vias:
            if cut_counts[lead.via]:
                # A lead that widens gets more cuts. They lie an enclosure within it, and are never less than one.
                plain_half_width = geometry.skeletons[geometry.wire[lead.vertex]].wire.width / 2
                base_half_side = max(-rule.enclosure, rule.size / 2 - plain_half_width)
                squares.append((lead.via, layer_index, base_half_side, lead.vertex))
    vias, layers, base_half_sides, lead_vertices = np.repeat(np.reshape(squares, (-1, 4)), 4, axis=0).T
    return _Squares(vias.astype(int), layers.astype(int), base_half_sides, lead_vertices.astype(int))


def _square_outlines(squares: _Squares, obstacles: Obstacles) -> Outlines:
    points = np.arange(len(squares.via))
    corner = points % 4
    net = obstacles.via_net[squares.via]
    return Outlines.from_columns(
        head=points - corner + (corner + 1) % 4,
        normal=_SQUARE_NORMALS[corner],
        previous_normal=_SQUARE_NORMALS[corner - 1],
        layer=squares.layer,
        net=net,
        clearance=np.maximum(obstacles.layer_spacing[squares.layer], obstacles.net_rules.spacing[net]),
        feature=points,
        is_metal=squares.layer < len(obstacles.design.by_layer),
    )


def _find_crossings(points: Vectors, metal: Outlines, obstacles: Obstacles) -> _OverlapCrossings:
    fixed = obstacles.outlines
    overlap_edges = np.flatnonzero(fixed.layer == OVERLAP_LAYER)
    edges = np.empty(0, int)
    crossed = np.empty(0, int)
    if len(overlap_edges):
        overlap_lines = line_strings(obstacles.points[overlap_edges], obstacles.points[fixed.head[overlap_edges]])
        edges, hits = shapely.STRtree(overlap_lines).query(line_strings(points, points[metal.head]), "intersects")
        crossed = overlap_edges[hits]
    vectors = points[metal.head[edges]] - points[edges]
    is_steep = np.abs((vectors / fixed.normal[crossed]).real) > _LEAST_CROSSING_SINE * np.abs(vectors)
    edges = edges[is_steep]
    crossed = crossed[is_steep]
    vectors = vectors[is_steep]
    normals = fixed.normal[crossed]
    fractions = ((obstacles.points[crossed] - points[edges]) / normals).real / (vectors / normals).real
    crossing_points = points[edges] + fractions * vectors
    return _OverlapCrossings(edges, metal.head[edges], fractions, crossing_points, vectors / np.abs(vectors), normals)


def _crossing_outlines(crossings: _OverlapCrossings, metal: Outlines) -> Outlines:
    """Lone points, with the properties of the edges on which they lie."""
    edges = crossings.edge
    points = np.arange(len(edges))
    return Outlines.from_columns(
        head=points,
        normal=metal.normal[edges],
        previous_normal=metal.normal[edges],
        layer=metal.layer[edges],
        net=metal.net[edges],
        clearance=metal.clearance[edges],
        feature=points,
        vertex=metal.vertex[edges],
        is_metal=True,
        may_bulge=True,
    )
