"""What a piece of metal pays for the room that it takes, among the hulls of one search.

The *congestion cost* is PathFinder's: the present cost of conflicts with other paths, plus the history cost of the
place. It is infinite where a fixed obstacle is in the way. The *area cost* is what a wire pays for good, as over a
costly layer, so it stays part of the path's cost once the conflicts are over.
"""

import math
from typing import NamedTuple

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record, U, inlined, step
from router.model.arrays import Records
from router.negotiate.history import LANDINGS, WIRES, History, history_at
from router.negotiate.hulls import NONE, Sweep, is_conflict, overlap_range, overlaps, square_at
from router.negotiate.quadtree import Quadtree, leaf_on, tile_reaching

# In pitches: a graze is as much of a conflict as any, so it is charged for at least this length.
_SHORTEST_CONFLICT = 0.5
# In pitches: a landing is charged like this length of wire.
_LANDING_LENGTH = 2
# A square corner among diagonals costs so many turns of 45 degrees, so that two of those are preferred.
_SQUARE_CORNER_BENDS = 2.5


class CostModel(NamedTuple):
    """All that decides the costs of one search.

    Attributes:
        tree: The grid, with the hulls in the wire's way.
        layer_params: The wire's LAYER_PARAMETERS.
        history, history_weight: The history cost, and the factor on it.
        overlap_weight: The further factor on the present cost where the wire lies on another path's very metal.
        checks_cuts: Whether cuts must be tested. Often their landings keep them far enough apart.
    """

    tree: Quadtree
    layer_params: Records
    history: History
    history_weight: float
    overlap_weight: float
    checks_cuts: bool


@inlined
def wire_sweep(params: Record, x0: float, y0: float, x1: float, y1: float) -> Sweep:
    return Sweep(x0, y0, x1, y1, params.half_width, params.diagonal_reach)


@inlined
def segment_costs(model: CostModel, leaf: int, params: Record, sweep: Sweep, length: float) -> tuple[float, float]:
    """The congestion cost and the area cost of a straight wire of this length, which starts in this leaf."""
    tree = model.tree
    tile = tree.tiles[U(tile_reaching(tree, leaf, sweep.x1, sweep.y1))]
    congestion = area_cost = 0.0
    for entry in range(tile.hulls_start, tile.list_end):
        hull = tree.hulls[U(tree.lists[U(entry)])]
        if not overlaps(hull, sweep):
            continue
        if hull.conflict_cost == math.inf:
            return math.inf, 0.0
        first, last = overlap_range(hull, sweep)
        area_cost = max(area_cost, hull.area_cost * (last - first) * length)
        congestion += hull.conflict_cost * max((last - first) * length, min(length, _SHORTEST_CONFLICT * params.pitch))
        # Taking the spacing off again tests the centre line against the other path's metal.
        centre_line = Sweep(sweep.x0, sweep.y0, sweep.x1, sweep.y1, -hull.spacing, -ROOT_2 * hull.spacing)
        if hull.conflict_cost and overlaps(hull, centre_line):
            first, last = overlap_range(hull, centre_line)
            congestion += hull.conflict_cost * model.overlap_weight * min((last - first) * length, params.pitch)
    history = history_at(model.history, tile.layer_index, sweep.x1, sweep.y1, WIRES)
    return congestion + model.history_weight * history * min(length, params.pitch), area_cost


@inlined
def turn_cost(model: CostModel, leaf: int, params: Record, x: float, y: float, turn: int, least_turn: int) -> float:
    """The cost of a turn at a point in this leaf. Among diagonals, a square corner sticks out of the wire's octagon."""
    if abs(turn) < 2 or least_turn == 2:
        return float(params.bend_cost * abs(turn))
    corner = _square_cost(model, leaf, square_at(x, y, params.half_width), NONE)
    return float(_SQUARE_CORNER_BENDS * params.bend_cost + _SHORTEST_CONFLICT * params.pitch * corner)


@inlined
def _square_cost(model: CostModel, leaf: int, square: Sweep, pad: int) -> float:
    """The cost per unit of length of a square whose centre is in this leaf. It may lie on the `pad`, if any."""
    tree = model.tree
    tile = tree.tiles[U(leaf)]
    cost = 0.0
    for entry in range(tile.hulls_start, tile.list_end):
        hull = tree.hulls[U(tree.lists[U(entry)])]
        if overlaps(hull, square):
            is_that_pad = pad != NONE and hull.pad == pad and not hull.is_routed
            if not is_that_pad:
                cost += hull.conflict_cost + hull.area_cost
    return cost


@inlined
def via_congestion(
    model: CostModel, from_index: int, to_index: int, x: float, y: float, pad: int, half_in_pad: float
) -> float:
    """The congestion cost of the stack of vias between two routing layers, with the area cost of its landings.

    On the first layer the stack may stand in a `pad`, where its landing has the half side `half_in_pad`.
    """
    tree = model.tree
    layer_params = model.layer_params
    cost = 0.0
    for via_index in range(min(from_index, to_index) + 1, max(from_index, to_index) + 1):
        via = layer_params[via_index]
        for layer_index in range(via_index - 1, via_index + 1):
            params = layer_params[layer_index]
            pad_here = pad if layer_index == from_index else NONE
            half_side = via.half_landing if layer_index == via_index else via.half_landing_before
            if pad_here != NONE:
                half_side = half_in_pad
            elif layer_index != from_index and layer_index != to_index:
                half_side = max(half_side, params.half_landing_alone)
            present = _square_cost(model, leaf_on(tree, layer_index, x, y), square_at(x, y, half_side), pad_here)
            history = history_at(model.history, layer_index, x, y, LANDINGS)
            cost += (present + model.history_weight * history) * _LANDING_LENGTH * params.pitch
        if model.checks_cuts and cost < math.inf:
            leaf = leaf_on(tree, len(layer_params) + via_index, x, y)
            cost += _square_cost(model, leaf, square_at(x, y, via.half_cut), NONE) * via.pitch
        if cost == math.inf:
            break
    return cost


@step
def terminal_congestion(model: CostModel, terminal: Record) -> float:
    """The congestion cost of a terminal from its base to its tip, or that of its via if it is a via in a pad."""
    if terminal.pad_layer_index != NONE:
        x, y = terminal.x, terminal.y
        half_side = terminal.landing_side / 2
        return via_congestion(model, terminal.pad_layer_index, terminal.layer_index, x, y, terminal.pad, half_side)
    params = model.layer_params[terminal.layer_index]
    extension = wire_sweep(params, terminal.stub_x, terminal.stub_y, terminal.x, terminal.y)
    stub = wire_sweep(params, terminal.base_x, terminal.base_y, terminal.stub_x, terminal.stub_y)
    cost = _add_piece_congestion(0.0, model, terminal, extension, True)
    # The stub has been tested against the exact outlines of the fixed obstacles, which are smaller than their hulls.
    return _add_piece_congestion(cost, model, terminal, stub, False)


@step
def _add_piece_congestion(
    cost: float, model: CostModel, terminal: Record, sweep: Sweep, counts_obstacles: bool
) -> float:
    """The `cost`, plus the congestion cost of one straight piece of a terminal. Each conflict counts as a pitch."""
    tree = model.tree
    layer_index = terminal.layer_index
    x0, y0, x1, y1, _, _ = sweep
    length = math.hypot(x1 - x0, y1 - y0)
    tile = tree.tiles[tile_reaching(tree, leaf_on(tree, layer_index, x0, y0), x1, y1)]
    if length == 0:
        return cost
    for entry in range(tile.hulls_start, tile.list_end):
        hull = tree.hulls[tree.lists[entry]]
        if (counts_obstacles or hull.is_routed) and is_conflict(hull, hull.spacing, terminal, sweep):
            cost += hull.conflict_cost * model.layer_params[layer_index].pitch
    history = history_at(model.history, layer_index, (x0 + x1) / 2, (y0 + y1) / 2, WIRES)
    return cost + model.history_weight * history * length
