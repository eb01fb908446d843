"""Route a connection through the points that its net must pass: one search, or *leg*, from each point to the next."""

import math
from itertools import pairwise

import numpy as np
import shapely

from router.access.terminals import STEPS, TERMINAL, extend_tips, point_terminals
from router.kernels.compiled import Record, end_to_end
from router.model.arrays import Records
from router.model.nets import Connection
from router.model.values import Point
from router.negotiate.maze import MazeRouter, SearchOptions, SearchResult
from router.negotiate.net_terminals import TerminalFinder
from router.negotiate.paths import LayerPoint, Path

# The weight of a conflict with an earlier leg. It is far above that of other paths, since those can be ripped up.
_EARLIER_LEG_WEIGHT = 100
# In pitches: how far the wire runs straight before and after a waypoint, which becomes a small pad when it is drawn.
_STRAIGHT_AT_WAYPOINT = 1.5
# A wire does not come to a waypoint from within this angle of the way to the next, since it would have to double back.
_DOUBLING_BACK = np.cos(np.radians(60))


def route_through_waypoints(terminals: TerminalFinder, connection: Connection, options: SearchOptions) -> Path | None:
    """The earlier legs are laid while the later ones are searched, so that the wire does not cross itself."""
    maze = terminals.maze
    start_pad, end_pad = connection.pads
    stops = [*_usable_waypoints(maze, connection), maze.design.pads[end_pad].centre]
    goals_of_legs = [_arrivals(maze, connection, point, next_point) for point, next_point in pairwise(stops)]
    goals_of_legs.append(terminals.on_pad(connection, end_pad))

    legs = list[SearchResult]()
    owners = list[int]()
    starts = terminals.on_pad(connection, start_pad)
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
    path = maze.build_path(connection, SearchResult(legs[0].start, legs[-1].end, points, area_cost))
    path.waypoints = tuple(LayerPoint(leg.end.layer_index, leg.end.x, leg.end.y) for leg in legs[:-1])
    return path


def _usable_waypoints(maze: MazeRouter, connection: Connection) -> list[Point]:
    """Points close to a pad or to each other leave no room to turn. They are left out here, and met by shaping.

    See test_waypoints_too_close_for_a_turn_are_both_met.
    """
    snap = maze.design.rules.snap
    layer_params = maze.layer_params(connection)
    room = 2 * max(layer_params["pitch"].max(), layer_params["via_to_via"].max())
    pad_shapes = [maze.design.pads[pad].shape for pad in connection.pads]
    points = list[Point]()
    for point in connection.net.net_class.through:
        if points and np.abs(np.subtract(point, points[-1])).max() < 2 * room:
            continue
        if not shapely.dwithin(pad_shapes, shapely.Point(point), room).any():
            points.append(tuple(np.rint(np.divide(point, snap)) * snap))
    return points


def _arrivals(maze: MazeRouter, connection: Connection, point: Point, next_point: Point) -> Records:
    """The goals at a waypoint: along the axes, on each layer where the wire may run."""
    layer_params = maze.layer_params(connection)
    onward = complex(*next_point) - complex(*point)
    headings = [heading for heading in range(0, 8, 2) if (onward / STEPS[heading]).real < _DOUBLING_BACK * abs(onward)]
    tips = np.tile(point, (len(headings), 1))
    layer_indices = np.flatnonzero(layer_params["may_run"])
    goals = end_to_end([point_terminals(tips, layer_index, headings) for layer_index in layer_indices], TERMINAL)
    least_straights = np.maximum(layer_params["via_to_turn"], _STRAIGHT_AT_WAYPOINT * layer_params["pitch"])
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
    extend_tips(starts, np.array(math.ceil(_STRAIGHT_AT_WAYPOINT * params.pitch / snap) * snap))
    return starts
