"""Circuits in the residual graph of a matching."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from router.kernels.compiled import Array, kernel
from router.solver.search import SELF, UNSEEN, Darts, Matching, Scratch, parent_node, trace

# Most seeds lead to the same circuit, by long ways of their own. Once there is one, only a sample is followed.
_SAMPLE = 16


@dataclass(frozen=True, eq=False)
class Circuit:
    """Heads, each with the dart that is to enter it. Each takes its tail from the next in the list."""

    nodes: Array
    via: Array
    length: int
    winding: int

    @property
    def ratio(self) -> int:
        """The greatest slope at which it gains nothing, if it winds forward."""
        return self.length // self.winding


def circuits_of_parents(
    darts: Darts, matching: Matching, scratch: Scratch, seeds: Array, direction: int
) -> list[Circuit]:
    """Some that a search's parents lead to from `seeds`; at least one, if there is any."""
    members, circuits = np.empty_like(seeds), []
    for node in members[: _one_on_each(darts, matching, scratch, seeds, members)].tolist():
        nodes = scratch.stack[: trace(darts, matching, scratch.parent, node, scratch.stack)].copy()
        circuits.append(_measured(darts, matching, nodes, scratch.parent[nodes], direction))
    return circuits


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
def _one_on_each(darts: Darts, matching: Matching, scratch: Scratch, seeds: Array, members: Array) -> int:
    parent, mark, marked = scratch.parent, scratch.mark, scratch.stack
    found, count = 0, 0
    for index in range(len(seeds)):
        if found and index % _SAMPLE:
            continue
        node = seeds[index]
        while parent[node] != UNSEEN and mark[node] < 0:
            mark[node], marked[count] = index, node
            count += 1
            node = parent_node(darts, matching, parent, node)
        if mark[node] == index:
            members[found] = node
            found += 1
    for index in range(count):
        mark[marked[index]] = -1
    return found
