"""What is drawn."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.model.design import Connection, Design, Points
from router.model.values import Layer

_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


class End(NamedTuple):
    """The centre line is in the pad for the length `buried`, and the wire's whole width for `hidden`.

    `room` is the half width that the entry has room for, if more than the wire's.
    """

    buried: float = 0
    hidden: float = 0
    room: float = 0


@dataclass(frozen=True, eq=False)
class Wire:
    """A centre line from inside the connection's first pad, by its bends, to inside the other."""

    connection: Connection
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
        assert self.connection.end is not None
        return self.connection.start, self.connection.end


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


def straight_runs(design: Design, wire: Wire) -> list[float]:
    """How far the centre line must run straight from either end: through the pad, and as far as its port asks."""
    return [end.buried + design.pads[pad].straight for end, pad in zip(wire.ends, wire.pads)]


def length_of(points: Points) -> float:
    return float(np.hypot(*(points[1:] - points[:-1]).T).sum())


class Via(NamedTuple):
    """A cut whose lower left corner is at (x, y), under a square of metal of the side `landing` on both layers."""

    connection: Connection
    x: float
    y: float
    landing: float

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
    pieces = [Piece(one.wire.connection.name, one.wire.layer, one.outline) for one in drawn]
    for via in vias:
        assert design.underpass
        cut, landing = via.squares(design.underpass.size, design.rules.snap)
        layers = {design.layer: landing, design.underpass.via_layer: cut, design.underpass.layer: landing}
        pieces += [Piece(via.connection.name, *item) for item in layers.items()]
    return pieces
