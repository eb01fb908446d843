"""Faults that only show once wires are merged with the pads that they end on, as a foundry's rule deck merges them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.checks.findings import problem_at, um_text
from router.checks.measures import passes_through, too_narrow
from router.errors import Problem
from router.geometry.regions import to_region
from router.model.arrays import Geometries, Ints
from router.model.design import LayerDesign

# The corners of a wire's end turn by about a right angle, and so by more than this.
_END_CORNER_TURN = np.radians(80)
# In database units: what merging can take from the width of a slanted wire.
_MERGE_LOSS = 2


class WireOnPads(NamedTuple):
    """A wire that may end on pads, with the name of its net and the least width of that net."""

    net_name: str
    shape: shapely.Polygon
    width: int


def junction_violations(layer_design: LayerDesign, wires: Sequence[WireOnPads]) -> Iterator[Problem]:
    if not wires:
        return
    wire_tree = shapely.STRtree([wire.shape for wire in wires])
    yield from _spurs(layer_design, wires, wire_tree)
    if layer_design.rules.has_stated_grid:
        yield from _corners_off_grid(layer_design, wires, wire_tree)


def _spurs(layer_design: LayerDesign, wires: Sequence[WireOnPads], wire_tree: shapely.STRtree) -> Iterator[Problem]:
    """A corner that pokes out of a pad makes a spur with the pad's edge, though neither is too narrow by itself."""
    pad_tree = shapely.STRtree([pad.drawn for pad in layer_design.pads])
    for wire_number, pad_number in _corners_beside_pads(wires, pad_tree):
        wire = wires[wire_number]
        pad_shape = pad_tree.geometries[pad_number]
        wires_on_pad = to_region(wire_tree.geometries[wire_tree.query(pad_shape, "intersects")]).merged()
        spur = _find_spur(to_region([pad_shape]), wires_on_pad, wire.width - _MERGE_LOSS)
        if spur is not None:
            complaint = (
                f"a corner pokes out of its pad, where the metal is {um_text(layer_design, spur.distance())} wide,"
            )
            centre = spur.bbox().center()
            yield problem_at(layer_design, "width", wire.net_name, complaint, (centre.x, centre.y))


def _find_spur(pad: db.Region, wires: db.Region, width: int) -> db.EdgePair | None:
    """The first place where the merged metal is too narrow between a side of a wire and a side of the pad."""
    wire_sides = wires.edges() - pad
    # Where a pad is narrower than its wire by itself, as a pin may be, the wire is not at fault.
    pad_sides = (pad.edges() - wires).not_interacting(too_narrow(pad, width).polygons(1))
    for pair in too_narrow((pad + wires).merged(), width).each():
        first_middle = pair.first.bbox().center()
        second_middle = pair.second.bbox().center()
        for on_wire, on_pad in (first_middle, second_middle), (second_middle, first_middle):
            if passes_through(wire_sides, on_wire) and passes_through(pad_sides, on_pad):
                return pair.dup()
    return None


def _corners_beside_pads(wires: Sequence[WireOnPads], pad_tree: shapely.STRtree) -> list[list[int]]:
    """The numbers of each wire and pad that touch, where the wire has a square corner just outside the pad."""
    shapes = shapely.orient_polygons([wire.shape for wire in wires])
    corners, corner_wire = _square_corners(shapes)
    wire_width = np.array([wire.width for wire in wires])
    corner_numbers, pad_numbers = pad_tree.query(corners, "dwithin", wire_width[corner_wire])
    is_outside = ~shapely.intersects(pad_tree.geometries[pad_numbers], corners[corner_numbers])
    pairs = np.unique(np.column_stack([corner_wire[corner_numbers], pad_numbers])[is_outside], axis=0)
    wire_numbers, pad_numbers = pairs.T
    return pairs[shapely.intersects(shapes[wire_numbers], pad_tree.geometries[pad_numbers])].tolist()


def _square_corners(shapes: Geometries) -> tuple[Geometries, Ints]:
    """The convex corners of counter-clockwise polygons that may be those of a wire's end, and each one's polygon."""
    points, point_shape = shapely.get_coordinates(shapely.get_exterior_ring(shapes), return_index=True)
    # Each ring repeats its first point at its end, where no side starts.
    starts_side = point_shape[1:] == point_shape[:-1]
    sides = (np.diff(points, axis=0) @ (1, 1j))[starts_side]
    corners = points[:-1][starts_side]
    corner_shape = point_shape[:-1][starts_side]

    first_sides = np.flatnonzero(np.diff(corner_shape, prepend=-1))
    last_sides = np.append(first_sides[1:], len(sides)) - 1
    previous_side = np.arange(len(sides)) - 1
    previous_side[first_sides] = last_sides
    is_square = np.angle(sides * sides[previous_side].conj()) > _END_CORNER_TURN
    return shapely.points(corners[is_square]), corner_shape[is_square]


def _corners_off_grid(
    layer_design: LayerDesign, wires: Sequence[WireOnPads], wire_tree: shapely.STRtree
) -> Iterator[Problem]:
    """Corners that a wire makes with a pad's edge. An edge that is off the grid itself is not the wire's fault."""
    snap = layer_design.rules.snap
    metal = to_region(wire_tree.geometries)
    pads = to_region(pad.drawn for pad in layer_design.pads if pad.is_metal).interacting(metal)
    if pads.is_empty():
        return
    corners = sorted({marker.first.p1 for marker in (metal + pads).merged().grid_check(snap, snap).each()})
    if not corners:
        return
    edges_on_grid = db.Edges([edge for edge in pads.edges().each() if _is_on_grid(edge, snap)])
    complaint = f"a corner off the {um_text(layer_design, snap)} grid, where it meets its pad,"
    for corner in corners:
        wire_numbers = wire_tree.query(shapely.Point(corner.x, corner.y), "dwithin", 1)
        if len(wire_numbers) and passes_through(edges_on_grid, corner):
            yield problem_at(layer_design, "snap", wires[wire_numbers[0]].net_name, complaint, (corner.x, corner.y))


def _is_on_grid(edge: db.Edge, snap: int) -> bool:
    return all(coordinate % snap == 0 for coordinate in (edge.x1, edge.y1, edge.x2, edge.y2))
