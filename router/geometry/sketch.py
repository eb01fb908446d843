"""A *sketch* says on which side of every obstacle each wire passes: it has a walk from pad to pad for each.

Wires that do not cross have only one order on each edge, so counting them there is enough to tell it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.geometry.mesh import Mesh
from router.geometry.walks import NUDGE, WALLED, extend_walk, new_walk, next_edge, previous_edge, walk_along
from router.kernels.compiled import columns, kernel, step
from router.model.arrays import Floats, Ints, Points, Records
from router.model.nets import Connection


@dataclass(frozen=True, eq=False)
class Sketch:
    """A walk for each connection. It starts and ends with a wall of the connection's pads: its two *end walls*."""

    mesh: Mesh
    connections: Sequence[Connection]
    walks: Sequence[Ints]


class WireOrder(NamedTuple):
    """The order of a sketch's wires on every edge. The steps of all walks are numbered through, wire by wire.

    Attributes:
        step_edge: For each step, its half-edge, and `step_wire` its wire.
        first_step: For each wire, its first step. One more entry has the number of all steps.
        load: For each half-edge, how many wires cross it in either direction.
        first_crossing: For each half-edge, where its stretch of `crossing_step` starts.
        crossing_step: For each half-edge, the steps that cross it in either direction, in order from the left of one
            who leaves the triangle by it.
        from_wall_head: For each step on a wall, how far from that wall's head the wire crosses it.
    """

    step_edge: Ints
    step_wire: Ints
    first_step: Ints
    load: Ints
    first_crossing: Ints
    crossing_step: Ints
    from_wall_head: Floats


def wire_order_of(sketch: Sketch, wall_points: Points) -> WireOrder | None:
    """The order of the wires on each edge, or None if some cross.

    `wall_points` has two points for each wire: where it crosses its two end walls.
    """
    mesh = sketch.mesh
    walk_sizes = list(map(len, sketch.walks))
    step_edge = np.concatenate(sketch.walks)
    step_wire = np.repeat(np.arange(len(walk_sizes)), walk_sizes)
    first_step = np.cumsum([0, *walk_sizes])

    twins = mesh.edge["twin"]
    leaving = np.bincount(step_edge, minlength=len(twins))
    load = leaving + np.where(twins < 0, 0, leaving[twins])

    # Wires that end on the same wall are ranked from its head.
    end_steps = np.column_stack([first_step[:-1], first_step[1:] - 1]).ravel()
    end_walls = step_edge[end_steps]
    _, wall_heads = mesh.ends(end_walls)
    from_wall_head = np.zeros(len(step_edge))
    from_wall_head[end_steps] = np.hypot(*(wall_points.reshape(-1, 2) - wall_heads).T)
    by_wall = np.lexsort([from_wall_head[end_steps], end_walls])
    end_rank = np.empty(len(end_steps), np.int64)
    end_rank[by_wall] = np.arange(len(end_steps)) - np.searchsorted(end_walls[by_wall], end_walls[by_wall])

    crossing_step = np.zeros(load.sum(), np.int64)
    order = WireOrder(step_edge, step_wire, first_step, load, np.cumsum(load) - load, crossing_step, from_wall_head)
    return order if _fill_crossings(mesh.edge, order, end_rank) else None


@step
def count_going_left(load: Ints, entry: int) -> int:
    """How many of the wires on the half-edge `entry` cross its triangle to the edge on the left of one who enters."""
    wires: int = (load[entry] + load[previous_edge(entry)] - load[next_edge(entry)]) // 2
    return wires


@step
def _cross_triangle(load: Ints, entry: int, rank: int) -> tuple[int, int]:
    """For the wire that enters at this `rank` from the left, the half-edge by which it leaves and its rank there."""
    if rank < count_going_left(load, entry):
        return previous_edge(entry), rank
    return next_edge(entry), load[next_edge(entry)] - load[entry] + rank


@kernel
def _fill_crossings(edges: Records, order: WireOrder, end_rank: Ints) -> bool:
    """Follow each wire by the loads alone, and fill `order.crossing_step` on the way.

    `end_rank` has two entries for each wire: its ranks on its end walls, from their heads. Returns False as soon as the
    loads lead a wire off its walk, which means that some wires cross. Takes O(1) for each step.
    """
    load, first_crossing = order.load, order.first_crossing
    for wire in range(len(order.first_step) - 1):
        entry = order.step_edge[order.first_step[wire]]
        rank = load[entry] - 1 - end_rank[2 * wire]
        for walk_step in range(order.first_step[wire] + 1, order.first_step[wire + 1]):
            # The left of one who enters is the right of one who leaves.
            order.crossing_step[first_crossing[entry] + load[entry] - 1 - rank] = walk_step - 1
            edge, rank = _cross_triangle(load, entry, rank)
            if edge != order.step_edge[walk_step] or not 0 <= rank < load[edge]:
                return False
            order.crossing_step[first_crossing[edge] + rank] = walk_step
            entry = edges[edge].twin
        if rank != end_rank[2 * wire + 1]:
            return False
    return True


def walk_by_counts(mesh: Mesh, load: Ints, start_wall: int) -> Ints:
    """The walk of the one wire that starts on this wall, given how many wires cross each half-edge."""
    walk = np.empty(load.sum() // 2 + 2, np.int64)
    return walk[: _follow_loads(mesh.edge, load, start_wall, walk)].copy()


@kernel
def _follow_loads(edges: Records, load: Ints, start_wall: int, walk: Ints) -> int:
    """Fill `walk` up to the next wall, or until it is full, and return its size."""
    walk[0] = start_wall
    size = 1
    entry = start_wall
    rank = 0
    while entry >= 0 and size < len(walk):
        walk[size], rank = _cross_triangle(load, entry, rank)
        entry = edges[walk[size]].twin
        size += 1
    return size


def walls_behind(mesh: Mesh, access_points: Records) -> Ints:
    """The wall by which the stub of each access point leaves its pad, or -1."""
    stub_tips = columns(access_points, "stub_x stub_y") + NUDGE
    buried_ends = columns(access_points, "end_x end_y") + NUDGE
    half_edges = 3 * mesh.locate(stub_tips)
    _walk_to_walls(mesh.edge, new_walk(mesh), stub_tips, buried_ends, half_edges)
    return half_edges


@kernel
def _walk_to_walls(edges: Records, walk: Ints, starts: Points, ends: Points, half_edges: Ints) -> None:
    """Follow each segment from `starts` (n, 2) toward `ends` (n, 2), with `walk` as scratch space.

    On entry, `half_edges` (n) has one in the triangle of each start, or a negative number. Each is replaced by the wall
    that the segment runs into, or by -1.
    """
    for line in range(len(half_edges)):
        walk[0] = half_edges[line]
        half_edges[line] = -1
        if walk[0] >= 0:
            size, status = extend_walk(edges, walk, 1, starts[line, 0], starts[line, 1], ends[line, 0], ends[line, 1])
            if status == WALLED:
                half_edges[line] = walk[size - 1]


def walk_of(mesh: Mesh, start_wall: int, points: Points) -> Ints | None:
    """The walk of a centre line that leaves its pad by `start_wall`, or None if it does not end in an obstacle."""
    walk, status = walk_along(mesh, start_wall, points)
    return walk if status == WALLED else None
