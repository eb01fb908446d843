"""Find the narrow horizontal and vertical gaps between obstacles, in which tracks must be placed exactly."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Points
from router.planar.grid.raster import transposed

# Each wall makes a channel with so many of the nearest walls opposite: the second may face another stretch of it.
_PARTNERS_PER_WALL = 2
_EAST = 1
_WEST = -1


@dataclass(frozen=True)
class Channel:
    """A gap in which tracks of `axis` fit from `low` to `high`. It runs from `start` to `end` along those tracks."""

    axis: int
    low: float
    high: float
    start: float
    end: float
    is_between_pads: bool

    @property
    def play(self) -> float:
        return self.high - self.low

    def distance_to(self, points: Points) -> float:
        """The distance to the nearest of these points."""
        across = points[:, self.axis]
        along = points[:, 1 - self.axis]
        beside = np.abs(across - np.clip(across, self.low, self.high))
        beyond = np.abs(along - np.clip(along, self.start, self.end))
        return float(np.hypot(beside, beyond).min(initial=np.inf))


class _Walls(NamedTuple):
    """Upright edges and tips of obstacles that all face one way.

    Attributes:
        track: The x of the nearest centre line that keeps its clearance.
        start, end: The range of y in which that holds.
        edge: The row among the obstacles' edges.
    """

    track: Floats
    start: Floats
    end: Floats
    edge: Ints

    def take(self, rows: Ints) -> "_Walls":
        return _Walls(self.track[rows], self.start[rows], self.end[rows], self.edge[rows])


def find_channels(space: Space, half_width: float, most_play: float) -> list[Channel]:
    """The gaps that hold a wire of this half width, and leave its centre line at most this play."""
    solids = space.edge_table()
    successors = space.static_edges["following"]
    is_pad = space.static_edges["owner"] < space.fence
    channels = []
    for axis in range(2):
        # The second axis is the first of the transposed layout. Transposing reverses each edge, so what was its
        # successor comes before it.
        edges = solids if axis == 0 else transposed(solids)
        following = successors if axis == 0 else np.argsort(successors)
        left = _find_walls(edges, following, half_width, facing=_EAST)
        right = _find_walls(edges, following, half_width, facing=_WEST)
        if not len(left.edge) or not len(right.edge):
            continue
        left, right = _pair_walls(edges, left, right, half_width, most_play)
        starts = np.maximum(left.start, right.start)
        ends = np.minimum(left.end, right.end)
        are_pads = is_pad[left.edge] & is_pad[right.edge]
        for low, high, start, end, is_between_pads in zip(
            left.track.tolist(), right.track.tolist(), starts.tolist(), ends.tolist(), are_pads.tolist()
        ):
            if low <= high:
                channels.append(Channel(axis, low, high, start, end, is_between_pads))
    return channels


def _find_walls(edges: Floats, following: Ints, half_width: float, facing: int) -> _Walls:
    """The walls that face _EAST or _WEST, among rows (x0, y0, x1, y1, clearance) with the obstacle on their left."""
    x0, y0, x1, y1, clearance = edges.T
    dx = (x1 - x0) * facing
    dy = (y1 - y0) * facing
    is_upright = (dx == 0) & (dy > 0)
    # A tip is a convex corner at the head of an edge, where the outline turns back.
    is_tip = (dx > 0) & (dx[following] < 0) & (dx * dy[following] - dy * dx[following] > 0)
    rows = np.flatnonzero(is_upright | is_tip)
    bottom, top = np.sort([np.where(is_tip[rows], y1[rows], y0[rows]), y1[rows]], axis=0)
    return _Walls(x1[rows] + facing * (clearance[rows] + half_width), bottom - half_width, top + half_width, rows)


def _pair_walls(
    edges: Floats, left: _Walls, right: _Walls, half_width: float, most_play: float
) -> tuple[_Walls, _Walls]:
    """Pair each left wall with the nearest right walls opposite it. Both results have a row for each pair."""
    _, _, head_x, _, clearance = edges.T
    tree = shapely.STRtree(shapely.box(right.track, right.start, right.track, right.end))
    # A wall that is too near for any wire makes no channel, but must be found, since it hides those behind it.
    overlap = 2 * (half_width + clearance.max())
    lefts, rights = tree.query(shapely.box(left.track - overlap, left.start, left.track + most_play, left.end))
    is_opposite = head_x[right.edge[rights]] > head_x[left.edge[lefts]]
    lefts, rights = lefts[is_opposite], rights[is_opposite]
    order = np.lexsort([right.track[rights], lefts])
    lefts, rights = lefts[order], rights[order]
    is_nearest = np.arange(len(lefts)) - np.searchsorted(lefts, lefts) < _PARTNERS_PER_WALL
    lefts, rights = lefts[is_nearest], rights[is_nearest]
    return left.take(lefts), right.take(rights)
