"""How deep a shaped wire ends in its pad."""

import pytest
import shapely

import router
from router.form.snap import _thickness_behind
from tests.oracles.stacks import Stacked, tables

# A rail of 12 um, with a foot behind it at its lower end.
RAIL = shapely.box(0, 0, 12, 400) | shapely.box(0, 0, 60, 24)


@pytest.mark.parametrize(("y", "thickness"), [(12, 60), (16, 60), (18, 12), (200, 12)])
def test_a_pad_is_as_thick_as_where_any_of_the_wire_first_leaves_it(y, thickness):
    assert _thickness_behind(shapely.transform(RAIL, lambda xy: 1000 * xy), 1000j * y, -1, 8000) == 1000 * thickness


@pytest.mark.parametrize("y", [24, 28, 32])
def test_an_end_that_slides_to_a_thinner_part_of_its_pad_stays_inside(y):
    """The point is too near to the rail to guide a stub, so it is shaping that moves the wire up to it."""
    pads = [("N", 1, RAIL), ("N", 1, shapely.box(-80, 0, -40, 40)), ("OTHER", 1, shapely.box(13, 25, 47, 400))]
    chip = Stacked(tables(1), pads)
    cell = chip.cell()
    options = chip.options(
        width=16, spacing=1, angles="90", no_connect=["OTHER"], rules=[{"nets": "N", "through": [(-7, y)]}]
    )
    (net,) = router.route(cell, **options).nets
    assert RAIL.covers(shapely.Polygon(net.polygon) & shapely.box(0, -100, 100, 500))
