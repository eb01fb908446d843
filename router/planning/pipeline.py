"""From a design to its result: plain wires from the engines that suit it, and then their form.

Stages that a plain job does without are imported where they begin, which spares it a tenth of its time.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from router.design.kind import order_is_forced, rows_in_order
from router.design.process import with_room_beside_wide_metal
from router.draw.bound import lower_bound
from router.errors import InputError, Problem
from router.model.design import Design
from router.model.nets import Connection
from router.model.outcome import Failure, Outcome
from router.model.wire import Piece
from router.negotiate.pairs import couple_pairs
from router.planning.disputes import with_kept_wires
from router.planning.final import Final
from router.planning.salvage import without_nets
from router.planning.trunks import with_shared_trunks
from router.planning.wiring import plain_wires
from router.progress import Deadline, OutOfTime, advance, ending_at, is_cut_short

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
    routed = {one.wire.connection.net for one in result.outcome.drawn}
    rows = [row for row in result.design.connections if row.net in routed or not (routed or deadline.has_cut)]
    rows = [row for row in rows if all(row.net != other.net for other in result.outcome.open_connections)]
    if design.stack.has_vias and result.status == "routed":
        result = replace(result, fewest_vias=_fewest_vias(result.design))
    return replace(result, lower_bound=_lower_bound(design, rows))


def _lower_bound(design: Design, rows: Sequence[Connection]) -> float:
    """A plane counts as no length, and a pad that has a choice only as far as to the nearest."""
    fixed = [row for row in rows if not (row.net.net_class.plane or design.may_choose(row))]
    shapes = {name: [design.pads[pad].shape for pad in pads] for name, pads in design.free_pads.items()}
    nearest = [design.pads[row.start].shape.distance(shapes[row.name]).min() for row in filter(design.may_choose, rows)]
    return lower_bound(design, fixed) + float(sum(nearest))


def _result_for(stated: Design, preferred: Design | None, kept: Sequence[Piece], partial: bool) -> Result:
    design, outcome = _wires_for(preferred or stated, kept)
    if preferred and outcome.failure and not is_cut_short():
        design, outcome = _wires_for(stated, kept)
    if (failure := outcome.failure) is None:
        return Result(design, "routed", outcome)
    proved, problems = (False, ()) if is_cut_short() else failure.explain()
    problems = [with_kept_wires(design, problem, kept) for problem in problems]
    if not partial or not (outcome := failure.salvage()).drawn:
        status: Status = "unroutable" if proved else "not-found"
        return Result(design, status, problems=tuple(problems), refused=failure.refused or Outcome())
    if not outcome.open_connections and {row.net for row in design.connections} <= {
        one.wire.connection.net for one in outcome.drawn
    }:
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
    for row in (row for row in design.connections if row.net.net_class.length):
        own = row.net.net_class
        room = design.boundary if own.corridor < 0 else design.corridors[own.corridor].shape
        if own.length * row.width > room.area * len(design.by_layer):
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
    design = with_room_beside_wide_metal(design)
    if not any(own.plane or own.neck_width for own in design.net_classes):
        return _checked_wires_for(design, kept)
    from router.planning.supplies import StandIns

    stand_ins = StandIns(design)
    routed, outcome = _checked_wires_for(stand_ins.design, kept)
    if cramped := _blamed(outcome) & {net.name for net in design.nets if net.net_class.neck_width}:
        # A wide wire could leave its pads, but got no farther.
        stand_ins = StandIns(design, cramped)
        routed, outcome = _checked_wires_for(stand_ins.design, kept)
    return stand_ins.restored(routed, outcome, kept)


def _checked_wires_for(design: Design, kept: Sequence[Piece]) -> tuple[Design, Outcome]:
    joined, unfit = couple_pairs(design)
    routed, outcome = _plain_wires_for(joined.plain())
    if stuck := _stuck_pairs(joined, outcome):
        # Their mouths had room, but led nowhere.
        joined, unfit = couple_pairs(design, breaks_out=stuck)
        routed, outcome = _plain_wires_for(joined.plain())
    if joined.uncoupled:
        outcome = _unproved(joined, outcome, unfit)
    else:
        design = joined = replace(
            design, connections=routed.connections, existing_connections=routed.existing_connections
        )
    if not design.connections or not (design.has_form or _has_dear_runs(design, outcome)):
        return design, Final(design, kept).of_plain(outcome)
    from router.planning.forming import shape_and_check

    return design, shape_and_check(joined, outcome, Final(design, kept))


def _stuck_pairs(joined: Design, outcome: Outcome) -> set[str]:
    return (
        {net.name for net in joined.coupled_pairs} & _blamed(outcome)
        if joined.coupled_pairs and joined.stack.has_vias
        else set()
    )


def _blamed(outcome: Outcome) -> set[str]:
    problems = outcome.failure.explain()[1] if outcome.failure and not is_cut_short() else ()
    return {name for problem in problems for name in problem.nets}


def _whole_pairs(joined: Design, outcome: Outcome) -> Outcome:
    """A ribbon is of no use without its breakouts, nor they without it."""
    routed = {one.wire.connection.net for one in outcome.drawn}
    missing = {net.name for net in (*joined.coupled_pairs, *joined.breakouts) if net not in routed}
    names = {
        name for net in joined.coupled_pairs if missing.intersection(net.net_class.pair) for name in net.net_class.pair
    }
    return without_nets(outcome, names)


def _unproved(joined: Design, outcome: Outcome, unfit: Sequence[Problem]) -> Outcome:
    """What holds for ribbons need not hold for their pairs. The `unfit` ones have none."""
    if failure := outcome.failure:
        explain, salvage = failure.explain, failure.salvage
        failure = replace(failure, salvage=lambda: _whole_pairs(joined, salvage()))
        failure = replace(failure, explain=lambda: (False, [*unfit, *(own.unproved() for own in explain()[1])]))
    elif unfit:
        failure = Failure(lambda: (False, unfit), lambda: replace(outcome, grid_length=None))
    return Outcome(failure=failure) if failure else replace(outcome, grid_length=None)


def _has_dear_runs(design: Design, outcome: Outcome) -> bool:
    """Whether sliding the vias can gain much, or may be needed to keep a run short enough."""
    levels = design.stack.routing_layers
    if any(level.max_run for level in levels):
        return True
    return bool(outcome.vias) and any(level.price != levels[0].price for level in levels)


def _plain_wires_for(design: Design) -> tuple[Design, Outcome]:
    outcome = plain_wires(design)
    may_share = outcome.failure and not design.uncoupled and not is_cut_short()
    if may_share and (shared := with_shared_trunks(design)) and not (trees := plain_wires(shared)).failure:
        return shared, trees
    return design, outcome


def _fewest_vias(design: Design) -> int:
    """Each two-pad net needs those between its pads' levels, and two if it is out of an order that the rings force.

    A net with branches needs those between its two pads whose levels are farthest apart.
    """
    count, nets = 0, dict.fromkeys(row.net for row in design.connections if row.end is not None and not row.net.joined)
    for net in nets:
        levels = [list(map(design.stack.layers.index, design.pads[pad].layers)) for pad in net.pads]
        spanned = {step for own in levels for step in range(min(own), max(own))}
        count += len(set(range(min(map(max, levels)), max(map(min, levels)))) - spanned)
    pairs = [row for row in design.connections if row.net in nets and not row.net.branches]
    layers = {design.pads[pad].layers for row in pairs for pad in row.pads}
    if len(layers) == 1 == len(next(iter(layers))) and order_is_forced(design):
        count += 2 * (len(pairs) - len(rows_in_order(design.with_connections(pairs))))
    return count
