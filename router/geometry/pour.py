"""Fill the free room of a layer with metal that keeps the rules by its construction.

All edges run along an axis or a diagonal. Diagonals lie on every second line of the grid, so any two meet on it. The
*cover* of an obstacle is a shape with only such edges that takes in the obstacle and its clearance.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.geometry.region_rules import spacing_faults, width_faults
from router.geometry.regions import outlines_region, to_region, to_shapes
from router.model.arrays import Floats, Ints, Points
from router.model.rules import Rules

# A convex shape that fills this share of its box is covered by one octagon, so that a round pad has a plain clearance.
# A circle fills 0.785.
_COMPACT_SHARE = 0.75
# A shape that fills this share of its convex hull counts as convex.
_CONVEX_SHARE = 0.99
# Each repair takes metal away, and may leave a new fault beside it. The final check reports any that remain.
# `test_random_planes_are_whole_and_clean` needs repairs.
_MOST_REPAIRS = 8


class PourSizes(NamedTuple):
    """The least width and the least gap of the poured metal."""

    rules: Rules
    width: int
    spacing: int


def covers_of(shapes: Sequence[shapely.Polygon], clearance: float, sizes: PourSizes) -> db.Region:
    """The shapes, grown by at least the clearance to edges that poured metal may have."""
    obstacles = np.array([shape for shape in shapes if not shape.is_empty], object)
    areas = shapely.area(obstacles)
    is_compact = areas >= _COMPACT_SHARE * shapely.area(shapely.envelope(obstacles))
    is_compact &= areas >= _CONVEX_SHARE * shapely.area(shapely.convex_hull(obstacles))
    corners, corner_shape = shapely.get_coordinates(obstacles[is_compact], return_index=True)
    first_corners = np.flatnonzero(np.diff(corner_shape, prepend=-1))
    compact_covers = _octagons_round(corners, first_corners, clearance, sizes.rules)
    irregular = obstacles[~is_compact]
    return compact_covers + to_region(irregular) + _cover_edges(irregular.tolist(), clearance, sizes)


def inside_of(shape: shapely.Polygon, sizes: PourSizes) -> db.Region:
    """The shape, shrunk to edges that poured metal may have."""
    return to_region([shape]) - _cover_edges([shape], 0, sizes)


def _cover_edges(shapes: Sequence[shapely.Polygon], clearance: float, sizes: PourSizes) -> db.Region:
    """One octagon round each edge. An edge at an angle that poured metal may not have is covered in steps."""
    corners, corner_ring = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
    is_edge = corner_ring[1:] == corner_ring[:-1]
    tails = corners[:-1][is_edge]
    edges = np.diff(corners, axis=0)[is_edge]
    dx, dy = np.abs(edges).T
    is_legal = (dx * dy == 0) | ((dx == dy) & (sizes.rules.angles != "90"))
    step_counts = np.where(is_legal, 1, np.ceil(np.hypot(dx, dy) / (sizes.width + sizes.spacing))).astype(int)

    step_edge = np.repeat(np.arange(len(step_counts)), step_counts)
    first_steps = np.cumsum(step_counts) - step_counts
    step_rank = np.arange(len(step_edge)) - first_steps[step_edge]
    steps = edges[step_edge] / step_counts[step_edge, None]
    starts = tails[step_edge] + steps * step_rank[:, None]
    step_ends = np.stack([starts, starts + steps], axis=1).reshape(-1, 2)
    return _octagons_round(step_ends, np.arange(0, len(step_ends), 2), clearance, sizes.rules)


def _octagons_round(points: Points, group_starts: Ints, clearance: float, rules: Rules) -> db.Region:
    """An octagon at the clearance round each group of consecutive points, or a box if there are no diagonals."""
    if not len(group_starts):
        return db.Region()

    def bounds_of(values: Floats, margin: float, grid: int) -> tuple[Floats, Floats]:
        low = np.minimum.reduceat(values, group_starts) - margin
        high = np.maximum.reduceat(values, group_starts) + margin
        return np.floor(low / grid) * grid, np.ceil(high / grid) * grid

    x, y = points.T
    west, east = bounds_of(x, clearance, rules.snap)
    south, north = bounds_of(y, clearance, rules.snap)
    if rules.angles == "90":
        return outlines_region(np.transpose([(west, south), (east, south), (east, north), (west, north)], (2, 0, 1)))
    sum_low, sum_high = bounds_of(x + y, ROOT_2 * clearance, 2 * rules.snap)
    difference_low, difference_high = bounds_of(x - y, ROOT_2 * clearance, 2 * rules.snap)

    # Rounding can leave a bound outside the others, where it would turn an edge round.
    west = np.maximum(west, (sum_low + difference_low) / 2)
    east = np.minimum(east, (sum_high + difference_high) / 2)
    south = np.maximum(south, (sum_low - difference_high) / 2)
    north = np.minimum(north, (sum_high - difference_low) / 2)
    sum_low = np.maximum(sum_low, west + south)
    sum_high = np.minimum(sum_high, east + north)
    difference_low = np.maximum(difference_low, west - north)
    difference_high = np.minimum(difference_high, east - south)
    corners = [
        (sum_low - south, south),
        (difference_high + south, south),
        (east, east - difference_high),
        (east, sum_high - east),
        (sum_high - north, north),
        (difference_low + north, north),
        (west, west - difference_low),
        (west, sum_low - west),
    ]
    return outlines_region(np.transpose(corners, (2, 0, 1)))


def strap_mesh(box: db.Box, width: int, pitch: int, landings: db.Region, sizes: PourSizes) -> db.Region:
    """A mesh of straps over the box. Each landing has a bar to the straps east and west of it."""
    snap = sizes.rules.snap
    half = sizes.rules.half_width(width)

    def centres_between(low: int, high: int) -> list[int]:
        spare = (high - low - 2 * half) % pitch
        low_sides = np.arange(low + spare / 2, high - 2 * half + 1, pitch) // snap * snap
        return [int(side + half) for side in low_sides]

    mesh = db.Region()
    strap_xs = centres_between(box.left, box.right)
    for x in strap_xs:
        mesh.insert(db.Box(x - half, box.bottom, x + half, box.top))
    for y in centres_between(box.bottom, box.top):
        mesh.insert(db.Box(box.left, y - half, box.right, y + half))

    bar_ends = [box.left, *strap_xs, box.right]
    for landing in landings.each():
        bounds = landing.bbox()
        east = min(max(int(np.searchsorted(bar_ends, bounds.center().x)), 1), len(bar_ends) - 1)
        bottom = bounds.bottom // snap * snap
        top = -(-bounds.top // snap) * snap
        mesh.insert(db.Box(bar_ends[east - 1], bottom, bar_ends[east], top))
    return without_narrow_gaps(mesh, sizes)


def link_straps(links: db.Region, room: db.Region, sizes: PourSizes) -> db.Region:
    """Metal over these wires, in steps along the axes. A diagonal would meet a mesh's straps in sharp notches."""
    along_axes = sizes._replace(rules=replace(sizes.rules, angles="90"))
    # The steps that cover a slanted obstacle may reach into a link, so there the metal needs room to pass round them.
    bypasses = covers_of(to_shapes(links - room), sizes.width + sizes.spacing, along_axes)
    return covers_of(to_shapes(links), 0, along_axes) + bypasses


def without_narrow_gaps(mesh: db.Region, sizes: PourSizes) -> db.Region:
    """Growing and shrinking closes the gaps that are narrower than the spacing."""
    half_spacing = sizes.rules.half_width(sizes.spacing)
    return mesh.sized(half_spacing).sized(-half_spacing)


def pour_metal(
    room: db.Region, landings: db.Region, pads: db.Region, sizes: PourSizes, links: db.Region | None = None
) -> db.Region:
    """Pour metal where the room is wide enough, and keep what touches the net's own landings or pads.

    A fault is mended at the expense of the `links` only if there is no other metal to take away there.
    """
    half_spacing = sizes.rules.half_width(sizes.spacing)
    for _ in range(_MOST_REPAIRS):
        wide_room = _without_slivers(room + landings, sizes)
        metal = (wide_room + landings).merged(False, 0).interacting(landings + pads)
        # Two corners may still face each other across a diagonal. Such places are taken out of the room.
        faults = width_faults(metal, sizes.width) + spacing_faults((metal + pads).merged(False, 0), sizes.spacing)
        if faults.is_empty():
            break
        fault_boxes = [pair.bbox() for pair in faults.each()]
        places = [shapely.box(box.left, box.bottom, box.right + 1, box.top + 1) for box in fault_boxes]
        cuts = covers_of(places, half_spacing, sizes)
        if links is not None:
            cuts -= cuts.overlapping(room - links) & links
        room = room - cuts
    return metal


def _without_slivers(room: db.Region, sizes: PourSizes) -> db.Region:
    """All that a square of the least width can cover while it stays in the room."""
    half = sizes.rules.half_width(sizes.width)
    if sizes.rules.angles == "90":
        return room.sized(-half).sized(half)
    # `sized` would take diagonals off the grid.
    square = db.Box(2 * half)
    outside = db.Region(room.bbox().enlarged(2 * half)) - room
    return (room - outside.minkowski_sum(square)).minkowski_sum(square).merged()
