"""Merge a layer's shapes within the limits, and give ragged ones a plain outline."""

import random
from itertools import pairwise

import klayout.db as db
import numpy as np
import shapely

from router import limits
from router.errors import InputError
from router.geometry.regions import to_region, to_shapes
from router.model.values import Layer, layer_name

_FIRST_SAMPLE = 1000
# Fewer new corners than this in a sample are too few to extrapolate from.
_TELLING = 50_000
_PLAIN_CORNERS = 128


def merged(region: db.Region, layer: Layer) -> db.Region:
    """Bars that cross make corners without end, so samples are merged first, to refuse before the memory is spent."""
    count, size, foreseen = region.count(), _FIRST_SAMPLE, 0.0
    while 2 * size < count and foreseen <= 2 * limits.MERGED_CORNERS:
        sample = db.Region([region[place] for place in random.Random(0).sample(range(count), size)])
        gained = _corners(sample.merged(False, 0)) - _corners(sample)
        foreseen, size = gained * (count / size) ** 2 * (gained > _TELLING), 4 * size
    if foreseen > 2 * limits.MERGED_CORNERS or _corners(whole := region.merged(False, 0)) > limits.MERGED_CORNERS:
        raise InputError(
            f"the shapes on layer {layer_name(layer)} have more than the limit of {limits.MERGED_CORNERS:,} "
            "corners. Draw a simpler outline of them on a layer of its own."
        )
    return whole


def plain_outline(shape: shapely.Polygon, depth: float) -> shapely.Polygon:
    """A shape of very many corners with its sliver holes and its dents up to `depth` filled; any other as it is."""
    if shapely.get_num_coordinates(shape) <= _PLAIN_CORNERS:
        return shape
    ring = shapely.get_coordinates(shape.exterior)
    kept = shapely.get_coordinates(shapely.simplify(shapely.LineString(ring), depth / 2, preserve_topology=False))
    breaks = np.flatnonzero(np.isin(ring @ (1, 1j), kept @ (1, 1j)))
    fillers = shapely.convex_hull([shapely.LineString(ring[first : last + 1]) for first, last in pairwise(breaks)])
    holes = [hole for hole in shape.interiors if shapely.Polygon(hole).area > depth * hole.length]
    parts = to_region([shapely.Polygon(ring, holes), *fillers[shapely.area(fillers) > 0]])
    plain = max(to_shapes(parts.merged(False, 0)), key=lambda part: part.area)
    return plain if 2 * shapely.get_num_coordinates(plain) < shapely.get_num_coordinates(shape) else shape


def _corners(region: db.Region) -> int:
    return sum(polygon.num_points() for polygon in region.each())
