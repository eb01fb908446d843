"""Points to pass that lie close to a pad."""

import pytest
import shapely

from tests.oracles.stacks import Stacked, tables

RAIL = shapely.box(0, -200, 12, 200)


def wire_through(point, pads, **options):
    chip = Stacked(tables(1), [("N", 1, pad) for pad in pads], [(4, shapely.box(-300, -300, 300, 300))])
    routing, _ = chip.routed(boundary=4, rules=[{"nets": "N", "through": [point]}], **options)
    (net,) = routing.nets
    return shapely.LineString(net.centre_line)


@pytest.mark.parametrize("angles", ["90", "45", "any"])
@pytest.mark.parametrize("point", [(-3, 150), (-12, 150), (22, -37), (6, 212), (22, 210)])
def test_a_point_beside_a_long_pad_is_passed_wherever_the_shortest_wire_would_enter(point, angles):
    line = wire_through(point, [RAIL, shapely.box(-200, -20, -160, 20)], angles=angles)
    assert line.distance(shapely.Point(point)) <= 2


@pytest.mark.filterwarnings("ignore:these leads need a clear way")
@pytest.mark.parametrize("options", [{}, {"entry": "centre", "bend_radius": 12}])
def test_a_point_midway_between_facing_pads_gives_a_straight_wire(options):
    line = wire_through((-10, -173), [RAIL, shapely.box(-60, -193, -20, -153)], **options)
    assert line.bounds == pytest.approx((-20, -173, 0, -173))
