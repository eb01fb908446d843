"""The ways onto the grid for *stranded* pads, which no track meets: each escapes by a jog onto a track nearby.

The escapes are chosen before the grid is made, and are obstacles to it, so that nothing else takes their room.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from router.access.points import ACCESS_POINT, access_points_at, escape_from
from router.geometry.outline import exposed_outline, is_clean
from router.geometry.space import Space
from router.kernels.compiled import Record, columns, records
from router.model.arrays import Mask, Records
from router.model.design import LayerDesign
from router.model.wire import Escape, WireEnd
from router.planar.grid.access import Entries, first_open_points
from router.planar.grid.tracks import TrackRange, Tracks, track_ranges

# In pitches: a row of pins that jog in turn needs one for each pin, and these few more, up to this limit.
_SPARE_RESERVATION = 2
_LONGEST_RESERVATION = 40
# In pitches: how far a track must be clear beyond the jog onto it.
_CLEAR_AHEAD = 2
# In pitches: the stubs of other pads are in the way if they come this near to where a jog may be. That place reaches
# this much farther than a reservation, for the jog's own stub and bends.
_NEAR_A_JOG = 2
_JOG_LENGTH = 5
# The shortest few stubs mostly serve, so they are tested before the rest.
_LIKELY_STUBS = 4


class _TrackBeside(NamedTuple):
    """A track outside a range: its `distance` from the range, the `nearest` end of the range, and its coordinate."""

    distance: float
    nearest: float
    track: float


def reserve_jogs(
    design: LayerDesign, space: Space, tracks: Tracks, stranded: Mapping[int, Records], served: Entries
) -> dict[int, Escape]:
    """Find an escape for each stranded pad that has room for one. The escapes stay in `space`.

    Args:
        stranded: The access edges of each such pad. None is empty.
        served: The straight entries of the other pads, which the jogs must not block.
    """
    pitch = design.pitch(design.widest)
    slot_of = _slots(design)
    longest = min(len(stranded) + _SPARE_RESERVATION, _LONGEST_RESERVATION) * pitch
    stubs = {pad: _middle_stub(design, space, edges[0]) for pad, edges in stranded.items()}
    stubs |= _stubs_in_the_way(design, tracks, stranded, served, longest)

    def reserve(pad: int, escape: Escape, length: float) -> None:
        space.put(slot_of[pad], exposed_outline(space, _extended(escape, length)))

    def find_clean_jog(pad: int, length: float) -> Escape | None:
        for escape in _possible_jogs(design, space, slot_of[pad], tracks, stranded[pad], length):
            with_run = _extended(escape, min(length, _CLEAR_AHEAD * pitch))
            if is_clean(space, with_run, space.query(slot_of[pad], escape.pads)):
                return escape
        return None

    escapes = dict[int, Escape]()
    # Each pad reserves a run straight ahead. Long runs make a row of pins jog in turn, like stairs. The retry with
    # short runs suits scattered pads, whose long runs would block each other.
    # Reached by test_a_die_at_a_slant.
    for length in (longest, pitch):
        if len(escapes) == len(stranded):
            break
        for pad, escape in (stubs | escapes).items():
            reserve(pad, escape, length)
        # A pad that jogs away gives up its run, which may make room for its neighbour's jog.
        has_progressed = True
        while has_progressed:
            has_progressed = False
            for pad in stranded:
                if pad not in escapes and (jog := find_clean_jog(pad, length)):
                    escapes[pad] = jog
                    reserve(pad, jog, length)
                    has_progressed = True

    for pad in stubs:
        space.remove(slot_of[pad])
    for pad, escape in escapes.items():
        space.put(slot_of[pad], exposed_outline(space, escape))
    return escapes


def jog_entries(
    design: LayerDesign, space: Space, tracks: Tracks, is_open: Mask, escapes: Mapping[int, Escape]
) -> list[Entries]:
    """Continue the reserved escapes to the grid, and then remove them from `space`."""
    slot_of = _slots(design)
    entries = [_continue_to_grid(space, tracks, is_open, slot_of[pad], escape) for pad, escape in escapes.items()]
    for pad in escapes:
        space.remove(slot_of[pad])
    return entries


def _slots(design: LayerDesign) -> dict[int, int]:
    """The slot in the space that holds each terminal pad's escape."""
    return {pad: slot for slot, pad in enumerate(design.terminal_pads)}


def _middle_stub(design: LayerDesign, space: Space, edge: Record) -> Escape:
    """The part that is clear of its pad, of the stub in the middle of an access edge."""
    access_points, _ = access_points_at(
        space, np.repeat(edge, 1), np.array([(edge.low + edge.high) / 2]), design.widest
    )
    [tip] = columns(access_points, "stub_x stub_y")
    points = tip - np.outer([design.spacing, 0], (edge.dx, edge.dy))
    return Escape(int(edge.pad), design.widest, points, WireEnd())


def _stubs_in_the_way(
    design: LayerDesign, tracks: Tracks, stranded: Mapping[int, Records], served: Entries, length: float
) -> dict[int, Escape]:
    """The served pads' cheapest stubs that, if they were `length` longer, would come near to where jogs may be."""
    pitch = design.pitch(design.widest)
    areas = []
    for edges in stranded.values():
        senses = (edges["dx"] + edges["dy"]).tolist()
        for sense, track_range in zip(senses, track_ranges(edges)):
            areas.append(_jog_area(tracks, track_range, sense * (length + _JOG_LENGTH * pitch)))

    by_cost = served[np.lexsort([served.costs, served.pad])]
    _, first_of_pad = np.unique(by_cost.pad, return_index=True)
    best = by_cost[first_of_pad]
    runs = shapely.linestrings(np.stack([best.buried_ends, best.tips + best.heading * length], axis=1))
    boxes = shapely.box(*np.reshape(areas, (-1, 4)).T)
    _, near_runs = shapely.STRtree(runs).query(boxes, "dwithin", _NEAR_A_JOG * pitch)
    near = best[np.unique(near_runs)]
    return {
        pad: escape_from(access_point, pad, design.widest)
        for pad, access_point in zip(near.pad.tolist(), near.access_point.tolist())
    }


def _jog_area(tracks: Tracks, track_range: TrackRange, run: float) -> tuple[float, float, float, float]:
    """Two opposite corners of the box from an access edge to the tracks beside it, and this signed `run` ahead."""
    across = [track_range.low, track_range.high, *(beside.track for beside in _tracks_beside(tracks, track_range))]
    start = track_range.position
    if track_range.axis == 0:
        return min(across), start, max(across), start + run
    return start, min(across), start + run, max(across)


def _tracks_beside(tracks: Tracks, track_range: TrackRange) -> list[_TrackBeside]:
    """The nearest track on each side of the range, the nearer one first."""
    axis, low, high, _ = track_range
    coordinates = tracks.coordinates[axis][tracks.exists[axis][track_range.half(tracks.centre)]]
    below = [_TrackBeside(low - track, low, track) for track in coordinates[coordinates < low][-1:].tolist()]
    above = [_TrackBeside(track - high, high, track) for track in coordinates[coordinates > high][:1].tolist()]
    return sorted(below + above)


def _possible_jogs(
    design: LayerDesign, space: Space, slot: int, tracks: Tracks, edges: Records, longest: float
) -> Iterator[Escape]:
    """Escapes from these access edges to the tracks beside them, shortest stubs first. Only the stubs are tested."""
    half_width = design.rules.half_width(design.widest)
    pitch = design.pitch(design.widest)
    # After its second bend, an escape goes on just far enough to have its corner.
    onward = half_width + design.rules.snap
    edge_fields = edges[["dx", "dy", "level", "pad"]].tolist()
    for row, track_range in enumerate(track_ranges(edges)):
        dx, dy, level, pad = edge_fields[row]
        stub_ends = level + design.spacing + half_width + np.arange(0, longest + pitch, pitch / 2)
        batches = stub_ends[:_LIKELY_STUBS], stub_ends[_LIKELY_STUBS:]
        for beside, batch in product(_tracks_beside(tracks, track_range), batches):
            offsets = np.full(len(batch), beside.nearest * (dx - dy))
            same_edge = edges[[row] * len(batch)]
            access_points, are_clean = access_points_at(space, same_edge, offsets, design.widest, batch, slot)
            for access_point in access_points[are_clean].tolist():
                _, _, tip_x, tip_y, *_ = access_point
                x, y = (beside.track, tip_y) if track_range.axis == 0 else (tip_x, beside.track)
                yield escape_from(access_point, pad, design.widest, [(x, y), (x + dx * onward, y + dy * onward)])


def _extended(escape: Escape, length: float) -> Escape:
    """The escape with its last run, which is along an axis, this much longer."""
    points = escape.points.copy()
    points[-1] += np.sign(points[-1] - points[-2]) * length
    return Escape(escape.pad, escape.width, points, escape.end)


def _continue_to_grid(space: Space, tracks: Tracks, is_open: Mask, slot: int, escape: Escape) -> Entries:
    """The one entry that continues an escape to the next open point; or none, if that is not clean."""
    start, first_bend, second_bend, tip = escape.points
    heading = np.sign(tip - second_bend)
    axis = 1 if heading[1] == 0 else 0
    track_indices = np.searchsorted(tracks.coordinates[axis], tip[[axis]])
    points, has_point = first_open_points(tracks, is_open, axis, track_indices, tip[[1 - axis]], heading[[1 - axis]])
    [(column, row)] = points
    xs, ys = tracks.coordinates
    continued = replace(escape, points=np.array([start, first_bend, second_bend, (xs[column], ys[row])]))
    is_usable = has_point[0] and is_clean(space, continued, space.query(slot, escape.pads))

    start_x, start_y = start
    access_point = records(ACCESS_POINT, [start_x], start_y, xs[column], ys[row], escape.end.buried, escape.end.hidden)
    entry = Entries(np.array([escape.pad]), points, heading[None], access_point, np.array([(first_bend, second_bend)]))
    return entry[np.array([is_usable], bool)]
