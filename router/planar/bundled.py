"""The engine for any pads with prescribed nets: the solver takes each bundle, and threading routes what is left."""

from collections.abc import Sequence

from router.draw.board import WireBoard
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.planar.bundles import Bundle, find_bundles
from router.planar.candidates import Candidates, GridCandidate
from router.planar.grid.exact import solve_bundle
from router.planar.threading.threads import thread_wires
from router.progress import advance, is_cut_short

# A bundle of one connection needs a grid of its own, and gains only a certificate by it, since threading finds its way
# as well. A job with more than this many does without the certificate.
_MOST_LONE_CONNECTIONS = 64


def route_bundles(design: LayerDesign) -> Candidates:
    solved = _solve_bundles(design, find_bundles(design))
    wire_by_pads = {wire.pads: wire for wires in solved for wire in wires}
    if len(wire_by_pads) == len(design.connections):
        # Each bundle was solved as if it were alone. If their wires do not meet, together they are the optimum.
        board = WireBoard(design, wire_by_pads.values())
        if all(board.is_clean(slot, wire) for slot, wire in board.wires.items()):
            yield GridCandidate.from_wires(design, board.placed_wires())
    # Fallback: some connections are in no bundle, or the bundles are in each other's way.
    # Reached by test_a_net_that_would_cross_a_bundle_is_threaded_round_it.
    yield from thread_wires(design, seeds=solved)


def _solve_bundles(design: LayerDesign, bundles: Sequence[Bundle]) -> list[list[Wire]]:
    """The wires of each bundle that is worth solving, and that has a solution."""
    lone_bundles = [bundle for bundle in bundles if len(bundle.connections) == 1]
    bundled_count = sum(len(bundle.connections) for bundle in bundles)
    may_be_optimal = bundled_count == len(design.connections) and len(lone_bundles) <= _MOST_LONE_CONNECTIONS
    is_fragmented = 2 * len(bundles) > bundled_count
    if design.is_ring_job and (is_fragmented or not may_be_optimal):
        # The inner pads are an array. Its wires pass between its pads, and so across any slit.
        return []

    solved = [_solve_in_time(design, bundle) for bundle in bundles if len(bundle.connections) > 1]
    if may_be_optimal and all(solved):
        for bundle in lone_bundles:
            solved.append(_solve_in_time(design, bundle))
            if not solved[-1]:
                break
    return [wires for wires in solved if wires]


def _solve_in_time(design: LayerDesign, bundle: Bundle) -> list[Wire]:
    """The bundle's wires, in the directions of the design's connections. There are none once time is up."""
    advance("solving bundles", is_search=False)
    if is_cut_short():
        return []
    stated = {connection.pads for connection in design.connections}
    return [wire if wire.pads in stated else wire.reversed() for wire in solve_bundle(design, bundle)]
