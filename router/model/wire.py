"""What is drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Points
from router.model.design import Design
from router.model.nets import Link
from router.model.values import Layer

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class End(NamedTuple):
    """The centre line is in the pad for the length `buried`, and the wire's whole width for `hidden`."""

    buried: float = 0
    hidden: float = 0


@dataclass(frozen=True, eq=False)
class Wire:
    """A centre line from inside the link's first pad, by its bends, to inside the other."""

    link: Link
    layer: Layer
    width: int
    points: Points
    ends: tuple[End, End]

    @property
    def length(self) -> float:
        """From pad edge to pad edge."""
        return length_of(self.points) - self.ends[0].buried - self.ends[1].buried

    @property
    def pads(self) -> tuple[int, int]:
        assert self.link.end is not None
        return self.link.start, self.link.end

    def reversed(self) -> "Wire":
        return replace(self, link=self.link.reversed(), points=self.points[::-1].copy(), ends=self.ends[::-1])


@dataclass(frozen=True, eq=False)
class Lead:
    """The start of a wire: from inside a pad to a point in the open."""

    pad: int
    width: int
    points: Points
    end: End

    @property
    def ends(self) -> tuple[End, End]:
        return self.end, End()

    @property
    def pads(self) -> tuple[int, int]:
        return self.pad, -1


@dataclass(frozen=True, eq=False)
class Drawn:
    """A wire with its polygon, its length in squares of metal, and its width at the outer pad."""

    wire: Wire
    outline: Points
    squares: float
    outer_width: float


def length_of(points: Points) -> float:
    return float(np.hypot(*(points[1:] - points[:-1]).T).sum())


class Via(NamedTuple):
    """A cut whose lower left corner is at (x, y), under a square of metal of the side `landing` on both layers."""

    link: Link
    x: float
    y: float
    landing: float

    def centre(self, design: Design) -> complex:
        """Of the landing."""
        return complex(*self.squares(design.via_rule.size, design.rules.snap)[1].mean(axis=0))

    def squares(self, size: float, snap: int) -> tuple[Points, Points]:
        """The cut and the landing."""
        margin = (self.landing - size) // (2 * snap) * snap
        return (self.x, self.y) + size * _SQUARE, (self.x - margin, self.y - margin) + self.landing * _SQUARE


class Piece(NamedTuple):
    """A polygon to be written, in database units."""

    net: str
    layer: Layer
    outline: Points


def pieces_of(design: Design, drawn: Iterable[Drawn], vias: Iterable[Via] = ()) -> list[Piece]:
    pieces = [Piece(one.wire.link.name, one.wire.layer, one.outline) for one in drawn]
    for via in vias:
        assert design.underpass
        cut, landing = via.squares(design.via_rule.size, design.rules.snap)
        layers = {design.layer: landing, design.via_rule.layer: cut, design.underpass.layer: landing}
        pieces += [Piece(via.link.name, *item) for item in layers.items()]
    return pieces


def beside(design: Design, done: Sequence[Drawn]) -> Design:
    """What is left to route, with these wires in the way."""
    if not done:
        return design
    served = {pads for drawn in done for pads in (drawn.wire.pads, drawn.wire.pads[:1])}
    shapes = [shapely.orient_polygons(shapely.Polygon(drawn.outline)) for drawn in done]
    links = tuple(link for link in design.links if link.pads not in served)
    rest, used = replace(design, links=links, laid=(*design.laid, *shapes)), {drawn.wire.pads[1] for drawn in done}
    spare = [pad for pad in design.outer_ring if pad not in used]
    return rest.with_rings(design.inner_ring, spare) if spare and design.pairing != "nets" else rest
