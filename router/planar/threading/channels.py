"""The narrow places of a mesh, and how full they are."""

import numpy as np

from router.draw.clearance_hull import ClearanceHull
from router.geometry.mesh import Mesh, following
from router.geometry.neighbours import usual_step
from router.geometry.sight import NOWHERE, Places, gaps_in
from router.geometry.sketch import going_left
from router.geometry.walks import WALLED, extend, facing, new_walk, next_edge, previous_edge
from router.kernels.compiled import columns, kernel
from router.model.arrays import Floats, Ints, Records
from router.model.design import LayerDesign

# Gaps longer than this many steps between neighbouring pads are left to the mesh's own edges.
_REACH = 2.3


class Channels:
    """A *channel* is a straight line between two obstacles, with `room` for wires. Mesh edges are channels too.

    `edge_room` is a guide for searches: an edge between two holes is taken to be as narrow as their gap.
    """

    def __init__(self, design: LayerDesign, mesh: Mesh, gauge: ClearanceHull) -> None:
        self.mesh, every = mesh, np.arange(len(mesh.edge))
        is_hull = np.bincount(mesh.ring, np.diff(mesh.part, prepend=-1)) > 0
        is_large = is_hull | (np.bincount(mesh.ring) > 4 * max(gauge.sides, 16))
        place, leaving = np.full(len(every), -1), mesh.leaving_walls()
        # On a large outline, each wall is a place of its own. A fine curve has two for each pitch of its length.
        along = np.cumsum(np.hypot(*np.subtract(*mesh.ends(mesh.rim)).T)) // design.pitch(design.width)
        is_new = (np.diff(along, prepend=-1) > 0) | (np.diff(mesh.ring, prepend=-1) > 0)
        stretch = np.cumsum(is_new | np.roll(is_new, 1))
        place[mesh.rim] = np.where(is_large[mesh.ring], len(is_large) + stretch, mesh.ring)
        centres = design.centres(net.start for net in design.connections)
        reach = min(_REACH * usual_step(centres), (len(centres) + 4) * design.pitch(design.widest))
        gaps = gaps_in(mesh, Places(place, np.zeros_like(place), NOWHERE), gauge.sides, gauge.phase, reach)
        owners = mesh.edge["owner"]
        # Only a pad's own wire goes into a bay of that pad, and its port has been tested.
        gaps = gaps[(owners[gaps["near"]] != owners[gaps["far"]]) | (owners[gaps["near"]] < 0)]
        rooms = gauge.rooms(columns(gaps, "x1 y1") - columns(gaps, "x0 y0"), gaps["clearance"], design)

        def pairs(one: Ints, other: Ints) -> Ints:
            return np.minimum(place[one], place[other]) * (place.max() + 1) + np.maximum(place[one], place[other])

        keys = pairs(gaps["near"], gaps["far"])
        order = np.lexsort([rooms, keys])
        kept = order[(np.diff(keys[order], prepend=-1) > 0) & (place[gaps["near"]] != place[gaps["far"]])[order]]
        gaps, rooms, keys = gaps[kept], rooms[kept], np.append(keys[kept], np.iinfo(int).max)

        tails, heads = mesh.ends(every)
        ends = leaving, leaving[following(every)]
        own = gauge.rooms(heads - tails, mesh.edge["clearance"][np.array(ends)].sum(axis=0), design)
        gap = np.searchsorted(keys, pairs(*ends))
        self.edge_room = np.where(keys[gap] == pairs(*ends), np.minimum(own, np.append(rooms, 0)[gap]), own)
        is_bay = (owners[ends[0]] == owners[ends[1]]) & (owners[ends[0]] >= 0)
        self._edges = every[(mesh.edge["twin"] > every) & ~is_bay & (own < len(centres) * design.pitch(design.widest))]
        self.room = np.maximum(np.concatenate([rooms, own[self._edges]]), 0)
        self.lines = np.vstack([columns(gaps, "x0 y0 x1 y1"), np.hstack([tails, heads])[self._edges]]).reshape(-1, 2, 2)
        self._start, self._steps = np.zeros(len(gaps) + 1, np.int64), np.empty(0, np.int64)
        while not len(self._steps) or not _trace(mesh.edge, gaps, new_walk(mesh), self._start, self._steps):
            self._steps = np.empty(2 * len(self._steps) + 8 * len(gaps) + 8, np.int64)

    def excess(self, count: Ints, taken: Floats) -> Floats:
        return np.maximum(self.loads(count, taken) - self.room - 1e-6, 0)

    def loads(self, count: Ints, taken: Floats) -> Floats:
        """The room taken in each channel, given the number of wires on each half-edge and the room they take."""
        loads = np.empty(len(self.room))
        _load(self.mesh.edge, self._start, self._steps, count, taken, loads)
        loads[len(self._start) - 1 :] = taken[self._edges]
        return loads

    def edges_of(self, channel: int) -> Ints:
        """The half-edges that a channel's wires cross beside it."""
        if channel >= len(self._start) - 1:
            own = self._edges[channel - len(self._start) + 1 :][:1]
        else:
            own = (
                self._steps[self._start[channel] : self._start[channel + 1]] // 3 * 3 + np.arange(3)[:, None]
            ).ravel()
        twins = self.mesh.edge["twin"][own]
        return np.unique([own[twins >= 0], twins[twins >= 0]])


@kernel
def _trace(edges: Records, gaps: Records, walk: Ints, start: Ints, steps: Ints) -> bool:
    """Write each gap's walk into `steps`, if there is room. A gap that is lost gets none."""
    for row in range(len(gaps)):
        gap, start[row + 1] = gaps[row], start[row]
        # Aim a hair inside the far wall, since a gap often ends on a corner.
        far, head = edges[gap.far], edges[next_edge(gap.far)]
        dx, dy = (
            gap.x1 - gap.x0 + 1e-6 * (far.x + head.x - 2 * gap.x1),
            gap.y1 - gap.y0 + 1e-6 * (far.y + head.y - 2 * gap.y1),
        )
        walk[0] = facing(edges, gap.near, gap.x0, gap.y0, dx, dy)
        size, end = extend(edges, walk, 1, gap.x0, gap.y0, gap.x0 + 1.01 * dx, gap.y0 + 1.01 * dy)
        if end == WALLED:
            if start[row] + size > len(steps):
                return False
            for at in range(size):
                steps[start[row] + at] = walk[at]
            start[row + 1] += size
    return True


@kernel
def _load(edges: Records, start: Ints, steps: Ints, count: Ints, taken: Floats, loads: Floats) -> None:
    """The room taken by the wires that each walk must cross, at the mean pitch of the edge that they come by."""
    for row in range(len(start) - 1):
        slot, loads[row] = 0, 0.0
        for at in range(start[row], start[row + 1] - 1):
            entry = edges[steps[at]].twin if at > start[row] else steps[at]
            goes_left = steps[at + 1] == previous_edge(entry)
            goal = min(slot, going_left(count, entry)) if goes_left else max(slot, going_left(count, entry))
            if goal != slot:
                loads[row] += abs(goal - slot) * taken[entry] / count[entry]
            slot = goal if goes_left else goal + count[steps[at + 1]] - count[entry]
