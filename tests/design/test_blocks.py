"""Everything that conducts is seen: other datatypes, and what parent cells lay over the routed one."""

import gdstk
import numpy as np
import pytest
import shapely

import router
from tests.negotiate.test_nets import swapped
from tests.oracles.chips import Chip, frame, square
from tests.oracles.drawn import metal_of, rectangle, wires_of
from tests.oracles.network import CROSSING

IN_THE_WAY = 170, 90, 60, 150


def test_other_datatypes_are_blocks_unless_ignored():
    cell = frame().cell().add(rectangle(*IN_THE_WAY, 10, 7))
    routing, blind = (router.route(cell, **frame().options(ignore=ignore)) for ignore in ([], ["10/7"]))
    assert wires_of(routing).distance(metal_of(cell, (10, 7))) > 4 - 1e-9 and "10/7" in str(routing)
    blind.add_to(cell)
    assert {problem.kind for problem in router.check(cell, **frame().options())} == {"clearance"}
    assert router.check(cell, **frame().options(ignore="10/7")) == []


def test_pins_on_pads_and_datatypes_with_a_role_are_no_blocks():
    pins = [rectangle(*pad.centroid.coords[0], 10, 10, 10, 16) for pad in frame().inner]
    cell = frame().cell().add(*pins, rectangle(0, 0, 700, 700, 10, 4))
    assert router.route(cell, **frame().options(boundary="10/4")).status == "routed"
    with pytest.raises(router.InputError, match="10/4 has a role"):
        router.route(cell, **frame().options(boundary="10/4", ignore=["10/4"]))


def test_other_datatypes_of_the_second_layer_block_only_that():
    chip, rows = swapped()
    cell = chip.cell().add(rectangle(150, 50, 100, 120, 11, 3))
    router.route(cell, **chip.options(nets=rows, **CROSSING)).add_to(cell)
    assert metal_of(cell, 11).distance(metal_of(cell, (11, 3))) > 4 - 1e-9
    assert metal_of(cell, 10).intersects(metal_of(cell, (11, 3)))


@pytest.mark.parametrize("layer", [(10, 0), (10, 5), (2, 0), (4, 0)])
def test_what_any_parent_lays_over_the_cell_is_a_block(tmp_path, layer):
    library = frame().library()
    middle = library.new_cell("MIDDLE").add(gdstk.Reference(library["TOP"], columns=2, rows=1, spacing=(1000, 0)))
    mask = library.new_cell("MASK").add(gdstk.Reference(middle, (50, 0), np.pi / 2))
    mask.add(rectangle(*IN_THE_WAY, *layer).translate(1000, 0).rotate(np.pi / 2).translate(50, 0))
    library.write_gds(path := tmp_path / "in.gds")
    options = frame().options(cell="TOP", avoid=[3, 4][: 1 + (layer == (4, 0))])
    routing = router.route(path, **options)
    assert wires_of(routing).distance(shapely.box(140, 15, 200, 165)) > 4 - 1e-9
    routing.write(path)
    assert router.check(path, **options) == []


def test_a_parent_s_wire_may_arrive_at_a_pad(tmp_path):
    library = frame().library()
    library.new_cell("MASK").add(gdstk.Reference(library["TOP"]), rectangle(400, 120, 200, 10, 10))
    library.write_gds(tmp_path / "in.gds")
    assert router.route(tmp_path / "in.gds", **frame().options(cell="TOP")).status == "routed"


def test_the_wires_of_two_placements_must_not_meet(tmp_path):
    chip = Chip([square(0, 0, 10)], [square(200, 0, 10)], [(0, 0)])
    library = chip.library()
    library.new_cell("MASK").add(
        gdstk.Reference(library["TOP"]), gdstk.Reference(library["TOP"], (100, -100), np.pi / 2)
    )
    library.write_gds(tmp_path / "in.gds")
    with pytest.raises(router.InputError, match="another placement of this cell"):
        router.route(tmp_path / "in.gds", **chip.options(cell="TOP"))


@pytest.mark.parametrize("inner", [(11, 0), (11, 16), [rectangle(0, 0, 10, 10, 11)]])
def test_pads_on_the_second_layer_are_reached_through_a_via(inner):
    cell = gdstk.Cell("TOP").add(
        rectangle(0, 0, 10, 10, *(inner if isinstance(inner, tuple) else (11, 0))), rectangle(200, 0, 20, 20, 2)
    )
    routing = router.route(
        cell, inner=inner, outer=2, nets=[((0, 0), (200, 0))], layer=10, width=4, spacing=4, **CROSSING
    )
    assert routing.vias == 1 and [wire.layer for wire in routing.nets[0].wires] == [(11, 0), (10, 0)]


PAIR = Chip([square(0, 0, 20)], [square(400, 0, 20)], [(0, 0)])


@pytest.mark.parametrize(
    "metal",
    [[(200, 0, 400, 3.9)], [(100, 0, 200, 10), (300, 0, 196, 10), (201, 0, 4, 0.5)], [(200, 14.99, 400, 10)]],
    ids=["thin", "neck", "graze"],
)
def test_metal_that_is_too_narrow_is_no_connection(metal):
    cell = PAIR.cell().add(*(rectangle(*box, 10) for box in metal))
    with pytest.raises(router.InputError, match="narrower than 4 um"):
        router.route(cell, **PAIR.options())


def test_metal_connects_a_row_of_its_own_width_only():
    cell = PAIR.cell().add(rectangle(200, 0, 400, 4, 10))
    assert router.route(cell, **PAIR.options()).connected == ("N0",)
    with pytest.raises(router.InputError, match="narrower than 6 um"):
        router.route(cell, **PAIR.options(nets=[{"inner": "I0", "outer": "O0", "width": 6}]))


def test_a_wire_does_not_end_behind_a_hairline():
    cell = PAIR.cell().add(rectangle(0, 0, 30, 30, 10), rectangle(150, 0, 300, 0.1, 10), rectangle(300, 0, 30, 30, 10))
    router.route(cell, **PAIR.options()).add_to(cell)
    assert any(part.bounds[0] < 0 and part.bounds[2] > 400 for part in metal_of(cell, 1, 2, 10).buffer(-1.9).geoms)
    assert router.check(cell, **PAIR.options()) == []


def test_a_strap_on_another_datatype_between_two_nets_pads_is_a_short():
    cell = frame().cell().add(rectangle(300, 0, 10, 240, 10, 5))
    with pytest.raises(router.InputError, match=r"10/5 .* joins the pads O0, O1, of different nets"):
        router.route(cell, **frame().options())
    assert [problem.kind for problem in router.check(cell, **frame().options())] == ["short"]
