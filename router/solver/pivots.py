"""A rotation in O(n log n) at worst: parametric shortest paths in the ring graph.

Erickson, "Maximum flows and parametric shortest paths in planar graphs" (SODA 2010). As `theta` rises, only the darts
on the dual tree's path between the two faces lose slack. The first to run out enters the shortest-path tree,
which each dart does at most once. One that closes a circuit there is the cheapest turn.
"""

from collections.abc import Iterator

import numpy as np

from router.kernels.compiled import Array, kernel, step
from router.solver.link_cut import (
    DOWN,
    NONE,
    PARTS,
    UP,
    Forest,
    cut,
    expose,
    is_less,
    link,
    lower_upward,
    new_forest,
    root_of,
)
from router.solver.ring_graph import LACKING, LENGTH, RingDarts, RingFlow, dual_tree
from router.solver.search import FAR, Matching


class PivotRotor:
    """Does what a `Rotor` does, to a copy of `flow`. `entries` counts each dart's pivots in the last turn."""

    def __init__(self, flow: RingFlow, matching: Matching, direction: int) -> None:
        self._flow, self.matching, self.direction = flow.copy(), matching, direction
        self.turns = self.extra = self.slope = 0
        self.wall: Array | None = None
        self.entries = np.zeros(len(flow.darts.head), np.int32)

    def turn(self, enough: int = FAR) -> bool:
        if self.slope >= enough:
            return False
        flow, darts, (first, last) = self._flow, self._flow.darts, self._flow.seam_faces[:: self.direction]
        # With the root on one of the two faces, the paths to a node sweep past it in order.
        root = last // 3
        entering = flow.search(np.array([root]), self.slope * self.direction)
        forest, node_of = self._dual_forest(entering, last)
        most = (1, 0, 0, 0) if enough == FAR else (0, enough - self.slope, 0, 0)
        rises, self.entries[:] = np.array([(0, 0, 0, 0), most, most], np.int64), 0
        closing = _pivot(darts, forest, node_of, entering, node_of[first], rises, self.entries)
        if rises[0, LACKING]:
            self.wall = flow.prices(self._distances(entering, root, self.direction, 0)[:, LACKING])
            return False
        self.slope += int(rises[0, LENGTH])
        flow.potential = self._distances(entering, root, 0, self.slope * self.direction)
        if closing != NONE:
            flow.push([closing, *flow.way_to(entering, closing // 3, darts.head[closing])])
            self.turns, self.extra = self.turns + 1, self.extra + self.slope
        flow.write(self.matching, self.slope * self.direction)
        return closing != NONE

    def leaping(self, goal: int) -> Iterator[None]:
        while self.turns < goal and self.turn():
            yield

    def _dual_forest(self, entering: Array, root_face: int) -> tuple[Forest, Array]:
        """The edges outside the shortest-path tree, as a tree of the faces; and the node of each face."""
        darts, potential = self._flow.darts, self._flow.potential
        usable, tree = np.ones(len(darts.head), np.bool_), entering[entering != NONE]
        usable[tree] = usable[darts.twin[tree]] = False
        faces, upward = dual_tree(darts, root_face, usable)
        pairs = np.column_stack([upward[faces[1:]], darts.twin[upward[faces[1:]]]])
        slacks = potential[pairs // 3] + darts.cost[pairs] - potential[darts.head[pairs]]
        slacks[..., LENGTH] -= self.slope * self.direction * darts.crossing[pairs]
        node_of = np.full(len(usable), NONE)
        node_of[faces] = len(pairs) + np.arange(len(faces))
        parents = np.concatenate([node_of[darts.face[pairs[:, DOWN]]], [NONE], np.arange(len(pairs))])
        return new_forest(parents, pairs, slacks), node_of

    def _distances(self, entering: Array, root: int, *theta: int) -> Array:
        """Along the tree, with `theta` for the first two parts of a cost."""
        darts, distances = self._flow.darts, np.zeros_like(self._flow.potential)
        costs = darts.cost - np.outer(darts.crossing, (*theta, 0, 0))
        _sum_down(darts, costs, entering, root, distances, np.empty_like(entering))
        return distances


@kernel
def _pivot(
    darts: RingDarts, forest: Forest, node_of: Array, entering: Array, first: int, rises: Array, entries: Array
) -> int:
    """Returns the dart that closes a circuit, if any. `rises` are: that of `theta`, what is left of it, and a spare."""
    risen, left, amount = rises[0], rises[1], rises[2]
    while True:
        expose(forest, first)
        edge, is_last = forest.holder[first, UP], not is_less(forest.least[first, UP], left)
        for part in range(PARTS):
            amount[part] = left[part] if is_last else forest.least[first, UP, part]
            risen[part], left[part] = risen[part] + amount[part], left[part] - amount[part]
        if is_last:
            return NONE
        lower_upward(forest, first, amount)
        cut(forest, edge)
        dart: int = forest.dart[edge, UP]
        below, leaving = node_of[darts.face[dart]], entering[darts.head[dart]]
        cut(forest, below)
        entries[dart] += 1
        if leaving == NONE:
            return dart
        is_left_below = root_of(forest, node_of[darts.face[leaving]]) == below
        # Only an edge on the dart's circuit joins the two parts again. Else its head is an ancestor of its tail.
        if is_left_below == (root_of(forest, node_of[darts.face[darts.twin[leaving]]]) == below):
            return dart
        entering[darts.head[dart]] = dart
        _become(darts, forest, edge, leaving, UP if is_left_below else DOWN)
        forest.parent[edge] = node_of[darts.face[forest.dart[edge, DOWN]]]
        link(forest, node_of[darts.face[forest.dart[edge, UP]]], edge)


@step
def _become(darts: RingDarts, forest: Forest, edge: int, tight: int, side: int) -> None:
    """Let a lone node stand for the edge of the dart `tight`, which has no slack."""
    twin = darts.twin[tight]
    forest.dart[edge, side], forest.dart[edge, 1 - side] = tight, twin
    for part in range(PARTS):
        forest.slack[edge, side, part] = 0
        forest.slack[edge, 1 - side, part] = darts.cost[tight, part] + darts.cost[twin, part]


@kernel
def _sum_down(darts: RingDarts, costs: Array, entering: Array, root: int, distances: Array, stack: Array) -> None:
    stack[0], size = root, 1
    while size:
        node, size = stack[size - 1], size - 1
        for dart in range(3 * node, 3 * node + 3):
            if entering[darts.head[dart]] == dart:
                stack[size], size = darts.head[dart], size + 1
                for part in range(PARTS):
                    distances[darts.head[dart], part] = distances[node, part] + costs[dart, part]
