"""The constraints on what is asked of a whole net: the points that it must pass, and its length."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints
from router.model.design import Design
from router.model.nets import Net
from router.model.pairs import CoupledPair
from router.shape.constraints import FORM_PRICE, GOAL_PRICE, Constraints, hard, soft
from router.shape.linearized import Linearized
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnPad
from router.skeleton.skeleton import END, MAX_RUNS_FROM_LEG_TO_LEG

# The price of a difference between neighbouring legs of a meander. Tuned; a larger one spends more on looks.
_UNEVEN_LEGS_PRICE = 2.0
# Two legs are opposite if the sum of their headings is shorter than this.
_OPPOSITE = 1e-3
# In the layer's widths: how far a centre line may miss a point that it must pass.
_MAX_MISS = 1 / 2
# Both traces of a coupled pair must be near the point, so their middle has hardly any play.
_MAX_MISS_OF_A_PAIR = 1 / 8
# The share of that distance which the program may use. The rest is for rounding.
_USABLE_MISS = 0.7
# The share of a tolerance by which each net may differ from its target. Two then differ by half of the tolerance at
# most, and the other half is left for rounding.
_USABLE_TOLERANCE = 1 / 4


class LengthGroup(NamedTuple):
    """Nets, by their indices in `design.nets`, that are to have the `set_length`; or if that is 0, equal lengths."""

    nets: Ints
    set_length: float
    tolerance: float

    def target(self, net_lengths: Floats) -> float:
        """Wires can gain length but hardly lose any, so a matched group goes by its longest net."""
        return self.set_length or net_lengths[self.nets].max()


def net_constraints(geometry: WireGeometry, match_lengths: bool) -> list[Constraints]:
    constraints = list(_through_point_constraints(geometry))
    if match_lengths:
        constraints += _length_constraints(geometry)
        constraints += _meander_constraints(geometry)
    return constraints


def nets_with_length_goals(design: Design) -> set[Net]:
    """Those that may get meanders."""
    return {net for goal in design.length_goals() for net in goal.nets}


def length_groups(geometry: WireGeometry) -> list[LengthGroup]:
    """The design's length goals, among the nets that have wires here."""
    net_index = {skeleton.net: index for skeleton, index in zip(geometry.skeletons, geometry.wire_net)}
    groups = []
    for goal in geometry.design.length_goals():
        # One set length in a matched group is that of all.
        set_lengths = [net.net_class.length for net in goal.nets if net.net_class.length]
        set_length = float(np.mean(set_lengths)) if set_lengths else goal.length
        nets = [net_index[net] for net in goal.nets if net in net_index]
        least_count = 1 if set_length else 2
        if len(nets) >= least_count:
            groups.append(LengthGroup(np.array(nets), set_length, goal.tolerance))
    return groups


def net_lengths(geometry: WireGeometry) -> Linearized:
    """For each of `design.nets`, its length as it will be drawn. A coupled pair has that of its longer net."""
    nets = geometry.design.nets
    extra_lengths = np.zeros(len(nets))
    for skeleton, net_index in zip(geometry.skeletons, geometry.wire_net):
        anchor = skeleton.anchors[END]
        if isinstance(anchor, OnPad) and anchor.held_side:
            # A centre line that has moved over meets its pad behind the corner.
            extra_lengths[net_index] += anchor.recess(anchor.offset_of(skeleton.end_corner(END)), 0)
    breakout_lengths = _breakout_lengths(geometry)
    for net, pair in geometry.design.coupled_pairs.items():
        by_trace = [sum(breakout_lengths[fan_in.pad] for fan_in in fan_ins) for fan_ins in zip(*pair.fan_ins)]
        extra_lengths[nets.index(net)] = pair.excess_length(_total_turn(geometry, net, pair), by_trace)
    return geometry.drawn_lengths().sum_by(geometry.wire_net[geometry.wire], len(nets)) + extra_lengths


def _breakout_lengths(geometry: WireGeometry) -> defaultdict[int, float]:
    """By the pad at which a trace goes on from a remote gateway: the length of its net's breakout."""
    design = geometry.design
    lengths = defaultdict[int, float](float)
    for skeleton in geometry.skeletons:
        if skeleton.net in design.breakouts:
            lengths[design.breakouts[skeleton.net]] += skeleton.length
    for net, front_pad in design.breakouts.items():
        # The way through the gateway's two halves.
        west, south, east, north = design.pads[net.pads[END]].shape.bounds
        lengths[front_pad] += 2 * max(east - west, north - south)
    return lengths


def _total_turn(geometry: WireGeometry, net: Net, pair: CoupledPair) -> float:
    """How far a coupled pair turns to the left, as seen from its start. Times its pitch, that is its skew."""
    total = 0.0
    for skeleton in geometry.skeletons:
        if skeleton.net == net:
            turns = skeleton.turns if pair.radius else 2 * np.tan(skeleton.turns / 2)
            is_forward = skeleton.wire.connection.start == pair.start
            total += turns.sum() if is_forward else -turns.sum()
    return total


def _length_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """All nets of a group come near to its target."""
    groups = length_groups(geometry)
    if not groups:
        return
    lengths = net_lengths(geometry)
    for group in groups:
        shortfalls = group.target(lengths.value) - lengths[group.nets]
        first_wires = (geometry.wire_net == group.nets[:, None]).argmax(axis=1)
        vertices = geometry.first_vertex[first_wires]
        allowed = _USABLE_TOLERANCE * group.tolerance
        yield soft("length", vertices, shortfalls + allowed, GOAL_PRICE)
        yield soft("length", vertices, -shortfalls + allowed, GOAL_PRICE)


def _meander_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """Each leg has its least length, or else closes. It should be as long as the next leg of its meander."""
    legs = np.flatnonzero(geometry.least_lengths)
    least_lengths = geometry.least_lengths[legs]
    is_open = least_lengths > 0
    lengths = geometry.run_lengths(legs)
    vertices = np.searchsorted(geometry.run, legs)
    # The slack of an open leg is length - least, and that of a closing one is -length.
    yield hard("length", vertices, (lengths - np.maximum(least_lengths, 0)) * np.where(is_open, 1, -1), FORM_PRICE)

    are_near = np.diff(legs) <= MAX_RUNS_FROM_LEG_TO_LEG
    are_opposite = np.abs(geometry.headings[legs[:-1]] + geometry.headings[legs[1:]]) < _OPPOSITE
    firsts = np.flatnonzero(is_open[:-1] & is_open[1:] & are_near & are_opposite)
    differences = lengths[firsts] - lengths[firsts + 1]
    yield soft("length", vertices[firsts], differences, _UNEVEN_LEGS_PRICE)
    yield soft("length", vertices[firsts], -differences, _UNEVEN_LEGS_PRICE)


def _through_point_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """Each point to pass stays close beside the edge of its net's centre line that is now nearest to it."""
    nets = dict.fromkeys(skeleton.net for skeleton in geometry.skeletons)
    requests = [(net, complex(*point)) for net in nets for point in net.net_class.through]
    if not requests:
        return
    lines = geometry.centre_lines(geometry.facet_counts)
    point_wire = geometry.wire[lines.vertex]
    line_points = lines.point.value
    # Edge i leads from point i to the next. One of hardly any length has no direction to go by.
    is_edge = (np.diff(point_wire) == 0) & (np.abs(np.diff(line_points)) > 1)

    edges = np.zeros(len(requests), int)
    fractions = np.zeros(len(requests))
    for index, (net, point) in enumerate(requests):
        is_of_net = np.array([skeleton.net == net for skeleton in geometry.skeletons])
        candidates = np.flatnonzero(is_edge & is_of_net[point_wire[:-1]])
        starts = line_points[candidates]
        vectors = line_points[candidates + 1] - starts
        nearest_fractions = np.clip(((point - starts) / vectors).real, 0, 1)
        nearest = np.abs(starts + nearest_fractions * vectors - point).argmin()
        edges[index] = candidates[nearest]
        fractions[index] = nearest_fractions[nearest]

    vertices = lines.vertex[edges]
    max_misses = np.array([_MAX_MISS_OF_A_PAIR if net.net_class.pair else _MAX_MISS for net, _ in requests])
    half_widths = geometry.thin_half_width[geometry.wire[vertices]]
    allowed = np.minimum(geometry.design.width * max_misses, half_widths) * _USABLE_MISS

    # These are relative to the points to pass.
    points = np.array([point for _, point in requests])
    tails = lines.point[edges] - points
    heads = lines.point[edges + 1] - points
    directions = (heads.value - tails.value) / np.abs(heads.value - tails.value)
    misses = (tails * (1 - fractions) + heads * fractions).along(1j * directions)
    yield hard("shape", vertices, misses + allowed)
    yield hard("shape", vertices, -misses + allowed)
    # The edge starts before the point, and ends after it.
    yield hard("shape", vertices, -tails.along(directions) + allowed)
    yield hard("shape", vertices, heads.along(directions) + allowed)
