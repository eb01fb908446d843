"""Run one planar engine, and draw its candidates. This is the one place where they become wires."""

import math
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from router.draw.drawing import Drawing, draw_sketch, redraw
from router.draw.tighten import tighten_wires
from router.model.attempt import Attempt, Congested, NoAccess
from router.model.design import LayerDesign
from router.planar.candidates import Candidate, Engine, GridCandidate, Obstructed, SketchCandidate
from router.progress import is_cut_short, while_time_lasts

# In database units: sums of lengths that differ by less than this are equal but for rounding.
_LENGTH_TOLERANCE = 1e-3


class _DrawnCandidate(NamedTuple):
    """What came of a candidate. The engine is sent the `drawing`. `wire_count` includes wires not yet drawn."""

    attempt: Attempt
    drawing: Drawing
    wire_count: int


def attempt_by(engine: Engine, design: LayerDesign) -> Attempt:
    """Return the first candidate that is drawn clean or is a proof; or else the one with most wires."""
    candidates = engine(design)
    failures = list[_DrawnCandidate]()
    with suppress(StopIteration), while_time_lasts():
        candidate = next(candidates)
        while True:
            trial = _try_candidate(design, candidate)
            if trial.attempt.is_complete or trial.attempt.proved:
                return trial.attempt
            failures.append(trial)
            if is_cut_short():
                break
            candidate = candidates.send(trial.drawing)
    if not failures:
        return Attempt()
    return max(failures, key=lambda trial: trial.wire_count).attempt


def _try_candidate(design: LayerDesign, candidate: Candidate) -> _DrawnCandidate:
    if isinstance(candidate, Obstructed):
        return _DrawnCandidate(Attempt(obstruction=candidate.obstruction, proved=candidate.proved), Drawing(()), 0)
    if isinstance(candidate, GridCandidate):
        attempt = _draw_grid_paths(design, candidate)
        return _DrawnCandidate(attempt, Drawing(()), len(attempt.wires))
    if candidate.obstruction:
        # A sketch that lacks connections is of use only to a partial routing, so it is drawn on demand.
        draw_later = cache(lambda: _draw_sketch(candidate).attempt)
        attempt = Attempt(obstruction=candidate.obstruction, draw_later=draw_later)
        return _DrawnCandidate(attempt, Drawing(()), len(candidate.sketch.connections))
    return _draw_sketch(candidate)


def _draw_sketch(candidate: SketchCandidate) -> _DrawnCandidate:
    drawing = draw_sketch(candidate.design, candidate.sketch, candidate.clearance_hull)
    obstruction = candidate.obstruction
    if obstruction is None and drawing.pads_without_stub:
        obstruction = NoAccess(drawing.pads_without_stub)
    elif obstruction is None and drawing.unclean:
        # A complete sketch has the design's connections in their order, so its indices are the design's.
        obstruction = Congested(drawing.unclean)
    angles = candidate.design.rules.angles
    attempt = Attempt(drawing.wires, obstruction, certified_length=candidate.certified_length, angles=angles)
    return _DrawnCandidate(attempt, drawing, len(drawing.wires))


def _draw_grid_paths(design: LayerDesign, candidate: GridCandidate) -> Attempt:
    """Draw the solver's paths at the design's angles. They must not come out longer than the certified optimum."""
    longest = math.inf if candidate.certified_length is None else candidate.certified_length
    wires = redraw(design, candidate.traced)
    if not wires or sum(wire.length for wire in wires) > longest + _LENGTH_TOLERANCE:
        # Fallback: the drawing reserves room for rounding, which tightly packed tracks may not have. The grid's own
        # wires are legal, so those are tightened as they are.
        # Reached by test_contacts_on_their_heater.
        wires = tighten_wires(design.at_angles("90"), longest, candidate.wires).placed_wires()
    return Attempt(tuple(wires), is_solved=True, certified_length=candidate.certified_length)
