"""Among equally short routings of an array, prefer the one whose leads have most room to widen.

Points near the array's pads get a small penalty. A channel's middle track is then cheapest, so a second wire would
rather take an empty channel than share one.
"""

import numpy as np

from router.geometry.neighbours import usual_step
from router.model.arrays import Ints
from router.model.design import LayerDesign
from router.planar.grid.tracks import Tracks

# The penalty at a pad's centre. Penalties are whole numbers, so this is also how many grades there are.
_MOST_PENALTY = 20
# The penalty falls to nothing at this share of the usual step between pads.
_PENALTY_REACH = 0.75
# A limit on the sum of all lengths times the number of paths, well within the solver's 64 bits.
_LARGEST_SUM = 1 << 58


def nearness_penalties(design: LayerDesign, tracks: Tracks) -> Ints:
    """The penalty of each grid point, by row and column."""
    xs, ys = tracks.coordinates
    centres = design.centres(connection.start for connection in design.connections)
    penalties = np.zeros((len(ys), len(xs)), np.int64)
    reach = _PENALTY_REACH * usual_step(centres)
    if np.isinf(reach):
        # A single pad has no channels.
        return penalties
    for x, y in centres:
        columns = slice(*np.searchsorted(xs, (x - reach, x + reach)))
        rows = slice(*np.searchsorted(ys, (y - reach, y + reach)))
        nearness = np.maximum(1 - np.hypot(xs[columns] - x, ys[rows, None] - y) / reach, 0)
        penalties[rows, columns] = np.maximum(penalties[rows, columns], _MOST_PENALTY * nearness**2)
    return penalties


def with_ties_broken(lengths: Ints, tails: Ints, heads: Ints, vertex_penalties: Ints, path_count: int) -> Ints:
    """The arcs' lengths, scaled up and with the penalties of their two ends added.

    All penalties together weigh less than one unit of length, so the shortest routings stay the shortest.
    """
    scale = 2 * int(vertex_penalties.sum()) + 1
    if (int(lengths.sum()) + 2) * scale * (path_count + 4) >= _LARGEST_SUM:
        # The solver's sums could overflow, so a grid this large keeps its ties.
        # Reached by test_ties_stay_where_breaking_them_could_overflow.
        return lengths
    return lengths * scale + vertex_penalties[tails] + vertex_penalties[heads]
