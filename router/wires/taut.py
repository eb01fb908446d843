"""The cheapest path for one wire through the space that everything else leaves, off any grid.

A* runs over obstacle corners. At any angle a move is one straight line; otherwise it is one or two
lines at the permitted angles. Moves are tested for collisions only when they leave the heap.
"""

import math
from typing import NamedTuple

import numpy as np

from router.compiled import Array, kernel, step
from router.geometry.gates import DX, DY, HIGH, LEVEL, LOW, PAD
from router.geometry.outline import reach_of, unit
from router.geometry.ports import BURIED, END_X, END_Y, STUB_X, STUB_Y, make_port
from router.geometry.space import ANY_ANGLE, MODE, SNAP, SPACING, SQUARE, EdgeIndex, blocker
from router.heap import pop, push
from router.wires.corners import OUT_X, OUT_Y, SLACK, X, Y, span, span_to

MOST_NODES = 512
MOST_PORTS = 40
# Columns of `Workspace.label`, which has a row for each node and each of eight headings into it.
COST, RUN, TANGENT, HEAD_X, HEAD_Y, PARENT, ELBOW_X, ELBOW_Y = range(8)
EARLY = 2e-4
"""Ties go to the wire that bends nearest the inner pad, so that bundles fan out alike."""
_GOAL, _START = 2, 3
_U_TURN = math.tan(math.radians(47))


class Workspace(NamedTuple):
    """`node` rows are corners. `port` rows are ports with a last column for a cost that breaks ties."""

    node: Array
    port: Array
    label: Array
    remaining: Array
    tested: Array
    heap_key: Array
    heap_item: Array


def new_workspace() -> Workspace:
    return Workspace(
        np.zeros((MOST_NODES, 5)),
        np.zeros((2 * MOST_PORTS, 7)),
        np.zeros((8 * MOST_NODES, 8)),
        np.zeros(MOST_NODES),
        np.zeros(2 * MOST_NODES * MOST_NODES, np.int8),
        np.empty(1 << 20),
        np.empty(1 << 20, np.int64),
    )


@kernel
def offer_ports(
    index: EdgeIndex, gates: Array, facing: Array, nodes: Array, half: float, limit: float, ports: Array
) -> int:
    """Write the clean ports worth trying, and return their number.

    Those are each gate's ends and middle, and its positions in line with a node or a `facing` gate.
    """
    count, goal = 0, int(facing[0, PAD])
    for choice in range(3 + len(facing) + len(nodes)):
        for row in range(len(gates)):
            dx, dy, low, high = gates[row, DX], gates[row, DY], gates[row, LOW], gates[row, HIGH]
            offset = low + (high - low) * choice / 2
            if choice >= 3 + len(facing):
                offset = nodes[choice - 3 - len(facing), Y] * dx - nodes[choice - 3 - len(facing), X] * dy
            elif choice >= 3:
                other = facing[choice - 3]
                if dx * other[DX] + dy * other[DY] > -1 + 1e-12 or max(low, -other[HIGH]) > min(high, -other[LOW]):
                    continue
                offset = (max(low, -other[HIGH]) + min(high, -other[LOW])) / 2
            run = index.number[SPACING] + half
            x, y = (gates[row, LEVEL] + run) * dx - offset * dy, (gates[row, LEVEL] + run) * dy + offset * dx
            if not low - 1e-6 <= offset <= high + 1e-6 or run + span_to(index, goal, x, y, x, y) > limit:
                continue
            known = False
            for earlier in range(count):
                ux, uy = ports[earlier, STUB_X] - x, ports[earlier, STUB_Y] - y
                known |= (
                    abs(uy * dx - ux * dy) < 0.3 * index.number[SNAP]
                    and abs(ux * dx + uy * dy) < half + 5 * index.number[SNAP]
                )
            if not known and make_port(index, gates[row], offset, -math.inf, half, ports[count]):
                ports[count, 6] = EARLY * abs(offset - (low + high) / 2)
                count += 1
                if count == len(ports):
                    return count
    return count


@step
def turn_cost(
    index: EdgeIndex,
    dx: float,
    dy: float,
    ux: float,
    uy: float,
    run: float,
    tangent: float,
    half: float,
    bend: float,
) -> tuple[float, float]:
    """The cost of turning from d to u, `run` after a bend, and the tangent of half the new turn.

    The cost is 0 for no turn and infinite for an illegal one. `tangent` is that of the last bend.
    """
    sine, cosine = dx * uy - dy * ux, dx * ux + dy * uy
    if cosine < -1e-9:
        return math.inf, 0.0
    if abs(sine) < 1e-11:
        return 0.0, tangent
    turn = sine / (1 + cosine)
    # Two bends one way shorten the inner side, and past a right angle their sides face each other.
    need = (
        abs(turn + tangent) * reach_of(index, half, dx, dy) + (index.whole[MODE] != SQUARE) * 0.5 * index.number[SNAP]
    )
    if abs(turn + tangent) > _U_TURN * (1 - turn * tangent):
        need += index.number[SPACING]
    if run < need:
        return math.inf, 0.0
    sharp = index.whole[MODE] != SQUARE and cosine < 0.45
    return bend * (1 + 4 * sharp + 2 * (run < 2 * half)), turn


@step
def _elbow(mode: int, x0: float, y0: float, x1: float, y1: float, shape: int) -> tuple[float, float]:
    """The bend of a move, which is its start if it has none."""
    if mode == ANY_ANGLE:
        return x0, y0
    if mode == SQUARE:
        return (x1, y0) if shape else (x0, y1)
    diagonal = min(abs(x1 - x0), abs(y1 - y0))
    dx, dy = math.copysign(diagonal, x1 - x0), math.copysign(diagonal, y1 - y0)
    return (x0 + dx, y0 + dy) if shape else (x1 - dx, y1 - dy)


@step
def _tip_is_clear(
    index: EdgeIndex, x: float, y: float, dx: float, dy: float, ux: float, uy: float, half: float
) -> bool:
    """Test the mitre of a bend, which reaches beyond half the width."""
    sine = dx * uy - dy * ux
    if abs(sine) < 1e-6:
        return True
    side = math.copysign(1.0, sine)
    a_half, b_half = side * reach_of(index, half, dx, dy), side * reach_of(index, half, ux, uy)
    ahead = max((b_half - a_half * (dx * ux + dy * uy)) / sine, 0.0) if abs(sine) > 0.5 else abs(b_half * sine) / 1.86
    ax, ay = x + a_half * dy, y - a_half * dx
    tip_x, tip_y = ax + ahead * dx, ay + ahead * dy
    clear = blocker(index, ax, ay, tip_x, tip_y, 0.0, 0.0) < 0
    return clear and blocker(index, tip_x, tip_y, x + b_half * uy, y - b_half * ux, 0.0, 0.0) < 0


@step
def _move(
    index: EdgeIndex, label: Array, start: Array, end: Array, shape: int, half: float, bend: float
) -> tuple[float, float, float, float, float, float, float]:
    """The label after a move between two nodes, without its parent; the cost is infinite if illegal."""
    cost, run, tangent, dx, dy = label[COST], label[RUN], label[TANGENT], label[HEAD_X], label[HEAD_Y]
    ex, ey = _elbow(index.whole[MODE], start[X], start[Y], end[X], end[Y], shape)
    leaving = True
    for leg in range(2):
        ux, uy, length = unit(end[X] - ex, end[Y] - ey) if leg else unit(ex - start[X], ey - start[Y])
        if length > 0:
            if leaving and abs(ux * start[OUT_X] + uy * start[OUT_Y]) > start[SLACK]:
                return math.inf, run, tangent, dx, dy, ex, ey
            extra, tangent = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend)
            if extra:
                cost, run = cost + extra + EARLY * cost, 0.0
            cost, run, dx, dy, leaving = cost + length, run + length, ux, uy, False
    if abs(dx * end[OUT_X] + dy * end[OUT_Y]) > end[SLACK]:
        cost = math.inf
    return cost, run, tangent, dx, dy, ex, ey


@step
def _heading(dx: float, dy: float) -> int:
    column, row = (dx > 0.38) - (dx < -0.38), (dy > 0.38) - (dy < -0.38)
    heading = 3 * row + column + 4
    return heading - (heading > 4)


@kernel
def search(
    index: EdgeIndex,
    work: Workspace,
    sources: int,
    ports: int,
    count: int,
    half: float,
    room: float,
    bend: float,
    bound: float,
    eager: float,
) -> int:
    """Find a path that costs less than `bound`, and return its last label or -1.

    The first `sources` of the `ports` start a path and the others end one; their stubs' ends are
    the first of the `count` nodes. An `eager` above 1 heads for the goal, and may miss the best path.
    """
    node, port, label, remaining, tested, keys, items = work
    mode, size = index.whole[MODE], 0
    for row in range(ports):
        node[row, X], node[row, Y], node[row, SLACK] = port[row, STUB_X], port[row, STUB_Y], 2.0
        port[row, 6] += (
            unit(port[row, STUB_X] - port[row, END_X], port[row, STUB_Y] - port[row, END_Y])[2] - port[row, BURIED]
        )
    for row in range(count):
        remaining[row] = math.inf
        for goal in range(sources, ports):
            direct = span(mode, node[goal, X] - node[row, X], node[goal, Y] - node[row, Y])
            remaining[row] = min(remaining[row], direct + port[goal, 6])
    for state in range(8 * count):
        label[state, COST] = math.inf
    for pair in range(2 * count * count):
        tested[pair] = 0
    for row in range(sources):
        size = push(keys, items, size, port[row, 6] + eager * remaining[row], row * 4 + _START)

    while size:
        item = items[0]
        size = pop(keys, items, size)
        shape, here, parent = item % 4, item // 4 % MOST_NODES, item // (4 * MOST_NODES)
        start = parent // 8
        if shape >= _GOAL:
            dx, dy, _ = unit(port[here, STUB_X] - port[here, END_X], port[here, STUB_Y] - port[here, END_Y])
            if shape == _GOAL:
                if _tip_is_clear(
                    index,
                    node[here, X],
                    node[here, Y],
                    label[parent, HEAD_X],
                    label[parent, HEAD_Y],
                    -dx,
                    -dy,
                    half,
                ):
                    return int(parent)
                continue
            cost, run, tangent, ex, ey, parent = (
                port[here, 6],
                math.inf,
                0.0,
                node[here, X],
                node[here, Y],
                -1,
            )
        else:
            cost, run, tangent, dx, dy, ex, ey = _move(index, label[parent], node[start], node[here], shape, half, bend)
        state = 8 * here + _heading(dx, dy)
        if label[state, COST] < math.inf:
            continue
        if parent >= 0:
            x, y, pair = node[start, X], node[start, Y], 2 * (start * count + here) + shape
            ux, uy, length = unit(ex - x, ey - y)
            if length == 0:
                ux, uy = dx, dy
            if not tested[pair]:
                clear = length == 0 or blocker(index, x, y, ex, ey, reach_of(index, half, ux, uy), room) < 0
                clear = (
                    clear
                    and blocker(index, ex, ey, node[here, X], node[here, Y], reach_of(index, half, dx, dy), room) < 0
                )
                tested[pair] = 1 if clear and _tip_is_clear(index, ex, ey, ux, uy, dx, dy, half) else 2
            if tested[pair] == 2 or not _tip_is_clear(
                index, x, y, label[parent, HEAD_X], label[parent, HEAD_Y], ux, uy, half
            ):
                continue
        label[state, COST], label[state, RUN], label[state, TANGENT], label[state, PARENT] = (
            cost,
            run,
            tangent,
            parent,
        )
        label[state, HEAD_X], label[state, HEAD_Y], label[state, ELBOW_X], label[state, ELBOW_Y] = (
            dx,
            dy,
            ex,
            ey,
        )

        if sources <= here < ports:
            ux, uy, _ = unit(port[here, END_X] - port[here, STUB_X], port[here, END_Y] - port[here, STUB_Y])
            extra = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend)[0]
            total = cost + extra + (extra > 0) * EARLY * cost + port[here, 6]
            if total < bound:
                size = push(keys, items, size, total, (state * MOST_NODES + here) * 4 + _GOAL)
            continue
        for there in range(sources, count):
            across, up = node[there, X] - node[here, X], node[there, Y] - node[here, Y]
            if there == here or cost + span(mode, across, up) + remaining[there] >= bound:
                continue
            single = mode == ANY_ANGLE or across * up == 0 or (mode != SQUARE and abs(across) == abs(up))
            for shape in range(2 - single):
                if tested[2 * (here * count + there) + shape] != 2:
                    onward, _, _, ux, uy, _, _ = _move(index, label[state], node[here], node[there], shape, half, bend)
                    if onward + remaining[there] < bound and label[8 * there + _heading(ux, uy), COST] == math.inf:
                        size = push(
                            keys,
                            items,
                            size,
                            onward + eager * remaining[there],
                            (state * MOST_NODES + there) * 4 + shape,
                        )
    return -1


@kernel
def path_cost(index: EdgeIndex, points: Array, buried: float, half: float, bend: float) -> float:
    """What `search` charges for a centre line, up to its end inside the outer pad."""
    dx, dy, cost = unit(points[1, 0] - points[0, 0], points[1, 1] - points[0, 1])
    cost, run, tangent = cost - buried, math.inf, 0.0
    for point in range(1, len(points) - 1):
        ux, uy, length = unit(points[point + 1, 0] - points[point, 0], points[point + 1, 1] - points[point, 1])
        extra, tangent = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend)
        cost, run, dx, dy = cost + min(extra, 8 * bend) + EARLY * cost + length, length, ux, uy
    return cost
