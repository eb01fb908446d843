"""From an engine's rough wires to checked plain polygons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from router.checks import Inspection
from router.draw.board import Board
from router.draw.contacts import with_ends_rounded
from router.draw.tighten import tightened
from router.errors import Problem
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.model.attempt import Attempt
from router.model.design import LayerDesign
from router.model.outcome import Outcome
from router.model.wire import DrawnWire, stored_pieces
from router.planning.salvage import drop_faulty_nets
from router.progress import advance


@dataclass(frozen=True, eq=False)
class Finished:
    """The wires that passed the final check, and what it found in those that did not."""

    drawn: Sequence[DrawnWire] = ()
    faults: Sequence[Problem] = ()

    @property
    def length(self) -> float:
        return sum(one.wire.length for one in self.drawn)


def finish(design: LayerDesign, attempt: Attempt) -> Finished:
    """The wires pulled taut."""
    if not attempt.wires:
        return Finished()
    board = tightened(design, math.inf if attempt.grid_length is None else attempt.grid_length, attempt.wires)
    return _judged(design, polygons_on(board))


def is_legal(design: LayerDesign, attempt: Attempt) -> bool:
    """Whether an engine's wires pass the check as they are."""
    board = Board(design.at_angles(attempt.angles or design.rules.angles), attempt.wires)
    return not _faults(design, polygons_on(board))


def with_bridges(design: LayerDesign, finished: Finished, bridges: Sequence[DrawnWire]) -> Finished:
    """Both sets of wires, checked together."""
    if not bridges:
        return finished
    place = {net.start: number for number, net in enumerate(design.connections)}
    both = _judged(design, sorted([*finished.drawn, *bridges], key=lambda one: place.get(one.wire.pads[0], len(place))))
    return Finished(both.drawn, [*finished.faults, *both.faults])


def polygons_on(board: Board) -> list[DrawnWire]:
    design, drawn = board.design, [drawn_evenly(board.space, wire) for wire in board.placed()]
    return [with_ends_rounded(board.space, design, one) for one in drawn]


def _judged(design: LayerDesign, drawn: Sequence[DrawnWire]) -> Finished:
    if not (faults := _faults(design, drawn)):
        return Finished(drawn)
    return Finished(drop_faulty_nets(Outcome(drawn), lambda rest: _faults(design, rest.drawn)).drawn, faults)


def _faults(design: LayerDesign, drawn: Sequence[DrawnWire]) -> list[Problem]:
    advance("checking the wires", is_search=False)
    metal = {design.layer: outlines_region(one.outline for one in drawn)}
    return Inspection(design, metal, stored_pieces(design, drawn)).violations([one.wire.connection for one in drawn])
