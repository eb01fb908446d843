"""Keep as many nets on the wire layer as fit, and join what is left apart on the second layer.

There, every landing stands free, so wires can weave round them into any order: no net needs more than
one via for each of its parts.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from router.assign.crossings.landings import Landing, Placer, with_landings
from router.assign.crossings.sorting import above_belt, belt_landings
from router.assign.crossings.surfacing import surfaced
from router.assign.trees.joins import islands_of
from router.checks import faults_of
from router.design.kind import order_is_forced, rows_in_order
from router.errors import Problem
from router.model.design import Blocks, Design
from router.model.groups import distinct, groups_of
from router.model.names import listed
from router.model.nets import Link, Net
from router.model.outcome import Failure, Outcome, Router
from router.model.wire import Drawn, End
from router.progress import advance

# How far landings stand from their pads, as a share of the way to the other ring.
# Farther out, more wires can pass behind them.
_REACHES = 0, 0.12, 0.25
_MOST_ROUNDS = 5
# If more nets than this are out of order on the second layer too, a belt is tidier than weaving.
_FEW_WEAVES = 1

Parts = dict[Net, list[list[int]]]
"""For each net that needs the second layer, the groups of its pads that the wire layer joins."""


def route_on_two_layers(design: Design, route: Router, thread: Router, single: Failure) -> Outcome:
    """`route` takes a design on one layer, and `single` is how that failed for this one."""
    unsorted, has_trees = _out_of_order(design), any(net.branches for net in design.nets)
    parts = {} if has_trees else dict(unsorted)
    parts, has_vias = parts or _left_apart(design, design, single.salvage()), False
    plans = [partial(_at_pads, design, route, parts, reach) for reach in _REACHES if parts]
    if order_is_forced(design):
        lifted = replace(design, links=tuple(row for row in design.links if row.net in unsorted))
        plans.insert(int(len(unsorted) - len(rows_in_order(lifted)) <= _FEW_WEAVES), partial(_in_belt, design, thread))
    for plan in plans:
        advance("placing vias")
        if found := plan():
            (landings, upper), has_vias = found, True
            if not (lower := route(_lower(design, landings))).failure:
                whole = _stacked(design, upper, landings, lower)
                if not faults_of(design, whole.drawn, whole.vias):
                    return surfaced(design, whole)

    def explain() -> tuple[bool, Sequence[Problem]]:
        problems = single.explain()[1]
        if any(problem.kind == "buried" for problem in problems):
            return True, problems
        names = tuple(sorted({net.name for net in parts}))
        place = "their wires on the second layer" if has_vias else "their vias"
        message = (
            f"Found no routing on two layers; one may still exist. {listed(names) or 'Some nets'} must cross others, "
            f"and there was no room for {place}."
        )
        return False, [
            Problem("congestion", message, names, tuple(design.place(design.centres(net.pads)) for net in parts))
        ]

    return Outcome(failure=Failure(explain, single.salvage))


def _at_pads(design: Design, route: Router, parts: Parts, reach: float) -> tuple[list[Landing], Outcome] | None:
    """Landings on stubs from the pads, and the wire layer. Nets that then do not fit are added to `parts`."""
    for _ in range(_MOST_ROUNDS):
        if (landings := _landings(design, parts, reach)) is None:
            break
        if not (upper := route(job := _upper(with_landings(design, landings), parts))).failure:
            return landings, upper
        more = _left_apart(design, job, upper.failure.salvage())
        if all(more[net] == parts.get(net) for net in more):
            break
        parts |= more
    return None


def _in_belt(design: Design, thread: Router) -> tuple[list[Landing], Outcome] | None:
    if (landings := belt_landings(design)) is None or (upper := thread(above_belt(design, landings))).failure:
        return None
    return landings, upper


def fewest_vias(design: Design) -> int:
    """A lower bound: the two-pad nets that are out of the rings' order need two vias each."""
    return 2 * len(_out_of_order(design))


def _out_of_order(design: Design) -> Parts:
    """A smallest set of two-pad nets without which the others are in the rings' order, if that is forced."""
    if design.pairing != "nets" or not design.links or not order_is_forced(design):
        return {}
    pairs = replace(design, links=tuple(row for row in design.links if not row.net.branches))
    kept = rows_in_order(pairs)
    return {row.net: [[pad] for pad in row.pads] for row in pairs.links if row not in kept}


def _left_apart(design: Design, job: Design, most: Outcome) -> Parts:
    """The nets of the design that this routing of the job's nets leaves in pieces, with all their pieces."""
    own = design.net_by_pad()
    links = [island.pads for net in job.nets for island in islands_of(job, net, most.drawn)]
    groups = groups_of([*links, *([pad] for pad in own), *(group for net in design.nets for group in net.joined)])
    parts: Parts = {}
    for group in sorted(map(sorted, distinct(groups))):
        if group[0] in own:
            parts.setdefault(own[group[0]], []).append(group)
    return {net: own_groups for net, own_groups in parts.items() if len(own_groups) > 1}


def _landings(design: Design, parts: Parts, reach: float) -> list[Landing] | None:
    placer, landings = Placer(design), []
    for net, groups in parts.items():
        rows = [row for row in design.links if row.net == net]
        middle, width = design.centres(net.pads).mean(axis=0), max(row.width for row in rows)
        for group in groups:
            for pad in sorted(group, key=lambda pad: np.hypot(*(design.centres([pad])[0] - middle))):
                row = replace(next((row for row in rows if pad in row.pads), rows[0]), width=width)
                facing = design.outer_ring if pad in design.inner_ring else design.inner_ring
                others = design.centres(facing if design.is_ring_job else set(net.pads) - {pad})
                if landing := placer.place(row, pad, reach * np.hypot(*(others - design.pads[pad].centre).T).min()):
                    landings.append(landing)
                    break
            else:
                return None
    return landings


def _upper(design: Design, parts: Parts) -> Design:
    """The job on the wire layer: each group of a parted net is a net of its own."""
    rows = [row for row in design.links if row.net not in parts]
    for net, groups in parts.items():
        own = [row for row in design.links if row.net == net]
        for group in groups:
            part = replace(net, pads=tuple(group), joined=tuple(g for g in net.joined if g[0] in group))
            within = [replace(row, net=part) for row in own if set(row.pads) <= set(group)]
            reached = groups_of([[group[0]], *part.joined, *(row.pads for row in within)])
            width = max(row.width for row in own)
            rows += within + [Link(part, group[0], pad, width) for pad in group if pad not in reached[group[0]]]
    order = {pad: rank for rank, pad in enumerate(design.inner_ring + design.outer_ring)}
    return replace(design, links=tuple(sorted(rows, key=lambda row: order.get(row.start, len(order)))))


def _lower(design: Design, landings: Sequence[Landing]) -> Design:
    """The job on the second layer. The core is a plain block there, so that wires may pass behind the landings."""
    beneath = design.beneath()
    pads = tuple(landing.as_pad(beneath.layer) for landing in landings)
    own: dict[Net, list[int]] = {}
    for number, landing in enumerate(landings):
        own.setdefault(landing.via.link.net, []).append(number)
    rows = []
    for net, numbers in own.items():
        numbers.sort(key=lambda number: landings[number].pad not in design.inner_ring)
        part, width = replace(net, pads=tuple(numbers), joined=()), landings[numbers[0]].via.link.width
        rows += [Link(part, start, numbers[-1], width) for start in numbers[:-1]]
    middle = design.centres(design.inner_ring or design.terminals).mean(axis=0)

    def ring(numbers: set[int]) -> tuple[int, ...]:
        return tuple(sorted(numbers, key=lambda number: np.angle((pads[number].centre - middle) @ (1, 1j))))

    inner = ring({row.start for row in rows})
    return replace(
        beneath,
        rules=replace(design.rules, entry="centre"),
        pads=pads,
        links=tuple(sorted(rows, key=lambda row: inner.index(row.start))),
        connected=(),
        keep_outs=(*design.keep_outs, Blocks(design.cores, "the core", stated_clearance=0)),
        cores=(),
    ).with_rings(inner, ring(set(range(len(pads))) - set(inner)))


def _stacked(design: Design, upper: Outcome, landings: Sequence[Landing], lower: Outcome) -> Outcome:
    """Both layers' wires as wires of the design's own nets, with lengths that count to the middle of each via."""
    own = design.net_by_pad()

    def restated(drawn: Drawn, first_landing: int) -> Drawn:
        wire, pads, ends = drawn.wire, list(drawn.wire.pads), list(drawn.wire.ends)
        for end, pad in enumerate(wire.pads):
            if pad >= first_landing:
                landing = landings[pad - first_landing]
                pads[end], ends[end] = landing.pad, End(ends[end].buried - landing.via.landing / 2, ends[end].hidden)
        row = Link(own[pads[0]], pads[0], pads[1], wire.link.width, wire.link.method)
        wire = replace(wire, link=row, ends=(ends[0], ends[1]))
        return replace(drawn, wire=wire, squares=drawn.squares + (wire.length - drawn.wire.length) / wire.width)

    drawn = [restated(one, len(design.pads)) for one in upper.drawn] + [restated(one, 0) for one in lower.drawn]
    return Outcome(drawn + [one.stub for one in landings if one.stub], [landing.via for landing in landings])
