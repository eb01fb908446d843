"""When not every net fits, choose a large set that does."""

from dataclasses import replace

import numpy as np

from router.diagnosis import fewest_to_drop
from router.grid.exact import Disordered, Obstruction, Shut, route_exactly
from router.grid.tracks import grid_points
from router.model import Design, Wire

# Grid points, summed over all solves that try to take a dropped net back.
_MOST_WORK = 5_000_000


def most_nets(design: Design, obstruction: Obstruction) -> list[Wire | None]:
    """Drop what each witness blames until the rest routes, then take back each net that still fits."""
    kept = list(range(len(design.nets)))
    result: list[Wire] | Obstruction | None = obstruction
    while not isinstance(result, list):
        blamed = set() if result is None else set(_blamed(_only(design, kept), result))
        kept = [net for place, net in enumerate(kept) if blamed and place not in blamed]
        result = _solved(design, kept) if kept else []
    wires = dict(zip(kept, result))
    tries = int(_MOST_WORK / grid_points(design, design.rules.pitch(design.widest)))
    for net in [net for net in range(len(design.nets)) if net not in wires][: min(tries, 200)]:
        trial = sorted([*wires, net])
        if isinstance(result := _solved(design, trial), list):
            wires = dict(zip(trial, result))
    return [wires.get(net) for net in range(len(design.nets))]


def _only(design: Design, nets: list[int]) -> Design:
    return replace(design, nets=tuple(design.nets[net] for net in nets))


def _solved(design: Design, nets: list[int]) -> list[Wire] | Obstruction | None:
    result = None
    for result in route_exactly(_only(design, nets), placements=2):
        if isinstance(result, list | Disordered):
            break
    return result


def _blamed(design: Design, obstruction: Obstruction) -> list[int]:
    if isinstance(obstruction, Disordered):
        return fewest_to_drop(obstruction)
    if isinstance(obstruction, Shut):
        nets = [index for index, net in enumerate(design.nets) if {net.inner, net.outer} & set(obstruction.pads)]
        return nets or [len(design.nets) - 1]
    # Thinning the nets evenly leaves those that stay nearest to the openings.
    excess = obstruction.needed - len(obstruction.points)
    count = min(excess, len(obstruction.nets))
    return [obstruction.nets[place] for place in ((np.arange(count) + 0.5) * len(obstruction.nets) / count).astype(int)]
