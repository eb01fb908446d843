"""The way from one point of a net to another, along the centre lines of its branches and layers."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_array

from router.model.arrays import Floats, Points

# Wires meet only at their sides or within pads, so a way has to hop. Dear hops keep it to the real junctions.
_HOP = 100


def backbones(lines: Sequence[Points], ends: Sequence[Floats]) -> list[Floats]:
    """For each two points in `ends`, the line between them."""
    tips = np.unique(np.vstack([*(line[[0, -1]] for line in lines), *ends]), axis=0)
    places, links = [tips], []
    for line in map(shapely.LineString, lines):
        meets = shapely.line_locate_point(line, shapely.points(tips))
        corners = np.append(0, np.cumsum(np.hypot(*np.diff(line.coords, axis=0).T)))
        stations, first = np.unique([*meets, *corners]), sum(map(len, places))
        places.append(shapely.get_coordinates(shapely.line_interpolate_point(line, stations)))
        at, own = np.searchsorted(stations, meets), first + np.arange(len(stations))
        links += [(own[:-1], own[1:], np.diff(stations))]
        links += [(np.arange(len(tips)), own[at], _HOP * np.hypot(*(tips - places[-1][at]).T))]
    points, (tails, heads, costs) = np.vstack(places), map(np.concatenate, zip(*links))
    graph, found = csr_array((costs + 1e-9, (tails, heads)), shape=(len(points),) * 2), []
    for start, goal in ([int(np.abs(tips - point).sum(axis=1).argmin()) for point in pair] for pair in ends):
        before, path = csgraph.dijkstra(graph, False, [goal], return_predecessors=True)[1][0], [start]
        while path[-1] != goal:
            path.append(before[path[-1]])
        found.append(shapely.get_coordinates(shapely.simplify(shapely.LineString(points[[*path, goal]]), 1e-6)))
    return found
