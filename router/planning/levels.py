"""Route a stack. Nets get their layers and vias all together; then each level is a job of its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from router.assign.layers.negotiation import Settlement, negotiate
from router.assign.layers.planner import Planner
from router.assign.layers.sites import sites_of
from router.checks import faults_of
from router.design.kind import has_two_faces, order_is_forced, rows_in_order
from router.embed.close_pads import bridges_of
from router.embed.weave.weave import paired
from router.errors import Problem
from router.model.design import Design
from router.model.names import listed, position
from router.model.nets import Net
from router.model.outcome import Failure, Outcome, Router
from router.model.wire import Drawn, beside
from router.planning.diagnosis import buried_pads, diagnose_rejected, shut_pad
from router.planning.level_wires import wires_on
from router.planning.planes import homes_of, route_in_planes
from router.planning.salvage import passing
from router.progress import advance, is_cut_short


def route_stack(design: Design, route: Router) -> Outcome:
    """`route` takes a design of one level."""

    @cache
    def in_planes() -> Outcome | None:
        return route_in_planes(design, route)

    if (
        _is_planar(design)
        and (planar := in_planes())
        and not (planar.failure and (_may_cross(design) or design.has_own_clearances) and not is_cut_short())
    ):
        return planar
    weighed = negotiated(replace(design, links=tuple(paired(design))))
    if design.is_guided or weighed.vias or (weighed.failure and design.stack.has_vias and not design.is_ring_job):
        return weighed
    if design.has_set_lengths and not weighed.failure:
        return weighed
    # No via is needed, so the engines for one level may well be shorter, or get through a tighter place.
    planar = in_planes() if design.stack.overlap is None or weighed.failure else None
    if planar and not planar.failure and (weighed.failure or planar.length <= weighed.length):
        return planar
    return weighed


def fewest_vias(design: Design) -> int:
    """Each two-pad net needs those between its pads' levels, and two if it is out of an order that the rings force."""
    rank, pairs = (
        design.stack.layers.index,
        [row for row in design.links if row.end is not None and not row.net.branches],
    )
    layers = [[design.pads[pad].layers for pad in row.pads] for row in pairs]
    count = sum(min(abs(rank(one) - rank(other)) for one in starts for other in ends) for starts, ends in layers)
    if pairs and len({own for pair in layers for own in pair}) == 1 == len(layers[0][0]) and order_is_forced(design):
        return 2 * (len(pairs) - len(rows_in_order(replace(design, links=tuple(pairs)))))
    return count


def _may_cross(design: Design) -> bool:
    return design.stack.has_vias or design.stack.overlap is not None


def _is_planar(design: Design) -> bool:
    """Whether wires that cross no others are likely to be the best. Their engines have no need of a lattice."""
    stack, homes = design.stack, homes_of(design)
    if design.is_guided or design.has_set_lengths or len({own.clearances for own in design.classes}) > 1:
        return False
    if not _may_cross(design) or design.pairing != "nets":
        return True
    if not homes or not design.is_ring_job or any(b.layer and b.shapes and not b.is_metal for b in design.keep_outs):
        return False
    if has_two_faces(design):
        return len(rows_in_order(design)) == len(design.links)
    return all(level.cost > stack.levels[0].cost for level in stack.levels[1:])


def negotiated(design: Design) -> Outcome:
    advance("assigning layers")
    levels, bridges = list(design.levels.values()), _bridges(design)
    joined = {one.wire.link.net for one in bridges}
    rest = replace(design, links=tuple(row for row in design.links if row.net not in joined))
    levels = [
        beside(level, [one for one in bridges if one.wire.layer == level.layer]) for level in rest.levels.values()
    ]
    if not rest.links:
        return Outcome(bridges)
    planner = Planner(rest, levels)
    settlement = negotiate(planner)

    @cache
    def routed() -> Outcome:
        courses = [settlement.courses[net] for net in rest.nets if net in settlement.courses]
        drawn = wires_on(design, sites_of(design, levels, courses))
        return Outcome([*bridges, *drawn], [via for course in courses for path in course.paths for via in path.vias])

    def faults_in(outcome: Outcome) -> list[Problem]:
        advance("checking the wires", is_search=False)
        return faults_of(design, outcome.drawn, outcome.vias)

    def salvage() -> Outcome:
        return passing(routed(), faults_in)

    if settlement.left:
        return Outcome(failure=Failure(lambda: _explained(design, planner, settlement), salvage))
    # Shaping has yet to slide the vias of a bridge together.
    if faults := [fault for fault in faults_in(routed()) if fault.kind != "run"]:
        return Outcome(failure=Failure(lambda: (False, diagnose_rejected(faults)), salvage, routed()))
    return routed()


def _bridges(design: Design) -> list[Drawn]:
    """Wires between pads that are too close for two stubs."""
    found = dict[Net, Drawn]()
    for layer, level in design.levels.items():
        rows = [row for row in level.links if not (row.net.branches or row.net.net_class.through or row.net in found)]
        rows = [
            row for row in rows if row.net.net_class.may_run_on(layer) and all(level.pads[p].shape for p in row.pads)
        ]
        found |= {one.wire.link.net: one for one in bridges_of(replace(level, links=tuple(rows)))} if rows else {}
    return list(found.values())


def _explained(design: Design, planner: Planner, settlement: Settlement) -> tuple[bool, Sequence[Problem]]:
    if buried := buried_pads(design):
        return True, buried
    problems = []
    for net, places in settlement.left.items():
        label, ends = design.net_label(planner.rows[net][0]), design.place(design.centres(net.pads))
        start = f"Found no routing for {label}; one may still exist."
        if shut := planner.shut_pads(net):
            found = shut_pad(design.levels[design.pads[shut[0]].layer].seen_by(net.net_class), shut[0])
            problems.append(replace(found, message=found.message.removesuffix(".") + f"{_limits(design, net)}."))
        elif not len(places):
            message = f"{start} Even with no other wire there, nothing led from pad to pad{_limits(design, net)}."
            problems.append(Problem("walled-in", message, (net.name,), (ends,)))
        else:
            place = places[np.abs(places - np.median(places, axis=0)).sum(axis=1).argmin()]
            others = [
                own.name for own, course in settlement.courses.items() if _is_near(course.boxes, place, planner.pitch)
            ]
            message = (
                f"{start} It found no way past {listed(others, 4) or 'the other nets'} at "
                f"{position(place, design.dbu_um)} um{_limits(design, net)}. Make room there, or add a layer."
            )
            problems.append(Problem("congestion", message, (net.name,), (design.place([place]), ends)))
    return False, problems


def _is_near(boxes: np.ndarray, place: np.ndarray, pitch: int) -> bool:
    shapes = shapely.box(*(boxes[name] for name in ("x0", "y0", "x1", "y1")))
    return bool(shapely.dwithin(shapes, shapely.Point(place), 2 * pitch).any())


def _limits(design: Design, net: Net) -> str:
    """What the job asks that may be to blame."""
    limits = ["the layers of its rule"] * bool(net.net_class.layers)
    limits += ["its corridor"] * (net.net_class.corridor >= 0) + ["its points to pass"] * bool(net.net_class.through)
    limits += ["its own spacing"] * bool(net.net_class.spacing) + ["the width of the pair"] * bool(net.net_class.pair)
    limits += ["max_run"] * any(level.max_run for level in design.stack.levels)
    limits += ["the overlap"] * (design.stack.overlap is not None)
    return f", given {listed(limits)}" if limits else ""
