"""The outlines that must keep apart: those of the wires and landings, which move, and those of all obstacles."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from router.geometry.space import Space, ring_edges
from router.model.arrays import Floats, Geometries, Ints, Mask, Vectors
from router.model.design import LayerDesign
from router.model.wire import Via, Wire
from router.shape.dual import Dual
from router.shape.figure import Figure
from router.shape.growing_gaps import PadGaps, margins_of_kept
from router.skeleton.anchors import OnPad

NO_NET, _NO_PARTNER = -1, -2
OVERLAP = -1
"""The level of the overlap's outline, which holds the points inside it there."""
THIN = -2
"""The level of the shapes in which leads stay thin. A lead keeps off them from where it may widen."""
_GRAZING = 0.02
_SLIGHT = np.radians(40)
_SQUARE = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


@dataclass(frozen=True, eq=False)
class Rims:
    """Points, each with the edge that leaves it. Metal lies on the left of each edge.

    Attributes:
        head: The point at which the edge ends. A side of a wire ends with an edge to its own point.
        normal: Outward from the edge, and known even where it has no length. `behind` is that of the edge before.
        part: One number for a side of an arc, and for a whole obstacle. Few rows between two parts suffice.
        level: The number of its layer.
        knot: Of a wire, or -1.
        open_to: The net that may cross a device's apron.
        corridor: The number of the one whose edge this is, or -1. It binds only the nets in it.
        is_metal: Whether the spread applies.
        is_keep_out: Whether a net's cladding and sections stay off it too.
        is_tip: Whether a wire ends here, inside other metal of its net.
        may_bulge: Whether a step can make this point a convex corner, if it is none yet.
    """

    head: Ints
    normal: Vectors
    behind: Vectors
    level: Ints
    net: Ints
    clearance: Floats
    part: Ints
    knot: Ints
    open_to: Ints
    corridor: Ints
    is_metal: Mask
    is_keep_out: Mask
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
        usual = {"knot": -1, "open_to": NO_NET, "corridor": -1, "is_metal": True}
        usual |= {"is_keep_out": False, "is_tip": False, "may_bulge": False}
        return cls(**{name: np.broadcast_to(own, count) for name, own in (usual | columns).items()})  # type: ignore[call-overload]


def _outline(tails: Vectors, following: Ints, **columns: object) -> Rims:
    steps = tails[following] - tails
    normal = -1j * steps / np.maximum(np.abs(steps), 1e-9)
    return Rims.of(head=following, normal=normal, behind=normal[np.argsort(following)], **columns)


def _lines(tails: Vectors, heads: Vectors) -> Geometries:
    ends = np.column_stack([tails, heads])
    return shapely.linestrings(ends.real, ends.imag)


class Exits(NamedTuple):
    """Where moving edges cross the overlap's outline. Rows hold points off edges, so two wires need a point there."""

    edge: Ints
    head: Ints
    share: Floats
    place: Vectors
    way: Vectors
    normal: Vectors

    def added_to(self, points: Dual) -> Dual:
        """As its edge moves, an exit slides along it, and so stays on the outline."""
        if not len(self.edge):
            return points
        carried = points[self.edge] * (1 - self.share) + points[self.head] * self.share
        slides = (carried - self.place).along(self.normal) * (self.way / (self.way / self.normal).real)
        return Dual.joined([points, carried - slides])


class Obstacles:
    """What stays as it is while the wires are shaped. Corners and vias at the places `held` do too.

    `partner`, `corridor`, `own_spacing`, `cladding_margin` and `section_reach` are by the numbers of nets, with a
    last entry for none. Where landings do not keep a via's cuts far enough from others, those have a level too.
    The `points` from `first_kept` on are those of the leads that an earlier run left.
    """

    def __init__(self, design: LayerDesign, wires: Sequence[Wire], vias: Sequence[Via], held: ArrayLike = ()) -> None:
        self.design, self.vias, self.held = design, vias, held
        self.net_number = {net: number for number, net in enumerate(design.nets)}
        named, classes = {net.name: at for net, at in self.net_number.items()}, [net.net_class for net in design.nets]
        others = [
            [named.get(name, _NO_PARTNER) for name in net.net_class.pair if name != net.name] for net in design.nets
        ]
        self.partner = np.array([own[0] if own else _NO_PARTNER for own in (*others, [])])
        self.corridor = np.array([*(own.corridor for own in classes), -1])
        self.own_spacing = np.array([*(own.spacing for own in classes), 0])
        self.cladding_margin = np.array([*(own.cladding_margin for own in classes), 0])
        self.section_reach = np.array([*(own.section_reach for own in classes), 0])
        net_at = np.full(len(design.pads) + 1, NO_NET)
        for pad, net in [*design.net_by_pad().items(), *((pad, w.connection.net) for w in wires for pad in w.pads)]:
            net_at[pad] = self.net_number[net]
        self._cut_rules = [
            via
            for _, via, _ in design.stack.via_steps
            if via.shortfall(design.stack.metal_spacing(via), 1 if design.old_cuts.get(via.layer) else 2)
            or via.layer in design.via_keep_outs
        ]
        spacings = [*(level.spacing for level in design.by_layer.values()), *(via.spacing for via in self._cut_rules)]
        self.spacings = np.array(spacings, float)
        self._squares = [
            (at, design.stack.layers.index(layer), side / 2)
            for at, via in enumerate(vias)
            for layer, side in via.landings(design).items()
        ]
        points, parts = [], []
        for number, level in enumerate(design.by_layer.values()):
            edges, owners = (space := Space(level)).static, space.index.owner
            points.append(tails := edges["x0"] + 1j * edges["y0"])
            is_pad, is_long = edges["owner"] < space.fence, np.abs(tails[edges["following"]] - tails) > level.spacing
            is_keep_out = [False] * (space.fence + 1)
            is_keep_out += [blocks.is_keep_out for blocks in level.obstacles for _ in blocks.shapes]
            parts.append(
                _outline(
                    tails,
                    edges["following"],
                    level=number,
                    net=net_at[np.where(is_pad, edges["owner"], -1)],
                    clearance=edges["clearance"],
                    # A corner of a large shape is a place of its own, and a small or round shape is one place.
                    part=np.cumsum((np.diff(edges["owner"], prepend=-1) > 0) | is_long) - 1,
                    open_to=net_at[np.maximum(owners["open_to"][edges["owner"]], -1)],
                    is_metal=is_pad,
                    is_keep_out=np.take(is_keep_out, edges["owner"]),
                )
            )
        for number, via in enumerate(self._cut_rules, len(design.by_layer)):
            for shapes, clearance in (design.old_cuts, via.spacing), (design.via_keep_outs, 0):
                if there := shapes.get(via.layer):
                    ends, following, cut = ring_edges(list(there))
                    points.append(tails := ends[:, :2] @ (1, 1j))
                    sizes = {"level": number, "clearance": float(clearance), "part": cut}
                    parts.append(_outline(tails, following, net=NO_NET, is_metal=False, **sizes))
        areas = [(design.stack.overlap, OVERLAP, -1)] if design.stack.overlap else []
        areas += [(own.shape, on, at) for at, own in enumerate(design.corridors) for on in range(len(design.by_layer))]
        for area, on, corridor in areas:
            ends, following, _ = ring_edges(list(shapely.get_parts(shapely.orient_polygons(area, exterior_cw=True))))
            points.append(tails := ends[:, :2] @ (1, 1j))
            own = {"level": on, "corridor": corridor, "part": np.arange(len(tails))}
            parts.append(
                _outline(
                    tails,
                    following,
                    net=NO_NET,
                    clearance=float(design.touch_margin * (corridor >= 0)),
                    is_metal=False,
                    **own,
                )
            )
        if design.thin_in is not None:
            ends, following, _ = ring_edges(list(shapely.get_parts(shapely.orient_polygons(design.thin_in))))
            points.append(tails := ends[:, :2] @ (1, 1j))
            own = {"level": THIN, "clearance": 0.0, "part": np.arange(len(tails))}
            parts.append(_outline(tails, following, net=NO_NET, is_metal=False, **own))
        self.first_kept, self._kept_margins = sum(map(len, points)), list[Floats]()
        for number, level in enumerate(design.by_layer.values()):
            if leads := design.kept_leads.get(level.layer):
                ends, following, _ = ring_edges(list(leads))
                points.append(tails := ends[:, :2] @ (1, 1j))
                own = {"level": number, "clearance": float(level.spacing), "part": np.arange(len(tails))}
                parts.append(_outline(tails, following, net=NO_NET, is_metal=False, **own))
                self._kept_margins.append(margins_of_kept(design, leads, level.width))
        self.pad_gaps = PadGaps(design, wires)
        self.points, self.rims = np.concatenate(points), Rims.joined(parts)

    def moving_points(self, figure: Figure, facets: Ints) -> Dual:
        """The wires' right sides, their left sides, and the landings."""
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
        via, _, halves, knots = self._landings_of(figure)
        sizes = figure.half[np.maximum(knots, 0)] * (knots >= 0) + halves
        landings = figure.point[len(figure.corners) + via] + sizes * np.tile(_SQUARE, len(via) // 4)
        return Dual.joined([line - aside, line + aside, landings])

    def _landings_of(self, figure: Figure) -> tuple[Ints, Ints, Floats, Ints]:
        """For each corner of a square: its via, its level, and its half side or the knot that it is as wide as."""
        rows = [(*square, -1) for square in self._squares]
        for via, level, knot in figure.leads_on_vias:
            own = self.vias[via]
            rows += [(via, on, 0, knot) for on in (level, *range(own.first_index + 1, own.first_index + own.steps))]
        for number, rule in enumerate(self._cut_rules, len(self.design.by_layer)):
            cuts = {at: dict(own.cuts(self.design)).get(rule) for at, own in enumerate(self.vias)}
            rows += [(at, number, rule.span(count) / 2, -1) for at, count in cuts.items() if count]
            # A lead that widens gets more cuts.
            for via, _, knot in (lead for lead in figure.leads_on_vias if cuts[lead[0]]):
                thinnest = figure.skeletons[figure.wire[knot]].wire.width / 2
                rows.append((via, number, max(-rule.enclosure, rule.size / 2 - thinnest), knot))
        via, level, half, knot = np.repeat(np.reshape(rows, (-1, 4)), 4, axis=0).T
        return via.astype(int), level.astype(int), half, knot.astype(int)

    def around(self, figure: Figure) -> tuple[Dual, Rims, Exits]:
        """All points and rims: the moving ones, those of the exits, and the still ones."""
        points = self.moving_points(figure, figure.facets)
        moving = Rims.joined([*self._sides(figure, points.value), self._landings(figure)])
        exits = self._exits(points.value, moving)
        own = {name: getattr(moving, name)[exits.edge] for name in ("normal", "level", "net", "clearance", "knot")}
        numbers = np.arange(len(exits.edge))
        at_exits = Rims.of(head=numbers, part=numbers, behind=own["normal"], may_bulge=True, **own)
        every = Dual.joined([exits.added_to(points), Dual.constant(self.points)])
        return every, Rims.joined([moving, at_exits, self.rims]), exits

    def margins(self, figure: Figure, exits: Exits) -> Dual:
        """For all points: what a lead that has widened there adds to its gap. Landings add nothing."""
        knot = np.tile(np.repeat(np.arange(len(figure.facets)), figure.facets), 2)
        sides = (figure.half - figure.thin_half[figure.wire])[knot] * self.design.rules.gap_ratio
        moving = Dual.joined([sides, Dual.constant(np.zeros(len(self._landings_of(figure)[0])))])
        at_exits = moving[exits.edge] * (1 - exits.share) + moving[exits.head] * exits.share
        return Dual.joined(
            [moving, at_exits, Dual.constant(np.concatenate([np.zeros(self.first_kept), *self._kept_margins]))]
        )

    def _exits(self, points: Vectors, rims: Rims) -> Exits:
        rim = np.flatnonzero(self.rims.level == OVERLAP)
        edge = other = rim
        if len(rim):
            fixed = shapely.STRtree(_lines(self.points[rim], self.points[self.rims.head[rim]]))
            edge, found = fixed.query(_lines(points, points[rims.head]), "intersects")
            other = rim[found]
        steps, normal = points[rims.head[edge]] - points[edge], self.rims.normal[other]
        is_across = np.abs((steps / normal).real) > _GRAZING * np.abs(steps)
        edge, other, steps, normal = edge[is_across], other[is_across], steps[is_across], normal[is_across]
        share = ((self.points[other] - points[edge]) / normal).real / (steps / normal).real
        return Exits(edge, rims.head[edge], share, points[edge] + share * steps, steps / np.abs(steps), normal)

    def _sides(self, figure: Figure, points: Vectors) -> list[Rims]:
        facets, design = figure.facets, self.design
        knot = np.repeat(np.arange(len(facets)), facets)
        count, wire = len(knot), figure.wire[knot]
        ahead, astern = np.arange(count) + ~figure.is_last[knot], np.arange(count) - ~figure.is_first[knot]
        to_come = 1 - (np.arange(count) + 1 - (np.cumsum(facets) - facets)[knot]) / facets[knot]
        heading = figure.heading.value[knot] * np.exp(-1j * figure.turn.value[knot] * to_come)
        nets = np.array([self.net_number[one.wire.connection.net] for one in figure.skeletons])[wire]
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
                    level=figure.layers[wire],
                    net=nets,
                    clearance=np.maximum(self.spacings[figure.layers[wire]], self.own_spacing[nets]),
                    part=knot,
                    knot=knot,
                    is_tip=(figure.is_first | figure.is_last)[knot],
                    may_bulge=(~figure.is_bend | is_slight)[knot],
                )
            )
        return sides

    def _landings(self, figure: Figure) -> Rims:
        via, level, _, _ = self._landings_of(figure)
        point, nets = (
            np.arange(len(via)),
            np.array([self.net_number[own.connection.net] for own in self.vias], int)[via],
        )
        return Rims.of(
            head=point - point % 4 + (point + 1) % 4,
            normal=np.take([-1j, 1, 1j, -1], point % 4),
            behind=np.take([-1, -1j, 1, 1j], point % 4),
            level=level,
            net=nets,
            clearance=np.maximum(self.spacings[level], self.own_spacing[nets]),
            part=point,
            is_metal=level < len(self.design.by_layer),
        )
