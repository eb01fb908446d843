"""Prepare coupled pairs for routing: each becomes one wide connection between two gateways.

`gateways` makes the gateway for two pads. Where the pads allow none, `breakouts` first leads their nets into the open.
Shaping later splits the wide wire into its two traces.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from router.errors import Problem
from router.form.pair_traces import trace_pitch
from router.model.design import Design
from router.model.names import name_list
from router.model.nets import Connection, Net, Pad
from router.model.pairs import CoupledPair, jog_for
from router.model.stack import NetClass, strictest
from router.model.values import Layer
from router.model.wire import Via
from router.negotiate.breakouts import RemoteGateway, add_breakouts, place_remote_gateway
from router.negotiate.gateways import Gateway, find_gateways, pair_width, trace_width

# In pitches: what it is taken to cost if the two breakouts at one end must cross.
_CROSSING_COST = 20
# In least edges: what the two jogs toward a pair's vias add to its pitch, so that neither is too short an edge.
_VIA_JOG_EDGES = 2.2


class _Cost(NamedTuple):
    """An estimate for a pair between two gateways. They compare first by the number of cramped gateways."""

    cramped_ends: int
    length: float


class _Plan(NamedTuple):
    """How a pair leaves its pads.

    Attributes:
        design: With the pads and breakouts of any remote gateways.
        connections: The pair's two, between the pads that the gateways cover.
        gateways: The one at their start, and the one at their end.
    """

    design: Design
    connections: Sequence[Connection]
    gateways: tuple[Gateway, Gateway]
    cost: _Cost


def couple_pairs(design: Design, breaks_out: Collection[str] = ()) -> tuple[Design, list[Problem]]:
    """The design with one wide connection for each pair, and a problem for each pair that cannot leave its pads.

    Such pairs are left out. A pair with a net whose name is in `breaks_out` gets a remote gateway at each end, even if
    it could leave its pads side by side.
    """
    by_name = {connection.name: connection for connection in design.connections if connection.net.net_class.pair}
    named_pairs = {connection.net.net_class.pair for connection in by_name.values()}
    pairs = sorted(names for names in named_pairs if all(name in by_name for name in names))
    if not pairs:
        return design, []

    with_breakouts = design
    coupled_pairs = dict[Net, CoupledPair]()
    problems = list[Problem]()
    gateway_at_pad = list[tuple[int, Gateway]]()
    # The wide connection takes the place of the first of a pair's two. None drops a connection.
    replacements = dict[Connection, Connection | None]()
    for names in pairs:
        first, second = (by_name[name] for name in names)
        replacements[first] = replacements[second] = None
        connections = first, _in_direction_of(design, first, second)
        net_class = _joint_class(design, first.net.net_class, second.net.net_class)
        plan = _plan_ends(with_breakouts, connections, net_class, any(name in breaks_out for name in names))
        if plan is None:
            problems.append(_no_room_problem(design, names, first, second))
            continue
        with_breakouts = plan.design
        wide_connection, pair = _couple(design, connections, net_class, plan)
        replacements[first] = wide_connection
        coupled_pairs[wide_connection.net] = pair
        gateway_at_pad += zip(wide_connection.pads, plan.gateways)

    replaced = (replacements.get(connection, connection) for connection in with_breakouts.connections)
    coupled = replace(
        with_breakouts,
        pads=_with_gateways(with_breakouts.pads, gateway_at_pad),
        connections=tuple(connection for connection in replaced if connection is not None),
        coupled_pairs=coupled_pairs,
        before_coupling=design,
    )
    return coupled, problems


def _no_room_problem(design: Design, names: tuple[str, ...], first: Connection, second: Connection) -> Problem:
    message = (
        "Make room near the pads at each end of the pair, so that its two nets can run side by side along an axis. "
        f"Found no routing for the pair {name_list(names)}; one may still exist."
    )
    return Problem("pair", message, names, (design.place(design.centres([*first.pads, *second.pads])),))


def _in_direction_of(design: Design, first: Connection, second: Connection) -> Connection:
    """The second connection, reversed if that brings its two ends nearer to those of the first."""

    def distance_from_first(connection: Connection) -> float:
        return float(np.hypot(*(design.centres(first.pads) - design.centres(connection.pads)).T).sum())

    return min(second, second.reversed(), key=distance_from_first)


def _joint_class(design: Design, first: NetClass, second: NetClass) -> NetClass:
    """What is asked of either net is asked of the pair. It keeps to the layers whose spacing allows its gap."""
    layers = [
        layer
        for layer, layer_design in design.by_layer.items()
        if first.may_run_on(layer) and second.may_run_on(layer) and layer_design.spacing <= first.pair_gap
    ]
    with_shorter_set_length = min(first, second, key=lambda net_class: net_class.length or math.inf)
    clearances = strictest([first, second])
    # A field that is not named here is taken from one net only. A test lists those for which that is right.
    return replace(
        with_shorter_set_length,
        spacing=clearances.spacing,
        cladding_margin=clearances.cladding_margin,
        section_reach=clearances.section_reach,
        layers=tuple(layers) if len(layers) < len(design.by_layer) else (),
        outer_width=0,
        bend_radius=max(net_class.bend_radius or design.rules.bend_radius for net_class in (first, second)),
        through=first.through or second.through,
        corridor=max(first.corridor, second.corridor),
    )


def _plan_ends(
    design: Design, connections: Sequence[Connection], net_class: NetClass, breaks_out: bool
) -> _Plan | None:
    """Choose a gateway at each end of a pair, or return None if one end has no room for any."""
    at_pads = [[] if breaks_out else list(find_gateways(design, connections, net_class, end)) for end in range(2)]
    # Pads that stand among others, as in a field of bumps, have no gateway of their own. See test_from_inner_bumps.
    remote_ends = [end for end in range(2) if not at_pads[end]]
    if not remote_ends and _best_gateways(connections, *at_pads) is None:
        # The nets must swap sides, which only breakouts can do. See test_with_its_sides_swapped.
        remote_ends = [1]
    remote_gateways = dict[int, RemoteGateway]()
    for end in remote_ends:
        gateway = place_remote_gateway(design, connections, net_class, end)
        if gateway is None:
            return None
        remote_gateways[end] = gateway

    # At each remote gateway, either net may take the left trace.
    plans = []
    for lefts in product(range(2), repeat=len(remote_ends)):
        left_at_end = dict(zip(remote_ends, lefts))
        if plan := _plan_with_sides(design, connections, net_class, at_pads, remote_gateways, left_at_end):
            plans.append(plan)
    return min(plans, key=lambda plan: plan.cost, default=None)


def _plan_with_sides(
    design: Design,
    connections: Sequence[Connection],
    net_class: NetClass,
    at_pads: Sequence[Sequence[Gateway]],
    remote_gateways: Mapping[int, RemoteGateway],
    left_at_end: Mapping[int, int],
) -> _Plan | None:
    """The best plan in which, at each end with a remote gateway, the connection `left_at_end` has the left trace."""
    with_breakouts = design
    moved = connections
    crossings = 0
    for end, remote in remote_gateways.items():
        left = left_at_end[end]
        centres = design.centres(connection.pads[end] for connection in connections) @ (1, 1j)
        offsets = (centres / remote.direction).imag
        if offsets[left] < offsets[1 - left]:
            crossings += 1
        with_breakouts, moved = add_breakouts(with_breakouts, moved, end, remote, left)

    choices = list(at_pads)
    for end in remote_gateways:
        choices[end] = list(find_gateways(with_breakouts, moved, net_class, end))
    gateways = _best_gateways(moved, *choices)
    if gateways is None:
        return None
    cramped_ends, length = _estimate_cost(*gateways)
    length += crossings * _CROSSING_COST * design.first_layer.pitch(connections[0].width)
    return _Plan(with_breakouts, moved, gateways, _Cost(cramped_ends, length))


def _best_gateways(
    connections: Sequence[Connection], at_start: Sequence[Gateway], at_end: Sequence[Gateway]
) -> tuple[Gateway, Gateway] | None:
    """The cheapest two that fit: the net that is on the left going out of one must be on the right at the other."""
    first_pads = connections[0].pads
    fitting = [
        (start, end)
        for start, end in product(at_start, at_end)
        if (start.fan_ins[0].pad in first_pads) == (end.fan_ins[1].pad in first_pads)
    ]
    return min(fitting, key=lambda gateways: _estimate_cost(*gateways), default=None)


def _estimate_cost(start: Gateway, end: Gateway) -> _Cost:
    span = end.tip - start.tip
    length = 0.0
    for gateway, to_other_end in (start, span), (end, -span):
        fan_in_length = sum(fan_in.length for fan_in in gateway.fan_ins) / 2
        # From a gateway that faces away from the other end, the pair must go round its own pads.
        detour = gateway.pad.shape.length if (to_other_end / gateway.direction).real < 0 else 0
        length += fan_in_length + detour
    return _Cost([start.is_cramped, end.is_cramped].count(True), length + abs(span.real) + abs(span.imag))


def _couple(
    design: Design, connections: Sequence[Connection], net_class: NetClass, plan: _Plan
) -> tuple[Connection, CoupledPair]:
    """The wide connection for the pair's two original `connections`, and what is needed to split its wire again."""
    start, end = plan.gateways
    first = plan.connections[0]
    left, right = connections if start.fan_ins[0].pad in first.pads else connections[::-1]
    radius = net_class.bend_radius
    pitches = {
        routing_layer.layer: trace_pitch(design, connections, routing_layer, radius)
        for routing_layer in design.stack.routing_layers
    }
    via_pitch, via_site_size = _via_sizes(design, connections, radius, pitches) if design.stack.has_vias else (0, 0)
    fan_ins = start.fan_ins, end.fan_ins[::-1]
    pair = CoupledPair((left, right), first.start, fan_ins, radius, pitches[start.pad.layer], via_pitch, via_site_size)

    if radius:
        # The inner trace must have the radius, so the line midway between the two needs a larger one.
        net_class = replace(net_class, bend_radius=radius + math.ceil(max(pitches.values()) / 2))
    net = replace(first.net, net_class=net_class)
    widths = {layer: pair_width(design, connections, layer, pitch) for layer, pitch in pitches.items()}
    width = widths[design.first_layer.layer]
    return Connection(net, first.start, first.end, width, has_explicit_width=True, widths=widths), pair


def _via_sizes(
    design: Design, connections: Sequence[Connection], radius: int, pitches: Mapping[Layer, float]
) -> tuple[int, int]:
    """How far apart a pair's two vias stand, and the side of the square that holds them and the jogs toward them."""
    rules = design.rules
    stack = design.stack
    widths = tuple(trace_width(design, connections, layer) for layer in stack.layers)
    sides, spacings = [], []
    for layer_index, next_layer in enumerate(stack.routing_layers[1:]):
        if next_layer.via:
            via = Via(connections[0], 0, layer_index, widths[layer_index : layer_index + 2])
            for layer, side in via.landings(design).items():
                sides.append(side)
                spacings.append(design.by_layer[layer].spacing)

    landing_pitch = max(side + spacing for side, spacing in zip(sides, spacings))
    extra_for_cuts = max(rule.shortfall(stack.metal_spacing(rule)) for _, rule, _ in stack.via_steps)
    least_pitch = max(*pitches.values(), landing_pitch + extra_for_cuts)
    if rules.min_edge:
        least_pitch = max(least_pitch, max(pitches.values()) + _VIA_JOG_EDGES * rules.min_edge + max(widths))
    via_pitch = 2 * rules.half_width(least_pitch)

    jog = jog_for((via_pitch - min(pitches.values())) / 2, radius, rules.angles == "90")
    jog_length = jog.run + 2 * jog.reach
    if jog_length:
        # At any angle, a sharp turn may follow the jog, and the inner trace would make a notch between the two.
        against_notch = max(spacings) if rules.angles == "any" and not radius else 0
        jog_length += max(widths) + against_notch
    return via_pitch, 2 * rules.half_width(via_pitch + max(sides) + 2 * (jog_length + rules.min_edge))


def _with_gateways(pads: Sequence[Pad], gateway_at_pad: Sequence[tuple[int, Gateway]]) -> tuple[Pad, ...]:
    """Each gateway takes the given number, which is that of one of its two pads. The other one is left empty."""
    new_pads = list(pads)
    for gateway_number, gateway in gateway_at_pad:
        for fan_in in gateway.fan_ins:
            pad = new_pads[fan_in.pad]
            # On other layers, the pair's pads are still in the way.
            new_pads += [replace(pad.on(layer), ring=None) for layer in pad.layers if layer != gateway.pad.layer]
            if fan_in.pad == gateway_number:
                new_pads[fan_in.pad] = replace(gateway.pad, ring=pad.ring, rank=pad.rank)
            else:
                new_pads[fan_in.pad] = pad.absent()
    return tuple(new_pads)
