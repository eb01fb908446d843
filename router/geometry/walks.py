"""Follow lines through a mesh.

A *walk* lists the wall that a line starts from, then the half-edges by which it leaves each triangle.
A step back cancels a step, so two lines have the same walk if they pass all obstacles on the same sides.
"""

import numpy as np

from router.geometry.mesh import Mesh
from router.kernels.compiled import kernel, step
from router.model.arrays import Ints, Points, Records

LOST, ARRIVED, WALLED = range(3)
NUDGE = 0.0131, 0.0073
"""Added to points on the grid, so that no line between them runs exactly through a corner."""


@step
def next_edge(edge: int) -> int:
    return edge - 2 if edge % 3 == 2 else edge + 1


@step
def previous_edge(edge: int) -> int:
    return edge + 2 if edge % 3 == 0 else edge - 1


@step
def left_of(edges: Records, edge: int, x: float, y: float) -> float:
    """Positive for a point on the side of the half-edge where its triangle is."""
    tail, head = edges[edge], edges[next_edge(edge)]
    side: float = (head.x - tail.x) * (y - tail.y) - (head.y - tail.y) * (x - tail.x)
    return side


@step
def facing(edges: Records, wall: int, x: float, y: float, dx: float, dy: float) -> int:
    """Turn round the tail of `wall` to the triangle by which a ray from (x, y) leaves. Returns its half-edge there."""
    edge = wall
    while edges[previous_edge(edge)].twin >= 0:
        right, left = edges[next_edge(edge)], edges[previous_edge(edge)]
        if dx * (right.y - y) <= dy * (right.x - x) and dx * (left.y - y) > dy * (left.x - x):
            break
        edge = left.twin
    return edge


@step
def extend(edges: Records, walk: Ints, size: int, x0: float, y0: float, x1: float, y1: float) -> tuple[int, int]:
    """Continue a walk of `size` steps along a segment. Returns its new size, and how it ended."""
    while size < len(walk):
        entry = edges[walk[size - 1]].twin if size > 1 else walk[0]
        way_out = -1
        for edge in range(entry - entry % 3, entry - entry % 3 + 3):
            tail, head = edges[edge], edges[next_edge(edge)]
            if (x1 - x0) * (tail.y - y0) <= (y1 - y0) * (tail.x - x0) and (x1 - x0) * (head.y - y0) > (y1 - y0) * (
                head.x - x0
            ):
                way_out = edge
        if way_out < 0:
            break
        if left_of(edges, way_out, x1, y1) >= 0:
            return size, ARRIVED
        if size > 1 and way_out == entry:
            size -= 1
            continue
        walk[size], size = way_out, size + 1
        if edges[way_out].twin < 0:
            return size, WALLED
    return size, LOST


@kernel
def _follow(edges: Records, walk: Ints, points: Points) -> tuple[int, int]:
    size, end = 1, ARRIVED
    for at in range(len(points) - 1):
        if end == ARRIVED:
            size, end = extend(edges, walk, size, points[at, 0], points[at, 1], points[at + 1, 0], points[at + 1, 1])
    return size, end


def walk_along(mesh: Mesh, start: int, points: Points) -> tuple[Ints, int]:
    """The walk of a line whose first point lies in the triangle of the half-edge `start`, and how it ended."""
    walk = new_walk(mesh)
    walk[0] = start
    size, end = _follow(mesh.edge, walk, points + NUDGE)
    return walk[:size].copy(), end


def new_walk(mesh: Mesh) -> Ints:
    """Room for a line that passes every triangle a few times."""
    return np.empty(2 * len(mesh.edge) + 64, np.int64)


def backward(mesh: Mesh, walk: Ints) -> Ints:
    twins = mesh.edge["twin"][walk]
    return np.where(twins < 0, walk, twins)[::-1]


def joined(mesh: Mesh, first: Ints, second: Ints) -> Ints:
    """Two runs of steps, one after the other, without those that cancel."""
    shared = min(len(first), len(second))
    undone = mesh.edge["twin"][first[::-1][:shared]] == second[:shared]
    count = shared if undone.all() else int(undone.argmin())
    return np.concatenate([first[: len(first) - count], second[count:]])


def along_walls(mesh: Mesh, start: int, goal: int) -> list[int]:
    """The steps of a line that creeps along the walls from `start` to `goal`, the way that they run."""
    twins, steps = mesh.twins, list[int]()
    while start != goal:
        start += 1 if start % 3 < 2 else -2
        while twins[start] >= 0:
            # The line backs out of a dead end by the way that it came.
            if steps and steps[-1] == twins[start]:
                steps.pop()
            else:
                steps.append(start)
            start = twins[start] + (1 if twins[start] % 3 < 2 else -2)
    return steps
