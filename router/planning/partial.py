"""When not every net fits, choose a large set that does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.engines.grid.exact import route_on_grid
from router.engines.grid.tracks import grid_points
from router.model.attempt import Attempt, Congested, Disordered, Obstruction, Shut
from router.model.design import Design
from router.planning.diagnosis import fewest_to_drop

# Grid points, summed over all solves that try to take a dropped net back.
_MOST_WORK = 5_000_000


def most_nets(design: Design, failures: Sequence[Attempt]) -> Attempt:
    return max([_thinned(design), *failures], key=lambda attempt: len(attempt.wires))


def _thinned(design: Design) -> Attempt:
    """Drop what each witness blames until the rest routes, then take back each net that still fits."""
    kept = list(range(len(design.connections)))
    while kept and (attempt := route_on_grid(_only(design, kept), placements=2)).obstruction:
        blamed = set(_blamed(_only(design, kept), attempt.obstruction))
        kept = [net for place, net in enumerate(kept) if blamed and place not in blamed]
    tries = int(_MOST_WORK / grid_points(design, design.rules.pitch(design.widest))) if attempt.wires else 0
    for net in [net for net in range(len(design.connections)) if net not in kept][: min(tries, 200)]:
        if (more := route_on_grid(_only(design, sorted([*kept, net])), placements=2)).wires:
            kept, attempt = [*kept, net], more
    return attempt


def _only(design: Design, nets: list[int]) -> Design:
    return replace(design, connections=tuple(design.connections[net] for net in nets))


def _blamed(design: Design, obstruction: Obstruction) -> list[int]:
    if isinstance(obstruction, Congested):
        return list(obstruction.nets)
    if isinstance(obstruction, Disordered):
        return fewest_to_drop(obstruction)
    if isinstance(obstruction, Shut):
        nets = [index for index, net in enumerate(design.connections) if {net.start, net.end} & set(obstruction.pads)]
        return nets or [len(design.connections) - 1]
    # Thinning the nets evenly leaves those that stay nearest to the openings.
    excess = obstruction.needed - len(obstruction.points)
    count = min(excess, len(obstruction.nets))
    return [obstruction.nets[place] for place in ((np.arange(count) + 0.5) * len(obstruction.nets) / count).astype(int)]
