"""Among equally short routings of an array, prefer the one whose leads have most room to widen.

A channel's middle track is then cheapest, so a second wire would rather take an empty channel.
"""

import numpy as np

from router.geometry.neighbours import usual_step
from router.model.arrays import Ints
from router.model.design import LayerDesign
from router.planar.grid.tracks import Tracks

# A toll falls from this at a pad's centre to nothing at this share of the usual step between pads.
_MOST_TOLL, _REACH = 20, 0.75
# Lengths times paths: well within the solver's 64 bits.
_LARGEST_SUM = 1 << 58


def tolls_on(design: LayerDesign, tracks: Tracks) -> Ints:
    """For each point, by row and column."""
    (xs, ys), centres = tracks.at, design.centres(link.start for link in design.connections)
    tolls, reach = np.zeros((len(ys), len(xs)), np.int64), _REACH * usual_step(centres)
    if np.isinf(reach):
        return tolls
    for x, y in centres:
        columns, rows = (slice(*np.searchsorted(at, (own - reach, own + reach))) for at, own in ((xs, x), (ys, y)))
        nearness = np.maximum(1 - np.hypot(xs[columns] - x, ys[rows, None] - y) / reach, 0)
        tolls[rows, columns] = np.maximum(tolls[rows, columns], _MOST_TOLL * nearness**2)
    return tolls


def with_ties_broken(lengths: Ints, tails: Ints, heads: Ints, tolls: Ints, paths: int) -> Ints:
    """All `tolls` together weigh less than one unit of length. A grid too large for that keeps its ties."""
    scale = 2 * int(tolls.sum()) + 1
    if (int(lengths.sum()) + 2) * scale * (paths + 4) >= _LARGEST_SUM:
        return lengths
    return lengths * scale + tolls[tails] + tolls[heads]
