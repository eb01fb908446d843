"""The rows for what is asked of a whole net: its points to pass, and its length."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from router.model.arrays import Ints
from router.model.design import LengthGoal
from router.shape.constraints import RADIUS, WISH, Rows, knot_lengths, rule
from router.shape.dual import Dual
from router.shape.figure import Figure
from router.shape.program import Tier
from router.skeleton.anchors import OnPad

# The price of uneven legs in a meander, in units of length.
_EVEN = 2.0
# With its two chamfers.
_RUNS_FROM_LEG_TO_LEG = 4
# The share of its play that a wire may use beside a point. The rest is for rounding.
_WELL_WITHIN = 0.7
_HAIR = 1e-3


def goal_rows(figure: Figure, matches: bool) -> list[Rows]:
    return [*_points(figure), *((*_matches(figure), *_meanders(figure)) if matches else ())]


def _points(figure: Figure) -> Iterator[Rows]:
    """Each point to pass lies beside the facet or the piece that is now nearest to it, and on the wire."""
    nets = [own.wire.connection.net for own in figure.skeletons]
    if not (asked := [(net, complex(*point)) for net in dict.fromkeys(nets) for point in net.net_class.through]):
        return
    knot, line, _ = figure.polylines(figure.facets)
    tails = np.flatnonzero(np.diff(figure.wire[knot]) == 0)
    starts, spans = line.value[tails], np.diff(line.value)[tails]
    chosen, points = [], np.array([point for _, point in asked])
    for net, point in asked:
        is_own = np.array([own == net for own in nets])[figure.wire[knot[tails]]] & (np.abs(spans) > 1)
        shares = np.clip(((point - starts[is_own]) / spans[is_own]).real, 0, 1)
        at = np.abs(starts[is_own] + shares * spans[is_own] - point).argmin()
        chosen.append((tails[is_own][at], shares[at]))
    edges, shares = np.array(chosen).T
    edges = edges.astype(int)
    tail, head, knots = line[edges] - points, line[edges + 1] - points, knot[edges]
    way = (head.value - tail.value) / np.abs(head.value - tail.value)
    # A ribbon's lanes must both be near, so its middle has hardly any play.
    play = np.array([figure.design.width / (8 if net.net_class.pair else 2) for net, _ in asked])
    play = np.minimum(play, figure.thin_half[figure.wire[knots]]) * _WELL_WITHIN
    across = (tail * (1 - shares) + head * shares).along(1j * way)
    for spare in across, -across, -tail.along(way), head.along(way):
        yield rule("shape", knots, spare + play)


def net_lengths(figure: Figure) -> tuple[Dual, Ints]:
    """Each net's length with its arcs, and the net of each wire, by their places in `design.nets`.

    That of a ribbon is its longer net's.
    """
    place = {net: number for number, net in enumerate(figure.design.nets)}
    nets, beyond = np.array([place[own.wire.connection.net] for own in figure.skeletons]), np.zeros(len(place))
    broken_out = defaultdict[int | None, float](float)
    for own in figure.skeletons if figure.design.breakouts else ():
        broken_out[figure.design.breakouts.get(own.wire.connection.net)] += own.length
    for net, front in figure.design.breakouts.items():
        # The way through the gateway's two halves.
        broken_out[front] += 2 * max(np.ptp(np.reshape(figure.design.pads[net.pads[1]].shape.bounds, (2, 2)), axis=0))
    for own, net_number in zip(figure.skeletons, nets):
        if isinstance(anchor := own.anchors[1], OnPad) and anchor.held_side:
            # A centre line that has moved over meets its pad behind the corner.
            beyond[net_number] += anchor.fall(((own.corners[-1] - anchor.origin) / anchor.outward).imag, 0)
    for net, ribbon in figure.design.coupled_pairs.items():
        turning = sum(
            (own.turns if ribbon.radius else 2 * np.tan(own.turns / 2)).sum()
            * (1 if own.wire.connection.start == ribbon.start else -1)
            for own in figure.skeletons
            if own.wire.connection.net == net
        )
        beyond[place[net]] = ribbon.excess_length(
            turning, [sum(broken_out[fan.pad] for fan in fans) for fans in zip(*ribbon.fan_ins)]
        )
    return knot_lengths(figure).summed(nets[figure.wire], len(place)) + beyond, nets


def goals_of(figure: Figure) -> list[tuple[Ints, LengthGoal]]:
    """Each with those of its nets that are drawn."""
    place = {net: number for number, net in enumerate(figure.design.nets)}
    drawn = {own.wire.connection.net for own in figure.skeletons}
    goals = []
    for goal in figure.design.length_goals():
        # One set length in a matched group is that of all.
        lengths = [net.net_class.length for net in goal.nets if net.net_class.length]
        goal = goal._replace(length=float(np.mean(lengths))) if lengths else goal
        goals.append(([place[net] for net in goal.nets if net in drawn], goal))
    return [(np.array(group), goal) for group, goal in goals if len(group) > (not goal.length)]


def _matches(figure: Figure) -> Iterator[Rows]:
    """All of a group come near to its set length, or to its longest. Half of the tolerance is left for rounding."""
    lengths, nets = net_lengths(figure)
    for group, goal in goals_of(figure):
        lack = (goal.length or lengths.value[group].max()) - lengths[group]
        knots = figure.first_knot[(nets == group[:, None]).argmax(axis=1)]
        yield from (Rows("match", knots, lack * sense + goal.tolerance / 4, [Tier(np.inf, WISH)]) for sense in (1, -1))


def _meanders(figure: Figure) -> Iterator[Rows]:
    """Each leg has its least length or closes, and would be as long as the next of its row."""
    least = np.concatenate([np.append(own.least_lengths, 0) for own in figure.skeletons])
    legs = np.flatnonzero(least)
    lengths = (figure.point[legs + 1] - figure.point[legs]).along(figure.headings[legs])
    knots, is_open = np.searchsorted(figure.tail, legs), least[legs] > 0
    yield rule("match", knots, (lengths - np.maximum(least[legs], 0)) * np.where(is_open, 1, -1), RADIUS)
    ones = np.flatnonzero(is_open[:-1] & is_open[1:] & (np.diff(legs) <= _RUNS_FROM_LEG_TO_LEG))
    ones = ones[np.abs(figure.headings[legs[ones]] + figure.headings[legs[ones + 1]]) < _HAIR]
    longer = lengths[ones] - lengths[ones + 1]
    yield from (Rows("match", knots[ones], longer * sense, [Tier(np.inf, _EVEN)]) for sense in (1, -1))
