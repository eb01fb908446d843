"""From a design to its result: plain wires from the engines that suit it, and then their form.

Stages that a plain job does without are imported where they begin, which spares it a tenth of its time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from router.assign.ribbons import with_ribbons
from router.assign.trees.trunks import with_shared_trunks
from router.checks import faults_of
from router.errors import InputError, Problem
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.model.wire import Piece
from router.planning.choice import verdict_on
from router.planning.diagnosis import diagnose
from router.planning.final import Final
from router.planning.pairs import route_pairs, thread_pairs
from router.planning.salvage import passing
from router.progress import Deadline, OutOfTime, advance, ending_at, is_cut_short
from router.shape.bound import lower_bound

Status = Literal["routed", "partial", "unroutable", "not-found"]


@dataclass(frozen=True, eq=False)
class Result:
    """`outcome` has passed the final check, and holds whole nets only."""

    design: Design
    status: Status
    outcome: Outcome = Outcome()
    problems: tuple[Problem, ...] = ()
    refused: Outcome = Outcome()
    lower_bound: float = 0
    fewest_vias: int = 0


def route_design(design: Design, preferred: Design | None, kept: Sequence[Piece], deadline: Deadline) -> Result:
    """`preferred` is the same job under stricter rules, which is tried first. `kept` is the metal of earlier runs.

    If the deadline keeps work, so does a job that fails for any other reason.
    """
    _require_lengths_in_reach(design)
    try:
        with ending_at(deadline):
            result = _result_for(design, preferred, kept, deadline.keeps_work)
    except OutOfTime:
        result, deadline.has_cut = Result(design, "not-found"), True
    if deadline.has_cut and result.status != "unroutable":
        result = out_of_time(result, deadline.keeps_work)
    if not deadline.has_cut:
        _warn_of_unmet_wishes(result.design, result.outcome)
    advance("bounding the length")
    routed = {one.wire.link.net for one in result.outcome.drawn}
    rows = [row for row in result.design.links if row.net in routed or not (routed or deadline.has_cut)]
    if design.stack.has_vias and result.status == "routed":
        from router.planning.levels import fewest_vias

        result = replace(result, fewest_vias=fewest_vias(result.design))
    return replace(result, lower_bound=lower_bound(design, rows))


def _result_for(stated: Design, preferred: Design | None, kept: Sequence[Piece], partial: bool) -> Result:
    design, outcome = _wires_for(preferred or stated, kept)
    if preferred and outcome.failure and not is_cut_short():
        design, outcome = _wires_for(stated, kept)
    if (failure := outcome.failure) is None:
        return Result(design, "routed", outcome)
    proved, problems = (False, ()) if is_cut_short() else failure.explain()
    if not partial or not (outcome := failure.salvage()).drawn:
        status: Status = "unroutable" if proved else "not-found"
        return Result(design, status, problems=tuple(problems), refused=failure.refused or Outcome())
    if {row.net for row in design.links} <= {one.wire.link.net for one in outcome.drawn}:
        return Result(design, "routed", outcome)
    return Result(design, "partial", outcome, tuple(problems))


def out_of_time(result: Result, keeps_work: bool) -> Result:
    """Even with a wire for every net, such a result is not the job's own: another machine would give another."""
    if result.outcome.drawn:
        status: Status = "partial"
        message = "The wires that were done by then are checked, but may be longer or plainer than they would be."
    else:
        advice = "No wire was done by then" if keeps_work else "--partial keeps what is done"
        status, message = "not-found", f"A routing may still exist: raise --time-limit. {advice}."
    problem = Problem("time-limit", f"The time limit ran out. {message}")
    outcome = replace(result.outcome, grid_length=None)
    return replace(result, status=status, outcome=outcome, problems=(problem, *result.problems))


def _warn_of_unmet_wishes(design: Design, outcome: Outcome) -> None:
    if outcome.drawn and (design.outer_width or design.rules.spread or design.rules.entry == "centre"):
        from router.planning.shortfalls import warn_of_shortfalls

        warn_of_shortfalls(design, outcome)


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


def _wires_for(design: Design, kept: Sequence[Piece]) -> tuple[Design, Outcome]:
    """The outcome, and the design whose nets it has."""
    joined, unfit = with_ribbons(design)
    routed, outcome = _plain_wires_for(plain := joined.plain())
    has_junctions = design.has_form and any(net.branches for net in design.nets)
    has_wishes = design.rules.entry == "centre" or any(pad.clear_ahead or pad.entry_width for pad in design.pads)
    if outcome.failure and (has_wishes or has_junctions) and not is_cut_short():
        # Roomy and centred entries are wishes. The shaping may still make do with others.
        routed, outcome = _plain_wires_for(plain.with_any_entries())
    if joined.parted:
        outcome = _unproved(outcome, unfit)
    else:
        design = joined = replace(design, links=routed.links, connected=routed.connected)
    if failure := outcome.failure:
        outcome = Outcome(failure=replace(failure, salvage=lambda: _whole_nets(routed, failure.salvage())))
    if not design.links or not (design.has_form or _has_dear_runs(design, outcome)):
        return design, Final(design, kept).of_plain(outcome)
    from router.planning.forming import formed

    return design, formed(joined, outcome, Final(design, kept))


def _unproved(outcome: Outcome, unfit: Sequence[Problem]) -> Outcome:
    """What holds for ribbons need not hold for their pairs. The `unfit` ones have none."""
    if failure := outcome.failure:
        explain = failure.explain
        failure = replace(failure, explain=lambda: (False, [*unfit, *(own.unproved() for own in explain()[1])]))
    elif unfit:
        failure = Failure(lambda: (False, unfit), lambda: replace(outcome, grid_length=None))
    return Outcome(failure=failure) if failure else replace(outcome, grid_length=None)


def _has_dear_runs(design: Design, outcome: Outcome) -> bool:
    """Whether sliding the vias can gain much, or may be needed to keep a run short enough."""
    levels = design.stack.levels
    if any(level.max_run for level in levels):
        return True
    return bool(outcome.vias) and any(level.price != levels[0].price for level in levels)


def _plain_wires_for(design: Design) -> tuple[Design, Outcome]:
    outcome = _on_all_layers(design)
    may_share = outcome.failure and not design.parted and not is_cut_short()
    if may_share and (shared := with_shared_trunks(design)) and not (trees := _on_all_layers(shared)).failure:
        return shared, trees
    return design, outcome


def _on_all_layers(design: Design) -> Outcome:
    has_rules = design.is_guided or design.has_own_clearances or design.has_set_lengths
    if design.links and (len(design.stack.levels) > 1 or has_rules):
        from router.planning.levels import route_stack

        return route_stack(design, _on_one_layer)
    outcome = _on_one_layer(design)
    if outcome.failure and not is_cut_short() and _has_ports_and_a_chance(design):
        from router.planning.levels import negotiated

        # A taut band leaves no room for the hook out of a port that faces away. The lattice does.
        return outcome if (square := negotiated(design)).failure else square
    return outcome


def _has_ports_and_a_chance(design: Design) -> bool:
    has_ports = design.pairing == "nets" and any(design.pads[pad].exit for pad in design.terminals)
    return has_ports and not ((pairs := _without_trees(design)).links and verdict_on(pairs).proved)


def _without_trees(design: Design) -> Design:
    return replace(design, links=tuple(row for row in design.links if not row.net.branches))


def _on_one_layer(design: Design) -> Outcome:
    if not any(row.net.branches for row in design.links):
        return route_pairs(design)
    from router.assign.trees.growth import route_trees
    from router.embed.weave.detours import detours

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
    from router.assign.trees.joins import islands_of

    broken = {net for net in trees if len(islands_of(design, net, outcome.drawn)) > 1}
    drawn = [one for one in outcome.drawn if one.wire.link.net not in broken]
    return passing(Outcome(drawn), lambda rest: faults_of(design, rest.drawn))
