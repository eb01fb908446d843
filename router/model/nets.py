"""Pads, the nets that they belong to, and the links that are routed between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from shapely import Polygon

from router.model.names import position_text
from router.model.stack import NetClass, RoutingLayer, Stack
from router.model.values import Layer, Point

Ring = Literal["inner", "outer"]
Method = Literal["two-face", "flow", "gaps", "threading", "direct", "lattice"]

Ray = tuple[float, float, float, float]
"""A point on a pad's outline, and the unit vector that leads out there: (x, y, dx, dy)."""

_NOTHING = Polygon()


@dataclass(frozen=True, eq=False)
class Pad:
    """A contact to the routing layer `layer`. `centre` lies on it.

    Attributes:
        shape: `drawn`, or a plain outline round it if that is ragged.
        is_metal: Whether it is drawn on `layer`, and does not only mark a contact to it.
        port: Where a port prescribes the way out. If the port `is_flush`, its wire starts there and not behind it.
        least_straight: The least run from that port.
        ring: The ring that it stands in, if any, and `rank` its place there, counter-clockwise.
        widens: Whether rows lead here, and `entry_width` the width that a lead is to have by then, if any.
        is_centred: Whether a wire would like to meet it in the middle, and `finger` the tip that it would continue.
        clear_ahead: The room that a wire would like in front of its entry, to turn.
        spacing: That of its net, if this has one of its own.
        on_other_layers: The pad as it is on each further routing layer that it contacts.
        is_site: Whether it is no pad of the user's, but a via's landing, which wires meet in its middle.
        is_shared: Whether several wires or vias end in it. Their stubs were placed together, and stay.
    """

    shape: Polygon
    drawn: Polygon
    centre: Point
    layer: Layer
    names: tuple[str, ...] = ()
    is_metal: bool = False
    port: Ray | None = None
    is_flush: bool = False
    least_straight: float = 0
    ring: Ring | None = None
    rank: int = 0
    widens: bool = False
    entry_width: int = 0
    is_centred: bool = False
    finger: Ray | None = None
    clear_ahead: int = 0
    spacing: int = 0
    on_other_layers: tuple["Pad", ...] = ()
    is_site: bool = False
    is_shared: bool = False

    @property
    def layers(self) -> tuple[Layer, ...]:
        return tuple(own.layer for own in (self, *self.on_other_layers))

    def on(self, layer: Layer) -> "Pad":
        """The pad as wires on this layer find it. If it is not there, it has no shape."""
        if layer == self.layer:
            return replace(self, on_other_layers=()) if self.on_other_layers else self
        for twin in (twin for twin in self.on_other_layers if twin.layer == layer):
            return replace(
                self, layer=layer, shape=twin.shape, drawn=twin.drawn, is_metal=twin.is_metal, on_other_layers=()
            )
        return self.absent()

    def absent(self) -> "Pad":
        """A stand-in that keeps the pad's number, and is in no one's way."""
        return Pad(_NOTHING, _NOTHING, self.centre, self.layer, self.names)


@dataclass(frozen=True)
class Net:
    """What conducts. Pads are indices into `Design.pads`. A net `is_numbered` if the router made its name up.

    `joined` are groups of its pads that metal connects already. Its name `is_stated` if the user gave it as a net's.
    """

    name: str
    pads: tuple[int, ...]
    net_class: NetClass
    is_numbered: bool = False
    joined: tuple[tuple[int, ...], ...] = ()
    is_stated: bool = False

    def __hash__(self) -> int:
        """A supply has thousands of pads, and is looked up for each."""
        return hash((self.name, self.pads[:2]))

    @property
    def signal(self) -> str | tuple[int, ...]:
        """Nets of one signal may share metal. A name that only comes from a pad's label does not make one."""
        return self.name if self.is_stated else self.pads

    @property
    def branches(self) -> bool:
        return len(self.pads) > 2


@dataclass(frozen=True)
class Connection:
    """A two-ended piece of a net. `end` is None until a free pairing is chosen. `method` says what routed it.

    If its row `states_width`, that holds on all levels that allow it. Otherwise each level's own does.
    A ribbon has `widths`, one for each layer.
    """

    net: Net
    start: int
    end: int | None
    width: int
    method: Method = field(default="direct", compare=False)
    states_width: bool = field(default=False, compare=False)
    widths: Mapping[Layer, int] | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        return self.net.name

    @property
    def pads(self) -> tuple[int, ...]:
        return (self.start,) if self.end is None else (self.start, self.end)

    def width_on(self, level: RoutingLayer) -> int:
        if self.widths:
            return self.widths[level.layer]
        return max(self.width, level.least.width * level.states_width) if self.states_width else level.least.width

    def widths_on(self, stack: Stack) -> tuple[int, ...]:
        return tuple(map(self.width_on, stack.routing_layers))

    def reversed(self) -> "Connection":
        return replace(self, start=self.pads[1], end=self.start)


def pad_name(pad: Pad, dbu_um: float) -> str:
    return pad.names[0] if pad.names else position_text(pad.centre, dbu_um)


def pad_at(pad: Pad, dbu_um: float, name: str | None = None) -> str:
    """The pad's name and position, since the pads of a net often share a name."""
    return " at ".join([*([name] if name else pad.names[:1]), position_text(pad.centre, dbu_um)])
