"""The rare cases for which the negotiation and the access to pads have a second resort or a limit."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from router.negotiate.hulls import NONE, STROKE
from router.negotiate.occupancy import Occupancy
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import rectangle
from tests.oracles.stacks import Stacked, tables


def routed(cell, **options):
    routing = router.route(cell, **options)
    routing.add_to(cell)
    assert router.check(cell, **options) == []
    return routing


def moat(x, y):
    return gdstk.boolean(rectangle(x, y, 70, 70, 3), rectangle(x, y, 60, 60, 3), "not", layer=3)


def test_a_net_of_set_length_leaves_the_detour_to_others():
    chip = Stacked(tables(1), others=[(4, shapely.box(-100, -200, 400, 200))])
    chip.join("SET", (0, 0), (300, 0)).join("OTHER", (150, -40), (150, 40))
    routing, _ = chip.routed(boundary=4, rules=[{"nets": "SET", "length": 288, "match_tolerance": 1}])
    assert {net.name: net.length_um for net in routing.nets}["SET"] == pytest.approx(288, abs=1)


def test_a_net_finds_a_way_that_lies_far_outside_the_box_of_its_pads():
    chip = Stacked(tables(1), others=[(3, shapely.box(90, -600, 110, 600)), (4, shapely.box(-100, -700, 300, 700))])
    routing, _ = chip.join("N", (0, 0), (0, 60), (200, 0)).routed(avoid=[3], boundary=4)
    assert routing.length_um > 1000


def test_a_waypoint_that_cannot_be_reached_fails_its_net():
    cell = cell_of({"A": (0, 0), "B": (400, 0)}).add(*moat(200, 100))
    rules = [{"nets": "N", "through": [(200, 100)]}]
    with pytest.raises(router.NotRouted, match="points to pass"):
        router.route(cell, nets=[{"net": "N", "from": "A", "to": "B"}], rules=rules, avoid=[3], **RULES)


def test_waypoints_too_close_for_a_turn_are_both_met():
    points = [(200, 100), (210, 100)]
    options = RULES | {"nets": [{"net": "N", "from": "A", "to": "B"}], "rules": [{"nets": "N", "through": points}]}
    (net,) = routed(cell_of({"A": (0, 0), "B": (400, 0)}), **options).nets
    assert shapely.Polygon(net.polygon).covers(shapely.multipoints(points))


def test_a_pair_with_no_room_for_a_gateway_is_named():
    chip = Stacked(tables(2), others=[(4, shapely.box(-10, -22, 70, 22))])
    chip.join("P", (0, 12), (60, -12)).join("N", (0, -12), (60, 12))
    with pytest.raises(router.NotRouted, match="side by side") as caught:
        chip.routed(boundary=4, rules=[{"nets": ["P", "N"], "pair_gap": 4}])
    assert [(problem.kind, set(problem.nets)) for problem in caught.value.problems] == [("pair", {"P", "N"})]


def test_a_pad_with_very_many_edges_is_left_by_one_near_its_middle():
    teeth = [shapely.box(x, -30, x + 10, 30) for x in range(-305, 300, 20)]
    chip = Stacked(tables(1), pads=[("N", 1, shapely.union_all([shapely.box(-305, -10, 305, 10), *teeth]))])
    routing, _ = chip.join("N", (15, 200)).routed()
    assert routing.length_um < 170


def test_a_via_stands_on_the_middle_of_a_pad_that_is_narrower_than_its_landing():
    chip = Stacked(tables(2, t1={"pads": [2], "via_in_pad": True})).join("N", (300, 0), layer=2)
    chip.pads.append(("N", 1, shapely.box(-1.5, -40, 1.5, 40)))
    chip.others += [(10, shapely.box(x - 1, -60, x + 1, 60)) for x in (-4.5, 4.5)]
    routing = routed(chip.cell(), **chip.options(width=1, spacing=1, rules=[{"nets": "N", "layers": [11]}]))
    assert routing.nets[0].vias_xy_um == ((0, 0),)


def test_a_tree_starts_beside_the_short_wire_between_two_of_its_pads():
    chip = Stacked(tables(1)).join("N", (0, 0), (15, 0), (0, 200))
    routing, _ = chip.routed()
    assert routing.length_um == pytest.approx(3 + 188)


def test_a_tree_that_widens_is_rerouted_toward_its_outer_pad():
    cell = gdstk.Cell("TOP").add(rectangle(0, -500, 80, 80, 2), rectangle(0, -250, 120, 20, 3))
    contacts = [(-150, 0), (0, 40), (150, 0)]
    cell.add(*(rectangle(*contact, 14, 14, 1) for contact in contacts))
    nets = [{"net": "GND", "from": contact, "to": (0, -500)} for contact in contacts]
    options = {"inner": 1, "outer": 2, "layer": 10, "width": 4, "spacing": 4, "avoid": [3], "core": "none"}
    (net,) = routed(cell, nets=nets, outer_width=12, **options).nets
    assert net.outer_width_um == 12


def test_all_conflicts_are_found_however_many_there_are():
    lines = np.zeros(40, STROKE)
    lines["pad"] = lines["host"] = NONE
    lines["half_width"], lines["diagonal_reach"], lines["spacing"] = 1, 2, 1
    rows, columns = lines.copy(), lines.copy()
    rows["y0"] = rows["y1"] = columns["x0"] = columns["x1"] = 10 * np.arange(40)
    rows["x1"] = columns["y1"] = 400
    occupancy = Occupancy()
    occupancy.add(rows, weight=1, net=0)
    assert len(occupancy.conflicts_of(occupancy.add(columns, weight=1, net=1), columns)) == 40 * 40
