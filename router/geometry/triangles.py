"""Constrained Delaunay triangles. GEOS takes quadratic time in a polygon's holes, so it is given few at a time."""

import numpy as np
import shapely

from router.geometry.space import ring_edges
from router.kernels.compiled import Array

_MANY_HOLES = 1000


def triangles_of(parts: Array) -> Array:
    triangles = [np.empty(0, object)]
    for part in parts:
        found = _mended_delaunay(part) if shapely.get_num_interior_rings(part) > _MANY_HOLES else None
        triangles.append(shapely.get_parts(shapely.constrained_delaunay_triangles(part)) if found is None else found)
    return np.concatenate(triangles)


def _mended_delaunay(part: shapely.Polygon) -> Array | None:
    """The corners' own Delaunay triangles, redone only where they cross a wall; or None if their area is off."""
    walls = ring_edges([part])[0].reshape(-1, 2, 2)
    triangles = shapely.get_parts(shapely.delaunay_triangles(part))
    points, corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2), np.unique(walls[:, 0] @ (1, 1j))

    def keys(lines: Array) -> Array:
        ends = np.searchsorted(corners, lines @ (1, 1j))
        return np.asarray(ends.min(axis=-1) * len(corners) + ends.max(axis=-1))

    lacking = walls[~np.isin(keys(walls), keys(np.stack([points[:, :3], points[:, 1:]], axis=2)))]
    is_crossed = np.zeros(len(triangles), bool)
    is_crossed[shapely.STRtree(triangles).query(shapely.linestrings(lacking), "crosses")[1]] = True
    shapely.prepare(part)
    kept = triangles[~is_crossed & shapely.contains_xy(part, *points[:, :3].mean(axis=1).T)]
    rest = shapely.get_parts(shapely.intersection(shapely.union_all(triangles[is_crossed]), part))
    found = np.append(kept, shapely.get_parts(shapely.constrained_delaunay_triangles(rest[shapely.area(rest) > 0])))
    return found if np.isclose(shapely.area(found).sum(), part.area, rtol=1e-10) else None
