"""The form of wires: their shortest edge, and the straight run out of a port. The bend radius is in `bends`."""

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
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.rules import Rules

FACET = np.radians(6)
"""An arc is drawn as short straight edges, its *facets*. This is the most that it may turn from one to the next."""

ROUNDING = 2.5
"""In grid steps: how far rounding can move a corner."""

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
