"""The form of wires: their shortest edge, their bend radius, and the straight run out of a port."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.checks.circuit import Conductor
from router.checks.findings import MOST_REPORTED, Finding, um_text
from router.model.arrays import Floats, Points
from router.model.design import Design, LayerDesign
from router.model.rules import Rules

FACET = np.radians(6)
"""An arc is drawn as short straight edges, its *facets*. This is the most that it may turn from one to the next."""

ROUNDING = 2.5
"""In grid steps: how far rounding can move a corner."""

# The concave corners beside a branch turn by an angle between these two. They are right angles, but less where the
# branch meets the outside of an arc.
_LEAST_BRANCH_TURN = np.radians(55)
_MOST_BRANCH_TURN = np.pi / 2 + 2 * FACET
# The share of the inner radius that a bend must show. It is measured on chords, which are shorter than their arcs.
_LEAST_RADIUS_SHARE = 0.97
# The sides of a taper have kinks of their own, so they may turn by this many facets at one corner.
_FACETS_AT_A_TAPER = 3
# A wire counts as a lead that widens if its mean width is more than this many times its least width.
_TAPERED_WIDTH_RATIO = 1.05


class FormGroup(NamedTuple):
    """Conductors of one bend radius and outer width, and a view of the design whose rules state those."""

    view: LayerDesign
    conductors: list[Conductor]


def group_by_form(layer_design: LayerDesign, conductors: Sequence[Conductor]) -> list[FormGroup]:
    members = defaultdict[tuple[LayerDesign, int], list[Conductor]](list)
    for conductor in conductors:
        view = layer_design if conductor.net is None else layer_design.seen_by(conductor.net.net_class)
        members[view, _outer_width_of(conductor, view.rules)].append(conductor)
    groups = []
    for (view, outer_width), group in members.items():
        rules = replace(view.rules, outer_width=outer_width or None)
        groups.append(FormGroup(replace(view, rules=rules), group))
    return groups


def _outer_width_of(conductor: Conductor, rules: Rules) -> int:
    """The stated outer width. If there is none, a lead with arcs may still widen, and is then measured."""
    if rules.outer_width or not rules.bend_radius:
        return rules.outer_width or 0
    # A strip's area is its mean width times half its perimeter.
    if conductor.shape.area > _TAPERED_WIDTH_RATIO * conductor.width * conductor.shape.length / 2:
        radius_line = shapely.maximum_inscribed_circle(conductor.shape)
        return round(2 * radius_line.length)
    return 0


def short_edges(design: Design, wires: db.Region, exempt: db.Region) -> Iterator[Finding]:
    min_edge = design.rules.min_edge
    edges = wires.edges().with_length(0, min_edge, False).not_interacting(exempt)
    for edge in islice(edges.each(), MOST_REPORTED):
        complaint = f"an edge of {um_text(design, edge.length())}, below {um_text(design, min_edge)},"
        yield Finding("edge", complaint, (edge.p1, edge.p2))


def sharp_bends(
    design: Design, conductors: Sequence[Conductor], exempt: Sequence[shapely.Polygon]
) -> Iterator[Finding]:
    """Each wire's first corner, away from the `exempt` shapes, where the inner side of a bend turns too fast."""
    exempt_tree = shapely.STRtree(exempt)
    for conductor in conductors:
        corners = shapely.get_coordinates(shapely.orient_polygons(conductor.shape).exterior)
        sides = np.diff(corners, axis=0) @ (1, 1j)
        # The outline runs counter-clockwise, so these are positive at concave corners.
        turns = -np.angle(sides / np.roll(sides, 1))
        exempt_corners, _ = exempt_tree.query(shapely.points(corners[:-1]), "dwithin", conductor.width)
        turns[exempt_corners] = 0
        turns[_branch_corners(conductor, turns)] = 0
        corner = _first_sharp_corner(design.rules, conductor, turns, np.abs(sides))
        if corner is not None:
            complaint = f"a bend sharper than {um_text(design, design.rules.bend_radius)}"
            yield Finding("radius", complaint, [_point(corners[corner])])


def _branch_corners(conductor: Conductor, turns: Floats) -> list[int]:
    """The square corners that are put down to branches: two for each pad of the net beyond the second."""
    branch_count = max((len(net.pads) - 2 for net in conductor.nets), default=0)
    square_corners = np.flatnonzero((turns > _LEAST_BRANCH_TURN) & (turns < _MOST_BRANCH_TURN))
    return square_corners[: 2 * branch_count].tolist()


def _first_sharp_corner(rules: Rules, conductor: Conductor, turns: Floats, side_lengths: Floats) -> int | None:
    """Walk the outline, and keep count of how much more it has turned than an arc of the least radius would have.

    Corner n turns by `turns[n]`, and is followed by a side of `side_lengths[n]`.
    """
    half_width = max(conductor.width, rules.outer_width or 0) / 2
    inner_radius = _LEAST_RADIUS_SHARE * max(rules.bend_radius - half_width, 1)
    allowed_excess = FACET * _FACETS_AT_A_TAPER if rules.outer_width or rules.teardrops else FACET
    excess_turn = 0.0
    for corner, (turn, length_before, length_after) in enumerate(zip(turns, np.roll(side_lengths, 1), side_lengths)):
        excess_turn = max(excess_turn - length_before / inner_radius, 0) + turn
        turn_by_rounding = 2 * ROUNDING * conductor.grid / min(length_before, length_after)
        if excess_turn > allowed_excess + turn_by_rounding:
            return corner
    return None


def short_straights(design: Design, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    """Wires that leave the line of a port sooner than it asks."""
    for conductor in conductors:
        for number in sorted(conductor.pads):
            pad = design.pads[number]
            if not (pad.port and pad.least_straight):
                continue
            start, direction = np.reshape(pad.port, (2, 2))
            end = start + pad.least_straight * direction
            straight = shapely.LineString([start, end]).buffer(conductor.width / 2, cap_style="flat")
            tolerance = 2 * ROUNDING * conductor.grid
            if not (conductor.shape | pad.drawn).covers(straight.buffer(-tolerance)):
                complaint = f"less than the straight length of {um_text(design, pad.least_straight)} from its port"
                yield Finding("straight", complaint, [_point(start), _point(end)])


def _point(coordinates: Points) -> db.Point:
    x, y = coordinates
    return db.Point(round(x), round(y))
