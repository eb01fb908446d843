"""A job that cannot be routed says why, and routes what it can on request."""

from itertools import combinations

import numpy as np
import pytest
import shapely

import router
from router.design.topology.ring_jobs import fewest_to_drop
from router.model.attempt import OutOfOrder
from tests.oracles.chips import frame, moat, square
from tests.oracles.clean import assert_clean


def failure(chip, **changes):
    with pytest.raises(router.NotRouted) as caught:
        router.route(chip.cell(), **chip.options(**changes))
    assert caught.value.routing.nets == ()
    assert caught.value.routing.report()["problems"][0]["message"] in str(caught.value)
    return caught.value.routing.status, caught.value.problems[0]


def partly(chip, **changes):
    routing = router.route(chip.cell(), **chip.options(partial=True, **changes))
    assert routing.status == "partial" and routing.guarantee == "heuristic"
    assert_clean(chip, routing, chip.options(**changes))
    return routing


def test_two_crossed_nets_are_to_be_swapped():
    chip = frame()
    chip.pairs[2:4] = (2, 3), (3, 2)
    status, problem = failure(chip)
    assert (status, problem.kind, problem.nets) == ("unroutable", "crossing", ("N2", "N3"))
    assert "Swap the outer pads of N2 and N3" in problem.message
    assert len(partly(chip).nets) == 7


def test_a_mirrored_pin_out_is_called_so():
    chip = frame(3)
    chip.pairs = [(n, -n % 12) for n in range(12)]
    assert "mirrored" in failure(chip)[1].message


@pytest.mark.parametrize("seed", range(40))
def test_the_nets_to_drop_are_a_smallest_set(seed):
    outer = np.random.default_rng(seed).permutation(8).tolist()

    def in_order(kept):
        order = [net for net in outer if net in kept]
        return sum(a > b for a, b in zip(order, order[1:] + order[:1])) <= 1

    dropped = fewest_to_drop(OutOfOrder(tuple(range(8)), tuple(outer), cyclic=True))
    assert in_order(set(range(8)) - set(dropped))
    assert not any(map(in_order, combinations(range(8), 9 - len(dropped))))


def test_a_bottleneck_is_located_and_its_advice_works():
    chip = frame(blocks=moat(19))
    status, problem = failure(chip)
    assert (status, problem.kind, problem.needed, problem.fits) == ("unroutable", "bottleneck", 8, 4)
    assert [shapely.LineString(gap).length for gap in problem.places] == [19] * 4
    width, spacing = problem.routes_at_um
    assert router.route(chip.cell(), **chip.options(width=width, spacing=spacing)).status == "routed"
    routing = partly(chip)
    assert len(routing.nets) == len(routing.unrouted) == 4


def test_a_wide_bottleneck_names_each_gap_once():
    _, problem = failure(frame(16, blocks=moat(100, reach=480), reach=700))
    assert (problem.needed, problem.fits) == (64, 48)
    assert [shapely.LineString(gap).length for gap in problem.places] == [100] * 4


def test_a_buried_pad_is_named():
    chip = frame(blocks=[square(50, 15, 20)])
    _, problem = failure(chip)
    assert (problem.kind, problem.nets) == ("buried", ("N1",))
    assert "pad I1 at (50, 15)" in problem.message and "3/0" in problem.message
    assert partly(chip).unrouted == ("N1",)


def test_a_buried_pad_is_named_even_where_only_a_heuristic_applies():
    chip = frame(blocks=[square(50, 15, 20)])
    chip.widths = {4: 8}
    status, problem = failure(chip)
    assert (status, problem.kind, problem.nets) == ("unroutable", "buried", ("N1",))


def test_a_walled_in_pad_is_named():
    cup = shapely.box(240, 60, 330, 180) - shapely.box(245, 65, 340, 175)
    _, problem = failure(frame(blocks=[cup]))
    assert (problem.kind, problem.nets) == ("walled-in", ("N1",))


def test_a_twist_too_large_for_the_ring():
    chip = frame(4, turn=8, reach=130)
    chip.outer = [square(*pad.centroid.coords[0], 10) for pad in chip.outer]
    status, problem = failure(chip, angles="90")
    assert (status, problem.kind) == ("unroutable", "twist")
    assert problem.needed > problem.fits > 0
    assert len(partly(chip, angles="90").nets) >= 7


def test_a_strap_that_a_turned_pin_out_would_cross():
    _, problem = failure(frame(turn=1, blocks=[shapely.box(0, -2, 400, 2)]))
    assert problem.nets == ("N0",) and "cut the ring open" in problem.message
