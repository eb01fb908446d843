"""Planes, meshes, necks, a free pairing by net, and the resistance of loads."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from tests.oracles.chips import pad_shape, square
from tests.oracles.stacks import Stacked, shapes_on, tables

DIE = shapely.box(0, 0, 400, 300)
PLANE = {"nets": "GND", "plane": 11}


def merged(cell, layer):
    return shapely.union_all(shapely.make_valid(shapes_on(cell, layer), method="structure"))


def routed(chip, *rules, **more):
    cell, options = chip.cell(), chip.options(rules=rules, boundary=4, **more)
    routing = router.route(cell, **options)
    routing.add_to(cell)
    assert router.check(cell, **options) == []
    return routing, cell


def grounded():
    chip = Stacked(tables(2), others=[(4, DIE)]).join("GND", *((x, y) for x in (100, 200, 300) for y in (30, 270)))
    return chip.join("A", (10, 100), (390, 200)).join("B", (10, 200), (390, 100))


@pytest.mark.parametrize("angles", ["90", "45", "any"])
def test_a_plane_fills_its_layer_and_each_pad_has_a_via(angles):
    routing, cell = routed(grounded(), PLANE, angles=angles)
    plane = max(shapely.get_parts(merged(cell, 11)), key=lambda piece: piece.area)
    ground = next(net for net in routing.nets if net.name == "GND")
    assert plane.area > 0.95 * DIE.area and DIE.buffer(1e-6).covers(plane)
    assert plane.distance(merged(cell, 11) - plane) >= 4 - 1e-6
    assert len(ground.vias_xy_um) >= 6 and ground.length_um < 6 * 20
    assert routing.lower_bound_um <= routing.length_um


@pytest.mark.parametrize("form", [{}, {"bend_radius": 8}])
def test_a_net_does_not_pay_the_cost_of_its_plane_s_layer(form):
    lengths = []
    for cost in 1, 3:
        first, second = tables(2)
        chip = Stacked([first, second | {"cost": cost}], others=[(4, DIE)])
        routing, _ = routed(chip.join("GND", (100, 30), (200, 30), (300, 270)), PLANE, **form)
        lengths.append(routing.length_um)
    assert lengths[1] == pytest.approx(lengths[0]) and lengths[0] < 3 * 10


def test_a_mesh_has_its_straps():
    _, cell = routed(grounded(), PLANE | {"mesh": [10, 50]})
    assert merged(cell, 11).area == pytest.approx(DIE.area * (1 - 0.8**2), rel=0.15)


def test_two_planes_share_a_layer_by_their_corridors():
    chip = Stacked(tables(2), others=[(4, DIE), (5, shapely.box(0, 0, 198, 300)), (6, shapely.box(202, 0, 400, 300))])
    chip.join("GND", (50, 50), (150, 250)).join("VDD", (250, 50), (350, 250))
    _, cell = routed(chip, PLANE | {"within": 5}, {"nets": "VDD", "plane": 11, "within": 6})
    assert shapely.area(shapely.get_parts(merged(cell, 11))) == pytest.approx([DIE.area / 2] * 2, rel=0.05)


def test_the_check_finds_a_net_that_is_no_plane():
    chip = grounded()
    _, cell = routed(chip, {"nets": "GND", "layers": [11]})
    assert {problem.kind for problem in router.check(cell, **chip.options(rules=[PLANE], boundary=4))} == {"plane"}


def test_a_plane_is_kept_until_a_new_net_needs_its_clearance():
    chip = grounded()
    _, cell = routed(chip, PLANE)
    options = chip.options(rules=[PLANE], boundary=4)
    assert router.route(cell, keep=True, **options).nets == ()
    for y in 15, 285:
        cell.add(gdstk.rectangle((44, y - 6), (56, y + 6), layer=1), gdstk.Label("C", (50, y), layer=1))
    again = router.route(cell, keep=True, **options)
    again.add_to(cell)
    assert {net.name for net in again.nets} == {"C", "GND"} and router.check(cell, **options) == []


def test_random_planes_are_whole_and_clean(case):
    rng = np.random.default_rng(case)
    chip, places = Stacked(tables(int(rng.integers(2, 4))), others=[(4, DIE)]), rng.permutation(35)
    spots = [(50 + 50 * (place % 7) + int(rng.integers(-8, 8)), 50 + 50 * (place // 7)) for place in places.tolist()]
    chip.join("GND", *spots[:5])
    for net in range(6):
        chip.join(f"S{net}", *spots[5 + 2 * net : 7 + 2 * net])
    kinds = rng.choice(["disc", "tilted", "ell", "octagon"], 4)
    chip.others += [(11, pad_shape(kind, *spot, 25, 10)) for kind, spot in zip(kinds, spots[17:])]
    rule = PLANE | ({"mesh": [7, int(rng.integers(15, 60))]} if rng.random() < 0.4 else {})
    snap = float(rng.choice([0.001, 0.05, 0.5]))
    _, cell = routed(chip, rule, angles=rng.choice(["90", "45", "any"]), snap=snap)
    pieces = shapely.get_parts(merged(cell, 11))
    plane = max(pieces, key=lambda piece: piece.area)
    assert np.sort(shapely.distance(plane, pieces))[1] >= 4 - 1e-6
    assert plane.envelope.area > 0.9 * DIE.area


def among_pins():
    pins = [(10, shapely.box(x - 20, y - 2, x + 20, y + 2)) for x in (0, 600) for y in range(-20, 21, 10)]
    return Stacked(tables(1), others=[(4, shapely.box(-30, -200, 630, 200)), *pins]).join(
        "VDD", (0, 0), (600, 0), side=4
    )


@pytest.mark.parametrize("angles", ["90", "45", "any"])
def test_a_wide_wire_is_thin_only_at_its_pins(angles):
    routing, cell = routed(among_pins(), {"nets": "VDD", "width": 30, "neck_width": 4}, angles=angles)
    west, _, east, _ = merged(cell, 10).buffer(-14.9, join_style="mitre").bounds
    assert routing.length_um == pytest.approx(560) and east - west > 500
    found = router.check(cell, **among_pins().options(rules=[{"nets": "VDD", "width": 30}], boundary=4, angles=angles))
    assert {problem.kind for problem in found} == {"width"}


def test_a_wire_that_fits_gets_no_neck():
    chip = Stacked(tables(1), others=[(4, DIE)]).join("VDD", (50, 150), (350, 150), side=40)
    (net,) = routed(chip, {"nets": "VDD", "width": 30, "neck_width": 4})[0].nets
    assert [wire.width_um for wire in net.wires] == [30]


def test_the_check_finds_a_neck_far_from_the_pads():
    chip = Stacked(tables(1), others=[(4, shapely.box(-50, -50, 1050, 50))]).join("VDD", (0, 0), (1000, 0))
    _, cell = routed(chip)
    options = chip.options(rules=[{"nets": "VDD", "width": 12, "neck_width": 4}], boundary=4)
    assert {problem.kind for problem in router.check(cell, **options)} == {"width"}


def test_a_trunk_does_not_pass_through_a_narrow_pin():
    chip = Stacked(tables(1), others=[(4, DIE)])
    chip.pads += [("VDD", 1, shapely.box(x - 2, 100, x + 2, 200)) for x in (50, 150, 250, 350)]
    _, cell = routed(chip, {"nets": "VDD", "width": 10})
    assert isinstance(merged(cell, 10), shapely.Polygon)


def bumps(cells, ends, signals=()):
    chip = Stacked([], others=[(4, shapely.box(-30, -10, 830, 510))]).join("VDD", *((x, 0) for x in cells))
    chip.join("VDD", *((x, 500) for x in ends), layer=2)
    for number, (start, end) in enumerate(signals):
        chip.join(f"S{number}", (start, 0)).join(f"S{number}", (end, 500), layer=2)
    return chip


def paired(chip, **more):
    options = {"inner": 1, "outer": 2, "layer": 10, "core": "none"} | more
    routing, cell = routed(chip, {"nets": "VDD", "pairing": "free"}, **options)
    return routing, cell, options | {"rules": [{"nets": "VDD", "pairing": "free"}], "boundary": 4}


def ends_of(routing):
    return {net.inner_xy_um[0]: net.outer_xy_um[0] for net in routing.nets if net.name == "VDD"}


def test_each_cell_takes_a_bump_of_its_own():
    routing, cell, options = paired(chip := bumps([100, 120, 140], [0, 130, 300, 800]))
    assert ends_of(routing) == {100: 0, 120: 130, 140: 300} and routing.lower_bound_um <= routing.length_um
    assert router.route(cell, keep=True, **chip.options(**options)).nets == ()


def test_a_cell_leaves_the_nearest_bump_if_a_signal_lies_between():
    assert ends_of(paired(bumps([300], [310, 0], signals=[(340, 250)]))[0]) == {300: 0}


def test_cells_share_bumps_evenly_where_those_are_too_few():
    routing, *_ = paired(bumps([0, 100, 200, 300], [100, 800]))
    assert [len(net.pads) for net in routing.nets] == [3, 3]


def test_each_load_has_its_resistance_to_the_supply():
    chip = Stacked(tables(1), others=[(4, DIE)])
    chip.pads += [(name, 1, square(x, 150, 12)) for name, x in (("feed", 20), ("near", 152), ("far", 364))]
    rows = [{"net": "VDD", "from": load, "to": "feed"} for load in ("near", "far")]
    (net,) = routed(chip, nets=rows, sheet_resistance=0.1)[0].nets
    assert {load["pad"]: load["ohms"] for load in net.loads} == pytest.approx({"near": 3, "far": 8}, rel=1e-3)


def test_the_resistance_across_a_plane_is_that_of_its_squares():
    chip = Stacked([{"layer": 10, "pads": [1]}], others=[(4, shapely.box(0, 0, 500, 100))])
    chip.pads += [("GND", 1, shapely.box(x, 0, x + 50, 100)) for x in (0, 450)]
    (net,) = routed(chip, {"nets": "GND", "plane": 10}, sheet_resistance=1)[0].nets
    assert [load["ohms"] for load in net.loads] == pytest.approx([4], rel=0.02)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"plane": 99}, "table 1 of rules: the plane 99/0 is no routing layer"),
        ({"mesh": [10, 50]}, "needs a plane"),
        ({"plane": 11, "mesh": [10, 12]}, "straps of a mesh"),
        ({"plane": 11, "pairing": "free"}, "no free pairing"),
        ({"nets": "*", "plane": 11}, "both fill 11/0"),
        ({"neck_width": 9}, "neck_width is above the width"),
        ({"pairing": "any"}, "pairing must be free or tree"),
    ],
)
def test_a_bad_rule_for_a_supply_is_named(rule, words):
    with pytest.raises(router.InputError, match=words):
        routed(grounded(), {"nets": "GND"} | rule)


FORMS = [{}, {"angles": "90"}, {"angles": "any"}, {"bend_radius": 12}, {"spread": 8}, {"teardrops": True}]
FORMS += [{"outer_width": 14}, {"cladding": ["20/0:3"]}, {"snap": 0.05}]


@pytest.mark.filterwarnings("ignore:these leads")
def test_random_supplies_go_with_the_other_options(case):
    rng = np.random.default_rng(case)
    strict = {"min_area": 70, "wide_spacing": [[9, 6]]} if rng.random() < 0.5 else {}
    chip = Stacked(tables(2, t0=strict | {"pads": [1, 2]}, t1=strict), others=[(4, shapely.box(-60, -60, 760, 560))])
    names = rng.choice(["VDD", "VSS", "S"], 8)
    names = [name if name != "S" else f"S{index}" for index, name in enumerate(["VDD", "VSS", *names[2:]])]
    for start, name, end in zip(range(0, 800, 100), names, 100 * rng.permutation(8)):
        chip.join(name, (start, 0), side=int(rng.choice([6, 20]))).join(name, (int(end), 500), layer=2, side=40)
    kinds = [{"pairing": "free"}, {"width": 12, "neck_width": 4}, {"pairing": "free", "width": 10, "spacing": 7}]
    rules = {"nets": "VDD"} | kinds[rng.integers(3)], {"nets": "VSS"} | [*kinds, {"plane": 11}][rng.integers(4)]
    options = {"inner": 1, "outer": 2, "core": "none", "sheet_resistance": 1} | FORMS[rng.integers(len(FORMS))]
    routing, cell = routed(chip, *rules, **options)
    assert all(load["ohms"] > 0 for net in routing.nets for load in net.loads)
    assert router.route(cell, keep=True, **chip.options(rules=rules, boundary=4, **options)).nets == ()
