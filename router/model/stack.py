"""The layers that wires may run on, and what nets ask for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import shapely

from router.model.profile import Profile
from router.model.values import Layer, Point

_LEAST_BRIDGE_COST = 1.25


@dataclass(frozen=True)
class NetClass:
    """What is asked beyond the sizes of a level. Nothing is where a field is zero or empty.

    Attributes:
        spacing: Toward other nets. It takes in the room that the cladding and the sections need.
        cladding_margin: The widest of its cladding, and `section_reach` how far its `profile` reaches beyond the wire.
        corridor: Its number in `Design.corridors`, or -1.
        pair: The names of the two nets that run `pair_gap` apart.
        plane: The layer that the net fills; as straps, if `mesh` has their width and pitch.
        neck_width: What its wires may narrow to near a pad.
        origin: The table that set the length, for messages.
    """

    width: int = 0
    spacing: int = 0
    layers: tuple[Layer, ...] = ()
    outer_width: int = 0
    bend_radius: int = 0
    cladding: tuple[tuple[Layer, int], ...] = ()
    cladding_margin: int = 0
    profile: Profile | None = None
    section_reach: int = 0
    through: tuple[Point, ...] = ()
    corridor: int = -1
    length: float = 0
    tolerance: float = 0
    pair: tuple[str, ...] = ()
    pair_gap: int = 0
    plane: Layer | None = None
    mesh: tuple[int, int] | None = None
    neck_width: int = 0
    origin: str = field(default="", compare=False)

    @property
    def has_form(self) -> bool:
        return bool(self.outer_width or self.bend_radius or self.through or self.length or self.pair)

    @property
    def room_class(self) -> "NetClass":
        """Just what decides which room there is for such a net."""
        return replace(self.clearances, corridor=self.corridor)

    @property
    def clearances(self) -> "NetClass":
        """Just what decides how far it keeps from other things."""
        return NetClass(spacing=self.spacing, cladding_margin=self.cladding_margin, section_reach=self.section_reach)

    def clearance_from_keep_out(self, clearance: int) -> int:
        """How far the wire stays from a keep-out: its sections keep this clearance, and its cladding stays off."""
        return max(clearance + self.section_reach, self.cladding_margin)

    def may_run_on(self, layer: Layer) -> bool:
        return not self.layers or layer in self.layers


@dataclass(frozen=True)
class ViaRule:
    """A via is an array of square cuts on `layer`, with `enclosures` of metal round it on its two levels.

    All sizes are whole grid steps. `price` is the length of wire that a via is worth, if the job says.
    It may lie on its own net's pads only if it is allowed `in_pad`.
    """

    layer: Layer
    size: int
    enclosures: tuple[int, int]
    spacing: int
    price: int | None = None
    in_pad: bool = False

    def on_grid(self, snap: int) -> "ViaRule":
        before, own, spacing = (math.ceil(size / snap) * snap for size in (*self.enclosures, self.spacing))
        return replace(self, enclosures=(before, own), spacing=spacing)

    @property
    def enclosure(self) -> int:
        """The larger one."""
        return max(self.enclosures)

    def shortfall(self, metal_spacing: int, enclosures: int = 2) -> int:
        """What cuts lack of their spacing, if no more than so many enclosures and the metal's spacing part them."""
        return max(self.spacing - enclosures * min(self.enclosures) - metal_spacing, 0)

    def cuts_in(self, width: float) -> int:
        """How many cuts side by side fit in a wire, and at least one."""
        return max(int((width - 2 * self.enclosure + self.spacing) // (self.size + self.spacing)), 1)

    def span(self, cuts: int) -> int:
        return cuts * (self.size + self.spacing) - self.spacing

    def landings(self, cuts: int, snap: int) -> tuple[int, int]:
        """The sides of the metal round so many cuts: even numbers of grid steps, so that a wire meets the middle."""
        half = math.ceil(self.span(cuts) / 2 / snap) * snap
        return 2 * (half + self.enclosures[0]), 2 * (half + self.enclosures[1])


@dataclass(frozen=True)
class RoutingLayer:
    """A routing layer, and the `least` sizes on it. A `via` joins it to the level before.

    A unit of length here counts `cost` times. If the level `states_width`, no row may be narrower on it.
    `wide_spacing` has rows of a width, and the spacing beside metal that is wider. A landing with a wire on it is at
    least `least_landing` wide, so that its piece of metal has the `min_area`.
    """

    layer: Layer
    least: NetClass
    via: ViaRule | None = None
    cost: float = 1
    max_run: int | None = None
    states_width: bool = False
    has_plane: bool = False
    min_area: int = 0
    least_landing: float = 0
    wide_spacing: tuple[tuple[int, int], ...] = ()

    def spacing_beside(self, width: float) -> int:
        """Zero if metal of this width needs only the usual spacing."""
        return max((spacing for limit, spacing in self.wide_spacing if width > limit), default=0)

    @property
    def price(self) -> float:
        """A bridge must cost more than what it joins, or nothing would keep it shorter than its longest run."""
        return max(self.cost, _LEAST_BRIDGE_COST) if self.max_run else self.cost


@dataclass(frozen=True)
class Stack:
    """Without an `overlap`, nets on different levels may overlap anywhere. With one, only inside that shape.

    Elsewhere they keep the larger spacing of their levels, and at least `spacing`.
    """

    routing_layers: tuple[RoutingLayer, ...]
    overlap: shapely.Geometry | None = None
    spacing: int = 0

    @property
    def layers(self) -> list[Layer]:
        return [level.layer for level in self.routing_layers]

    @property
    def has_vias(self) -> bool:
        return any(level.via for level in self.routing_layers)

    @property
    def via_steps(self) -> list[tuple[RoutingLayer, ViaRule, RoutingLayer]]:
        """Each kind of via, between its two levels."""
        return [(before, own.via, own) for before, own in zip(self.routing_layers, self.routing_layers[1:]) if own.via]

    def metal_spacing(self, via: ViaRule) -> int:
        """How far apart two landings of this via are at least."""
        return next(max(above.least.spacing, below.least.spacing) for above, own, below in self.via_steps if own is via)

    def routing_layer(self, layer: Layer) -> RoutingLayer:
        return next(level for level in self.routing_layers if level.layer == layer)

    def vias_on(self, layer: Layer) -> list[ViaRule]:
        return [via for above, via, below in self.via_steps if layer in (above.layer, below.layer)]

    def joined_to(self, layer: Layer) -> list[Layer]:
        """The layers that vias lead to from this one, and itself."""
        runs = [[self.routing_layers[0].layer]]
        for level in self.routing_layers[1:]:
            runs += [] if level.via else [[]]
            runs[-1].append(level.layer)
        return next(run for run in runs if layer in run)

    def spacing_between(self, one: Layer, other: Layer) -> int:
        """Of two different levels, outside the overlap."""
        return max(self.spacing, self.routing_layer(one).least.spacing, self.routing_layer(other).least.spacing)


def strictest(classes: Iterable[NetClass]) -> NetClass:
    """The clearances that serve all of these."""
    sizes = [(own.spacing, own.cladding_margin, own.section_reach) for own in classes] or [(0, 0, 0)]
    spacing, margin, reach = map(max, zip(*sizes))
    return NetClass(spacing=spacing, cladding_margin=margin, section_reach=reach)
