"""When not every net fits, choose a large set that does."""

from collections.abc import Sequence

import numpy as np

from router.design.kind import fewest_to_drop
from router.model.attempt import Attempt, Congested, ForcedCrossing, NoAccess, Obstruction, OutOfOrder, TooNarrow
from router.model.design import LayerDesign
from router.planning.choice import any_routing, verdict_on
from router.progress import while_time_lasts

# Nets, summed over all routings that try to take a dropped net back.
_MOST_WORK = 500


def most_nets(design: LayerDesign, failures: Sequence[Attempt]) -> Attempt:
    return max(map(Attempt.drawn, [_thinned(design), *failures]), key=lambda attempt: len(attempt.wires))


def _thinned(design: LayerDesign) -> Attempt:
    """Drop what each failure blames until the rest routes, then take back each net that still fits."""
    kept, attempt = list(range(len(design.connections))), Attempt()
    while kept and (attempt := _tried(_only(design, kept))).obstruction:
        blamed = set(_blamed(_only(design, kept), attempt.obstruction))
        if attempt.wires:
            starts = {wire.connection.start for wire in attempt.wires}
            blamed = {place for place, net in enumerate(kept) if design.connections[net].start not in starts}
        kept = [net for place, net in enumerate(kept) if blamed and place not in blamed]
    tries = _MOST_WORK // len(kept) if kept and attempt.is_complete else 0
    for net in [net for net in range(len(design.connections)) if net not in kept][:tries]:
        if (more := _tried(_only(design, sorted([*kept, net])))).is_complete:
            kept, attempt = [*kept, net], more
    return attempt


def _tried(design: LayerDesign) -> Attempt:
    with while_time_lasts():
        verdict = verdict_on(design)
        return verdict if verdict.proved else any_routing(design).drawn()
    return Attempt()


def _only(design: LayerDesign, nets: list[int]) -> LayerDesign:
    return design.with_connections(design.connections[net] for net in nets)


def _blamed(design: LayerDesign, obstruction: Obstruction) -> list[int]:
    if isinstance(obstruction, Congested):
        return list(obstruction.nets)
    if isinstance(obstruction, ForcedCrossing):
        return [obstruction.nets[-1]]
    if isinstance(obstruction, OutOfOrder):
        return fewest_to_drop(obstruction)
    if isinstance(obstruction, NoAccess):
        nets = [index for index, net in enumerate(design.connections) if {net.start, net.end} & set(obstruction.pads)]
        return nets or [len(design.connections) - 1]
    if isinstance(obstruction, TooNarrow):
        starts = design.centres(net.start for net in design.connections)
        return [int(np.hypot(*(starts - obstruction.lines.mean(axis=(0, 1))).T).argmin())]
    # Thinning the nets evenly leaves those that stay nearest to the openings.
    excess = obstruction.needed - obstruction.fits
    count = min(excess, len(obstruction.nets))
    return [obstruction.nets[place] for place in ((np.arange(count) + 0.5) * len(obstruction.nets) / count).astype(int)]
