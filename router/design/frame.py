"""Tell whether some pads stand round all the others, as a chip's bond pads do."""

from collections.abc import Sequence

import numpy as np
import shapely

from router.design.core import depths
from router.design.pads import size_of
from router.model.arrays import Points
from router.model.nets import Pad


def surrounds(outside: Points, inside: Points) -> bool:
    """Whether the first points stand on all sides of the second."""
    offset = outside - inside.mean(axis=0)
    bearings = np.sort(np.arctan2(offset[:, 1], offset[:, 0]))
    widest_gap = np.diff(bearings, append=bearings[0] + 2 * np.pi).max()
    box = shapely.box(*shapely.total_bounds(shapely.points(outside)))
    return bool(widest_gap < 0.75 * np.pi and shapely.contains_xy(box, *inside.T).all())


def frame_of(pads: Sequence[Pad], joined: Sequence[Sequence[int]]) -> list[int]:
    """The outermost pads, if they surround the rest and mostly lead there. `joined` are the pads that are to be."""
    centres = np.array([pad.centre for pad in pads], np.float64)
    is_outermost = depths(centres) <= np.array([size_of(pad) / 2 for pad in pads])
    if is_outermost.all() or not surrounds(centres[is_outermost], centres[~is_outermost]):
        return []
    # The outermost pads of two dies side by side lead to each other, and need room behind them for that.
    at_rim = [own for own in (is_outermost[list(group)] for group in joined) if own.any()]
    return np.flatnonzero(is_outermost).tolist() if sum(not own.all() for own in at_rim) > len(at_rim) / 2 else []
