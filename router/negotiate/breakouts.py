"""Where a coupled pair cannot leave its pads side by side, each net breaks out by itself to a remote gateway.

A *remote gateway* is two short parallel traces in the open. Their front halves stand in for the pair's pads, and the
*breakouts* end on their back halves. Those are ordinary connections, so they may pass between bumps, take vias, and
cross to swap the pair's sides.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.form.pair_traces import trace_pitch
from router.geometry.plane import round_to_grid
from router.geometry.space import in_the_open
from router.model.arrays import Mask, Vectors
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net, Pad
from router.model.stack import NetClass
from router.model.values import Layer
from router.negotiate.gateways import AXES
from router.negotiate.parameters import USUAL_VIA_COST

# A unit of breakout counts so many times, since the nets are not coupled there.
_BREAKOUT_FACTOR = 3
# So many places are tried along each axis, ever farther apart, up to half of the way to the pair's other end.
_PLACES_PER_AXIS = 40
# In pitches: the room that is kept behind a gateway for its breakouts, and ahead of it for the pair.
_ROOM_BEHIND = 3
_ROOM_AHEAD = 4


class RemoteGateway(NamedTuple):
    """Two traces that run in the `direction`, `trace_pitch` apart. Their halves meet on either side of the `middle`."""

    layer: Layer
    middle: complex
    direction: complex
    trace_pitch: int
    half_length: int


class _Candidate(NamedTuple):
    cost: float
    gateway: RemoteGateway


def place_remote_gateway(
    design: Design, connections: Sequence[Connection], net_class: NetClass, end: int
) -> RemoteGateway | None:
    """The clear place that adds least cost, near the pads at this end (0 or 1) of the pair's two connections."""
    candidates = list[_Candidate]()
    for layer in design.by_layer:
        if net_class.may_run_on(layer):
            candidates += _candidates_on_layer(design, connections, net_class, end, layer)
    return min(candidates, key=lambda candidate: candidate.cost).gateway if candidates else None


def _candidates_on_layer(
    design: Design, connections: Sequence[Connection], net_class: NetClass, end: int, layer: Layer
) -> Iterator[_Candidate]:
    """The nearest clear place along each axis."""
    view = design.by_layer[layer].seen_by(net_class)
    routing_layer = design.stack.routing_layer(layer)
    snap = design.rules.snap
    width = max(connection.width_on(routing_layer) for connection in connections)
    pitch = view.pitch(width)
    coupled_pitch = trace_pitch(design, connections, routing_layer, net_class.bend_radius)
    gateway_pitch = 2 * design.rules.half_width(max(coupled_pitch, pitch))

    landing = max((max(via.landings(via.cuts_in(width), snap)) for via in design.stack.vias_on(layer)), default=0)
    room_behind = _ROOM_BEHIND * (pitch + landing) + 2 * net_class.bend_radius
    room_ahead = _ROOM_AHEAD * pitch + gateway_pitch + 2 * net_class.bend_radius
    # The box that must be clear, for a gateway at the origin that points east.
    half_room = gateway_pitch + pitch
    room = np.add([-room_behind, room_ahead, room_ahead, -room_behind], 1j * half_room * np.array([-1, -1, 1, 1]))

    pads = [connection.pads[end] for connection in connections]
    first, second = design.centres(pads) @ (1, 1j)
    far_end = design.centres(connection.pads[1 - end] for connection in connections).mean(axis=0) @ (1, 1j)
    pad_radius = max(shapely.minimum_bounding_radius(design.pads[pad].shape) for pad in pads)
    farthest = max(abs(far_end - first) / 2 / pitch, 2)
    distances = pad_radius + room_behind + pitch * np.geomspace(1, farthest, _PLACES_PER_AXIS)
    vias = sum(layer not in design.pads[pad].layers for connection in connections for pad in connection.pads)

    for direction in AXES:
        stagger = abs(((first - second) / direction).real)
        middles = round_to_grid((first + second) / 2 + direction * (distances + stagger / 2), snap)
        clear_middles = middles[_has_room(view, middles, direction * room)]
        if not len(clear_middles):
            continue
        middle = clear_middles[0]
        breakout_cost = _BREAKOUT_FACTOR * (abs(middle - first) + abs(middle - second)) / 2
        cost = breakout_cost + abs(far_end - middle) + USUAL_VIA_COST * pitch * vias
        if ((far_end - middle) / direction).real < 0:
            # The pair would have to turn back round its own gateway.
            cost += 2 * (room_ahead + room_behind)
        yield _Candidate(cost, RemoteGateway(layer, middle, direction, gateway_pitch, pitch))


def _has_room(view: LayerDesign, middles: Vectors, room: Vectors) -> Mask:
    """At which of these points a polygon with the corners `room`, relative to the point, touches nothing."""
    corners = middles[:, None] + room
    has_room = in_the_open(view, np.column_stack([middles.real, middles.imag]))
    blocked, _ = view.solids.query(shapely.polygons(np.stack([corners.real, corners.imag], axis=2)), "intersects")
    has_room[blocked] = False
    return has_room


def add_breakouts(
    design: Design, connections: Sequence[Connection], end: int, gateway: RemoteGateway, left: int
) -> tuple[Design, list[Connection]]:
    """Return the design with the gateway's pads and its two breakouts, and the connections with that end moved there.

    `left` is the number of the connection that gets the left trace, as seen along the gateway's direction.
    """
    pads = list(design.pads)
    all_connections = list(design.connections)
    breakouts = dict(design.breakouts)
    moved = []
    for number, connection in enumerate(connections):
        side = 1 if number == left else -1
        centre = gateway.middle + 1j * gateway.direction * gateway.trace_pitch / 2 * side
        front, back = len(pads), len(pads) + 1
        pads += [_half_trace(design, connection, gateway, centre, gateway.direction * sign) for sign in (1, -1)]

        pad = connection.pads[end]
        uncoupled_class = replace(connection.net.net_class, pair=(), pair_gap=0, through=(), length=0)
        breakout = Net(connection.name, (pad, back), uncoupled_class)
        all_connections.append(replace(connection, net=breakout, start=pad, end=back))
        breakouts[breakout] = front

        ends = (front, connection.pads[1]) if end == 0 else (connection.start, front)
        net = replace(connection.net, pads=tuple(sorted(ends)))
        moved.append(replace(connection, net=net, start=ends[0], end=ends[1]))
    return replace(design, pads=tuple(pads), connections=tuple(all_connections), breakouts=breakouts), moved


def _half_trace(
    design: Design, connection: Connection, gateway: RemoteGateway, start: complex, direction: complex
) -> Pad:
    """A pad that runs from `start` in this direction, with a port at its tip."""
    rules = design.rules
    half_width = rules.half_width(connection.width_on(design.stack.routing_layer(gateway.layer)))
    # An even number of grid steps puts its centre on the grid.
    length = math.ceil(gateway.half_length / 2 / rules.snap) * 2 * rules.snap
    corners = start + direction * np.array([-1j * half_width, length + 1j * half_width])
    shape = shapely.box(corners.real.min(), corners.imag.min(), corners.real.max(), corners.imag.max())
    centre = start + direction * length / 2
    tip = start + direction * length
    return Pad(
        shape=shape,
        drawn=shape,
        centre=(centre.real, centre.imag),
        layer=gateway.layer,
        names=(f"the gateway of {connection.name}",),
        is_metal=True,
        port=(tip.real, tip.imag, direction.real, direction.imag),
        spacing=connection.net.net_class.spacing,
    )
