"""Dijkstra's search in the residual graph of a matching.

Disjoint paths are a perfect matching of tails to heads, in which an unused vertex matches itself
at no cost. Sources are only tails and sinks only heads. A search *node* is a head; leaving it means
giving its tail another head. An arc costs `length - theta * crossing`.

Invariant between searches: for each node v with tail u, and each other head w that u could take,
`price[v] - cost(u, v) + cost(u, w) >= price[w]`. A search lowers `reach`, and a node's key is
`reach - price`.
"""

from typing import NamedTuple

import numpy as np

from router.kernels.compiled import Array, U, inlined, kernel, prefetch, record, step
from router.kernels.heap import pop, push

FAR = 1 << 60
SELF = -1
"""In `tail_dart` and `parent`: the vertex is matched to itself."""
OPEN = -1
"""In `head_tail`: a sink that no path ends at."""
UNSEEN = -2
ROOT = -3
SEEDS_ONLY, FIRST_SINK, EVERYTHING = range(3)
"""How far a search goes."""
_OFFER = record(whole="node via reach")
_OFFERS, _FEW = 1 << 15, 64


class Darts(NamedTuple):
    """Searches wait for memory. So `short` repeats each length in 32 bits, or is -1 if it is too long or on a seam."""

    start: Array
    head: Array
    twin: Array
    length: Array
    crossing: Array
    short: Array

    def with_lengths(self, length: Array) -> "Darts":
        short = length.astype(np.int32)
        short[(short != length) | (self.crossing != 0)] = -1
        return self._replace(length=length, short=short)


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
    mark: Array
    heap_node: Array
    heap_key: Array
    offers: Array
    counts: Array


def new_scratch(darts: Darts) -> Scratch:
    vertices = len(darts.start) - 1
    offers = min(_OFFERS + int(np.diff(darts.start).max()), len(darts.head) + vertices)
    # All that `scan` lets in between two weedings, so the heap is never full.
    heaped = vertices + vertices // 4 + _FEW + offers
    return Scratch(
        reach=np.full(vertices, FAR, np.int64),
        parent=np.full(vertices, UNSEEN, np.int32),
        touched=np.empty(vertices + 1, np.int32),
        stack=np.empty(vertices + 1, np.int32),
        mark=np.full(vertices, -1, np.int32),
        heap_node=np.empty(heaped, np.int32),
        heap_key=np.empty(heaped, np.int64),
        offers=np.empty(offers, _OFFER),
        counts=np.zeros(2, np.int64),
    )


@kernel
def scan(darts: Darts, matching: Matching, scratch: Scratch, seeds: Array, theta: int, until: int) -> int:
    """Relax the arcs that leave `seeds`, then settle nodes in the order of their keys.

    Arcs of negative reduced cost count only when they leave a seed. Returns the open sink at which
    the search stopped, or -1. `counts[1]` becomes the number of keys that were reached. Takes O(m log n).
    """
    reach, parent, touched, queue, _, nodes, keys, offers, counts = scratch
    for index in range(len(seeds)):
        queue[index] = seeds[index]
    level, first, last, heaped, crowded, counts[1] = -FAR, 0, len(seeds), 0, _FEW, 0
    while True:
        first, last, count, found = _flood(darts, matching, scratch, theta, level, first, last, until == FIRST_SINK)
        if found >= 0:
            break
        for index in range(count):
            node, offer = U(offers[index].node), offers[index].reach
            if offer < reach[node] and offer - matching.price[node] > level:
                touched[counts[0]] = node
                counts[0] += parent[node] == UNSEEN
                reach[node], parent[node] = offer, offers[index].via
                heaped = push(keys, nodes, heaped, offer - matching.price[node], node)
        # Most entries are outdated before their turn, and weeding costs less than popping them.
        if heaped > crowded:
            size, heaped = heaped, 0
            for index in range(size):
                if reach[U(nodes[index])] - matching.price[U(nodes[index])] == keys[index]:
                    heaped = push(keys, nodes, heaped, keys[index], nodes[index])
            crowded = heaped + min(heaped, len(reach) // 4) + _FEW
        if first < last:
            continue
        if until == SEEDS_ONLY or not heaped:
            break
        level, first, last = keys[0], 0, 0
        while heaped and keys[0] == level:
            queue[last] = nodes[0]
            last += reach[U(nodes[0])] - matching.price[U(nodes[0])] == level
            heaped = pop(keys, nodes, heaped)
        counts[1], soon = counts[1] + (last > 0), nodes[0]
        prefetch(reach, soon), prefetch(matching.price, soon), prefetch(matching.head_tail, soon)
        prefetch(matching.tail_dart, soon), prefetch(darts.start, soon)
    return found


@step
def _flood(
    darts: Darts, matching: Matching, scratch: Scratch, theta: int, level: int, first: int, last: int, to_sink: bool
) -> tuple[int, int, int, int]:
    """Spread from `stack[first:last]` along the arcs that keep the key at `level`, and only note the other offers.

    On a grid most of those are beaten by the time that they are looked at, and never enter the heap.
    Returns what is left of the queue, the number of offers, and the open sink that was found or -1.
    """
    tail_dart, head_tail, _ = matching
    seen, count, found = scratch.counts[0], 0, -1
    while first < last and count < _OFFERS:
        # Depth first meets a sink sooner. Breadth first leaves time for the prefetches.
        node = U(scratch.stack[U(last - 1 if to_sink else first)])
        first, last = first + (not to_sink), last - to_sink
        if head_tail[node] == OPEN:
            if to_sink:
                found = node
                break
            continue
        tail, base = U(head_tail[node]), scratch.reach[node]
        if tail_dart[tail] != SELF:
            base -= _cost(darts, tail_dart[tail], theta)
            seen, last, count = _offer(darts, matching, scratch, tail, SELF, base, level, seen, last, count)
        for dart in range(darts.start[tail], darts.start[tail + 1]):
            other, offer = darts.head[U(dart)], base + _cost(darts, dart, theta)
            seen, last, count = _offer(darts, matching, scratch, other, dart, offer, level, seen, last, count)
    scratch.counts[0] = seen
    return first, last, count, found


@inlined
def _cost(darts: Darts, dart: int, theta: int) -> int:
    short: int = darts.short[U(dart)]
    return short if short >= 0 else darts.length[U(dart)] - theta * darts.crossing[U(dart)]


@inlined
def _offer(
    darts: Darts,
    matching: Matching,
    scratch: Scratch,
    node: int,
    via: int,
    offer: int,
    level: int,
    seen: int,
    last: int,
    count: int,
) -> tuple[int, int, int]:
    """Queue the node or note the offer, if it is better. Returns the new sizes of `touched`, the queue and `offers`."""
    at = U(node)
    if offer >= scratch.reach[at]:
        return seen, last, count
    if offer - matching.price[at] != level:
        noted = scratch.offers[U(count)]
        noted.node, noted.via, noted.reach = node, via, offer
        return seen, last, count + 1
    scratch.touched[U(seen)] = scratch.stack[U(last)] = node
    seen += scratch.parent[at] == UNSEEN
    scratch.reach[at], scratch.parent[at], soon = offer, via, darts.start[at]
    prefetch(matching.head_tail, at), prefetch(matching.tail_dart, at)
    prefetch(darts.head, soon), prefetch(darts.short, soon)
    return seen, last + 1, count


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
