"""What routing makes: centre lines, their polygons, vias, and the pieces that are written to a layout."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection
from router.model.stack import NetClass, ViaRule
from router.model.values import Layer

_UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class WireEnd(NamedTuple):
    """How deep a wire ends in its pad, measured from its tip.

    Attributes:
        buried: The length for which the centre line lies in the pad.
        hidden: The length for which the wire's whole width does.
    """

    buried: float = 0
    hidden: float = 0


@dataclass(frozen=True, eq=False)
class Wire:
    """A centre line on one layer: from inside the connection's first pad, by its bends, to inside the second."""

    connection: Connection
    layer: Layer
    width: int
    points: Points
    ends: tuple[WireEnd, WireEnd]

    def __post_init__(self) -> None:
        # Kernels would be compiled once more for another type or layout in memory.
        object.__setattr__(self, "points", np.ascontiguousarray(self.points, np.float64))

    @cached_property
    def length(self) -> float:
        """From pad edge to pad edge."""
        return length_of(self.points) - self.ends[0].buried - self.ends[1].buried

    @property
    def exposed_line(self) -> Points:
        """The centre line from pad edge to pad edge."""
        line = self.points.copy()
        for tip, next_point, end in (0, 1, self.ends[0]), (-1, -2, self.ends[1]):
            step = self.points[next_point] - self.points[tip]
            line[tip] += step * end.buried / np.hypot(*step)
        return line

    @property
    def pads(self) -> tuple[int, int]:
        assert self.connection.end is not None
        return self.connection.start, self.connection.end

    def reversed(self) -> "Wire":
        points = self.points[::-1].copy()
        return replace(self, connection=self.connection.reversed(), points=points, ends=self.ends[::-1])


@dataclass(frozen=True, eq=False)
class Escape:
    """The start of a wire: from inside a pad to a point in the open.

    It has `ends` and `pads` like a `Wire`, so that the same clearance tests serve both.
    """

    pad: int
    width: int
    points: Points
    end: WireEnd

    @property
    def ends(self) -> tuple[WireEnd, WireEnd]:
        return self.end, WireEnd()

    @property
    def pads(self) -> tuple[int, int]:
        return self.pad, -1


@dataclass(frozen=True, eq=False)
class DrawnWire:
    """A wire with its polygon.

    Attributes:
        squares: Its resistance in squares of metal: the length over the width, summed along the wire.
        outer_width: Its width at the second pad.
    """

    wire: Wire
    outline: Points
    squares: float
    outer_width: float


def length_of(points: Points) -> float:
    """The length of the line through these points."""
    dx, dy = (points[1:] - points[:-1]).T
    return float(np.hypot(dx, dy).sum())


class Via(NamedTuple):
    """A via, or several on top of each other: a square landing on each layer, and an array of cuts between each two.

    Attributes:
        first_index: The index in the stack of the first layer that it joins.
        widths: The width of the wire that it carries on each of its layers, from that one on.
        pad_layer: The layer of the pad in which it stands, if it does.
        is_on_metal: Whether that pad is metal enough to be its landing there.
    """

    connection: Connection
    centre: complex
    first_index: int
    widths: tuple[int, ...]
    pad_layer: Layer | None = None
    is_on_metal: bool = False

    @property
    def steps(self) -> int:
        """How many single vias it consists of."""
        return len(self.widths) - 1

    def cuts(self, design: Design) -> list[tuple[ViaRule, int]]:
        """For each step: its rule, and how many cuts stand side by side. The narrower wire decides that."""
        later_layers = design.stack.routing_layers[self.first_index + 1 :][: self.steps]
        via_rules = [routing_layer.via for routing_layer in later_layers if routing_layer.via]
        return [(rule, rule.cuts_in(min(widths))) for rule, widths in zip(via_rules, pairwise(self.widths))]

    def landings(self, design: Design) -> dict[Layer, int]:
        """The side of the landing on each layer."""
        half_width = design.rules.half_width
        sides = [2 * half_width(width) for width in self.widths]
        for step, (rule, count) in enumerate(self.cuts(design)):
            earlier_side, later_side = rule.landings(count, design.rules.snap)
            sides[step] = max(sides[step], earlier_side)
            sides[step + 1] = max(sides[step + 1], later_side)

        landings = {}
        for index, (routing_layer, side) in enumerate(zip(design.stack.routing_layers[self.first_index :], sides)):
            if routing_layer.min_area and not self._lands_on_pad(routing_layer.layer):
                # Where no wire adds to a landing, it needs the least area by itself.
                has_no_wire = 0 < index < self.steps or routing_layer.layer == self.pad_layer
                least_side = math.sqrt(routing_layer.min_area) if has_no_wire else routing_layer.least_landing
                side = max(side, 2 * half_width(least_side))
            landings[routing_layer.layer] = side
        return landings

    def polygons(self, design: Design) -> Iterator[tuple[Layer, Points]]:
        """The polygons to draw: the landings, and then the cuts."""
        centre = np.array([self.centre.real, self.centre.imag])
        snap = design.rules.snap
        for layer, side in self.landings(design).items():
            if not self._lands_on_pad(layer):
                yield layer, centre + side * (_UNIT_SQUARE - 0.5)
        for rule, count in self.cuts(design):
            half_span = rule.span(count) // (2 * snap) * snap
            starts = np.arange(count) * (rule.size + rule.spacing) - half_span
            for corner in product(starts, starts):
                yield rule.layer, centre + corner + rule.size * _UNIT_SQUARE

    def _lands_on_pad(self, layer: Layer) -> bool:
        return self.is_on_metal and layer == self.pad_layer


class Piece(NamedTuple):
    """A polygon to be written, in database units, and the name of its net."""

    net: str
    layer: Layer
    outline: Points


class SectionPiece(NamedTuple):
    """A polygon of a cross-section that is not the wire itself.

    Attributes:
        wire_layer: The layer of the wire beside which it runs.
        is_strip: Whether it is metal that stands apart from the wire, such as a coplanar ground, or a cut of that.
    """

    piece: Piece
    wire_layer: Layer
    is_strip: bool


class WireRecord(NamedTuple):
    """What a wire's polygon does not show: its length from pad edge to pad edge, and the sizes that were asked of it.

    A size of zero means that nothing was asked.
    """

    length: int
    outer_width: int
    spread: int
    spacing: int
    cladding: int


class StoredPiece(NamedTuple):
    """A piece as a layout holds it. Only wires have a `record`, and only in routed layouts from version 4 on."""

    net: str
    layer: Layer
    outline: Points
    record: WireRecord | None = None

    @property
    def piece(self) -> Piece:
        return Piece(self.net, self.layer, self.outline)


def pieces_of(design: Design, drawn: Iterable[DrawnWire], vias: Iterable[Via] = ()) -> list[Piece]:
    """The polygons of these wires, and then those of these vias."""
    pieces = [Piece(segment.wire.connection.name, segment.wire.layer, segment.outline) for segment in drawn]
    for via in vias:
        pieces += [Piece(via.connection.name, layer, square) for layer, square in via.polygons(design)]
    return pieces


def stored_pieces(design: Design, drawn: Iterable[DrawnWire], vias: Iterable[Via] = ()) -> list[StoredPiece]:
    """Like `pieces_of`, but each wire has its record."""
    pieces = []
    for segment in drawn:
        wire = segment.wire
        record = record_for(design, wire.connection.net.net_class, wire.length)
        pieces.append(StoredPiece(wire.connection.name, wire.layer, segment.outline, record))
    return pieces + [StoredPiece(*piece) for piece in pieces_of(design, (), vias)]


def record_for(design: Design, net_class: NetClass, length: float = 0) -> WireRecord:
    outer_width = net_class.outer_width or design.rules.outer_width or 0
    return WireRecord(round(length), outer_width, design.rules.spread, net_class.spacing, net_class.cladding_margin)


def remaining_design(design: LayerDesign, done: Sequence[DrawnWire]) -> LayerDesign:
    """What is left to route, with these wires in the way."""
    if not done:
        return design
    # Until a free pairing is chosen, a connection has only its first pad.
    served = {segment.wire.pads for segment in done} | {segment.wire.pads[:1] for segment in done}
    outlines = [shapely.orient_polygons(shapely.Polygon(segment.outline)) for segment in done]
    remaining = replace(
        design,
        connections=tuple(connection for connection in design.connections if connection.pads not in served),
        routed_wires=(*design.routed_wires, *outlines),
    )
    taken_pads = {segment.wire.pads[1] for segment in done}
    spare_pads = [pad for pad in design.outer_ring if pad not in taken_pads]
    if spare_pads and design.pairing != "nets":
        return remaining.with_rings(design.inner_ring, spare_pads)
    return remaining
