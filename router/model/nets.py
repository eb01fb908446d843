"""Pads, the nets that they belong to, and the connections that are routed between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from shapely import Polygon

from router.model.names import position_text
from router.model.stack import NetClass, RoutingLayer, Stack
from router.model.values import Layer, Point

Ring = Literal["inner", "outer"]
Method = Literal["two-face", "flow", "gaps", "threading", "direct", "lattice"]
"""What found a wire's way, as the report names it. docs/algorithm.md explains each."""

Ray = tuple[float, float, float, float]
"""A point on a pad's outline, and the unit vector that leads out there: (x, y, dx, dy)."""

_NO_SHAPE = Polygon()


@dataclass(frozen=True, eq=False)
class Pad:
    """A contact to the routing layer `layer`.

    Attributes:
        shape: What routing sees: `drawn`, or a plain outline round it if that is ragged.
        drawn: The shape in the layout.
        centre: A point on the pad, near its middle.
        names: The labels on it.
        is_metal: Whether it is drawn on `layer` itself. Otherwise it only marks a contact to that layer.
        port: Where the wire must leave, if the user gave a port.
        is_flush: Whether the wire starts exactly at that port, and not inside the pad behind it.
        least_straight: How far the wire must run straight from that port.
        ring: The ring that it stands in, if any.
        rank: Its place in that ring, counter-clockwise.
        widens: Whether it is the outer end of its connections, toward which leads widen.
        entry_width: The width that a lead is to have by here, or zero.
        is_centred: Whether a wire should meet it on an axis through its centre.
        finger: The tip of a narrow arm, which a wire should continue.
        clear_ahead: The room that a wire should have in front of its access point, for a taper or an arc.
        spacing: The spacing of its net, if that has one of its own.
        on_other_layers: The pad as it is on each further routing layer that it contacts.
        is_site: Whether it is no pad of the user's but a via's landing, which wires meet in its middle.
        is_shared: Whether several wires or vias end in it. Their stubs were placed together, and must not move.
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
        """The routing layers that it contacts."""
        return self.layer, *(pad.layer for pad in self.on_other_layers)

    def on(self, layer: Layer) -> "Pad":
        """The pad as wires on this layer find it. If it does not contact the layer, it has no shape."""
        if layer == self.layer:
            return replace(self, on_other_layers=()) if self.on_other_layers else self
        for there in self.on_other_layers:
            if there.layer == layer:
                return replace(
                    self, layer=layer, shape=there.shape, drawn=there.drawn, is_metal=there.is_metal, on_other_layers=()
                )
        return self.absent()

    def absent(self) -> "Pad":
        """A stand-in that keeps the pad's index, and is in nothing's way."""
        return Pad(_NO_SHAPE, _NO_SHAPE, self.centre, self.layer, self.names)


@dataclass(frozen=True)
class Net:
    """Pads that are to be connected.

    Attributes:
        pads: Indices into `Design.pads`.
        is_numbered: Whether the router made its name up.
        joined: Groups of its pads that metal of the layout connects already.
        is_stated: Whether the user gave the name as a net's. Otherwise it is a pad's label, or is made up.
    """

    name: str
    pads: tuple[int, ...]
    net_class: NetClass
    is_numbered: bool = False
    joined: tuple[tuple[int, ...], ...] = ()
    is_stated: bool = False

    def __hash__(self) -> int:
        # A supply has thousands of pads and is looked up for each, so hashing them all would take quadratic time.
        return hash((self.name, self.pads[:2]))

    @property
    def signal(self) -> str | tuple[int, ...]:
        """A key that is equal for nets which may share metal: those to which the user gave one name."""
        return self.name if self.is_stated else self.pads

    @property
    def is_tree(self) -> bool:
        """Whether it is a tree, rather than one wire."""
        return len(self.pads) > 2


@dataclass(frozen=True)
class Connection:
    """Two pads of a net that a wire is to join.

    Attributes:
        start: The first pad. In a ring job it is the inner one.
        end: The second pad, or None until a free pairing is chosen.
        method: What routed it.
        has_explicit_width: Whether the user gave `width`. Otherwise the wire has each layer's own width.
        widths: The width on each layer, for a connection that stands for a coupled pair or for a plane.
    """

    net: Net
    start: int
    end: int | None
    width: int
    method: Method = field(default="direct", compare=False)
    has_explicit_width: bool = field(default=False, compare=False)
    widths: Mapping[Layer, int] | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        return self.net.name

    @property
    def pads(self) -> tuple[int, ...]:
        return (self.start,) if self.end is None else (self.start, self.end)

    def width_on(self, routing_layer: RoutingLayer) -> int:
        if self.widths:
            return self.widths[routing_layer.layer]
        if not self.has_explicit_width:
            return routing_layer.min_sizes.width
        if routing_layer.has_explicit_width:
            return max(self.width, routing_layer.min_sizes.width)
        return self.width

    def widths_on(self, stack: Stack) -> tuple[int, ...]:
        return tuple(map(self.width_on, stack.routing_layers))

    def reversed(self) -> "Connection":
        return replace(self, start=self.pads[1], end=self.start)


def pad_name(pad: Pad, dbu_um: float) -> str:
    """The pad's name, or its position if it has none."""
    return pad.names[0] if pad.names else position_text(pad.centre, dbu_um)


def pad_at(pad: Pad, dbu_um: float, name: str | None = None) -> str:
    """The pad's name and position, since the pads of a net often share a name."""
    names = (name,) if name else pad.names[:1]
    return " at ".join([*names, position_text(pad.centre, dbu_um)])
