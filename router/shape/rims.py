"""The outlines that must keep apart: those of the wires and landings, which move, and those of all obstacles."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.design import Design
from router.model.wire import Via, Wire
from router.shape.anchors import OnPad
from router.shape.dual import Dual
from router.shape.figure import Figure

NO_NET = -1
_SLIGHT = np.radians(40)
_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


@dataclass(frozen=True, eq=False)
class Rims:
    """Points, each with the edge that leaves it. Metal lies on the left of each edge.

    Attributes:
        head: The point at which the edge ends. A side of a wire ends with an edge to its own point.
        normal: Outward from the edge, and known even where it has no length. `behind` is that of the edge before.
        part: One number for a side of an arc, and for a whole obstacle. Few rows between two parts suffice.
        knot: Of a wire, or -1.
        open_to: The net that may cross a device's apron.
        is_metal: Whether the spread applies.
        is_tip: Whether a wire ends here, inside other metal of its net.
        may_bulge: Whether a step can make this point a convex corner, if it is none yet.
    """

    head: Ints
    normal: Vectors
    behind: Vectors
    is_underneath: Mask
    net: Ints
    clearance: Floats
    part: Ints
    knot: Ints
    open_to: Ints
    is_metal: Mask
    is_tip: Mask
    may_bulge: Mask

    @classmethod
    def joined(cls, parts: Sequence["Rims"]) -> "Rims":
        columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(cls)}
        firsts = np.cumsum([0, *(len(part.head) for part in parts)])
        for name in ("head", "part"):
            columns[name] = [own + first for own, first in zip(columns[name], firsts)]
        return cls(**{name: np.concatenate(own) for name, own in columns.items()})

    @classmethod
    def of(cls, **columns: object) -> "Rims":
        count = np.size(columns["head"])  # type: ignore[arg-type]
        usual = {"knot": -1, "open_to": NO_NET, "is_metal": True, "is_tip": False, "may_bulge": False}
        return cls(**{name: np.broadcast_to(own, count) for name, own in (usual | columns).items()})  # type: ignore[call-overload]


class Obstacles:
    """What stays as it is while the wires are shaped."""

    def __init__(self, design: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> None:
        self.design, self.vias = design, vias
        self.net_number = {net: number for number, net in enumerate(design.nets)}
        net_at = np.full(len(design.pads) + 1, NO_NET)
        for pad, net in [*design.net_by_pad().items(), *((pad, w.link.net) for w in wires for pad in w.pads)]:
            net_at[pad] = self.net_number[net]
        self.levels = [design, *([design.beneath()] if vias else [])]
        points, parts = [], []
        for level in self.levels:
            edges, owners = (space := Space(level)).static, space.index.owner
            points.append(tails := edges["x0"] + 1j * edges["y0"])
            steps = tails[edges["following"]] - tails
            normal, is_pad = -1j * steps / np.maximum(np.abs(steps), 1e-9), edges["owner"] < space.fence
            parts.append(
                Rims.of(
                    head=edges["following"],
                    normal=normal,
                    behind=normal[np.argsort(edges["following"])],
                    is_underneath=level is not design,
                    net=net_at[np.where(is_pad, edges["owner"], -1)],
                    clearance=edges["clearance"],
                    # A corner of a large shape is a place of its own, and a small or round shape is one place.
                    part=np.cumsum((np.diff(edges["owner"], prepend=-1) > 0) | (np.abs(steps) > design.spacing)) - 1,
                    open_to=net_at[np.maximum(owners["open_to"][edges["owner"]], -1)],
                    is_metal=is_pad,
                )
            )
        self.points, self.rims = np.concatenate(points), Rims.joined(parts)

    def moving_points(self, figure: Figure, facets: Ints) -> Dual:
        """The wires' right sides, their left sides, and the landings on both layers."""
        knot, line, left = figure.polylines(facets)
        # On a round pad, the sides go on behind the point where the centre line meets it.
        falls = np.zeros(len(facets), complex)
        for number, own in enumerate(figure.skeletons):
            for end, anchor in enumerate(own.anchors):
                if isinstance(anchor, OnPad):
                    half = own.widest_half if end else own.wire.width / 2
                    across = ((own.corners[-end] - anchor.origin) / anchor.outward).imag
                    falls[figure.first_knot[number + end] - end] = anchor.outward * anchor.fall(across, half)
        line, aside = line - falls[knot], left * figure.half[knot]
        halves = np.array([via.landing / 2 for via in self.vias])
        centres = figure.point[len(figure.corners) + np.repeat(np.arange(len(halves)), 4)]
        landings = centres + np.outer(halves, _SQUARE).ravel()
        return Dual.joined([line - aside, line + aside, landings, landings])

    def around(self, figure: Figure) -> tuple[Dual, Rims]:
        """All points and rims, the moving ones first."""
        points = self.moving_points(figure, figure.facets)
        moving = [*self._sides(figure, points.value), *(self._landings(own) for own in (False, True))]
        return Dual.joined([points, points.constant(self.points)]), Rims.joined([*moving, self.rims])

    def _sides(self, figure: Figure, points: Vectors) -> list[Rims]:
        facets, design = figure.facets, self.design
        knot = np.repeat(np.arange(len(facets)), facets)
        count, wire = len(knot), figure.wire[knot]
        ahead, astern = np.arange(count) + ~figure.is_last[knot], np.arange(count) - ~figure.is_first[knot]
        to_come = 1 - (np.arange(count) + 1 - (np.cumsum(facets) - facets)[knot]) / facets[knot]
        heading = figure.heading.value[knot] * np.exp(-1j * figure.turn.value[knot] * to_come)
        sides, is_slight = [], (np.abs(figure.turn.value) < _SLIGHT) & (facets == 1)
        for side, own in (-1, points[:count]), (1, points[count : 2 * count]):
            steps = own[ahead] - own
            is_wedge = figure.may_widen[knot] & ((steps / heading).real > design.rules.snap)
            outward = 1j * side * np.where(is_wedge, steps / np.maximum(np.abs(steps), 1e-9), heading)
            outward = np.where(figure.is_shoulder[knot], -heading, outward)
            sides.append(
                Rims.of(
                    head=ahead if side < 0 else astern,
                    normal=outward if side < 0 else outward[astern],
                    behind=outward[astern] if side < 0 else outward,
                    is_underneath=np.array([one.wire.layer != design.layer for one in figure.skeletons])[wire],
                    net=np.array([self.net_number[one.wire.link.net] for one in figure.skeletons])[wire],
                    clearance=float(design.spacing),
                    part=knot,
                    knot=knot,
                    is_tip=(figure.is_first | figure.is_last)[knot],
                    may_bulge=(~figure.is_bend | is_slight)[knot],
                )
            )
        return sides

    def _landings(self, is_underneath: bool) -> Rims:
        corner, via = np.arange(4 * len(self.vias)) % 4, np.arange(4 * len(self.vias)) // 4
        return Rims.of(
            head=4 * via + (corner + 1) % 4,
            normal=np.take([-1j, 1, 1j, -1], corner),
            behind=np.take([-1, -1j, 1, 1j], corner),
            is_underneath=is_underneath,
            net=np.array([self.net_number[own.link.net] for own in self.vias], int)[via],
            clearance=float(self.design.spacing),
            part=4 * via + corner,
        )
