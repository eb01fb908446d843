"""A pair leaves pads that do not stand side by side in the open."""

import pytest
import shapely

import router
from tests.oracles.chips import on_grid
from tests.oracles.stacks import Stacked, tables

PAIR = {"nets": ["P", "N"], "pair_gap": 4}
FORMS = [{}, {"angles": "90"}, {"angles": "any"}, {"match": "[PN]", "match_tolerance": 1}]


def in_a_bump_map(places):
    chip = Stacked(tables(2)).join("P", (2000, -30), side=40).join("N", (2000, 30), side=40)
    for column, row in ((column, row) for column in range(4) for row in range(5)):
        bump = on_grid(shapely.Point(45 * column, 45 * row - 90).buffer(15, 8))
        chip.pads.append((places.get((column, row), f"X{column}{row}"), 1, bump))
    return chip


def assert_coupled(chip, **more):
    ends = {name: [shape.centroid.coords[0] for label, _, shape in chip.pads if label == name] for name in "PN"}
    rows = [{"net": name, "from": min(pads), "to": max(pads)} for name, pads in ends.items()]
    cell, options = chip.cell(), chip.options(nets=rows, **{"rules": [PAIR]} | more)
    (routing := router.route(cell, **options)).add_to(cell)
    assert router.check(cell, **options) == [] and min(net.coupled_share for net in routing.nets) >= 0.8
    return routing


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "places", [[(1, 1), (1, 2)], [(1, 2), (2, 2)], [(2, 3), (1, 2)]], ids=["column", "row", "diagonal"]
)
def test_from_inner_bumps(places, form):
    assert_coupled(in_a_bump_map(dict(zip(places, "PN"))), **form)


def test_from_pads_whose_fronts_have_no_clean_entry():
    notched = shapely.box(44, -6, 56, 6) - shapely.box(53, -1, 57, 3)
    chip = Stacked(tables(1)).join("P", (1000, -15)).join("N", (1000, 15))
    chip.pads += [(name, 1, shapely.affinity.translate(notched, 0, y)) for name, y in (("P", -10.5), ("N", 10.5))]
    assert_coupled(chip)


def test_pads_closer_than_the_pair_s_spacing_need_no_breakouts():
    chip = Stacked(tables(1)).join("P", (50, -8), (400, -8)).join("N", (50, 8), (400, 8))
    assert assert_coupled(chip, rules=[PAIR | {"spacing": 8}]).length_um == pytest.approx(2 * 338)


def test_a_set_length_counts_the_breakouts():
    rules = [PAIR | {"length": 2600, "match_tolerance": 2}]
    routing = assert_coupled(in_a_bump_map({(1, 1): "P", (1, 2): "N"}), rules=rules)
    assert [net.length_um for net in routing.nets] == pytest.approx([2600, 2600], abs=2)


@pytest.mark.parametrize("form", FORMS)
def test_with_its_sides_swapped(form):
    chip = Stacked(tables(2), others=[(4, shapely.box(-8, -200, 2008, 200))])
    chip.join("P", (0, 12), (2000, -12)).join("N", (0, -12), (2000, 12))
    assert assert_coupled(chip, boundary=4, **form).vias >= 2
