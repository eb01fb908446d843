"""Give a pad of very many corners a simpler outline that covers it. Later stages take time for each corner."""

from itertools import pairwise

import numpy as np
import shapely

from router.design.reading.merging import merge
from router.geometry.regions import to_region, to_shapes

# Tuned: a smaller value simplifies more pads, and so gives up a little room beside them.
_MOST_PLAIN_CORNERS = 128


def simplify_outline(shape: shapely.Polygon, depth: float) -> shapely.Polygon:
    """Fill a ragged shape's sliver holes, and its dents of up to `depth`.

    A shape stays as it is if it has few corners, or would not lose half of them. A round pad that is drawn as thin
    strips has many; see test_bumps_drawn_as_thin_strips.
    """
    corner_count = shapely.get_num_coordinates(shape)
    if corner_count <= _MOST_PLAIN_CORNERS:
        return shape
    corners = shapely.get_coordinates(shape.exterior)
    simplified = shapely.simplify(shapely.LineString(corners), depth / 2, preserve_topology=False)
    kept = np.flatnonzero(np.isin(corners @ (1, 1j), shapely.get_coordinates(simplified) @ (1, 1j)))
    # Simplifying alone would cut into the shape. The hull of each stretch between two kept corners only adds to it.
    hulls = shapely.convex_hull([shapely.LineString(corners[first : last + 1]) for first, last in pairwise(kept)])
    wide_holes = [hole for hole in shape.interiors if shapely.Polygon(hole).area > depth * hole.length]
    parts = to_region([shapely.Polygon(corners, wide_holes), *hulls[shapely.area(hulls) > 0]])
    outline = max(to_shapes(merge(parts)), key=lambda part: part.area)
    return outline if 2 * shapely.get_num_coordinates(outline) < corner_count else shape
