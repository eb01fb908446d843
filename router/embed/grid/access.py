"""The ways from each pad onto the grid.

An entry runs along a track to the first open point. All the way it is inside its own pad's
clearance, where nothing else may run, so entries conflict only by sharing that point.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.embed.grid.tracks import Tracks, track_range
from router.geometry.entries import PORT, lead_from, ports_at
from router.geometry.gates import gates_of, is_square
from router.geometry.outline import exposed_outline, is_clean
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import Record, columns, records
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import Design
from router.model.wire import End, Lead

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

    def __add__(self, other: "Entries") -> "Entries":
        return Entries(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))

    @property
    def on_edge(self) -> Floats:
        points: Points = columns(self.port, "end_x end_y") + self.heading * self.port["buried"][:, None]
        return points

    @property
    def length(self) -> Floats:
        lengths: Floats = np.abs(columns(self.port, "stub_x stub_y") - self.on_edge).sum(axis=1)
        return lengths


def usable_gates(design: Design, space: Space, pads: Sequence[int]) -> list[Records]:
    """Each pad's clean gates along an axis; those that face the other ring come first."""
    gates = np.concatenate([gates_of(design, pad, design.widest) for pad in pads])
    gates = gates[is_square(gates)]
    usable = np.zeros(len(gates), np.bool_)
    for offsets in (gates["low"], gates["high"], (gates["low"] + gates["high"]) / 2):
        ports, clean = ports_at(space, gates, offsets, design.widest)
        usable |= clean & in_the_open(design, columns(ports, "stub_x stub_y"))
    gates, stubs = gates[usable], columns(ports[usable], "stub_x stub_y")
    owner = gates["pad"]
    away = design.centres(owner) - design.centres(design.inner_ring).mean(axis=0)
    is_inner = np.isin(owner, design.inner_ring)
    facing = (away * columns(gates, "dx dy")).sum(axis=1) * np.where(is_inner, 1, -1)
    off_core = np.zeros(len(gates))
    if design.core is not None:
        off_core[is_inner] = shapely.distance(design.core, shapely.points(stubs[is_inner]))
    order = np.lexsort([-facing, -np.rint(off_core), owner])
    first, last = (np.searchsorted(owner[order], pads, side) for side in ("left", "right"))
    return [gates[order[start:end]] for start, end in zip(first, last)]


def straight_entries(design: Design, space: Space, tracks: Tracks, is_open: Mask, gates: Records) -> Entries:
    """An entry for each track that runs cleanly through one of `gates`."""
    ranges = np.array([track_range(gate) for gate in gates]).reshape(-1, 4)
    parts = []
    for axis in range(2):
        own = np.flatnonzero(ranges[:, 0] == axis)
        first = np.searchsorted(tracks.at[axis], ranges[own, 1], "left")
        counts = np.searchsorted(tracks.at[axis], ranges[own, 2], "right") - first
        gate = np.repeat(own, counts)
        track = np.arange(len(gate)) + np.repeat(first - np.cumsum(counts) + counts, counts)
        heading = columns(gates[gate], "dx dy")
        # A slanted edge lies behind its gate's level, and there may be open points in between.
        port = ports_at(space, gates[gate], tracks.at[axis][track] * (heading[:, 0] - heading[:, 1]), design.widest)[0]
        edge = port["end_x" if axis else "end_y"] + port["buried"] * heading[:, 1 - axis]
        point, found = _first_open(tracks, is_open, axis, track, edge, heading[:, 1 - axis], _steps(design))
        x, y = tracks.at[0][point[:, 0]], tracks.at[1][point[:, 1]]
        offsets, ends = y * heading[:, 0] - x * heading[:, 1], x * heading[:, 0] + y * heading[:, 1]
        ports, clean = ports_at(space, gates[gate], offsets, design.widest, ends)
        jogs = np.full((len(gate), 2, 2), np.nan)
        parts.append(Entries(gates["pad"][gate], point, heading, ports, jogs)[found & clean])
    return parts[0] + parts[1]


def _steps(design: Design) -> int:
    """How far an entry may run: also across the whole clearance of a device."""
    apron = max((design.margin(blocks) for blocks in design.blocks if blocks.is_device), default=0)
    return _FARTHEST_STEP + 2 * apron // design.pitch(design.widest)


def _first_open(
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


def reserve_jogs(
    design: Design, space: Space, tracks: Tracks, gates: Mapping[int, Records], served: Entries
) -> dict[int, Lead]:
    """Lead each pad that no track meets, by a jog, onto a track nearby.

    `gates` holds those pads' gates. The leads stay in `space`.
    """
    pitch, leads = design.pitch(design.widest), dict[int, Lead]()
    slot = {pad: number for number, pad in enumerate(design.terminals)}
    stubs = {pad: _stub(design, space, own[0]) for pad, own in gates.items() if len(own)}
    shortest = served[np.lexsort([served.length, served.pad])]
    shortest = shortest[np.unique(shortest.pad, return_index=True)[1]]
    for pad, port in zip(shortest.pad.tolist(), shortest.port):
        stubs[pad] = lead_from(port, pad, design.widest)
    # Long reservations make a row of pins jog in turn, like stairs; short ones suit scattered pads.
    for length in (min(len(gates) + 2, 40) * pitch, pitch):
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


def jog_entries(space: Space, tracks: Tracks, is_open: Mask, slot: int, lead: Lead) -> Entries:
    """The entry that continues a lead to the grid, if that is clean."""
    heading = np.sign(lead.points[-1:] - lead.points[-2:-1])
    axis = int(heading[0, 1] == 0)
    track = np.searchsorted(tracks.at[axis], lead.points[-1:, axis])
    point, found = _first_open(tracks, is_open, axis, track, lead.points[-1:, 1 - axis], heading[:, 1 - axis])
    end = [tracks.at[0][point[0, 0]], tracks.at[1][point[0, 1]]]
    onward = replace(lead, points=np.vstack([lead.points[:-1], end]))
    found = found & (found[0] and is_clean(space, onward, space.query(slot, lead.pads)))
    port = records(PORT, [lead.points[0, 0]], lead.points[0, 1], *end, *lead.end[:2])
    return Entries(np.array([lead.pad]), point, heading, port, lead.points[None, 1:3])[found]


def _stub(design: Design, space: Space, gate: Record) -> Lead:
    """The part of a stub that is clear of its pad."""
    port = ports_at(space, np.repeat(gate, 1), np.array([(gate.low + gate.high) / 2]), design.widest)[0][0]
    points = (port.stub_x, port.stub_y) - np.outer([design.spacing, 0], (gate.dx, gate.dy))
    return Lead(int(gate.pad), design.widest, points, End())


def _extended(wire: Lead, length: float) -> Lead:
    points = wire.points.copy()
    points[-1] += np.sign(points[-1] - points[-2]) * length
    return replace(wire, points=points)


def _jogs(design: Design, space: Space, slot: int, tracks: Tracks, gates: Records, longest: float) -> Iterator[Lead]:
    """Leads from the gates to the nearest track on either side, shortest stubs first."""
    rules = design.rules
    half, pitch = rules.half(design.widest), design.pitch(design.widest)
    for gate in gates:
        axis, low, high, level = track_range(gate)
        live = tracks.at[axis][tracks.live[axis][int(level >= tracks.centre[1 - axis])]]
        choices = [(low - track, low, track) for track in live[live < low][-1:]]
        choices += [(track - high, high, track) for track in live[live > high][:1]]
        runs = gate.level + design.spacing + half + np.arange(0, longest + pitch, pitch / 2)
        for _, start, track in sorted(choices):
            offsets = np.full(len(runs), start * (gate.dx - gate.dy))
            ports, clean = ports_at(space, np.repeat(gate, len(runs)), offsets, design.widest, runs, slot)
            for port in ports[clean]:
                bends = np.tile((port.stub_x, port.stub_y), (3, 1))
                bends[1:, axis] = track
                bends[2] += np.array([gate.dx, gate.dy]) * (half + rules.snap)
                yield lead_from(port, int(gate.pad), design.widest, bends)
