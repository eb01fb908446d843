"""The ends of finished wires move to a depth at which they merge cleanly with their pads."""

from dataclasses import replace

import numpy as np
import shapely

from router.draw.spurs import without_spurs
from router.geometry.outline import draw_evenly
from router.geometry.space import Space
from router.model.wire import Wire, WireEnd
from tests.oracles.chips import Chip, square
from tests.oracles.designs import design_of


def test_an_end_in_a_finger_that_runs_askew_draws_back_until_it_is_inside():
    finger = shapely.Polygon([(0, -3), (0, 3), (-20, 9), (-20, 3)])
    design = design_of(Chip([finger], [square(200, 0, 10)], [(0, 0)]))
    (connection,) = design.connections
    pads = list(design.pads)
    pads[connection.start] = replace(pads[connection.start], finger=(0, 0, 1, 0))
    design = replace(design, pads=tuple(pads))
    wire = Wire(connection, design.layer, 4000, [(-8000, 0), (200_000, 0)], (WireEnd(8000), WireEnd(5000)))
    (mended,) = without_spurs(design, [draw_evenly(Space(design), wire)])
    cap = mended.outline[mended.outline[:, 0] < 0]
    assert len(cap) == 2 and shapely.intersects_xy(pads[connection.start].drawn, *cap.T).all()
    assert np.isclose(mended.wire.length, wire.length)
