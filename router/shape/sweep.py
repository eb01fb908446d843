"""Find the points and edges that come near each other at some time during a step, by their bounding boxes."""

import math

import numpy as np

from router.kernels.compiled import kernel
from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.stack import strictest
from router.shape.scene import Scene
from router.skeleton.skeleton import rounding_reserve

# In spacings: how far to look for neighbours, so that a gap is found a little before it binds.
_SEARCH_SPACINGS = 1.5
# The box of a long diagonal would take in much that is far from it. So it is cut into parts whose boxes are about so
# many search distances across, but into no more than `_MAX_PARTS`.
_PART_SIZE = 8
_MAX_PARTS = 8
# A strip holds so many times the square root of the number of points. Tuned; it affects only the speed.
_STRIP_SIZE = 4
# In database units: a point whose move and margin have changed by less is not looked up again.
_LEAST_CHANGE = 1e-3
# The first guess at the number of points in the box of each part.
_HITS_PER_PART = 8
_EMPTY_BOX = (np.inf, np.inf, -np.inf, -np.inf)


class Sweep:
    """The boxes that the points and the parts of edges sweep out in a step, which at first is zero.

    They are kept from one trial step to the next, since those mostly differ in few places.
    """

    def __init__(self, scene: Scene) -> None:
        design = scene.design
        outlines = scene.outlines
        points = scene.points.value
        self._points = points
        self._heads = outlines.head
        self._moves = np.zeros(len(points), complex)
        self._first_margins = scene.margins.value
        self._margins = scene.margins.value
        # This much is added to every edge's box. What a point or an edge needs beyond that is added to its own box.
        self._search_distance = max(_SEARCH_SPACINGS * design.spacing, design.rules.spread, design.stack.spacing)
        self._search_distance += 2 * rounding_reserve(design)
        self._extra_clearance = np.maximum(outlines.clearance - design.spacing, 0)
        self._extra_clearance[outlines.is_keep_out] += strictest(design.net_classes).section_reach

        edges = np.flatnonzero(outlines.head != np.arange(len(points)))
        vectors = points[outlines.head[edges]] - points[edges]
        box_thickness = np.minimum(np.abs(vectors.real), np.abs(vectors.imag))
        part_counts = np.clip(box_thickness // (_PART_SIZE * self._search_distance), 1, _MAX_PARTS).astype(int)
        # For each part: its edge, and the fractions of that edge at which it starts and ends.
        self._part_edge = np.repeat(edges, part_counts)
        part_size = 1 / np.repeat(part_counts, part_counts)
        first_part = np.repeat(np.cumsum(part_counts) - part_counts, part_counts)
        self._part_start = (np.arange(len(self._part_edge)) - first_part) * part_size
        self._part_end = self._part_start + part_size

        # The points are sorted in vertical strips, so that those which share a node of the search tree lie together.
        x_rank = np.argsort(np.argsort(points.real, kind="stable"))
        strip = x_rank // (_STRIP_SIZE * math.isqrt(len(points)))
        self._point_order = np.lexsort([points.imag, strip])

        self._point_boxes = np.empty((len(points), 4))
        self._part_boxes = np.empty((len(self._part_edge), 4))
        self._update_boxes(np.ones(len(points), bool))

    def try_step(self, moves: Vectors, margins: Floats) -> tuple[Ints, Ints]:
        """Like `find_near`, for the points that get another move or margin than in the last trial step."""
        margins = np.maximum(margins, self._first_margins)
        is_changed = np.abs(moves - self._moves) + np.abs(margins - self._margins) > _LEAST_CHANGE
        self._moves = moves
        self._margins = margins
        self._update_boxes(is_changed)
        return self.find_near(is_changed)

    def find_near(self, is_asked: Mask) -> tuple[Ints, Ints]:
        """The points and edges whose boxes meet, where the point or an end of the edge is asked for.

        The two arrays are sorted by point and then by edge, and no combination comes twice.
        """
        is_asked_part = self._parts_with(is_asked)
        asked_points = self._point_order[is_asked[self._point_order]]
        keys = np.append(
            self._find_keys(self._point_order, is_asked_part), self._find_keys(asked_points, ~is_asked_part)
        )
        keys.sort()
        return np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(self._points))

    def _find_keys(self, points: Ints, is_chosen_part: Mask) -> Ints:
        """The key point * point count + edge, wherever the box of one of these points meets that of a chosen part."""
        leaf_count = 1 << len(points).bit_length()
        tree = np.full((2 * leaf_count, 4), _EMPTY_BOX)
        tree[leaf_count : leaf_count + len(points)] = self._point_boxes[points]
        part_boxes = self._part_boxes[is_chosen_part]
        hits = np.empty((_HITS_PER_PART * len(self._part_edge), 2), np.int64)
        hit_count = _find_overlaps(tree, part_boxes, hits)
        if hit_count > len(hits):
            # Arcs and dense bundles put many points in each box. The kernel cannot allocate, so it runs once more.
            # See `test_the_sweep_finds_every_point_within_the_spacing_of_an_edge`.
            hits = np.empty((hit_count, 2), np.int64)
            _find_overlaps(tree, part_boxes, hits)
        leaves, parts = hits[:hit_count].T
        return points[leaves] * len(self._points) + self._part_edge[is_chosen_part][parts]

    def _parts_with(self, is_chosen_point: Mask) -> Mask:
        """The parts of the edges that start or end at one of these points."""
        return is_chosen_point[self._part_edge] | is_chosen_point[self._heads[self._part_edge]]

    def _update_boxes(self, is_changed: Mask) -> None:
        before_and_after = (self._points, self._points + self._moves)
        point_growth = (self._extra_clearance + self._margins)[is_changed]
        self._point_boxes[is_changed] = _boxes_round([points[is_changed] for points in before_and_after], point_growth)

        is_changed_part = self._parts_with(is_changed)
        tails = self._part_edge[is_changed_part]
        heads = self._heads[tails]
        part_ends = []
        margins = []
        for fraction in (self._part_start[is_changed_part], self._part_end[is_changed_part]):
            part_ends += [points[tails] + (points[heads] - points[tails]) * fraction for points in before_and_after]
            margins.append(self._margins[tails] + (self._margins[heads] - self._margins[tails]) * fraction)
        part_growth = self._search_distance + self._extra_clearance[tails] + np.maximum(*margins)
        self._part_boxes[is_changed_part] = _boxes_round(part_ends, part_growth)


def _boxes_round(point_arrays: list[Vectors], growth: Floats) -> Floats:
    """Row i is (west, south, east, north) of the box round entry i of every array, grown on all sides."""
    points = np.array(point_arrays)
    x = points.real
    y = points.imag
    return np.column_stack([x.min(0) - growth, y.min(0) - growth, x.max(0) + growth, y.max(0) + growth])


@kernel
def _find_overlaps(tree: Floats, boxes: Floats, hits: Ints) -> int:
    """Find each leaf of a tree that meets each of the `boxes`. All boxes are rows of (west, south, east, north).

    `tree` has the shape (2n, 4), where n is a power of two, and the caller fills its last n rows, the leaves. The
    kernel overwrites rows 1 to n - 1, so that row r covers the rows 2r and 2r + 1. It writes (leaf, box) to the rows of
    `hits`, as far as there is room.

    Returns the number of hits. If that exceeds the room, the caller must call again with more. Takes O(n), and about
    O(log n) for each box and each hit if neighbouring leaves lie close together.
    """
    leaf_count = len(tree) // 2
    for node in range(leaf_count - 1, 0, -1):
        for axis in range(2):
            tree[node, axis] = min(tree[2 * node, axis], tree[2 * node + 1, axis])
            tree[node, axis + 2] = max(tree[2 * node, axis + 2], tree[2 * node + 1, axis + 2])

    hit_count = 0
    for box in range(len(boxes)):
        west = boxes[box, 0]
        south = boxes[box, 1]
        east = boxes[box, 2]
        north = boxes[box, 3]
        # The search is depth first. It needs no stack, since a node's number tells where to go on.
        node = 1
        while node:
            if tree[node, 0] <= east and tree[node, 1] <= north and tree[node, 2] >= west and tree[node, 3] >= south:
                if node < leaf_count:
                    node *= 2
                    continue
                if hit_count < len(hits):
                    hits[hit_count, 0] = node - leaf_count
                    hits[hit_count, 1] = box
                hit_count += 1
            # Climb out of all right children, and go to the next sibling. Above the root, the node is 0.
            while node % 2:
                node //= 2
            if node:
                node += 1
    return hit_count
