"""What only shows once wires are merged with the pads that they end on, as a foundry's deck merges them."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.checks.rules import CORNER_ANGLE
from router.errors import Problem
from router.geometry.regions import to_region
from router.model.design import LayerDesign
from router.model.names import position_text

# The corners of a wire's end turn by about a right angle.
_END_CORNER = np.radians(80)
# In database units: what merging can take from a slanted width.
_ROUNDING = 2


class Contact(NamedTuple):
    """A wire that may end on pads, and the least width of its net there."""

    net: str
    shape: shapely.Polygon
    width: int


def junction_violations(level: LayerDesign, wires: Sequence[Contact]) -> Iterator[Problem]:
    if wires:
        yield from _spurs(level, wires)
    if wires and level.rules.has_stated_grid:
        yield from _off_grid(level, wires)


def _spurs(level: LayerDesign, wires: Sequence[Contact]) -> Iterator[Problem]:
    """A corner that pokes out of a pad makes a spur with the pad's edge, though neither is too narrow by itself."""
    pads = shapely.STRtree([pad.drawn for pad in level.pads])
    tree = shapely.STRtree([wire.shape for wire in wires])
    for number, pad in _corners_beside_pads(wires, pads):
        wire, shape = wires[number], pads.geometries[pad]
        old, new = to_region([shape]), to_region(tree.geometries[tree.query(shape, "intersects")]).merged()
        how = wire.width - _ROUNDING, False, db.Metrics.Euclidian, CORNER_ANGLE
        # Where a pad is narrower than its wire by itself, as a pin may be, the wire is not at fault.
        new_sides, old_sides = new.edges() - old, (old.edges() - new).not_interacting(old.width_check(*how).polygons(1))
        for pair in (old + new).merged().width_check(*how).each():
            if any(
                _lies_on(a, new_sides) and _lies_on(b, old_sides) for a, b in permutations((pair.first, pair.second))
            ):
                complaint = f"a corner pokes out of its pad, where the metal is {level.um(pair.distance()):g} um wide,"
                yield _problem(level, "width", wire.net, complaint, (pair.bbox().center().x, pair.bbox().center().y))
                break


def _lies_on(edge: db.Edge, sides: db.Edges) -> bool:
    middle = edge.bbox().center()
    return not sides.interacting(db.Region(db.Box(middle, middle).enlarged(1))).is_empty()


def _corners_beside_pads(wires: Sequence[Contact], pads: shapely.STRtree) -> list[list[int]]:
    """Each wire and pad of which the wire has a square corner just outside the pad."""
    shapes = shapely.orient_polygons([wire.shape for wire in wires])
    corners, owner = shapely.get_coordinates(shapely.get_exterior_ring(shapes), return_index=True)
    is_side = owner[1:] == owner[:-1]
    sides, corners, owner = (np.diff(corners, axis=0) @ (1, 1j))[is_side], corners[:-1][is_side], owner[:-1][is_side]
    before, firsts = np.arange(len(sides)) - 1, np.flatnonzero(np.diff(owner, prepend=-1))
    before[firsts] = np.append(firsts[1:], len(sides)) - 1
    is_square = np.angle(sides * sides[before].conj()) > _END_CORNER
    points, owner = shapely.points(corners[is_square]), owner[is_square]
    point, pad = pads.query(points, "dwithin", np.array([wire.width for wire in wires])[owner])
    is_outside = ~shapely.intersects(pads.geometries[pad], points[point])
    pairs = np.unique(np.column_stack([owner[point], pad])[is_outside], axis=0)
    return pairs[shapely.intersects(shapes[pairs[:, 0]], pads.geometries[pairs[:, 1]])].tolist()


def _off_grid(level: LayerDesign, wires: Sequence[Contact]) -> Iterator[Problem]:
    """Corners that a wire makes with a pad's edge. An edge that is off the grid itself is not the wire's fault."""
    snap, tree = level.rules.snap, shapely.STRtree([wire.shape for wire in wires])
    metal = to_region(tree.geometries)
    pads = to_region(pad.drawn for pad in level.pads if pad.is_metal).interacting(metal)
    if pads.is_empty():
        return
    corners = sorted({marker.first.p1 for marker in (metal + pads).merged().grid_check(snap, snap).each()})
    edges = pads.edges().each() if corners else ()
    on_grid = db.Edges([edge for edge in edges if not any(at % snap for at in (edge.x1, edge.y1, edge.x2, edge.y2))])
    for corner in corners:
        for wire in tree.query(shapely.Point(corner.x, corner.y), "dwithin", 1)[:1]:
            if not on_grid.interacting(db.Region(db.Box(corner, corner).enlarged(1))).is_empty():
                complaint = f"a corner off the {level.um(snap):g} um grid, where it meets its pad,"
                yield _problem(level, "snap", wires[wire].net, complaint, (corner.x, corner.y))


def _problem(level: LayerDesign, kind: str, net: str, complaint: str, where: tuple[float, float]) -> Problem:
    message = f"{net or 'A wire'}: {complaint} at {position_text(where, level.dbu_um)} um."
    return Problem(kind, message, (net,) if net else (), (level.place([where]),))
