"""From a design to its result: plain wires from the engines that suit it, and then their form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from router.assign.ribbons import with_ribbons
from router.assign.trees.growth import route_trees
from router.assign.trees.joins import islands_of
from router.assign.trees.trunks import with_shared_trunks
from router.checks import faults_of
from router.embed.weave.detours import detours
from router.errors import InputError, Problem
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.planning.choice import verdict_on
from router.planning.diagnosis import diagnose
from router.planning.forming import formed, warn_of_missed_centres, warn_of_thin_leads
from router.planning.levels import fewest_vias, negotiated, route_stack
from router.planning.pairs import route_pairs, thread_pairs
from router.planning.salvage import passing
from router.progress import advance
from router.shape.bound import lower_bound

Status = Literal["routed", "partial", "unroutable", "not-found"]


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
    _require_lengths_in_reach(design)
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
    if design.outer_width and (
        formed_wires := [one for one in outcome.drawn if one.wire.link.name not in outcome.left_plain]
    ):
        warn_of_thin_leads(design, formed_wires)
    if design.rules.entry == "centre" and outcome.drawn:
        warn_of_missed_centres(design, outcome.drawn)
    advance("bounding the length")
    rows = [row for row in design.links if row.net in routed or not routed]
    bound = lower_bound(stated, rows)
    vias = fewest_vias(design) if design.stack.has_vias and status == "routed" else 0
    refused = failure.refused if failure and failure.refused and not outcome.drawn else Outcome()
    return Result(design, status, outcome, bound, vias, tuple(problems), refused)


def _require_lengths_in_reach(design: Design) -> None:
    for row in (row for row in design.links if row.net.net_class.length):
        own = row.net.net_class
        room = design.boundary if own.corridor < 0 else design.corridors[own.corridor].shape
        if own.length * row.width > room.area * len(design.levels):
            raise InputError(
                f"{own.origin}: a length of {design.um(own.length):,} um has more area than there is for {row.name}. "
                "Lengths are in um. A larger boundary or corridor would give it more."
            )
        if own.length + own.tolerance < (bound := lower_bound(design, [row])):
            raise InputError(
                f"{own.origin}: the length of {design.um(own.length):,} um is below the lower bound for {row.name}, "
                f"{design.um(round(bound)):,} um"
            )


def _wires_for(design: Design) -> tuple[Design, Outcome]:
    """The outcome, and the design whose nets it has."""
    joined, unfit = with_ribbons(design)
    routed, outcome = _plain_wires_for(plain := joined.plain())
    has_junctions = design.has_form and any(net.branches for net in design.nets)
    has_wishes = design.rules.entry == "centre" or any(pad.clear_ahead or pad.entry_width for pad in design.pads)
    if outcome.failure and (has_wishes or has_junctions):
        # Roomy and centred entries are wishes. The shaping may still make do with others.
        routed, outcome = _plain_wires_for(plain.with_any_entries())
    if joined.parted:
        outcome = _unproved(outcome, unfit)
    else:
        design = joined = replace(design, links=routed.links, connected=routed.connected)
    if failure := outcome.failure:
        outcome = Outcome(failure=replace(failure, salvage=lambda: _whole_nets(routed, failure.salvage())))
    return design, formed(joined, outcome) if design.has_form or _has_dear_runs(design, outcome) else outcome


def _unproved(outcome: Outcome, unfit: Sequence[Problem]) -> Outcome:
    """What holds for ribbons need not hold for their pairs. The `unfit` ones have none."""
    if failure := outcome.failure:
        explain = failure.explain
        failure = replace(failure, explain=lambda: (False, [*unfit, *(own.unproved() for own in explain()[1])]))
    elif unfit:
        failure = Failure(lambda: (False, unfit), lambda: replace(outcome, grid_length=None))
    return Outcome(failure=failure) if failure else replace(outcome, grid_length=None)


def _has_dear_runs(design: Design, outcome: Outcome) -> bool:
    """Whether sliding the vias can gain much."""
    levels = design.stack.levels
    return bool(outcome.vias) and any(level.price != levels[0].price for level in levels)


def _plain_wires_for(design: Design) -> tuple[Design, Outcome]:
    def route(job: Design) -> Outcome:
        is_simple = len(job.stack.levels) == 1 and not (job.is_guided or job.largest_spacing or job.has_set_lengths)
        if job.links and not is_simple:
            return route_stack(job, _on_one_layer)
        outcome = _on_one_layer(job)
        # A taut band leaves no room for the hook out of a port that faces away. The lattice does.
        if outcome.failure and _has_ports_and_a_chance(job) and not (square := negotiated(job)).failure:
            return square
        return outcome

    outcome = route(design)
    if (
        outcome.failure
        and not design.parted
        and (shared := with_shared_trunks(design))
        and not (trees := route(shared)).failure
    ):
        return shared, trees
    return design, outcome


def _has_ports_and_a_chance(design: Design) -> bool:
    has_ports = design.pairing == "nets" and any(design.pads[pad].exit for pad in design.terminals)
    return has_ports and not ((pairs := _without_trees(design)).links and verdict_on(pairs).proved)


def _without_trees(design: Design) -> Design:
    return replace(design, links=tuple(row for row in design.links if not row.net.branches))


def _on_one_layer(design: Design) -> Outcome:
    if not any(row.net.branches for row in design.links):
        return route_pairs(design)
    outcome = route_trees(design, route_pairs, thread_pairs, detours)
    if (failure := outcome.failure) is None:
        return outcome

    def explain() -> tuple[bool, Sequence[Problem]]:
        # Trees only take room, so what the two-pad nets cannot do alone, they cannot do beside those.
        pairs = _without_trees(design)
        if pairs.links and (verdict := verdict_on(pairs)).proved:
            return diagnose(pairs, [verdict], advises=False)
        return failure.explain()

    return Outcome(failure=replace(failure, explain=explain))


def _whole_nets(design: Design, outcome: Outcome) -> Outcome:
    """A tree that lacks a branch is left out."""
    trees = [net for net in design.nets if net.branches]
    if not trees or len(design.stack.levels) > 1:
        return outcome
    broken = {net for net in trees if len(islands_of(design, net, outcome.drawn)) > 1}
    drawn = [one for one in outcome.drawn if one.wire.link.net not in broken]
    return passing(Outcome(drawn), lambda rest: faults_of(design, rest.drawn))
