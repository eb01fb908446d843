"""Merge a layer's shapes, without running out of memory on a layer that is too complex."""

import random

import klayout.db as db

from router import limits
from router.errors import InputError
from router.model.values import Layer, layer_name

# In polygons. Each further sample is `_SAMPLE_GROWTH` times as large, while it is under half of the layer.
_FIRST_SAMPLE = 1000
_SAMPLE_GROWTH = 4
# Fewer new corners than this in a sample are too few to extrapolate from.
_LEAST_SIGNIFICANT_CORNERS = 50_000
# An estimate is rough, so it refuses a layer only at this multiple of the limit.
_ESTIMATE_MARGIN = 2


def merge(region: db.Region) -> db.Region:
    """The union of the polygons. Those that meet in just a corner become one too."""
    return region.merged(False, 0)


def merge_within_limits(region: db.Region, layer: Layer) -> db.Region:
    """Like `merge`, but refuses a layer of too many corners, if possible before the memory for them is spent."""
    if not _would_exceed_limit(region):
        merged = merge(region)
        if _count_corners(merged) <= limits.MERGED_CORNERS:
            return merged
    raise InputError(
        f"the shapes on layer {layer_name(layer)} have more than the limit of {limits.MERGED_CORNERS:,} "
        "corners. Draw a simpler outline of them on a layer of its own."
    )


def _would_exceed_limit(region: db.Region) -> bool:
    """Merge random samples of a large layer. Bars that cross gain corners with the square of their number.

    See test_too_many_corners_are_refused_before_the_memory_is_spent.
    """
    count = region.count()
    sample_size = _FIRST_SAMPLE
    while 2 * sample_size < count:
        sample = db.Region([region[index] for index in random.Random(0).sample(range(count), sample_size)])
        gained = _count_corners(merge(sample)) - _count_corners(sample)
        estimate = gained * (count / sample_size) ** 2
        if gained > _LEAST_SIGNIFICANT_CORNERS and estimate > _ESTIMATE_MARGIN * limits.MERGED_CORNERS:
            return True
        sample_size *= _SAMPLE_GROWTH
    return False


def _count_corners(region: db.Region) -> int:
    return sum(polygon.num_points() for polygon in region.each())
