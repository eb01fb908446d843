"""A *board* is a layer with some wires in place, on which one wire at a time can be routed anew.

A search starts from a *guide*: the wire as it is now, which gives the connection and says where to look.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from router.access.edges import ACCESS_EDGE
from router.access.pad_edges import access_edges_of
from router.access.preferences import has_preferences, price_paid
from router.draw.corners import ANY_DIRECTION, CornerSearch, find_corners
from router.draw.entries import write_access_points
from router.draw.moves import OBLIQUE_ENTRY_COST, path_cost
from router.draw.taut import MOST_ACCESS_POINTS, NO_LABEL, SearchTask, Workspace, new_workspace, path_to, search
from router.geometry.edge_index import Query
from router.geometry.outline import exposed_outline, is_clean, without_straight_points
from router.geometry.plane import round_to_grid
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import end_to_end
from router.model.arrays import Points, Records
from router.model.design import LayerDesign
from router.model.wire import Wire, WireEnd

# What a bend is worth, in pitches of length, for each kind of angles.
_BEND_PITCHES = {"90": 0.5, "45": 0.5, "any": 0.2}
# It is worth at most this share of the mean distance between pads, or short and wide wires would make visible detours.
_BEND_SHARE_OF_SPAN = 0.01
# A wire that is routed anew may cost twice its guide's length and so many pitches.
_DETOUR_PITCHES = 40

# Together with the access points, these two fill the nodes of a search. A guide of more bends gives an even sample.
_MOST_GUIDE_BENDS = 120
_MOST_CORNERS = 280
# In pitches. If there are more corners than that, the search takes only those within these distances of the guide, the
# largest that fits. Later sweeps carry the wire further.
# See `test_among_more_corners_than_a_search_holds_those_near_the_wire_are_taken`.
_CORNER_RANGES = math.inf, 24, 8, 3
# A guide of more points than this is a staircase. Among other staircases it has corners without end, so it is first
# searched over its own bends alone. See `test_a_long_staircase_is_straightened`.
_STAIRCASE_POINTS = 20
# Its search also overestimates the rest of the way by this factor, to settle fewer of the many paths of equal length.
_STAIRCASE_GREED = 1.03
# Among thousands of blocks, a move to or from a corner is nearly always blocked if it is longer than this share of the
# wire. See `test_wires_through_fill_are_clean_and_optimal_on_the_grid`.
_CLUTTERED_MOVE_SHARE = 0.2
# Two segments that meet farther away than so many lengths of the first are as good as parallel.
_FARTHEST_MERGE = 1e3


class _End(NamedTuple):
    """How one end of a wire can enter its pad.

    `present_entry` has the fields of an `ACCESS_POINT` for the guide's own stub, if that is a candidate. Others are
    sought on the access `edges` if the end `may_move`, which it may not on a pad that several wires share.
    """

    edges: Records
    present_entry: tuple[float, ...] | None
    may_move: bool


class WireBoard:
    """`wires` has the wire of `design.connections[slot]` under `slot`. A bend is worth `bend_cost` in length."""

    def __init__(self, design: LayerDesign, wires: Iterable[Wire] = ()) -> None:
        self.design = design
        self.space = Space(design, len(design.connections))
        self.wires: dict[int, Wire] = {}
        self.bend_cost = _bend_cost_for(design)
        self._access_edges: dict[tuple[int, float], Records] = {}
        slot_by_pads = {connection.pads: slot for slot, connection in enumerate(design.connections)}
        for wire in wires:
            # A free pairing leaves a connection's end open.
            pads = wire.pads if wire.pads in slot_by_pads else wire.pads[:1]
            self.put(slot_by_pads[pads], wire)

    def put(self, slot: int, wire: Wire) -> None:
        self.wires[slot] = wire
        self.space.put(slot, exposed_outline(self.space, wire), wire.pads)

    def placed_wires(self) -> tuple[Wire, ...]:
        """The wires in the order of their connections."""
        return tuple(self.wires[slot] for slot in sorted(self.wires))

    def is_clean(self, slot: int, wire: Wire) -> bool:
        """Whether the wire would keep every rule in this slot."""
        return is_clean(self.space, wire, self.space.query(slot, wire.pads))

    def cost_of(self, wire: Wire, bend_cost: float) -> float:
        """The wire's length plus the costs of its bends and its entries. `find_access_edges` must have seen it."""
        start, end = wire.ends
        cost = path_cost(self.space.index, wire.points, float(start.buried), wire.width / 2, bend_cost) - end.buried
        cost += OBLIQUE_ENTRY_COST * (start.buried - start.hidden + end.buried - end.hidden)
        return cost + self._entry_price(wire, 0) + self._entry_price(wire, 1)

    def find_access_edges(self, wires: Iterable[Wire]) -> None:
        """Look up the access edges of the wires that are to be searched, all in one go."""
        wanted: set[tuple[int, float]] = set()
        for wire in wires:
            wanted.update((pad, wire.width) for pad in wire.pads)
        keys = list(wanted - self._access_edges.keys())
        if not keys:
            return
        edges_by_key = [access_edges_of(self.design, pad, width) for pad, width in keys]
        edges = end_to_end(edges_by_key, ACCESS_EDGE)
        # An entry may touch a fence that runs through its pad, so nothing else keeps it on the right side of that.
        local_ahead = edges["level"] + self.design.spacing + 0.5j * (edges["low"] + edges["high"])
        ahead = (edges["dx"] + 1j * edges["dy"]) * local_ahead
        is_open = in_the_open(self.design, np.column_stack([ahead.real, ahead.imag]))
        open_edges = edges[is_open]
        open_before = np.append(0, np.cumsum(is_open))
        starts = open_before[np.cumsum([0, *map(len, edges_by_key)])].tolist()
        for key, (start, stop) in zip(keys, pairwise(starts)):
            self._access_edges[key] = open_edges[start:stop]

    def find_cheaper(
        self, query: Query, guide: Wire, bound: float, bend_cost: float, has_clean_stubs: bool = True
    ) -> Wire | None:
        """The cheapest clean wire near the guide that costs less than `bound`, or None. The board stays as it is.

        If the guide `has_clean_stubs`, those are candidates too, and entries of a higher price are not.
        """
        is_staircase = len(guide.points) > _STAIRCASE_POINTS
        for with_corners in (False, True) if is_staircase else (True,):
            wire = self._search(query, guide, float(bound), bend_cost, has_clean_stubs, with_corners)
            if wire:
                # The search sees every obstacle but the wire itself.
                return wire if is_clean(self.space, wire, query) else None
        return None

    def route_anew(self, slot: int, guide: Wire) -> bool:
        """Put a clean wire into the slot if there is room for one near the guide, and say whether there was."""
        self.find_access_edges([guide])
        bound = 2 * guide.length + _DETOUR_PITCHES * self.design.pitch(guide.width)
        bound += sum(self._access_edges[pad, guide.width]["price"].max(initial=0) for pad in guide.pads)
        query = self.space.query(slot, guide.pads)
        wire = self.find_cheaper(query, guide, bound, self.bend_cost, has_clean_stubs=False)
        if wire is None:
            return False
        self.put(slot, wire)
        return True

    @cached_property
    def _work(self) -> Workspace:
        return new_workspace()

    def _entry_price(self, wire: Wire, end: int) -> int:
        """What one end of the wire pays for the preferences of its pad that it leaves unmet."""
        pad = wire.pads[end]
        if not has_preferences(self.design.pads[pad]):
            return 0
        return price_paid(self._access_edges[pad, wire.width], wire, end, self.design.rules.snap)

    def _search(
        self, query: Query, guide: Wire, bound: float, bend_cost: float, has_clean_stubs: bool, with_corners: bool
    ) -> Wire | None:
        """Set up the nodes of one search in the workspace, and run it."""
        if not all(len(self._access_edges[pad, guide.width]) for pad in guide.pads):
            return None
        ends = [self._end_of(guide, end, has_clean_stubs) for end in range(2)]
        nodes = self._collect_nodes(query, guide, bound, with_corners)
        entry_counts = self._write_entries(query, guide, ends, nodes, bound)
        if not all(entry_counts):
            return None
        source_count, goal_count = entry_counts

        # The guide's two ends have served to place access points, but lie in the pads. The other nodes move up behind
        # those of the access points. They are copied as plain numbers, since NumPy would go field by field.
        work = self._work
        entry_count = source_count + goal_count
        node_count = entry_count + len(nodes) - 2
        work.nodes[entry_count:node_count].view(np.float64)[:] = nodes[2:].view(np.float64)

        greed = _STAIRCASE_GREED if len(guide.points) > _STAIRCASE_POINTS else 1.0
        longest_move = _CLUTTERED_MOVE_SHARE * guide.length if self.design.is_cluttered else math.inf
        task = SearchTask(source_count, entry_count, node_count, guide.width / 2, bend_cost, bound, greed, longest_move)
        last_label = search(self.space.index, query, work, task)
        if last_label == NO_LABEL:
            return None
        source, points, goal = path_to(work, last_label)
        start_point, start = self._buried_end_of(source)
        end_point, end = self._buried_end_of(goal)
        line = without_straight_points(np.array([start_point, *points, end_point]))
        return Wire(guide.connection, guide.layer, guide.width, line, (start, end))

    def _buried_end_of(self, entry: int) -> tuple[tuple[float, float], WireEnd]:
        x, y, _, _, buried, hidden, _ = self._work.entries[entry].item()
        return (x, y), WireEnd(buried, hidden)

    def _collect_nodes(self, query: Query, guide: Wire, bound: float, with_corners: bool) -> Records:
        """The guide's two ends, and then the points at which the new wire may bend.

        They are gathered in the workspace, behind the room for the nodes of the access points.
        """
        nodes = self._work.nodes[2 * MOST_ACCESS_POINTS :]
        guide_points = self._guide_points(guide.points)
        count = len(guide_points)
        fields = nodes[:count].view(np.float64).reshape(count, -1)
        fields[:, :2] = guide_points
        fields[:, 2:] = 0, 0, ANY_DIRECTION
        if with_corners:
            for pitches in _CORNER_RANGES:
                farthest = pitches * float(self.design.pitch(guide.width))
                wanted = CornerSearch(guide.points, guide.width / 2, bound, farthest)
                count = find_corners(self.space.index, query, wanted, nodes, len(guide_points))
                if count < len(guide_points) + _MOST_CORNERS:
                    break
        return nodes[:count]

    def _guide_points(self, points: Points) -> Points:
        """A wire's two ends and then its bends. At any angle, also the points where two bends could merge into one."""
        bends = points[1:-1]
        if len(bends) > _MOST_GUIDE_BENDS:
            bends = bends[np.linspace(0, len(bends) - 1, _MOST_GUIDE_BENDS).astype(int)]
        elif self.design.rules.angles == "any" and len(bends) > 1:
            segments = points[1:] - points[:-1]
            before, between, after = segments[:-2], segments[1:-1], segments[2:]
            # The segment before a pair of bends goes on, by this share of its length, to the line of the one after.
            sines = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
            shares = (between[:, 0] * after[:, 1] - between[:, 1] * after[:, 0]) / np.where(sines, sines, np.inf)
            meetings = bends[:-1] + shares[:, None] * before
            do_meet = (shares != 0) & (np.abs(shares) < _FARTHEST_MERGE)
            bends = np.vstack([bends, round_to_grid(meetings[do_meet], self.design.rules.snap)])
        ends = points[:: len(points) - 1]
        return np.concatenate([ends, bends])

    def _write_entries(
        self, query: Query, guide: Wire, ends: Sequence[_End], nodes: Records, bound: float
    ) -> list[int]:
        """Write the access points of the first end and then of the second into the workspace, and count each end's.

        It stops at an end that has none.
        """
        entries = self._work.entries
        counts: list[int] = []
        for end, other_end in (ends, ends[::-1]):
            first = stop = sum(counts)
            # A wire that is boxed in at one end must still be able to improve elsewhere.
            if end.present_entry:
                entries[stop] = end.present_entry
                stop += 1
            if end.may_move:
                room = entries[stop : stop + MOST_ACCESS_POINTS - 1]
                half = guide.width / 2
                stop += write_access_points(
                    self.space.index, query, end.edges, other_end.edges, nodes, half, bound, room
                )
            counts.append(stop - first)
            if stop == first:
                break
        return counts

    def _end_of(self, guide: Wire, end: int, has_clean_stubs: bool) -> _End:
        pad = guide.pads[end]
        edges = self._access_edges[pad, guide.width]
        present_entry = None
        if has_clean_stubs:
            # No gain in length is worth a worse entry.
            price = self._entry_price(guide, end)
            edges = edges[edges["price"] <= max(price, edges["price"].min())]
            if len(guide.points) > 2:
                points = guide.points[::-1] if end else guide.points
                present_entry = (*points[0], *points[1], *guide.ends[end], price)
        return _End(edges, present_entry, may_move=not self.design.pads[pad].is_shared)


def _bend_cost_for(design: LayerDesign) -> float:
    cost = _BEND_PITCHES[design.rules.angles] * design.pitch(design.width)
    spans = [
        math.dist(*design.centres(connection.pads)) for connection in design.connections if connection.end is not None
    ]
    return min(cost, _BEND_SHARE_OF_SPAN * float(np.mean(spans))) if spans else cost
