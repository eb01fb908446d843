"""A routing job as geometry, in three widths of view.

`Design` is the whole job, `LayerDesign` is one routing layer of it, and `NetView` is that layer as one kind of net
finds it. All three are immutable, and all lengths are in database units.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np
import shapely
from shapely import Geometry, Polygon, STRtree

from router.errors import Place
from router.model.arrays import Points
from router.model.blocks import Blocks, Corridor, CostlyArea
from router.model.groups import distinct, groups_of
from router.model.nets import Connection, Net, Pad, Ring, pad_at, pad_name
from router.model.pairs import CoupledPair
from router.model.rules import Angles, Rules
from router.model.stack import NetClass, Stack, strictest
from router.model.values import Layer

Pairing = Literal["nets", "order", "free"]
"""Whether the nets name both their pads, or the router pairs two rings: in their cyclic order, or freely."""

LIBRARY_GRIDS_NM = 50, 10, 5, 2
"""Wires for a library of unknown precision lie on one of these grids, and so on each finer one that libraries use."""
USUAL_LIBRARY_GRID_NM = 10
"""The coarsest precision at which gdstk libraries are usually saved."""

# A net that asks for nothing beyond the sizes of the layers.
_ANY_NET = NetClass()
# In pitches of the wide wire: how far from a pad its neck may run. The manual states this figure.
_NECK_REACH = 8
# So many blocks are dummy fill rather than devices. tests/planning/test_clutter.py routes such layouts.
_MOST_BLOCKS_WITHOUT_CLUTTER = 2000


class LengthGoal(NamedTuple):
    """A set length for one net, or a group of nets whose lengths must match.

    Attributes:
        length: The set length, or zero for a matched group.
        wired: The members of the group that have their wires already: by name, the length and its possible error.
    """

    nets: list[Net]
    length: float
    tolerance: float
    wired: Mapping[str, tuple[float, float]] = {}


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that routing needs to know. Every pad is an obstacle to all wires but its own.

    Everywhere, a pad is named by its index in `pads`.

    Attributes:
        dbu_um: The size of a database unit.
        connections: What is to be routed.
        boundary: Wires stay inside it.
        existing_connections: The connections that metal of the layout makes already.
        straps: Pads of no net that a macro joins to a net's pad, as parts of one pin. Each maps to that pad.
        wired_lengths: The nets with a set or matched length that need no wire: by name, the length and its error.
        old_cuts: The via cuts that the layout has already, by their layer.
        via_keep_outs: The shapes on which no cut may lie, by the cuts' layer.
        free_pads: For each supply with a free pairing, by name: the outer pads among which its nets choose.
        keep_outs: The blocks of all routing layers, as the job states them. The check judges by these.
        derived_blocks: Blocks that were worked out for routing: what each device forbids, and metal of other layers.
        kept_leads: The wires of an earlier run, by their layer, if new leads are to keep growing gaps from them.
        cores: The areas that rings of pads enclose. Wires stay out of them.
        frame_is_inferred: Whether the outer ring is only a guess, behind which wires may pass if they must.
        boundary_is_inferred: Whether the job gives no boundary, so that it is a box round the pads.
        thin_in: Where leads do not widen.
        coupled_pairs: While each pair is routed as one wide net: that net, and the pair for which it stands.
        before_coupling: The design with the pairs' own nets, while there are `coupled_pairs`.
        breakouts: The nets that lead from a pair's pads to its gateways. Each maps to the pad where its trace goes on.
        notes: What was read and inferred, for the user.
    """

    dbu_um: float
    stack: Stack
    rules: Rules
    pads: tuple[Pad, ...]
    connections: tuple[Connection, ...]
    boundary: Polygon
    pairing: Pairing = "nets"
    existing_connections: tuple[Connection, ...] = ()
    straps: Mapping[int, int] = field(default_factory=dict)
    wired_lengths: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    old_cuts: Mapping[Layer, Sequence[Polygon]] = field(default_factory=dict)
    via_keep_outs: Mapping[Layer, Sequence[Polygon]] = field(default_factory=dict)
    free_pads: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    keep_outs: tuple[Blocks, ...] = ()
    derived_blocks: tuple[Blocks, ...] = ()
    kept_leads: Mapping[Layer, Sequence[Polygon]] = field(default_factory=dict)
    cores: tuple[Polygon, ...] = ()
    core_is_inferred: bool = False
    frame_is_inferred: bool = False
    boundary_is_inferred: bool = False
    costly: tuple[CostlyArea, ...] = ()
    thin_in: Geometry | None = None
    corridors: tuple[Corridor, ...] = ()
    coupled_pairs: Mapping[Net, CoupledPair] = field(default_factory=dict)
    breakouts: Mapping[Net, int] = field(default_factory=dict)
    before_coupling: "Design | None" = None
    notes: tuple[str, ...] = ()

    # Layers

    @cached_property
    def by_layer(self) -> dict[Layer, "LayerDesign"]:
        """Each routing layer by itself, in the order of the stack."""
        return {layer: self.on(layer) for layer in self.stack.layers}

    @cached_property
    def first_layer(self) -> "LayerDesign":
        """The first routing layer. Its sizes set the scale of what concerns the whole job, such as the boundary."""
        return self.by_layer[self.stack.layers[0]]

    def on(self, layer: Layer) -> "LayerDesign":
        """One routing layer by itself. Pads keep their indices, and connections have their widths on that layer."""
        if len(self.stack.routing_layers) == 1:
            return self.focused_on(layer)
        routing_layer = self.stack.routing_layer(layer)

        def with_widths(connections: Iterable[Connection]) -> tuple[Connection, ...]:
            return tuple(replace(connection, width=connection.width_on(routing_layer)) for connection in connections)

        return replace(
            self.focused_on(layer),
            stack=Stack((replace(routing_layer, via=None),)),
            pads=tuple(pad.on(layer) for pad in self.pads),
            connections=with_widths(self.connections),
            existing_connections=with_widths(self.existing_connections),
        )

    def focused_on(self, layer: Layer) -> "LayerDesign":
        """The design with one layer's sizes, but still with the whole stack: for stages that see all layers at once."""
        return _as_subclass(self, LayerDesign, layer=layer)

    # Distances

    def clearance(self, net_class: NetClass, neighbour: NetClass | Blocks, layer: Layer) -> int:
        """How far a wire keeps from another net's metal or pads, or from blocks. Every distance comes from here."""
        if isinstance(neighbour, Blocks) and neighbour.stated_clearance is not None:
            if neighbour.is_keep_out:
                return net_class.clearance_from_keep_out(neighbour.stated_clearance)
            return neighbour.stated_clearance
        neighbour_spacing = 0 if isinstance(neighbour, Blocks) else neighbour.spacing
        return max(self.stack.routing_layer(layer).min_sizes.spacing, net_class.spacing, neighbour_spacing)

    @property
    def touch_margin(self) -> int:
        """What wires keep from a line that they may touch, such as a corridor's edge.

        Shaping could not tell on which side of the line a wire lies that touches it. A quarter of the least width is
        well above rounding, and costs little room.
        """
        return min(routing_layer.min_sizes.width for routing_layer in self.stack.routing_layers) // 4

    @property
    def coarsest_grid(self) -> int:
        """What stored corners may have been rounded to: the job's grid, or that of a gdstk library."""
        return max(self.rules.snap, round(USUAL_LIBRARY_GRID_NM / 1000 / self.dbu_um))

    def neck_reach(self, connection: Connection) -> int:
        """How far from its pads a wide wire may be narrow."""
        return _NECK_REACH * max(layer_design.pitch(connection.width) for layer_design in self.by_layer.values())

    # Nets

    @property
    def nets(self) -> list[Net]:
        """All nets, whether they need wires or not."""
        connections = *self.connections, *self.existing_connections
        return list(dict.fromkeys(connection.net for connection in connections))

    def net_by_pad(self) -> dict[int, Net]:
        return {pad: net for net in self.nets for pad in net.pads}

    @cached_property
    def net_classes(self) -> set[NetClass]:
        """The classes of the nets that need wires."""
        return {connection.net.net_class for connection in self.connections}

    @cached_property
    def widest(self) -> int:
        """The width of the widest connection."""
        usual_width = self.stack.routing_layers[0].min_sizes.width
        return max((connection.width for connection in self.connections), default=usual_width)

    @property
    def has_mixed_widths(self) -> bool:
        return len({connection.width for connection in self.connections}) > 1

    @property
    def largest_spacing(self) -> int:
        """The largest spacing that a net asks for, or zero."""
        return max((net_class.spacing for net_class in self.net_classes), default=0)

    @property
    def has_own_clearances(self) -> bool:
        """Whether some net keeps farther from anything than the layers' sizes say."""
        return strictest(self.net_classes) != _ANY_NET

    @property
    def is_guided(self) -> bool:
        """Whether some wires are to take other ways than the shortest."""
        if self.costly:
            return True
        return any(net_class.through or net_class.corridor >= 0 for net_class in self.net_classes)

    def with_connections(self, connections: Iterable[Connection]) -> Self:
        """The same chip, with just these connections to route."""
        return replace(self, connections=tuple(connections))

    # Pads and rings

    def centres(self, pads: Iterable[int]) -> Points:
        return np.array([self.pads[pad].centre for pad in pads], np.float64).reshape(-1, 2)

    @property
    def end_pads(self) -> tuple[int, ...]:
        """The pads at which connections may end."""
        if self.pairing == "nets":
            return tuple(connection.end for connection in self.connections if connection.end is not None)
        return self.outer_ring

    @property
    def terminal_pads(self) -> list[int]:
        """The pads at which connections start, and then those at which they may end."""
        return [*(connection.start for connection in self.connections), *self.end_pads]

    @property
    def open_pads(self) -> set[int]:
        """The outer pads that supplies may choose."""
        return {pad for pads in self.free_pads.values() for pad in pads}

    def may_choose(self, connection: Connection) -> bool:
        """Whether the connection's end is only a first guess among the `free_pads` of its supply."""
        return len(connection.net.pads) == 1 and connection.name in self.free_pads

    @cached_property
    def inner_ring(self) -> tuple[int, ...]:
        """The inner pads, counter-clockwise."""
        return self._ring("inner")

    @cached_property
    def outer_ring(self) -> tuple[int, ...]:
        """The outer pads, counter-clockwise."""
        return self._ring("outer")

    def _ring(self, ring: Ring) -> tuple[int, ...]:
        members = [index for index, pad in enumerate(self.pads) if pad.ring == ring]
        return tuple(sorted(members, key=lambda index: self.pads[index].rank))

    @cached_property
    def is_ring_job(self) -> bool:
        """Whether every connection leads from the inner pads to the outer ones, round one core at most."""
        return len(self.cores) <= 1 and all(map(self.joins_rings, self.connections))

    def joins_rings(self, connection: Connection) -> bool:
        if self.pads[connection.start].ring != "inner":
            return False
        return connection.end is None or self.pads[connection.end].ring == "outer"

    @property
    def core(self) -> Polygon | None:
        """The core of a ring job."""
        return self.cores[0] if self.cores and self.pads and self.is_ring_job else None

    def with_rings(self, inner: Sequence[int], outer: Sequence[int]) -> Self:
        """The design in which just these pads stand in rings, in this order."""
        places: dict[int, tuple[Ring | None, int]] = {pad: ("inner", rank) for rank, pad in enumerate(inner)}
        places |= {pad: ("outer", rank) for rank, pad in enumerate(outer)}
        pads = list(self.pads)
        for index, pad in enumerate(pads):
            ring, rank = places.get(index, (None, 0))
            # A pad that stays the same object keeps its cached access edges.
            if (ring, rank) != (pad.ring, pad.rank):
                pads[index] = replace(pad, ring=ring, rank=rank)
        return replace(self, pads=tuple(pads))

    # The form of the wires

    @property
    def has_form(self) -> bool:
        """Whether plain wires need shaping."""
        return self.rules.has_form or any(net_class.has_form for net_class in self.net_classes)

    @property
    def outer_width(self) -> int:
        """The largest width that any lead is to reach."""
        return max((pad.entry_width for pad in self.pads), default=0)

    def rules_for(self, net_class: NetClass) -> Rules:
        """The job's rules, with the outer width and the bend radius of such a net."""
        if self.rules.is_plain or not (net_class.outer_width or net_class.bend_radius):
            return self.rules
        outer_width = net_class.outer_width or self.rules.outer_width
        bend_radius = net_class.bend_radius or self.rules.bend_radius
        return replace(self.rules, outer_width=outer_width, bend_radius=bend_radius)

    def at_angles(self, angles: Angles) -> Self:
        return replace(self, rules=replace(self.rules, angles=angles))

    def with_arcs(self) -> Self:
        """The design as its finished wires are drawn: arcs take every angle."""
        if self.rules.bend_radius or any(net_class.bend_radius for net_class in self.net_classes):
            return self.at_angles("any")
        return self

    def plain(self) -> Self:
        """The design as it is routed: with even widths and sharp corners. Shaping then gives wires their form."""
        rules = replace(self.rules, outer_width=None, spread=0, min_edge=0, bend_radius=0, teardrops=False)
        return replace(self, rules=replace(rules, awaits_shaping=self.has_form, is_plain=True))

    # Lengths

    def matched_groups(self) -> list[list[Net]]:
        """The nets that are to be routed equally long. Patterns that share a net make one group."""
        return [goal.nets for goal in self.length_goals() if not goal.length]

    def length_goals(self) -> list[LengthGoal]:
        """All that is asked of lengths: first the set lengths, then the matched groups."""
        all_nets = dict.fromkeys(connection.net for connection in self.connections)
        nets = [net for net in all_nets if net not in self.breakouts]
        goals = []
        for net in nets:
            if net.net_class.length:
                goals.append(LengthGoal([net], net.net_class.length, net.net_class.tolerance))

        # A net that has its wires already takes part by its name alone.
        names: dict[Net | str, str] = {net: net.name for net in nets}
        names |= {name: name for name in self.wired_lengths}
        matches = [[member for member in names if fnmatchcase(names[member], glob)] for glob in self.rules.match]
        usual_tolerance = self.rules.match_tolerance
        for group in distinct(groups_of(matches)):
            to_route = [member for member in group if isinstance(member, Net)]
            wired = {member: self.wired_lengths[member] for member in group if isinstance(member, str)}
            tolerance = min((net.net_class.tolerance or usual_tolerance for net in to_route), default=usual_tolerance)
            goals.append(LengthGoal(to_route, 0, tolerance, wired))
        return goals

    # For messages and reports

    def um(self, length: float) -> float:
        # Adding zero turns -0.0 into 0.0.
        return round(float(length) * self.dbu_um, 6) + 0.0

    def place(self, points: Iterable[Any]) -> Place:
        return tuple((self.um(x), self.um(y)) for x, y in points)

    def pad_name(self, pad: int) -> str:
        return pad_name(self.pads[pad], self.dbu_um)

    @cached_property
    def net_pads_by_pad(self) -> dict[int, tuple[int, ...]]:
        """For each pad of a connection, all pads of its net."""
        return {pad: connection.net.pads for connection in self.connections for pad in connection.pads}

    def pad_label(self, pad: int) -> str:
        """The pad for a message: by its name, and with its position too if another pad has that name."""
        namesakes = sum(other_pad.names[:1] == self.pads[pad].names[:1] for other_pad in self.pads)
        if namesakes == 1:
            return self.pad_name(pad)
        return pad_at(self.pads[pad], self.dbu_um)

    def net_label(self, connection: Connection) -> str:
        """The net for a message: by its name, and with its first pad too if that name would not identify it."""
        if connection.net.is_numbered or sum(net.name == connection.name for net in self.nets) > 1:
            return f"{connection.name} from {self.pad_label(connection.start)}"
        return connection.name


@dataclass(frozen=True, eq=False, kw_only=True)
class LayerDesign(Design):
    """A design on one routing layer. The planar methods, the drawing and most checks work on one of these.

    Attributes:
        routed_wires: The wires of earlier stages of this run. They are in the way, but are not the user's shapes.
    """

    layer: Layer
    routed_wires: tuple[Polygon, ...] = ()

    @property
    def width(self) -> int:
        """The width of a wire whose net states none."""
        return self.stack.routing_layer(self.layer).min_sizes.width

    @cached_property
    def spacing(self) -> int:
        """The least clearance between two nets. For a net with a spacing of its own, ask its `seen_by` view."""
        return self.clearance(_ANY_NET, _ANY_NET, self.layer)

    def pitch(self, width: float) -> int:
        """The least distance between the centre lines of two wires of this width, in whole grid steps."""
        spacing = math.ceil(self.spacing / self.rules.snap) * self.rules.snap
        return 2 * self.rules.half_width(width) + spacing

    @property
    def viewer(self) -> NetClass:
        """The clearances that the wires keep beyond those of the layer."""
        return _ANY_NET

    def clearance_from(self, blocks: Blocks) -> int:
        return self.clearance(self.viewer, blocks, self.layer)

    @cached_property
    def blocks(self) -> tuple[Blocks, ...]:
        """The keep-outs of this layer, as the job states them."""
        return tuple(blocks for blocks in self.keep_outs if blocks.layer in (None, self.layer))

    @cached_property
    def obstacles(self) -> tuple[Blocks, ...]:
        """What routing keeps off: the blocks, with the derived ones in place of devices, and the routed wires."""
        obstacles = [blocks for blocks in self.blocks if not blocks.is_device]
        obstacles += [blocks for blocks in self.derived_blocks if blocks.layer == self.layer]
        if self.routed_wires:
            obstacles.append(Blocks(self.routed_wires, "a wire", is_metal=True))
        return tuple(obstacles)

    @cached_property
    def solids(self) -> STRtree:
        """An index of the pads, at their own indices, and then of all else that is in the way."""
        pads = [pad.shape for pad in self.pads]
        blocks = [shape for blocks in self.blocks for shape in blocks.shapes]
        return STRtree([*pads, *blocks, *self.cores, self.boundary.boundary])

    @property
    def is_cluttered(self) -> bool:
        """Whether there are thousands of blocks. Searches that only improve or explain a result are then left out."""
        return sum(len(blocks.shapes) for blocks in self.blocks) > _MOST_BLOCKS_WITHOUT_CLUTTER

    def with_sizes(self, sizes: NetClass) -> Self:
        """The layer with another least width and spacing. Connections keep their widths."""
        routing_layer = replace(self.stack.routing_layer(self.layer), min_sizes=sizes)
        return replace(self, stack=Stack((routing_layer,)))

    def focused_on(self, layer: Layer) -> Self:
        return self if layer == self.layer else replace(self, layer=layer)

    def seen_by(self, net_class: NetClass) -> "NetView":
        """The layer as if all nets had this one's spacing, form and corridor."""
        # Classes that differ only in other respects share a view, and with it the caches that hang on it.
        key = replace(net_class.room_class, outer_width=net_class.outer_width, bend_radius=net_class.bend_radius)
        if key not in self._views:
            self._views[key] = self._view_for(key)
        return self._views[key]

    @cached_property
    def _views(self) -> dict[NetClass, "NetView"]:
        return {}

    def _view_for(self, net_class: NetClass) -> "NetView":
        routing_layers = []
        for routing_layer in self.stack.routing_layers:
            spacing = self.clearance(net_class, net_class, routing_layer.layer)
            routing_layers.append(replace(routing_layer, min_sizes=replace(routing_layer.min_sizes, spacing=spacing)))
        fences = self._blocks_outside(self.corridors[net_class.corridor]) if net_class.corridor >= 0 else ()
        return _as_subclass(
            self,
            NetView,
            stack=replace(self.stack, routing_layers=tuple(routing_layers)),
            rules=self.rules_for(net_class),
            derived_blocks=(*self.derived_blocks, *fences),
            net_clearances=strictest([self.viewer, net_class]),
        )

    def _blocks_outside(self, corridor: Corridor) -> list[Blocks]:
        outside = self.boundary.envelope.buffer(self.widest, join_style="mitre") - corridor.shape
        if outside.is_empty:
            return []
        shapes = tuple(shapely.get_parts(shapely.orient_polygons(outside)))
        source = f"the edge of {corridor.source}"
        return [Blocks(shapes, source, self.touch_margin, layer) for layer in self.stack.layers]


@dataclass(frozen=True, eq=False, kw_only=True)
class NetView(LayerDesign):
    """A layer as one kind of net finds it: `spacing` and `rules` are the net's, and all but its corridor is blocked.

    With a view, code that knows only one spacing and one form serves nets that have rules of their own.
    """

    net_clearances: NetClass

    @property
    def viewer(self) -> NetClass:
        return self.net_clearances


AnyDesign = TypeVar("AnyDesign", bound=Design)
"""For functions that return the same kind of design as they are given."""


def _as_subclass(design: Design, subclass: type[AnyDesign], **changes: Any) -> AnyDesign:
    """Like `dataclasses.replace`, but the result is of a subclass."""
    values = {member.name: getattr(design, member.name) for member in fields(design)}
    return subclass(**(values | changes))
