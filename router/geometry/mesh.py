"""The free space of a design, as triangles.

*Half-edge* 3t + i runs from corner i of triangle t (its tail) to the next corner (its head), with the triangle on its
left. Its *twin* is the same edge in the neighbouring triangle. A *wall* is a half-edge that has no twin, since it lies
on an obstacle. A *solid* is an obstacle as the mesh takes it. Its owner is a pad's number, or one of the kinds below.
"""

from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import as_vectors, directions
from router.geometry.space import ring_edges
from router.geometry.triangles import distinct_corners, triangles_of
from router.kernels.compiled import record, records
from router.model.arrays import Floats, Geometries, Ints, Points
from router.model.design import LayerDesign

BLOCK = -1
FENCE = -2
"""The owner of the boundary and the cores, which wires may touch."""
SLIT = -3
_NO_OWNER = -4

HALF_EDGE = record("x y clearance", "twin owner")
"""`x` and `y` are the tail, and `twin` is -1 for a wall. `clearance` and `owner` are those of a wall's solid."""

HAIR = 0.02
"""In database units: how far shapes grow where they would touch in a point."""
# A wall belongs to the solids that are this near to its middle, which allows for the hair.
_WALL_REACH = 3 * HAIR
# A slit is a line, but needs an area to part the free space.
_SLIT_HALF_WIDTH = 10 * HAIR
# In pitches: what a round shape may grow by when it gives up corners.
_COARSENING_PITCHES = 0.05
# A round shape keeps at least so many sides.
_FEWEST_SIDES = 8
# In radians. Walls that turn by less are one straight line.
_LEAST_TURN = 1e-9


class Solid(NamedTuple):
    shape: shapely.Polygon
    clearance: float
    owner: int


class ConvexCorners(NamedTuple):
    """The corners at which obstacles stick out into the free space.

    Each is the tail of its `wall`. The outward normals there form a cone, which starts at the bearing `cone_start` and
    spans `cone_size`, counter-clockwise and in radians.
    """

    wall: Ints
    clearance: Floats
    cone_start: Floats
    cone_size: Floats


class Mesh:
    """A triangulation of the space inside the boundary and outside all solids.

    Attributes:
        edge: A `HALF_EDGE` for each half-edge, and `tails` their tails as points.
        parts: The connected parts of the free space. Those that no wire can use are left out.
        walls: All walls, ring by ring, in the order in which they follow each other.
        wall_index: For each half-edge, its index in the list of walls, or -1.
        next_wall: For each index in that list, the index of the wall that follows on the same ring.
        wall_ring: For each index in that list, the number of the ring, and `wall_part` that of the part.
    """

    def __init__(self, design: LayerDesign, solids: Sequence[Solid]) -> None:
        free_space = shapely.difference(design.boundary, _unite([solid.shape for solid in solids]))
        self._triangulate(design, free_space)
        if not self._walls_match_outline():
            # GEOS's triangles may miss the outline where rings touch. Shrinking the free space parts those.
            self._triangulate(design, shapely.buffer(free_space, -HAIR, join_style="mitre", mitre_limit=2))
        self._tag_walls(solids)

    @cached_property
    def twins(self) -> list[int]:
        """Each half-edge's twin, for loops in Python."""
        return self.edge["twin"].tolist()

    @cached_property
    def middles(self) -> Points:
        """The middle of each half-edge."""
        middles: Points = np.mean(self.ends(np.arange(len(self.tails))), axis=0)
        return middles

    def ends(self, half_edges: Ints) -> tuple[Points, Points]:
        """The tails and the heads."""
        return self.tails[half_edges], self.tails[next_edges(half_edges)]

    def locate(self, points: Points) -> Ints:
        """The triangle that each point lies in, or -1."""
        triangles = np.full(len(points), -1)
        point, triangle = self._triangle_tree.query(shapely.points(points), "intersects")
        triangles[point] = triangle
        return triangles

    def leaving_walls(self) -> Ints:
        """For each half-edge, the wall that leaves its tail."""
        twins = self.edge["twin"]
        walls = np.arange(len(self.edge))
        # Each half-edge first points to the next one round its tail. Pointer doubling then leads all to a wall.
        walls[twins >= 0] = next_edges(twins[twins >= 0])
        for _ in range(len(walls).bit_length()):
            walls = walls[walls]
        return walls

    def convex_corners(self) -> ConvexCorners:
        tails, heads = self.ends(self.walls)
        # The product turns each wall to its left, into the free space.
        normals = np.angle((heads - tails) @ (1j, -1))
        turns = (normals - normals[self.next_wall]) % (2 * np.pi)
        arriving = np.flatnonzero((turns > _LEAST_TURN) & (turns <= np.pi + _LEAST_TURN))
        leaving = self.next_wall[arriving]
        wall_clearance = self.edge["clearance"][self.walls]
        clearance = np.maximum(wall_clearance[arriving], wall_clearance[leaving])
        return ConvexCorners(self.walls[leaving], clearance, normals[leaving], turns[arriving])

    @cached_property
    def _triangle_tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.tails.reshape(-1, 3, 2)))

    def _triangulate(self, design: LayerDesign, free_space: shapely.Geometry) -> None:
        self.parts = _usable_parts(design, free_space)
        outline, self.next_wall, self.wall_part = ring_edges(list(self.parts)) if len(self.parts) else _NO_EDGES
        self.tails = triangles_of(self.parts).reshape(-1, 2)

        # With the corners numbered, a half-edge can be looked up by the numbers of its two ends.
        corners = distinct_corners(outline[:, :2])
        tail_corner = np.searchsorted(corners, as_vectors(self.tails))
        head_corner = tail_corner[next_edges(np.arange(len(tail_corner)))]
        keys = tail_corner * len(corners) + head_corner
        key_order = np.argsort(keys)

        def find_half_edges(tails: Ints, heads: Ints) -> Ints:
            wanted = tails * len(corners) + heads
            half_edges = key_order[np.searchsorted(keys, wanted, sorter=key_order) % max(len(keys), 1)]
            return np.where(keys[half_edges] == wanted, half_edges, -1)

        self.edge = records(HALF_EDGE, *self.tails.T, 0, find_half_edges(head_corner, tail_corner), FENCE)
        wall_tail = np.searchsorted(corners, as_vectors(outline[:, :2]))
        self.walls = find_half_edges(wall_tail, wall_tail[self.next_wall])
        indices = np.arange(len(self.walls))
        self.wall_index = np.full(len(self.edge), -1)
        self.wall_index[self.walls] = indices
        closes_ring = self.next_wall != indices + 1
        self.wall_ring = np.cumsum(np.roll(closes_ring, 1) | (indices == 0)) - 1

    def _walls_match_outline(self) -> bool:
        return bool((self.walls >= 0).all() and (self.edge["twin"] < 0).sum() == len(self.walls))

    def _tag_walls(self, solids: Sequence[Solid]) -> None:
        """Give each wall its clearance and owner. One that solids share gets the largest clearance, and a pad first."""
        sides, _, side_solid = ring_edges([solid.shape for solid in solids])
        tree = shapely.STRtree(shapely.linestrings(sides.reshape(-1, 2, 2)))
        wall_middles = shapely.points(np.mean(self.ends(self.walls), axis=0))
        wall, side = tree.query(wall_middles, "dwithin", _WALL_REACH)
        clearance = np.zeros(len(self.walls))
        np.maximum.at(clearance, wall, np.array([solid.clearance for solid in solids], float)[side_solid[side]])
        owner = np.full(len(self.walls), _NO_OWNER)
        np.maximum.at(owner, wall, np.array([solid.owner for solid in solids])[side_solid[side]])
        self.edge["clearance"][self.walls] = clearance
        # A wall that lies on no solid lies on the boundary.
        self.edge["owner"][self.walls] = np.where(owner == _NO_OWNER, FENCE, owner)


_NO_EDGES: tuple[Floats, Ints, Ints] = np.empty((0, 4)), np.empty(0, int), np.empty(0, int)


def next_edges(half_edges: Ints) -> Ints:
    """The next half-edge in the triangle of each. This is `walks.next_edge` for whole arrays."""
    return np.where(half_edges % 3 == 2, half_edges - 2, half_edges + 1)


def _unite(shapes: list[shapely.Polygon]) -> shapely.Geometry:
    valid = np.array(shapes, object)
    is_broken = ~shapely.is_valid(valid)
    valid[is_broken] = shapely.make_valid(valid[is_broken], method="structure", keep_collapsed=False)
    return shapely.disjoint_subset_union_all(valid)


def _usable_parts(design: LayerDesign, free_space: shapely.Geometry) -> Geometries:
    """The parts of the free space that are near a pad where wires start, and near one where they end."""
    parts = shapely.get_parts(shapely.orient_polygons(free_space))
    is_usable = np.ones(len(parts), bool)
    start_pads = [connection.start for connection in design.connections]
    for pads in (start_pads, design.end_pads):
        tree = shapely.STRtree(shapely.envelope([design.pads[pad].shape for pad in pads]))
        near_parts, _ = tree.query(parts, "dwithin", design.spacing)
        is_usable &= np.isin(np.arange(len(parts)), near_parts)
    return parts[is_usable]


def exact_solids(design: LayerDesign) -> list[Solid]:
    """What every legal wire keeps off, and no more. Infeasibility proofs need these."""
    solids = _pad_solids(design)
    for blocks in design.blocks:
        clearance = 0 if blocks.is_device else design.clearance_from(blocks)
        solids += [Solid(shape, clearance, BLOCK) for shape in blocks.shapes]
    return solids + _core_solids(design)


def safe_solids(design: LayerDesign, sides: int, phase: float) -> list[Solid]:
    """Solids such that a wire which keeps off them is legal.

    Round ones become polygons of `sides` sides or more, the first of which faces the bearing `phase`.
    """
    solids = _pad_solids(design) + _obstacle_solids(design)
    shapes = np.array([solid.shape for solid in solids])
    sides = max(sides, _FEWEST_SIDES)
    slack = _COARSENING_PITCHES * design.pitch(design.width)

    # Most round shapes are copies of a few, so each is moved to the origin and looked up there.
    @cache
    def coarsen_at_origin(shape_bytes: bytes) -> shapely.Polygon:
        return _coarsen(shapely.from_wkb(shape_bytes), sides, phase, slack)

    for index in np.flatnonzero(shapely.get_num_coordinates(shapes) > sides + 1):
        origin = shapely.get_coordinates(shapes[index])[0]
        cover = coarsen_at_origin(shapely.transform(shapes[index], partial(np.add, -origin)).wkb)
        solids[index] = solids[index]._replace(shape=shapely.transform(cover, partial(np.add, origin)))

    # A wall has one clearance only. So a block that is partly hidden is grown by its clearance, and needs no more.
    for index in _partly_hidden_blocks(design, solids, shapes):
        block = solids[index]
        grown = shapely.buffer(block.shape, block.clearance + 1, join_style="mitre", mitre_limit=1)
        solids[index] = Solid(grown, 0, BLOCK)
    return solids + _core_solids(design)


def slit_solids(lines: Points) -> list[Solid]:
    """A thin strip for each line (x0, y0, x1, y1)."""
    strips = shapely.buffer(shapely.linestrings(lines.reshape(-1, 2, 2)), _SLIT_HALF_WIDTH, cap_style="square")
    return [Solid(strip, 0, SLIT) for strip in strips]


def _pad_solids(design: LayerDesign) -> list[Solid]:
    return [
        Solid(pad.shape, design.spacing, number) for number, pad in enumerate(design.pads) if not pad.shape.is_empty
    ]


def _core_solids(design: LayerDesign) -> list[Solid]:
    return [Solid(core, 0, FENCE) for core in design.cores]


def _obstacle_solids(design: LayerDesign) -> list[Solid]:
    # An apron is the area round a pad on a device that only the pad's own wire may cross. It hides the pad from the
    # mesh, so it must itself keep other wires at the spacing from that.
    thinnest_apron = min((design.clearance_from(blocks) for blocks in design.blocks if blocks.is_device), default=0)
    apron_clearance = max(design.spacing - thinnest_apron, 0)
    solids = []
    for blocks in design.obstacles:
        if blocks.open_to:
            solids += [Solid(shape, apron_clearance, pad) for shape, pad in zip(blocks.shapes, blocks.open_to)]
        else:
            clearance = design.clearance_from(blocks)
            solids += [Solid(shape, clearance, BLOCK) for shape in blocks.shapes]
    return solids


def _partly_hidden_blocks(design: LayerDesign, solids: Sequence[Solid], exact_shapes: Geometries) -> Ints:
    """The indices of the blocks that touch a solid of less clearance, a core or the outside of the boundary."""
    widest_clearance = max(solid.clearance for solid in solids)
    outside = shapely.box(*design.boundary.buffer(widest_clearance + 1).bounds) - design.boundary
    covers = [*solids, *_core_solids(design), Solid(outside, 0, FENCE)]
    clearance = np.array([solid.clearance for solid in covers])
    cover, covered = shapely.STRtree(exact_shapes).query([solid.shape for solid in covers], "intersects")
    hidden = covered[clearance[cover] < clearance[covered]]
    is_block = np.array([solid.owner for solid in solids]) == BLOCK
    return np.unique(hidden[is_block[hidden]])


def _coarsen(shape: shapely.Polygon, sides: int, phase: float, slack: float) -> shapely.Polygon:
    """Cover the shape by a polygon that lies within `slack` of it. Its `sides` are doubled until it does."""
    points = as_vectors(shapely.get_coordinates(shape))
    while sides < len(points) - 1:
        normals = as_vectors(directions(sides)) * np.exp(1j * phase)
        offsets = (points[:, None] * normals.conj()).real.max(axis=0)
        # This is how far along each side it meets the next.
        along = (np.roll(offsets, -1) - offsets * np.cos(2 * np.pi / sides)) / np.sin(2 * np.pi / sides)
        corners = (offsets + 1j * along) * normals
        corners = corners[np.abs(corners - np.roll(corners, 1)) > HAIR]
        cover = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        if shapely.hausdorff_distance(cover.boundary, shape.boundary) <= slack:
            return cover
        sides *= 2
    return shape
