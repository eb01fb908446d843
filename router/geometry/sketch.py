"""A sketch says on which side of every obstacle each wire passes: it is a walk from pad to pad for each.

Wires that do not cross have only one order on each edge, so counting them there is enough to tell it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.geometry.mesh import Mesh
from router.geometry.walks import NUDGE, WALLED, extend, new_walk, next_edge, previous_edge, walk_along
from router.kernels.compiled import columns, kernel, step
from router.model.arrays import Floats, Ints, Points, Records
from router.model.nets import Connection


@dataclass(frozen=True, eq=False)
class Sketch:
    """Each walk starts and ends with a wall of its link's pads: its two *feet*."""

    mesh: Mesh
    links: Sequence[Connection]
    walks: Sequence[Ints]


class Strands(NamedTuple):
    """All walks end to end in `step`, wire w from `start[w]`.

    The `load[h]` wires on a half-edge h are `on_edge[first[h]:]`, as places in `step`, from the left of one
    who leaves a triangle by h. `foot` is how far each step on a wall lies from that wall's head.
    """

    step: Ints
    wire: Ints
    start: Ints
    load: Ints
    first: Ints
    on_edge: Ints
    foot: Floats


def strands_of(sketch: Sketch, feet: Floats) -> Strands | None:
    """The order of the wires on each edge, or None if some cross. `feet` has both ends' points for each wire."""
    mesh, sizes = sketch.mesh, list(map(len, sketch.walks))
    steps, start, twins = np.concatenate(sketch.walks), np.cumsum([0, *sizes]), mesh.edge["twin"]
    count = np.bincount(steps, minlength=len(twins))
    count = count + np.where(twins < 0, 0, count[twins])
    ends, foot = np.column_stack([start[:-1], start[1:] - 1]).ravel(), np.zeros(len(steps))
    foot[ends] = np.hypot(*(feet.reshape(-1, 2) - mesh.ends(steps[ends])[1]).T)
    order = np.lexsort([foot[ends], steps[ends]])
    rank = np.empty(len(ends), np.int64)
    rank[order] = np.arange(len(ends)) - np.searchsorted(steps[ends][order], steps[ends][order])
    wire, first = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(count) - count
    strands = Strands(steps, wire, start, count, first, np.zeros(count.sum(), np.int64), foot)
    return strands if _file_strands(mesh.edge, strands, rank) else None


@step
def going_left(count: Ints, entry: int) -> int:
    """How many of the wires that enter a triangle by `entry` leave it by the edge on the left."""
    wires: int = (count[entry] + count[previous_edge(entry)] - count[next_edge(entry)]) // 2
    return wires


@step
def onward(count: Ints, entry: int, place: int) -> tuple[int, int]:
    """The half-edge by which the wire at `place` from the left leaves, and its place there."""
    if place < going_left(count, entry):
        return previous_edge(entry), place
    return next_edge(entry), count[next_edge(entry)] - count[entry] + place


@kernel
def _file_strands(edges: Records, strands: Strands, rank: Ints) -> bool:
    count, first = strands.load, strands.first
    for wire in range(len(strands.start) - 1):
        entry = strands.step[strands.start[wire]]
        place = count[entry] - 1 - rank[2 * wire]
        for at in range(strands.start[wire] + 1, strands.start[wire + 1]):
            strands.on_edge[first[entry] + count[entry] - 1 - place] = at - 1
            edge, place = onward(count, entry, place)
            if edge != strands.step[at] or not 0 <= place < count[edge]:
                return False
            strands.on_edge[first[edge] + place], entry = at, edges[edge].twin
        if place != rank[2 * wire + 1]:
            return False
    return True


def walk_by_counts(mesh: Mesh, count: Ints, foot: int) -> Ints:
    """The walk of the one wire that starts on the wall `foot`, given how many cross each half-edge."""
    walk = np.empty(count.sum() // 2 + 2, np.int64)
    return walk[: _trace(mesh.edge, count, foot, walk)].copy()


@kernel
def _trace(edges: Records, count: Ints, entry: int, walk: Ints) -> int:
    walk[0], size, place = entry, 1, 0
    while entry >= 0 and size < len(walk):
        walk[size], place = onward(count, entry, place)
        entry, size = edges[walk[size]].twin, size + 1
    return size


def walls_behind(mesh: Mesh, ports: Records) -> Ints:
    """The wall that each port's stub leaves by, or -1."""
    tips, buried = columns(ports, "stub_x stub_y"), columns(ports, "end_x end_y")
    walls = 3 * mesh.locate(tips + NUDGE)
    _find_walls(mesh.edge, new_walk(mesh), tips + NUDGE, buried + NUDGE, walls)
    return walls


@kernel
def _find_walls(edges: Records, walk: Ints, tips: Points, buried: Floats, walls: Ints) -> None:
    for row in range(len(walls)):
        walk[0], walls[row] = walls[row], -1
        if walk[0] >= 0:
            size, end = extend(edges, walk, 1, tips[row, 0], tips[row, 1], buried[row, 0], buried[row, 1])
            if end == WALLED:
                walls[row] = walk[size - 1]


def walk_of(mesh: Mesh, foot: int, points: Points) -> Ints | None:
    """The walk of a centre line that runs from inside one pad, by the wall `foot`, to inside another."""
    walk, end = walk_along(mesh, foot, points)
    return walk if end == WALLED else None
