"""The form of wires: their least edge, their least radius, and their straight ends."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import klayout.db as db
import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.model.arrays import Ints, Mask, Points
from router.model.design import Design, LayerDesign

Finding = tuple[str, str, Sequence[db.Point]]

FACET = np.radians(6)
# A branch that meets the outside of an arc makes less than a right angle with it.
_JUNCTION = np.radians(55)
# A chord is a little shorter than its arc.
_LEAST_SHARE = 0.97
# In grid steps: how far rounding can move a corner.
ROUNDING = 2.5
# Of its least width: the mean above which a wire counts as a lead that widens.
_TAPERED = 1.05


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
        square = np.flatnonzero((hollow > _JUNCTION) & (hollow < np.pi / 2 + 2 * FACET))
        hollow[square[: 2 * branches]] = 0
        radius = _LEAST_SHARE * max(rules.bend_radius - max(conductor.width, rules.outer_width or 0) / 2, 1)
        ahead = 0.0
        for at, (turn, before, after) in enumerate(zip(hollow, np.roll(lengths, 1), lengths)):
            ahead = max(ahead - before / radius, 0) + turn
            # A taper's sides have kinks of their own.
            if ahead > FACET * (3 if rules.outer_width or rules.teardrops else 1) + 2 * ROUNDING * conductor.grid / min(
                before, after
            ):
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
            if pad.port and pad.least_straight:
                start, way = np.reshape(pad.port, (2, 2))
                line, play = [start, start + pad.least_straight * way], 2 * ROUNDING * conductor.grid
                run = shapely.LineString(line).buffer(conductor.width / 2, cap_style="flat").buffer(-play)
                if not (conductor.shape | pad.drawn).covers(run):
                    complaint = f"less than the straight length of {design.um(pad.least_straight):g} um from its port"
                    yield "straight", complaint, [db.Point(round(x), round(y)) for x, y in line]


def is_facet(design: Design, dx: Points, dy: Points, grid: Ints) -> Mask:
    """Which edges are too short to be a straight run between arcs, or at a legal angle but for rounding."""
    rules = design.rules
    off = np.minimum(np.minimum(dx, dy), np.abs(dx - dy) if rules.angles == "45" else np.inf)
    # Where two arcs meet, their last facets are in line.
    longest = 2 * FACET * (rules.bend_radius + max(design.widest, rules.outer_width or 0))
    return (np.hypot(dx, dy) <= longest) | (off <= 4 * ROUNDING * grid)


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
            play = 4 * ROUNDING * conductor.grid * (1 / abs(own) + 1 / abs(side))
            # The mitres of an arc's facets lengthen one side and shorten the other, which changes their slopes.
            uneven = min(2 * FACET * depths[depths > 0].min() / min(abs(own), abs(side)), 0.5)
            if abs(np.angle(-side * own)) <= play + uneven * abs(np.arctan(own.imag / own.real)):
                return True
    return False


def by_form(design: LayerDesign, conductors: Sequence[Conductor]) -> list[tuple[Design, list[Conductor]]]:
    """The conductors, with the design as their nets see it. A lead with arcs may be wider than this job asks."""
    groups = defaultdict[tuple[Design, int], list[Conductor]](list)
    for one in conductors:
        view = design.seen_by(one.nets[0].net.net_class) if one.nets else design
        widest = view.rules.outer_width or 0
        if view.rules.bend_radius and not widest and one.shape.area > _TAPERED * one.width * one.shape.length / 2:
            widest = round(2 * shapely.maximum_inscribed_circle(one.shape).length)
        groups[view, widest].append(one)
    return [
        (replace(view, rules=replace(view.rules, outer_width=widest or None)), own)
        for (view, widest), own in groups.items()
    ]
