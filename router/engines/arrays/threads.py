"""Route pads that stand anywhere, such as an array with a prescribed pin-out."""

from itertools import islice

import numpy as np

from router.engines.arrays.cuts import refuse_by_count
from router.engines.arrays.weave import Weave
from router.geometry.mesh import Mesh, safe_solids
from router.model.attempt import Attempt, Congested, Shut
from router.model.design import Design
from router.wires.drawing import draw, gauges_for
from router.wires.spokes import Gauge

_GAUGES, _REDRAWINGS = 3, 4


def thread_wires(design: Design, effort: float = 1) -> Attempt:
    """A routing, or a proof by a count across a cut, or else the most wires that came out clean."""
    failures = list[Attempt]()
    for angled, gauge in islice(gauges_for(design), max(round(effort * _GAUGES), 1)):
        mesh = Mesh(angled, safe_solids(angled, gauge.sides, gauge.phase))
        if not len(mesh.rim):
            return refuse_by_count(design)
        weave = Weave(angled, mesh, gauge, effort)
        weave.start()
        if not failures and (weave.missing or weave.excess().any()) and (verdict := refuse_by_count(design)).proved:
            return verdict
        attempt = _settled(angled, weave, gauge)
        if attempt.is_complete:
            return attempt
        failures.append(attempt)
        # Finer polygons gain a few per cent of room, which mends a few wires at most.
        is_last = design.rules.angles != "any" and not isinstance(attempt.obstruction, Shut)
        if is_last or len(attempt.wires) < 0.9 * len(design.connections) - 2:
            break
    return max(failures, key=lambda attempt: len(attempt.wires))


def _settled(design: Design, weave: Weave, gauge: Gauge) -> Attempt:
    tries = []
    for _ in range(_REDRAWINGS):
        weave.improve()
        excess, laid = weave.excess(), list(weave.laid)
        obstruction: Shut | Congested | None = None
        if excess.any():
            worst = int(excess.argmax())
            obstruction = Congested(tuple(weave.nets_in(worst)), weave.channels.lines[worst])
            _thin_out(weave)
        elif weave.missing:
            shut = tuple(pad for net in weave.missing for pad in laid[net][0].pads if not len(weave.feet[pad]))
            obstruction = Shut(shut) if shut else Congested(tuple(weave.missing))
        nets = [net for net in range(len(laid)) if net not in weave.missing]
        if not nets:
            return Attempt(obstruction=obstruction)
        drawing = draw(design, weave.sketch(), gauge)
        unclean = Congested(tuple(nets[place] for place in drawing.unclean)) if drawing.unclean else None
        tries.append(Attempt(drawing.wires, obstruction or unclean, angles=design.rules.angles))
        if obstruction or not len(drawing.places):
            break
        weave.narrow(drawing.places)
    return max(tries, key=lambda attempt: len(attempt.wires))


def _thin_out(weave: Weave) -> None:
    """Take up the wire that is in most overfull channels, until none is."""
    while len(overfull := np.flatnonzero(weave.excess())):
        blame = np.bincount(np.concatenate([weave.nets_in(channel) for channel in overfull[:50]]).astype(int))
        weave.put(int(blame.argmax()), (weave.laid[blame.argmax()][0], None, 0))
