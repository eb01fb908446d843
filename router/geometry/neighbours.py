"""Which points, and which shapes, are next to each other."""

import numpy as np
import shapely

from router.model.arrays import Floats, Geometries, Ints, Points

# A factor on the radius. Points on the circle itself count as inside, so that no diagonal of a square is a pair.
_ON_THE_CIRCLE = 1 + 1e-6
# A halo with two facets for each quarter circle reaches only cos(22.5 degrees) of its radius in places, and GEOS may
# simplify it by another hundredth. This factor makes up for both.
_HALO_FACTOR = 1.15


def halos_round(shapes: Geometries, distance: float | Floats) -> Geometries:
    """For each shape, a plain polygon that covers all within this distance of it, and a little more."""
    return shapely.buffer(shapely.make_valid(shapes), _HALO_FACTOR * distance + 1, quad_segs=2)


def query_within(tree: shapely.STRtree, shapes: Geometries, distance: float) -> Ints:
    """Like `tree.query(shapes, "dwithin", distance)`, but several times as fast for wires.

    The boxes of long diagonal wires overlap those of many others, and GEOS would measure the distance to each. It is
    much quicker to ask which shapes meet a halo round the wire, and to measure only those.
    """
    if distance == 0:
        return tree.query(shapes, "intersects")
    pairs = tree.query(halos_round(shapes, distance), "intersects")
    return pairs[:, shapely.dwithin(shapes[pairs[0]], tree.geometries[pairs[1]], distance)]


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
