"""The narrow places of a mesh, and how full they are.

A *channel* is a straight line between two obstacles, with room for so many wires. The narrowest gap between two
obstacles is seldom an edge of the mesh, so the channels are those gaps, followed by the mesh's own short edges.
"""

from typing import NamedTuple

import numpy as np

from router.draw.clearance_hull import ClearanceHull
from router.geometry.mesh import Mesh, next_edges
from router.geometry.neighbours import usual_step
from router.geometry.sight import NOWHERE, WallGroups, gaps_in
from router.geometry.sketch import count_going_left
from router.geometry.walks import WALLED, edge_facing, extend_walk, new_walk, next_edge, previous_edge
from router.kernels.compiled import columns, kernel
from router.model.arrays import Floats, Ints, Mask, Records
from router.model.design import LayerDesign
from router.planar.threading.search import FIT_TOLERANCE, EdgeState

# Gaps longer than this many steps between neighbouring pads are left to the mesh's own edges.
_LONGEST_GAP = 2.3
# So are gaps that would hold all wires and this many more.
_SPARE_WIRES = 4
# An outline is large if it has so many times the walls of a round pad, which has those of the hull, or at least 16.
_LARGE_OUTLINE = 4
_ROUND_PAD_WALLS = 16
# A gap often ends on a corner, so its walk aims at a point this share of the way toward the far wall's middle.
_AIM_INWARD = 1e-6
# The walk goes on to this multiple of the gap's length, so that it is sure to meet the far wall.
_OVERSHOOT = 1.01
# The first guess at the half-edges that a gap's walk crosses.
_STEPS_PER_GAP = 8


class _Gaps(NamedTuple):
    """The narrowest gap between each two obstacles, with its room. The `keys` name the two, and are sorted."""

    records: Records
    rooms: Floats
    keys: Ints


class Channels:
    """The channels of a mesh.

    Attributes:
        room: For each channel, the room for wires with their spacing.
        lines: The two ends of each channel, with the shape (channels, 2, 2).
        edge_room: For each half-edge, a guide for searches: an edge between two obstacles is taken to be as narrow as
            the gap between those.
    """

    def __init__(self, design: LayerDesign, mesh: Mesh, hull: ClearanceHull) -> None:
        self._mesh = mesh
        obstacle_of = _number_obstacles(design, mesh, hull)
        gaps = _narrowest_gaps(design, mesh, hull, obstacle_of)

        half_edges = np.arange(len(mesh.edge))
        tails, heads = mesh.ends(half_edges)
        tail_walls = mesh.leaving_walls()
        head_walls = tail_walls[next_edges(half_edges)]
        clearances = mesh.edge["clearance"][tail_walls] + mesh.edge["clearance"][head_walls]
        edge_rooms = hull.room_in_gaps(heads - tails, clearances, design)
        self.edge_room = np.minimum(edge_rooms, _gap_rooms(gaps, _pair_keys(obstacle_of, tail_walls, head_walls)))

        # An edge is a channel if it is too short for all wires together. Of its two half-edges, the first is listed.
        may_overfill = edge_rooms < len(design.connections) * design.pitch(design.widest)
        is_channel = (mesh.edge["twin"] > half_edges) & ~_span_a_bay(mesh, tail_walls, head_walls) & may_overfill
        self._edges = half_edges[is_channel]
        self._gap_count = len(gaps.records)
        self.room = np.maximum(np.concatenate([gaps.rooms, edge_rooms[self._edges]]), 0)
        edge_lines = np.hstack([tails, heads])[self._edges]
        self.lines = np.vstack([columns(gaps.records, "x0 y0 x1 y1"), edge_lines]).reshape(-1, 2, 2)
        self._first_step, self._steps = _walks_along(mesh, gaps.records)

    def excess(self, state: EdgeState) -> Floats:
        """For each channel, the room that its wires take beyond what it has."""
        return np.maximum(self.loads(state) - self.room - FIT_TOLERANCE, 0)

    def loads(self, state: EdgeState) -> Floats:
        """For each channel, the room that its wires take."""
        loads = np.empty(len(self.room))
        _measure_loads(self._mesh.edge, self._first_step, self._steps, state.wire_count, state.taken, loads)
        loads[self._gap_count :] = state.taken[self._edges]
        return loads

    def edges_of(self, channel: int) -> Ints:
        """The half-edges that a channel's wires cross: its own, or those of the triangles that its gap passes."""
        if channel >= self._gap_count:
            half_edges = self._edges[[channel - self._gap_count]]
        else:
            triangles = self._steps[self._first_step[channel] : self._first_step[channel + 1]] // 3
            half_edges = (3 * triangles + np.arange(3)[:, None]).ravel()
        twins = self._mesh.edge["twin"][half_edges]
        return np.unique([half_edges[twins >= 0], twins[twins >= 0]])


def _number_obstacles(design: LayerDesign, mesh: Mesh, hull: ClearanceHull) -> Ints:
    """For each half-edge, the number of the obstacle that it is a wall of, or -1.

    A small outline is one obstacle. A large one may have several gaps to a neighbour, so each of its walls is an
    obstacle by itself; or, along a fine curve, two stretches for each pitch of its length are.
    """
    is_exterior = np.bincount(mesh.wall_ring, np.diff(mesh.wall_part, prepend=-1)) > 0
    is_large = is_exterior | (np.bincount(mesh.wall_ring) > _LARGE_OUTLINE * max(hull.sides, _ROUND_PAD_WALLS))
    tails, heads = mesh.ends(mesh.walls)
    pitches_along = np.cumsum(np.hypot(*(tails - heads).T)) // design.pitch(design.width)
    starts_stretch = (np.diff(pitches_along, prepend=-1) > 0) | (np.diff(mesh.wall_ring, prepend=-1) > 0)
    stretches = np.cumsum(starts_stretch | np.roll(starts_stretch, 1))
    obstacle_of = np.full(len(mesh.edge), -1)
    obstacle_of[mesh.walls] = np.where(is_large[mesh.wall_ring], len(is_large) + stretches, mesh.wall_ring)
    return obstacle_of


def _pair_keys(obstacle_of: Ints, walls: Ints, other_walls: Ints) -> Ints:
    """One number for the obstacles of each two walls, whichever comes first."""
    lower = np.minimum(obstacle_of[walls], obstacle_of[other_walls])
    higher = np.maximum(obstacle_of[walls], obstacle_of[other_walls])
    keys: Ints = lower * (obstacle_of.max() + 1) + higher
    return keys


def _span_a_bay(mesh: Mesh, walls: Ints, other_walls: Ints) -> Mask:
    """Which pairs of walls are of one pad. Only its own wire goes into such a bay, by a tested access point."""
    owners = mesh.edge["owner"]
    return (owners[walls] == owners[other_walls]) & (owners[walls] >= 0)


def _narrowest_gaps(design: LayerDesign, mesh: Mesh, hull: ClearanceHull, obstacle_of: Ints) -> _Gaps:
    starts = design.centres(connection.start for connection in design.connections)
    reach = min(_LONGEST_GAP * usual_step(starts), (len(starts) + _SPARE_WIRES) * design.pitch(design.widest))
    gaps = gaps_in(mesh, WallGroups(obstacle_of, np.zeros_like(obstacle_of), NOWHERE), hull.sides, hull.phase, reach)
    gaps = gaps[~_span_a_bay(mesh, gaps["near"], gaps["far"])]
    rooms = hull.room_in_gaps(columns(gaps, "x1 y1") - columns(gaps, "x0 y0"), gaps["clearance"], design)
    keys = _pair_keys(obstacle_of, gaps["near"], gaps["far"])
    order = np.lexsort([rooms, keys])
    is_narrowest = np.diff(keys[order], prepend=-1) > 0
    joins_two_obstacles = obstacle_of[gaps["near"]] != obstacle_of[gaps["far"]]
    kept = order[is_narrowest & joins_two_obstacles[order]]
    return _Gaps(gaps[kept], rooms[kept], keys[kept])


def _gap_rooms(gaps: _Gaps, keys: Ints) -> Floats:
    """The room of the gap with each of these keys. It is infinite where there is no such gap."""
    # A last entry serves the keys that are larger than all.
    gap_keys = np.append(gaps.keys, np.iinfo(int).max)
    positions = np.searchsorted(gap_keys, keys)
    return np.where(gap_keys[positions] == keys, np.append(gaps.rooms, np.inf)[positions], np.inf)


def _walks_along(mesh: Mesh, gaps: Records) -> tuple[Ints, Ints]:
    """Return `first_step` and `steps`. The walk along gap g is `steps[first_step[g] : first_step[g + 1]]`."""
    first_step = np.zeros(len(gaps) + 1, np.int64)
    steps = np.empty(_STEPS_PER_GAP * (len(gaps) + 1), np.int64)
    while not _trace_gaps(mesh.edge, gaps, new_walk(mesh), first_step, steps):
        steps = np.empty(3 * len(steps), np.int64)
    return first_step, steps


@kernel
def _trace_gaps(edges: Records, gaps: Records, walk: Ints, first_step: Ints, steps: Ints) -> bool:
    """Write the walk along each gap, from wall to wall, into `steps`, and where it starts into `first_step`.

    `first_step` has one entry more than `gaps`, and starts with 0. `walk` is scratch space. A gap whose line is lost
    through rounding gets an empty walk. Returns False if `steps` is too short. Takes time linear in the steps.
    """
    for index in range(len(gaps)):
        gap = gaps[index]
        tail = edges[gap.far]
        head = edges[next_edge(gap.far)]
        dx = gap.x1 - gap.x0 + _AIM_INWARD * (tail.x + head.x - 2 * gap.x1)
        dy = gap.y1 - gap.y0 + _AIM_INWARD * (tail.y + head.y - 2 * gap.y1)
        walk[0] = edge_facing(edges, gap.near, gap.x0, gap.y0, dx, dy)
        size, ending = extend_walk(edges, walk, 1, gap.x0, gap.y0, gap.x0 + _OVERSHOOT * dx, gap.y0 + _OVERSHOOT * dy)
        if ending != WALLED:
            size = 0
        first = first_step[index]
        if first + size > len(steps):
            return False
        for position in range(size):
            steps[first + position] = walk[position]
        first_step[index + 1] = first + size
    return True


@kernel
def _measure_loads(
    edges: Records, first_step: Ints, steps: Ints, wire_count: Ints, taken: Floats, loads: Floats
) -> None:
    """Write into `loads`, for each gap, the room taken by the wires that its walk must cross.

    `wire_count` and `taken` are per half-edge. The walk keeps to its slot between the wires for as long as it can, and
    crosses only those that part it from its next edge. They count at the mean pitch of the edge that they come by.
    Takes time linear in the steps.
    """
    for gap in range(len(first_step) - 1):
        loads[gap] = 0.0
        slot = 0
        for position in range(first_step[gap], first_step[gap + 1] - 1):
            entry = steps[position]
            if position > first_step[gap]:
                entry = edges[entry].twin
            way_out = steps[position + 1]
            left_count = count_going_left(wire_count, entry)
            if way_out == previous_edge(entry):
                crossed = max(slot - left_count, 0)
                slot -= crossed
            else:
                crossed = max(left_count - slot, 0)
                slot += crossed + wire_count[way_out] - wire_count[entry]
            if crossed:
                loads[gap] += crossed * taken[entry] / wire_count[entry]
