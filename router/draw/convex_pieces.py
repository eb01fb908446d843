"""Convex polygons that lie within the area which obstacles deny to centre lines. The lower bound goes round these."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import directions
from router.kernels.compiled import kernel
from router.model.arrays import Floats, Geometries, Mask, Points
from router.model.design import LayerDesign

# In database units. A line that cuts a piece by less, as one between two of its corners does, only touches it.
_TOUCHING = 0.25
# A piece is grown by an octagon that lies within the circle of its margin.
_OCTAGON = directions(8)
# A piece of more corners keeps only its outermost ones in so many directions, which lie between the usual headings.
_MOST_CORNERS = 16
_CORNER_DIRECTIONS = directions(2 * _MOST_CORNERS)[1::2]
# A shape that fills this share of its convex hull has only small dents. It is then one piece, the hull shrunk to fit,
# if that still fills the second share.
_NEARLY_CONVEX = 0.98
_LEAST_SHRUNK_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class ConvexPiece:
    """A convex polygon: the points p with `normals @ p < offsets`."""

    shape: shapely.Polygon
    corners: Points
    normals: Floats
    offsets: Floats

    def blocks(self, starts: Points, ends: Points) -> Mask:
        """For each start and each end, whether the line between them passes through the inside."""
        is_blocked = np.empty((len(starts), len(ends)), np.bool_)
        _clip_lines(self._distances_outside(starts), self._distances_outside(ends), is_blocked)
        return is_blocked

    def _distances_outside(self, points: Points) -> Floats:
        return points @ self.normals.T - self.offsets + _TOUCHING


@kernel
def _clip_lines(starts: Floats, ends: Floats, is_blocked: Mask) -> None:
    """Set `is_blocked` (m, n) where a line has a part inside a convex polygon of k sides. Takes O(mnk).

    `starts` (m, k) and `ends` (n, k) have each point's distance outside each side.
    """
    for start in range(len(starts)):
        for end in range(len(ends)):
            # The line is inside all sides so far between these two shares of its length.
            enter, leave = 0.0, 1.0
            for side in range(starts.shape[1]):
                start_outside, end_outside = starts[start, side], ends[end, side]
                if start_outside > 0 and end_outside > 0:
                    leave = -1.0
                    break
                if start_outside > 0:
                    enter = max(enter, start_outside / (start_outside - end_outside))
                elif end_outside > 0:
                    leave = min(leave, start_outside / (start_outside - end_outside))
            is_blocked[start, end] = enter < leave


class _Obstacle(NamedTuple):
    shape: shapely.Polygon
    clearance: float
    is_core: bool = False


class ObstaclePieces:
    """The pieces of a design's blocks and cores, for wires of this `half` width. They are made when first asked for."""

    def __init__(self, design: LayerDesign, pad_tree: shapely.STRtree, half: float) -> None:
        self._obstacles: list[_Obstacle] = []
        for blocks in design.blocks:
            clearance = 0 if blocks.is_device else design.clearance_from(blocks)
            self._obstacles += [_Obstacle(shape, clearance) for shape in blocks.shapes]
        self._obstacles += [_Obstacle(core, 0, is_core=True) for core in design.cores]
        self._tree = shapely.STRtree([obstacle.shape for obstacle in self._obstacles])
        self._pad_tree = pad_tree
        self._half = half
        self._reach = max((obstacle.clearance for obstacle in self._obstacles), default=0) + half
        self._pieces_by_obstacle: dict[int, list[ConvexPiece]] = {}

    def near(self, line: shapely.LineString) -> list[ConvexPiece]:
        """The pieces of all obstacles that could be in the way of this line."""
        return self._pieces_of(self._tree.query(line, "dwithin", self._reach).tolist())

    def near_any(self, lines: Geometries) -> list[ConvexPiece]:
        _, obstacles = self._tree.query(lines, "dwithin", self._reach)
        return self._pieces_of(np.unique(obstacles).tolist())

    def _pieces_of(self, obstacles: list[int]) -> list[ConvexPiece]:
        pieces = []
        for index in obstacles:
            if index not in self._pieces_by_obstacle:
                self._pieces_by_obstacle[index] = self._cut_into_pieces(self._obstacles[index])
            pieces += self._pieces_by_obstacle[index]
        return pieces

    def _cut_into_pieces(self, obstacle: _Obstacle) -> list[ConvexPiece]:
        shape = obstacle.shape
        margin = float(obstacle.clearance)
        # Where a wire ends in a pad, its centre line may come nearer than half its width.
        if not obstacle.is_core and not len(self._pad_tree.query(shape, "dwithin", margin + 2 * self._half)):
            margin += self._half
        if margin < 1:
            # Pieces must overlap, so that no line slips between two. The shape is shrunk to leave room for that.
            shape = shapely.buffer(shape, -2, join_style="mitre")
            margin = 1
        parts = [shape]
        if shape.area < (1 - 1e-12) * shape.convex_hull.area:
            parts = _convex_parts(shapely.make_valid(shape, method="structure", keep_collapsed=False))
        return [_grow_piece(part, margin) for part in parts if part.area > 0]


def _convex_parts(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Triangles; or, for a shape that is convex but for small dents, its hull shrunk to fit."""
    hull = shape.convex_hull
    if shape.area > _NEARLY_CONVEX * hull.area:
        deepest_dent = shapely.distance(hull.boundary, shapely.points(shapely.get_coordinates(shape))).max()
        shrunk = shapely.buffer(hull, -deepest_dent - 1, join_style="mitre")
        if shape.contains(shrunk) and shrunk.area > _LEAST_SHRUNK_SHARE * hull.area:
            return [shrunk]
    return list(shapely.get_parts(shapely.constrained_delaunay_triangles(shape)))


def _grow_piece(convex: shapely.Polygon, margin: float) -> ConvexPiece:
    """A piece that lies within `margin` of a convex polygon."""
    grown_points = (shapely.get_coordinates(convex)[:, None] + margin * _OCTAGON).reshape(-1, 2)
    hull = shapely.orient_polygons(shapely.convex_hull(shapely.multipoints(grown_points)))
    corners = shapely.get_coordinates(hull)[:-1]
    if len(corners) > _MOST_CORNERS:
        corners = corners[np.unique((corners @ _CORNER_DIRECTIONS.T).argmax(axis=0))]
    sides = np.roll(corners, -1, axis=0) - corners
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / np.hypot(*sides.T)[:, None]
    return ConvexPiece(shapely.Polygon(corners), corners, normals, (normals * corners).sum(axis=1))
