"""Split each shaped ribbon into its two nets. Their corners are then *held*, so they keep their gap but for bumps."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from router.form.pair_gaps import closes_up
from router.geometry.plane import ROOT_2
from router.model.arrays import Floats, Vectors
from router.model.design import Design, LayerDesign
from router.model.nets import Connection
from router.model.pairs import CoupledPair, jog_for
from router.model.stack import RoutingLayer
from router.model.wire import Via, Wire, WireEnd
from router.shape.constraints import reserve_of
from router.shape.figure import Figure
from router.skeleton.anchors import OnPad, OnVia
from router.skeleton.edits import tidied
from router.skeleton.skeleton import Skeleton, skeletons_of

# In grid steps: how much nearer rounding can bring two slanted wires at any angle.
_ROUNDING = 4
_STRAIGHT = 0.004


class Parted(NamedTuple):
    skeletons: list[Skeleton]
    vias: list[Via]
    held: Vectors


def trace_pitch(
    design: Design, rows: Sequence[Connection], level: RoutingLayer, radius: int, way: complex = 1, is_even: bool = True
) -> float:
    """Between the two centre lines, where they run this way. Both then round to the grid alike.

    Diagonals that meet others lie on every second line of the grid, so their pitch `is_even`.
    """
    rules, snap, gap = design.rules, design.rules.snap, rows[0].net.net_class.pair_gap
    widths, is_slanted = [row.width_on(level) for row in rows], abs(way.real * way.imag) > 1e-9
    is_exact_on_axes = closes_up(design, rows[0].net.net_class)
    if radius or (rules.angles == "any" and (is_slanted or not is_exact_on_axes)):
        return 2 * rules.half_width(sum(map(rules.half_width, widths)) + gap + _ROUNDING * snap)
    step = snap / ROOT_2 if is_slanted else snap
    steps = sum(math.ceil(size / step - 1e-9) for size in (widths[0] / 2, widths[1] / 2, gap))
    return step * (steps + steps % 2 * (is_slanted and is_even))


def lead_in(design: LayerDesign, width: float) -> float:
    """The run from a pad or a landing to a corner that leaves neither a notch nor a short edge."""
    return max(design.spacing, design.rules.min_edge) + width / 2 + 2 * reserve_of(design)


def parted(figure: Figure, vias: Sequence[Via], design: LayerDesign) -> Parted:
    """`design` has the pairs' own nets. Left lanes take the places of their ribbons, and right ones come last."""
    ribbons = figure.design.coupled_pairs
    own = {at: tidied(one.design, one) for at, one in enumerate(figure.skeletons) if one.wire.connection.net in ribbons}
    # For each via, the sum of the ways to the left, as seen from the ribbon's start.
    lefts, vias = defaultdict[int, complex](complex), [via._replace(centre=at) for via, at in zip(vias, figure.vias)]
    for one in own.values():
        sense = 1 if one.wire.connection.start == ribbons[one.wire.connection.net].start else -1
        for end, anchor in enumerate(one.anchors):
            if isinstance(anchor, OnVia):
                lefts[anchor.via] += 1j * sense * one.headings[-end]
    places = dict[tuple[int, int], complex]()
    for at, left in sorted(lefts.items()):
        via, ribbon, both = vias[at], ribbons[vias[at].connection.net], []
        for side, row in enumerate(ribbon.connections):
            places[at, side] = via.centre + (1 - 2 * side) * ribbon.via_pitch * left / abs(left) ** 2
            widths = tuple(map(row.width_on, design.stack.routing_layers[via.first_index :][: len(via.widths)]))
            both.append(Via(row, places[at, side], via.first_index, widths))
        vias[at] = both[0]
        vias.append(both[1])
    skeletons, leads = _breakouts_joined(figure, vias)
    lanes = [
        _lane(design, one, ribbons[one.wire.connection.net], side, places, vias, leads)
        for side in range(2)
        for one in own.values()
    ]
    radii = {corner: radius for _, corners in lanes for corner, radius in corners.items()}
    new = [_with_radii(one, radii) for one in skeletons_of(design, [wire for wire, _ in lanes], vias)]
    for at, left_lane in zip(own, new):
        skeletons[at] = left_lane
    rest = [one for one in skeletons if one]
    corners, free = (
        np.concatenate([one.corners for one in new]),
        [point for lead, _ in leads.values() for point in lead[1:-1]],
    )
    return Parted([*rest, *new[len(own) :]], vias, corners[~np.isin(corners, free)])


def _breakouts_joined(
    figure: Figure, vias: list[Via]
) -> tuple[list[Skeleton | None], dict[int, tuple[Vectors, WireEnd]]]:
    """Give the breakouts' wires and `vias` to the pairs' own nets.

    The last wire of each becomes part of its lane: it is None among the skeletons, and listed by the lane's pad.
    """
    design, skeletons, leads = figure.design, list[Skeleton | None](), {}
    row_at = {
        fan.pad: row
        for own in design.coupled_pairs.values()
        for fans in own.fan_ins
        for fan, row in zip(fans, own.connections)
    }
    rows = {net: row_at[pad] for net, pad in design.breakouts.items()}
    vias[:] = [via._replace(connection=rows.get(via.connection.net, via.connection)) for via in vias]
    for one in figure.skeletons:
        if (net := one.wire.connection.net) not in rows:
            skeletons.append(one)
            continue
        at_gateway = [isinstance(anchor, OnPad) and anchor.pad == net.pads[1] for anchor in one.anchors]
        if not any(at_gateway):
            skeletons.append(
                replace(one, wire=replace(one.wire, connection=replace(rows[net], method=one.wire.connection.method)))
            )
            continue
        skeletons.append(None)
        one, sense = tidied(one.design, one), -1 if at_gateway[0] else 1
        corners, anchor = one.corners[::sense][:-1].copy(), one.anchors[::sense][0]
        end = anchor.end if isinstance(anchor, OnPad) else WireEnd()
        corners[0] -= end.buried * sense * one.headings[::sense][0]
        leads[design.breakouts[net]] = corners, end
    return skeletons, leads


def _lane(
    design: LayerDesign,
    skeleton: Skeleton,
    ribbon: CoupledPair,
    side: int,
    places: dict[tuple[int, int], complex],
    vias: Sequence[Via],
    leads: Mapping[int, tuple[Vectors, WireEnd]],
) -> tuple[Wire, dict[complex, float]]:
    """One net's wire, and the radius at each corner of its lane."""
    row, level, is_reversed = (
        ribbon.connections[side],
        design.stack.routing_layer(skeleton.wire.layer),
        skeleton.wire.connection.start != ribbon.start,
    )
    sign, headings, width = (1 - 2 * side) * (1 - 2 * is_reversed), skeleton.headings, row.width_on(level)
    is_slanted = np.pad(np.abs(headings.real * headings.imag) > 1e-9, 1)
    runs = zip(headings, is_slanted[:-2] | is_slanted[2:])
    offsets = sign / 2 * np.array([trace_pitch(design, ribbon.connections, level, ribbon.radius, *run) for run in runs])
    tips, ends = list[Vectors](), list[WireEnd]()
    for end, anchor in enumerate(skeleton.anchors):
        corner, outward = skeleton.corners[-end], headings[-end] * (1 - 2 * end)
        if isinstance(anchor, OnVia):
            centre, view = places[anchor.via, side], design.by_layer[level.layer].seen_by(row.net.net_class)
            aside = ((corner + 1j * headings[-end] * offsets[-end] - centre) / outward).imag
            jog = jog_for(aside * (abs(aside) > 1e-3), ribbon.radius, design.rules.angles == "90")
            first = abs(((centre - corner) / outward).real) + ((corner - centre) / outward).real
            first += vias[anchor.via].landings(design)[level.layer] / 2 + lead_in(view, width) + jog.reach
            tips.append(
                centre + outward * np.array([0, first, first + jog.run + 1j * aside][: 3 if abs(aside) > 1e-3 else 1])
            )
            ends.append(WireEnd())
        else:
            fan = ribbon.fan_ins[end ^ is_reversed][side]
            offsets[-end] = ((fan.points[-1] - corner) / headings[-end]).imag
            lead, depths = leads.get(fan.pad, (fan.points[:1], WireEnd(fan.buried, fan.hidden)))
            tips.append(np.concatenate([lead, fan.points[1:-1]]))
            ends.append(depths)
    corners = _offset(skeleton, offsets)
    radii = skeleton.radii[1:-1] - np.sign(skeleton.turns[1:-1]) * (offsets[1:] + offsets[:-1]) / 2
    points = np.concatenate([tips[0], corners, tips[1][::-1]])
    wire = Wire(
        replace(row, method=skeleton.wire.connection.method),
        level.layer,
        width,
        np.column_stack([points.real, points.imag]),
        (ends[0], ends[1]),
    )
    return wire, dict(zip(corners, radii * bool(ribbon.radius)))


def _offset(skeleton: Skeleton, offsets: Floats) -> Vectors:
    """The bends of a line that lies so far to the left of each run."""
    before, after, turns = skeleton.headings[:-1], skeleton.headings[1:], skeleton.turns[1:-1]
    is_slight = np.abs(np.sin(turns)) < _STRAIGHT
    along = (offsets[:-1] * np.cos(turns) - offsets[1:]) / np.where(is_slight, 1, np.sin(turns))
    along = np.where(is_slight, -offsets[:-1] * np.tan(turns / 2), along)
    # At a slight bend, the lines of unequal offsets would meet far away. A run that is not free must stay on its own.
    is_on_the_next = is_slight & ~skeleton.is_free[1:]
    moves = np.where(is_on_the_next, after * (1j * offsets[1:] - along), before * (1j * offsets[:-1] + along))
    return np.asarray(skeleton.corners[1:-1] + moves)


def _with_radii(skeleton: Skeleton, radii: dict[complex, float]) -> Skeleton:
    """The fans have the least radius, and a jog of theirs that is too slight for a legal angle is free."""
    rules = skeleton.design.rules
    own = np.array([radii.get(corner, rules.bend_radius) for corner in skeleton.corners]) * bool(rules.bend_radius)
    is_askew = np.abs(np.sin(np.angle(skeleton.headings) * (2 if rules.angles == "90" else 4))) > 1e-6
    is_free = skeleton.is_free | is_askew
    is_free[[0, -1]] = False
    return replace(skeleton, radii=own, is_free=is_free)
