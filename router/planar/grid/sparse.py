"""The sparse grid, which is enough for a roomy ring: one track through each pad, and some between the rings."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from router.access.preferences import cheapest_edges
from router.model.arrays import Records
from router.model.design import LayerDesign
from router.planar.grid.placer import TrackPlacer
from router.planar.grid.tracks import SideTracks, TrackRange, Tracks, track_ranges

# The tracks between the rings, on each side of the die. Fanning out takes an eighth of a track for each net; there are
# twice as many, and twice that again where blocks spoil some.
_TRACKS_PER_NET = 0.25
_TRACKS_PER_NET_AMONG_BLOCKS = 0.5
_SPARE_TRACKS = 12


class _Pin(NamedTuple):
    """A pad's best range of tracks, and the coordinate in it that is nearest to its partner."""

    track_range: TrackRange
    preferred: float


class _Box(NamedTuple):
    west: float
    east: float
    south: float
    north: float


def sparse_tracks(design: LayerDesign, access_edges: Mapping[int, Records]) -> Tracks:
    """Place the tracks. `access_edges` has those of each terminal pad, best first."""
    placer = TrackPlacer(design)
    _claim_for_pins(placer, _preferred_tracks(design, access_edges))

    inner = design.centres(design.inner_ring)
    outer = design.centres(design.outer_ring)
    ring_distances = np.maximum(inner.min(axis=0) - outer.min(axis=0), outer.max(axis=0) - inner.max(axis=0))
    has_blocks = any(blocks.shapes for blocks in design.obstacles)
    tracks_per_net = _TRACKS_PER_NET_AMONG_BLOCKS if has_blocks else _TRACKS_PER_NET
    track_count = tracks_per_net * len(design.connections) + _SPARE_TRACKS
    (xs, column_exists), (ys, row_exists) = (
        axis_tracks.fill(step=int(max(distance / track_count, 0)))
        for axis_tracks, distance in zip(placer.axes, ring_distances)
    )

    # Most points would lie in the frame's corners, which few wires reach. So only one track in every `stride` goes on
    # into the corners, and the others become side tracks.
    stride = max(int(track_count / (2 * _wires_past_a_corner(design) + _SPARE_TRACKS)), 1)
    side = []
    abreast = []
    for axis_tracks, coordinates, exists, centres in zip(placer.axes, (xs, ys), (column_exists, row_exists), inner.T):
        is_abreast = (centres.min() - placer.pitch <= coordinates) & (coordinates <= centres.max() + placer.pitch)
        is_spare = ~is_abreast & exists.all(axis=0) & ~np.isin(coordinates, axis_tracks.claimed())
        is_side_track = is_spare & (np.arange(len(coordinates)) % stride > 0)
        exists &= ~is_side_track
        side.append(is_side_track)
        abreast.append(is_abreast)
    side_tracks = SideTracks((side[0], side[1]), (abreast[0], abreast[1]))
    return Tracks((xs, ys), (column_exists, row_exists), placer.centre, side_tracks)


def _preferred_tracks(design: LayerDesign, access_edges: Mapping[int, Records]) -> list[_Pin]:
    """The start of each connection aims at the centre of its end, and the end then aims at the start's track."""
    pins = []
    for connection in design.connections:
        target = list(design.pads[connection.pads[1]].centre)
        for pad in connection.pads:
            [best] = track_ranges(access_edges[pad][:1])
            preferred = min(max(target[best.axis], best.low), best.high)
            pins.append(_Pin(best, preferred))
            target = list(design.pads[pad].centre)
            target[best.axis] = preferred
    return pins


def _claim_for_pins(placer: TrackPlacer, pins: list[_Pin]) -> None:
    """Give each pin its preferred track, or else any in its range. Pins with least play choose first."""

    def urgency(pin: _Pin) -> tuple[float, ...]:
        track_range = pin.track_range
        half = track_range.half(placer.centre)
        return track_range.play, track_range.axis, track_range.low, track_range.high, pin.preferred, half

    for track_range, preferred in sorted(pins, key=urgency):
        # A narrow pin's play is left to tightening, which spends what it gains there on losing bends.
        is_narrow = track_range.play < placer.pitch
        if is_narrow or not placer.claim_for_pin(track_range._replace(low=preferred, high=preferred)):
            placer.claim_for_pin(track_range)


def _wires_past_a_corner(design: LayerDesign) -> int:
    """The most wires that must run along one side of the die and past one end of it."""
    starts = design.centres(connection.start for connection in design.connections)
    ends = design.centres(connection.pads[1] for connection in design.connections)
    low = starts.min(axis=0)
    high = starts.max(axis=0)
    # The die becomes a square round the origin, whose diagonals part its four sides.
    scaled = (starts - (low + high) / 2) / np.maximum(high - low, 1)
    most = 0
    for axis in range(2):
        along = scaled[:, axis]
        across = scaled[:, 1 - axis]
        is_on_these_sides = np.abs(across) >= np.abs(along)
        for is_on_side in (is_on_these_sides & (across < 0), is_on_these_sides & (across > 0)):
            for ends_past_corner in (ends[:, axis] < low[axis], ends[:, axis] > high[axis]):
                most = max(most, int(np.count_nonzero(is_on_side & ends_past_corner)))
    return most


def least_grid_length(design: LayerDesign, access_edges: Mapping[int, Records]) -> float:
    """A lower bound for any grid: the length between the cheapest access edges along the axes, with no obstacles."""

    def boxes_of(pad: int) -> list[_Box]:
        return [_box_of(track_range) for track_range in track_ranges(cheapest_edges(access_edges[pad]))]

    def least_length(start: int, end: int) -> float:
        return min(_distance_along_axes(box, other_box) for box, other_box in product(boxes_of(start), boxes_of(end)))

    return sum(least_length(*connection.pads) for connection in design.connections)


def _box_of(track_range: TrackRange) -> _Box:
    """The stretch of the pad's edge that the range stands for."""
    axis, low, high, position = track_range
    return _Box(low, high, position, position) if axis == 0 else _Box(position, position, low, high)


def _distance_along_axes(box: _Box, other_box: _Box) -> float:
    dx = max(box.west - other_box.east, other_box.west - box.east, 0)
    dy = max(box.south - other_box.north, other_box.south - box.north, 0)
    return dx + dy
