"""The length of the wires as the program counts it: the derivative of a weighted length by each variable.

The rest of the objective is the price of moving, in `step_program`, and the prices of soft constraints.
"""

import numpy as np

from router.model.arrays import Floats
from router.shape.net_constraints import nets_with_length_goals
from router.shape.width_value import WidthValue, segment_half_widths
from router.shape.wire_constraints import run_starts
from router.shape.wire_geometry import WireGeometry

# The extra price of a lead's fixed run after a free one, such as its stub. If that grew along a straight line at no
# cost, it would get stuck beside the next obstacle.
_STUB_PRICE = 0.5
# The extra price for each unit of a jog that is just opening.
_JOG_PRICE = 4
# In pitches, or in spreads if those are larger: the length of a jog at which that price has halved.
_JOG_HALF_PRICE_LENGTH = 2


def length_cost(geometry: WireGeometry, width_value: WidthValue | None, crowding_prices: Floats) -> Floats:
    """Segments cost more on a costly layer, where a lead is thin, and by their `crowding_prices`."""
    design = geometry.design
    layer_prices = np.array([routing_layer.effective_cost for routing_layer in design.stack.routing_layers])
    wire_prices = [design.stack.price_for(skeleton.net.name, skeleton.wire.layer) for skeleton in geometry.skeletons]
    prices = geometry.by_vertex(np.array(wire_prices) / layer_prices.min())
    is_stub = geometry.is_free[geometry.run - 1] & ~geometry.is_free[geometry.run] & geometry.widens[geometry.wire]
    prices[is_stub] += _STUB_PRICE
    if width_value:
        prices += width_value.thinness_price(geometry, geometry.wire, segment_half_widths(geometry))
    # Corners count as if they were sharp, and a radius has a price of its own. Otherwise arcs would grow to cut them.
    cost = (geometry.segment_length * (prices + crowding_prices)).gradient(geometry.variable_count)
    cost[geometry.variables.radius] += 1
    if design.rules.spread or geometry.widens.any():
        cost += _jog_cost(geometry)
    return cost


def _jog_cost(geometry: WireGeometry) -> Floats:
    """A short jog costs more for its length than a long one, so slight ones close, and two to one side become one."""
    design = geometry.design
    starts = run_starts(geometry)
    runs = geometry.run[starts]
    meandering_nets = nets_with_length_goals(design)
    may_meander = geometry.by_vertex([skeleton.net in meandering_nets for skeleton in geometry.skeletons])[starts]
    turns_back = geometry.corner_turns[runs] * geometry.corner_turns[runs + 1] < 0
    is_jog = turns_back & ~geometry.is_free[runs] & ~may_meander
    half_price_length = _JOG_HALF_PRICE_LENGTH * max(design.pitch(design.width), design.rules.spread)
    prices = _JOG_PRICE * half_price_length / (half_price_length + np.maximum(geometry.lengths[runs], 0))
    return (geometry.run_lengths(runs) * np.where(is_jog, prices, 0.0)).gradient(geometry.variable_count)
