"""Draw plain wires again with room for a spread."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.draw.board import Board
from router.draw.drawing import draw
from router.draw.gauge import gauges_for
from router.draw.tighten import tightened
from router.draw.tracing import walks_of
from router.geometry.mesh import Mesh, safe_solids
from router.geometry.sketch import Sketch
from router.model.design import Blocks, Design
from router.model.stack import NetClass
from router.model.wire import Wire


def spread_out(design: Design, wires: Sequence[Wire]) -> list[Wire]:
    """The same sketch, drawn with the spread for its spacing, if that fits. Its entries and bends then suit it."""

    def as_it_is(blocks: Blocks) -> Blocks:
        return replace(blocks, stated_clearance=design.margin(blocks))

    plain = replace(design.plain(), links=tuple(wire.link for wire in wires), pairing="nets")
    roomy = replace(
        plain.with_sizes(NetClass(design.width, design.rules.spread)),
        keep_outs=tuple(map(as_it_is, design.keep_outs)),
        derived=tuple(map(as_it_is, design.derived)),
    )
    gauge = next(gauges_for(roomy))[1]
    mesh = Mesh(roomy, safe_solids(roomy, gauge.sides, gauge.phase))
    walks = [walk for walk in walks_of(design, mesh, wires) if walk is not None] if len(mesh.rim) else []
    if len(walks) < len(wires):
        return []
    drawing = draw(roomy, Sketch(mesh, list(roomy.links), walks), gauge)
    # A few wires that lack the spread must not cost all others theirs. Shaping finds them what room there is.
    board = Board(plain, drawing.wires)
    if len(drawing.unclean) > len(wires) / 20 or not all(board.insert(at, wires[at]) for at in drawing.unclean):
        return []
    spread = tightened(roomy, np.inf, board.placed()).placed()
    return [replace(new, link=old.link) for new, old in zip(spread, wires)]
