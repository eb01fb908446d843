"""Route all nets at once, by negotiated congestion: McMurchie and Ebeling's PathFinder.

Paths may cross and crowd each other at first. The present cost of that rises in each round, and so does the history
cost of each place where it keeps happening, until vias or detours are cheaper.

Two paths that cross could move their crossing for ever, so a path also weighs more each time that it is ripped up. It
then pays to push through several others, which have yet to try their ways out.

The schedule adapts to the job's *entanglement*. That runs from 0, if the straight lines of its connections do not
cross, toward 1, if each crosses very many others. All values in this module are tuned. Effort is counted in rounds
and in expanded labels, never in seconds, so that every machine gives the same result.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Records
from router.model.design import Design
from router.model.nets import Connection, Net
from router.model.wire import Wire
from router.negotiate.connector import Connector
from router.negotiate.free_pairing import FreePairingTree, PadClaims
from router.negotiate.history import add_history
from router.negotiate.maze import MazeRouter, SearchOptions
from router.negotiate.occupancy import conflict_place
from router.negotiate.paths import Path
from router.negotiate.trees import PathRequest, Tree
from router.progress import advance, while_time_lasts

# The present cost of a pitch of wire in a conflict, at first and at most. The unit is the cost of one via.
_FIRST_PRESENT_COST = 0.06
_LAST_PRESENT_COST = 0.7
# Its factor for each step of growth. The more slowly it grows, the fewer vias there are in the end.
_GROWTH = 1.2
# It grows by a step with each round, and by one more with so many labels, since a large job cannot afford many rounds.
_LABELS_PER_GROWTH = 2_000_000
# Entangled nets will need their vias anyway, so their cost starts up to so many steps on.
_HEAD_START = 10
# Without vias, a conflict ends only by a detour, which may be as long as the nets are. What then stands for the cost of
# a via is this fraction of a typical net's span, and at least so many pitches.
_DETOURS_PER_SPAN = 10
_LEAST_DETOUR = 12

# The share of the present cost that a conflict adds to the history of its place.
_HISTORY_SHARE = 0.15
# The share of all history that outlasts a round.
_HISTORY_DECAY = 0.95
# These limits on the exponents only keep the powers within the range of floating point.
_MOST_GROWTH_STEPS = 100
_MOST_DECAY_STEPS = 1000
# Bends grow dearer by this share of the present cost, or wires would wriggle round each place that has a history.
_BEND_GROWTH = 0.3

# A path starts with the weight 1, and gains this each time that it is ripped up.
_WEIGHT_PER_RIP_UP = 0.1
# A path with priority has this weight, and stays until a path that it conflicts with has been ripped up so often.
_PRIORITY_WEIGHT = 12
_RIP_UPS_AGAINST_PRIORITY = 3

# The entanglement is one half at so many crossings for each connection. It is estimated from a sample of this size.
_CROSSINGS_AT_HALF_ENTANGLEMENT = 40
_SAMPLE_SIZE = 200
# These two go from their first value to their second as the entanglement goes from 0 to 1. The more the nets cross,
# the more it pays to give each layer a preferred direction, so that its wires wall fewer others in.
_HEURISTIC_WEIGHTS = 1.3, 2.2
_WRONG_WAY_COSTS = 0.1, 1.2

# A search may stray beyond its terminals by so many pitches, and one more for each rip-up.
_MARGIN_PITCHES = 10
# It may also stray by this share of its span, which grows with each rip-up until it is the whole span.
_MARGIN_SHARE = 0.1
_MARGIN_SHARE_PER_RIP_UP = 0.02
# After so many rip-ups, it uses a grid that is twice as fine.
_RIP_UPS_BEFORE_REFINEMENT = 8

# Without vias, all paths in conflict are ripped up together after every so many rounds.
_ROUNDS_PER_FRESH_START = 4

# An idle round is one that sets no new low of conflicts. The negotiation gives up after _MOST_IDLE_ROUNDS of those. It
# does so after _LEAST_IDLE_ROUNDS already if they have cost _LEAST_IDLE_LABELS, and as much as all rounds before them.
_LEAST_IDLE_ROUNDS = 12
_LEAST_IDLE_LABELS = 8_000_000
_MOST_IDLE_ROUNDS = 100
# Without vias, all seeds are ripped up after so many idle rounds.
_IDLE_ROUNDS_WITH_SEEDS = 24


class _Jam(NamedTuple):
    """After this many `rounds` and `labels`, a job with over this `share` of its paths in conflict is far too full."""

    rounds: int
    labels: int
    share: float


# The first test comes before any search is refined, which makes a round four times as costly. The most crowded real
# chip that was tried had 61% of its paths in conflict after seven rounds, and 11% after twelve.
_JAMS = _Jam(rounds=7, labels=4_000_000, share=0.9), _Jam(rounds=12, labels=8_000_000, share=0.75)


class _Progress:
    """Decides from the number of paths in conflict after each round whether the negotiation should go on."""

    def __init__(self) -> None:
        self.idle_rounds = 0
        self._rounds = 0
        self._fewest_conflicts = math.inf
        self._work_at_fewest = 0

    def has_ended(self, conflicts: int, paths: int, work: int) -> bool:
        """Count one more round, after which so many of so many paths conflict. `work` is all labels so far."""
        self._rounds += 1
        self.idle_rounds += 1
        if conflicts < self._fewest_conflicts:
            self._fewest_conflicts = conflicts
            self._work_at_fewest = work
            self.idle_rounds = 0
        # A costly job that is far too full would otherwise go on for long, on a few conflicts less in each round. See
        # test_a_costly_search_that_stays_jammed_ends_though_its_conflicts_fall.
        for jam in _JAMS:
            if self._rounds >= jam.rounds and work > jam.labels and self._fewest_conflicts > jam.share * paths:
                return True
        is_costly = work - self._work_at_fewest > max(_LEAST_IDLE_LABELS, self._work_at_fewest)
        return self.idle_rounds > (_LEAST_IDLE_ROUNDS if is_costly else _MOST_IDLE_ROUNDS)


class Negotiator:
    """Holds the paths of all nets, and rips them up and reroutes them.

    Attributes:
        trees: The paths of each net.
        conflicts: For each path that is laid, the paths that it is too near to. That may include itself.
    """

    def __init__(self, maze: MazeRouter, connections: Sequence[Connection], fixed_wires: Sequence[Wire]) -> None:
        """The `fixed_wires` join some pads already, and cannot be ripped up."""
        self.maze = maze
        self.connector = Connector(maze)
        self.trees = self._make_trees(connections, fixed_wires)
        self.conflicts = dict[Path, set[Path]]()
        self._path_of_owner = dict[int, Path]()
        self._random = np.random.default_rng(0)
        self._has_vias = maze.design.stack.has_vias
        self._via_cost_in_pitches = self._cost_of_undoing_a_crossing() / maze.pitch
        self._entanglement = _entanglement_of(maze.design, connections)

    def _make_trees(self, connections: Sequence[Connection], fixed_wires: Sequence[Wire]) -> dict[Net, Tree]:
        by_net = defaultdict[Net, list[Connection]](list)
        for connection in connections:
            by_net[connection.net].append(connection)
        terminals = self.connector.terminals
        claims = PadClaims()
        trees = dict[Net, Tree]()
        for net, net_connections in by_net.items():
            if self.maze.design.may_choose(net_connections[0]):
                trees[net] = FreePairingTree(terminals, net_connections[0], claims)
            else:
                joined = [wire.pads for wire in fixed_wires if wire.connection.net == net]
                trees[net] = Tree(terminals, net_connections, joined)
        return trees

    def _cost_of_undoing_a_crossing(self) -> float:
        if self._has_vias:
            return float(self.maze.via_costs.max())
        typical_span = float(np.median([tree.span for tree in self.trees.values()]))
        return max(typical_span / _DETOURS_PER_SPAN, _LEAST_DETOUR * self.maze.pitch)

    def lay(self, path: Path, request: PathRequest | None = None) -> None:
        """Add a path to its tree and to the occupancy, and record its conflicts."""
        occupancy = self.maze.occupancy
        net = path.connection.net
        if request:
            path.rip_ups = request.rip_ups
        weight = _PRIORITY_WEIGHT if path.has_priority else 1 + _WEIGHT_PER_RIP_UP * path.rip_ups
        path.occupancy_id = occupancy.add(path.strokes, weight, self.maze.net_numbers[net])
        self._path_of_owner[path.occupancy_id] = path
        self.trees[net].add(path, request)

        owners = occupancy.conflicts_of(path.occupancy_id, path.strokes)["owner"].tolist()
        too_near = {self._path_of_owner[owner] for owner in owners}
        if path.seed:
            # Seeds were drawn together, and may be closer to each other than their hulls allow.
            too_near = {other_path for other_path in too_near if not other_path.seed}
        self.conflicts[path] = too_near
        for other_path in too_near:
            self.conflicts[other_path].add(path)

    def rip_up(self, path: Path) -> None:
        """Remove a path, and all branches that hang on it."""
        tree = self.trees[path.connection.net]
        for removed in tree.path_and_branches(path):
            for other_path in self.conflicts.pop(removed) - {removed}:
                self.conflicts[other_path].remove(removed)
            self.maze.occupancy.remove(removed.occupancy_id)
            tree.remove(removed)

    def is_laid(self, path: Path) -> bool:
        return path in self.conflicts

    def laid_paths(self) -> list[Path]:
        return list(self.conflicts)

    def paths_in_conflict(self) -> list[Path]:
        return [path for path, too_near in self.conflicts.items() if too_near]

    def conflict_records(self, path: Path) -> Records:
        """The CONFLICT records that say where a path is too near to those in its `conflicts`."""
        records = self.maze.occupancy.conflicts_of(path.occupancy_id, path.strokes)
        return records[np.isin(records["owner"], [other_path.occupancy_id for other_path in self.conflicts[path]])]

    def in_random_order(self, trees: Iterable[Tree]) -> list[Tree]:
        """Each of the trees once."""
        distinct_trees = list(dict.fromkeys(trees))
        return [distinct_trees[number] for number in self._random.permutation(len(distinct_trees))]

    def toss_coin(self) -> bool:
        return bool(self._random.integers(2))

    @while_time_lasts()
    def negotiate(self) -> None:
        """Go on until no paths conflict, or their number has not fallen for long.

        The first round routes all nets, the shortest first. Later rounds reroute the nets in conflict, in random order.
        """
        trees = sorted(self.trees.values(), key=lambda tree: tree.span)
        progress = _Progress()
        for round_number in count():
            if not self._has_vias and round_number > 0 and round_number % _ROUNDS_PER_FRESH_START == 0:
                self._rip_up_all_in_conflict(round_number)
            for number, tree in enumerate(trees):
                stage = f"negotiating, round {round_number + 1}, net {number + 1}/{len(trees)}"
                self._reroute(tree, self._options_for(round_number), stage)
            unsettled = self.paths_in_conflict()
            if not unsettled or progress.has_ended(len(unsettled), len(self.conflicts), self.maze.work):
                return
            if not self._has_vias and progress.idle_rounds == _IDLE_ROUNDS_WITH_SEEDS:
                unsettled += self._rip_up_seeds()
            trees = self.in_random_order(self.trees[path.connection.net] for path in unsettled)

    def _rip_up_all_in_conflict(self, round_number: int) -> None:
        """Let the paths in conflict come back in another order.

        Without vias, two wires that hug an obstacle in the wrong order can only cross, or overlap all along, as long as
        they are rerouted one at a time. See test_a_drawn_path_guides_its_net.
        """
        for path in self.paths_in_conflict():
            if self.is_laid(path):
                self._rip_up_with_history(path, self._options_for(round_number))

    def _rip_up_seeds(self) -> list[Path]:
        """Rip up all seeds, and return them.

        Taut seeds leave no room between them, and would otherwise have to give way one by one. See
        test_the_ground_of_a_mesh_is_a_comb.
        """
        seeds = [path for path in self.conflicts if path.seed]
        for path in seeds:
            self.rip_up(path)
        return seeds

    def _options_for(self, round_number: int) -> SearchOptions:
        growth_steps = round_number + _HEAD_START * self._entanglement + self.maze.work / _LABELS_PER_GROWTH
        cost_in_vias = min(_FIRST_PRESENT_COST * _GROWTH ** min(growth_steps, _MOST_GROWTH_STEPS), _LAST_PRESENT_COST)
        present_cost = self._via_cost_in_pitches * cost_in_vias
        return SearchOptions(
            present_cost=present_cost,
            # The raster of history never decays. Each round gives it less weight, and adds that much more to it.
            history_weight=_HISTORY_DECAY ** min(round_number, _MOST_DECAY_STEPS),
            heuristic_weight=self._by_entanglement(*_HEURISTIC_WEIGHTS),
            wrong_way_cost=self._by_entanglement(*_WRONG_WAY_COSTS) if self._has_vias else 0,
            bend_weight=1 + _BEND_GROWTH * present_cost,
        )

    def _by_entanglement(self, low: float, high: float) -> float:
        return low + self._entanglement * (high - low)

    def _reroute(self, tree: Tree, options: SearchOptions, stage: str) -> None:
        """Rip up the paths of a net that must make way, and then route all that the net lacks."""
        for path in list(tree.paths):
            if self.is_laid(path) and self._must_make_way(path):
                self._rip_up_with_history(path, options)
        while request := tree.next_request():
            refinement = 1 if request.rip_ups >= _RIP_UPS_BEFORE_REFINEMENT else 0
            request_options = options._replace(margin=self._margin_for(request), refinement=refinement)
            if new_path := self.connector.find_any_path(request, request_options):
                self.lay(new_path, request)
            else:
                tree.note_failure(request)
            advance(stage)

    def _margin_for(self, request: PathRequest) -> float:
        pitch = self.maze.layer_params(request.connection)["pitch"].max()
        share = min(_MARGIN_SHARE + _MARGIN_SHARE_PER_RIP_UP * request.rip_ups, 1)
        return pitch * (_MARGIN_PITCHES + request.rip_ups) + request.span * share

    def _must_make_way(self, path: Path) -> bool:
        too_near = self.conflicts[path]
        if not path.has_priority:
            return bool(too_near)
        return any(rival.has_priority or rival.rip_ups >= _RIP_UPS_AGAINST_PRIORITY for rival in too_near)

    def _rip_up_with_history(self, path: Path, options: SearchOptions) -> None:
        """Rip a path up, and raise the history cost where it was in conflict."""
        records = self.conflict_records(path)
        if len(records):
            amount = _HISTORY_SHARE * (1 + options.present_cost) / options.history_weight
            add_history(self.maze.history, path.strokes, records, amount)
            place = conflict_place(path.strokes, records[self._random.integers(len(records))])
            self.trees[path.connection.net].note_conflict(path, place)
        self.rip_up(path)


def _entanglement_of(design: Design, connections: Sequence[Connection]) -> float:
    ends = design.centres(pad for connection in connections for pad in connection.pads)
    lines = shapely.linestrings(ends.reshape(-1, 2, 2))
    sample = lines[:: len(lines) // _SAMPLE_SIZE + 1]
    crossings = shapely.STRtree(lines).query(sample, "crosses").shape[1] / len(sample)
    return crossings / (crossings + _CROSSINGS_AT_HALF_ENTANGLEMENT)
