"""The kernels of the maze router: weighted A* for one wire, in eight headings and through all routing layers.

A search is three calls: `gather_hulls`, `find_cheapest` and `trace_back`. Its labels and queue are in `frontier`, its
grid in `quadtree`, its moves in `moves`, and its last two segments in `goal_approach`.
"""

import math

from router.kernels.compiled import Record, U, inlined, kernel, step
from router.model.arrays import Floats, Records
from router.negotiate.costs import CostModel, segment_costs, terminal_congestion, wire_sweep
from router.negotiate.frontier import (
    CLOSED,
    MID_JOG,
    OPEN,
    UNPRICED_VIA,
    Frontier,
    Target,
    pack_start,
    pop_label,
    push_label,
    reset_frontier,
    unpack_start,
)
from router.negotiate.goal_approach import try_goal
from router.negotiate.hulls import EPSILON, NONE, STEP_X, STEP_Y, Sweep, grow, set_bounds
from router.negotiate.moves import expand, move, price_via
from router.negotiate.occupancy import append_routed_hulls
from router.negotiate.parameters import AFTER_VIA, NO_MOVE
from router.negotiate.quadtree import leaf_at, leaf_on, reset_roots

# The search stops with so many labels to spare. An expansion makes at most two for each heading and one per layer.
_SPARE_LABELS = 256


@kernel
def gather_hulls(
    model: CostModel,
    target: Target,
    starts: Records,
    goals: Records,
    obstacles: Records,
    net: int,
    routed_hulls: Records,
    owners: Records,
) -> int:
    """Fill `model.tree.hulls` for one search, and return how many there are.

    First come the axes of the `goals`, in their order, and the tips of the `starts`. Then come the fixed `obstacles`
    and the hulls of the laid paths that a wire of this `net` can meet in the window, each grown by its spacing.
    `routed_hulls` and `owners` are those of the occupancy. The array must have room for all of these and one more.
    Takes time in proportion to the obstacles, the owners, and the hulls of the paths near the window.
    """
    gathered = model.tree.hulls
    layers = model.tree.layers
    count = 0
    for number in range(len(goals)):
        goal = goals[number]
        far_x, far_y = goal.x + goal.approach * STEP_X[goal.heading], goal.y + goal.approach * STEP_Y[goal.heading]
        set_bounds(gathered[count], Sweep(goal.x, goal.y, far_x, far_y, EPSILON, EPSILON))
        count += 1
    for number in range(len(starts)):
        start = starts[number]
        set_bounds(gathered[count], Sweep(start.x, start.y, start.x, start.y, EPSILON, EPSILON))
        count += 1

    # The window holds only the centre line, so it is widened while hulls are tested against it.
    margin = 0.0
    for layer_index in range(len(layers)):
        margin = max(margin, 2 * (layers[layer_index].reach + layers[layer_index].spacing))
    _grow_box(target.window, margin)
    count = _append_obstacles(obstacles, net, target.window, gathered, count)
    count = append_routed_hulls(routed_hulls, owners, net, target.window, layers, target.present_cost, gathered, count)
    _grow_box(target.window, -margin)
    return int(count)


@inlined
def _grow_box(box: Floats, margin: float) -> None:
    for axis in range(2):
        box[axis] -= margin
        box[axis + 2] += margin


@inlined
def _append_obstacles(obstacles: Records, net: int, window: Floats, gathered: Records, count: int) -> int:
    for number in range(len(obstacles)):
        hull = obstacles[number]
        is_in_x = hull.west - hull.spacing <= window[2] and hull.east + hull.spacing >= window[0]
        is_in_y = hull.south - hull.spacing <= window[3] and hull.north + hull.spacing >= window[1]
        if is_in_x and is_in_y and hull.open_to != net:
            gathered[count] = hull
            grow(gathered[count], hull.spacing - EPSILON)
            count += 1
    return count


@kernel
def find_cheapest(
    model: CostModel, target: Target, frontier: Frontier, starts: Records, goals: Records, hull_count: int, chip: Floats
) -> bool:
    """Search from any of the `starts` to any of the `goals`, both TERMINAL records. Return whether one was reached.

    `hull_count` is the result of `gather_hulls`, and `chip` is the box that the grid covers. The result is left in
    `frontier.best` and the labels. The quadtree is rebuilt, the congestion of each goal is added to its `cost`, and the
    least such cost is added to `target.cost_to_finish`.

    The result need not be the cheapest wire, since the heuristic is weighted and each cell keeps one label. The search
    also ends, with the best that it has, if labels or tiles run out. Each label takes time in proportion to the hulls
    near it.
    """
    tree = model.tree
    reset_roots(tree, len(goals) + len(starts), hull_count, chip)
    reset_frontier(frontier, target.cost_bound)
    _price_goals(model, target, goals)
    for number in range(len(starts)):
        _push_start(model, target, frontier, starts[number], number)

    counts = frontier.counts[0]
    while counts.labels < len(frontier.labels) - _SPARE_LABELS and not tree.usage[0].is_full:
        number = pop_label(target, frontier)
        if number == NONE:
            break
        label = frontier.labels[U(number)]
        if label.state == CLOSED:
            continue
        if label.state == UNPRICED_VIA and not price_via(model, target, frontier, label):
            continue
        if label.state == MID_JOG:
            move(model, target, frontier, number, label.heading, 0)
            continue
        if label.state == OPEN:
            label.state = CLOSED
        counts.expanded += 1
        tile = tree.tiles[U(label.leaf)]
        for entry in range(tile.list_start, tile.hulls_start):
            terminal = tree.lists[U(entry)]
            if terminal < len(goals):
                try_goal(model, target, frontier, number, goals[terminal], terminal)
        expand(model, target, frontier, number)
    return bool(frontier.best[0].goal != NONE)


@inlined
def _price_goals(model: CostModel, target: Target, goals: Records) -> None:
    least_cost = math.inf
    for number in range(len(goals)):
        goals[number].cost += terminal_congestion(model, goals[number])
        least_cost = min(least_cost, goals[number].cost)
    for layer_index in range(len(target.cost_to_finish)):
        target.cost_to_finish[layer_index] += least_cost


@step
def _push_start(model: CostModel, target: Target, frontier: Frontier, start: Record, start_number: int) -> None:
    """Queue a label at the tip of a start, and one at the first point straight ahead where a via can stand."""
    cost = start.cost + terminal_congestion(model, start)
    leaf = leaf_on(model.tree, start.layer_index, start.x, start.y)
    number = push_label(target, frontier, pack_start(start_number), start.layer_index, start.x, start.y, cost, OPEN)
    if number != NONE:
        _set_first_label(frontier.labels[number], start, leaf, 0.0, start.run)
    if start.pad_layer_index != NONE or not start.steps_to_via:
        return

    params = model.layer_params[start.layer_index]
    x, y = start.x + start.steps_to_via * STEP_X[start.heading], start.y + start.steps_to_via * STEP_Y[start.heading]
    length = math.hypot(x - start.x, y - start.y)
    congestion, area_cost = segment_costs(model, leaf, params, wire_sweep(params, start.x, start.y, x, y), length)
    cost = cost + congestion + area_cost + length * params.unit_cost
    number = push_label(target, frontier, pack_start(start_number), start.layer_index, x, y, cost, OPEN)
    if number != NONE:
        leaf = leaf_at(model.tree, leaf, x, y)
        _set_first_label(frontier.labels[number], start, leaf, area_cost, start.run + start.steps_to_via)


@inlined
def _set_first_label(label: Record, start: Record, leaf: int, area_cost: float, run: float) -> None:
    label.leaf = leaf
    label.heading = start.heading
    label.area_cost = area_cost
    label.last_move = NO_MOVE if start.pad_layer_index == NONE else AFTER_VIA
    label.straight = 0.0
    label.run = run


@kernel
def trace_back(frontier: Frontier, points: Floats) -> tuple[int, int]:
    """After a successful search, write the labels of the best wire to `points`, from its last back to its first.

    Each row of `points` is (x, y, layer_index), and there must be one for every label. Returns the number of rows
    written, and the number of the start at which the wire begins.
    """
    number = frontier.best[0].label
    count = 0
    while number >= 0:
        label = frontier.labels[number]
        points[count, 0], points[count, 1], points[count, 2] = label.x, label.y, label.layer_index
        count += 1
        number = label.parent
    return count, unpack_start(number)
