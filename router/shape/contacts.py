"""How deep wires end in their pads, where that depends on more than one wire's own entry."""

from collections.abc import Sequence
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
from router.model.wire import Drawn, End, Wire

# Edges that meet at 85 degrees or more are a corner.
_CORNER = 85
_BLUNT = np.radians([1, _CORNER])


def with_ends_joined(design: Design, drawn: Sequence[Drawn]) -> list[Drawn]:
    """Two ends that overlap in a pad by a corner would be a neck. So each goes on to the other's far side."""
    before, drawn, space = drawn, list(drawn), None
    ends = [(number, end) for number in range(len(drawn)) for end in range(2)]
    squares = [_last_square(drawn[number].wire, end, 0) for number, end in ends]
    pads = shapely.STRtree([pad.drawn for pad in design.pads])
    for one, other in shapely.STRtree(squares).query(np.array(squares, object), "dwithin", 2).T.tolist():
        (number, end), wire = ends[one], drawn[ends[one][0]].wire
        homes = pads.query(shapely.Point(wire.points[-end]), "intersects")
        if number == ends[other][0] or not len(homes):
            continue
        tip, way = _tip_and_way(wire, end)
        wanted = ((shapely.get_coordinates(squares[other]) @ (1, 1j) - tip) / way).real.max()
        metal = shapely.union_all([*pads.geometries[homes], squares[one], squares[other]]).buffer(2, join_style="mitre")
        if (mitre := _to_mitre(wire, end, before[ends[other][0]].wire, ends[other][1], metal)) is not None:
            space = space or Space(design)
            drawn[number] = drawn_evenly(space, _deeper(design, wire, end, mitre))
            continue
        beyond = shapely.get_coordinates(_last_square(wire, end, wanted) - metal) @ (1, 1j)
        if (depth := ((beyond - tip) / way).real.min(initial=wanted + 2) - 2) > 0:
            space = space or Space(design)
            drawn[number] = drawn_evenly(space, _deeper(design, wire, end, depth))
    return drawn


def _to_mitre(wire: Wire, end: int, other: Wire, other_end: int, metal: shapely.Geometry) -> float | None:
    """Ends that make a blunt bend would stick out of each other. They stop just short of its outer corner."""
    (tip, way), (their_tip, theirs) = _tip_and_way(wire, end), _tip_and_way(other, other_end)
    if not _BLUNT[0] < abs(turn := float(np.angle(-theirs / way))) < _BLUNT[1]:
        return None
    side, their_side = (
        tip - 0.5j * np.sign(turn) * wire.width * way,
        their_tip + 0.5j * np.sign(turn) * other.width * theirs,
    )
    depth = ((their_side - side) / theirs).imag / (way / theirs).imag
    corner = side + depth * way
    is_inside = metal.covers(shapely.Point(corner.real, corner.imag)) and depth > -wire.ends[end].buried / 2
    return depth - wire.width / 100 if is_inside else None


def with_ends_rounded(space: Space, design: Design, drawn: Drawn) -> Drawn:
    """A slanted end that sticks out of its pad crosses the pad's outline between grid points.

    Merging rounds that point, which can leave a spike. The end then moves to the nearest depth at which it does not.
    Beside a pad that is all but as wide, each depth may leave one. It then goes just past the pad.
    """
    for end, number in enumerate(drawn.wire.pads):
        wire, pad = drawn.wire, design.pads[number]
        if wire.ends[end].hidden > SLIVER * design.rules.snap or not pad.shape:
            continue
        if not (way := _tip_and_way(wire, end)[1]).real * way.imag:
            continue
        snap, corners = design.rules.snap, shapely.get_coordinates(pad.drawn) @ (1, 1j)
        depths = -snap * np.arange(min(SLIVER, wire.ends[end].buried / 4 / snap))
        past = ((corners - _tip_and_way(wire, end)[0]) / way).real.max() + 3 * snap
        options = (drawn_evenly(space, _deeper(design, wire, end, depth)) for depth in (*depths, past))
        drawn = next((option for option in options if _merges_cleanly(design, option, pad)), drawn)
    return drawn


def _merges_cleanly(design: Design, drawn: Drawn, pad: Pad) -> bool:
    metal = (outlines_region([drawn.outline]) + to_region([pad.drawn])).merged()
    notches = metal.notch_check(SLIVER * design.rules.snap, False, db.Metrics.Euclidian, _CORNER)
    return notches.edges().interacting(outlines_region([drawn.outline]).sized(2)).is_empty()


def _tip_and_way(wire: Wire, end: int) -> tuple[complex, complex]:
    """An end of the centre line, and the direction into its pad."""
    tip, bend = (wire.reversed() if end else wire).points[:2] @ (1, 1j)
    return tip, (tip - bend) / abs(tip - bend)


def _last_square(wire: Wire, end: int, beyond: float) -> shapely.Polygon:
    """The wire's last width of length, and so much more."""
    tip, way = _tip_and_way(wire, end)
    side = 0.5j * wire.width
    corners = tip + way * np.array([-wire.width - side, beyond - side, beyond + side, -wire.width + side])
    return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


def _deeper(design: Design, wire: Wire, end: int, depth: float) -> Wire:
    way, snap = _tip_and_way(wire, end)[1], design.rules.snap
    shift = np.rint(np.round([way.real, way.imag], 9) * depth / snap) * snap
    points, ends, more = wire.points.copy(), list(wire.ends), float(shift @ (way.real, way.imag))
    points[-end] += shift
    ends[end] = End(ends[end].buried + more, max(ends[end].hidden + more, 0))
    return replace(wire, points=points, ends=(ends[0], ends[1]))
