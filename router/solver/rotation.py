"""Turn a cheapest flow round the annulus, one winding at a time.

The flow stays cheapest for the costs `length - theta * crossing`, so it is cheapest for its own
winding, and `theta` is a slope of the convex cost curve there. Raising `theta` until a residual
circuit round the annulus costs nothing does the work of the paper's maximum flow in the dual.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from router.kernels.compiled import Array, kernel
from router.solver.embedding import NO_ARC
from router.solver.errors import GraphError
from router.solver.flow import Network
from router.solver.search import (
    EVERYTHING,
    FAR,
    SEEDS_ONLY,
    SELF,
    UNSEEN,
    Darts,
    Matching,
    Scratch,
    U,
    new_scratch,
    parent_node,
    rematch,
    scan,
    trace,
)

# Guesses grow fourfold; after this many in vain it is cheaper to ask whether any circuit exists.
_GUESSES = 4
# The budget, in passes of O(n log n) each. Grids take one to ten for a turn.
FIRST_PASSES, PASSES_PER_TURN = 200, 50


class OverBudget(Exception):
    """A rotor has had its O(n log n) for each turn. Its matching is of no further use."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """Heads, each with the dart that is to enter it. Each takes its tail from the next in the list."""

    nodes: Array
    via: Array
    length: int
    winding: int


class Rotor:
    """Rotates `matching` in place: counter-clockwise for `direction` 1, clockwise for -1.

    `turns` and `extra` are the windings and the length added so far. Once `wall` is set, it holds
    prices which prove that no further turn exists.
    """

    def __init__(self, network: Network, matching: Matching, seam: Array, direction: int) -> None:
        self.network, self.matching, self.direction = network, matching, direction
        self.turns = self.extra = self.slope = 0
        self.wall: Array | None = None
        darts = network.darts
        self._tails = np.setdiff1d(darts.head[np.concatenate([seam, darts.twin[seam]])], network.sinks)
        degree = darts.start[self._tails + 1] - darts.start[self._tails]
        leaving = np.repeat(darts.start[self._tails + 1] - np.cumsum(degree), degree) + np.arange(degree.sum())
        self._heads = np.setdiff1d(np.concatenate([self._tails, darts.head[leaving]]), network.sources)
        self._unsettled, self._passes_left = False, FIRST_PASSES
        # The two directions may run at once.
        self._scratch = network.scratch if direction > 0 else new_scratch(darts)
        lengths = darts.length[seam]
        # A guess that is far too high costs one pass, like the right one. One that is too low wastes a pass.
        self._stride = 1 + 128 * int(np.median(np.where(lengths == NO_ARC, 0, lengths)))
        self._start_from(matching.price)

    def turn(self, enough: int = FAR) -> bool:
        """Add one winding at the least cost, unless none exists or it costs `enough` or more."""
        before, self._passes_left = self.slope, self._passes_left + PASSES_PER_TURN
        circuit, stride, misses = None, self._stride, 0
        while self.slope < enough:
            if circuit is None and misses == _GUESSES:
                circuit = self._any_circuit()
                if circuit is None:
                    return False
            guess = self.slope + stride if circuit is None else circuit.length // circuit.winding
            guess = min(guess, enough, self.network.graph.total_length + 1)
            stale = guess > self.slope or self._unsettled
            cheaper = self._reprice(self.network.darts, self.matching, guess) if stale else None
            if cheaper is not None:
                circuit = cheaper
                continue
            self.slope = guess
            if circuit is not None and circuit.length == guess * circuit.winding:
                circuit = single_turn(self.network.darts, self.matching, circuit, self.direction, guess, self._spend)
                rematch(self.network.darts, self.matching, circuit.nodes, circuit.via)
                self.turns, self.extra = self.turns + 1, self.extra + circuit.length
                if guess > before:
                    self._stride = (self._stride + 12 * (guess - before)) // 2 + 1
                return True
            circuit, stride, misses = None, 4 * stride, min(misses + 1, _GUESSES)
        return False

    def _spend(self) -> None:
        self._passes_left -= 1
        if self._passes_left < 0:
            raise OverBudget

    def _start_from(self, price: Array) -> None:
        scratch = self._scratch
        scratch.reach[:], scratch.parent[:], scratch.counts[0] = price, UNSEEN, 0
        scratch.reach[self.network.sources] = -FAR

    def _any_circuit(self) -> Circuit | None:
        """Search with all lengths at zero, where any circuit in this direction is negative."""
        darts = self.network.darts
        unpriced = self.matching._replace(price=np.zeros_like(self.matching.price))
        self._start_from(unpriced.price)
        circuit = self._reprice(darts._replace(length=darts.length & NO_ARC), unpriced, 1)
        self._start_from(self.matching.price)
        if circuit is None:
            self.wall = unpriced.price
        return circuit

    def _reprice(self, darts: Darts, matching: Matching, slope: int) -> Circuit | None:
        """Lower the prices to suit `slope`, or return a circuit that is cheaper than that.

        Only arcs from the seam's tails turn negative, so each pass relaxes those, looks for a circuit
        of parents, and otherwise runs Dijkstra's search over the rest.
        """
        scratch, true_darts, theta = self._scratch, self.network.darts, slope * self.direction
        matched = matching.tail_dart[self._tails]
        seeds = np.where(matched == SELF, self._tails, darts.head[matched])
        around = np.union1d(seeds, self._heads)
        while True:
            self._spend()
            settled = scratch.reach[around]
            scan(darts, matching, scratch, seeds, theta, SEEDS_ONLY)
            if (settled == scratch.reach[around]).all():
                _lower_to_labels(matching.price, scratch, 0)
                self._unsettled = False
                break
            node = _cheapest_circuit(true_darts, matching, scratch, seeds, self.direction)
            if node < 0:
                scan(darts, matching, scratch, around, theta, EVERYTHING)
                continue
            nodes = scratch.stack[: trace(darts, matching, scratch.parent, node, scratch.stack)].copy()
            circuit = _measured(true_darts, matching, nodes, scratch.parent[nodes], self.direction)
            # Labels less the overshoot are feasible off the seam, and nearly right for the circuit's slope.
            ratio, scratch.reach[around] = circuit.length // circuit.winding, settled
            keep = darts is true_darts and (self._unsettled or ratio > self.slope)
            _lower_to_labels(matching.price, scratch, slope - ratio if keep else FAR)
            self._unsettled |= keep
            return circuit
        if matching.price.min() < -FAR // 2:
            raise GraphError("the lengths would overflow 64-bit prices; scale them down")
        return None


def _change(values: Array, matching: Matching, nodes: Array, via: Array) -> Array:
    """For each step of a circuit, the value of the dart taken less that of the dart given up."""
    dropped = matching.tail_dart[matching.head_tail[np.roll(nodes, -1)]]
    change: Array = np.where(via == SELF, 0, values[via]) - np.where(dropped == SELF, 0, values[dropped])
    return change


def _measured(darts: Darts, matching: Matching, nodes: Array, via: Array, direction: int) -> Circuit:
    length, winding = (int(_change(values, matching, nodes, via).sum()) for values in (darts.length, darts.crossing))
    return Circuit(nodes, via, length, direction * winding)


def single_turn(
    darts: Darts, matching: Matching, circuit: Circuit, direction: int, slope: int, spend: Callable[[], None]
) -> Circuit:
    """Cut a tight circuit down to one that winds once.

    A circuit that winds more often crosses itself, which it can only do by passing both the head
    and the tail of a used vertex. Matching that vertex to itself closes a loop that is tight too.
    """
    while circuit.winding > 1:
        nodes, count = circuit.nodes, len(circuit.nodes)
        tails = matching.head_tail[nodes]
        for head_at, tail_at in zip(*np.intersect1d(nodes, tails, return_indices=True)[1:]):
            spend()
            loop = np.arange(tail_at, tail_at + (head_at - tail_at) % count + 1) % count
            via = np.append(circuit.via[loop[:-1]], SELF)
            part = _measured(darts, matching, nodes[loop], via, direction)
            if 0 < part.winding < circuit.winding and part.length == slope * part.winding:
                circuit = part
                break
        else:
            raise AssertionError("a circuit that winds twice must cross itself")
    return circuit


@kernel
def _cheapest_circuit(darts: Darts, matching: Matching, scratch: Scratch, seeds: Array, direction: int) -> int:
    """A node on the circuit of parents with the least length for each winding, or -1."""
    parent, mark, marked = scratch.parent, scratch.mark, scratch.stack
    best, best_ratio, count = -1, FAR, 0
    for index in range(len(seeds)):
        node = seeds[index]
        while parent[node] != UNSEEN and mark[node] < 0:
            mark[node], marked[count] = index, node
            count += 1
            node = parent_node(darts, matching, parent, node)
        if mark[node] != index:
            continue
        first, length, winding = node, 0, 0
        while True:
            gained, dropped = parent[node], matching.tail_dart[matching.head_tail[node]]
            if gained != SELF:
                length, winding = length + darts.length[gained], winding + darts.crossing[gained]
            if dropped != SELF:
                length, winding = length - darts.length[dropped], winding - darts.crossing[dropped]
            node = parent_node(darts, matching, parent, node)
            if node == first:
                break
        if length // (winding * direction) < best_ratio:
            best, best_ratio = node, length // (winding * direction)
    for index in range(count):
        mark[marked[index]] = -1
    return best


@kernel
def _lower_to_labels(price: Array, scratch: Scratch, margin: int) -> None:
    """Lower each price to its label plus `margin`, and clear the search's marks."""
    # When most are marked, the order in memory is much quicker than that of the search.
    is_most = 4 * scratch.counts[0] > len(price)
    for index in range(len(price) if is_most else scratch.counts[0]):
        node = U(index if is_most else scratch.touched[index])
        if scratch.parent[node] != UNSEEN:
            price[node] = scratch.reach[node] = min(price[node], scratch.reach[node] + margin)
            scratch.parent[node] = UNSEEN
    scratch.counts[0] = 0
