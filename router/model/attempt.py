"""What came of one planar engine: wires, or what stood in their way. Nets are indices into `Design.connections`."""

from collections.abc import Callable
from dataclasses import dataclass

from router.model.arrays import Points
from router.model.rules import Angles
from router.model.wire import Wire


@dataclass(frozen=True, eq=False)
class NoAccess:
    """No clean way out of these pads was found."""

    pads: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Gap:
    """A straight line between two obstacles.

    Attributes:
        room: The length that wires may use, if each counts as its width plus the spacing.
        holds: How many wires fit in that.
    """

    ends: Points
    room: float
    holds: int


@dataclass(frozen=True, eq=False)
class OverfullCut:
    """A chain of `gaps` that these nets must cross `needed` times, but where at most `fits` wires have room."""

    nets: tuple[int, ...]
    needed: int
    fits: int
    gaps: tuple[Gap, ...] = ()


class TwistedCut(OverfullCut):
    """The gaps lead from one ring to the other. The nets cross them because one ring's pin-out is rotated."""


@dataclass(frozen=True, eq=False)
class TooNarrow:
    """A chain of gaps that is too narrow for the wires as this engine draws them. It proves nothing."""

    lines: Points


@dataclass(frozen=True, eq=False)
class OutOfOrder:
    """The nets follow each other in different orders on the two rings.

    The orders are `cyclic`, unless a block cuts the space between the rings open. They then start at that block.
    """

    inner_order: tuple[int, ...]
    outer_order: tuple[int, ...]
    cyclic: bool

    @property
    def blames_pinout(self) -> bool:
        """False if the nets are in the same cyclic order, and would route but for the block."""
        start = self.outer_order.index(self.inner_order[0])
        return self.outer_order[start:] + self.outer_order[:start] != self.inner_order


@dataclass(frozen=True, eq=False)
class Congested:
    """A search gave up on these nets.

    Attributes:
        place: The line that they crowd, or None if they found no way at all.
        scale: The factor for widths and spacings at which they would have fitted there.
    """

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
    """Wires for all connections; or an obstruction, with the wires that did fit.

    With neither, the engine does not suit the job.

    Attributes:
        wires: Legal, but not yet tightened.
        proved: Whether the obstruction rules out every routing.
        is_solved: Whether the wires follow the exact solver's paths.
        certified_length: The solver's optimum on the grid, if that is certified.
        angles: Set if the wires were drawn at fewer angles than the design allows.
        draw_later: Draws the wires that did fit. Only a partial routing needs them, so that work is put off.
    """

    wires: tuple[Wire, ...] = ()
    obstruction: Obstruction | None = None
    proved: bool = False
    is_solved: bool = False
    certified_length: float | None = None
    angles: Angles | None = None
    draw_later: "Callable[[], Attempt] | None" = None

    def drawn(self) -> "Attempt":
        """The attempt with its wires, even if drawing them was put off."""
        return self.draw_later() if self.draw_later else self

    @property
    def is_complete(self) -> bool:
        return bool(self.wires) and self.obstruction is None

    @property
    def lacks_room(self) -> bool:
        """Whether the wires crowd or cross each other. Otherwise some found no way at all."""
        if isinstance(self.obstruction, Congested):
            return self.obstruction.place is not None
        return self.obstruction is not None and not isinstance(self.obstruction, NoAccess)

    @property
    def is_crossed(self) -> bool:
        """Whether the pin-out itself is at fault, so that no finer rules can help."""
        if isinstance(self.obstruction, OutOfOrder):
            return self.obstruction.blames_pinout
        return isinstance(self.obstruction, ForcedCrossing)
