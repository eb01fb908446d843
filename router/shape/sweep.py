"""Find the points and edges that come near each other at some time during a step."""

import math

import numpy as np

from router.kernels.compiled import kernel
from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.design import LayerDesign
from router.model.stack import strictest
from router.shape.constraints import reserve_of
from router.shape.rims import Rims

# A long diagonal is looked up in this many boxes at most.
_MOST_BOXES = 8
_NO_BOX = np.inf, np.inf, -np.inf, -np.inf


class Sweep:
    """Keeps the boxes of the last step, since the next one mostly differs in few places.

    Each point reaches farther by its margin, which a step may change too.
    """

    def __init__(self, points: Vectors, margins: Floats, rims: Rims, design: LayerDesign) -> None:
        self._margins = self._first_margins = margins
        self._points, self._heads, self._moves = points, rims.head, np.zeros(len(points), complex)
        self._reach = max(1.5 * design.spacing, design.rules.spread, design.stack.spacing) + 2 * reserve_of(design)
        self._more = np.maximum(rims.clearance - design.spacing, 0)
        self._more += strictest(design.net_classes).section_reach * rims.is_keep_out
        edges = np.flatnonzero(rims.head != np.arange(len(points)))
        steps = points[rims.head[edges]] - points[edges]
        slants = np.minimum(np.abs(steps.real), np.abs(steps.imag))
        counts = np.clip(slants // (8 * self._reach), 1, _MOST_BOXES).astype(int)
        self._edge, self._size = np.repeat(edges, counts), 1 / np.repeat(counts, counts)
        self._first = (np.arange(len(self._edge)) - np.repeat(np.cumsum(counts) - counts, counts)) * self._size
        self._point_boxes, self._edge_boxes = np.empty((len(points), 4)), np.empty((len(self._edge), 4))
        # In strips, so that points which follow each other lie close together.
        strip = np.argsort(np.argsort(points.real, kind="stable")) // (4 * math.isqrt(len(points)))
        self._order = np.lexsort([points.imag, strip])
        self._renew(np.ones(len(points), bool))

    def along(self, moves: Vectors, margins: Floats) -> tuple[Ints, Ints]:
        """The pairs of which a part moves otherwise than in the last step."""
        margins = np.maximum(margins, self._first_margins)
        is_changed = np.abs(moves - self._moves) + np.abs(margins - self._margins) > 1e-3
        self._moves, self._margins = moves, margins
        self._renew(is_changed)
        return self.near(is_changed)

    def near(self, is_asked: Mask) -> tuple[Ints, Ints]:
        """Points and edges, of the pairs that have one of these points in them."""
        of_edge = self._with_points(is_asked)
        keys = np.append(
            self._meeting(self._order, of_edge), self._meeting(self._order[is_asked[self._order]], ~of_edge)
        )
        keys.sort()
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(is_asked))

    def _meeting(self, points: Ints, is_asked: Mask) -> Ints:
        """A key for each of these points and each edge whose box, if asked for, meets the point's."""
        leaves = 1 << len(points).bit_length()
        tree, found = np.full((2 * leaves, 4), _NO_BOX), np.empty((8 * len(is_asked), 2), np.int64)
        tree[leaves : leaves + len(points)] = self._point_boxes[points]
        while (count := _overlaps(tree, self._edge_boxes[is_asked], found)) > len(found):
            found = np.empty((count, 2), np.int64)
        return points[found[:count, 0]] * len(self._points) + self._edge[is_asked][found[:count, 1]]

    def _with_points(self, is_asked: Mask) -> Mask:
        return is_asked[self._edge] | is_asked[self._heads[self._edge]]

    def _renew(self, is_changed: Mask) -> None:
        times, own = (self._points, self._points + self._moves), self._with_points(is_changed)
        self._point_boxes[is_changed] = _boxes(
            [at[is_changed] for at in times], (self._more + self._margins)[is_changed]
        )
        edge, shares = self._edge[own], (self._first[own], (self._first + self._size)[own])
        corners = [at[edge] + (at[self._heads[edge]] - at[edge]) * share for at in times for share in shares]
        tail, head = self._margins[edge], self._margins[self._heads[edge]]
        margins = np.maximum(*(tail + (head - tail) * share for share in shares))
        self._edge_boxes[own] = _boxes(corners, self._reach + self._more[edge] + margins)


def _boxes(corners: list[Vectors], margin: Floats) -> Floats:
    """Rows (west, south, east, north)."""
    places = np.array(corners)
    xs, ys = places.real, places.imag
    return np.column_stack([xs.min(0) - margin, ys.min(0) - margin, xs.max(0) + margin, ys.max(0) + margin])


@kernel
def _overlaps(tree: Floats, boxes: Floats, found: Ints) -> int:
    """Count the pairs of a leaf and a box that meet, and write those that there is room for.

    The leaves are the second half of the `tree`. Row r is made to cover the rows 2r and 2r + 1.
    """
    leaves, count = len(tree) // 2, 0
    for node in range(leaves - 1, 0, -1):
        for side in range(2):
            tree[node, side] = min(tree[2 * node, side], tree[2 * node + 1, side])
            tree[node, side + 2] = max(tree[2 * node, side + 2], tree[2 * node + 1, side + 2])
    for box in range(len(boxes)):
        west, south, east, north, node = boxes[box, 0], boxes[box, 1], boxes[box, 2], boxes[box, 3], 1
        while node:
            if tree[node, 0] <= east and tree[node, 1] <= north and tree[node, 2] >= west and tree[node, 3] >= south:
                if node < leaves:
                    node *= 2
                    continue
                if count < len(found):
                    found[count, 0], found[count, 1] = node - leaves, box
                count += 1
            while node % 2:
                node //= 2
            node += node > 0
    return count
