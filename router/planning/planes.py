"""Route a stack without vias: each net stays on a level that all its pads contact."""

from collections.abc import Sequence
from dataclasses import replace

import shapely

from router.checks import faults_of
from router.cores import in_processes
from router.errors import Problem
from router.geometry.regions import to_region, to_shapes
from router.model.design import Blocks, Design
from router.model.nets import Link, Net
from router.model.outcome import Failure, Outcome, Router
from router.model.stack import NetClass, strictest
from router.model.values import Layer
from router.model.wire import Drawn
from router.planning.diagnosis import diagnose_rejected
from router.planning.salvage import passing


def homes_of(design: Design) -> dict[Net, Layer] | None:
    """The cheapest such level for each net, if all have one."""
    homes, by_cost = {}, sorted(design.stack.levels, key=lambda level: level.price)
    for net in dict.fromkeys(row.net for row in design.links):
        own = [level.layer for level in by_cost if all(level.layer in design.pads[pad].layers for pad in net.pads)]
        if not (own := list(filter(net.net_class.may_run_on, own))):
            return None
        homes[net] = own[0]
    return homes


def route_in_planes(design: Design, route: Router) -> Outcome | None:
    """Each level by itself; or all as one, if they must keep apart. None if the pads do not allow that."""
    if (homes := homes_of(design)) is None:
        return None
    rows = [replace(row, width=row.width_on(design.stack.level(homes[row.net]))) for row in design.links]
    if design.stack.overlap is None or len(set(homes.values())) == 1:
        jobs = [
            replace(level, links=tuple(row for row in rows if homes[row.net] == on))
            for on, level in design.levels.items()
        ]
    elif plane := _one_plane(design, rows, homes):
        jobs = [plane]
    else:
        return None
    # These engines know one spacing, so what they prove holds only if all nets have it.
    is_even = len({own.clearances for own in design.classes}) == 1
    jobs = [job.seen_by(strictest(design.classes)) for job in jobs if job.links]
    row_at = {pad: net for net in homes for pad in net.pads}
    outcomes = in_processes(route, jobs, [len(job.links) for job in jobs])

    def together(parts: Sequence[Outcome]) -> Outcome:
        drawn = [_at_home(one, homes[row_at[one.wire.pads[0]]]) for part in parts for one in part.drawn]
        lengths = [part.grid_length for part in parts if part.grid_length is not None]
        return Outcome(drawn, grid_length=sum(lengths) if is_even and len(lengths) == len(parts) else None)

    def faults_in(outcome: Outcome) -> list[Problem]:
        return faults_of(design, outcome.drawn)

    def salvage() -> Outcome:
        return passing(together([one.failure.salvage() if one.failure else one for one in outcomes]), faults_in)

    def explain() -> tuple[bool, Sequence[Problem]]:
        # What is proved for one level holds for the stack only if its nets have no other.
        found = [one.failure.explain() for one in outcomes if one.failure]
        problems = [problem for _, own in found for problem in own]
        is_bound = all(len(set.intersection(*({*design.pads[p].layers} for p in net.pads or ()))) == 1 for net in homes)
        if is_bound and is_even and not design.stack.has_vias and design.stack.overlap is None:
            return any(proved for proved, _ in found), problems
        return False, [problem.unproved() for problem in problems]

    if any(one.failure for one in outcomes):
        return Outcome(failure=Failure(explain, salvage))
    if faults := faults_in(whole := together(outcomes)):
        return Outcome(failure=Failure(lambda: (False, diagnose_rejected(faults)), salvage, whole))
    return whole


def _at_home(drawn: Drawn, layer: Layer) -> Drawn:
    return replace(drawn, wire=replace(drawn.wire, layer=layer))


def _one_plane(design: Design, rows: Sequence[Link], homes: dict[Net, Layer]) -> Design | None:
    """All pads and blocks on the first level, at the largest spacing, unless the pads are closer than that."""
    stack, first = design.stack, design.layer
    spacing = max(stack.spacing, *(level.least.spacing for level in stack.levels))
    home_at = {pad: layer for net, layer in homes.items() for pad in net.pads}
    pads = [replace(pad.on(home_at.get(at, pad.layer)), layer=first) for at, pad in enumerate(design.pads)]
    shapes = [pad.shape for pad in pads]
    one, other = shapely.STRtree(shapes).query(shapes, "dwithin", spacing - 0.5)
    if any(design.pads[a].layer != design.pads[b].layer for a, b in zip(one, other)):
        return None
    keep_outs = tuple(replace(blocks, layer=None) for blocks in design.keep_outs)
    derived = tuple(replace(blocks, layer=first) for blocks in design.derived if not blocks.is_across)
    # A pad may have grown on another level than that taken here, as by a kept wire.
    if grown := to_shapes(to_region(own.shape for pad in design.pads for own in (pad, *pad.twins)) - to_region(shapes)):
        derived += (Blocks(tuple(grown), "metal on another layer", spacing, first),)
    plane = replace(design.on(first), pads=tuple(pads), links=tuple(rows), keep_outs=keep_outs, derived=derived)
    return plane.with_sizes(NetClass(min(row.width for row in rows), spacing))
