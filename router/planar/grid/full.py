"""The full grid: tracks through pins and channels, a pitch apart where wires crowd, and ever fewer in the open."""

from collections.abc import Sequence

import numpy as np
import shapely

from router.access.preferences import cheapest_edges
from router.design.topology.ring_jobs import has_several_pad_rows
from router.geometry.space import Space
from router.model.arrays import Floats, Mask, Points, Records
from router.model.design import LayerDesign
from router.planar.grid.channels import Channel, find_channels
from router.planar.grid.placer import TrackPlacer
from router.planar.grid.tracks import TrackRange, Tracks, track_ranges

# In pitches: a channel with more play than this gets enough tracks from the even filling.
_NARROW_CHANNEL = 4
# By the time that so many channels have their tracks, those have left no room for others.
_MOST_CHANNELS = 5000
# In pitches: an access edge with this much play is sure to get a track from the even filling.
_WIDE_PIN = 2
# Pins claim their tracks in the order of their play, which is compared in so many steps to a pitch. Those that are
# alike then claim in the order of their coordinates, so that each can keep in step with the last.
_PLAY_STEPS = 16
# The step between tracks is at most the grid's span over this. So small a grid costs next to nothing.
_LEAST_TRACKS = 200
# With a free pairing of more nets than this, wires leave on all four sides, so only a quarter of them pass one place.
_FEW_NETS = 32
# In pitches: what is added to the dense band round a pad, and to the clearance in which an obstacle keeps all tracks.
_SPARE_AT_PADS = 3
_SPARE_AT_OBSTACLES = 2
# Away from the dense bands, the step between tracks grows by at most this share of the distance.
_MOST_GROWTH = 0.25


def full_tracks(design: LayerDesign, space: Space, access_edges: Sequence[Records], tight_places: Points) -> Tracks:
    """Place the tracks. `access_edges` has each pad's, best first. `tight_places` are the middles of bottlenecks."""
    placer = TrackPlacer(design)
    bottlenecks, other_channels = _channels_to_serve(design, space, tight_places)
    pins = [track_ranges(cheapest_edges(edges)) for edges in access_edges if len(edges)]
    # Channels at a bottleneck go before the pins, which can make do with a jog.
    for channel in bottlenecks:
        placer.claim_for_channel(channel)
    _claim_for_pins(placer, pins)
    for channel in other_channels:
        placer.claim_for_channel(channel)

    is_untwisted = design.pairing == "free" and len(design.connections) > _FEW_NETS
    wire_count = len(design.connections) / (4 if is_untwisted else 1)
    growth = min(2 / wire_count, _MOST_GROWTH)
    thinned = []
    for axis, axis_tracks in enumerate(placer.axes):
        dense = _dense_ranges(design, axis, wire_count, bottlenecks)
        kept = _kept_ranges(design, axis, pins, axis_tracks.claimed())
        coordinates, exists = axis_tracks.fill()
        thinned.append(_thin_out(coordinates, exists, dense, kept, placer.pitch, growth))
    (xs, column_exists), (ys, row_exists) = thinned
    return Tracks((xs, ys), (column_exists, row_exists), placer.centre)


def _channels_to_serve(design: LayerDesign, space: Space, tight_places: Points) -> tuple[list[Channel], list[Channel]]:
    """The channels at the tight places, and all narrow channels that wires may use. Both have the narrowest first."""
    pitch = design.pitch(design.widest)
    has_bottlenecks = len(tight_places) > 0
    # A bottleneck may be as wide as all wires together.
    most_play = (len(design.connections) if has_bottlenecks else _NARROW_CHANNEL) * pitch
    channels = find_channels(space, design.rules.half_width(design.widest), most_play)
    channels.sort(key=lambda channel: channel.play)
    bottlenecks = [channel for channel in channels if has_bottlenecks and channel.distance_to(tight_places) < pitch]
    narrow = [channel for channel in channels if channel.play <= _NARROW_CHANNEL * pitch]
    if design.core is not None and not has_several_pad_rows(design):
        # No wire passes between the pads of a plain ring.
        narrow = [channel for channel in narrow if not channel.is_between_pads]
    return bottlenecks, narrow[:_MOST_CHANNELS]


def _claim_for_pins(placer: TrackPlacer, pins: Sequence[Sequence[TrackRange]]) -> None:
    """Give each pin a track through the first of its ranges that has room. Pins with least play choose first."""

    def urgency(ranges: Sequence[TrackRange]) -> tuple[float, TrackRange]:
        best = ranges[0]
        return best.play // (placer.pitch / _PLAY_STEPS), best

    for ranges in sorted(pins, key=urgency):
        for track_range in ranges:
            if track_range.play >= _WIDE_PIN * placer.pitch or placer.claim_for_pin(track_range):
                break


def _dense_ranges(design: LayerDesign, axis: int, wire_count: float, bottlenecks: Sequence[Channel]) -> Floats:
    """Rows (low, high) in which wires may run side by side, so that they need a track at every pitch."""
    start_bounds = shapely.bounds([design.pads[connection.start].shape for connection in design.connections])
    # An array is crossed all over. Round a core, wires crowd only at the sides of the pads.
    ranges = start_bounds[:, axis::2]
    if design.core is not None:
        ranges = _as_ranges(ranges)
    # Half a turn round the die takes half of the wires past one place.
    margin = (wire_count / 2 + _SPARE_AT_PADS) * design.pitch(design.widest)
    # A bundle needs a track for each wire through a bottleneck, and as many across to gather before it.
    at_bottlenecks = []
    for channel in bottlenecks:
        if channel.axis == axis:
            at_bottlenecks.append((channel.low, channel.high))
        else:
            at_bottlenecks.append(
                (channel.start - channel.high + channel.low, channel.end + channel.high - channel.low)
            )
    return np.vstack([ranges + np.array([-margin, margin]), np.reshape(at_bottlenecks, (-1, 2))])


def _kept_ranges(design: LayerDesign, axis: int, pins: Sequence[Sequence[TrackRange]], claimed: list[int]) -> Floats:
    """Rows (low, high) in which no track is dropped: beside obstacles, at the ends of pins, and where claimed."""
    pitch = design.pitch(design.widest)
    shapes = [design.pads[pad].shape for pad in design.terminal_pads]
    clearance = design.spacing
    for blocks in design.obstacles:
        shapes += blocks.shapes
        clearance = max(clearance, design.clearance_from(blocks))
    reach = clearance + _SPARE_AT_OBSTACLES * pitch
    sides = shapely.bounds(shapes)[:, axis::2, None]
    beside_obstacles = (sides + np.array([(-reach, 0), (0, reach)])).reshape(-1, 2)

    pin_ends = list[float]()
    for ranges in pins:
        for track_range in ranges:
            if track_range.axis == axis:
                pin_ends += track_range.low, track_range.high
    at_pins = _as_ranges(np.array(pin_ends)) + np.array([-pitch, pitch])
    return np.vstack([beside_obstacles, at_pins, _as_ranges(np.array(claimed))])


def _as_ranges(coordinates: Floats) -> Floats:
    """A row (low, high) of no extent for each coordinate."""
    return np.repeat(coordinates.reshape(-1, 1), 2, axis=1)


def _thin_out(
    coordinates: Floats, exists: Mask, dense: Floats, kept: Floats, pitch: int, growth: float
) -> tuple[Floats, Mask]:
    """Drop tracks outside the ranges `dense` and `kept`, and return the rest with their mask. Changes `exists`.

    The step between tracks is a pitch, plus `growth` times the distance to the nearest dense range.
    """
    if not len(coordinates):
        return coordinates, exists
    steps = np.minimum(pitch + growth * _distances_to(dense, coordinates), np.ptp(coordinates) / _LEAST_TRACKS)
    is_needed = (steps <= pitch) | (_distances_to(kept, coordinates) == 0)
    # The axis is cut into cells that are a step long, and each half keeps its first track in each cell.
    cells = np.floor(np.cumsum(np.diff(coordinates, prepend=coordinates[0]) / np.maximum(steps, 1)))
    for in_half in exists:
        is_first_in_cell = np.diff(cells[in_half], prepend=-1) > 0
        in_half[in_half] = is_needed[in_half] | is_first_in_cell
    remains = exists.any(axis=0)
    return coordinates[remains], exists[:, remains]


def _distances_to(ranges: Floats, coordinates: Floats) -> Floats:
    """For each coordinate, the distance to the nearest of these rows (low, high), which may overlap."""
    lows, highs = ranges[np.argsort(ranges[:, 0])].T
    next_range = np.searchsorted(lows, coordinates, "right")
    behind = coordinates - np.append(-np.inf, np.maximum.accumulate(highs))[next_range]
    ahead = np.append(lows, np.inf)[next_range] - coordinates
    return np.maximum(np.minimum(behind, ahead), 0)
