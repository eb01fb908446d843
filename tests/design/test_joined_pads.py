"""Pads that are one conductor before any wire is drawn, and names that are one name."""

import unicodedata

import gdstk
import pytest

import router
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import metal_of, rectangle
from tests.oracles.stacks import tables

STACK = {"layers": tables(2), "width": 4, "spacing": 4, "precision": 1e-9}


def macro_with_straps(labels=("VSS",) * 3):
    """Three straps on a buried rail, and a pin to their right."""
    macro = gdstk.Cell("MACRO").add(rectangle(40, 0, 90, 6, 11))
    for x, label in zip((0, 40, 80), labels):
        macro.add(rectangle(x, 0, 8, 100, 1), rectangle(x, 0, 8, 100, 10), rectangle(x, 0, 2, 2, 12))
        macro.add(gdstk.Label(label, (x, 30), layer=1))
    return cell_of({"PIN": (300, 0)}).add(gdstk.Reference(macro))


@pytest.mark.parametrize("strap", [(80, 30), "VSS"])
def test_naming_one_strap_of_a_supply_pin_is_enough(strap):
    cell, options = macro_with_straps(), STACK | {"nets": [{"net": "VSS", "from": strap, "to": "PIN"}]}
    routing = router.route(cell, **options)
    routing.add_to(cell)
    assert routing.length_um == pytest.approx(211) and router.check(cell, **options) == []
    assert router.route(cell, keep=True, **options).connected == ("VSS",)


def test_a_strap_with_another_label_is_a_short():
    with pytest.raises(router.InputError, match="VDD"):
        router.route(macro_with_straps(("VDD", "VSS", "VSS")), nets=[((80, 30), "PIN")], **STACK)


def test_the_lower_bound_counts_what_is_joined_already():
    rows = [{"net": "VSS", "from": (x, 30), "to": "PIN"} for x in (0, 40, 80)]
    routing = router.route(macro_with_straps(), nets=rows, **STACK)
    assert routing.lower_bound_um <= routing.length_um == pytest.approx(211)


def test_pads_of_one_net_that_lie_on_each_other_are_connected():
    cell = cell_of({"N": (0, 0)}).add(rectangle(4, 0, 10, 10, 2), gdstk.Label("N", (7, 0), layer=2))
    cell.add(rectangle(300, 0, 10, 10, 2), gdstk.Label("N", (300, 0), layer=2))
    router.route(cell, **RULES | {"pads": [1, 2]}).add_to(cell)
    assert metal_of(cell, 1, 2, 10).geom_type == "Polygon"


@pytest.mark.parametrize(("in_layout", "in_job"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_a_name_is_the_same_in_either_normal_form(in_layout, in_job, tmp_path):
    label, typed = (unicodedata.normalize(form, "Größe") for form in (in_layout, in_job))
    (tmp_path / "nets.csv").write_text(f"from,to\n{typed},B\n", "utf-8")
    for nets in [(typed, "B")], tmp_path / "nets.csv":
        rules = [{"nets": typed, "width": 7}]
        (net,) = router.route(cell_of({label: (0, 0), "B": (300, 0)}), nets=nets, rules=rules, **RULES).nets
        assert (net.name, net.width_um) == (unicodedata.normalize("NFC", label), 7)


def test_a_row_between_two_pads_that_are_drawn_as_one_is_connected():
    cell = cell_of({"A": (0, 0), "B": (8, 0), "C": (300, 0)})
    rows = [{"net": "GND", "from": start, "to": end} for start, end in ("AB", "BC")]
    assert router.route(cell, nets=rows, **RULES).length_um == 282
