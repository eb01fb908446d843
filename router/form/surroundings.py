"""The room beside wires, which tells where an edit is worth making."""

import numpy as np
import shapely

from router.model.arrays import Floats, Ints, Mask
from router.shape.clearances import Clearances

# In pitches: how far to look for the edge of a crowd.
_WIDEST_CROWD = 12
# Of what a lead has gained in width: less room than this beside it is not worth a bend.
_SLACK = 0.5


class Surroundings:
    def __init__(self, clearances: Clearances) -> None:
        points, rims = clearances.points.value, clearances.rims
        ends = np.column_stack([points, points[rims.head]])
        self._edges = shapely.STRtree(shapely.linestrings(ends.real, ends.imag))
        self._rims, self._figure, self._ends = rims, clearances.figure, ends

    def _is_in_the_way(self, number: int, edges: Ints) -> Mask:
        levels, is_wire = self._rims.level[edges], self._rims.knot[edges] >= 0
        is_there = (levels == self._figure.layers[number]) | (is_wire & (self._figure.design.stack.overlap is not None))
        own = self._figure.skeletons[number].wire.connection.net.net_class.corridor
        return np.asarray(is_there & np.isin(self._rims.corridor[edges], (-1, own)))

    def heights(self, number: int, run: int, side: int, places: Floats, step: float, most: float) -> Floats:
        """The room for a loop from each of `places`: a row for that up to obstacles, and one for that up to wires."""
        skeleton, rims = self._figure.skeletons[number], self._rims
        design = skeleton.design
        heading, half = skeleton.headings[run], skeleton.halves.max()
        up, margin = 1j * side * heading, half + design.spacing
        feet = skeleton.corners[run] + heading * np.column_stack([places - margin, places + step + margin])
        feet = feet + up * (half + design.rules.snap)
        outlines = np.column_stack([feet, feet[:, ::-1] + up * (2 * most + design.spacing)])
        boxes = shapely.polygons(np.stack([outlines.real, outlines.imag], axis=2))
        box, edge = self._edges.query(boxes, "intersects")
        is_there = self._is_in_the_way(number, edge)
        box, edge = box[is_there], edge[is_there]
        inside = shapely.intersection(self._edges.geometries[edge], boxes[box])
        rooms = shapely.distance(shapely.linestrings(feet.real, feet.imag)[box], inside) - rims.clearance[edge]
        heights = np.array([np.full(len(places), most), np.full(len(places), 2 * most)])
        np.fmin.at(heights, ((rims.knot[edge] >= 0).astype(int), box), rooms)
        return np.maximum(heights, 0)

    def crowds(self, number: int, run: int, places: Floats, wanted: float) -> tuple[Ints, Floats]:
        """To the left and to the right of these places on a run: the wires that follow each other at less than the
        `wanted` gap, and the room beyond the last of them. Beside a wide lead, a gap counts for less."""
        skeleton, rims = self._figure.skeletons[number], self._rims
        design = skeleton.design
        heading, reach = skeleton.headings[run], _WIDEST_CROWD * (2 * skeleton.widest_half + wanted)
        feet, ways = np.tile(skeleton.corners[run] + heading * places, 2), np.repeat([1j, -1j], len(places)) * heading
        rays = np.column_stack([feet, feet + ways * reach])
        ray, edge = self._edges.query(shapely.linestrings(rays.real, rays.imag), "intersects")
        is_there = self._is_in_the_way(number, edge)
        ray, edge = ray[is_there], edge[is_there]
        tails, heads = ((self._ends[edge] - feet[ray, None]) / ways[ray, None]).T
        depths = tails.real - tails.imag * (heads - tails).real / np.where(
            heads.imag == tails.imag, 1, (heads - tails).imag
        )
        counts, rooms = np.zeros(len(feet), int), np.zeros(len(feet))
        for at in range(len(feet)):
            own = np.flatnonzero(ray == at)
            own = own[np.argsort(depths[own])]
            # A ray leaves metal at every other hit, and meets more at the next.
            ends = 2 - len(own) % 2
            stretches = np.diff(np.concatenate([[-depths[own][:1].sum()], depths[own], [reach] * ends]))
            gained = np.maximum(stretches[:-1:2] - skeleton.wire.width, 0)
            gaps = stretches[1::2] - gained * (design.rules.gap_ratio + _SLACK)
            is_wire = np.append(rims.knot[edge[own]] >= 0, [False] * ends)[1::2]
            counts[at] = np.argmin(is_wire & (gaps < wanted))
            rooms[at] = gaps[counts[at]] - design.spacing
        return counts.reshape(2, -1), rooms.reshape(2, -1)
