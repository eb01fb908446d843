"""From a design to its result: on one layer if it can be, and with a second if that is allowed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from router.assign.crossings.underpasses import fewest_vias, route_on_two_layers
from router.assign.trees.growth import route_trees
from router.assign.trees.joins import islands_of
from router.assign.trees.trunks import with_shared_trunks
from router.checks import faults_of
from router.design.kind import rows_in_order
from router.embed.weave.detours import detours
from router.errors import Problem
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.planning.choice import verdict_on
from router.planning.diagnosis import diagnose
from router.planning.forming import formed, warn_of_missed_centres, warn_of_thin_leads
from router.planning.pairs import route_pairs, thread_pairs
from router.planning.salvage import passing
from router.progress import advance
from router.shape.bound import lower_bound

Status = Literal["routed", "partial", "unroutable", "not-found"]

# A second layer is used without need only if the wires then take less than this share of the length.
_WORTH_VIAS = 0.95


@dataclass(frozen=True, eq=False)
class Result:
    """`outcome` has passed the final check, and holds whole nets only."""

    design: Design
    status: Status
    outcome: Outcome
    lower_bound: float
    fewest_vias: int
    problems: tuple[Problem, ...]
    refused: Outcome


def route_design(design: Design, partial: bool = False, preferred: Design | None = None) -> Result:
    """`preferred` is the same job under stricter rules, which is tried first."""
    stated, problems = design, list[Problem]()
    design, outcome = _wires_for(preferred or design)
    if preferred and outcome.failure:
        design, outcome = _wires_for(stated)
    status: Status = "routed"
    if failure := outcome.failure:
        proved, problems[:] = failure.explain()
        outcome = failure.salvage() if partial else Outcome()
        status = "partial" if outcome.drawn else "unroutable" if proved else "not-found"
    routed = {one.wire.link.net for one in outcome.drawn}
    if all(row.net in routed for row in design.links):
        status, problems = "routed", []
    if design.rules.outer_width and (
        formed_wires := [one for one in outcome.drawn if one.wire.link.name not in outcome.left_plain]
    ):
        warn_of_thin_leads(design, formed_wires)
    if design.rules.entry == "centre" and outcome.drawn:
        warn_of_missed_centres(design, outcome.drawn)
    advance("bounding the length")
    rows = [row for row in design.links if row.net in routed or not routed]
    bound = lower_bound(stated, rows)
    vias = fewest_vias(design) if design.underpass and status == "routed" else 0
    refused = failure.refused if failure and failure.refused and not outcome.drawn else Outcome()
    return Result(design, status, outcome, bound, vias, tuple(problems), refused)


def _wires_for(design: Design) -> tuple[Design, Outcome]:
    """The outcome, and the design whose nets it has."""
    routed, outcome = _plain_wires_for(plain := design.plain())
    rules = design.rules
    has_junctions = rules.has_form and any(net.branches for net in design.nets)
    if outcome.failure and (rules.outer_width or rules.bend_radius or rules.entry == "centre" or has_junctions):
        # Roomy and centred entries are wishes. The shaping may still make do with others.
        routed, outcome = _plain_wires_for(plain.with_any_entries())
    design = replace(design, links=routed.links, connected=routed.connected)
    if failure := outcome.failure:
        outcome = Outcome(failure=replace(failure, salvage=lambda: _whole_nets(routed, failure.salvage())))
    return design, formed(design, outcome) if design.rules.has_form else outcome


def _plain_wires_for(design: Design) -> tuple[Design, Outcome]:
    outcome = _on_one_layer(design)
    if outcome.failure and (shared := with_shared_trunks(design)) and not (trees := _on_one_layer(shared)).failure:
        design, outcome = shared, trees
    if design.underpass and design.pairing == "nets":
        if outcome.failure:
            outcome = route_on_two_layers(design, _on_one_layer, thread_pairs, outcome.failure)
        elif design.core is not None and (in_order := _in_order(design, outcome)) is not outcome:
            # Wires that weave behind the pads are legal, but a short underpass may well be better.
            crossed = route_on_two_layers(
                design, _on_one_layer, thread_pairs, Failure(lambda: (False, ()), lambda: in_order)
            )
            outcome = crossed if not crossed.failure and crossed.length < _WORTH_VIAS * outcome.length else outcome
    return design, outcome


def _in_order(design: Design, outcome: Outcome) -> Outcome:
    """The wires of the nets that keep the rings' order."""
    astray = {row.net for row in design.links} - {row.net for row in rows_in_order(design)}
    return Outcome([one for one in outcome.drawn if one.wire.link.net not in astray]) if astray else outcome


def _on_one_layer(design: Design) -> Outcome:
    if not any(row.net.branches for row in design.links):
        return route_pairs(design)
    outcome = route_trees(design, route_pairs, thread_pairs, detours)
    if (failure := outcome.failure) is None:
        return outcome

    def explain() -> tuple[bool, Sequence[Problem]]:
        # Trees only take room, so what the two-pad nets cannot do alone, they cannot do beside those.
        pairs = replace(design, links=tuple(row for row in design.links if not row.net.branches))
        if pairs.links and (verdict := verdict_on(pairs)).proved:
            return diagnose(pairs, [verdict], advises=False)
        return failure.explain()

    return Outcome(failure=replace(failure, explain=explain))


def _whole_nets(design: Design, outcome: Outcome) -> Outcome:
    """A tree that lacks a branch is left out."""
    trees = [net for net in design.nets if net.branches]
    if not trees:
        return outcome
    broken = {net for net in trees if len(islands_of(design, net, outcome.drawn)) > 1}
    drawn = [one for one in outcome.drawn if one.wire.link.net not in broken]
    return passing(Outcome(drawn), lambda rest: faults_of(design, rest.drawn))
