"""A lattice several times finer than the pitch, on which wires may overlap at a price."""

import math
from typing import NamedTuple

import numpy as np

from router.engines.grid.raster import POINT, rasterise
from router.geometry.plane import DIAGONAL, SQUARE, directions, nearest_on, span
from router.geometry.space import Space
from router.kernels.compiled import Array, kernel, step
from router.kernels.heap import pop, push
from router.model.design import Design

HEADINGS = np.sign(directions(8)).astype(int)
_BEND = 2
"""Levels of `Layers.allowed`: at 1 a centre line may run straight through a point, at 2 also bend."""
_MOST_WIDTHS = 4
_START = 8
# Overestimating the rest of the way a little spares the search the wide plateaus of equal length.
_EAGER = 1.1


class Layers(NamedTuple):
    """What a wire of one width sees. `crowd[0]` and `crowd[1]` count wires too near to pass or bend.

    `spine` counts the centre lines at each point.
    """

    allowed: Array
    crowd: Array
    spine: Array
    history: Array


class Labels(NamedTuple):
    cost: Array
    came_from: Array
    visit: Array
    goal: Array
    heap_key: Array
    heap_item: Array


class Lattice:
    def __init__(self, design: Design, space: Space, stride: int) -> None:
        rules, (left, bottom, right, top) = design.rules, design.boundary.bounds
        self.stride, self.rules, self.square = stride, rules, rules.angles == "90"
        centre = np.rint(design.centres(design.inner_ring).mean(axis=0) / rules.snap) * rules.snap
        self.origin = centre - np.ceil((centre - (left, bottom)) / stride + 1) * stride
        xs, ys = (np.arange(start, end + 2 * stride, stride) for start, end in zip(self.origin, (right, top)))
        self.columns, points = len(xs), len(xs) * len(ys)
        self.history, self.spine = np.zeros(points, np.float32), np.zeros(points, np.int16)
        widths = sorted({net.width for net in design.connections})
        self.widths = widths[:: -math.ceil(len(widths) / _MOST_WIDTHS)][::-1]
        self.layers = []
        for width in self.widths:
            allowed = np.zeros(points, np.uint8)
            for reach in self._reaches(width):
                solids = space.solids()
                # A corner can poke between two points that are both just clear of it.
                solids[:, 4] = np.hypot(
                    solids[:, 4] + (0 if self.square else reach), 0 if self.square else stride * 0.71
                )
                half = rules.half(width) if self.square else 0.01
                allowed += (rasterise(xs, ys, solids, half) & POINT == 0).ravel()
            self.layers.append(Layers(allowed, np.zeros((2, points), np.int16), self.spine, self.history))
        self._labels = Labels(
            np.empty(8 * points, np.float32),
            np.empty(8 * points, np.int8),
            np.zeros(points, np.int32),
            np.full(points, -1, np.int16),
            np.empty(1 << 22),
            np.empty(1 << 22, np.int64),
        )
        self._searches = self.work = 0

    def layers_for(self, width: int) -> Layers:
        return self.layers[int(np.searchsorted(self.widths, width))]

    def point_at(self, xy: Array) -> Array:
        column, row = np.rint((xy - self.origin) / self.stride).astype(np.int64).T
        point: Array = np.clip(row * self.columns + column, 0, len(self.history) - 1)
        return point

    def xy(self, points: Array) -> Array:
        xy: Array = np.column_stack(np.divmod(points, self.columns)[::-1]) * self.stride + self.origin
        return xy

    def paint(self, line: Array, outline: Array, amount: int) -> None:
        """Count a wire's polygon into (1) or out of (-1) the crowd that each width sees."""
        _paint((np.vstack([line, line[-2:0:-1]]) - self.origin) / self.stride, 0.75, amount, self.columns, self.spine)
        for width, layers in zip(self.widths, self.layers):
            for crowd, reach in zip(layers.crowd, self._reaches(width)):
                radius = (self.rules.spacing + reach - 0.01) / self.stride
                _paint((outline - self.origin) / self.stride, radius, amount, self.columns, crowd)

    def cheapest(
        self, width: int, starts: Array, goals: Array, pressure: float, crossing: float, most_work: int
    ) -> Array | None:
        """The points of a cheapest path, with the row of `starts` and `goals` that it uses before and after.

        Their rows are (point, heading away from the pad, cost in strides).
        """
        labels, half, pitch = self._labels, self.rules.half(width), self.rules.pitch(width)
        run = math.ceil((2 * half + self.rules.spacing if self.square else 0.9 * half) / self.stride)
        self._searches += 1
        labels.goal[goals[:, 0].astype(int)] = np.arange(len(goals))
        rows, columns = np.divmod(goals[:, 0], self.columns)
        box = np.array([columns.min(), rows.min(), columns.max(), rows.max(), goals[:, 2].min()])
        setting = (self._searches, self.columns, 1 + self.square, run, 0.5 * pitch / self.stride, float(pressure))
        state, work = _search(
            self.layers_for(width), labels, starts, goals, box, HEADINGS, *setting, float(crossing), most_work
        )
        self.work += work
        goal = labels.goal[state // 8]
        labels.goal[goals[:, 0].astype(int)] = -1
        if state < 0:
            return None
        point, heading = divmod(state, 8)
        points = [point]
        while (before := int(labels.came_from[8 * point + heading])) != _START:
            back = int(HEADINGS[heading] @ (1, self.columns))
            points += [point - back * n for n in range(1, (1 if before == heading else run) + 1)]
            point, heading = points[-1], before
        (start,) = np.flatnonzero((starts[:, 0] == point) & (starts[:, 1] == heading))[:1]
        return np.array([start, *points[::-1], goal])

    def _reaches(self, width: int) -> tuple[float, float]:
        """How far a wire's outline lies from its centre line, beside it and at a bend."""
        half = self.rules.half(width)
        return (
            (half, half * math.sqrt(2)) if self.square else (half + self.rules.snap, 1.083 * half + 2 * self.rules.snap)
        )


@kernel
def _paint(outline: Array, radius: float, amount: int, columns: int, crowd: Array) -> None:
    rows = len(crowd) // columns
    for corner in range(len(outline)):
        x0, y0, x1, y1 = (outline[corner - 1, 0], outline[corner - 1, 1], outline[corner, 0], outline[corner, 1])
        for row in range(max(math.ceil(min(y0, y1) - radius), 0), min(math.floor(max(y0, y1) + radius) + 1, rows)):
            west, east = min(x0, x1), max(x0, x1)
            if y0 != y1:
                one, other = (
                    x0 + (row - radius - y0) / (y1 - y0) * (x1 - x0),
                    x0 + (row + radius - y0) / (y1 - y0) * (x1 - x0),
                )
                west, east = max(west, min(one, other)), min(east, max(one, other))
            for column in range(max(math.ceil(west - radius), 0), min(math.floor(east + radius) + 1, columns)):
                if nearest_on(float(column), float(row), x0, y0, x1, y1)[0] < radius * radius:
                    crowd[row * columns + column] += amount


@step
def _estimate(box: Array, point: int, columns: int, turn: int) -> float:
    column, row = point % columns, point // columns
    dx, dy = max(box[0] - column, column - box[2], 0.0), max(box[1] - row, row - box[3], 0.0)
    estimate: float = _EAGER * span(SQUARE if turn == 2 else DIAGONAL, dx, dy) + box[4]
    return estimate


@step
def _improves(labels: Labels, stamp: int, state: int, cost: float, heading: int) -> bool:
    """Record `cost` for a state if it is the best so far. A settled state has a negative cost."""
    if labels.visit[state >> 3] != stamp:
        labels.visit[state >> 3] = stamp
        for other in range(8):
            labels.cost[(state & ~7) + other] = math.inf
    if cost >= labels.cost[state]:
        return False
    labels.cost[state], labels.came_from[state] = cost, heading
    return True


@kernel
def _search(
    layers: Layers,
    labels: Labels,
    starts: Array,
    goals: Array,
    box: Array,
    headings: Array,
    stamp: int,
    columns: int,
    turn: int,
    run: int,
    bend: float,
    pressure: float,
    crossing: float,
    most_work: int,
) -> tuple[int, int]:
    """A* over (point, heading). A bend turns by `turn` eighths and then runs straight for `run` points.

    Returns the last state, or -1, and the number of states settled.
    """
    allowed, crowd, spine, history = layers
    keys, items, size, work = labels.heap_key, labels.heap_item, 0, 0
    for row in range(len(starts)):
        point = int(starts[row, 0])
        cost = starts[row, 2] * (1 + history[point]) * (1 + pressure * (crowd[0, point] > 0))
        if _improves(labels, stamp, 8 * point + int(starts[row, 1]), cost, _START):
            size = push(keys, items, size, cost + _estimate(box, point, columns, turn), 8 * point + int(starts[row, 1]))
    while size and work < most_work:
        state = items[0]
        size = pop(keys, items, size)
        if state < 0:
            return -1 - state, work
        so_far, point, heading = float(labels.cost[state]), state >> 3, state & 7
        if so_far < 0:
            continue
        labels.cost[state] = -1
        work += 1
        turning = bend + pressure * (crowd[1, point] > 0) if allowed[point] == _BEND else math.inf
        goal = labels.goal[point]
        for change in range(-turn, turn + 1, turn):
            onward = (heading + change) & 7
            cost, there = so_far + (turning if change else 0.0), point
            if cost == math.inf:
                continue
            if goal >= 0 and onward == (int(goals[goal, 1]) + 4) & 7:
                entry = goals[goal, 2] * (1 + history[point]) * (1 + pressure * (crowd[0, point] > 0))
                size = push(keys, items, size, cost + entry, -1 - state)
            for _ in range(run if change else 1):
                there += headings[onward, 0] + headings[onward, 1] * columns
                if not allowed[there]:
                    cost = math.inf
                    break
                cost += (1.41421 if onward & 1 else 1.0) * (1 + history[there]) * (1 + pressure * (crowd[0, there] > 0))
                cost += crossing * (spine[there] > 0)
            if cost < math.inf and _improves(labels, stamp, 8 * there + onward, cost, heading):
                size = push(keys, items, size, cost + _estimate(box, there, columns, turn), 8 * there + onward)
    return -1, work
