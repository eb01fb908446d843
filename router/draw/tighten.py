"""Pull wires taut, one at a time. Only clean and better moves are kept, so this cannot fail."""

from collections import defaultdict
from collections.abc import Sequence

from router.draw.board import Board
from router.geometry.plane import span
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.progress import advance, while_time_lasts

_MOST_SWEEPS = 40
# A sweep over this many wires must gain this share of their length, or it is the last. So many also forgo searches
# that hardly ever gain: a second for a direct wire, or for one of two bends that no neighbour has made room for.
_MANY, _WORTH = 50, 2e-4


def tightened(design: LayerDesign, budget: float, wires: Sequence[Wire]) -> Board:
    advance("tightening", is_search=False)
    _tighten(board := Board(design, wires), budget)
    return board


@while_time_lasts()
def _tighten(board: Board, budget: float) -> None:
    """Sweep round the ring, in both directions by turns, until no wire has anything to gain.

    A wire may grow a little to lose a bend, but never so that the total exceeds `budget`.
    """
    total = sum(wire.length for wire in board.placed())
    restless, held_by = set(board.wires), defaultdict[int, set[int]](set)
    board.find_gates(board.placed())
    least_gain, is_large = board.bend * 1e-3, len(board.wires) > _MANY
    for sweep in range(_MOST_SWEEPS):
        gain, searches = 0.0, len(restless)
        for done, (slot, wire) in enumerate(sorted(board.wires.items(), reverse=sweep % 2 == 1)):
            if slot not in restless:
                continue
            advance(f"tightening, sweep {sweep + 1}", done, len(board.wires))
            restless.remove(slot)
            if sweep and is_large and _is_direct(board, wire):
                continue
            query = board.space.query(slot, wire.pads)
            for bend in (board.bend, board.bend / 100):
                bound = board.cost(wire, bend) - least_gain
                better = board.reroute(query, wire, bound, bend)
                if better is None or board.cost(better, bend) >= bound:
                    break
                if total + better.length - wire.length <= max(budget, total):
                    board.put(slot, better)
                    gain += bound - board.cost(better, bend)
                    total += better.length - wire.length
                    restless |= held_by.pop(slot, set())
                    # Its new bends are new places to try, and it may now see other corners.
                    if len(better.points) > 4 or not is_large:
                        restless.add(slot)
                    break
            for neighbour in query.met[board.space.first_wire :].nonzero()[0].tolist():
                held_by[neighbour].add(slot)
        if not restless or (searches > _MANY and gain < _WORTH * total):
            return


def _is_direct(board: Board, wire: Wire) -> bool:
    """With one bend at most, and as short between its ends as its angles allow."""
    least = span(board.space.index.mode, *(wire.points[-1] - wire.points[0])) if len(wire.points) <= 3 else 0
    return bool(wire.length + wire.ends[0].buried + wire.ends[1].buried < least + 1)
