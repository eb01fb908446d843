"""Room beyond the rules, which a drawing gives to wires wherever there is enough."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.geometry.mesh import BLOCK, FENCE
from router.kernels.compiled import columns
from router.model.arrays import Floats, Points, Records
from router.shape.spokes import Spokes

# What is left of the room near a place, each time that wires clash there.
_YIELDING = 0.45
_LEAST_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Room:
    """`wanted` is a length at each point. Of it, wires get the share `between` each other, and so on.

    `clashes` are circles (x, y, radius) in which an earlier drawing found too little.
    """

    wanted: Callable[[Points], Floats]
    between: float
    off_pads: float
    off_blocks: float
    clashes: tuple[Floats, ...] = ()

    def yielding(self, places: Points, pitch: float) -> "Room":
        radii = (pitch + self.wanted(places)) * 1.5 ** (len(self.clashes) + 2)
        return replace(self, clashes=(*self.clashes, np.column_stack([places, radii])))

    def widen(self, spokes: Spokes, rays: Records, points: Points) -> Records:
        """The rays, each asking for as much of the room as all rays from its corner can spare."""
        sources, slack = columns(rays, "x y"), spokes.cast(rays, points, keep=False)
        _, firsts, corner = np.unique(sources @ (1, 1j), return_index=True, return_inverse=True)
        corners, share = sources[firsts], np.ones(len(firsts))
        tree = shapely.STRtree(shapely.points(corners) if self.clashes else [])
        for circles in self.clashes:
            is_near = np.zeros(len(corners), bool)
            is_near[tree.query(shapely.points(circles[:, :2]), "dwithin", circles[:, 2])[1]] = True
            share[is_near] *= _YIELDING
        owners = spokes.mesh.edge["owner"][rays["wall"]]
        first = np.select(
            [rays["width"] > 0, owners > BLOCK, owners > FENCE], [self.between, self.off_pads, self.off_blocks]
        )
        gaps = first + self.between * np.maximum(slack["wires"] - 1, 0) + max(self.off_pads, self.off_blocks)
        most = np.where(slack["wires"] > 0, np.maximum(slack["spare"], 0) / gaps, np.inf)
        least = np.full(len(corners), np.inf)
        np.minimum.at(least, corner, most)
        size = np.minimum(self.wanted(corners) * share * (share > _LEAST_SHARE), least)[corner]
        widened = rays.copy()
        widened["margin"] = first * size
        widened["extra"] = self.between * size
        return widened
