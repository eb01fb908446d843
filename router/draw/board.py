"""A design with some wires in place, on which one wire at a time can be routed anew."""

import math
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np

from router.access.edges import ACCESS_EDGE
from router.access.pad_edges import access_edges_of
from router.access.preferences import has_preferences, price_paid
from router.draw import taut
from router.draw.corners import ANY_WAY, find_corners
from router.geometry.outline import exposed_outline, is_clean, without_straight_points
from router.geometry.space import Query, Space, in_the_open
from router.kernels.compiled import end_to_end
from router.model.arrays import Points, Records
from router.model.design import LayerDesign
from router.model.wire import Wire, WireEnd

# What a bend is worth, in pitches of length.
_BEND = {"90": 0.5, "45": 0.5, "any": 0.2}
# With the ports, these fill the search's nodes.
_MOST_OWN_POINTS, _MOST_CORNERS = 120, 280
# A wire of more points than this is first searched hastily, overestimating the rest of the way.
_STAIRCASE, _EAGER = 20, 1.03
# Among thousands of blocks, a move longer than this share of the wire is nearly always blocked.
_SIGHT = 0.2


class Board:
    """`wires` has the wire of `design.links[slot]` under `slot`."""

    def __init__(self, design: LayerDesign, wires: Iterable[Wire] = ()) -> None:
        self.design, self.space = design, Space(design, len(design.connections))
        self.wires: dict[int, Wire] = {}
        most = _BEND[design.rules.angles] * design.pitch(design.width)
        # Where wires are short for their width, even that would be a noticeable detour.
        spans = [math.dist(*design.centres(c.pads)) for c in design.connections if c.end is not None]
        self.bend = min(most, 0.01 * float(np.mean(spans))) if spans else most
        self._gates: dict[tuple[int, float], Records] = {}
        slots = {link.pads: slot for slot, link in enumerate(design.connections)}
        for wire in wires:
            # A free pairing leaves a link's end open.
            self.put(slots[wire.pads if wire.pads in slots else wire.pads[:1]], wire)

    @cached_property
    def _work(self) -> taut.Workspace:
        return taut.new_workspace()

    def put(self, slot: int, wire: Wire) -> None:
        self.wires[slot] = wire
        self.space.put(slot, exposed_outline(self.space, wire), wire.pads)

    def placed(self) -> tuple[Wire, ...]:
        return tuple(self.wires[slot] for slot in sorted(self.wires))

    def is_clean(self, slot: int, wire: Wire) -> bool:
        return is_clean(self.space, wire, self.space.query(slot, wire.pads))

    def cost(self, wire: Wire, bend: float) -> float:
        """The wire's length plus the price of its bends and its entries."""
        start, end = wire.ends
        cost = taut.path_cost(self.space.index, wire.points, float(start.buried), wire.width / 2, bend) - end.buried
        cost += taut.OBLIQUE * (start.buried - start.hidden + end.buried - end.hidden)
        return cost + self._entry_price(wire, 0) + self._entry_price(wire, 1)

    def _entry_price(self, wire: Wire, end: int) -> int:
        if not has_preferences(self.design.pads[wire.pads[end]]):
            return 0
        return price_paid(self._gates[wire.pads[end], wire.width], wire, end, self.design.rules.snap)

    def find_gates(self, wires: Iterable[Wire]) -> None:
        """For the wires that are to be rerouted."""
        if not (keys := list({(pad, wire.width) for wire in wires for pad in wire.pads} - self._gates.keys())):
            return
        found = [access_edges_of(self.design, *key) for key in keys]
        gates = end_to_end(found, ACCESS_EDGE)
        # An entry may touch a fence that runs through its pad, so nothing else keeps it on the right side.
        ahead = (gates["dx"] + 1j * gates["dy"]) * (
            gates["level"] + self.design.spacing + 0.5j * (gates["low"] + gates["high"])
        )
        is_open = in_the_open(self.design, np.column_stack([ahead.real, ahead.imag]))
        stops = np.append(0, np.cumsum(is_open))[np.cumsum([0, *map(len, found)])].tolist()
        gates = gates[is_open]
        self._gates |= {key: gates[start:stop] for key, (start, stop) in zip(keys, pairwise(stops))}

    def reroute(self, query: Query, guide: Wire, bound: float, bend: float, boxed_in: bool = True) -> Wire | None:
        """The cheapest clean wire that costs less than `bound`, found near `guide`.

        The guide gives the link. With `boxed_in`,
        its own two stubs are known to be clean and stay on offer.
        """
        # A staircase among staircases has corners without end; its own are enough to straighten it.
        for quick in (True, False) if len(guide.points) > _STAIRCASE else (False,):
            if wire := self._search(query, guide, boxed_in, float(bound), bend, quick):
                # The search sees every obstacle but the wire itself.
                return wire if is_clean(self.space, wire, query) else None
        return None

    def insert(self, slot: int, guide: Wire) -> bool:
        """Route a link anew, if there is room near `guide`."""
        self.find_gates([guide])
        bound = 2 * guide.length + 40 * self.design.pitch(guide.width)
        bound += sum(self._gates[pad, guide.width]["price"].max(initial=0) for pad in guide.pads)
        if wire := self.reroute(self.space.query(slot, guide.pads), guide, bound, self.bend, boxed_in=False):
            self.put(slot, wire)
        return wire is not None

    def _search(self, query: Query, guide: Wire, boxed_in: bool, bound: float, bend: float, quick: bool) -> Wire | None:
        index, work, half = self.space.index, self._work, guide.width / 2
        gates = [self._gates[pad, guide.width] for pad in guide.pads]
        if not all(map(len, gates)):
            return None
        prices = [self._entry_price(guide, end) for end in range(2)]
        if boxed_in:
            # No gain in length is worth a worse entry.
            gates = [own[own["price"] <= max(paid, own["price"].min())] for own, paid in zip(gates, prices)]
        own, nodes = self._own_points(guide.points), work.node[2 * taut.MOST_PORTS :]
        count, rows = len(own), nodes.view(np.float64).reshape(len(nodes), -1)
        rows[:count, :2], rows[:count, 2:] = own, (0, 0, ANY_WAY)
        # Among very many obstacles, look only near the wire; later sweeps carry it further.
        for pitches in () if quick else (math.inf, 24, 8, 3):
            near = pitches * float(self.design.pitch(guide.width))
            count = find_corners(index, query, guide.points, half, bound, near, nodes, len(own))
            if count < len(own) + _MOST_CORNERS:
                break
        ports = sources = 0
        for side, end in enumerate(guide.ends):
            sources, inward = ports, guide.points[:: 1 - 2 * side]
            # A wire that is boxed in at one end must still be able to improve elsewhere.
            if boxed_in and len(inward) > 2:
                work.port[ports] = *inward[0], *inward[1], end.buried, end.hidden, prices[side]
                ports += 1
            offered = work.port[
                ports : ports + (taut.MOST_PORTS - 1) * (not self.design.pads[guide.pads[side]].is_shared)
            ]
            if len(offered):
                ports += taut.offer_ports(
                    index, query, gates[side], gates[1 - side], nodes[:count], half, bound, offered
                )
            if ports == sources:
                return None
        # The guide's two ends gave ports their positions, but lie in the pads.
        work.node[ports : ports + count - 2].view(np.float64)[:] = rows[2:count].ravel()
        eager = _EAGER if len(guide.points) > _STAIRCASE else 1.0
        sight = _SIGHT * guide.length if self.design.is_cluttered else math.inf
        state = taut.search(index, query, work, sources, ports, ports + count - 2, half, bend, bound, eager, sight)
        if state < 0:
            return None
        last, points = work.port[state // 8].item(), list[tuple[float, ...]]()
        while state >= 0:
            start, (*_, elbow_x, elbow_y, parent) = state // 8, work.label[state].item()
            points, state = [(elbow_x, elbow_y), work.node[start].item()[:2], *points], parent
        first = work.port[start].item()
        line = without_straight_points(np.array([first[:2], *points, last[:2]]))
        return Wire(guide.connection, guide.layer, guide.width, line, (WireEnd(*first[4:6]), WireEnd(*last[4:6])))

    def _own_points(self, points: Points) -> Points:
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
        return np.concatenate([points[:: len(points) - 1], bends])
