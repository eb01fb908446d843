"""What is drawn."""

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

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class WireEnd(NamedTuple):
    """The centre line is in the pad for the length `buried`, and the wire's whole width for `hidden`."""

    buried: float = 0
    hidden: float = 0


@dataclass(frozen=True, eq=False)
class Wire:
    """A centre line from inside the link's first pad, by its bends, to inside the other."""

    connection: Connection
    layer: Layer
    width: int
    points: Points
    ends: tuple[WireEnd, WireEnd]

    def __post_init__(self) -> None:
        # Kernels would be compiled once more for another layout in memory.
        object.__setattr__(self, "points", np.ascontiguousarray(self.points, np.float64))

    @cached_property
    def length(self) -> float:
        """From pad edge to pad edge."""
        return length_of(self.points) - self.ends[0].buried - self.ends[1].buried

    @property
    def exposed_line(self) -> Points:
        """The centre line from pad edge to pad edge."""
        line = self.points.copy()
        for tip, inward, buried in (0, 1, self.ends[0].buried), (-1, -2, self.ends[1].buried):
            step = self.points[inward] - self.points[tip]
            line[tip] += step * buried / np.hypot(*step)
        return line

    @property
    def pads(self) -> tuple[int, int]:
        assert self.connection.end is not None
        return self.connection.start, self.connection.end

    def reversed(self) -> "Wire":
        return replace(
            self, connection=self.connection.reversed(), points=self.points[::-1].copy(), ends=self.ends[::-1]
        )


@dataclass(frozen=True, eq=False)
class Escape:
    """The start of a wire: from inside a pad to a point in the open."""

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
    """A wire with its polygon, its length in squares of metal, and its width at the outer pad."""

    wire: Wire
    outline: Points
    squares: float
    outer_width: float


def length_of(points: Points) -> float:
    return float(np.hypot(*(points[1:] - points[:-1]).T).sum())


class Via(NamedTuple):
    """Vias on top of each other, from the level numbered `first_index` on. `widths` is what they carry on each level.

    There is a square landing on each of those levels, and an array of cuts between each two. A via that stands in a
    pad has that pad's layer. If it `is_on_metal`, the pad is its landing there.
    """

    connection: Connection
    centre: complex
    first_index: int
    widths: tuple[int, ...]
    pad_layer: Layer | None = None
    is_on_metal: bool = False

    @property
    def steps(self) -> int:
        return len(self.widths) - 1

    def cuts(self, design: Design) -> list[tuple[ViaRule, int]]:
        """For each step: its rule, and the cuts side by side."""
        rules = [level.via for level in design.stack.routing_layers[self.first_index + 1 :][: self.steps] if level.via]
        return [(rule, rule.cuts_in(min(pair))) for rule, pair in zip(rules, pairwise(self.widths))]

    def landings(self, design: Design) -> dict[Layer, int]:
        """The side on each layer. Where no wire adds to a landing, it has the least area by itself."""
        half, levels = design.rules.half_width, design.stack.routing_layers[self.first_index :]
        sides = [2 * half(width) for width in self.widths]
        for step, (rule, count) in enumerate(self.cuts(design)):
            sides[step : step + 2] = map(max, sides[step : step + 2], rule.landings(count, design.rules.snap))
        for at, level in enumerate(levels[: len(sides)]):
            if level.min_area and not (self.is_on_metal and level.layer == self.pad_layer):
                is_alone = 0 < at < self.steps or level.layer == self.pad_layer
                sides[at] = max(sides[at], 2 * half(math.sqrt(level.min_area) if is_alone else level.least_landing))
        return {level.layer: side for level, side in zip(levels, sides)}

    def squares(self, design: Design) -> Iterator[tuple[Layer, Points]]:
        centre, snap = np.array([self.centre.real, self.centre.imag]), design.rules.snap
        for layer, side in self.landings(design).items():
            if not (self.is_on_metal and layer == self.pad_layer):
                yield layer, centre + side * (_SQUARE - 0.5)
        for rule, count in self.cuts(design):
            starts = np.arange(count) * (rule.size + rule.spacing) - rule.span(count) // (2 * snap) * snap
            yield from ((rule.layer, centre + corner + rule.size * _SQUARE) for corner in product(starts, starts))


class Piece(NamedTuple):
    """A polygon to be written, in database units."""

    net: str
    layer: Layer
    outline: Points


class SectionPiece(NamedTuple):
    """A piece of a cross-section's further sections. It runs beside the wire on the routing layer `wire_layer`.

    It `is_strip` if it is metal that stands apart from the wire, such as a coplanar ground, or a cut of that.
    """

    piece: Piece
    wire_layer: Layer
    is_strip: bool


class WireRecord(NamedTuple):
    """What a wire's polygon does not show: its `length` from pad edge to pad edge, and what was asked of it.

    Nothing was asked where a size is zero.
    """

    length: int
    outer_width: int
    spread: int
    spacing: int
    cladding: int


class StoredPiece(NamedTuple):
    """A piece as a layout holds it. Only wires have a `record`, and only from version 4 on."""

    net: str
    layer: Layer
    outline: Points
    record: WireRecord | None = None

    @property
    def piece(self) -> Piece:
        return Piece(self.net, self.layer, self.outline)


def stored_pieces(design: Design, drawn: Iterable[DrawnWire], vias: Iterable[Via] = ()) -> list[StoredPiece]:
    wires = [
        StoredPiece(
            wire.connection.name, wire.layer, outline, record_for(design, wire.connection.net.net_class, wire.length)
        )
        for wire, outline in ((one.wire, one.outline) for one in drawn)
    ]
    return wires + [StoredPiece(*piece) for piece in pieces_of(design, (), vias)]


def record_for(design: Design, net_class: NetClass, length: float = 0) -> WireRecord:
    outer_width = net_class.outer_width or design.rules.outer_width or 0
    return WireRecord(round(length), outer_width, design.rules.spread, net_class.spacing, net_class.cladding_margin)


def pieces_of(design: Design, drawn: Iterable[DrawnWire], vias: Iterable[Via] = ()) -> list[Piece]:
    pieces = [Piece(one.wire.connection.name, one.wire.layer, one.outline) for one in drawn]
    return pieces + [Piece(via.connection.name, *square) for via in vias for square in via.squares(design)]


def remaining_design(design: LayerDesign, done: Sequence[DrawnWire]) -> LayerDesign:
    """What is left to route, with these wires in the way."""
    if not done:
        return design
    served = {pads for drawn in done for pads in (drawn.wire.pads, drawn.wire.pads[:1])}
    shapes = [shapely.orient_polygons(shapely.Polygon(drawn.outline)) for drawn in done]
    links = tuple(link for link in design.connections if link.pads not in served)
    rest, used = (
        replace(design, connections=links, routed_wires=(*design.routed_wires, *shapes)),
        {drawn.wire.pads[1] for drawn in done},
    )
    spare = [pad for pad in design.outer_ring if pad not in used]
    return rest.with_rings(design.inner_ring, spare) if spare and design.pairing != "nets" else rest
