"""The maze router: it finds the cheapest wire between two sets of terminals, among the paths that are laid.

This module holds the state that all searches of a job share, and prepares the arguments of the kernels in `search`.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from router.access.terminals import least_turn, track_origin
from router.kernels.compiled import Record, columns
from router.model.arrays import Floats, Points, Records
from router.model.design import Design, LayerDesign, NetView
from router.model.nets import Connection
from router.model.stack import NetClass
from router.model.wire import Via
from router.negotiate.costs import CostModel
from router.negotiate.frontier import MOST_LABELS, Frontier, Target
from router.negotiate.history import History
from router.negotiate.hulls import HULL, NONE
from router.negotiate.obstacles import obstacle_hulls
from router.negotiate.occupancy import Occupancy
from router.negotiate.parameters import largest_half_landings, layer_parameters, via_cost_between, via_costs, via_widths
from router.negotiate.paths import Path, split_into_runs, via_in_pad
from router.negotiate.quadtree import CELLS, GRID_LAYER, Quadtree
from router.negotiate.search import find_cheapest, gather_hulls, trace_back
from router.negotiate.strokes import path_strokes

# In vias: the cost of passing behind an outer pad. It is above two, so crossing a wire is preferred to that.
_BEHIND_PAD_COST = 4
# In pitches: what a via counts as for that cost, if it is cheaper or there are none.
_LEAST_VIA_COST = 8

# A wire that only comes too near to another can push it aside, but one that lies on its metal cannot. It pays so many
# times the present cost for that, and most where no via can undo a crossing.
_OVERLAP_WEIGHT_WITH_VIAS = 2.0
_OVERLAP_WEIGHT_WITHOUT_VIAS = 20.0

# The sizes of cells, as the number that would span the distance between a search's ends: among hulls, and in the open.
# Tuned; larger numbers find more ways, and take longer.
_CELLS_PER_SPAN_AMONG_HULLS = 768
_CELLS_PER_SPAN_IN_THE_OPEN = 12
# Beside a single hull there is no channel to find, so cells are so many times as large as among several.
_LONE_HULL_FACTOR = 8
# The longest run of a bridge layer spans at least so many cells.
_CELLS_PER_BRIDGE = 16

# The *tip* of a terminal is the free end of its stub, and its *axis* is the ray that continues the stub from there.
# In pitches: how far from the tip a wire may join the axis of a goal. The grid is finest all along each axis.
_APPROACH = 5
# So few goals offer little choice and cost few tiles, so their axes are up to so many times as long.
_FEW_GOALS = 6
_LONG_APPROACH_FACTOR = 20


class SearchOptions(NamedTuple):
    """How one search goes.

    Attributes:
        present_cost: The cost of a unit of wire that is too near to another path. Infinity forbids conflicts.
        history_weight: The factor on the history cost.
        heuristic_weight: The factor on A*'s estimate. Above 1, it spares most labels and costs a little length.
        cost_bound: The search finds only what costs less.
        wrong_way_cost: What a unit of wire costs more if it runs across its layer's preferred direction.
        margin: How far the wire may stray beyond the box round its terminals.
        refinement: How often the grid is halved.
        via_weight, bend_weight: Factors on the costs of vias and of bends.
    """

    present_cost: float
    history_weight: float
    heuristic_weight: float
    cost_bound: float = math.inf
    wrong_way_cost: float = 0
    margin: float = math.inf
    refinement: int = 0
    via_weight: float = 1
    bend_weight: float = 1


class SearchResult(NamedTuple):
    """`points` are rows (x, y, layer_index), from the tip of the TERMINAL `start` to that of the TERMINAL `end`."""

    start: Record
    end: Record
    points: Points
    area_cost: float

    def reversed(self) -> "SearchResult":
        return SearchResult(self.end, self.start, self.points[::-1], self.area_cost)


class MazeRouter:
    """Searches for one wire at a time. It reads the `occupancy` and the `history`, which its callers change.

    Attributes:
        via_costs: For each routing layer, the cost of the via from the layer before.
        pitch: The least pitch of any wire of the job.
        net_numbers: The number by which the kernels know each net.
        work: The number of labels that all searches have expanded. It measures effort alike on every machine.
        views: For a `NetClass.room_class`, each routing layer as such a net sees it. Cached.
        obstacles: For a `NetClass.room_class`, the hulls of all fixed obstacles. Cached.
        layer_params: For a connection, its LAYER_PARAMETERS. Cached.
    """

    def __init__(self, design: Design, layer_designs: Sequence[LayerDesign]) -> None:
        """The `layer_designs` are the design's layers, with any wires in them that cannot be ripped up."""
        self.design = design
        self.via_costs = via_costs(design)
        self.pitch = min(map(_least_pitch, layer_designs))
        self.net_numbers = {net: number for number, net in enumerate(design.nets)}
        self.work = 0
        self.views = cache(self._views)
        self.obstacles = cache(self._obstacles)
        self.layer_params = cache(self._layer_params)

        self._layer_designs = layer_designs
        self._chip = np.array([*track_origin(design), *design.boundary.bounds[2:]], float)
        self._overlap_weight = _OVERLAP_WEIGHT_WITH_VIAS if design.stack.has_vias else _OVERLAP_WEIGHT_WITHOUT_VIAS
        self._checks_cuts = _can_cuts_conflict(design)
        self.occupancy = Occupancy()
        self.history = History.over(self._chip, self.pitch / 2, len(layer_designs))

        # Kernels allocate nothing, so all searches share these.
        self._frontier = Frontier.allocate()
        self._quadtree = Quadtree.allocate()
        self._traced_points = np.empty((MOST_LABELS, 3))

    def _views(self, room_class: NetClass) -> list[NetView]:
        return [layer_design.seen_by(room_class) for layer_design in self._layer_designs]

    def _obstacles(self, room_class: NetClass) -> Records:
        net_of_pad = np.full(len(self.design.pads) + 1, NONE)
        for net, number in self.net_numbers.items():
            net_of_pad[list(net.pads)] = number
        behind_pad_cost = _BEHIND_PAD_COST * max(self.via_costs.max(), _LEAST_VIA_COST * self.pitch)
        return obstacle_hulls(self.design, self.views(room_class), net_of_pad, behind_pad_cost)

    def _layer_params(self, connection: Connection) -> Records:
        views = self.views(connection.net.net_class.room_class)
        return layer_parameters(self.design, connection, views, self.via_costs)

    def weighted_params(self, connection: Connection, options: SearchOptions) -> Records:
        """The connection's LAYER_PARAMETERS, with the costs of vias and bends weighted as the options say."""
        layer_params = self.layer_params(connection).copy()
        layer_params["via_cost"] *= options.via_weight
        layer_params["bend_cost"] *= options.bend_weight
        return layer_params

    def track_pitches(self, connection: Connection, refinement: int = 0) -> Floats:
        """The distance between the finest tracks on each routing layer. Without refinement, it is half a pitch."""
        snap = self.design.rules.snap
        return np.asarray(np.ceil(self.layer_params(connection)["pitch"] / 2 ** (1 + refinement) / snap) * snap)

    def search(
        self, connection: Connection, starts: Records, goals: Records, options: SearchOptions
    ) -> SearchResult | None:
        """The cheapest wire that the search finds from one of these terminals to one of those. Nothing is laid."""
        if not len(starts) or not len(goals):
            return None
        layer_params = self.weighted_params(connection, options)
        starts = _with_via_costs(starts, layer_params)
        goals = _with_via_costs(goals, layer_params)
        target = self._target(layer_params, starts, goals, options)
        span = _least_span(starts, target.goal_box)
        goals["approach"] = _approach_lengths(goals, layer_params, span, options.refinement)

        obstacles = self.obstacles(connection.net.net_class.room_class)
        self._reserve_hulls(len(obstacles) + self.occupancy.hull_count + len(starts) + len(goals))
        quadtree = self._quadtree._replace(layers=self._grid_layers(connection, span, options.refinement))
        history_weight = float(options.history_weight)
        model = CostModel(quadtree, layer_params, self.history, history_weight, self._overlap_weight, self._checks_cuts)
        net = self.net_numbers[connection.net]

        count = gather_hulls(model, target, starts, goals, obstacles, net, self.occupancy.hulls, self.occupancy.owners)
        is_found = find_cheapest(model, target, self._frontier, starts, goals, count, self._chip)
        self.work += int(self._frontier.counts["expanded"][0])
        return self._read_result(starts, goals) if is_found else None

    def _reserve_hulls(self, count: int) -> None:
        if len(self._quadtree.hulls) <= count:
            self._quadtree = self._quadtree._replace(hulls=np.empty(2 * count, HULL))

    def _target(self, layer_params: Records, starts: Records, goals: Records, options: SearchOptions) -> Target:
        start_tips, goal_tips = columns(starts, "x y"), columns(goals, "x y")
        goal_low, goal_high = goal_tips.min(axis=0), goal_tips.max(axis=0)
        low = np.minimum(goal_low, start_tips.min(axis=0)) - options.margin
        high = np.maximum(goal_high, start_tips.max(axis=0)) + options.margin
        all_layers = np.arange(len(layer_params))[:, None]
        via_costs_to_goals = via_cost_between(layer_params["via_cost"], all_layers, goals["layer_index"])
        # A kernel would be compiled again for an int in place of a float.
        return Target(
            window=np.clip([low, high], self._chip[:2], self._chip[2:]).ravel(),
            goal_box=np.concatenate([goal_low, goal_high]),
            cost_to_finish=via_costs_to_goals.min(axis=1),
            per_pitch=float(1 / layer_params["pitch"].min()),
            least_unit_cost=float(layer_params["unit_cost"][layer_params["may_run"] > 0].min()),
            present_cost=float(options.present_cost),
            heuristic_weight=float(options.heuristic_weight),
            cost_bound=float(options.cost_bound),
            wrong_way_cost=float(options.wrong_way_cost),
            snap=float(self.design.rules.snap),
            least_turn=least_turn(self.design.rules),
        )

    def _grid_layers(self, connection: Connection, span: float, refinement: int) -> Records:
        """A GRID_LAYER for each routing layer and then each cut layer, for a search whose ends are `span` apart."""
        layer_params = self.layer_params(connection)
        snap = self.design.rules.snap
        layers = np.zeros(2 * len(layer_params), GRID_LAYER)
        routing_layers, cut_layers = layers[: len(layer_params)], layers[len(layer_params) :]

        finest = np.tile(self.track_pitches(connection, refinement), 2)
        layers["at_terminals"] = finest
        layers["among_hulls"] = np.maximum(span / _CELLS_PER_SPAN_AMONG_HULLS / 4**refinement, 2 * finest)
        layers["beside_one_hull"] = _LONE_HULL_FACTOR * layers["among_hulls"]
        layers["in_the_open"] = np.maximum(span / _CELLS_PER_SPAN_IN_THE_OPEN, CELLS * finest)
        max_runs = layer_params["max_run"]
        if max_runs.min() < math.inf:
            # A bridge is short enough only if its vias can stand close to what it crosses. See
            # test_bridges_on_a_large_chip_are_as_short_as_can_be.
            largest = math.ceil(max_runs.min() / _CELLS_PER_BRIDGE / snap) * snap
            for name in "at_terminals", "among_hulls", "beside_one_hull":
                layers[name] = np.minimum(layers[name], largest)
            routing_layers["in_the_open"] = np.minimum(routing_layers["in_the_open"], max_runs / _CELLS_PER_BRIDGE)
        # Cut layers hold no labels. Their tiles serve only to look up hulls.
        cut_layers["among_hulls"] = cut_layers["beside_one_hull"] = cut_layers["in_the_open"]

        routing_layers["reach"] = np.maximum(layer_params["half_width"], largest_half_landings(layer_params)) + 2 * snap
        routing_layers["spacing"] = layer_params["spacing"]
        cut_layers["reach"] = layer_params["half_cut"]
        cut_layers["spacing"] = layer_params["cut_spacing"]
        return layers

    def _read_result(self, starts: Records, goals: Records) -> SearchResult:
        count, start_number = trace_back(self._frontier, self._traced_points)
        best = self._frontier.best[0]
        start, goal = starts[start_number].copy(), goals[best.goal].copy()
        labels = self._traced_points[:count][::-1]
        # The wire may take a via where it meets the goal's axis, so that point is listed on both layers.
        points = np.vstack(
            [
                (start.x, start.y, start.layer_index),
                labels,
                (best.meeting_x, best.meeting_y, labels[-1, 2]),
                (best.meeting_x, best.meeting_y, goal.layer_index),
                (goal.x, goal.y, goal.layer_index),
            ]
        )
        return SearchResult(start, goal, points, float(best.area_cost))

    def build_path(self, connection: Connection, result: SearchResult) -> Path:
        """The path for the result of a search, with its vias and strokes. Its `hosts` are left to the caller."""
        runs = split_into_runs(result.start, result.end, result.points)
        widths = via_widths(self.design, connection)
        vias = self._vias_in_pad(connection, result.start)
        for run, next_run in pairwise(runs):
            first, last = sorted((run.layer_index, next_run.layer_index))
            vias.append(Via(connection, complex(*run.line[-1]), first, widths[first : last + 1]))
        vias += self._vias_in_pad(connection, result.end)
        path = Path(connection, self.layer_params(connection), result.start, result.end, runs, vias, result.area_cost)
        path.strokes = path_strokes(self.design, path)
        return path

    def _vias_in_pad(self, connection: Connection, terminal: Record) -> list[Via]:
        """The terminal's via, if it is one."""
        if terminal.pad_layer_index == NONE:
            return []
        centre = complex(terminal.x, terminal.y)
        via = via_in_pad(self.design, connection, terminal.pad, terminal.pad_layer_index, terminal.layer_index, centre)
        return [via]


def _least_pitch(layer_design: LayerDesign) -> int:
    return layer_design.pitch(min(connection.width for connection in layer_design.connections))


def _can_cuts_conflict(design: Design) -> bool:
    """Whether a cut can break a rule although the landings of its via keep their spacing."""
    if design.via_keep_outs:
        return True
    return any(
        via.in_pad or design.old_cuts.get(via.layer) or via.shortfall(design.stack.metal_spacing(via))
        for _, via, _ in design.stack.via_steps
    )


def _with_via_costs(terminals: Records, layer_params: Records) -> Records:
    """A copy of the terminals, in which the cost of each via in a pad includes that via."""
    terminals = terminals.copy()
    costs = via_cost_between(layer_params["via_cost"], terminals["layer_index"], terminals["pad_layer_index"])
    terminals["cost"] += np.where(terminals["pad_layer_index"] != NONE, costs, 0)
    return terminals


def _least_span(starts: Records, goal_box: Floats) -> float:
    """The Manhattan distance from the nearest start to the box round the goals."""
    tips = columns(starts, "x y")
    return float(np.maximum(np.maximum(goal_box[:2] - tips, tips - goal_box[2:]), 0).sum(axis=1).min())


def _approach_lengths(goals: Records, layer_params: Records, span: float, refinement: int) -> Floats:
    """The length of the axis of each goal, in steps."""
    lengths = _APPROACH * layer_params["pitch"][goals["layer_index"]] * 2**refinement
    if len(goals) <= _FEW_GOALS:
        return np.maximum(lengths, min(span, _LONG_APPROACH_FACTOR * lengths.max()))
    return lengths
