"""Gaps that grow with their leads: each side of a lead has a *margin*, the gap ratio times what that side has gained.

Two leads keep their spacing plus both margins, but need never be farther apart than their outer pads are.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from router.geometry.conduction import make_valid
from router.geometry.space import ring_edges
from router.model.arrays import Floats, Ints, Vectors
from router.model.design import Design
from router.model.wire import Wire


class OuterPadDistances:
    """The distances between the outer pads of nets, by the nets' indices in `design.nets`."""

    def __init__(self, design: Design, wires: Sequence[Wire]) -> None:
        pads_by_net = {net: set(net.pads) for net in design.nets}
        for wire in wires:
            # A free pairing leaves the outer pad out of its net.
            pads_by_net[wire.connection.net].update(wire.pads)
        outer_shapes = []
        for pads in pads_by_net.values():
            shapes = [design.pads[pad].drawn for pad in pads if design.pads[pad].widens]
            outer_shapes.append(shapely.MultiPolygon(shapes))
        self._outer_shapes = np.array(outer_shapes)
        # The same two nets come up in every step, so their distance is kept. The keys are sorted, and the last one is
        # above all others, so that a search always ends on an entry.
        self._keys = np.array([len(outer_shapes) ** 2])
        self._distances = np.zeros(1)

    def between(self, nets: Ints, other_nets: Ints) -> Floats:
        """Element by element. The distance is infinite where a net has no outer pad."""
        keys = nets * len(self._outer_shapes) + other_nets
        places = np.searchsorted(self._keys, keys)
        is_new = self._keys[places] != keys
        if is_new.any():
            self._measure(np.unique(keys[is_new]))
            places = np.searchsorted(self._keys, keys)
        return self._distances[places]

    def _measure(self, new_keys: Ints) -> None:
        firsts, seconds = np.divmod(new_keys, len(self._outer_shapes))
        distances = shapely.distance(self._outer_shapes[firsts], self._outer_shapes[seconds])
        places = np.searchsorted(self._keys, new_keys)
        self._keys = np.insert(self._keys, places, new_keys)
        self._distances = np.insert(self._distances, places, np.nan_to_num(distances, nan=np.inf))


def kept_lead_margins(design: Design, leads: Sequence[shapely.Polygon], plain_width: int) -> Floats:
    """The margin at each corner of these leads from an earlier run, in the order of `ring_edges`.

    Only their polygons are known, so each width is measured across the metal from the edges beside the corner.
    """
    edges, next_edge, edge_lead = ring_edges(list(leads))
    tails = edges[:, :2] @ (1, 1j)
    heads = edges[:, 2:] @ (1, 1j)
    directions = (heads - tails) / np.abs(heads - tails)
    shapes = np.array(make_valid(leads), object)[edge_lead]

    def widths_at(edge_points: Vectors) -> Floats:
        probes = edge_points[:, None] + 1j * directions[:, None] * np.array([0, design.outer_width])
        return np.asarray(shapely.length(shapely.linestrings(probes.real, probes.imag) & shapes))

    widths_after_corner = widths_at(tails + directions)
    widths_before_corner = widths_at(heads - directions)[np.argsort(next_edge)]
    # From the edge of a step, or from an end, the probe runs along the lead. So the lesser of the two is the width.
    widths = np.minimum(widths_after_corner, widths_before_corner)
    return np.asarray(design.rules.gap_ratio * np.maximum(widths - plain_width, 0) / 2)
