"""The free space of a design, as triangles.

*Half-edge* 3t + i runs from corner i of triangle t to its next corner, with the triangle on its left.
A *wall* is a half-edge with no triangle on its other side.
"""

from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import directions
from router.geometry.space import ring_edges
from router.geometry.triangles import sorted_corners, triangles_of
from router.kernels.compiled import record, records
from router.model.arrays import Floats, Ints, Points
from router.model.design import LayerDesign

BLOCK, FENCE, SLIT = -1, -2, -3
"""What a wall belongs to, if not to a pad."""
HALF_EDGE = record("x y clearance", "twin owner")
HAIR = 0.02
"""In database units: how far shapes grow where they would touch in a point."""
# What a round shape may grow by, in pitches, when it gives up corners.
_COARSEST = 0.05


class Solid(NamedTuple):
    shape: shapely.Polygon
    clearance: float
    owner: int


class Mesh:
    """`rim` lists the walls ring by ring, with `ring` and `part` (of the free space) for each.

    Parts that no wire can use are left out.
    """

    def __init__(self, design: LayerDesign, solids: Sequence[Solid]) -> None:
        free = shapely.difference(design.boundary, _united([solid.shape for solid in solids]))
        if not self._triangulate(design, free):
            self._triangulate(design, shapely.buffer(free, -HAIR, join_style="mitre", mitre_limit=2))
        self._tag_walls(solids)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.tails.reshape(-1, 3, 2)))

    @cached_property
    def twins(self) -> list[int]:
        """For loops in Python."""
        return self.edge["twin"].tolist()

    @cached_property
    def middles(self) -> Points:
        """Of the half-edges."""
        middles: Points = np.mean(self.ends(np.arange(len(self.tails))), axis=0)
        return middles

    def ends(self, half_edges: Ints) -> tuple[Floats, Floats]:
        return self.tails[half_edges], self.tails[following(half_edges)]

    def locate(self, points: Points) -> Ints:
        """The triangle that each point lies in, or -1."""
        found = np.full(len(points), -1)
        point, triangle = self._tree.query(shapely.points(points), "intersects")
        found[point] = triangle
        return found

    def _triangulate(self, design: LayerDesign, free: shapely.Geometry) -> bool:
        """Whether the triangles match the outline, which they may not where rings touch."""
        parts = shapely.get_parts(shapely.orient_polygons(free))
        useful = np.ones(len(parts), bool)
        for pads in ([net.start for net in design.connections], design.end_pads):
            tree = shapely.STRtree(shapely.envelope([design.pads[pad].shape for pad in pads]))
            useful &= np.isin(np.arange(len(parts)), tree.query(parts, "dwithin", design.spacing)[0])
        self.parts = parts[useful]
        outline, after, self.part = ring_edges(list(self.parts)) if useful.any() else _NO_EDGES
        corners = sorted_corners(outline[:, :2])
        self.tails = triangles_of(self.parts).reshape(-1, 2)
        tail = np.searchsorted(corners, self.tails @ (1, 1j))
        head = tail[following(np.arange(len(tail)))]
        keys = tail * len(corners) + head
        order = np.argsort(keys)

        def find(tails: Ints, heads: Ints) -> Ints:
            wanted = tails * len(corners) + heads
            found = order[np.searchsorted(keys, wanted, sorter=order) % max(len(keys), 1)]
            return np.where(keys[found] == wanted, found, -1)

        self.edge = records(HALF_EDGE, *self.tails.T, 0, find(head, tail), FENCE)
        start = np.searchsorted(corners, outline[:, :2] @ (1, 1j))
        self.rim, self.after = find(start, start[after]), after
        self.ring = np.cumsum(np.roll(after != np.arange(1, len(after) + 1), 1) | (np.arange(len(after)) == 0)) - 1
        self.rim_place = np.full(len(tail), -1)
        self.rim_place[self.rim] = np.arange(len(self.rim))
        return bool((self.rim >= 0).all() and (self.edge["twin"] < 0).sum() == len(self.rim))

    def _tag_walls(self, solids: Sequence[Solid]) -> None:
        """Where solids share a wall, it has the largest clearance and belongs to the pad."""
        sides, _, solid = ring_edges([solid.shape for solid in solids])
        tree = shapely.STRtree(shapely.linestrings(sides.reshape(-1, 2, 2)))
        wall, side = tree.query(shapely.points(np.mean(self.ends(self.rim), axis=0)), "dwithin", 3 * HAIR)
        clearance, owner = np.zeros(len(self.rim)), np.full(len(self.rim), SLIT - 1)
        np.maximum.at(clearance, wall, np.array([one.clearance for one in solids], float)[solid[side]])
        np.maximum.at(owner, wall, np.array([one.owner for one in solids])[solid[side]])
        self.edge["clearance"][self.rim] = clearance
        self.edge["owner"][self.rim] = np.where(owner < SLIT, FENCE, owner)

    def leaving_walls(self) -> Ints:
        """For each half-edge, the wall that leaves its tail."""
        wall, twins = np.arange(len(self.edge)), self.edge["twin"]
        wall[twins >= 0] = following(twins[twins >= 0])
        for _ in range(len(wall).bit_length()):
            wall = wall[wall]
        return wall

    def wall_normals(self) -> Floats:
        """For each wall of the rim, the bearing of the direction into the free space."""
        tails, heads = self.ends(self.rim)
        bearings: Floats = np.angle((heads - tails) @ (1j, -1))
        return bearings

    def corners(self) -> tuple[Ints, Points, Points, Points]:
        """Convex corners: the wall that leaves each, its clearance, and the start and size of its cone of normals."""
        normals, clearance = self.wall_normals(), self.edge["clearance"][self.rim]
        turn = (normals - normals[self.after]) % (2 * np.pi)
        convex = np.flatnonzero((turn > 1e-9) & (turn <= np.pi + 1e-9))
        leaving = self.after[convex]
        return self.rim[leaving], np.maximum(clearance[convex], clearance[leaving]), normals[leaving], turn[convex]


_NO_EDGES: tuple[Floats, Ints, Ints] = np.empty((0, 4)), np.empty(0, int), np.empty(0, int)


def following(half_edges: Ints) -> Ints:
    return np.where(half_edges % 3 == 2, half_edges - 2, half_edges + 1)


def exact_solids(design: LayerDesign) -> list[Solid]:
    """What every legal wire keeps off, and no more."""
    solids = _pads(design)
    for blocks in design.blocks:
        solids += [
            Solid(shape, 0 if blocks.is_device else design.clearance_from(blocks), BLOCK) for shape in blocks.shapes
        ]
    return solids + [Solid(core, 0, FENCE) for core in design.cores]


def safe_solids(design: LayerDesign, sides: int, phase: float) -> list[Solid]:
    """Solids that a wire is legal among. Round ones become polygons of `sides` or more, the first facing `phase`."""
    solids = _pads(design)
    # An apron hides its pad, and must keep wires at the spacing from that.
    thinnest = min((design.clearance_from(blocks) for blocks in design.blocks if blocks.is_device), default=0)
    for blocks in design.obstacles:
        owners = blocks.open_to or [BLOCK] * len(blocks.shapes)
        own = max(design.spacing - thinnest, 0) if blocks.open_to else design.clearance_from(blocks)
        solids += [Solid(shape, own, owner) for shape, owner in zip(blocks.shapes, owners)]
    shapes, slack = np.array([solid.shape for solid in solids]), _COARSEST * design.pitch(design.width)
    # Most round shapes are copies of a few.
    coarser = cache(lambda outline: _coarser(shapely.from_wkb(outline), max(sides, 8), phase, slack))
    for row in np.flatnonzero(shapely.get_num_coordinates(shapes) > max(sides, 8) + 1):
        origin = shapely.get_coordinates(shapes[row])[0]
        cover = coarser(shapely.transform(shapes[row], partial(np.add, -origin)).wkb)
        solids[row] = solids[row]._replace(shape=shapely.transform(cover, partial(np.add, origin)))

    # A wall has one clearance, so a block that is partly hidden takes its own along.
    clearance = np.array([solid.clearance for solid in solids])
    outside = shapely.box(*design.boundary.buffer(clearance.max() + 1).bounds) - design.boundary
    fences = [Solid(core, 0, FENCE) for core in design.cores]
    covers = [*solids, *fences, Solid(outside, 0, FENCE)]
    cover, under = shapely.STRtree(shapes).query([solid.shape for solid in covers], "intersects")
    hidden = under[np.array([solid.clearance for solid in covers])[cover] < clearance[under]]
    for row in np.unique(hidden[np.array([solid.owner for solid in solids])[hidden] == BLOCK]):
        halo = shapely.buffer(solids[row].shape, clearance[row] + 1, join_style="mitre", mitre_limit=1)
        solids[row] = Solid(halo, 0, BLOCK)
    return solids + fences


def _pads(design: LayerDesign) -> list[Solid]:
    return [
        Solid(pad.shape, design.spacing, number) for number, pad in enumerate(design.pads) if not pad.shape.is_empty
    ]


def slit_solids(lines: Points) -> list[Solid]:
    strips = shapely.buffer(shapely.linestrings(lines.reshape(-1, 2, 2)), 10 * HAIR, cap_style="square")
    return [Solid(strip, 0, SLIT) for strip in strips]


def _united(shapes: list[shapely.Polygon]) -> shapely.Geometry:
    valid = np.array(shapes, object)
    broken = ~shapely.is_valid(valid)
    valid[broken] = shapely.make_valid(valid[broken], method="structure", keep_collapsed=False)
    return shapely.disjoint_subset_union_all(valid)


def _coarser(shape: shapely.Polygon, sides: int, phase: float, slack: float) -> shapely.Polygon:
    """The polygon with the fewest sides that covers the shape and lies within `slack` of it."""
    points = shapely.get_coordinates(shape)
    while sides < len(points) - 1:
        normals = directions(sides) @ (1, 1j) * np.exp(1j * phase)
        levels = ((points @ (1, 1j))[:, None] * normals.conj()).real.max(axis=0)
        along = (np.roll(levels, -1) - levels * np.cos(2 * np.pi / sides)) / np.sin(2 * np.pi / sides)
        corners = (levels + 1j * along) * normals
        corners = corners[np.abs(corners - np.roll(corners, 1)) > HAIR]
        cover = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        if shapely.hausdorff_distance(cover.boundary, shape.boundary) <= slack:
            return cover
        sides *= 2
    return shape
