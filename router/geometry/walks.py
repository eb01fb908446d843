"""Follow lines through a mesh.

A *walk* lists the wall that a line starts from, and then the half-edges by which it leaves each triangle. Each entry is
a *step*. A step back cancels a step, so two lines have the same walk if they pass all obstacles on the same sides.

In kernels, `edges` is always `Mesh.edge`.
"""

import numpy as np

from router.geometry.mesh import Mesh
from router.kernels.compiled import inlined, kernel, step
from router.model.arrays import Ints, Points, Records

LOST = 0
"""The line could not be followed: it misses the triangle that it should be in, or the walk's array is full."""
ARRIVED = 1
"""The line ends in the open."""
WALLED = 2
"""The line runs into a wall, which is the walk's last step."""
NUDGE = 0.0131, 0.0073
"""Added to points on the grid, so that no line between them runs exactly through a corner."""


@step
def next_edge(edge: int) -> int:
    """The half-edge of the same triangle that starts at this one's head."""
    return edge - 2 if edge % 3 == 2 else edge + 1


@step
def previous_edge(edge: int) -> int:
    """The half-edge of the same triangle that ends at this one's tail."""
    return edge + 2 if edge % 3 == 0 else edge - 1


@step
def left_of(edges: Records, edge: int, x: float, y: float) -> float:
    """The point's distance from the half-edge's line, times its length. Positive on the side of its triangle."""
    tail, head = edges[edge], edges[next_edge(edge)]
    side: float = (head.x - tail.x) * (y - tail.y) - (head.y - tail.y) * (x - tail.x)
    return side


@inlined
def _leaves_by(edges: Records, edge: int, x: float, y: float, dx: float, dy: float) -> bool:
    """Whether the line through (x, y) along (dx, dy) has the half-edge's tail on its right and its head on its left."""
    tail, head = edges[edge], edges[next_edge(edge)]
    return dx * (tail.y - y) <= dy * (tail.x - x) and dx * (head.y - y) > dy * (head.x - x)


@step
def edge_facing(edges: Records, wall: int, x: float, y: float, dx: float, dy: float) -> int:
    """Turn round the tail of `wall`, which is at (x, y), to the triangle that a ray along (dx, dy) enters.

    Returns that triangle's half-edge which leaves the corner, or that of the last triangle if the ray enters none.
    """
    edge = wall
    while edges[previous_edge(edge)].twin >= 0 and not _leaves_by(edges, next_edge(edge), x, y, dx, dy):
        edge = edges[previous_edge(edge)].twin
    return edge


@step
def extend_walk(edges: Records, walk: Ints, size: int, x0: float, y0: float, x1: float, y1: float) -> tuple[int, int]:
    """Continue a walk of `size` steps along a segment that starts in the walk's last triangle.

    Changes `walk` in place, which gets shorter where the segment turns back. Returns its new size, and `ARRIVED`,
    `WALLED` or `LOST`. Takes O(1) for each triangle that is crossed.
    """
    while size < len(walk):
        entry = edges[walk[size - 1]].twin if size > 1 else walk[0]
        first_edge = entry - entry % 3
        exit_edge = -1
        for edge in range(first_edge, first_edge + 3):
            if _leaves_by(edges, edge, x0, y0, x1 - x0, y1 - y0):
                exit_edge = edge
        if exit_edge < 0:
            break
        if left_of(edges, exit_edge, x1, y1) >= 0:
            return size, ARRIVED
        if size > 1 and exit_edge == entry:
            size -= 1
            continue
        walk[size] = exit_edge
        size += 1
        if edges[exit_edge].twin < 0:
            return size, WALLED
    return size, LOST


@kernel
def _follow_polyline(edges: Records, walk: Ints, points: Points) -> tuple[int, int]:
    """`extend_walk` a walk of one step along all of `points` (n, 2), until it meets a wall or is lost."""
    size = 1
    status = ARRIVED
    for tail in range(len(points) - 1):
        head = tail + 1
        size, status = extend_walk(
            edges, walk, size, points[tail, 0], points[tail, 1], points[head, 0], points[head, 1]
        )
        if status != ARRIVED:
            break
    return size, status


def walk_along(mesh: Mesh, start: int, points: Points) -> tuple[Ints, int]:
    """The walk of a line that starts in, or enters by, the triangle of the half-edge `start`, and how it ended."""
    walk = new_walk(mesh)
    walk[0] = start
    size, status = _follow_polyline(mesh.edge, walk, points + NUDGE)
    return walk[:size].copy(), status


def new_walk(mesh: Mesh) -> Ints:
    """An empty array with room for a line that passes every triangle a few times."""
    return np.empty(2 * len(mesh.edge) + 64, np.int64)


def reverse_walk(mesh: Mesh, walk: Ints) -> Ints:
    """The walk of the same line in the other direction."""
    twins = mesh.edge["twin"][walk]
    return np.where(twins < 0, walk, twins)[::-1]


def join_walks(mesh: Mesh, first: Ints, second: Ints) -> Ints:
    """Two runs of steps, one after the other, without those that cancel."""
    overlap = min(len(first), len(second))
    is_undone = mesh.edge["twin"][first[::-1][:overlap]] == second[:overlap]
    cancelled = overlap if is_undone.all() else int(is_undone.argmin())
    return np.concatenate([first[: len(first) - cancelled], second[cancelled:]])


def steps_along_walls(mesh: Mesh, start: int, goal: int) -> list[int]:
    """The steps of a line that creeps along the walls from `start` to `goal`, in the direction that they run."""
    twins = mesh.twins
    steps: list[int] = []
    edge = start
    while edge != goal:
        # The line turns round the head of each wall until it meets the next. `next_edge` is only for kernels.
        edge += 1 if edge % 3 < 2 else -2
        while twins[edge] >= 0:
            twin = twins[edge]
            # It backs out of a dead end by the way that it came.
            if steps and steps[-1] == twin:
                steps.pop()
            else:
                steps.append(edge)
            edge = twin + (1 if twin % 3 < 2 else -2)
    return steps
