"""Heights that leave every gap room for the wires between its ends, or a chain of gaps that forbids them."""

import math
from collections.abc import Iterator

import numpy as np

from router.geometry.sight import seam_crossings
from router.kernels.compiled import Record, kernel, record, records, shared, step
from router.model.arrays import Floats, Ints, Mask, Records
from router.model.design import LayerDesign
from router.planar.heights.annuli import Annulus

# The wires from the height of `tail` up to that of `head`, `wraps` turns on, fit into `room`. Where `gap`
# is -1, they are at most `room` in number.
LIMIT = record("room", "tail head wraps gap")
_UNKNOWN = 1 << 40
_SETTLED, _RESTLESS = -1, -2
# Wires that wind further than this are not looked for, which keeps heights small.
_MOST_TURNS = 16


class Heights:
    """`rooms` is what each of the `gaps` offers to wires that take up `pitches`, in the order of their heights."""

    def __init__(self, design: LayerDesign, annulus: Annulus, gaps: Records, rooms: Floats, pitches: Floats) -> None:
        self.annulus, self.gaps, self.count = annulus, gaps, len(pitches)
        self.sums = np.append(0.0, np.cumsum(pitches))
        low, high, rooms = annulus.low, annulus.high, np.clip(rooms, 0, 2 * _MOST_TURNS * self.sums[-1]) + 1e-6
        rows, near, far = np.arange(len(gaps)), gaps["near"], gaps["far"]
        before, after = np.array([(foot.before, foot.after) for foot in annulus.outer]).T
        self._is_paired = design.pairing == "nets"
        start = before[:1] if annulus.turns else [annulus.inner[-1].before]
        every = np.concatenate(
            [
                records(LIMIT, rooms, high[near], low[far], gaps["wraps"], rows),
                records(LIMIT, rooms, high[far], low[near], -gaps["wraps"], rows),
                # An outer pad takes one wire, or none if the pairing is open; and its ring closes.
                records(LIMIT, 1, before, after, 0, -1),
                records(LIMIT, -self._is_paired, after, before, 0, -1),
                records(LIMIT, 0, start, after[-1:], -annulus.turns, -1),
                records(LIMIT, 0, after[-1:], start, annulus.turns, -1),
            ]
        )
        keys = ((every["tail"] * annulus.nodes + every["head"]) * 2 + (every["gap"] < 0)) * 1024 + every["wraps"]
        order = np.lexsort([every["room"], keys])
        self.limits = every[order[np.diff(keys[order], prepend=-1024) > 0]]
        self._outer = np.append(before, after[-1])
        if self._is_paired:
            ends = [design.connections[net].end for net in annulus.nets]
            self._first_wire = ends.index(annulus.outer[0].pad)
        self.chains: list[Ints] = []

    def solutions(self) -> Iterator[tuple[Ints, Mask]]:
        """The highest heights, and which are fixed, for each likely winding. Failures add to `chains`."""
        fixed, heights = np.zeros(self.annulus.nodes, bool), np.full(self.annulus.nodes, _UNKNOWN)
        fixed[list(self.annulus.known)], heights[list(self.annulus.known)] = True, list(self.annulus.known.values())
        is_block = ~fixed
        is_block[self._outer] = False
        # A closed wall is the plainest reason, so it is looked for first.
        among_blocks = self.limits[is_block[self.limits["tail"]] & is_block[self.limits["head"]]]
        if not self._settle(among_blocks, np.zeros_like(heights), np.zeros_like(fixed)):
            return
        if not self._settle(self.limits, heights, fixed):
            return
        if not self._is_paired or not self.annulus.turns:
            yield heights, fixed
            return
        fixed[self._outer] = True
        highest = (heights[self._outer[0]] - self._first_wire) // self.count
        likely = min(self._straightest(), highest)
        windings = [likely, likely + 1, likely - 1, *range(likely + 2, min(highest, likely + _MOST_TURNS) + 1)]
        for winding in windings:
            wound = np.where(fixed, heights, _UNKNOWN)
            wound[self._outer] = self._first_wire + winding * self.count + np.arange(len(self._outer))
            if self._settle(self.limits, wound, fixed):
                yield wound, fixed

    def excess(self, limits: Records, tails: Ints, heads: Ints) -> Floats:
        """By how much these heights of their two ends exceed the limits."""
        heads = heads + self.count * limits["wraps"]
        loads = np.where(limits["gap"] < 0, heads - tails, _running(self.sums, heads) - _running(self.sums, tails))
        return loads - limits["room"]

    def _straightest(self) -> int:
        """The winding at which the wires turn least round the core."""
        annulus, mesh = self.annulus, self.annulus.mesh
        wires = self._first_wire + np.arange(self.count)
        starts = mesh.rim[[annulus.inner[wire % self.count].walls[0] for wire in wires]]
        ends = mesh.rim[[foot.walls[0] for foot in annulus.outer]]
        crossings = seam_crossings(mesh.tails[starts], mesh.tails[ends], annulus.centre)
        return round(np.mean(annulus.lap[ends] - annulus.lap[starts] - crossings - wires // self.count))

    def _settle(self, limits: Records, heights: Ints, fixed: Mask) -> bool:
        """Lower the heights until all limits hold, or note the chain of limits that forbids it."""
        first = np.searchsorted(limits["tail"], np.arange(len(heights) + 1))
        parent, work = np.full(len(heights), -1), (np.empty_like(heights), np.empty_like(fixed))
        while (broken := _relax(limits, first, self.sums, heights, fixed, parent, *work)) != _SETTLED:
            if broken == _RESTLESS:
                back = np.where(parent < 0, np.arange(len(parent)), limits["tail"][parent])
                for _ in range(len(back).bit_length()):
                    back = back[back]
                looped = parent[back][parent[back] >= 0]
                if not len(looped):
                    continue
            rows = [broken if broken >= 0 else int(looped[0])]
            while (row := int(parent[limits["tail"][rows[-1]]])) >= 0 and row not in rows:
                rows.append(row)
            chain = limits[rows[rows.index(row) if row >= 0 else 0 :][::-1]]
            if broken >= 0 or _always_loses(chain, self.sums):
                self.chains.append(chain["gap"][chain["gap"] >= 0])
                return False
        return True


@shared
def _running(sums: Floats, heights: Ints) -> Floats:
    """The room that all wires below these heights take."""
    count = len(sums) - 1
    return heights // count * sums[count] + sums[heights % count]


@step
def _highest(limit: Record, sums: Floats, height: int) -> int:
    count = len(sums) - 1
    if limit.gap < 0:
        return int(height + limit.room - count * limit.wraps)
    reach = sums[height % count] + limit.room
    turns, low, high = math.floor(reach / sums[count]), 0, count
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if sums[middle] <= reach - turns * sums[count] else (low, middle)
    return int((height // count + turns - limit.wraps) * count + low)


@kernel
def _always_loses(cycle: Records, sums: Floats) -> bool:
    """With mixed widths, a cycle may lower some heights and hold others."""
    for start in range(len(sums) - 1):
        height = start
        for row in range(len(cycle)):
            height = _highest(cycle[row], sums, height)
        if height >= start:
            return False
    return True


@kernel
def _relax(
    limits: Records, first: Ints, sums: Floats, heights: Ints, fixed: Mask, parent: Ints, queue: Ints, queued: Mask
) -> int:
    """Bellman and Ford's method with a queue, for a few rounds. Returns a limit that would lower a fixed node."""
    nodes, size, front = len(heights), 0, 0
    for node in range(nodes):
        queued[node] = heights[node] < _UNKNOWN
        queue[size], size = node, size + queued[node]
    for _ in range(8 * nodes):
        if not size:
            return _SETTLED
        node, front, size = queue[front], (front + 1) % nodes, size - 1
        queued[node] = False
        for row in range(first[node], first[node + 1]):
            head, most = limits[row].head, _highest(limits[row], sums, heights[node])
            if most < heights[head]:
                if fixed[head]:
                    return row
                heights[head], parent[head] = most, row
                if not queued[head]:
                    queue[(front + size) % nodes], queued[head], size = head, True, size + 1
    return _RESTLESS
