"""A foundry's rules: the search obeys each, and the check finds wires that were drawn without it."""

import pytest
import shapely

import router
from tests.oracles.chips import square
from tests.oracles.stacks import Stacked, shapes_on, tables


def through_the_stack(**changes):
    chip = Stacked(tables(3, **{"t2": {"pads": [2]}} | changes), others=[(4, shapely.box(-50, -100, 350, 100))])
    return chip.join("A", (0, 0)).join("A", (300, 0), layer=2)


def pieces_on(cell, layer):
    return shapely.get_parts(shapely.union_all(shapes_on(cell, layer)))


def kinds(chip, cell, **more):
    return {problem.kind for problem in router.check(cell, **chip.options(**more))}


@pytest.mark.parametrize("more", [{}, {"angles": "90"}, {"spread": 10}, {"rules": [{"nets": "A", "layers": [10, 13]}]}])
def test_each_piece_has_the_least_area(more):
    strict = through_the_stack(t1={"min_area": 150, "cost": 5})
    assert min(shapely.area(pieces_on(strict.routed(**more)[1], 11))) >= 150
    assert kinds(strict, through_the_stack(t1={"cost": 5}).routed(**more)[1], **more) == {"area"}


def beside_a_plate(**table):
    chip = Stacked(tables(1, t0=table), others=[(10, square(150, 0, 100)), (4, shapely.box(-50, -100, 350, 100))])
    return chip.join("A", (0, 0), (300, 0))


@pytest.mark.parametrize("angles", ["90", "45", "any"])
def test_a_wire_keeps_the_wide_spacing_only_from_wide_metal(angles):
    def gap(limit):
        chip = beside_a_plate(wide_spacing=[[limit, 9]])
        (net,) = router.route(chip.cell(), **chip.options(angles=angles, boundary=4)).nets
        return shapely.Polygon(net.polygon).distance(square(150, 0, 100))

    assert gap(99) >= 9 - 1e-6 and gap(100) < 4.1
    loose = beside_a_plate().cell()
    router.route(loose, **beside_a_plate().options(angles=angles, boundary=4)).add_to(loose)
    assert kinds(beside_a_plate(wide_spacing=[[99, 9]]), loose, angles=angles, boundary=4) == {"spacing"}


def test_a_new_wide_wire_gets_the_wide_spacing():
    def chip(**table):
        return Stacked(tables(1, t0=table)).join("W", (0, 0), (400, 200), side=30).join("A", (0, 60), (400, 260))

    rules = [{"nets": "W", "width": 20, "through": [(200, 170)]}]
    wide, thin = (shapely.Polygon(n.polygon) for n in chip(wide_spacing=[[15, 12]]).routed(rules=rules)[0].nets)
    assert wide.distance(thin) >= 12
    assert kinds(chip(wide_spacing=[[15, 12]]), chip().routed(rules=rules)[1], rules=rules) == {"spacing"}


def test_each_side_of_a_via_has_its_own_enclosure():
    def chip(enclosure):
        stacked = Stacked(tables(2, t1={"pads": [2], "via_size": 4, "via_enclosure": enclosure}))
        return stacked.join("A", (0, 0)).join("A", (300, 0), layer=2)

    cell = chip([1, 3]).cell()
    router.route(cell, **chip([1, 3]).options()).add_to(cell)
    assert [pieces_on(cell, layer)[0].bounds[3] for layer in (10, 11)] == pytest.approx([3, 5])
    assert kinds(chip([1, 3]), cell) == set() and kinds(chip([3, 1]), cell) == {"via"}


@pytest.mark.parametrize("more", [{}, {"outer_width": 10}])
def test_no_via_lies_on_a_layer_of_via_avoid(more):
    def chip(**table):
        stacked = Stacked(
            tables(2, t1={"pads": [2], "cost": 3} | table), others=[(7, shapely.box(100, -200, 400, 200))]
        )
        return stacked.join("A", (0, 0)).join("A", (300, 0), layer=2)

    assert all(cut.bounds[2] <= 100 + 1e-6 for cut in shapes_on(chip(via_avoid=[7]).routed(**more)[1], 12))
    assert kinds(chip(via_avoid=[7]), chip().routed(**more)[1], **more) == {"via"}


def test_a_device_of_one_layer_is_crossed_on_the_other():
    chip = Stacked(tables(2, t0={"device": [6]}), others=[(6, shapely.box(100, -500, 200, 500))])
    routing, cell = chip.join("A", (0, 0), (300, 0)).routed()
    assert routing.vias == 2 and routing.length_um < 300
    assert shapely.distance(shapes_on(cell, 10), shapely.box(100, -500, 200, 500)).min() >= 4


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"wide_spacing": [3, 0.4]}, r"table 2 of layers: wide_spacing must be a list of \[width, spacing\]"),
        ({"min_area": -1}, "table 2 of layers: min_area"),
        ({"via_enclosure": [1, 2, 3]}, "table 2 of layers: via_enclosure must be a number, or"),
        ({"via_avoid": [99]}, "no shapes on the via_avoid layer 99/0"),
    ],
)
def test_a_bad_rule_is_named(table, words):
    with pytest.raises(router.InputError, match=words):
        through_the_stack(t1=table).routed()
