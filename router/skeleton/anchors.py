"""Find the *anchor* that holds each end of a wire: a pad, a via, or another wire of its net."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from router.access.edges import STEEPEST_FRONT
from router.geometry.plane import SLIVER
from router.model.arrays import Floats, Vectors
from router.model.design import Design
from router.model.values import Layer
from router.model.wire import Via, Wire, WireEnd
from router.skeleton.directions import LEFT, RIGHT, is_slanted

# A pad's edge is square to the wire if the sine of its tilt is below this.
_SQUARE_TILT = 1e-3
# In database units: a pad's front is flat if its depth varies by no more than this.
_FLAT_DEPTH = 1e-3
# In database units: how far from an outline the end of a wire may be found, after rounding.
_NEAR_OUTLINE = 4
# In database units: after a first shaping, a wire and its via agree only as far as the program's tolerance.
_NEAR_VIA = 1
# In grid steps: what a slanted side keeps from the end of a pad's edge for rounding, beyond `SLIVER`.
_SLIVER_MARGIN = 4


@dataclass(frozen=True, eq=False)
class OnPad:
    """A wire's end on a pad. An *offset* is a distance to the left of the line from `origin` along `outward`.

    Attributes:
        origin: Where the plain wire's centre line crosses the pad's outline.
        outward: The unit direction in which the wire leaves the pad.
        front: The part of the pad's outline that the wire may meet, from right to left. Each corner is given as
            (distance along `outward`) + i (offset).
        slide_range: The least and greatest offset of the centre line. Both are zero unless the front is flat at the
            entry, since the wire must cover the front's tip.
        side_limits: The least offset of the wire's right side, and the greatest of its left side.
        end: How deep the plain wire lies in the pad.
        held_side: At the corner of a slightly tilted pad, a lead can widen only over the edge that is nearly square
            to it. This side, `LEFT` or `RIGHT`, then stays at the corner, and the centre line moves over. Otherwise 0.
    """

    pad: int
    origin: complex
    outward: complex
    front: Vectors
    slide_range: tuple[float, float]
    side_limits: tuple[float, float]
    end: WireEnd
    held_side: int = 0

    def offset_of(self, point: complex) -> float:
        return ((point - self.origin) / self.outward).imag

    def recess(self, offset: float, half_width: float) -> float:
        """How far behind the origin a wire at this offset must start, so that both of its sides reach the pad."""
        side_depths = np.interp((offset - half_width, offset + half_width), *self._offsets_and_depths)
        return max(-min(side_depths.tolist()), 0.0)

    @cached_property
    def falls_away(self) -> bool:
        """Whether any of the front lies behind the origin. If none does, as on a square pad, no wire has a recess."""
        return bool((self.front.real < 0).any())

    @cached_property
    def _offsets_and_depths(self) -> tuple[Floats, Floats]:
        # These are copies because `np.interp` would otherwise make contiguous ones on every call.
        return self.front.imag.copy(), self.front.real.copy()

    @property
    def max_half_width(self) -> float:
        """The greatest half width that fits on the front."""
        right, left = self.side_limits
        middle = np.clip((left + right) / 2, *self.slide_range)
        return float(min(left - middle, middle - right))


@dataclass(frozen=True, eq=False)
class OnVia:
    """A wire's end at the centre of the via with this index."""

    via: int


@dataclass(frozen=True, eq=False)
class OnWire:
    """The end of a branch, on the centre line of the wire with the index `host`."""

    host: int


Anchor = OnPad | OnVia | OnWire | None
"""An end without an anchor stays where it is."""


class AnchoredEnd(NamedTuple):
    """The `point` at which a skeleton ends, and what holds it there."""

    point: complex
    anchor: Anchor


def anchors_of(design: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> list[AnchoredEnd]:
    """Two entries for each wire: its start, and then its end."""
    finder = _AnchorFinder(design, wires, vias)
    ends = []
    for wire_index, wire in enumerate(wires):
        ends.append(finder.find_start(wire_index, wire))
        ends.append(finder.find_start(wire_index, wire.reversed()))
    return ends


class _AnchorFinder:
    """Spatial indices of the pads, the vias and the wires' centre lines."""

    def __init__(self, design: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> None:
        self._design = design
        self._wires = wires
        self._vias = vias
        self._pad_trees = {
            layer: shapely.STRtree([pad.shape for pad in layer_design.pads])
            for layer, layer_design in design.by_layer.items()
        }
        self._line_tree = shapely.STRtree([shapely.LineString(wire.points) for wire in wires])
        self._via_tree = shapely.STRtree([shapely.Point(via.centre.real, via.centre.imag) for via in vias])
        self._ends_in_pad = Counter[tuple[Layer, int]]()
        for wire in wires:
            _, pads = self._pad_trees[wire.layer].query(shapely.points(wire.points[[0, -1]]), "intersects")
            self._ends_in_pad.update((wire.layer, pad) for pad in pads.tolist())

    def find_start(self, wire_index: int, wire: Wire) -> AnchoredEnd:
        """What holds the wire's first point. A via goes before a pad, and a pad before another wire."""
        tip, first_bend = wire.points[:2] @ (1, 1j)
        for via in self._via_tree.query(shapely.Point(tip.real, tip.imag), "dwithin", _NEAR_VIA).tolist():
            if wire.layer in self._vias[via].landings(self._design):
                return AnchoredEnd(self._vias[via].centre, OnVia(via))

        outward = (first_bend - tip) / abs(first_bend - tip)
        origin = tip + wire.ends[0].buried * outward
        pads = self._pad_trees[wire.layer].query(shapely.Point(origin.real, origin.imag), "dwithin", _NEAR_OUTLINE)
        if len(pads):
            pad = int(pads[0])
            is_alone = self._ends_in_pad[wire.layer, pad] < 2
            layer_design = self._design.by_layer[wire.layer]
            return AnchoredEnd(origin, _anchor_on_pad(layer_design, pad, origin, outward, wire, is_alone))
        return self._find_host(wire_index, wire, origin, outward) or AnchoredEnd(tip, None)

    def _find_host(self, wire_index: int, wire: Wire, origin: complex, outward: complex) -> AnchoredEnd | None:
        """The nearest wire of the same net and layer whose centre line passes behind the origin."""
        lines = self._line_tree.geometries
        start = shapely.Point(origin.real, origin.imag)
        behind = origin - self._design.by_layer[wire.layer].widest * outward
        axis = shapely.LineString([start, (behind.real, behind.imag)])
        crossed = self._line_tree.query(axis, "intersects").tolist()
        for host in sorted(crossed, key=lambda index: lines[index].distance(start)):
            host_wire = self._wires[host]
            if host == wire_index or host_wire.connection.net != wire.connection.net or host_wire.layer != wire.layer:
                continue
            meeting = lines[host] & axis
            if not isinstance(meeting, shapely.Point) or meeting.distance(start) <= _NEAR_OUTLINE:
                continue
            # Wires that meet end to end make no junction.
            if not lines[host].boundary.dwithin(meeting, _NEAR_OUTLINE):
                return AnchoredEnd(complex(meeting.x, meeting.y), OnWire(host))
        return None


class _PadOutline:
    """A pad's outline as a wire sees it: the real part runs outward from the entry, and the imaginary part to the left.

    Edge i leads from corner i to corner i + 1. Its `tilt` is zero if it is square to the wire, and positive if it
    comes forward toward the left.
    """

    def __init__(self, shape: shapely.Polygon, origin: complex, outward: complex) -> None:
        self.corners = (shapely.get_coordinates(shape.exterior)[:-1] @ (1, 1j) - origin) / outward
        self.edges = np.roll(self.corners, -1) - self.corners
        self.tilts = self.edges.real / np.abs(self.edges)

    def entered_edge(self) -> int:
        """The edge that the centre line crosses nearest to the origin."""
        corners = self.corners
        edges = self.edges
        is_crossed = (corners.imag <= 0) & (corners.imag + edges.imag > 0)
        distances = np.abs(corners.real - corners.imag * edges.real / np.where(is_crossed, edges.imag, 1))
        return int(np.where(is_crossed, distances, np.inf).argmin())

    def is_flank(self, edge: int) -> bool:
        """Whether the edge falls away too steeply for a wire's side to meet it."""
        return bool(self.edges[edge].imag <= STEEPEST_FRONT * abs(self.edges[edge]))

    def front_round(self, entered_edge: int, half_width: float) -> Vectors:
        """The corners of the front, from right to left."""
        first_edge = self._last_front_edge(entered_edge, RIGHT, half_width)
        last_edge = self._last_front_edge(entered_edge, LEFT, half_width)
        return self.corners[np.arange(first_edge, last_edge + 2) % len(self.corners)]

    def _last_front_edge(self, edge: int, side: int, half_width: float) -> int:
        """Walk to one side until a flank, or an edge that comes forward and that the plain wire does not cover.

        The result is not wrapped round, so it may be negative or past the last edge.
        """
        count = len(self.corners)
        while True:
            next_edge = (edge + side) % count
            if self.is_flank(next_edge):
                return edge
            far_corner = (next_edge + 1) % count if side == LEFT else next_edge
            comes_forward = side * self.tilts[next_edge] > _SQUARE_TILT
            if comes_forward and abs(self.corners[far_corner].imag) > half_width:
                return edge
            edge += side


def _anchor_on_pad(
    design: Design, pad_index: int, origin: complex, outward: complex, wire: Wire, is_alone: bool
) -> OnPad:
    """A wire `is_alone` if no other ends in this pad. Only then may it move along the pad's edge."""
    pad = design.pads[pad_index]
    half_width = design.rules.half_width(wire.width)
    outline = _PadOutline(pad.shape, origin, outward)
    corner_count = len(outline.corners)
    entered_edge = outline.entered_edge()
    if pad.entry_width and outline.is_flank(entered_edge):
        # The centre line meets a corner, just on the side of the flank. The lead is to widen over the other edge.
        entered_edge += 1 if outline.tilts[entered_edge] > 0 else -1
        entered_edge %= corner_count
    front = outline.front_round(entered_edge, half_width)
    right_limit, left_limit = _side_limits(design, front, origin, outward, half_width)

    slide_range: tuple[float, float] = (0, 0)
    held_side = 0
    if abs(outline.tilts[entered_edge]) < _SQUARE_TILT:
        is_entry_prescribed = pad.port or pad.finger or pad.is_centred
        if is_alone and not is_entry_prescribed:
            edge_right = outline.corners[entered_edge].imag
            edge_left = outline.corners[(entered_edge + 1) % corner_count].imag
            inset = half_width
            if is_slanted(outward):
                # A side that cut the edge next to its end would leave a sliver, which rounding can turn into a notch.
                inset += SLIVER + _SLIVER_MARGIN * design.rules.snap
            slide_range = (min(edge_right + inset, 0), max(edge_left - inset, 0))
    elif is_alone and not pad.port and pad.entry_width > wire.width:
        is_right_at_limit = right_limit == -half_width
        is_left_at_limit = left_limit == half_width
        if is_right_at_limit != is_left_at_limit:
            # See `test_a_lead_at_the_corner_of_a_tilted_pad_widens_to_one_side`.
            held_side = LEFT if is_left_at_limit else RIGHT
            middle = (right_limit + left_limit) / 2
            slide_range = (min(middle, 0), max(middle, 0))
    return OnPad(pad_index, origin, outward, front, slide_range, (right_limit, left_limit), wire.ends[0], held_side)


def _side_limits(
    design: Design, front: Vectors, origin: complex, outward: complex, half_width: float
) -> tuple[float, float]:
    """The front's ends, drawn in to where rounding cannot take a side past them or leave a sliver of the pad.

    The plain wire always fits between them.
    """
    snap = design.rules.snap
    right, left = front.imag[[0, -1]]
    if is_slanted(outward) or np.ptp(front.real) > _FLAT_DEPTH:
        right = right + SLIVER + _SLIVER_MARGIN * snap
        left = left - SLIVER - _SLIVER_MARGIN * snap
    else:
        # The sides will lie on grid lines, so the outermost grid lines on the front are the limits.
        origin_offset = (origin / outward).imag
        right = np.ceil((right + origin_offset) / snap - 1e-6) * snap - origin_offset
        left = (left + origin_offset + 1e-6) // snap * snap - origin_offset
    return min(right, -half_width), max(left, half_width)
