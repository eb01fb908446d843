"""The moves by which the search expands a label: on to the next cell, through a via, or aside to pass an obstacle.

Points are exact, so a wire keeps the line on which it left its pad. A move ends where it crosses a track, and each
cell keeps only its best label.
"""

import math

from router.kernels.compiled import Record, U, inlined, step
from router.negotiate.costs import CostModel, segment_costs, turn_cost, via_congestion, wire_sweep
from router.negotiate.frontier import (
    CLOSED,
    MID_JOG,
    OPEN,
    UNPRICED_VIA,
    Frontier,
    Target,
    distance_cost,
    is_on_via,
    push_label,
)
from router.negotiate.hulls import NONE, STEP_X, STEP_Y, Sweep, overlaps, shifts_to_pass, step_length
from router.negotiate.parameters import AFTER_VIA, least_before_turn, least_before_via
from router.negotiate.quadtree import CELLS, Quadtree, cell_in, cell_size, leaf_at, leaf_on, tile_reaching


@inlined
def turn_range(label: Record) -> tuple[int, int]:
    """The range of turns to try, without its end: up to a right angle either way, or on a via all eight."""
    return (-3, 5) if is_on_via(label) else (-2, 3)


@inlined
def may_turn(target: Target, params: Record, label: Record, turn: int) -> bool:
    """Whether the label may make this turn now. A turn of zero goes straight on, and one of 4 reverses."""
    heading = (label.heading + turn) & 7
    is_diagonal = heading & 1 == 1
    if is_on_via(label):
        if is_diagonal and (target.least_turn == 2 or params.is_square_at_vias):
            return False
        return not (params.is_pair and turn == 4)
    if turn == 0:
        return True
    if abs(turn) == 1:
        is_allowed = target.least_turn == 1 and params.max_run == math.inf
    else:
        is_allowed = abs(turn) == 2 and not is_diagonal
    return is_allowed and label.straight >= least_before_turn(params, label.last_move, turn)


@inlined
def expand(model: CostModel, target: Target, frontier: Frontier, number: int) -> None:
    """Queue all successors of a label."""
    label = frontier.labels[U(number)]
    params = model.layer_params[U(label.layer_index)]
    leaves_via = is_on_via(label)
    if params.may_run:
        first_turn, end_turn = turn_range(label)
        for turn in range(first_turn, end_turn):
            if may_turn(target, params, label, turn):
                # A wire leaves a via in any heading without a bend.
                move(model, target, frontier, number, (label.heading + turn) & 7, 0 if leaves_via else turn)
    is_askew = params.is_square_at_vias and label.heading & 1
    if label.straight >= least_before_via(params, label.last_move, label.heading) and not is_askew:
        _push_vias(model, target, frontier, number)


@inlined
def _push_vias(model: CostModel, target: Target, frontier: Frontier, parent: int) -> None:
    """Queue a label on each layer that a stack of vias leads to, and on which the wire may run."""
    label = frontier.labels[U(parent)]
    layer_params = model.layer_params
    for direction in range(-1, 2, 2):
        layer_index = label.layer_index + direction
        cost = label.cost + layer_params[U(label.layer_index)].bend_cost
        while 0 <= layer_index < len(layer_params):
            # Of two neighbouring layers, the later one has the via between them.
            via = layer_params[max(layer_index, layer_index - direction)]
            if not via.has_via:
                break
            cost += via.via_cost
            if layer_params[layer_index].may_run:
                number = push_label(target, frontier, parent, layer_index, label.x, label.y, cost, UNPRICED_VIA)
                if number != NONE:
                    _set_after_via(frontier.labels[U(number)], label)
            layer_index += direction


@inlined
def _set_after_via(new_label: Record, label: Record) -> None:
    new_label.heading = label.heading
    new_label.area_cost = label.area_cost
    new_label.last_move = AFTER_VIA
    new_label.straight = new_label.run = 0.0


@inlined
def price_via(model: CostModel, target: Target, frontier: Frontier, label: Record) -> bool:
    """Evaluate an UNPRICED_VIA label that has left the queue, and return whether it can be expanded now.

    Vias are dear, so most such labels never leave the queue, and their landings are never looked up. A label that turns
    out to have a congestion cost is queued again with it.
    """
    tree = model.tree
    params = model.layer_params[label.layer_index]
    label.leaf = leaf_on(tree, label.layer_index, label.x, label.y)
    rival = tree.contents[U(label.leaf), U(cell_in(tree, label.leaf, label.x, label.y, False))]
    # A label that has come here much more cheaply makes the via useless. On a bridge layer it may have no run left.
    is_beaten = rival != NONE and frontier.labels[U(rival)].score < label.score - params.via_to_turn
    if is_beaten and params.max_run == math.inf:
        return False
    from_index = frontier.labels[U(label.parent)].layer_index
    congestion = via_congestion(model, from_index, label.layer_index, label.x, label.y, NONE, 0.0)
    if congestion == 0:
        return True
    number = push_label(
        target, frontier, label.parent, label.layer_index, label.x, label.y, label.cost + congestion, OPEN
    )
    if number != NONE:
        frontier.labels[U(number)].leaf = label.leaf
        _set_after_via(frontier.labels[U(number)], label)
    return False


@inlined
def move(model: CostModel, target: Target, frontier: Frontier, parent: int, heading: int, turn: int) -> None:
    """Go from a label to the next cell in this heading, after this turn, and queue the result if it wins that cell."""
    tree = model.tree
    label = frontier.labels[U(parent)]
    params = model.layer_params[U(label.layer_index)]
    steps = _steps_to_track(tree.tiles[U(label.leaf)], label, heading, _least_move(params, label, turn))
    x, y = label.x + steps * STEP_X[U(heading)], label.y + steps * STEP_Y[U(heading)]
    length = steps * step_length(heading)
    run = label.run + length
    window = target.window
    if run > params.max_run or not (window[0] <= x <= window[2] and window[1] <= y <= window[3]):
        return

    # Most moves lose their cell by length and bends alone, before any hull is looked at.
    unit_cost = params.unit_cost + target.wrong_way_cost * _wrong_way_share(heading, label.layer_index)
    cost = label.cost + length * unit_cost + params.bend_cost * abs(turn)
    leaf = leaf_at(tree, label.leaf, x, y)
    # A bridge has little run to spare, so one that passes along a wire must not shut out one that goes across. Vertical
    # moves on a bridge therefore use the cell's second place.
    is_vertical_on_bridge = params.max_run < math.inf and STEP_X[U(heading)] == 0
    cell = cell_in(tree, leaf, x, y, is_vertical_on_bridge)
    rival = tree.contents[U(leaf), U(cell)]
    score_to_beat = _score_to_beat(frontier, rival)
    remaining = distance_cost(target, x, y)
    if cost + remaining >= score_to_beat:
        return

    congestion, area_cost = segment_costs(model, label.leaf, params, wire_sweep(params, label.x, label.y, x, y), length)
    # A label that has just jogged, or come by a via that met no congestion, is not CLOSED and does not jog.
    if turn == 0 and congestion > 0 and label.state == CLOSED:
        _jog(model, target, frontier, parent, steps, congestion == math.inf)
    if abs(turn) == 2 and congestion < math.inf:
        corner_cost = turn_cost(model, label.leaf, params, label.x, label.y, turn, target.least_turn)
        # The cost so far has counted this corner as two plain bends.
        congestion += corner_cost - 2 * params.bend_cost
    cost = cost + congestion + area_cost
    if cost + remaining >= score_to_beat:
        return

    number = push_label(target, frontier, parent, label.layer_index, x, y, cost, OPEN)
    if number == NONE:
        return
    new_label = frontier.labels[U(number)]
    new_label.leaf = leaf
    new_label.heading = heading
    new_label.area_cost = label.area_cost + area_cost
    new_label.run = run
    new_label.last_move, new_label.straight = last_move_after(label, turn, length)
    tree.contents[U(leaf), U(cell)] = number
    if rival != NONE:
        frontier.labels[U(rival)].state = CLOSED


@inlined
def last_move_after(label: Record, turn: int, length: float) -> tuple[int, float]:
    """The `last_move` and `straight` of a wire that makes this turn at the label, and then runs for this length."""
    if turn:
        return turn, length
    return label.last_move, label.straight + length


@inlined
def _least_move(params: Record, label: Record, turn: int) -> float:
    """After a turn or a via, a move is so long that the wire is free to turn again at its end."""
    if turn or label.state == MID_JOG:
        return params.chamfer
    return params.via_to_turn if is_on_via(label) else 0.0


@inlined
def _steps_to_track(tile: Record, label: Record, heading: int, least_length: float) -> float:
    """The steps from a label to the first track of its tile that lies in another cell, and is far enough away.

    A diagonal move ends on a vertical track.
    """
    size = tile.side / CELLS
    if STEP_X[U(heading)]:
        sign, position = STEP_X[U(heading)], label.x - tile.x
    else:
        sign, position = STEP_Y[U(heading)], label.y - tile.y
    # Tracks are counted from the tile's corner, in the direction of the move. Each belongs to the cell above it.
    in_next_cell = math.floor(position / size) * sign + 1
    far_enough = math.ceil((position * sign + least_length / step_length(heading)) / size)
    return max(in_next_cell, far_enough) * size - position * sign


@inlined
def _wrong_way_share(heading: int, layer_index: int) -> float:
    """The preferred direction is horizontal on even layers, and vertical on odd ones. A diagonal is half wrong."""
    if heading & 1:
        return 0.5
    return float(((heading >> 1) + layer_index) & 1)


@inlined
def _score_to_beat(frontier: Frontier, rival: int) -> float:
    """What a new label must score to take a cell from its label `rival`. A cell is never opened again."""
    if rival == NONE:
        return math.inf
    label = frontier.labels[U(rival)]
    return -math.inf if label.state == CLOSED else label.score


@step
def _jog(model: CostModel, target: Target, frontier: Frontier, parent: int, steps: float, is_blocked: bool) -> None:
    """Where so many steps straight on would graze something, queue a MID_JOG label that is just far enough aside.

    It avoids the fixed obstacles if the way `is_blocked`, and otherwise the other paths. So a wire finds any gap that
    it fits, wherever the tracks are, and wires pack at their very pitch. Shifts of a cell or more are left to `move`.
    """
    tree = model.tree
    label = frontier.labels[parent]
    params = model.layer_params[label.layer_index]
    heading = label.heading
    ahead = wire_sweep(params, label.x, label.y, label.x + steps * STEP_X[heading], label.y + steps * STEP_Y[heading])
    left, right = _shifts_to_pass_all(tree, label, ahead, is_blocked)
    shift = math.ceil(min(left, right) / target.snap) * target.snap
    turn = target.least_turn if left < right else -target.least_turn
    if not 0 < shift < cell_size(tree, label.leaf):
        return
    if not may_turn(target, params, label, turn) or label.straight < params.half_width:
        return

    x, y = label.x + shift * STEP_X[(heading + turn) & 7], label.y + shift * STEP_Y[(heading + turn) & 7]
    length = math.hypot(x - label.x, y - label.y)
    congestion, area_cost = segment_costs(model, label.leaf, params, wire_sweep(params, label.x, label.y, x, y), length)
    cost = label.cost + length * params.unit_cost + 2 * target.least_turn * params.bend_cost + congestion + area_cost
    number = push_label(target, frontier, parent, label.layer_index, x, y, cost, MID_JOG)
    if number == NONE:
        return
    new_label = frontier.labels[number]
    new_label.leaf = leaf_at(tree, label.leaf, x, y)
    new_label.heading = heading
    new_label.area_cost = label.area_cost + area_cost
    new_label.run = label.run + length
    new_label.last_move, new_label.straight = -turn, 0.0


@inlined
def _shifts_to_pass_all(tree: Quadtree, label: Record, ahead: Sweep, only_blocking: bool) -> tuple[float, float]:
    """How far the sweep ahead of a label must shift, to the left and to the right, to pass all that it overlaps."""
    tile = tree.tiles[tile_reaching(tree, label.leaf, ahead.x1, ahead.y1)]
    left = right = 0.0
    for entry in range(tile.hulls_start, tile.list_end):
        hull = tree.hulls[tree.lists[entry]]
        matters = hull.conflict_cost == math.inf if only_blocking else hull.conflict_cost > 0
        if matters and overlaps(hull, ahead):
            to_left, to_right = shifts_to_pass(hull, ahead, label.heading)
            left, right = max(left, to_left), max(right, to_right)
    return left, right
