"""What a job names must exist, unless the job says that it need not."""

import gdstk
import klayout.db as db
import pytest

import router
from tests.oracles.chips import frame
from tests.oracles.drawn import are_joined, metal_of

BY_LABELS = {"inner": 1, "outer": 2, "layer": 10, "width": 4, "spacing": 4}


def labelled(inner, outer):
    cell = frame().cell()
    for label, text in zip(list(cell.labels), [*inner, *outer], strict=True):
        label.text = text
    return cell


@pytest.mark.parametrize("call", [router.route, router.check])
@pytest.mark.parametrize("option", ["avoid", "device"])
@pytest.mark.parametrize("typo", ["30/0", "3/1"])
def test_a_layer_that_the_layout_lacks_is_refused_with_the_nearest(call, option, typo):
    with pytest.raises(router.InputError, match=rf"{option} layer {typo}\. Did you mean 3/0\?.*--may-be-empty"):
        call(frame().cell(), **frame().options(**{"avoid": [], option: [typo]}))


def test_a_layer_with_only_labels_is_empty_and_one_with_a_name_may_be(tmp_path):
    with pytest.raises(router.InputError, match="no shapes on the avoid layer 2/10"):
        router.route(frame().cell(), **frame().options(avoid=["2/10"]))
    assert router.route(frame().cell(), **frame().options(avoid=[8], may_be_empty=[8])).status == "routed"
    layout = db.Layout()
    layout.read(str(frame().write(tmp_path / "in.gds")))
    layout.layer(db.LayerInfo(8, 0, "TRENCH"))
    assert router.route(layout.top_cell(), **frame().options(avoid=[8])).status == "routed"


@pytest.mark.parametrize("is_file", [True, False])
def test_a_missing_cell_is_refused_with_the_nearest(tmp_path, is_file):
    library = frame().library()
    library["TOP"].add(gdstk.Reference(library.new_cell("SRAM_2K").add(gdstk.Reference("SRAM_1K"))))
    library.write_gds(tmp_path / "in.gds")
    layout = tmp_path / "in.gds" if is_file else library["TOP"]
    with pytest.raises(router.InputError, match=r"lacks, .*: SRAM_1K\. Did you mean SRAM_2K\?"):
        router.route(layout, **frame().options())
    assert router.route(layout, **frame().options(missing_cell="SRAM*")).status == "routed"
    with pytest.warns(router.RouterWarning, match="SRAM_1K"):
        assert "8 pads on 1/0" in router.inspect(tmp_path / "in.gds")


def test_an_inner_label_needs_a_partner():
    cell = labelled(["CLKl", "NC[0]", *"CDEFGH"], ["CLK1", "spare", *"CDEFGH"])
    with pytest.raises(router.InputError, match=r"label of CLKl at \(50, -15\) um\. Did you mean CLK1\?.*NC\[0\]"):
        router.route(cell, **BY_LABELS)
    assert len(router.route(cell, no_connect=["NC[0]", "CLK*"], **BY_LABELS).nets) == 6


@pytest.mark.parametrize("pairing", ["labels", "order", "free"])
def test_pads_that_are_not_to_be_connected_get_no_wire(pairing):
    cell = labelled(["NC", *"BCDEFGH"], [*"AB", "NC", *"DEFGH"] if pairing != "labels" else ["NC", *"BCDEFGH"])
    nets = router.route(cell, no_connect="NC", pairing=pairing, **BY_LABELS).nets
    assert len(nets) == 7 and "NC" not in {pad for net in nets for pad in net.pads}


@pytest.mark.parametrize(("inner", "outer"), [(1, 2), (1, 3), (2, 2), (3, 2)])
def test_all_pads_of_a_label_are_joined(inner, outer):
    cell = labelled(*(["GND"] * count + [""] * (3 - count) + [*"DEFGH"] for count in (inner, outer)))
    router.route(cell, **BY_LABELS).add_to(cell)
    assert are_joined(metal_of(cell, 1, 2, 10), *frame().inner[:inner], *frame().outer[:outer])
    assert router.check(cell, **BY_LABELS) == []


def test_the_check_sees_a_second_bond_pad_that_is_open():
    cell = labelled(["GND", "", *"CDEFGH"], ["GND", "", *"CDEFGH"])
    router.route(cell, **BY_LABELS).add_to(cell)
    cell.labels[9].text = "GND"
    assert [(problem.kind, problem.nets) for problem in router.check(cell, **BY_LABELS)] == [("open", ("GND",))]


def test_a_labelled_inner_pad_on_a_wrong_datatype_is_not_left_open():
    cell = labelled("ABCDEFGH", "ABCDEFGH")
    cell.polygons[0].datatype = 1
    with pytest.raises(router.InputError, match=r"the label A at .* is on no inner pad"):
        router.route(cell, **BY_LABELS)
    assert len(router.route(cell, no_connect="A", **BY_LABELS).nets) == 7
