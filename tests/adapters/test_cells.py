"""Cells in memory: gdstk's and KLayout's."""

import gdstk
import klayout.db as db
import numpy as np
import pytest

import router
from tests.oracles.chips import frame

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
    assert layout.cell("RING_ROUTER_10_0").shapes(layout.layer(10, 0)).size() == 8
    assert router.check(top, **OPTIONS) == []


def test_other_things_are_not_layouts():
    with pytest.raises(router.InputError, match="not Library"):
        router.route(frame().library(), **OPTIONS)
