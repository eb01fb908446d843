"""The one place where an engine's sketches become wires."""

import math
from contextlib import suppress
from functools import cache
from operator import itemgetter

from router.draw.drawing import Drawing, draw, redraw
from router.draw.tighten import tightened
from router.model.attempt import Attempt, Congested, NoAccess
from router.model.design import LayerDesign
from router.planar.candidates import Engine, Sketched, Solved
from router.progress import is_cut_short, while_time_lasts


def attempt_by(engine: Engine, design: LayerDesign) -> Attempt:
    """The first offer that comes out clean or is a proof; or else the one with most wires."""
    offers, failures = engine(design), list[tuple[int, Attempt]]()
    with suppress(StopIteration), while_time_lasts():
        offer = next(offers)
        while True:
            drawing, promised = Drawing(()), 0
            if isinstance(offer, Sketched) and offer.obstruction:
                attempt, promised = _put_off(offer), len(offer.sketch.links)
            elif isinstance(offer, Sketched):
                drawing = draw(offer.design, offer.sketch, offer.clearance_hull)
                attempt = _as_drawn(offer, drawing)
            elif isinstance(offer, Solved):
                attempt = _off_the_grid(design, offer)
            else:
                attempt = Attempt(obstruction=offer.obstruction, proved=offer.proved)
            if attempt.is_complete or attempt.proved:
                return attempt
            failures.append((promised or len(attempt.wires), attempt))
            if is_cut_short():
                break
            offer = offers.send(drawing)
    return max(failures, key=itemgetter(0), default=(0, Attempt()))[1]


def _put_off(offer: Sketched) -> Attempt:
    drawn = cache(lambda: _as_drawn(offer, draw(offer.design, offer.sketch, offer.clearance_hull)))
    return Attempt(obstruction=offer.obstruction, draw_later=drawn)


def _as_drawn(offer: Sketched, drawing: Drawing) -> Attempt:
    obstruction = offer.obstruction
    if obstruction is None and drawing.shut:
        obstruction = NoAccess(drawing.shut)
    elif obstruction is None and drawing.unclean:
        # A complete sketch has the design's links in their order.
        obstruction = Congested(drawing.unclean)
    return Attempt(drawing.wires, obstruction, grid_length=offer.grid_length, angles=offer.design.rules.angles)


def _off_the_grid(design: LayerDesign, offer: Solved) -> Attempt:
    budget, wires = math.inf if offer.grid_length is None else offer.grid_length, redraw(design, offer.traced)
    if not wires or sum(wire.length for wire in wires) > budget + 1e-3:
        # The drawing keeps some reserve, which the grid's own wires may not have.
        wires = tightened(design.at_angles("90"), budget, offer.wires).placed()
    return Attempt(tuple(wires), is_solved=True, grid_length=offer.grid_length)
