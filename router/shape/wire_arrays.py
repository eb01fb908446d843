"""All skeletons side by side in flat arrays, so that constraints can be written for all wires at once.

A run has the index of its first corner, and a segment that of its first vertex. So each wire has one entry more than
it has runs or segments. That last entry has zero length, and the heading of the entry before it.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.design import LayerDesign
from router.skeleton.anchors import Anchor, OnVia
from router.skeleton.skeleton import END, SHARP_TURN, START, Skeleton, has_steps, junctions_of

# The turn from one facet of an arc to the next. It is below the promised 6 degrees, to leave room for rounding.
_FACET_TURN = np.radians(5)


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


class WireArrays:
    """The present state of all wires, as plain arrays. None of them ever changes.

    By wire:
        wire_net: The index of its net in `design.nets`.
        wire_layer: The index of its layer in the stack.
        thin_half_width, max_half_width, widens: As in its skeleton.
        first_corner, first_vertex: Where its entries start in the flat arrays. A last entry holds their size.

    By corner, and by the run that starts there:
        corners, corner_radii, headings, is_free, lengths: As in the skeletons.
        swing_arm: The run's length, but never zero. A swing divided by this is an angle.

    By vertex, and by the segment that starts there:
        wire: The index of its wire.
        vertex_positions, vertex_half_widths: As in the skeletons.
        run: The run on which it lies, and `run_fraction` how far along that.
        is_first, is_last: Whether it is an end of its wire. `is_bend` tells the other corners.
        vertex_turns, vertex_radii: Those of its corner if it is a bend, and otherwise zero.
        has_arc: Whether it is a bend of a net with a bend radius.
        is_step: Whether the segment is a step in width, which has no length.
        is_sharp: Whether it is a bend without an arc at which no wedge may start or end.
        is_on_loop_top: Whether it lies between the legs of a meander's loop.
        stays_thin: Whether its lead has yet to leave the shapes in which it may not widen.
        may_widen: Whether the segment may be wider at its end than at its start.
        width_index: Its entry in `shared_half_widths`, which has one for each stretch of even width.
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
        self.corner_radii = np.concatenate([skeleton.radii for skeleton in skeletons])
        headings = np.concatenate([skeleton.headings for skeleton in skeletons])
        self.headings = self._by_corner(headings, headings[self._run_ends - 1])
        self.is_free = self._by_corner(np.concatenate([skeleton.is_free for skeleton in skeletons]), False)
        self.lengths = self._by_corner(np.concatenate([skeleton.lengths for skeleton in skeletons]), 0)
        self.swing_arm = np.maximum(self.lengths, self.design.rules.snap)

    @cached_property
    def _run_ends(self) -> Ints:
        """Where each wire's entries end in an array of all runs. A wire has one run less than it has corners."""
        return self.first_corner[1:] - np.arange(1, len(self.first_corner))

    def _by_corner(self, by_run: NDArray[Any], at_last_corners: ArrayLike) -> NDArray[Any]:
        return np.insert(by_run, self._run_ends, at_last_corners)

    def _gather_vertices(self) -> None:
        skeletons = self.skeletons
        self.wire = np.repeat(np.arange(len(skeletons)), np.diff(self.first_vertex))
        self.vertex_count = len(self.wire)
        self.bend_radius = self.by_vertex([skeleton.view.rules.bend_radius for skeleton in skeletons])
        self.spacing = self.by_vertex([skeleton.view.spacing for skeleton in skeletons])
        self.has_steps = self.by_vertex([has_steps(skeleton.view) for skeleton in skeletons])

        positions = np.concatenate([skeleton.vertices for skeleton in skeletons])
        self.vertex_positions = positions
        self.run = self.first_corner[self.wire] + positions.astype(int)
        self.run_fraction = positions % 1
        self.is_first = np.diff(self.wire, prepend=-1) > 0
        self.is_last = np.diff(self.wire, append=len(skeletons)) > 0
        self.is_bend = (self.run_fraction == 0) & ~self.is_first & ~self.is_last
        self.has_arc = self.is_bend & (self.bend_radius > 0)
        self.is_step = (np.diff(positions, append=-1) == 0) & ~self.is_last

        self.vertex_turns = np.where(self.is_bend, self.corner_turns[self.run], 0.0)
        self.vertex_radii = np.where(self.is_bend, self.corner_radii[self.run], 0.0)
        self.is_sharp = (np.abs(self.vertex_turns) > SHARP_TURN) & (self.vertex_radii == 0)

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
        self.vertex_half_widths = np.concatenate([skeleton.half_widths for skeleton in skeletons])
        self.shared_half_widths = np.minimum.reduceat(self.vertex_half_widths, np.flatnonzero(has_new_width))

    def by_vertex(self, by_wire: ArrayLike) -> NDArray[Any]:
        """Repeat each wire's value for all of its vertices."""
        return np.asarray(by_wire)[self.wire]

    @cached_property
    def last_vertex(self) -> Ints:
        """For each wire."""
        return self.first_vertex[1:] - 1

    def end_vertex(self, wire: int, end: int) -> int:
        return int(self.first_vertex[wire] if end == START else self.last_vertex[wire])

    @cached_property
    def end_vertices(self) -> list[EndVertex]:
        """Both ends of every wire."""
        ends = []
        for skeleton, first, last in zip(self.skeletons, self.first_vertex.tolist(), self.last_vertex.tolist()):
            ends.append(EndVertex(skeleton, START, first, skeleton.anchors[START]))
            ends.append(EndVertex(skeleton, END, last, skeleton.anchors[END]))
        return ends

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
        return self._by_corner(np.concatenate([skeleton.least_lengths for skeleton in self.skeletons]), 0)

    @cached_property
    def turn_sign(self) -> Floats:
        """For each vertex: -1 at a right turn, and otherwise 1."""
        return np.where(self.vertex_turns < 0, -1.0, 1.0)

    @cached_property
    def leads_on_vias(self) -> list[LeadOnVia]:
        return [
            LeadOnVia(end.anchor.via, self.wire_layer[self.wire[end.vertex]], end.vertex)
            for end in self.end_vertices
            if isinstance(end.anchor, OnVia) and end.skeleton.widens
        ]

    @cached_property
    def facet_counts(self) -> Ints:
        """How many points stand for each vertex on the centre line: one, unless it has an arc."""
        # An arc that is wider than the rule asks has more facets, so that none is long enough to pass for a run.
        refinement = np.maximum(self.vertex_radii / np.maximum(self.bend_radius, 1), 1)
        # The facets of a pair's two traces must lie side by side, or corners would jut into their gap.
        refinement[self.by_vertex([bool(skeleton.net.net_class.pair) for skeleton in self.skeletons])] = 1
        counts = np.maximum(np.ceil(np.abs(self.vertex_turns) * refinement / _FACET_TURN - 1e-3), 1).astype(int)
        return np.where(self.vertex_radii > 0, counts, 1)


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
