"""Tell whether some pads stand round all the others, as a chip's bond pads do."""

from collections.abc import Sequence

import numpy as np
import shapely

from router.design.reading.pads import pad_centres, pad_size
from router.design.topology.core import depths_in_hull
from router.model.arrays import Points
from router.model.nets import Pad

# Seen from the middle, a frame has no wider opening than this, in radians.
# Tuned: at a half turn, pads on one side only would count as a frame.
_WIDEST_OPENING = 0.75 * np.pi


def surrounds(outside: Points, inside: Points) -> bool:
    """Whether the points `outside` stand on all sides of those `inside`."""
    offsets = outside - inside.mean(axis=0)
    bearings = np.sort(np.arctan2(offsets[:, 1], offsets[:, 0]))
    widest_opening = np.diff(bearings, append=bearings[0] + 2 * np.pi).max()
    box = shapely.box(*shapely.total_bounds(shapely.points(outside)))
    return bool(widest_opening < _WIDEST_OPENING and shapely.contains_xy(box, *inside.T).all())


def find_frame(pads: Sequence[Pad], pads_to_join: Sequence[Sequence[int]]) -> list[int]:
    """The outermost pads, if they surround the rest and most of their connections lead inward; or else no pads.

    `pads_to_join` has the pads of each connection or net.
    """
    centres = pad_centres(pads)
    is_outermost = depths_in_hull(centres) <= np.array([pad_size(pad) / 2 for pad in pads])
    if is_outermost.all() or not surrounds(centres[is_outermost], centres[~is_outermost]):
        return []
    # The outermost pads of two dies side by side lead to each other, and their wires need the room behind them.
    from_outermost = [list(group) for group in pads_to_join if is_outermost[list(group)].any()]
    leading_inward = [group for group in from_outermost if not is_outermost[group].all()]
    return np.flatnonzero(is_outermost).tolist() if len(leading_inward) > len(from_outermost) / 2 else []
