"""How deep a slanted wire ends in a pad that it sticks out of."""

from dataclasses import replace

import klayout.db as db
import numpy as np
import shapely

from router.geometry.outline import drawn_evenly
from router.geometry.plane import SLIVER
from router.geometry.regions import outlines_region, to_region
from router.geometry.space import Space
from router.model.design import Design
from router.model.nets import Pad
from router.model.wire import DrawnWire, Wire, WireEnd

# Edges that meet at 85 degrees or more are a corner.
_CORNER = 85


def with_ends_rounded(space: Space, design: Design, drawn: DrawnWire) -> DrawnWire:
    """A slanted end that sticks out of its pad crosses the pad's outline between grid points.

    Merging rounds that point, which can leave a spike. The end then moves to the nearest depth at which it does not.
    Beside a pad that is all but as wide, each depth may leave one. It then goes just past the pad.
    """
    for end, number in enumerate(drawn.wire.pads):
        wire, pad = drawn.wire, design.pads[number]
        if (
            wire.ends[end].hidden > SLIVER * design.rules.snap
            or not wire.ends[end].buried
            or not pad.shape.intersects(shapely.Point(wire.points[-end]))
        ):
            continue
        if not (way := _tip_and_way(wire, end)[1]).real * way.imag:
            continue
        snap, corners = design.rules.snap, shapely.get_coordinates(pad.drawn) @ (1, 1j)
        depths = -snap * np.arange(min(SLIVER, wire.ends[end].buried / 4 / snap))
        past = ((corners - _tip_and_way(wire, end)[0]) / way).real.max() + 3 * snap
        options = (drawn_evenly(space, _deeper(design, wire, end, depth)) for depth in (*depths, past))
        drawn = next((option for option in options if _merges_cleanly(design, option, pad)), drawn)
    return drawn


def _merges_cleanly(design: Design, drawn: DrawnWire, pad: Pad) -> bool:
    metal = (outlines_region([drawn.outline]) + to_region([pad.drawn])).merged()
    notches = metal.notch_check(SLIVER * design.rules.snap, False, db.Metrics.Euclidian, _CORNER)
    return notches.edges().interacting(outlines_region([drawn.outline]).sized(2)).is_empty()


def _tip_and_way(wire: Wire, end: int) -> tuple[complex, complex]:
    """An end of the centre line, and the direction into its pad."""
    tip, bend = (wire.reversed() if end else wire).points[:2] @ (1, 1j)
    return tip, (tip - bend) / abs(tip - bend)


def _deeper(design: Design, wire: Wire, end: int, depth: float) -> Wire:
    way, snap = _tip_and_way(wire, end)[1], design.rules.snap
    shift = np.rint(np.round([way.real, way.imag], 9) * depth / snap) * snap
    points, ends, more = wire.points.copy(), list(wire.ends), float(shift @ (way.real, way.imag))
    points[-end] += shift
    ends[end] = WireEnd(ends[end].buried + more, max(ends[end].hidden + more, 0))
    return replace(wire, points=points, ends=(ends[0], ends[1]))
