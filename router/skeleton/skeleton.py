"""A wire's skeleton: its sequence of directions, and the places where its width may change.

A *run* leads from one corner to the next. It keeps its heading, even at no length, unless it `is_free`.
A *station* is a place on a run, given as the run's number plus the share of its length.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from router.model.arrays import Floats, Mask, Vectors, as_points
from router.model.design import LayerDesign
from router.model.wire import Via, Wire
from router.skeleton.anchors import Anchor, OnPad, OnVia, OnWire, anchors_of

# By how much a wedge's side may rise along its length: beside arcs, it must not turn much more than a facet.
FLARE, FLARE_BESIDE_ARCS = 0.2, 0.12
_MOST_STATIONS = 2
# Of the way from the wire's start.
_SHORT_RUN = 0.5
SHARP = np.radians(60)
"""A wedge that began or ended at a sharper corner than this would make an acute angle there."""


@dataclass(frozen=True, eq=False)
class Skeleton:
    """`radii` go with the `corners`, which include both ends. `halves` is the half width at each of the `knots`.

    Only the legs of meanders have `least_lengths`.
    `design` is as its net sees it. The first `thin_pieces` keep the plain width, since the job asks that there.
    """

    design: LayerDesign
    wire: Wire
    anchors: tuple[Anchor, Anchor]
    corners: Vectors
    headings: Vectors
    is_free: Mask
    least_lengths: Floats
    radii: Floats
    thin_half: float
    widest_half: float
    knots: Floats
    halves: Floats
    thin_pieces: int = 0

    @cached_property
    def lengths(self) -> Floats:
        return np.asarray((np.diff(self.corners) / self.headings).real)

    @cached_property
    def turns(self) -> Floats:
        """At each corner. Left is positive."""
        return np.concatenate([[0], np.angle(self.headings[1:] / self.headings[:-1]), [0]])

    @cached_property
    def length(self) -> float:
        """With its arcs."""
        turns = np.abs(self.turns)
        return float(self.lengths.sum() - self.radii @ (2 * np.tan(turns / 2) - turns))

    @cached_property
    def loop_tops(self) -> list[slice]:
        """For each loop of a meander, the corners between its two legs."""
        legs = np.flatnonzero(self.least_lengths > 0)
        # A leg's chamfers lie between it and the next.
        is_loop = (np.diff(legs) <= 4) & (np.abs(self.headings[legs[:-1]] + self.headings[legs[1:]]) < 1e-6)
        tops = list[slice]()
        for out, back in zip(legs[:-1][is_loop].tolist(), legs[1:][is_loop].tolist()):
            if not tops or tops[-1].stop <= out:
                tops.append(slice(out + 1, back + 1))
        return tops

    @property
    def widens(self) -> bool:
        return self.widest_half > self.thin_half

    @property
    def has_via(self) -> bool:
        return any(isinstance(anchor, OnVia) for anchor in self.anchors)

    @cached_property
    def ends_evenly(self) -> bool:
        """Whether it ends on other metal, or on a pad that may fall away within its width."""
        anchor = self.anchors[1]
        if not isinstance(anchor, OnPad):
            return True
        (right, left), half = anchor.limits, self.widest_half
        return max(anchor.fall(min(max(at, right + half), left - half), half) for at in anchor.play) > 1

    def straights(self, radii: Floats | float) -> Floats:
        """What arcs of these radii would leave of each run."""
        reaches = radii * np.abs(np.tan(self.turns / 2))
        return np.asarray(self.lengths - reaches[:-1] - reaches[1:])

    def point_at(self, places: Floats) -> Vectors:
        return np.interp(places, np.arange(len(self.corners)), self.corners)

    def place_of(self, point: complex, way: complex) -> float:
        """Where a branch that leaves in this direction meets the centre line."""
        shares = np.clip(((point - self.corners[:-1]) / self.headings).real / np.maximum(self.lengths, 1), 0, 0.999)
        places = np.arange(len(shares)) + shares
        askew = np.abs((way / self.headings).real) * self.wire.width
        return float(places[np.argmin(np.abs(self.point_at(places) - point) + askew)])


def has_steps(design: LayerDesign) -> bool:
    """Whether leads widen in square steps. Otherwise they are wedges."""
    return design.rules.angles != "any" and not design.rules.bend_radius


def flare_of(design: LayerDesign) -> float:
    return FLARE_BESIDE_ARCS if design.rules.bend_radius else FLARE


def skeletons_of(design: LayerDesign, wires: Sequence[Wire], vias: Sequence[Via]) -> list[Skeleton]:
    """Each at its plain width, and turned so that a lead widens toward its end."""
    found, skeletons = anchors_of(design, wires, vias), []
    for wire, ends in zip(wires, zip(found[::2], found[1::2])):
        widths = [design.pads[own.pad].entry_width if isinstance(own, OnPad) else 0 for _, own in ends]
        is_onward = [isinstance(own, OnVia | OnWire) for _, own in ends]
        if not widths[1] and (widths[0] or (is_onward[0] and isinstance(ends[1][1], OnPad))):
            wire, ends = wire.reversed(), ends[::-1]
        (start, first), (end, last), half = *ends, design.rules.half_width(wire.width)
        corners = wire.points @ (1, 1j)
        headings = np.asarray(np.diff(corners) / np.abs(np.diff(corners)), complex)
        corners[[0, -1]] = start, end
        is_free = np.full(len(headings), design.rules.angles == "any")
        is_free[[0, -1]] = False
        if isinstance(last, OnPad):
            widest = max(min(design.rules.half_width(max(widths)), last.widest_half), half)
        else:
            # It leads on to a pad where its net widens, if there is one.
            wanted = max(design.pads[pad].entry_width for pad in (*wire.pads, *wire.connection.net.pads))
            widest = max(design.rules.half_width(wanted) * bool(last), half)
        view, none = design.seen_by(wire.connection.net.net_class), np.empty(0)
        radii = np.full(len(corners), half * bool(view.rules.bend_radius), float)
        runs = headings, is_free, np.zeros(len(headings))
        skeletons.append(Skeleton(view, wire, (first, last), corners, *runs, radii, half, widest, none, none))
    for host, place in ((host, place) for _, _, host, place in junctions_of(skeletons)):
        skeletons[host].is_free[int(place)] = False
    return skeletons


def junctions_of(skeletons: Sequence[Skeleton]) -> list[tuple[int, int, int, float]]:
    """For each branch: its number and its end, and its host's number and the place on that."""
    return [
        (number, end, anchor.host, skeletons[anchor.host].place_of(own.corners[-end], own.headings[-end]))
        for number, own in enumerate(skeletons)
        for end, anchor in enumerate(own.anchors)
        if isinstance(anchor, OnWire)
    ]


def without_knots(skeleton: Skeleton) -> Skeleton:
    """For one whose corners have changed."""
    return replace(skeleton, knots=np.empty(0), halves=np.empty(0))


def with_knots(design: LayerDesign, skeleton: Skeleton, junctions: Sequence[float]) -> Skeleton:
    """At its plain width, with its corners and some stations for knots. A step is two knots in one place."""
    half = design.rules.half_width(skeleton.wire.width)
    stations = _stations(design, skeleton, junctions) if skeleton.widest_half > half else []
    thin_until = _last_thin_place(design, skeleton) if skeleton.widens else 0.0
    if skeleton.widens and skeleton.wire.connection.net.net_class.pair:
        stations = _stations_of_a_lane(design, skeleton)
        thin_until = max(thin_until, min(stations, default=len(skeleton.headings)))
    elif thin_until:
        stations = _from_place(design, skeleton, stations, thin_until)
    knots = np.sort([*range(len(skeleton.corners)), *stations * (1 + has_steps(design))]).astype(float)
    halves, thin_pieces = np.full(len(knots), float(half)), int(np.searchsorted(knots, thin_until))
    if isinstance(anchor := skeleton.anchors[1], OnPad) and anchor.held_side and stations:
        # It has moved over for its width, and would lose the pad's corner without that.
        halves[-2:] += abs(((skeleton.corners[-1] - anchor.origin) / anchor.outward).imag)
    return replace(skeleton, knots=knots, halves=halves, thin_pieces=thin_pieces)


def taper_length(design: LayerDesign, width: int, outer_width: float) -> float:
    """The straight length in front of a pad in which a lead can get from the one width to the other."""
    if has_steps(design) or outer_width <= width:
        return outer_width
    return (outer_width - width) / 2 / flare_of(design) + 3 * design.pitch(width)


def _stations_of_a_lane(design: LayerDesign, skeleton: Skeleton) -> list[float]:
    """It widens only in its fan, on the last of its way to the pad."""
    if not isinstance(skeleton.anchors[1], OnPad):
        return []
    run, width = len(skeleton.headings) - 1, skeleton.wire.width
    free = skeleton.lengths[run] - max(skeleton.radii[run], design.rules.bend_radius) * abs(
        np.tan(skeleton.turns[run] / 2)
    )
    length = min(taper_length(design, width, 2 * skeleton.widest_half), free - design.pitch(width) / 2)
    from_the_pad = (
        [length / 2] if has_steps(design) else [length, *[min(design.pitch(width), length / 4)] * skeleton.ends_evenly]
    )
    return [run + 1 - distance / skeleton.lengths[run] for distance in from_the_pad if distance > 0]


def _last_thin_place(design: LayerDesign, skeleton: Skeleton) -> float:
    """Where the wire is clear for good of the shapes in which it may not widen; or 0, if it never comes near them."""
    if design.thin_in is None:
        return 0.0
    line = shapely.LineString(as_points(skeleton.corners))
    inside = line & design.thin_in.buffer(skeleton.wire.width + design.rules.bend_radius / 2, join_style="mitre")
    if inside.is_empty:
        return 0.0
    distance = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(inside))).max()
    starts = np.append(0, np.cumsum(np.abs(np.diff(skeleton.corners))))
    return float(np.interp(distance, starts, np.arange(len(starts))))


def _from_place(design: LayerDesign, skeleton: Skeleton, stations: Sequence[float], place: float) -> list[float]:
    """The stations beyond a place, led by one at that place if its run has room for it."""
    run = min(int(place), len(skeleton.headings) - 1)
    least = 2 * (design.pitch(skeleton.wire.width) + design.rules.min_edge + design.rules.bend_radius)
    margin = least / max(skeleton.lengths[run], 1)
    first = max(place, run + margin)
    if first > run + 1 - margin:
        return [station for station in stations if station > place]
    flared = first + (skeleton.widest_half - skeleton.thin_half) / flare_of(design) / skeleton.lengths[run]
    onward = [station for station in stations if station > first + margin]
    if not has_steps(design) and first + margin < flared < min([run + 1, *onward]) - margin:
        onward.append(flared)
    return [first, *onward]


def _stations(design: LayerDesign, skeleton: Skeleton, junctions: Sequence[float]) -> list[float]:
    """Near the start of each long run, where a lead may flare at once, and evenly beyond. The last run has one."""
    rules, width = design.rules, skeleton.wire.width
    least = max(design.pitch(width), 2 * rules.min_edge)
    flare = (skeleton.widest_half - width / 2) / flare_of(design)
    reaches = np.maximum(skeleton.radii, rules.bend_radius) * np.abs(np.tan(skeleton.turns / 2))
    stations = list[float]()
    for run, length in enumerate(np.maximum(skeleton.lengths, 1)):
        start, end = reaches[run], length - reaches[run + 1]
        count = min(int((end - start) / (4 * least)), _MOST_STATIONS)
        if not has_steps(design) and length < _SHORT_RUN * skeleton.lengths[:run].sum():
            # Its corners are enough to shape so little of a wedge, and a station as well where one is sharp.
            count = min(count, int(abs(skeleton.turns[run]) > SHARP))
        places = list(np.linspace(start + 1.5 * least, end, count, endpoint=False)) if count > 0 else []
        if places and not has_steps(design):
            # A wedge can start at a corner, unless that is the pad or is sharp. Its flare may end well before the next.
            is_held = run == 0 or (abs(skeleton.turns[run]) > SHARP and not rules.bend_radius)
            flared = [places[0] + flare] if 3 * flare < end - start and flare > least else []
            places = (places[:1] if is_held else []) + (flared if run < 3 else []) + places[1:]
        for junction in ((own - run) * length for own in junctions if int(own) == run):
            places = [place for place in places if abs(place - junction) > 3 * least]
            places += [
                place for place in (junction - 2 * least, junction + 2 * least) if start + least / 2 < place < end
            ]
            places += [(junction + length) / 2] * bool(
                run == len(skeleton.headings) - 1 and junction + 2 * least >= end
            )
        if not places and run == len(skeleton.headings) - 1:
            places = [length / 2]
        if run == len(skeleton.headings) - 1:
            # Whatever the run passes, its lead can still widen just before the pad.
            last = length - least - flare * (not has_steps(design))
            places += [last] if last > max(places) + 2 * least else []
            if skeleton.ends_evenly and not has_steps(design):
                places.append(max(length - least, (max(places) + length) / 2))
        stations += [run + place / length for place in places]
    return stations
