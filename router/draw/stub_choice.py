"""Choose where the wires of a sketch leave their pads.

The *ends* of all wires are numbered through: end e of wire w is 2w + e. A sketch only says on which wall each lies. The
chosen stub may be on another wall of the same pad, and the walk is then led round the pad to it.
"""

from functools import cached_property
from itertools import cycle

import numpy as np
import shapely

from router.access.pad_edges import all_access_edges
from router.access.points import ACCESS_POINT, access_points_at
from router.draw.clearance_hull import ClearanceHull
from router.draw.moves import OBLIQUE_ENTRY_COST
from router.draw.spokes import Spokes
from router.draw.stubs import Stubs, stub_lengths_to_try, thin_line
from router.geometry.mesh import FENCE, SLIT, Mesh, next_edges
from router.geometry.plane import MODES, as_vectors, span
from router.geometry.sketch import Sketch, walls_behind, wire_order_of
from router.geometry.space import Space
from router.geometry.walks import join_walks, reverse_walk, steps_along_walls
from router.kernels.compiled import columns
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import LayerDesign
from router.model.wire import length_of

# Each end keeps so many of its cheapest candidates. More take longer to test for room.
_MOST_CANDIDATES = 24
# In pitches: the room round a stub's tip that is worth a detour. Each unit that is missing costs one of length.
_COMFORTABLE_PITCHES = 2
# The cost of each unit by which wires do not fit past a stub at all, which outweighs any detour.
_OVERFULL_COST = 1000


class StubChoice:
    """For each end of each wire, the clean stubs that it could take, in the order of their costs."""

    def __init__(self, design: LayerDesign, space: Space, sketch: Sketch, hull: ClearanceHull) -> None:
        self._design = design
        self._sketch = sketch
        mesh = sketch.mesh
        self._end_wall = np.array([walk[[0, -1]] for walk in sketch.walks]).ravel()
        # These are not always the owners of the end walls: where a device hides a pad, a wire ends on its wall.
        self._end_pad = np.array([connection.pads for connection in sketch.connections]).ravel()

        candidates_by_end = []
        for wire in range(len(sketch.walks)):
            candidates_by_end += self._candidates_of(space, wire)
        points_by_end, costs_by_end = zip(*candidates_by_end)
        candidate_end = np.repeat(np.arange(len(points_by_end)), list(map(len, points_by_end)))
        access_points = np.concatenate(points_by_end)
        walls = walls_behind(mesh, access_points)

        is_usable = self._can_move_to(candidate_end, walls)
        self._candidates = Stubs(access_points[is_usable].view(ACCESS_POINT), walls[is_usable])
        candidate_end = candidate_end[is_usable]
        costs = np.concatenate(costs_by_end)[is_usable]
        costs += _foreign_outline_between(mesh, self._end_wall[candidate_end], self._candidates.walls)
        self._add_crowding_costs(hull, candidate_end, costs)

        self._by_end_and_cost = np.lexsort([costs, candidate_end])
        self._first_of_end = np.searchsorted(candidate_end[self._by_end_and_cost], np.arange(len(self._end_pad) + 1))

    @property
    def pads_without_stub(self) -> list[int]:
        return self._end_pad[np.diff(self._first_of_end) == 0].tolist()

    def cheapest(self) -> tuple[Sketch, Stubs]:
        """The cheapest stub of each end, and the sketch with its walks moved to those. Each end must have one."""
        mesh = self._sketch.mesh
        stubs = self._candidates.take(self._by_end_and_cost[self._first_of_end[:-1]])
        walks = []
        for walk, (start_wall, end_wall) in zip(self._sketch.walks, stubs.walls.reshape(-1, 2).tolist()):
            backward = reverse_walk(mesh, self._move_start(walk, start_wall))
            walks.append(reverse_walk(mesh, self._move_start(backward, end_wall)))
        return Sketch(mesh, self._sketch.connections, walks), stubs

    def _candidates_of(self, space: Space, wire: int) -> list[tuple[Records, Floats]]:
        """For each end of a wire, its best access points and their costs."""
        connection = self._sketch.connections[wire]
        line = thin_line(self._sketch.mesh, self._sketch.walks[wire])
        line[[0, -1]] = self._design.centres(connection.pads)
        candidates = []
        for pad, onward in zip(connection.pads, (line[1:], line[-2::-1])):
            # The stub aims for the line's first bend that is clear of the pad, or else for its other end.
            is_clear = ~shapely.dwithin(self._design.pads[pad].shape, shapely.points(onward), connection.width / 2)
            is_clear[-1] = True
            target = onward[is_clear.argmax()]
            access_points, costs = _access_points_toward(self._design, space, pad, connection.width, target)
            best = np.argsort(costs, kind="stable")[:_MOST_CANDIDATES]
            candidates.append((access_points[best], costs[best]))
        return candidates

    def _can_move_to(self, ends: Ints, walls: Ints) -> Mask:
        """Which ends can be led round their pads to these walls."""
        mesh = self._sketch.mesh
        old_walls = self._end_wall[ends]
        rings = mesh.wall_ring[mesh.wall_index]
        owners = mesh.edge["owner"]
        is_on_same_obstacle = (walls >= 0) & (rings[walls] == rings[old_walls]) & (owners[walls] == owners[old_walls])
        # Wires that share a pad keep their walls, and so their order round it.
        is_alone_on_pad = np.bincount(self._end_pad)[self._end_pad[ends]] == 1
        return is_on_same_obstacle & (is_alone_on_pad | (walls == old_walls))

    def _add_crowding_costs(self, hull: ClearanceHull, candidate_end: Ints, costs: Floats) -> None:
        """Raise the `costs` of candidates that leave the other wires too little room."""
        if not len(candidate_end):
            return
        mesh = self._sketch.mesh
        order = wire_order_of(self._sketch, mesh.middles[self._end_wall])
        if order is None:
            return
        spokes = Spokes(mesh, order, hull, np.array([connection.width for connection in self._sketch.connections]))
        # Crowding only adds to a cost. So each end's cheapest candidate is tested, and then those that could beat it.
        by_end_and_cost = np.lexsort([costs, candidate_end])
        cheapest_of_same_end = by_end_and_cost[np.searchsorted(candidate_end[by_end_and_cost], candidate_end)]
        favourites = np.unique(cheapest_of_same_end)
        costs[favourites] += self._crowding_costs(spokes, favourites, candidate_end[favourites] // 2)
        rivals = np.setdiff1d(np.flatnonzero(costs <= costs[cheapest_of_same_end]), favourites)
        costs[rivals] += self._crowding_costs(spokes, rivals, candidate_end[rivals] // 2)

    def _crowding_costs(self, spokes: Spokes, candidates: Ints, wires: Ints) -> Floats:
        stubs = self._candidates.take(candidates)
        hull = spokes.hull
        # Without rays that turn inward, a small pad straight ahead would go unseen.
        rays, ray_stub = stubs.rays(hull, wires, spokes.widths[wires].astype(int), inward=2 * np.pi / hull.sides)
        slack = spokes.cast(rays, stubs.lines.reshape(-1, 2), keep=False)
        spare = np.full(len(candidates), np.inf)
        np.minimum.at(spare, ray_stub, slack["spare"])
        discomfort = np.maximum(_COMFORTABLE_PITCHES * self._design.pitch(self._design.width) - spare, 0)
        # What is missing only of the reserve for rounding may yet fit.
        overfill = np.maximum(-spare - 2 * hull.reserve - 1, 0)
        return discomfort + _OVERFULL_COST * overfill

    def _move_start(self, walk: Ints, wall: int) -> Ints:
        """The walk from another wall of its first pad. It goes the way round with fewer barriers, or the shorter."""
        old_wall = int(walk[0])
        if wall == old_wall:
            return walk
        mesh = self._sketch.mesh
        forward_barriers = self._barriers_between(wall, old_wall)
        backward_barriers = self._barriers_between(old_wall, wall)
        ways_round = []
        if forward_barriers <= backward_barriers:
            ways_round.append(np.array(steps_along_walls(mesh, wall, old_wall), int))
        if backward_barriers <= forward_barriers:
            ways_round.append(reverse_walk(mesh, np.array(steps_along_walls(mesh, old_wall, wall), int)))
        walks = [join_walks(mesh, np.append(wall, steps), walk[1:]) for steps in ways_round]
        if len(walks) == 1:
            return walks[0]
        return min(walks, key=lambda moved: length_of(thin_line(mesh, moved)))

    def _barriers_between(self, start_wall: int, goal_wall: int) -> int:
        """How many barriers lie between two walls of one ring, in the direction that its walls run."""
        mesh = self._sketch.mesh
        before = self._barriers_before
        start, goal = mesh.wall_index[start_wall], mesh.wall_index[goal_wall]
        # This counts from the end of the first wall up to and including the tail of the second.
        barriers = before[2 * goal + 1] - before[2 * start + 2]
        if goal < start:
            ring_start, ring_end = np.searchsorted(mesh.wall_ring, mesh.wall_ring[start] + np.array([0, 1]))
            barriers += before[2 * ring_end] - before[2 * ring_start]
        return int(barriers)

    @cached_property
    def _barriers_before(self) -> Ints:
        """A running count of barriers along the list of walls, with two entries for each: its tail, and itself.

        A *barrier* is what a wire should not creep past: a corner at which another ring touches, a wall on which a wire
        ends, a fence or a slit.
        """
        mesh = self._sketch.mesh
        barriers = np.zeros((len(mesh.walls), 2), int)
        barriers[mesh.next_wall, 0] = mesh.leaving_walls()[next_edges(mesh.walls)] != mesh.walls[mesh.next_wall]
        barriers[np.isin(mesh.walls, self._end_wall), 1] += 1
        barriers[np.isin(mesh.edge["owner"][mesh.walls], (FENCE, SLIT)), 1] += 1
        return np.append(0, np.cumsum(barriers))


def _access_points_toward(
    design: LayerDesign, space: Space, pad: int, width: float, target: Points
) -> tuple[Records, Floats]:
    """A pad's clean access points that are worth trying, and what it costs to get from each to the target."""
    edges, offsets = _offsets_to_try(all_access_edges(design, space, pad, width), target)
    outward = edges["dx"] + 1j * edges["dy"]
    access_points, costs = [], []
    for reach in stub_lengths_to_try(design, width):
        stub_lengths = np.maximum(reach, edges["straight"]) if reach > 0 else reach
        points, is_clean = access_points_at(space, edges, offsets, width, edges["level"] + stub_lengths)
        to_target = target - columns(points, "stub_x stub_y")
        turns = np.abs(np.angle(as_vectors(to_target) / outward))
        # Each radian of the turn at the tip costs a pitch.
        cost = span(MODES[design.rules.angles], *to_target.T) + max(reach, 0) + design.pitch(width) * turns
        # A wire that sets out the wrong way must come back round its pad.
        cost += np.maximum(turns - np.pi / 2, 0) * np.sqrt(design.pads[pad].shape.area)
        cost += edges["price"]
        cost += OBLIQUE_ENTRY_COST * (points["buried"] - points["hidden"])
        access_points.append(points[is_clean])
        costs.append(cost[is_clean])
    return np.concatenate(access_points), np.concatenate(costs)


def _offsets_to_try(edges: Records, target: Points) -> tuple[Records, Floats]:
    """The distinct places among each access edge's ends, its middle, and its point in line with the target.

    Returns the edge of each place, and the offset along it.
    """
    low, high = edges["low"], edges["high"]
    in_line = np.clip(target[1] * edges["dx"] - target[0] * edges["dy"], low, high)
    all_offsets = np.concatenate([in_line, (low + high) / 2, low, high]).tolist()
    places = sorted(set(zip(cycle(range(len(edges))), all_offsets)))
    indices, offsets = np.reshape(places, (-1, 2)).T
    return edges[indices.astype(int)], offsets


def _foreign_outline_between(mesh: Mesh, old_walls: Ints, new_walls: Ints) -> Floats:
    """The length of other obstacles' outline that an end must go round to move between two walls of its pad.

    A pad shares its ring with all obstacles that touch it. The result is the lesser of the two ways round that ring.
    """
    lengths = np.hypot(*np.subtract(*mesh.ends(mesh.walls)).T)
    # Walls of the same ring and owner form a group.
    _, groups = np.unique(mesh.wall_ring + 1j * mesh.edge["owner"][mesh.walls], return_inverse=True)
    by_group = np.argsort(groups, kind="stable")
    running_in_group = np.empty(len(groups))
    running_in_group[by_group] = np.cumsum(lengths[by_group])
    # Between two walls of one group, this grows by the length of the other walls between them.
    running_foreign = np.cumsum(lengths) - running_in_group

    old, new = mesh.wall_index[old_walls], mesh.wall_index[new_walls]
    all_foreign = np.bincount(mesh.wall_ring, lengths)[mesh.wall_ring[old]] - np.bincount(groups, lengths)[groups[old]]
    between = np.abs(running_foreign[old] - running_foreign[new])
    return np.minimum(between, all_foreign - between)
