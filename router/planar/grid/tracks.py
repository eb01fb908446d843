"""Place tracks at least a pitch apart, where pins and narrow gaps need them, and fewer in the open.

The core parts the die's top from its bottom and its left from its right. Within the core's span,
each half therefore has tracks of its own, which suits pins with another offset on each side.
"""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from router.access.preferences import cheapest
from router.model.arrays import Floats, Mask, Points, Records
from router.model.design import LayerDesign
from router.planar.grid.channels import Channel

# On an axis: a grid this small costs next to nothing, so it is not thinned further.
_LEAST_TRACKS = 200
_FEW_NETS = 32


@dataclass(frozen=True, eq=False)
class Tracks:
    """`at[axis]` are coordinates. `live[axis][half]` says which exist below (0) or above `centre`.

    Further tracks, the `lanes`, run only along the die's sides, across the tracks that are `abreast` of it.
    """

    at: tuple[Floats, Floats]
    live: tuple[Mask, Mask]
    centre: Points
    lanes: tuple[Mask, Mask] | None = None
    abreast: tuple[Mask, Mask] | None = None

    @property
    def points(self) -> int:
        return len(self.at[0]) * len(self.at[1])

    def live_points(self) -> Mask:
        """A mask, by row and column."""
        xs, ys = self.at
        in_column = self.live[0][(ys >= self.centre[1]).astype(int)]
        in_row = self.live[1][(xs >= self.centre[0]).astype(int)].T
        if self.lanes and self.abreast:
            in_column |= np.outer(self.abreast[1], self.lanes[0])
            in_row |= np.outer(self.lanes[1], self.abreast[0])
        mask: Mask = in_column & in_row
        return mask


class TrackRange(NamedTuple):
    """The axis of a gate's tracks, their range, and its edge's other coordinate."""

    axis: int
    low: float
    high: float
    level: float


class Axis:
    """The tracks chosen so far on one axis, for either half."""

    def __init__(
        self, span: tuple[float, float], split: tuple[float, float], origin: float, pitch: int, snap: int
    ) -> None:
        self.low, self.high = math.ceil(span[0] / snap) * snap, math.floor(span[1] / snap) * snap
        self.split, self.origin, self.pitch, self.snap = split, round(origin / snap) * snap, pitch, snap
        self.chosen: tuple[list[int], list[int]] = [], []

    def claim(self, low: float, high: float, halves: Sequence[int]) -> bool:
        """Make sure of a track from `low` to `high`, wasting as little room as possible."""
        low = max(math.ceil(low / self.snap - 1e-9) * self.snap, self.low)
        high = min(math.floor(high / self.snap + 1e-9) * self.snap, self.high)
        if not self.split[0] <= low <= high <= self.split[1]:
            halves = 0, 1
        near = [
            self.chosen[half][
                bisect.bisect_right(self.chosen[half], low - self.pitch) : bisect.bisect_left(
                    self.chosen[half], high + self.pitch
                )
            ]
            for half in halves
        ]
        if all(any(low <= track <= high for track in tracks) for tracks in near):
            return True
        own = self.chosen[halves[0]]
        anchor = own[max(bisect.bisect_left(own, low) - 1, 0)] if own else self.origin
        middle = round((low + high) / 2 / self.snap) * self.snap
        others = [track + shift for tracks in near for track in tracks for shift in (0, self.pitch, -self.pitch)]
        in_step = anchor + round((middle - anchor) / self.pitch) * self.pitch
        for track in (in_step, *sorted([middle, *others], key=lambda track: abs(track - middle))):
            if low <= track <= high and all(track == t or abs(track - t) >= self.pitch for ts in near for t in ts):
                for half, tracks in zip(halves, near):
                    if track not in tracks:
                        bisect.insort(self.chosen[half], track)
                return True
        return False

    def filled(self, step: int = 0) -> tuple[Floats, Mask]:
        """All tracks, with the gaps filled evenly at a pitch or this `step`, and a mask of them for each half."""
        step = max(step // self.snap * self.snap, self.pitch)
        # A shared track at each end of the split keeps the filling beyond it the same in both halves.
        if self.chosen[0] != self.chosen[1]:
            self.claim(self.split[0] - 3 * self.pitch, self.split[0] - 1, (0, 1))
            self.claim(self.split[1] + 1, self.split[1] + 3 * self.pitch, (0, 1))
        halves = []
        for chosen in self.chosen:
            fixed = chosen or [min(max(self.origin, self.low), self.high)]
            parts = [np.arange(fixed[0], self.low - 1, -step), np.arange(fixed[-1], self.high + 1, step)]
            for start, end in itertools.pairwise(fixed):
                steps = max((end - start) // step, 1)
                parts.append(start + np.arange(steps) * ((end - start) // self.snap) // steps * self.snap)
            halves.append(np.concatenate(parts))
        every = np.unique(np.concatenate(halves))
        return every.astype(np.float64), np.array([np.isin(every, half) for half in halves])


def _thinned(at: Floats, live: Mask, dense: Floats, kept: Floats, pitch: int, growth: float) -> tuple[Floats, Mask]:
    """Keep the tracks within the ranges `dense` and `kept`. Away from `dense`, their step has this `growth`."""

    def distance_to(ranges: Floats) -> Floats:
        ranges = ranges[np.argsort(ranges[:, 0])]
        after = np.searchsorted(ranges[:, 0], at, "right")
        behind = at - np.append(-np.inf, np.maximum.accumulate(ranges[:, 1]))[after]
        return np.maximum(np.minimum(behind, np.append(ranges[:, 0], np.inf)[after] - at), 0)

    if not len(at):
        return at, live
    steps = np.minimum(pitch + growth * distance_to(dense), np.ptp(at) / _LEAST_TRACKS)
    rank = np.floor(np.cumsum(np.diff(at, prepend=at[0]) / np.maximum(steps, 1)))
    wanted = (steps <= pitch) | (distance_to(kept) == 0)
    for half in live:
        half[half] = wanted[half] | (np.diff(rank[half], prepend=-1) > 0)
    return at[live.any(axis=0)], live[:, live.any(axis=0)]


def axes_for(design: LayerDesign) -> tuple[list[Axis], Points]:
    """Both axes, as yet without tracks, and the centre that parts their halves."""
    rules, bounds = design.rules, design.boundary.bounds
    half, pitch = rules.half_width(design.widest), design.pitch(design.widest)
    inner = shapely.total_bounds([design.pads[pad].shape for pad in design.inner_ring])
    centre = (inner[:2] + inner[2:]) / 2
    # Diagonally opposite quarters share no tracks, so only a core keeps their wires apart.
    parted = design.core is not None and design.core.contains(shapely.box(*(centre - pitch), *(centre + pitch)))
    axes = [
        Axis(
            (bounds[axis] + half, bounds[axis + 2] - half),
            (inner[axis], inner[axis + 2]) if parted else (math.inf, -math.inf),
            centre[axis],
            pitch,
            rules.snap,
        )
        for axis in range(2)
    ]
    return axes, centre


def place_tracks(
    design: LayerDesign, pins: Sequence[Records], first: Sequence[Channel], last: Sequence[Channel]
) -> Tracks:
    """Serve the channels `first`, then the pins, then the channels `last`. `pins` has each pad's gates, best first."""
    (axes, centre), rules, pitch = axes_for(design), design.rules, design.pitch(design.widest)

    def serve(channel: Channel) -> None:
        middle = centre[1 - channel.axis]
        halves = [half for half, there in enumerate([channel.start < middle, channel.end >= middle]) if there]
        low = math.ceil(channel.low / rules.snap) * rules.snap
        more, play = divmod(channel.high - low, pitch)
        for track in range(int(more) + 1):
            axes[channel.axis].claim(low + track * pitch, low + track * pitch + play, halves)

    for channel in first:
        serve(channel)
    ranges = [track_ranges(cheapest(gates)) for gates in pins if len(gates)]
    for choices in sorted(ranges, key=lambda c: ((c[0][2] - c[0][1]) // (pitch / 16), c[0])):
        for axis, low, high, level in choices:
            if high - low >= 2 * pitch or axes[axis].claim(low, high, [int(level >= centre[1 - axis])]):
                break
    for channel in last:
        serve(channel)
    # Without a twist, wires leave on all sides, and a quarter of the room will do.
    is_untwisted = design.pairing == "free" and len(design.connections) > _FEW_NETS
    count, graded = len(design.connections) / (4 if is_untwisted else 1), []
    starts = shapely.bounds([design.pads[net.start].shape for net in design.connections])
    shapes = [design.pads[pad].shape for pad in design.terminal_pads] + [s for b in design.obstacles for s in b.shapes]
    reach = max([design.spacing, *(design.clearance_from(blocks) for blocks in design.obstacles)]) + 2 * pitch
    for axis in range(2):
        # Half a turn takes half of the wires past one place. An array is crossed all over.
        dense = starts[:, axis::2] if design.core is None else np.repeat(starts[:, axis::2].reshape(-1, 1), 2, axis=1)
        dense = dense + np.multiply((-1, 1), (count / 2 + 3) * pitch)
        # A bundle needs a track for each wire through a bottleneck, and as many to gather before it.
        narrows = [
            (c.low, c.high) if c.axis == axis else (c.start - c.high + c.low, c.end + c.high - c.low) for c in first
        ]
        claimed = np.array(sorted({*axes[axis].chosen[0], *axes[axis].chosen[1]}))
        ends = [end for own in ranges for gate in own if gate[0] == axis for end in gate[1:3]]
        kept = [
            (shapely.bounds(shapes)[:, axis::2, None] + np.array([(-reach, 0), (0, reach)])).reshape(-1, 2),
            np.reshape(ends, (-1, 1)) + np.array([-pitch, pitch]),
            np.repeat(claimed.reshape(-1, 1), 2, axis=1),
        ]
        dense = np.vstack([dense, np.reshape(narrows, (-1, 2))])
        graded.append(_thinned(*axes[axis].filled(), dense, np.vstack(kept), pitch, min(2 / count, 0.25)))
    (xs, x_live), (ys, y_live) = graded
    return Tracks((xs, ys), (x_live, y_live), centre)


def track_ranges(gates: Records) -> list[TrackRange]:
    """For gates along an axis."""
    return [
        TrackRange(int(dy == 0), *((low, high) if dx > dy else (-high, -low)), level * (dx + dy))
        for dx, dy, low, high, level, *_ in gates.tolist()
    ]
