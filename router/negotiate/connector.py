"""Find the path that a net asks for: choose the terminals at its two ends, and search between them."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from router.access.terminals import TERMINAL
from router.kernels.compiled import end_to_end
from router.model.arrays import Mask, Records
from router.model.nets import Connection
from router.negotiate.hulls import NONE
from router.negotiate.maze import MazeRouter, SearchOptions
from router.negotiate.net_terminals import TerminalFinder
from router.negotiate.paths import Path
from router.negotiate.trees import PathRequest, TerminalSet
from router.negotiate.waypoints import route_through_waypoints
from router.skeleton.skeleton import taper_length

# Until it has been ripped up so often, a connection keeps strictly to the access points that its pads prefer, and
# branches where a second wire on a pad would be poor. So other nets are first asked to make way.
_RIP_UPS_WITH_STRICT_ENTRY = 4
# Meanwhile the price of an access edge counts so many times more, which is meant to outweigh any conflict.
_STRICT_ENTRY_FACTOR = 1000
# In pitches of wire in a conflict: the cost of ending on an outer pad that another path has chosen.
_CLAIMED_PAD_COST = 8
# The present cost at which other paths only decide among wires that are about equally long.
_NEGLIGIBLE_PRESENT_COST = 0.01

# A search that finds no wire at all is repeated on grids that are halved up to so many times.
_MOST_REFINEMENT = 2
# Such searches cover the whole chip, so they weight the heuristic at least so much.
_WIDE_SEARCH_HEURISTIC_WEIGHT = 2
# A search that only asks whether there is any wire can be greedier still.
_PROBE_HEURISTIC_WEIGHT = 4


class Connector:
    """Turns a `PathRequest` into a `Path`. It lays nothing."""

    def __init__(self, maze: MazeRouter) -> None:
        self._maze = maze
        self._design = maze.design
        self.terminals = TerminalFinder(maze)

    def find_path(self, request: PathRequest, options: SearchOptions) -> Path | None:
        """The cheapest path that a search with these options finds."""
        path = self._search(request, options)
        if path and path.is_too_long and options.present_cost < math.inf:
            # A net makes way for others only as far as its set length allows. Otherwise it takes its shortest path,
            # and they must make way. See test_a_net_of_set_length_leaves_the_detour_to_others.
            shortest = options._replace(present_cost=_NEGLIGIBLE_PRESENT_COST, history_weight=0, heuristic_weight=1)
            return self._search(request, shortest)
        return path

    def find_any_path(self, request: PathRequest, options: SearchOptions) -> Path | None:
        """Like `find_path`, but if fixed obstacles stop the search, it looks farther and finer."""
        if path := self.find_path(request, options):
            return path
        # The only way may lead round an obstacle that reaches beyond the search's window, or through a gap that the
        # grid is too coarse to turn into. See test_a_net_finds_a_way_that_lies_far_outside_the_box_of_its_pads.
        heuristic_weight = max(options.heuristic_weight, _WIDE_SEARCH_HEURISTIC_WEIGHT)
        for refinement in range(options.refinement, max(options.refinement, _MOST_REFINEMENT) + 1):
            wider = options._replace(margin=math.inf, refinement=refinement, heuristic_weight=heuristic_weight)
            if self._is_goal_walled_in(request, wider):
                continue
            # That probe may have found a way out of the goal that a search toward the goal cannot turn into.
            for is_backward in request.is_backward, not request.is_backward:
                if path := self.find_path(request._replace(is_backward=is_backward), wider):
                    return path
        return None

    def _is_goal_walled_in(self, request: PathRequest, options: SearchOptions) -> bool:
        """Whether a search from the goal finds no wire, even through other paths.

        If the goal is walled in, this is soon over, while a search toward it would flood the whole chip. See
        test_a_pad_that_cannot_be_reached_costs_one_connection.
        """
        probe = options._replace(present_cost=0, history_weight=0, heuristic_weight=_PROBE_HEURISTIC_WEIGHT)
        starts, goals = self._both_ends(request, probe)
        return self._maze.search(request.connection, goals, starts, probe) is None

    def _search(self, request: PathRequest, options: SearchOptions) -> Path | None:
        connection = request.connection
        if connection.net.net_class.through:
            return route_through_waypoints(self.terminals, connection, options, request.is_backward)
        starts, goals = self._both_ends(request, options)
        if request.is_backward:
            starts, goals = goals, starts
        result = self._maze.search(connection, starts, goals, options)
        if result is None:
            return None
        # A branch runs away from its host, and the wire of a two-pad net runs in the direction of its connection.
        is_reversed = result.end.host != NONE if connection.net.is_tree else result.start.pad != connection.start
        path = self._maze.build_path(connection, result.reversed() if is_reversed else result)
        hosts = {host.occupancy_id: host for host in (*request.source.paths, *request.goal.paths)}
        path.hosts = hosts.get(path.start.host), hosts.get(path.end.host)
        return path

    def _both_ends(self, request: PathRequest, options: SearchOptions) -> tuple[Records, Records]:
        """The terminals of the request's source, and those of its goal."""
        return (
            self._terminals_of(request, request.source, request.goal, options),
            self._terminals_of(request, request.goal, request.source, options),
        )

    def _terminals_of(
        self, request: PathRequest, end: TerminalSet, other_end: TerminalSet, options: SearchOptions
    ) -> Records:
        connection = request.connection
        has_strict_entry = request.rip_ups < _RIP_UPS_WITH_STRICT_ENTRY
        branches = self._branches(request, end.paths, complex(*self._design.pads[other_end.pads[0]].centre))
        pads = end.pads
        if has_strict_entry and len(branches):
            if request.leads_to_root:
                # The front of an outer pad takes one wide lead. A second would have to hook round to its flank.
                pads = []
            else:
                pads = [pad for pad in pads if not self._would_be_a_neck(connection, pad, end.paths)]

        terminals = end_to_end([*(self.terminals.on_pad(connection, pad) for pad in pads), branches], TERMINAL)
        if has_strict_entry:
            terminals["cost"] += _STRICT_ENTRY_FACTOR * terminals["edge_price"]
        for pad, claim in zip(end.pads, end.claims):
            if claim:
                claim_cost = claim * options.present_cost * _CLAIMED_PAD_COST * self._maze.pitch
                terminals["cost"][terminals["pad"] == pad] += claim_cost
        return terminals[terminals["cost"] < math.inf]

    def _branches(self, request: PathRequest, hosts: Sequence[Path], toward: complex) -> Records:
        """The terminals on these paths that lie within the request's reach of a point."""
        connection = request.connection
        on_runs = self.terminals.on_runs(connection, hosts, toward)
        branches = end_to_end([on_runs, self.terminals.on_vias(connection, hosts)], TERMINAL)
        is_near = np.abs(branches["base_x"] + 1j * branches["base_y"] - toward) <= request.reach
        return branches[is_near & self._is_beyond_taper(connection, branches)]

    def _would_be_a_neck(self, connection: Connection, pad: int, paths: Sequence[Path]) -> bool:
        """Whether a second wire on this pad would lead the current of both through a pad that is narrower than they."""
        west, south, east, north = self._design.pads[pad].drawn.bounds
        width = connection.width_on(self._design.stack.routing_layer(self._design.pads[pad].layer))
        is_narrow = min(east - west, north - south) < width
        return is_narrow and any(pad in (path.start.pad, path.end.pad) for path in paths)

    def _is_beyond_taper(self, connection: Connection, branches: Records) -> Mask:
        """Which branches leave a lead where it has widened. Nearer to an inner pad, they would have to be thin too."""
        design = self._design
        is_beyond = np.ones(len(branches), bool)
        if not len(branches) or not design.outer_width:
            return is_beyond
        pads = [design.pads[pad] for pad in connection.net.pads]
        outer_width = max(pad.entry_width for pad in pads)
        if outer_width:
            inner_pads = shapely.STRtree([pad.shape for pad in pads if not pad.widens])
            distance = outer_width + taper_length(design.first_layer, connection.width, outer_width)
            too_near, _ = inner_pads.query(shapely.points(branches["base_x"], branches["base_y"]), "dwithin", distance)
            is_beyond[too_near] = False
        return is_beyond
