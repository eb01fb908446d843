"""How a search ends. Goals need not lie on its tracks, so no ordinary move would hit one.

Each goal has an *axis*: the ray from its tip in its heading. A label near that axis runs straight to the point where it
meets the axis. There it turns or takes a via, and follows the axis in to the tip.
"""

import math
from typing import NamedTuple

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record, U, inlined, step
from router.negotiate.costs import CostModel, segment_costs, turn_cost, via_congestion, wire_sweep
from router.negotiate.frontier import Frontier, Target, is_on_via
from router.negotiate.hulls import NONE, STEP_X, STEP_Y, step_length
from router.negotiate.moves import last_move_after, may_turn, turn_range
from router.negotiate.parameters import AFTER_VIA, least_before_turn, least_before_via
from router.negotiate.quadtree import GOAL_RANGE, cell_size, leaf_on


class _Approach(NamedTuple):
    """The two last segments of a wire. Either may have no length.

    Attributes:
        first_bend: The turn at the label. It is zero if the label is on a via.
        heading, length: The segment from the label to the axis, which it meets at (x, y).
        inward, axis_length: The heading and the length of the segment from there to the tip. The length is negative if
            the wire meets the axis behind the tip.
        turn_to_axis: The change of heading between the two segments, from -4 to 3.
    """

    first_bend: int
    heading: int
    length: float
    x: float
    y: float
    inward: int
    axis_length: float
    turn_to_axis: int


@inlined
def try_goal(model: CostModel, target: Target, frontier: Frontier, number: int, goal: Record, goal_number: int) -> None:
    """Try each way from a label onto the axis of a goal, and keep any that beats `frontier.best`."""
    label = frontier.labels[U(number)]
    params = model.layer_params[U(label.layer_index)]
    if goal.layer_index != label.layer_index and (goal.pad_layer_index != NONE or is_on_via(label)):
        return
    axis_x, axis_y = STEP_X[goal.heading], STEP_Y[goal.heading]
    off_axis = (goal.x - label.x) * axis_y - (goal.y - label.y) * axis_x
    if off_axis == 0:
        _try_approach(model, target, frontier, number, goal, goal_number, 0, 0.0)
        return
    most_steps = GOAL_RANGE * cell_size(model.tree, label.leaf) + (params.via_to_turn if is_on_via(label) else 0.0)
    if abs(off_axis) > most_steps or not params.may_run:
        return
    first_turn, end_turn = turn_range(label)
    for turn in range(first_turn, end_turn):
        heading = (label.heading + turn) & 7
        # Each step reduces `off_axis` by this. It is 2 or -2 where two diagonals cross, which may be off the grid.
        closing = STEP_X[heading] * axis_y - STEP_Y[heading] * axis_x
        steps = off_axis * closing
        if abs(closing) == 1 and steps > 0 and may_turn(target, params, label, turn):
            _try_approach(model, target, frontier, number, goal, goal_number, turn, steps)


@step
def _try_approach(
    model: CostModel,
    target: Target,
    frontier: Frontier,
    number: int,
    goal: Record,
    goal_number: int,
    turn: int,
    steps: float,
) -> None:
    """Make this turn at a label, go so many steps to the goal's axis, and follow that in.

    If that is legal and cheaper than `frontier.best`, it takes the place of that.
    """
    label = frontier.labels[U(number)]
    best = frontier.best[0]
    params = model.layer_params[U(label.layer_index)]
    goal_params = model.layer_params[goal.layer_index]
    approach = _plan_approach(label, goal, turn, steps)
    if not _is_legal(target, params, goal_params, label, goal, approach):
        return
    x, y = approach.x, approach.y
    takes_via = goal.layer_index != label.layer_index
    last_bend = 0 if takes_via or (is_on_via(label) and steps == 0) else approach.turn_to_axis
    cost = _base_cost(model, label, goal, approach)
    if cost + params.bend_cost * (abs(approach.first_bend) + abs(last_bend)) >= best.cost:
        return

    # All that depends on the surroundings is summed in `extra`, and so are the bends.
    extra = area_cost = 0.0
    if steps:
        to_axis = wire_sweep(params, label.x, label.y, x, y)
        extra, area_cost = segment_costs(model, label.leaf, params, to_axis, approach.length)
    leaf = leaf_on(model.tree, goal.layer_index, x, y)
    extra += turn_cost(model, label.leaf, params, label.x, label.y, approach.first_bend, target.least_turn)
    extra += turn_cost(model, leaf, goal_params, x, y, last_bend, target.least_turn)
    if takes_via and extra < math.inf:
        extra += via_congestion(model, label.layer_index, goal.layer_index, x, y, NONE, 0.0)
    if approach.axis_length > 0 and cost + extra < best.cost:
        along_axis = wire_sweep(goal_params, x, y, goal.x, goal.y)
        axis_congestion, axis_area_cost = segment_costs(model, leaf, goal_params, along_axis, approach.axis_length)
        extra += axis_congestion
        area_cost += axis_area_cost

    if cost + extra + area_cost < best.cost:
        best.cost = cost + extra + area_cost
        best.area_cost = label.area_cost + area_cost
        best.label = number
        best.goal = goal_number
        best.meeting_x, best.meeting_y = x, y


@inlined
def _plan_approach(label: Record, goal: Record, turn: int, steps: float) -> _Approach:
    heading = (label.heading + turn) & 7
    x, y = label.x + steps * STEP_X[heading], label.y + steps * STEP_Y[heading]
    inward = (goal.heading + 4) & 7
    axis_length = ((x - goal.x) * STEP_X[goal.heading] + (y - goal.y) * STEP_Y[goal.heading]) / step_length(inward)
    first_bend = 0 if is_on_via(label) else turn
    turn_to_axis = ((inward - heading + 4) & 7) - 4
    return _Approach(first_bend, heading, steps * step_length(heading), x, y, inward, axis_length, turn_to_axis)


@inlined
def _is_legal(
    target: Target, params: Record, goal_params: Record, label: Record, goal: Record, approach: _Approach
) -> bool:
    """Whether an approach keeps the rules for turns, least straight lengths and longest runs."""
    if approach.axis_length < 0:
        return False
    turn = approach.turn_to_axis
    last_move, straight = last_move_after(label, approach.first_bend, approach.length)
    run = label.run + approach.length

    # First comes what the wire does where it meets the axis.
    if goal.layer_index != label.layer_index:
        if straight < least_before_via(params, last_move, approach.heading) or run > params.max_run:
            return False
        is_diagonal = (approach.heading | approach.inward) & 1
        if (params.is_square_at_vias and is_diagonal) or (params.is_pair and turn == -4):
            return False
        last_move = AFTER_VIA
        straight = run = 0.0
    elif is_on_via(label) and approach.length == 0:
        if not may_turn(target, params, label, 4 if turn == -4 else turn):
            return False
    elif turn:
        is_square_corner = abs(turn) == 2 and not approach.inward & 1
        if not (abs(turn) == 1 or is_square_corner) or straight < least_before_turn(params, last_move, turn):
            return False
        last_move, straight = turn, 0.0

    least_straight = goal.least_straight
    if goal.pad_layer_index != NONE:
        # A via in a pad needs the same straight length before it as any other.
        least_straight = least_before_via(goal_params, last_move, approach.inward)
    if straight + approach.axis_length < least_straight or run + approach.axis_length + goal.run > goal_params.max_run:
        return False
    # On a layer where it may not run, the wire only gets from the stub to its first via.
    return bool(goal_params.may_run) or approach.axis_length <= ROOT_2 * goal.steps_to_via + goal_params.pitch / 2


@inlined
def _base_cost(model: CostModel, label: Record, goal: Record, approach: _Approach) -> float:
    """The cost of the whole wire, but for the bends and the surroundings of the approach. Infinite without a via."""
    layer_params = model.layer_params
    params = layer_params[U(label.layer_index)]
    axis_cost = approach.axis_length * layer_params[goal.layer_index].unit_cost
    cost = label.cost + approach.length * params.unit_cost + axis_cost + goal.cost
    if goal.layer_index == label.layer_index:
        return cost
    for layer_index in range(
        min(label.layer_index, goal.layer_index) + 1, max(label.layer_index, goal.layer_index) + 1
    ):
        cost += layer_params[layer_index].via_cost if layer_params[layer_index].has_via else math.inf
    return cost + params.bend_cost
