"""On a tilted pad, a corner of a wire's end may poke out through the flank, and make a spur with the pad's own corner.

Where that happens depends on the wire's final width, so the end is set to another depth once the polygon is known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import klayout.db as db
import numpy as np
import shapely

from router.geometry.regions import has_slanted_edges, outlines_region, to_region
from router.model.arrays import as_points
from router.model.design import Design, LayerDesign
from router.model.wire import DrawnWire, WireEnd

# Edges that meet at 85 degrees or more are a corner.
_CORNER = 85
# In grid steps: how far beyond a crossing a corner is surely inside the pad.
_INSIDE = 3
# In database units: what merging can take from a slanted width.
_ROUNDING = 2
# Depths are tried so many to a width.
_DEPTHS = 8


def without_spurs(design: Design, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """Wires that have none stay the same objects."""
    mended = list(drawn)
    for layer, level in design.by_layer.items():
        own = [number for number, one in enumerate(drawn) if one.wire.layer == layer]
        # Only on a slant can a corner of the end and an edge of the pad face each other.
        is_tilted = has_slanted_edges([pad.drawn for pad in level.pads])
        tilted = [pad for pad, is_so in zip(level.pads, is_tilted) if is_so]
        pads = shapely.STRtree([pad.drawn for pad in tilted])
        entries = np.reshape([drawn[number].wire.exposed_line[[0, -1]] for number in own if is_tilted.any()], (-1, 2))
        entry_at, pad_at = pads.query(shapely.points(entries), "dwithin", _INSIDE * design.rules.snap)
        for entry, pad in zip(entry_at, pad_at):
            number, end = own[entry // 2], int(entry % 2)
            # Other wires of a tree may end on the same pad.
            others = (mended[own[at // 2]].outline for at in entry_at[pad_at == pad] if own[at // 2] != number)
            if tilted[pad].finger:
                mended[number] = _within_finger(level, mended[number], end, tilted[pad].drawn)
            mended[number] = _mended(level, mended[number], end, pads.geometries[pad], outlines_region(others))
    return mended


def with_flush_starts(design: Design, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """A wire starts at its `Port`. A slanted one reaches a few steps behind it, or rounding could leave a slit."""
    flush = list(drawn)
    ports = [(pad, complex(*pad.port[:2])) for pad in design.pads if pad.is_flush and pad.port]
    for number, end in product(range(len(drawn)), range(2)) if ports else ():
        wire = flush[number].wire
        entry, way = wire.exposed_line[-end] @ (1, 1j), _inward(flush[number], end)
        if any(wire.layer in pad.layers and abs(entry - at) < wire.width / 2 for pad, at in ports):
            depth = _INSIDE * design.rules.snap * bool(way.real * way.imag) - wire.ends[end].buried
            flush[number] = one = _at_depth(design, flush[number], end, cap := cap_of(flush[number], end), depth)
            if abs((way**4).imag) > 1e-6:
                # The corners have moved by whole steps, and may so have left the lines of their sides.
                across = np.diff(one.outline[cap], axis=0)
                one.outline[cap] += np.rint(across / np.hypot(*across.T)) * design.rules.snap * np.array([[-1], [1]])
    return flush


def _within_finger(level: LayerDesign, drawn: DrawnWire, end: int, finger: shapely.Polygon) -> DrawnWire:
    """A finger may run askew to its tip. The end is then only so deep that no corner sticks out of a flank."""
    cap, spare = cap_of(drawn, end), drawn.wire.ends[end].buried - drawn.wire.width / _DEPTHS
    options = (_at_depth(level, drawn, end, cap, -less) for less in np.linspace(0, max(spare, 0), _DEPTHS))
    return next((one for one in options if shapely.intersects_xy(finger, *one.outline[cap].T).all()), drawn)


def _mended(level: LayerDesign, drawn: DrawnWire, end: int, pad: shapely.Polygon, others: db.Region) -> DrawnWire:
    cap = cap_of(drawn, end)
    if shapely.intersects_xy(pad, *drawn.outline[cap].T).all():
        return drawn
    metal = to_region([pad])
    how, width = (False, db.Metrics.Euclidian, _CORNER), drawn.wire.width
    near = db.Region(metal.bbox().enlarged(width + level.spacing))
    # A pad's own narrow places are not the wire's doing.
    thin_parts = (
        metal.width_check(width - _ROUNDING, *how).edges().extended(_ROUNDING, _ROUNDING, _ROUNDING, _ROUNDING, False)
    )

    def is_clean(option: DrawnWire) -> bool:
        wire = outlines_region([option.outline])
        wires = (wire + others).merged()
        whole, own_sides = (wires + metal).merged(), ((wire - metal - others) & near).sized(1)
        spurs = whole.width_check(width - _ROUNDING, *how).interacting(own_sides).not_interacting(thin_parts)
        notches = whole.notch_check(level.spacing, *how).interacting(own_sides)
        return spurs.is_empty() and notches.is_empty() and wires.width_check(width, *how).interacting(near).is_empty()

    if is_clean(drawn):
        return drawn
    options = (_at_depth(level, drawn, end, cap, depth) for depth in _depths(level, drawn, end, cap, pad))
    return next(filter(is_clean, options), drawn)


def cap_of(drawn: DrawnWire, end: int) -> list[int]:
    """The two corners of the edge that closes this end."""
    edges = shapely.linestrings(np.stack([drawn.outline, np.roll(drawn.outline, -1, axis=0)], axis=1))
    first = int(shapely.distance(edges, shapely.Point(drawn.wire.points[-end])).argmin())
    return [first, (first + 1) % len(edges)]


def _inward(drawn: DrawnWire, end: int) -> complex:
    tip, bend = (drawn.wire.points[::-1] if end else drawn.wire.points)[:2] @ (1, 1j)
    return complex((tip - bend) / abs(tip - bend))


def _depths(
    level: LayerDesign, drawn: DrawnWire, end: int, cap: Sequence[int], pad: shapely.Polygon
) -> Iterator[float]:
    """A spur of rounding goes with a step or two. Others go just beyond where both sides have met the pad.

    Failing that, the corner must stand a full width from the pad's own.
    """
    yield from (-steps * level.rules.snap for steps in range(1, _INSIDE + 1))
    way, buried, width = _inward(drawn, end), drawn.wire.ends[end].buried, drawn.wire.width
    shallowest = -buried + width / 2
    for corner in drawn.outline[cap] @ (1, 1j):
        side = shapely.LineString(as_points(corner + way * np.array([-buried - width, pad.length])))
        if len(crossings := shapely.get_coordinates(side & pad)):
            shallowest = max(shallowest, ((crossings @ (1, 1j) - corner) / way).real.min() + _INSIDE * level.rules.snap)
    yield from np.arange(shallowest, max(shallowest, 0) + 2 * width, width / _DEPTHS)


def _at_depth(level: Design, drawn: DrawnWire, end: int, cap: Sequence[int], depth: float) -> DrawnWire:
    way, snap = _inward(drawn, end), level.rules.snap
    shift = np.rint(np.round([way.real, way.imag], 9) * depth / snap) * snap
    outline, points, ends = drawn.outline.copy(), drawn.wire.points.copy(), list(drawn.wire.ends)
    outline[cap] += shift
    points[-end] += shift
    deeper = float(shift @ (way.real, way.imag))
    ends[end] = WireEnd(ends[end].buried + deeper, max(ends[end].hidden + deeper, 0))
    return replace(drawn, outline=outline, wire=replace(drawn.wire, points=points, ends=(ends[0], ends[1])))
