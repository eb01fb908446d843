"""The constraints on the widths of leads: hard ones on their tapers, and soft ones that make them widen."""

from collections.abc import Iterator

import numpy as np

from router.geometry.plane import ROOT_2
from router.model.arrays import Floats, Ints, Mask
from router.shape.constraints import (
    FORM_PRICE,
    GOAL_PRICE,
    HOLDING_PRICE,
    NEGLIGIBLE,
    Constraints,
    equal_to_zero,
    hard,
    soft,
)
from router.shape.program import Tier
from router.shape.width_value import WidthValue, segment_spans
from router.shape.wire_arrays import of_previous
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnPad, OnVia
from router.skeleton.skeleton import END, START, max_flare, rounding_reserve

# The value of a width is taken as linear between these multiples of what it is now. Widths end on one of them, so
# they lie close together near 1.
_WIDTH_BREAKPOINTS = np.array([1000, 200, 40, 12, 5, 2.5, 1.5, 1.15, 1, 0.87, 0.65, 0.4])
# A via has more cuts the wider its lead is. That counts like a stretch of wire of so many outer half widths.
_VIA_EQUIVALENT_LENGTH = 40
# The formula for a wedge is 0 / 0 for a segment of no length, so the ratio of its two ends is kept below this.
_MAX_END_RATIO = 0.99


def taper_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """A lead starts at its plain width, never narrows, flares gently, and ends no wider than its outer width."""
    starts = geometry.first_vertex[:-1]
    may_start_wide = _may_start_wide(geometry)
    start_gains = geometry.half_width[starts] - geometry.thin_half_width
    yield equal_to_zero(starts[~may_start_wide], start_gains[~may_start_wide])
    yield hard("shape", starts[may_start_wide], start_gains[may_start_wide])

    segments = np.flatnonzero(geometry.may_widen)
    if not len(segments):
        return
    gains = (geometry.half_width[geometry.next_vertex] - geometry.half_width)[segments]
    yield hard("shape", segments, gains)

    # A wedge is steepest on the side that its mitres shorten. A side that runs backward counts as one of no length.
    shorter_sides = geometry.straight_length[segments] - geometry.mitre_loss(segments)
    shorter_sides -= np.minimum(shorter_sides.value, 0)
    flares = geometry.by_vertex([max_flare(skeleton.view) for skeleton in geometry.skeletons])[segments]
    is_wedge = ~geometry.has_steps[segments]
    yield hard("shape", segments[is_wedge], (shorter_sides * flares - gains)[is_wedge])

    lead_ends = geometry.last_vertex[geometry.widens]
    yield hard("shape", lead_ends, geometry.max_half_width[geometry.widens] - geometry.half_width[lead_ends])


def step_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """At 45 degrees, a step and the outer side beyond a bend close to it would make a spur, narrower than the wire."""
    if geometry.design.rules.angles != "45":
        return
    ends_at_bend = geometry.is_bend[geometry.next_vertex] & ~geometry.is_last
    segments = np.flatnonzero(of_previous(geometry.is_step) & ends_at_bend)
    bends = geometry.next_vertex[segments]
    outer_sides = geometry.straight_length[segments] + (geometry.mitre * geometry.turn_sign)[bends]
    least = 2 * ROOT_2 * geometry.thin_half_width[geometry.wire[segments]] + 2 * rounding_reserve(geometry.design)
    yield hard("width", segments, outer_sides - least, FORM_PRICE)


def widening_constraints(geometry: WireGeometry, width_value: WidthValue | None) -> Iterator[Constraints]:
    """Each half width should be its wire's greatest. Without a `width_value`, it should only stay what it is."""
    if not geometry.may_widen.any():
        return
    # One vertex for each half width that may change.
    wide_starts = geometry.first_vertex[:-1][_may_start_wide(geometry)]
    vertices = np.append(wide_starts, np.flatnonzero(geometry.may_widen) + 1)
    half_widths = geometry.half_width[vertices]
    if width_value is None:
        yield soft("width", vertices, half_widths - half_widths.value, HOLDING_PRICE)
        return

    ends_on_pad = np.array([isinstance(skeleton.anchors[END], OnPad) for skeleton in geometry.skeletons])
    leads = np.flatnonzero(geometry.widens & ends_on_pad)
    at_pads = geometry.last_vertex[leads]
    yield soft("width", at_pads, geometry.half_width[at_pads] - geometry.max_half_width[leads], GOAL_PRICE)

    slack = half_widths - geometry.max_half_width[geometry.wire[vertices]]
    yield Constraints("width", vertices, slack, _width_tiers(geometry, vertices, width_value))


def _may_start_wide(geometry: WireGeometry) -> Mask:
    """For each wire, whether it is a lead that goes on from a via, at whatever width it has room for."""
    starts_on_via = np.array([isinstance(skeleton.anchors[START], OnVia) for skeleton in geometry.skeletons])
    return np.asarray(geometry.widens & starts_on_via & ~geometry.stays_thin[geometry.first_vertex[:-1]])


def _width_tiers(geometry: WireGeometry, vertices: Ints, width_value: WidthValue) -> list[Tier]:
    """The cost of each vertex's missing width, as a convex, piecewise linear function."""
    wires = geometry.wire[vertices]
    thin = geometry.thin_half_width[wires]
    wide = geometry.max_half_width[wires]
    # A row for each breakpoint, from the widest to the thinnest, and a column for each vertex.
    near_present = np.clip(geometry.half_width.value[vertices] * _WIDTH_BREAKPOINTS[:, None], thin, wide)
    breakpoints = np.vstack([wide, near_present, thin])
    sizes = breakpoints[:-1] - breakpoints[1:]
    sizes[sizes < NEGLIGIBLE] = 0
    lengths = _lengths_by_width(geometry)[geometry.width_index[vertices]]
    losses = lengths * np.diff(width_value.thinness_price(geometry, wires, breakpoints), axis=0)
    prices = np.divide(losses, sizes, out=np.zeros_like(sizes), where=sizes > 0)
    # Tiers fill in the order of their prices, so those must not fall.
    prices = np.maximum.accumulate(prices)
    sizes[-1] = np.inf
    return list(map(Tier, sizes, prices))


def _lengths_by_width(geometry: WireGeometry) -> Floats:
    """For each half width variable, the length of wire whose width it decides.

    Each segment is shared between its two ends. Room grows with the distance from a lead's start, so a segment is taken
    as a wedge whose width is proportional to that distance. A long one then owes nearly all its width to its far end.
    """
    design = geometry.design
    spans = segment_spans(geometry)
    # From a pitch before the wire's start, so that no distance is zero.
    distances = np.cumsum(spans) - spans
    distances += design.pitch(design.width) - distances[geometry.first_vertex[geometry.wire]]
    end_ratio = np.minimum(distances / (distances + spans), _MAX_END_RATIO)
    # The derivative of the wedge's mean logarithmic width by the logarithm of its near width.
    near_share = end_ratio * (end_ratio - 1 - np.log(end_ratio)) / (1 - end_ratio) ** 2
    width_indices = np.append(geometry.width_index, geometry.width_index[geometry.next_vertex])
    lengths = np.asarray(np.bincount(width_indices, np.append(spans * near_share, spans * (1 - near_share))), float)
    for lead in geometry.leads_on_vias:
        max_half_width = geometry.max_half_width[geometry.wire[lead.vertex]]
        lengths[geometry.width_index[lead.vertex]] += _VIA_EQUIVALENT_LENGTH * max_half_width
    return lengths
