"""A design with some wires in place, on which one wire at a time can be routed anew."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.compiled import Array
from router.geometry.gates import gates_of
from router.geometry.outline import exposed_outline, is_clean, without_straight_points
from router.geometry.ports import BURIED, HIDDEN
from router.geometry.space import OWN_INNER, OWN_OUTER, WIRED, Space
from router.model import Design, Net, Wire
from router.wires import taut
from router.wires.corners import OUT_X, SLACK, find_corners

# What a bend is worth, in pitches of length.
_BEND = {"90": 0.5, "45": 0.5, "any": 0.2}
_MOST_OWN_POINTS, _MOST_CORNERS = 120, 280
_STAIRCASE, _EAGER = 20, 1.03


class Board:
    """Slot i holds the wire of `design.nets[i]`, or None."""

    def __init__(self, design: Design, wires: Sequence[Wire | None]) -> None:
        self.design, self.space = design, Space(design, len(design.nets))
        self.wires: list[Wire | None] = [None] * len(design.nets)
        self.dear_bend = _BEND[design.rules.angles] * design.rules.pitch(design.rules.width)
        # Where wires are short for their width, even that would be a noticeable detour.
        spans = [math.dist(*design.centres([net.inner, net.outer])) for net in design.nets if net.outer is not None]
        self.bend = min(self.dear_bend, 0.01 * float(np.mean(spans))) if spans else self.dear_bend
        self._work = taut.new_workspace()
        self._gates: dict[tuple[int, float], Array] = {}
        for slot, wire in enumerate(wires):
            self.put(slot, wire)

    def put(self, slot: int, wire: Wire | None) -> None:
        self._mark_pads(slot, False)
        self.wires[slot] = wire
        self._mark_pads(slot, True)
        if wire is None:
            self.space.remove(slot)
        else:
            self.space.put(slot, exposed_outline(self.space, wire))

    def placed(self) -> dict[int, Wire]:
        return {slot: wire for slot, wire in enumerate(self.wires) if wire is not None}

    def is_clean(self, slot: int, wire: Wire) -> bool:
        self.space.ignore(slot, True)
        clean = is_clean(self.space, wire)
        self.space.ignore(slot, False)
        return clean

    def cost(self, wire: Wire, bend: float) -> float:
        """The wire's length plus the price of its bends."""
        return taut.path_cost(self.space.index, wire.points, wire.buried[0], wire.net.width / 2, bend) - wire.buried[1]

    def gates(self, pad: int, width: float) -> Array:
        if (pad, width) not in self._gates:
            self._gates[pad, width] = gates_of(self.design, pad, width)
        return self._gates[pad, width]

    def reroute(
        self, slot: int, guide: Wire, bound: float, bend: float, room: float = 0, boxed_in: bool = True
    ) -> Wire | None:
        """The cheapest clean wire that costs less than `bound`, found near `guide`. Changes nothing.

        The guide gives the net, and the width that the outer entry needs room for. With `boxed_in`,
        its own two stubs are known to be clean and stay on offer.
        """
        self.space.ignore(slot, True)
        self._mark_pads(slot, False)
        self.space.index.whole[[OWN_INNER, OWN_OUTER]] = guide.pads
        try:
            # A staircase among staircases has corners without end; its own are enough to straighten it.
            wire = (
                self._search(guide, boxed_in, bound, bend, float(room), True)
                if len(guide.points) > _STAIRCASE
                else None
            )
            if wire is None:
                wire = self._search(guide, boxed_in, bound, bend, float(room), False)
            return wire if wire is not None and is_clean(self.space, wire) else None
        finally:
            self.space.index.whole[[OWN_INNER, OWN_OUTER]] = -2
            self.space.ignore(slot, False)
            self._mark_pads(slot, True)

    def insert(self, slot: int, net: Net, guide: Wire | None = None) -> bool:
        """Route a net that has no wire, if there is room near `guide` or the straight line."""
        assert net.outer is not None
        guide = guide or Wire(net, self.design.centres([net.inner, net.outer]), (0, 0), (0, 0))
        bound = 2 * guide.length + 40 * self.design.rules.pitch(net.width)
        wire = self.reroute(slot, guide, bound, self.bend, boxed_in=False)
        self.put(slot, wire)
        return wire is not None

    def _mark_pads(self, slot: int, wired: bool) -> None:
        wire = self.wires[slot]
        for pad in () if wire is None else wire.pads:
            self.space.index.owner[pad, WIRED] = wired

    def _search(self, guide: Wire, boxed_in: bool, bound: float, bend: float, room: float, quick: bool) -> Wire | None:
        index, work, half = self.space.index, self._work, guide.net.width / 2
        inner, outer = guide.pads
        outer_half = max(half, guide.outer_half)
        gates = self.gates(inner, 2 * half), self.gates(outer, 2 * outer_half)
        if not len(gates[0]) or not len(gates[1]):
            return None
        own = self._own_points(guide.points)
        nodes = work.node[2 * taut.MOST_PORTS :]
        nodes[: len(own), :2], nodes[: len(own), OUT_X:SLACK], nodes[: len(own), SLACK] = own, 0, 2
        count = len(own)
        # Among very many obstacles, look only near the wire; later sweeps carry it further.
        for pitches in () if quick else (math.inf, 24, 8, 3):
            near = pitches * float(self.design.rules.pitch(guide.net.width))
            count = find_corners(index, guide.points, inner, outer, half, room, bound, near, nodes, len(own))
            if count < len(own) + _MOST_CORNERS:
                break
        ports = sources = 0
        for side, width in enumerate((half, outer_half)):
            sources, inward = ports, guide.points[:: 1 - 2 * side]
            # A wire that is boxed in at one end must still be able to improve elsewhere.
            if boxed_in and len(inward) > 2:
                work.port[ports] = *inward[0], *inward[1], guide.buried[side], guide.hidden[side], 0
                ports += 1
            offered = work.port[ports : ports + taut.MOST_PORTS - 1]
            ports += taut.offer_ports(index, gates[side], gates[1 - side], nodes[:count], width, bound, offered)
        # The guide's two ends gave ports their positions, but lie in the pads.
        work.node[ports : ports + count - 2] = nodes[2:count]
        eager = _EAGER if len(guide.points) > _STAIRCASE else 1.0
        state = taut.search(index, work, sources, ports, ports + count - 2, half, room, bend, bound, eager)
        if state < 0:
            return None
        end = work.port[state // 8]
        points = [end[:2]]
        while state >= 0:
            start, label = work.port[min(state // 8, ports - 1)], work.label[state]
            points += [work.node[state // 8, :2], label[taut.ELBOW_X :]]
            state = int(label[taut.PARENT])
        line = without_straight_points(np.array([start[:2], *points[::-1]]))
        return replace(guide, points=line, buried=(start[BURIED], end[BURIED]), hidden=(start[HIDDEN], end[HIDDEN]))

    def _own_points(self, points: Array) -> Array:
        """A wire's two ends, then its bends; at any angle, also where two bends could merge into one."""
        bends = points[1:-1]
        if len(bends) > _MOST_OWN_POINTS:
            bends = bends[np.linspace(0, len(bends) - 1, _MOST_OWN_POINTS).astype(int)]
        elif self.design.rules.angles == "any" and len(bends) > 1:
            steps = points[1:] - points[:-1]
            before, between, after = steps[:-2], steps[1:-1], steps[2:]
            sine = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
            share = (between[:, 0] * after[:, 1] - between[:, 1] * after[:, 0]) / np.where(sine, sine, np.inf)
            merged = (bends[:-1] + share[:, None] * before)[(share != 0) & (np.abs(share) < 1e3)]
            bends = np.vstack([bends, np.rint(merged / self.design.rules.snap) * self.design.rules.snap])
        return np.vstack([points[[0, -1]], bends])
