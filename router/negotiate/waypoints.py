"""Route a connection through the points that its net must pass: one search, or *leg*, from each point to the next.

A point close to a pad leaves no room for a leg. Where a stub of that pad can run straight out to it, the wire must take
such a *guided* stub.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from router.access.terminals import STEPS, TERMINAL, extend_tips, point_terminals
from router.kernels.compiled import Record, columns, end_to_end
from router.model.arrays import Floats, Records
from router.model.nets import Connection
from router.model.values import Point
from router.negotiate.hulls import NONE
from router.negotiate.maze import MazeRouter, SearchOptions, SearchResult
from router.negotiate.net_terminals import TerminalFinder
from router.negotiate.paths import LayerPoint, Path

# The weight of a conflict with an earlier leg. It is far above that of other paths, since those can be ripped up.
_EARLIER_LEG_WEIGHT = 100
# In pitches: how far the wire runs straight before and after a waypoint, which becomes a small pad when it is drawn.
_STRAIGHT_AT_WAYPOINT = 1.5
# A wire does not come to a waypoint from within this angle of the way to the next, since it would have to double back.
_DOUBLING_BACK = np.cos(np.radians(60))
# In widths: how far a guided stub may miss its point. The final check allows one, and the rest is for rounding.
_MOST_MISS = 0.9
# The cost of each unit of that miss. It is more than the wire that the miss can save.
_MISS_COST = 3


class _PadEnd(NamedTuple):
    """The `terminals` that a wire may use on a pad. Each passes the `point_count` points next to that end."""

    terminals: Records
    point_count: int


def route_through_waypoints(
    terminals: TerminalFinder, connection: Connection, options: SearchOptions, is_backward: bool
) -> Path | None:
    """The earlier legs are laid while the later ones are searched, so that the wire does not cross itself.

    If the search `is_backward`, it starts at the connection's second pad. The path runs from the first either way.
    """
    maze = terminals.maze
    waypoints = _points_off_the_pads(maze, connection)
    start, end = _pad_ends(terminals, connection, waypoints)
    waypoints = waypoints[start.point_count : len(waypoints) - end.point_count]
    waypoints = _usable_waypoints(maze, connection, waypoints)
    order = -1 if is_backward else 1
    source, goal = (start, end)[::order]
    _, goal_pad = connection.pads[::order]
    stops = [*waypoints[::order], maze.design.pads[goal_pad].centre]
    goals_of_legs = [_arrivals(maze, connection, point, next_point) for point, next_point in pairwise(stops)]
    goals_of_legs.append(goal.terminals)

    legs = list[SearchResult]()
    owners = list[int]()
    starts = source.terminals
    for goals in goals_of_legs:
        leg = maze.search(connection, starts, goals, options._replace(cost_bound=math.inf))
        if leg is None:
            break
        legs.append(leg)
        strokes = maze.build_path(connection, leg).strokes
        owners.append(maze.occupancy.add(strokes, _EARLIER_LEG_WEIGHT, maze.net_numbers[connection.net]))
        starts = _departures(maze, connection, leg.end, owners[-1])
    for owner in owners:
        maze.occupancy.remove(owner)
    if len(legs) < len(goals_of_legs):
        return None

    points = np.vstack([leg.points for leg in legs])
    area_cost = sum(leg.area_cost for leg in legs)
    result = SearchResult(legs[0].start, legs[-1].end, points, area_cost)
    path = maze.build_path(connection, result.reversed() if is_backward else result)
    path.waypoints = tuple(LayerPoint(leg.end.layer_index, leg.end.x, leg.end.y) for leg in legs[:-1])
    path.has_guided_stubs = start.point_count > 0, end.point_count > 0
    is_straight = len(path.runs) == 1 and len(path.runs[0].line) == 2 and not path.vias
    if is_straight and any(path.has_guided_stubs):
        # The guided stub leads straight into the other pad, whose preferences must not add a hook later.
        path.has_guided_stubs = True, True
    return path


def _room_to_turn(maze: MazeRouter, connection: Connection) -> float:
    layer_params = maze.layer_params(connection)
    return float(2 * max(layer_params["pitch"].max(), layer_params["via_to_via"].max()))


def _is_near_pads(maze: MazeRouter, pads: Sequence[int], point: Point, distance: float) -> bool:
    return bool(shapely.dwithin([maze.design.pads[pad].shape for pad in pads], shapely.Point(point), distance).any())


def _points_off_the_pads(maze: MazeRouter, connection: Connection) -> list[Point]:
    """The net's points, on the grid. One that lies on a pad is passed by every wire, and is left out."""
    snap = maze.design.rules.snap
    half_width = min(connection.widths_on(maze.design.stack)) / 2
    points = [(round(x / snap) * snap, round(y / snap) * snap) for x, y in connection.net.net_class.through]
    return [point for point in points if not _is_near_pads(maze, connection.pads, point, half_width)]


def _pad_ends(terminals: TerminalFinder, connection: Connection, points: Sequence[Point]) -> tuple[_PadEnd, _PadEnd]:
    """Both ends of the wire. Points that the stubs of either pad could pass go to the pad whose stubs are cheaper."""
    start_pad, end_pad = connection.pads
    start = _pad_end(terminals, connection, start_pad, points)
    end = _pad_end(terminals, connection, end_pad, points[::-1])
    if start.point_count + end.point_count > len(points):
        if start.terminals["cost"].min() <= end.terminals["cost"].min():
            end = _pad_end(terminals, connection, end_pad, points[start.point_count :][::-1])
        else:
            start = _pad_end(terminals, connection, start_pad, points[: -end.point_count])
    if start.point_count and not end.point_count:
        end = _facing_end(terminals, connection, end_pad, start)
    elif end.point_count and not start.point_count:
        start = _facing_end(terminals, connection, start_pad, end)
    return start, end


def _facing_end(terminals: TerminalFinder, connection: Connection, pad: int, guided_end: _PadEnd) -> _PadEnd:
    """The terminals of a pad, with stubs in line with the other end's guided ones.

    Between pads that face each other closely, there is no room for a jog. Nor is the pad's preferred entry worth a
    hook, if the points have led the wire straight to its front.
    """
    guided = guided_end.terminals
    candidates = terminals.on_pad(connection, pad, tuple((x, y) for x, y in columns(guided, "x y").tolist())).copy()
    to_guided = guided["x"] + 1j * guided["y"] - (candidates["x"] + 1j * candidates["y"])[:, None]
    is_opposite = (guided["heading"] - candidates["heading"][:, None]) % 8 == 4
    is_in_line = (to_guided * STEPS[guided["heading"]].conj()).imag == 0
    is_close = np.abs(to_guided) <= _room_to_turn(terminals.maze, connection)
    faces_guided = (is_opposite & is_in_line & is_close).any(axis=1)
    candidates["cost"][faces_guided] -= candidates["edge_price"][faces_guided]
    return _PadEnd(candidates, 0)


def _pad_end(terminals: TerminalFinder, connection: Connection, pad: int, points: Sequence[Point]) -> _PadEnd:
    """The terminals of a pad that pass as many of the first `points` as they can, of those that lie close to it."""
    maze = terminals.maze
    room = _room_to_turn(maze, connection)
    close_points = list[Point]()
    for point in points:
        follows_closely = bool(close_points) and math.dist(point, close_points[-1]) <= room
        if not (follows_closely or _is_near_pads(maze, [pad], point, room)):
            break
        close_points.append(point)

    pad_end = _PadEnd(terminals.on_pad(connection, pad, tuple(close_points)), 0)
    for point in close_points:
        stubs = _stubs_that_pass(maze, connection, pad_end.terminals, complex(*point))
        if not len(stubs):
            break
        pad_end = _PadEnd(stubs, pad_end.point_count + 1)
    return pad_end


def _stubs_that_pass(maze: MazeRouter, connection: Connection, terminals: Records, point: complex) -> Records:
    """Those of a pad's terminals that pass the point, once they are extended as far as that takes."""
    design = maze.design
    layer_params = maze.layer_params(connection)
    stubs = terminals[(terminals["pad_layer_index"] == NONE) & (layer_params["may_run"][terminals["layer_index"]] > 0)]
    tips = stubs["x"] + 1j * stubs["y"]
    ends = stubs["end_x"] + 1j * stubs["end_y"]
    steps_ahead = STEPS[stubs["heading"]]
    # A stub at none of the eight headings has bent already by its tip.
    is_straight = np.abs(((tips - ends) / steps_ahead).imag) < 1
    steps = np.where(is_straight, np.maximum(((point - tips) / steps_ahead).real, 0), 0)
    steps = np.floor(steps / design.rules.snap) * design.rules.snap
    extend_tips(stubs, steps)

    lines = shapely.linestrings(columns(stubs, "base_x base_y stub_x stub_y x y").reshape(-1, 3, 2))
    misses = shapely.distance(lines, shapely.Point(point.real, point.imag))
    widths = np.array(connection.widths_on(design.stack))[stubs["layer_index"]]
    if connection.net in design.coupled_pairs:
        # The allowance goes by one trace, and the wire that stands for both is wider.
        widths = np.minimum(widths, design.first_layer.width)
    stubs["cost"] += np.abs(steps * steps_ahead) * layer_params["unit_cost"][stubs["layer_index"]] + _MISS_COST * misses
    return stubs[misses <= _MOST_MISS * widths]


def _usable_waypoints(maze: MazeRouter, connection: Connection, points: Sequence[Point]) -> list[Point]:
    """Points close to each other, or too close to a pad for a wire to run by, are left out here and met by shaping.

    See test_waypoints_too_close_for_a_turn_are_both_met.
    """
    room = _room_to_turn(maze, connection)
    clearance = _clear_distances(maze, connection).min()
    usable = list[Point]()
    for point in points:
        if usable and np.abs(np.subtract(point, usable[-1])).max() < 2 * room:
            continue
        if not _is_near_pads(maze, connection.pads, point, clearance):
            usable.append(point)
    return usable


def _clear_distances(maze: MazeRouter, connection: Connection) -> Floats:
    """For each routing layer, how far the centre line keeps from other metal."""
    layer_params = maze.layer_params(connection)
    return np.asarray(layer_params["half_width"] + layer_params["spacing"])


def _straights_at(maze: MazeRouter, connection: Connection, point: Point) -> Floats:
    """For each routing layer, how far the wire runs straight on either side of a waypoint.

    Near a pad, that is only as far as the waypoint's site reaches.
    """
    if _is_near_pads(maze, connection.pads, point, _room_to_turn(maze, connection)):
        return _clear_distances(maze, connection)
    return np.asarray(_STRAIGHT_AT_WAYPOINT * maze.layer_params(connection)["pitch"])


def _arrivals(maze: MazeRouter, connection: Connection, point: Point, next_point: Point) -> Records:
    """The goals at a waypoint: along the axes, on each layer where the wire may run."""
    layer_params = maze.layer_params(connection)
    onward = complex(*next_point) - complex(*point)
    headings = [heading for heading in range(0, 8, 2) if (onward / STEPS[heading]).real < _DOUBLING_BACK * abs(onward)]
    tips = np.tile(point, (len(headings), 1))
    layer_indices = np.flatnonzero(layer_params["may_run"])
    goals = end_to_end([point_terminals(tips, layer_index, headings) for layer_index in layer_indices], TERMINAL)
    least_straights = np.maximum(layer_params["via_to_turn"], _straights_at(maze, connection, point))
    goals["least_straight"] = least_straights[goals["layer_index"]]
    return goals


def _departures(maze: MazeRouter, connection: Connection, arrival: Record, host: int) -> Records:
    """The starts after a waypoint: straight on, left and right. They are branches of the leg that came there."""
    params = maze.layer_params(connection)[arrival.layer_index]
    snap = maze.design.rules.snap
    turns = np.array([0, 2, -2])
    tips = np.tile((arrival.x, arrival.y), (len(turns), 1))
    starts = point_terminals(tips, arrival.layer_index, (arrival.heading + 4 + turns) % 8)
    starts["host"] = host
    starts["cost"] = params.bend_cost * np.abs(turns)
    straight = _straights_at(maze, connection, (arrival.x, arrival.y))[arrival.layer_index]
    extend_tips(starts, np.array(math.ceil(straight / snap) * snap))
    return starts
