"""Have plain wires shaped, check the result, and say where there was no room for their form."""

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
from router.model.names import name_list
from router.model.outcome import Failure, Outcome
from router.model.rules import Rules
from router.planning.diagnosis import merge_alike_faults
from router.planning.final_stage import FinalStage
from router.planning.phrases import place_text
from router.planning.shortfalls import NeighbourFinder
from router.progress import Deadline, ending_at, is_cut_short, may_be_cut_short

# For each kind of fault, the option that the user can relax.
_OPTION_BY_FAULT = {
    "run": "max_run",
    "radius": "--bend-radius",
    "edge": "--min-edge",
    "match": "--match-tolerance",
    "straight": "the straight length at the port",
    "cladding": "the cladding",
    "gap": "--gap-ratio",
    "length": "the set length",
    "through": "the points to pass",
    "corridor": "the corridor",
}


def shape_and_check(coupled_design: Design, plain: Outcome, final_stage: FinalStage) -> Outcome:
    """Shape and check the `plain` wires. Those have one wide wire for each coupled pair; the result has its traces."""
    if failure := plain.failure:

        def salvage() -> Outcome:
            return final_stage.complete_passing_nets(_shape(coupled_design, failure.salvage()))

        return Outcome(failure=replace(failure, salvage=salvage))

    # Fallback: under a time limit that keeps work, the plain wires stand in if they break no rule. They only lack
    # their tapers and spread then.
    # Reached by test_leads_that_the_limit_leaves_plain_get_no_other_blame.
    plain_will_do = (
        may_be_cut_short()
        and not coupled_design.before_coupling
        and not final_stage.find_faults(final_stage.complete(plain))
    )
    if is_cut_short() and plain_will_do:
        return final_stage.complete(plain)
    # Wires that are illegal without their form are shaped to the end, whatever the limit.
    ignores_limit = may_be_cut_short() and not plain_will_do
    with ending_at(Deadline(math.inf, keeps_work=True)) if ignores_limit else nullcontext():
        shaped = final_stage.complete(_shape(coupled_design, plain))
    faults = final_stage.find_faults(shaped)
    if not faults:
        return shaped
    if is_cut_short() and plain_will_do:
        # Time is up, and the shaped wires have faults that the plain ones have not.
        return final_stage.complete(plain)
    problems = _explain_faults(final_stage.design, shaped, faults)
    return Outcome(
        failure=Failure(lambda: (False, problems), lambda: final_stage.complete_passing_nets(shaped), refused=shaped)
    )


def _shape(design: Design, plain: Outcome) -> Outcome:
    if not plain.drawn:
        return plain
    wires = [replace(drawn.wire, points=without_straight_points(drawn.wire.points)) for drawn in plain.drawn]
    shaped_wires, vias = shape_wires(design, wires, plain.vias)
    return replace(plain, drawn=shaped_wires, vias=vias)


def _explain_faults(design: Design, shaped: Outcome, faults: Sequence[Problem]) -> list[Problem]:
    """Give each fault its advice, and name what is nearest to its first place."""
    neighbours = NeighbourFinder(design, shaped)
    # A bend with no room leaves a tangle, whose other faults only hide the cause.
    radius_faults = [fault for fault in faults if fault.kind == "radius"]
    problems = []
    for fault in merge_alike_faults(radius_faults or faults):
        if fault.kind == "pair":
            message = _pair_message(design.rules, fault)
        else:
            option = _OPTION_BY_FAULT.get(fault.kind) or _first_form_option(design.rules)
            message = (
                f"Make room {place_text(fault)}, or relax {option}. The best wire that the router could draw "
                f"was refused, so this fault is not in your layout: {fault.message}"
                f"{_in_the_way(design, shaped, neighbours, fault)}"
            )
        problems.append(replace(fault, message=message))
    return problems


def _pair_message(rules: Rules, fault: Problem) -> str:
    advice = f"Bring the pads of the pair {name_list(fault.nets)} closer together"
    if rules.bend_radius:
        advice += ", or relax --bend-radius"
    if rules.outer_width:
        advice += ", or relax --outer-width"
    return f"{advice}. {fault.message} The rest of its length goes into leaving its pads, and into meanders."


def _first_form_option(rules: Rules) -> str:
    """The option to blame for a fault that belongs to no one option, such as too little spacing."""
    values = {
        "--bend-radius": rules.bend_radius,
        "--min-edge": rules.min_edge,
        "--match": rules.match,
        "--outer-width": rules.outer_width,
        "--spread": rules.spread,
    }
    return next((option for option, value in values.items() if value), "the rules of that net")


def _in_the_way(design: Design, shaped: Outcome, neighbours: NeighbourFinder, fault: Problem) -> str:
    """A sentence that names what is nearest to the fault, if that has a place and a wire."""
    wires = [drawn.wire for drawn in shaped.drawn if drawn.wire.connection.name in fault.nets]
    if not fault.places or not wires:
        return ""
    place = shapely.multipoints(np.divide(fault.places[0], design.dbu_um))
    wire = min(wires, key=lambda wire: shapely.LineString(wire.points).distance(place))
    return f" In the way: {neighbours.nearest(wire.connection.name, wire.layer, place).description}."
