"""From a planar engine's rough centre lines to tightened, checked polygons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from router.checks.inspection import Inspection
from router.draw.board import WireBoard
from router.draw.contacts import without_end_notches
from router.draw.tighten import tighten_wires
from router.errors import Problem
from router.geometry.outline import draw_evenly
from router.geometry.regions import outlines_region
from router.model.attempt import Attempt
from router.model.design import LayerDesign
from router.model.outcome import Outcome
from router.model.wire import DrawnWire, stored_pieces
from router.planning.salvage import drop_faulty_nets
from router.progress import advance


@dataclass(frozen=True, eq=False)
class CheckedWires:
    """The wires that passed the check, and the faults that it found in those that were dropped."""

    drawn: Sequence[DrawnWire] = ()
    faults: Sequence[Problem] = ()

    @property
    def length(self) -> float:
        return sum(drawn.wire.length for drawn in self.drawn)


def tighten_and_check(design: LayerDesign, attempt: Attempt) -> CheckedWires:
    """Pull the attempt's wires taut, give them their polygons, and check those."""
    if not attempt.wires:
        return CheckedWires()
    longest = math.inf if attempt.certified_length is None else attempt.certified_length
    return _check(design, _draw_polygons(tighten_wires(design, longest, attempt.wires)))


def is_legal(design: LayerDesign, attempt: Attempt) -> bool:
    """Whether an engine's wires pass the check as they are, without tightening."""
    board = WireBoard(design.at_angles(attempt.angles or design.rules.angles), attempt.wires)
    return not _find_faults(design, _draw_polygons(board))


def with_direct_wires(design: LayerDesign, wires: CheckedWires, direct_wires: Sequence[DrawnWire]) -> CheckedWires:
    """Both sets of wires, in the order of the design's connections, and checked together."""
    if not direct_wires:
        return wires
    index_by_start = {connection.start: index for index, connection in enumerate(design.connections)}

    def position(drawn: DrawnWire) -> int:
        return index_by_start.get(drawn.wire.connection.start, len(index_by_start))

    together = _check(design, sorted([*wires.drawn, *direct_wires], key=position))
    return CheckedWires(together.drawn, [*wires.faults, *together.faults])


def _draw_polygons(board: WireBoard) -> list[DrawnWire]:
    polygons = [draw_evenly(board.space, wire) for wire in board.placed_wires()]
    return [without_end_notches(board.space, board.design, drawn) for drawn in polygons]


def _check(design: LayerDesign, wires: Sequence[DrawnWire]) -> CheckedWires:
    faults = _find_faults(design, wires)
    if not faults:
        return CheckedWires(wires)
    passing = drop_faulty_nets(Outcome(wires), lambda rest: _find_faults(design, rest.drawn))
    return CheckedWires(passing.drawn, faults)


def _find_faults(design: LayerDesign, wires: Sequence[DrawnWire]) -> list[Problem]:
    advance("checking the wires", is_search=False)
    metal = {design.layer: outlines_region(drawn.outline for drawn in wires)}
    inspection = Inspection(design, metal, stored_pieces(design, wires))
    return inspection.violations([drawn.wire.connection for drawn in wires])
