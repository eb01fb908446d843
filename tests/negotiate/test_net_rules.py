"""Rules for single nets, measured on the polygons with gdstk and shapely."""

from dataclasses import fields, replace

import gdstk
import numpy as np
import pytest
import shapely

import router
from router.model.stack import NetClass
from router.negotiate.pairs import _joint_class
from tests.oracles.chips import frame, square
from tests.oracles.designs import design_of
from tests.oracles.stacks import Stacked, shapes_on, tables

FORMS = [{}, {"angles": "90"}, {"angles": "any"}, {"bend_radius": 15}, {"min_edge": 3, "snap": 0.01}]


def bus(layer_count=1, count=3, rise=120):
    chip = Stacked(tables(layer_count), others=[(4, shapely.box(-150, -300, 750, 600))])
    for bit in range(count):
        chip.join(f"D{bit}", (0, 60 * bit), (600, 60 * bit + rise))
    return chip


def routed(chip, *rules, **more):
    routing, cell = chip.routed(rules=rules, boundary=4, **more)
    return {net.name: net for net in routing.nets}, cell


def metal(net):
    return shapely.union_all([shapely.Polygon(wire.polygon) for wire in net.wires])


def kinds(chip, cell, *rules, **more):
    return {problem.kind for problem in router.check(cell, **chip.options(rules=rules, boundary=4, **more))}


def share_at_gap(net, other_net, gap):
    places = shapely.line_interpolate_point(
        shapely.MultiLineString([w.centre_line for w in net.wires]), np.linspace(0, 1, 200), normalized=True
    )
    gaps = shapely.distance(places, metal(other_net)) - net.width_um / 2
    return np.mean(np.abs(gaps - gap) < 0.03 * gap)


def test_sizes_and_form_are_each_net_s_own():
    chip = bus()
    rules = [
        {"nets": "D*", "width": 6},
        {"nets": "D0", "width": 8, "outer_width": 12},
        {"nets": "D2", "bend_radius": 40},
    ]
    nets, cell = routed(chip, *rules)
    assert [(net.width_um, net.outer_width_um) for net in map(nets.get, ("D0", "D1", "D2"))] == [
        (8, 12),
        (6, 6),
        (6, 6),
    ]
    assert nets["D1"].bends == nets["D2"].bends == 2 and len(nets["D2"].centre_line) >= 11
    assert kinds(chip, cell, *rules, {"nets": "D1", "bend_radius": 40}) == {"radius"}
    assert kinds(chip, cell, *rules, {"nets": "D1", "width": 7}) == {"width"}


def test_one_net_s_spacing_is_not_forced_on_the_others():
    chip = bus(count=4, rise=0)
    chip.others += [(3, shapely.box(280, -300, 320, 40)), (3, shapely.box(280, 114, 320, 600))]
    nets, cell = routed(chip, {"nets": "D0", "spacing": 20}, avoid=[3])
    assert metal(nets["D0"]).distance(metal(nets["D1"])) >= 20 > metal(nets["D2"]).distance(metal(nets["D3"]))
    assert kinds(chip, cell, {"nets": "D3", "spacing": 20}, avoid=[3]) == {"spacing"}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layer_count", [1, 2])
def test_a_wire_passes_its_points_in_order_and_others_make_way(form, layer_count):
    chip, points = bus(layer_count), [(200, 400), (420, -150)]
    nets, cell = routed(chip, {"nets": "D1", "through": points}, **form)
    line = shapely.MultiLineString([wire.centre_line for wire in nets["D1"].wires])
    assert max(shapely.distance(line, shapely.points(points))) <= 4 and max(nets["D1"].through_um) <= 4
    assert kinds(chip, cell, {"nets": "D1", "through": [(300, 500)]}, **form) == {"through"}


def test_points_out_of_order_are_found():
    chip, points = bus(count=1), [(100, 300), (250, -100), (400, 300), (500, -100)]
    _, cell = routed(chip, {"nets": "D0", "through": points})
    assert kinds(chip, cell, {"nets": "D0", "through": [points[at] for at in (0, 2, 1, 3)]}) == {"through"}


@pytest.mark.parametrize("angles", ["90", "45", "any"])
def test_a_corridor_holds_right_up_to_the_pad(angles):
    chip = bus(count=1, rise=0)
    line = shapely.LineString([(0, 6), (0, 40), (600, 40), (600, 6)])
    chip.others.append((5, corridor := line.buffer(5, join_style="mitre", cap_style="flat")))
    nets, _ = routed(chip, rule := {"nets": "D0", "within": 5}, angles=angles)
    assert shapely.union_all([corridor, *(pad for *_, pad in chip.pads)]).buffer(0.002).covers(metal(nets["D0"]))
    bulge = chip.cell().add(*(gdstk.Polygon(wire.polygon, 10) for wire in nets["D0"].wires))
    assert kinds(chip, bulge.add(gdstk.rectangle((0, 4), (9, 10), 10)), rule, angles=angles) == {"corridor"}


@pytest.mark.parametrize("form", FORMS)
def test_a_wire_keeps_to_its_corridor(form):
    chip, corridor = bus(), shapely.LineString([(0, 60), (150, 60), (150, 350), (450, 350), (450, 180), (600, 180)])
    chip.others.append((5, corridor := corridor.buffer(14, join_style="mitre", cap_style="square")))
    nets, _ = routed(chip, {"nets": "D1", "within": 5}, **form)
    assert corridor.covers(metal(nets["D1"]))
    straight = routed(chip, **form)[1]
    assert kinds(chip, straight, {"nets": "D1", "within": 5}, **form) == {"corridor"}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("length", [715, 2000])
def test_a_set_length_is_met(form, length):
    chip, rule = bus(count=1), {"nets": "D0", "length": length, "match_tolerance": 0.5}
    nets, cell = routed(chip, rule, **form)
    exposed = metal(nets["D0"]) - shapely.union_all([shape for *_, shape in chip.pads])
    assert exposed.length / 2 - 4 == pytest.approx(length, abs=0.6)
    assert kinds(chip, cell, rule | {"length": length + 2}, **form) == {"length"}


def test_a_meander_is_even():
    nets, _ = routed(bus(count=1, rise=0), {"nets": "D0", "length": 2400}, angles="90")
    legs = np.abs(np.diff(nets["D0"].centre_line[:, 1]))
    assert len(legs[legs > 0]) > 6 and np.ptp(legs[legs > 0][1:-1]) < 0.1


def pair(layer_count=1, layer=1):
    chip = Stacked(
        tables(layer_count, t1={"pads": [2], "via_size": 4}), others=[(4, shapely.box(-500, -300, 1100, 900))]
    )
    chip.join("P", (-300, 15)).join("N", (-300, -15))
    return chip.join("P", (785, 700), layer=layer).join("N", (815, 700), layer=layer)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layer_count", [1, 2])
def test_a_pair_keeps_its_gap_through_bends_and_vias_and_is_matched(form, layer_count):
    chip, rule = pair(layer_count, layer_count), {"nets": ["P", "N"], "pair_gap": 5, "spacing": 12}
    chip.others.append((3, square(450, 350, 300)))
    nets, cell = routed(chip, rule, avoid=[3], match="[PN]", match_tolerance=0.5, **form)
    assert share_at_gap(nets["P"], nets["N"], 5) > 0.8 and nets["P"].coupled_share > 0.8
    assert nets["P"].length_um == pytest.approx(nets["N"].length_um, abs=0.5)
    assert len(nets["P"].vias_xy_um) == len(nets["N"].vias_xy_um) == layer_count - 1
    assert kinds(chip, cell, rule | {"pair_gap": 7}, **form) == {"pair"}


def test_a_pair_s_diagonals_have_the_least_gap_that_the_grid_allows():
    nets, _ = routed(pair(), {"nets": ["P", "N"], "pair_gap": 4}, snap=0.1)
    first, second = (shapely.Polygon(net.polygon) for net in nets.values())
    middle = shapely.LineString(nets["P"].centre_line).interpolate(0.5, normalized=True).buffer(20)
    assert (first & middle).distance(second) == pytest.approx(57 * 0.1 / np.sqrt(2))


def test_a_pair_of_set_length_meanders_as_one():
    rule = {"nets": ["P", "N"], "pair_gap": 4, "length": 2500, "match_tolerance": 1, "bend_radius": 15}
    nets, _ = routed(pair(), rule)
    assert [net.length_um for net in nets.values()] == pytest.approx([2500] * 2, abs=1)
    assert share_at_gap(nets["P"], nets["N"], 4) > 0.85


def test_a_costly_layer_is_crossed_and_not_followed():
    guides = shapely.box(30, -1, 570, 1), shapely.box(299, -300, 301, 600)
    chip = bus(count=2, rise=0)
    chip.others += [(6, shape) for shape in guides]
    for form in FORMS:
        nets, _ = routed(chip, costly=[6], **form)
        assert all((metal(net) & shapely.union_all(guides)).area < 9 for net in nets.values())
        assert nets["D0"].costly_um == pytest.approx(2, abs=0.1) and nets["D0"].length_um < 610


def test_cladding_follows_its_wire_and_is_the_router_s_own(tmp_path):
    chip, file = bus(), tmp_path / "chip.gds"
    gdstk.Library().add(chip.cell()).write_gds(file)
    options = {"pads": 1, "layer": 10, "width": 4, "spacing": 4, "outer_width": 10, "bend_radius": 30}

    def run(**more):
        router.route(file, **options, **more).write(file)
        top = gdstk.read_gds(file).top_level()[0]
        return [shapely.union_all(shapes_on(top, layer)) for layer in (10, 20)]

    wires, cladding = run(cladding=["20/0:3"])
    assert cladding.covers(wires.buffer(2.99)) and wires.buffer(3.01, join_style="mitre").covers(cladding)
    assert router.check(file, **options, cladding=["20/0:3"]) == []
    assert {problem.kind for problem in router.check(file, **options, cladding=["20/0:4"])} == {"cladding"}
    assert run(keep=True)[1].equals(cladding) and run(keep=True, cladding=["20/0:5"])[1].covers(wires.buffer(4.99))
    assert run(replace=True)[1].is_empty


def test_redo_routes_just_those_nets_afresh():
    chip = bus(rise=0)
    chip.others.append((3, shapely.box(280, -20, 320, 20)))
    before, cell = routed(chip, avoid=[3])
    again = router.route(cell, **chip.options(keep=True, redo="D0", boundary=4))
    assert [net.name for net in again.nets] == ["D0"] and again.length_um < before["D0"].length_um
    with pytest.raises(router.InputError, match="'E\\*' fits no net"):
        router.route(cell, **chip.options(keep=True, redo="E*"))


def test_kept_wires_keep_their_spacing_and_go_when_a_rule_changes():
    chip, rule = bus(), {"nets": "D1", "spacing": 30}
    nets, cell = routed(chip, rule)
    guide = {"nets": "D0", "through": [(-100, 60), (300, 400), (700, 300)]}
    again = router.route(cell, **chip.options(keep=True, boundary=4, rules=[rule, guide]))
    assert [net.name for net in again.nets] == ["D0"] and metal(again.nets[0]).distance(metal(nets["D1"])) >= 30


@pytest.mark.parametrize("is_saved", [True, False])
def test_a_drawn_path_guides_its_net(tmp_path, is_saved):
    spine = [(0, 60), (250, 60), (250, 420), (520, 420), (520, 180), (600, 180)]
    cell = bus().cell().add(gdstk.FlexPath(spine, 2, layer=7, simple_path=True))
    gdstk.Library().add(cell).write_gds(tmp_path / "chip.gds")
    routing = router.route(
        tmp_path / "chip.gds" if is_saved else cell, pads=1, layer=10, width=4, spacing=4, boundary=4, guides=7
    )
    (net,) = [net for net in routing.nets if net.name == "D1"]
    assert shapely.distance(shapely.LineString(net.centre_line), shapely.points(spine[1:-1])).max() <= 4


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({"nets": "X*", "width": 5}, "fits no net"),
        ({"nets": "D0", "lenght": 5}, "Did you mean length"),
        ({"nets": "D*", "pair_gap": 5}, "needs two nets, but fits 3"),
        ({"nets": "D[01]", "pair_gap": 2}, "at least the spacing"),
        ({"nets": "D0", "through": [(300, 400)]}, r"\(300, 400\) um of D0 lies in or beyond a shape on 3/0"),
        ({"nets": "D0", "through": [300, 400]}, "list of points"),
        ({"nets": "D0", "length": 500}, "below the lower bound"),
        ({"nets": "D0", "length": 1e7}, "more area"),
        ({"nets": "D0", "within": 3}, "does not reach the pad"),
        ({"nets": "D0", "within": 9}, "no shapes"),
        ({"nets": "D0", "spacing": 2}, "below the job's"),
        ({"nets": "D0", "cladding": [20]}, "needs a margin"),
    ],
)
def test_a_bad_table_is_named(rule, words):
    chip = bus()
    chip.others.append((3, square(300, 400, 50)))
    with pytest.raises(router.InputError, match=words) as error:
        routed(chip, {"nets": "D2", "width": 5}, rule, avoid=[3])
    assert "table 2 of rules" in str(error.value)


def test_a_length_with_no_room_fails_with_its_place():
    chip = bus(count=1, rise=0)
    chip.others.append((5, shapely.box(-10, -6, 610, 6)))
    with pytest.raises(router.NotRouted) as error:
        routed(chip, {"nets": "D0", "length": 1500, "within": 5})
    assert error.value.problems[0].nets == ("D0",) and error.value.problems[0].places


def test_a_set_length_carries_its_matched_group():
    nets, _ = routed(bus(count=2), {"nets": "D0", "length": 1100}, match="D*", match_tolerance=1)
    assert [net.length_um for net in nets.values()] == pytest.approx([1100] * 2, abs=1)
    with pytest.raises(router.InputError, match="table 1 of rules: --match makes D0 as long as"):
        routed(bus(), {"nets": "D0", "length": 1100}, {"nets": "D1", "length": 1300}, match="D*", match_tolerance=1)


def test_a_pair_shares_its_radius_and_its_points():
    rules = {"nets": ["P", "N"], "pair_gap": 10, "through": [(300, 500)]}, {"nets": "P", "bend_radius": 60}
    nets, _ = routed(pair(), *rules)
    assert all(len(net.centre_line) > 20 and net.through_um[0] == pytest.approx(7, abs=1) for net in nets.values())


def test_a_name_with_brackets_is_no_pattern_for_other_nets():
    chip = bus(count=1).join("D[0]", (0, 200), (600, 300))
    nets, _ = routed(chip, {"nets": "D[0]", "width": 8})
    assert (nets["D[0]"].width_um, nets["D0"].width_um) == (8, 4)


def test_the_facets_of_many_arcs_count_toward_a_length():
    nets, _ = routed(bus(count=5, rise=100), {"nets": "*", "length": 1500, "bend_radius": 10, "match_tolerance": 0.2})
    assert [net.length_um for net in nets.values()] == pytest.approx([1500] * 5, abs=0.2)


def test_half_a_pair_is_not_routed_alone():
    chip = bus(count=2, rise=0)
    chip.others.append((10, shapely.box(0, -2, 600, 2)))
    with pytest.raises(router.InputError, match="metal joins the pads of D0 already"):
        routed(chip, {"nets": "D*", "pair_gap": 4})


def test_redo_takes_out_both_nets_of_a_pair():
    chip, rule = pair().join("X", (0, -200), (600, -200)), {"nets": ["P", "N"], "pair_gap": 4}
    _, cell = routed(chip, rule)
    again = router.route(cell, **chip.options(keep=True, redo="P", boundary=4, rules=[rule]))
    assert sorted(net.name for net in again.nets) == ["N", "P"]


def test_a_pair_combines_every_rule_of_its_two_nets():
    """Whoever adds a field to `NetClass` must decide here how the one wide wire of a pair gets it."""
    design = design_of(frame(1))
    larger_wins = {"spacing": 9, "cladding_margin": 8, "section_reach": 7, "bend_radius": 6, "corridor": 0}
    plain = NetClass(pair_gap=4000)
    strict = replace(plain, through=((1, 2),), length=500, **larger_wins)
    for classes in (plain, strict), (strict, plain):
        assert _joint_class(design, *classes) == strict

    combined = {*larger_wins, "through", "length", "layers"}
    follow_the_length = {"tolerance", "length_table"}
    equal_in_both = {"pair", "pair_gap"}
    left_to_the_traces = {"width", "outer_width", "cladding", "profile"}
    for_supplies_only = {"plane", "mesh", "neck_width"}
    decided = combined | follow_the_length | equal_in_both | left_to_the_traces | for_supplies_only
    assert {field.name for field in fields(NetClass)} == decided
