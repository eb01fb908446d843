"""What an engine returns: wires, or what stood in their way. Nets are indices into `Design.connections`."""

from dataclasses import dataclass

from router.model.design import Points
from router.model.wire import Wire


@dataclass(frozen=True, eq=False)
class Shut:
    """No entry leads from these pads onto the grid."""

    pads: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Squeezed:
    """`needed` wires, of these nets, must pass `points`, which take one each."""

    nets: tuple[int, ...]
    needed: int
    points: Points


@dataclass(frozen=True, eq=False)
class Twisted:
    """The wires cannot turn far enough: the line through `points` is `shortfall` wires short of room."""

    nets: tuple[int, ...]
    shortfall: int
    points: Points

    @property
    def needed(self) -> int:
        return len(self.points) + self.shortfall


@dataclass(frozen=True, eq=False)
class Disordered:
    """The nets, as they follow each other round either ring, or along it where a block cuts it open."""

    inner_order: tuple[int, ...]
    outer_order: tuple[int, ...]
    cyclic: bool

    @property
    def blames_pinout(self) -> bool:
        """False if the nets are in order, and would route but for whatever cuts the ring open."""
        start = self.outer_order.index(self.inner_order[0])
        return self.outer_order[start:] + self.outer_order[:start] != self.inner_order


@dataclass(frozen=True, eq=False)
class Congested:
    """A search gave up on these nets. Wires competed most for `place`."""

    nets: tuple[int, ...]
    place: Points | None = None


Obstruction = Shut | Squeezed | Twisted | Disordered | Congested


@dataclass(frozen=True, eq=False)
class Attempt:
    """Rough wires for all connections; or an obstruction, with the wires that did fit; or, with neither, no opinion.

    `grid_length` is set when the wires are a certified optimum.
    """

    wires: tuple[Wire, ...] = ()
    obstruction: Obstruction | None = None
    proved: bool = False
    on_grid: bool = False
    grid_length: float | None = None

    @property
    def is_complete(self) -> bool:
        return bool(self.wires) and self.obstruction is None

    @property
    def is_crossed(self) -> bool:
        """Whether the pin-out itself is at fault, so that no finer rules or other tracks can help."""
        return isinstance(self.obstruction, Disordered) and self.obstruction.blames_pinout
