"""The constraints on the form of each wire by itself. Those on runs and arcs are here; ends and widths have modules."""

from collections.abc import Iterator, Sequence

import numpy as np

from router.model.arrays import Floats, Ints
from router.model.wire import Via
from router.shape.constraints import FORM_PRICE, Constraints, equal_to_zero, hard, soft
from router.shape.end_constraints import (
    junction_constraints,
    loose_end_constraints,
    pad_constraints,
    teardrop_constraints,
    via_constraints,
)
from router.shape.linearized import Linearized
from router.shape.width_constraints import step_constraints, taper_constraints
from router.shape.wire_arrays import of_next, of_previous
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnPad
from router.skeleton.skeleton import CLOSING, START, rounding_reserve

# A free run keeps this share of its length in one step, so that its direction stays known.
_KEPT_LENGTH_SHARE = 0.4
# In the layer's widths: the least length of a free run, and at any angle of a segment between two sharp corners.
_LEAST_RUN = 1 / 8
# In rounding reserves: at any angle, rounding could turn a shorter side round.
_LEAST_SIDE_AT_ANY_ANGLE = 4
# In rounding reserves: the least side between unlike turns. The sides of both runs beside it are rounded too, and
# meet it at a slant.
_LEAST_SIDE_BETWEEN_UNLIKE_TURNS = 3
# The turns at the two ends of a jog are unlike if they differ by more than this.
_UNLIKE_TURNS = np.radians(12)
# A corner without an arc may not be acute.
_MAX_TURN = np.radians(90)
# What a corner keeps below that on a coarse grid, where rounding can turn both of its sides.
_COARSE_GRID_TURN_RESERVE = np.radians(12)
# An arc makes no acute angle, so it may turn farther. Tuned; its setback grows without bound toward 180 degrees.
_MAX_TURN_OF_AN_ARC = np.radians(110)


def wire_constraints(geometry: WireGeometry, vias: Sequence[Via]) -> list[Constraints]:
    """All but the `heading_constraints`. Among equally good steps, HiGHS's choice depends on this order."""
    return [
        _free_run_constraints(geometry),
        _turn_constraints(geometry),
        *_segment_length_constraints(geometry),
        *loose_end_constraints(geometry),
        *pad_constraints(geometry),
        *via_constraints(geometry, vias),
        *junction_constraints(geometry),
        *taper_constraints(geometry),
        *_max_run_constraints(geometry),
        *_radius_constraints(geometry),
        *step_constraints(geometry),
        *teardrop_constraints(geometry),
    ]


def run_starts(geometry: WireGeometry) -> Ints:
    """The first vertex of each run."""
    return np.flatnonzero(~geometry.is_last & (geometry.run_fraction == 0))


def heading_errors(geometry: WireGeometry) -> Linearized:
    """For each of the `run_starts`: how far the run's head lies to the left of where its heading and swing put it."""
    runs = geometry.run[run_starts(geometry)]
    swings = (geometry.swing_angle * geometry.swing_arm)[runs]
    return geometry.run_vectors(runs).along(1j * geometry.headings[runs]) - swings


def heading_constraints(geometry: WireGeometry) -> Constraints:
    """Each run keeps its heading, but for the swing of a free one."""
    return equal_to_zero(run_starts(geometry), heading_errors(geometry))


def _free_run_constraints(geometry: WireGeometry) -> Constraints:
    """A free run takes its heading from its corners, so those must not come too close."""
    design = geometry.design
    starts = run_starts(geometry)
    starts = starts[geometry.is_free[geometry.run[starts]]]
    lengths = geometry.run_lengths(geometry.run[starts])
    least_length = max(_LEAST_RUN * design.width, _LEAST_SIDE_AT_ANY_ANGLE * rounding_reserve(design))
    kept_lengths = np.maximum(_KEPT_LENGTH_SHARE * lengths.value, np.minimum(lengths.value, least_length))
    return hard("shape", starts, lengths - kept_lengths)


def _turn_constraints(geometry: WireGeometry) -> Constraints:
    """A corner beside a free run must not get too sharp."""
    design = geometry.design
    is_beside_free_run = geometry.is_free[geometry.run] | geometry.is_free[geometry.run_before]
    bends = np.flatnonzero(geometry.is_bend & is_beside_free_run)
    turns = geometry.turn[bends] * geometry.turn_sign[bends]
    safe_turn = _MAX_TURN
    if design.rules.is_coarse_for(design.width) and not design.rules.bend_radius:
        safe_turn -= _COARSE_GRID_TURN_RESERVE
    # A corner may stay as sharp as it is. But a swing is right only to first order, so one that has gone past square
    # must come back.
    corner_limits = np.clip(turns.value, safe_turn, _MAX_TURN)
    arc_limits = np.maximum(turns.value, _MAX_TURN_OF_AN_ARC)
    limits = np.where(geometry.has_arc[bends], arc_limits, corner_limits)
    # The pitch turns an angle into a length, to suit the prices and tolerances.
    return hard("shape", bends, (limits - turns) * design.pitch(design.width))


def _segment_length_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """Arcs do not overlap, and both sides of each segment have their least length."""
    segments = np.flatnonzero(~geometry.is_last & ~geometry.is_step)
    slack = (geometry.straight_length - _least_segment_lengths(geometry))[segments]
    has_arcs = geometry.bend_radius[segments] > 0
    mitres = geometry.segment_mitres[segments]
    yield hard("run", segments[~has_arcs], (slack + mitres)[~has_arcs])
    yield hard("run", segments[~has_arcs], (slack - mitres)[~has_arcs])
    yield hard("run", segments[has_arcs], slack[has_arcs])
    if geometry.design.rules.angles != "any":
        # The middle of an S-bend lies at no legal angle, so it must be all arcs.
        s_bends = segments[geometry.is_free[geometry.run[segments]] & has_arcs]
        yield soft("shape", s_bends, rounding_reserve(geometry.design) - geometry.straight_length[s_bends], FORM_PRICE)


def _least_segment_lengths(geometry: WireGeometry) -> Floats:
    """For each segment, the least length of either side."""
    design = geometry.design
    rules = design.rules
    has_arcs = geometry.bend_radius > 0
    # Sides along an axis need no reserve, since they are rounded alike.
    reserve = np.where(has_arcs | (rules.angles != "90"), rounding_reserve(design), 0.0)
    mitred_reserve = np.where(has_arcs, 0.0, reserve)

    least = np.zeros(geometry.vertex_count)
    if rules.min_edge:
        is_closing = geometry.least_lengths[geometry.run] == CLOSING
        least = np.where(is_closing, 0.0, rules.min_edge + 2 * reserve)
    if rules.angles == "any":
        least = np.maximum(least, _LEAST_SIDE_AT_ANY_ANGLE * mitred_reserve)
        is_between_sharp_corners = geometry.is_sharp & geometry.is_sharp[geometry.next_vertex]
        least = np.maximum(least, np.where(is_between_sharp_corners, _LEAST_RUN * design.width, 0.0))

    # Rounding must not reverse the inner side of a chamfer, the shorter side between two unlike turns, or the side
    # between a step and a bend.
    first_turn = geometry.turn.value
    second_turn = first_turn[geometry.next_vertex]
    is_chamfer = first_turn * second_turn > 0
    is_uneven_jog = (first_turn * second_turn < 0) & (np.abs(first_turn + second_turn) > _UNLIKE_TURNS)
    is_from_step_to_bend = of_previous(geometry.is_step) & (second_turn != 0)
    may_reverse = is_chamfer | is_uneven_jog | is_from_step_to_bend
    least = np.maximum(least, np.where(may_reverse, _LEAST_SIDE_BETWEEN_UNLIKE_TURNS * mitred_reserve, 0.0))

    # The segment between a sharp corner and a wedge or a step keeps that from facing the corner's other run.
    is_from_corner_to_taper = geometry.is_sharp & of_next(geometry.may_widen)
    is_from_taper_to_corner = of_previous(geometry.may_widen) & of_next(geometry.is_sharp)
    separation = np.where(geometry.has_steps, geometry.spacing, np.maximum(geometry.spacing, design.widest))
    is_separator = is_from_corner_to_taper | is_from_taper_to_corner
    least = np.maximum(least, np.where(is_separator, separation + 2 * reserve, 0.0))

    _set_stub_lengths(geometry, least, reserve)
    return least


def _set_stub_lengths(geometry: WireGeometry, least: Floats, reserve: Floats) -> None:
    """Overwrite `least` for the segments that leave a pad. One that is shorter than the spacing would leave a notch."""
    for skeleton, end, vertex, anchor in geometry.end_vertices:
        if not isinstance(anchor, OnPad) or len(skeleton.vertices) <= 2:
            continue
        segment = vertex if end == START else vertex - 1
        has_arcs = geometry.bend_radius[segment] > 0
        least[segment] = skeleton.view.spacing
        if has_arcs or skeleton.max_half_width > skeleton.wire.width / 2:
            least[segment] += reserve[segment]
        if has_arcs:
            # An arc must not start within a port's straight length.
            least[segment] = max(least[segment], geometry.design.pads[anchor.pad].least_straight)


def _max_run_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    """On a layer with a `max_run`, such as that of air bridges, no wire is longer than that."""
    by_layer = np.array([routing_layer.max_run or np.inf for routing_layer in geometry.design.stack.routing_layers])
    max_lengths = by_layer[geometry.wire_layer]
    bridges = np.flatnonzero(np.isfinite(max_lengths))
    if len(bridges):
        lengths = geometry.drawn_lengths().sum_by(geometry.wire, len(geometry.skeletons))[bridges]
        slack = max_lengths[bridges] - rounding_reserve(geometry.design) - lengths
        yield hard("shape", geometry.first_vertex[bridges], slack)


def _radius_constraints(geometry: WireGeometry) -> Iterator[Constraints]:
    arcs = np.flatnonzero(geometry.has_arc)
    if not len(arcs):
        return
    yield hard("radius", arcs, (geometry.radius - geometry.bend_radius)[arcs], FORM_PRICE)
    # The inner side of a wide lead stays an arc: as open as the plain wire's, or so open that it does not face itself.
    thin_half_width = geometry.by_vertex(geometry.thin_half_width)
    least_inner_radius = np.minimum(geometry.bend_radius - thin_half_width, thin_half_width + geometry.spacing)
    yield hard("radius", arcs, (geometry.radius - geometry.half_width - least_inner_radius)[arcs], FORM_PRICE)
