"""The lines of a grid. A *track* is a line along which centre lines may run, at least a pitch from the next.

A track of axis 0 has a fixed x, and one of axis 1 a fixed y.

The core parts the die's top from its bottom, and its left from its right. Within the core's span, each *half* of a
track can therefore exist by itself, which suits pins that have another offset on each side of the die. Half 0 is the
part of a track below or left of the grid's centre, and half 1 is the rest.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask, Points, Records


class TrackRange(NamedTuple):
    """The tracks that pass through an access edge: those of `axis` from `low` to `high`.

    `position` is the coordinate along those tracks at which they meet the pad.
    """

    axis: int
    low: float
    high: float
    position: float

    @property
    def play(self) -> float:
        return self.high - self.low

    def half(self, centre: Points) -> int:
        """The half of these tracks in which the pad lies."""
        return 1 if self.position >= centre[1 - self.axis] else 0


def track_ranges(access_edges: Records) -> list[TrackRange]:
    """One range for each of these access edges, which must face along an axis."""
    ranges = []
    for dx, dy, low, high, level in access_edges[["dx", "dy", "low", "high", "level"]].tolist():
        axis = 1 if dy == 0 else 0
        position = level * (dx + dy)
        # An edge's offsets grow to its left, which is the way that coordinates grow if it faces east or south.
        if dx > dy:
            ranges.append(TrackRange(axis, low, high, position))
        else:
            ranges.append(TrackRange(axis, -high, -low, position))
    return ranges


class SideTracks(NamedTuple):
    """Tracks that exist only along the sides of the die, and not in the frame's corners. Each field is by axis.

    A track that `is_side_track` has points only where it crosses one that `is_abreast` of the die.
    """

    is_side_track: tuple[Mask, Mask]
    is_abreast: tuple[Mask, Mask]


@dataclass(frozen=True, eq=False)
class Tracks:
    """A grid.

    Attributes:
        coordinates: For each axis, those of its tracks, in rising order.
        exists: For each axis, a mask with the shape (2, tracks): which tracks exist in each half.
        centre: The point that parts the halves.
    """

    coordinates: tuple[Floats, Floats]
    exists: tuple[Mask, Mask]
    centre: Points
    side_tracks: SideTracks | None = None

    @property
    def point_count(self) -> int:
        """The size of the arrays that have an entry for each point, whether it exists or not."""
        xs, ys = self.coordinates
        return len(xs) * len(ys)

    def existing_points(self) -> Mask:
        """By row and column: whether both tracks through a point exist there."""
        xs, ys = self.coordinates
        column_exists = self.exists[0][self.halves_at(0, ys)]
        row_exists = self.exists[1][self.halves_at(1, xs)].T
        if self.side_tracks:
            is_side_column, is_side_row = self.side_tracks.is_side_track
            is_column_abreast, is_row_abreast = self.side_tracks.is_abreast
            column_exists |= np.outer(is_row_abreast, is_side_column)
            row_exists |= np.outer(is_side_row, is_column_abreast)
        mask: Mask = column_exists & row_exists
        return mask

    def halves_at(self, axis: int, positions: Floats) -> Ints:
        """The half in which each of these positions along the tracks of `axis` lies."""
        return np.where(positions >= self.centre[1 - axis], 1, 0)
