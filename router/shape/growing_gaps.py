"""Gaps that grow with their leads: each side of a lead has a *margin*, the gap ratio times what that side has gained.

Two leads keep their spacing plus both margins, or else the distance between their outer pads.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from router.geometry.conduction import solid
from router.geometry.space import ring_edges
from router.model.arrays import Floats, Ints, Vectors
from router.model.design import Design
from router.model.wire import Wire


class PadGaps:
    """The distances between the outer pads of nets, by the nets' places in `design.nets`."""

    def __init__(self, design: Design, wires: Sequence[Wire]) -> None:
        pads = {net: set(net.pads) for net in design.nets}
        for wire in wires:
            # A free pairing leaves the outer pad out of its net.
            pads[wire.connection.net].update(wire.pads)
        outer = ([design.pads[pad].drawn for pad in own if design.pads[pad].widens] for own in pads.values())
        self._outer = np.array([shapely.MultiPolygon(own) for own in outer])

    def between(self, nets: Ints, others: Ints) -> Floats:
        """Infinite where a net has no outer pad."""
        keys, pair = np.unique(nets * len(self._outer) + others, return_inverse=True)
        ones, others = np.divmod(keys, len(self._outer))
        return np.nan_to_num(shapely.distance(self._outer[ones], self._outer[others]), nan=np.inf)[pair]


def margins_of_kept(design: Design, leads: Sequence[shapely.Polygon], width: int) -> Floats:
    """At each corner of these leads, in the order of `ring_edges`. `width` is what they had before they gained."""
    ends, following, lead = ring_edges(list(leads))
    tails, heads = ends[:, :2] @ (1, 1j), ends[:, 2:] @ (1, 1j)
    ways, shapes = (heads - tails) / np.abs(heads - tails), np.array(solid(leads), object)[lead]

    def widths_at(places: Vectors) -> Floats:
        lines = places[:, None] + 1j * ways[:, None] * np.array([0, design.outer_width])
        return np.asarray(shapely.length(shapely.linestrings(lines.real, lines.imag) & shapes))

    # Across the shoulder of a step, or across an end, the line runs along the lead.
    widths = np.minimum(widths_at(tails + ways), widths_at(heads - ways)[np.argsort(following)])
    return np.asarray(design.rules.gap_ratio * np.maximum(widths - width, 0) / 2)
