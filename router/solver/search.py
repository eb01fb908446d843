"""Dijkstra's search in the residual graph of a matching.

Disjoint paths are a perfect matching of tails to heads, in which an unused vertex matches itself
at no cost. Sources are only tails and sinks only heads. A search *node* is a head; leaving it means
giving its tail another head. An arc costs `length - theta * crossing`.

Invariant between searches: for each node v with tail u, and each other head w that u could take,
`price[v] - cost(u, v) + cost(u, w) >= price[w]`. A search lowers `reach`, and a node's key is
`reach - price`.
"""

from typing import Any, NamedTuple

import numpy as np

from router.kernels.compiled import Array, kernel, step

FAR = 1 << 60
SELF = -1
"""In `tail_dart` and `parent`: the vertex is matched to itself."""
OPEN = -1
"""In `head_tail`: a sink that no path ends at."""
UNSEEN = -2
ROOT = -3
SEEDS_ONLY, FIRST_SINK, EVERYTHING = range(3)
"""How far a search goes."""
_IDLE, _PENDING = -1, -2
SIGNED: Any = np.int32
U: Any = np.uint32
"""Marks an index as not negative, which spares numba's test for counting from the end."""


class Darts(NamedTuple):
    start: Array
    head: Array
    twin: Array
    length: Array
    crossing: Array


class Matching(NamedTuple):
    tail_dart: Array
    head_tail: Array
    price: Array

    def copy(self) -> "Matching":
        return Matching(self.tail_dart.copy(), self.head_tail.copy(), self.price.copy())


class Scratch(NamedTuple):
    """Work arrays, one entry a vertex. `touched[: counts[0]]` are the nodes whose `parent` is set."""

    reach: Array
    parent: Array
    touched: Array
    stack: Array
    slot: Array
    heap_node: Array
    heap_key: Array
    counts: Array


def new_scratch(vertices: int) -> Scratch:
    return Scratch(
        reach=np.full(vertices, FAR, np.int64),
        parent=np.full(vertices, UNSEEN, np.int32),
        touched=np.empty(vertices + 1, np.int32),
        stack=np.empty(2 * vertices + 1, np.int32),
        slot=np.full(vertices, _IDLE, np.int32),
        heap_node=np.empty(vertices + 1, np.int32),
        heap_key=np.empty(vertices + 1, np.int64),
        counts=np.zeros(2, np.int64),
    )


@step
def _sift_up(nodes: Array, keys: Array, slot: Array, place: int, node: int, key: int) -> None:
    while place > 0 and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        nodes[place], keys[place] = nodes[above], keys[above]
        slot[nodes[place]] = place
        place = above
    nodes[place], keys[place], slot[node] = node, key, place


@step
def _drop_top(nodes: Array, keys: Array, slot: Array, size: int) -> None:
    """Remove the least key from a heap that then has `size` entries."""
    top, place = nodes[0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1 + (keys[2 * place + 2] < keys[2 * place + 1] and 2 * place + 2 < size)
        nodes[place], keys[place] = nodes[child], keys[child]
        slot[nodes[place]] = place
        place = child
    _sift_up(nodes, keys, slot, place, nodes[size], keys[size])
    slot[top] = _IDLE


@kernel
def scan(darts: Darts, matching: Matching, scratch: Scratch, seeds: Array, theta: int, until: int) -> int:
    """Relax the arcs that leave `seeds`, then settle nodes in the order of their keys.

    Arcs of negative reduced cost count only when they leave a seed. Returns the open sink at which
    the search stopped, or -1. `counts[1]` becomes the number
    of keys that were reached. Takes O(m log n).
    """
    start, head, _, length, crossing = darts
    tail_dart, head_tail, price = matching
    reach, parent, touched, stack, slot, nodes, keys, counts = scratch
    seen, taken = counts[0], 0
    # Nodes at the current key sit at the bottom of `stack`. The others wait at its top until that
    # key is used up: on a grid most are reached for free by then, and never enter the heap.
    ready, waiting, heaped = len(seeds), len(stack), 0
    for index in range(ready):
        stack[index] = seeds[index]
    level, found = -FAR, -1
    while True:
        if ready:
            ready -= 1
            node = U(stack[U(ready)])
        elif until == SEEDS_ONLY:
            break
        else:
            least = keys[0] if heaped else FAR
            for index in range(waiting, len(stack)):
                key = reach[U(stack[U(index)])] - price[U(stack[U(index)])]
                least = min(least, key if key > level else FAR)
            if least == FAR:
                break
            for index in range(waiting, len(stack)):
                late = U(stack[U(index)])
                key, slot[late] = reach[late] - price[late], _IDLE
                if key == least:
                    stack[U(ready)] = late
                    ready += 1
                elif key > level:
                    _sift_up(nodes, keys, slot, heaped, SIGNED(late), key)
                    heaped += 1
            while heaped and keys[0] == least:
                stack[U(ready)] = nodes[0]
                ready += reach[U(nodes[0])] - price[U(nodes[0])] == least
                heaped -= 1
                _drop_top(nodes, keys, slot, heaped)
            level, waiting, taken = least, len(stack), taken + 1
            continue
        if head_tail[node] == OPEN:
            if until == FIRST_SINK:
                found = node
                break
            continue
        tail = U(head_tail[node])
        base, last, matched = reach[node], start[tail + 1], tail_dart[tail]
        if matched != SELF:
            base -= length[U(matched)] - theta * crossing[U(matched)]
        # One extra turn offers a used tail its own head.
        for dart in range(start[tail], last + (matched != SELF)):
            other, offer, via = tail, base, SELF
            if dart < last:
                other, offer, via = U(head[U(dart)]), base + length[U(dart)] - theta * crossing[U(dart)], dart
            if offer >= reach[other]:
                continue
            key = offer - price[other]
            if key < level:
                continue
            touched[U(seen)] = other
            seen += parent[other] == UNSEEN
            reach[other], parent[other] = offer, via
            if key == level:
                stack[U(ready)] = other
                ready += 1
            elif slot[other] == _IDLE:
                waiting -= 1
                stack[U(waiting)], slot[other] = other, _PENDING
            elif slot[other] >= 0:
                _sift_up(nodes, keys, slot, slot[other], SIGNED(other), key)
    for index in range(waiting, len(stack)):
        slot[stack[index]] = _IDLE
    for index in range(heaped):
        slot[nodes[index]] = _IDLE
    counts[0], counts[1] = seen, taken
    return found


@step
def parent_node(darts: Darts, matching: Matching, parent: Array, node: int) -> int:
    """The node from which the search reached `node`."""
    tail: int = node if parent[node] == SELF else darts.head[darts.twin[parent[node]]]
    previous: int = tail if matching.tail_dart[tail] == SELF else darts.head[matching.tail_dart[tail]]
    return previous


@kernel
def trace(darts: Darts, matching: Matching, parent: Array, last: int, nodes: Array) -> int:
    """List the nodes from `last` back to a root (left out), or once round a circuit of parents."""
    count, node = 0, last
    while parent[node] != ROOT and (count == 0 or node != last):
        nodes[count] = node
        count += 1
        node = parent_node(darts, matching, parent, node)
    return count


def rematch(darts: Darts, matching: Matching, nodes: Array, via: Array) -> None:
    """Give each of the heads `nodes` the tail of its dart in `via`."""
    tails = np.where(via == SELF, nodes, darts.head[darts.twin[via]])
    matching.head_tail[nodes] = tails
    matching.tail_dart[tails] = via
