"""The cheapest way for one wire through all levels, by A*.

A *label* is a point that the wire can reach, with its heading. Points are exact, so a wire keeps the line of its pad.
Each move ends on the next line of its tile's grid, and each cell keeps its best label. The wire ends by a *shot*: it
turns onto the axis of a goal where it crosses that, and runs straight in.
"""

import math
from typing import NamedTuple

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record, U, inlined, kernel, step
from router.model.arrays import Floats, Records
from router.negotiate.frontier import (
    BEFORE_VIA,
    CLOSED,
    COST,
    FROM_LABEL,
    GOAL,
    JOGGING,
    MADE,
    MEETING_X,
    MEETING_Y,
    OPEN,
    SETTLED,
    TOLL,
    Frontier,
    bucket_of,
    clear,
    dequeue,
    enqueue,
)
from router.negotiate.hulls import EAST, HAIR, NONE, NORTH, grow, meets, room_aside, set_round
from router.negotiate.occupancy import copy_near
from router.negotiate.pricing import Market, run_price, square_price, terminal_dues, via_dues
from router.negotiate.terms import AFTER_VIA, FREE, least_before_via, least_straight
from router.negotiate.tiles import CELLS, IS_FULL, cell_in, leaf_at, leaf_on, plant, tile_over

_SHOT = 1.5
"""In steps: how far ahead a label looks for the axis of a goal."""


class Aim(NamedTuple):
    """What a search is for, and how hard it tries.

    Attributes:
        window: It stays in this box. `target` is the box round the goals.
        climb: For each level, the least that the vias to a goal cost.
        conflict: The price of a unit of wire too near to another.
        eager: By so much it overrates the rest of the way, which spares it most labels and costs a little length.
        bound: It finds only what costs less.
        crosswise: What upright wires on even levels and level ones on odd levels cost more.
        turn: The least turn in eighths, which is 2 without diagonals.
    """

    window: Floats
    target: Floats
    climb: Floats
    per_pitch: float
    least_rate: float
    conflict: float
    eager: float
    bound: float
    crosswise: float
    snap: float
    turn: int


@kernel
def gather(
    market: Market,
    aim: Aim,
    starts: Records,
    goals: Records,
    blocks: Records,
    net: int,
    hulls: Records,
    owners: Records,
) -> int:
    """Fill `near` with the goals' axes, the starts, and all that is in the way. Returns their number."""
    near, planes, window, count = market.tiles.near, market.tiles.plane, aim.window, 0
    for number in range(len(goals)):
        own = goals[number]
        far_x, far_y = own.x + own.reach * EAST[own.heading], own.y + own.reach * NORTH[own.heading]
        set_round(near[count], own.x, own.y, far_x, far_y, HAIR, HAIR)
        count += 1
    for number in range(len(starts)):
        set_round(near[count], starts[number].x, starts[number].y, starts[number].x, starts[number].y, HAIR, HAIR)
        count += 1
    margin = 0.0
    for number in range(len(planes)):
        margin = max(margin, 2 * (planes[number].reach + planes[number].spacing))
    for side in range(4):
        window[side] += margin if side >= 2 else -margin
    for number in range(len(blocks)):
        block = blocks[number]
        is_in_x = block.west - block.spacing <= window[2] and block.east + block.spacing >= window[0]
        is_in_y = block.south - block.spacing <= window[3] and block.north + block.spacing >= window[1]
        # An apron has the number of the net that may cross it.
        if is_in_x and is_in_y and block.number != net:
            near[count] = block
            near[count].number = NONE
            grow(near[count], block.spacing - HAIR)
            count += 1
    count = copy_near(hulls, owners, net, window, planes, aim.conflict, near, count)
    for side in range(4):
        window[side] -= margin if side >= 2 else -margin
    return int(count)


@kernel
def search(
    market: Market, aim: Aim, frontier: Frontier, starts: Records, goals: Records, count: int, chip: Floats
) -> bool:
    """Whether a goal was reached. `count` hulls were gathered, and the grid starts at the corner of the `chip`."""
    counts, best, tiles = frontier.counts, frontier.best, market.tiles
    plant(tiles, len(goals) + len(starts), count, chip[0], chip[1], max(chip[2] - chip[0], chip[3] - chip[1]))
    clear(frontier)
    best[COST], best[GOAL], least_end = aim.bound, NONE, math.inf
    for number in range(len(goals)):
        goals[number].cost += terminal_dues(market, goals[number])
        least_end = min(least_end, goals[number].cost)
    for level in range(len(aim.climb)):
        aim.climb[level] += least_end
    for number in range(len(starts)):
        _start(market, aim, frontier, starts[number], number)
    while counts[MADE] < len(frontier.label) - 256 and not tiles.used[IS_FULL]:
        number = dequeue(frontier, bucket_of((math.inf if best[GOAL] == NONE else best[COST]) * aim.per_pitch))
        if number == NONE:
            break
        label = frontier.label[U(number)]
        if label.state == CLOSED or (label.state == BEFORE_VIA and not _take_via(market, aim, frontier, label)):
            continue
        if label.state == JOGGING:
            _move(market, aim, frontier, number, label.heading, 0)
            continue
        if label.state == OPEN:
            label.state = CLOSED
        counts[SETTLED] += 1
        tile = tiles.tile[U(label.leaf)]
        for row in range(tile.first, tile.first_hull):
            goal = tiles.listed[U(row)]
            if goal < len(goals):
                _shoot(market, aim, frontier, number, goals[goal], goal)
        _expand(market, aim, frontier, number)
    return bool(best[GOAL] != NONE)


@inlined
def _ahead(aim: Aim, x: float, y: float) -> float:
    target = aim.target
    dx, dy = max(target[0] - x, x - target[2], 0.0), max(target[1] - y, y - target[3], 0.0)
    diagonal = ROOT_2 - 1 if aim.turn == 1 else 1.0
    return float(aim.least_rate * (max(dx, dy) + diagonal * min(dx, dy)))


@inlined
def _add(aim: Aim, frontier: Frontier, parent: int, level: int, x: float, y: float, cost: float, state: int) -> int:
    """A new label in the queue, or NONE if it cannot lead to anything better. The caller sets its other fields."""
    ahead, counts = _ahead(aim, x, y), frontier.counts
    if cost + ahead + aim.climb[U(level)] >= frontier.best[COST]:
        return NONE
    number = counts[MADE]
    label = frontier.label[U(number)]
    label.x, label.y, label.cost, label.score = x, y, cost, cost + ahead
    label.parent, label.level, label.state = parent, level, state
    key = cost + aim.eager * ahead + aim.climb[U(level)]
    counts[MADE] = number + 1
    enqueue(frontier, number, bucket_of(key * aim.per_pitch))
    return int(number)


@step
def _start(market: Market, aim: Aim, frontier: Frontier, start: Record, number: int) -> None:
    """A start, and the point straight ahead of it at which a via can first stand."""
    own, cost = market.terms[start.level], start.cost + terminal_dues(market, start)
    x, y, toll = start.x, start.y, 0.0
    for is_for_via in range(1 if start.pad_level != NONE else 2):
        leaf = leaf_on(market.tiles, start.level, x, y)
        if is_for_via:
            if not start.to_via:
                break
            to_x, to_y = x + start.to_via * EAST[start.heading], y + start.to_via * NORTH[start.heading]
            length = math.hypot(to_x - x, to_y - y)
            dues, toll = run_price(market, leaf, own, x, y, to_x, to_y, length)
            x, y, cost = to_x, to_y, cost + dues + toll + length * own.rate
        new = _add(aim, frontier, -1 - number, start.level, x, y, cost, OPEN)
        if new != NONE:
            label = frontier.label[new]
            label.leaf, label.heading, label.toll = leaf_at(market.tiles, leaf, x, y), start.heading, toll
            label.last = FREE if start.pad_level == NONE else AFTER_VIA
            label.straight, label.run = 0.0, start.run + is_for_via * start.to_via


@inlined
def _take_via(market: Market, aim: Aim, frontier: Frontier, label: Record) -> bool:
    """A via is dear, so it waits in the queue before it is priced, and most never are. Whether it can go on now."""
    tiles = market.tiles
    label.leaf = leaf_on(tiles, label.level, label.x, label.y)
    there = tiles.inside[U(label.leaf), U(cell_in(tiles, label.leaf, label.x, label.y, False))]
    is_bridge = market.terms[label.level].max_run < math.inf
    if (
        there != NONE
        and not is_bridge
        and frontier.label[U(there)].score < label.score - market.terms[label.level].via_lead
    ):
        return False
    dues = via_dues(market, frontier.label[U(label.parent)].level, label.level, label.x, label.y, NONE, 0.0)
    if dues == 0:
        return True
    new = _add(aim, frontier, label.parent, label.level, label.x, label.y, label.cost + dues, OPEN)
    if new != NONE:
        again = frontier.label[U(new)]
        again.leaf, again.heading, again.last = label.leaf, label.heading, AFTER_VIA
        again.toll, again.straight, again.run = label.toll, 0.0, 0.0
    return False


@inlined
def _may_head(aim: Aim, own: Record, label: Record, turn: int) -> bool:
    """Whether a label may go on in the heading so many eighths to its left."""
    heading = (label.heading + turn) & 7
    if label.last == AFTER_VIA and label.straight == 0:
        return bool(
            heading % aim.turn == 0 and not (own.is_square and heading & 1) and not (own.keeps_lanes and turn == 4)
        )
    is_square_corner = abs(turn) == 2 and not heading & 1
    is_allowed = turn == 0 or is_square_corner or (abs(turn) == 1 == aim.turn and own.max_run == math.inf)
    return bool(is_allowed and label.straight >= least_straight(own, label.last, turn))


@inlined
def _turn_price(market: Market, aim: Aim, own: Record, leaf: int, x: float, y: float, turn: int) -> float:
    """Among diagonals, a square corner sticks out of the wire's octagon."""
    if abs(turn) < 2 or aim.turn == 2:
        return float(own.bend * abs(turn))
    return float(2.5 * own.bend + own.pitch / 2 * square_price(market, leaf, x, y, own.half, NONE))


@inlined
def _expand(market: Market, aim: Aim, frontier: Frontier, number: int) -> None:
    label, terms = frontier.label[U(number)], market.terms
    own, is_on_via = terms[U(label.level)], label.last == AFTER_VIA and label.straight == 0
    if own.may_run:
        for turn in range(-3 if is_on_via else -2, 5 if is_on_via else 3):
            if _may_head(aim, own, label, turn):
                _move(market, aim, frontier, number, (label.heading + turn) & 7, 0 if is_on_via else turn)
    if label.straight < least_before_via(own, label.last, label.heading) or (own.is_square and label.heading & 1):
        return
    for sense in range(-1, 2, 2):
        level, cost = label.level + sense, label.cost + own.bend
        while 0 <= level < len(terms) and terms[max(level, level - sense)].has_via:
            cost += terms[max(level, level - sense)].via_price
            if terms[level].may_run:
                new = _add(aim, frontier, number, level, label.x, label.y, cost, BEFORE_VIA)
                if new != NONE:
                    via = frontier.label[U(new)]
                    via.heading, via.last, via.toll, via.straight, via.run = label.heading, AFTER_VIA, label.toll, 0, 0
            level += sense


@inlined
def _move(market: Market, aim: Aim, frontier: Frontier, parent: int, heading: int, turn: int) -> None:
    """Go on to the next line of the grid, or after a turn or a via to the first from which the wire is free again."""
    tiles, label = market.tiles, frontier.label[U(parent)]
    own, tile = market.terms[U(label.level)], tiles.tile[U(label.leaf)]
    dx, dy, stretch = EAST[U(heading)], NORTH[U(heading)], ROOT_2 if heading & 1 else 1.0
    least = (
        own.chamfer
        if turn or label.state == JOGGING
        else (own.via_lead if label.last == AFTER_VIA and label.straight == 0 else 0.0)
    )
    size, sense, place = tile.side / CELLS, dx if dx else dy, label.x - tile.x if dx else label.y - tile.y
    lines = max(math.floor(place / size) * sense + 1, math.ceil((place * sense + least / stretch) / size))
    steps = lines * size - place * sense
    x, y, length = label.x + steps * dx, label.y + steps * dy, steps * stretch
    run = label.run + length
    window = aim.window
    if run > own.max_run or not (window[0] <= x <= window[2] and window[1] <= y <= window[3]):
        return
    against = 0.5 if heading & 1 else float((heading >> 1) + label.level & 1)
    cost = label.cost + length * (own.rate + aim.crosswise * against) + own.bend * abs(turn)
    leaf = leaf_at(tiles, label.leaf, x, y)
    # A bridge has little run to spare, so one that passes along a wire must not shut out one that goes across.
    cell, ahead = cell_in(tiles, leaf, x, y, own.max_run < math.inf and dx == 0), _ahead(aim, x, y)
    rival, to_beat = tiles.inside[U(leaf), U(cell)], math.inf
    if rival != NONE:
        to_beat = -math.inf if frontier.label[U(rival)].state == CLOSED else frontier.label[U(rival)].score
    if cost + ahead >= to_beat:
        return
    dues, toll = run_price(market, label.leaf, own, label.x, label.y, x, y, length)
    if turn == 0 and dues > 0 and label.state == CLOSED:
        _squeeze(market, aim, frontier, parent, steps, dues == math.inf)
    if abs(turn) == 2 and dues < math.inf:
        dues += _turn_price(market, aim, own, label.leaf, label.x, label.y, turn) - 2 * own.bend
    if cost + dues + toll + ahead >= to_beat:
        return
    number = _add(aim, frontier, parent, label.level, x, y, cost + dues + toll, OPEN)
    if number != NONE:
        new = frontier.label[U(number)]
        new.leaf, new.heading, new.toll, new.run = leaf, heading, label.toll + toll, run
        new.last, new.straight = (turn, length) if turn else (label.last, label.straight + length)
        tiles.inside[U(leaf), U(cell)] = number
        if rival != NONE:
            frontier.label[U(rival)].state = CLOSED


@step
def _squeeze(market: Market, aim: Aim, frontier: Frontier, parent: int, steps: float, is_blocked: bool) -> None:
    """Where so many steps straight on would graze a block, or else a path, jog aside by just enough.

    So a wire finds any gap that it fits, wherever the lines of the grid are, and wires pack at their very pitch.
    """
    tiles, label = market.tiles, frontier.label[parent]
    own, heading, left, right = market.terms[label.level], label.heading, 0.0, 0.0
    to_x, to_y = label.x + steps * EAST[heading], label.y + steps * NORTH[heading]
    tile = tiles.tile[tile_over(tiles, label.leaf, to_x, to_y)]
    for row in range(tile.first_hull, tile.last):
        hull = tiles.near[tiles.listed[row]]
        matters = hull.price == math.inf if is_blocked else hull.price > 0
        if matters and meets(hull, label.x, label.y, to_x, to_y, own.half, own.slant):
            to_left, to_right = room_aside(hull, heading, label.x, label.y, own.half, own.slant)
            left, right = max(left, to_left), max(right, to_right)
    aside = math.ceil(min(left, right) / aim.snap) * aim.snap
    turn, size = aim.turn if left < right else -aim.turn, tiles.tile[label.leaf].side / CELLS
    if not 0 < aside < size or not _may_head(aim, own, label, turn) or label.straight < own.half:
        return
    x, y = label.x + aside * EAST[(heading + turn) & 7], label.y + aside * NORTH[(heading + turn) & 7]
    length = math.hypot(x - label.x, y - label.y)
    dues, toll = run_price(market, label.leaf, own, label.x, label.y, x, y, length)
    cost = label.cost + length * own.rate + 2 * aim.turn * own.bend + dues + toll
    number = _add(aim, frontier, parent, label.level, x, y, cost, JOGGING)
    if number != NONE:
        new = frontier.label[number]
        new.leaf, new.heading, new.toll, new.run = (
            leaf_at(tiles, label.leaf, x, y),
            heading,
            label.toll + toll,
            label.run + length,
        )
        new.last, new.straight = -turn, 0.0


@inlined
def _shoot(market: Market, aim: Aim, frontier: Frontier, number: int, goal: Record, goal_number: int) -> None:
    """Try each way from a label onto the axis of a goal."""
    label = frontier.label[U(number)]
    own, is_on_via = market.terms[U(label.level)], label.last == AFTER_VIA and label.straight == 0
    if goal.level != label.level and (goal.pad_level != NONE or is_on_via):
        return
    out_x, out_y = EAST[goal.heading], NORTH[goal.heading]
    aside = (goal.x - label.x) * out_y - (goal.y - label.y) * out_x
    longest = _SHOT * market.tiles.tile[U(label.leaf)].side / CELLS + (own.via_lead if is_on_via else 0.0)
    if aside == 0:
        _end(market, aim, frontier, number, goal, goal_number, 0, 0.0)
    elif abs(aside) <= 2 * longest and own.may_run:
        for turn in range(-3 if is_on_via else -2, 5 if is_on_via else 3):
            heading = (label.heading + turn) & 7
            closing = EAST[heading] * out_y - NORTH[heading] * out_x
            # Two diagonals may cross off the grid.
            if abs(closing) == 1 and 0 < aside * closing <= longest and _may_head(aim, own, label, turn):
                _end(market, aim, frontier, number, goal, goal_number, turn, aside * closing)


@step
def _end(
    market: Market, aim: Aim, frontier: Frontier, number: int, goal: Record, goal_number: int, turn: int, steps: float
) -> None:
    """Make this turn, go so many steps to the goal's axis, and turn in there or take a via. Keep the best such end."""
    label, terms, best, tiles = frontier.label[U(number)], market.terms, frontier.best, market.tiles
    own, theirs, heading = terms[U(label.level)], terms[goal.level], (label.heading + turn) & 7
    is_on_via = label.last == AFTER_VIA and label.straight == 0
    x, y = label.x + steps * EAST[heading], label.y + steps * NORTH[heading]
    length, inward = steps * (ROOT_2 if heading & 1 else 1.0), (goal.heading + 4) & 7
    rest = ((x - goal.x) * EAST[goal.heading] + (y - goal.y) * NORTH[goal.heading]) / (ROOT_2 if inward & 1 else 1.0)
    turn, last_turn = 0 if is_on_via else turn, (inward - heading + 4) % 8 - 4
    last, straight = (turn, length) if turn else (label.last, label.straight + length)
    cost, run = label.cost + length * own.rate + rest * theirs.rate + goal.cost, label.run + length
    if goal.level != label.level:
        for level in range(min(label.level, goal.level) + 1, max(label.level, goal.level) + 1):
            cost += terms[level].via_price if terms[level].has_via else math.inf
        is_allowed = straight >= least_before_via(own, last, heading) and run <= own.max_run
        is_allowed &= not (own.is_square and (heading | inward) & 1) and not (own.keeps_lanes and last_turn == -4)
        last, straight, last_turn, run, cost = AFTER_VIA, 0.0, 0, 0.0, cost + own.bend
    elif is_on_via and steps == 0:
        is_allowed, last_turn = _may_head(aim, own, label, last_turn if last_turn > -4 else 4), 0
    else:
        is_allowed = last_turn == 0 or abs(last_turn) == 1 or (abs(last_turn) == 2 and not inward & 1)
        is_allowed &= straight >= least_straight(own, last, last_turn)
    if last_turn:
        last, straight = last_turn, 0.0
    # A via in a pad needs the same straight before it as any other.
    least = goal.straight if goal.pad_level == NONE else least_before_via(theirs, last, inward)
    is_allowed &= rest >= 0 and straight + rest >= least and run + rest + goal.run <= theirs.max_run
    is_allowed &= bool(theirs.may_run) or rest <= ROOT_2 * goal.to_via + theirs.pitch / 2
    if not is_allowed or cost + own.bend * (abs(turn) + abs(last_turn)) >= best[COST]:
        return
    dues, toll = run_price(market, label.leaf, own, label.x, label.y, x, y, length) if steps else (0.0, 0.0)
    leaf = leaf_on(tiles, goal.level, x, y)
    dues += _turn_price(market, aim, own, label.leaf, label.x, label.y, turn)
    dues += _turn_price(market, aim, theirs, leaf, x, y, last_turn)
    if goal.level != label.level and dues < math.inf:
        dues += via_dues(market, label.level, goal.level, x, y, NONE, 0.0)
    if rest > 0 and cost + dues < best[COST]:
        more_dues, more_toll = run_price(market, leaf, theirs, x, y, goal.x, goal.y, rest)
        dues, toll = dues + more_dues, toll + more_toll
    if cost + dues + toll < best[COST]:
        best[COST], best[TOLL], best[FROM_LABEL], best[GOAL] = (
            cost + dues + toll,
            label.toll + toll,
            number,
            goal_number,
        )
        best[MEETING_X], best[MEETING_Y] = x, y


@kernel
def trace_back(frontier: Frontier, points: Floats) -> tuple[int, int]:
    """Write rows (x, y, level) from the best shot's label back to its start. Returns their number, and that start."""
    number, count = int(frontier.best[FROM_LABEL]), 0
    while number >= 0:
        label = frontier.label[number]
        points[count, 0], points[count, 1], points[count, 2] = label.x, label.y, label.level
        number, count = label.parent, count + 1
    return count, -1 - number
