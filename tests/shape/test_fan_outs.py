"""Widening leads: their gaps, their shares of the room, their entries, and where they stay thin."""

from itertools import combinations

import pytest
import shapely
from shapely import affinity

import router
from tests.api.test_routing import ANGLES, routed
from tests.negotiate.test_net_rules import metal
from tests.oracles.chips import Chip, frame, on_grid, pad_shape, round_a_square, square
from tests.oracles.stacks import Stacked, tables

pytestmark = pytest.mark.filterwarnings("ignore:these leads")


def dot():
    chip = frame(4, reach=900, width=1, spacing=1)
    chip.inner, chip.blocks = [square(x, y, 1) for x, y in round_a_square(4, 10, 3)], []
    chip.outer = [square(x, y, 150) for x, y in round_a_square(4, 900, 300)]
    return chip


def least_gap_beyond(routing, radius):
    wires = [shapely.Polygon(net.polygon) - shapely.Point(0, 0).buffer(radius) for net in routing.nets]
    return min(first.distance(second) for first, second in combinations(wires, 2))


def problem_kinds(chip, routing, **options):
    routing.add_to(cell := chip.cell())
    return {problem.kind for problem in router.check(cell, **chip.options(**options))}


def miss(centre, line):
    """How far the last run's axis passes from a point."""
    heading = (line[-1] - line[-2]) @ (1, 1j)
    return abs(((centre - line[-1]) @ (1, 1j) / heading).imag * heading)


@pytest.mark.parametrize("angles", ANGLES)
def test_gaps_grow_with_the_leads(angles):
    routing = routed(dot(), angles=angles, outer_width=100)
    assert {net.outer_width_um for net in routing.nets} == {100}
    assert least_gap_beyond(routing, 400) > 5 * dot().rules["spacing"]
    assert problem_kinds(dot(), routing, angles=angles, outer_width=100, gap_ratio=0.5) == set()


def test_the_check_holds_leads_to_a_gap_ratio_only_where_it_is_stated():
    options = {"angles": "any", "outer_width": 100}
    routing = routed(dot(), gap_ratio=0, **options)
    assert problem_kinds(dot(), routing, **options) == set()
    assert problem_kinds(dot(), routing, gap_ratio=0.5, **options) == {"gap"}


def test_no_lead_of_an_even_fan_out_is_starved():
    squares = [net.squares for net in routed(dot(), outer_width=100).nets]
    assert max(squares) < 1.6 * min(squares)


@pytest.mark.parametrize("angles", ANGLES)
def test_leads_meet_their_pads_in_the_middle_unless_the_nearest_is_asked_for(angles):
    def misses(**options):
        nets = routed(dot(), angles=angles, outer_width=40, **options).nets
        assert {net.outer_width_um for net in nets} == {40}
        return [miss(net.outer_xy_um, net.centre_line) for net in nets]

    assert max(misses()) < 0.01 and max(misses(entry="nearest")) > 20


def test_a_pad_with_no_centred_entry_costs_the_others_nothing():
    chip = frame(2, reach=500)
    x, y = chip.outer[0].centroid.coords[0]
    chip.blocks += [square(x + dx, y + dy, 6) for dx, dy in ((-28, 0), (28, 0), (0, -28), (0, 28))]
    nets = routed(chip, angles="90", outer_width=8).nets
    assert [miss(net.outer_xy_um, net.centre_line) < 0.01 for net in nets] == [net.name != "N0" for net in nets]


@pytest.mark.parametrize("angles", ANGLES)
def test_leads_stay_thin_in_a_window(angles):
    chip, window = Stacked(tables(1), others=[(5, square(0, 0, 500))]), square(0, 0, 500)
    chip.layers[0]["pads"] = []
    for number, (x, y) in enumerate(round_a_square(2, 1, 0.5)):
        chip.join(f"N{number}", (60 * x, 60 * y)).join(f"N{number}", (800 * x, 800 * y), layer=2, side=100)
    options = {"inner": 1, "outer": 2, "layer": 10, "width": 4, "spacing": 4, "outer_width": 60, "angles": angles}
    options["precision"] = 1e-9
    for net in router.route(chip.cell(), thin_in=[5], **options).nets:
        inside = shapely.Polygon(net.polygon) & window
        # A square corner of a 4 um wire holds a disc of 2.35 um.
        assert net.outer_width_um == 60 and inside.buffer(-2.4).is_empty
    router.route(cell := chip.cell(), **options).add_to(cell)
    assert {problem.kind for problem in router.check(cell, thin_in=[5], **options)} == {"thin"}


@pytest.mark.parametrize(("options", "words"), [({"gap_ratio": -1}, "gap.ratio"), ({"thin_in": [7]}, "7/0")])
def test_bad_options_are_named(options, words):
    with pytest.raises(router.InputError, match=words):
        routed(dot(), outer_width=50, **options)


@pytest.mark.parametrize("angles", ["45", "90"])
def test_a_tilted_pad_takes_a_taper(angles):
    chip = Chip([square(0, 0, 4)], [pad_shape("tilted", 600, 40, 100)], [(0, 0)])
    assert routed(chip, angles=angles, outer_width=40).nets[0].outer_width_um == 40


def test_a_lead_continues_a_finger_from_its_tip():
    gate = shapely.box(0, -2, 60, 2) | shapely.box(-20, -20, 0, 20)
    (net,) = routed(Chip([gate], [square(400, 500, 80)], [(0, 0)]), outer_width=30).nets
    start, bend = net.centre_line[:2]
    assert start[1] == bend[1] == 0 and bend[0] > 60
    assert (shapely.Polygon(net.polygon) & shapely.box(-20, -6, 60, 6)).within(gate)


def tree():
    chip = Stacked(tables(2))
    chip.join("GND", (0, 0), (0, 200)).join("A", (0, 60), (700, 80)).join("B", (0, 120), (700, 130))
    return chip.join("GND", (-500, 100))


@pytest.mark.parametrize("options", [{}, {"rules": [{"nets": "A", "width": 5}]}])
def test_a_spread_holds_beside_a_tree_a_rule_and_a_second_layer(options):
    chip = tree().join("C", (0, 260), (700, 180))
    routing, _ = chip.routed(spread=30, **options)
    assert min(first.distance(second) for first, second in combinations(map(metal, routing.nets), 2)) > 29.9


def test_all_of_a_tree_widens_toward_its_outer_pad():
    chip = Stacked([]).join("GND", (0, 0), (0, 300)).join("GND", (1500, 150), layer=2, side=100)
    options = {"inner": 1, "outer": 2, "layer": 10, "width": 4, "spacing": 4, "precision": 1e-9, "core": "none"}
    (net,) = router.route(chip.cell(), outer_width=40, **options).nets
    assert metal(net).area > 0.8 * 40 * net.length_um


def test_a_lead_keeps_its_growing_gap_from_kept_ones():
    cell, options = dot().cell(), dot().options(angles="any", outer_width=100, gap_ratio=0.5)
    router.route(cell, **options).add_to(cell)
    again = router.route(cell, keep=True, redo="N1", **options)
    again.add_to(cell)
    assert [net.name for net in again.nets] == ["N1"] and router.check(cell, **options) == []


def test_teardrops_cost_no_lead_its_width():
    plain, flared = (routed(dot(), angles="any", outer_width=100, teardrops=is_on).nets for is_on in (False, True))
    assert max(net.squares for net in flared) < 1.1 * max(net.squares for net in plain)


def test_a_lead_at_the_corner_of_a_tilted_pad_widens_to_one_side():
    pad = on_grid(affinity.rotate(square(400, -98, 60), -10))
    chip = Chip([square(0, 0, 4)], [pad], [(0, 0)])
    (net,) = routed(chip, angles="45", outer_width=40, entry="nearest").nets
    assert net.outer_width_um == 40


@pytest.mark.parametrize("form", [{"angles": "90"}, {"angles": "any"}, {"bend_radius": 15}])
@pytest.mark.parametrize("kind", ["square", "disc"])
def test_the_traces_of_a_pair_widen_only_in_their_fan_ins(kind, form):
    outer = [pad_shape(kind, 700, y, 30) for y in (225, 175)]
    chip = Chip([square(0, 15, 10), square(0, -15, 10)], outer, [(0, 0), (1, 1)])
    rules = [{"nets": ["N0", "N1"], "pair_gap": 5}]
    for net in router.route(chip.cell(), **chip.options(outer_width=12, rules=rules, **form)).nets:
        coupled_part = shapely.Polygon(net.polygon) & shapely.box(-99, -99, 550, 999)
        assert net.outer_width_um == 12 and coupled_part.buffer(-2.4).is_empty
