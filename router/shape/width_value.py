"""What width is worth to a lead, in units of length. Neighbouring leads share their room by this objective.

Each doubling of a stretch's width counts the same, which fills the room that is free. Its resistance counts too.
Both are weighted by the lead's *urgency*, which rises with its resistance: so the worst lead gains first.
"""

from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask
from router.shape.wire_geometry import WireGeometry

# The share of its length that a lead would spend to be wide and not thin.
_WIDTH_VALUE = 0.5
# A lead that is to widen by less than this ratio is worth less.
_SLIGHTEST_TAPER = 1.5
# The share of length that is worth spending to lower an ordinary lead's resistance by the same share.
_RESISTANCE_VALUE = 0.3
# A lead of twice the median resistance is 2 ** 3 times as urgent.
_URGENCY_POWER = 3
# A greater urgency would starve a lead to help a hopeless one.
_MAX_URGENCY = 8
# In units of the median lead's resistance per length. At a gate of some nanometres, resistance would otherwise be
# worth more than the rounding reserve.
_MAX_RESISTIVITY = 6
# A lead is starved if it has this many times the median resistance.
_STARVED_RATIO = 1.25


class WidthValue(NamedTuple):
    """The weights of the objective for width.

    Attributes:
        urgency: For each wire.
        median_half_width: The half width at which a lead of the median length has the median resistance.
    """

    urgency: Floats
    median_half_width: float

    def thinness_price(self, geometry: WireGeometry, wires: Ints, half_widths: Floats) -> Floats:
        """What a unit of length of these wires costs at these half widths, beyond what it costs at their widest."""
        thin = geometry.thin_half_width[wires]
        wide = geometry.max_half_width[wires]
        # This is 1 at the plain width, and 0 at the full width.
        missing_share = np.log(np.maximum(wide / half_widths, 1)) / np.log(np.maximum(wide / thin, _SLIGHTEST_TAPER))
        resistivity = np.maximum(self._resistivity(half_widths) - self._resistivity(wide), 0)
        return np.asarray(self.urgency[wires] * (_WIDTH_VALUE * missing_share + _RESISTANCE_VALUE * resistivity))

    def _resistivity(self, half_widths: Floats) -> Floats:
        """In inverse proportion to the width. Beyond its limit, it goes on as a logarithm of the same slope."""
        ratio = self.median_half_width / half_widths
        beyond_limit = np.log(np.maximum(ratio / _MAX_RESISTIVITY, 1))
        return np.asarray(np.minimum(ratio, _MAX_RESISTIVITY) * (1 + beyond_limit))


def update_width_value(geometry: WireGeometry, previous: WidthValue | None) -> WidthValue:
    """The weights for the next step."""
    widens = geometry.widens
    if not widens.any():
        return WidthValue(np.zeros(len(widens)), 1.0)
    net_lengths, net_squares = _net_lengths_and_squares(geometry)
    median_squares = np.median(net_squares[widens])
    urgency = np.clip((net_squares / median_squares) ** _URGENCY_POWER, 1 / _MAX_URGENCY, _MAX_URGENCY)
    # It goes only half of the way from its previous value, or neighbours would rob each other by turns.
    damped_urgency = np.sqrt(urgency * (previous.urgency if previous else 1))
    return WidthValue(damped_urgency, float(np.median(net_lengths[widens]) / (2 * median_squares)))


def are_starved(geometry: WireGeometry) -> Mask:
    """For each wire, whether it is a lead whose net has plainly more resistance than the median lead."""
    widens = geometry.widens
    if not widens.any():
        return widens
    _, net_squares = _net_lengths_and_squares(geometry)
    return np.asarray(widens & (net_squares > _STARVED_RATIO * np.median(net_squares[widens])))


def segment_half_widths(geometry: WireGeometry) -> Floats:
    """For each segment, the even half width that has the same resistance."""
    half_widths = geometry.half_width.value
    return equivalent_half_widths(half_widths, half_widths[geometry.next_vertex])


def segment_spans(geometry: WireGeometry) -> Floats:
    """For each segment, the distance between its two vertices."""
    points = geometry.vertex_point.value
    return np.asarray(np.abs(points[geometry.next_vertex] - points))


def equivalent_half_widths(near: Floats, far: Floats) -> Floats:
    """The even half width that has the resistance of a wedge between these two, which is their logarithmic mean."""
    ratio = far / near
    is_even = np.abs(ratio - 1) < 1e-6
    # The 2 only avoids a division by zero, in entries that are not used.
    return np.asarray(near * np.where(is_even, 1, (ratio - 1) / np.log(np.where(is_even, 2, ratio))))


def _net_lengths_and_squares(geometry: WireGeometry) -> tuple[Floats, Floats]:
    """For each wire: the length of its whole net, and that net's resistance in squares."""
    lengths = segment_spans(geometry)
    squares = lengths / (2 * segment_half_widths(geometry))
    segment_net = geometry.wire_net[geometry.wire]
    net_lengths = np.bincount(segment_net, lengths)[geometry.wire_net]
    net_squares = np.bincount(segment_net, squares)[geometry.wire_net]
    return np.asarray(net_lengths, float), np.asarray(net_squares, float)
