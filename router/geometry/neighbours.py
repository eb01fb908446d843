"""Which points are next to each other."""

import numpy as np
import shapely

from router.model.arrays import Ints, Points

# Points on the circle itself count as inside, so that no diagonal of a square is a pair.
_ON_THE_CIRCLE = 1 + 1e-6


def neighbour_pairs(points: Points) -> Ints:
    """The pairs whose circle holds no other point. Their lines never cross, and hold a shortest spanning tree."""
    cloud = shapely.points(points)
    sides = shapely.get_coordinates(shapely.delaunay_triangles(shapely.multipoints(cloud), only_edges=True))
    tree = shapely.STRtree(cloud)
    pairs = np.sort(tree.nearest(shapely.points(sides)).reshape(-1, 2), axis=1)
    starts, ends = points[pairs[:, 0]], points[pairs[:, 1]]
    radii = _ON_THE_CIRCLE * np.hypot(*(ends - starts).T) / 2
    pair, point = tree.query(shapely.points((starts + ends) / 2), "dwithin", radii)
    is_other = (points[point] != starts[pair]).any(axis=1) & (points[point] != ends[pair]).any(axis=1)
    return np.unique(np.delete(pairs, pair[is_other], axis=0), axis=0)


def usual_step(points: Points) -> float:
    """The median distance from a point to its nearest neighbours, or infinity if there are none."""
    cloud = shapely.points(points)
    steps = shapely.STRtree(cloud).query_nearest(cloud, exclusive=True, return_distance=True)[1]
    return float(np.median([*steps, np.inf]))
