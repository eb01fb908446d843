"""Teardrops: a wire flares into its pad or its via's landing, as far as the room allows.

All ends try their largest size together, then those that did not fit a smaller one. So neighbours get the same.

A teardrop has three corners on either side. Its *flank* leaves the wire's side at the *toe*, and meets the pad or the
landing at the *shoulder*. From there it runs straight into that metal, to the *heel*. Its *gain* is how far each
shoulder lies out from the wire's side.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.draw.wire_ends import cap_of
from router.geometry.plane import as_vectors, round_to_grid
from router.geometry.region_rules import spacing_faults, width_faults
from router.geometry.regions import outlines_region, to_region
from router.model.arrays import Vectors, as_points
from router.model.design import Design, LayerDesign
from router.model.nets import Net
from router.model.wire import DrawnWire, Via

# The sizes that are tried, as shares of the largest.
_SIZES = 1, 0.7, 0.5, 0.35, 0.25
# How far a flank moves out for each unit of length, at any angle.
_SLOPE = 0.6
# The same beside arcs, where a kink must be slight.
_SLOPE_BESIDE_ARCS = 0.2
# A teardrop covers this share of a large pad's front, and nearly all of a small one's.
_SHARE_OF_LARGE_FRONT = 0.5
_SHARE_OF_SMALL_FRONT = 0.9
# It is at most so many times as wide as its wire.
_MOST_WIDTHS = 8
# A gain below one part in so many of the wire's width is not worth its corners.
_LEAST_GAIN_PART = 8
# In grid steps: the room that is left for rounding.
_ROUNDING_STEPS = 3
# In database units: what rounding can take from a slanted width, or put between a wire's entry and its pad.
_ROUNDING = 3
# In grid steps: rounding to the grid moves a point by less than this.
_HALF_DIAGONAL_STEPS = 0.71


class _End(NamedTuple):
    """The `end` of the wire `number`, which leaves the pad or landing `holder` at `origin`, in the direction `outward`.

    `gain` is that of its largest teardrop.
    """

    number: int
    end: int
    holder: shapely.Polygon
    origin: complex
    outward: complex
    gain: float


class _Flanks(NamedTuple):
    """The two `toes`, a step along each flank from there, and a grid step `outward` along the wire."""

    toes: Vectors
    steps: Vectors
    outward: complex


class _Metal(NamedTuple):
    shape: shapely.Geometry
    net: Net | None


def teardrop_slope(design: Design) -> float:
    """A teardrop's gain over its length. At 90 degrees it is a rectangle, as long as it is high."""
    if design.rules.bend_radius:
        return _SLOPE_BESIDE_ARCS
    return _SLOPE if design.rules.angles == "any" else 1


def teardrop_gain(design: Design, half: float, front: float) -> float:
    """The largest gain of a wire with this half width, at a pad that reaches `front` to either side of its middle."""
    wanted_half = max(_SHARE_OF_LARGE_FRONT * front, 2 * half)
    widest_half = min(wanted_half, _SHARE_OF_SMALL_FRONT * front, _MOST_WIDTHS * half)
    # The teardrop is no longer than the pad is wide.
    return max(min(widest_half - half, 2 * front * teardrop_slope(design)), 0)


def with_teardrops(design: Design, drawn: Sequence[DrawnWire], vias: Sequence[Via]) -> list[DrawnWire]:
    """The wires with their teardrops. Those that get none stay the same objects."""
    flared = list(drawn)
    plain_ends: list[_End] = []
    for layer_design in design.by_layer.values():
        plain_ends += _ends_on(design, layer_design, drawn, vias)
    for size in _SIZES:
        candidates = {}
        for end in plain_ends:
            corners = _teardrop_corners(design, flared[end.number], end, size)
            if corners is not None:
                candidates[end] = corners
        trial = _Trial(design, flared, vias, candidates)
        for end in [end for end in candidates if trial.fits(end)]:
            drawn_wire = flared[end.number]
            cap_start, _ = cap_of(drawn_wire, end.end)
            without_cap = np.roll(drawn_wire.outline, -cap_start, axis=0)[2:]
            flared[end.number] = replace(drawn_wire, outline=np.vstack([as_points(candidates[end]), without_cap]))
            plain_ends.remove(end)
    return flared


def _ends_on(
    design: Design, layer_design: LayerDesign, drawn: Sequence[DrawnWire], vias: Sequence[Via]
) -> Iterator[_End]:
    """The ends on one layer that lie on a landing or in a pad."""
    pad_tree = shapely.STRtree([pad.drawn for pad in layer_design.pads])
    landing_sides = {}
    for via in vias:
        landings = via.landings(design)
        if layer_design.layer in landings:
            landing_sides[via.centre] = landings[layer_design.layer]
    for number, drawn_wire in enumerate(drawn):
        net_class = drawn_wire.wire.connection.net.net_class
        # The sections of a cross-section follow the plain wire.
        if drawn_wire.wire.layer != layer_design.layer or net_class.profile:
            continue
        for end, wire in enumerate((drawn_wire.wire, drawn_wire.wire.reversed())):
            start, bend = as_vectors(wire.points[:2])
            outward = (bend - start) / abs(bend - start)
            first_corner, second_corner = as_vectors(drawn_wire.outline[cap_of(drawn_wire, end)])
            half = abs(second_corner - first_corner) / 2
            side = landing_sides.get(start)
            if side:
                x, y = start.real, start.imag
                landing = shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)
                yield _End(number, end, landing, start + outward * side / 2, outward, side / 2 - half)
                continue
            entry = start + outward * wire.ends[0].buried
            pads = pad_tree.query(shapely.Point(entry.real, entry.imag), "dwithin", _ROUNDING)
            if len(pads):
                pad = pad_tree.geometries[pads[0]]
                across = ((as_vectors(shapely.get_coordinates(pad)) - entry) / outward).imag
                gain = teardrop_gain(layer_design.seen_by(net_class), half, min(across.max(), -across.min()))
                yield _End(number, end, pad, entry, outward, gain)


def _teardrop_corners(design: Design, drawn: DrawnWire, end: _End, size: float) -> Vectors | None:
    """The six corners that take the place of the cap's two, or None if this size does not suit the end."""
    view = design.first_layer.seen_by(drawn.wire.connection.net.net_class)
    snap = view.rules.snap
    width = drawn.wire.width
    gain = size * end.gain // snap * snap
    if gain < max(view.rules.min_edge, width / _LEAST_GAIN_PART, _ROUNDING_STEPS * snap):
        return None
    cap_start, _ = cap_of(drawn, end.end)
    corners = np.roll(as_vectors(drawn.outline), -cap_start)
    # The outline comes in by the left side and leaves by the right. All pairs below are in that order.
    cap = corners[[0, 1]]
    flanks = _flanks_of(view, drawn, end, gain, cap, sides=corners[[-1, 2]] - cap)
    if flanks is None:
        return None

    is_rectangle = view.rules.angles == "90" and not view.rules.bend_radius
    step_count = gain / snap if is_rectangle else _steps_into(end.holder, flanks)
    if not math.isfinite(step_count):
        return None
    shoulders = round_to_grid(flanks.toes + flanks.steps * step_count, snap)

    # The heels are square and a width behind the shoulders, so that the polygon is nowhere too thin by itself.
    # The shoulders of a rectangle stand outside the holder.
    overhang = gain if is_rectangle else 0
    to_cap = ((shoulders - cap) / end.outward).real.max()
    wanted_depth = max(to_cap, width + overhang + _ROUNDING_STEPS * snap)
    axis = shapely.LineString(as_points(end.origin - end.outward * np.array([0, wanted_depth * 2])))
    depth = min(wanted_depth, end.holder.intersection(axis).length + overhang)
    heels = round_to_grid(shoulders - flanks.outward * math.floor(depth / abs(flanks.outward)), snap)
    buried_corners = heels if is_rectangle else np.append(heels, shoulders)
    if not end.holder.covers(shapely.multipoints(as_points(buried_corners))):
        return None
    return np.array([flanks.toes[0], shoulders[0], heels[0], heels[1], shoulders[1], flanks.toes[1]])


def _flanks_of(
    view: LayerDesign, drawn: DrawnWire, end: _End, gain: float, cap: Vectors, sides: Vectors
) -> _Flanks | None:
    """The flanks for this gain, or None if the wire's `sides`, as vectors from its `cap`, are too short for them."""
    rules = view.rules
    slope = teardrop_slope(view)
    length = gain / slope
    # The two ends of a straight wire share its sides.
    if len(drawn.wire.points) == 2 and length > drawn.wire.length / 2 - rules.min_edge - rules.snap:
        return None
    to_toes = length - ((cap - end.origin) / end.outward).real
    least_rest = max(rules.min_edge + 2 * rules.snap, _ROUNDING_STEPS * rules.snap)
    if (to_toes > np.abs(sides) - least_rest).any():
        return None

    sideways = 1j * end.outward * np.array([1, -1])
    if rules.angles == "any" or rules.bend_radius:
        # The toe of a slanted side is moved out first, so that rounding cannot make the wire thinner.
        is_slanted = sides.real * sides.imag != 0
        margins = np.where(is_slanted, sideways * rules.snap * _HALF_DIAGONAL_STEPS, 0)
        toes = round_to_grid(cap + sides / np.abs(sides) * to_toes + margins, rules.snap)
        return _Flanks(toes, (sideways * slope - end.outward) * rules.snap, end.outward * rules.snap)
    outward = _grid_step_along(end.outward, rules.snap)
    toes = cap + outward * np.floor(to_toes.min() / abs(outward) + 1e-6)
    headings = sideways - end.outward if rules.angles == "45" else sideways
    return _Flanks(toes, np.array([_grid_step_along(heading, rules.snap) for heading in headings]), outward)


def _grid_step_along(heading: complex, snap: int) -> complex:
    """The step to the neighbouring grid point along an axis or a diagonal."""
    return complex(np.rint(heading / max(abs(heading.real), abs(heading.imag)))) * snap


def _steps_into(holder: shapely.Polygon, flanks: _Flanks) -> float:
    """After how many steps both flanks are in the holder. Infinite if one misses it."""
    steps = flanks.steps[:, None]
    rays = flanks.toes[:, None] + steps / np.abs(steps) * np.array([0, holder.length])
    inside = shapely.intersection(shapely.linestrings(rays.real, rays.imag), holder)
    distances = shapely.distance(shapely.points(as_points(flanks.toes)), inside)
    count = float((distances / np.abs(flanks.steps)).max())
    if math.isnan(count):
        return math.inf
    if abs(count - round(count)) < 1e-6:
        return round(count)
    # Rounding may leave a point of a slanted flank outside, so it goes a step further.
    return math.ceil(count) + 1


class _Trial:
    """All metal with all `candidates` in place, which are the corners of a teardrop for each of some ends.

    The *flare* of a teardrop is its part outside the holder.
    """

    def __init__(
        self, design: Design, drawn: Sequence[DrawnWire], vias: Sequence[Via], candidates: Mapping[_End, Vectors]
    ) -> None:
        self._design = design
        self._drawn = drawn
        self._candidates = candidates
        self._flares = {
            end: shapely.make_valid(shapely.Polygon(as_points(corners))) - end.holder
            for end, corners in candidates.items()
        }

        metal = {layer: list[_Metal]() for layer in design.by_layer}
        net_by_pad = design.net_by_pad()
        for drawn_wire in drawn:
            wire = drawn_wire.wire
            metal[wire.layer].append(_Metal(shapely.Polygon(drawn_wire.outline), wire.connection.net))
            # A free pairing does not say which net an outer pad is in.
            net_by_pad.update(dict.fromkeys(wire.pads, wire.connection.net))
        for via in vias:
            for layer, square in via.polygons(design):
                if layer in metal:
                    metal[layer].append(_Metal(shapely.Polygon(square), via.connection.net))
        for end, flare in self._flares.items():
            wire = drawn[end.number].wire
            metal[wire.layer].append(_Metal(flare, wire.connection.net))
        for layer, layer_design in design.by_layer.items():
            metal[layer] += [_Metal(pad.drawn, net_by_pad.get(number)) for number, pad in enumerate(layer_design.pads)]
        self._metal = metal
        self._trees = {layer: shapely.STRtree([piece.shape for piece in pieces]) for layer, pieces in metal.items()}

    def fits(self, end: _End) -> bool:
        """Whether this end's teardrop keeps all rules."""
        design = self._design
        rules = design.rules
        wire = self._drawn[end.number].wire
        flare = self._flares[end]
        view = design.by_layer[wire.layer].seen_by(wire.connection.net.net_class)
        margin: float = _ROUNDING_STEPS * rules.snap
        if design.outer_width:
            # The gaps beside a lead grow with its width.
            margin += rules.gap_ratio * end.gain
        reach = max(design.largest_spacing, rules.spread, design.stack.spacing, view.spacing) + margin

        same_net_metal = []
        for layer, tree in self._trees.items():
            if layer != wire.layer and (design.stack.overlap is None or design.stack.overlap.covers(flare)):
                continue
            least_spacing = max(view.spacing, design.by_layer[layer].spacing, rules.spread)
            for index in tree.query(flare, "dwithin", reach):
                shape, net = self._metal[layer][index]
                if net != wire.connection.net:
                    spacing = max(least_spacing, net.net_class.spacing) if net else least_spacing
                    if flare.dwithin(shape, spacing + margin):
                        return False
                elif layer == wire.layer and shape is not flare:
                    same_net_metal.append(shape)
        if not _is_in_the_open(view, flare):
            return False
        return _merges_cleanly(view, wire.width, self._candidates[end], flare, same_net_metal)


def _is_in_the_open(view: LayerDesign, flare: shapely.Geometry) -> bool:
    """Whether a flare keeps off the blocks, and out of all areas in which wires are not to grow."""
    closed_areas = [*view.cores, *(area.shape for area in view.costly)]
    if view.thin_in:
        closed_areas.append(view.thin_in)
    if not view.boundary.covers(flare) or shapely.intersects(closed_areas, flare).any():
        return False
    margin = _ROUNDING_STEPS * view.rules.snap
    return not any(
        shapely.dwithin(blocks.shapes, flare, view.clearance_from(blocks) + margin).any() for blocks in view.obstacles
    )


def _merges_cleanly(
    view: LayerDesign, width: int, corners: Vectors, flare: shapely.Geometry, same_net_metal: Sequence[shapely.Geometry]
) -> bool:
    """Whether a teardrop makes no notch and no thin place with the rest of its net."""
    parts = shapely.get_parts(same_net_metal)
    rest = to_region(part for part in parts if isinstance(part, shapely.Polygon))
    metal = (rest + outlines_region([as_points(corners)])).merged()
    faults = spacing_faults(metal, view.spacing) + width_faults(metal, width - _ROUNDING)
    return faults.edges().interacting(to_region(shapely.get_parts(flare)).sized(1)).is_empty()
