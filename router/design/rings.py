"""The order of pads round a ring, and the boundary."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from router.model.design import Pad, Points


def ring_order(centres: Points, core: shapely.Polygon | None) -> Points:
    """Indices of `centres`, counter-clockwise round their core from the east. Rows at the back slot in between."""
    offset, points = centres - centres.mean(axis=0), shapely.points(centres)
    bearing, radius = np.arctan2(offset[:, 1], offset[:, 0]) % (2 * np.pi), np.hypot(*offset.T)
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or core is None:
        return np.lexsort([radius, bearing])
    rim, depth = core, shapely.distance(hull.envelope.exterior, points)
    if np.ptp(shapely.distance(core, points)) > 1 and core.area > 0.98 * core.convex_hull.area:
        # Straight rows keep their order along the frame's sides, which the hull cuts off at the corners.
        is_frame = (depth < 1).sum() >= max(8, 0.15 * len(centres)) and depth.max() < 0.2 * math.sqrt(
            hull.envelope.area
        )
        rim = hull.envelope if is_frame else hull
    order = np.lexsort([radius, np.rint(shapely.line_locate_point(shapely.orient_polygons(rim).exterior, points))])
    return np.roll(order, -np.argmin(bearing[order]))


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
