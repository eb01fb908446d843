"""A wire's *skeleton*: its sequence of directions, and the places where its width may change.

These terms hold throughout `skeleton/`, `shape/` and `form/`:

- A *run* is the straight stretch from one corner to the next. The wire's two ends count as corners, so run i leads
  from corner i to corner i + 1. A run keeps its heading, even at zero length, unless it is *free*.
- A *position* on a skeleton is a run's index plus a fraction of that run's length.
- A *width point* is a position inside a run at which a lead may change its width.
- A *vertex* is a corner or a width point. A *segment* leads from one vertex to the next.
- A *jog* is a short run between two opposite turns, which shifts the wire sideways.
- A corner's *setback* is the length that its arc takes from each of its two runs.
- A lead widens either in square *steps* or in *wedges*, which are segments with straight, diverging sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Mask, Vectors
from router.model.design import Design, LayerDesign, NetView
from router.model.nets import Net
from router.model.wire import Via, Wire
from router.skeleton.anchors import Anchor, AnchoredEnd, OnPad, OnVia, OnWire, anchors_of
from router.skeleton.directions import PARALLEL

START = 0
END = 1
"""The two ends of a wire, as indices into `Skeleton.anchors`."""
CLOSING = -1
"""In place of a run's least length: the run found no room, and is to shrink to nothing."""
SHARP_TURN = np.radians(60)
"""A wedge that began or ended at a sharper corner than this would make an acute angle there."""
MAX_RUNS_FROM_LEG_TO_LEG = 4
"""From one leg of a meander's loop to the other: a chamfer, the top, a second chamfer, and the leg itself."""

# The greatest slope of a wedge's side against its centre line, which is about 11 degrees.
_MAX_FLARE = 0.2
# Beside arcs, the side of a wedge must not turn much more than a facet does.
_MAX_FLARE_BESIDE_ARCS = 0.12
# In grid steps: the most by which rounding moves a slanted side.
_ROUNDING_RESERVE = 3.5
# In pitches: the straight length that a taper needs beside its wedge, for the stub and the corner before it.
_TAPER_MARGIN = 3


@dataclass(frozen=True, eq=False)
class Skeleton:
    """One wire. If it is a lead, it widens toward its end. Lengths are in database units.

    Attributes:
        view: The design as this wire's net sees it.
        wire: The plain wire from which the skeleton was made.
        corners: Both ends, and the points between them at which the runs' lines meet.
        headings: For each run, its unit direction.
        is_free: For each run, whether it may turn to any direction.
        least_lengths: For each run: positive for the leg of a meander, `CLOSING`, or else zero.
        radii: For each corner, the radius of its arc, or zero.
        thin_half_width: That of the plain wire.
        max_half_width: What a lead is to reach. For other wires it equals `thin_half_width`.
        vertices: Their positions, in order. A step is two vertices at one position. The array is empty after an edit
            of the corners, until `with_vertices` fills it again.
        half_widths: For each vertex.
        thin_segments: So many segments at the start keep the plain width, since the job asks for that there.
        keeps_detours: Whether one of its detours has failed to close, so that closing is not tried again.
    """

    view: NetView
    wire: Wire
    anchors: tuple[Anchor, Anchor]
    corners: Vectors
    headings: Vectors
    is_free: Mask
    least_lengths: Floats
    radii: Floats
    thin_half_width: float
    max_half_width: float
    vertices: Floats
    half_widths: Floats
    thin_segments: int = 0
    keeps_detours: bool = False

    @property
    def net(self) -> Net:
        return self.wire.connection.net

    @property
    def pitch(self) -> int:
        """That of plain wires like this one."""
        return self.view.pitch(self.wire.width)

    @property
    def run_count(self) -> int:
        return len(self.headings)

    @property
    def last_run(self) -> int:
        return len(self.headings) - 1

    @cached_property
    def lengths(self) -> Floats:
        """For each run, from corner to corner. It is negative where the corners have passed each other."""
        return np.asarray((np.diff(self.corners) / self.headings).real)

    @cached_property
    def turns(self) -> Floats:
        """For each corner, in radians. A left turn is positive, and both ends have zero."""
        return np.concatenate([[0], np.angle(self.headings[1:] / self.headings[:-1]), [0]])

    @cached_property
    def length(self) -> float:
        """Along the centre line, with its arcs."""
        turns = np.abs(self.turns)
        return float(self.lengths.sum() - self.radii @ (2 * np.tan(turns / 2) - turns))

    @cached_property
    def loop_tops(self) -> list[slice]:
        """For each loop of a meander, the corners between its two legs."""
        legs = np.flatnonzero(self.least_lengths > 0)
        are_near = np.diff(legs) <= MAX_RUNS_FROM_LEG_TO_LEG
        are_opposite = np.abs(self.headings[legs[:-1]] + self.headings[legs[1:]]) < PARALLEL
        is_loop = are_near & are_opposite
        tops = list[slice]()
        for leg_out, leg_back in zip(legs[:-1][is_loop].tolist(), legs[1:][is_loop].tolist()):
            # The leg back of one loop and the leg out of the next enclose a valley, which is no loop.
            if not tops or tops[-1].stop <= leg_out:
                tops.append(slice(leg_out + 1, leg_back + 1))
        return tops

    @property
    def widens(self) -> bool:
        return self.max_half_width > self.thin_half_width

    @property
    def has_via(self) -> bool:
        return any(isinstance(anchor, OnVia) for anchor in self.anchors)

    @cached_property
    def end_extensions(self) -> tuple[complex, complex]:
        """At the start and at the end: the vector from where the wire's sides end to its end corner.

        On a round pad, the sides go on behind the point at which the centre line meets it.
        """
        return self._end_extension(START, self.wire.width / 2), self._end_extension(END, self.max_half_width)

    def _end_extension(self, end: int, half_width: float) -> complex:
        anchor = self.anchors[end]
        if not isinstance(anchor, OnPad) or not anchor.falls_away:
            return 0j
        return anchor.outward * anchor.recess(anchor.offset_of(self.end_corner(end)), half_width)

    @cached_property
    def needs_even_end(self) -> bool:
        """Whether its last segment must have parallel sides.

        That is so if it ends on a via or a wire, or on a pad whose front falls away within the lead's width.
        """
        anchor = self.anchors[END]
        if not isinstance(anchor, OnPad):
            return True
        if not anchor.falls_away:
            return False
        right, left = anchor.side_limits
        half_width = self.max_half_width
        offsets = [min(max(offset, right + half_width), left - half_width) for offset in anchor.slide_range]
        return max(anchor.recess(offset, half_width) for offset in offsets) > 1

    def end_corner(self, end: int) -> complex:
        return self.corners[0 if end == START else -1]

    def end_run(self, end: int) -> int:
        return 0 if end == START else self.last_run

    def end_heading(self, end: int) -> complex:
        """The heading of the first or the last run."""
        return self.headings[self.end_run(end)]

    def setbacks(self, radii: Floats | float) -> Floats:
        """For each corner, what an arc of this radius takes from each of its runs."""
        return np.asarray(radii * np.abs(np.tan(self.turns / 2)))

    def straight_lengths(self, radii: Floats | float) -> Floats:
        """What arcs of these radii would leave of each run."""
        setbacks = self.setbacks(radii)
        return np.asarray(self.lengths - setbacks[:-1] - setbacks[1:])

    def port_straight(self, run: int) -> float:
        """The straight length that the ports of its pads ask of this run. Only the first and last run have one."""
        if run not in (0, self.last_run):
            return 0
        return max(self.view.pads[pad].least_straight for pad in self.wire.pads)

    def junction_position(self, branch_end: complex, branch_heading: complex) -> float:
        """The position at which a branch meets this wire. Near a corner, the run that is square to the branch wins."""
        distances_along = ((branch_end - self.corners[:-1]) / self.headings).real
        # A fraction stays below 1, so that the position still names its run.
        fractions = np.clip(distances_along / np.maximum(self.lengths, 1), 0, 0.999)
        positions = np.arange(self.run_count) + fractions
        nearest_points = np.interp(positions, np.arange(len(self.corners)), self.corners)
        skew_penalties = np.abs((branch_heading / self.headings).real) * self.wire.width
        return float(positions[np.argmin(np.abs(nearest_points - branch_end) + skew_penalties)])


class Junction(NamedTuple):
    """This `end` of the skeleton `branch` lies on the skeleton `host`, at a `position` of the host."""

    branch: int
    end: int
    host: int
    position: float

    @property
    def host_run(self) -> int:
        return int(self.position)


def has_steps(design: LayerDesign) -> bool:
    """Whether leads widen in square steps. Otherwise they widen in wedges."""
    return design.rules.angles != "any" and not design.rules.bend_radius


def max_flare(design: LayerDesign) -> float:
    """The most that a wedge's half width may gain for each unit of its length."""
    return _MAX_FLARE_BESIDE_ARCS if design.rules.bend_radius else _MAX_FLARE


def taper_length(design: LayerDesign, width: int, outer_width: float) -> float:
    """The straight length in front of a pad in which a lead can get from the one width to the other."""
    if has_steps(design) or outer_width <= width:
        return outer_width
    return (outer_width - width) / 2 / max_flare(design) + _TAPER_MARGIN * design.pitch(width)


def rounding_reserve(design: Design) -> float:
    """How far rounding to the grid can move a slanted side. Shaping keeps this much beyond each rule."""
    return _ROUNDING_RESERVE * design.rules.snap


def make_skeletons(design: LayerDesign, wires: Sequence[Wire], vias: Sequence[Via]) -> list[Skeleton]:
    """A skeleton for each wire, in the same order. They have no vertices yet."""
    ends = anchors_of(design, wires, vias)
    skeletons = []
    for wire, start, end in zip(wires, ends[::2], ends[1::2]):
        if _runs_away_from_its_pad(design, start.anchor, end.anchor):
            skeletons.append(_make_skeleton(design, wire.reversed(), end, start))
        else:
            skeletons.append(_make_skeleton(design, wire, start, end))
    # A run that turned would no longer be square to its branches.
    for junction in junctions_of(skeletons):
        skeletons[junction.host].is_free[junction.host_run] = False
    return skeletons


def junctions_of(skeletons: Sequence[Skeleton]) -> list[Junction]:
    junctions = []
    for branch, skeleton in enumerate(skeletons):
        for end, anchor in enumerate(skeleton.anchors):
            if isinstance(anchor, OnWire):
                position = skeletons[anchor.host].junction_position(skeleton.end_corner(end), skeleton.end_heading(end))
                junctions.append(Junction(branch, end, anchor.host, position))
    return junctions


def host_runs_of(skeletons: Sequence[Skeleton]) -> list[set[int]]:
    """For each skeleton, the runs on which branches end. Edits must leave the headings of those alone."""
    host_runs = [set[int]() for _ in skeletons]
    for junction in junctions_of(skeletons):
        host_runs[junction.host].add(junction.host_run)
    return host_runs


def _entry_width(design: Design, anchor: Anchor) -> int:
    return design.pads[anchor.pad].entry_width if isinstance(anchor, OnPad) else 0


def _runs_away_from_its_pad(design: Design, start: Anchor, end: Anchor) -> bool:
    """Whether the wire must be reversed, so that it leads toward the pad at which its net is to be wide."""
    if _entry_width(design, end):
        return False
    if _entry_width(design, start):
        return True
    # Its pad wants no width, so any outer pad lies beyond the via or the junction.
    return isinstance(start, OnVia | OnWire) and isinstance(end, OnPad)


def _make_skeleton(design: LayerDesign, wire: Wire, start: AnchoredEnd, end: AnchoredEnd) -> Skeleton:
    view = design.seen_by(wire.connection.net.net_class)
    half_width = design.rules.half_width(wire.width)
    corners = wire.points @ (1, 1j)
    headings = np.asarray(np.diff(corners) / np.abs(np.diff(corners)), complex)
    corners[[0, -1]] = start.point, end.point
    # The stubs stay square to their pads at any angle too.
    is_free = np.full(len(headings), design.rules.angles == "any")
    is_free[[0, -1]] = False
    # An arc starts with no inner radius, where it lies within the plain wire's corner.
    first_radius = half_width if view.rules.bend_radius else 0
    return Skeleton(
        view=view,
        wire=wire,
        anchors=(start.anchor, end.anchor),
        corners=corners,
        headings=headings,
        is_free=is_free,
        least_lengths=np.zeros(len(headings)),
        radii=np.full(len(corners), first_radius, float),
        thin_half_width=half_width,
        max_half_width=max(_wanted_half_width(design, wire, start.anchor, end.anchor), half_width),
        vertices=np.empty(0),
        half_widths=np.empty(0),
    )


def _wanted_half_width(design: Design, wire: Wire, start: Anchor, end: Anchor) -> float:
    """What the wire should reach at its end; or zero, if it is no lead."""
    if end is None:
        return 0
    if isinstance(end, OnPad):
        entry_width = max(_entry_width(design, start), _entry_width(design, end))
        return min(design.rules.half_width(entry_width), end.max_half_width)
    # Beyond its via or junction, the net goes on to its outer pad, if it has one.
    entry_width = max(design.pads[pad].entry_width for pad in (*wire.pads, *wire.connection.net.pads))
    return design.rules.half_width(entry_width)
