"""Which points are next to each other."""

import numpy as np
import shapely

from router.model.arrays import Ints, Points

# A factor on the radius. Points on the circle itself count as inside, so that no diagonal of a square is a pair.
_ON_THE_CIRCLE = 1 + 1e-6


def neighbour_pairs(points: Points) -> Ints:
    """The edges of the Gabriel graph: the pairs of indices whose line is the diameter of a circle with no other point.

    These lines never cross, and hold a shortest spanning tree.
    """
    cloud = shapely.points(points)
    tree = shapely.STRtree(cloud)
    delaunay_ends = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(cloud), only_edges=True))
    pairs = np.sort(tree.nearest(shapely.points(delaunay_ends)).reshape(-1, 2), axis=1)
    starts, ends = points[pairs[:, 0]], points[pairs[:, 1]]
    radii = _ON_THE_CIRCLE * np.hypot(*(ends - starts).T) / 2
    pair, inside = tree.query(shapely.points((starts + ends) / 2), "dwithin", radii)
    is_third_point = (points[inside] != starts[pair]).any(axis=1) & (points[inside] != ends[pair]).any(axis=1)
    return np.unique(np.delete(pairs, pair[is_third_point], axis=0), axis=0)


def usual_step(points: Points) -> float:
    """The median distance from a point to its nearest neighbours, or infinity if there are none."""
    cloud = shapely.points(points)
    _, distances = shapely.STRtree(cloud).query_nearest(cloud, exclusive=True, return_distance=True)
    return float(np.median([*distances, np.inf]))
