"""The one path from a design to its result: seed -> negotiate -> draw and tighten -> shape -> check.

A *plain* wire has one width and sharp corners. Shaping gives it its form: tapers, arcs, meanders.

Supplies, coupled pairs and shared trunks do not add paths. Their modules rewrite the design in terms of ordinary nets,
send that down the same path, and translate the wires back.

Stages that a plain job does without are imported where they begin, which spares it a tenth of its time.
"""

from collections.abc import Sequence
from functools import partial

from router.design.rules.foundry_rules import with_room_beside_wide_metal
from router.model.design import Design
from router.model.outcome import Outcome
from router.model.wire import Piece
from router.planning.bounds import require_lengths_in_reach, with_lower_bounds
from router.planning.coupled_pairs import route_with_pairs_coupled
from router.planning.final_stage import FinalStage, needs_shaping
from router.planning.negotiation import negotiate_and_draw
from router.planning.result import Result, RoutedDesign, result_of
from router.planning.seeds import route_seeds
from router.planning.seeds_or_negotiation import outcome_after_failed_negotiation, outcome_without_negotiation
from router.planning.time_limit import route_until
from router.planning.trunks import route_or_share_trunks
from router.progress import Deadline, is_cut_short


def _route_plain_wires(design: Design) -> Outcome:
    """The first half of the path."""
    # 1. Seed: the planar methods route the two-pad nets that can lie in one plane. That is all that many jobs need.
    seeds = route_seeds(design)
    if (outcome := outcome_without_negotiation(design, seeds)) is not None:
        return outcome
    # 2. Negotiate all nets, starting from the seeds. 3. Draw and tighten their paths.
    negotiated = negotiate_and_draw(design, seeds.outcome)
    if negotiated.failure:
        return outcome_after_failed_negotiation(design, seeds, negotiated)
    return negotiated


def _route_finished_wires(design: Design, kept: Sequence[Piece]) -> RoutedDesign:
    """The whole path."""
    plain = route_with_pairs_coupled(design, partial(route_or_share_trunks, route=_route_plain_wires))
    final_stage = FinalStage(plain.design, kept)
    if not needs_shaping(plain.design, plain.outcome):
        # 5. Check.
        return RoutedDesign(plain.design, final_stage.check_plain_wires(plain.outcome))
    # 4. Shape. 5. Check.
    from router.planning.shaping_stage import shape_and_check

    return RoutedDesign(plain.design, shape_and_check(plain.coupled_design, plain.outcome, final_stage))


def route_design(design: Design, coarse_design: Design | None, kept: Sequence[Piece], deadline: Deadline) -> Result:
    """Route a job. This is the entry to the package.

    Args:
        coarse_design: The same job on a coarser snap grid, which is tried first.
        kept: The metal of earlier runs that stays.
        deadline: If it keeps the work done so far, so does a job that fails for any other reason.
    """
    require_lengths_in_reach(design)
    result = route_until(deadline, design, lambda: _route_and_explain(design, coarse_design, kept, deadline.keeps_work))
    if not deadline.has_struck:
        _warn_of_shortfalls(result)
    return with_lower_bounds(result, design, was_cut_short=deadline.has_struck)


def _route_and_explain(
    design: Design, coarse_design: Design | None, kept: Sequence[Piece], wants_partial: bool
) -> Result:
    routed = _route_all_nets(coarse_design or design, kept)
    if coarse_design and routed.outcome.failure and not is_cut_short():
        # Retry: a tight job may not fit on the coarser grid.
        # Reached by test_a_job_that_does_not_fit_on_the_coarse_grid_is_routed_on_the_fine_one.
        routed = _route_all_nets(design, kept)
    return result_of(routed, kept, wants_partial)


def _route_all_nets(design: Design, kept: Sequence[Piece]) -> RoutedDesign:
    design = with_room_beside_wide_metal(design)
    if any(net_class.plane or net_class.neck_width for net_class in design.net_classes):
        from router.planning.supplies import route_with_supplies

        return route_with_supplies(design, kept, _route_finished_wires)
    return _route_finished_wires(design, kept)


def _warn_of_shortfalls(result: Result) -> None:
    design = result.design
    has_soft_goals = design.outer_width or design.rules.spread or design.rules.entry == "centre"
    if result.outcome.drawn and has_soft_goals:
        from router.planning.shortfalls import warn_of_shortfalls

        warn_of_shortfalls(design, result.outcome)
