"""All skeletons side by side in flat arrays, and their geometry as a function of one vector of variables.

A variable is a change in one step, in database units. There is one for:

- the x and the y of each corner and each via;
- the *swing* of each free run, which is how far its head moves to the left of its present heading;
- the radius of each arc;
- how far each width point slides along its run;
- each half width. The vertices of a stretch of even width share one.

A run has the index of its first corner, and a segment that of its first vertex. So each wire has one entry more than
it has runs or segments. That last entry has zero length, and the heading of the entry before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.design import LayerDesign
from router.shape.linearized import NO_VARIABLE, Linearized
from router.skeleton.anchors import Anchor, OnVia
from router.skeleton.skeleton import SHARP_TURN, START, Skeleton, has_steps, junctions_of
from router.skeleton.vertices import INSIDE_RUN

# The turn from one facet of an arc to the next. It is below the promised 6 degrees, to leave room for rounding.
_FACET_TURN = np.radians(5)


class Variables(NamedTuple):
    """The indices of each kind of variable. `x` and `y` list the corners, and then the vias."""

    x: Ints
    y: Ints
    swing: Ints
    radius: Ints
    slide: Ints
    half_width: Ints


class EndVertex(NamedTuple):
    """The `vertex` at one `end` of a wire."""

    skeleton: Skeleton
    end: int
    vertex: int
    anchor: Anchor


class LeadOnVia(NamedTuple):
    """A wire that may widen ends on this `via`, at this `vertex`."""

    via: int
    layer_index: int
    vertex: int


class CentreLines(NamedTuple):
    """The points of all centre lines, with each arc drawn as facets.

    Attributes:
        vertex: For each point, the vertex to which it belongs.
        leftward: For each point, the vector to the wire's left side for a half width of one.
    """

    vertex: Ints
    point: Linearized
    leftward: Linearized


class WireGeometry:
    """The state of all wires between two steps. It never changes: `after_step` makes a new one.

    By wire:
        wire_net: The index of its net in `design.nets`.
        wire_layer: The index of its layer in the stack.
        thin_half_width, max_half_width, widens: As in its skeleton.
        first_corner, first_vertex: Where its entries start in the flat arrays. A last entry holds their size.

    By corner, and by the run that starts there:
        corners, headings, is_free, lengths: As in the skeletons.
        swing_arm: The run's length, but never zero. A swing divided by this is an angle.

    By vertex, and by the segment that starts there:
        wire: The index of its wire.
        run: The run on which it lies, and `run_fraction` how far along that.
        is_first, is_last: Whether it is an end of its wire. `is_bend` tells the other corners.
        is_step: Whether the segment is a step in width, which has no length.
        is_sharp: Whether it is a bend without an arc at which no wedge may start or end.
        is_on_loop_top: Whether it lies between the legs of a meander's loop.
        stays_thin: Whether its lead has yet to leave the shapes in which it may not widen.
        may_widen: Whether the segment may be wider at its end than at its start.
        width_index: Which of the half width variables is its own.
        bend_radius, spacing, has_steps: The rules of its net.

    By junction:
        branch_tips: The vertex at which the branch ends.
        host_segments: The segment on which it ends.
    """

    def __init__(self, design: LayerDesign, skeletons: Sequence[Skeleton], via_centres: Vectors) -> None:
        self.design = design
        self.skeletons = skeletons
        self.via_centres = via_centres
        self._gather_wires()
        self._gather_runs()
        self._gather_vertices()
        self._gather_junctions()
        self._gather_widths()
        self._number_variables()

    def _gather_wires(self) -> None:
        skeletons = self.skeletons
        net_index = {net: index for index, net in enumerate(self.design.nets)}
        self.wire_net = np.array([net_index[skeleton.net] for skeleton in skeletons])
        self.wire_layer = np.array([self.design.stack.layers.index(skeleton.wire.layer) for skeleton in skeletons])
        self.thin_half_width = np.array([skeleton.thin_half_width for skeleton in skeletons], float)
        self.max_half_width = np.array([skeleton.max_half_width for skeleton in skeletons], float)
        self.widens = self.max_half_width > self.thin_half_width
        self.first_corner = np.cumsum([0, *(len(skeleton.corners) for skeleton in skeletons)])
        self.first_vertex = np.cumsum([0, *(len(skeleton.vertices) for skeleton in skeletons)])

    def _gather_runs(self) -> None:
        skeletons = self.skeletons
        self.corners = np.concatenate([skeleton.corners for skeleton in skeletons])
        self.headings = np.concatenate([np.append(skeleton.headings, skeleton.headings[-1]) for skeleton in skeletons])
        self.is_free = np.concatenate([np.append(skeleton.is_free, False) for skeleton in skeletons])
        self.lengths = np.concatenate([np.append(skeleton.lengths, 0) for skeleton in skeletons])
        self.swing_arm = np.maximum(self.lengths, self.design.rules.snap)

    def _gather_vertices(self) -> None:
        skeletons = self.skeletons
        self.wire = np.repeat(np.arange(len(skeletons)), np.diff(self.first_vertex))
        self.vertex_count = len(self.wire)
        self.bend_radius = self.by_vertex([skeleton.view.rules.bend_radius for skeleton in skeletons])
        self.spacing = self.by_vertex([skeleton.view.spacing for skeleton in skeletons])
        self.has_steps = self.by_vertex([has_steps(skeleton.view) for skeleton in skeletons])

        positions = np.concatenate([skeleton.vertices for skeleton in skeletons])
        self.run = self.first_corner[self.wire] + positions.astype(int)
        self.run_fraction = positions % 1
        self.is_first = np.diff(self.wire, prepend=-1) > 0
        self.is_last = np.diff(self.wire, append=len(skeletons)) > 0
        self.is_bend = (self.run_fraction == 0) & ~self.is_first & ~self.is_last
        self.is_step = (np.diff(positions, append=-1) == 0) & ~self.is_last

        self._turns = np.where(self.is_bend, self.corner_turns[self.run], 0.0)
        self._radii = np.where(self.is_bend, np.concatenate([skeleton.radii for skeleton in skeletons])[self.run], 0.0)
        self.is_sharp = (np.abs(self._turns) > SHARP_TURN) & (self._radii == 0)

        is_top_corner = np.zeros(len(self.corners), bool)
        for first_corner, skeleton in zip(self.first_corner, skeletons):
            for top in skeleton.loop_tops:
                is_top_corner[first_corner + top.start : first_corner + top.stop] = True
        self.is_on_loop_top = is_top_corner[self.run]

    def _gather_junctions(self) -> None:
        branch_tips = []
        host_segments = []
        for junction in junctions_of(self.skeletons):
            branch_tips.append(self.end_vertex(junction.branch, junction.end))
            segment = np.searchsorted(self.skeletons[junction.host].vertices, junction.position, "right") - 1
            host_segments.append(self.first_vertex[junction.host] + segment)
        self.branch_tips = np.array(branch_tips, int)
        self.host_segments = np.array(host_segments, int)

    def _gather_widths(self) -> None:
        skeletons = self.skeletons
        first_wide_vertex = self.first_vertex[:-1] + [skeleton.thin_segments for skeleton in skeletons]
        self.stays_thin = np.arange(self.vertex_count) < first_wide_vertex[self.wire]

        # No wedge lies on a wire's first segment, beside a sharp corner or under a branch.
        is_even = self.is_first | self.is_last | self.is_sharp | of_next(self.is_sharp)
        is_even[self.host_segments] = True
        # Round a pad's tip, the sides go on straight until they meet it. So they do into a landing or a wire.
        is_even[self.last_vertex - 1] |= np.array([skeleton.needs_even_end for skeleton in skeletons])
        may_be_wedge = self.widens[self.wire] & ~is_even
        self.may_widen = np.where(self.has_steps, self.is_step, may_be_wedge) & ~self.stays_thin

        has_new_width = self.is_first | of_previous(self.may_widen)
        self.width_index = np.cumsum(has_new_width) - 1
        half_widths = np.concatenate([skeleton.half_widths for skeleton in skeletons])
        self._half_widths = np.minimum.reduceat(half_widths, np.flatnonzero(has_new_width))

    def _number_variables(self) -> None:
        is_width_point = self.run_fraction > 0
        # The two vertices of a step slide together.
        has_new_slide = is_width_point & ~of_previous(self.is_step)
        self.has_arc = self.is_bend & (self.bend_radius > 0)
        point_count = len(self.corners) + len(self.via_centres)
        counts = [
            point_count,
            point_count,
            self.is_free.sum(),
            self.has_arc.sum(),
            has_new_slide.sum(),
            len(self._half_widths),
        ]
        self.variable_count = int(sum(counts))
        self.variables = Variables(*np.split(np.arange(self.variable_count), np.cumsum(counts)[:-1]))
        self._swing_variable = _scatter_variables(self.is_free, self.variables.swing)
        self._radius_variable = _scatter_variables(self.has_arc, self.variables.radius)
        slide_index = np.cumsum(has_new_slide) - 1
        self._slide_variable = _scatter_variables(is_width_point, self.variables.slide[slide_index[is_width_point]])

    # Constant arrays and look-ups.

    def by_vertex(self, by_wire: ArrayLike) -> NDArray[Any]:
        """Repeat each wire's value for all of its vertices."""
        return np.asarray(by_wire)[self.wire]

    @cached_property
    def last_vertex(self) -> Ints:
        """For each wire."""
        return self.first_vertex[1:] - 1

    def end_vertex(self, wire: int, end: int) -> int:
        return int(self.first_vertex[wire] if end == START else self.last_vertex[wire])

    def end_vertices(self) -> Iterator[EndVertex]:
        """Both ends of every wire."""
        for wire, skeleton in enumerate(self.skeletons):
            for end, anchor in enumerate(skeleton.anchors):
                yield EndVertex(skeleton, end, self.end_vertex(wire, end), anchor)

    def end_segments(self, end_vertices: Ints) -> Ints:
        """The first or last segment of a wire, for each of these ends."""
        return np.where(self.is_last[end_vertices], end_vertices - 1, end_vertices)

    def inner_neighbours(self, end_vertices: Ints) -> Ints:
        """The next vertex along the wire, for each of these ends."""
        return np.where(self.is_last[end_vertices], end_vertices - 1, end_vertices + 1)

    @cached_property
    def next_vertex(self) -> Ints:
        """The vertex at the end of each segment. A wire's last vertex has itself."""
        vertices = np.arange(self.vertex_count)
        return np.where(self.is_last, vertices, vertices + 1)

    @cached_property
    def run_before(self) -> Ints:
        """For each vertex: the run that ends at it, if it is a bend, and otherwise its own."""
        return np.where(self.is_bend, self.run - 1, self.run)

    @cached_property
    def corner_turns(self) -> Floats:
        """For each corner, in radians."""
        return np.concatenate([skeleton.turns for skeleton in self.skeletons])

    @cached_property
    def least_lengths(self) -> Floats:
        """For each run, as in the skeletons."""
        return np.concatenate([np.append(skeleton.least_lengths, 0) for skeleton in self.skeletons])

    @cached_property
    def turn_sign(self) -> Floats:
        """For each vertex: -1 at a right turn, and otherwise 1."""
        return np.where(self._turns < 0, -1.0, 1.0)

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
    def leads_on_vias(self) -> list[LeadOnVia]:
        return [
            LeadOnVia(end.anchor.via, self.wire_layer[self.wire[end.vertex]], end.vertex)
            for end in self.end_vertices()
            if isinstance(end.anchor, OnVia) and end.skeleton.widens
        ]

    @cached_property
    def facet_counts(self) -> Ints:
        """How many points stand for each vertex on the centre line: one, unless it has an arc."""
        # An arc that is wider than the rule asks has more facets, so that none is long enough to pass for a run.
        refinement = np.maximum(self._radii / np.maximum(self.bend_radius, 1), 1)
        # The facets of a pair's two traces must lie side by side, or corners would jut into their gap.
        refinement[self.by_vertex([bool(skeleton.net.net_class.pair) for skeleton in self.skeletons])] = 1
        counts = np.maximum(np.ceil(np.abs(self._turns) * refinement / _FACET_TURN - 1e-3), 1).astype(int)
        return np.where(self._radii > 0, counts, 1)

    # Functions of the variables.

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
        return (self.swing_angle[self.run] - self.swing_angle[self.run_before]) + self._turns

    @cached_property
    def radius(self) -> Linearized:
        """For each vertex."""
        return Linearized.variables(self._radii, self._radius_variable)

    @cached_property
    def half_width(self) -> Linearized:
        """For each vertex."""
        return Linearized.variables(self._half_widths, self.variables.half_width)[self.width_index]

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

        skeletons = []
        for wire, skeleton in enumerate(self.skeletons):
            its_corners = slice(self.first_corner[wire], self.first_corner[wire + 1])
            its_vertices = slice(self.first_vertex[wire], self.first_vertex[wire + 1])
            moved = replace(
                skeleton,
                corners=corners[its_corners],
                headings=headings[its_corners][:-1],
                radii=radii[its_corners],
                # Width points keep their order.
                vertices=np.maximum.accumulate(skeleton.vertices // 1 + fractions[its_vertices]),
                half_widths=half_widths[its_vertices],
            )
            skeletons.append(moved)
        return WireGeometry(self.design, skeletons, points[len(corners) :])


def of_next(mask: Mask) -> Mask:
    """For each vertex, the entry of the vertex after it in the flat arrays."""
    return np.roll(mask, -1)


def of_previous(mask: Mask) -> Mask:
    """For each vertex, the entry of the vertex before it in the flat arrays."""
    return np.roll(mask, 1)


def number_facets(facet_counts: Ints) -> tuple[Ints, Ints]:
    """For each point of the centre lines: its vertex, and its index among the points of that vertex."""
    vertex = np.repeat(np.arange(len(facet_counts)), facet_counts)
    first_point = np.cumsum(facet_counts) - facet_counts
    return vertex, np.arange(len(vertex)) - first_point[vertex]


def _scatter_variables(has_variable: Mask, variables: Ints) -> Ints:
    """These variables in order where the mask is set, and `NO_VARIABLE` elsewhere."""
    scattered = np.full(len(has_variable), NO_VARIABLE)
    scattered[has_variable] = variables
    return scattered
