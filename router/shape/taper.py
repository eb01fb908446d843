"""Widen leads from the inner pad to the outer one, as far as neighbours and blocks allow."""

import math
from itertools import pairwise

import numpy as np
import shapely

from router.geometry.outline import drawn_evenly, outline_of
from router.kernels.compiled import columns
from router.model.arrays import Floats, Ints, Points
from router.model.wire import Drawn, Wire
from router.shape.board import Board
from router.shape.spreading import GAP_GROWTH

_PIECES, _CHUNKS = 64, 8
_STEP_RATIO = 1.25


class Widener:
    """Two leads share the room between them, and their gap grows too. Beside anything else, a lead takes all."""

    def __init__(self, board: Board) -> None:
        self.board, self.rules, space = board, board.design.rules, board.space
        wires, self.spacing = board.wires, board.design.spacing
        lines = [np.hstack([wire.points[:-1], wire.points[1:]]) for wire in wires.values()]
        segments = np.vstack([columns(space.static, "x0 y0 x1 y1"), *lines])
        self.tree = shapely.STRtree(shapely.linestrings(segments.reshape(-1, 2, 2)))
        self._ways = (segments[:, 2:] - segments[:, :2]) / np.hypot(*(segments[:, 2:] - segments[:, :2]).T)[:, None]
        slots = np.repeat(list(wires), [len(line) for line in lines])
        self.owner = np.concatenate([space.static["owner"], space.first_wire + slots])
        self.clearance = np.concatenate([space.static["clearance"], np.full(len(slots), self.spacing)])
        self.half_width = np.concatenate([np.zeros(len(space.static)), [wires[slot].width / 2 for slot in slots]])

    def widened(self, slot: int, share: float) -> Drawn:
        """The wire in `slot`, with `share` of the extra width that there seems to be room for."""
        wire = self.board.wires[slot]
        thin, space = wire.width / 2, self.board.space
        if wire.ends[1].room <= thin or share == 0:
            return drawn_evenly(space, wire)
        bends = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(wire.points, axis=0).T))])
        stations, caps = self._caps(slot, wire, bends)
        caps = thin + share * (np.maximum(caps, thin) - thin)
        profile = self._smooth if self.rules.angles == "any" or self.rules.bend_radius else self._stepped
        at, before, after = profile(wire, bends, stations, caps)
        points = np.column_stack([np.interp(at, bends, wire.points[:, axis]) for axis in range(2)])
        points = np.rint(points / self.rules.snap) * self.rules.snap
        sides = np.stack([outline_of(space, points, halves) for halves in (before, after)], axis=1)
        sides[len(at) :] = sides[len(at) :, ::-1]
        outline = sides.reshape(-1, 2)
        outline = outline[(outline != np.roll(outline, 1, axis=0)).any(axis=1)]
        along = np.diff(np.clip(at, wire.ends[0].buried, bends[-1] - wire.ends[1].buried))
        start, end = after[:-1], before[1:]
        mean = np.where(start == end, start, (end - start) / np.log(np.where(start == end, 2, end / start)))
        return Drawn(wire, outline, float((along / (2 * mean)).sum()), 2 * after[-1])

    def _caps(self, slot: int, wire: Wire, bends: Points) -> tuple[Floats, Floats]:
        """Stations along the wire, and for each the largest half width from there on."""
        start, end = wire.ends[0].buried, bends[-1] - wire.ends[1].buried
        # Room changes fastest near the inner pad, whatever the scale, and where the last run leaves its neighbours.
        from_inner = start + np.geomspace(min(wire.width, (end - start) / 2), end - start, _PIECES)
        last_run = np.linspace(max(bends[-2], start), end, _PIECES // 4, endpoint=False)
        stations = np.unique([*bends[1:-1], start, *from_inner, *last_run])
        points = np.column_stack([np.interp(stations, bends, wire.points[:, axis]) for axis in range(2)])
        room, most = np.full(len(points) - 1, wire.ends[1].room, np.float64), wire.ends[1].room
        # A lead never narrows outward, so each stretch need only look as far as those beyond it have room.
        for chunk in np.array_split(np.arange(len(room)), _CHUNKS)[::-1]:
            reach = min(3 * wire.ends[1].room, 4 * max(most, wire.width / 2)) + self.clearance.max()
            np.minimum.at(room, *self._limits(slot, wire, bends, stations, points, chunk, reach))
            most = room.min()
        caps = np.minimum(np.append(room, np.inf), np.append(np.inf, room))

        tangents, lengths = _half_turn_tangents(wire.points), np.diff(bends)
        at_bend = np.searchsorted(stations, bends[1:-1])
        # Two bends on one side use up the segment between them.
        by_segment = 0.9 * lengths / np.maximum(np.abs(tangents[:-1] + tangents[1:]), 1e-9)
        by_segment[-1] = np.inf
        caps[at_bend] = np.minimum(caps[at_bend], np.minimum(by_segment[:-1], by_segment[1:]))
        tight = caps[at_bend] < wire.ends[1].room
        caps[at_bend[tight]] /= np.hypot(1, tangents[1:-1][tight])
        return stations, np.minimum.accumulate(caps[::-1])[::-1]

    def _limits(
        self, slot: int, wire: Wire, bends: Points, stations: Floats, points: Points, chunk: Ints, reach: float
    ) -> tuple[Ints, Floats]:
        """For all that lies within `reach` of these pieces between stations: the piece, and its half width."""
        pieces = shapely.linestrings(np.stack([points[chunk], points[chunk + 1]], axis=1))
        found, near = self.tree.query(pieces, "dwithin", reach)
        piece = chunk[found]
        owner, space = self.owner[near], self.board.space
        on_last, on_first = stations[piece] >= bends[-2], stations[piece + 1] <= bends[1]
        ways = (np.diff(points, axis=0)[piece] * self._ways[near]).sum(axis=1) / np.diff(stations)[piece]
        # The legs of a meander face each other, and share their room like two leads.
        own = ((owner == space.first_wire + slot) & (ways > -0.2)) | (on_first & (owner == wire.pads[0]))
        own |= on_last & ((owner == wire.pads[1]) | ((owner == space.fence) & (piece == len(points) - 2)))
        gap = shapely.distance(pieces[found], self.tree.geometries[near]) - self.clearance[near]
        gap = np.where(
            owner >= space.first_wire,
            np.minimum((gap + GAP_GROWTH * wire.width) / (2 + 2 * GAP_GROWTH), gap - self.half_width[near]),
            gap,
        )
        return piece[~own], gap[~own] - 3 * self.rules.snap * ~on_last[~own]

    def _smooth(self, wire: Wire, bends: Points, stations: Floats, caps: Floats) -> tuple[Floats, Floats, Floats]:
        """The greatest convex profile under the caps, between a straight stub at either end."""
        thin, rules = wire.width / 2, self.rules
        start = (
            min(wire.ends[0].buried + self.spacing + 2 * thin, bends[1])
            if len(bends) > 2
            else wire.ends[0].buried + self.spacing
        )
        end = bends[-1] - wire.ends[1].buried - self.spacing
        if (
            len(bends) > 2
            and end - bends[-2] < 2 * wire.ends[1].room
            and np.interp(bends[-2], stations, caps) >= caps[-1]
        ):
            end = bends[-2]
        if end <= start:
            return bends, np.full(len(bends), thin), np.full(len(bends), thin)
        hull = [(start, thin)]
        inside = (stations > start) & (stations < end)
        for x, y in [*zip(stations[inside], caps[inside]), (end, np.interp(end, stations, caps))]:
            while len(hull) > 1 and (hull[-1][1] - hull[-2][1]) * (x - hull[-2][0]) >= (y - hull[-2][1]) * (
                hull[-1][0] - hull[-2][0]
            ):
                hull.pop()
            hull.append((x, y))
        xs, ys = np.array(hull).T
        # A kink inside the mitre of a bend would fold the outline over.
        reach = np.abs(_half_turn_tangents(wire.points)) * np.interp(bends, xs, ys) + 4 * rules.snap
        at = np.union1d(bends, xs[(np.abs(xs[:, None] - bends) > 1.5 * reach).all(axis=1)])
        halves = np.maximum(np.floor(np.interp(at, xs, ys) / rules.snap) * rules.snap, thin)
        return at, halves, halves

    def _stepped(self, wire: Wire, bends: Points, stations: Floats, caps: Floats) -> tuple[Floats, Floats, Floats]:
        """Square shoulders on the straight runs, each well clear of the bends."""
        thin, rules = wire.width / 2, self.rules
        tangents, end = np.abs(_half_turn_tangents(wire.points)), bends[-1] - wire.ends[1].buried
        steps, level = dict[float, float](), thin
        for segment, (first, last) in enumerate(pairwise(bends)):
            run = np.abs(wire.points[segment + 1] - wire.points[segment]).max()
            stride = rules.snap * (last - first) / run
            for wanted in np.linspace(first, min(last, end - self.spacing), 24)[1:]:
                at = first + (wanted - first) // stride * stride
                planned = thin + (wire.ends[1].room - thin) * min((at + 0.1 * end) / (0.8 * end), 1)
                half = self._exact_half(min(planned, caps[np.searchsorted(stations, at, "right") - 1]), thin)
                behind = first + (2 * half * tangents[segment] or wire.ends[0].buried) + 2 * self.spacing
                ahead = last - 2 * (half + thin) * tangents[segment + 1] - self.spacing * (last < end)
                worth = half >= _STEP_RATIO * level + 0.05 * wire.ends[1].room or half >= 0.97 * caps[-1] > level
                worth = worth and half - level >= rules.min_edge + 2 * rules.snap * bool(rules.min_edge)
                earliest = max(behind, max(steps, default=0) + self.spacing) + rules.min_edge
                if worth and earliest <= at <= ahead - rules.min_edge * (last < end):
                    steps[at] = level = half
        at = np.union1d(bends, list(steps))
        after = np.maximum.accumulate([steps.get(place, thin) for place in at])
        return at, np.append(thin, after[:-1]), after

    def _exact_half(self, most: float, thin: float) -> float:
        """A half width whose diagonal sides lie an even number of grid steps outside the thin wire's."""
        snap = self.rules.snap
        half = most // snap * snap
        while half > thin and (math.ceil(half * math.sqrt(2) / snap) - math.ceil(thin * math.sqrt(2) / snap)) % 2:
            half -= snap
        return max(half, thin)


def _half_turn_tangents(points: Points) -> Floats:
    """For each point of a centre line, the signed tangent of half its turn."""
    steps = np.diff(points, axis=0)
    bearings = np.unwrap(np.arctan2(steps[:, 1], steps[:, 0]))
    return np.concatenate([[0], np.tan(np.diff(bearings) / 2), [0]])
