"""The one place where an engine's sketches become wires."""

import math
from contextlib import suppress

from router.embed.offers import Engine, Sketched, Solved
from router.model.attempt import Attempt, Congested, Shut
from router.model.design import Design
from router.progress import is_cut_short, while_time_lasts
from router.shape.drawing import Drawing, draw, redraw
from router.shape.tighten import tightened


def attempt_by(engine: Engine, design: Design, salvages: bool = True) -> Attempt:
    """The first offer that comes out clean or is a proof; or else the one with most wires.

    A sketch that lacks some links is drawn only if the caller `salvages` wires.
    """
    offers, failures = engine(design), list[Attempt]()
    with suppress(StopIteration), while_time_lasts():
        offer = next(offers)
        while True:
            drawing = Drawing(())
            if isinstance(offer, Sketched):
                if salvages or not offer.obstruction:
                    drawing = draw(offer.design, offer.sketch, offer.gauge)
                attempt = _as_drawn(offer, drawing)
            elif isinstance(offer, Solved):
                attempt = _off_the_grid(design, offer)
            else:
                attempt = Attempt(obstruction=offer.obstruction, proved=offer.proved)
            if attempt.is_complete or attempt.proved:
                return attempt
            failures.append(attempt)
            if is_cut_short():
                break
            offer = offers.send(drawing)
    return max(failures, key=lambda attempt: len(attempt.wires), default=Attempt())


def _as_drawn(offer: Sketched, drawing: Drawing) -> Attempt:
    obstruction = offer.obstruction
    if obstruction is None and drawing.shut:
        obstruction = Shut(drawing.shut)
    elif obstruction is None and drawing.unclean:
        # A complete sketch has the design's links in their order.
        obstruction = Congested(drawing.unclean)
    return Attempt(drawing.wires, obstruction, grid_length=offer.grid_length, angles=offer.design.rules.angles)


def _off_the_grid(design: Design, offer: Solved) -> Attempt:
    budget, wires = math.inf if offer.grid_length is None else offer.grid_length, redraw(design, offer.traced)
    if not wires or sum(wire.length for wire in wires) > budget + 1e-3:
        # The drawing keeps some reserve, which the grid's own wires may not have.
        wires = tightened(design.at_angles("90"), budget, offer.wires)
    return Attempt(tuple(wires), is_solved=True, grid_length=offer.grid_length)
