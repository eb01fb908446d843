"""The paths of one net, and which of its pads are to be joined next.

The net's pad groups are served from the widest down, each by paths that are at least as wide. The pads of a group are
first joined along their minimum spanning tree, longest edge first, so that short ones can branch from the trunks.
Components that a rip-up has parted are joined again where they are nearest.

A net that widens toward an outer pad grows from that pad instead, the nearest inner pad first, and each later one
joins a wire. So no current has to pass an inner pad or the thin start of a lead.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from router.model.arrays import Ints, Mask, Points
from router.model.groups import groups_of
from router.model.nets import Connection
from router.negotiate.net_terminals import TerminalFinder
from router.negotiate.pad_groups import PadGroup, PadSets, pad_groups_of
from router.negotiate.paths import Path

# Each end of a path is offered so many pads and so many paths at most. More would make each search take longer.
_MOST_CHOICES = 4
# Those lie at most so many times as far from the other end as the nearest pad does.
_DETOUR_FACTOR = 1.2
# In pitches: how much farther still a branch may lie. Each rip-up adds one more.
_BRANCH_SLACK = 4
# With each rip-up, an edge counts as this share longer, so that another edge is tried in time.
_PENALTY_PER_RIP_UP = 0.1
# A component is given up after so many searches from it have found no wire at all.
_MOST_FAILURES = 3
# A pad whose path to the root has been ripped up so often may join its neighbours instead.
_MOST_RIP_UPS_TOWARD_ROOT = 8


class TerminalSet(NamedTuple):
    """Where one end of a path may lie: on these pads, of which the first is the nearest, or on these paths.

    If the pads are outer pads to choose from, `claims` says for each how strongly other paths hold it.
    """

    pads: list[int]
    paths: list[Path]
    claims: tuple[float, ...] = ()


class PathRequest(NamedTuple):
    """A net asks for a path between two terminal sets.

    Attributes:
        connection: It gives the net and the width.
        span: The distance between the nearest pads of the two sets.
        reach: How far a branch may lie from the nearest pad of the other set.
        rip_ups: How often the path for this edge has been ripped up.
        is_backward: Whether to search from the goal. A search that must pay dearly near its end first tries all that
            is cheaper, so it should start at the end that is nearer to the last conflict.
        group, edge: The pad group, and the number of the edge in it that the path is for.
    """

    connection: Connection
    source: TerminalSet
    goal: TerminalSet
    span: float
    reach: float
    rip_ups: int
    is_backward: bool
    group: PadGroup
    edge: int

    @property
    def leads_to_root(self) -> bool:
        return bool(self.group.leads_to_root[self.edge])


class Tree:
    """The paths of one net. In `paths`, a branch always comes after its host."""

    def __init__(self, terminals: TerminalFinder, connections: Sequence[Connection], joined: PadSets) -> None:
        """The sets of pads in `joined` are connected already, as are those that the net itself lists."""
        self.net = connections[0].net
        self.connections = connections
        self.paths = list[Path]()
        self._design = terminals.maze.design
        self._joined = [*self.net.joined, *joined]
        self._groups = list(pad_groups_of(terminals, connections, self._joined))
        self._edge_of_path = dict[Path, tuple[PadGroup, int]]()

    @property
    def span(self) -> float:
        """Half the perimeter of the box round its pads."""
        return float(np.ptp(self._design.centres(self.net.pads), axis=0).sum())

    def next_request(self) -> PathRequest | None:
        """The path that the net needs next, or None if it is complete or what it lacks has been given up."""
        for group in self._groups:
            components = self._components(group)
            sizes = np.bincount(components, minlength=len(components))
            is_open = _open_edges(group, components, sizes)
            if not is_open.any():
                continue
            edge = _choose_edge(group, is_open)
            # The goal is the smaller component, and never the root.
            source, goal = group.edges[edge]
            if sizes[components[source]] < sizes[components[goal]]:
                source, goal = goal, source
            if group.leads_to_root[edge] and self._design.pads[group.pads[goal]].widens:
                source, goal = goal, source
            return self._make_request(group, edge, source, goal)
        return None

    def _make_request(self, group: PadGroup, edge: int, source: int, goal: int) -> PathRequest:
        """The request for one edge of the group's spanning tree, whose pads are at the positions `source` and `goal`.

        The path ends on the component of the goal. It may start on any other, unless it must join the root.
        """
        components = self._components(group)
        rip_ups = int(group.rip_ups[edge])
        centres = group.centres[[source, goal]]
        span = math.dist(*centres)
        pad_sides = sum(self._design.pads[pad].shape.length for pad in group.pads[[source, goal]]) / 4
        pitch = self._design.first_layer.pitch(group.connection.width)
        reach = _DETOUR_FACTOR * span + pad_sides + (_BRANCH_SLACK + rip_ups) * pitch

        is_with_goal = components == components[goal]
        goal_set = self._terminal_set(group, is_with_goal, nearest=goal, other_end=source, reach=reach)
        if group.leads_to_root[edge]:
            is_with_root = components == components[source]
            with_root = self._terminal_set(group, is_with_root, nearest=source, other_end=goal, reach=reach)
            source_set = TerminalSet(with_root.pads[:1], with_root.paths)
        else:
            source_set = self._terminal_set(group, ~is_with_goal, nearest=source, other_end=goal, reach=reach)
        conflict_to_source, conflict_to_goal = np.hypot(*(centres - group.conflict_places[edge]).T)
        is_backward = conflict_to_goal < conflict_to_source
        return PathRequest(group.connection, source_set, goal_set, span, reach, rip_ups, is_backward, group, edge)

    def _terminal_set(
        self, group: PadGroup, is_member: Mask, nearest: int, other_end: int, reach: float
    ) -> TerminalSet:
        """The pad `nearest`, and those of the members and their paths that lie about as near to the `other_end`."""
        if len(group.pads) == 2 or is_member.sum() == 1:
            return TerminalSet([int(group.pads[nearest])], [])
        centre = group.centres[other_end]
        pad_distances = np.hypot(*(group.centres - centre).T)
        near = np.flatnonzero(is_member & (pad_distances <= _DETOUR_FACTOR * pad_distances[nearest]))
        near = near[np.argsort(pad_distances[near], kind="stable")[:_MOST_CHOICES]]
        pads = list(dict.fromkeys(group.pads[[nearest, *near]].tolist()))

        members = set(group.pads[is_member].tolist())
        paths = [path for path in self.paths if path.pads[1] in members and _is_wide_enough(path, group)]
        boxes = np.array([path.box for path in paths]).reshape(-1, 4)
        box_distances = np.hypot(*np.maximum(np.maximum(boxes[:, :2] - centre, centre - boxes[:, 2:]), 0).T)
        nearest_paths = np.argsort(box_distances, kind="stable")[:_MOST_CHOICES]
        return TerminalSet(pads, [paths[number] for number in nearest_paths if box_distances[number] <= reach])

    def _components(self, group: PadGroup) -> Ints:
        if group.components is None:
            pads = group.pads.tolist()
            path_ends = [path.pads for path in self.paths if _is_wide_enough(path, group)]
            joined_to = groups_of([*([pad] for pad in pads), *path_ends, *self._joined])
            # Joined pads share one list, and each list is named by the position of its first pad.
            first_position = dict[int, int]()
            names = [first_position.setdefault(id(joined_to[pad]), position) for position, pad in enumerate(pads)]
            group.components = np.array(names)
        return group.components

    def add(self, path: Path, request: PathRequest | None = None) -> None:
        """There is no `request` for a seed, or for a path that is laid again."""
        self.paths.append(path)
        if request:
            self._edge_of_path[path] = request.group, request.edge
        for group in self._groups:
            if group.components is not None and _is_wide_enough(path, group):
                merged = group.components[(group.pads == path.pads[0]) | (group.pads == path.pads[1])]
                group.components[np.isin(group.components, merged)] = merged.min(initial=len(group.pads))

    def remove(self, path: Path) -> None:
        self.paths.remove(path)
        for group in self._groups:
            group.components = None

    def path_and_branches(self, path: Path) -> list[Path]:
        """A path, and all paths that hang on it, directly or through others."""
        family = [path]
        for later_path in self.paths:
            if later_path.hosts[0] in family or later_path.hosts[1] in family:
                family.append(later_path)
        return family

    def note_conflict(self, path: Path, place: Points) -> None:
        """Record that the path is about to be ripped up for a conflict at this place."""
        if path in self._edge_of_path:
            group, edge = self._edge_of_path.pop(path)
            group.rip_ups[edge] += 1
            group.conflict_places[edge] = place

    def note_failure(self, request: PathRequest) -> None:
        """Record that no wire was found, so that this edge is not asked for again."""
        request.group.has_failed[request.edge] = True

    def forget_failure(self, request: PathRequest) -> None:
        request.group.has_failed[request.edge] = False

    def open_connections(self) -> list[Connection]:
        """Those whose pads no paths of at least their width join."""
        joined_at_width = {}
        for width in {connection.width for connection in self.connections}:
            path_ends = [path.pads for path in self.paths if path.connection.width >= width]
            joined_at_width[width] = groups_of([*path_ends, *self._joined])
        return [
            connection
            for connection in self.connections
            if connection.end not in joined_at_width[connection.width].get(connection.start, ())
        ]


def _is_wide_enough(path: Path, group: PadGroup) -> bool:
    return path.connection.width >= group.connection.width


def _open_edges(group: PadGroup, components: Ints, sizes: Ints) -> Mask:
    """Which edges would join two components, and are still worth a search. The largest component is never given up."""
    ends = components[group.edges]
    failures = np.bincount(ends[group.has_failed].ravel(), minlength=len(components))
    is_given_up = (failures >= _MOST_FAILURES) & (sizes < sizes.max())
    return (ends[:, 0] != ends[:, 1]) & ~group.has_failed & ~is_given_up[ends].any(axis=1)


def _choose_edge(group: PadGroup, is_open: Mask) -> int:
    """The next open edge of the planned tree, or else the cheapest one to a root, or else the cheapest of all."""
    while group.planned:
        edge = group.planned.pop()
        if is_open[edge]:
            return edge
    # After a rip-up, a pad first tries the root again. See test_a_tree_that_widens_is_rerouted_toward_its_outer_pad.
    may_join_root = is_open & group.leads_to_root & (group.rip_ups < _MOST_RIP_UPS_TOWARD_ROOT)
    if may_join_root.any():
        return int(np.where(may_join_root, group.edge_costs, np.inf).argmin())
    costs = group.edge_costs * (1 + _PENALTY_PER_RIP_UP * group.rip_ups)
    return int(np.where(is_open, costs, np.inf).argmin())
