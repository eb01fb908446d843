"""Find the narrow horizontal and vertical gaps between obstacles, where tracks must be exact."""

from dataclasses import dataclass

import numpy as np
import shapely

from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Points
from router.planar.grid.raster import transposed


@dataclass(frozen=True)
class Channel:
    """Centre lines fit from `low` to `high` on `axis`, along `start` to `end` of the other axis."""

    axis: int
    low: float
    high: float
    start: float
    end: float
    between_pads: bool

    def distance_to(self, points: Points) -> float:
        across = np.abs(points[:, self.axis] - np.clip(points[:, self.axis], self.low, self.high))
        along = np.abs(points[:, 1 - self.axis] - np.clip(points[:, 1 - self.axis], self.start, self.end))
        return float(np.hypot(across, along).min(initial=np.inf))


def find_channels(space: Space, half: float, widest: float) -> list[Channel]:
    """The gaps in which centre lines have a play of `widest` or less."""
    solids, successor = space.solids(), space.static["following"]
    is_pad = space.static["owner"] < space.fence
    channels = []
    for axis, edges in enumerate([solids, transposed(solids)]):
        # Transposing reverses each edge, so what was its successor comes before it.
        following = successor if axis == 0 else np.argsort(successor)
        east, west = (_walls(edges, following, half, facing) for facing in (1, -1))
        if not len(east) or not len(west):
            continue
        tree = shapely.STRtree(shapely.box(west[:, 0], west[:, 1], west[:, 0], west[:, 2]))
        lookback = 2 * (half + edges[:, 4].max())
        one, other = tree.query(shapely.box(east[:, 0] - lookback, east[:, 1], east[:, 0] + widest, east[:, 2]))
        ahead = edges[west[other, 3].astype(int), 2] > edges[east[one, 3].astype(int), 2]
        one, other = one[ahead], other[ahead]
        order = np.lexsort([west[other, 0], one])
        one, other = one[order], other[order]
        # Each wall pairs with its nearest partners: the next may face another stretch of it.
        rank = np.arange(len(one)) - np.searchsorted(one, one)
        for a, b in zip(east[one[rank < 2]].tolist(), west[other[rank < 2]].tolist()):
            if a[0] <= b[0]:
                pads = bool(is_pad[int(a[3])] and is_pad[int(b[3])])
                channels.append(Channel(axis, a[0], b[0], max(a[1], b[1]), min(a[2], b[2]), pads))
    return channels


def _walls(edges: Floats, following: Ints, half: float, facing: int) -> Floats:
    """Rows (nearest track, from y, to y, edge) for upright edges and tips that face east (1) or west."""
    dx, dy = ((edges[:, 2:4] - edges[:, :2]) * facing).T
    upright = (dx == 0) & (dy > 0)
    tip = (dx > 0) & (dx[following] < 0) & (dx * dy[following] - dy * dx[following] > 0)
    found = np.flatnonzero(upright | tip)
    ends = np.sort([np.where(tip[found], edges[found, 3], edges[found, 1]), edges[found, 3]], axis=0)
    return np.column_stack([edges[found, 2] + facing * (edges[found, 4] + half), ends[0] - half, ends[1] + half, found])
