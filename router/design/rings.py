"""The order of pads round a ring, the core that the inner ring encloses, and the boundary."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from router.model import Pad, Points

_LONGEST_TOUR = 1500


def ring_order(centres: Points) -> Points:
    """Indices of `centres`, counter-clockwise from the east. Rows at the back slot in between."""
    offset, points = centres - centres.mean(axis=0), shapely.points(centres)
    bearing, radius = np.arctan2(offset[:, 1], offset[:, 0]) % (2 * np.pi), np.hypot(*offset.T)
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or core_of(centres) is None:
        return np.lexsort([radius, bearing])
    box = hull.envelope
    depth = shapely.distance(box.exterior, points)
    # Straight rows keep their order along the frame's sides, which the hull cuts off at the corners.
    is_frame = (depth < 1).sum() >= max(8, 0.15 * len(centres)) and depth.max() < 0.2 * math.sqrt(box.area)
    order = None if is_frame else _single_row(centres, hull)
    if order is None:
        along = shapely.line_locate_point(shapely.orient_polygons(box if is_frame else hull).exterior, points)
        order = np.lexsort([radius, np.rint(along)])
    return np.roll(order, -np.argmin(bearing[order]))


def core_of(centres: Points) -> shapely.Polygon | None:
    """The area that a ring of pads encloses, up to the centres of its innermost row.

    Pads in a line or in an array have none.
    """
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or hull.area < hull.length:
        return None
    depth, hole = depths(centres), _hole(centres, np.array(hull.centroid.coords[0]))
    # Rows round a hole are a ring only while the hole is the main thing.
    in_rows = hole is not None and shapely.maximum_inscribed_circle(hull).length > 2.5 * depth.max()
    if in_rows and hole is not None and shapely.get_num_coordinates(hole) < 0.75 * len(centres):
        half_step = 0.5 * _nearest(centres)
        behind = shapely.distance(hole, shapely.points(centres)) > half_step
        if behind.mean() > 0.25 and (depth > half_step).mean() > 0.25:
            return hole
    order = _single_row(centres, hull)
    if order is not None:
        return shapely.Polygon(centres[order])
    return hole if in_rows else None


def _hole(centres: Points, middle: Points) -> shapely.Polygon | None:
    """The polygon through the innermost row: inverted in a circle, that row is the convex hull."""
    offset = centres - middle
    squared = (offset**2).sum(axis=1, keepdims=True)
    if squared.min() < 1:
        return None
    inverted = shapely.points(offset / squared * squared.min())
    rim = shapely.convex_hull(shapely.multipoints(inverted)).boundary
    row = np.flatnonzero(shapely.distance(rim, inverted) < 1e-6 * np.sqrt(squared.min()))
    hole = (
        shapely.Polygon(centres[row[np.argsort(np.arctan2(offset[row, 1], offset[row, 0]))]]) if len(row) > 2 else None
    )
    return hole if hole is not None and hole.is_valid else None


def _nearest(centres: Points) -> Points:
    """Each point's distance from its nearest neighbour."""
    points, nearest = shapely.points(centres), np.zeros(len(centres))
    tree = shapely.STRtree(points)
    (which, _), distance = tree.query_nearest(points, exclusive=True, return_distance=True, all_matches=False)
    nearest[which] = distance
    return nearest


def depths(centres: Points) -> Points:
    """How far each point lies inside the convex hull of them all."""
    hull = shapely.convex_hull(shapely.multipoints(centres))
    return shapely.distance(hull.exterior if isinstance(hull, shapely.Polygon) else hull, shapely.points(centres))


def default_boundary(inner: Sequence[Pad], outer: Sequence[Pad], room_for_all: int) -> shapely.Polygon:
    """The box round all pads, with a margin for detours unless the outer pads surround the inner."""
    left, bottom, right, top = shapely.total_bounds([pad.shape for pad in (*inner, *outer)])
    inside, outside = (np.array([pad.centre for pad in ring]) for ring in (inner, outer))
    offset = outside - inside.mean(axis=0)
    bearings = np.sort(np.arctan2(offset[:, 1], offset[:, 0]))
    widest_gap = np.diff(bearings, append=bearings[0] + 2 * np.pi).max()
    frame = shapely.box(*shapely.total_bounds(shapely.points(outside)))
    surrounded = widest_gap < 0.75 * np.pi and shapely.contains_xy(frame, *inside.T).all()
    margin = 0 if surrounded else round(max(room_for_all, 0.15 * max(right - left, top - bottom)))
    return shapely.box(left - margin, bottom - margin, right + margin, top + margin)


def _single_row(centres: Points, hull: shapely.Polygon) -> Points | None:
    """The counter-clockwise order of points that lie along one closed curve, if they do."""
    points = shapely.points(centres)
    rim = shapely.orient_polygons(hull).exterior
    order = np.argsort(shapely.line_locate_point(rim, points), kind="stable")
    nearest = _nearest(centres)
    if not (shapely.distance(rim, points) < 0.25 * nearest).all():
        if len(centres) > _LONGEST_TOUR:
            return None
        offset = centres - centres.mean(axis=0)
        starts = order, np.argsort(np.arctan2(offset[:, 1], offset[:, 0]))
        order = min(
            (_shortened(centres, start) for start in starts),
            key=lambda o: shapely.LinearRing(centres[o]).length,
        )
        place = np.argsort(order)
        one, other = shapely.STRtree(points).query(points, "dwithin", 1.2 * nearest)
        apart = np.abs(place[one] - place[other])
        # In an array or a second row, most pads have a close neighbour from elsewhere on the tour.
        crowded = len(np.unique(one[np.minimum(apart, len(order) - apart) > 2]))
        tour = shapely.Polygon(centres[order])
        if crowded > 0.05 * len(order) or tour.length > 1.6 * rim.length or not tour.is_valid:
            return None
        # A tour through a sparse array is a snake, with no room inside.
        if shapely.maximum_inscribed_circle(tour).length < 1.05 * np.median(nearest):
            return None
    outline = shapely.Polygon(centres[order])
    if not outline.is_valid:
        return None
    return order if outline.exterior.is_ccw else order[::-1]


def _shortened(centres: Points, order: Points) -> Points:
    """Improve a tour by reversing stretches of it, until none helps."""
    order, improved = order.copy(), True
    while improved:
        improved = False
        for first in range(len(order) - 2):
            tour = centres[np.append(order[first:], order[0])]
            kept = np.hypot(*np.diff(tour, axis=0).T)
            gain = kept[0] + kept[2:] - np.hypot(*(tour[2:-1] - tour[0]).T) - np.hypot(*(tour[3:] - tour[1]).T)
            if gain.max() > 1e-3:
                stretch = slice(first + 1, first + 3 + int(gain.argmax()))
                order[stretch], improved = order[stretch][::-1].copy(), True
    return order
