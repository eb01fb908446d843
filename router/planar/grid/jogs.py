"""The ways onto the grid for pads that no track meets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import shapely

from router.access.points import ACCESS_POINT, access_points_at, escape_from
from router.geometry.outline import exposed_outline, is_clean
from router.geometry.space import Space
from router.kernels.compiled import Record, columns, records
from router.model.arrays import Mask, Records
from router.model.design import LayerDesign
from router.model.wire import Escape, WireEnd
from router.planar.grid.access import Entries, first_open
from router.planar.grid.tracks import TrackRange, Tracks, track_ranges


def reserve_jogs(
    design: LayerDesign, space: Space, tracks: Tracks, gates: Mapping[int, Records], served: Entries
) -> dict[int, Escape]:
    """Lead each pad that no track meets, by a jog, onto a track nearby.

    `gates` holds those pads' gates. The leads stay in `space`.
    """
    pitch, leads = design.pitch(design.widest), dict[int, Escape]()
    slot = {pad: number for number, pad in enumerate(design.terminal_pads)}
    stubs = {pad: _stub(design, space, own[0]) for pad, own in gates.items() if len(own)}
    longest = min(len(gates) + 2, 40) * pitch
    stubs |= _stubs_in_the_way(design, tracks, gates, served, longest)
    # Long reservations make a row of pins jog in turn, like stairs; short ones suit scattered pads.
    for length in (longest, pitch):
        if len(leads) == len(gates):
            break
        for pad, stub in (stubs | leads).items():
            space.put(slot[pad], exposed_outline(space, _extended(stub, length)))
        progress = True
        while progress:
            progress = False
            for pad in [pad for pad in gates if pad in stubs and pad not in leads]:
                for lead in _jogs(design, space, slot[pad], tracks, gates[pad], length):
                    if is_clean(space, _extended(lead, min(length, 2 * pitch)), space.query(slot[pad], lead.pads)):
                        leads[pad], progress = lead, True
                        space.put(slot[pad], exposed_outline(space, _extended(lead, length)))
                        break
    for pad in stubs:
        space.remove(slot[pad])
    for pad, lead in leads.items():
        space.put(slot[pad], exposed_outline(space, lead))
    return leads


def _stubs_in_the_way(
    design: LayerDesign, tracks: Tracks, gates: Mapping[int, Records], served: Entries, length: float
) -> dict[int, Escape]:
    """The served pads' shortest stubs that, with `length` more, come near to where these gates may jog."""
    pitch, boxes = design.pitch(design.widest), []
    for gate, own in (pair for some in gates.values() for pair in zip(some.tolist(), track_ranges(some))):
        across = [own.low, own.high, *(track for _, _, track in _tracks_beside(tracks, own))]
        along = own.level, own.level + (gate[0] + gate[1]) * (length + 5 * pitch)
        (west, east), (south, north) = (along, (min(across), max(across)))[:: 2 * own.axis - 1]
        boxes.append((west, south, east, north))
    shortest = served[np.lexsort([served.length, served.pad])]
    shortest = shortest[np.unique(shortest.pad, return_index=True)[1]]
    tips = columns(shortest.port, "stub_x stub_y") + shortest.heading * length
    lines = shapely.linestrings(np.stack([columns(shortest.port, "end_x end_y"), tips], axis=1))
    _, found = shapely.STRtree(lines).query(shapely.box(*np.reshape(boxes, (-1, 4)).T), "dwithin", 2 * pitch)
    near = shortest[np.unique(found)]
    return {pad: escape_from(port, pad, design.widest) for pad, port in zip(near.pad.tolist(), near.port.tolist())}


def jog_entries(
    design: LayerDesign, space: Space, tracks: Tracks, is_open: Mask, leads: Mapping[int, Escape]
) -> list[Entries]:
    """The leads then leave `space`."""
    slot = {pad: number for number, pad in enumerate(design.terminal_pads)}
    entries = [_continued(space, tracks, is_open, slot[pad], lead) for pad, lead in leads.items()]
    for pad in leads:
        space.remove(slot[pad])
    return entries


def _continued(space: Space, tracks: Tracks, is_open: Mask, slot: int, lead: Escape) -> Entries:
    """The entry that continues a lead to the grid, if that is clean."""
    heading = np.sign(lead.points[-1:] - lead.points[-2:-1])
    axis = int(heading[0, 1] == 0)
    track = np.searchsorted(tracks.at[axis], lead.points[-1:, axis])
    point, found = first_open(tracks, is_open, axis, track, lead.points[-1:, 1 - axis], heading[:, 1 - axis])
    end = [tracks.at[0][point[0, 0]], tracks.at[1][point[0, 1]]]
    onward = replace(lead, points=np.vstack([lead.points[:-1], end]))
    found = found & (found[0] and is_clean(space, onward, space.query(slot, lead.pads)))
    port = records(ACCESS_POINT, [lead.points[0, 0]], lead.points[0, 1], *end, *lead.end[:2])
    return Entries(np.array([lead.pad]), point, heading, port, lead.points[None, 1:3])[found]


def _stub(design: LayerDesign, space: Space, gate: Record) -> Escape:
    """The part of a stub that is clear of its pad."""
    port = access_points_at(space, np.repeat(gate, 1), np.array([(gate.low + gate.high) / 2]), design.widest)[0][0]
    points = (port.stub_x, port.stub_y) - np.outer([design.spacing, 0], (gate.dx, gate.dy))
    return Escape(int(gate.pad), design.widest, points, WireEnd())


def _extended(wire: Escape, length: float) -> Escape:
    points = wire.points.copy()
    points[-1] += np.sign(points[-1] - points[-2]) * length
    return Escape(wire.pad, wire.width, points, wire.end)


def _jogs(
    design: LayerDesign, space: Space, slot: int, tracks: Tracks, gates: Records, longest: float
) -> Iterator[Escape]:
    """Leads from the gates to the nearest track on either side, shortest stubs first."""
    half, pitch = design.rules.half_width(design.widest), design.pitch(design.widest)
    for row, ((dx, dy, _, _, level, pad, *_), own) in enumerate(zip(gates.tolist(), track_ranges(gates))):
        every, onward = (
            level + design.spacing + half + np.arange(0, longest + pitch, pitch / 2),
            half + design.rules.snap,
        )
        # The first few mostly serve.
        for (_, start, track), runs in product(_tracks_beside(tracks, own), (every[:4], every[4:])):
            offsets = np.full(len(runs), start * (dx - dy))
            ports, clean = access_points_at(space, gates[[row] * len(runs)], offsets, design.widest, runs, slot)
            for port in ports[clean].tolist():
                x, y = (port[2], track) if own.axis else (track, port[3])
                yield escape_from(port, pad, design.widest, [(x, y), (x + dx * onward, y + dy * onward)])


def _tracks_beside(tracks: Tracks, own: TrackRange) -> list[tuple[float, float, float]]:
    """For the nearest track on either side of a gate, nearer first: how far it is, the gate's end, and the track."""
    live = tracks.at[own.axis][tracks.live[own.axis][int(own.level >= tracks.centre[1 - own.axis])]]
    below = [(own.low - track, own.low, track) for track in live[live < own.low][-1:].tolist()]
    return sorted(below + [(track - own.high, own.high, track) for track in live[live > own.high][:1].tolist()])
