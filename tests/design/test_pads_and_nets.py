"""Finding pads, their names, the core and the nets; and refusing what is wrong."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from router.design.topology.core import core_of
from tests.oracles.chips import Chip, frame, round_a_square, square


def pairs_of(routing):
    return {(net.inner, net.outer) for net in routing.nets}


PLAIN = {(f"I{n}", f"O{n}") for n in range(8)}


def test_pads_in_pieces_in_turned_mirrored_magnified_and_arrayed_cells(tmp_path):
    library = gdstk.Library()
    top, side, pad, fill = (library.new_cell(name) for name in ("TOP", "side *", "pad", "fill"))
    pad.add(gdstk.rectangle((-10, -10), (0, 10), 2), gdstk.FlexPath([(0, 0), (10, 0)], 20, layer=2, simple_path=True))
    pad.polygons[0].set_gds_property(3, "a property must not keep pieces apart")
    pad.add(gdstk.rectangle((-10, -10), (0, 10), 2), gdstk.Label("PAD", (1, 1), layer=2, texttype=5))
    side.add(gdstk.Reference(pad, (300, -120), magnification=2, columns=1, rows=2, spacing=(0, 240)))
    top.add(*(gdstk.Reference(side, rotation=turn * np.pi / 2, x_reflection=turn == 1) for turn in range(4)))
    top.add(
        gdstk.Reference(
            fill.add(gdstk.rectangle((0, 0), (0.005, 0.005), 99)), columns=30000, rows=30000, spacing=(0.01, 0.01)
        )
    )
    plain = frame().cell()
    top.add(*(polygon for polygon in plain.polygons if polygon.layer != 2), *plain.labels)
    library.new_cell("unused")
    library.write_gds(tmp_path / "nested.gds")
    length = router.route(plain, **frame().options()).length_um
    for layout in (tmp_path / "nested.gds", top):
        routing = router.route(layout, **frame().options())
        assert (pairs_of(routing), routing.length_um) == (PLAIN, length)


def test_equal_labels_are_a_net_even_on_one_layer():
    cell = frame().cell()
    for label in cell.labels:
        label.text, label.layer = f"µ[{label.text[1:]}]", 1
    for polygon in cell.polygons:
        polygon.layer = 3 if polygon.layer == 3 else 1
    with pytest.warns(router.RouterWarning, match="8 inner and 8 outer"):
        routing = router.route(cell, inner=1, outer=1, layer=1, width=4, spacing=4)
    assert {net.name for net in routing.nets} == {f"µ[{n}]" for n in range(8)}
    assert all(np.hypot(*net.inner_xy_um) < 60 < np.hypot(*net.outer_xy_um) for net in routing.nets)


def test_pads_by_position_among_lettering():
    chip = frame()
    cell = chip.library(labels=False).cells[0].add(*gdstk.text("AB", 12, (150, 50), layer=2))
    nets = [(chip.inner[n].bounds[:2], chip.outer[n].centroid.coords[0]) for n in range(8)]
    assert router.route(cell, **chip.options(nets=nets)).nets[0].outer == "(300, 120)"
    free = router.route(cell, **chip.options(pairing="free", min_pad_size=9.9))
    assert all(np.hypot(*net.outer_xy_um) > 300 for net in free.nets)


def test_metal_on_the_wire_layer_is_a_block_unless_it_touches_one_pad():
    chip = frame()
    stub, loose = shapely.box(200, 110, 290, 130), square(150, -60, 80)
    cell = chip.cell().add(*(gdstk.Polygon(shape.exterior.coords[:-1], 10) for shape in (stub, loose)))
    routing = router.route(cell, **chip.options())
    wires = {net.name: shapely.Polygon(net.polygon) for net in routing.nets}
    assert wires["N1"].intersects(stub) and not wires["N1"].intersects(chip.outer[1])
    assert shapely.distance(list(wires.values()), loose).min() >= 4
    wider = router.route(cell, **chip.options(avoid=["3/0", "10/0:9"]))
    assert min(shapely.Polygon(net.polygon).distance(loose) for net in wider.nets) >= 9
    routing.add_to(cell)
    assert router.check(cell, **chip.options()) == []


def test_metal_that_already_joins_pads_is_refused():
    cell = frame().cell().add(gdstk.rectangle((48, -15), (52, 15), 10))
    with pytest.raises(router.InputError, match=r"I0 at \(50, -15\), I1 at .* metal already joins them"):
        router.route(cell, **frame().options())


def test_rings_have_a_core_and_arrays_have_none():
    ring = np.array(round_a_square(5, 100, 30))
    assert core_of(ring).area == pytest.approx(200**2 - 2 * 40**2)
    rows = np.vstack([round_a_square(8, 200, 40), round_a_square(8, 175, 40)])
    assert core_of(rows).bounds == pytest.approx((-175, -175, 175, 175))
    for side in (3, 4, 9):
        assert core_of(np.argwhere(np.ones((side, side))) * 50.0) is None
    assert core_of(np.array([(0.0, 0), (10, 0), (20, 0)])) is None


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"inner": (7, 0)}, r"no shapes on the inner pad layer 7/0\. Its layers: 1/0, 2/0, 2/10, 3/0"),
        ({"inner": (2, 0), "outer": (1, 0), "pairing": "order"}, "swapped"),
        ({"nets": [("I0", "o1")]}, "no outer pad is named 'o1'. Did you mean O1"),
        ({"nets": [("O0", "I0")]}, "swapped"),
        ({"nets": [("I0", "O0"), ("I1", "O0")]}, r"nets\[1\].*pad O0.*nets\[0\]"),
        ({"nets": [((70, 15), "O0")]}, r"The nearest is at \(50, 15\)"),
        ({"nets": []}, "no nets"),
        ({"nets": None}, "no label is on both"),
        ({"nets": [("I0",)]}, r"must be \(inner, outer\)"),
        ({"width": 4e-6}, "width of 4e-06 um is below"),
        ({"width": float("nan")}, "width must be a number"),
        ({"spacing": -1}, "spacing must be a number"),
        ({"spacing": 1e30}, "too large"),
        ({"width": 0.002, "spacing": 0.002}, "only 4 steps of the layout's database grid"),
        ({"snap": 0.0015}, "no multiple of the database unit"),
        ({"outer_width": 2}, "outer width must be at least"),
        ({"angles": 30}, "angles must be"),
        ({"avoid": ["1/0"]}, "1/0 is a pad layer"),
        ({"layer": "ten"}, "layer must be"),
        ({"avoid": ["3/0:wide"]}, "clearance must be"),
    ],
)
def test_bad_options_are_named(change, complaint):
    with pytest.raises(router.InputError, match=complaint):
        router.route(frame().cell(), **frame().options(**change))


def test_a_name_on_several_pads_lists_them():
    cell = frame().cell()
    next(label for label in cell.labels if label.text == "O1").text = "O0"
    with pytest.raises(router.InputError, match=r"2 outer pads are named 'O0', at \(300, -120\), \(300, 120\)"):
        router.route(cell, **frame().options())


def test_too_many_shapes_are_refused_before_flattening():
    dot = gdstk.Cell("dot").add(gdstk.rectangle((0, 0), (0.005, 0.005), 3))
    cell = frame().cell().add(gdstk.Reference(dot, columns=30000, rows=30000, spacing=(0.01, 0.01)))
    with pytest.raises(router.InputError, match=r"limit of 2,000,000 shapes.*layer 3/0"):
        router.route(cell, **frame().options())


@pytest.mark.parametrize("kind", ["corners", "crossings"])
def test_too_many_corners_are_refused_before_the_memory_is_spent(kind):
    disc, bar = gdstk.regular_polygon((0, 0), 0.1, 2000, layer=3), gdstk.rectangle((0, 0), (200, 0.002), 3)
    part = gdstk.Cell("part").add(disc if kind == "corners" else bar)
    columns, rows = (300, 300) if kind == "corners" else (1, 20000)
    arrays = [
        gdstk.Reference(part, (0, 0), turn, columns=columns, rows=rows, spacing=(1, 0.01)) for turn in (0, np.pi / 2)
    ]
    arrays[1].origin = 200, 0
    with pytest.raises(router.InputError, match=r"limit of [\d,]+ corners"):
        router.route(frame().cell().add(*arrays), **frame().options())


def test_names_on_a_layer_of_their_own():
    cell = frame().cell()
    for label in cell.labels:
        label.layer = 81
    assert pairs_of(router.route(cell, **frame().options(label_layer=(81, 10)))) == PLAIN
    with pytest.raises(router.InputError, match="--label-layer"):
        router.route(cell, **frame().options())
    with pytest.raises(router.InputError, match="no text on the label layer 81/0"):
        router.route(cell, **frame().options(label_layer=81))


@pytest.mark.parametrize("angles", ["90", "45", "any"])
@pytest.mark.parametrize("clearance", [0, 3, 30])
def test_contacts_on_their_heater(angles, clearance):
    heater = shapely.union_all([square(-100, 0, 12), square(100, 0, 12), shapely.box(-100, -1, 100, 1)])
    inner = [square(100, 0, 12), square(0, -150, 12), square(-100, 0, 12)]
    chip = Chip(
        inner, [square(60, 300, 50), square(-300, 300, 50), square(-60, 300, 50)], [(n, n) for n in range(3)], [heater]
    )
    options = chip.options(angles=angles, avoid=[], device=[((3, 0), clearance)], core="none")
    for net, pad in zip(sorted(router.route(chip.cell(), **options).nets, key=lambda net: net.name), inner):
        wire = shapely.Polygon(net.polygon)
        assert ((wire - pad) & heater).area < 1e-9
        assert (wire - pad.buffer(clearance + 4, join_style="mitre")).distance(heater) >= clearance - 1e-9
    with pytest.raises(router.NotRouted, match="--device"):
        router.route(chip.cell(), **chip.options())


def test_bumps_drawn_as_thin_strips():
    chip, cell = frame(), frame().cell()
    cell.remove(*(polygon for polygon in cell.polygons if polygon.layer == 2))
    for pad in chip.outer:
        for y in np.arange(-20, 20, 0.05):
            half = np.sqrt(400 - (y + 0.025) ** 2)
            cell.add(gdstk.rectangle((-half, y), (half, y + 0.05), 2).translate(pad.centroid.coords[0]))
    assert pairs_of(router.route(cell, **chip.options())) == PLAIN


def test_messages_place_nets_without_a_name_and_pads_with_the_same():
    chip = frame()
    nets = [(chip.inner[i].centroid.coords[0], chip.outer[j].centroid.coords[0]) for i, j in enumerate([1, 0, 2, 3, 4])]
    cell = chip.library(labels=False).cells[0]
    with pytest.raises(router.NotRouted, match=r"N\d from \(50, 15\)"):
        router.route(cell, **chip.options(nets=nets))
    cell.add(*(gdstk.Label("vdd", inner, layer=1) for inner, _ in nets))
    with pytest.raises(router.NotRouted, match=r"vdd from vdd at \(50, -15\)"):
        router.route(cell, **chip.options(nets=nets))
