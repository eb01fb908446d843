"""Rotate a cheapest flow both ways round, to the nearest windings that connect the pairs."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from threading import Event
from typing import TypeVar

from router.kernels.compiled import Array
from router.progress import advance
from router.solver.flow import Network
from router.solver.pivots import PivotRotor
from router.solver.ring_graph import RingFlow
from router.solver.rotation import OverBudget, Rotor
from router.solver.search import FAR, Matching

AnyRotor = Rotor | PivotRotor
NewRotor = Callable[[Matching, int, bool], AnyRotor]
"""From a matching that it may change, a direction, and whether it is to run beside another."""
R = TypeVar("R")


def within_the_bound(
    network: Network, matching: Matching, sources: Array, seam: Array, work: Callable[[NewRotor], R]
) -> R:
    """Do `work` with the fast rotors. If one spends its budget, begin again as the paper does, from a new `matching`.

    The matching's prices do not carry over to the ring graph, and a new flow costs no more than k turns.
    `sources` and `seam` have the graph's own numbers.
    """
    sources, seam = network.numbering.new_vertices(sources), network.numbering.new_darts(seam)
    try:
        return work(lambda own, direction, aside: Rotor(network, own, seam, direction, aside))
    except OverBudget:
        flow = RingFlow(network, sources, seam)
        flow.write(matching, 0)
        return work(lambda own, direction, _: PivotRotor(flow, own, direction))


def turned(new_rotor: NewRotor, matching: Matching, goals: Sequence[int]) -> tuple[list[AnyRotor], AnyRotor | None]:
    """A rotor for each goal, the nearer first, and the cheapest that got there. A loser stops once that is proved.

    The last rotor takes over `matching`.
    """
    near, far, sense = abs(goals[0]), abs(goals[-1]), 1 if goals[0] > 0 else -1
    # If slopes rise evenly, the far way needs this many turns to lose. A fixed number keeps the proof repeatable.
    head_start = far - math.ceil(math.sqrt(far**2 - near**2)) if len(goals) > 1 else 0
    first = new_rotor(matching.copy() if len(goals) > 1 else matching, sense, False)
    second = new_rotor(matching, -sense, True) if head_start else None
    with _turning_meanwhile(second, head_start) if second else nullcontext():
        for _ in first.leaping(near):
            advance("turning paths", first.turns, near)
        best = _better(first, near, None)
    if len(goals) == 1:
        return [first], best
    second = second or new_rotor(matching, -sense, False)
    return [first, second], _better(second, far, best)


def _better(rotor: AnyRotor, goal: int, best: AnyRotor | None) -> AnyRotor | None:
    while (left := goal - rotor.turns) and rotor.wall is None:
        advance("turning paths", rotor.turns, goal)
        # At this slope the tangent reaches the other direction's length, so this one has lost.
        if not rotor.turn(FAR if best is None else -((rotor.extra - best.extra) // left)):
            break
    return rotor if not left and (best is None or rotor.extra < best.extra) else best


@contextmanager
def _turning_meanwhile(rotor: AnyRotor, turns: int) -> Iterator[None]:
    given_up = Event()

    def turn() -> None:
        for _ in rotor.leaping(turns):
            if given_up.is_set():
                break

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(turn)
        try:
            yield
            work.result()
        finally:
            given_up.set()
