"""The sizes and costs by which one connection is routed on each routing layer, and the rules for its turns.

All costs are in database units of wire. A *turn* is a change of heading, in eighths of a circle to the left.
"""

import math
from collections.abc import Sequence

import numpy as np

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record, inlined, record
from router.model.arrays import Floats, Ints, Records
from router.model.design import Design, NetView
from router.model.nets import Connection
from router.model.stack import RoutingLayer, ViaRule
from router.model.wire import Via
from router.negotiate.hulls import step_length

LAYER_PARAMETERS = record(
    "half_width diagonal_reach spacing pitch chamfer via_to_turn via_to_via unit_cost bend_cost max_run"
    " via_cost half_landing_before half_landing half_landing_alone half_cut cut_spacing",
    "may_run has_via is_square_at_vias is_pair",
)
"""One connection on one routing layer. An array of these is called `layer_params`, and one element `params`.

Fields:
    half_width, diagonal_reach: The size of the wire, as in a `Sweep`.
    spacing, pitch: What it keeps from other metal, and the distance between two such wires' centre lines.
    chamfer, via_to_turn, via_to_via: The least straight lengths, which keep the wire from making notches with itself:
        between two turns of 45 degrees to one side, between a via and a turn, and between two vias.
    unit_cost, bend_cost: The cost of a unit of length, and that of a turn of 45 degrees.
    max_run: The longest that the wire may stay on this layer. A layer with such a limit is a *bridge* layer.
    may_run: Whether the wire may run on this layer. If not, its vias can still pass through.
    has_via, via_cost: Whether a via leads here from the layer before, and its cost.
    half_landing_before, half_landing: Half the side of that via's landing on the layer before, and on this one.
    half_cut, cut_spacing: Half the side of that via's array of cuts, and what it keeps from other cuts.
    half_landing_alone: Half the side that a landing needs for the least area, if no wire runs from it on this layer.
    is_square_at_vias: Whether the wire must meet its vias along an axis, so that shaping can slide them.
    is_pair: Whether it stands for a coupled pair. That never reverses at a via, since its traces would swap sides.
"""
NO_MOVE = 0
AFTER_VIA = 3
"""A wire's *last move* is the last turn that it made, from -2 to 2, or one of these two values."""

USUAL_VIA_COST = 12
"""In pitches: the cost of a via, unless the job states it. Tuned; a larger value gives fewer vias and longer wires."""
# In pitches: the cost of a turn of 45 degrees. Tuned; a larger value gives fewer bends and longer wires.
_BEND_COST = 0.4
# A via to a dearer layer costs at least what the cheaper layer saves on this share of a typical connection.
_VIA_SHARE_OF_SPAN = 0.25
# A via counts so many times in a pair, which it parts, and in a net of set length, to which it adds an unknown length.
_SENSITIVE_VIA_FACTOR = 4
# A wire counts so many times on the layer of a power plane, since it cuts a slot into that.
_PLANE_LAYER_FACTOR = 4
# Three turns of 45 degrees make a wedge, which must be as wide as the spacing where it ends. For that, the inner side
# of each chamfer is this share of the spacing long. The centre line is longer by 2 tan(22.5 degrees) half widths.
_CHAMFER_PER_SPACING = 0.55
_CHAMFER_PER_HALF_WIDTH = 0.83
# In grid steps: what rounding can add to the side of a wire at any angle.
_ANY_ANGLE_ROUNDING = 3


def via_costs(design: Design) -> Floats:
    """For each routing layer, the cost of the via from the layer before, or zero if there is none."""
    spans = [np.ptp(design.centres(connection.pads), axis=0).sum() for connection in design.connections]
    typical_span = float(np.median(spans))
    costs = np.zeros(len(design.stack.routing_layers))
    for before, via, after in design.stack.via_steps:
        costs[design.stack.routing_layers.index(after)] = _via_cost(design, before, via, after, typical_span)
    return costs


def _via_cost(design: Design, before: RoutingLayer, via: ViaRule, after: RoutingLayer, typical_span: float) -> float:
    pitch = max(design.by_layer[side.layer].pitch(side.min_sizes.width) for side in (before, after))
    if via.stated_cost is not None:
        # If a via cost less than a pitch, two vias would serve as a jog.
        return max(via.stated_cost, pitch)
    if before.max_run or after.max_run:
        return USUAL_VIA_COST * pitch
    # With cheap vias, a wire on a dear layer would come up to the cheap one in every gap.
    return max(USUAL_VIA_COST * pitch, abs(before.cost - after.cost) * typical_span * _VIA_SHARE_OF_SPAN)


def via_widths(design: Design, connection: Connection) -> tuple[int, ...]:
    """The width that the connection's vias carry on each layer. A coupled pair's via stands for two, with fan-ins."""
    pair = design.coupled_pairs.get(connection.net)
    return (pair.via_site_size,) * len(design.by_layer) if pair else connection.widths_on(design.stack)


def layer_parameters(design: Design, connection: Connection, views: Sequence[NetView], via_cost: Floats) -> Records:
    """The LAYER_PARAMETERS of each routing layer. `views` are the layers as the connection's net sees them."""
    layer_params = np.zeros(len(views), LAYER_PARAMETERS)
    is_pair = connection.net in design.coupled_pairs
    via_factor = _SENSITIVE_VIA_FACTOR if is_pair or connection.net.net_class.length else 1
    for layer_index, routing_layer in enumerate(design.stack.routing_layers):
        params = layer_params[layer_index]
        _set_wire_parameters(params, design, connection, routing_layer, views[layer_index])
        if routing_layer.via:
            _set_via_sizes(params, design, connection, layer_index)
            params.via_cost = via_cost[layer_index] * via_factor

    has_bridge_layer = (layer_params["max_run"] < math.inf).any()
    layer_params["is_pair"] = is_pair
    layer_params["is_square_at_vias"] = is_pair or design.rules.awaits_shaping or has_bridge_layer
    half_landings = largest_half_landings(layer_params)
    layer_params["via_to_turn"] = half_landings + layer_params["spacing"] + layer_params["half_width"]
    layer_params["via_to_via"] = 2 * half_landings + layer_params["spacing"]
    return layer_params


def _set_wire_parameters(
    params: Record, design: Design, connection: Connection, routing_layer: RoutingLayer, view: NetView
) -> None:
    rules = design.rules
    net_class = connection.net.net_class
    width = connection.width_on(routing_layer)
    params.half_width = rules.half_width(width)
    params.diagonal_reach = diagonal_reach_of(design, width)
    params.spacing = view.spacing
    params.pitch = view.pitch(width)
    params.chamfer = (
        _CHAMFER_PER_SPACING * params.spacing + _CHAMFER_PER_HALF_WIDTH * params.half_width + 2 * rules.snap
    )
    params.unit_cost = design.stack.price_for(connection.name, routing_layer.layer)
    if routing_layer.plane_nets and net_class.layers != (routing_layer.layer,):
        params.unit_cost *= _PLANE_LAYER_FACTOR
    params.bend_cost = _BEND_COST * params.pitch
    params.max_run = routing_layer.max_run or math.inf
    params.may_run = net_class.may_run_on(routing_layer.layer)
    params.half_landing_alone = rules.half_width(math.sqrt(routing_layer.min_area))


def _set_via_sizes(params: Record, design: Design, connection: Connection, layer_index: int) -> None:
    """Fill in the via that leads to this layer from the one before."""
    via = Via(connection, 0, layer_index - 1, via_widths(design, connection)[layer_index - 1 : layer_index + 1])
    side_before, side = via.landings(design).values()
    ((rule, cut_count),) = via.cuts(design)
    params.has_via = True
    params.half_landing_before = side_before / 2
    params.half_landing = side / 2
    params.half_cut = design.rules.half_width(rule.span(cut_count))
    params.cut_spacing = rule.spacing


def largest_half_landings(layer_params: Records) -> Floats:
    """For each routing layer, half the side of the largest landing that the connection can have there."""
    toward_next_layer = np.append(layer_params["half_landing_before"][1:], 0)
    sizes = [layer_params["half_landing"], toward_next_layer, layer_params["half_landing_alone"]]
    return np.asarray(np.max(sizes, axis=0))


def diagonal_reach_of(design: Design, width: int) -> float:
    """How far a wire reaches in x + y once it is drawn on the grid: by a diagonal side, or else by a square corner."""
    rules = design.rules
    if rules.angles == "90":
        return 2 * rules.half_width(width)
    # Merging a slanted side with a pad rounds its end. At any angle, all of its corners are rounded.
    rounding = 1 if rules.angles == "45" else _ANY_ANGLE_ROUNDING * rules.snap
    return math.ceil(ROOT_2 * width / 2 / rules.snap) * rules.snap + rounding


@inlined
def least_before_turn(params: Record, last_move: int, turn: int) -> float:
    """How far a wire must have run straight since its last move before it may make this turn."""
    if turn == 0 or last_move == NO_MOVE:
        return 0.0
    if last_move == AFTER_VIA:
        return float(params.via_to_turn)
    if last_move * turn > 0:
        # Both turns go to one side. Their product is 1 if both are of 45 degrees.
        return float(params.chamfer if last_move * turn == 1 else params.pitch)
    # A jog may be as slight as it likes, unless its turns differ, so that one side of the wire would run backward.
    return 0.0 if last_move == -turn else float(params.half_width)


@inlined
def least_before_via(params: Record, last_move: int, heading: int) -> float:
    """How far a wire in this heading must have run straight since its last move before it may take a via."""
    if last_move == AFTER_VIA:
        return float(params.via_to_via * step_length(heading))
    return 0.0 if last_move == NO_MOVE else float(params.via_to_turn)


def via_cost_between(costs: Floats, layer_indices: Ints, other_indices: Ints) -> Floats:
    """The cost of the stack of vias between two layers, element by element. `costs` are those of `via_costs`."""
    from_first_layer = np.cumsum(costs)
    return np.asarray(np.abs(from_first_layer[layer_indices] - from_first_layer[other_indices]))
