"""Turn a cheapest flow round the annulus, in passes of Dijkstra's search.

The flow stays cheapest for the costs `length - theta * crossing`, so it is cheapest for its own
winding, and `theta` is a slope of the convex cost curve there. Raising `theta` until a residual
circuit round the annulus costs nothing does the work of the paper's maximum flow in the dual.
"""

from collections.abc import Iterator

import numpy as np

from router.kernels.compiled import Array, U, kernel
from router.solver.circuits import Circuit, circuits_of_parents, single_turn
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
    new_scratch,
    rematch,
    scan,
)

# Guesses grow fourfold; after this many in vain it is cheaper to ask whether any circuit exists.
_GUESSES = 4
# A guess that is far too high costs one pass, like the right one; one too low wastes a pass.
# So the first is this many arcs' lengths, and later ones this many times the last rise.
_FIRST_STRIDE, _STRIDE = 128, 12
# The budget, in passes of O(n log n) each. Grids take about two for a turn in a leap, and up to twenty otherwise.
FIRST_PASSES, PASSES_PER_TURN = 200, 50


class OverBudget(Exception):
    """A rotor has had its O(n log n) for each turn. Its matching is of no further use."""


class Rotor:
    """Rotates `matching` in place: counter-clockwise for `direction` 1, clockwise for -1.

    `turns` and `extra` are the windings and the length added so far. Once `wall` is set, it holds
    prices which prove that no further turn exists. A rotor that is not `aside` takes over the network's scratch.
    """

    def __init__(self, network: Network, matching: Matching, seam: Array, direction: int, aside: bool = False) -> None:
        self.network, self.matching, self.direction = network, matching, direction
        self.turns = self.extra = self.slope = 0
        self.wall: Array | None = None
        darts = network.darts
        self._tails = np.setdiff1d(darts.head[np.concatenate([seam, darts.twin[seam]])], network.sinks)
        degree = darts.start[self._tails + 1] - darts.start[self._tails]
        leaving = np.repeat(darts.start[self._tails + 1] - np.cumsum(degree), degree) + np.arange(degree.sum())
        self._heads = np.setdiff1d(np.concatenate([self._tails, darts.head[leaving]]), network.sources)
        self._unsettled, self._passes, self._most_turns = False, 0, 0
        self._scratch = new_scratch(darts) if aside else network.scratch
        lengths = darts.length[seam]
        self._stride = 1 + _FIRST_STRIDE * int(np.median(np.where(lengths == NO_ARC, 0, lengths)))
        self._start_from(matching.price)

    def turn(self, enough: int = FAR) -> bool:
        """Add one winding at the least cost, unless none exists or it costs `enough` or more."""
        before, circuit, stride, misses = self.slope, None, self._stride, 0
        while self.slope < enough:
            if circuit is None and misses == _GUESSES:
                circuit = self._any_circuit()
                if circuit is None:
                    return False
            guess = self.slope + stride if circuit is None else circuit.ratio
            guess = min(guess, enough, self.network.graph.total_length + 1)
            stale = guess > self.slope or self._unsettled
            cheaper = self._reprice(self.network.darts, self.matching, guess) if stale else None
            if cheaper is not None:
                circuit = cheaper
                continue
            self.slope = guess
            if circuit is not None and circuit.length == guess * circuit.winding:
                self._push(single_turn(self.network.darts, self.matching, circuit, self.direction, guess, self._spend))
                self._note_rise(guess - before)
                return True
            circuit, stride, misses = None, 4 * stride, min(misses + 1, _GUESSES)
        return False

    def leaping(self, goal: int) -> Iterator[None]:
        """Get to `goal` turns or nearly, and yield on the way. The flow is cheapest again only at the end.

        To prove a circuit the cheapest takes several passes, and to find a good one takes one. Later circuits
        undo most of what earlier ones got wrong. The rest lies at the seam, and is mended once.
        """
        darts, ratio, misses = self.network.darts, self.slope, 0
        while self.turns < goal and misses < _GUESSES:
            yield
            slope = min(ratio + self._stride * 4**misses, self.network.graph.total_length + 1)
            circuits = self._negative_circuits(darts, self.matching, slope)
            _lower_to_labels(self.matching.price, self._scratch, 0)
            misses = 0 if circuits else misses + 1
            if not circuits:
                self.slope = ratio = slope
            elif sum(circuit.winding for circuit in circuits) + self.turns > goal:
                circuits = [min(circuits, key=lambda one: one.ratio if one.winding > 0 else FAR)]
                if circuits[0].winding + self.turns > goal:
                    break
            for circuit in circuits:
                self._push(circuit)
            if ratios := [circuit.ratio for circuit in circuits if circuit.winding > 0]:
                self._note_rise(min(ratios) - ratio)
                ratio = min(ratios)
        self.slope = ratio
        while circuits := self._negative_circuits(darts, self.matching, self.slope):
            yield
            _lower_to_labels(self.matching.price, self._scratch, 0)
            mending = [circuit for circuit in circuits if circuit.winding <= 0]
            for circuit in mending:
                self._push(circuit)
            if not mending:
                self.slope = min(circuit.ratio for circuit in circuits)

    def _push(self, circuit: Circuit) -> None:
        rematch(self.network.darts, self.matching, circuit.nodes, circuit.via)
        self.turns, self.extra = self.turns + circuit.winding, self.extra + circuit.length
        self._most_turns = max(self._most_turns, self.turns)

    def _note_rise(self, rise: int) -> None:
        if rise > 0:
            self._stride = (self._stride + _STRIDE * rise) // 2 + 1

    def _spend(self) -> None:
        self._passes += 1
        if self._passes > FIRST_PASSES + PASSES_PER_TURN * (self._most_turns + 1):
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
        circuit = self._reprice(darts.with_lengths(darts.length & NO_ARC), unpriced, 1)
        self._start_from(self.matching.price)
        if circuit is None:
            self.wall = unpriced.price
        return circuit

    def _reprice(self, darts: Darts, matching: Matching, slope: int) -> Circuit | None:
        """Lower the prices to suit `slope`, or return a circuit that is cheaper than that."""
        circuit = min(self._negative_circuits(darts, matching, slope), key=lambda one: one.ratio, default=None)
        if circuit is not None:
            # Labels less the overshoot are feasible off the seam, and nearly right for the circuit's slope.
            keep = darts is self.network.darts and (self._unsettled or circuit.ratio > self.slope)
            _lower_to_labels(matching.price, self._scratch, slope - circuit.ratio if keep else FAR)
            self._unsettled |= keep
        return circuit

    def _negative_circuits(self, darts: Darts, matching: Matching, slope: int) -> list[Circuit]:
        """Disjoint circuits, whose labels are left in the scratch; or none, and then the prices suit `slope`.

        Only arcs from the seam's tails turn negative, so each pass relaxes those, looks for circuits
        of parents, and otherwise runs Dijkstra's search over the rest.
        """
        scratch, true_darts, theta = self._scratch, self.network.darts, slope * self.direction
        if matching.price.min() < -FAR // 2:
            raise GraphError("the lengths would overflow 64-bit prices; scale them down")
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
                return []
            if circuits := circuits_of_parents(true_darts, matching, scratch, seeds, self.direction):
                scratch.reach[around] = settled
                return circuits
            scan(darts, matching, scratch, around, theta, EVERYTHING)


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
