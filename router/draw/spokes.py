"""How far each wire must stay from each corner, given the wires that lie between.

Each wire that a ray has to cross gets a *spoke*: the stretch of the ray that the wires before it need, from its *root*
at the corner to its *tip*. The wire's centre line must pass beyond the tip. So each wire can be pulled taut by itself,
and still leaves room for all the others.

A *position* tells places along a wire apart where it passes the same area twice. It counts the steps of the wire's
walk: n is on the edge of step n, and n + 0.5 in the triangle after it.
"""

import numpy as np

from router.draw.clearance_hull import ClearanceHull
from router.draw.ray_casting import NO_SPOKE, SLACK, STORED_SPOKE, Scene, SpokeStore, cast_rays
from router.geometry.mesh import Mesh
from router.geometry.sketch import WireOrder
from router.geometry.walks import NUDGE, new_walk
from router.kernels.compiled import kernel, record
from router.model.arrays import Ints, Points, Records

SPOKE = record("x y root_x root_y position low high side")
"""A spoke with its tip at (x, y).

The wire passes the tip at `position`, and the whole spoke between the positions `low` and `high`. `side` is 1 if the
root lies on the wire's left, and -1 if on its right.
"""
NO_SPOKES = np.empty(0, SPOKE)
_FIRST_CAPACITY = 1 << 14


class Spokes:
    """The spokes that have been cast so far on the wires of a sketch, which have these `widths`."""

    def __init__(self, mesh: Mesh, order: WireOrder, hull: ClearanceHull, widths: Ints) -> None:
        self.mesh = mesh
        self.hull = hull
        self.widths = widths.astype(np.float64)
        self._scene = Scene(mesh.edge, order, hull, self.widths, np.zeros(len(widths), np.bool_), new_walk(mesh))
        self._stored = np.empty(_FIRST_CAPACITY, STORED_SPOKE)
        self._used = 0
        self._latest_by_wire = np.full(len(widths), NO_SPOKE)
        self._before_last_cast = self._latest_by_wire.copy(), self._used
        self._gathered = np.empty(0, SPOKE)

    def mark_drawn(self, wire: int) -> None:
        """From now on this wire shields those behind it from new spokes, since it casts rays of its own."""
        self._scene.is_drawn[wire] = True

    def cast(self, rays: Records, points: Points, keep: bool = True) -> Records:
        """Cast rays, and return the `SLACK` of each. With `keep`, their spokes bind the wires from now on.

        `points` holds the polylines that lead to the rays' sources.
        """
        self._before_last_cast = self._latest_by_wire.copy(), self._used
        slack = np.zeros(len(rays), SLACK)
        points = points + NUDGE
        done = 0
        while True:
            store = SpokeStore(self._stored, self._latest_by_wire, keep)
            finished, self._used = cast_rays(self._scene, rays[done:], points, store, self._used, slack[done:])
            done += finished
            if done == len(rays):
                return slack
            # Large jobs outgrow the store, as in `test_wires_through_fill_are_clean_and_optimal_on_the_grid`.
            self._stored.resize(3 * len(self._stored) // 2, refcheck=False)

    def undo_last_cast(self) -> None:
        self._latest_by_wire, self._used = self._before_last_cast

    def of_wire(self, wire: int) -> Records:
        """A wire's spokes as `SPOKE` records, the latest first. They are valid until the next call."""
        count = _gather(self._stored, self._latest_by_wire[wire], self._gathered)
        if count > len(self._gathered):
            self._gathered = np.empty(2 * count, SPOKE)
            _gather(self._stored, self._latest_by_wire[wire], self._gathered)
        return self._gathered[:count]


@kernel
def _gather(stored: Records, latest: int, spokes: Records) -> int:
    """Unpack the chain that starts at `stored[latest]` into `spokes`, as far as they have room.

    Returns the length of the whole chain, in time proportional to it.
    """
    count = 0
    index = latest
    while index != NO_SPOKE:
        source = stored[index]
        if count < len(spokes):
            spoke = spokes[count]
            root = stored[source.root]
            spoke.x, spoke.y = source.x, source.y
            spoke.root_x, spoke.root_y = root.x, root.y
            spoke.position = source.position
            spoke.low, spoke.high = source.low, source.high
            spoke.side = source.side
        count += 1
        index = source.earlier
    return count
