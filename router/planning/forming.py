"""Have plain wires shaped, check the result, and say where it falls short."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from statistics import median

import numpy as np
import shapely

from router.checks import faults_of
from router.checks.lengths import beyond_tolerance
from router.errors import Problem, warn
from router.geometry.outline import without_straight_points
from router.model.arrays import Points
from router.model.design import Design
from router.model.names import listed, position
from router.model.nets import Net
from router.model.outcome import Failure, Outcome
from router.model.wire import Drawn, beside
from router.planning.diagnosis import one_of_each
from router.planning.salvage import passing
from router.progress import Deadline, advance, ending_at, is_cut_short, may_be_cut_short
from router.shape.anchors import OnPad, anchors_of
from router.shape.room import spread_out
from router.shape.shaping import shaped
from router.shape.skeleton import has_steps

_THIN, _WIDE_ENOUGH = 2, 0.98
_RELAX = {
    "run": "max_run",
    "radius": "--bend-radius",
    "edge": "--min-edge",
    "match": "--match-tolerance",
    "straight": "that length",
    **dict.fromkeys(("length", "through", "corridor"), "that rule"),
}


def formed(joined: Design, plain: Outcome) -> Outcome:
    """The `plain` wires have ribbons for pairs, and the result has their nets."""
    design = joined.parted or joined
    if failure := plain.failure:
        return Outcome(failure=replace(failure, salvage=lambda: _passing(design, _shaped(joined, failure.salvage()))))

    @cache
    def is_only_a_wish() -> bool:
        """Then a shape that is refused must not cost the job or the other nets."""
        return not joined.parted and not _faults(design, plain)

    if is_cut_short() and is_only_a_wish():
        return _unshaped(design, plain)
    # Wires that need their form are of no use without it, so those that are to be kept get it in any case.
    with ending_at(Deadline(math.inf, True)) if may_be_cut_short() and not is_only_a_wish() else nullcontext():
        outcome = _shaped(joined, plain)
    if not (faults := _faults(design, outcome)):
        return outcome
    blamed, every = {name for fault in faults for name in fault.nets}, {net.name for net in design.nets}
    for names in (blamed, every) if is_only_a_wish() else ():
        if is_cut_short():
            return _unshaped(design, plain)
        if not _faults(design, rest := _shaped_but_for(design, plain, names)):
            if design.has_form:
                warn(f"{listed(sorted(names))}: left plain, since the check refused their shape. {faults[0].message}")
            return rest
    explained = _explained(design, outcome, faults)
    return Outcome(failure=Failure(lambda: (False, explained), lambda: _passing(design, outcome), outcome))


def _unshaped(design: Design, plain: Outcome) -> Outcome:
    return replace(plain, left_plain=frozenset(net.name for net in design.nets))


def _shaped_but_for(design: Design, plain: Outcome, names: set[str]) -> Outcome:
    if len(design.stack.levels) > 1:
        return _unshaped(design, plain)
    held = [one for one in plain.drawn if one.wire.link.name in names]
    free = replace(plain, drawn=[one for one in plain.drawn if one.wire.link.name not in names])
    rest = _shaped(replace(design, laid=beside(design, held).laid), free)
    return replace(rest, drawn=[*held, *rest.drawn], left_plain=frozenset(names))


def _shaped(design: Design, plain: Outcome) -> Outcome:
    if not plain.drawn:
        return plain
    wires = [replace(one.wire, points=without_straight_points(one.wire.points)) for one in plain.drawn]
    is_uniform = len(design.stack.levels) == 1 and not design.is_guided and not design.largest_spacing
    if design.rules.spread and is_uniform and not any(wire.link.net.branches for wire in wires):
        wires = spread_out(design, wires) or wires
    drawn, vias = shaped(design, wires, plain.vias)
    return replace(plain, drawn=drawn, vias=vias)


def _faults(design: Design, outcome: Outcome) -> list[Problem]:
    advance("checking the wires", is_search=False)
    return faults_of(design, outcome.drawn, outcome.vias, is_whole=True) or list(_unequal(design, outcome))


def _unequal(design: Design, outcome: Outcome) -> Iterator[Problem]:
    """By the centre lines, which the report gives. The check measures polygons, and so allows for their rounding."""
    routes = outcome.routes()
    for goal in design.goals():
        yield from beyond_tolerance(design, goal, {net: routes[net].length for net in goal.nets if net in routes})


def _passing(design: Design, outcome: Outcome) -> Outcome:
    return passing(outcome, lambda rest: _faults(design, rest))


def _explained(design: Design, outcome: Outcome, faults: Sequence[Problem]) -> list[Problem]:
    """Each fault with what is nearest to its first place."""
    usual = (
        "--bend-radius"
        if design.rules.bend_radius
        else "--min-edge"
        if design.rules.min_edge
        else "--match"
        if design.rules.match
        else "the rules of that net"
    )
    problems = []
    # A bend with no room leaves a tangle, whose other faults only hide the cause.
    for fault in one_of_each([fault for fault in faults if fault.kind == "radius"] or faults):
        advice = f" Found no room to do better: clear that place, or relax {_RELAX.get(fault.kind, usual)}."
        if fault.kind == "pair":
            advice = " Its fans and bumps take the rest: bring its pads closer together, or relax the radius."
        elif fault.places:
            nearest = _nearest(design, outcome.drawn, fault.nets, np.divide(fault.places[0], design.dbu_um))
            advice = f" In the way: {nearest}.{advice}"
        problems.append(replace(fault, message=fault.message + advice))
    return problems


def _nearest(design: Design, drawn: Sequence[Drawn], nets: Sequence[str], points: Points) -> str:
    """What is nearest to these points, other than the metal of these nets."""
    own = {pad for one in drawn if one.wire.link.name in nets for pad in one.wire.pads}
    things = [(design.boundary.boundary, "the boundary"), *((core, "the core") for core in design.cores)]
    things += [(shape, blocks.source) for blocks in design.blocks for shape in blocks.shapes]
    things += [
        (shapely.Polygon(one.outline), f"the wire {one.wire.link.name}")
        for one in drawn
        if one.wire.link.name not in nets
    ]
    pads = [number for number in range(len(design.pads)) if number not in own]
    shapes = [*(shape for shape, _ in things), *(design.pads[pad].shape for pad in pads)]
    at = int(shapely.distance(shapes, shapely.multipoints(points)).argmin())
    return things[at][1] if at < len(things) else f"the pad {design.pad_label(pads[at - len(things)])}"


def warn_of_thin_leads(design: Design, drawn: Sequence[Drawn]) -> None:
    squares = defaultdict[Net, float](float)
    for one in (
        one
        for one in drawn
        if not one.wire.link.net.branches and design.seen_by(one.wire.link.net.net_class).rules.outer_width
    ):
        squares[one.wire.link.net] += one.squares
    usual, rows = median(squares.values() or [0]), {one.wire.link.net: one.wire.link for one in drawn}
    if any(one.outer_width < design.outer_width for one in drawn) and (narrow := _narrow_leads(design, drawn)):
        warn(f"these leads stay below the outer width: {listed(narrow)}")
    if thin := [f"{design.net_label(rows[net])} ({own:.0f})" for net, own in squares.items() if own > _THIN * usual]:
        warn(f"these leads have over {_THIN} times the usual {usual:.0f} squares: {listed(thin)}")


def _narrow_leads(design: Design, drawn: Sequence[Drawn]) -> list[str]:
    ends = [anchor for _, anchor in anchors_of(design, [one.wire for one in drawn], ())[1::2]]
    leads = [(one, end) for one, end in zip(drawn, ends) if isinstance(end, OnPad) and design.pads[end.pad].widens]
    wide = {end.pad for one, end in leads if one.outer_width >= _WIDE_ENOUGH * design.pads[end.pad].entry_width}
    return [_shortfall(design, drawn, one, end) for one, end in leads if end.pad not in wide]


def _shortfall(design: Design, drawn: Sequence[Drawn], lead: Drawn, anchor: OnPad) -> str:
    design = design.seen_by(lead.wire.link.net.net_class)
    rules, link, end = design.rules, lead.wire.link, lead.wire.points[-1]
    widest = min(2 * anchor.widest_half, rules.outer_width or 0)
    if lead.outer_width >= _WIDE_ENOUGH * widest:
        cause = "as wide as its pad allows"
    elif has_steps(design) and widest - link.width < 2 * rules.min_edge:
        cause = "since a step would be shorter than the least edge"
    else:
        cause = f"beside {_nearest(design, drawn, [link.name], end[None])}"
    return f"{design.net_label(link)} ({design.um(lead.outer_width):g} um at {position(end, design.dbu_um)}, {cause})"


def warn_of_missed_centres(design: Design, drawn: Sequence[Drawn]) -> None:
    missed = [
        anchor.pad
        for _, anchor in anchors_of(design, [one.wire for one in drawn], ())
        if isinstance(anchor, OnPad)
        if abs(((complex(*design.pads[anchor.pad].centre) - anchor.origin) / anchor.outward).imag) > design.width / 4
    ]
    if missed:
        warn(f"no square entry at these angles lies on the axis of these pads: {listed(map(design.pad_label, missed))}")
