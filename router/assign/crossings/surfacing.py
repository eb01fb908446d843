"""Slide each via along its underpass, for as far as the wire layer is free."""

from dataclasses import replace

import numpy as np
import shapely

from router.assign.crossings.landings import is_free, square_of, via_at
from router.checks import faults_of
from router.geometry.outline import drawn_evenly, without_straight_points
from router.geometry.space import Space
from router.model.arrays import Floats, Points
from router.model.design import Design
from router.model.nets import Net
from router.model.outcome import Outcome
from router.model.wire import Drawn, End, Via, Wire, pieces_of


def surfaced(design: Design, whole: Outcome) -> Outcome:
    """Only for nets with two vias, on stubs. One that then fails the check stays as it was."""
    before = {net: _own(whole, net) for net in design.nets}
    now, space = dict(before), Space(design)
    for net, (drawn, vias) in before.items():
        if len(vias) == 2 and len(drawn) == 3 and drawn[0].wire.layer != design.layer:
            others = [
                piece for other, own in now.items() if other != net for piece in pieces_of(design, own[0], own[1])
            ]
            metal = [
                [shapely.Polygon(p.outline) for p in others if (p.layer == design.layer) == on_top]
                for on_top in (True, False)
            ]
            now[net] = _slid(design, space, drawn, vias, metal)
    while True:
        outcome = Outcome(
            [one for own in now.values() for one in own[0]], [via for own in now.values() for via in own[1]]
        )
        names = {name for fault in faults_of(design, outcome.drawn, outcome.vias) for name in fault.nets or ["*"]}
        if not names:
            return outcome
        blamed = [net for net in now if net.name in names and now[net] is not before[net]]
        if not blamed:
            return whole
        now |= {net: before[net] for net in blamed}


def _own(whole: Outcome, net: Net) -> tuple[list[Drawn], list[Via]]:
    return [one for one in whole.drawn if one.wire.link.net == net], [v for v in whole.vias if v.link.net == net]


def _slid(
    design: Design, space: Space, drawn: list[Drawn], vias: list[Via], metal: list[list[shapely.Polygon]]
) -> tuple[list[Drawn], list[Via]]:
    under, stubs = drawn[0].wire, [one.wire for one in drawn[1:]]
    if np.hypot(*(stubs[0].points[-1] - under.points[0])) > np.hypot(*(stubs[1].points[-1] - under.points[0])):
        stubs, vias = stubs[::-1], vias[::-1]
    for end in range(2):
        line = under.points[:: 1 - 2 * end]
        if (found := _farthest(design, stubs[end], line, vias[end], metal)) is not None:
            segment, point = found
            points = without_straight_points(np.vstack([stubs[end].points, line[1 : segment + 1], point]))
            stubs[end], vias[end] = replace(stubs[end], points=points), via_at(design, vias[end].link, point)
            ends = (End(), under.ends[1]) if end == 0 else (under.ends[0], End())
            under = replace(under, points=np.vstack([point, line[segment + 1 :]])[:: 1 - 2 * end], ends=ends)
    return [drawn_evenly(space, wire) for wire in (under, *stubs)], vias


def _farthest(
    design: Design, stub: Wire, line: Points, via: Via, metal: list[list[shapely.Polygon]]
) -> tuple[int, Floats] | None:
    """The last place on a run along an axis that the wire layer reaches, with room for a landing on both layers."""
    rules, start, best = design.rules, stub.points[-1], None
    first = line[1] - line[0]
    if first @ (start - stub.points[-2]) < 0 or (line[0] - start) @ (first[1], -first[0]):
        return None
    solids = [(shape, design.margin(blocks)) for blocks in design.blocks for shape in blocks.shapes]
    solids += [(shape, design.spacing) for shape in (*metal[0], *(pad.shape for pad in design.pads))]
    shapes, clearances = np.array([shape for shape, _ in solids]), np.array([clearance for _, clearance in solids])
    margin = via.landing + design.spacing
    for segment, (tail, head) in enumerate(zip([start, *line[1:-1]], line[1:])):
        run, way = np.abs(head - tail).max(), np.sign(head - tail)
        places = np.unique(np.rint(np.linspace(margin, run - margin, 24) / rules.snap)) * rules.snap
        for point in tail + np.outer(places if run > 2 * margin and not way.all() else [], way):
            if shapely.dwithin(shapes, shapely.LineString([tail, point]), clearances + stub.width / 2 - 0.5).any():
                return best
            square = square_of(design, via_at(design, via.link, point))
            if not shapely.dwithin([*metal[0], *metal[1]], square, design.spacing - 0.5).any() and is_free(
                design, square, -1
            ):
                best = segment, point
        if shapely.dwithin(shapes, shapely.LineString([tail, head]), clearances + stub.width / 2 - 0.5).any():
            break
    return best
