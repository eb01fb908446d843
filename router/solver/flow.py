"""Minimum-cost flow by successive shortest paths, with any source going to any sink."""

import numpy as np

from router.kernels.compiled import Array, U, kernel, prefetch
from router.progress import advance
from router.solver.errors import GraphError
from router.solver.faces import NO_SEAM
from router.solver.proofs import Cut
from router.solver.search import (
    EVERYTHING,
    FAR,
    FIRST_SINK,
    OPEN,
    ROOT,
    SELF,
    UNSEEN,
    Darts,
    Matching,
    Scratch,
    new_scratch,
    rematch,
    scan,
    trace,
)
from router.solver.tiles import Numbering

# Searches that pay may cover the graph this many times over before the prices are refreshed.
_REFRESH = 4
_GOOD_ROUND = 8


class Network:
    """A graph with its terminals, and the work arrays of one solve. It takes old numbers, and holds new ones."""

    def __init__(self, numbering: Numbering, sources: Array, sinks: Array, seams: Array = NO_SEAM) -> None:
        graph = numbering.graph
        # A price moves by at most the total length for each source and for each crossing of the seam.
        if graph.total_length * (len(sources) + 2 * len(seams) + 4) >= FAR // 2:
            raise GraphError(
                f"lengths that add up to {graph.total_length:.3g} could overflow 64-bit prices "
                f"with {len(sources)} paths; scale them down"
            )
        self.graph, self.numbering, seams = graph, numbering, numbering.new_darts(seams)
        self.sources, self.sinks = numbering.new_vertices(sources), numbering.new_vertices(sinks)
        crossing = np.zeros(len(graph.dart_head), np.int8)
        crossing[seams], crossing[numbering.twin[seams]] = 1, -1
        darts = Darts(numbering.start, numbering.head, numbering.twin, numbering.length, crossing, crossing)
        self.darts = darts.with_lengths(numbering.length)
        self.scratch = new_scratch(self.darts)

    def touched(self) -> Array:
        return self.scratch.touched[: self.scratch.counts[0]]

    def path_darts(self, matching: Matching, source: int) -> Array:
        count = _follow(self.darts.head, matching.tail_dart, int(source), self.scratch.stack)
        return self.scratch.stack[:count].copy()


def cheapest_flow(network: Network) -> Matching | Cut:
    """The cheapest disjoint paths from all sources, or a cut that forbids them. O(k m log n)."""
    scratch, size, total = network.scratch, network.graph.vertex_count, len(network.sources)
    matching = _empty_matching(network)
    scratch.reach[network.sources] = -FAR
    waiting, stranded = _spread_out(network.sources).tolist(), []
    paid_work = free_work = 0
    while waiting:
        advance("finding paths", total - len(waiting), total)
        if paid_work > _REFRESH * size and len(network.sinks) == total:
            _refresh_prices(network, matching, np.array(waiting, np.int32))
            paid_work, free_work = 0, size
        if free_work >= size:
            waiting, free_work = _take_free_paths(network, matching, waiting), 0
            continue
        seeds = np.array([waiting.pop(0)], np.int32)
        scratch.reach[seeds], scratch.parent[seeds] = 0, ROOT
        sink = scan(network.darts, matching, scratch, seeds, 0, FIRST_SINK)
        scratch.reach[seeds] = -FAR
        if sink < 0:
            # No later path can leave this region either, so shut it and keep its nodes for the cut.
            stranded += [seeds, network.touched().copy()]
            scratch.reach[network.touched()] = -FAR
            scratch.counts[0] = 0
            continue
        covered, keys = scratch.counts
        paid_work, free_work = paid_work + covered * (keys > 1), free_work + covered * (keys <= 1)
        _augment(network, matching, sink)
        _lower_prices(matching.price, scratch, scratch.reach[sink] - matching.price[sink])
    return _cut(network, matching, np.concatenate(stranded)) if stranded else matching


def _augment(network: Network, matching: Matching, sink: int) -> None:
    scratch = network.scratch
    nodes = scratch.stack[: trace(network.darts, matching, scratch.parent, sink, scratch.stack)]
    rematch(network.darts, matching, nodes, scratch.parent[nodes])


def _take_free_paths(network: Network, matching: Matching, sources: list[int]) -> list[int]:
    """Serve the sources that reach a sink at no reduced cost, and return the others.

    The searches of one round share their marks, so together they cover the graph at most once.
    """
    scratch = network.scratch
    while True:
        left = []
        for source in sources:
            scratch.parent[source] = ROOT
            sink = _free_path(network.darts, matching, scratch, source)
            if sink < 0:
                left.append(source)
            else:
                _augment(network, matching, sink)
        scratch.parent[network.touched()], scratch.counts[0] = UNSEEN, 0
        if len(sources) - len(left) < _GOOD_ROUND:
            return left
        sources = left


def _empty_matching(network: Network) -> Matching:
    """No paths yet, and prices that steer each search toward the sinks."""
    darts, scratch, count = network.darts, network.scratch, network.graph.vertex_count
    matching = Matching(np.full(count, SELF, np.int32), np.arange(count, dtype=np.int32), np.zeros(count, np.int64))
    # Sinks that may stay open must share the highest price. If none may, pricing by the distance from
    # the sources is allowed, and halves the searches: the far corners are then as attractive as the rest.
    spare = len(network.sinks) > len(network.sources)
    roots = network.sinks if spare else network.sources
    scratch.reach[roots] = 0
    scan(darts.with_lengths(darts.length[darts.twin]) if spare else darts, matching, scratch, roots, 0, EVERYTHING)
    np.minimum(scratch.reach, network.graph.total_length + 1, out=matching.price)
    if spare:
        np.negative(matching.price, out=matching.price)
    scratch.reach[:], scratch.parent[:], scratch.counts[0] = FAR, UNSEEN, 0
    matching.head_tail[network.sinks] = OPEN
    return matching


def _refresh_prices(network: Network, matching: Matching, sources: Array) -> None:
    """Make every open sink free to reach from one of the waiting sources.

    A search that must pay anything at all first covers everything that is free, which on a grid is
    most of it. After this, many searches in a row pay nothing.
    """
    darts, scratch = network.darts, network.scratch
    for source in sources:
        leaving = slice(darts.start[source], darts.start[source + 1])
        offers = matching.price[darts.head[leaving]] - darts.length[leaving]
        scratch.reach[source] = max(offers[offers > -FAR], default=0)
    scan(darts, matching, scratch, sources, 0, EVERYTHING)
    scratch.reach[sources], reached = -FAR, network.touched()
    _lower_prices(matching.price, scratch, (scratch.reach[reached] - matching.price[reached]).max(initial=0))


def _spread_out(sources: Array) -> Array:
    """The sources in an order that ignores the caller's, and that keeps early searches apart."""
    return np.sort(sources)[np.argsort(np.arange(len(sources)) * 0.6180339887498949 % 1)]


def _cut(network: Network, matching: Matching, nodes: Array) -> Cut:
    """Read a cut off the nodes that stranded sources reach: heads whose own tail is out of reach."""
    is_head, is_tail = np.zeros((2, network.graph.vertex_count), np.bool_)
    is_head[nodes] = True
    is_tail[matching.head_tail[nodes]] = True
    beyond = network.sinks[~is_head[network.sinks]]
    is_head[network.sinks] = False
    parts = network.sources[is_tail[network.sources]], beyond, np.flatnonzero(is_head & ~is_tail)
    return Cut(*(tuple(part.tolist()) for part in parts))


@kernel
def _free_path(darts: Darts, matching: Matching, scratch: Scratch, source: int) -> int:
    """Search depth first, through unmarked nodes and along tight arcs, for an open sink. Returns it or -1."""
    start, head, _, length, _, _ = darts
    tail_dart, head_tail, price = matching
    parent, trail, resume = scratch.parent, scratch.stack, scratch.heap_node
    source_price = -FAR
    for dart in range(start[source], start[source + 1]):
        source_price = max(source_price, price[head[dart]] - length[dart])
    depth, trail[0], resume[0] = 0, source, start[source]
    while depth >= 0:
        node = U(trail[U(depth)])
        tail = U(head_tail[node])
        base, last, matched = price[node] if depth else source_price, start[tail + 1], tail_dart[tail]
        if matched != SELF:
            base -= length[U(matched)]
        depth -= 1
        for dart in range(resume[U(depth + 1)], last + (matched != SELF)):
            other, offer, via = tail, base, SELF
            if dart < last:
                other, offer, via = U(head[U(dart)]), base + length[U(dart)], dart
            if offer == price[other] and parent[other] == UNSEEN and scratch.reach[other] == FAR:
                parent[other], scratch.touched[scratch.counts[0]] = via, other
                scratch.counts[0] += 1
                if head_tail[other] == OPEN:
                    return int(other)
                depth += 2
                resume[U(depth - 1)], trail[U(depth)], resume[U(depth)] = dart + 1, other, start[U(head_tail[other])]
                break
    return -1


@kernel
def _lower_prices(price: Array, scratch: Scratch, distance: int) -> None:
    """Make the paths just found tight, and clear the search's marks."""
    for index in range(scratch.counts[0]):
        node, later = scratch.touched[index], scratch.touched[min(index + 16, len(price))]
        prefetch(price, later), prefetch(scratch.reach, later), prefetch(scratch.parent, later)
        price[node] = min(price[node], scratch.reach[node] - distance)
        scratch.reach[node], scratch.parent[node] = FAR, UNSEEN
    scratch.counts[0] = 0


@kernel
def _follow(dart_head: Array, tail_dart: Array, source: int, darts: Array) -> int:
    count, vertex = 0, source
    while tail_dart[vertex] != SELF:
        darts[count] = tail_dart[vertex]
        vertex = dart_head[darts[count]]
        count += 1
    return count
