"""Find heights that leave every gap room for the wires between its ends, or a chain of gaps that forbids them.

Each gap limits the difference between the heights of its two ends. Such difference constraints are solved by shortest
paths, here by Bellman and Ford's method: heights start out unknown, and are lowered until all constraints hold.

Wires may differ in width, so the room that they take is a difference of *running sums*: `sums[h]` is the room of the
wires below the height h, for h from 0 to k.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from router.geometry.sight import seam_crossings
from router.kernels.compiled import Record, kernel, record, records, step
from router.model.arrays import Floats, Ints, Mask, Records
from router.model.design import LayerDesign
from router.planar.heights.annuli import Annulus

# An upper limit on the height of one node, given that of another:
#   tail, head: the two nodes
#   wraps: the crossings of the seam on the way from the tail to the head, each of which adds k to the head's height
#   gap: the index of the gap that it stands for, or _NO_GAP
#   room: the wires from the tail's height up to the head's fit into this; or, with _NO_GAP, are at most this many
CONSTRAINT = record("room", "tail head wraps gap")
_NO_GAP = -1
# The height of a node that nothing limits yet.
_UNKNOWN = 1 << 40
# What `_relax` returns if it does not return a constraint.
_SETTLED = -1
_UNSETTLED = -2
# `_relax` returns after so many visits for each node, so that its caller can look for a cycle.
_VISITS_PER_NODE = 8
# Wires that wind further than this are not looked for, which keeps heights small.
_MOST_TURNS = 16
# In database units: wires that exceed a gap by less than this fit.
_FIT_TOLERANCE = 1e-6
# More than the range of `wraps`, so that it can be packed into the last digit of a sorting key.
_WRAPS_RANGE = 1024


class Solution(NamedTuple):
    """The height of each node, and which nodes must keep theirs: those of the pads' rings."""

    heights: Ints
    is_fixed: Mask


class HeightSystem:
    """The constraints on the heights of one annulus.

    Args:
        rooms: What each of the `gaps` offers to wires.
        pitches: The room that each wire takes, in the order of their heights.

    Attributes:
        constraints: Sorted by their tails.
        chains: For each failure of `solutions` so far, the indices of the gaps that caused it.
    """

    def __init__(self, design: LayerDesign, annulus: Annulus, gaps: Records, rooms: Floats, pitches: Floats) -> None:
        self.annulus = annulus
        self.wire_count = len(pitches)
        self.chains = list[Ints]()
        self._sums = np.append(0.0, np.cumsum(pitches))
        self._is_paired = design.pairing == "nets"
        self._outer_nodes = np.array([*(pad.node_before for pad in annulus.outer), annulus.outer[-1].node_after])
        if self._is_paired:
            ends = [design.connections[index].end for index in annulus.connections]
            # The height, within one turn, of the wire that ends on the first outer pad.
            self._first_wire = ends.index(annulus.outer[0].pad)
        rooms = np.clip(rooms, 0, 2 * _MOST_TURNS * self._sums[-1]) + _FIT_TOLERANCE
        constraints = np.concatenate([*self._gap_constraints(gaps, rooms), *self._outer_ring_constraints()])
        self.constraints = _strictest_only(constraints, annulus.node_count)

    def _gap_constraints(self, gaps: Records, rooms: Floats) -> list[Records]:
        """Two for each gap, since either end may be the higher. A pad's own wire need not cross a gap from that pad."""
        low = self.annulus.low_node
        high = self.annulus.high_node
        indices = np.arange(len(gaps))
        return [
            records(CONSTRAINT, rooms, high[gaps["near"]], low[gaps["far"]], gaps["wraps"], indices),
            records(CONSTRAINT, rooms, high[gaps["far"]], low[gaps["near"]], -gaps["wraps"], indices),
        ]

    def _outer_ring_constraints(self) -> list[Records]:
        annulus = self.annulus
        before = np.array([pad.node_before for pad in annulus.outer])
        after = np.array([pad.node_after for pad in annulus.outer])
        least_wires = 1 if self._is_paired else 0
        # The last node of a closed ring is its first, one turn on. That of an open one adjoins the inner ring.
        turns = 1 if annulus.is_closed else 0
        next_node = before[:1] if annulus.is_closed else [annulus.inner[-1].node_before]
        return [
            # Each outer pad takes at most one wire, and at least one if the pairs are prescribed.
            records(CONSTRAINT, 1, before, after, 0, _NO_GAP),
            records(CONSTRAINT, -least_wires, after, before, 0, _NO_GAP),
            # No wire passes between the last node and the next.
            records(CONSTRAINT, 0, next_node, after[-1:], -turns, _NO_GAP),
            records(CONSTRAINT, 0, after[-1:], next_node, turns, _NO_GAP),
        ]

    def is_feasible(self) -> bool:
        """Whether there is a solution. If there is none, `chains` says why."""
        return next(self.solutions(), None) is not None

    def solutions(self) -> Iterator[Solution]:
        """Yield the highest feasible heights for each likely winding of the wires round the core."""
        known = self.annulus.known_heights
        heights = np.full(self.annulus.node_count, _UNKNOWN)
        heights[list(known)] = list(known.values())
        is_fixed = heights != _UNKNOWN
        if not self._blocks_leave_room(is_fixed) or not self._settle(self.constraints, heights, is_fixed):
            return
        if not self._is_paired or not self.annulus.is_closed:
            yield Solution(heights, is_fixed)
            return

        # Prescribed pairs fix the outer ring's heights too, but for a whole number of turns.
        is_fixed[self._outer_nodes] = True
        highest = (heights[self._outer_nodes[0]] - self._first_wire) // self.wire_count
        likely = min(self._straightest_winding(), highest)
        higher = range(likely + 2, min(highest, likely + _MOST_TURNS) + 1)
        for winding in (likely, likely + 1, likely - 1, *higher):
            wound = np.where(is_fixed, heights, _UNKNOWN)
            wound[self._outer_nodes] = self._first_wire + winding * self.wire_count + np.arange(len(self._outer_nodes))
            if self._settle(self.constraints, wound, is_fixed):
                yield Solution(wound, is_fixed)

    def excess(self, tail_heights: Ints, head_heights: Ints) -> Floats:
        """For each constraint, by how much these heights of its two ends exceed it."""
        head_heights = head_heights + self.wire_count * self.constraints["wraps"]
        room_taken = _room_below(self._sums, head_heights) - _room_below(self._sums, tail_heights)
        loads = np.where(self.constraints["gap"] == _NO_GAP, head_heights - tail_heights, room_taken)
        return loads - self.constraints["room"]

    def _blocks_leave_room(self, is_inner_node: Mask) -> bool:
        """Test the gaps between blocks by themselves. A wall round the die is the plainest reason to report."""
        is_block = ~is_inner_node
        is_block[self._outer_nodes] = False
        among_blocks = self.constraints[is_block[self.constraints["tail"]] & is_block[self.constraints["head"]]]
        return self._settle(among_blocks, np.zeros(len(is_block), int), np.zeros(len(is_block), bool))

    def _straightest_winding(self) -> int:
        """The winding at which the wires turn least round the core, on average."""
        annulus = self.annulus
        mesh = annulus.mesh
        wires = self._first_wire + np.arange(self.wire_count)
        starts = mesh.walls[[annulus.inner[wire % self.wire_count].walls[0] for wire in wires]]
        ends = mesh.walls[[pad.walls[0] for pad in annulus.outer]]
        crossings = seam_crossings(mesh.tails[starts], mesh.tails[ends], annulus.centre)
        return round(np.mean(annulus.laps[ends] - annulus.laps[starts] - crossings - wires // self.wire_count))

    def _settle(self, constraints: Records, heights: Ints, is_fixed: Mask) -> bool:
        """Lower the `heights` in place until all constraints hold. If they cannot, add the reason to `chains`."""
        first_from = np.searchsorted(constraints["tail"], np.arange(len(heights) + 1))
        lowered_by = np.full(len(heights), -1)
        queue = np.empty_like(heights)
        is_queued = np.empty_like(is_fixed)
        while True:
            status = _relax(constraints, first_from, self._sums, heights, is_fixed, lowered_by, queue, is_queued)
            if status == _SETTLED:
                return True
            if status == _UNSETTLED:
                # Heights are still falling: for ever, if a cycle of constraints lowers itself.
                on_cycle = _constraint_on_a_cycle(constraints, lowered_by)
                if on_cycle is None:
                    continue
                chain = _chain_ending_in(constraints, lowered_by, on_cycle)
                if not _always_lowers(chain, self._sums):
                    continue
            else:
                chain = _chain_ending_in(constraints, lowered_by, status)
            self.chains.append(chain["gap"][chain["gap"] != _NO_GAP])
            return False


def _strictest_only(constraints: Records, node_count: int) -> Records:
    """Of the constraints that differ only in their room, the one with least. The result is sorted by tail."""
    node_pairs = constraints["tail"] * node_count + constraints["head"]
    kinds = np.where(constraints["gap"] == _NO_GAP, 1, 0)
    keys = (node_pairs * 2 + kinds) * _WRAPS_RANGE + constraints["wraps"]
    order = np.lexsort([constraints["room"], keys])
    is_first_of_key = np.diff(keys[order], prepend=-_WRAPS_RANGE) > 0
    return constraints[order[is_first_of_key]]


def _constraint_on_a_cycle(constraints: Records, lowered_by: Ints) -> int | None:
    """A constraint on a cycle of those that last lowered each node, if there is such a cycle."""
    ancestors = np.where(lowered_by < 0, np.arange(len(lowered_by)), constraints["tail"][lowered_by])
    # Doubling the steps back leaves each node at one that was never lowered, or on a cycle.
    for _ in range(len(ancestors).bit_length()):
        ancestors = ancestors[ancestors]
    on_cycles = lowered_by[ancestors]
    on_cycles = on_cycles[on_cycles >= 0]
    return int(on_cycles[0]) if len(on_cycles) else None


def _chain_ending_in(constraints: Records, lowered_by: Ints, last: int) -> Records:
    """The constraints that led to this one, in order: from a fixed node, or else just the cycle that they come from."""
    backward = [last]
    while True:
        previous = int(lowered_by[constraints["tail"][backward[-1]]])
        if previous < 0:
            return constraints[backward[::-1]]
        if previous in backward:
            return constraints[backward[backward.index(previous) :][::-1]]
        backward.append(previous)


def _room_below(sums: Floats, heights: Ints) -> Floats:
    """The room that all wires below these heights take, in any number of turns."""
    wire_count = len(sums) - 1
    return heights // wire_count * sums[wire_count] + sums[heights % wire_count]


@step
def _highest_head(constraint: Record, sums: Floats, tail_height: int) -> int:
    """The greatest height that the constraint allows its head. Takes O(log k)."""
    wire_count = len(sums) - 1
    if constraint.gap == _NO_GAP:
        return int(tail_height + constraint.room - wire_count * constraint.wraps)
    reach = sums[tail_height % wire_count] + constraint.room
    turns = math.floor(reach / sums[wire_count])
    rest = reach - turns * sums[wire_count]
    # Bisect for the most wires that fit into the rest.
    low = 0
    high = wire_count
    while high - low > 1:
        middle = (low + high) >> 1
        if sums[middle] <= rest:
            low = middle
        else:
            high = middle
    return int((tail_height // wire_count + turns - constraint.wraps) * wire_count + low)


@kernel
def _always_lowers(cycle: Records, sums: Floats) -> bool:
    """Whether going once round this cycle of constraints lowers a height, whatever that was. Changes nothing.

    With mixed widths, a cycle may lower some heights and hold others, and then proves nothing.
    Takes O(c k log k) for c constraints and k wires.
    """
    for start in range(len(sums) - 1):
        height = start
        for index in range(len(cycle)):
            height = _highest_head(cycle[index], sums, height)
        if height >= start:
            return False
    return True


@kernel
def _relax(
    constraints: Records,
    first_from: Ints,
    sums: Floats,
    heights: Ints,
    is_fixed: Mask,
    lowered_by: Ints,
    queue: Ints,
    is_queued: Mask,
) -> int:
    """Run a few rounds of Bellman and Ford's method, with a queue. It may be called again to go on.

    The constraints with the tail n are those from `first_from[n]` up to `first_from[n + 1]`. The last five arrays are
    per node. Lowers `heights` in place, and writes the constraint that did so into `lowered_by`. `queue` and
    `is_queued` are scratch space.

    Returns _SETTLED if all constraints hold, the index of a constraint that would lower a fixed node, or else
    _UNSETTLED after _VISITS_PER_NODE times as many visits as there are nodes.
    """
    node_count = len(heights)
    # The queue is circular, and holds each node at most once.
    front = 0
    size = 0
    for node in range(node_count):
        is_queued[node] = heights[node] < _UNKNOWN
        if is_queued[node]:
            queue[size] = node
            size += 1
    for _ in range(_VISITS_PER_NODE * node_count):
        if size == 0:
            return _SETTLED
        node = queue[front]
        front = (front + 1) % node_count
        size -= 1
        is_queued[node] = False
        for index in range(first_from[node], first_from[node + 1]):
            head = constraints[index].head
            highest = _highest_head(constraints[index], sums, heights[node])
            if highest >= heights[head]:
                continue
            if is_fixed[head]:
                return index
            heights[head] = highest
            lowered_by[head] = index
            if not is_queued[head]:
                queue[(front + size) % node_count] = head
                is_queued[head] = True
                size += 1
    return _UNSETTLED
