"""Width, spacing, clearance, angle and grid rules, measured by KLayout's engine."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice

import klayout.db as db
import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.checks.form import Finding, by_form, is_facet, is_side_of_a_wedge, sharp_bends, short_edges, short_straights
from router.checks.tips import Gap, gaps_at_tips
from router.errors import Problem
from router.geometry.regions import to_region
from router.model.design import FLUSH, Blocks, Design, LayerDesign
from router.model.names import name_list, position_text

CORNER_ANGLE = 85
"""Edges that meet at this many degrees or more are a corner: a round pad is square only up to rounding."""
_MOST_REPORTED = 200
_FEW_EDGES = 200


def rule_violations(
    design: LayerDesign,
    wires: db.Region,
    conductors: Sequence[Conductor],
    landings: Sequence[shapely.Polygon] = (),
    on: str = "",
) -> list[Problem]:
    """Violations that the merged `wires` cause, in a design of one level; not those among other shapes."""
    pads, rules = to_region(pad.drawn for pad in design.pads).merged(), design.rules
    forms, exempt = by_form(design, conductors), [*landings, *(pad.drawn for pad in design.pads)]
    findings = (
        *_widths(design, conductors),
        *_spaces(design, wires, pads),
        *_clearances(design, pads, conductors),
        *(finding for view, own in forms for finding in vertex_findings(view, own)),
        *short_straights(design, conductors),
        *islice(short_edges(design, wires, pads + to_region(landings)) if rules.min_edge else (), _MOST_REPORTED),
        *(finding for view, own in forms if view.rules.bend_radius for finding in sharp_bends(view, own, exempt)),
    )
    return problems_from(design, findings, conductors, on)


def problems_from(
    design: Design, findings: Iterable[Finding], conductors: Sequence[Conductor], on: str, reach: int = 0
) -> list[Problem]:
    tree, problems = shapely.STRtree([conductor.shape for conductor in conductors]), []
    for kind, complaint, points in findings:
        corners = [(point.x, point.y) for point in points]
        near = tree.query(shapely.multipoints(corners), "dwithin", reach + 2)
        nets = sorted({net for index in near for net in conductors[index].nets}, key=lambda net: (net.name, net.start))
        where = position_text(np.mean(corners, axis=0), design.dbu_um)
        message = f"{name_list(map(design.net_label, nets)) or 'A wire'}: {complaint} at {where} um{on}."
        problems.append(Problem(kind, message, tuple(net.name for net in nets), (design.place(corners),)))
    return problems


def pair_findings(kind: str, complaint: str, found: db.EdgePairs, design: Design) -> Iterator[Finding]:
    for pair in islice(found.each(), _MOST_REPORTED):
        ends = pair.first.p1, pair.first.p2, pair.second.p1, pair.second.p2
        yield kind, complaint.format(f"{design.um(pair.distance()):g} um"), ends


def _gap_finding(kind: str, complaint: str, gap: Gap, design: Design) -> Finding:
    return kind, complaint.format(f"{design.um(round(gap[0].distance(gap[1]))):g} um"), gap


def area_findings(kind: str, complaint: str, found: db.Region) -> Iterator[Finding]:
    for polygon in islice(found.each(), _MOST_REPORTED):
        yield kind, complaint, list(polygon.each_point_hull())


def _widths(design: Design, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    for width in sorted({conductor.width for conductor in conductors}):
        found = db.EdgePairs()
        for conductor in conductors:
            if conductor.width == width:
                found += db.Region(conductor.polygon).width_check(width, False, db.Metrics.Euclidian, CORNER_ANGLE)
        if not found.is_empty():
            found = _without_buried_wedges(design, found)
        yield from pair_findings("width", f"{{}} wide, below {design.um(width):g} um,", found, design)


def _without_buried_wedges(design: Design, found: db.EdgePairs) -> db.EdgePairs:
    """A wire's end lies within its pad's metal, so it forms no wedge with a fillet outside."""
    pads = to_region(pad.drawn for pad in design.pads if pad.is_metal).interacting(found.edges())

    def is_buried_wedge(pair: db.EdgePair) -> bool:
        sides = db.Edges([pair.first, pair.second])
        return not pair.first.is_parallel(pair.second) and not sides.inside(pads).is_empty()

    return db.EdgePairs([pair for pair in found.each() if not is_buried_wedge(pair)])


def _spaces(design: LayerDesign, wires: db.Region, pads: db.Region) -> Iterator[Finding]:
    spacing = design.spacing
    other = to_region(shape for blocks in design.blocks if blocks.is_metal for shape in blocks.shapes)
    # On edges, not polygons: those take many times as long over bundles of long diagonals.
    metal, how = (wires + pads + other).merged(), (spacing, False, db.Metrics.Euclidian, CORNER_ANGLE)
    is_plain = other.is_empty() and all(pad.shape is pad.drawn for pad in design.pads)
    # Slanted edges move a little when they are merged with a pad.
    new_edges = cache(lambda: (wires.edges() - pads).extended(2, 2, 2, 2, False))
    edges = metal.edges()
    edges.merged_semantics = False
    if is_plain:
        found = edges.space_check(*how)
    else:
        # A ragged outline has gaps without end within itself, and none of them is the wires' doing.
        own, rest = edges.split_interacting(new_edges())
        own.merged_semantics = False
        found = own.space_check(*how) + _too_near(own, rest, spacing, CORNER_ANGLE)
    if not found.is_empty() and not (found := found.interacting(new_edges())).is_empty():
        # Edges also see each other through metal, as across a short jog. Polygons do not.
        solid = metal if is_plain else (wires + to_region(pad.shape for pad in design.pads) + other).merged()
        found = solid.interacting(found.edges()).space_check(*how)
        complaint = f"a gap or notch of {{}}, below {design.um(spacing):g} um,"
        yield from pair_findings("spacing", complaint, found.interacting(new_edges()), design)
    for gap in gaps_at_tips(metal, wires, edges, spacing):
        if not new_edges().interacting(db.Region([db.Polygon(db.Box(end, end).enlarged(1)) for end in gap])).is_empty():
            yield _gap_finding(
                "spacing", f"a gap of {{}} at a sharp tip, below {design.um(spacing):g} um,", gap, design
            )
    if not (touching := other.interacting(wires)).is_empty():
        for blocks in (blocks for blocks in design.blocks if blocks.is_metal):
            touched = to_region(blocks.shapes).interacting(touching) & wires.sized(1)
            yield from area_findings("short", f"touches {blocks.source} that is not its own", touched)


def _clearances(design: LayerDesign, pads: db.Region, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    tree = shapely.STRtree([conductor.shape for conductor in conductors])

    def exposed_near(shapes: Sequence[shapely.Geometry], distance: int) -> db.Region:
        near = np.unique(tree.query(np.array(shapes, object), "dwithin", distance + 2)[1])
        return db.Region([conductors[number].polygon for number in near]) - pads

    for blocks in design.blocks:
        if not blocks.is_metal and blocks.shapes:
            blocked, exposed = to_region(blocks.shapes), exposed_near(blocks.shapes, design.clearance_from(blocks))
            yield from area_findings("clearance", f"overlaps {blocks.source}", exposed & blocked)
            if design.clearance_from(blocks):
                complaint = f"{{}} from {blocks.source}, below {design.um(design.clearance_from(blocks)):g} um,"
                bound = _away_from_contacts(design, blocks, conductors) - pads if blocks.is_device else exposed
                found = _too_near(bound.edges(), blocked.edges(), design.clearance_from(blocks), 90)
                yield from pair_findings("clearance", complaint, found, design)
                for gap in (
                    gaps_at_tips(blocked, bound, bound.edges(), design.clearance_from(blocks))
                    if found.is_empty()
                    else ()
                ):
                    yield _gap_finding("clearance", complaint, gap, design)
    outside = shapely.box(*shapely.total_bounds([design.boundary, *tree.geometries])) - design.boundary
    trespass = {"leaves the boundary": exposed_near([outside], 0) - to_region([design.boundary]).sized(1)}
    trespass["enters the core"] = exposed_near(design.cores, 0) & to_region(design.cores).sized(-1)
    for complaint, area in trespass.items():
        if not area.is_empty():
            # The core and the boundary may run through a pad, and a wire must still cover that pad's edge.
            reach = 2 * design.rules.half_width(max(design.widest, design.outer_width))
            yield from area_findings("boundary", complaint, area - pads.sized(reach))


def _too_near(own: db.Edges, others: db.Edges, distance: int, corner_angle: int) -> db.EdgePairs:
    """KLayout also compares the `others` with each other, so fine ones go to it a few at a time."""
    how, limit = (distance, False, db.Metrics.Euclidian, corner_angle), max(distance // 4, 1)
    own.merged_semantics = others.merged_semantics = False
    fine, coarse = (others.with_length(0, limit, inverse) for inverse in (False, True))
    coarse.merged_semantics = False
    found, edges = own.separation_check(coarse, *how), fine.each()
    while not (batch := db.Edges(list(islice(edges, _FEW_EDGES)))).is_empty():
        near = own.interacting(db.Region(batch.bbox().enlarged(distance)))
        near.merged_semantics = batch.merged_semantics = False
        if not near.is_empty():
            found += near.separation_check(batch, *how)
    return found


def _away_from_contacts(design: LayerDesign, device: Blocks, conductors: Sequence[Conductor]) -> db.Region:
    """The wires, without the stretches near their own pads on a device."""
    tree, rest = shapely.STRtree(device.shapes), db.Region()
    for conductor in conductors:
        own = [
            design.pads[pad].shape
            for pad in conductor.pads
            if len(tree.query(design.pads[pad].shape, "dwithin", FLUSH))
        ]
        rest.insert(
            db.Region(conductor.polygon) - to_region(own).sized(design.clearance_from(device) + conductor.width)
        )
    return rest


def vertex_findings(design: Design, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    rules = design.rules
    rings, owner = shapely.get_rings([conductor.shape for conductor in conductors], return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    dx, dy = np.abs(np.diff(points, axis=0)).T
    allowed = (dx * dy == 0) | (ring[1:] != ring[:-1]) | (rules.angles == "any") | ((dx == dy) & (rules.angles == "45"))
    if rules.bend_radius:
        allowed |= is_facet(design, dx, dy, np.array([conductor.grid for conductor in conductors])[owner[ring[:-1]]])
    for edge in np.flatnonzero(~allowed) if rules.bend_radius and (rules.outer_width or rules.teardrops) else ():
        allowed[edge] = is_side_of_a_wedge(design, conductors[owner[ring[edge]]], points[edge : edge + 2])
    for edge in np.flatnonzero(~allowed)[:_MOST_REPORTED]:
        ends = [db.Point(int(x), int(y)) for x, y in points[edge : edge + 2]]
        yield "angle", f"an edge at no multiple of {rules.angles} degrees", ends
    for x, y in np.unique(points[(points % rules.snap).any(axis=1)], axis=0)[:_MOST_REPORTED]:
        yield "snap", f"a corner off the {design.um(rules.snap):g} um grid", [db.Point(int(x), int(y))]
