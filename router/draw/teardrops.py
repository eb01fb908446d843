"""Teardrops: a wire flares into its pad or its via's landing, as far as the room allows.

All ends try their largest size together, then those that did not fit a smaller one. So neighbours get the same.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.draw.spurs import cap_of
from router.geometry.regions import outlines_region, to_region
from router.model.arrays import Vectors, as_points
from router.model.design import Design, LayerDesign
from router.model.nets import Net
from router.model.wire import DrawnWire, Via

# Of the largest size.
_SIZES = 1, 0.7, 0.5, 0.35, 0.25
# How far a flank moves out for each unit of length: at any angle, and beside arcs, where a kink must be slight.
_SLOPE, _SLOPE_BESIDE_ARCS = 0.6, 0.2
# A teardrop covers this share of a large pad's front, and nearly all of a small one's; but no more than so many widths.
_OF_A_LARGE_FRONT, _OF_A_SMALL_FRONT, _MOST_WIDTHS = 0.5, 0.9, 8
# In grid steps.
_ROUNDING = 3
# Edges that meet at 85 degrees or more are a corner.
_CORNER = 85


class _End(NamedTuple):
    """An end of the wire `number`, which leaves its `holder` at `origin`. Each side may flare by this `gain`."""

    number: int
    end: int
    holder: shapely.Polygon
    origin: complex
    outward: complex
    gain: float


class _Metal(NamedTuple):
    shape: shapely.Geometry
    net: Net | None


def slope_of(design: Design) -> float:
    """At 90 degrees a teardrop is a step, as long as it is high."""
    if design.rules.bend_radius:
        return _SLOPE_BESIDE_ARCS
    return _SLOPE if design.rules.angles == "any" else 1


def gain_at_a_pad(design: Design, half: float, front: float) -> float:
    """By how much each side of a wire flares, at a pad that reaches `front` to either side of its centre line."""
    widest = min(max(_OF_A_LARGE_FRONT * front, 2 * half), _OF_A_SMALL_FRONT * front, _MOST_WIDTHS * half)
    # It is no longer than the pad is wide.
    return max(min(widest - half, 2 * front * slope_of(design)), 0)


def with_teardrops(design: Design, drawn: Sequence[DrawnWire], vias: Sequence[Via]) -> list[DrawnWire]:
    """Wires that get none stay the same objects."""
    flared = list(drawn)
    ends = [end for layer in design.by_layer for end in _ends_on(design, design.by_layer[layer], drawn, vias)]
    for size in _SIZES:
        offers = {end: corners for end in ends if len(corners := _corners(design, flared[end.number], end, size))}
        for end in _those_that_fit(design, flared, vias, offers):
            one = flared[end.number]
            first = cap_of(one, end.end)[0]
            outline = np.vstack([as_points(offers[end]), np.roll(one.outline, -first, axis=0)[2:]])
            flared[end.number] = replace(one, outline=outline)
            ends.remove(end)
    return flared


def _ends_on(design: Design, level: LayerDesign, drawn: Sequence[DrawnWire], vias: Sequence[Via]) -> Iterator[_End]:
    pads = shapely.STRtree([pad.drawn for pad in level.pads])
    sides = {via.centre: side for via in vias if (side := via.landings(design).get(level.layer))}
    for number, one in enumerate(drawn):
        # The sections of a cross-section follow the plain wire.
        if one.wire.layer != level.layer or one.wire.connection.net.net_class.profile:
            continue
        for end, wire in enumerate((one.wire, one.wire.reversed())):
            tip, bend = wire.points[:2] @ (1, 1j)
            outward = (bend - tip) / abs(bend - tip)
            half = abs(np.diff(one.outline[cap_of(one, end)] @ (1, 1j))[0]) / 2
            if side := sides.get(tip):
                landing = shapely.box(
                    tip.real - side / 2, tip.imag - side / 2, tip.real + side / 2, tip.imag + side / 2
                )
                yield _End(number, end, landing, tip + outward * side / 2, outward, side / 2 - half)
            origin = tip + outward * wire.ends[0].buried
            for pad in () if side else pads.query(shapely.Point(origin.real, origin.imag), "dwithin", _ROUNDING)[:1]:
                across = ((shapely.get_coordinates(pads.geometries[pad]) @ (1, 1j) - origin) / outward).imag
                gain = gain_at_a_pad(
                    level.seen_by(wire.connection.net.net_class), half, min(across.max(), -across.min())
                )
                yield _End(number, end, pads.geometries[pad], origin, outward, gain)


def _corners(design: Design, one: DrawnWire, end: _End, size: float) -> Vectors:
    """What takes the place of the two corners of the wire's end; or nothing, if this size does not suit that end."""
    view, width = design.first_layer.seen_by(one.wire.connection.net.net_class), one.wire.width
    rules, slope, nothing = view.rules, slope_of(view), np.empty(0, complex)
    if (gain := size * end.gain // rules.snap * rules.snap) < max(rules.min_edge, width / 8, _ROUNDING * rules.snap):
        return nothing
    around = np.roll(one.outline @ (1, 1j), -cap_of(one, end.end)[0])
    # The outline comes in by the left side, and leaves by the right.
    caps, sides = around[[0, 1]], around[[-1, 2]] - around[[0, 1]]
    to_feet = gain / slope - ((caps - end.origin) / end.outward).real
    # The two ends of a straight wire share its sides.
    is_straight = len(one.wire.points) == 2
    if (is_straight and gain / slope > one.wire.length / 2 - rules.min_edge - rules.snap) or (
        to_feet > np.abs(sides) - max(rules.min_edge + 2 * rules.snap, _ROUNDING * rules.snap)
    ).any():
        return nothing
    lefts, is_on_lattice = 1j * end.outward * np.array([1, -1]), rules.angles != "any" and not rules.bend_radius
    if is_on_lattice:
        step = _lattice_step(end.outward, rules.snap)
        feet = caps + step * np.floor(to_feet.min() / abs(step) + 1e-6)
        flanks = np.array([_lattice_step(left - end.outward * (rules.angles == "45"), rules.snap) for left in lefts])
    else:
        step, is_exact = end.outward * rules.snap, sides.real * sides.imag == 0
        feet = _on_grid(caps + sides / np.abs(sides) * to_feet + lefts * rules.snap * 0.71 * ~is_exact, rules.snap)
        flanks = (lefts * slope - end.outward) * rules.snap
    is_step = is_on_lattice and rules.angles == "90"
    steps = gain / rules.snap if is_step else _steps_into(end.holder, feet, flanks)
    if not math.isfinite(steps):
        return nothing
    shoulders = _on_grid(feet + flanks * steps, rules.snap)
    # The corners behind are square and a width away, so that the polygon is nowhere too thin by itself.
    behind = max(((shoulders - caps) / end.outward).real.max(), width + gain * is_step + _ROUNDING * rules.snap)
    room = end.holder.intersection(shapely.LineString(as_points(end.origin - end.outward * np.array([0, behind * 2]))))
    heels = _on_grid(shoulders - step * math.floor(min(behind, room.length + gain * is_step) / abs(step)), rules.snap)
    if not end.holder.covers(shapely.multipoints(as_points(heels if is_step else np.append(heels, shoulders)))):
        return nothing
    return np.array([feet[0], shoulders[0], heels[0], heels[1], shoulders[1], feet[1]])


def _lattice_step(way: complex, snap: int) -> complex:
    return complex(np.rint(way / max(abs(way.real), abs(way.imag)))) * snap


def _on_grid(points: Vectors, snap: int) -> Vectors:
    return np.asarray(np.rint(points / snap) * snap)


def _steps_into(holder: shapely.Polygon, feet: Vectors, flanks: Vectors) -> float:
    """After how many steps both flanks are in the holder. Infinite if one misses it."""
    rays = feet[:, None] + flanks[:, None] / np.abs(flanks[:, None]) * np.array([0, holder.length])
    inside = shapely.intersection(shapely.linestrings(rays.real, rays.imag), holder)
    steps = float((shapely.distance(shapely.points(as_points(feet)), inside) / np.abs(flanks)).max())
    if math.isnan(steps):
        return math.inf
    # Rounding may leave a point of a slanted flank outside.
    return round(steps) if abs(steps - round(steps)) < 1e-6 else math.ceil(steps) + 1


def _those_that_fit(
    design: Design, drawn: Sequence[DrawnWire], vias: Sequence[Via], offers: dict[_End, Vectors]
) -> list[_End]:
    flares = {end: shapely.make_valid(shapely.Polygon(as_points(own))) - end.holder for end, own in offers.items()}
    metal = {layer: list[_Metal]() for layer in design.by_layer}
    for one in drawn:
        metal[one.wire.layer].append(_Metal(shapely.Polygon(one.outline), one.wire.connection.net))
    for via in vias:
        for layer, square in via.squares(design):
            metal.get(layer, []).append(_Metal(shapely.Polygon(square), via.connection.net))
    for end, flare in flares.items():
        metal[drawn[end.number].wire.layer].append(_Metal(flare, drawn[end.number].wire.connection.net))
    net_at = design.net_by_pad() | {pad: one.wire.connection.net for one in drawn for pad in one.wire.pads}
    for layer, level in design.by_layer.items():
        metal[layer] += [_Metal(pad.drawn, net_at.get(at)) for at, pad in enumerate(level.pads)]
    trees = {layer: shapely.STRtree([own.shape for own in things]) for layer, things in metal.items()}

    def fits(end: _End) -> bool:
        wire, flare = drawn[end.number].wire, flares[end]
        view = design.by_layer[wire.layer].seen_by(wire.connection.net.net_class)
        rules, own = design.rules, list[shapely.Geometry]()
        more = _ROUNDING * rules.snap + rules.gap_ratio * end.gain * bool(design.outer_width)
        reach = max(design.largest_spacing, rules.spread, design.stack.spacing, view.spacing) + more
        for layer, tree in trees.items():
            may_overlap = layer != wire.layer and (design.stack.overlap is None or design.stack.overlap.covers(flare))
            for other in () if may_overlap else (metal[layer][at] for at in tree.query(flare, "dwithin", reach)):
                theirs = other.net.net_class.spacing if other.net else 0
                if other.net == wire.connection.net:
                    own += [other.shape] * (layer == wire.layer)
                elif flare.dwithin(
                    other.shape, max(view.spacing, design.by_layer[layer].spacing, theirs, rules.spread) + more
                ):
                    return False
        return _is_in_the_open(view, flare) and _merges_cleanly(view, wire.width, flare, own, offers[end])

    return list(filter(fits, offers))


def _is_in_the_open(view: LayerDesign, flare: shapely.Geometry) -> bool:
    closed = [*view.cores, *(own.shape for own in view.costly), *([view.thin_in] if view.thin_in else [])]
    if not view.boundary.covers(flare) or shapely.intersects(closed, flare).any():
        return False
    margin = _ROUNDING * view.rules.snap
    return not any(
        shapely.dwithin(own.shapes, flare, view.clearance_from(own) + margin).any() for own in view.obstacles
    )


def _merges_cleanly(
    view: LayerDesign, width: int, flare: shapely.Geometry, own: Sequence[shapely.Geometry], corners: Vectors
) -> bool:
    """Whether it makes no notch and no spur with the rest of its net."""
    teardrop, near = outlines_region([as_points(corners)]), to_region(shapely.get_parts(flare)).sized(1)
    others = (part for shape in own if shape is not flare for part in shapely.get_parts(shape))
    metal = (to_region(part for part in others if isinstance(part, shapely.Polygon)) + teardrop).merged()
    how = False, db.Metrics.Euclidian, _CORNER
    faults = metal.space_check(view.spacing, *how) + metal.width_check(width - _ROUNDING, *how)
    return faults.edges().interacting(near).is_empty()
