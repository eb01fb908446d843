"""The form of wires: their least edge, their least radius, and lengths that are to be equal."""

from collections.abc import Iterator, Sequence
from itertools import product

import klayout.db as db
import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.errors import Problem
from router.model.arrays import Ints, Mask, Points
from router.model.design import Design
from router.model.names import listed
from router.model.nets import Net

Finding = tuple[str, str, Sequence[db.Point]]

_FACET = np.radians(6)
# A branch that meets the outside of an arc makes less than a right angle with it.
_JUNCTION = np.radians(55)
# A chord is a little shorter than its arc.
_LEAST_SHARE = 0.97
# In grid steps: how far rounding can move a corner.
_ROUNDING = 2.5
# The sides of a wedge are longer than its axis, by up to this share of the width that it gains.
_SLANT = 0.05


def short_edges(design: Design, wires: db.Region, pads: db.Region) -> Iterator[Finding]:
    for edge in wires.edges().with_length(0, design.rules.min_edge, False).not_interacting(pads).each():
        lengths = design.um(edge.length()), design.um(design.rules.min_edge)
        yield "edge", "an edge of {:g} um, below {:g} um,".format(*lengths), (edge.p1, edge.p2)


def sharp_bends(
    design: Design, conductors: Sequence[Conductor], exempt: Sequence[shapely.Polygon]
) -> Iterator[Finding]:
    """Each wire's first place, outside the `exempt` shapes, where its inner side turns too fast."""
    rules, tree = design.rules, shapely.STRtree(exempt)
    for conductor in conductors:
        corners = shapely.get_coordinates(shapely.orient_polygons(conductor.shape).exterior)
        sides = np.diff(corners, axis=0) @ (1, 1j)
        hollow, lengths = -np.angle(sides / np.roll(sides, 1)), np.abs(sides)
        hollow[tree.query(shapely.points(corners[:-1]), "dwithin", conductor.width)[0]] = 0
        # Each branch makes two right angles where it joins.
        branches = max((len(row.net.pads) - 2 for row in conductor.nets), default=0)
        square = np.flatnonzero((hollow > _JUNCTION) & (hollow < np.pi / 2 + 2 * _FACET))
        hollow[square[: 2 * branches]] = 0
        radius = _LEAST_SHARE * max(rules.bend_radius - max(conductor.width, rules.outer_width or 0) / 2, 1)
        ahead = 0.0
        for at, (turn, before, after) in enumerate(zip(hollow, np.roll(lengths, 1), lengths)):
            ahead = max(ahead - before / radius, 0) + turn
            # A taper's sides have kinks of their own.
            if ahead > _FACET * (3 if rules.outer_width else 1) + 2 * _ROUNDING * conductor.grid / min(before, after):
                yield (
                    "radius",
                    f"a bend sharper than {design.um(rules.bend_radius):g} um",
                    [db.Point(*map(int, corners[at]))],
                )
                break


def short_straights(design: Design, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    """Wires that leave the line of a port sooner than it asks."""
    for conductor in conductors:
        for pad in (design.pads[number] for number in sorted(conductor.pads)):
            if pad.exit and pad.straight:
                start, way = np.reshape(pad.exit, (2, 2))
                line, play = [start, start + pad.straight * way], 2 * _ROUNDING * conductor.grid
                run = shapely.LineString(line).buffer(conductor.width / 2, cap_style="flat").buffer(-play)
                if not (conductor.shape | pad.drawn).covers(run):
                    complaint = f"less than the straight length of {design.um(pad.straight):g} um from its port"
                    yield "straight", complaint, [db.Point(round(x), round(y)) for x, y in line]


def is_facet(design: Design, dx: Points, dy: Points, grid: Ints) -> Mask:
    """Which edges are too short to be a straight run between arcs, or at a legal angle but for rounding."""
    rules = design.rules
    off = np.minimum(np.minimum(dx, dy), np.abs(dx - dy) if rules.angles == "45" else np.inf)
    # Where two arcs meet, their last facets are in line.
    longest = 2 * _FACET * (rules.bend_radius + max(design.widest, rules.outer_width or 0))
    return (np.hypot(dx, dy) <= longest) | (off <= 4 * _ROUNDING * grid)


def is_side_of_a_wedge(design: Design, conductor: Conductor, ends: Points) -> bool:
    """Whether the edge and the one across the wire from it are mirror images about a legal direction."""
    corners = shapely.get_coordinates(conductor.shape.exterior) @ (1, 1j)
    start, end = ends @ (1, 1j)
    legal = np.exp(1j * np.radians(np.arange(0, 180, int(design.rules.angles))))
    # A junction may stand across from one place, so several are tried.
    for axis, share in product(legal, (0.5, 0.1, 0.9)):
        own, others = (end - start) / axis, (corners - start - share * (end - start)) / axis
        across = np.flatnonzero((others[:-1].real * others[1:].real <= 0) & (np.diff(others).real * own.real < 0))
        sides = np.diff(others)[across]
        # The metal lies to the left of the edge.
        depths = (others[across].imag - others[across].real * sides.imag / sides.real) * np.sign(own.real)
        if (depths > 0).any():
            side = sides[np.where(depths > 0, depths, np.inf).argmin()]
            play = 4 * _ROUNDING * conductor.grid * (1 / abs(own) + 1 / abs(side))
            # The mitres of an arc's facets lengthen one side and shorten the other, which changes their slopes.
            uneven = min(2 * _FACET * depths[depths > 0].min() / min(abs(own), abs(side)), 0.5)
            if abs(np.angle(-side * own)) <= play + uneven * abs(np.arctan(own.imag / own.real)):
                return True
    return False


def mismatches(design: Design, conductors: Sequence[Conductor]) -> Iterator[Problem]:
    """Among the nets that are one piece of metal from pad to pad."""
    whole = {one.nets[0].net: one for one in conductors if len(one.pads) == 2 and len(one.nets) == 1}
    for group in design.matched_groups():
        lengths: dict[Net, float] = {net: _length(design, whole[net]) for net in group if net in whole}
        longest = max(lengths, key=lengths.__getitem__, default=group[0])
        slack = design.rules.match_tolerance + 4 * _ROUNDING * max((whole[net].grid for net in lengths), default=0)
        if design.rules.outer_width and (design.rules.angles == "any" or design.rules.bend_radius):
            slack += _SLANT * (design.rules.outer_width - design.width)
        if short := sorted(
            (net for net in lengths if lengths[longest] - lengths[net] > slack), key=lengths.__getitem__
        ):
            most = design.um(round(lengths[longest] - lengths[short[0]]))
            message = (
                f"{listed(net.name for net in short)}: up to {most:g} um "
                f"shorter than {longest.name}, beyond the tolerance of {design.um(design.rules.match_tolerance):g} um."
            )
            places = tuple(design.place(whole[net].shape.exterior.coords) for net in short)
            yield Problem("match", message, tuple(net.name for net in short), places)


def _length(design: Design, conductor: Conductor) -> float:
    """Along the middle, from pad edge to pad edge: half the outline, less the ends and the shoulders of steps."""
    corners = shapely.get_coordinates(shapely.orient_polygons(conductor.shape).exterior)
    sides, edges = (
        np.diff(corners, axis=0) @ (1, 1j),
        shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)),
    )
    is_square = np.abs(np.angle(sides / np.roll(sides, 1)) - np.pi / 2) < 2 * _FACET
    length, widths = conductor.shape.length / 2, []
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
