"""Route pads that stand anywhere, such as an array with a prescribed pin-out."""

from collections import Counter
from collections.abc import Generator, Sequence
from itertools import islice

import numpy as np

from router.draw.clearance_hull import ClearanceHull, clearance_hulls_for
from router.draw.drawing import Drawing
from router.draw.tracing import walks_of
from router.geometry.mesh import Mesh, safe_solids
from router.geometry.sketch import Sketch
from router.model.attempt import Congested, NoAccess
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.planar.candidates import Candidates, Obstructed, SketchCandidate, certified_length
from router.planar.threading.cuts import refuse_by_count
from router.planar.threading.weave import Weave
from router.progress import advance, is_cut_short

_GAUGES, _REDRAWINGS = 3, 4


def thread_wires(design: LayerDesign, effort: float = 1, seeds: Sequence[Sequence[Wire]] = ()) -> Candidates:
    """Sketches, or a proof by a count across a cut. `seeds` are the solver's wires for some bundles."""
    for number, (angled, gauge) in enumerate(islice(clearance_hulls_for(design), max(round(effort * _GAUGES), 1))):
        advance("measuring the gaps", is_search=not seeds)
        mesh = Mesh(angled, safe_solids(angled, gauge.sides, gauge.phase))
        if not len(mesh.rim):
            yield refuse_by_count(design)
            return
        weave = Weave(angled, mesh, gauge, effort)
        for wires in seeds:
            weave.seed([wire.connection for wire in wires], walks_of(angled, mesh, wires))
        if seeds and not weave.missing and not weave.excess().any():
            # The bundles' paths touch on their grids, but need not cross.
            length = certified_length(design, [wire for wires in seeds for wire in wires])
            yield SketchCandidate(angled, weave.sketch(), gauge, grid_length=length)
        weave.start()
        is_in_doubt = not number and (weave.missing or weave.excess().any()) and not is_cut_short()
        if is_in_doubt and (verdict := refuse_by_count(design)).proved:
            yield verdict
        most, is_shut = yield from _settling(angled, weave, gauge)
        # Finer polygons gain a few per cent of room, which mends a few wires at most.
        if (design.rules.angles != "any" and not is_shut) or most < 0.9 * len(design.connections) - 2:
            return


def _settling(
    design: LayerDesign, weave: Weave, gauge: ClearanceHull
) -> Generator[SketchCandidate | Obstructed, Drawing, tuple[int, bool]]:
    """Returns the most wires that fit, and whether some pad has no way out."""
    most, obstruction = 0, None
    for _ in range(_REDRAWINGS):
        weave.improve()
        obstruction = _obstruction(weave)
        _thin_out(weave)
        if len(weave.missing) == len(weave.laid):
            yield Obstructed(obstruction)
            break
        drawing = yield SketchCandidate(design, sketch := weave.sketch(), gauge, obstruction)
        most = max(most, len(sketch.links if obstruction else drawing.wires))
        # Wires may be so thin that no gap counts as a channel.
        can_narrow = len(drawing.places) and len(weave.channels.room)
        if obstruction or not can_narrow or _only_branches_failed(sketch, drawing):
            break
        weave.narrow(drawing.places)
    return most, isinstance(obstruction, NoAccess)


def _only_branches_failed(sketch: Sketch, drawing: Drawing) -> bool:
    """Links crowd each other on a small pad that they share. No channel is to blame: they can end on a wire instead."""
    uses = Counter(pad for link in sketch.links for pad in link.pads)
    return all(any(uses[pad] > 1 for pad in sketch.links[slot].pads) for slot in drawing.unclean)


def _obstruction(weave: Weave) -> NoAccess | Congested | None:
    if (excess := weave.excess()).any():
        worst = int(excess.argmax())
        return Congested(tuple(weave.nets_in(worst)), weave.channels.lines[worst], weave.fitting_scale())
    if shut := tuple(pad for net in weave.missing for pad in weave.laid[net][0].pads if not len(weave.feet[pad])):
        return NoAccess(shut)
    return Congested(tuple(weave.missing)) if weave.missing else None


def _thin_out(weave: Weave) -> None:
    """Take up the wire that is in most overfull channels, until none is."""
    while len(overfull := np.flatnonzero(weave.excess())):
        blame = np.bincount(np.concatenate([weave.nets_in(channel) for channel in overfull[:50]]).astype(int))
        weave.put(int(blame.argmax()), (weave.laid[blame.argmax()][0], None, 0))
