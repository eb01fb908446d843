"""The cheapest path for one wire through the space that everything else leaves, off any grid.

A* runs over obstacle corners. At any angle a move is one straight line; otherwise it is one or two
lines at the permitted angles. Moves are tested for collisions only when they leave the heap.
"""

import math
from typing import NamedTuple

import numpy as np

from router.access.points import ACCESS_POINT, crosses_off_grid, make_access_point
from router.draw.corners import ANY_WAY, CORNER, span_to
from router.geometry.outline import reach_of
from router.geometry.plane import ANY_ANGLE, SQUARE, span, unit
from router.geometry.space import NOBODY, EdgeIndex, Query, is_clear, is_clear_but_for
from router.kernels.compiled import Record, kernel, record, step
from router.kernels.heap import pop, push
from router.model.arrays import Floats, Ints, Points, Records

# A search is quadratic in its nodes.
MOST_NODES, MOST_PORTS = 512, 40
# One for each node and each of eight headings into it. `run` and `tangent` are those of the last bend.
LABEL = record("cost run tangent head_x head_y elbow_x elbow_y", "parent")
EARLY = 2e-4
"""Ties go to the wire that bends nearest the inner pad, so that bundles fan out alike."""
OBLIQUE = 4
"""The price of the depth by which a pad falls away beside an entry, which keeps wires off the corners of pads."""
# In database units: enough to prefer the next line.
_TILT = 2
_GOAL, _START = 2, 3
_UNTESTED, _CLEAR, _BLOCKED = range(3)
# Half of a right angle, with what rounding can add.
_U_TURN = math.tan(math.radians(47))
# Bends beyond this look like corners, and cost five times as much.
_SHARP = 0.45
# Halfway between two of eight headings.
_SECTOR = 0.38
# Below 30 degrees, tan(a / 2) is at most sin(a) over this.
_HALF_TANGENT = 1.86


class Workspace(NamedTuple):
    node: Records
    port: Records
    label: Records
    remaining: Floats
    tested: Ints
    heap_key: Floats
    heap_item: Ints


def new_workspace() -> Workspace:
    nodes, ports, labels = (
        np.zeros(MOST_NODES, CORNER),
        np.zeros(2 * MOST_PORTS, ACCESS_POINT),
        np.zeros(8 * MOST_NODES, LABEL),
    )
    tested = np.zeros(2 * MOST_NODES * MOST_NODES, np.int8)
    # Each label is settled once, and then offers two moves to each node. Pages that stay unused cost nothing.
    heaped = len(labels) * 2 * MOST_NODES + len(ports)
    return Workspace(nodes, ports, labels, np.zeros(MOST_NODES), tested, np.empty(heaped), np.empty(heaped, np.int64))


@kernel
def offer_ports(
    index: EdgeIndex,
    query: Query,
    gates: Records,
    facing: Records,
    nodes: Records,
    half: float,
    limit: float,
    ports: Records,
) -> int:
    """Write the clean ports worth trying, and return their number.

    Those are each gate's ends and middle, and its positions in line with a node or a `facing` gate.
    """
    count, goal = 0, facing[0].pad
    for choice in range(3 + len(facing) + len(nodes)):
        for row in range(len(gates)):
            dx, dy, low, high = gates[row].dx, gates[row].dy, gates[row].low, gates[row].high
            offset = low + (high - low) * choice / 2
            if choice >= 3 + len(facing):
                offset = nodes[choice - 3 - len(facing)].y * dx - nodes[choice - 3 - len(facing)].x * dy
            elif choice >= 3:
                other = facing[choice - 3]
                if dx * other.dx + dy * other.dy > -1 + 1e-12 or max(low, -other.high) > min(high, -other.low):
                    continue
                offset = (max(low, -other.high) + min(high, -other.low)) / 2
            run = index.spacing + half
            x, y = (gates[row].level + run) * dx - offset * dy, (gates[row].level + run) * dy + offset * dx
            if not low - 1e-6 <= offset <= high + 1e-6 or run + span_to(index, goal, x, y, x, y) > limit:
                continue
            known = False
            for earlier in range(count):
                ux, uy = ports[earlier].stub_x - x, ports[earlier].stub_y - y
                known |= abs(uy * dx - ux * dy) < 0.3 * index.snap and abs(ux * dx + uy * dy) < half + 5 * index.snap
            if not known and make_access_point(index, query, gates[row], offset, -math.inf, half, ports[count]):
                # Cut at its pad, such a side is rounded, and so tilts toward a corner that it only just clears.
                tilts = crosses_off_grid(index, gates[row], ports[count].stub_x, ports[count].stub_y, half)
                ports[count].cost += EARLY * abs(offset - (low + high) / 2) + _TILT * tilts
                count += 1
                if count == len(ports):
                    return count
    return count


@step
def turn_cost(
    index: EdgeIndex, dx: float, dy: float, ux: float, uy: float, run: float, tangent: float, half: float, bend: float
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
    need = abs(turn + tangent) * reach_of(index, half, dx, dy) + (index.mode != SQUARE) * 0.5 * index.snap
    if abs(turn + tangent) > _U_TURN * (1 - turn * tangent):
        need += index.spacing
    if run < need:
        return math.inf, 0.0
    sharp = index.mode != SQUARE and cosine < _SHARP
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
    index: EdgeIndex, query: Query, x: float, y: float, dx: float, dy: float, ux: float, uy: float, half: float
) -> bool:
    """Test the mitre of a bend, which reaches beyond half the width."""
    sine = dx * uy - dy * ux
    if abs(sine) < 1e-6:
        return True
    side = math.copysign(1.0, sine)
    a_half, b_half = side * reach_of(index, half, dx, dy), side * reach_of(index, half, ux, uy)
    ahead = (
        max((b_half - a_half * (dx * ux + dy * uy)) / sine, 0.0)
        if abs(sine) > 0.5
        else abs(b_half * sine) / _HALF_TANGENT
    )
    ax, ay = x + a_half * dy, y - a_half * dx
    tip_x, tip_y = ax + ahead * dx, ay + ahead * dy
    clear = is_clear_but_for(index, query, ax, ay, tip_x, tip_y, 0.0, (NOBODY, NOBODY, NOBODY))
    return clear and is_clear_but_for(
        index, query, tip_x, tip_y, x + b_half * uy, y - b_half * ux, 0.0, (NOBODY, NOBODY, NOBODY)
    )


@step
def _move(
    index: EdgeIndex, label: Record, start: Record, end: Record, shape: int, half: float, bend: float
) -> tuple[float, float, float, float, float, float, float]:
    """The label after a move between two nodes, without its parent; the cost is infinite if illegal."""
    cost, run, tangent, dx, dy = label.cost, label.run, label.tangent, label.head_x, label.head_y
    ex, ey = _elbow(index.mode, start.x, start.y, end.x, end.y, shape)
    leaving = True
    for leg in range(2):
        ux, uy, length = unit(end.x - ex, end.y - ey) if leg else unit(ex - start.x, ey - start.y)
        if length > 0:
            if leaving and abs(ux * start.out_x + uy * start.out_y) > start.slack:
                return math.inf, run, tangent, dx, dy, ex, ey
            extra, tangent = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend)
            if extra:
                cost, run = cost + extra + EARLY * cost, 0.0
            cost, run, dx, dy, leaving = cost + length, run + length, ux, uy, False
    if abs(dx * end.out_x + dy * end.out_y) > end.slack:
        cost = math.inf
    return cost, run, tangent, dx, dy, ex, ey


@step
def _heading(dx: float, dy: float) -> int:
    column, row = int(dx > _SECTOR) - int(dx < -_SECTOR), int(dy > _SECTOR) - int(dy < -_SECTOR)
    heading = 3 * row + column + 4
    return heading - (heading > 4)


@kernel
def search(
    index: EdgeIndex,
    query: Query,
    work: Workspace,
    sources: int,
    ports: int,
    count: int,
    half: float,
    bend: float,
    bound: float,
    eager: float,
    sight: float,
) -> int:
    """Find a path that costs less than `bound`, and return its last label or -1.

    The first `sources` of the `ports` start a path and the others end one; their stubs' ends are
    the first of the `count` nodes. An `eager` above 1 heads for the goal, and may miss the best path.
    A move to or from an obstacle's corner is no longer than `sight`.
    """
    node, port, label, remaining, tested, keys, items = work
    mode, size = index.mode, 0
    for row in range(ports):
        node[row].x, node[row].y, node[row].slack = port[row].stub_x, port[row].stub_y, ANY_WAY
        port[row].cost += (
            unit(port[row].stub_x - port[row].end_x, port[row].stub_y - port[row].end_y)[2] - port[row].buried
        ) + OBLIQUE * (port[row].buried - port[row].hidden)
    for row in range(count):
        remaining[row] = math.inf
        for goal in range(sources, ports):
            direct = span(mode, node[goal].x - node[row].x, node[goal].y - node[row].y)
            remaining[row] = min(remaining[row], direct + port[goal].cost)
        # A corner is of use only to a path that bends there or later.
        remaining[row] += bend * (row >= ports)
    for state in range(8 * count):
        label[state].cost = math.inf
    for pair in range(2 * count * count):
        tested[pair] = _UNTESTED
    for row in range(sources):
        size = push(keys, items, size, port[row].cost + eager * remaining[row], row * 4 + _START)

    while size:
        item = items[0]
        size = pop(keys, items, size)
        shape, here, parent = item % 4, item // 4 % MOST_NODES, item // (4 * MOST_NODES)
        start = parent // 8
        if shape >= _GOAL:
            dx, dy, _ = unit(port[here].stub_x - port[here].end_x, port[here].stub_y - port[here].end_y)
            if shape == _GOAL:
                if _tip_is_clear(
                    index, query, node[here].x, node[here].y, label[parent].head_x, label[parent].head_y, -dx, -dy, half
                ):
                    return int(parent)
                continue
            cost, run, tangent, ex, ey, parent = (port[here].cost, math.inf, 0.0, node[here].x, node[here].y, -1)
        else:
            cost, run, tangent, dx, dy, ex, ey = _move(index, label[parent], node[start], node[here], shape, half, bend)
        state = 8 * here + _heading(dx, dy)
        if label[state].cost < math.inf:
            continue
        if parent >= 0:
            x, y, pair = node[start].x, node[start].y, 2 * (start * count + here) + shape
            ux, uy, length = unit(ex - x, ey - y)
            if length == 0:
                ux, uy = dx, dy
            if tested[pair] == _UNTESTED:
                clear = length == 0 or is_clear(index, query, x, y, ex, ey, reach_of(index, half, ux, uy))
                clear = clear and is_clear(
                    index, query, ex, ey, node[here].x, node[here].y, reach_of(index, half, dx, dy)
                )
                tested[pair] = (
                    _CLEAR if clear and _tip_is_clear(index, query, ex, ey, ux, uy, dx, dy, half) else _BLOCKED
                )
            if tested[pair] == _BLOCKED or not _tip_is_clear(
                index, query, x, y, label[parent].head_x, label[parent].head_y, ux, uy, half
            ):
                continue
        label[state].cost, label[state].run, label[state].tangent, label[state].parent = (cost, run, tangent, parent)
        label[state].head_x, label[state].head_y, label[state].elbow_x, label[state].elbow_y = (dx, dy, ex, ey)

        if sources <= here < ports:
            ux, uy, _ = unit(port[here].end_x - port[here].stub_x, port[here].end_y - port[here].stub_y)
            extra = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend)[0]
            total = cost + extra + (extra > 0) * EARLY * cost + port[here].cost
            if total < bound:
                size = push(keys, items, size, total, (state * MOST_NODES + here) * 4 + _GOAL)
            continue
        for there in range(sources, count):
            across, up = node[there].x - node[here].x, node[there].y - node[here].y
            if there == here or cost + span(mode, across, up) + remaining[there] >= bound:
                continue
            if span(mode, across, up) > sight and min(node[here].slack, node[there].slack) < ANY_WAY:
                continue
            single = mode == ANY_ANGLE or across * up == 0 or (mode != SQUARE and abs(across) == abs(up))
            for shape in range(2 - single):
                if tested[2 * (here * count + there) + shape] != _BLOCKED:
                    onward, _, _, ux, uy, _, _ = _move(index, label[state], node[here], node[there], shape, half, bend)
                    if onward + remaining[there] < bound and label[8 * there + _heading(ux, uy)].cost == math.inf:
                        size = push(
                            keys,
                            items,
                            size,
                            onward + eager * remaining[there],
                            (state * MOST_NODES + there) * 4 + shape,
                        )
    return -1


@kernel
def path_cost(index: EdgeIndex, points: Points, buried: float, half: float, bend: float) -> float:
    """What `search` charges for a centre line, up to its end inside the outer pad."""
    dx, dy, cost = unit(points[1, 0] - points[0, 0], points[1, 1] - points[0, 1])
    cost, run, tangent = cost - buried, math.inf, 0.0
    for point in range(1, len(points) - 1):
        ux, uy, length = unit(points[point + 1, 0] - points[point, 0], points[point + 1, 1] - points[point, 1])
        extra, tangent = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend)
        cost, run, dx, dy = cost + min(extra, 8 * bend) + EARLY * cost + length, length, ux, uy
    return cost
