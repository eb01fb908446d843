"""The final check finds each kind of fault, to the database unit."""

import gdstk
import numpy as np
import pytest

import router
from tests.negotiate.test_nets import swapped
from tests.oracles.chips import Chip, frame, square
from tests.oracles.drawn import metal_of, rectangle
from tests.oracles.network import CROSSING

CHIP = Chip(
    [square(0, 0, 10), square(0, 30, 10)],
    [square(200, 0, 10), square(200, 30, 10)],
    [(0, 0), (1, 1)],
    [square(100, -20, 10)],
)
UPPER = gdstk.rectangle((0, 28), (200, 32), 10)
LOWER = gdstk.rectangle((0, -2), (200, 2), 10)


def box(x0, y0, x1, y1):
    return gdstk.rectangle((x0, y0), (x1, y1), 10)


def kinds(*metal, **changes):
    cell = CHIP.cell().add(*metal)
    return {problem.kind for problem in router.check(cell, **CHIP.options(**changes))}


@pytest.mark.parametrize(
    ("metal", "expected"),
    [
        ([LOWER], set()),
        ([LOWER, box(50, 0, 60, 24), box(96, -11, 104, 0), box(64, 0, 70, 10)], set()),
        ([], {"open"}),
        ([box(0, -2, 90, 2), box(100, -2, 200, 2)], {"open"}),
        ([box(5, -2, 195, 2)], {"open"}),
        ([LOWER, box(50, 0, 60, 30)], {"short"}),
        ([box(0, -2, 200, 1.999)], {"width"}),
        ([LOWER, box(50, 0, 60, 24.001)], {"spacing"}),
        ([LOWER, box(50, 0, 60, 10), box(63.999, 0, 70, 10)], {"spacing"}),
        ([LOWER, box(50, 5.999, 60, 12)], {"spacing"}),
        ([LOWER, box(96, -11.001, 104, 0)], {"clearance"}),
        ([LOWER, box(96, -20, 104, 0)], {"clearance"}),
        ([LOWER, box(50, -90, 60, 0)], {"boundary"}),
        ([LOWER, gdstk.Polygon([(50, 2), (70, 2), (60, 4)], 10)], {"angle"}),
    ],
)
def test_each_fault(metal, expected):
    assert kinds(UPPER, *metal) == expected


def test_the_snap_grid_and_a_net_s_own_width():
    assert kinds(UPPER, box(0, -2, 200, 2.003), snap=0.005) == {"snap"}
    nets = [{"inner": "I0", "outer": "O0", "width": 6}, ("I1", "O1")]
    assert kinds(UPPER, LOWER, nets=nets) == {"width"}


def test_wires_to_the_wrong_pads_are_shorts_and_opens():
    assert kinds(UPPER, LOWER, nets=[("I0", "O1"), ("I1", "O0")]) == {"short", "open"}
    assert kinds(UPPER, LOWER, pairing="free") == set()


def test_wires_drawn_on_the_pads_own_layer():
    cell = CHIP.cell().add(UPPER.copy(), LOWER.copy())
    for shape in [*cell.polygons, *cell.labels]:
        shape.layer = 3 if shape.layer == 3 else 1
    options = CHIP.options(outer=(1, 0), layer=(1, 0))
    assert router.check(cell, **options) == []
    cell.add(gdstk.rectangle((50, 0), (60, 30), 1))
    assert {problem.kind for problem in router.check(cell, **options)} == {"short"}


@pytest.mark.parametrize(
    "wire",
    [box(4.99, 4.99, 200, 8.99), box(4.99, -2, 200, 2), box(3.5, 3.5, 200, 7.5)],
    ids=["corner", "shallow", "part"],
)
def test_a_graze_is_no_contact(wire):
    cell = CHIP.cell().add(UPPER, wire, box(196, 0, 200, 7))
    (problem,) = router.check(cell, **CHIP.options())
    assert problem.kind == "open" and "only grazes I0" in problem.message


def on_one_layer(*metal):
    """A routed cell in which equal labels are a net, and pads, wires and `metal` share a layer."""
    cell, options = frame().cell(), {"inner": 1, "outer": 1, "layer": 1, "width": 4, "spacing": 4}
    cell.remove(*(polygon for polygon in cell.polygons if polygon.layer == 3))
    for shape in [*cell.polygons, *cell.labels]:
        shape.layer = 1
    for label in cell.labels:
        label.text = "S" + label.text[1:]
    router.route(cell, **options).add_to(cell)
    return cell.add(*metal), options


@pytest.mark.filterwarnings("ignore:the pads share")
@pytest.mark.parametrize("merge", [False, True])
def test_a_net_redrawn_too_thin_is_still_checked(merge):
    cell, options = on_one_layer(gdstk.FlexPath([(50, 15), (300, 15), (300, 120)], 1, layer=1))
    cell.remove(next(polygon for polygon in cell.polygons if polygon.get_gds_property(1) in ("S1", "S1\0")))
    if merge:
        cell = gdstk.Cell("flat").add(*gdstk.boolean(cell.get_polygons(), [], "or", layer=1), *cell.labels)
    assert {(problem.kind, problem.nets) for problem in router.check(cell, **options)} == {("width", ("S1",))}


@pytest.mark.filterwarnings("ignore:the pads share")
def test_a_bridge_between_two_pads_is_a_short():
    cell, options = on_one_layer(gdstk.rectangle((310, -120), (315, 120), 1))
    assert {problem.kind for problem in router.check(cell, **options)} == {"short"}
    cell = CHIP.cell().add(UPPER, LOWER, gdstk.rectangle((202, 0), (204, 30), 2))
    (problem,) = router.check(cell, **CHIP.options())
    assert problem.kind == "short" and "O0 and O1" in problem.message


def test_a_labelled_pair_that_is_no_net_is_named():
    cell = frame().cell()
    for label in cell.labels:
        label.text = "S" + label.text[1:]
    cell.labels[0].origin = 60, -15
    with pytest.raises(router.InputError, match=r"label S0 at \(60, -15\) um lies beside the pad"):
        router.check(cell, inner=1, outer=2, layer=10, width=4, spacing=4)
    cell.labels[0].origin, cell.labels[8].origin = (57, -15), (322, -120)
    with pytest.raises(router.InputError, match=r"label S0 at .* lies beside the pad"):
        router.check(cell, inner=1, outer=2, layer=10, width=4, spacing=4)


def test_only_a_pad_s_own_wire_may_come_near_its_device():
    heater = gdstk.rectangle((-30, 3), (4, 9), 5)
    assert kinds(UPPER, LOWER, heater, device=["5/0:6"]) == set()
    assert kinds(UPPER, LOWER, heater, avoid=["5/0:6"]) == {"clearance"}
    assert kinds(UPPER, LOWER, heater, device=["5/0:20"]) == {"clearance"}
    assert kinds(UPPER, LOWER, gdstk.rectangle((0, 3), (40, 9), 5), device=["5/0:6"]) == {"clearance"}


@pytest.mark.parametrize(("gap", "expected"), [(4, set()), (3.999, {"clearance"})])
def test_a_block_of_fine_teeth(gap, expected):
    teeth = [gdstk.rectangle((50 + 0.1 * n, 2 + gap), (50.05 + 0.1 * n, 2.5 + gap), 3) for n in range(300)]
    assert kinds(UPPER, LOWER, *teeth) == expected


@pytest.mark.filterwarnings("ignore:the pads share")
def test_a_cut_beside_an_inner_pad_of_a_flat_layout_is_an_open():
    cell, options = on_one_layer()
    metal = gdstk.boolean(cell.get_polygons(), gdstk.rectangle((56, 5), (58, 25)), "not", layer=1)
    assert [(p.kind, p.nets) for p in router.check(gdstk.Cell("flat").add(*metal, *cell.labels), **options)] == [
        ("open", ("S1",))
    ]


@pytest.mark.parametrize("layer", [10, 11])
def test_a_plate_that_touches_one_of_the_router_s_wires_is_a_short(layer):
    chip, rows = swapped()
    cell, options = chip.cell(), chip.options(nets=rows, **CROSSING)
    router.route(cell, **options).add_to(cell)
    exposed = metal_of(cell, layer) - metal_of(cell, 1, 2).buffer(20) - metal_of(cell, 12).buffer(5)
    cell.add(rectangle(*np.rint(exposed.point_on_surface().coords[0]), 8, 8, layer))
    assert "short" in {problem.kind for problem in router.check(cell, **options)}


def test_a_patch_that_mends_one_of_the_router_s_wires_is_wire():
    cell = CHIP.cell()
    router.route(cell, **CHIP.options(entry="centre")).add_to(cell)
    wire = next(polygon for polygon in cell.polygons if polygon.contain((100, 0)))
    halves = gdstk.boolean(wire, box(90, -9, 110, 9), "not", layer=10)
    for half in halves:
        half.properties = wire.properties
    cell.remove(wire).add(*halves)
    assert router.check(cell.copy("good").add(box(80, -2, 120, 2)), **CHIP.options()) == []
    assert {problem.kind for problem in router.check(cell.add(box(80, -1, 120, 1)), **CHIP.options())} == {"width"}


@pytest.mark.parametrize(("widths", "expected"), [((8, 4), set()), ((8, 8), {"width"}), ((9, 4), {"width"})])
def test_each_connection_of_a_shared_net_needs_its_own_width(widths, expected):
    rows = [{"net": "V", "inner": f"I{n}", "outer": "O0", "width": width} for n, width in enumerate(widths)]
    assert kinds(box(0, -4, 200, 4), box(0, 28, 60, 32), box(56, 0, 60, 32), nets=rows) == expected


@pytest.mark.parametrize("drawn_at", ["any", "45"])
def test_the_angles_of_tapered_arcs(drawn_at):
    chip, form = frame(turn=1, reach=900), {"bend_radius": 20, "outer_width": 30}
    cell = chip.cell()
    router.route(cell, **chip.options(angles=drawn_at, **form)).add_to(cell)
    assert router.check(cell, **chip.options(angles=drawn_at, **form)) == []
    assert {problem.kind for problem in router.check(cell, **chip.options(angles="90", **form))} == {"angle"}
