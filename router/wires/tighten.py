"""Pull wires taut, one at a time. Only clean and better moves are kept, so this cannot fail."""

import math
from collections import defaultdict
from collections.abc import Mapping

from router.progress import advance
from router.wires.board import Board

_MOST_SWEEPS = 40
_FEW_BENDS = 4
_WIGGLE = 4


def tighten(board: Board, budget: float = math.inf, room: Mapping[int, float] | None = None) -> None:
    """Sweep round the ring, in both directions by turns, until no wire has anything to gain.

    A wire may grow a little to lose a bend, but never so that the total exceeds `budget`. Each keeps
    the share of its wanted room that `room` gives.
    """
    _sweep(board, dict.fromkeys(board.placed(), board.bend), budget, room)
    # A wire that hugs its neighbour inherits every wiggle of it, and passes them on through the bundle.
    wiggly = [slot for slot, wire in board.placed().items() if len(wire.points) - 2 > _FEW_BENDS]
    _sweep(board, dict.fromkeys(wiggly, _WIGGLE * board.dear_bend), budget, room)


def _sweep(board: Board, bends: Mapping[int, float], budget: float, room: Mapping[int, float] | None) -> None:
    """Improve the wires that `bends` lists, each with its own price for a bend."""
    total = sum(wire.length for wire in board.placed().values())
    restless, held_by = set(bends), defaultdict[int, set[int]](set)
    least_gain = board.bend * 1e-3
    for sweep in range(_MOST_SWEEPS):
        for done, (slot, wire) in enumerate(sorted(board.placed().items(), reverse=sweep % 2 == 1)):
            if slot not in restless:
                continue
            advance(f"tightening, sweep {sweep + 1}", done, len(board.wires))
            restless.remove(slot)
            for bend in (bends[slot], board.bend / 100):
                bound = board.cost(wire, bend) - least_gain
                better = board.reroute(slot, wire, bound, bend, room[slot] if room else 0, boxed_in=not room)
                if better is None or board.cost(better, bend) >= bound:
                    break
                if total + better.length - wire.length <= max(budget, total):
                    board.put(slot, better)
                    total += better.length - wire.length
                    restless |= held_by.pop(slot, set())
                    # Its new bends are new places to try, and it may now see other corners.
                    restless.add(slot)
                    break
            for neighbour in board.space.wires_met().tolist():
                held_by[neighbour].add(slot)
        if not restless:
            return
