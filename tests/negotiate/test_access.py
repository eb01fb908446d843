"""A wire or a via starts anywhere that is legal."""

import gdstk
import pytest
import shapely

import router
from tests.oracles.chips import on_grid, square
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import metal_of, rectangle
from tests.oracles.stacks import Stacked, shapes_on, tables


def routed(cell, **options):
    routing = router.route(cell, **options)
    routing.add_to(cell)
    assert router.check(cell, **options) == []
    return routing


def bump_field(bump):
    """No wire fits between two bumps. The middle one is to reach a pad on the second layer."""
    chip = Stacked(tables(2, t1={"pads": [2]})).join("N", (500, 30), layer=2)
    for x, y in ((60 * i, 60 * j) for i in (-1, 0, 1) for j in (-1, 0, 1)):
        chip.pads.append(("N" if x == y == 0 else f"X{x}_{y}", 1, bump(x, y)))
    return chip, chip.options(nets=[((0, 0), (500, 30))])


@pytest.mark.parametrize(
    "bump",
    [lambda x, y: on_grid(shapely.Point(x, y).buffer(26, 8)), lambda x, y: square(x, y, 45)],
    ids=["round", "square"],
)
def test_a_via_stands_between_four_bumps(bump):
    chip, options = bump_field(bump)
    routing = routed(chip.cell(), **options)
    assert routing.vias == 1 and max(map(abs, routing.nets[0].vias_xy_um[0])) < 60


@pytest.mark.parametrize("where", ["job", "table"])
def test_a_via_stands_in_its_pad_only_where_that_is_allowed(where):
    chip, options = bump_field(lambda x, y: square(x, y, 55))
    with pytest.raises(router.NotRouted):
        router.route(chip.cell(), **options)
    (options if where == "job" else options["layers"][1])["via_in_pad"] = True
    routed(cell := chip.cell(), **options)
    (cut,) = shapes_on(cell, 12)
    assert cut.centroid.distance(shapely.Point(0, 0)) < 1e-6 and not router.route(cell, keep=True, **options).nets


def test_via_in_pad_without_a_via_is_an_error():
    chip = Stacked(tables(2, t0={"via_in_pad": True})).join("N", (0, 0), (99, 0))
    with pytest.raises(router.InputError, match="table 1 of layers has via_in_pad, but no via"):
        router.route(chip.cell(), **chip.options())
    with pytest.raises(router.InputError, match="via-in-pad needs a via"):
        router.route(chip.cell(), via_in_pad=True, **RULES)


def test_a_wide_wire_comes_down_on_a_narrow_strap():
    chip = Stacked(tables(2, t1={"pads": [2], "via_in_pad": True})).join("VDD", (300, 0), layer=2, side=30)
    chip.others += [(10, shapely.box(x - 3, -80, x + 3, 80)) for x in (-24, -12, 0, 12, 24)]
    chip.pads.append(("VDD", 1, shapely.box(-3, -80, 3, 80)))
    routing = routed(cell := chip.cell(), **chip.options(rules=[{"nets": "VDD", "width": 20}]))
    assert list(routing.length_by_layer_um) == ["11/0"] and shapely.box(-2, -80, 2, 80).covers(metal_of(cell, 12))


def test_a_pin_is_left_on_the_metal_that_its_own_cut_leads_to():
    macro = gdstk.boolean(rectangle(0, 0, 120, 120, 10), rectangle(0, 0, 20, 20, 10), "not", layer=10)
    cell = cell_of({"A": (0, 0), "B": (400, 0)}).add(*macro, rectangle(0, 0, 2, 2, 12), rectangle(40, 0, 90, 6, 11))
    options = {"layers": tables(2), "width": 4, "spacing": 4, "precision": 1e-9, "nets": [("A", "B")]}
    assert routed(cell, **options).vias == 1 and not router.route(cell, keep=True, **options).nets


def test_a_wire_between_the_metal_that_two_pins_lead_to_is_kept():
    cell = cell_of({"A": (0, 0), "B": (400, 0)})
    for x, way in (0, 1), (400, -1):
        macro = gdstk.boolean(rectangle(x, 0, 120, 120, 10), rectangle(x, 0, 20, 20, 10), "not", layer=10)
        cell.add(*macro, rectangle(x, 0, 2, 2, 12), rectangle(x + 40 * way, 0, 90, 6, 11))
    options = {"layers": tables(2), "width": 4, "spacing": 4, "precision": 1e-9, "nets": [("A", "B")]}
    assert routed(cell, **options).vias == 0
    assert router.route(cell, keep=True, **options).nets == ()


def test_a_wide_wire_takes_its_via_in_the_middle_of_a_narrow_outer_pad():
    cell = gdstk.Cell("TOP").add(*(rectangle(0, 0, 4, 120, layer) for layer in (1, 10)), rectangle(300, 0, 30, 30, 2))
    cell.add(rectangle(-8, 0, 4, 120, 10), rectangle(8, 0, 4, 120, 10))
    layers = tables(2, t1={"pads": [2], "via_in_pad": True})
    nets = [{"from": (0, 0), "to": (300, 0), "width": 14}]
    routing = routed(cell, layers=layers, nets=nets, width=1, spacing=1, angles=90, precision=1e-9)
    assert routing.vias == 1 and metal_of(cell, 12).centroid.coords[0] == pytest.approx((0, 0))


def test_a_port_that_is_flush_with_its_device_but_for_rounding_can_be_left():
    cell = cell_of({"A": (0, 0), "B": (800, 0)})
    cell.add(*(gdstk.rectangle((-90, side * 5.001), (5, side * 60), 3) for side in (1, -1)))
    assert routed(cell, **RULES | {"width": 10}, nets=[("A", "B")], device=[((3, 0), 15)]).length_um == 790


def test_metal_that_hangs_on_a_pin_by_a_via_is_no_wire():
    cell = cell_of({"A": (0, 0), "B": (-300, 0)}, side=2)
    cell.add(rectangle(40, 0, 90, 2, 10), rectangle(80, 0, 1, 1, 12), rectangle(80, 30, 2, 70, 11))
    options = {"layers": tables(2), "width": 3, "spacing": 2, "precision": 1e-9, "nets": [("A", "B")]}
    routed(cell, **options)
    assert not router.route(cell, keep=True, **options).nets


def test_a_second_pin_on_the_same_metal_is_not_in_the_way():
    cell = cell_of({"B": (0, 300)}).add(rectangle(0, 0, 40, 60, 10))
    for y in -20, 25:
        cell.add(rectangle(0, y, 10, 10, 1), gdstk.Label("OUT", (0, y), layer=1))
    assert routed(cell, **RULES, nets=[((0, 25), "B")]).length_um == 265
