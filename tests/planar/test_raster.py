"""The rasteriser closes exactly the points and steps that come too near."""

import numpy as np
import pytest
import shapely

from router.geometry.space import ring_edges
from router.planar.grid.raster import POINT_CLOSED, STEP_CLOSED, rasterise
from tests.oracles.chips import pad_shape


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_exact_distances(seed):
    rng = np.random.default_rng(seed)
    kind, half, clearance = rng.choice(["disc", "tilted", "ell", "square"]), rng.integers(1, 40), rng.integers(1, 60)
    block = pad_shape(kind, *rng.uniform(-200, 200, 2), rng.uniform(3, 600), rng.uniform(0, 90))
    block = shapely.orient_polygons(block)
    edges = ring_edges([block, shapely.box(-9e3, -9e3, 9e3, 9e3, ccw=False)])[0]
    xs, ys = np.cumsum(rng.integers(10, 60, (2, 30)), axis=1) - 500.0
    flags = rasterise(xs, ys, np.column_stack([edges, np.full(len(edges), clearance)]), float(half))
    x, y = np.meshgrid(xs, ys)
    points = shapely.distance(block, shapely.box(x - half, y - half, x + half, y + half)) < clearance - 1e-3
    steps = shapely.distance(block, shapely.box(x[:, :-1] - half, y[:, :-1] - half, x[:, 1:] + half, y[:, 1:] + half))
    assert ((flags & POINT_CLOSED > 0) == points).all()
    assert (((flags & STEP_CLOSED > 0)[:, :-1] | points[:, :-1] | points[:, 1:]) == (steps < clearance - 1e-3)).all()
