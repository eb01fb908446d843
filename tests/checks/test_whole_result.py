"""The check judges what the file will hold: old and new metal merged, every cut, and the cladding."""

import gdstk
import klayout.db as db
import numpy as np
import pytest
import shapely
from shapely import affinity

import router
from tests.oracles.chips import on_grid, pad_shape, square
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import metal_of, rectangle
from tests.oracles.stacks import Stacked, shapes_on, tables

ENDS = {"A": (0, 0), "B": (600, 0)}
NETS = {"nets": [("A", "B")]}
WALL = 3, shapely.box(290, -2000, 310, 2000)
# The wall stands on the first layer only.
WALLED = {"t0": {"avoid": [3]}}


def kinds(findings):
    return {finding.kind for finding in findings}


def routed(cell, **options):
    router.route(cell, **options).add_to(cell)
    assert router.check(cell, **options) == []
    return cell


def merged(cell, layer):
    outlines = [polygon.points for polygon in cell.get_polygons(layer=layer, datatype=0)]
    return db.Region([db.DPolygon(outline.tolist()).to_itype(0.001) for outline in outlines]).merged()


@pytest.mark.parametrize("strap", [[], [(11, square(300, 0, 60))]], ids=["bare", "on a strap"])
def test_a_wire_keeps_off_a_cut_that_was_there(strap):
    cell = Stacked(tables(2), others=[(12, square(300, 0, 30)), *strap]).join("N", *ENDS.values()).cell()
    options = {"layers": tables(2), "width": 4, "spacing": 4, "precision": 1e-9, "core": "none"}
    assert metal_of(routed(cell, **options), 10).distance(square(300, 0, 30)) >= 4


def test_the_check_finds_a_cut_that_was_put_under_a_wire():
    chip = Stacked(tables(2)).join("N", *ENDS.values())
    _, cell = chip.routed()
    cell.add(rectangle(300, 0, 2, 40, 12), rectangle(300, 0, 20, 200, 11))
    assert "short" in kinds(router.check(cell, **chip.options()))


@pytest.mark.parametrize("form", [{}, {"outer_width": 12}, {"spread": 8}])
def test_new_cuts_keep_the_via_spacing_from_each_other_and_from_old_ones(form):
    old = [(12, square(x, 0, 2)) for x in (270, 330)]
    chip = Stacked(tables(2, **WALLED, t1={"via_spacing": 25}), others=[WALL, *old])
    for number in range(4):
        chip.join(f"N{number}", (0, 20 * number - 30), (600, 20 * number - 30))
    cuts = np.array(shapes_on(routed(chip.cell(), **chip.options(**form)), 12))
    gaps = [cut.distance(earlier) for number, cut in enumerate(cuts) for earlier in cuts[:number]]
    assert len(cuts) == 10 and min(gaps) >= 25 - 1e-9


def test_pads_that_only_a_buried_metal_lists_get_vias():
    chip = Stacked(tables(2, t1={"pads": [2]})).join("N", (0, 0)).join("N", (600, 0), layer=2)
    routing, _ = chip.routed(inner=1, outer=2, core="none")
    assert routing.vias == 1


@pytest.mark.parametrize("half_angle", [2, 20, 44])
def test_a_sharp_tip_near_a_wire_is_found(half_angle):
    cell = routed(cell_of(ENDS), **RULES | NETS, entry="centre")
    reach = 50 * np.tan(np.radians(half_angle))
    cell.add(gdstk.Polygon([(300, 2.1), (300 + reach, 52), (300 - reach, 52)], 10))
    assert kinds(router.check(cell, **RULES | NETS)) == {"spacing"}


def test_a_corner_that_pokes_out_of_a_tilted_pad_is_found():
    cell = cell_of({"A": (0, 0)})
    diamond = on_grid(affinity.rotate(square(600, 0, 20), 45))
    cell.add(gdstk.Polygon(diamond.exterior.coords[:-1], 1), gdstk.Label("B", (600, 0), layer=1))
    inside, poking = (cell.copy("TOP").add(gdstk.rectangle((0, -2), (end, 2), 10)) for end in (600, 612.5))
    assert router.check(inside, **RULES | NETS) == []
    assert router.check(poking, **RULES | NETS) != []


@pytest.mark.parametrize("angles", ["90", "45", "any"])
@pytest.mark.parametrize("kind", ["octagon", "disc"])
def test_the_merged_metal_is_on_the_grid_where_a_wire_meets_a_slanted_edge(kind, angles):
    chip = Stacked(tables(1))
    for number in range(6):
        bump = shapely.set_precision(pad_shape(kind, 400, 170 * number, 19), 0.005)
        chip.join(f"N{number}", (0, 150 * number + 33.335)).pads.append((f"N{number}", 1, bump))
        chip.others.append((10, bump))
    cell = routed(chip.cell(), **chip.options(snap=0.005, angles=angles, width=9))
    assert merged(cell, 10).grid_check(5, 5).is_empty()


def test_the_check_finds_a_junction_off_the_grid():
    cell = cell_of({"A": (0, 0)})
    cell.add(*(gdstk.Polygon([(590, -9), (610, -9), (610, 12), (591, 12)], layer) for layer in (1, 10)))
    routed(cell.add(gdstk.Label("B", (602, 0), layer=1)), **RULES | NETS, entry="centre")
    assert kinds(router.check(cell, **RULES | NETS, snap=0.005)) == {"snap"}


def test_cladding_covers_no_other_net_and_no_keep_out():
    pads = {"A": (0, 0), "B": (900, 0), "C": (0, 60), "D": (900, 60)}
    options = RULES | {"nets": [("A", "B"), ("C", "D")], "avoid": [3]}
    clad = {"rules": [{"nets": "A", "cladding": ["20/0:15"]}]}
    cell = routed(cell_of(pads, [(450, -20, 200, 240)]), **options | clad)
    (neighbour,) = [piece for piece in metal_of(cell, 1, 10).geoms if piece.contains(shapely.Point(0, 60))]
    assert (metal_of(cell, 20) & (neighbour | metal_of(cell, 3))).area == 0
    cell.add(rectangle(0, 16, 4, 4, 3))
    assert kinds(router.check(cell, **options | clad)) == {"spacing", "cladding"}


@pytest.mark.parametrize("form", [{}, {"outer_width": 30}, {"outer_width": 30, "angles": "any"}, {"bend_radius": 9}])
def test_a_mismatch_is_measured_exactly_through_vias_and_tapers(form):
    chip = Stacked(tables(2, **WALLED), others=[WALL]).join("D0", (0, 0)).join("D1", (0, 200))
    chip.join("D0", (600, 0), side=50).join("D1", (597, 200), side=50)
    routing, cell = chip.routed(**form)
    difference = np.ptp([net.length_um for net in routing.nets])
    assert difference == pytest.approx(3, abs=0.5)
    assert router.check(cell, **chip.options(**form), match="D*", match_tolerance=difference + 0.3) == []
    assert kinds(router.check(cell, **chip.options(**form), match="D*", match_tolerance=difference - 0.3)) == {"match"}


def test_points_in_the_wrong_order_are_found_on_a_net_with_vias():
    chip, points = Stacked(tables(2, **WALLED), others=[WALL]).join("N", *ENDS.values()), [[150, 90], [450, 90]]
    nets = {"nets": [{"net": "N", "from": ENDS["A"], "to": ENDS["B"]}]}
    routing, cell = chip.routed(rules=[{"nets": "N", "through": points}], **nets)
    backward = chip.options(rules=[{"nets": "N", "through": points[::-1]}], **nets)
    assert routing.vias == 2 and kinds(router.check(cell, **backward)) == {"through"}


def test_the_longest_run_holds_for_a_span_that_ends_on_a_pad():
    chip = Stacked(tables(2, **WALLED, t1={"pads": [1], "max_run": 50}), others=[WALL]).join("N", *ENDS.values())
    routing, _ = chip.routed()
    assert 0 < routing.length_by_layer_um["11/0"] <= 50
    by_hand = chip.cell().add(gdstk.rectangle((0, -2), (600, 2), 11))
    assert kinds(router.check(by_hand, **chip.options())) == {"run"}
