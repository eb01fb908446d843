"""Find the points and edges that come near each other at some time during a step."""

import numpy as np
import shapely

from router.model.arrays import Floats, Geometries, Ints, Mask, Vectors
from router.model.design import Design
from router.shape.rims import Rims
from router.shape.rows import reserve_of

# A long diagonal is looked up in this many boxes at most.
_MOST_BOXES = 8


class Sweep:
    """Keeps the boxes of the last step, since the next one mostly differs in few places."""

    def __init__(self, points: Vectors, rims: Rims, design: Design) -> None:
        self._points, self._heads, self._moves = points, rims.head, np.zeros(len(points), complex)
        self._reach = max(1.5 * design.spacing, design.rules.spread, design.stack.spacing) + 2 * reserve_of(design)
        self._more = np.maximum(rims.clearance - design.spacing, 0)
        edges = np.flatnonzero(rims.head != np.arange(len(points)))
        steps = points[rims.head[edges]] - points[edges]
        slants = np.minimum(np.abs(steps.real), np.abs(steps.imag))
        counts = np.clip(slants // (8 * self._reach), 1, _MOST_BOXES).astype(int)
        self._edge, self._size = np.repeat(edges, counts), 1 / np.repeat(counts, counts)
        self._first = (np.arange(len(self._edge)) - np.repeat(np.cumsum(counts) - counts, counts)) * self._size
        self._point_boxes, self._edge_boxes = np.empty(len(points), object), np.empty(len(self._edge), object)
        self._renew(np.ones(len(points), bool))

    def along(self, moves: Vectors) -> tuple[Ints, Ints]:
        """The pairs of which a part moves otherwise than in the last step."""
        is_changed, self._moves = np.abs(moves - self._moves) > 1e-3, moves
        self._renew(is_changed)
        return self.near(is_changed)

    def near(self, is_asked: Mask) -> tuple[Ints, Ints]:
        """Points and edges, of the pairs that have one of these points in them."""
        of_edge = self._with_points(is_asked)
        points, own, others = np.flatnonzero(is_asked), np.flatnonzero(of_edge), np.flatnonzero(~of_edge)
        box, point = shapely.STRtree(self._point_boxes).query(self._edge_boxes[own])
        other_box, other_point = shapely.STRtree(self._point_boxes[points]).query(self._edge_boxes[others])
        edges = self._edge[np.append(own[box], others[other_box])]
        keys = np.sort(np.append(point, points[other_point]) * len(is_asked) + edges)
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(is_asked))

    def _with_points(self, is_asked: Mask) -> Mask:
        return is_asked[self._edge] | is_asked[self._heads[self._edge]]

    def _renew(self, is_changed: Mask) -> None:
        times, own = (self._points, self._points + self._moves), self._with_points(is_changed)
        self._point_boxes[is_changed] = _boxes([at[is_changed] for at in times], self._more[is_changed])
        edge, shares = self._edge[own], (self._first[own], (self._first + self._size)[own])
        corners = [at[edge] + (at[self._heads[edge]] - at[edge]) * share for at in times for share in shares]
        self._edge_boxes[own] = _boxes(corners, self._reach + self._more[edge])


def _boxes(corners: list[Vectors], margin: Floats) -> Geometries:
    """As their diagonals, which are quicker to make and have the same bounds."""
    low, high = (
        np.column_stack([most(part(corners), axis=0) for part in (np.real, np.imag)]) + sense * margin[:, None]
        for most, sense in ((np.min, -1), (np.max, 1))
    )
    return shapely.linestrings(np.stack([low, high], axis=1))
