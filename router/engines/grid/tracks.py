"""Place tracks at least a pitch apart, where pins and narrow gaps need them.

The core parts the die's top from its bottom and its left from its right. Within the core's span,
each half therefore has tracks of its own, which suits pins with another offset on each side.
"""

import bisect
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from router import limits
from router.engines.grid.channels import Channel
from router.errors import InputError
from router.kernels.compiled import Array, Record
from router.model.design import Design


@dataclass(frozen=True, eq=False)
class Tracks:
    """`at[axis]` are coordinates. `live[axis][half]` says which exist below (0) or above `centre`."""

    at: tuple[Array, Array]
    live: tuple[Array, Array]
    centre: Array

    def live_points(self) -> Array:
        """A mask, by row and column."""
        xs, ys = self.at
        in_column = self.live[0][(ys >= self.centre[1]).astype(int)]
        mask: Array = in_column & self.live[1][(xs >= self.centre[0]).astype(int)].T
        return mask


class _Axis:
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

    def filled(self) -> tuple[Array, Array]:
        """All tracks, with the gaps filled evenly, and a mask of them for each half."""
        # A shared track at each end of the split keeps the filling beyond it the same in both halves.
        if self.chosen[0] != self.chosen[1]:
            self.claim(self.split[0] - 3 * self.pitch, self.split[0] - 1, (0, 1))
            self.claim(self.split[1] + 1, self.split[1] + 3 * self.pitch, (0, 1))
        halves = []
        for chosen in self.chosen:
            fixed = chosen or [min(max(self.origin, self.low), self.high)]
            parts = [np.arange(fixed[0], self.low - 1, -self.pitch), np.arange(fixed[-1], self.high + 1, self.pitch)]
            for start, end in itertools.pairwise(fixed):
                steps = (end - start) // self.pitch
                parts.append(start + np.arange(steps) * ((end - start) // self.snap) // steps * self.snap)
            halves.append(np.concatenate(parts))
        every = np.unique(np.concatenate(halves))
        return every.astype(np.float64), np.array([np.isin(every, half) for half in halves])


def grid_points(design: Design, pitch: float) -> float:
    left, bottom, right, top = design.boundary.bounds
    return (right - left) * (top - bottom) / pitch**2


def require_modest_grid(design: Design) -> None:
    pitch = design.rules.pitch(design.widest)
    points = grid_points(design, pitch)
    if points > limits.GRID_POINTS:
        least = design.um(pitch * math.sqrt(points / limits.GRID_POINTS))
        raise InputError(
            f"the grid would have {points:.2g} points at a pitch of {design.um(pitch):g} um; the limit is "
            f"{limits.GRID_POINTS:,}. Raise width plus spacing above {least:.3g} um, or draw a smaller boundary. "
            "For fine leads on a large chip, route the fine part and the coarse part as two jobs."
        )


def place_tracks(
    design: Design, pins: Sequence[Array], first: Sequence[Channel], last: Sequence[Channel], shift: float
) -> Tracks:
    """Serve the channels `first`, then the pins, then the channels `last`.

    Each of `pins` is a pad's usable gates, best first. `shift` moves the free tracks, in pitches.
    """
    rules, bounds = design.rules, design.boundary.bounds
    half, pitch = rules.half(design.widest), rules.pitch(design.widest)
    inner = shapely.total_bounds([design.pads[pad].shape for pad in design.inner_ring])
    centre = (inner[:2] + inner[2:]) / 2
    # Diagonally opposite quarters share no tracks, so only a core keeps their wires apart.
    parted = design.core is not None and design.core.contains(shapely.box(*(centre - pitch), *(centre + pitch)))
    axes = [
        _Axis(
            (bounds[axis] + half, bounds[axis + 2] - half),
            (inner[axis], inner[axis + 2]) if parted else (math.inf, -math.inf),
            centre[axis] + shift * pitch,
            pitch,
            rules.snap,
        )
        for axis in range(2)
    ]

    def serve(channel: Channel) -> None:
        middle = centre[1 - channel.axis]
        halves = [half for half, there in enumerate([channel.start < middle, channel.end >= middle]) if there]
        low = math.ceil(channel.low / rules.snap) * rules.snap
        more, play = divmod(channel.high - low, pitch)
        for track in range(int(more) + 1):
            axes[channel.axis].claim(low + track * pitch, low + track * pitch + play, halves)

    for channel in first:
        serve(channel)
    ranges = [[track_range(gate) for gate in gates] for gates in pins if len(gates)]
    for choices in sorted(ranges, key=lambda c: ((c[0][2] - c[0][1]) // (pitch / 16), c[0])):
        for axis, low, high, level in choices:
            if high - low >= 2 * pitch or axes[axis].claim(low, high, [int(level >= centre[1 - axis])]):
                break
    for channel in last:
        serve(channel)
    (xs, x_live), (ys, y_live) = axes[0].filled(), axes[1].filled()
    return Tracks((xs, ys), (x_live, y_live), centre)


def track_range(gate: Record) -> tuple[int, float, float, float]:
    """For a gate along an axis: the axis of its tracks, their range, and its edge's other coordinate."""
    low, high = sorted(float(end * (gate.dx - gate.dy)) for end in (gate.low, gate.high))
    return int(gate.dy == 0), low, high, float(gate.level * (gate.dx + gate.dy))
