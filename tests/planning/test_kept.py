"""`keep` is an engineering change: outdated wires are routed again, and the others stay where they are."""

import gdstk
import pytest
import shapely

import router
from tests.conftest import RANDOM_CASES
from tests.negotiate.test_nets import heaters, singles, swapped
from tests.oracles.chips import Chip, frame, square
from tests.oracles.dies import RULES, cell_of
from tests.oracles.drawn import metal_of, rectangle, wires_of
from tests.oracles.network import CROSSING, rows_of
from tests.shape.test_matrix import random_job


def routed_cell(chip, **changes):
    cell = chip.cell()
    router.route(cell, **chip.options(**changes)).add_to(cell)
    return cell


def wires_by_net(cell):
    named = [(polygon.get_gds_property(1), shapely.Polygon(polygon.points).normalize()) for polygon in cell.polygons]
    names = {name for name, _ in named if name}
    return {name.rstrip("\0"): sorted(own.wkt for other, own in named if other == name) for name in names}


def change(cell, options):
    """The nets whose wires changed or went. The summary must name just those."""
    before, routing = wires_by_net(cell), router.route(cell, keep=True, **options)
    routing.add_to(cell)
    assert router.check(cell, **options) == []
    moved = sorted(name for name in before if wires_by_net(cell).get(name) != before[name])
    said = [note.partition(": ")[2] for note in routing.notes if note.startswith("Taken out")]
    assert said == [", ".join(moved)] * bool(moved)
    return moved


def move_pad(cell, name, by):
    (label,) = [label for label in cell.labels if label.text == name]
    next(shape for shape in cell.polygons if shape.layer == label.layer and shape.contain(label.origin)).translate(by)
    label.origin = label.origin[0] + by[0], label.origin[1] + by[1]


@pytest.mark.parametrize(
    "form",
    [{}, {"angles": "90", "match": "N*", "match_tolerance": 1}, {"bend_radius": 20}, {"outer_width": 20, "spread": 9}],
)
def test_nothing_moves_if_nothing_changed(form):
    chip = frame(turn=1, reach=600)
    assert change(routed_cell(chip, **form), chip.options(**form)) == []


@pytest.mark.parametrize("by", [(0, 90), (40, 0)])
def test_a_pad_that_moved(by):
    cell = routed_cell(frame())
    move_pad(cell, "O1", by)
    assert change(cell, frame().options()) == ["N1"]


def test_a_pad_that_moved_up_its_own_wire_leaves_no_stub():
    chip = Chip([square(0, 0, 10)], [square(400, 0, 40)], [(0, 0)], [square(0, 99, 5)])
    cell, options = routed_cell(chip), chip.options(boundary=4)
    move_pad(cell.add(rectangle(200, 0, 600, 300, 4)), "O0", (-150, 0))
    assert change(cell, options) == ["N0"] and metal_of(cell, 10).bounds[2] < 270


@pytest.mark.parametrize("layer", [3, 10])
def test_a_new_block_or_new_metal(layer):
    cell = routed_cell(frame())
    place = (metal_of(cell, 10) & shapely.box(199, 0, 201, 200)).centroid
    assert change(cell.add(rectangle(round(place.x), round(place.y), 20, 20, layer)), frame().options()) == ["N1"]


def test_a_wider_row_and_other_angles():
    chip = frame()
    cell, chip.widths = routed_cell(chip), {2: 7}
    assert change(cell, chip.options()) == ["N2"]
    assert len(change(cell, chip.options(angles="90"))) == 8


def test_another_pin_out():
    cell = routed_cell(frame(), nets=rows_of(*singles([(0, 0), (3, 3), (5, 5)])))
    assert change(cell, frame().options(nets=rows_of(*singles([(0, 1), (3, 3), (5, 5)])))) == ["N0"]


def test_a_net_with_vias_goes_from_both_layers():
    chip, rows = swapped()
    cell = routed_cell(chip, nets=rows, **CROSSING)
    (lifted,) = {polygon.get_gds_property(1).rstrip("\0") for polygon in cell.polygons if polygon.layer == 12}
    move_pad(cell, next(row["outer"] for row in rows if row["net"] == lifted), (45, 45))
    assert lifted in change(cell, chip.options(nets=rows, **CROSSING))
    assert all(part.intersects(metal_of(cell, 10)) for part in shapely.get_parts(metal_of(cell, 11, 12)))
    assert len(shapely.get_parts(metal_of(cell, 1, 2, 10))) == 12 + len(cell.get_polygons(layer=12, datatype=0)) / 2


def test_a_tree_grows_a_branch_and_loses_one():
    chip, rows = heaters()
    cell = routed_cell(chip, nets=[row for row in rows if row["inner"] != "I1"])
    before = set(wires_by_net(cell)["GND"])
    router.route(cell, keep=True, **chip.options(nets=rows)).add_to(cell)
    assert before < set(wires_by_net(cell)["GND"]) and router.check(cell, **chip.options(nets=rows)) == []
    cell.remove(next(shape for shape in cell.polygons if shape.layer == 1 and shape.contain((200, 0))))
    assert change(cell, chip.options(nets=[row for row in rows if row["inner"] != "I1"])) == ["GND"]


def test_a_matched_group_is_redone_whole():
    chip, form = frame(turn=1, reach=600), {"match": "N[0-2]", "match_tolerance": 1}
    cell = routed_cell(chip, **form)
    move_pad(cell, "O1", (0, 60))
    routing = router.route(cell, keep=True, **chip.options(**form))
    assert {net.name for net in routing.nets} == {"N0", "N1", "N2"}
    routing.add_to(cell)
    assert router.check(cell, **chip.options(**form)) == []


def test_the_wires_of_an_earlier_job_stay():
    cell = routed_cell(frame(), nets=rows_of(("VDD", [0], [0])))
    assert change(cell, frame().options(nets=rows_of(*singles([(1, 1), (2, 2)])))) == []
    with pytest.raises(router.InputError, match="earlier wire VDD is in no net of this job"):
        router.route(cell, keep=True, **frame().options(nets=rows_of(("CLK", [7], [0]))))


def copy_of_a_wire(cell):
    wire = cell.polygons[0].copy()
    wire.layer = 20
    return wire


@pytest.mark.parametrize("way", ["keep", "replace"])
@pytest.mark.parametrize("is_file", [True, False])
@pytest.mark.parametrize(
    "addition",
    [
        lambda _: gdstk.Label("probe", (200, 0), layer=10),
        lambda _: rectangle(200, 0, 9, 9, 10),
        lambda _: rectangle(200, 0, 9, 9, 7),
        lambda _: gdstk.FlexPath([(190, 0), (210, 0)], 2, layer=10),
        copy_of_a_wire,
    ],
)
def test_what_the_user_put_into_the_wire_cell_is_not_lost(tmp_path, addition, is_file, way):
    router.route(frame().write(path := tmp_path / "chip.gds"), **frame().options()).write(path)
    library = gdstk.read_gds(path)
    (holder,) = library["TOP"].dependencies(False)
    holder.add(addition(holder))
    library.write_gds(path)
    with pytest.raises(router.InputError, match="holds more than wires"):
        router.route(path if is_file else library["TOP"], **frame().options(**{way: True}))


@pytest.mark.parametrize("how", [{}, {"pairing": "order"}, {"pairing": "free"}])
def test_kept_wires_do_not_become_part_of_pads_on_their_layer(how):
    cell, options = frame().cell(), frame().options(inner=10, outer=10, **how)
    for element in [*cell.polygons, *cell.labels]:
        element.layer = 10 if element.layer in (1, 2) else element.layer
    router.route(cell, **options).add_to(cell)
    assert change(cell, options) == [] and len(metal_of(cell, 10).geoms) == 8


def test_wires_whose_unnamed_pads_have_all_moved_go():
    cell, options = frame().library(labels=False).cells[0], frame().options(pairing="order")
    router.route(cell, **options).add_to(cell)
    for pad in (polygon for polygon in cell.polygons if polygon.layer in (1, 2, 3)):
        pad.translate(17, 61)
    assert len(change(cell, options)) == 8 and len(metal_of(cell, 10).geoms) == 8


def test_wires_of_unnamed_pads_on_other_layers_stay(tmp_path):
    library = frame().library(labels=False)
    cell = library.cells[0].add(rectangle(900, 0, 20, 20, 5), rectangle(999, 0, 20, 20, 6))
    router.route(cell, **frame().options(inner=5, outer=6, pairing="order")).add_to(cell)
    library.write_gds(tmp_path / "first.gds")
    for layout in (cell, tmp_path / "first.gds"):
        routing = router.route(layout, keep=True, **frame().options(pairing="order"))
        assert "in no net of this job: N0" in str(routing) and "Taken out" not in str(routing)


def test_a_via_that_a_pad_has_moved_under_goes():
    chip, rows = swapped()
    cell = routed_cell(chip, nets=rows, **CROSSING)
    via = min(metal_of(cell, 12).geoms, key=lambda cut: cut.centroid.distance(shapely.Point(0, 0)))
    pad = min(chip.inner, key=via.distance)
    cell.add(gdstk.Polygon(shapely.get_coordinates((pad | via.buffer(2, join_style="mitre")).envelope), 1))
    assert change(cell, chip.options(nets=rows, **CROSSING)) and not metal_of(cell, 12).intersects(metal_of(cell, 1))


@pytest.mark.parametrize(("first", "then"), [({"cell": "DIE"}, {"keep": True}), ({}, {"cell": "DIE"})])
def test_wires_that_another_cell_holds_are_neither_trusted_nor_drawn_twice(first, then, tmp_path):
    library = frame().library()
    library.cells[0].name = "DIE"
    library.new_cell("TOP").add(gdstk.Reference(library.cells[0]))
    library.write_gds(path := tmp_path / "chip.gds")
    router.route(path, **frame().options(**first)).write(path)
    with pytest.raises(router.InputError, match=f"in the cell {first.get('cell', 'TOP')} already join N"):
        router.route(path, **frame().options(**then))


@pytest.mark.filterwarnings("ignore::router.RouterWarning")
@pytest.mark.parametrize("seed", range(100, 100 + RANDOM_CASES // 2))
def test_random_options_are_kept_byte_for_byte(seed, tmp_path):
    chip, options = random_job(seed)
    del options["precision"]
    options |= [{}, {"cladding": ["20/0:2"]}, {"rules": [{"nets": "N4", "spacing": 7}]}][seed // 2 % 3]
    router.route(chip.write(tmp_path / "in.gds"), **options).write(first := tmp_path / "first.gds")
    again = router.route(first, keep=True, **options)
    again.write(second := tmp_path / "second.gds")
    assert not again.nets and second.read_bytes() == first.read_bytes()


@pytest.mark.parametrize(("before", "after"), [({}, 20), ({"outer_width": 12}, 20), ({"outer_width": 20}, 12)])
def test_a_new_outer_width_reshapes_the_wires(before, after):
    routing = router.route(routed_cell(frame(), **before), keep=True, **frame().options(outer_width=after))
    assert [net.outer_width_um for net in routing.nets] == [after] * 8


@pytest.mark.parametrize("is_stated_again", [False, True])
def test_a_later_job_keeps_the_spacing_of_a_kept_net(is_stated_again):
    cell = cell_of({"A": (0, 0), "B": (900, 0), "C": (0, 80), "D": (900, 80)}, [(450, -20, 200, 240)])
    options, rules = RULES | {"avoid": [3]}, [{"nets": "A", "spacing": 30}]
    first = router.route(cell, nets=[("A", "B")], rules=rules, **options)
    first.add_to(cell)
    second = router.route(cell, nets=[("C", "D")], keep=True, rules=rules * is_stated_again, **options)
    assert wires_of(first).distance(wires_of(second)) >= 30 - 1e-9
