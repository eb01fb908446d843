"""A lower bound on the length of every legal routing at the design's angles, on any grid or none.

Each net is taken alone, as a line without width that keeps out of some convex pieces of the blocks
and the core. Leaving obstacles out, or shrinking them, can only lower the bound. A taut line is
shortest in every norm at once, so a visibility graph finds it for all three kinds of angles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.geometry.plane import MODES, directions, span
from router.kernels.assignment import cheapest_assignment
from router.kernels.compiled import kernel
from router.model.arrays import Floats, Mask, Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net, Pad

_MOST_PIECES = 16
_MOST_CORNERS = 16
_REASSIGNMENTS = 3
_DIRECTIONS = directions(256)


@dataclass(frozen=True, eq=False)
class _Piece:
    """A convex polygon: the points p with `normals @ p < levels`."""

    shape: shapely.Polygon
    corners: Points
    normals: Floats
    levels: Floats

    def blocks(self, starts: Floats, ends: Points) -> Mask:
        """For each start and each end, whether the line between them passes through the inside."""
        blocked = np.empty((len(starts), len(ends)), np.bool_)
        _pass_through(starts @ self.normals.T - self.levels + 0.25, ends @ self.normals.T - self.levels + 0.25, blocked)
        return blocked


@kernel
def _pass_through(starts: Floats, ends: Points, blocked: Mask) -> None:
    """Each row has a point's distances outside the sides of a convex polygon."""
    for start in range(len(starts)):
        for end in range(len(ends)):
            enter, leave = 0.0, 1.0
            for side in range(starts.shape[1]):
                one, other = starts[start, side], ends[end, side]
                if one > 0 and other > 0:
                    leave = -1.0
                    break
                if one > 0:
                    enter = max(enter, one / (one - other))
                elif other > 0:
                    leave = min(leave, one / (one - other))
            blocked[start, end] = enter < leave


def lower_bound(job: Design, nets: Sequence[Connection]) -> float:
    """The bound for these nets. With a free pairing it holds for every choice of outer pads."""
    if not nets:
        return 0
    thinnest = min(job.stack.routing_layers, key=lambda level: level.least.spacing)
    design = job.with_arcs().focused_on(thinnest.layer)
    if len(design.stack.routing_layers) > 1:
        everywhere = tuple(blocks for blocks in design.keep_outs if blocks.layer is None)
        design = replace(design, keep_outs=everywhere, pads=tuple(map(_whole, design.pads)))
    bounds = _Bounds(design, min(net.width_on(level) for net in nets for level in design.stack.routing_layers))
    if design.pairing == "nets":
        trees = {row.net: row.width for row in nets if row.net.branches}
        pairs = float(bounds.between([row.pads for row in nets if not row.net.branches]).sum())
        return pairs + sum(_tree_bound(design, net, width) for net, width in trees.items())
    outer = design.outer_ring
    behind, ahead = bounds.extents(outer)[0], bounds.extents([net.start for net in nets])[1]
    table = np.array([np.maximum(behind - own, 0).max(axis=1) for own in ahead])
    is_known, every = np.zeros(table.shape, bool), np.arange(len(table))
    for _ in range(_REASSIGNMENTS):
        chosen = cheapest_assignment(table)
        rows = np.flatnonzero(~is_known[every, chosen]).tolist()
        columns = chosen[rows]
        table[rows, columns] = bounds.between([(nets[row].start, outer[at]) for row, at in zip(rows, columns)])
        is_known[rows, columns] = True
    return float(table[every, cheapest_assignment(table)].sum())


def _whole(pad: Pad) -> Pad:
    """The pad with all that it covers on any level."""
    if all(twin.shape is pad.shape for twin in pad.on_other_layers):
        return pad
    return replace(pad, shape=shapely.multipolygons([own.shape for own in (pad, *pad.on_other_layers)]).convex_hull)


def _tree_bound(design: Design, net: Net, width: int) -> float:
    """Half the shortest spanning tree of the gaps between the pads, since a walk round any tree passes it twice."""
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import, and rarely needed

    shapes = np.array([design.pads[pad].shape for pad in net.pads])
    gaps = shapely.distance(shapes[:, None], shapes.copy())
    # A row that is connected needs no wire, even if its metal is too thin for the net's other rows.
    for group in (*net.joined, *(row.pads for row in design.existing_connections if row.net == net)):
        gaps[np.ix_(*[np.isin(net.pads, group)] * 2)] = 0
    # SciPy takes a length of zero for no edge.
    total = float(minimum_spanning_tree(gaps + 1).sum()) - (len(shapes) - 1)
    # A branch is measured only up to the side of the wire that it joins.
    return max(total / 2 - len(shapes) * width, 0)


class _Bounds:
    def __init__(self, design: LayerDesign, width: int) -> None:
        self.design, self.half = design, width / 2
        self.steps = {"90": _DIRECTIONS[::64], "45": _DIRECTIONS[::32], "any": _DIRECTIONS}[design.rules.angles]
        # No wire gains more than its own length along any of these vectors.
        self.gauges = _DIRECTIONS / (_DIRECTIONS @ self.steps.T).max(axis=1, keepdims=True)
        self.shapes = [shape for blocks in design.blocks for shape in blocks.shapes]
        self.clearance = [
            0 if blocks.is_device else design.clearance_from(blocks) for blocks in design.blocks for _ in blocks.shapes
        ]
        self.shapes += design.cores
        self.clearance += [-1] * len(design.cores)
        self.tree, self.pads = (shapely.STRtree(self.shapes), shapely.STRtree([pad.shape for pad in design.pads]))
        self.reach = max(self.clearance, default=0) + self.half
        self._pieces: dict[int, list[_Piece]] = {}

    def extents(self, pads: Sequence[int]) -> tuple[Floats, Floats]:
        """Each pad's least and greatest level along each gauge."""
        levels = [shapely.get_coordinates(shape) @ self.gauges.T for shape in self.pads.geometries[list(pads)]]
        return np.array([own.min(axis=0) for own in levels]), np.array([own.max(axis=0) for own in levels])

    def between(self, pairs: Sequence[Sequence[int]]) -> Floats:
        """The bound for each pair of pads."""
        if not pairs:
            return np.empty(0)
        shapes, extents = self.pads.geometries[np.array(pairs)], [self.extents(pads) for pads in zip(*pairs)]
        bounds: Floats = np.maximum((extents[1][0] - extents[0][1]).max(axis=1), 0)
        lines = shapely.shortest_line(*shapes.T)
        near = np.unique(self.tree.query(lines, "dwithin", self.reach)[1]).tolist()
        pieces = shapely.STRtree([piece.shape for shape in near for piece in self.pieces(shape)])
        for row in np.unique(pieces.query(lines, "intersects")[0]):
            own = [(behind[row], ahead[row]) for behind, ahead in extents]
            bounds[row] = self._around_blocks(list(shapes[row]), own, float(bounds[row]), lines[row])
        return bounds

    def _around_blocks(
        self, ends: list[shapely.Polygon], extents: list[tuple[Floats, Floats]], direct: float, line: shapely.LineString
    ) -> float:
        """Add the pieces that the shortest line runs into, until it runs into no more."""
        best, pieces = direct, list[_Piece]()
        while len(pieces) < _MOST_PIECES:
            near = [piece for shape in self.tree.query(line, "dwithin", self.reach) for piece in self.pieces(shape)]
            near = [piece for piece in near if piece not in pieces]
            depth = shapely.length(shapely.intersection(line, [piece.shape for piece in near])) if near else []
            hit = [near[index] for index in np.argsort(depth)[::-1][:4] if depth[index] > 1]
            if not hit:
                break
            pieces += hit
            length, bends = self._taut(ends, extents, direct, pieces)
            if not len(bends):
                break
            tips = [
                shapely.shortest_line(end, shapely.Point(bend)).coords[0] for end, bend in zip(ends, bends[[0, -1]])
            ]
            best, line = max(best, length), shapely.LineString([tips[0], *bends, tips[1]])
        return best

    def _taut(
        self, ends: list[shapely.Polygon], extents: list[tuple[Floats, Floats]], direct: float, pieces: list[_Piece]
    ) -> tuple[float, Floats]:
        """The shortest line's length and bends. A pad counts as seen unless one piece hides all of it."""
        hulls = [_hull(end) for end in ends]
        if not any(piece.blocks(*hulls).all() for piece in pieces):
            return direct, np.empty((0, 2))
        nodes = np.vstack([piece.corners for piece in pieces])
        levels, legs = nodes @ self.gauges.T, []
        for hull, (_, ahead) in zip(hulls, extents):
            hidden = np.any([piece.blocks(nodes, hull).all(axis=1) for piece in pieces], axis=0)
            legs.append(np.where(hidden, np.inf, np.maximum(levels - ahead, 0).max(axis=1)))
        hops = span(MODES[self.design.rules.angles], *(nodes[:, None] - nodes).transpose(2, 0, 1))
        hops[np.any([piece.blocks(nodes, nodes) for piece in pieces], axis=0)] = np.inf
        # Plain rings come here too, and would wait longer for SciPy's import than for all of these rounds.
        reach, parent = legs[0], np.full(len(nodes), -1)
        while (better := (offers := reach[:, None] + hops).min(axis=0) < reach - 1e-3).any():
            reach, parent = (
                np.where(better, offers.min(axis=0), reach),
                np.where(better, offers.argmin(axis=0), parent),
            )
        chain = [int((reach + legs[1]).argmin())]
        length = float(reach[chain[0]] + legs[1][chain[0]])
        while parent[chain[-1]] >= 0:
            chain.append(parent[chain[-1]])
        return (length, nodes[chain[::-1]]) if length < np.inf else (direct, np.empty((0, 2)))

    def pieces(self, index: int) -> list[_Piece]:
        """Convex polygons inside the area that an obstacle denies to centre lines."""
        if index not in self._pieces:
            shape, margin = self.shapes[index], float(self.clearance[index])
            if margin < 0:
                margin = 0
            elif not len(self.pads.query(shape, "dwithin", margin + 2 * self.half)):
                margin += self.half
            # Pieces overlap by a hair, so that no line slips between two.
            if margin < 1:
                shape, margin = shapely.buffer(shape, -2, join_style="mitre"), 1
            parts = [shape]
            if shape.area < (1 - 1e-12) * shape.convex_hull.area:
                solid = shapely.make_valid(shape, method="structure", keep_collapsed=False)
                parts = _convex_parts(solid)
            self._pieces[index] = [_piece(part, margin) for part in parts if part.area > 0]
        return self._pieces[index]


def _convex_parts(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """Triangles; or, for a shape that is convex but for small dents, its hull shrunk to fit."""
    hull = shape.convex_hull
    if shape.area > 0.98 * hull.area:
        dent = shapely.distance(hull.boundary, shapely.points(shapely.get_coordinates(shape))).max()
        shrunk = shapely.buffer(hull, -dent - 1, join_style="mitre")
        if shape.contains(shrunk) and shrunk.area > 0.9 * hull.area:
            return [shrunk]
    return list(shapely.get_parts(shapely.constrained_delaunay_triangles(shape)))


def _piece(convex: shapely.Polygon, margin: float) -> _Piece:
    grown = (shapely.get_coordinates(convex)[:, None] + margin * _DIRECTIONS[::32]).reshape(-1, 2)
    corners = shapely.get_coordinates(shapely.orient_polygons(shapely.convex_hull(shapely.multipoints(grown))))[:-1]
    if len(corners) > _MOST_CORNERS:
        corners = corners[np.unique((corners @ _DIRECTIONS[8 :: 256 // _MOST_CORNERS].T).argmax(axis=0))]
    sides = np.roll(corners, -1, axis=0) - corners
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / np.hypot(*sides.T)[:, None]
    return _Piece(shapely.Polygon(corners), corners, normals, (normals * corners).sum(axis=1))


def _hull(pad: shapely.Polygon) -> Floats:
    """The corners of a simple convex polygon round the pad."""
    hull = pad.convex_hull
    return shapely.get_coordinates(hull if shapely.get_num_coordinates(hull) <= 9 else shapely.oriented_envelope(hull))[
        :-1
    ]
