"""Pull wires taut, one at a time. Only clean and better wires are kept, so this cannot fail."""

from collections import defaultdict
from collections.abc import Sequence

from router.draw.board import WireBoard
from router.geometry.edge_index import Query
from router.geometry.plane import span
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.progress import advance, while_time_lasts

# A guard against wires that keep making room for each other by tiny amounts.
_MOST_SWEEPS = 40
# Among more wires than this, searches that hardly ever gain are left out: a second one for a direct wire, and one for a
# wire of two bends or fewer whose neighbours have stayed. See `test_more_than_fifty_wires_all_become_direct`.
_MANY_WIRES = 50
# A sweep of more searches than that is the last, unless it gains this share of the total length.
_WORTHWHILE_SHARE = 2e-4
# In bend costs: a new wire must be better by this much, which is more than rounding noise.
_LEAST_GAIN = 1e-3
# If a wire of fewer bends would exceed the budget, it is searched again with bends so many times cheaper.
# See `test_a_wire_keeps_a_bend_if_losing_it_would_exceed_the_budget`.
_BEND_DISCOUNT = 100


def tighten_wires(design: LayerDesign, budget: float, wires: Sequence[Wire]) -> WireBoard:
    """Tighten the wires, and return a board with the result.

    A wire may grow a little to lose a bend, but never so that the total length exceeds `budget`.
    """
    advance("tightening", is_search=False)
    board = WireBoard(design, wires)
    _sweep_until_settled(board, budget)
    return board


@while_time_lasts()
def _sweep_until_settled(board: WireBoard, budget: float) -> None:
    """Sweep over the wires, in both directions by turns, until none has anything to gain."""
    tightener = _Tightener(board, budget)
    for sweep in range(_MOST_SWEEPS):
        searches = len(tightener.waiting)
        gain = tightener.sweep(sweep)
        if not tightener.waiting:
            return
        if searches > _MANY_WIRES and gain < _WORTHWHILE_SHARE * tightener.total_length:
            return


class _Tightener:
    """A wire is `waiting` for a search if it, or a neighbour that was in its way, has moved since its last one."""

    def __init__(self, board: WireBoard, budget: float) -> None:
        self.waiting = set(board.wires)
        self.total_length = sum(wire.length for wire in board.placed_wires())
        self._board = board
        self._budget = budget
        self._has_many_wires = len(board.wires) > _MANY_WIRES
        self._held_back_by: dict[int, set[int]] = defaultdict(set)
        board.find_access_edges(board.placed_wires())

    def sweep(self, number: int) -> float:
        """Search once for each wire that is waiting when its turn comes. Returns by how much their costs fell."""
        board = self._board
        gain = 0.0
        for done, (slot, wire) in enumerate(sorted(board.wires.items(), reverse=number % 2 == 1)):
            if slot not in self.waiting:
                continue
            advance(f"tightening, sweep {number + 1}", done, len(board.wires))
            self.waiting.remove(slot)
            if number > 0 and self._has_many_wires and _is_direct(board, wire):
                continue
            query = board.space.query(slot, wire.pads)
            gain += self._improve(slot, wire, query)
            (neighbours,) = query.owners_met[board.space.first_wire :].nonzero()
            for neighbour in neighbours.tolist():
                self._held_back_by[neighbour].add(slot)
        return gain

    def _improve(self, slot: int, wire: Wire, query: Query) -> float:
        """Replace the wire by a better one if there is any, and return the gain in cost."""
        board = self._board
        for bend_cost in (board.bend_cost, board.bend_cost / _BEND_DISCOUNT):
            bound = board.cost_of(wire, bend_cost) - board.bend_cost * _LEAST_GAIN
            better = board.find_cheaper(query, wire, bound, bend_cost)
            if better is None:
                break
            cost = board.cost_of(better, bend_cost)
            if cost >= bound:
                break
            if self.total_length + better.length - wire.length <= max(self._budget, self.total_length):
                self._replace(slot, wire, better)
                return bound - cost
        return 0.0

    def _replace(self, slot: int, old: Wire, new: Wire) -> None:
        self._board.put(slot, new)
        self.total_length += new.length - old.length
        self.waiting |= self._held_back_by.pop(slot, set())
        # Its new bends are new places to try, and it may now see other corners.
        bends = len(new.points) - 2
        if bends > 2 or not self._has_many_wires:
            self.waiting.add(slot)


def _is_direct(board: WireBoard, wire: Wire) -> bool:
    """Whether the wire has one bend at most, and is as short between its ends as its angles allow."""
    if len(wire.points) > 3:
        return False
    shortest = span(board.space.index.mode, *(wire.points[-1] - wire.points[0]))
    return bool(wire.length + wire.ends[0].buried + wire.ends[1].buried < shortest + 1)
