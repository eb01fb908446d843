"""Cells in memory: gdstk's and KLayout's."""

import gdstk
import klayout.db as db
import numpy as np
import pytest

import router
from router.api.loading import load
from tests.oracles.chips import frame, pad_shape

OPTIONS = frame().options()


@pytest.mark.parametrize("unit", [1e-6, 1e-9, 1e-3])
def test_a_gdstk_cell_in_any_unit_is_routed_saved_and_checked(tmp_path, unit):
    library = frame().library(unit=unit)
    (cell,) = library.cells
    routing = router.route(cell, unit=unit, **OPTIONS)
    routing.add_to(cell)
    library.write_gds(tmp_path / "out.gds")
    assert router.check(tmp_path / "out.gds", **OPTIONS) == []
    assert routing.length_um == router.route(frame().cell(), **OPTIONS).length_um
    assert routing._repr_png_().startswith(b"\x89PNG")


def test_routing_a_gdstk_cell_again_never_doubles_the_wires():
    cell = frame().cell()
    router.route(cell, **OPTIONS).add_to(cell)
    with pytest.raises(router.InputError, match="already routed"):
        router.route(cell, **OPTIONS)
    router.route(cell, replace=True, **OPTIONS).add_to(cell)
    assert sorted(p.get_gds_property(1).rstrip("\0") for p in cell.polygons if p.layer == 10) == [
        f"N{n}" for n in range(8)
    ]


def test_pads_given_as_points_and_polygons_pair_off_in_order():
    points = [(20, 0), (0, 20), (-20, 0), (0, -20)]
    polygons = [gdstk.regular_polygon(10 * np.array(point), 40, 4) for point in points]
    routing = router.route(gdstk.Cell("empty"), inner=points, outer=polygons, layer=1, width=2, spacing=2)
    assert [(net.inner, net.outer, net.length_um, net.bends) for net in routing.nets] == [
        (f"I{n}", f"O{n}", 159, 0) for n in range(4)
    ]
    assert all(gdstk.inside(points, [net.polygon.tolist() for net in routing.nets]))


def test_a_gdstk_cell_that_contains_itself_is_refused():
    cell = frame().cell()
    cell.add(gdstk.Reference(cell))
    with pytest.raises(router.InputError, match="TOP contains itself"):
        router.route(cell, **OPTIONS)
    cell.remove(*cell.references)


def test_a_klayout_cell(tmp_path):
    layout = db.Layout()
    layout.read(str(frame().write(tmp_path / "in.gds")))
    top = layout.top_cell()
    for _ in range(2):
        router.route(top, replace=True, **OPTIONS).add_to(top)
    assert [cell.shapes(layout.layer(10, 0)).size() for cell in layout.each_cell() if cell != top] == [8]
    assert router.check(top, **OPTIONS) == []


def test_other_things_are_not_layouts():
    with pytest.raises(router.InputError, match="not Library"):
        router.route(frame().library(), **OPTIONS)


@pytest.mark.parametrize("read_in", [0, 1e-6, 1e-3])
def test_the_wires_of_a_file_fit_a_gdstk_cell_in_any_unit(tmp_path, read_in):
    path = frame().write(tmp_path / "in.gds", unit=1e-9)
    library = gdstk.read_gds(path, unit=read_in)
    router.route(path, **OPTIONS).add_to(library["TOP"])
    library.write_gds(tmp_path / "out.gds")
    assert router.check(tmp_path / "out.gds", **OPTIONS) == []


def test_an_empty_gdstk_cell_cannot_tell_its_unit(tmp_path):
    routing, cell = router.route(frame().write(tmp_path / "in.gds", unit=1e-9), **OPTIONS), gdstk.Cell("empty")
    with pytest.raises(router.InputError, match=r"unit=library\.unit"):
        routing.add_to(cell)
    assert not cell.polygons
    routing.add_to(cell, unit=1e-9)
    assert 280_000 < cell.bounding_box()[1][0] < 300_000


@pytest.mark.parametrize("first", ["file", "gdstk"])
@pytest.mark.parametrize("second", ["file", "gdstk", "klayout", "oasis"])
def test_saved_wires_can_be_redone_whichever_way_they_came(tmp_path, first, second):
    path = str(frame().write(tmp_path / "chip.gds"))
    for way, width in ((first, 4), (second, 6)):
        options = OPTIONS | {"width": width, "replace": True}
        if way == "gdstk":
            library = gdstk.read_gds(path)
            router.route(library["TOP"], **options).add_to(library["TOP"])
            library.write_gds(path)
        elif way == "klayout":
            layout = db.Layout(False)
            layout.read(path)
            router.route(layout.top_cell(), **options).add_to(layout.top_cell())
            layout.write(path)
        else:
            router.route(path, **options).write(path := path.replace(".gds", ".oas" if way == "oasis" else ".gds"))
    layout = db.Layout()
    layout.read(path)
    assert db.Region(layout.top_cell().begin_shapes_rec(layout.layer(10, 0))).count() == 8
    assert router.check(path, **OPTIONS | {"width": 6}) == []


def test_named_metal_that_joins_no_net_s_pad_is_not_the_router_s():
    strap = gdstk.rectangle((298, -120), (302, 120), 10)
    strap.set_gds_property(1, "GND")
    cell = frame().cell().add(strap)
    router.route(cell, replace=True, **frame().options(nets=[("I3", "O3")])).add_to(cell)
    assert strap in cell.polygons


def test_an_array_on_a_datatype_that_the_job_does_not_use_is_not_copied(monkeypatch):
    dot = gdstk.Cell("dot").add(gdstk.rectangle((0, 0), (0.005, 0.005), 3, 7))
    cell = frame().cell().add(gdstk.Reference(dot, columns=1000, rows=1000, spacing=(0.0101, 0.0101)))
    monkeypatch.setattr("router.adapters.gdstk_cells._Copier._place", None)
    assert router.route(cell, **OPTIONS).status == "routed"


def test_a_huge_array_off_the_grid_is_refused_without_being_listed():
    dot = gdstk.Cell("dot").add(gdstk.rectangle((0, 0), (0.005, 0.005), 3))
    cell = frame().cell().add(gdstk.Reference(dot, columns=30_000, rows=30_000, spacing=(0.0101, 0.0101)))
    with pytest.raises(router.InputError, match="limit"):
        router.route(cell, **OPTIONS)


def test_repeated_shapes_keep_their_places_though_the_step_is_off_the_grid():
    tooth = gdstk.rectangle((0, 0), (0.005, 0.005), 3)
    tooth.repetition = gdstk.Repetition(columns=100, rows=1, spacing=(0.0104, 0))
    loaded = load(OPTIONS | {"layout": frame().cell().add(tooth.translate(150, 150))})
    teeth = loaded.artwork.regions[3, 0].inside(db.Region(db.Box(150_000, 150_000, 152_000, 150_005)))
    assert teeth.count() == 100 and teeth.bbox().right == 150_000 + round(99 * 10.4) + 5


ARCS = {"bend_radius": 25, "outer_width": 16}


@pytest.mark.filterwarnings("error", "ignore:these wires need a grid of 10 nm")
@pytest.mark.parametrize(
    ("form", "precision"),
    [
        (form, precision)
        for form in ({"angles": "any"}, {"angles": "45"}, ARCS)
        for precision in (1e-9, 2e-9, 2.5e-9, 5e-9, 1e-8, 2.5e-8, 5e-8)
        if precision <= 1e-8 or form is not ARCS
    ],
)
def test_wires_survive_the_rounding_of_a_library_whose_precision_is_not_stated(tmp_path, form, precision):
    chip = frame(turn=1, reach=700, blocks=[pad_shape("tilted", 300.003, 250.001, 180)])
    library, options = chip.library(precision=precision), chip.options(**form)
    del options["precision"]
    router.route(library["TOP"], **options).add_to(library["TOP"])
    library.write_gds(tmp_path / "out.gds")
    assert router.check(tmp_path / "out.gds", **options) == []


def test_arcs_that_are_too_tight_for_the_coarsest_grid_say_which_they_need():
    options = {name: value for name, value in frame(turn=1, reach=700).options(**ARCS).items() if name != "precision"}
    with pytest.warns(router.RouterWarning, match="need a grid of 10 nm"):
        router.route(frame(turn=1, reach=700).cell(), **options)


def test_wires_that_fit_only_on_the_finest_grid_say_so():
    chip = frame(width=0.013, spacing=0.013)
    options = {name: value for name, value in chip.options().items() if name != "precision"}
    with pytest.warns(router.RouterWarning, match="need a grid of 1 nm"):
        assert router.route(chip.cell(), **options).status == "routed"
