"""Split each coupled pair, which was routed and shaped as one wide wire, into the traces of its two nets.

The traces' corners are then *held*: the program may not move them. So the traces keep their gap, but for the loops
that take up their skew.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from router.form.pair_traces import least_stub_length, trace_pitch
from router.model.arrays import Floats, Vectors, as_points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.pairs import CoupledPair, jog_for
from router.model.wire import Via, Wire, WireEnd
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnPad, OnVia
from router.skeleton.directions import LEFT, RIGHT, is_slanted
from router.skeleton.edits import simplify
from router.skeleton.skeleton import END, START, Skeleton, make_skeletons

# The side of each trace, as seen from the pair's start. `CoupledPair` lists all its twos in this order.
_TRACE_SIDES = (LEFT, RIGHT)
# The sine of a turn below which two offset lines are not intersected, since they would meet far away.
_SLIGHT_TURN_SINE = 0.004
# In database units: a trace that misses its via by less needs no jog.
_IN_LINE = 1e-3


class SplitPairs(NamedTuple):
    """All skeletons and vias of the job after the split, and the corners that must stay where they are."""

    skeletons: list[Skeleton]
    vias: list[Via]
    held_points: Vectors


class _Approach(NamedTuple):
    """A trace's points from inside its pad or via toward the coupled stretch, and how deep it starts in the pad."""

    points: Vectors
    end: WireEnd


class _Trace(NamedTuple):
    """One net's wire, and the radius at each corner of its coupled stretch."""

    wire: Wire
    radii: dict[complex, float]


def split_pairs(geometry: WireGeometry, vias: Sequence[Via], uncoupled: LayerDesign) -> SplitPairs:
    """`uncoupled` is the design with the pairs' own nets.

    Left traces and their vias take the places of the pairs' in the lists, and right ones come last.
    """
    design = geometry.design
    pair_skeletons = {
        wire: simplify(skeleton)
        for wire, skeleton in enumerate(geometry.skeletons)
        if skeleton.net in design.coupled_pairs
    }
    moved_vias = [via._replace(centre=centre) for via, centre in zip(vias, geometry.via_centres)]
    via_twins = _split_vias(design, list(pair_skeletons.values()), moved_vias)
    trace_connections = _connections_by_breakout(design)
    all_vias = _list_vias(moved_vias, via_twins, trace_connections)
    skeletons, breakouts = _absorb_breakouts(geometry, trace_connections)

    traces = []
    for trace_index in range(2):
        for skeleton in pair_skeletons.values():
            builder = _TraceBuilder(uncoupled, skeleton, design.coupled_pairs[skeleton.net], trace_index)
            traces.append(builder.build(via_twins, breakouts))
    radii = dict[complex, float]()
    for trace in traces:
        radii |= trace.radii
    plain_skeletons = make_skeletons(uncoupled, [trace.wire for trace in traces], all_vias)
    trace_skeletons = [_with_trace_radii(skeleton, radii) for skeleton in plain_skeletons]
    skeletons.update(zip(pair_skeletons, trace_skeletons))
    right_traces = trace_skeletons[len(pair_skeletons) :]

    # A breakout runs by itself, so its corners may still move.
    corners = np.concatenate([skeleton.corners for skeleton in trace_skeletons])
    breakout_corners = [corner for breakout in breakouts.values() for corner in breakout.points[1:-1]]
    return SplitPairs([*skeletons.values(), *right_traces], all_vias, corners[~np.isin(corners, breakout_corners)])


def _split_vias(design: Design, pair_skeletons: Sequence[Skeleton], vias: Sequence[Via]) -> dict[int, list[Via]]:
    """By the index of each via of a pair, in order: the vias of its left and its right trace."""
    # Two wires meet in each via. This is the sum of their unit vectors to the left, as seen from the pair's start.
    leftward_sums = defaultdict[int, complex](complex)
    for skeleton in pair_skeletons:
        direction = 1 if skeleton.wire.connection.start == design.coupled_pairs[skeleton.net].start else -1
        for end, anchor in enumerate(skeleton.anchors):
            if isinstance(anchor, OnVia):
                leftward_sums[anchor.via] += 1j * direction * skeleton.end_heading(end)

    twins = dict[int, list[Via]]()
    for via_index, leftward in sorted(leftward_sums.items()):
        via = vias[via_index]
        pair = design.coupled_pairs[via.connection.net]
        routing_layers = design.stack.routing_layers[via.first_index : via.first_index + len(via.widths)]
        twins[via_index] = []
        for side, connection in zip(_TRACE_SIDES, pair.connections):
            # This point lies half of the via pitch to the side of both wires, even if they meet at an angle.
            centre = via.centre + side * pair.via_pitch * leftward / abs(leftward) ** 2
            widths = tuple(connection.width_on(routing_layer) for routing_layer in routing_layers)
            twins[via_index].append(Via(connection, centre, via.first_index, widths))
    return twins


def _connections_by_breakout(design: Design) -> dict[Net, Connection]:
    """Each breakout was routed as a net of its own. This gives the connection of the trace to which it belongs."""
    by_pad = {}
    for pair in design.coupled_pairs.values():
        for fan_ins in pair.fan_ins:
            for fan_in, connection in zip(fan_ins, pair.connections):
                by_pad[fan_in.pad] = connection
    return {net: by_pad[pad] for net, pad in design.breakouts.items()}


def _list_vias(
    vias: Sequence[Via], via_twins: Mapping[int, list[Via]], trace_connections: Mapping[Net, Connection]
) -> list[Via]:
    """All vias after the split. Each keeps its index, to which the anchors of other wires refer."""
    listed = list(vias)
    for via_index, (left, right) in via_twins.items():
        listed[via_index] = left
        listed.append(right)
    return [via._replace(connection=trace_connections.get(via.connection.net, via.connection)) for via in listed]


def _absorb_breakouts(
    geometry: WireGeometry, trace_connections: Mapping[Net, Connection]
) -> tuple[dict[int, Skeleton], dict[int, _Approach]]:
    """Give the breakouts' wires to the pairs' own nets. The wire that reaches a gateway becomes part of its trace.

    Returns the skeletons that remain, by their old indices; and those last wires, by the pad where the trace goes on.
    """
    skeletons = {}
    breakouts = {}
    for wire, skeleton in enumerate(geometry.skeletons):
        net = skeleton.net
        if net not in trace_connections:
            skeletons[wire] = skeleton
            continue
        gateway = net.pads[END]
        is_at_gateway = [isinstance(anchor, OnPad) and anchor.pad == gateway for anchor in skeleton.anchors]
        if any(is_at_gateway):
            far_end = END if is_at_gateway[START] else START
            breakouts[geometry.design.breakouts[net]] = _approach_along(simplify(skeleton), far_end)
        else:
            connection = replace(trace_connections[net], method=skeleton.wire.connection.method)
            skeletons[wire] = replace(skeleton, wire=replace(skeleton.wire, connection=connection))
    return skeletons, breakouts


def _approach_along(breakout: Skeleton, far_end: int) -> _Approach:
    """The breakout's corners from its far end on, without the last, which lies on the gateway."""
    direction = 1 if far_end == START else -1
    points = breakout.corners[::direction][:-1].copy()
    anchor = breakout.anchors[far_end]
    depths = anchor.end if isinstance(anchor, OnPad) else WireEnd()
    # A skeleton ends on its pad's outline, and a wire inside the pad.
    points[0] -= depths.buried * direction * breakout.end_heading(far_end)
    return _Approach(points, depths)


class _TraceBuilder:
    """Makes one trace beside the centre line of one wire of a pair."""

    def __init__(self, design: LayerDesign, skeleton: Skeleton, pair: CoupledPair, trace_index: int) -> None:
        self._design = design
        self._skeleton = skeleton
        self._pair = pair
        self._trace_index = trace_index
        self._connection = pair.connections[trace_index]
        self._routing_layer = design.stack.routing_layer(skeleton.wire.layer)
        self._width = self._connection.width_on(self._routing_layer)
        self._is_reversed = skeleton.wire.connection.start != pair.start

    def build(self, via_twins: Mapping[int, list[Via]], breakouts: Mapping[int, _Approach]) -> _Trace:
        skeleton = self._skeleton
        offsets = self._run_offsets()
        approaches = []
        for end, anchor in enumerate(skeleton.anchors):
            run = skeleton.end_run(end)
            if isinstance(anchor, OnVia):
                approaches.append(self._approach_from_via(end, via_twins[anchor.via][self._trace_index], offsets[run]))
                continue
            pair_end = 1 - end if self._is_reversed else end
            fan_in = self._pair.fan_ins[pair_end][self._trace_index]
            # The run goes on exactly where the fan-in ends.
            offsets[run] = ((fan_in.points[-1] - skeleton.end_corner(end)) / skeleton.end_heading(end)).imag
            from_pad = breakouts.get(fan_in.pad, _Approach(fan_in.points[:1], WireEnd(fan_in.buried, fan_in.hidden)))
            approaches.append(_Approach(np.concatenate([from_pad.points, fan_in.points[1:-1]]), from_pad.end))

        corners = _offset_corners(skeleton, offsets)
        radii = np.zeros(len(corners))
        if self._pair.radius:
            # The arcs of both traces are concentric with that of the pair.
            radii = skeleton.radii[1:-1] - np.sign(skeleton.turns[1:-1]) * (offsets[1:] + offsets[:-1]) / 2
        first, last = approaches
        wire = Wire(
            replace(self._connection, method=skeleton.wire.connection.method),
            self._routing_layer.layer,
            self._width,
            as_points(np.concatenate([first.points, corners, last.points[::-1]])),
            (first.end, last.end),
        )
        return _Trace(wire, dict(zip(corners, radii)))

    def _run_offsets(self) -> Floats:
        """For each run, how far to its left the trace lies."""
        pair = self._pair
        headings = self._skeleton.headings
        is_diagonal = np.pad(is_slanted(headings), 1)
        meets_diagonal = is_diagonal[:-2] | is_diagonal[2:]
        pitches = [
            trace_pitch(self._design, pair.connections, self._routing_layer, pair.radius, heading, meets)
            for heading, meets in zip(headings, meets_diagonal)
        ]
        side = _TRACE_SIDES[self._trace_index]
        return np.array(pitches) * (-side if self._is_reversed else side) / 2

    def _approach_from_via(self, end: int, via: Via, offset: float) -> _Approach:
        """Vias stand farther apart than traces, so a trace leaves its via straight and then jogs in."""
        design = self._design
        layer = self._routing_layer.layer
        pair_end = self._skeleton.end_corner(end)
        heading = self._skeleton.end_heading(end)
        outward = heading * (1 if end == START else -1)
        sideways = ((pair_end + 1j * heading * offset - via.centre) / outward).imag
        if abs(sideways) <= _IN_LINE:
            return _Approach(np.array([via.centre]), WireEnd())

        jog = jog_for(sideways, self._pair.radius, design.rules.angles == "90")
        view = design.by_layer[layer].seen_by(self._connection.net.net_class)
        # Where the pair turns in its via, one via lies behind the other. Both traces jog clear of the front one.
        behind_twin = 2 * max(((pair_end - via.centre) / outward).real, 0)
        to_jog = behind_twin + (via.landings(design)[layer] / 2 + least_stub_length(view, self._width) + jog.reach)
        return _Approach(via.centre + outward * np.array([0, to_jog, to_jog + jog.run + 1j * sideways]), WireEnd())


def _offset_corners(skeleton: Skeleton, offsets: Floats) -> Vectors:
    """The bends of a line that lies so far to the left of each run."""
    before = skeleton.headings[:-1]
    after = skeleton.headings[1:]
    turns = skeleton.turns[1:-1]
    is_slight = np.abs(np.sin(turns)) < _SLIGHT_TURN_SINE
    # How far beyond each corner the two offset lines meet. At a slight bend, lines of unequal offsets would meet far
    # away, so a mitre takes the place of their crossing.
    to_crossing = (offsets[:-1] * np.cos(turns) - offsets[1:]) / np.where(is_slight, 1, np.sin(turns))
    to_mitre = -offsets[:-1] * np.tan(turns / 2)
    along = np.where(is_slight, to_mitre, to_crossing)
    # That point lies on only one of the two lines. A run that is not free must keep its own.
    is_on_line_after = is_slight & ~skeleton.is_free[1:]
    moves = np.where(is_on_line_after, after * (1j * offsets[1:] - along), before * (1j * offsets[:-1] + along))
    return np.asarray(skeleton.corners[1:-1] + moves)


def _with_trace_radii(skeleton: Skeleton, radii: Mapping[complex, float]) -> Skeleton:
    """With the given radii, and the least radius at other corners. A jog too slight for a legal angle becomes free."""
    rules = skeleton.view.rules
    corner_radii = np.zeros(len(skeleton.corners))
    if rules.bend_radius:
        corner_radii[:] = [radii.get(corner, rules.bend_radius) for corner in skeleton.corners]
    # The sine of this multiple of a heading's angle is zero for the legal directions.
    multiple = 2 if rules.angles == "90" else 4
    is_off_angle = np.abs(np.sin(np.angle(skeleton.headings) * multiple)) > 1e-6
    is_free = skeleton.is_free | is_off_angle
    is_free[[0, -1]] = False
    return replace(skeleton, radii=corner_radii, is_free=is_free)
