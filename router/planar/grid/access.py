"""The *entries*: the ways from each pad onto the grid.

An entry runs along a track to the first open point. All the way it is inside its own pad's clearance, where nothing
else may run, so entries conflict only by sharing that point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE, is_square
from router.access.pad_edges import access_edges_of
from router.access.points import ACCESS_POINT, access_points_at
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns, end_to_end
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import LayerDesign
from router.planar.grid.tracks import Tracks, track_ranges

# An entry passes at most so many points on its way to an open one. Tuned: a larger value takes more time
# and memory, and finds longer entries.
_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class Entries:
    """Arrays with a row for each entry.

    Attributes:
        pad: The pad that it leaves.
        point: The column and the row of the grid point that it reaches.
        heading: The unit vector along which it leaves the pad.
        access_point: Its ACCESS_POINT, whose stub ends on the grid point.
        jog: Its two bends, with the shape (entries, 2, 2). They are NaN if the entry is straight.
    """

    pad: Ints
    point: Ints
    heading: Floats
    access_point: Records
    jog: Floats

    def __getitem__(self, rows: Ints | Mask) -> "Entries":
        return Entries(self.pad[rows], self.point[rows], self.heading[rows], self.access_point[rows], self.jog[rows])

    @classmethod
    def concatenate(cls, parts: Sequence["Entries"]) -> "Entries":
        return cls(
            np.concatenate([part.pad for part in parts]),
            np.concatenate([part.point for part in parts]),
            np.concatenate([part.heading for part in parts]),
            end_to_end([part.access_point for part in parts], ACCESS_POINT),
            np.concatenate([part.jog for part in parts]),
        )

    @property
    def buried_ends(self) -> Points:
        """Where the centre lines end, inside their pads."""
        return columns(self.access_point, "end_x end_y")

    @property
    def edge_points(self) -> Points:
        """Where the centre lines cross the edges of their pads."""
        points: Points = self.buried_ends + self.heading * self.access_point["buried"][:, None]
        return points

    @property
    def tips(self) -> Points:
        """The positions of the grid points."""
        return columns(self.access_point, "stub_x stub_y")

    @property
    def costs(self) -> Floats:
        """The length from the pad's edge to the grid point, plus the price of the access edge."""
        costs: Floats = np.abs(self.tips - self.edge_points).sum(axis=1) + self.access_point["cost"]
        return costs


def usable_access_edges(design: LayerDesign, space: Space) -> dict[int, Records]:
    """For each terminal pad, its access edges along an axis that have a clean stub, best first."""
    pads = design.terminal_pads
    edges = end_to_end((access_edges_of(design, pad, design.widest) for pad in pads), ACCESS_EDGE)
    edges = edges[is_square(edges)]
    is_usable = np.zeros(len(edges), np.bool_)
    for offsets in (edges["low"], edges["high"], (edges["low"] + edges["high"]) / 2):
        access_points, is_clean = access_points_at(space, edges, offsets, design.widest)
        tips = columns(access_points, "stub_x stub_y")
        is_usable |= is_clean & in_the_open(design, tips)
    # The last `tips` are those of the stubs in the middle of their edges.
    edges = _sort_by_pad_and_merit(design, edges[is_usable], tips[is_usable])
    starts = np.searchsorted(edges["pad"], pads, "left").tolist()
    stops = np.searchsorted(edges["pad"], pads, "right").tolist()
    return {pad: edges[start:stop] for pad, start, stop in zip(pads, starts, stops)}


def _sort_by_pad_and_merit(design: LayerDesign, edges: Records, tips: Points) -> Records:
    """Of a pad's edges, the cheapest come first; then those far from the core, and those that face the other ring."""
    pads = edges["pad"]
    is_inner = np.isin(pads, design.inner_ring)
    from_die_centre = design.centres(pads) - design.centres(design.inner_ring).mean(axis=0)
    outwardness = (from_die_centre * columns(edges, "dx dy")).sum(axis=1)
    toward_other_ring = np.where(is_inner, outwardness, -outwardness)
    core_distances = np.zeros(len(edges))
    if design.core is not None:
        core_distances[is_inner] = shapely.distance(design.core, shapely.points(tips[is_inner]))
    return edges[np.lexsort([-toward_other_ring, -np.rint(core_distances), edges["price"], pads])]


def straight_entries(design: LayerDesign, space: Space, tracks: Tracks, is_open: Mask, edges: Records) -> Entries:
    """An entry for each track that runs cleanly through one of these access edges. `is_open` is by row and column."""
    axes, lows, highs, _ = np.array(track_ranges(edges)).reshape(-1, 4).T
    parts = []
    for axis in range(2):
        rows = np.flatnonzero(axes == axis)
        first_tracks = np.searchsorted(tracks.coordinates[axis], lows[rows], "left")
        counts = np.searchsorted(tracks.coordinates[axis], highs[rows], "right") - first_tracks
        # Each edge is repeated once for each track in its range.
        repeated_edges = edges[np.repeat(rows, counts)]
        first_repeats = np.cumsum(counts) - counts
        track_indices = np.arange(len(repeated_edges)) + np.repeat(first_tracks - first_repeats, counts)
        parts.append(_entries_on_tracks(design, space, tracks, is_open, axis, repeated_edges, track_indices))
    return Entries.concatenate(parts)


def _entries_on_tracks(
    design: LayerDesign, space: Space, tracks: Tracks, is_open: Mask, axis: int, edges: Records, track_indices: Ints
) -> Entries:
    """The entry through each access edge along the track in the same row, where that is clean."""
    headings = columns(edges, "dx dy")
    dx, dy = headings.T
    senses = headings[:, 1 - axis]
    # A slanted outline lies behind its access edge, and there may be open points in between. So the search for one
    # starts where the track really leaves the pad.
    shortest, _ = access_points_at(space, edges, tracks.coordinates[axis][track_indices] * (dx - dy), design.widest)
    exits = shortest["end_y" if axis == 0 else "end_x"] + shortest["buried"] * senses
    points, has_point = first_open_points(tracks, is_open, axis, track_indices, exits, senses, _most_steps(design))

    xs, ys = tracks.coordinates
    x = xs[points[:, 0]]
    y = ys[points[:, 1]]
    offsets = y * dx - x * dy
    stub_ends = x * dx + y * dy
    access_points, is_clean = access_points_at(space, edges, offsets, design.widest, stub_ends)
    no_jogs = np.full((len(edges), 2, 2), np.nan)
    return Entries(edges["pad"], points, headings, access_points, no_jogs)[has_point & is_clean]


def _most_steps(design: LayerDesign) -> int:
    """The entry of a contact on a device must also cross the whole clearance of that device."""
    clearance = max((design.clearance_from(blocks) for blocks in design.blocks if blocks.is_device), default=0)
    return _MOST_STEPS + 2 * clearance // design.pitch(design.widest)


def first_open_points(
    tracks: Tracks,
    is_open: Mask,
    axis: int,
    track_indices: Ints,
    starts: Floats,
    senses: Floats,
    most_steps: int = _MOST_STEPS,
) -> tuple[Ints, Mask]:
    """Follow each track of `axis` from its position in `starts`, up or down as its sense is 1 or -1.

    Returns the first open point on each, as (column, row), and whether there is one within `most_steps`.
    """
    crossings = tracks.coordinates[1 - axis]
    next_above = np.searchsorted(crossings, starts)
    first = np.where(senses < 0, next_above - 1, next_above)
    ahead = np.clip(first[:, None] + senses.astype(int)[:, None] * np.arange(most_steps), 0, len(crossings) - 1)
    is_open_by_track = is_open.T if axis == 0 else is_open
    is_beyond_start = (crossings[ahead] - starts[:, None]) * senses[:, None] > 0
    is_usable = is_open_by_track[track_indices[:, None], ahead] & is_beyond_start
    reached = ahead[np.arange(len(track_indices)), is_usable.argmax(axis=1)]
    track_exists = tracks.exists[axis][tracks.halves_at(axis, starts), track_indices]
    points = np.column_stack([track_indices, reached] if axis == 0 else [reached, track_indices])
    return points, is_usable.any(axis=1) & track_exists
