"""Find the cheapest path between two sets of terminals, at given prices."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from router.access.terminals import grid_corner
from router.kernels.compiled import Record, columns
from router.model.arrays import Floats, Points, Records
from router.model.design import Design, LayerDesign, NetView
from router.model.nets import Connection
from router.model.stack import NetClass
from router.model.wire import Via
from router.negotiate import search
from router.negotiate.frontier import GOAL, MEETING_X, MEETING_Y, MOST_LABELS, SETTLED, TOLL, Frontier
from router.negotiate.hulls import HULL, NONE
from router.negotiate.obstacles import obstacles_of
from router.negotiate.occupancy import History, Occupancy
from router.negotiate.paths import Path, runs_through, strokes_of
from router.negotiate.pricing import Market
from router.negotiate.terms import terms_of, via_prices, via_widths, widest_landings
from router.negotiate.tiles import CELLS, PLANE, Tiles

# In vias: it is better to cross a wire than to pass behind its pad.
_BEHIND = 4
# A wire that only comes too near to another can push it aside. One that runs on its metal pays so many times more,
# above all where no via can undo a crossing.
_DEPTH_WITH_VIAS, _DEPTH_IN_A_PLANE = 2.0, 20.0
# A search takes so many steps over its span among other things, and so many in the open.
_USUAL_STEPS, _FEWEST_STEPS = 768, 12
# Beside a lone edge or wire, steps are so many times the usual.
_LONE, _STEPS_IN_A_BRIDGE = 8, 16
# In pitches: how far out a wire may join the axis of one of a pad's many stubs.
_APPROACH, _FEW_GOALS = 5, 6


class Prices(NamedTuple):
    """How one search goes. The first five are those of `search.Aim` and of the `Market`.

    It stays within `margin` of its ends. Each step of `fineness` halves its grid. Vias and bends count as often as
    their weights say.
    """

    conflict: float
    memory: float
    eager: float
    bound: float = math.inf
    crosswise: float = 0
    margin: float = math.inf
    fineness: int = 0
    via_weight: float = 1
    bend_weight: float = 1


class Way(NamedTuple):
    """`places` are rows (x, y, level) from the tip of the `start` to that of the `end`."""

    start: Record
    end: Record
    places: Points
    toll: float

    def reversed(self) -> "Way":
        return Way(self.end, self.start, self.places[::-1], self.toll)


class Finder:
    """`levels` are the design's, with any wires that are there for good. `work` counts the labels settled."""

    def __init__(self, design: Design, levels: Sequence[LayerDesign]) -> None:
        self.design, self.levels, self.via_prices = design, levels, via_prices(design)
        self.pitch = min(level.pitch(min(link.width for link in level.connections)) for level in levels)
        self.chip = np.array([*grid_corner(design), *design.boundary.bounds[2:]], float)
        self.occupancy, self.history = Occupancy(), History.over(self.chip, self.pitch / 2, len(levels))
        self.work, self._frontier, self._tiles, self._places = (
            0,
            Frontier.empty(),
            Tiles.empty(),
            np.empty((MOST_LABELS, 3)),
        )
        self.net_number = {net: number for number, net in enumerate(design.nets)}
        self._net_at = np.full(len(design.pads) + 1, NONE)
        for net, number in self.net_number.items():
            self._net_at[list(net.pads)] = number
        self.views, self.obstacles, self.terms = cache(self._views), cache(self._obstacles), cache(self._terms)
        self._depth = _DEPTH_WITH_VIAS if design.stack.has_vias else _DEPTH_IN_A_PLANE
        self._are_cuts_tight = bool(design.via_keep_outs) or any(
            via.in_pad or design.old_cuts.get(via.layer) or via.shortfall(design.stack.metal_spacing(via))
            for _, via, _ in design.stack.via_steps
        )

    def _views(self, surroundings: NetClass) -> list[NetView]:
        return [level.seen_by(surroundings) for level in self.levels]

    def _obstacles(self, surroundings: NetClass) -> Records:
        behind = _BEHIND * max(self.via_prices.max(), 8 * self.pitch)
        return obstacles_of(self.design, self.views(surroundings), self._net_at, behind)

    def _terms(self, row: Connection) -> Records:
        return terms_of(self.design, row, self.views(row.net.net_class.room_class), self.via_prices)

    def weighted_terms(self, row: Connection, prices: Prices) -> Records:
        terms = self.terms(row).copy()
        terms["via_price"] *= prices.via_weight
        terms["bend"] *= prices.bend_weight
        return terms

    def grid(self, row: Connection, fineness: int = 0) -> Floats:
        """The least step on each level: half a pitch at first."""
        snap = self.design.rules.snap
        return np.asarray(np.ceil(self.terms(row)["pitch"] / 2 ** (1 + fineness) / snap) * snap)

    def way(self, row: Connection, starts: Records, goals: Records, prices: Prices) -> Way | None:
        if not len(starts) or not len(goals):
            return None
        terms, goals, starts = self.weighted_terms(row, prices), goals.copy(), starts.copy()
        for own in starts, goals:
            climb = np.cumsum(terms["via_price"])
            own["cost"] += np.abs(climb[own["level"]] - climb[own["pad_level"]]) * (own["pad_level"] != NONE)
        aim, span = self._aim(terms, starts, goals, prices)
        goals["reach"] = _APPROACH * terms["pitch"][goals["level"]] * 2**prices.fineness
        if len(goals) <= _FEW_GOALS:
            goals["reach"] = np.maximum(goals["reach"], min(span, 20 * goals["reach"].max()))
        blocks, occupancy = self.obstacles(row.net.net_class.room_class), self.occupancy
        if len(self._tiles.near) <= (most := len(blocks) + occupancy.hulls + len(starts) + len(goals)):
            self._tiles = self._tiles._replace(near=np.empty(2 * most, HULL))
        tiles = self._tiles._replace(plane=self._planes(row, terms, span, prices.fineness))
        market = Market(tiles, terms, self.history, float(prices.memory), self._depth, self._are_cuts_tight)
        laid = occupancy.hull, occupancy.owner[: occupancy.owners]
        count = search.gather(market, aim, starts, goals, blocks, self.net_number[row.net], *laid)
        is_found = search.search(market, aim, self._frontier, starts, goals, count, self.chip)
        self.work += int(self._frontier.counts[SETTLED])
        if not is_found:
            return None
        (count, start), best = search.trace_back(self._frontier, self._places), self._frontier.best
        first, last, back = starts[start], goals[int(best[GOAL])], self._places[:count]
        meeting = [(*best[[MEETING_X, MEETING_Y]], level) for level in (back[0, 2], last.level)]
        places = np.vstack([(first.x, first.y, first.level), back[::-1], meeting, (last.x, last.y, last.level)])
        return Way(first.copy(), last.copy(), places, float(best[TOLL]))

    def _aim(self, terms: Records, starts: Records, goals: Records, prices: Prices) -> tuple[search.Aim, float]:
        """Also returns the span from the nearest start."""
        tips, origins = columns(goals, "x y"), columns(starts, "x y")
        low, high = tips.min(axis=0), tips.max(axis=0)
        span = float(np.maximum(np.maximum(low - origins, origins - high), 0).sum(axis=1).min())
        window = np.concatenate([np.minimum(low, origins.min(axis=0)), np.maximum(high, origins.max(axis=0))])
        window = np.clip(window + np.repeat([-1, 1], 2) * prices.margin, *np.tile(self.chip.reshape(2, 2), 2))
        climb = np.cumsum(terms["via_price"])
        to_goal = np.abs(climb[:, None] - climb[goals["level"]]).min(axis=1)
        least_rate, turn = terms["rate"][terms["may_run"] > 0].min(), 2 if self.design.rules.angles == "90" else 1
        how = map(
            float,
            (
                1 / terms["pitch"].min(),
                least_rate,
                prices.conflict,
                prices.eager,
                prices.bound,
                prices.crosswise,
                self.design.rules.snap,
            ),
        )
        return search.Aim(window, np.concatenate([low, high]), to_goal, *how, turn), span  # type: ignore[call-arg, arg-type]

    def _planes(self, row: Connection, terms: Records, span: float, fineness: int) -> Records:
        """The levels, and then their cuts."""
        planes, count, snap = np.zeros(2 * len(terms), PLANE), len(terms), self.design.rules.snap
        planes["finest"] = np.tile(self.grid(row, fineness), 2)
        planes["usual"] = np.maximum(span / _USUAL_STEPS / 4**fineness, 2 * planes["finest"])
        planes["coarsest"] = np.maximum(span / _FEWEST_STEPS, CELLS * planes["finest"])
        planes["lone"] = _LONE * planes["usual"]
        if (longest := terms["max_run"].min()) < math.inf:
            # A bridge is short enough only if its vias can stand close to what it crosses.
            for name in "finest", "usual", "lone":
                planes[name] = np.minimum(planes[name], math.ceil(longest / _STEPS_IN_A_BRIDGE / snap) * snap)
            planes["coarsest"][:count] = np.minimum(planes["coarsest"][:count], terms["max_run"] / _STEPS_IN_A_BRIDGE)
        planes["usual"][count:] = planes["lone"][count:] = planes["coarsest"][count:]
        planes["reach"] = np.append(np.maximum(terms["half"], widest_landings(terms)) + 2 * snap, terms["cut"])
        planes["spacing"] = np.append(terms["spacing"], terms["cut_spacing"])
        return planes

    def path(self, row: Connection, way: Way) -> Path:
        runs, widths, vias = runs_through(way.start, way.end, way.places), via_widths(self.design, row), []
        for (one, line), (other, _) in pairwise(runs):
            first, last = sorted((one, other))
            vias.append(Via(row, complex(*line[-1]), first, widths[first : last + 1]))
        vias = [*self._via_in_pad(row, way.start), *vias, *self._via_in_pad(row, way.end)]
        path = Path(row, self.terms(row), way.start, way.end, runs, vias, way.toll)
        path.strokes = strokes_of(self.design, path)
        return path

    def _via_in_pad(self, row: Connection, terminal: Record) -> list[Via]:
        if terminal.pad_level == NONE:
            return []
        return [
            via_in_pad(
                self.design, row, terminal.pad, terminal.pad_level, terminal.level, complex(terminal.x, terminal.y)
            )
        ]


def via_in_pad(design: Design, row: Connection, pad: int, pad_level: int, level: int, centre: complex) -> Via:
    """On a pad's own metal it needs no landing, and carries no more than that, which may be a narrow strap."""
    widths, (first, last) = list(row.widths_on(design.stack)), sorted((int(pad_level), int(level)))
    layer, snap = design.stack.layers[pad_level], design.rules.snap
    own = design.pads[pad].on(layer)
    west, south, east, north = own.drawn.bounds
    widths[pad_level] = min(widths[pad_level], int(min(east - west, north - south)) // (2 * snap) * 2 * snap)
    bare = Via(row, centre, first, tuple(widths[first : last + 1]), layer, is_on_metal=True)
    half = bare.landings(design)[layer] / 2
    square = shapely.box(centre.real - half, centre.imag - half, centre.real + half, centre.imag + half)
    return (
        bare
        if own.is_metal and own.drawn.covers(square)
        else Via(row, centre, first, row.widths_on(design.stack)[first : last + 1], layer)
    )
