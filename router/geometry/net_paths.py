"""The path from one point of a net to another, along the centre lines of its branches on all layers."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_array

from router.model.arrays import Floats, Points

# Wires meet only at their sides or within pads, so a path has to hop from one centre line to the next. A hop costs so
# many times its length, which keeps the path to the real junctions.
_HOP_COST_FACTOR = 100
# Added to every arc, because SciPy takes a cost of zero for no arc.
_LEAST_COST = 1e-9
# A point this near to the line through its neighbours is no bend.
_STRAIGHTNESS = 1e-6


def paths_along_lines(lines: Sequence[Points], ends: Sequence[Floats]) -> list[Floats]:
    """For each pair of points in `ends`, the shortest path between them along the centre `lines`."""
    line_ends = [line[[0, -1]] for line in lines]
    terminals = np.unique(np.vstack([*line_ends, *ends]), axis=0)
    node_points, graph = _build_graph(lines, terminals)
    paths = []
    for pair in ends:
        start, goal = (int(np.abs(terminals - point).sum(axis=1).argmin()) for point in pair)
        _, (toward_goal,) = csgraph.dijkstra(graph, directed=False, indices=[goal], return_predecessors=True)
        nodes = [start]
        while nodes[-1] != goal:
            nodes.append(toward_goal[nodes[-1]])
        # The goal is repeated, since a line needs two points even if it starts there.
        path = shapely.LineString(node_points[[*nodes, goal]])
        paths.append(shapely.get_coordinates(shapely.simplify(path, _STRAIGHTNESS)))
    return paths


def _build_graph(lines: Sequence[Points], terminals: Points) -> tuple[Points, csr_array]:
    """The position of each node, and the costs of the arcs between the nodes.

    The terminals are the first nodes. Each line adds its corners and its nearest point to each terminal, with arcs
    along the line and a hop from each terminal.
    """
    node_points = [terminals]
    arcs = []
    for line in map(shapely.LineString, lines):
        # These are distances along the line.
        to_terminals = shapely.line_locate_point(line, shapely.points(terminals))
        to_corners = np.append(0, np.cumsum(np.hypot(*np.diff(line.coords, axis=0).T)))
        to_nodes = np.unique([*to_terminals, *to_corners])

        nodes = sum(map(len, node_points)) + np.arange(len(to_nodes))
        points = shapely.get_coordinates(shapely.line_interpolate_point(line, to_nodes))
        node_points.append(points)
        arcs.append((nodes[:-1], nodes[1:], np.diff(to_nodes)))

        nearest = np.searchsorted(to_nodes, to_terminals)
        hop_lengths = np.hypot(*(terminals - points[nearest]).T)
        arcs.append((np.arange(len(terminals)), nodes[nearest], _HOP_COST_FACTOR * hop_lengths))
    points = np.vstack(node_points)
    tails, heads, costs = map(np.concatenate, zip(*arcs))
    return points, csr_array((costs + _LEAST_COST, (tails, heads)), shape=(len(points), len(points)))
