"""Find the *bundles*: connections that run side by side from one row of pads to another.

The two-face solver can take a bundle. A slit from each pad of a row to the next makes the row one obstacle. If wires
leave it on one side only, its *front*, all its pads lie on one face of the graph. So it does not matter whether the row
is part of a die, of a frame, or of the same ring as the other row.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from router.access.edges import is_square
from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.geometry.neighbours import neighbour_pairs
from router.geometry.slits import OFF_TRACK
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns
from router.model.arrays import Floats, Ints, Mask, Points
from router.model.design import LayerDesign
from router.model.nets import Connection

LEFT = 1
RIGHT = -1
# A pad stands inside an array if it has this many neighbours that are within this ratio of its nearest one's distance.
_ARRAY_NEIGHBOURS = 4
_ARRAY_DISTANCE_RATIO = 1.2
# A shorter bundle has only first and last pads, which may be entered from any side.
_LEAST_WITH_A_FRONT = 3
# A stub is on one side of its row if it stays there when moved sideways by this share of its reach from the centre.
_SIDE_MARGIN = 1 / 4


@dataclass(frozen=True, eq=False)
class Bundle:
    """Connections between two rows of pads.

    Attributes:
        connections: In the order of their pads. All start on the same row, so some may be the design's reversed.
        centres: Those of the two pads of each connection, with the shape (connections, 2, 2).
        front: LEFT or RIGHT, the side on which wires leave the first row, for one who walks along it. They meet the
            second row on its opposite side.
    """

    connections: tuple[Connection, ...]
    centres: Points
    front: int

    @property
    def slits(self) -> Floats:
        """Rows (x0, y0, x1, y1), from each pad to the next."""
        slits: Floats = np.concatenate([self.centres[:-1], self.centres[1:]], axis=2).reshape(-1, 4) + OFF_TRACK
        return slits

    def sides_of(self, pads: Ints, points: Points) -> Ints:
        """For a point near each of these pads: the `front` that would let a wire pass there."""
        place_by_pad = {}
        for index, connection in enumerate(self.connections):
            place_by_pad[connection.start] = index, 0
            place_by_pad[connection.pads[1]] = index, 1
        indices, ends = np.array([place_by_pad[pad] for pad in pads.tolist()], int).reshape(-1, 2).T
        rows = (self.centres + OFF_TRACK) @ (1, 1j)
        # Beyond its first and last pads, a row is taken to go on straight.
        rows = np.vstack([2 * rows[0] - rows[1], rows, 2 * rows[-1] - rows[-2]])
        behind, centre, ahead = (rows[indices + step, ends] for step in range(3))
        # Both angles are counter-clockwise from the way ahead.
        angle_to_point = np.angle((points @ (1, 1j) - centre) / (ahead - centre)) % (2 * np.pi)
        angle_to_behind = np.angle((behind - centre) / (ahead - centre)) % (2 * np.pi)
        is_on_left = angle_to_point < angle_to_behind
        return np.where(is_on_left == (ends == 0), LEFT, RIGHT)

    def are_in_front(self, pads: Ints, points: Points) -> Mask:
        """Whether wires may enter these pads at these points. The first and last pads of a row have no back."""
        is_first_or_last = np.isin(pads, [*self.connections[0].pads, *self.connections[-1].pads])
        if len(self.connections) < _LEAST_WITH_A_FRONT:
            return is_first_or_last
        return is_first_or_last | (self.sides_of(pads, points) == self.front)


class _Neighbours(NamedTuple):
    """Two connections whose pads are neighbours at both ends. `distance` is the sum for both ends."""

    distance: float
    pad: int
    other_pad: int


def find_bundles(design: LayerDesign) -> list[Bundle]:
    """The bundles, largest first.

    A connection with no neighbour is a bundle by itself. One that shares a pad, or starts inside an array, is in none.
    """
    space = Space(design)
    bundles = list[Bundle]()
    for chain in _find_chains(design):
        bundles += _split_by_front(design, space, chain)
    return sorted(bundles, key=lambda bundle: -len(bundle.connections))


def _find_chains(design: LayerDesign) -> Iterator[list[Connection]]:
    """Sequences of connections in which each is the neighbour of the next, all turned to start on the same row."""
    use_counts = Counter(design.terminal_pads)
    pads = np.array(sorted(use_counts))
    centres = design.centres(pads)
    pairs = neighbour_pairs(centres)
    distances = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
    inside_arrays = set(pads[_are_inside_arrays(len(pads), pairs, distances)].tolist())
    connections = [
        connection
        for connection in design.connections
        if all(use_counts[pad] == 1 and pad not in inside_arrays for pad in connection.pads)
    ]
    starting_at = dict[int, Connection]()
    for connection in connections:
        starting_at[connection.start] = connection
        starting_at[connection.pads[1]] = connection.reversed()
    neighbours = _neighbouring_connections(starting_at, pads[pairs].tolist(), distances.tolist())
    return _walk_chains(connections, starting_at, _join_into_rows(connections, starting_at, neighbours))


def _are_inside_arrays(pad_count: int, pairs: Ints, distances: Floats) -> Mask:
    """Which pads are surrounded by others, given the `pairs` of neighbours and their distances."""
    nearest = np.full(pad_count, np.inf)
    np.minimum.at(nearest, pairs, distances[:, None])
    is_close = distances[:, None] <= _ARRAY_DISTANCE_RATIO * nearest[pairs]
    return np.bincount(pairs[is_close], minlength=pad_count) >= _ARRAY_NEIGHBOURS


def _neighbouring_connections(
    starting_at: Mapping[int, Connection], pad_pairs: Sequence[Sequence[int]], distances: Sequence[float]
) -> list[_Neighbours]:
    distance_between = {frozenset(pair): distance for pair, distance in zip(pad_pairs, distances)}
    neighbours = []
    for (pad, other_pad), distance in zip(pad_pairs, distances):
        if pad not in starting_at or other_pad not in starting_at or starting_at[pad].end == other_pad:
            continue
        far_pads = frozenset([starting_at[pad].pads[1], starting_at[other_pad].pads[1]])
        if far_pads in distance_between:
            neighbours.append(_Neighbours(distance + distance_between[far_pads], pad, other_pad))
    return neighbours


def _join_into_rows(
    connections: Sequence[Connection], starting_at: Mapping[int, Connection], neighbours: Sequence[_Neighbours]
) -> defaultdict[int, list[int]]:
    """Join the nearest neighbours first, without forks or loops. Returns the pads beside each pad in its row."""
    beside = defaultdict[int, list[int]](list)
    # All pads of a chain share one list, which has the start of each of its connections.
    chain_of = dict[int, list[int]]()
    for connection in connections:
        chain_of[connection.start] = chain_of[connection.pads[1]] = [connection.start]
    for _, pad, other_pad in sorted(neighbours):
        if len(beside[pad]) == 2 or len(beside[other_pad]) == 2 or chain_of[pad] is chain_of[other_pad]:
            continue
        for end, other_end in zip(starting_at[pad].pads, starting_at[other_pad].pads):
            beside[end].append(other_end)
            beside[other_end].append(end)
        longer, shorter = sorted((chain_of[pad], chain_of[other_pad]), key=len, reverse=True)
        longer += shorter
        for start in shorter:
            chain_of |= dict.fromkeys(starting_at[start].pads, longer)
    return beside


def _walk_chains(
    connections: Sequence[Connection], starting_at: Mapping[int, Connection], beside: defaultdict[int, list[int]]
) -> Iterator[list[Connection]]:
    """Follow each row from one of its ends to the other."""
    visited = set[int]()
    for first in connections:
        if len(beside[first.start]) == 2 or first.start in visited:
            continue
        chain = [first]
        visited.update(first.pads)
        while onward := [pad for pad in beside[chain[-1].start] if pad not in visited]:
            chain.append(starting_at[onward[0]])
            visited.update(chain[-1].pads)
        yield chain


def _split_by_front(design: LayerDesign, space: Space, chain: Sequence[Connection]) -> Iterator[Bundle]:
    """The chain as one bundle, with the cheaper front; or in parts, where its pads are open on different sides."""
    centres = design.centres(pad for connection in chain for pad in connection.pads).reshape(-1, 2, 2)
    whole = Bundle(tuple(chain), centres, LEFT)
    if len(chain) < _LEAST_WITH_A_FRONT:
        yield whole
        return
    costs = _costs_by_front(design, space, whole)
    part_starts = [0]
    part_costs = np.zeros(2)
    for index, connection_costs in enumerate(costs):
        closes_both_sides = np.isinf(part_costs + connection_costs).all()
        if index > 0 and closes_both_sides:
            part_starts.append(index)
            part_costs = np.zeros(2)
        part_costs = part_costs + connection_costs
    for start, stop in pairwise([*part_starts, len(chain)]):
        left_cost, right_cost = costs[start:stop].sum(axis=0)
        yield Bundle(tuple(chain[start:stop]), centres[start:stop], LEFT if left_cost <= right_cost else RIGHT)


def _costs_by_front(design: LayerDesign, space: Space, bundle: Bundle) -> Floats:
    """A row for each connection, with its cost if the front is on the left, and if it is on the right.

    The cost sums, for both pads, the distance from the best stub on that side to the other pad. It is infinite if a
    pad has no stub there.
    """
    pads = [pad for connection in bundle.connections for pad in connection.pads]
    width = max(connection.width for connection in bundle.connections)
    edges = np.concatenate([access_edges_of(design, pad, width) for pad in pads])
    edges = edges[is_square(edges)]
    access_points, is_clean = access_points_at(space, edges, (edges["low"] + edges["high"]) / 2, width)
    tips = columns(access_points, "stub_x stub_y")
    is_usable = is_clean & in_the_open(design, tips)
    edges, tips = edges[is_usable], tips[is_usable]

    # A stub that points at the next pad of its row is on neither side.
    reaches = np.hypot(*(tips - design.centres(edges["pad"])).T)
    sideways = reaches[:, None] * _SIDE_MARGIN * columns(edges, "dy dx") * (1, -1)
    sides = bundle.sides_of(edges["pad"], tips + sideways)
    is_on_one_side = sides == bundle.sides_of(edges["pad"], tips - sideways)

    # The two pads of a connection follow each other in `pads`, so their positions differ in the last bit.
    positions = np.array([pads.index(pad) for pad in edges["pad"].tolist()], int)
    other_centres = bundle.centres.reshape(-1, 2)[positions ^ 1]
    distances = np.abs(tips - other_centres).sum(axis=1) + edges["price"]
    costs_by_pad = np.full((len(pads), 2), np.inf)
    side_columns = np.where(sides == LEFT, 0, 1)
    np.minimum.at(costs_by_pad, (positions, side_columns), np.where(is_on_one_side, distances, np.inf))
    costs: Floats = costs_by_pad.reshape(-1, 2, 2).sum(axis=1)
    return costs
