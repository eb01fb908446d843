"""A few tracks, which are enough for a roomy ring: one through each pad, and some between the rings."""

from itertools import product

import numpy as np

from router.access.preferences import cheapest
from router.model.arrays import Records
from router.model.design import LayerDesign
from router.planar.grid.tracks import Tracks, axes_for, track_ranges

# The tracks between the rings, on each side. Fanning out takes an eighth for each net, and blocks spoil some.
_PER_NET, _PER_NET_AMONG_BLOCKS, _SPARE = 0.25, 0.5, 12


def sparse_tracks(design: LayerDesign, gates: dict[int, Records]) -> Tracks:
    """Each pad's track is as near to its partner as its best gate allows. Narrow gates choose first."""
    (axes, centre), wishes = axes_for(design), []
    for link in design.connections:
        goal = list(design.pads[link.pads[1]].centre)
        for pad in link.pads:
            axis, low, high, level = track_ranges(gates[pad][:1])[0]
            nearest, goal = min(max(goal[axis], low), high), list(design.pads[pad].centre)
            wishes.append((high - low, axis, low, high, nearest, [int(level >= centre[1 - axis])]))
            goal[axis] = nearest
    for play, axis, low, high, nearest, half in sorted(wishes):
        # A narrow gate's play is left to tightening, which spends what it gains there on losing bends.
        if play < axes[axis].pitch or not axes[axis].claim(nearest, nearest, half):
            axes[axis].claim(low, high, half)
    inner, outer = design.centres(design.inner_ring), design.centres(design.outer_ring)
    moats = np.maximum(inner.min(axis=0) - outer.min(axis=0), outer.max(axis=0) - inner.max(axis=0))
    share = _PER_NET_AMONG_BLOCKS if any(blocks.shapes for blocks in design.obstacles) else _PER_NET
    count = share * len(design.connections) + _SPARE
    (xs, x_live), (ys, y_live) = (axis.filled(int(max(moat / count, 0))) for axis, moat in zip(axes, moats))
    # Most points would lie in the frame's corners, which few wires reach.
    stride, lanes, abreast = max(int(count / (2 * _past_a_corner(design) + _SPARE)), 1), [], []
    for own, at, live, centres in zip(axes, (xs, ys), (x_live, y_live), inner.T):
        abreast.append((centres.min() - own.pitch <= at) & (at <= centres.max() + own.pitch))
        is_spare = ~abreast[-1] & live.all(axis=0) & ~np.isin(at, own.chosen[0] + own.chosen[1])
        lanes.append(is_spare & (np.arange(len(at)) % stride > 0))
        live &= ~lanes[-1]
    return Tracks((xs, ys), (x_live, y_live), centre, (lanes[0], lanes[1]), (abreast[0], abreast[1]))


def _past_a_corner(design: LayerDesign) -> int:
    """The most wires that must run along one side of the die and past its end."""
    starts, ends = (design.centres([link.pads[end] for link in design.connections]) for end in (0, 1))
    low, high = starts.min(axis=0), starts.max(axis=0)
    from_middle = (starts - (low + high) / 2) / np.maximum(high - low, 1)
    is_beside = np.abs(from_middle[:, ::-1]) >= np.abs(from_middle)
    sides = [is_beside & (from_middle[:, ::-1] * sense > 0) for sense in (-1, 1)]
    return max(int((side & past).sum(axis=0).max()) for side in sides for past in (ends < low, ends > high))


def least_grid_length(design: LayerDesign, gates: dict[int, Records]) -> float:
    """The length from gate to gate along the axes, as if nothing were in the way."""

    def boxes(pad: int) -> list[tuple[float, float, float, float]]:
        ranges = track_ranges(cheapest(gates[pad]))
        return [(level, level, low, high) if axis else (low, high, level, level) for axis, low, high, level in ranges]

    return sum(
        min(
            max(a[0] - b[1], b[0] - a[1], 0) + max(a[2] - b[3], b[2] - a[3], 0)
            for a, b in product(*map(boxes, link.pads))
        )
        for link in design.connections
    )
