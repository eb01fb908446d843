"""Polygons are cut from corner to corner, so the parts add up to the very same shape."""

import numpy as np
import pytest
import shapely

from router.geometry.splitting import outlines_of


def test_random_polygons_with_holes_are_split_without_new_corners(case):
    rng = np.random.default_rng(case)
    walk = shapely.LineString(np.cumsum(rng.integers(-4000, 4000, (25, 2)), axis=0))
    shape, most = shapely.set_precision(walk.buffer(400, quad_segs=6), 1), int(rng.integers(8, 100))
    outlines = outlines_of(shapely.set_precision(shape, 0), most)
    parts = shapely.make_valid([shapely.Polygon(outline) for outline in outlines], method="structure")
    assert max(map(len, outlines)) <= most
    assert set(map(tuple, np.vstack(outlines))) <= set(map(tuple, shapely.get_coordinates(shape)))
    assert shapely.area(parts).sum() == shape.area and shapely.union_all(parts).equals(shape)


@pytest.mark.parametrize("jitter", [0, 400])
def test_a_mesh_of_a_thousand_holes_is_split_without_new_corners(jitter):
    rng = np.random.default_rng(0)
    corners = 1000 * np.array(list(np.ndindex(35, 35))) + 50 + rng.integers(0, jitter + 1, (35 * 35, 2))
    holes = shapely.box(*corners.T, *(corners + rng.integers(500 - jitter, 501, corners.shape)).T)
    mesh = shapely.box(0, 0, 35_000, 35_000) - shapely.multipolygons(holes)
    outlines = outlines_of(mesh, 1000)
    parts = shapely.make_valid([shapely.Polygon(outline) for outline in outlines], method="structure")
    assert max(map(len, outlines)) <= 1000
    assert set(map(tuple, np.vstack(outlines))) == set(map(tuple, shapely.get_coordinates(mesh)))
    assert shapely.area(parts).sum() == mesh.area and shapely.union_all(parts).equals(mesh)
