"""Once no paths conflict, each in turn looks for a cheaper way through the room that is left.

In every second pass, a path with vias tries instead to shed some by pushing a few others aside. A change is kept only
if it leaves no conflict and lowers the total cost, in which a via now counts more than it did. All values are tuned.
"""

import math
from collections import deque

from router.geometry.plane import MODES, span
from router.model.design import Design
from router.negotiate.maze import SearchOptions
from router.negotiate.paths import Path
from router.negotiate.rounds import Negotiator
from router.negotiate.trees import PathRequest, Tree
from router.progress import advance, while_time_lasts

# Polishing ends after so many passes, after a pass that gains less than this share of the cost, or after the pass in
# which it has expanded so many labels.
_MOST_PASSES = 4
_LEAST_GAIN_OF_A_PASS = 0.005
_MOST_LABELS = 6_000_000
# It is lower than in the negotiation, since the aim is now the last bit of length.
_HEURISTIC_WEIGHT = 1.1
# Unless the job states the cost of its vias, they count so many times now.
_VIA_WEIGHT = 1.5
# In pitches: a new path must be so much cheaper than the old, so that an equal one is not searched out.
_LEAST_GAIN_OF_A_PATH = 1 / 8
# A search may stray beyond its terminals by so many pitches, and by this share of its span.
_MARGIN_PITCHES = 12
_MARGIN_SHARE = 0.25
# In pitches: the same for a connection that is still open. It may also stray by its whole span.
_OPEN_MARGIN_PITCHES = 48

# In vias: what it is taken to cost to cross a path that must then make room. A crossing is about two pitches long.
_PUSH_COST = 0.6
_CROSSING_PITCHES = 2
# That cost grows by this factor with each path that is laid again.
_PUSH_COST_GROWTH = 1.5
# Once a trial has ripped up so many paths, the rest may push no others. With more than the second number, it fails.
_RIP_UPS_WHILE_PUSHING = 4
_MOST_RIP_UPS = 8


class _Transaction:
    """A series of changes to the paths, which is then kept or undone as a whole."""

    def __init__(self, negotiator: Negotiator, options: SearchOptions) -> None:
        self._negotiator = negotiator
        self._options = options
        self._gain = 0.0
        self._old_paths = list[Path]()
        self._new_paths = list[Path]()

    def reroute(self, path: Path) -> float:
        """Try to find a cheaper way for a path and its branches, without a conflict. Return the gain."""
        tree = self._negotiator.trees[path.connection.net]
        for _ in range(self._rip_up(path)):
            if not self._route_next(tree, math.inf):
                return self._undo()
        return self._keep_if_better()

    def push(self, path: Path) -> float:
        """Try the way that would be best if other paths made room, and reroute those. Return the gain.

        They may push others in turn, but that costs them ever more.
        """
        negotiator = self._negotiator
        maze = negotiator.maze
        present_cost = _PUSH_COST * maze.via_costs.max() * self._options.via_weight / (_CROSSING_PITCHES * maze.pitch)
        # A tree is listed once for each path that it lacks.
        waiting = deque([negotiator.trees[path.connection.net]] * self._rip_up(path))
        while waiting:
            new_path = self._route_next(waiting.popleft(), present_cost)
            if new_path is None:
                return self._undo()
            for pushed in sorted(negotiator.conflicts[new_path], key=lambda other_path: other_path.occupancy_id):
                if not self._may_push(pushed):
                    return self._undo()
                waiting += [negotiator.trees[pushed.connection.net]] * self._rip_up(pushed)
            may_push_on = len(self._old_paths) < _RIP_UPS_WHILE_PUSHING
            present_cost = present_cost * _PUSH_COST_GROWTH if may_push_on else math.inf
        return self._keep_if_better()

    def _family_of(self, path: Path) -> list[Path]:
        """The path and its branches, or nothing if it has been ripped up already."""
        if not self._negotiator.is_laid(path):
            return []
        return self._negotiator.trees[path.connection.net].path_and_branches(path)

    def _may_push(self, path: Path) -> bool:
        family = self._family_of(path)
        if len(self._old_paths) + len(family) > _MOST_RIP_UPS:
            return False
        return not any(member.is_confined or member in self._new_paths for member in family)

    def _rip_up(self, path: Path) -> int:
        """Rip up a path with its branches, and return how many paths that were."""
        family = self._family_of(path)
        for member in family:
            self._gain += _cost_of(self._negotiator, member, self._options)
        self._old_paths += family
        if family:
            self._negotiator.rip_up(path)
        return len(family)

    def _route_next(self, tree: Tree, present_cost: float) -> Path | None:
        """Lay the path that the tree needs next, if there is one that costs less than has been gained so far."""
        negotiator = self._negotiator
        request = tree.next_request()
        if request is None:
            return None
        pitch = negotiator.maze.layer_params(request.connection)["pitch"].max()
        options = self._options._replace(
            present_cost=present_cost,
            cost_bound=self._gain - _LEAST_GAIN_OF_A_PATH * pitch,
            # A wire that strays must also come back.
            margin=_MARGIN_PITCHES * pitch + min(_MARGIN_SHARE * request.span, self._gain / 2),
        )
        # The two directions of a search find different wires, so several passes try both.
        path = negotiator.connector.find_path(request._replace(is_backward=negotiator.toss_coin()), options)
        if path:
            negotiator.lay(path, request)
            self._new_paths.append(path)
            self._gain -= _cost_of(negotiator, path, self._options)
        return path

    def _keep_if_better(self) -> float:
        is_legal = not any(path.is_too_long or self._negotiator.conflicts[path] for path in self._new_paths)
        return self._gain if is_legal and self._gain > 0 else self._undo()

    def _undo(self) -> float:
        """Put the old paths back, and return the gain, which is none."""
        for path in reversed(self._new_paths):
            self._negotiator.rip_up(path)
        for path in sorted(self._old_paths, key=_branch_depth):
            self._negotiator.lay(path)
        return 0


@while_time_lasts()
def polish(negotiator: Negotiator) -> None:
    """Lower the cost of paths that are free of conflicts, and keep them so. Open connections are tried again too."""
    maze = negotiator.maze
    states_via_cost = any(via.stated_cost is not None for _, via, _ in maze.design.stack.via_steps)
    options = SearchOptions(
        present_cost=math.inf,
        history_weight=0,
        heuristic_weight=_HEURISTIC_WEIGHT,
        via_weight=1 if states_via_cost else _VIA_WEIGHT,
    )
    work_limit = maze.work + _MOST_LABELS
    for pass_number in range(_MOST_PASSES):
        gain = _run_pass(negotiator, options, pass_number)
        paths = negotiator.laid_paths()
        total_cost = sum(_cost_of(negotiator, path, options) for path in paths)
        has_yet_to_push = pass_number == 0 and any(path.vias for path in paths)
        is_done = gain <= _LEAST_GAIN_OF_A_PASS * total_cost and not has_yet_to_push
        if is_done or maze.work > work_limit:
            return


def _run_pass(negotiator: Negotiator, options: SearchOptions, pass_number: int) -> float:
    """Try to improve each path once, and return the gain."""
    gain = 0.0
    may_push = pass_number % 2 == 1
    trees = negotiator.in_random_order(negotiator.trees.values())
    for done, tree in enumerate(trees):
        advance(f"polishing, pass {pass_number + 1}", done, len(trees))
        for path in list(tree.paths):
            if not negotiator.is_laid(path) or _is_direct(negotiator.maze.design, path):
                continue
            trial = _Transaction(negotiator, options)
            gain += trial.push(path) if may_push and path.vias else trial.reroute(path)
        _route_open_connections(negotiator, tree, options)
    return gain


def _cost_of(negotiator: Negotiator, path: Path, options: SearchOptions) -> float:
    return path.cost(negotiator.maze.weighted_params(path.connection, options))


def _branch_depth(path: Path) -> int:
    """A path has a greater depth than its hosts, which must be laid before it."""
    return 1 + max((_branch_depth(host) for host in path.hosts if host), default=0)


def _is_direct(design: Design, path: Path) -> bool:
    """Whether a path cannot be improved: it stays on a layer of the least cost, and is straight or nearly so."""
    layer_index, line = path.runs[0]
    unit_costs = path.layer_params["unit_cost"]
    if path.vias or path.area_cost or unit_costs[layer_index] > unit_costs.min():
        return False
    if len(line) == 2:
        return True
    start, end = design.centres(path.pads)
    is_short = path.length <= span(MODES[design.rules.angles], *(end - start))
    return bool(is_short and (path.seed or len(line) == 3))


def _route_open_connections(negotiator: Negotiator, tree: Tree, options: SearchOptions) -> None:
    """Route what a net still lacks, where that is possible without a conflict.

    A path that was dropped for its conflicts may fit now that the others have moved. See
    test_a_ground_that_signals_part_needs_the_second_layer.
    """
    failed = list[PathRequest]()
    while request := tree.next_request():
        margin = _OPEN_MARGIN_PITCHES * negotiator.maze.pitch + request.span
        if path := negotiator.connector.find_path(request, options._replace(margin=margin, refinement=1)):
            negotiator.lay(path, request)
            if not negotiator.conflicts[path]:
                continue
            # The search keeps off all other paths, but it does not see the wire that it is making.
            negotiator.rip_up(path)
        tree.note_failure(request)
        failed.append(request)
    # The next pass may try them again.
    for request in failed:
        tree.forget_failure(request)
