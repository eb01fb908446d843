"""Find the *finger* of a gate electrode: a narrow arm whose tip points toward the other pad of its connection.

The pad then prefers a wire that continues the finger. The tip is an edge of the outline, and the edges on either
side of it are the flanks.
"""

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
_PARALLEL_COSINE = np.cos(np.radians(25))
# A finger that points farther from the other pad than this is the gate's active end, or leads elsewhere.
_TOWARD_COSINE = np.cos(np.radians(80))
# In lengths of the tip: how much farther from the other pad it may be than the pad's nearest corner.
_LONGEST_DETOUR = 2
# A convex pad of more corners is round, and no bar.
_MOST_BAR_CORNERS = 8


def with_fingers(design: Design) -> Design:
    """A plain bar counts as a finger only if its wire is to be centred. Otherwise it is a pin, open on all sides."""
    shapes = np.array([pad.shape for pad in design.pads])
    is_branched = has_arms(shapes)
    # A closed outline lists its first corner twice.
    may_be_bar = shapely.get_num_coordinates(shapes) <= _MOST_BAR_CORNERS + 1
    pads = list(design.pads)
    for connection in design.connections:
        for side, number in enumerate(connection.pads):
            pad = pads[number]
            may_have_finger = is_branched[number] or (pad.is_centred and may_be_bar[number])
            if pad.port or pad.finger or not may_have_finger:
                continue
            target_pads = design.outer_ring if connection.end is None else [connection.pads[1 - side]]
            targets = design.centres(target_pads) @ (1, 1j)
            nearest_target = targets[np.abs(targets - complex(*pad.centre)).argmin()]
            pads[number] = replace(pad, finger=_find_tip_toward(pad, nearest_target, connection.width))
    return replace(design, pads=tuple(pads))


def _find_tip_toward(pad: Pad, target: complex, width: int) -> Ray | None:
    """The middle of the tip that is nearest to the target, and its outward normal. Points are x + iy here."""
    corners = shapely.get_coordinates(pad.shape.exterior)[:-1] @ (1, 1j)
    edges = np.roll(corners, -1) - corners
    previous_edges = np.roll(edges, 1)
    next_edges = np.roll(edges, -1)
    lengths = np.abs(edges)
    middles = corners + edges / 2
    normals = -1j * edges / lengths
    distances = np.abs(target - middles)

    has_convex_corners = ((edges / previous_edges).imag > 0) & ((next_edges / edges).imag > 0)
    has_parallel_flanks = np.cos(np.angle(-next_edges / previous_edges)) > _PARALLEL_COSINE
    has_long_flanks = np.minimum(np.abs(previous_edges), np.abs(next_edges)) >= _SHORTEST_FLANK * lengths
    is_narrow = lengths <= _WIDEST_TIP * width
    faces_target = ((target - middles) / normals).real > _TOWARD_COSINE * distances
    is_near_target = distances <= np.abs(target - corners).min() + _LONGEST_DETOUR * lengths
    is_tip = has_convex_corners & has_parallel_flanks & has_long_flanks & is_narrow & faces_target & is_near_target
    if not is_tip.any():
        return None
    tip = np.where(is_tip, distances, np.inf).argmin()
    return middles[tip].real, middles[tip].imag, normals[tip].real, normals[tip].imag
