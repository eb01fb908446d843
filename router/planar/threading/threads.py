"""The threading engine, for pads that stand anywhere, such as an array with a prescribed pin-out."""

from collections import Counter
from collections.abc import Generator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from router.draw.clearance_hull import clearance_hulls_for
from router.draw.drawing import Drawing
from router.draw.tracing import walks_of
from router.geometry.mesh import Mesh, safe_solids
from router.geometry.sketch import Sketch
from router.model.attempt import Congested, NoAccess
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.planar.candidates import Candidate, Candidates, Obstructed, SketchCandidate, grid_optimum
from router.planar.threading.cuts import prove_infeasible_by_count
from router.planar.threading.improve import Improver
from router.planar.threading.initial import lay_all_wires
from router.planar.threading.wires import ThreadedWires
from router.progress import advance, is_cut_short

# How many clearance hulls are tried at full effort. Each costs a whole search.
_MOST_HULLS = 3
# How often a sketch is drawn for one hull. Each drawing that fails narrows some channels for the next.
_MOST_DRAWINGS = 4
# A finer hull gains a few per cent of room, which mends a few wires at most. So it is tried only if this share of the
# wires fitted, give or take so many.
_NEAR_MISS_SHARE = 0.9
_NEAR_MISS_WIRES = 2
# To choose the wire that goes, only so many overfull channels are asked, since each takes a pass over all wires.
_MOST_CHANNELS_ASKED = 50


class _Shortfall(NamedTuple):
    """How the search for one clearance hull failed."""

    most_wires: int
    has_blocked_pad: bool


def thread_wires(design: LayerDesign, effort: float = 1, seeds: Sequence[Sequence[Wire]] = ()) -> Candidates:
    """Yield sketches, or a proof by a count across a cut.

    Args:
        effort: Scales the work that the search may do.
        seeds: The solver's wires for some bundles, to start from.
    """
    hull_count = max(round(effort * _MOST_HULLS), 1)
    for hull_index, (angled_design, hull) in enumerate(islice(clearance_hulls_for(design), hull_count)):
        advance("measuring the gaps", is_search=not seeds)
        mesh = Mesh(angled_design, safe_solids(angled_design, hull.sides, hull.phase))
        if not len(mesh.walls):
            # No part of the free space reaches both a start and an end.
            yield prove_infeasible_by_count(design)
            return

        wires = ThreadedWires(angled_design, mesh, hull)
        for bundle in seeds:
            wires.add_seeds([wire.connection for wire in bundle], walks_of(angled_design, mesh, bundle))
        if seeds and wires.all_fit():
            # The bundles' paths touched on their grids, but they need not cross, so their optimum still holds.
            certified_length = grid_optimum(design, [wire for bundle in seeds for wire in bundle])
            yield SketchCandidate(angled_design, wires.sketch(), hull, certified_length=certified_length)

        ranks = lay_all_wires(wires)
        if hull_index == 0 and not wires.all_fit() and not is_cut_short():
            # A proof would spare the long search for room.
            # Reached by test_a_count_across_a_cut_is_a_proof_and_partial_keeps_the_rest.
            test = prove_infeasible_by_count(design)
            if test.proved:
                yield test
        shortfall = yield from _improve_and_draw(wires, Improver(wires, ranks, effort))

        # Retry with the next hull: at any angles, it is finer or needs no reserve for rounding. At 45 degrees, the
        # next has only right angles, which can help only a blocked pad.
        # Reached by test_threading_tries_a_hull_without_reserve_where_a_wire_fits_exactly.
        next_hull_may_help = design.rules.angles == "any" or shortfall.has_blocked_pad
        is_near_miss = shortfall.most_wires >= _NEAR_MISS_SHARE * len(design.connections) - _NEAR_MISS_WIRES
        if not (next_hull_may_help and is_near_miss):
            return


def _improve_and_draw(wires: ThreadedWires, improver: Improver) -> Generator[Candidate, Drawing, _Shortfall]:
    """Yield the best sketch that the search finds, and others if the drawing finds less room than the search saw."""
    most_wires = 0
    obstruction = None
    for _ in range(_MOST_DRAWINGS):
        improver.improve()
        obstruction = _find_obstruction(wires)
        _drop_excess_wires(wires)
        if len(wires.missing) == len(wires.threads):
            yield Obstructed(obstruction)
            break
        sketch = wires.sketch()
        drawing = yield SketchCandidate(wires.design, sketch, wires.hull, obstruction)
        most_wires = max(most_wires, len(sketch.connections if obstruction else drawing.wires))
        # Wires may be so thin that no gap counts as a channel.
        can_narrow = len(drawing.fault_places) > 0 and len(wires.channels.room) > 0
        if obstruction or not can_narrow or _only_shared_pads_failed(sketch, drawing):
            break
        # Retry: channels leave out the room that stubs and bends take, so a sketch that fits them may not be drawn.
        # Reached by test_a_shuffled_array_fails_without_drawing_a_sketch_that_lacks_nets.
        wires.narrow_channels(drawing.fault_places)
        improver.extend_budget()
    return _Shortfall(most_wires, has_blocked_pad=isinstance(obstruction, NoAccess))


def _only_shared_pads_failed(sketch: Sketch, drawing: Drawing) -> bool:
    """Wires crowd each other on a small pad that they share. No channel is to blame: they can end on a wire instead."""
    use_counts = Counter(pad for connection in sketch.connections for pad in connection.pads)
    shared_pads = {pad for pad, count in use_counts.items() if count > 1}
    return all(shared_pads.intersection(sketch.connections[slot].pads) for slot in drawing.unclean)


def _find_obstruction(wires: ThreadedWires) -> NoAccess | Congested | None:
    excess = wires.excess()
    if excess.any():
        fullest = int(excess.argmax())
        return Congested(tuple(wires.wires_in(fullest)), wires.channels.lines[fullest], wires.fitting_scale())
    missing = wires.missing
    open_pads = [pad for index in missing for pad in wires.threads[index].connection.pads]
    if blocked_pads := tuple(pad for pad in open_pads if not len(wires.entry_walls[pad])):
        return NoAccess(blocked_pads)
    return Congested(tuple(missing)) if missing else None


def _drop_excess_wires(wires: ThreadedWires) -> None:
    """Take up the wire that is in most overfull channels, until no channel is overfull."""
    while True:
        overfull = np.flatnonzero(wires.excess())
        if not len(overfull):
            return
        in_overfull = np.concatenate([wires.wires_in(channel) for channel in overfull[:_MOST_CHANNELS_ASKED]])
        wires.take_up(int(np.bincount(in_overfull.astype(int)).argmax()))
