"""Place tracks at least a pitch apart: first those that are claimed for pins and channels, then evenly between them.

Both kinds of grid use this placer. They differ only in what they claim, and in how densely they fill.
"""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from router.model.arrays import Floats, Mask
from router.model.design import LayerDesign
from router.planar.grid.channels import Channel
from router.planar.grid.tracks import TrackRange

_BOTH_HALVES = 0, 1
# The span of an axis whose halves have all their tracks in common.
_NO_SPAN = math.inf, -math.inf
# In grid steps: a range that misses a step by less than this includes it.
_SNAP_TOLERANCE = 1e-9
# In pitches: how far outside the parted span the shared track at each of its ends may lie.
_SHARED_TRACK_REACH = 3


class TrackPlacer:
    """The tracks of both axes, as they are claimed. `centre` parts their halves."""

    def __init__(self, design: LayerDesign) -> None:
        self.pitch = design.pitch(design.widest)
        self._snap = design.rules.snap
        die = shapely.total_bounds([design.pads[pad].shape for pad in design.inner_ring])
        self.centre = (die[:2] + die[2:]) / 2
        # Diagonally opposite quarters share no tracks, so only a core round the centre keeps their wires apart.
        middle = shapely.box(*(self.centre - self.pitch), *(self.centre + self.pitch))
        is_parted = design.core is not None and design.core.contains(middle)
        half_width = design.rules.half_width(design.widest)
        bounds = design.boundary.bounds
        self.axes = [
            AxisTracks(
                span=(bounds[axis] + half_width, bounds[axis + 2] - half_width),
                parted_span=(die[axis], die[axis + 2]) if is_parted else _NO_SPAN,
                origin=self.centre[axis],
                pitch=self.pitch,
                snap=self._snap,
            )
            for axis in range(2)
        ]

    def claim_for_pin(self, track_range: TrackRange) -> bool:
        """Make sure of a track in this range, in the half where its pad is. Returns False if there is no room."""
        return self.axes[track_range.axis].claim(track_range.low, track_range.high, [track_range.half(self.centre)])

    def claim_for_channel(self, channel: Channel) -> None:
        """Claim as many tracks as the channel holds, so far as there is room for them."""
        middle = self.centre[1 - channel.axis]
        halves = []
        if channel.start < middle:
            halves.append(0)
        if channel.end >= middle:
            halves.append(1)
        lowest = math.ceil(channel.low / self._snap) * self._snap
        whole_pitches, play = divmod(channel.high - lowest, self.pitch)
        for track in range(int(whole_pitches) + 1):
            low = lowest + track * self.pitch
            self.axes[channel.axis].claim(low, low + play, halves)


class AxisTracks:
    """The tracks that are claimed on one axis. They lie on the snap grid.

    Args:
        span: The range in which tracks may lie.
        parted_span: The range in which each half has tracks of its own.
        origin: Tracks keep in step with this coordinate where nothing else decides.
    """

    def __init__(
        self, span: tuple[float, float], parted_span: tuple[float, float], origin: float, pitch: int, snap: int
    ) -> None:
        low, high = span
        self._lowest = math.ceil(low / snap) * snap
        self._highest = math.floor(high / snap) * snap
        self._parted_span = parted_span
        self._origin = round(origin / snap) * snap
        self._pitch = pitch
        self._snap = snap
        # The sorted coordinates for each half.
        self._claimed: tuple[list[int], list[int]] = [], []

    def claimed(self) -> list[int]:
        """The coordinates that are claimed in either half, in rising order."""
        return sorted({*self._claimed[0], *self._claimed[1]})

    def claim(self, low: float, high: float, halves: Sequence[int]) -> bool:
        """Make sure of a track from `low` to `high` in these halves. Returns False if others leave no room for one."""
        low = max(math.ceil(low / self._snap - _SNAP_TOLERANCE) * self._snap, self._lowest)
        high = min(math.floor(high / self._snap + _SNAP_TOLERANCE) * self._snap, self._highest)
        parted_low, parted_high = self._parted_span
        if not parted_low <= low <= high <= parted_high:
            halves = _BOTH_HALVES
        near_by_half = [self._tracks_near(half, low, high) for half in halves]
        if all(_has_track_within(tracks, low, high) for tracks in near_by_half):
            return True

        near = [track for tracks in near_by_half for track in tracks]
        for track in self._places_to_try(halves[0], low, high, near):
            if low <= track <= high and self._keeps_pitch(track, near):
                for half, tracks in zip(halves, near_by_half):
                    if track not in tracks:
                        insort(self._claimed[half], track)
                return True
        return False

    def _tracks_near(self, half: int, low: float, high: float) -> list[int]:
        """Those that are less than a pitch from the range."""
        tracks = self._claimed[half]
        return tracks[bisect_right(tracks, low - self._pitch) : bisect_left(tracks, high + self._pitch)]

    def _keeps_pitch(self, track: int, near: Sequence[int]) -> bool:
        return all(track == neighbour or abs(track - neighbour) >= self._pitch for neighbour in near)

    def _places_to_try(self, half: int, low: float, high: float, near: Sequence[int]) -> list[int]:
        """Coordinates for a track in this range, best first.

        One that is whole pitches from the track before it wastes no room. After that come the middle of the range,
        and the places on the `near` tracks or a pitch from them.
        """
        tracks = self._claimed[half]
        previous = tracks[max(bisect_left(tracks, low) - 1, 0)] if tracks else self._origin
        middle = round((low + high) / 2 / self._snap) * self._snap
        in_step = previous + round((middle - previous) / self._pitch) * self._pitch
        by_neighbours = [track + shift for track in near for shift in (0, self._pitch, -self._pitch)]
        return [in_step, *sorted([middle, *by_neighbours], key=lambda track: abs(track - middle))]

    def fill(self, step: int = 0) -> tuple[Floats, Mask]:
        """Fill the room between the claimed tracks evenly, at a pitch or at this larger `step`.

        Returns the coordinates of all tracks, and a mask with the shape (2, tracks) of those that each half has.
        """
        step = max(step // self._snap * self._snap, self._pitch)
        if self._claimed[0] != self._claimed[1]:
            # A shared track at each end of the parted span keeps the filling beyond it the same in both halves.
            parted_low, parted_high = self._parted_span
            reach = _SHARED_TRACK_REACH * self._pitch
            self.claim(parted_low - reach, parted_low - 1, _BOTH_HALVES)
            self.claim(parted_high + 1, parted_high + reach, _BOTH_HALVES)
        by_half = [self._fill_half(claimed, step) for claimed in self._claimed]
        coordinates = np.unique(np.concatenate(by_half))
        return coordinates.astype(np.float64), np.array([np.isin(coordinates, tracks) for tracks in by_half])

    def _fill_half(self, claimed: Sequence[int], step: int) -> Floats:
        fixed = claimed or [min(max(self._origin, self._lowest), self._highest)]
        parts = [np.arange(fixed[0], self._lowest - 1, -step), np.arange(fixed[-1], self._highest + 1, step)]
        for start, end in pairwise(fixed):
            count = max((end - start) // step, 1)
            snap_steps = (end - start) // self._snap
            parts.append(start + np.arange(count) * snap_steps // count * self._snap)
        tracks: Floats = np.concatenate(parts)
        return tracks


def _has_track_within(tracks: Sequence[int], low: float, high: float) -> bool:
    return any(low <= track <= high for track in tracks)
