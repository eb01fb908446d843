"""From an engine's rough wires to checked polygons."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from router.assign.trees.junctions import with_clean_junctions
from router.checks import violations
from router.errors import Problem
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.geometry.space import Space
from router.model.attempt import Attempt
from router.model.design import Design, Rules
from router.model.wire import Drawn, Wire
from router.progress import advance
from router.shape.arcs import curved
from router.shape.board import Board
from router.shape.meanders import matched
from router.shape.slivers import without_slivers
from router.shape.spreading import with_room
from router.shape.taper import Widener
from router.shape.tighten import tightened
from router.shape.tracing import trace

Stage = Callable[[Sequence[Wire]], Sequence[Wire]]

_WIDENING_SHARES = 1, 0.9, 0.75, 0.5, 0.25, 0
_SHORTENINGS = 1, 2, 3, 5, 8, 13


@dataclass(frozen=True, eq=False)
class Finished:
    """The wires that passed the final check, and what it found in those that did not."""

    drawn: Sequence[Drawn] = ()
    faults: Sequence[Problem] = ()

    @property
    def length(self) -> float:
        return sum(one.wire.length for one in self.drawn)


def stages_for(design: Design, attempt: Attempt) -> list[Stage]:
    budget = math.inf if attempt.grid_length is None else attempt.grid_length
    rules = design.rules
    stages = {
        tightened: True,
        _roomier: (rules.spread or rules.outer_width),
        without_slivers: rules.min_edge,
        curved: rules.bend_radius,
        # Tapers come last, and the meanders of wires without any are left to the end of the whole job.
        _matched: rules.match and rules.outer_width,
    }
    return [partial(stage, design, budget) for stage, is_wanted in stages.items() if is_wanted]


def _roomier(design: Design, _: float, wires: Sequence[Wire]) -> Sequence[Wire]:
    return with_room(design, wires, trace(design, wires))


def _matched(design: Design, _: float, wires: Sequence[Wire]) -> Sequence[Wire]:
    space = Space(design.with_arcs())
    return [one.wire for one in matched(design, [drawn_evenly(space, wire) for wire in wires])]


def finish(design: Design, attempt: Attempt) -> Finished:
    """The wires after the last stage that leaves them clean."""
    if not attempt.wires:
        return Finished()
    versions: list[Sequence[Wire]] = [wires for wires in (attempt.grid_wires, attempt.wires) if wires]
    for stage in stages_for(design, attempt):
        versions.append(stage(versions[-1]))
    rejected = []
    for wires in reversed(versions):
        drawn, faults = _drawn(
            design, Board(_as_drawn(design, attempt) if wires is attempt.wires else design.with_arcs(), wires)
        )
        if not faults:
            return Finished(drawn)
        rejected.append((drawn, faults))
    return Finished(_clean_part(design, *rejected[0]), rejected[0][1])


def is_legal(design: Design, attempt: Attempt) -> bool:
    """Whether an engine's wires pass the check as they are."""
    return not _drawn(design, Board(_as_drawn(design, attempt), attempt.wires))[1]


def with_bridges(design: Design, finished: Finished, bridges: Sequence[Drawn]) -> Finished:
    """Both sets of wires, checked together."""
    if not bridges:
        return finished
    place = {net.start: number for number, net in enumerate(design.links)}
    drawn = sorted([*finished.drawn, *bridges], key=lambda one: place.get(one.wire.pads[0], len(place)))
    faults = _checked(design, drawn)
    return Finished(_clean_part(design, drawn, faults), [*finished.faults, *faults])


def _as_drawn(design: Design, attempt: Attempt) -> Design:
    return design.at_angles(attempt.angles or design.rules.angles)


def _clean_part(design: Design, drawn: list[Drawn], faults: list[Problem]) -> list[Drawn]:
    """Drop one wire for each fault, until the rest pass."""
    while faults and drawn:
        blamed: set[str] = set()
        for fault in faults:
            blamed.update(fault.nets[-1:] if blamed.isdisjoint(fault.nets) else ())
        kept = [one for one in drawn if one.wire.link.name not in blamed]
        drawn = kept if len(kept) < len(drawn) else []
        faults = _checked(design, drawn)
    return drawn


def _drawn(design: Design, board: Board) -> tuple[list[Drawn], list[Problem]]:
    if design.rules.outer_width is None:
        return _evenly(design, board)
    widener, tries = Widener(board), dict.fromkeys(board.wires, 0)
    by_slot = {slot: widener.widened(slot, 1) for slot in tries}
    while faults := _checked(design, list(by_slot.values())):
        names = {name for fault in faults for name in fault.nets}
        blamed = [
            slot for slot in tries if design.links[slot].name in names and tries[slot] + 1 < len(_WIDENING_SHARES)
        ]
        if not blamed:
            break
        for slot in blamed:
            tries[slot] += 1
            by_slot[slot] = widener.widened(slot, _WIDENING_SHARES[tries[slot]])
    return list(by_slot.values()), faults


def _evenly(design: Design, board: Board) -> tuple[list[Drawn], list[Problem]]:
    """Where a slanted side meets a pad's corner, rounding can leave a spike. Another depth rounds another way."""
    drawn = [drawn_evenly(board.space, wire) for wire in board.placed()]
    if len({pad for one in drawn for pad in one.wire.pads}) < 2 * len(drawn):
        drawn = with_clean_junctions(design, drawn)
    faults, blamed = _checked(design, drawn), set[str]()
    for steps in _SHORTENINGS:
        spikes = {name for fault in faults if fault.kind in ("spacing", "width") for name in fault.nets}
        if not spikes or (blamed and not blamed - spikes and steps > _SHORTENINGS[2]):
            break
        blamed = spikes
        for number, wire in enumerate(board.placed()):
            if wire.link.name in blamed:
                drawn[number] = drawn_evenly(board.space, _shallower(wire, steps, board.design.rules))
        faults = _checked(design, drawn)
    return drawn, faults


def _shallower(wire: Wire, steps: int, rules: Rules) -> Wire:
    points, ends = wire.points.copy(), list(wire.ends)
    for end, (tip, inward) in enumerate(((0, 1), (-1, -2))):
        way = points[inward] - points[tip]
        shift = np.rint(way / np.abs(way).max() * steps) * rules.snap
        if way.all() and (less := float(np.hypot(*shift))) < ends[end].buried / 4:
            points[tip] += shift
            ends[end] = ends[end]._replace(buried=ends[end].buried - less, hidden=max(ends[end].hidden - less, 0))
    return replace(wire, points=points, ends=(ends[0], ends[1]))


def _checked(design: Design, drawn: Sequence[Drawn]) -> list[Problem]:
    advance("checking the wires")
    metal = {design.layer: outlines_region(one.outline for one in drawn)}
    return violations(design, metal, [one.wire.link for one in drawn])
