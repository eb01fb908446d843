"""How deep a slanted wire ends in a pad that it sticks out of.

Such an end crosses the pad's outline between grid points. Merging rounds that crossing, which can leave a tiny notch.
"""

import numpy as np
import shapely

from router.draw.wire_ends import direction_into_pad, with_end_moved
from router.geometry.outline import draw_evenly
from router.geometry.plane import SLIVER, as_vectors
from router.geometry.region_rules import notch_faults
from router.geometry.regions import outlines_region, to_region
from router.geometry.space import Space
from router.model.design import Design
from router.model.nets import Pad
from router.model.wire import DrawnWire, Wire

# An end is drawn back by at most one part in so many of its depth, so that the contact stays sound.
_RETREAT_PART = 4
# In grid steps: how far an end that goes through its pad reaches beyond it.
_BEYOND_PAD_STEPS = 3
# In database units: a notch this near to the wire is of its making.
_NEAR_WIRE = 2


def without_end_notches(space: Space, design: Design, drawn: DrawnWire) -> DrawnWire:
    """The wire with each such end at the nearest depth that leaves no notch, if there is one."""
    snap = design.rules.snap
    for end, number in enumerate(drawn.wire.pads):
        wire = drawn.wire
        pad = design.pads[number]
        if not _sticks_out_at_a_slant(wire, end, pad, snap):
            continue
        for depth in _depths_to_try(wire, end, pad, snap):
            candidate = draw_evenly(space, with_end_moved(wire, end, depth, snap))
            if _merges_cleanly(candidate, pad, snap):
                drawn = candidate
                break
    return drawn


def _sticks_out_at_a_slant(wire: Wire, end: int, pad: Pad, snap: int) -> bool:
    buried, hidden = wire.ends[end]
    if hidden > SLIVER * snap or not buried or not pad.shape.intersects(shapely.Point(wire.points[-end])):
        return False
    inward = direction_into_pad(wire, end)
    return inward.real * inward.imag != 0


def _depths_to_try(wire: Wire, end: int, pad: Pad, snap: int) -> list[float]:
    """Changes of depth: none, then back by one grid step after the other, and last to just beyond the pad.

    The last is for a pad that is all but as wide as the wire, where each depth within it may leave a notch.
    """
    retreats = snap * np.arange(min(SLIVER, wire.ends[end].buried / _RETREAT_PART / snap))
    corners = as_vectors(shapely.get_coordinates(pad.drawn))
    to_far_side = ((corners - as_vectors(wire.points[-end])) / direction_into_pad(wire, end)).real.max()
    return [*-retreats, to_far_side + _BEYOND_PAD_STEPS * snap]


def _merges_cleanly(drawn: DrawnWire, pad: Pad, snap: int) -> bool:
    wire = outlines_region([drawn.outline])
    notches = notch_faults((wire + to_region([pad.drawn])).merged(), SLIVER * snap)
    return notches.edges().interacting(wire.sized(_NEAR_WIRE)).is_empty()
