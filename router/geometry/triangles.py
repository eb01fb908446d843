"""Constrained Delaunay triangles. GEOS takes quadratic time in a polygon's corners, so it is given few at a time."""

import numpy as np
import shapely

from router.geometry.space import ring_edges
from router.model.arrays import Floats, Geometries, Ints, Points, Vectors

_MANY_CORNERS, _SLIVER = 4000, 1e4


def triangles_of(parts: Geometries) -> Points:
    """Three points for each triangle, counter-clockwise."""
    triangles: list[Points] = [np.empty((0, 3, 2))]
    for part in parts:
        found = _mended_delaunay(part) if shapely.get_num_coordinates(part) > _MANY_CORNERS else None
        triangles.append(_points(shapely.constrained_delaunay_triangles(part)) if found is None else found)
    points = np.concatenate(triangles)
    areas = _areas(points)
    # Rounding may give a sliver's area the wrong sign.
    areas[np.abs(areas) < _SLIVER] = shapely.is_ccw(shapely.linearrings(points[np.abs(areas) < _SLIVER])) - 0.5
    return np.where(areas[:, None, None] < 0, points[:, [0, 2, 1]], points)


def sorted_corners(points: Points) -> Vectors:
    """The distinct points, as complex numbers. NumPy's `unique` is slow on those."""
    corners = np.sort(points @ (1, 1j))
    return np.asarray(corners[np.diff(corners, prepend=np.inf) != 0])


def _points(triangles: shapely.Geometry | Geometries) -> Points:
    return np.asarray(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def _areas(points: Points) -> Floats:
    (ax, ay), (bx, by) = (points[:, 1:] - points[:, :1]).transpose(1, 2, 0)
    return np.asarray(ax * by - ay * bx) / 2


def _mended_delaunay(part: shapely.Polygon) -> Points | None:
    """The corners' own Delaunay triangles, redone only where they cross a wall; or None if their area is off."""
    walls, points = ring_edges([part])[0].reshape(-1, 2, 2), _points(shapely.delaunay_triangles(part))
    corners, triangles = sorted_corners(walls[:, 0]), shapely.polygons(points)

    def keys(rings: Points) -> Ints:
        tails = np.searchsorted(corners, rings @ (1, 1j))
        heads = np.roll(tails, 1, axis=1)
        return np.asarray(np.minimum(tails, heads) * len(corners) + np.maximum(tails, heads))

    sides, wanted = np.sort(keys(points), axis=None), keys(walls)[:, 0]
    lacking = walls[sides[np.searchsorted(sides, wanted) % len(sides)] != wanted]
    is_crossed = np.zeros(len(triangles), bool)
    is_crossed[shapely.STRtree(triangles).query(shapely.linestrings(lacking), "crosses")[1]] = True
    shapely.prepare(part)
    kept = points[~is_crossed & shapely.contains_xy(part, *points.mean(axis=1).T)]
    rest = shapely.get_parts(shapely.intersection(shapely.union_all(triangles[is_crossed]), part))
    found = np.concatenate([kept, _points(shapely.constrained_delaunay_triangles(rest[shapely.area(rest) > 0]))])
    return found if np.isclose(np.abs(_areas(found)).sum(), part.area, rtol=1e-10) else None
