"""The layers that wires may run on, the vias between them, and what nets ask for. Lengths are in database units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import shapely

from router.model.profile import Profile
from router.model.values import Layer, Point

# A bridge must cost more than what it joins, or nothing would keep it shorter than its longest allowed run.
_LEAST_BRIDGE_COST = 1.25


@dataclass(frozen=True)
class NetClass:
    """What a net asks for beyond the sizes of the layers. A field that is zero or empty asks for nothing.

    Most fields are the keys of a `[[rules]]` table. The others are:

    Attributes:
        spacing: Toward other nets. It includes the room that the cladding and the sections need.
        cladding_margin: The widest margin of its cladding.
        profile: Its cross-section.
        section_reach: How far that reaches beyond the wire.
        corridor: An index into `Design.corridors`, or -1.
        tolerance: Of its set or matched length.
        pair: The names of the two nets that run `pair_gap` apart.
        mesh: The width and the pitch of the straps, if its `plane` is not solid.
        length_table: The table that set the length, for messages.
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
    length_table: str = field(default="", compare=False)

    @property
    def has_form(self) -> bool:
        """Whether its plain wires need shaping."""
        return bool(self.outer_width or self.bend_radius or self.through or self.length or self.pair)

    @property
    def clearances(self) -> "NetClass":
        """Just the fields that decide how far the net keeps from other things."""
        return NetClass(spacing=self.spacing, cladding_margin=self.cladding_margin, section_reach=self.section_reach)

    @property
    def room_class(self) -> "NetClass":
        """Just the fields that decide where there is room for the net: its clearances and its corridor."""
        return replace(self.clearances, corridor=self.corridor)

    def clearance_from_keep_out(self, stated_clearance: int) -> int:
        """How far the wire stays from a keep-out: its sections keep the clearance, and its cladding stays off."""
        return max(stated_clearance + self.section_reach, self.cladding_margin)

    def may_run_on(self, layer: Layer) -> bool:
        return not self.layers or layer in self.layers


@dataclass(frozen=True)
class ViaRule:
    """A via is a square array of square cuts, with a landing of metal on each of the two layers that it joins.

    Attributes:
        layer: The cuts' layer.
        size: The side of a cut. All sizes are whole grid steps.
        enclosures: The metal round the cuts: on the earlier layer of the stack, and on the later one.
        spacing: Between any two cuts.
        stated_cost: The length of wire that a via is worth, if the job states it.
        in_pad: Whether it may lie on a pad of its own net.
    """

    layer: Layer
    size: int
    enclosures: tuple[int, int]
    spacing: int
    stated_cost: int | None = None
    in_pad: bool = False

    def on_grid(self, snap: int) -> "ViaRule":
        """The rule with its enclosures and its spacing rounded up to a coarser grid."""
        earlier, later, spacing = (math.ceil(size / snap) * snap for size in (*self.enclosures, self.spacing))
        return replace(self, enclosures=(earlier, later), spacing=spacing)

    @property
    def enclosure(self) -> int:
        """The larger of the two enclosures."""
        return max(self.enclosures)

    def shortfall(self, metal_spacing: int, enclosures: int = 2) -> int:
        """What two cuts lack of their spacing, if only so many enclosures and the metal's spacing lie between them."""
        return max(self.spacing - enclosures * min(self.enclosures) - metal_spacing, 0)

    def cuts_in(self, width: float) -> int:
        """How many cuts fit side by side in a wire of this width, but at least one."""
        room = width - 2 * self.enclosure + self.spacing
        return max(int(room // (self.size + self.spacing)), 1)

    def span(self, cuts: int) -> int:
        """The side of an array with so many cuts in a row."""
        return cuts * (self.size + self.spacing) - self.spacing

    def landings(self, cuts: int, snap: int) -> tuple[int, int]:
        """The sides of the two landings. They are even numbers of grid steps, so that a wire can meet the middle."""
        half_span = math.ceil(self.span(cuts) / 2 / snap) * snap
        return 2 * (half_span + self.enclosures[0]), 2 * (half_span + self.enclosures[1])


@dataclass(frozen=True)
class RoutingLayer:
    """One metal of the stack, and its rules.

    Attributes:
        min_sizes: The least width and spacing.
        via: What joins it to the layer before it in the stack.
        cost: How many times a unit of length counts here.
        max_run: The longest piece of wire that it allows. A layer with one is a bridge.
        has_explicit_width: Whether the layer's own table states the width. No net may then be narrower here.
        plane_nets: The names of the nets that fill it.
        min_area: Of each piece of metal.
        least_landing: The least side of a landing with a wire on it, so that the piece has the `min_area`.
        wide_spacing: Pairs of a width, and the spacing beside metal that is wider.
    """

    layer: Layer
    min_sizes: NetClass
    via: ViaRule | None = None
    cost: float = 1
    max_run: int | None = None
    has_explicit_width: bool = False
    plane_nets: frozenset[str] = frozenset()
    min_area: int = 0
    least_landing: float = 0
    wide_spacing: tuple[tuple[int, int], ...] = ()

    def spacing_beside(self, width: float) -> int:
        """The spacing that metal of this width needs, or zero if the usual one is enough."""
        return max((spacing for limit, spacing in self.wide_spacing if width > limit), default=0)

    @property
    def effective_cost(self) -> float:
        """What a unit of length costs the routers."""
        return max(self.cost, _LEAST_BRIDGE_COST) if self.max_run else self.cost


@dataclass(frozen=True)
class Stack:
    """The routing layers, in the order in which vias join them.

    Attributes:
        overlap: The only area in which nets on different layers may overlap, or None if they may do so anywhere.
        spacing: The least that such nets keep apart outside that area.
    """

    routing_layers: tuple[RoutingLayer, ...]
    overlap: shapely.Geometry | None = None
    spacing: int = 0

    @property
    def layers(self) -> list[Layer]:
        return [routing_layer.layer for routing_layer in self.routing_layers]

    def routing_layer(self, layer: Layer) -> RoutingLayer:
        return next(routing_layer for routing_layer in self.routing_layers if routing_layer.layer == layer)

    def price_for(self, net_name: str, layer: Layer) -> float:
        """What a unit of this net's length costs on a layer.

        On its own plane, a net pays the least price of the stack. The plane replaces its wires there, so nothing is
        gained if its wires on other layers grow to shorten those.
        """
        routing_layer = self.routing_layer(layer)
        if net_name in routing_layer.plane_nets:
            return min(any_layer.effective_cost for any_layer in self.routing_layers)
        return routing_layer.effective_cost

    @property
    def has_vias(self) -> bool:
        return any(routing_layer.via for routing_layer in self.routing_layers)

    @property
    def via_steps(self) -> list[tuple[RoutingLayer, ViaRule, RoutingLayer]]:
        """Each kind of via, between the two layers that it joins."""
        return [(earlier, later.via, later) for earlier, later in pairwise(self.routing_layers) if later.via]

    def metal_spacing(self, via: ViaRule) -> int:
        """How far apart the landings of two such vias are at least."""
        earlier, _, later = next(step for step in self.via_steps if step[1] is via)
        return max(earlier.min_sizes.spacing, later.min_sizes.spacing)

    def vias_on(self, layer: Layer) -> list[ViaRule]:
        """The vias that land on this layer."""
        return [via for earlier, via, later in self.via_steps if layer in (earlier.layer, later.layer)]

    def joined_to(self, layer: Layer) -> list[Layer]:
        """The layers that a wire can reach from this one through vias, and this one too."""
        groups: list[list[Layer]] = []
        for routing_layer in self.routing_layers:
            if not (groups and routing_layer.via):
                groups.append([])
            groups[-1].append(routing_layer.layer)
        return next(group for group in groups if layer in group)

    def spacing_between(self, layer: Layer, other_layer: Layer) -> int:
        """What nets on these two layers keep apart outside the overlap."""
        spacings = self.routing_layer(layer).min_sizes.spacing, self.routing_layer(other_layer).min_sizes.spacing
        return max(self.spacing, *spacings)


def strictest(net_classes: Iterable[NetClass]) -> NetClass:
    """The clearances that serve all of these classes."""
    spacing = cladding_margin = section_reach = 0
    for net_class in net_classes:
        spacing = max(spacing, net_class.spacing)
        cladding_margin = max(cladding_margin, net_class.cladding_margin)
        section_reach = max(section_reach, net_class.section_reach)
    return NetClass(spacing=spacing, cladding_margin=cladding_margin, section_reach=section_reach)
