"""The core is inferred alike however the layout is turned, is reported, and can be given."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from router.design.topology.core import core_of
from tests.oracles.chips import Chip, frame, square

DIES = {
    "U": shapely.box(-650, -500, 650, 500) - shapely.box(-300, 50, 300, 600),
    "plus": shapely.box(-600, -200, 600, 200) | shapely.box(-200, -600, 200, 600),
    "L": shapely.box(-500, -500, 500, 500) - shapely.box(-100, -100, 600, 600),
    "thin U": shapely.box(-650, -500, 650, 500) - shapely.box(-420, -270, 420, 600),
}


def round_the_die(name, count, shift=0.3):
    rim = shapely.orient_polygons(DIES[name]).exterior
    places = shapely.line_interpolate_point(rim, (np.arange(count) + shift) / count, normalized=True)
    return np.rint(shapely.get_coordinates(places))


@pytest.mark.parametrize("name", ["U", "plus", "L"])
@pytest.mark.parametrize("count", [28, 36, 60])
@pytest.mark.parametrize("shift", [0, 0.3, 0.5])
def test_a_concave_die_has_a_core(name, count, shift):
    centres = round_the_die(name, count, shift) * 1000
    assert core_of(centres).equals(shapely.Polygon(centres))


def test_the_nets_order_settles_what_positions_cannot():
    centres = round_the_die("thin U", 28) * 1000
    assert core_of(centres) is None
    assert core_of(centres, np.arange(28)).equals(shapely.Polygon(centres))


def test_a_comb_through_an_array_is_no_ring():
    comb = [(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (3, 2), (3, 3), (2, 3), (2, 2), (2, 1), (1, 1), (1, 2), (1, 3)]
    assert core_of(np.array([*comb, (0, 3), (0, 2), (0, 1)]) * 5e4, np.arange(16)) is None


def test_turning_or_mirroring_does_not_change_the_guess(case):
    rng = np.random.default_rng(case)
    centres = round_the_die(list(DIES)[case % 4], int(rng.integers(12, 30)), rng.random())
    centres = centres * 1000 + rng.integers(-30_000, 30_000, centres.shape)
    core = core_of(centres)
    for turn in ([[0, 1], [-1, 0]], [[-1, 0], [0, 1]]):
        turned = core_of(rng.permutation(centres) @ turn)
        assert turned is core is None or shapely.transform(core, lambda xy, turn=turn: xy @ turn).equals(turned)


def test_the_summary_says_what_was_inferred():
    chip = frame()
    assert "Inferred a convex core of 100 x 100 um" in str(router.route(chip.cell(), **chip.options()))
    assert router.route(chip.cell(), **chip.options(core=3)).notes == ()


def test_without_a_core_wires_pass_between_the_pads():
    inner = [square(x, y, 20) for x, y in [(100, -100), (-100, -100), (-100, 100), (100, 100)]]
    chip = Chip(inner, [square(500, y, 20) for y in (-100, -60, 60, 100)], [(n, n) for n in range(4)])
    routing = router.route(chip.cell(), **chip.options(core="none"))
    assert sum(shapely.LineString(net.centre_line).crosses(square(0, 0, 180)) for net in routing.nets) == 2


def test_a_core_that_covers_a_pad_is_named():
    cell = frame().cell().add(gdstk.rectangle((-40, -40), (70, 40), 5))
    with pytest.raises(router.NotRouted, match=r"pad I1 .* it lies in the core"):
        router.route(cell, **frame().options(core=5))
    with pytest.raises(router.InputError, match="core layer 2/0 covers all the outer pads"):
        router.route(cell, **frame().options(core=2))
