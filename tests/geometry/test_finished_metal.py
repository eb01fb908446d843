"""Measuring and trimming finished metal, in the cases that routed jobs seldom produce."""

import numpy as np
import pytest
import shapely

from router.geometry.centre_lines import _centre_line_of
from router.geometry.fillets import _add_fillets
from router.geometry.offsets import trim_off
from router.geometry.outline import outline_of
from router.geometry.regions import outlines_region, to_region
from router.geometry.space import Space
from tests.oracles.chips import frame, square
from tests.oracles.designs import design_of

NO_VIAS = np.array([], object)
TWO_PADS = np.array([square(0, 0, 6000), square(50_000, 0, 6000)])
STRIP = shapely.box(0, -1000, 50_000, 1000)


def test_a_corner_on_one_side_only_leaves_the_length_in_doubt():
    line = _centre_line_of(STRIP | shapely.box(20_000, 0, 30_000, 2000), TWO_PADS, NO_VIAS, 0, 1)
    assert line.error > 1000 and line.length == pytest.approx(44_000, abs=line.error)


def test_metal_that_branches_or_has_a_hole_has_no_centre_line():
    assert _centre_line_of(STRIP, TWO_PADS, shapely.points([(25_000, 0)]), 0, 1) is None
    assert _centre_line_of(STRIP - square(25_000, 0, 500), TWO_PADS, NO_VIAS, 0, 1) is None


@pytest.mark.parametrize("options", [{}, {"min_edge": 8}])
def test_a_wire_at_any_angle_merges_with_a_slanted_pad_on_the_grid(options):
    design = design_of(frame(), angles="any", snap=0.005, **options)
    pad = shapely.Polygon([(9000, 0), (0, 9000), (-9000, 0), (0, -9000)])
    plain = outline_of(Space(design), np.array([(0, 0), (30_000, 17_000)], float), 2000)

    def is_on_grid(outline):
        merged = (outlines_region([outline]) + to_region([pad])).merged()
        return merged.grid_check(5, 5).is_empty()

    assert not is_on_grid(plain) and is_on_grid(_add_fillets(design, plain, 4000, pad))


def test_a_region_is_cut_back_from_an_obstacle_and_stays_on_the_grid():
    obstacle = to_region([square(25_001, 1003, 998)])
    trimmed = trim_off(to_region([STRIP]), obstacle, 5)
    assert (trimmed & obstacle).is_empty() and trimmed.grid_check(5, 5).is_empty()
    assert trimmed.area() > 0.99 * STRIP.area
