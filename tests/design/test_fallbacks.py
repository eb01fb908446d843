"""The rarer branches of reading a design: each is reached by the case that needs it."""

import gdstk
import numpy as np
import pytest
import shapely

from router.api.loading import load
from router.design.assemble import build_design, build_unread_design
from router.design.routed.routed_layout import read_routed
from router.design.stored_wires.marks import is_wire_cell, wire_cell_name
from router.design.topology.core import core_of
from tests.oracles.chips import frame


def read_merged_net(pad_side, wire_width):
    """One polygon of two pads 200 um apart and their wire, as a job of width 4 finds it."""
    half = pad_side / 2
    pads = [gdstk.rectangle((x - half, -half), (x + half, half)) for x in (0, 200)]
    wire = gdstk.rectangle((0, -wire_width / 2), (200, wire_width / 2))
    cell = gdstk.Cell("TOP").add(*gdstk.boolean(pads, wire, "or", layer=1))
    cell.add(gdstk.Label("A", (0, 0), layer=1), gdstk.Label("B", (200, 0), layer=1))
    options = {**frame().options(), "inner": 1, "outer": 1, "layer": 1, "avoid": [], "nets": [("A", "B")]}
    loaded = load({"layout": cell, **options})
    return read_routed(loaded.artwork, loaded.job)


def test_pads_are_cut_out_of_a_wire_that_is_wider_than_the_job_says():
    routed = read_merged_net(pad_side=30, wire_width=10)
    assert [pad.drawn.area * routed.design.dbu_um**2 for pad in routed.design.pads] == pytest.approx([900, 900])
    assert len(routed.user_wires[1, 0]) == 1


def test_pads_as_narrow_as_their_wire_are_found_by_their_labels():
    routed = read_merged_net(pad_side=4, wire_width=4)
    assert [pad.names for pad in routed.design.pads] == [("A",), ("B",)]
    assert len(routed.user_wires[1, 0]) == 1


def test_an_unread_design_is_empty_if_only_metal_tells_its_pads():
    # Two pads of one name are one pin only because metal joins them.
    chip = frame()
    cell = chip.cell().add(gdstk.rectangle((65, -20), (75, -10), 1), gdstk.Label("I0", (70, -15), layer=1))
    cell.add(gdstk.rectangle((50, -18), (70, -12), 10))
    loaded = load({"layout": cell, **chip.options()})
    assert len(build_design(loaded.artwork, loaded.job).connections) == 8
    assert build_unread_design(loaded.artwork, loaded.job).pads == ()


def test_a_pairing_with_every_pad_wired_has_nothing_to_route():
    chip = frame(1)
    cell = chip.cell()
    for turn in range(4):
        cell.add(gdstk.rectangle((35, -2), (300, 2), 10).rotate(turn * np.pi / 2))
    loaded = load({"layout": cell, **chip.options(pairing="free")})
    design = build_design(loaded.artwork, loaded.job)
    assert design.connections == () and len(design.outer_ring) == 4


def test_a_ring_of_too_many_pads_for_a_tour_still_has_a_core():
    angles = np.linspace(0, 2 * np.pi, 1600, endpoint=False)
    radii = 1e7 * (1 + 0.05 * np.cos(8 * angles))
    core = core_of(np.rint(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])))
    assert core.covers(shapely.Point(0, 0).buffer(9e6))


def test_a_dense_array_has_no_core():
    assert core_of(np.argwhere(np.ones((12, 12))) * 5e4) is None


def test_a_wire_cell_takes_another_name_if_its_first_is_taken():
    first = wire_cell_name("TOP", (10, 0), [], lambda name: False)
    second = wire_cell_name("TOP", (10, 0), [], lambda name: name == first)
    assert second != first and is_wire_cell(second, (10, 0))
