"""The index of obstacles stays right when it outgrows its arrays."""

import numpy as np

from router.geometry.outline import is_clean, outline_of
from router.geometry.space import Space
from router.model.wire import Wire, WireEnd
from tests.oracles.chips import frame
from tests.oracles.designs import design_of


def is_free(design, space, points):
    wire = Wire(design.connections[0], design.layer, design.width, points, (WireEnd(), WireEnd()))
    return is_clean(space, wire, space.query(None, wire.pads))


def test_a_wire_that_has_moved_a_thousand_times_is_only_in_its_last_place():
    design = design_of(frame())
    space = Space(design, 1)
    first_edges = space.index.edge
    for x in range(100_000, 220_000, 100):
        space.put(0, outline_of(space, np.array([(x, -50_000), (x, 50_000)], float), 2000))
    assert space.index.edge is not first_edges
    assert is_free(design, space, [(90_000, 0), (200_000, 0)])
    assert not is_free(design, space, [(90_000, 0), (230_000, 0)])


def test_a_wire_that_reaches_more_cells_than_there_are_entries_is_filed_whole():
    design = design_of(frame())
    space = Space(design, 1)
    first_capacity = len(space.index.entry)
    zigzag = [(100_000 + 10 * turn, 200_000 * (-1) ** turn) for turn in range(5000)]
    space.put(0, np.array([*zigzag, (200_000, 0)], float))
    assert len(space.index.entry) > first_capacity
    assert not is_free(design, space, [(180_000, 0), (230_000, 0)])
    assert is_free(design, space, [(210_000, 0), (230_000, 0)])
