"""Slanted lanes are shaped with a reserve for rounding between them. Once they are on the grid, one closes that up."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from router.geometry.outline import outline_of, without_straight_points
from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Vectors, as_points
from router.model.design import Design, LayerDesign
from router.model.stack import NetClass
from router.model.values import Layer
from router.model.wire import DrawnWire

# In grid steps: the most that the reserve and rounding add to a gap.
_MOST_EXCESS = 9
# Of the gap: an excess below this does no harm.
_CLOSE_ENOUGH = 0.02
# In grid steps. Closing up changes a lane's length a little, which a finer tolerance has no room for.
_FINEST_TOLERANCE = 40
_PARALLEL = 0.02
# Across a turn of 45 degrees, a wire measures this many widths. A fan that measures more has widened.
_MITRE = 1.09
_MOVES = np.array([complex(x, y) for x, y in product(range(-_MOST_EXCESS, _MOST_EXCESS + 1), repeat=2)])


def closes_up(design: Design, pair: NetClass) -> bool:
    """Whether the reserve for rounding would be a noticeable part of this pair's gap, and may be taken out."""
    snap, tolerance = design.rules.snap, pair.tolerance or design.rules.match_tolerance
    return _MOST_EXCESS * snap > _CLOSE_ENOUGH * pair.pair_gap and not 0 < tolerance < _FINEST_TOLERANCE * snap


def with_exact_gaps(design: LayerDesign, space: Space, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    closed, outlines = list(drawn), defaultdict[tuple[str, Layer], list[Vectors]](list)
    for one in drawn:
        outlines[one.wire.connection.name, one.wire.layer].append(one.outline @ (1, 1j))
    for number, one in enumerate(drawn):
        own = one.wire.connection.net.net_class
        is_slanted = design.rules.angles == "any" or design.rules_for(own).bend_radius
        is_second = own.pair[1:] == (one.wire.connection.name,)
        if is_second and is_slanted and closes_up(design, own) and (partners := outlines[own.pair[0], one.wire.layer]):
            closed[number] = _closed_up(space, one, partners, own.pair_gap)
    return closed


def _closed_up(space: Space, lane: DrawnWire, partners: Sequence[Vectors], gap: int) -> DrawnWire:
    """The outline has a right side and a left one of as many corners. That which faces the partner moves."""
    count, snap = len(lane.outline) // 2, space.index.snap
    tails = np.concatenate(partners)
    heads = np.concatenate([np.roll(outline, -1) for outline in partners])
    # Either half of the outline, as it runs, has the metal on its left.
    halves = [own @ (1, 1j) for own in (lane.outline[:count], lane.outline[count:])]
    facing = [_facing_edges(side, tails, heads, gap, snap) for side in halves]
    inner = int((facing[1] >= 0).sum() > (facing[0] >= 0).sum())
    side, across = halves[inner].copy(), halves[1 - inner][::-1].copy()
    # A stub keeps its place on the pad.
    edges = np.where(np.isin(np.arange(count - 1), (0, count - 2)), -1, facing[inner])
    moved = [corner for corner in range(1, count - 1) if edges[corner - 1 : corner + 1].max() >= 0]
    if not moved:
        return lane
    for corner in moved:
        points = halves[inner][corner] + snap * _MOVES
        cost = np.abs(_MOVES) * snap / 20
        for edge in (corner - 1, corner):
            if (partner := edges[edge]) >= 0:
                excess = _distances_from(points, tails[partner], heads[partner]) - gap - 0.01
                cost += np.where(excess >= 0, excess, np.inf)
            else:
                way = halves[inner][edge + 1] - halves[inner][edge]
                aside = np.abs(_distances_from(points, halves[inner][edge], halves[inner][edge + 1]))
                cost += aside * (1e3 if way.real * way.imag == 0 else 1)
        side[corner] = points[cost.argmin()] if np.isfinite(cost).any() else side[corner]
    # The far side follows wherever an edge has turned.
    followers = sorted({near for corner in moved for near in (corner - 1, corner, corner + 1)} - {0, count - 1})
    is_thin = np.abs(halves[inner] - across) < _MITRE * lane.wire.width + _MOST_EXCESS * snap
    followers = [corner for corner in followers if corner in moved or is_thin[corner]]
    across[followers] = (outline_of(space, as_points(side), lane.wire.width)[count:] @ (1, 1j))[::-1][followers]
    middle = ((side + across) / 2)[:: 1 - 2 * inner]
    points = np.vstack([lane.wire.points[:1], as_points(middle[1:-1]), lane.wire.points[-1:]])
    outline = np.concatenate([side, across[::-1]] if inner == 0 else [across[::-1], side])
    return replace(lane, wire=replace(lane.wire, points=without_straight_points(points)), outline=as_points(outline))


def _facing_edges(side: Vectors, tails: Vectors, heads: Vectors, gap: int, snap: float) -> Ints:
    """For each edge of a side, the partner's edge that runs beside it at about the gap; or -1."""
    middles, ways = (side[:-1] + side[1:])[:, None] / 2, np.diff(side)[:, None]
    local = (middles - tails) / (heads - tails)
    excess = -local.imag * np.abs(heads - tails) - gap
    slack = _PARALLEL + 3 * snap / np.abs(ways)
    is_beside = (np.abs(np.angle(-ways / (heads - tails))) < slack) & (local.real > 0) & (local.real < 1)
    is_beside &= np.abs(excess) <= _MOST_EXCESS * snap
    return np.where(is_beside.any(axis=1), is_beside.argmax(axis=1), -1)


def _distances_from(points: Vectors, tail: complex, head: complex) -> Floats:
    """To the right of a line."""
    return np.asarray(-((points - tail) / (head - tail)).imag * abs(head - tail))
