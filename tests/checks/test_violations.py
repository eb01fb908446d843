"""The final check finds each kind of fault, to the database unit."""

import gdstk
import pytest

import router
from tests.oracles.chips import Chip, square

CHIP = Chip(
    [square(0, 0, 10), square(0, 30, 10)],
    [square(200, 0, 10), square(200, 30, 10)],
    [(0, 0), (1, 1)],
    [square(100, -20, 10)],
)
UPPER = gdstk.rectangle((0, 28), (200, 32), 10)
LOWER = gdstk.rectangle((0, -2), (200, 2), 10)


def box(x0, y0, x1, y1):
    return gdstk.rectangle((x0, y0), (x1, y1), 10)


def kinds(*metal, **changes):
    cell = CHIP.cell().add(*metal)
    return {problem.kind for problem in router.check(cell, **CHIP.options(**changes))}


@pytest.mark.parametrize(
    ("metal", "found"),
    [
        ([LOWER], set()),
        ([LOWER, box(50, 0, 60, 24), box(96, -11, 104, 0), box(64, 0, 70, 10)], set()),
        ([], {"open"}),
        ([box(0, -2, 90, 2), box(100, -2, 200, 2)], {"open"}),
        ([box(5, -2, 195, 2)], {"open"}),
        ([LOWER, box(50, 0, 60, 30)], {"short"}),
        ([box(0, -2, 200, 1.999)], {"width"}),
        ([LOWER, box(50, 0, 60, 24.001)], {"spacing"}),
        ([LOWER, box(50, 0, 60, 10), box(63.999, 0, 70, 10)], {"spacing"}),
        ([LOWER, box(50, 5.999, 60, 12)], {"spacing"}),
        ([LOWER, box(96, -11.001, 104, 0)], {"clearance"}),
        ([LOWER, box(96, -20, 104, 0)], {"clearance"}),
        ([LOWER, box(50, -90, 60, 0)], {"boundary"}),
        ([LOWER, gdstk.Polygon([(50, 2), (70, 2), (60, 4)], 10)], {"angle"}),
    ],
)
def test_each_fault(metal, found):
    assert kinds(UPPER, *metal) == found


def test_the_snap_grid_and_a_net_s_own_width():
    assert kinds(UPPER, box(0, -2, 200, 2.003), snap=0.005) == {"snap"}
    nets = [{"inner": "I0", "outer": "O0", "width": 6}, ("I1", "O1")]
    assert kinds(UPPER, LOWER, nets=nets) == {"width"}


def test_wires_to_the_wrong_pads_are_shorts_and_opens():
    assert kinds(UPPER, LOWER, nets=[("I0", "O1"), ("I1", "O0")]) == {"short", "open"}
    assert kinds(UPPER, LOWER, pairing="free") == set()


def test_wires_drawn_on_the_pads_own_layer():
    cell = CHIP.cell().add(UPPER.copy(), LOWER.copy())
    for shape in [*cell.polygons, *cell.labels]:
        shape.layer = 3 if shape.layer == 3 else 1
    options = CHIP.options(outer=(1, 0), layer=(1, 0))
    assert router.check(cell, **options) == []
    cell.add(gdstk.rectangle((50, 0), (60, 30), 1))
    assert {problem.kind for problem in router.check(cell, **options)} == {"short"}
