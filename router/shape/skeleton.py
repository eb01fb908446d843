"""A wire's skeleton: its sequence of directions, and the places where its width may change.

A *run* leads from one corner to the next. It keeps its heading, even at no length, unless it `is_free`.
A *station* is a place on a run, given as the run's number plus the share of its length.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from router.model.arrays import Floats, Mask, Vectors
from router.model.design import Design
from router.model.wire import Via, Wire
from router.shape.anchors import Anchor, OnPad, OnVia, OnWire, anchors_of

# By how much a wedge's side may rise along its length: beside arcs, it must not turn much more than a facet.
FLARE, FLARE_BESIDE_ARCS = 0.2, 0.12
_MOST_STATIONS = 2
SHARP = np.radians(60)
"""A wedge that began or ended at a sharper corner than this would make an acute angle there."""


@dataclass(frozen=True, eq=False)
class Skeleton:
    """`radii` go with the `corners`, which include both ends. `halves` is the half width at each of the `knots`.

    `design` is as its net sees it.
    """

    design: Design
    wire: Wire
    anchors: tuple[Anchor, Anchor]
    corners: Vectors
    headings: Vectors
    is_free: Mask
    radii: Floats
    thin_half: float
    widest_half: float
    knots: Floats
    halves: Floats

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


def has_steps(design: Design) -> bool:
    """Whether leads widen in square steps. Otherwise they are wedges."""
    return design.rules.angles != "any" and not design.rules.bend_radius


def flare_of(design: Design) -> float:
    return FLARE_BESIDE_ARCS if design.rules.bend_radius else FLARE


def skeletons_of(design: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> list[Skeleton]:
    """Each at its plain width, and turned so that a lead widens toward its end."""
    found, skeletons = anchors_of(design, wires, vias), []
    for wire, ends in zip(wires, zip(found[::2], found[1::2])):
        widths = [design.pads[own.pad].entry_width if isinstance(own, OnPad) else 0 for _, own in ends]
        is_onward = [isinstance(own, OnVia | OnWire) for _, own in ends]
        if not widths[1] and (widths[0] or (is_onward[0] and isinstance(ends[1][1], OnPad))):
            wire, ends = wire.reversed(), ends[::-1]
        (start, first), (end, last), half = *ends, design.rules.half(wire.width)
        corners = wire.points @ (1, 1j)
        headings = np.asarray(np.diff(corners) / np.abs(np.diff(corners)), complex)
        corners[[0, -1]] = start, end
        is_free = np.full(len(headings), design.rules.angles == "any")
        is_free[[0, -1]] = False
        if isinstance(last, OnPad):
            widest = max(min(design.rules.half(max(widths)), last.widest_half), half)
        else:
            # It leads on to a pad where its net widens, if there is one.
            wanted = max(design.pads[pad].entry_width for pad in (*wire.pads, *wire.link.net.pads))
            widest = max(design.rules.half(wanted) * bool(last), half)
        view, none = design.seen_by(wire.link.net.net_class), np.empty(0)
        radii = np.full(len(corners), half * bool(view.rules.bend_radius), float)
        skeletons.append(
            Skeleton(view, wire, (first, last), corners, headings, is_free, radii, half, widest, none, none)
        )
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


def with_knots(design: Design, skeleton: Skeleton, junctions: Sequence[float]) -> Skeleton:
    """At its plain width, with its corners and some stations for knots. A step is two knots in one place."""
    half = design.rules.half(skeleton.wire.width)
    stations = _stations(design, skeleton, junctions) if skeleton.widest_half > half else []
    if skeleton.wire.link.net.net_class.pair:
        # A lane widens only in its fan.
        stations = [
            place for place in stations if place > len(skeleton.headings) - 1 and isinstance(skeleton.anchors[1], OnPad)
        ]
    knots = np.sort([*range(len(skeleton.corners)), *stations * (1 + has_steps(design))]).astype(float)
    return replace(skeleton, knots=knots, halves=np.full(len(knots), float(half)))


def _stations(design: Design, skeleton: Skeleton, junctions: Sequence[float]) -> list[float]:
    """Near the start of each long run, where a lead may flare at once, and evenly beyond. The last run has one."""
    rules, width = design.rules, skeleton.wire.width
    least = max(design.pitch(width), 2 * rules.min_edge)
    flare = (skeleton.widest_half - width / 2) / flare_of(design)
    reaches = np.maximum(skeleton.radii, rules.bend_radius) * np.abs(np.tan(skeleton.turns / 2))
    stations = list[float]()
    for run, length in enumerate(np.maximum(skeleton.lengths, 1)):
        start, end = reaches[run], length - reaches[run + 1]
        count = min(int((end - start) / (4 * least)), _MOST_STATIONS)
        places = list(np.linspace(start + 1.5 * least, end, count, endpoint=False)) if count > 0 else []
        if places and not has_steps(design):
            # A wedge can start at a corner, unless that is the pad or is sharp. Its flare may end well before the next.
            is_held = run == 0 or (abs(skeleton.turns[run]) > SHARP and not rules.bend_radius)
            flared = [places[0] + flare] if 3 * flare < end - start and flare > least else []
            places = (places[:1] if is_held else []) + (flared if run < 3 else []) + places[1:]
        for junction in ((own - run) * length for own in junctions if int(own) == run):
            places = [place for place in places if abs(place - junction) > 3 * least]
            places += [place for place in (junction - 2 * least, junction + 2 * least) if start < place < end]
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
