"""From a design to its result: on one layer if it can be, and with a second if that is allowed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal

from router.assign.crossings.underpasses import fewest_vias, route_on_two_layers
from router.assign.trees.growth import route_trees
from router.assign.trees.joins import islands_of
from router.assign.trees.trunks import with_shared_trunks
from router.checks import faults_of
from router.embed.weave.detours import detours
from router.errors import Problem, warn
from router.model.design import Design
from router.model.names import listed
from router.model.outcome import Failure, Outcome
from router.model.wire import Drawn
from router.planning.choice import verdict_on
from router.planning.diagnosis import diagnose, diagnose_rejected
from router.planning.pairs import route_pairs, thread_pairs
from router.progress import advance
from router.shape.bound import lower_bound
from router.shape.meanders import matched

Status = Literal["routed", "partial", "unroutable", "not-found"]

_THIN = 2


@dataclass(frozen=True, eq=False)
class Result:
    """`outcome` has passed the final check, and holds whole nets only."""

    design: Design
    status: Status
    outcome: Outcome
    lower_bound: float
    fewest_vias: int
    problems: tuple[Problem, ...]


def route_design(design: Design, partial: bool = False, preferred: Design | None = None) -> Result:
    """`preferred` is the same job under stricter rules, which is tried first."""
    stated, problems = design, list[Problem]()
    design, outcome = _wires_for(preferred or design)
    if preferred and outcome.failure:
        design, outcome = _wires_for(stated)
    status: Status = "routed"
    if failure := outcome.failure:
        proved, problems[:] = failure.explain()
        outcome = _whole_nets(design, failure.salvage()) if partial else Outcome()
        status = "partial" if outcome.drawn else "unroutable" if proved else "not-found"
    routed = {one.wire.link.net for one in outcome.drawn}
    if all(row.net in routed for row in design.links):
        status, problems = "routed", []
    if design.rules.outer_width and outcome.drawn:
        _warn_of_thin_leads(design, outcome.drawn)
    if design.rules.entry == "centre":
        _warn_of_missed_centres(design, outcome.drawn)
    advance("bounding the length")
    rows = [row for row in design.links if row.net in routed or not routed]
    bound = lower_bound(stated, rows)
    vias = fewest_vias(design) if design.underpass and status == "routed" else 0
    return Result(design, status, outcome, bound, vias, tuple(problems))


def _wires_for(design: Design) -> tuple[Design, Outcome]:
    """The outcome, and the design whose nets it has."""
    outcome = _on_one_layer(design)
    if outcome.failure and (shared := with_shared_trunks(design)) and not (trees := _on_one_layer(shared)).failure:
        design, outcome = shared, trees
    if outcome.failure and design.underpass and design.pairing == "nets":
        outcome = route_on_two_layers(design, _on_one_layer, thread_pairs, outcome.failure)
    if design.rules.match and not outcome.failure:
        outcome = _with_matches(design, outcome)
    return design, outcome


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


def _with_matches(design: Design, outcome: Outcome) -> Outcome:
    longer = replace(outcome, drawn=matched(design, outcome.drawn, outcome.vias))
    faults = faults_of(design, longer.drawn, longer.vias, is_whole=True) or list(_unequal(design, longer))
    if not faults:
        return longer
    # What is left once a net goes may need no meanders, or others: so nothing is kept.
    return Outcome(failure=Failure(lambda: (False, diagnose_rejected(design, faults)), Outcome))


def _unequal(design: Design, outcome: Outcome) -> Iterator[Problem]:
    """The check compares only nets of one piece."""
    routes = outcome.routes()
    for group in design.matched_groups():
        lengths = [routes[net].length for net in group]
        if short := [net.name for net, own in zip(group, lengths) if max(lengths) - own > design.rules.match_tolerance]:
            yield Problem(
                "match", f"{listed(short)}: shorter than the group's longest, beyond the tolerance.", tuple(short)
            )


def _warn_of_thin_leads(design: Design, drawn: Sequence[Drawn]) -> None:
    wanted, usual = 0.9 * (design.rules.outer_width or 0), median(one.squares for one in drawn)
    wide = {one.wire.link.net for one in drawn if one.outer_width >= wanted}
    if narrow := [design.net_label(one.wire.link) for one in drawn if one.wire.link.net not in wide]:
        names = listed(dict.fromkeys(narrow))
        warn(f"these leads stay below the outer width, for want of room or a square pad edge: {names}")
    if thin := [
        f"{design.net_label(one.wire.link)} ({one.squares:.0f})" for one in drawn if one.squares > _THIN * usual
    ]:
        warn(f"these leads have over {_THIN} times the usual {usual:.0f} squares, for want of room: {listed(thin)}")


def _warn_of_missed_centres(design: Design, drawn: Sequence[Drawn]) -> None:
    missed = []
    for wire in (one.wire for one in drawn if not one.wire.link.net.branches and one.wire.layer == design.layer):
        for pad, (end, bend), own in zip(wire.pads, (wire.points[:2], wire.points[:-3:-1]), wire.ends):
            way, off = complex(*(bend - end)), complex(*(design.pads[pad].centre - end))
            missed += [pad] * bool(own.buried > 0 and abs((off / way).imag * way) > wire.width / 4)
    if missed:
        warn(f"no square entry at these angles lies on the axis of these pads: {listed(map(design.pad_label, missed))}")


def _whole_nets(design: Design, outcome: Outcome) -> Outcome:
    """A tree that lacks a branch is left out."""
    trees = [net for net in design.nets if net.branches]
    if not trees:
        return outcome
    broken = {net for net in trees if len(islands_of(design, net, outcome.drawn)) > 1}
    drawn = [one for one in outcome.drawn if one.wire.link.net not in broken]
    while faults := faults_of(design, drawn):
        names = {name for fault in faults for name in fault.nets}
        kept = [one for one in drawn if one.wire.link.name not in names]
        drawn = kept if len(kept) < len(drawn) else []
    return Outcome(drawn)
