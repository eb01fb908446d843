"""Centred and widening leads take no detours at long pads, at close pads, or along a row of pads."""

import gdstk
import pytest
import shapely

import router

pytestmark = pytest.mark.filterwarnings("error::router.RouterWarning")

U_PAD = [("RF", -29, -575, -17, 575), ("", 17, -575, 29, 575), ("", -29, -575, 29, -551)]
BESIDE_U = ("RF", -108, -575, -68, -535)
RAIL = ("A", -16, -550, 16, 581)
BOND_PADS = [("A", 260, 541, 300, 581), ("A", -300, 541, -260, 581)]


def cell_of(boxes):
    """Boxes on 1/0, each as its label and its bounds, inside an outline on 99/0."""
    cell = gdstk.Cell("TOP").add(gdstk.rectangle((-600, -600), (600, 600), layer=99))
    for name, left, bottom, right, top in boxes:
        cell.add(gdstk.rectangle((left, bottom), (right, top), layer=1))
        if name:
            cell.add(gdstk.Label(name, ((left + right) / 2, (bottom + top) / 2), layer=1))
    return cell


def route(boxes, **changes):
    options = {"pads": [1], "layer": 1, "width": 5, "spacing": 1, "boundary": "99/0:10", "precision": 1e-9}
    return router.route(cell_of(boxes), **options | changes)


@pytest.mark.parametrize("form", [{}, {"bend_radius": 15}, {"bend_radius": 15, "outer_width": 15, "spread": 8}])
def test_an_arm_is_met_straight_across_from_the_other_pad(form):
    routing = route([*U_PAD, BESIDE_U, ("", -16, -550, 16, 581)], width=15, entry="centre", **form)
    assert routing.length_um == pytest.approx(39)


def test_a_wire_does_not_stick_out_behind_a_thin_arm():
    [net] = route([*U_PAD, BESIDE_U], width=15, entry="centre").nets
    assert not shapely.Polygon(net.polygon).intersects(shapely.box(-16.9, -550.9, 16.9, 575))


def test_a_rail_is_met_in_the_middle_of_the_end_that_faces_the_other_pad():
    [net] = route([("A", -10, -500, 10, 300), ("A", 100, 500, 140, 540)], entry="centre").nets
    assert [0, 300] in net.centre_line[[0, -1]].tolist()


@pytest.mark.parametrize("bond_pads", [BOND_PADS[:1], BOND_PADS])
def test_a_covered_rail_is_met_where_it_is_open(bond_pads):
    covers = [("", 17, 400, 29, 575), ("", -29, 400, -17, 575)][: len(bond_pads)]
    routing = route([("A", -16, 400, 16, 581), *bond_pads, *covers], entry="centre", bend_radius=15)
    assert routing.length_um < 255 * len(bond_pads)


def test_pads_in_line_need_no_room_for_an_arc():
    assert route([("A", 0, 0, 40, 40), ("A", 60, 0, 100, 40)], entry="centre", bend_radius=15).length_um == 20


@pytest.mark.parametrize("middle", [RAIL, ("A", -20, 541, 20, 581)])
def test_both_bond_pads_of_a_net_get_a_straight_wide_lead(middle):
    routing = route([middle, *BOND_PADS], outer_width=15)
    assert routing.length_um == pytest.approx(2 * (260 - middle[3]))
    cell = gdstk.Cell("WIRES")
    routing.add_to(cell)
    metal = shapely.union_all([shapely.Polygon(polygon.points) for polygon in cell.get_polygons()])
    assert all(metal.covers(shapely.LineString([(x, 554), (x, 568)])) for x in (-250, 250))


def test_a_wire_off_the_centre_is_warned_of_with_its_place_and_cause():
    ring = [("", 41, -100, 60, 30), ("", -20, -100, -1, 60), ("", -20, 41, 40, 60), ("", -20, -20, 60, -1)]
    with pytest.warns(router.RouterWarning, match=r"A \(enters its pad at \(40, .* um off centre, since the pad"):
        route([("A", 0, 0, 40, 40), ("A", 200, 15, 240, 55), *ring], entry="centre")
