"""One job for each retry and fallback of the pipeline, which that job needs."""

import gdstk
import pytest
import shapely
from shapely import affinity

import router
from tests.benchmarks.instances import electrode_array
from tests.oracles.chips import frame, moat, on_grid
from tests.oracles.dies import RULES, cell_of
from tests.oracles.stacks import Stacked, tables

BLOCK, BOUNDARY = 3, 4
NECKED = {"nets": "VDD", "width": 30, "neck_width": 4}
PAIR = {"nets": ["P", "N"], "pair_gap": 4}


def walled_chip(length, wall_x, doors, layer_count=1):
    """A chip with a wall across it. Each door, at one of these y, holds one thin wire."""
    wall = shapely.box(wall_x, -200, wall_x + 6, 200)
    for y in doors:
        wall -= shapely.box(wall_x - 1, y - 7, wall_x + 7, y + 7)
    blocks = [(BLOCK, part) for part in wall.geoms]
    return Stacked(tables(layer_count), others=[(BOUNDARY, shapely.box(-20, -200, length + 20, 200)), *blocks])


def route_and_check(chip, **changes):
    """The routing, in which the check finds nothing but the nets that it lacks."""
    cell = chip.cell()
    options = chip.options(boundary=BOUNDARY, **changes)
    routing = router.route(cell, partial=True, **options)
    routing.add_to(cell)
    assert {name for fault in router.check(cell, **options) for name in fault.nets} == set(routing.unrouted)
    return routing


def test_a_job_that_does_not_fit_on_the_coarse_grid_is_routed_on_the_fine_one():
    chip = frame(blocks=moat(20, offsets=[0.013] * 4))
    options = chip.options()
    del options["precision"]
    with pytest.warns(router.RouterWarning, match="need a grid of 1 nm"):
        assert router.route(chip.cell(), **options).status == "routed"


def test_a_job_that_fits_tightly_on_one_layer_is_seeded_whole_when_the_negotiation_fails():
    # Each straight line meets six foreign pads or four, so neither net is seeded at first.
    pads = {f"{end}{n}": (sign * (50 + 20 * n),) * 2 for n in range(4) for end, sign in (("A", -1), ("B", 1))}
    wall = affinity.rotate(shapely.box(-15, -300, 15, 300) - shapely.box(-99, -10.1, 99, 10.1), 45, (0, 0))
    cell = cell_of(pads).add(gdstk.rectangle((-140, -140), (140, 140), layer=BOUNDARY))
    cell.add(*(gdstk.Polygon(part.exterior.coords[:-1], BLOCK) for part in on_grid(wall).geoms))
    options = RULES | {"layer": None, "layers": tables(2, t1={"width": 80}), "avoid": [BLOCK], "boundary": BOUNDARY}
    routing = router.route(cell, nets=[("A2", "B2"), ("A3", "B3")], **options)
    assert [net.method for net in routing.nets] == ["threading"] * 2


def test_a_tree_is_still_salvaged_when_the_seeds_lack_room():
    chip = walled_chip(600, 200, doors=[0]).join("G", (300, 150), (400, 150), (500, 150))
    chip.join("A", (0, 30), (600, 30)).join("B", (0, -30), (600, -30))
    routing = route_and_check(chip, avoid=[BLOCK])
    assert routing.problems[0].kind == "bottleneck" and routing.unrouted in (("A",), ("B",))


def test_a_pair_that_gets_no_farther_than_its_pads_breaks_out():
    chip = walled_chip(2000, 70, doors=[-20, 20], layer_count=2)
    chip.join("P", (0, 12), (2000, 12)).join("N", (0, -12), (2000, -12))
    routing = route_and_check(chip, rules=[PAIR], avoid=[BLOCK])
    assert routing.status == "routed" and min(net.coupled_share for net in routing.nets) >= 0.8


def test_a_wide_wire_that_gets_no_farther_than_its_pad_gets_a_neck_there():
    room = shapely.box(-20, -20, 110, 20)
    wall = room.buffer(4, join_style="mitre") - room - shapely.box(109, -7, 115, 7)
    chip = Stacked(tables(1), others=[(BOUNDARY, shapely.box(-50, -200, 630, 200)), (BLOCK, wall)])
    chip.join("VDD", (0, 0), (580, 0), side=30)
    (net,) = route_and_check(chip, rules=[NECKED], avoid=[BLOCK]).nets
    assert {wire.width_um for wire in net.wires} == {4, 30}


@pytest.mark.parametrize(("rule", "heights"), [(PAIR, {"P": 12, "N": -12}), (NECKED, {"VDD": 0})])
def test_what_stands_in_for_a_net_proves_nothing_and_costs_only_that_net(rule, heights):
    chip = walled_chip(1000, 500, doors=[0]).join("S", (600, 100), (800, 100))
    for name, y in heights.items():
        chip.join(name, (0, y), (1000, y))
    routing = route_and_check(chip, rules=[rule], avoid=[BLOCK])
    assert set(routing.unrouted) == set(heights)
    assert all("may still exist" in problem.message for problem in routing.problems)


def test_a_mesh_follows_its_backbone_where_no_strap_reaches_a_pad():
    cup = shapely.box(70, 120, 130, 180) - shapely.box(74, 124, 126, 176) - shapely.box(120, 126, 140, 150)
    chip = Stacked(tables(2), others=[(BOUNDARY, shapely.box(0, 0, 400, 300)), (11, cup)])
    chip.join("GND", (100, 160), (300, 150))
    assert route_and_check(chip, rules=[{"nets": "GND", "plane": 11, "mesh": [6, 100]}]).status == "routed"


@pytest.mark.parametrize(("turn", "angles"), [(0, "45"), (0, "any"), (20, "90"), (45, "90")])
def test_a_mesh_stays_whole_where_its_backbone_slants_or_passes_slanted_blocks(turn, angles):
    cup = shapely.box(70, 108, 130, 168) - shapely.box(74, 112, 126, 164) - shapely.box(120, 114, 140, 138)
    cup = shapely.set_precision(affinity.rotate(cup, turn, (100, 138)), 0.001)
    chip = Stacked(tables(2), others=[(BOUNDARY, shapely.box(0, 0, 400, 300)), (11, cup)])
    chip.join("GND", (100, 148), (300, 150))
    routing = route_and_check(chip, angles=angles, rules=[{"nets": "GND", "plane": 11, "mesh": [6, 100]}])
    metal = shapely.union_all([shapely.Polygon(p.outline).buffer(0) for p in routing.pieces() if p.layer == (11, 0)])
    assert metal.geom_type == "Polygon" and metal.area < 0.2 * metal.envelope.area


def test_a_large_array_with_a_free_pairing_is_threaded():
    chip = electrode_array(18, 6000, 2)
    routing = router.route(chip.cell(), **chip.options(pairing="free"))
    assert {net.method for net in routing.nets} == {"threading"}
