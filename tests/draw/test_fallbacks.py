"""The cases for which drawing and tightening have a retry, a fallback or a switch on size."""

import math

import numpy as np
import pytest
import shapely

from router.draw import board as boards
from router.draw.board import WireBoard
from router.draw.pulling import _without_ripples
from router.draw.spokes import NO_SPOKES
from router.draw.stairs import Slope, StairRules, staircase
from router.draw.tighten import tighten_wires
from router.model.wire import Wire, WireEnd
from tests.oracles.chips import Chip, square
from tests.oracles.designs import design_of

IN_PADS = WireEnd(5000, 5000), WireEnd(5000, 5000)


def wire_along(design, slot, points_um):
    return Wire(design.connections[slot], design.layer, design.width, 1000 * np.array(points_um, float), IN_PADS)


def test_two_bends_that_are_too_close_for_the_inner_side_become_one():
    line = np.array([(-40, -10), (-40, 0), (0, 0), (0.2, 0.1), (30, 40), (30, 50)]) * 1000
    assert _without_ripples(line, 4000, 1).tolist() == [*line[:2].tolist(), [125, 0], *line[4:].tolist()]


def test_a_staircase_that_cannot_get_through_becomes_one_corner():
    line = np.array([(0, 0), (1000, 1000)], float)
    points = staircase(line, NO_SPOKES, [Slope(line, 1), Slope(line, -1)], 1, 1, StairRules(4, 10, 1))
    assert points == [0, 1000j, 1000 + 1000j]


@pytest.mark.parametrize("steps", [12, 70])
def test_a_long_staircase_is_straightened(steps):
    size = 20 * steps
    design = design_of(Chip([square(0, 0, 10)], [square(size + 20, size, 10)], [(0, 0)]), angles="90")
    stairs = [(20 * (step + 1), 20 * (step + up)) for step in range(steps) for up in range(2)]
    guide = wire_along(design, 0, [(0, 0), *stairs, (size + 20, size)])
    assert len(guide.points) > boards._STAIRCASE_POINTS
    (wire,) = tighten_wires(design, math.inf, [guide]).placed_wires()
    assert len(wire.points) <= 4 and wire.length <= guide.length


def test_among_more_corners_than_a_search_holds_those_near_the_wire_are_taken():
    # Corners are gathered from the last block to the first, so the one in the way would come too late.
    far_blocks = [square(x, y, 2) for x in range(40, 400, 20) for y in range(60, 300, 20)]
    chip = Chip([square(0, 0, 10)], [square(400, 0, 10)], [(0, 0)], [shapely.box(190, -90, 210, 10), *far_blocks])
    design = design_of(chip, angles="90")
    guide = wire_along(design, 0, [(0, 0), (20, 0), (20, 40), (380, 40), (380, 0), (400, 0)])
    board = WireBoard(design, [guide])
    board.find_access_edges([guide])
    wire = board.find_cheaper(board.space.query(0, guide.pads), guide, 3 * guide.length, board.bend_cost)
    assert wire.points[:, 1].max() == 16_000


def test_a_wire_keeps_a_bend_if_losing_it_would_exceed_the_budget():
    chip = Chip([square(0, 0, 10)], [square(400, 0, 10)], [(0, 0)], [shapely.box(195, -90, 205, 20)])
    design = design_of(chip, angles="any")
    guide = wire_along(design, 0, [(0, 3), (11.01, 3), (194.6, 26.02), (205.4, 26.02), (388.99, 3), (400, 3)])
    (free,), (held,) = (tighten_wires(design, budget, [guide]).placed_wires() for budget in (math.inf, 0))
    assert held.length <= guide.length and len(free.points) < len(held.points) and free.length > held.length


def test_more_than_fifty_wires_all_become_direct():
    heights = range(0, 60 * 40, 40)
    chip = Chip([square(0, y, 10) for y in heights], [square(200, y, 10) for y in heights], [(n, n) for n in range(60)])
    design = design_of(chip, angles="90")
    heights = design.centres(connection.start for connection in design.connections)[:, 1] / 1000
    guides = [
        wire_along(design, slot, [(0, y), (50, y), (50, y + 20), (150, y + 20), (150, y), (200, y)])
        for slot, y in enumerate(heights)
    ]
    assert [wire.length for wire in tighten_wires(design, math.inf, guides).placed_wires()] == [190_000] * 60
