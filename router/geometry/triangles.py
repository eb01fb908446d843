"""Constrained Delaunay triangles, as arrays of shape (n, 3, 2)."""

import numpy as np
import shapely

from router.geometry.plane import as_vectors
from router.geometry.space import ring_edges
from router.model.arrays import Floats, Geometries, Ints, Points, Vectors

# GEOS takes quadratic time in a polygon's corners. Beyond so many, as among dummy fill, it is given few at a time.
# `test_triangles_round_many_holes_tile_the_space` has such a polygon.
_MANY_CORNERS = 4000
# In square database units. Rounding may give a smaller area the wrong sign.
_SLIVER_AREA = 1e4
# The share by which the areas of the triangles may miss that of their polygon.
_AREA_TOLERANCE = 1e-10


def triangles_of(parts: Geometries) -> Points:
    """The triangles of these polygons, each counter-clockwise."""
    triangles = np.concatenate([np.empty((0, 3, 2)), *map(_triangulate, parts)])
    areas = _signed_areas(triangles)
    is_clockwise = areas < 0
    is_sliver = np.abs(areas) < _SLIVER_AREA
    is_clockwise[is_sliver] = ~shapely.is_ccw(shapely.linearrings(triangles[is_sliver]))
    return np.where(is_clockwise[:, None, None], triangles[:, [0, 2, 1]], triangles)


def distinct_corners(points: Points) -> Vectors:
    """The distinct points, as sorted complex numbers. NumPy's `unique` is slow on those."""
    corners = np.sort(as_vectors(points))
    return np.asarray(corners[np.diff(corners, prepend=np.inf) != 0])


def _triangulate(part: shapely.Polygon) -> Points:
    if shapely.get_num_coordinates(part) > _MANY_CORNERS:
        triangles = _triangulate_by_repair(part)
        # The repair cuts polygons in floating point, so it is not sure to tile the part. The slow way is.
        if np.isclose(np.abs(_signed_areas(triangles)).sum(), part.area, rtol=_AREA_TOLERANCE):
            return triangles
    return _corners_of(shapely.constrained_delaunay_triangles(part))


def _triangulate_by_repair(part: shapely.Polygon) -> Points:
    """Take the unconstrained Delaunay triangles of the corners, and redo only those that cross the outline."""
    edge_ends, _, _ = ring_edges([part])
    outline_edges = edge_ends.reshape(-1, 2, 2)
    corners = distinct_corners(outline_edges[:, 0])
    triangles = _corners_of(shapely.delaunay_triangles(part))

    def side_keys(rings: Points) -> Ints:
        """A number for each side of each ring, which is the same in both directions."""
        tails = np.searchsorted(corners, as_vectors(rings))
        heads = np.roll(tails, 1, axis=1)
        return np.asarray(np.minimum(tails, heads) * len(corners) + np.maximum(tails, heads))

    present = np.sort(side_keys(triangles), axis=None)
    wanted = side_keys(outline_edges)[:, 0]
    missing_edges = outline_edges[present[np.searchsorted(present, wanted) % len(present)] != wanted]

    shapes = shapely.polygons(triangles)
    _, crossed = shapely.STRtree(shapes).query(shapely.linestrings(missing_edges), "crosses")
    is_crossed = np.zeros(len(shapes), bool)
    is_crossed[crossed] = True
    shapely.prepare(part)
    kept = triangles[~is_crossed & shapely.contains_xy(part, *triangles.mean(axis=1).T)]
    to_redo = shapely.get_parts(shapely.intersection(shapely.union_all(shapes[is_crossed]), part))
    redone = _corners_of(shapely.constrained_delaunay_triangles(to_redo[shapely.area(to_redo) > 0]))
    return np.concatenate([kept, redone])


def _corners_of(triangles: shapely.Geometry | Geometries) -> Points:
    return np.asarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def _signed_areas(triangles: Points) -> Floats:
    (ax, ay), (bx, by) = (triangles[:, 1:] - triangles[:, :1]).transpose(1, 2, 0)
    return np.asarray(ax * by - ay * bx) / 2
