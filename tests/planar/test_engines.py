"""One job for each retry within a planar engine. The engines are run alone, so that no other can stand in."""

import numpy as np
import pytest

from router.planar.grid.exact import route_on_grid
from router.planar.grid.ties import with_ties_broken
from router.planar.heights.contours import route_by_heights
from router.planar.threading.threads import thread_wires
from router.planning.attempts import attempt_by
from tests.oracles.chips import frame, moat, random_chip, square
from tests.oracles.designs import design_of


@pytest.mark.parametrize("engine", [route_on_grid, route_by_heights])
def test_pads_in_two_rows_get_the_slits_that_suit_their_order(engine):
    chip = frame()
    # The first is above the second, but comes before it as seen from the die.
    chip.outer[0:2] = square(600, 110, 20), square(300, 60, 20)
    chip.outer.append(square(600, -300, 20))
    assert attempt_by(engine, design_of(chip)).is_complete


def test_heights_are_tried_again_with_room_for_the_stubs():
    chip, _ = random_chip(11)
    assert attempt_by(route_by_heights, design_of(chip)).is_complete


def test_threading_tries_a_hull_without_reserve_where_a_wire_fits_exactly():
    chip = frame(1, blocks=moat(12), angles="any")
    del chip.pairs[2:]
    attempt = attempt_by(thread_wires, design_of(chip))
    assert attempt.is_complete and attempt.angles == "45"


def test_ties_stay_where_breaking_them_could_overflow():
    tails, heads, penalties = np.array([0]), np.array([1]), np.array([20, 0])
    assert with_ties_broken(np.array([10]), tails, heads, penalties, 1).tolist() == [10 * 41 + 20]
    assert with_ties_broken(np.array([1 << 55]), tails, heads, penalties, 1).tolist() == [1 << 55]
