"""Route any pads: the solver takes each bundle, its paths seed the sketch, and the search threads what is left."""

from router.draw.board import Board
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.planar.bundles import Bundle, find_bundles
from router.planar.candidates import Candidates, GridCandidate
from router.planar.grid.exact import solve_bundle
from router.planar.threading.threads import thread_wires
from router.progress import advance, is_cut_short

# Each needs a grid of its own, and gives only a certificate: the search finds a lone link's way as well.
_MOST_LONE_LINKS = 64


def route_bundles(design: LayerDesign) -> Candidates:
    solved = _solved(design, find_bundles(design))
    wire_of = {wire.pads: wire for wires in solved for wire in wires}
    if len(wire_of) == len(design.connections):
        board = Board(design, wire_of.values())
        if all(board.is_clean(slot, wire) for slot, wire in board.wires.items()):
            yield GridCandidate.from_wires(design, board.placed())
    yield from thread_wires(design, seeds=solved)


def _solved(design: LayerDesign, bundles: list[Bundle]) -> list[list[Wire]]:
    """The wires of each bundle that has some, in the directions of the design's links."""
    lone, count = sum(len(bundle.links) == 1 for bundle in bundles), sum(len(bundle.links) for bundle in bundles)
    may_be_optimal = count == len(design.connections) and lone <= _MOST_LONE_LINKS
    if design.is_ring_job and not (may_be_optimal and 2 * len(bundles) <= count):
        # The wires of an array pass between its pads, and so across any slit.
        return []
    several = [bundle for bundle in bundles if len(bundle.links) > 1]
    solved = [_wires_of(design, bundle) for bundle in several]
    may_be_optimal &= all(solved)
    for bundle in (bundle for bundle in bundles if may_be_optimal and len(bundle.links) == 1):
        solved.append(_wires_of(design, bundle))
        may_be_optimal = bool(solved[-1])
    return [wires for wires in solved if wires]


def _wires_of(design: LayerDesign, bundle: Bundle) -> list[Wire]:
    advance("solving bundles", is_search=False)
    stated, wires = {link.pads for link in design.connections}, [] if is_cut_short() else solve_bundle(design, bundle)
    return [wire if wire.pads in stated else wire.reversed() for wire in wires]
