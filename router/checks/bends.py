"""The bend radius: no arc or corner of a wire's centre line is tighter, anywhere outside the pads.

Only outlines are known, so a bend is measured on its inner side, where the corners are concave. The outline across the
wire then tells how wide the wire is there, and how much of a corner is a *kink*: the start of a taper or a teardrop,
where both sides turn outward and the centre line runs straight on.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.checks.circuit import Conductor
from router.checks.findings import Finding, um_text
from router.checks.form import FACET, ROUNDING
from router.model.arrays import Floats, Geometries, Mask, Vectors, as_points
from router.model.design import Design

# The share of the inner radius that a bend must show. It is measured on chords, which are shorter than their arcs.
_LEAST_RADIUS_SHARE = 0.97
# A branch is square to its host, but may meet it on an arc. The corners beside it are then askew by up to this.
_BRANCH_SKEW = np.radians(35)
# In the wire's greatest widths: the longest way across it, which is the diagonal of a square corner.
_LONGEST_WAY_ACROSS = 1.5
# As a share of the way across: a corner so near to its end lies opposite. At a teardrop's toe, it is off by a tenth.
_OPPOSITE_SHARE = 0.15


class _Ring(NamedTuple):
    """An outline with the metal on its left. Side n leads from corner n to the next. Concave `turns` are positive."""

    corners: Vectors
    sides: Vectors
    turns: Floats


class _Across(NamedTuple):
    """For each concave corner: the `distance` through the metal, and the most concave `turn` of the corners there.

    The turn is zero if there is no such corner.
    """

    distance: Floats
    turn: Floats


def sharp_bends(
    design: Design,
    conductors: Sequence[Conductor],
    pads: Sequence[shapely.Polygon],
    landings: Sequence[shapely.Polygon],
) -> Iterator[Finding]:
    """The first place on each wire where it turns too fast."""
    pad_tree = shapely.STRtree(pads)
    landing_tree = shapely.STRtree(landings)
    for conductor in conductors:
        if any(net.net_class.plane == conductor.layer for net in conductor.nets):
            continue
        rings = [_ring_of(ring) for ring in shapely.get_rings(shapely.orient_polygons(conductor.shape))]
        for ring in rings:
            corner = _sharp_corner_of(design, conductor, ring, rings, pad_tree, landing_tree)
            if corner is not None:
                point = ring.corners[corner]
                complaint = f"a bend sharper than {um_text(design, design.rules.bend_radius)}"
                yield Finding("radius", complaint, [db.Point(round(point.real), round(point.imag))])
                break


def _ring_of(ring: shapely.LinearRing) -> _Ring:
    """It starts after its longest side, so that no tight arc is cut in two."""
    points = shapely.get_coordinates(ring) @ (1, 1j)
    corners = np.roll(points[1:], -np.abs(np.diff(points)).argmax())
    sides = np.roll(corners, -1) - corners
    return _Ring(corners, sides, -np.angle(sides / np.roll(sides, 1)))


def _sharp_corner_of(
    design: Design,
    conductor: Conductor,
    ring: _Ring,
    rings: Sequence[_Ring],
    pad_tree: shapely.STRtree,
    landing_tree: shapely.STRtree,
) -> int | None:
    rules = design.rules
    turns = np.where(_lies_on(pad_tree, ring, conductor.grid), 0, ring.turns)
    # All that follows only excuses corners, so most wires need no look across.
    if _first_excess(ring, turns, np.full(len(turns), rules.bend_radius - conductor.width / 2), conductor.grid) is None:
        return None

    greatest_width = max(conductor.width, rules.outer_width or 0)
    across = _look_across(ring, rings, _LONGEST_WAY_ACROSS * greatest_width)
    turns = turns - _kinks(turns, across)
    turns[_is_beside_a_branch(ring, rings, _LONGEST_WAY_ACROSS * max(greatest_width, design.widest))] = 0
    turns[_lies_on(landing_tree, ring, conductor.grid) & ~_is_in_an_arc(ring, across, greatest_width)] = 0
    widths = np.clip(across.distance, conductor.width, greatest_width)
    return _first_excess(ring, turns, rules.bend_radius - widths / 2, conductor.grid)


def _lies_on(tree: shapely.STRtree, ring: _Ring, grid: int) -> Mask:
    """Which corners lie in or on one of the tree's shapes, but for rounding."""
    corners, _ = tree.query(shapely.points(as_points(ring.corners)), "dwithin", ROUNDING * grid)
    return np.isin(np.arange(len(ring.corners)), corners)


def _first_excess(ring: _Ring, turns: Floats, inner_radii: Floats, grid: int) -> int | None:
    """The first corner that ends a stretch which turns by a facet more than an arc of the least radius would.

    Rounding can turn the sides before and after the stretch. It adds nothing up along the way, however short the sides
    between those are.
    """
    lengths = np.abs(ring.sides)
    side_radii = _LEAST_RADIUS_SHARE * np.maximum(np.minimum(inner_radii, np.roll(inner_radii, -1)), 1)
    allowed_turns = lengths / side_radii
    turn_by_rounding = 2 * ROUNDING * grid / lengths
    # The excess of all that comes before each corner, and of that with the corner itself.
    excess_before = np.append(0, np.cumsum(turns - allowed_turns)[:-1])
    excess_after = excess_before + turns
    least_before = np.minimum.accumulate(excess_before + np.roll(turn_by_rounding, 1))
    is_sharp = excess_after - turn_by_rounding - least_before > FACET
    return int(is_sharp.argmax()) if is_sharp.any() else None


def _look_across(ring: _Ring, rings: Sequence[_Ring], reach: float) -> _Across:
    """Follow the bisector of each concave corner into the metal, for at most this far."""
    all_corners, all_sides, all_turns = (np.concatenate(arrays) for arrays in zip(*rings))
    concave = np.flatnonzero(ring.turns > 0)
    starts = ring.corners[concave]
    inward = 1j * ring.sides[concave] / np.abs(ring.sides[concave]) * np.exp(0.5j * ring.turns[concave])
    side_tree = shapely.STRtree(_segments(all_corners, all_corners + all_sides))
    # Each ray starts a unit inside, to miss the corner's own sides.
    rays, sides = side_tree.query(_segments(starts + inward, starts + reach * inward), "intersects")
    # In this frame, the ray is the real axis.
    tails = (all_corners[sides] - starts[rays]) / inward[rays]
    vectors = all_sides[sides] / inward[rays]
    shares = np.divide(-tails.imag, vectors.imag, out=np.zeros(len(rays)), where=vectors.imag != 0)
    distances = np.full(len(concave), reach)
    np.minimum.at(distances, rays, tails.real + shares * vectors.real)

    ends = shapely.points(as_points(starts + distances * inward))
    corner_tree = shapely.STRtree(shapely.points(as_points(all_corners)))
    rays, opposite = corner_tree.query(ends, "dwithin", _OPPOSITE_SHARE * distances)
    opposite_turns = np.full(len(concave), -np.inf)
    np.maximum.at(opposite_turns, rays, all_turns[opposite])

    across = _Across(np.zeros(len(ring.turns)), np.zeros(len(ring.turns)))
    across.distance[concave] = distances
    across.turn[concave] = np.where(np.isfinite(opposite_turns), opposite_turns, 0)
    return across


def _segments(tails: Vectors, heads: Vectors) -> Geometries:
    ends = np.column_stack([tails, heads])
    return np.asarray(shapely.linestrings(ends.real, ends.imag))


def _kinks(turns: Floats, across: _Across) -> Floats:
    """How much of each corner's turn only changes the wire's width. In a bend, the two sides' turns cancel."""
    shared_turns = (turns + across.turn) / 2
    # The two sides of an arc need not have the same facets, so a kink must also stand out from its neighbours.
    neighbour_turns = np.maximum(np.minimum(np.roll(turns, 1), np.roll(turns, -1)), 0)
    return np.maximum(np.minimum(shared_turns, turns - neighbour_turns), 0)


def _is_in_an_arc(ring: _Ring, across: _Across, greatest_width: float) -> Mask:
    """Which corners have the outer side of an arc across the wire from them, as none of a landing's has."""
    is_across_wire = across.distance < (1 + _OPPOSITE_SHARE) * greatest_width
    return (ring.turns > 0) & is_across_wire & (across.turn < 0) & (across.turn >= -FACET)


def _is_beside_a_branch(ring: _Ring, rings: Sequence[_Ring], reach: float) -> Mask:
    """Which corners are one of two square ones, between which a branch interrupts the side of its host."""
    corners = np.concatenate([each.corners for each in rings])
    outgoing = np.concatenate([each.sides for each in rings])
    incoming = np.concatenate([np.roll(each.sides, 1) for each in rings])
    turns = np.concatenate([each.turns for each in rings])
    square = np.flatnonzero(np.abs(turns - np.pi / 2) < _BRANCH_SKEW)
    points = shapely.points(as_points(corners[square]))
    first, second = square[shapely.STRtree(points).query(points, "dwithin", reach)]
    gaps = corners[second] - corners[first]
    skews = np.maximum(np.abs(np.angle(gaps / incoming[first])), np.abs(np.angle(gaps / outgoing[second])))
    is_pair = (first != second) & (skews < _BRANCH_SKEW)
    return np.isin(ring.corners, corners[np.append(first[is_pair], second[is_pair])])
