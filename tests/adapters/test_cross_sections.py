"""Every section of a cross-section gets its room, follows its wire's layer, and is checked."""

import gdsfactory as gf
import klayout.db as db
import pytest
from gdsfactory import CrossSection, Section

import router

TOP, UNDER, CUT, FENCE, BLOCK = (49, 0), (45, 0), (43, 0), (99, 0), (98, 0)
SIGNAL = Section(width=8, layer=TOP, port_names=("e1", "e2"), port_types=("electrical", "electrical"))
GROUNDS = [Section(width=6, offset=offset, layer=TOP) for offset in (12, -12)]


@pytest.fixture
def chip():
    gf.gpdk.PDK.activate()
    return gf.Component()


def pads_at(chip, *places):
    return [chip.add_ref(gf.components.pad(size=(20, 20))).move(place) for place in places]


def draw(chip, layer, *box):
    chip.add_polygon(db.DPolygon(db.DBox(*box)), layer=layer)


def region(chip, layer):
    shapes = db.Region()
    shapes.insert(chip.kdb_cell.begin_shapes_rec(gf.get_layer(layer)))
    shapes.remove_properties()
    return shapes.merged()


def coplanar(**more):
    return CrossSection(sections=(SIGNAL, *GROUNDS), radius=40, **more)


def test_the_grounds_of_a_line_that_passes_under_another_go_down_with_it(chip):
    west, east, south, north = pads = pads_at(chip, (0, 0), (800, 0), (400, -300), (400, 300))
    draw(chip, FENCE, -25, -325, 825, 325)
    vias = {"cross_layer": UNDER, "via": CUT, "via_size": 2, "via_enclosure": 1}
    starts, ends = [west.ports["e3"], south.ports["e2"]], [east.ports["e1"], north.ports["e4"]]
    router.route_ports(chip, starts, ends, coplanar(), spacing=5, boundary=FENCE, **vias)
    top, under, cuts = (region(chip, layer) for layer in (TOP, UNDER, CUT))
    assert (top.count(), under.count()) == (9, 3)
    assert top.interacting(db.Region([pad.ibbox() for pad in pads])).count() == 3
    assert under.interacting(cuts, 2).count() == 3 and (cuts - (top & under)).is_empty()


def test_sections_keep_clearances_the_boundary_and_the_grid(chip):
    west, east = pads_at(chip, (0, 0), (800, 0))
    draw(chip, BLOCK, 350, -300, 450, 60)
    draw(chip, FENCE, -30, -100, 830, 105)
    limits = {"avoid": [(BLOCK, 9)], "boundary": FENCE, "snap": 0.005}
    router.route_ports(chip, west.ports["e3"], east.ports["e1"], coplanar(), spacing=5, **limits)
    top = region(chip, TOP)
    assert top.count() == 3 and top.separation_check(region(chip, BLOCK), 9000).is_empty()
    assert (top & region(chip, BLOCK)).is_empty() and (top - region(chip, FENCE)).is_empty()
    assert top.grid_check(5, 5).is_empty()


@pytest.mark.parametrize("part", ["bbox_layers", "insets", "components_along_path"])
def test_a_part_of_a_cross_section_that_would_not_be_drawn_is_refused(chip, part):
    along = gf.cross_section.ComponentAlongPath(component=gf.components.rectangle(layer=CUT), spacing=50)
    cross_section = {
        "bbox_layers": coplanar(bbox_layers=(BLOCK,), bbox_offsets=(3,)),
        "insets": CrossSection(sections=(SIGNAL, Section(width=14, layer=BLOCK, insets=(20, 20)))),
        "components_along_path": coplanar(components_along_path=(along,)),
    }[part]
    west, east = pads_at(chip, (0, 0), (800, 0))
    with pytest.raises(router.InputError, match=part):
        router.route_ports(chip, west.ports["e3"], east.ports["e1"], cross_section)


@pytest.mark.parametrize("order", [1, -1])
def test_pairs_that_share_a_pad_each_get_the_width_of_their_own_cross_section(chip, order):
    shared, far, near = pads_at(chip, (0, 0), (600, 0), (300, 200))
    starts, ends = [near.ports["e4"], far.ports["e1"]], [shared.ports["e3"]] * 2
    sections = [gf.cross_section.metal_routing(width=width) for width in (4, 16)]
    router.route_ports(chip, starts[::order], ends, sections[::order], spacing=5)
    wide_metal = region(chip, TOP).sized(-7_900)
    assert region(chip, TOP).count() == 1
    # The wide wire joins its two pads, and the third pad hangs on a thin one.
    assert sorted(piece.bbox().width() > 600_000 for piece in wide_metal.each()) == [False, True]


def test_pairs_that_share_a_pad_cannot_differ_in_their_sections(chip):
    shared, far, near = pads_at(chip, (0, 0), (600, 0), (300, 200))
    sections = [CrossSection(sections=(SIGNAL,)), coplanar()]
    with pytest.raises(router.InputError, match="one cross-section"):
        router.route_ports(chip, [near.ports["e4"], far.ports["e1"]], [shared.ports["e3"]] * 2, sections)
