"""Have plain wires shaped, check the result, and say where there was no room."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import shapely

from router.errors import Problem
from router.form.shaping import shape_wires
from router.geometry.outline import without_straight_points
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.planning.diagnosis import one_of_each
from router.planning.final import Final
from router.planning.shortfalls import Obstructions
from router.progress import Deadline, ending_at, is_cut_short, may_be_cut_short

_RELAX = {
    "run": "max_run",
    "radius": "--bend-radius",
    "edge": "--min-edge",
    "match": "--match-tolerance",
    "straight": "that length",
    "cladding": "the cladding",
    "gap": "--gap-ratio",
    **dict.fromkeys(("length", "through", "corridor"), "that rule"),
}


def shape_and_check(joined: Design, plain: Outcome, final: Final) -> Outcome:
    """The `plain` wires have ribbons for pairs, and the result has their nets."""
    if failure := plain.failure:
        return Outcome(failure=replace(failure, salvage=lambda: final.passing(_shaped(joined, failure.salvage()))))
    # Past the time limit, plain wires will do if they break no rule. Others are of no use without their form.
    plain_will_do = may_be_cut_short() and not joined.uncoupled and not final.faults(final.completed(plain))
    if is_cut_short() and plain_will_do:
        return final.completed(plain)
    with ending_at(Deadline(math.inf, True)) if may_be_cut_short() and not plain_will_do else nullcontext():
        outcome = final.completed(_shaped(joined, plain))
    if not (faults := final.faults(outcome)):
        return outcome
    if is_cut_short() and plain_will_do:
        return final.completed(plain)
    explained = _explained(final.design, outcome, faults)
    return Outcome(failure=Failure(lambda: (False, explained), lambda: final.passing(outcome), outcome))


def _shaped(design: Design, plain: Outcome) -> Outcome:
    if not plain.drawn:
        return plain
    wires = [replace(one.wire, points=without_straight_points(one.wire.points)) for one in plain.drawn]
    drawn, vias = shape_wires(design, wires, plain.vias)
    return replace(plain, drawn=drawn, vias=vias)


def _explained(design: Design, outcome: Outcome, faults: Sequence[Problem]) -> list[Problem]:
    """Each fault with what is nearest to its first place."""
    rules, obstructions, problems = design.rules, Obstructions(design, outcome), []
    forms = {"--bend-radius": rules.bend_radius, "--min-edge": rules.min_edge, "--match": rules.match}
    forms |= {"--outer-width": rules.outer_width, "--spread": rules.spread}
    usual = next((flag for flag, is_asked in forms.items() if is_asked), "the rules of that net")
    # A bend with no room leaves a tangle, whose other faults only hide the cause.
    for fault in one_of_each([fault for fault in faults if fault.kind == "radius"] or faults):
        advice = f" Found no room to do better: clear that place, or relax {_RELAX.get(fault.kind, usual)}."
        wires = [one.wire for one in outcome.drawn if one.wire.connection.name in fault.nets]
        if fault.kind == "pair":
            more = "".join(f", or relax {flag}" for flag in ("--bend-radius", "--outer-width") if forms[flag])
            advice = f" Its fans and loops take the rest: bring its pads closer together{more}."
        elif fault.places and wires:
            place = shapely.multipoints(np.divide(fault.places[0], design.dbu_um))
            wire = min(wires, key=lambda wire: shapely.LineString(wire.points).distance(place))
            advice = f" In the way: {obstructions.nearest(wire.connection.name, wire.layer, place).words}.{advice}"
        problems.append(replace(fault, message=fault.message + advice))
    return problems
