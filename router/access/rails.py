"""A *rail* is a pad with a side that is far longer than the pad is thick: a bar, or an arm of an L or a U.

The middle of such a side means nothing to a designer, and it may lie far from where the wire is going. So a long side
counts as centred all along.
"""

import math
from weakref import WeakKeyDictionary

import shapely

from router.geometry.regions import has_arms
from router.model.arrays import Mask, Records
from router.model.nets import Pad

LONG_ASPECT = 5
"""In thicknesses of its pad: a longer side is long. Oblong bond pads stay below this."""
# In wire widths: the middle of a shorter side is never far away.
_LEAST_LONG_SIDE = 20

_thickness_cache = WeakKeyDictionary[Pad, float]()


def thickness_of(pad: Pad) -> float:
    """The shorter side of a rectangle with the pad's area and outline; or for a pad with arms, its thickest place."""
    if pad not in _thickness_cache:
        if has_arms(pad.shape):
            thickness = 2 * shapely.maximum_inscribed_circle(pad.shape).length
        else:
            # No rectangle is as compact as a round pad, so the root would be imaginary for that.
            mean_side = pad.shape.length / 4
            thickness = mean_side - math.sqrt(max(mean_side**2 - pad.shape.area, 0))
        _thickness_cache[pad] = round(thickness)
    return _thickness_cache[pad]


def is_rail(pad: Pad) -> bool:
    """Whether the pad's outline is longer than that of a bar with just such long sides, whatever the wire's width."""
    return pad.shape.length / 2 > (LONG_ASPECT + 1) * thickness_of(pad)


def long_side_limit(pad: Pad, width: float) -> float:
    """A side of the pad is long if it is longer than this."""
    return max(LONG_ASPECT * thickness_of(pad), _LEAST_LONG_SIDE * width)


def is_on_long_side(pad: Pad, edges: Records, width: float) -> Mask:
    """Which of these access edges span a long side of the pad."""
    is_long: Mask = edges["high"] - edges["low"] + width > long_side_limit(pad, width)
    return is_long
