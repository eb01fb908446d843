"""A job as geometry: pads, nets, rules and what is in the way."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from shapely import Polygon

from router.errors import Place
from router.model.groups import distinct, groups_of
from router.model.names import position
from router.model.values import Layer

Point = tuple[float, float]
Points = NDArray[Any]
Angles = Literal["90", "45", "any"]
Pairing = Literal["nets", "order", "free"]

COARSEST_LIBRARY_GRID_NM = 10
"""Wires for a library of unknown precision are rounded to this grid, or to one that divides it."""


@dataclass(frozen=True)
class Rules:
    width: int
    spacing: int
    angles: Angles
    snap: int = 1
    outer_width: int | None = None
    entry: Literal["nearest", "centre"] = "nearest"
    spread: int = 0
    min_edge: int = 0
    bend_radius: int = 0
    match: tuple[str, ...] = ()
    match_tolerance: float = 0

    def half(self, width: float) -> int:
        """How far the sides of a horizontal or vertical wire lie from its centre line."""
        return math.ceil(width / 2 / self.snap) * self.snap

    def pitch(self, width: float) -> int:
        return 2 * self.half(width) + math.ceil(self.spacing / self.snap) * self.snap


@dataclass(frozen=True, eq=False)
class Pad:
    """`shape` is `drawn`, or a plain outline round it if that is ragged. `centre` lies on the pad.

    `exit` is (x, y, dx, dy) where a port prescribes the way out, and `straight` the least run from there.
    """

    shape: Polygon
    drawn: Polygon
    centre: Point
    names: tuple[str, ...] = ()
    on_wire_layer: bool = False
    exit: tuple[float, float, float, float] | None = None
    straight: float = 0


@dataclass(frozen=True)
class Net:
    """What conducts. Pads are indices into `Design.pads`. A net `is_numbered` if the router made its name up.

    `joined` are groups of its pads that metal connects already. Its name `is_stated` if the user gave it as a net's.
    """

    name: str
    pads: tuple[int, ...]
    is_numbered: bool = False
    joined: tuple[tuple[int, ...], ...] = ()
    is_stated: bool = False

    @property
    def signal(self) -> str | tuple[int, ...]:
        """Nets of one signal may share metal. A name that only comes from a pad's label does not make one."""
        return self.name if self.is_stated else self.pads

    @property
    def branches(self) -> bool:
        return len(self.pads) > 2


@dataclass(frozen=True)
class Connection:
    """What is routed: from an inner pad to an outer one, which is None until a free pairing is chosen."""

    net: Net
    start: int
    end: int | None
    width: int

    @property
    def name(self) -> str:
        return self.net.name

    @property
    def pads(self) -> tuple[int, ...]:
        return (self.start,) if self.end is None else (self.start, self.end)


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
    on_wire_layer: bool = False


@dataclass(frozen=True, eq=False)
class Underpass:
    """A second layer, with the `blocks` of its own. A via is a square of `size`, with `enclosure` round it."""

    layer: Layer
    via_layer: Layer
    size: int
    enclosure: int
    blocks: tuple[Blocks, ...]


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that routing needs to know.

    `inner_ring` and `outer_ring` index the pads of either ring, counter-clockwise. Other pads are
    lettering and the like. Every pad is an obstacle to all wires but its own. `blocks` are as the job
    states them; `obstacles` are the same with each device layer worked out. `notes` say what was inferred.
    `connected` are the rows that existing metal serves, and `connections` the others.
    """

    dbu_um: float
    layer: Layer
    rules: Rules
    pads: tuple[Pad, ...]
    inner_ring: tuple[int, ...]
    outer_ring: tuple[int, ...]
    connections: tuple[Connection, ...]
    pairing: Pairing
    blocks: tuple[Blocks, ...]
    core: Polygon | None
    boundary: Polygon
    obstacles: tuple[Blocks, ...] = ()
    notes: tuple[str, ...] = ()
    connected: tuple[Connection, ...] = ()
    underpass: Underpass | None = None
    core_is_inferred: bool = False

    @property
    def nets(self) -> list[Net]:
        return list(dict.fromkeys(row.net for row in (*self.connections, *self.connected)))

    @property
    def widest(self) -> int:
        return max((net.width for net in self.connections), default=self.rules.width)

    @property
    def is_cluttered(self) -> bool:
        """Whether there are thousands of blocks, as of dummy fill. Searches that are not essential then hold back."""
        return sum(len(blocks.shapes) for blocks in self.blocks) > 2000

    @property
    def has_mixed_widths(self) -> bool:
        return len({net.width for net in self.connections}) > 1

    @property
    def outer_terminals(self) -> tuple[int, ...]:
        """The outer pads that may get a wire."""
        if self.pairing == "nets":
            return tuple(net.end for net in self.connections if net.end is not None)
        return self.outer_ring

    @property
    def terminals(self) -> list[int]:
        return [*(connection.start for connection in self.connections), *self.outer_terminals]

    def at_angles(self, angles: Angles) -> "Design":
        return replace(self, rules=replace(self.rules, angles=angles))

    def with_arcs(self) -> "Design":
        """The design as its finished wires are drawn: arcs take every angle."""
        return self.at_angles("any") if self.rules.bend_radius else self

    def net_by_pad(self) -> dict[int, Net]:
        return {pad: net for net in self.nets for pad in net.pads}

    def matched_groups(self) -> list[list[Net]]:
        """The nets that are to be equally long. Patterns that share a net make one group."""
        nets = dict.fromkeys(row.net for row in self.connections)
        return distinct(groups_of([net for net in nets if fnmatchcase(net.name, glob)] for glob in self.rules.match))

    def beneath(self) -> "Design":
        """The second layer, as a design without pads."""
        assert self.underpass
        blocks = (
            *self.underpass.blocks,
            *(replace(own, is_device=False) for own in self.blocks if not own.on_wire_layer),
        )
        return replace(self, layer=self.underpass.layer, pads=(), blocks=blocks, obstacles=blocks, underpass=None)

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
        """The net for a message: with its inner pad, unless the user gave it a name of its own."""
        is_telling = not net.net.is_numbered and sum(other.name == net.name for other in self.nets) <= 1
        return net.name if is_telling else f"{net.name} from {self.pad_label(net.start)}"


def pad_name(pad: Pad, dbu_um: float) -> str:
    return pad.names[0] if pad.names else position(pad.centre, dbu_um)


def pad_at(pad: Pad, dbu_um: float, name: str | None = None) -> str:
    """The pad's name and position, since an inner and an outer pad often share a name."""
    return " at ".join([*([name] if name else pad.names[:1]), position(pad.centre, dbu_um)])
