"""Meanders add real length, and exactly as much as is asked for."""

import numpy as np
import pytest
import shapely

import router
from tests.negotiate.test_net_rules import bus, metal, pair, routed
from tests.oracles.chips import Chip, square


@pytest.mark.parametrize("angles", ["90", "45", "any"])
@pytest.mark.parametrize("extra", [30, 400])
def test_legs_are_even_square_and_at_least_a_pitch_long(angles, extra):
    nets, _ = routed(bus(count=1, rise=0), {"nets": "D0", "length": 588 + extra}, angles=angles)
    line = nets["D0"].centre_line @ (1, 1j)
    runs = np.diff(line)
    legs = np.abs(runs[np.abs(runs.real) < 1e-3])
    assert len(legs) >= 2 and np.ptp(legs) < 0.01 and np.ptp(line.imag) >= 8
    assert np.abs(np.angle(runs[1:] / runs[:-1], deg=True)).max() == pytest.approx(90 if angles == "90" else 45, abs=1)


@pytest.mark.parametrize("length", np.linspace(1500, 1501, 6).tolist())
def test_the_rounding_of_many_loops_does_not_add_up(length):
    nets, _ = routed(bus(count=1, rise=0), {"nets": "D0", "length": length, "match_tolerance": 0.5}, snap=0.05)
    assert nets["D0"].length_um == pytest.approx(length, abs=0.25)


@pytest.mark.parametrize("form", [{"angles": "any"}, {"bend_radius": 30}])
def test_a_pair_s_gap_is_right_to_two_percent_at_a_slant(form):
    nets, _ = routed(pair(), {"nets": ["P", "N"], "pair_gap": 4}, snap=0.05, **form)
    first, second = map(metal, nets.values())
    middle = first.point_on_surface().buffer(20)
    assert (first & middle).distance(second) == pytest.approx(4, rel=0.02)


def between_walls(half_gap, *heights):
    """Straight nets of 196 um at these heights, in a channel."""
    walls = [shapely.box(-20, side * half_gap, 220, side * 99) for side in (1, -1)]
    pairs = [(index, index) for index in range(len(heights))]
    return Chip([square(0, y, 4) for y in heights], [square(200, y, 4) for y in heights], pairs, walls)


def test_loops_that_stay_too_low_close_and_others_take_their_place():
    chip = between_walls(25, 0, 14, -14)
    routing = router.route(chip.cell(), **chip.options(angles="90", rules=[{"nets": "N0", "length": 346}]))
    assert routing.nets[0].length_um == pytest.approx(346, rel=0.002)


def test_a_net_with_no_room_for_even_one_low_loop_fails():
    chip = between_walls(6.1, 0)
    with pytest.raises(router.NotRouted) as caught:
        router.route(chip.cell(), **chip.options(rules=[{"nets": "N0", "length": 198}]))
    assert [problem.kind for problem in caught.value.problems] == ["length"]
