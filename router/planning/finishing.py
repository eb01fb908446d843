"""From an engine's rough wires to checked plain polygons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from router.assign.trees.junctions import with_clean_junctions
from router.checks import violations
from router.errors import Problem
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.model.attempt import Attempt
from router.model.design import Design, Rules
from router.model.wire import Drawn, Wire
from router.progress import advance
from router.shape.board import Board
from router.shape.tighten import tightened

_SHORTENINGS = 1, 2, 3, 5, 8, 13


@dataclass(frozen=True, eq=False)
class Finished:
    """The wires that passed the final check, and what it found in those that did not."""

    drawn: Sequence[Drawn] = ()
    faults: Sequence[Problem] = ()

    @property
    def length(self) -> float:
        return sum(one.wire.length for one in self.drawn)


def finish(design: Design, attempt: Attempt) -> Finished:
    """The wires pulled taut; or, if the check refuses those, as they were drawn or as they lay on the grid."""
    if not attempt.wires:
        return Finished()
    taut = tightened(design, math.inf if attempt.grid_length is None else attempt.grid_length, attempt.wires)
    versions, rejected = [(design, taut), (_as_drawn(design, attempt), attempt.wires), (design, attempt.grid_wires)], []
    for angled, wires in (version for version in versions if version[1]):
        drawn, faults = _drawn(design, Board(angled, wires))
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
