"""Number a large graph's vertices anew, in small patches, so that neighbours lie together in memory.

A search's front crosses the rows of a grid, and so misses the cache at every step. Tiles can halve its time.
"""

import numpy as np

from router.kernels.compiled import Array, kernel
from router.solver.graph import PlanarGraph
from router.solver.search import SELF, Matching

# The cache holds the front of a smaller graph anyway, and fewer turns are not worth a second copy of the darts.
FEWEST_VERTICES, FEWEST_TURNS = 200_000, 32
_TILE = 64


class Numbering:
    """A graph's darts under the graph's own numbers."""

    def __init__(self, graph: PlanarGraph) -> None:
        self.graph = graph
        self.start, self.head, self.twin = graph.dart_start, graph.dart_head, graph.dart_twin
        self.length = graph.dart_length

    def new_vertices(self, vertices: Array) -> Array:
        return vertices

    def old_vertices(self, vertices: Array) -> Array:
        return vertices

    def in_old_order(self, values: Array) -> Array:
        return values

    def new_darts(self, darts: Array) -> Array:
        tails = self.graph.dart_head[self.graph.dart_twin[darts]]
        renamed: Array = darts - self.graph.dart_start[tails] + self.start[self.new_vertices(tails)]
        return renamed

    def old_darts(self, darts: Array) -> Array:
        tails = self.head[self.twin[darts]]
        renamed: Array = darts - self.start[tails] + self.graph.dart_start[self.old_vertices(tails)]
        return renamed


class Tiles(Numbering):
    """Each vertex keeps the order of its darts, and so the embedding."""

    def __init__(self, graph: PlanarGraph) -> None:
        super().__init__(graph)
        given = self.start, self.head, self.twin, self.length
        self.start, self.head, self.twin, self.length = made = tuple(map(np.empty_like, given))
        self._old, self._new = np.full((2, graph.vertex_count), -1, np.int32)
        _lay_tiles(given, made, self._old, self._new)

    def new_vertices(self, vertices: Array) -> Array:
        return self._new.take(vertices)

    def old_vertices(self, vertices: Array) -> Array:
        return self._old.take(vertices)

    def in_old_order(self, values: Array) -> Array:
        return values.take(self._new)

    def new_matching(self, matching: Matching) -> Matching:
        """For a flow that leaves no sink open."""
        tail_dart, head_tail, price = (part[self._old] for part in matching)
        tail_dart[tail_dart != SELF] = self.new_darts(tail_dart[tail_dart != SELF])
        return Matching(tail_dart, self.new_vertices(head_tail), price)


@kernel
def _lay_tiles(given: tuple[Array, ...], made: tuple[Array, ...], old_vertex: Array, new_vertex: Array) -> None:
    """Grow each tile breadth first from the first vertex that has none, then copy the darts."""
    (start, head, twin, length), (new_start, new_head, new_twin, new_length) = given, made
    count = seed = full = new_start[0] = 0
    for index in range(len(old_vertex)):
        if index == count:
            while new_vertex[seed] >= 0:
                seed += 1
            old_vertex[count], new_vertex[seed], full = seed, count, count + _TILE
            count += 1
        vertex = old_vertex[index]
        new_start[index + 1] = new_start[index] + start[vertex + 1] - start[vertex]
        for dart in range(start[vertex], start[vertex + 1]):
            if count < full and new_vertex[head[dart]] < 0:
                old_vertex[count], new_vertex[head[dart]] = head[dart], count
                count += 1
    for index in range(len(old_vertex)):
        shift = start[old_vertex[index]] - new_start[index]
        for dart in range(new_start[index], new_start[index + 1]):
            other = head[dart + shift]
            new_head[dart], new_length[dart] = new_vertex[other], length[dart + shift]
            new_twin[dart] = twin[dart + shift] - start[other] + new_start[new_vertex[other]]
