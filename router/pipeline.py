"""From a Design to checked polygons: plan, tighten, widen, draw, check."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from router.checks import violations
from router.errors import InternalError, Problem, describe_fault, warn
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.model import Design, Drawn, listed
from router.progress import advance
from router.strategy import Plan, plans, surviving
from router.wires.board import Board
from router.wires.bound import lower_bound
from router.wires.room import make_room
from router.wires.taper import Widener
from router.wires.tighten import tighten

Status = Literal["routed", "partial", "unroutable", "not-found"]

_WIDENING_SHARES = 1, 0.9, 0.75, 0.5, 0.25, 0


@dataclass(frozen=True, eq=False)
class Result:
    """`drawn` has passed the final check. `grid_length` is the certified optimum on the grid, if any."""

    design: Design
    status: Status
    drawn: tuple[Drawn, ...]
    grid_length: float | None
    lower_bound: float
    problems: tuple[Problem, ...]


def route_design(design: Design, partial: bool = False) -> Result:
    faults: list[Exception] = []
    best: tuple[list[Drawn], list[Problem]] | None = None
    for plan in plans(design, partial, faults):
        drawn, rejected = list[Drawn](), list[Problem]()
        with surviving(faults):
            drawn, rejected = _finish(design, plan, partial)
        if len(drawn) == len(design.nets) or plan.failure:
            break
        if rejected and (best is None or len(drawn) > len(best[0])):
            best = drawn, rejected
    problems = (*plan.problems, *rejected[:5])
    if best is not None and len(drawn) <= len(best[0]):
        # A routing was found, and all that is wrong is what the check says of some of its wires.
        drawn, problems = best[0] if partial else [], tuple(best[1])
    status: Status = "routed" if len(drawn) == len(design.nets) else "partial" if drawn else plan.failure or "not-found"
    if faults and status != "routed" and plan.failure != "unroutable":
        raise InternalError(describe_fault(faults[0])) from faults[0]
    if faults:
        warn(f"one method failed with an internal error ({describe_fault(faults[0])}); another gave this result")
    _warn_of_narrow_leads(design, drawn)
    advance("bounding the length")
    bound = lower_bound(design, [one.wire.net for one in drawn] or design.nets)
    return Result(design, status, tuple(drawn), plan.grid_length, bound, () if status == "routed" else problems)


def _warn_of_narrow_leads(design: Design, drawn: Sequence[Drawn]) -> None:
    if narrow := [one.wire.net for one in drawn if one.outer_width < 0.9 * (design.rules.outer_width or 0)]:
        names = listed(map(design.net_label, narrow))
        warn(f"these leads stay below the outer width, for want of room or a square pad edge: {names}")


def _finish(design: Design, plan: Plan, partial: bool) -> tuple[list[Drawn], list[Problem]]:
    """The most refined form of a plan that passes the final check; or else its clean wires, and the findings."""
    if not any(plan.wires):
        return [], []
    budget = math.inf if plan.grid_length is None else plan.grid_length
    stages = [plan.wires]
    # Straightening the grid's staircases first keeps whole bundles from following them at a slant.
    for angles in dict.fromkeys(["90" if plan.on_grid else design.rules.angles, design.rules.angles]):
        board = Board(design.at_angles(angles), stages[-1])
        _mend(board)
        tighten(board, budget)
        stages.append(board.wires)
    if partial and design.pairing == "nets":
        missing = [slot for slot, wire in enumerate(board.wires) if wire is None]
        if sum(board.insert(slot, design.nets[slot]) for slot in missing):
            tighten(board)
    rejected = []
    for wires in reversed(stages):
        drawn, faults = _drawn(Board(design, wires))
        if not faults:
            return drawn, []
        rejected.append((drawn, faults))
    drawn, faults = rejected[0]
    return _clean_part(design, drawn, faults), faults


def _clean_part(design: Design, drawn: list[Drawn], faults: list[Problem]) -> list[Drawn]:
    """Drop one wire for each fault, until the rest pass."""
    while faults and drawn:
        blamed: set[str] = set()
        for fault in faults:
            blamed.update(fault.nets[-1:] if blamed.isdisjoint(fault.nets) else ())
        kept = [one for one in drawn if one.wire.net.name not in blamed]
        drawn = kept if len(kept) < len(drawn) else []
        faults = _checked(design, drawn)
    return drawn


def _mend(board: Board) -> None:
    """Re-route the wires that a grid made for another width leaves with a poor entry."""
    if board.design.has_mixed_widths:
        for slot, wire in board.placed().items():
            if not board.is_clean(slot, wire) and not board.insert(slot, wire.net, wire):
                board.put(slot, wire)


def _drawn(board: Board) -> tuple[list[Drawn], list[Problem]]:
    design = board.design
    if design.rules.outer_width is None:
        drawn = [drawn_evenly(board.space, wire) for wire in board.placed().values()]
        return drawn, _checked(design, drawn)
    make_room(board, design.rules.outer_width)
    widener, tries = Widener(board), dict.fromkeys(board.placed(), 0)
    by_slot = {slot: widener.widened(slot, 1) for slot in tries}
    while faults := _checked(design, list(by_slot.values())):
        names = {name for fault in faults for name in fault.nets}
        blamed = [slot for slot in tries if design.nets[slot].name in names and tries[slot] + 1 < len(_WIDENING_SHARES)]
        if not blamed:
            break
        for slot in blamed:
            tries[slot] += 1
            by_slot[slot] = widener.widened(slot, _WIDENING_SHARES[tries[slot]])
    return list(by_slot.values()), faults


def _checked(design: Design, drawn: Sequence[Drawn]) -> list[Problem]:
    advance("checking the wires")
    return violations(design, outlines_region(one.outline for one in drawn), [one.wire.net for one in drawn])
