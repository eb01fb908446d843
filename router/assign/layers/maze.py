"""The cheapest way for one wire through all levels of the lattice, by A*.

A *state* is a level and a node. It keeps only its cheapest arrival, with its heading: east, north, west or south.
That may cost a bend, which tightening takes back, and is three times as quick as a state for each heading.
After each turn and each via, a wire runs straight for a *stride*, which keeps it from making notches with itself.
"""

import math
import threading
from itertools import count
from typing import NamedTuple

import numpy as np

from router.assign.layers.lattice import EAST, NODE, NORTH, Lattice
from router.geometry.plane import span
from router.kernels.compiled import inlined, kernel, record
from router.kernels.heap import pop, push
from router.model.arrays import Floats, Ints, Records

LEVEL = record("cost bend turn_stride via_stride via_price max_run to_goal", "wire upper lower may_reverse")
"""A wire's terms on one level. `wire` is its footprint, and `upper` and `lower` those of the via from the level before.

Each is -1 where there is none. `to_goal` is the least that the vias to a goal cost. A ribbon may not reverse at a via,
since its lanes would change sides.
"""
START = record("cost stride", "level node heading")
"""With a stride, this is the start of a branch, which sets out in the shadow of its own net."""
GOAL = record("cost", "level node inward headings")
"""A wire ends here if it heads `inward`; or, with its stride done, in one of the `headings`, which are bits."""
OWN = 2048
"""The weight of a net's shadow on its own further branches."""
_MOST_GOALS = 4096
# The share of its detour that a via is charged for.
_ASIDE = 0.3
# Its origin is four times the parent, plus the heading from there. The start numbered s is the parent -1 - s.
_LABEL = np.dtype((np.record, [("cost", np.float64), ("origin", np.int32), ("visit", np.int32)]))


class Prices(NamedTuple):
    """Of a pitch of wire in a shadow, and the weight of a node's history.

    An `eager` search overrates what is left to go. It stays within `margin` of its ends, and costs less than `bound`.
    Upright wires on even levels, and level ones on odd levels, cost `crosswise` more.
    """

    conflict: float
    history: float
    eager: float = 1.0
    margin: float = math.inf
    bound: float = math.inf
    crosswise: float = 0.0


class _Ground(NamedTuple):
    xs: Floats
    ys: Floats
    blocked: Ints
    shadow: Ints
    history: Floats
    toll: Floats
    goal_at: Ints
    label: Records
    run: Floats
    keys: Floats
    items: Ints
    pitch: float
    mode: int


class _Aim(NamedTuple):
    """The box round the goals, that of the search, and the direct line of the wire."""

    goal: tuple[float, float, float, float]
    window: tuple[float, float, float, float]
    origin: tuple[float, float]
    target: tuple[float, float]
    direct: float
    least_cost: float
    visit: int


class Maze:
    """`history` has a price for each level and node, and `toll` for the ways east and north of each node.

    Threads may search side by side.
    """

    def __init__(self, lattice: Lattice, levels: int, pitch: float, mode: int) -> None:
        self.lattice, self._pitch, self._mode, self._states = lattice, float(pitch), mode, levels * lattice.size
        self.history, self.toll = np.zeros((levels, lattice.size), np.float32), np.zeros((2, lattice.size), np.float32)
        self._grounds, self._visits, self._works = dict[int, _Ground](), count(2, 2), list[int]()

    @property
    def work(self) -> int:
        """The states settled so far."""
        return sum(self._works)

    def _ground(self) -> _Ground:
        """This thread's. Pages that stay unused cost nothing."""
        if (thread := threading.get_ident()) not in self._grounds:
            lattice, labels = self.lattice, np.zeros(self._states + _MOST_GOALS, _LABEL)
            work = np.zeros(len(labels), np.float32), np.empty(8 * len(labels)), np.empty(8 * len(labels), np.int64)
            maps = lattice.xs, lattice.ys, lattice.blocked, lattice.shadow, self.history, self.toll
            goal_at = np.full(self.history.shape, -1, np.int32)
            self._grounds[thread] = _Ground(*maps, goal_at, labels, *work, self._pitch, self._mode)
        return self._grounds[thread]

    def cheapest(
        self, terms: Records, starts: Records, goals: Records, prices: Prices
    ) -> tuple[float, int, int, Ints] | None:
        """The cost, the start and the goal, and rows (level, node) from one to the other.

        From each row, the wire takes the vias to the next one's level, and then runs straight to its node.
        """
        ground, terms, goals = self._ground(), terms.copy(), goals[:_MOST_GOALS]
        froms, tos = self.lattice.point(starts["node"]), self.lattice.point(goals["node"])
        low, high = tos.min(axis=0), tos.max(axis=0)
        origin = froms[np.abs(froms - low).sum(axis=1).argmin()]
        window = *(np.minimum(low, origin) - prices.margin), *(np.maximum(high, origin) + prices.margin)
        climb = np.cumsum(terms["via_price"])
        terms["to_goal"] = np.abs(climb[:, None] - climb[goals["level"]]).min(axis=1)
        (x, y), (to_x, to_y), least = origin, (low + high) / 2, terms["cost"][terms["wire"] >= 0].min()
        aim = _Aim(
            (*low, *high),
            window,
            (x, y),
            (to_x, to_y),
            span(ground.mode, to_x - x, to_y - y),
            least,
            next(self._visits),
        )
        ground.goal_at[goals["level"], goals["node"]] = np.arange(len(goals))
        goal, work = _search(ground, terms, starts, goals, prices, aim, self._states)
        ground.goal_at[goals["level"], goals["node"]] = -1
        self._works.append(work)
        if goal < 0:
            return None
        origins, chain = ground.label["origin"], []
        state = int(origins[self._states + goal]) >> 2
        while state >= 0:
            chain.append(divmod(state, self.lattice.size))
            state = int(origins[state]) >> 2
        start = -1 - state
        rows = [(starts[start].level, starts[start].node), *chain[::-1], (goals[goal].level, goals[goal].node)]
        return float(ground.label["cost"][self._states + goal]), start, goal, np.array(rows)


@inlined
def _price(ground: _Ground, prices: Prices, level: int, footprint: int, node: int) -> float:
    """For a pitch of metal here."""
    shadow = ground.shadow[footprint, node]
    price: float = prices.history * ground.history[level, node]
    if shadow:
        price += math.inf if shadow >= OWN else prices.conflict * shadow
    return price


@inlined
def _ahead(aim: _Aim, x: float, y: float) -> float:
    west, south, east, north = aim.goal
    return aim.least_cost * (max(west - x, x - east, 0.0) + max(south - y, y - north, 0.0))


@inlined
def _offer(ground: _Ground, size: int, state: int, origin: int, cost: float, key: float, visit: int) -> int:
    label = ground.label[state]
    if label.visit < visit or (label.visit == visit and cost < label.cost):
        label.cost, label.origin, label.visit = cost, origin, visit
        return push(ground.keys, ground.items, size, key, state)
    return size


@inlined
def _advance(
    ground: _Ground, terms: Records, goals: Records, prices: Prices, aim: _Aim, size: int,
    level: int, i: int, j: int, heading: int, stride: float, cost: float, run: float, parent: int,
) -> int:  # fmt: skip
    """Run straight on for one node and at least the stride, and offer that state and any goal on the way."""
    xs, ys, own, gone = ground.xs, ground.ys, terms[level], 0.0
    node, nodes = i * len(ys) + j, len(xs) * len(ys)
    di, dj = int(heading == 0) - int(heading == 2), int(heading == 1) - int(heading == 3)
    rate = own.cost + prices.crosswise * ((heading + level) & 1)
    while True:
        is_done = gone > 0 and gone >= stride
        goal = ground.goal_at[level, node]
        if goal >= 0:
            total = cost + goals[goal].cost
            may_end = heading == goals[goal].inward or (is_done and goals[goal].headings >> heading & 1)
            if may_end and total < prices.bound and run <= own.max_run:
                size = _offer(ground, size, len(terms) * nodes + goal, 4 * parent, total, total, aim.visit)
        if is_done:
            break
        if own.wire < 0 or not (0 <= i + di < len(xs) and 0 <= j + dj < len(ys)):
            return size
        onward, length = node + di * len(ys) + dj, abs(xs[i + di] - xs[i]) + abs(ys[j + dj] - ys[j])
        if ground.blocked[own.wire, min(node, onward)] & (EAST if di else NORTH):
            return size
        cost += ground.toll[heading & 1, min(node, onward)]
        i, j, gone = i + di, j + dj, gone + length
        node = i * len(ys) + j
        # Where lines are sparse, shaping will slide the vias together. So a run counts only the room that it needs.
        run += min(length, own.turn_stride)
        cost += length * rate
        price, others = _price(ground, prices, level, own.wire, node), ground.shadow[own.wire, node] % OWN
        if parent < 0 and gone < stride:
            price = prices.conflict * others + prices.history * ground.history[level, node] if others else 0.0
        cost += price * min(length / ground.pitch, 1.0)
    x, y, (west, south, east, north) = xs[i], ys[j], aim.window
    ahead = _ahead(aim, x, y) + own.to_goal
    if cost + ahead >= prices.bound or run > own.max_run or not (west <= x <= east and south <= y <= north):
        return size
    state = level * nodes + node
    more = _offer(ground, size, state, 4 * parent + heading, cost, cost + prices.eager * ahead, aim.visit)
    if more > size and own.max_run < math.inf:
        ground.run[state] = run
    return more


@inlined
def _vias_price(
    ground: _Ground, terms: Records, prices: Prices, aim: _Aim, one: int, other: int, i: int, j: int
) -> float:
    """Of the vias between two levels."""
    node, price = i * len(ground.ys) + j, 0.0
    for level in range(min(one, other) + 1, max(one, other) + 1):
        upper, lower = terms[level].upper, terms[level].lower
        if upper < 0 or (ground.blocked[upper, node] | ground.blocked[lower, node]) & NODE:
            return math.inf
        price += _price(ground, prices, level - 1, upper, node) + _price(ground, prices, level, lower, node)
        price += terms[level].via_price
    # The wires will be pulled taut, but their vias stay. So of equal places, those on the direct line are best.
    x, y, (from_x, from_y), (to_x, to_y) = ground.xs[i], ground.ys[j], aim.origin, aim.target
    detour = span(ground.mode, x - from_x, y - from_y) + span(ground.mode, x - to_x, y - to_y) - aim.direct
    return float(price + _ASIDE * detour)


@kernel
def _search(
    ground: _Ground, terms: Records, starts: Records, goals: Records, prices: Prices, aim: _Aim, states: int
) -> tuple[int, int]:
    """The goal that was reached, or -1; and the states settled."""
    label, nodes, size, work = ground.label, len(ground.xs) * len(ground.ys), 0, 0
    rows = len(ground.ys)
    for number in range(len(starts)):
        start = starts[number]
        if start.stride:
            size = _advance(
                ground, terms, goals, prices, aim, size,
                start.level, start.node // rows, start.node % rows, start.heading, start.stride,
                start.cost, 0.0, -1 - number,
            )  # fmt: skip
            continue
        state, cost = start.level * nodes + start.node, start.cost
        cost += _price(ground, prices, start.level, max(terms[start.level].wire, 0), start.node)
        if cost < prices.bound:
            size = _offer(ground, size, state, start.heading - 4 - 4 * number, cost, cost, aim.visit)
            ground.run[state] = 0.0
    while 0 < size < len(ground.keys) - 16 - len(terms):
        state = ground.items[0]
        size = pop(ground.keys, ground.items, size)
        if 0 <= state - states < _MOST_GOALS:
            return state - states, work
        # A via is dear, so it waits in the heap as one item, and most are never followed.
        is_via, there = state > states, 0
        if is_via:
            there, state = divmod(state - states - _MOST_GOALS, states)
        elif label[state].visit > aim.visit:
            continue
        (level, node), heading, cost = divmod(state, nodes), label[state].origin & 3, label[state].cost
        i, j = divmod(node, rows)
        if is_via:
            if label[there * nodes + node].visit > aim.visit:
                continue
            cost += _vias_price(ground, terms, prices, aim, level, there, i, j)
        else:
            there, label[state].visit, work = level, aim.visit + 1, work + 1
            for other in range(len(terms)):
                if label[other * nodes + node].visit <= aim.visit:
                    key = cost + _vias_price(ground, terms, prices, aim, level, other, i, j)
                    ahead = _ahead(aim, ground.xs[i], ground.ys[j]) + terms[other].to_goal
                    if key + ahead < prices.bound:
                        item = states + _MOST_GOALS + other * states + state
                        size = push(ground.keys, ground.items, size, key + prices.eager * ahead, item)
        own = terms[there]
        run = ground.run[state] if own.max_run < math.inf and not is_via else 0.0
        for turn in range(4):
            if turn != 2 or (is_via and own.may_reverse):
                stride = own.via_stride if is_via else own.turn_stride * (turn > 0)
                # Each site counts as a bend too, so that vias stack, and none serves only to make a jog.
                bend = own.bend * (int(turn > 0) + int(is_via))
                way = (heading + turn) & 3
                size = _advance(
                    ground, terms, goals, prices, aim, size, there, i, j, way, stride, cost + bend, run, state
                )
    return -1, work
