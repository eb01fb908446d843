"""The geometry of all wires, as a function of the linear program's variables.

A variable is a change in one step, in database units. There is one for:

- the x and the y of each corner and each via;
- the *swing* of each free run, which is how far its head moves to the left of its present heading;
- the radius of each arc;
- how far each width point slides along its run;
- each half width. The vertices of a stretch of even width share one.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.design import LayerDesign
from router.shape.linearized import NO_VARIABLE, Linearized
from router.shape.wire_arrays import WireArrays, number_facets, of_previous
from router.skeleton.anchors import OnVia
from router.skeleton.skeleton import Skeleton
from router.skeleton.vertices import INSIDE_RUN


class Variables(NamedTuple):
    """The indices of each kind of variable. `x` and `y` list the corners, and then the vias."""

    x: Ints
    y: Ints
    swing: Ints
    radius: Ints
    slide: Ints
    half_width: Ints


class CentreLines(NamedTuple):
    """The points of all centre lines, with each arc drawn as facets.

    Attributes:
        vertex: For each point, the vertex to which it belongs.
        leftward: For each point, the vector to the wire's left side for a half width of one.
    """

    vertex: Ints
    point: Linearized
    leftward: Linearized


class WireGeometry(WireArrays):
    """The wires between two steps, with their points and lengths as `Linearized` arrays. `after_step` makes the next.

    Attributes:
        variables: The indices of each kind, among the `variable_count` of all.
    """

    def __init__(self, design: LayerDesign, skeletons: Sequence[Skeleton], via_centres: Vectors) -> None:
        super().__init__(design, skeletons, via_centres)
        is_width_point = self.run_fraction > 0
        # The two vertices of a step slide together.
        has_new_slide = is_width_point & ~of_previous(self.is_step)
        point_count = len(self.corners) + len(self.via_centres)
        counts = [
            point_count,
            point_count,
            self.is_free.sum(),
            self.has_arc.sum(),
            has_new_slide.sum(),
            len(self.shared_half_widths),
        ]
        self.variable_count = int(sum(counts))
        self.variables = Variables(*np.split(np.arange(self.variable_count), np.cumsum(counts)[:-1]))
        self._swing_variable = _scatter_variables(self.is_free, self.variables.swing)
        self._radius_variable = _scatter_variables(self.has_arc, self.variables.radius)
        slide_index = np.cumsum(has_new_slide) - 1
        self._slide_variable = _scatter_variables(is_width_point, self.variables.slide[slide_index[is_width_point]])

    @cached_property
    def variable_wire(self) -> Ints:
        """The wire to which each variable belongs. A via belongs to the first wire that ends on it."""
        corner_wire = np.repeat(np.arange(len(self.skeletons)), np.diff(self.first_corner))
        via_wire = np.zeros(len(self.via_centres), int)
        for wire, skeleton in reversed(list(enumerate(self.skeletons))):
            for anchor in skeleton.anchors:
                if isinstance(anchor, OnVia):
                    via_wire[anchor.via] = wire
        wires = np.zeros(self.variable_count, int)
        wires[self.variables.x] = wires[self.variables.y] = np.append(corner_wire, via_wire)
        wires[self.variables.swing] = corner_wire[self.is_free]
        wires[self.variables.radius] = self.wire[self.has_arc]
        slides = self._slide_variable != NO_VARIABLE
        wires[self._slide_variable[slides]] = self.wire[slides]
        wires[self.variables.half_width[self.width_index]] = self.wire
        return wires

    @cached_property
    def point(self) -> Linearized:
        """The corners, and then the vias."""
        points = np.concatenate([self.corners, self.via_centres])
        x = Linearized.variables(points.real, self.variables.x)
        y = Linearized.variables(points.imag, self.variables.y)
        return x + y * 1j

    def via_points(self, vias: Ints) -> Linearized:
        return self.point[len(self.corners) + vias]

    def run_vectors(self, runs: Ints) -> Linearized:
        """From the first corner of each of these runs to its last."""
        return self.point[runs + 1] - self.point[runs]

    def run_lengths(self, runs: Ints) -> Linearized:
        """From corner to corner, along the present headings."""
        return self.run_vectors(runs).along(self.headings[runs])

    @cached_property
    def swing_angle(self) -> Linearized:
        """For each run, how far it turns to the left in this step."""
        return Linearized.variables(0.0, self._swing_variable) * (1 / self.swing_arm)

    @cached_property
    def segment_heading(self) -> Linearized:
        return (self.swing_angle.unit_vector() * self.headings)[self.run]

    @cached_property
    def turn(self) -> Linearized:
        """For each vertex, in radians. A left turn is positive."""
        return (self.swing_angle[self.run] - self.swing_angle[self.run_before]) + self.vertex_turns

    @cached_property
    def radius(self) -> Linearized:
        """For each vertex."""
        return Linearized.variables(self.vertex_radii, self._radius_variable)

    @cached_property
    def half_width(self) -> Linearized:
        """For each vertex."""
        return Linearized.variables(self.shared_half_widths, self.variables.half_width)[self.width_index]

    @cached_property
    def vertex_point(self) -> Linearized:
        """Where each vertex lies. For a bend, that is where the lines of its runs meet."""
        tails = self.point[self.run]
        heads = self.point[np.where(self.run_fraction > 0, self.run + 1, self.run)]
        slides = Linearized.variables(0.0, self._slide_variable)
        return tails + (heads - tails) * self.run_fraction + slides * self.headings[self.run]

    @cached_property
    def _tan_half_turn(self) -> Linearized:
        return (self.turn * 0.5).tan()

    @cached_property
    def mitre(self) -> Linearized:
        """For each vertex: what a mitred corner takes from the left side of a segment, and adds to the right side."""
        return self.half_width * self._tan_half_turn

    @cached_property
    def segment_mitres(self) -> Linearized:
        """For each segment, the sum of the mitres at its two ends."""
        return self.mitre + self.mitre[self.next_vertex]

    @cached_property
    def inner_mitre(self) -> Linearized:
        """For each vertex: what it takes from the inner side of a segment; or zero, if its net has arcs."""
        return self.mitre * np.where(self.bend_radius == 0, self.turn_sign, 0.0)

    def mitre_loss(self, segments: Ints) -> Linearized:
        """What the mitres at both ends take from the shorter side of these segments; or zero, with arcs."""
        mitres = self.segment_mitres[segments]
        return mitres * np.where(self.bend_radius[segments] == 0, np.sign(mitres.value), 0.0)

    @cached_property
    def setback(self) -> Linearized:
        """For each vertex, the distance from its point to either end of its arc."""
        return self.radius * self._tan_half_turn * self.turn_sign

    @cached_property
    def segment_length(self) -> Linearized:
        """From vertex to vertex, as if there were no arcs."""
        return (self.vertex_point[self.next_vertex] - self.vertex_point).along(self.headings[self.run])

    @cached_property
    def straight_length(self) -> Linearized:
        """Each segment's length between its arcs. It is negative where those overlap."""
        return self.segment_length - self.setback - self.setback[self.next_vertex]

    def drawn_lengths(self) -> Linearized:
        """For each vertex, the length of its arc and of the straight part of its segment."""
        # Facets lie outside their arc, and so are longer by tan(t / 2) / (t / 2), or nearly 1 + t ** 2 / 12.
        facet_excess = 1 + (self.turn.value / self.facet_counts) ** 2 / 12
        arc_lengths = self.radius * self.turn * (self.turn_sign * facet_excess)
        return self.straight_length.only_where(~self.is_last) + arc_lengths

    def centre_lines(self, facet_counts: Ints) -> CentreLines:
        """With so many points for each vertex. Facets touch their arc from outside, so a mitre is an arc of one."""
        vertex, facet = number_facets(facet_counts)
        vertices = np.arange(self.vertex_count)
        heading_before = self.segment_heading[np.where(self.is_bend, vertices - 1, vertices)]
        to_arc_centre = heading_before * self.radius * (1j * self.turn_sign)
        arc_centre = self.vertex_point - heading_before * self.setback + to_arc_centre
        # Each point is the start of its arc, turned about the centre and pushed out to where two facets meet.
        turn = self.turn[vertex]
        rotation = (turn * ((facet + 0.5) / facet_counts[vertex])).unit_vector()
        push = (turn * (0.5 / facet_counts[vertex])).secant()
        transform = rotation * push
        points = arc_centre[vertex] - to_arc_centre[vertex] * transform
        return CentreLines(vertex, points, heading_before[vertex] * transform * 1j)

    def after_step(self, step: Floats) -> "WireGeometry":
        """The true geometry after a step of the variables. Free runs take their headings from their new corners."""
        points = self.point.after(step)
        corners = points[: len(self.corners)]
        half_widths = self.half_width.after(step)
        radii = np.zeros(len(corners))
        radii[self.run[self.is_bend]] = self.radius.after(step)[self.is_bend]
        run_vectors = np.diff(corners, append=0)
        lengths = np.maximum(np.abs(run_vectors), 1e-9)
        headings = np.where(self.is_free & (lengths > self.design.rules.snap), run_vectors / lengths, self.headings)
        distances = ((self.vertex_point.after(step) - corners[self.run]) / headings[self.run]).real
        fractions = np.clip(distances / lengths[self.run], INSIDE_RUN, 1 - INSIDE_RUN)
        fractions = np.where(self.run_fraction > 0, fractions, 0)

        positions = self.run - self.first_corner[self.wire] + fractions

        # Late steps move few wires. The others keep their skeletons, and all that is cached on those.
        is_run = np.ones(len(corners), bool)
        is_run[self.first_corner[1:] - 1] = False
        is_new_corner = (corners != self.corners) | (radii != self.corner_radii)
        is_new_corner |= is_run & (headings != self.headings)
        is_new_vertex = (positions != self.vertex_positions) | (half_widths != self.vertex_half_widths)
        is_changed = np.logical_or.reduceat(is_new_corner, self.first_corner[:-1])
        is_changed |= np.logical_or.reduceat(is_new_vertex, self.first_vertex[:-1])

        skeletons = list(self.skeletons)
        for wire in np.flatnonzero(is_changed).tolist():
            its_corners = slice(self.first_corner[wire], self.first_corner[wire + 1])
            its_vertices = slice(self.first_vertex[wire], self.first_vertex[wire + 1])
            skeletons[wire] = replace(
                skeletons[wire],
                corners=corners[its_corners],
                headings=headings[its_corners][:-1],
                radii=radii[its_corners],
                # Width points keep their order.
                vertices=np.maximum.accumulate(positions[its_vertices]),
                half_widths=half_widths[its_vertices],
            )
        return WireGeometry(self.design, skeletons, points[len(corners) :])


def _scatter_variables(has_variable: Mask, variables: Ints) -> Ints:
    """These variables in order where the mask is set, and `NO_VARIABLE` elsewhere."""
    scattered = np.full(len(has_variable), NO_VARIABLE)
    scattered[has_variable] = variables
    return scattered
