"""Leave no edge of a wire below a length."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from router.geometry.outline import without_straight_points
from router.model.arrays import Ints
from router.model.design import Design, Rules
from router.model.wire import Wire
from router.shape.board import Board


def without_slivers(design: Design, _: float, wires: Sequence[Wire]) -> Sequence[Wire]:
    """Route such wires anew, or else turn each slight jog into two full ones."""
    board = Board(replace(design, links=tuple(wire.link for wire in wires)), wires)
    for slot in [*board.wires, *reversed(board.wires)]:
        if len(_short_runs(old := board.wires[slot], design.rules)):
            offers = [board.wires[slot]] if board.insert(slot, old) else []
            while better := next((wire for wire in _overshot(old, design) if board.is_clean(slot, wire)), None):
                old = better
            board.put(slot, min([*offers, old], key=lambda wire: (len(_short_runs(wire, design.rules)), wire.length)))
    return board.placed()


def _short_runs(wire: Wire, rules: Rules) -> Ints:
    steps = np.diff(wire.points, axis=0) @ (1, 1j)
    tangents = np.tan(np.angle(steps[1:] / steps[:-1]) / 2)
    inner_sides = np.abs(steps[1:-1]) - np.abs(tangents[:-1] + tangents[1:]) * rules.half(wire.width)
    return np.flatnonzero(inner_sides < rules.min_edge) + 1


def _overshot(wire: Wire, design: Design) -> Iterator[Wire]:
    """The wire with one jog made longer, and taken back a little further on, if that leaves fewer short runs."""
    rules = design.rules
    short, least = _short_runs(wire, rules), -(-(rules.min_edge + 2) // rules.snap) * rules.snap
    for at in short:
        for points, jog in ((wire.points, at), (wire.points[::-1], len(wire.points) - 2 - at)):
            across, onward = (step / np.abs(step).max() for step in np.diff(points[jog : jog + 3], axis=0))
            along = onward / np.hypot(*onward)
            more, run = across * least, onward * (least + design.pitch(wire.width))
            detour = points[jog + 1] + np.array([more, more + run, run + 2 * (more @ along) * along])
            line = without_straight_points(
                np.vstack([points[: jog + 1], np.rint(detour / rules.snap) * rules.snap, points[jog + 2 :]])
            )
            changed = replace(wire, points=line if points is wire.points else line[::-1].copy())
            if len(_short_runs(changed, rules)) < len(short):
                yield changed
