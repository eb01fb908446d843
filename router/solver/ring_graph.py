"""The paper's planar graph, in which each vertex is a clockwise ring of arcs, with a cheapest flow in it.

Dart d of the given graph has two nodes on its ring: 2d, where its arc leaves, and 2d + 1, where its twin's arrives.
Node x has the darts 3x outward, 3x + 1 counter-clockwise and 3x + 2 clockwise.

A cost has four parts, in lexicographic order. The first is 1 if the residual graph lacks the dart, so that
every node can be reached. The second is the length. The last two, a count of darts and of the faces that a
walk encloses, make each shortest path the only one with its winding (Erickson, Fox and Lkhamsuren, STOC 2018).
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from router.kernels.compiled import Array, kernel, step
from router.solver.embedding import NO_ARC, next_on_face
from router.solver.flow import Network
from router.solver.link_cut import NONE, PARTS, is_less
from router.solver.search import FAR, OPEN, SELF, Matching

LACKING, LENGTH, HOPS, AREA = range(PARTS)
_SETTLED = -2


class RingDarts(NamedTuple):
    """`face` is the one on each dart's left, named by one of its darts."""

    start: Array
    head: Array
    twin: Array
    face: Array
    crossing: Array
    cost: Array


class RingFlow:
    """A cheapest flow from the `sources` of one component, by k searches. `potential` proves it."""

    def __init__(self, network: Network, sources: Array, seam: Array) -> None:
        given, graph = network.darts, network.graph
        component = graph.vertex_component[network.numbering.old_vertices(np.arange(graph.vertex_count))]
        self._network, self._sources = network, sources
        self._inside = component == component[sources[0]]
        self.darts, self._saturates = _ring_darts(network)
        self.seam_faces = self.darts.face[6 * np.array([seam[0], given.twin[seam[-1]]]) + 3].tolist()
        faces, upward = dual_tree(self.darts, self.seam_faces[0], np.ones(len(self.darts.head), np.bool_))
        _add_areas(self.darts, faces, upward, np.ones(len(upward), np.int64))
        self.potential = np.zeros((len(self.darts.head) // 3, PARTS), np.int64)
        sinks = 2 * given.start[network.sinks[self._inside[network.sinks]]]
        for source in 2 * given.start[sources]:
            entering = self.search(np.array([source]), 0)
            sink = sinks[self.potential[sinks, LACKING].argmin()]
            self.push(self.way_to(entering, sink, source))
            sinks = sinks[sinks != sink]

    def copy(self) -> Self:
        twin = copy(self)
        twin.darts, twin.potential = self.darts._replace(cost=self.darts.cost.copy()), self.potential.copy()
        return twin

    def search(self, roots: Array, theta: int) -> Array:
        """Make `potential` the distances from `roots`, and return the dart that enters each node."""
        count, known = len(self.potential), self.potential * (1, 1, 0, 0)
        key, entering, heap = np.full((count + 1, PARTS), FAR), np.full(count, NONE), np.empty((2, count), np.int64)
        key[roots], heap[1] = -known[roots], NONE
        _dijkstra(self.darts, theta, known, roots.astype(np.int64), key, entering, *heap)
        self.potential = np.where(key[:-1] == FAR, 0, key[:-1] + known)
        return entering

    def way_to(self, entering: Array, node: int, ancestor: int) -> list[int]:
        way = []
        while node != ancestor:
            way.append(int(entering[node]))
            node = way[-1] // 3
        return way

    def push(self, way: list[int]) -> None:
        self.darts.cost[way, LACKING] = self._saturates[way]
        self.darts.cost[self.darts.twin[way], LACKING] = 0

    def prices(self, potential: Array) -> Array:
        """A price for each vertex: the least potential on its ring, which is where its path enters."""
        start, prices = self._network.darts.start, np.zeros(len(self._inside), np.int64)
        has_ring = np.diff(start) > 0
        prices[has_ring] = np.minimum.reduceat(potential, 2 * start[:-1][has_ring])
        return prices

    def write(self, matching: Matching, theta: int) -> None:
        """Put the paths into `matching`, without their loops, with prices for which they are cheapest at `theta`."""
        darts, inside = self._network.darts, self._inside
        # From every node at once, no shortest path needs a dart that is lacking.
        self.search(np.flatnonzero(np.repeat(inside, 2 * np.diff(darts.start))), theta)
        matching.price[inside] = self.prices(self.potential[:, LENGTH])[inside]
        matching.tail_dart[inside], matching.head_tail[inside] = SELF, np.flatnonzero(inside)
        matching.head_tail[self._network.sinks[inside[self._network.sinks]]] = OPEN
        is_used = self.darts.cost[self.darts.twin[::6], LACKING] == 0
        last_exit = np.empty_like(matching.tail_dart)
        _follow_flow(darts.start, darts.head, darts.twin, is_used, self._sources, last_exit, matching)


def dual_tree(darts: RingDarts, root: int, usable: Array) -> tuple[Array, Array]:
    """The faces from `root` outward across usable darts, and for each a dart between it and its parent."""
    faces, upward = np.empty(len(usable), np.int64), np.full(len(usable), NONE)
    return faces[: _grow_dual(darts, root, usable, faces, upward)], upward


def _ring_darts(network: Network) -> tuple[RingDarts, Array]:
    """The darts without flow, and which of them one unit of flow uses up."""
    start, head, twin, length, crossing, _ = network.darts
    nodes, tails = np.arange(2 * len(head)), head[twin]
    vertex = np.repeat(tails, 2)
    clockwise = np.where(nodes == 2 * start[vertex], 2 * start[vertex + 1], nodes) - 1
    twins, leaving, arriving = np.empty(3 * len(nodes), np.int64), 3 * nodes[::2], 6 * twin.astype(np.int64) + 3
    for one, other in (leaving, arriving), (3 * nodes + 2, 3 * clockwise + 1):
        twins[one], twins[other] = other, one
    is_arc = (length != NO_ARC) & ~np.isin(tails, network.sinks) & ~np.isin(head, network.sources)
    # A terminal's ring is free both ways, and so acts as one vertex.
    is_plain = ~np.isin(vertex, np.concatenate([network.sources, network.sinks]))
    cost, crossings = np.zeros((len(twins), PARTS), np.int64), np.zeros(len(twins), np.int64)
    cost[leaving, LACKING], cost[arriving, LACKING], cost[1::3, LACKING], cost[:, HOPS] = ~is_arc, 1, is_plain, 1
    for values, own in (cost[:, LENGTH], length * is_arc), (crossings, crossing):
        values[leaving], values[arriving] = own, -own
    saturates = np.repeat(is_plain, 3)
    saturates[leaving], saturates[arriving] = False, True
    darts = RingDarts(3 * np.arange(len(nodes) + 1), twins // 3, twins, np.full(len(twins), NONE), crossings, cost)
    _name_faces(darts)
    return darts, saturates


@kernel
def _name_faces(darts: RingDarts) -> None:
    for first in range(len(darts.head)):
        dart = first
        while darts.face[dart] == NONE:
            darts.face[dart] = first
            dart = next_on_face(darts.start, darts.head, darts.twin, dart)


@kernel
def _grow_dual(darts: RingDarts, root: int, usable: Array, faces: Array, upward: Array) -> int:
    faces[0], done, count = root, 0, 1
    while done < count:
        dart = faces[done]
        while True:
            other = darts.face[darts.twin[dart]]
            if usable[dart] and other != root and upward[other] == NONE:
                upward[other], faces[count] = darts.twin[dart], other
                count += 1
            dart = next_on_face(darts.start, darts.head, darts.twin, dart)
            if dart == faces[done]:
                break
        done += 1
    return count


@kernel
def _add_areas(darts: RingDarts, faces: Array, upward: Array, sizes: Array) -> None:
    """Each edge of a dual tree counts the faces below it, so that a circuit counts those that it encloses."""
    for at in range(len(faces) - 1, 0, -1):
        dart, size = upward[faces[at]], sizes[faces[at]]
        darts.cost[dart, AREA], darts.cost[darts.twin[dart], AREA] = size, -size
        sizes[darts.face[darts.twin[dart]]] += size


@step
def _sift(key: Array, heap: Array, slot: Array, size: int, place: int, node: int) -> None:
    """Put `node` into a heap, up or down from the vacant `place`."""
    while True:
        other = (place - 1) >> 1
        if place == 0 or not is_less(key[node], key[heap[other]]):
            other = 2 * place + 1
            other += other + 1 < size and is_less(key[heap[other + 1]], key[heap[other]])
            if other >= size or not is_less(key[heap[other]], key[node]):
                break
        heap[place], slot[heap[other]] = heap[other], place
        place = other
    heap[place], slot[node] = node, place


@kernel
def _dijkstra(
    darts: RingDarts, theta: int, known: Array, roots: Array, key: Array, entering: Array, heap: Array, slot: Array
) -> None:
    """A node's key is its distance less its `known` potential. The last row of `key` is for offers."""
    size, offer = 0, key[len(key) - 1]
    for root in roots:
        size += 1
        _sift(key, heap, slot, size, size - 1, root)
    while size:
        node, size = heap[0], size - 1
        _sift(key, heap, slot, size, 0, heap[size])
        slot[node] = _SETTLED
        for dart in range(3 * node, 3 * node + 3):
            other = darts.head[dart]
            for part in range(PARTS):
                offer[part] = key[node, part] + known[node, part] + darts.cost[dart, part] - known[other, part]
            offer[LENGTH] -= theta * darts.crossing[dart]
            if slot[other] != _SETTLED and is_less(offer, key[other]):
                for part in range(PARTS):
                    key[other, part] = offer[part]
                entering[other], size = dart, size + (slot[other] == NONE)
                _sift(key, heap, slot, size, size - 1 if slot[other] == NONE else slot[other], other)


@kernel
def _follow_flow(
    start: Array, head: Array, twin: Array, is_used: Array, sources: Array, last_exit: Array, matching: Matching
) -> None:
    """A path that always takes a vertex's last exit has no loops."""
    for source in sources:
        vertex, dart = source, start[source + 1] - 1
        while matching.head_tail[vertex] != OPEN:
            while not is_used[dart]:
                dart = dart - 1 if dart > start[vertex] else start[vertex + 1] - 1
            last_exit[vertex] = dart
            vertex, dart = head[dart], twin[dart]
        tail = source
        while tail != vertex:
            matching.tail_dart[tail], matching.head_tail[head[last_exit[tail]]] = last_exit[tail], tail
            tail = head[last_exit[tail]]
