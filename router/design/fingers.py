"""Find the finger of a gate electrode: a narrow arm whose tip points toward the other pad of its connection."""

from dataclasses import replace

import numpy as np
import shapely

from router.geometry.regions import has_arms
from router.model.design import Design
from router.model.nets import Pad, Ray

# In wire widths. A broader arm is a pad's ordinary side.
_WIDEST_TIP = 3
# In lengths of the tip: how long both flanks must be.
_SHORTEST_FLANK = 1.5
# Fingers taper a little, so their flanks are parallel only within this cosine.
_PARALLEL = np.cos(np.radians(25))
# A finger that points farther from the other pad than this is the gate's active end, or leads elsewhere.
_TOWARD = np.cos(np.radians(80))
# A convex pad of more corners is round.
_MOST_CONVEX_CORNERS = 8


def with_fingers(design: Design) -> Design:
    """A plain bar counts as a finger only if its lead is to be centred. Otherwise it is a pin, open on all sides."""
    shapes = np.array([pad.shape for pad in design.pads])
    is_branched = has_arms(shapes)
    may_be_a_bar = shapely.get_num_coordinates(shapes) <= _MOST_CONVEX_CORNERS + 1
    pads = list(design.pads)
    for link in design.connections:
        for end, number in enumerate(link.pads):
            pad = pads[number]
            if not pad.port and (is_branched[number] or (pad.is_centred and may_be_a_bar[number])):
                others = design.centres(design.outer_ring if link.end is None else [link.pads[1 - end]]) @ (1, 1j)
                target = others[np.abs(others - complex(*pad.centre)).argmin()]
                pads[number] = replace(pad, finger=pad.finger or _tip_toward(pad, target, link.width))
    return replace(design, pads=tuple(pads))


def _tip_toward(pad: Pad, target: complex, width: int) -> Ray | None:
    """The middle of the tip that is nearest to the target, and its outward normal."""
    corners = shapely.get_coordinates(pad.shape.exterior)[:-1] @ (1, 1j)
    edges = np.roll(corners, -1) - corners
    before, after, lengths = np.roll(edges, 1), np.roll(edges, -1), np.abs(edges)
    middles, normals = corners + edges / 2, -1j * edges / lengths
    distances = np.abs(target - middles)

    is_tip = ((edges / before).imag > 0) & ((after / edges).imag > 0)
    is_tip &= np.cos(np.angle(-after / before)) > _PARALLEL
    is_tip &= lengths <= _WIDEST_TIP * width
    is_tip &= np.minimum(np.abs(before), np.abs(after)) >= _SHORTEST_FLANK * lengths
    is_tip &= ((target - middles) / normals).real > _TOWARD * distances
    # A lead that could start much nearer to its target has no business with this arm.
    is_tip &= distances <= np.abs(target - corners).min() + 2 * lengths
    if not is_tip.any():
        return None
    tip = np.where(is_tip, distances, np.inf).argmin()
    return middles[tip].real, middles[tip].imag, normals[tip].real, normals[tip].imag
