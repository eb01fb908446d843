"""Negotiated congestion: re-route clashing wires while overlap grows dearer, and remember where it was."""

import math

import numpy as np

from router.engines.lattice.lattice import Lattice
from router.engines.lattice.leads import leads_from
from router.geometry.outline import exposed_outline, without_straight_points
from router.model.attempt import Attempt, Congested
from router.model.design import Design
from router.model.wire import Wire
from router.progress import advance
from router.wires.board import Board

# Points for each pitch, chosen so that diagonal lines too can lie just over a pitch apart.
_FINENESS = 1, 2, 4, 7, 12
# The finest lattice, and the most points in all, of each try.
_LATTICES = (4, 1_500_000), (7, 4_000_000), (12, 4_000_000)
_MOST_ROUNDS = 80
_PATIENCE = 15
# Counted in settled states rather than seconds, so that every machine gives the same result.
_BASE_WORK, _WORK_PER_NET, _MOST_WORK = 9_000_000, 200_000, 60_000_000
# Ctrl-C waits for one search.
_LONGEST_SEARCH = 6_000_000


def negotiate(design: Design) -> Attempt:
    """Look for a routing on finer and finer lattices."""
    design = design.at_angles("45") if design.rules.angles == "any" else design
    left, bottom, right, top = design.boundary.bounds
    pitch, snap = design.rules.pitch(min(net.width for net in design.connections)), design.rules.snap
    outcomes, previous = [], math.inf
    for finest, most_points in _LATTICES:
        affordable = pitch / math.sqrt((right - left) * (top - bottom) / most_points)
        fineness = max(n for n in _FINENESS if n <= max(min(finest, affordable), 1))
        # The margin of a bend must not push the next wire a whole stride further.
        stride = math.ceil((pitch + 3 * snap) / fineness / snap) * snap
        if stride < previous:
            outcomes.append(_Negotiation(design, stride).run())
            if outcomes[-1].is_complete:
                break
        previous = stride
    return max(outcomes, key=lambda outcome: len(outcome.wires))


class _Negotiation:
    def __init__(self, design: Design, stride: int) -> None:
        self.design, self.board = design, Board(design)
        self.lattice = Lattice(design, self.board.space, stride)
        self.budget = min(_BASE_WORK + _WORK_PER_NET * len(design.connections), _MOST_WORK)
        self.leads = [
            [
                leads_from(design, self.board.space, self.lattice, pad, net.width)
                for pad in (net.start, net.end)
                if pad is not None
            ]
            for net in design.connections
        ]

    def run(self) -> Attempt:
        board, nets = self.board, self.design.connections
        self.crossing = 0.0
        spans = [math.dist(*self.design.centres([net.start, net.end or 0])) for net in nets]
        clashing = sorted(range(len(nets)), key=spans.__getitem__)
        best, fewest, since, pressure = dict(board.wires), math.inf, 0, 0.5
        for number in range(_MOST_ROUNDS):
            for done, slot in enumerate(clashing):
                advance(f"negotiating, round {number + 1}", done, len(clashing))
                self._reroute(slot, pressure)
            clashing = sorted(self._clashing(), key=lambda slot: (slot * 0.618 + number * spans[slot]) % 1)
            since += 1
            if len(clashing) < fewest:
                best, fewest, since = dict(board.wires), len(clashing), 0
            if not clashing or since > _PATIENCE or self.lattice.work >= self.budget:
                break
            for slot in clashing:
                self._remember(slot)
            pressure = min(pressure * 1.4, 200)
        return self._settled(best)

    def _put(self, slot: int, wire: Wire | None) -> None:
        for painted, amount in ((self.board.wires.get(slot), -1), (wire, 1)):
            if painted is not None:
                self.lattice.paint(painted.points, exposed_outline(self.board.space, painted), amount)
        self.board.put(slot, wire)

    def _clashing(self) -> list[int]:
        return [slot for slot, wire in sorted(self.board.wires.items()) if not self.board.is_clean(slot, wire)]

    def _reroute(self, slot: int, pressure: float) -> None:
        net, (starts, goals), wire = self.design.connections[slot], self.leads[slot], self.board.wires.get(slot)
        self._put(slot, None)
        found = None
        if starts.wires and goals.wires:
            found = self.lattice.cheapest(
                net.width,
                starts.rows,
                goals.rows,
                pressure,
                self.crossing,
                min(self.budget - self.lattice.work, _LONGEST_SEARCH),
            )
        if found is not None:
            start, goal = starts.wires[found[0]], goals.wires[found[-1]]
            points = without_straight_points(np.vstack([start.points, self.lattice.xy(found[1:-1]), goal.points[::-1]]))
            wire = Wire(net, self.design.layer, net.width, points, (start.end, goal.end))
        self._put(slot, wire)

    def _remember(self, slot: int) -> None:
        """Make the places where this wire is too near others dearer from now on."""
        wire, lattice = self.board.wires[slot], self.lattice
        along = np.concatenate([[0], np.cumsum(np.abs(np.diff(wire.points, axis=0)).max(axis=1))])
        samples = np.arange(0, along[-1], lattice.stride)
        points = lattice.point_at(
            np.column_stack([np.interp(samples, along, wire.points[:, axis]) for axis in range(2)])
        )
        self._put(slot, None)
        crowded = points[lattice.layers_for(wire.width).crowd[1, points] > 0]
        self._put(slot, wire)
        reach = max(self.design.rules.pitch(wire.width) // (2 * lattice.stride), 1)
        shifts = np.arange(-reach, reach + 1)
        around = (crowded[:, None] + (shifts[:, None] * lattice.columns + shifts).ravel()).ravel()
        # A wire that is at odds only with itself, or with a block, just needs to try another way.
        touched = np.unique(np.clip(around, 0, len(lattice.history) - 1)) if len(crowded) else points
        lattice.history[touched] += 0.3

    def _settled(self, wires: dict[int, Wire]) -> Attempt:
        """Keep what is clean, and fit in as many of the others as there is room for."""
        board, slots, history = Board(self.design), range(len(self.design.connections)), self.lattice.history
        for slot, wire in sorted(wires.items()):
            if board.is_clean(slot, wire):
                board.put(slot, wire)
        missing = tuple(slot for slot in slots if slot not in board.wires and not board.insert(slot, wires.get(slot)))
        place = self.lattice.xy(np.array([history.argmax()]))[0] if history.any() else None
        return Attempt(board.placed(), Congested(missing, place) if missing else None)
