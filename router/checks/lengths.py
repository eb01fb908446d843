"""Lengths that are set, or are to be equal, as measured on the polygons."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.checks.form import FACET, ROUNDING
from router.errors import Problem
from router.model.arrays import Geometries
from router.model.design import Design, Goal
from router.model.names import listed
from router.model.nets import Net
from router.model.values import Layer

# The sides of a wedge are longer than its axis, by up to this share of the width that it gains.
_SLANT = 0.05


def wrong_lengths(
    design: Design, conductors: Mapping[Layer, Sequence[Conductor]], sites: Mapping[Layer, Geometries]
) -> Iterator[Problem]:
    """Among the nets whose metal reaches both pads. `sites` are the middles of each level's vias."""
    pieces = defaultdict[Net, list[Conductor]](list)
    for piece in (piece for layer in design.levels for piece in conductors[layer] if len(piece.nets) == 1):
        pieces[piece.nets[0].net].append(piece)
    for goal in design.goals():
        nets, slack = [net for net in goal.nets if sum(len(piece.pads) for piece in pieces[net]) == 2], 0.0
        for net in nets:
            rules, own = design.seen_by(net.net_class).rules, pieces[net]
            gained = (rules.outer_width or design.width) - design.width
            blur = _SLANT * (rules.angles == "any" or rules.bend_radius > 0) + len(own) - 1
            slack = max(slack, 4 * ROUNDING * own[0].grid * len(own) + blur * gained)
        lengths = {
            net: sum(_length(design.seen_by(net.net_class), piece, sites[piece.layer]) for piece in pieces[net])
            for net in nets
        }
        places = {
            net: design.place(max(pieces[net], key=lambda one: one.shape.length).shape.exterior.coords) for net in nets
        }
        for problem in beyond_tolerance(design, goal, lengths, slack):
            yield replace(problem, places=tuple(places[net] for net in nets if net.name in problem.nets))


def beyond_tolerance(design: Design, goal: Goal, lengths: Mapping[Net, float], slack: float = 0) -> Iterator[Problem]:
    wanted = goal.length or max(lengths.values(), default=0)
    wrong = sorted(
        (net for net in lengths if abs(lengths[net] - wanted) > goal.tolerance + slack), key=lengths.__getitem__
    )
    if not wrong:
        return
    names, beyond = tuple(net.name for net in wrong), f"beyond the tolerance of {design.um(goal.tolerance):g} um"
    if goal.length:
        message = (
            f"{names[0]}: {design.um(round(lengths[wrong[0]])):,} um long and not {design.um(wanted):,} um, {beyond}."
        )
    else:
        most, longest = design.um(round(wanted - lengths[wrong[0]])), max(lengths, key=lengths.__getitem__)
        message = f"{listed(names)}: up to {most:g} um shorter than {longest.name}, {beyond}."
    places = tuple(design.place(design.centres(net.pads)) for net in wrong)
    yield Problem("length" if goal.length else "match", message, names, places)


def _length(design: Design, conductor: Conductor, sites: Geometries) -> float:
    """Along the middle, between pad edges and vias: half the outline, less the ends and the shoulders of steps."""
    corners = shapely.get_coordinates(shapely.orient_polygons(conductor.shape).exterior)
    sides, edges = (
        np.diff(corners, axis=0) @ (1, 1j),
        shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)),
    )
    is_square = np.abs(np.angle(sides / np.roll(sides, 1)) - np.pi / 2) < 2 * FACET
    length, widths = conductor.shape.length / 2, []
    own = sites[shapely.intersects(conductor.shape, sites)]
    if len(own) + len(conductor.pads) < 2:
        return 0
    for half in shapely.distance(conductor.shape.boundary, own):
        # A landing has three sides more of outline than a wire to its middle, less that wire's width.
        widths.append(conductor.width)
        length -= 3 * half - conductor.width / 2
    for pad in (design.pads[number].on(conductor.layer).drawn for number in conductor.pads):
        ends = np.flatnonzero(is_square & np.roll(is_square, -1) & shapely.dwithin(edges, pad, 2))
        if not len(ends):
            # The wire was cut off along the pad's outline.
            widths.append(shapely.intersection(conductor.shape.boundary, pad.buffer(2)).length)
            length -= widths[-1] / 2
            continue
        end = ends[shapely.distance(shapely.centroid(edges[ends]), pad.centroid).argmin()]
        middle, inward = edges[end].centroid, 1j * sides[end] / abs(sides[end]) * pad.length
        axis = shapely.LineString([middle, (middle.x + inward.real, middle.y + inward.imag)])
        widths.append(abs(sides[end]))
        length -= widths[-1] / 2 + sum(part.length for part in shapely.get_parts(axis & pad) if part.dwithin(middle, 2))
    is_stepped = design.rules.outer_width and design.rules.angles != "any" and not design.rules.bend_radius
    return float(length - (np.ptp(widths) / 2 if is_stepped else 0))
