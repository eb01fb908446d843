"""The ways from each pad onto the grid.

An entry runs along a track to the first open point. All the way it is inside its own pad's
clearance, where nothing else may run, so entries conflict only by sharing that point.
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

_FARTHEST_STEP = 12


@dataclass(frozen=True, eq=False)
class Entries:
    """One row for each way in. `point` is the grid point's (column, row); `jog` holds two bends, or NaN."""

    pad: Ints
    point: Ints
    heading: Floats
    port: Records
    jog: Floats

    def __getitem__(self, rows: Ints | Mask) -> "Entries":
        return Entries(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Entries"]) -> "Entries":
        pads, points, headings, ports, jogs = zip(*(vars(part).values() for part in parts))
        pad, point, heading, jog = map(np.concatenate, (pads, points, headings, jogs))
        return cls(pad, point, heading, end_to_end(ports, ACCESS_POINT), jog)

    @property
    def on_edge(self) -> Floats:
        points: Points = columns(self.port, "end_x end_y") + self.heading * self.port["buried"][:, None]
        return points

    @property
    def length(self) -> Floats:
        """With the price of its gate."""
        lengths: Floats = np.abs(columns(self.port, "stub_x stub_y") - self.on_edge).sum(axis=1) + self.port["cost"]
        return lengths


def usable_gates(design: LayerDesign, space: Space, pads: Sequence[int]) -> list[Records]:
    """Each pad's clean gates along an axis: the cheapest first, and among equals those that face the other ring."""
    gates = end_to_end((access_edges_of(design, pad, design.widest) for pad in pads), ACCESS_EDGE)
    gates = gates[is_square(gates)]
    usable = np.zeros(len(gates), np.bool_)
    for offsets in (gates["low"], gates["high"], (gates["low"] + gates["high"]) / 2):
        ports, clean = access_points_at(space, gates, offsets, design.widest)
        usable |= clean & in_the_open(design, columns(ports, "stub_x stub_y"))
    gates, stubs = gates[usable], columns(ports[usable], "stub_x stub_y")
    owner = gates["pad"]
    away = design.centres(owner) - design.centres(design.inner_ring).mean(axis=0)
    is_inner = np.isin(owner, design.inner_ring)
    facing = (away * columns(gates, "dx dy")).sum(axis=1) * np.where(is_inner, 1, -1)
    off_core = np.zeros(len(gates))
    if design.core is not None:
        off_core[is_inner] = shapely.distance(design.core, shapely.points(stubs[is_inner]))
    order = np.lexsort([-facing, -np.rint(off_core), gates["price"], owner])
    first, last = (np.searchsorted(owner[order], pads, side) for side in ("left", "right"))
    gates = gates[order]
    return [gates[start:end] for start, end in zip(first.tolist(), last.tolist())]


def straight_entries(design: LayerDesign, space: Space, tracks: Tracks, is_open: Mask, gates: Records) -> Entries:
    """An entry for each track that runs cleanly through one of `gates`."""
    ranges = np.array(track_ranges(gates)).reshape(-1, 4)
    parts = []
    for axis in range(2):
        own = np.flatnonzero(ranges[:, 0] == axis)
        first = np.searchsorted(tracks.at[axis], ranges[own, 1], "left")
        counts = np.searchsorted(tracks.at[axis], ranges[own, 2], "right") - first
        gate = np.repeat(own, counts)
        track = np.arange(len(gate)) + np.repeat(first - np.cumsum(counts) + counts, counts)
        heading = columns(gates[gate], "dx dy")
        # A slanted edge lies behind its gate's level, and there may be open points in between.
        port = access_points_at(
            space, gates[gate], tracks.at[axis][track] * (heading[:, 0] - heading[:, 1]), design.widest
        )[0]
        edge = port["end_x" if axis else "end_y"] + port["buried"] * heading[:, 1 - axis]
        point, found = first_open(tracks, is_open, axis, track, edge, heading[:, 1 - axis], _steps(design))
        x, y = tracks.at[0][point[:, 0]], tracks.at[1][point[:, 1]]
        offsets, ends = y * heading[:, 0] - x * heading[:, 1], x * heading[:, 0] + y * heading[:, 1]
        ports, clean = access_points_at(space, gates[gate], offsets, design.widest, ends)
        jogs = np.full((len(gate), 2, 2), np.nan)
        parts.append(Entries(gates["pad"][gate], point, heading, ports, jogs)[found & clean])
    return Entries.joined(parts)


def _steps(design: LayerDesign) -> int:
    """How far an entry may run: also across the whole clearance of a device."""
    apron = max((design.clearance_from(blocks) for blocks in design.blocks if blocks.is_device), default=0)
    return _FARTHEST_STEP + 2 * apron // design.pitch(design.widest)


def first_open(
    tracks: Tracks, is_open: Mask, axis: int, track: Ints, start: Floats, sense: Floats, steps: int = _FARTHEST_STEP
) -> tuple[Ints, Mask]:
    """The first open point beyond `start` on each track, as (column, row), and whether there is one."""
    stations, forward = tracks.at[1 - axis], sense.astype(int)
    first = np.searchsorted(stations, start) - (forward < 0)
    ahead = np.clip(first[:, None] + forward[:, None] * np.arange(steps), 0, len(stations) - 1)
    free = is_open[ahead, track[:, None]] if axis == 0 else is_open[track[:, None], ahead]
    free &= (stations[ahead] - start[:, None]) * sense[:, None] > 0
    station = ahead[np.arange(len(track)), free.argmax(axis=1)]
    live = tracks.live[axis][(start >= tracks.centre[1 - axis]).astype(int), track]
    return np.column_stack([track, station] if axis == 0 else [station, track]), free.any(axis=1) & live
