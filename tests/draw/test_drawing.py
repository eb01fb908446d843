"""Any engine's sketch is drawn by the one stage, and tightening only shortens."""

import math
from itertools import combinations

import klayout.db as db
import numpy as np
import pytest
import shapely

from router.draw import drawing
from router.draw.board import WireBoard
from router.draw.tighten import _is_direct, tighten_wires
from router.geometry.outline import outline_of
from router.geometry.regions import outlines_region
from router.geometry.space import Space
from router.model.wire import Wire, WireEnd
from router.planar.grid.exact import route_on_grid
from router.planar.heights.contours import route_by_heights
from router.planar.threading.threads import thread_wires
from router.planning.attempts import attempt_by
from tests.oracles.chips import Chip, frame, round_a_square, square
from tests.oracles.designs import design_of


@pytest.mark.parametrize("angles", ["90", "45", "any"])
@pytest.mark.parametrize("engine", [route_on_grid, route_by_heights, thread_wires])
def test_each_engine_s_wires_join_their_pads_and_keep_apart(engine, angles):
    design = design_of(frame(turn=1, blocks=[square(170, 0, 30)]), angles=angles)
    rough = attempt_by(engine, design).wires
    taut = tighten_wires(design, math.inf, rough).placed_wires()
    assert sum(wire.length for wire in taut) <= sum(wire.length for wire in rough) + 8 * design.pitch(4000)
    for wires in (rough, taut):
        assert [wire.pads for wire in wires] == [connection.pads for connection in design.connections]
        lines = [shapely.LineString(wire.points) for wire in wires]
        assert all(line.distance(other_line) > 7999 for line, other_line in combinations(lines, 2))
        for wire in wires:
            assert shapely.intersects(
                [design.pads[pad].shape for pad in wire.pads], shapely.points(wire.points[[0, -1]])
            ).all()


def test_many_tangled_bands_are_given_up_without_a_search(monkeypatch):
    inner = [square(x, y, 50) for x, y in round_a_square(32, 1380, 80)]
    outer = [square(x, y, 110) for x, y in round_a_square(32, 3480, 180)]
    chip = Chip(inner, outer, [(n, (n + 40) % 128) for n in range(128)], rules={"width": 19, "spacing": 19})
    guides, route_anew = [], WireBoard.route_anew

    def counted(board, slot, guide):
        guides.append(len(guide.points))
        assert len(guides) < 128 and max(guides) < 100
        return route_anew(board, slot, guide)

    monkeypatch.setattr(WireBoard, "route_anew", counted)
    wires = attempt_by(route_by_heights, design_of(chip)).wires
    assert len(wires) > 40 and all(shapely.LineString(wire.points).is_simple for wire in wires)


def test_no_band_tangles_at_pins_that_stand_just_a_pitch_apart():
    chip = frame(3, reach=2000, width=0.04, spacing=0.04)
    chip.inner, chip.blocks = [square(x, y, 0.04) for x, y in round_a_square(3, 0.4, 0.08)], []
    design = design_of(chip, angles="any")
    solved = next(route_on_grid(design))
    wires = drawing.redraw(design, solved.traced)
    assert len(wires) == 12 and sum(wire.length for wire in wires) < 0.9 * solved.certified_length


@pytest.mark.parametrize(
    ("angles", "bend", "is_direct"),
    [("90", (300, 0), True), ("45", (300, 0), False), ("45", (200, 0), True), ("any", (200, 0), False)],
)
def test_a_wire_of_one_bend_is_done_only_if_its_angles_allow_no_shorter_one(angles, bend, is_direct):
    design = design_of(frame(), angles=angles)
    wire = Wire(design.connections[0], design.layer, 4, [(0, 0), bend, (300, 100)], (WireEnd(5, 5), WireEnd(5, 5)))
    assert _is_direct(WireBoard(design), wire) == is_direct


@pytest.mark.parametrize("rise", [1, -3, 40, -2000])
@pytest.mark.parametrize("sense", [1, -1])
def test_a_stub_keeps_its_sides_on_the_axis_and_the_wire_its_width_where_it_leaves_the_axis_slightly(rise, sense):
    points = np.array([(0, 0), (30_000, 0), (330_000, rise)], float)[::sense].copy()
    outline = outline_of(Space(design_of(frame(), angles="any")), points, 6000)
    assert sorted(outline[outline[:, 0] < 100_000, 1]) == [-6000, -6000, 6000, 6000]
    assert outlines_region([outline]).width_check(12_000, False, db.Metrics.Euclidian, 85).is_empty()
