"""Rotate a cheapest flow both ways round, to the nearest windings that connect the pairs."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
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
NewRotor = Callable[[Matching, int], AnyRotor]
"""From a matching that it may change, and a direction."""
R = TypeVar("R")


def within_the_bound(
    network: Network, matching: Matching, sources: Array, seam: Array, work: Callable[[NewRotor], R]
) -> R:
    """Do `work` with the fast rotors. If one spends its budget, begin again as the paper does, from a new `matching`.

    The matching's prices do not carry over to the ring graph, and a new flow costs no more than k turns.
    """
    try:
        return work(lambda own, direction: Rotor(network, own, seam, direction))
    except OverBudget:
        flow = RingFlow(network, sources, seam)
        flow.write(matching, 0)
        return work(partial(PivotRotor, flow))


def turned(new_rotor: NewRotor, matching: Matching, goals: Sequence[int]) -> tuple[list[AnyRotor], AnyRotor | None]:
    """A rotor for each goal, the nearer first, and the cheapest that got there. A loser stops once that is proved."""
    rotors, best = [new_rotor(matching.copy(), 1 if goal > 0 else -1) for goal in goals], None
    near, far = abs(goals[0]), abs(goals[-1])
    # If slopes rise evenly, the far way needs this many turns to lose. A fixed number keeps the proof repeatable.
    with _turning_meanwhile(rotors[-1], far - math.ceil(math.sqrt(far**2 - near**2)) if len(goals) > 1 else 0):
        for _ in rotors[0].leaping(near):
            advance("turning paths", rotors[0].turns, near)
        best = _better(rotors[0], near, None)
    return rotors, _better(rotors[1], far, best) if len(goals) > 1 else best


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
        work = pool.submit(turn) if turns else None
        try:
            yield
            if work:
                work.result()
        finally:
            given_up.set()
