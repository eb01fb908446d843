"""Where a pair cannot leave its pads side by side, each net breaks out by itself, to a *gateway* in the open.

A gateway is two short lanes. Their front halves stand in for the pair's pads, and the *breakouts* end on their back
halves. Those are ordinary connections, so they may pass between bumps, take vias, and cross to swap the pair's sides.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.form.pair_traces import trace_pitch
from router.geometry.space import in_the_open
from router.model.design import Design
from router.model.nets import Connection, Net, Pad
from router.model.stack import NetClass
from router.model.values import Layer

# A unit of breakout counts so many times, since the nets are not coupled there; and a via as so many pitches.
_UNCOUPLED, _VIA = 3, 12
_PLACES = 40
# In pitches: the room that is kept behind a gateway for its breakouts, and before it for the pair.
_BEHIND, _BEFORE = 3, 4


class Gateway(NamedTuple):
    """Its lanes lie `apart` on either side of the `middle`, and each half of them has this `length`."""

    layer: Layer
    middle: complex
    way: complex
    apart: int
    length: int


def gateway_for(design: Design, rows: Sequence[Connection], own: NetClass, end: int) -> Gateway | None:
    """The clear place that adds least, near the pads at this end of the rows."""
    found = (
        one for layer in design.by_layer if own.may_run_on(layer) for one in _on_layer(design, rows, own, end, layer)
    )
    return min(found, key=lambda one: one[0], default=(0, None))[1]


def _on_layer(
    design: Design, rows: Sequence[Connection], own: NetClass, end: int, layer: Layer
) -> Iterator[tuple[float, Gateway]]:
    level, snap = design.by_layer[layer].seen_by(own), design.rules.snap
    width, pads = max(row.width_on(design.stack.routing_layer(layer)) for row in rows), [row.pads[end] for row in rows]
    pitch, (one, other) = level.pitch(width), design.centres(pads) @ (1, 1j)
    apart = 2 * design.rules.half_width(
        max(trace_pitch(design, rows, design.stack.routing_layer(layer), own.bend_radius), pitch)
    )
    far, turning = design.centres(row.pads[1 - end] for row in rows).mean(axis=0) @ (1, 1j), 2 * own.bend_radius
    landing = max((max(via.landings(via.cuts_in(width), snap)) for via in design.stack.vias_on(layer)), default=0)
    behind, before = _BEHIND * (pitch + landing) + turning, _BEFORE * pitch + apart + turning
    size = max(shapely.minimum_bounding_radius(design.pads[pad].shape) for pad in pads)
    distances = size + behind + pitch * np.geomspace(1, max(abs(far - one) / 2 / pitch, 2), _PLACES)
    vias = sum(layer not in design.pads[row.pads[side]].layers for row in rows for side in range(2))
    for way in (1 + 0j, 1j, -1 + 0j, -1j):
        middles = np.rint(((one + other) / 2 + way * (distances + abs(((one - other) / way).real) / 2)) / snap) * snap
        corners = middles[:, None] + way * np.add(
            [-behind, before, before, -behind], 1j * (apart + pitch) * np.array([-1, -1, 1, 1])
        )
        is_clear = in_the_open(level, np.column_stack([middles.real, middles.imag]))
        is_clear[
            level.solids.query(shapely.polygons(np.stack([corners.real, corners.imag], axis=2)), "intersects")[0]
        ] = False
        for middle in middles[is_clear][:1]:
            effort = (
                _UNCOUPLED * (abs(middle - one) + abs(middle - other)) / 2 + abs(far - middle) + _VIA * pitch * vias
            )
            yield (
                effort + 2 * (before + behind) * (((far - middle) / way).real < 0),
                Gateway(layer, middle, way, apart, pitch),
            )


def with_gateway(
    design: Design, rows: Sequence[Connection], end: int, gateway: Gateway, left: int
) -> tuple[Design, list[Connection]]:
    """The design with the gateway's pads and the breakouts, and the rows as they start there. One is on the `left`."""
    pads, links, breakouts, moved = list(design.pads), list(design.connections), dict(design.breakouts), []
    for number, row in enumerate(rows):
        half = design.rules.half_width(row.width_on(design.stack.routing_layer(gateway.layer)))
        centre = gateway.middle + 1j * gateway.way * gateway.apart / 2 * (1 if number == left else -1)
        pads += [_half_lane(design, row, gateway, centre, half, gateway.way * sense) for sense in (1, -1)]
        front, back, pad = len(pads) - 2, len(pads) - 1, row.pads[end]
        alone = replace(row.net.net_class, pair=(), pair_gap=0, through=(), length=0)
        net = Net(row.name, (pad, back), alone)
        links.append(replace(row, net=net, start=pad, end=back))
        breakouts[net] = front
        ends = (front, row.pads[1]) if end == 0 else (row.start, front)
        moved.append(replace(row, net=replace(row.net, pads=tuple(sorted(ends))), start=ends[0], end=ends[1]))
    return replace(design, pads=tuple(pads), connections=tuple(links), breakouts=breakouts), moved


def _half_lane(design: Design, row: Connection, gateway: Gateway, centre: complex, half: int, way: complex) -> Pad:
    length = math.ceil(gateway.length / 2 / design.rules.snap) * 2 * design.rules.snap
    corners, tip, middle = (
        centre + way * np.array([-1j * half, length + 1j * half]),
        centre + way * length,
        centre + way * length / 2,
    )
    shape = shapely.box(corners.real.min(), corners.imag.min(), corners.real.max(), corners.imag.max())
    name, exit_ = f"the gateway of {row.name}", (tip.real, tip.imag, way.real, way.imag)
    return Pad(
        shape, shape, (middle.real, middle.imag), gateway.layer, (name,), True, exit_, spacing=row.net.net_class.spacing
    )
