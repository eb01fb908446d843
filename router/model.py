"""The records that pass between stages. Lengths are in database units unless they end in _um."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from shapely import Polygon

from router.errors import Place

Point = tuple[float, float]
Points = NDArray[Any]
Angles = Literal["90", "45", "any"]
Pairing = Literal["nets", "order", "free"]


@dataclass(frozen=True)
class Rules:
    width: int
    spacing: int
    angles: Angles
    snap: int = 1
    outer_width: int | None = None

    def half(self, width: float) -> int:
        """How far the sides of a horizontal or vertical wire lie from its centre line."""
        return math.ceil(width / 2 / self.snap) * self.snap

    def pitch(self, width: float) -> int:
        return 2 * self.half(width) + math.ceil(self.spacing / self.snap) * self.snap


@dataclass(frozen=True, eq=False)
class Pad:
    """`shape` is `drawn`, or a plain outline round it if that is ragged. `centre` lies on the pad.

    `exit` is (x, y, dx, dy) where a port prescribes the way out.
    """

    shape: Polygon
    drawn: Polygon
    centre: Point
    names: tuple[str, ...] = ()
    on_wire_layer: bool = False
    exit: tuple[float, float, float, float] | None = None


@dataclass(frozen=True)
class Net:
    """Pads are indices into `Design.pads`. `outer` is None until a free pairing is chosen.

    A net `is_numbered` if the router made its name up.
    """

    name: str
    inner: int
    outer: int | None
    width: int
    is_numbered: bool = False


@dataclass(frozen=True, eq=False)
class Blocks:
    """Shapes that wires keep `clearance` away from; `source` names them in messages.

    `open_to` has a pad for each shape, if that pad's own wire may cross it.
    """

    shapes: tuple[Polygon, ...]
    clearance: int
    source: str
    follows_spacing: bool = True
    is_metal: bool = False
    is_device: bool = False
    open_to: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that routing needs to know.

    `inner_ring` and `outer_ring` index the pads of either ring, counter-clockwise. Other pads are
    lettering and the like. Every pad is an obstacle to all wires but its own. `blocks` are as the job
    states them; `obstacles` are the same with each device layer worked out. `notes` say what was inferred.
    """

    dbu_um: float
    rules: Rules
    pads: tuple[Pad, ...]
    inner_ring: tuple[int, ...]
    outer_ring: tuple[int, ...]
    nets: tuple[Net, ...]
    pairing: Pairing
    blocks: tuple[Blocks, ...]
    core: Polygon | None
    boundary: Polygon
    obstacles: tuple[Blocks, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def widest(self) -> int:
        return max(net.width for net in self.nets)

    @property
    def has_mixed_widths(self) -> bool:
        return len({net.width for net in self.nets}) > 1

    @property
    def outer_terminals(self) -> tuple[int, ...]:
        """The outer pads that may get a wire."""
        if self.pairing == "nets":
            return tuple(net.outer for net in self.nets if net.outer is not None)
        return self.outer_ring

    def at_angles(self, angles: Angles) -> "Design":
        return replace(self, rules=replace(self.rules, angles=angles))

    def centres(self, pads: Iterable[int]) -> Points:
        return np.array([self.pads[pad].centre for pad in pads], np.float64).reshape(-1, 2)

    def um(self, length: float) -> float:
        return round(float(length) * self.dbu_um, 6) + 0.0

    def place(self, points: Iterable[Any]) -> Place:
        return tuple((self.um(x), self.um(y)) for x, y in points)

    def pad_name(self, pad: int) -> str:
        return pad_name(self.pads[pad], self.dbu_um)

    def pad_label(self, pad: int) -> str:
        """The pad for a message: with its position, unless it has a name of its own."""
        namesakes = sum(other.names[:1] == self.pads[pad].names[:1] for other in self.pads)
        return (pad_name if namesakes == 1 else pad_at)(self.pads[pad], self.dbu_um)

    def net_label(self, net: Net) -> str:
        """The net for a message: with its inner pad, unless the user gave it a name of its own."""
        is_telling = not net.is_numbered and sum(other.name == net.name for other in self.nets) == 1
        return net.name if is_telling else f"{net.name} from {self.pad_label(net.inner)}"


@dataclass(frozen=True, eq=False)
class Wire:
    """A centre line from inside the inner pad, by its bends, to inside the outer pad.

    At each end, the centre line is in its pad for the length `buried`, and the wire's whole width
    for the length `hidden`. `outer_half` is the half width that the outer entry has room for.
    """

    net: Net
    points: Points
    buried: tuple[float, float]
    hidden: tuple[float, float]
    outer_half: float = 0

    @property
    def length(self) -> float:
        """From pad edge to pad edge."""
        return float(np.hypot(*(self.points[1:] - self.points[:-1]).T).sum()) - sum(self.buried)

    @property
    def pads(self) -> tuple[int, int]:
        assert self.net.outer is not None
        return self.net.inner, self.net.outer


@dataclass(frozen=True, eq=False)
class Drawn:
    """A wire with its polygon, its length in squares of metal, and its width at the outer pad."""

    wire: Wire
    outline: Points
    squares: float
    outer_width: float


def position(point: Iterable[float], dbu_um: float = 1) -> str:
    x, y = (round(value * dbu_um, 4) + 0.0 for value in point)
    return f"({x:.10g}, {y:.10g})"


def pad_name(pad: Pad, dbu_um: float) -> str:
    return pad.names[0] if pad.names else position(pad.centre, dbu_um)


def pad_at(pad: Pad, dbu_um: float) -> str:
    """The pad's name and position, since an inner and an outer pad often share a name."""
    return " at ".join([*pad.names[:1], position(pad.centre, dbu_um)])


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names for a message, cut short if there are many."""
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def printable(text: str) -> str:
    """The text without the control characters that XML forbids and terminals act on."""
    return "".join(char if char.isprintable() or char == "\n" else "\ufffd" for char in text)
