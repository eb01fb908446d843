"""A whole chip as geometry: its stack, pads, nets, and what is in the way."""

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
from router.model.groups import distinct, groups_of
from router.model.nets import Connection, Net, Pad, Ring, pad_at, pad_name
from router.model.pairs import CoupledPair
from router.model.stack import NetClass, Stack, strictest
from router.model.values import Layer

Angles = Literal["90", "45", "any"]
Pairing = Literal["nets", "order", "free"]

LIBRARY_GRIDS_NM = 50, 10, 5, 2
"""Wires for a library of unknown precision lie on one of these grids, and so on each finer one that libraries use."""
USUAL_LIBRARY_GRID_NM = 10
FLUSH = 2
"""In database units: a pad this near to a device is a contact on it. Layout tools round the two apart."""
USUAL_GAP_RATIO = 0.5
_ANY_NET = NetClass()
# In the wide wire's pitches.
_NECK_REACH = 8


@dataclass(frozen=True)
class Rules:
    """The form of all wires. Their sizes come from the stack and from each net's class."""

    angles: Angles
    snap: int = 1
    outer_width: int | None = None
    entry: Literal["nearest", "centre"] | None = None
    """If the job states none, the nets that have an outer width or teardrops are centred."""
    spread: int = 0
    min_edge: int = 0
    bend_radius: int = 0
    match: tuple[str, ...] = ()
    match_tolerance: float = 0
    gap_ratio: float = USUAL_GAP_RATIO
    states_gap_ratio: bool = False
    """Only then is it checked, so that layouts which were routed without it stay good."""
    teardrops: bool = False
    awaits_shaping: bool = False
    is_plain: bool = False
    has_stated_grid: bool = False
    """Whether `snap` is a foundry's, on which the merged metal must lie too."""

    @property
    def has_form(self) -> bool:
        """Whether plain wires need shaping."""
        return any((self.outer_width, self.spread, self.min_edge, self.bend_radius, self.match, self.teardrops))

    def is_coarse_for(self, width: float) -> bool:
        """Whether rounding can turn the slanted sides of such a wire by some degrees."""
        return self.angles == "any" and width < 50 * self.snap

    def half_width(self, width: float) -> int:
        """How far the sides of a horizontal or vertical wire lie from its centre line."""
        return math.ceil(width / 2 / self.snap) * self.snap


@dataclass(frozen=True, eq=False)
class Blocks:
    """Shapes that wires keep off.

    Attributes:
        source: Names them in messages.
        stated_clearance: The distance that the job asks for, in place of the spacing.
        layer: The one routing layer on which they are in the way, if not all.
        open_to: A pad for each shape, if that pad's own wire may cross it.
        is_across: Whether they are metal of another level, outside the overlap.
        is_keep_out: Whether their stated clearance holds for sections too, and cladding stays off them.
        is_kept: Whether they stand for the wires of an earlier run, at the spacing of those.
    """

    shapes: tuple[Polygon, ...]
    source: str
    stated_clearance: int | None = None
    layer: Layer | None = None
    is_metal: bool = False
    is_device: bool = False
    open_to: tuple[int, ...] = ()
    is_across: bool = False
    is_keep_out: bool = False
    is_kept: bool = False


class CostlyArea(NamedTuple):
    """A unit of wire over this shape counts `factor` times."""

    shape: Geometry
    factor: float


class Corridor(NamedTuple):
    """Wires are routed in `shape`, which takes in their pads, and are checked against what was `drawn`."""

    shape: Geometry
    drawn: Geometry
    source: str


class LengthGoal(NamedTuple):
    """Nets that are to be of this `length`; or, with none, as long as each other and as those that are `wired`."""

    nets: list[Net]
    length: float
    tolerance: float
    wired: Mapping[str, tuple[float, float]] = {}


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that routing needs to know. Every pad is an obstacle to all wires but its own.

    Attributes:
        connections: What is to be routed.
        existing_connections: The rows that existing metal serves.
        straps: Pads in no net that a macro joins to a net's pad, as parts of one pin; each with that pad.
        wired_lengths: Of the nets with a set or matched length that need no wire, by name; each with its error.
        old_cuts: Those that the layout has already, by their layer.
        via_keep_outs: The shapes on which no cut may lie, by the cuts' layer.
        free_pads: For each supply with a free pairing, by name: the outer pads among which its nets choose.
        keep_outs: The blocks of all levels, as the job states them.
        derived_blocks: What routing keeps off in place of the devices among those, and of the pads of other levels.
        kept_leads: The wires of an earlier run, by their layer, if leads are to keep growing gaps from them.
        cores: Wires stay out of these.
        frame_is_inferred: Whether the outer ring is only a guess, behind which wires may pass if they must.
        thin_in: Where leads do not widen.
        coupled_pairs: What stands for each pair while it is routed. `uncoupled` then has the pairs' own nets.
        breakouts: The nets that lead from a pair's pads to its gateways, each with the pad where its lane goes on.
        notes: What was read and inferred.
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
    costly: tuple[CostlyArea, ...] = ()
    thin_in: Geometry | None = None
    corridors: tuple[Corridor, ...] = ()
    coupled_pairs: Mapping[Net, CoupledPair] = field(default_factory=dict)
    breakouts: Mapping[Net, int] = field(default_factory=dict)
    uncoupled: "Design | None" = None
    notes: tuple[str, ...] = ()

    def clearance(self, one: NetClass, other: NetClass | Blocks, layer: Layer) -> int:
        """How far a wire keeps from another net's metal or pads, or from blocks. Every distance comes from here."""
        if isinstance(other, Blocks) and other.stated_clearance is not None:
            return one.clearance_from_keep_out(other.stated_clearance) if other.is_keep_out else other.stated_clearance
        theirs = 0 if isinstance(other, Blocks) else other.spacing
        return max(self.stack.routing_layer(layer).least.spacing, one.spacing, theirs)

    @property
    def touch_margin(self) -> int:
        """What wires keep from a line that they may touch. Shaping could not tell on which side of it they were."""
        return min(level.least.width for level in self.stack.routing_layers) // 4

    @cached_property
    def net_classes(self) -> set[NetClass]:
        return {row.net.net_class for row in self.connections}

    @property
    def has_form(self) -> bool:
        """Whether plain wires need shaping."""
        return self.rules.has_form or any(own.has_form for own in self.net_classes)

    @property
    def is_guided(self) -> bool:
        """Whether some wires are to take other ways than the shortest."""
        return bool(self.costly) or any(own.through or own.corridor >= 0 for own in self.net_classes)

    @property
    def has_set_lengths(self) -> bool:
        return any(own.length for own in self.net_classes)

    @property
    def outer_width(self) -> int:
        """The most that any lead is to reach."""
        return max((pad.entry_width for pad in self.pads), default=0)

    @property
    def largest_spacing(self) -> int:
        """Of any one net."""
        return max((own.spacing for own in self.net_classes), default=0)

    @property
    def has_own_clearances(self) -> bool:
        """Whether some net keeps farther from anything than the job's sizes say."""
        return strictest(self.net_classes) != _ANY_NET

    @property
    def coarsest_grid(self) -> int:
        """What stored corners may have been rounded to: the job's grid, or that of a gdstk library."""
        return max(self.rules.snap, round(USUAL_LIBRARY_GRID_NM / 1000 / self.dbu_um))

    @cached_property
    def inner_ring(self) -> tuple[int, ...]:
        return self._ring("inner")

    @cached_property
    def outer_ring(self) -> tuple[int, ...]:
        return self._ring("outer")

    def _ring(self, ring: Ring) -> tuple[int, ...]:
        own = [number for number, pad in enumerate(self.pads) if pad.ring == ring]
        return tuple(sorted(own, key=lambda number: self.pads[number].rank))

    @cached_property
    def is_ring_job(self) -> bool:
        """Whether every row leads from the inner pads to the outer ones, round one core at most."""
        return len(self.cores) <= 1 and all(map(self.joins_rings, self.connections))

    def joins_rings(self, link: Connection) -> bool:
        return self.pads[link.start].ring == "inner" and (link.end is None or self.pads[link.end].ring == "outer")

    @property
    def core(self) -> Polygon | None:
        """The core of a ring job."""
        return self.cores[0] if self.cores and self.pads and self.is_ring_job else None

    @property
    def nets(self) -> list[Net]:
        return list(dict.fromkeys(row.net for row in (*self.connections, *self.existing_connections)))

    @cached_property
    def widest(self) -> int:
        return max((link.width for link in self.connections), default=self.stack.routing_layers[0].least.width)

    @property
    def has_mixed_widths(self) -> bool:
        return len({link.width for link in self.connections}) > 1

    @property
    def end_pads(self) -> tuple[int, ...]:
        """The pads at which links may end."""
        if self.pairing == "nets":
            return tuple(link.end for link in self.connections if link.end is not None)
        return self.outer_ring

    @property
    def terminal_pads(self) -> list[int]:
        return [*(link.start for link in self.connections), *self.end_pads]

    @property
    def open_pads(self) -> set[int]:
        """The outer pads that supplies may choose."""
        return {pad for pads in self.free_pads.values() for pad in pads}

    def may_choose(self, row: Connection) -> bool:
        """Whether the row's end is only a first guess among the `free_pads` of its supply."""
        return len(row.net.pads) == 1 and row.name in self.free_pads

    def neck_reach(self, row: Connection) -> int:
        """How far from its pads a wide wire may be narrow."""
        return _NECK_REACH * max(level.pitch(row.width) for level in self.by_layer.values())

    def at_angles(self, angles: Angles) -> Self:
        return replace(self, rules=replace(self.rules, angles=angles))

    def with_arcs(self) -> Self:
        """The design as its finished wires are drawn: arcs take every angle."""
        return (
            self.at_angles("any")
            if self.rules.bend_radius or any(own.bend_radius for own in self.net_classes)
            else self
        )

    def plain(self) -> Self:
        """The design as it is routed. Shaping then gives the wires their form."""
        rules = replace(self.rules, outer_width=None, spread=0, min_edge=0, bend_radius=0, teardrops=False)
        return replace(self, rules=replace(rules, awaits_shaping=self.has_form, is_plain=True))

    def with_rings(self, inner: Sequence[int], outer: Sequence[int]) -> Self:
        """The design in which just these pads stand in rings, in this order."""
        places: dict[int, tuple[Ring | None, int]] = {pad: ("inner", rank) for rank, pad in enumerate(inner)}
        places |= {pad: ("outer", rank) for rank, pad in enumerate(outer)}
        pads = list(self.pads)
        for number, pad in enumerate(pads):
            if (place := places.get(number, (None, 0))) != (pad.ring, pad.rank):
                pads[number] = replace(pad, ring=place[0], rank=place[1])
        return replace(self, pads=tuple(pads))

    def with_connections(self, links: Iterable[Connection]) -> Self:
        """The same chip, with just these connections to route."""
        return replace(self, connections=tuple(links))

    def rules_for(self, net_class: NetClass) -> Rules:
        """The job's rules, with the outer width and the bend radius of such a net."""
        if self.rules.is_plain or not (net_class.outer_width or net_class.bend_radius):
            return self.rules
        outer_width = net_class.outer_width or self.rules.outer_width
        bend_radius = net_class.bend_radius or self.rules.bend_radius
        return replace(self.rules, outer_width=outer_width, bend_radius=bend_radius)

    @cached_property
    def by_layer(self) -> dict[Layer, "LayerDesign"]:
        """Each routing layer by itself, in the order of the stack."""
        return {layer: self.on(layer) for layer in self.stack.layers}

    @cached_property
    def first_layer(self) -> "LayerDesign":
        """The first routing layer. Its sizes set the scale of what concerns the whole job, such as the boundary."""
        return self.by_layer[self.stack.layers[0]]

    def on(self, layer: Layer) -> "LayerDesign":
        """One routing layer by itself. Pads keep their numbers, and connections have their widths on that layer."""
        if len(self.stack.routing_layers) == 1:
            return self.focused_on(layer)
        level = self.stack.routing_layer(layer)

        def with_widths(links: Iterable[Connection]) -> tuple[Connection, ...]:
            return tuple(replace(link, width=link.width_on(level)) for link in links)

        return replace(
            self.focused_on(layer),
            stack=Stack((replace(level, via=None),)),
            pads=tuple(pad.on(layer) for pad in self.pads),
            connections=with_widths(self.connections),
            existing_connections=with_widths(self.existing_connections),
        )

    def focused_on(self, layer: Layer) -> "LayerDesign":
        """Measured by one layer's sizes, but still with the whole stack: for stages that work on all layers at once."""
        return _narrowed(self, LayerDesign, layer=layer)

    def net_by_pad(self) -> dict[int, Net]:
        return {pad: net for net in self.nets for pad in net.pads}

    def matched_groups(self) -> list[list[Net]]:
        """The nets that are to be routed equally long. Patterns that share a net make one group."""
        return [goal.nets for goal in self.length_goals() if not goal.length]

    def length_goals(self) -> list[LengthGoal]:
        """All that is asked of lengths."""
        nets = dict.fromkeys(row.net for row in self.connections if row.net not in self.breakouts)
        goals = [
            LengthGoal([net], net.net_class.length, net.net_class.tolerance) for net in nets if net.net_class.length
        ]
        members: list[Net | str] = [*nets, *self.wired_lengths]
        names = {member: member if isinstance(member, str) else member.name for member in members}
        groups = groups_of([own for own in members if fnmatchcase(names[own], glob)] for glob in self.rules.match)
        for group in distinct(groups):
            own = [member for member in group if isinstance(member, Net)]
            tolerances = [net.net_class.tolerance or self.rules.match_tolerance for net in own]
            wired = {name: self.wired_lengths[name] for name in group if isinstance(name, str)}
            goals.append(LengthGoal(own, 0, min(tolerances, default=self.rules.match_tolerance), wired))
        return goals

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

    def net_label(self, net: Connection) -> str:
        """The net for a message: with its first pad, unless the user gave it a name of its own."""
        is_telling = not net.net.is_numbered and sum(other.name == net.name for other in self.nets) <= 1
        return net.name if is_telling else f"{net.name} from {self.pad_label(net.start)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class LayerDesign(Design):
    """A design on one routing layer. The planar methods, the drawing and most checks work on one of these.

    Attributes:
        routed_wires: Wires of earlier steps, which are in the way but are not the user's.
    """

    layer: Layer
    routed_wires: tuple[Polygon, ...] = ()

    @property
    def width(self) -> int:
        """That of a wire on this layer whose row states none."""
        return self.stack.routing_layer(self.layer).least.width

    @cached_property
    def spacing(self) -> int:
        """The least clearance on this layer. Engines know no other, and get a net's own by `seen_by`."""
        return self.clearance(_ANY_NET, _ANY_NET, self.layer)

    def pitch(self, width: float) -> int:
        return 2 * self.rules.half_width(width) + math.ceil(self.spacing / self.rules.snap) * self.rules.snap

    @cached_property
    def blocks(self) -> tuple[Blocks, ...]:
        """Those on this layer."""
        return tuple(blocks for blocks in self.keep_outs if blocks.layer in (None, self.layer))

    @cached_property
    def obstacles(self) -> tuple[Blocks, ...]:
        """The blocks with each device worked out, and the wires that are laid."""
        laid = [Blocks(self.routed_wires, "a wire", is_metal=True)] if self.routed_wires else []
        plain = [blocks for blocks in self.blocks if not blocks.is_device]
        return *plain, *(blocks for blocks in self.derived_blocks if blocks.layer == self.layer), *laid

    @cached_property
    def solids(self) -> STRtree:
        """The pads, by their numbers, and then all else that is in the way."""
        blocks = [shape for blocks in self.blocks for shape in blocks.shapes]
        return STRtree([*(pad.shape for pad in self.pads), *blocks, *self.cores, self.boundary.boundary])

    @property
    def is_cluttered(self) -> bool:
        """Whether there are thousands of blocks, as of dummy fill. Searches that are not essential then hold back."""
        return sum(len(blocks.shapes) for blocks in self.blocks) > 2000

    def with_sizes(self, sizes: NetClass) -> Self:
        """The design of one level with these sizes. Links keep their widths."""
        return replace(self, stack=Stack((replace(self.stack.routing_layer(self.layer), least=sizes),)))

    def clearance_from(self, blocks: Blocks) -> int:
        """How far wires keep from these blocks."""
        return self.clearance(self.viewer, blocks, self.layer)

    @property
    def viewer(self) -> NetClass:
        """The clearances that wires keep beyond those of the layer."""
        return _ANY_NET

    def focused_on(self, layer: Layer) -> Self:
        return self if layer == self.layer else replace(self, layer=layer)

    def seen_by(self, net_class: NetClass) -> "NetView":
        """The layer as if all nets had this one's spacing, form and corridor."""
        key = replace(net_class.room_class, outer_width=net_class.outer_width, bend_radius=net_class.bend_radius)
        if key not in self._views:
            self._views[key] = self._view_for(key)
        return self._views[key]

    @cached_property
    def _views(self) -> dict[NetClass, "NetView"]:
        return {}

    def _view_for(self, net_class: NetClass) -> "NetView":
        levels = []
        for level in self.stack.routing_layers:
            spacing = self.clearance(net_class, net_class, level.layer)
            levels.append(replace(level, least=replace(level.least, spacing=spacing)))
        fences = self._outside(net_class.corridor) if net_class.corridor >= 0 else ()
        return _narrowed(
            self,
            NetView,
            stack=replace(self.stack, routing_layers=tuple(levels)),
            rules=self.rules_for(net_class),
            derived_blocks=(*self.derived_blocks, *fences),
            net_clearances=strictest([self.viewer, net_class]),
        )

    def _outside(self, corridor: int) -> list[Blocks]:
        rest = self.boundary.envelope.buffer(self.widest, join_style="mitre") - self.corridors[corridor].shape
        shapes = tuple(shapely.get_parts(shapely.orient_polygons(rest)))
        source = f"the edge of {self.corridors[corridor].source}"
        return [Blocks(shapes, source, self.touch_margin, layer) for layer in self.stack.layers if not rest.is_empty]


@dataclass(frozen=True, eq=False, kw_only=True)
class NetView(LayerDesign):
    """A layer as one kind of net finds it: its spacing is the layer's, and all outside its corridor is blocked.

    So code that knows only one spacing and one form serves nets with rules of their own.
    """

    net_clearances: NetClass

    @property
    def viewer(self) -> NetClass:
        return self.net_clearances


AnyDesign = TypeVar("AnyDesign", bound=Design)


def _narrowed(design: Design, kind: type[AnyDesign], **changes: Any) -> AnyDesign:
    """Like `dataclasses.replace`, but the result is of a subclass."""
    values = {member.name: getattr(design, member.name) for member in fields(design)}
    return kind(**(values | changes))
