"""What came of an engine's sketches: wires, or what stood in their way. Nets are indices into `Design.links`."""

from collections.abc import Callable
from dataclasses import dataclass

from router.model.arrays import Points
from router.model.design import Angles
from router.model.wire import Wire


@dataclass(frozen=True, eq=False)
class NoAccess:
    """No clean way out of these pads was found."""

    pads: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Gap:
    """A straight line between two obstacles. It has `room` for wires, each with its spacing, and `holds` so many."""

    ends: Points
    room: float
    holds: int


@dataclass(frozen=True, eq=False)
class OverfullCut:
    """`needed` wires, of these nets, must cross `gaps`, where at most `fits` have room."""

    nets: tuple[int, ...]
    needed: int
    fits: int
    gaps: tuple[Gap, ...] = ()


class TwistedCut(OverfullCut):
    """The gaps lead from one ring to the other, and the nets cross them because the pairing is turned."""


@dataclass(frozen=True, eq=False)
class TooNarrow:
    """A chain of gaps, as `lines`, that is too narrow for the wires as they are drawn. It proves nothing."""

    lines: Points


@dataclass(frozen=True, eq=False)
class OutOfOrder:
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
    """A search gave up on these nets. They crowd the line `place`, and would have fitted at this `scale`."""

    nets: tuple[int, ...]
    place: Points | None = None
    scale: float = 1


@dataclass(frozen=True, eq=False)
class ForcedCrossing:
    """Whichever ways these nets take, two of them cross."""

    nets: tuple[int, ...]


Obstruction = NoAccess | OverfullCut | TooNarrow | OutOfOrder | ForcedCrossing | Congested


@dataclass(frozen=True, eq=False)
class Attempt:
    """Rough wires for all links; or an obstruction, with the wires that did fit; or, with neither, no opinion.

    It `is_solved` if they follow the solver's paths. `grid_length` is set for a certified optimum, and
    `angles` when they were drawn at fewer angles than the design allows. A sketch that lacks links is of use only to a
    partial routing, so its drawing is `draw_later`.
    """

    wires: tuple[Wire, ...] = ()
    obstruction: Obstruction | None = None
    proved: bool = False
    is_solved: bool = False
    grid_length: float | None = None
    angles: Angles | None = None
    draw_later: "Callable[[], Attempt] | None" = None

    def drawn(self) -> "Attempt":
        return self.draw_later() if self.draw_later else self

    @property
    def is_complete(self) -> bool:
        return bool(self.wires) and self.obstruction is None

    @property
    def lacks_room(self) -> bool:
        """Whether the wires crowd or cross each other. Otherwise some found no way at all."""
        is_lost = isinstance(self.obstruction, Congested) and self.obstruction.place is None
        return not (self.obstruction is None or isinstance(self.obstruction, NoAccess) or is_lost)

    @property
    def is_crossed(self) -> bool:
        """Whether the pin-out itself is at fault, so that no finer rules can help."""
        is_disordered = isinstance(self.obstruction, OutOfOrder) and self.obstruction.blames_pinout
        return is_disordered or isinstance(self.obstruction, ForcedCrossing)
