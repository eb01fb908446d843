"""Layouts with thousands of small blocks, as of dummy fill."""

import numpy as np
import pytest
import shapely

import router
from router.geometry.triangles import triangles_of
from tests.oracles.chips import Chip, frame, moat, round_a_square, square
from tests.oracles.clean import assert_clean
from tests.planar.test_arrays import bumps, pinned_out


def fill(near, far, pitch, side=2):
    places = np.argwhere(np.ones((2 * far // pitch,) * 2)) * pitch - far
    places += np.random.default_rng(0).integers(0, pitch // 3, places.shape)
    return [square(x, y, side) for x, y in places if max(abs(x), abs(y)) > near]


def test_triangles_round_many_holes_tile_the_space():
    # The long slanted wall is no edge of the corners' own Delaunay triangles.
    wall = shapely.LineString([(-380, -290), (370, 333)]).buffer(1, cap_style="flat")
    space = square(0, 0, 900) - shapely.union_all([wall, *fill(0, 400, 20)])
    assert shapely.get_num_interior_rings(space) > 1500
    triangles = shapely.polygons(triangles_of(np.array([space])))
    assert shapely.is_ccw(shapely.get_exterior_ring(triangles)).all()
    assert shapely.area(triangles).sum() == pytest.approx(space.area)
    assert shapely.symmetric_difference(shapely.coverage_union_all(triangles), space).area < 1e-6


def test_wires_through_fill_are_clean_and_optimal_on_the_grid():
    chip = frame(2, turn=1, blocks=fill(100, 800, 32), reach=900)
    assert len(chip.blocks) > 2000
    routing = router.route(chip.cell(), **chip.options())
    assert_clean(chip, routing, chip.options())
    assert routing.guarantee == "grid-optimal" and routing.length_um < 1.1 * routing.lower_bound_um


def test_a_bottleneck_among_fill_is_still_proved():
    chip = frame(2, blocks=[*moat(13), *fill(200, 800, 31)], reach=900)
    assert len(chip.blocks) > 2000
    with pytest.raises(router.NotRouted) as caught:
        router.route(chip.cell(), **chip.options())
    assert caught.value.routing.status == "unroutable"


@pytest.mark.parametrize("block", [(500, 25), (470, 0), (505, -20)])
def test_a_block_at_the_mouth_of_a_wall_does_not_hide_an_arrays_bottleneck(block):
    wall = square(0, 0, 1020) - square(0, 0, 980) - shapely.box(0, -30, 600, 30)
    inner, outer = bumps(4, 100, kind="square"), [square(x, y, 40) for x, y in round_a_square(4, 900, 300)]
    chip = Chip(inner, outer, [], [wall, square(*block, 8)])
    pinned_out(bare := Chip(inner, outer, []))
    chip.pairs = bare.pairs
    with pytest.raises(router.NotRouted, match="No routing exists: 16 wires") as caught:
        router.route(chip.cell(), **chip.options())
    assert 1 < caught.value.routing.problems[-1].routes_at_um[0] < 2
