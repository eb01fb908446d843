"""Route any pads: the solver takes each bundle, its paths seed the sketch, and the search threads what is left."""

from router.assign.bundles import Bundle, find_bundles
from router.embed.grid.exact import solve_bundle
from router.embed.offers import Offers, Solved
from router.embed.weave.threads import thread_wires
from router.model.design import Design
from router.model.wire import Wire
from router.progress import advance
from router.shape.board import Board

# Each needs a grid of its own, and gives only a certificate: the search finds a lone link's way as well.
_MOST_LONE_LINKS = 64


def route_bundles(design: Design) -> Offers:
    solved = _solved(design, find_bundles(design))
    wire_of = {wire.pads: wire for wires in solved for wire in wires}
    if len(wire_of) == len(design.links):
        board = Board(design, wire_of.values())
        if all(board.is_clean(slot, wire) for slot, wire in board.wires.items()):
            yield Solved.by(design, board.placed())
    yield from thread_wires(design, seeds=solved)


def _solved(design: Design, bundles: list[Bundle]) -> list[list[Wire]]:
    """The wires of each bundle that has some, in the directions of the design's links."""
    lone, count = sum(len(bundle.links) == 1 for bundle in bundles), sum(len(bundle.links) for bundle in bundles)
    may_be_optimal = count == len(design.links) and lone <= _MOST_LONE_LINKS
    if design.is_ring_job and not (may_be_optimal and 2 * len(bundles) <= count):
        # The wires of an array pass between its pads, and so across any slit.
        return []
    stated, solved = {link.pads for link in design.links}, []
    for number, bundle in enumerate(bundles):
        advance("solving bundles", number, len(bundles))
        if len(bundle.links) > 1 or may_be_optimal:
            wires = solve_bundle(design, bundle)
            solved.append([wire if wire.pads in stated else wire.reversed() for wire in wires])
            may_be_optimal &= bool(wires)
    return [wires for wires in solved if wires]
