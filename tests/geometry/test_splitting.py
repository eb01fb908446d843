"""Polygons are cut from corner to corner, so the parts add up to the very same shape."""

import numpy as np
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
