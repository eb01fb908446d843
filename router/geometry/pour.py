"""Fill the free room of a layer with one piece of metal that keeps the rules by its making.

All edges run along an axis or a diagonal. Diagonals lie on every second line of the grid, so any two meet on it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.geometry.regions import outlines_region, to_region
from router.model.arrays import Floats, Ints, Points
from router.model.design import Rules

# A convex shape that fills this share of its box gets one cover, so that a round pad has a plain clearance.
_PLUMP = 0.75
_CORNER_ANGLE = 85
# Each repair takes metal away, and may leave a new fault beside it.
_MOST_REPAIRS = 8


class Sizes(NamedTuple):
    """The least width and the least gap of the poured metal."""

    rules: Rules
    width: int
    spacing: int


def covers_of(shapes: Sequence[shapely.Polygon], clearance: float, sizes: Sizes) -> db.Region:
    """The shapes, grown by at least the clearance to edges that poured metal may have."""
    own = np.array([shape for shape in shapes if not shape.is_empty], object)
    areas = shapely.area(own)
    is_plump = areas >= _PLUMP * shapely.area(shapely.envelope(own))
    is_plump &= areas >= 0.99 * shapely.area(shapely.convex_hull(own))
    corners, shape = shapely.get_coordinates(own[is_plump], return_index=True)
    whole = _octagons(corners, np.flatnonzero(np.diff(shape, prepend=-1)), clearance, sizes.rules)
    return whole + to_region(own[~is_plump]) + _round_the_edges(own[~is_plump].tolist(), clearance, sizes)


def inside_of(shape: shapely.Polygon, sizes: Sizes) -> db.Region:
    return to_region([shape]) - _round_the_edges([shape], 0, sizes)


def _round_the_edges(shapes: Sequence[shapely.Polygon], clearance: float, sizes: Sizes) -> db.Region:
    """An edge at another angle is covered in steps."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
    is_edge = ring[1:] == ring[:-1]
    tails, spans = corners[:-1][is_edge], np.diff(corners, axis=0)[is_edge]
    dx, dy = np.abs(spans).T
    is_legal = (dx * dy == 0) | ((dx == dy) & (sizes.rules.angles != "90"))
    counts = np.where(is_legal, 1, np.ceil(np.hypot(dx, dy) / (sizes.width + sizes.spacing))).astype(int)
    edge = np.repeat(np.arange(len(counts)), counts)
    steps = spans[edge] / counts[edge, None]
    starts = tails[edge] + steps * (np.arange(len(edge)) - (np.cumsum(counts) - counts)[edge])[:, None]
    ends = np.stack([starts, starts + steps], axis=1).reshape(-1, 2)
    return _octagons(ends, np.arange(0, len(ends), 2), clearance, sizes.rules)


def _octagons(points: Points, firsts: Ints, clearance: float, rules: Rules) -> db.Region:
    """One round each group of points; or a box, if there are no diagonals."""
    if not len(firsts):
        return db.Region()

    def bounds(values: Floats, more: float, grid: int) -> tuple[Floats, Floats]:
        low, high = np.minimum.reduceat(values, firsts) - more, np.maximum.reduceat(values, firsts) + more
        return np.floor(low / grid) * grid, np.ceil(high / grid) * grid

    x, y = points.T
    (west, east), (south, north) = bounds(x, clearance, rules.snap), bounds(y, clearance, rules.snap)
    if rules.angles == "90":
        return outlines_region(np.transpose([(west, south), (east, south), (east, north), (west, north)], (2, 0, 1)))
    (sum_low, sum_high), (gap_low, gap_high) = (
        bounds(own, ROOT_2 * clearance, 2 * rules.snap) for own in (x + y, x - y)
    )
    # Rounding can leave a bound outside the others, where it would turn an edge round.
    west, east = np.maximum(west, (sum_low + gap_low) / 2), np.minimum(east, (sum_high + gap_high) / 2)
    south, north = np.maximum(south, (sum_low - gap_high) / 2), np.minimum(north, (sum_high - gap_low) / 2)
    sum_low, sum_high = np.maximum(sum_low, west + south), np.minimum(sum_high, east + north)
    gap_low, gap_high = np.maximum(gap_low, west - north), np.minimum(gap_high, east - south)
    corners = [
        *((sum_low - south, south), (gap_high + south, south), (east, east - gap_high), (east, sum_high - east)),
        *((sum_high - north, north), (gap_low + north, north), (west, west - gap_low), (west, sum_low - west)),
    ]
    return outlines_region(np.transpose(corners, (2, 0, 1)))


def straps(box: db.Box, width: int, pitch: int, landings: db.Region, sizes: Sizes) -> db.Region:
    """A mesh over the box. Each landing has a bar to the straps east and west of it."""
    snap, half, mesh = sizes.rules.snap, sizes.rules.half_width(width), db.Region()
    xs, ys = (
        np.arange(low + ((high - low - 2 * half) % pitch) / 2, high - 2 * half + 1, pitch) // snap * snap + half
        for low, high in ((box.left, box.right), (box.bottom, box.top))
    )
    for x in map(int, xs):
        mesh.insert(db.Box(x - half, box.bottom, x + half, box.top))
    for y in map(int, ys):
        mesh.insert(db.Box(box.left, y - half, box.right, y + half))
    stops = [box.left, *map(int, xs), box.right]
    for own in (landing.bbox() for landing in landings.each()):
        after = min(max(int(np.searchsorted(stops, own.center().x)), 1), len(stops) - 1)
        low, high = own.bottom // snap * snap, -(-own.top // snap) * snap
        mesh.insert(db.Box(stops[after - 1], low, stops[after], high))
    closing = sizes.rules.half_width(sizes.spacing)
    return mesh.sized(closing).sized(-closing)


def poured(room: db.Region, landings: db.Region, pads: db.Region, sizes: Sizes) -> db.Region:
    """What of the room is wide enough and hangs on the net's own landings or pads. Those are part of the room."""
    how = False, db.Metrics.Euclidian, _CORNER_ANGLE
    reach = sizes.rules.half_width(sizes.spacing)
    for _ in range(_MOST_REPAIRS):
        metal = (_without_slivers(room + landings, sizes) + landings).merged(False, 0).interacting(landings + pads)
        # Two corners may still face each other across a diagonal.
        faults = metal.width_check(sizes.width, *how) + (metal + pads).merged(False, 0).space_check(sizes.spacing, *how)
        if faults.is_empty():
            break
        places = [pair.bbox() for pair in faults.each()]
        boxes = [shapely.box(own.left, own.bottom, own.right + 1, own.top + 1) for own in places]
        room = room - covers_of(boxes, reach, sizes)
    return metal


def _without_slivers(room: db.Region, sizes: Sizes) -> db.Region:
    """All places of a square of the least width. `sized` would take diagonals off the grid."""
    half = sizes.rules.half_width(sizes.width)
    if sizes.rules.angles == "90":
        return room.sized(-half).sized(half)
    square, outside = db.Box(2 * half), db.Region(room.bbox().enlarged(2 * half)) - room
    return (room - outside.minkowski_sum(square)).minkowski_sum(square).merged()
