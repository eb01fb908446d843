"""Close up the gap of a coupled pair after rounding.

Slanted traces are shaped with a rounding reserve between them. Once both are on the grid, the second trace moves its
corners toward the first, to the grid points that come nearest to the exact gap.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from router.geometry.outline import outline_of, without_straight_points
from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Vectors, as_points
from router.model.design import Design, LayerDesign
from router.model.stack import NetClass
from router.model.values import Layer
from router.model.wire import DrawnWire

# In grid steps: the most that the reserve and rounding add to a gap.
_MAX_EXCESS = 9
# As a share of the gap: an excess below this does no harm.
_HARMLESS_EXCESS = 0.02
# In grid steps. Closing up changes a trace's length a little, which a finer tolerance has no room for.
_FINEST_TOLERANCE = 40
# Two edges are parallel within this angle in radians, plus what so many grid steps turn the trace's edge.
_PARALLEL_ANGLE = 0.02
_PARALLEL_GRID_STEPS = 3
# Across a turn of 45 degrees, a wire measures this many widths. A fan-in that measures more has widened.
_WIDTHS_ACROSS_A_MITRE = 1.09
# In database units: a gap stays this much too wide, so that the noise of arithmetic cannot make it too narrow.
_GAP_SAFETY = 0.01
# A unit of excess gap costs as much as moving a corner by so many units.
_MOVE_PER_EXCESS = 20
# The price of tilting an edge off an axis, which in effect forbids that. For a slanted edge it is 1.
_OFF_AXIS_PRICE = 1e3
# In grid steps: the moves that each corner tries.
_MOVES = np.array([complex(x, y) for x, y in product(range(-_MAX_EXCESS, _MAX_EXCESS + 1), repeat=2)])
_NO_EDGE = -1


class _Edges(NamedTuple):
    """The edges of counter-clockwise outlines, which have the open space on their right."""

    tails: Vectors
    heads: Vectors


def may_close_gap(design: Design, net_class: NetClass) -> bool:
    """Whether the rounding reserve would be a noticeable part of this pair's gap, and may be taken out."""
    snap = design.rules.snap
    tolerance = net_class.tolerance or design.rules.match_tolerance
    is_noticeable = _MAX_EXCESS * snap > _HARMLESS_EXCESS * net_class.pair_gap
    has_fine_tolerance = 0 < tolerance < _FINEST_TOLERANCE * snap
    return is_noticeable and not has_fine_tolerance


def close_pair_gaps(design: LayerDesign, space: Space, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """The wires, with the second trace of each slanted pair moved up to the first."""
    outlines = defaultdict[tuple[str, Layer], list[Vectors]](list)
    for drawn_wire in drawn:
        outlines[drawn_wire.wire.connection.name, drawn_wire.wire.layer].append(drawn_wire.outline @ (1, 1j))
    closed = list(drawn)
    for index, trace in enumerate(drawn):
        net = trace.wire.connection.net
        net_class = net.net_class
        is_second_trace = net_class.pair[1:] == (net.name,)
        has_reserve = design.rules.angles == "any" or design.rules_for(net_class).bend_radius
        if not (is_second_trace and has_reserve and may_close_gap(design, net_class)):
            continue
        partner_outlines = outlines[net_class.pair[0], trace.wire.layer]
        if partner_outlines:
            tails = np.concatenate(partner_outlines)
            heads = np.concatenate([np.roll(outline, -1) for outline in partner_outlines])
            closed[index] = _move_up(space, trace, _Edges(tails, heads), net_class.pair_gap)
    return closed


def _move_up(space: Space, trace: DrawnWire, partner: _Edges, gap: int) -> DrawnWire:
    """Move the side of the trace that faces its partner, and let the far side follow."""
    snap = space.index.snap
    # The outline is the right side, and then the left side backward. Both have the metal on their left as they run.
    right, left = np.split(trace.outline @ (1, 1j), 2)
    corner_count = len(right)
    facing_right = _facing_edges(right, partner, gap, snap)
    facing_left = _facing_edges(left, partner, gap, snap)
    is_partner_on_left = (facing_left != _NO_EDGE).sum() > (facing_right != _NO_EDGE).sum()
    old_near = left if is_partner_on_left else right
    facing = facing_left if is_partner_on_left else facing_right
    # From here on, the far side runs the same way as the near one.
    far = (right if is_partner_on_left else left)[::-1].copy()
    # A stub keeps its place on the pad.
    facing[[0, -1]] = _NO_EDGE
    moved = [corner for corner in range(1, corner_count - 1) if (facing[corner - 1 : corner + 1] != _NO_EDGE).any()]
    if not moved:
        return trace

    near = old_near.copy()
    for corner in moved:
        near[corner] = _best_grid_point(old_near, corner, facing, partner, gap, snap)

    # The far side follows wherever an edge has turned, but a fan-in that has widened keeps its width.
    follows = np.zeros(corner_count, bool)
    for corner in moved:
        follows[corner - 1 : corner + 2] = True
    follows &= np.abs(old_near - far) < _WIDTHS_ACROSS_A_MITRE * trace.wire.width + _MAX_EXCESS * snap
    follows[moved] = True
    follows[[0, -1]] = False
    # The left side of a wire of twice the width, centred on the near side, lies just one width from that.
    doubled = outline_of(space, as_points(near), trace.wire.width)
    far[follows] = (doubled[corner_count:] @ (1, 1j))[::-1][follows]

    centre_line = (near + far) / 2
    if is_partner_on_left:
        centre_line = centre_line[::-1]
        outline = np.concatenate([far[::-1], near])
    else:
        outline = np.concatenate([near, far[::-1]])
    points = np.vstack([trace.wire.points[:1], as_points(centre_line[1:-1]), trace.wire.points[-1:]])
    return replace(trace, wire=replace(trace.wire, points=without_straight_points(points)), outline=as_points(outline))


def _best_grid_point(side: Vectors, corner: int, facing: Ints, partner: _Edges, gap: int, snap: float) -> complex:
    """Where a corner leaves the least excess to the partner's edges, while its other edge stays on its line."""
    candidates = side[corner] + snap * _MOVES
    costs = np.abs(_MOVES) * snap / _MOVE_PER_EXCESS
    for edge in (corner - 1, corner):
        partner_edge = facing[edge]
        if partner_edge != _NO_EDGE:
            distances = _distances_right_of(candidates, partner.tails[partner_edge], partner.heads[partner_edge])
            excess = distances - gap - _GAP_SAFETY
            costs += np.where(excess >= 0, excess, np.inf)
        else:
            vector = side[edge + 1] - side[edge]
            is_on_an_axis = vector.real == 0 or vector.imag == 0
            off_line = np.abs(_distances_right_of(candidates, side[edge], side[edge + 1]))
            costs += off_line * (_OFF_AXIS_PRICE if is_on_an_axis else 1)
    return candidates[costs.argmin()] if np.isfinite(costs).any() else side[corner]


def _facing_edges(side: Vectors, partner: _Edges, gap: int, snap: float) -> Ints:
    """For each edge of a side, the partner's edge that runs beside it at about the gap; or `_NO_EDGE`."""
    # The arrays have a row for each edge of the side, and a column for each of the partner's.
    middles = (side[:-1] + side[1:])[:, None] / 2
    vectors = np.diff(side)[:, None]
    partner_vectors = partner.heads - partner.tails
    # In this frame, the partner's edge runs from 0 to 1.
    local = (middles - partner.tails) / partner_vectors
    excess = -local.imag * np.abs(partner_vectors) - gap
    max_angle = _PARALLEL_ANGLE + _PARALLEL_GRID_STEPS * snap / np.abs(vectors)
    is_parallel = np.abs(np.angle(-vectors / partner_vectors)) < max_angle
    is_facing = is_parallel & (local.real > 0) & (local.real < 1) & (np.abs(excess) <= _MAX_EXCESS * snap)
    return np.where(is_facing.any(axis=1), is_facing.argmax(axis=1), _NO_EDGE)


def _distances_right_of(points: Vectors, tail: complex, head: complex) -> Floats:
    """The signed distances from the line through an edge."""
    return np.asarray(-((points - tail) / (head - tail)).imag * abs(head - tail))
