"""Gateways: where the two nets of a coupled pair come together in front of their pads.

A *gateway* is one pad that covers the pair's two pads and their fan-ins. The pair is routed as one wide wire, which
starts at the gateway's port. Left and right are as seen going out of it. Levels and offsets are along and across that
direction, as in `router.access.edges`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.access.preferences import cheapest_edges
from router.form.pair_traces import least_stub_length, trace_pitch
from router.geometry.space import Space, in_the_open
from router.model.arrays import Records
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Pad
from router.model.pairs import FanIn, Jog, jog_for
from router.model.rules import Rules
from router.model.stack import NetClass
from router.model.values import Layer
from router.skeleton.skeleton import taper_length

AXES = 1 + 0j, 1j, -1 + 0j, -1j
"""The directions in which a gateway can point."""

# In grid steps: how far a trace may lie off its ideal line. A pad that misses its trace by no more than this needs no
# jog, and the pair's width has this much room on each side for its slanted traces to be rounded.
_TRACE_TOLERANCE = 6
# In wire widths: a pad that is shorter than this is covered whole by its wire.
_SMALL_PAD = 1.3
# In database units: what is left out round the pads when the rest of a gateway is tested, since their union is rounded.
_PAD_ROUNDING = 2


class Gateway(NamedTuple):
    """Its port is at the `tip`. It `is_cramped` if something stands so close ahead that the pair can hardly turn."""

    pad: Pad
    fan_ins: tuple[FanIn, FanIn]
    tip: complex
    direction: complex
    is_cramped: bool


class _PadEnd(NamedTuple):
    """One of the pair's pads, and the width of its wire."""

    pad: int
    width: int


class _Exit(NamedTuple):
    """A wire leaves its pad by an access `edge` (an array of one) at an `offset`, and jogs aside by a `shift`."""

    pad: int
    width: int
    edge: Records
    offset: float
    shift: float
    jog: Jog


def trace_width(design: Design, connections: Sequence[Connection], layer: Layer) -> int:
    """The width of the wider trace, as it is drawn on the grid."""
    routing_layer = design.stack.routing_layer(layer)
    return max(2 * design.rules.half_width(connection.width_on(routing_layer)) for connection in connections)


def pair_width(design: Design, connections: Sequence[Connection], layer: Layer, pitch: float) -> int:
    """The width of the one wire that stands for both traces, if their centre lines are `pitch` apart."""
    rounding = 0 if design.rules.angles == "90" else 2 * _TRACE_TOLERANCE * design.rules.snap
    return math.ceil(pitch) + trace_width(design, connections, layer) + rounding


def find_gateways(
    design: Design, connections: Sequence[Connection], net_class: NetClass, end: int
) -> Iterator[Gateway]:
    """The gateways for the pads at this end (0 or 1) of a pair: at most one along each axis, on each layer of both."""
    pads = [connection.pads[end] for connection in connections]
    centres = design.centres(pads) @ (1, 1j)
    for layer in design.pads[pads[0]].layers:
        if layer not in design.pads[pads[1]].layers:
            continue
        view = design.by_layer[layer].seen_by(net_class)
        space = _space_for_stubs(design.by_layer[layer], pads)
        routing_layer = design.stack.routing_layer(layer)
        pad_ends = [_PadEnd(connection.pads[end], connection.width_on(routing_layer)) for connection in connections]
        pitch = trace_pitch(design, connections, routing_layer, net_class.bend_radius)
        for direction in AXES:
            first_offset, second_offset = (centres / direction).imag
            left_first = pad_ends if first_offset >= second_offset else pad_ends[::-1]
            fan_ins = _make_fan_ins(view, space, left_first, direction, pitch, design.by_layer[layer].spacing)
            if fan_ins is None:
                continue
            if gateway := _make_gateway(view, fan_ins, direction, pair_width(design, connections, layer, pitch)):
                yield gateway


def _space_for_stubs(layer_design: LayerDesign, pair_pads: Sequence[int]) -> Space:
    """Within a pair, only the layer's spacing holds. `_make_gateway` sees to what its class keeps from other nets."""
    pads = list(layer_design.pads)
    for pad in pair_pads:
        pads[pad] = replace(pads[pad], spacing=0)
    return Space(replace(layer_design, pads=tuple(pads)))


def _make_fan_ins(
    view: LayerDesign, space: Space, pad_ends: Sequence[_PadEnd], direction: complex, pitch: float, spacing: int
) -> tuple[FanIn, FanIn] | None:
    """The fan-ins from the left and the right pad, or None if one is unclean or within `spacing` of the other."""
    exits = _choose_exits(view, pad_ends, direction, pitch)
    if exits is None:
        return None
    left, right = exits
    if left.offset - right.offset < view.rules.half_width(left.width) + view.rules.half_width(right.width) + spacing:
        return None
    jog_level, tip_level = _fan_in_levels(view, exits)
    fan_ins = []
    for pad_exit, other_exit in (left, right), (right, left):
        fan_in = _make_fan_in(view, space, pad_exit, direction, jog_level, tip_level)
        if fan_in is None:
            return None
        line = shapely.LineString(np.column_stack([fan_in.points.real, fan_in.points.imag]))
        # Half a database unit less lets the wire lie exactly at its spacing.
        if view.pads[other_exit.pad].shape.dwithin(line, pad_exit.width / 2 + spacing - 0.5):
            return None
        fan_ins.append(fan_in)
    return fan_ins[0], fan_ins[1]


def _choose_exits(
    view: LayerDesign, pad_ends: Sequence[_PadEnd], direction: complex, pitch: float
) -> list[_Exit] | None:
    """Where the left and the right wire leave their pads: as near as they can to two traces midway between them."""
    rules = view.rules
    chosen_edges = []
    for (pad, width), innermost in zip(pad_ends, (np.argmin, np.argmax)):
        edges = access_edges_of(view, pad, width)
        edges = cheapest_edges(edges[np.abs(edges["dx"] + 1j * edges["dy"] - direction) < 1e-9])
        if not len(edges):
            return None
        chosen_edges.append(edges[[innermost(edges["low"])]])

    left_edge, right_edge = chosen_edges
    middle = round((left_edge["low"][0] + right_edge["high"][0]) / 2 / rules.snap) * rules.snap
    left_trace = middle + rules.half_width(pitch)
    right_trace = left_trace - math.ceil(pitch / rules.snap) * rules.snap
    exits = []
    for (pad, width), edge, trace in zip(pad_ends, chosen_edges, (left_trace, right_trace)):
        offset = float(np.clip(trace, edge["low"][0], edge["high"][0]))
        shift = trace - offset if abs(trace - offset) > _TRACE_TOLERANCE * rules.snap else 0.0
        exits.append(_Exit(pad, width, edge, offset, shift, jog_for(shift, rules.bend_radius, rules.angles == "90")))
    return exits


def _fan_in_levels(view: LayerDesign, exits: Sequence[_Exit]) -> tuple[int, int]:
    """The level at which both jogs begin, and that at which both fan-ins end."""
    rules = view.rules
    widest = max(pad_exit.width for pad_exit in exits)
    front = max(pad_exit.edge["level"][0] for pad_exit in exits)
    arc_reach = max(pad_exit.jog.reach for pad_exit in exits)
    jog_run = max(pad_exit.jog.run for pad_exit in exits)

    stub = (
        max(least_stub_length(view, widest), *(view.pads[pad_exit.pad].least_straight for pad_exit in exits))
        + arc_reach
    )
    stub += max(taper_length(view, pad_exit.width, view.pads[pad_exit.pad].entry_width) for pad_exit in exits)
    jog_level = _round_up(front + stub, rules)
    if any(pad_exit.shift for pad_exit in exits):
        return jog_level, _round_up(jog_level + jog_run + arc_reach + widest + rules.min_edge, rules)
    return jog_level, _round_up(front + widest / 2, rules)


def _round_up(value: float, rules: Rules) -> int:
    return math.ceil(value / rules.snap) * rules.snap


def _make_fan_in(
    view: LayerDesign, space: Space, pad_exit: _Exit, direction: complex, jog_level: int, tip_level: int
) -> FanIn | None:
    """The fan-in from this exit, or None if its access point is not clean."""
    pad, width, edge, offset, shift, jog = pad_exit
    (access_point,), (is_clean,) = access_points_at(space, edge, np.array([offset]), width)
    if not is_clean:
        return None
    start = complex(access_point.end_x, access_point.end_y)
    corners = [complex(jog_level, offset), complex(jog_level + jog.run, offset + shift)] if shift else []
    corners.append(complex(tip_level, offset + shift))

    # A pad that is hardly larger than its wire is covered whole.
    pad_behind = ((start - shapely.get_coordinates(view.pads[pad].shape) @ (1, 1j)) / direction).real.max()
    is_small = pad_behind + access_point.buried < _SMALL_PAD * width
    extension = pad_behind // view.rules.snap * view.rules.snap if is_small else 0.0
    points = np.array([start - extension * direction, *(direction * np.array(corners))])
    return FanIn(pad, points, access_point.buried + extension, access_point.hidden + extension)


def _make_gateway(view: LayerDesign, fan_ins: tuple[FanIn, FanIn], direction: complex, width: float) -> Gateway | None:
    """The gateway round these fan-ins, for a pair of this width; or None if something is in its way."""
    rules = view.rules
    pads = [view.pads[fan_in.pad] for fan_in in fan_ins]
    middle = (fan_ins[0].points[-1] + fan_ins[1].points[-1]) / 2 / direction
    tip = direction * complex(middle.real, middle.imag // rules.snap * rules.snap)
    half_width = rules.half_width(width)

    def straight_ahead(length: float) -> shapely.Geometry:
        ends = tip + direction * np.array([0, length])
        return shapely.LineString(np.column_stack([ends.real, ends.imag])).buffer(half_width - 1, cap_style="flat")

    envelope = _envelope_of(view, fan_ins, tip, direction, half_width)
    shape = shapely.union_all([envelope, *(pad.shape for pad in pads)], grid_size=1)
    if not _is_near_solid(view, fan_ins, shape.convex_hull, 0):
        # In a concave gateway, the end of the wide wire would seem to make notches with the pads behind it.
        shape = shape.convex_hull
    shape = shapely.orient_polygons(shape.simplify(0))
    if not isinstance(shape, shapely.Polygon) or not in_the_open(view, np.array([(tip.real, tip.imag)])).all():
        return None

    # One database unit less lets metal lie exactly at its spacing.
    too_near = view.spacing - 1
    pad_metal = shapely.union_all([pad.shape for pad in pads]).buffer(_PAD_ROUNDING, join_style="mitre")
    new_metal = shapely.difference(envelope, pad_metal) | straight_ahead(view.spacing + width)
    if _is_near_solid(view, fan_ins, new_metal, too_near):
        return None
    is_cramped = _is_near_solid(view, fan_ins, straight_ahead(view.pitch(width) + width + rules.bend_radius), too_near)
    pad = Pad(
        shape=shape,
        drawn=shape,
        centre=shape.point_on_surface().coords[0],
        layer=view.layer,
        names=pads[0].names,
        is_metal=True,
        port=(tip.real, tip.imag, direction.real, direction.imag),
        spacing=max(pad.spacing for pad in pads),
    )
    return Gateway(pad, fan_ins, tip, direction, is_cramped)


def _envelope_of(
    view: LayerDesign, fan_ins: tuple[FanIn, FanIn], tip: complex, direction: complex, half_width: int
) -> shapely.Geometry:
    """The convex hull of both fan-ins, with their tapers, and of a short piece of the wide wire behind the tip."""
    corners = [tip + direction * (-half_width / 2 + 1j * half_width * side) for side in (1, -1)]
    corners += [tip + 1j * direction * half_width * side for side in (1, -1)]
    beyond_trace = math.floor(half_width - abs(fan_ins[0].points[-1] - fan_ins[1].points[-1]) / 2)
    for fan_in in fan_ins:
        pad = view.pads[fan_in.pad]
        reach = max(view.rules.half_width(min(pad.entry_width, math.sqrt(pad.shape.area))), beyond_trace)
        for point in fan_in.points[0] + direction * fan_in.hidden, *fan_in.points[1:-1]:
            corners += [point + 1j * direction * reach * side for side in (1, -1)]
    return shapely.set_precision(shapely.multipoints([(corner.real, corner.imag) for corner in corners]).convex_hull, 1)


def _is_near_solid(view: LayerDesign, fan_ins: Sequence[FanIn], shape: shapely.Geometry, distance: float) -> bool:
    """Whether a shape lies within the distance of a pad other than the pair's, or touches a block or the boundary."""
    near = set(view.solids.query(shape, "dwithin", distance).tolist()) - {fan_in.pad for fan_in in fan_ins}
    return any(solid < len(view.pads) or view.solids.geometries[solid].intersects(shape) for solid in near)
