"""Make one connection that a net lacks."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from router.access.terminals import STEPS, TERMINAL, blank, moved_on
from router.kernels.compiled import end_to_end
from router.model.arrays import Mask, Records
from router.model.design import Design
from router.model.nets import Connection
from router.model.values import Point
from router.negotiate.ends import Ends
from router.negotiate.finder import Finder, Prices, Way
from router.negotiate.hulls import NONE
from router.negotiate.paths import Path
from router.negotiate.trees import Join
from router.skeleton.skeleton import taper_length

# A search that finds no way at all goes on to the whole chip, and then to grids up to so many times halved.
_FINEST = 2
# The weight of a wire's earlier legs, which its later ones must not cross.
_OWN_LEGS = 100
# At first an entry that its pad does not prefer costs so many times more, so that others are asked to make way.
_TRIES_FOR_WISHES, _INSISTENCE = 4, 1000
# In pitches of wire in a conflict: the price of ending on a pad that another path has chosen.
_CLAIM = 8
_BACK = np.cos(np.radians(60))


class Joiner:
    def __init__(self, finder: Finder) -> None:
        self._finder, self.ends = finder, Ends(finder)

    def path_for(self, join: Join, prices: Prices) -> Path | None:
        """A net yields to others only as far as its set length allows."""
        path = self._cheapest(join, prices)
        if path and 0 < join.row.net.net_class.length < path.length and prices.conflict < math.inf:
            return self._cheapest(join, prices._replace(conflict=0.01, memory=0, eager=1))
        return path

    def any_path_for(self, join: Join, prices: Prices) -> Path | None:
        """Look farther and finer until there is one, whatever its conflicts."""
        if path := self.path_for(join, prices):
            return path
        for fineness in range(prices.fineness, max(prices.fineness, _FINEST) + 1):
            wider = prices._replace(margin=math.inf, fineness=fineness, eager=max(prices.eager, 2))
            # From a pad that is walled in, a search is soon over.
            if self._is_shut_in(join, wider):
                continue
            # The way that this has just found may be one that a search toward the goal cannot turn into.
            for is_backward in join.is_backward, not join.is_backward:
                if path := self.path_for(join._replace(is_backward=is_backward), wider):
                    return path
        return None

    def _is_shut_in(self, join: Join, prices: Prices) -> bool:
        """Whether a search from the goal finds no way, even through other paths."""
        free = prices._replace(conflict=0, memory=0, eager=4)
        starts, goals = self._terminals(join, free)
        return not self._finder.way(join.row, goals, starts, free)

    def _terminals(self, join: Join, prices: Prices) -> list[Records]:
        found = []
        for own, other in (join.source, join.goal), (join.goal, join.source):
            toward = complex(*self._finder.design.pads[other.pads[0]].centre)
            branches = end_to_end(
                [self.ends.on_runs(join.row, own.paths, toward), self.ends.on_vias(join.row, own.paths)], TERMINAL
            )
            is_near = np.abs(branches["foot_x"] + 1j * branches["foot_y"] - toward) <= join.reach
            is_near &= self._has_widened(join.row, branches)
            # The front of an outer pad takes one wide lead. A second would have to hook round to its flank.
            must_branch = join.is_rooted and join.tries < _TRIES_FOR_WISHES and is_near.any()
            pads = [] if must_branch else own.pads
            if join.tries < _TRIES_FOR_WISHES and is_near.any():
                pads = [pad for pad in pads if not self._would_be_a_neck(join.row, pad, own.paths)]
            on_pads = (self.ends.on_pad(join.row, pad) for pad in pads)
            found.append(end_to_end([*on_pads, branches[is_near]], TERMINAL))
            if join.tries < _TRIES_FOR_WISHES:
                found[-1]["cost"] += _INSISTENCE * found[-1]["price"]
            for pad, weight in (claim for claim in zip(own.pads, own.claims) if claim[1]):
                found[-1]["cost"][found[-1]["pad"] == pad] += weight * prices.conflict * _CLAIM * self._finder.pitch
        return [own[own["cost"] < math.inf] for own in found]

    def _would_be_a_neck(self, row: Connection, pad: int, paths: Sequence[Path]) -> bool:
        """A second wire on a pin that is narrower than both would lead their current through that pin."""
        design = self._finder.design
        west, south, east, north = design.pads[pad].drawn.bounds
        is_narrow = min(east - west, north - south) < row.width_on(design.stack.routing_layer(design.pads[pad].layer))
        return is_narrow and any(pad in (path.start.pad, path.end.pad) for path in paths)

    def _has_widened(self, row: Connection, branches: Records) -> Mask:
        """Which branches leave a lead beyond its taper. Nearer to an inner pad, they would have to stay thin too."""
        design = self._finder.design
        if not len(branches) or not (outer_width := design.outer_width and _outer_width(design, row)):
            return np.ones(len(branches), bool)
        inner = shapely.STRtree([design.pads[pad].shape for pad in row.net.pads if not design.pads[pad].widens])
        taper = outer_width + taper_length(design.first_layer, row.width, outer_width)
        too_near = inner.query(shapely.points(branches["foot_x"], branches["foot_y"]), "dwithin", taper)[0]
        return ~np.isin(np.arange(len(branches)), too_near)

    def _cheapest(self, join: Join, prices: Prices) -> Path | None:
        finder, row = self._finder, join.row
        if row.net.net_class.through:
            return self._through_points(row, prices)
        starts, goals = self._terminals(join, prices)
        if not (way := finder.way(row, *((goals, starts) if join.is_backward else (starts, goals)), prices)):
            return None
        # A wire runs the way of its row, and a branch away from its host.
        is_reversed = way.end.host != NONE if row.net.branches else way.start.pad != row.start
        path, hosts = (
            finder.path(row, way.reversed() if is_reversed else way),
            {own.owner: own for own in (*join.source.paths, *join.goal.paths)},
        )
        path.hosts = hosts.get(path.start.host), hosts.get(path.end.host)
        return path

    def _through_points(self, row: Connection, prices: Prices) -> Path | None:
        """Leg by leg. The earlier legs are laid meanwhile."""
        finder, points, legs = self._finder, self._points_to_pass(row), list[Way]()
        starts, owners = self.ends.on_pad(row, row.start), list[int]()
        last = finder.design.pads[row.pads[1]].centre
        for point, onward in [*pairwise([*points, last]), (None, None)]:
            goals = self.ends.on_pad(row, row.pads[1]) if point is None else self._arrivals(row, point, onward)
            if not (leg := finder.way(row, starts, goals, prices._replace(bound=math.inf))):
                break
            legs.append(leg)
            owners.append(finder.occupancy.add(finder.path(row, leg).strokes, _OWN_LEGS, finder.net_number[row.net]))
            starts = self._departures(row, leg, owners[-1])
        for owner in owners:
            finder.occupancy.remove(owner)
        if len(legs) <= len(points):
            return None
        places = np.vstack([leg.places for leg in legs])
        path = finder.path(row, Way(legs[0].start, legs[-1].end, places, sum(leg.toll for leg in legs)))
        path.pins = tuple((leg.end.level, leg.end.x, leg.end.y) for leg in legs[:-1])
        return path

    def _points_to_pass(self, row: Connection) -> list[Point]:
        """Points close to a pad or to each other leave no room to turn. Shaping brings the wire to those."""
        design, terms, points = self._finder.design, self._finder.terms(row), list[Point]()
        pads, room = [design.pads[pad].shape for pad in row.pads], 2 * max(terms["pitch"].max(), terms["via_gap"].max())
        for point in row.net.net_class.through:
            is_near = points and np.abs(np.subtract(point, points[-1])).max() < 2 * room
            if not is_near and not shapely.dwithin(pads, shapely.Point(point), room).any():
                points.append(tuple(np.rint(np.divide(point, design.rules.snap)) * design.rules.snap))
        return points

    def _arrivals(self, row: Connection, point: Point, onward: Point | None) -> Records:
        """Along an axis, and not with its back to the next point."""
        terms, ahead = self._finder.terms(row), complex(*(onward or point)) - complex(*point)
        headings = np.array([own for own in range(0, 8, 2) if (ahead / STEPS[own]).real < _BACK * abs(ahead)])
        goals = [
            blank(np.tile(point, (len(headings), 1)), int(level), headings)
            for level in np.flatnonzero(terms["may_run"])
        ]
        arrivals = end_to_end(goals, TERMINAL)
        arrivals["straight"] = np.maximum(terms["via_lead"], 1.5 * terms["pitch"])[arrivals["level"]]
        return arrivals

    def _departures(self, row: Connection, leg: Way, host: int) -> Records:
        terms, snap, turns = (
            self._finder.terms(row)[leg.end.level],
            self._finder.design.rules.snap,
            np.array([0, 2, -2]),
        )
        starts = blank(np.tile((leg.end.x, leg.end.y), (3, 1)), leg.end.level, (leg.end.heading + 4 + turns) % 8)
        starts["host"], starts["cost"] = host, terms.bend * np.abs(turns)
        return moved_on(starts, np.array(math.ceil(1.5 * terms.pitch / snap) * snap))


def _outer_width(design: Design, row: Connection) -> int:
    return max(design.pads[pad].entry_width for pad in row.net.pads)
