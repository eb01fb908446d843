"""Opens and shorts: which pads the wires and vias join."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import klayout.db as db
import numpy as np
import shapely

from router.errors import Problem
from router.geometry.regions import polygons_of, to_shapes
from router.model.design import Connection, Design, Net, Pad, pad_at
from router.model.groups import distinct, groups_of
from router.model.names import listed, position

# A round pad is met a little behind its widest chord.
_FULL_WIDTH = 0.9
# Pads that are not the wire's own metal only mark a contact, so the overlap must have some depth too.
_LEAST_DEPTH = 0.2
_PAD = -1

Node = tuple[int, int]
"""A level, or `_PAD`, and a number on it."""


@dataclass(frozen=True, eq=False)
class Conductor:
    """A merged piece of metal, or a via. `nets` has a row for each net that it is joined to."""

    polygon: db.Polygon
    shape: shapely.Polygon
    pads: frozenset[int]
    nets: tuple[Connection, ...]
    width: int


class Circuit:
    """What touches what. `conductors` are by level: the wire layer, then the vias and the second layer, if any."""

    def __init__(self, design: Design, *levels: db.Region) -> None:
        self.design, polygons = design, [polygons_of(region) for region in levels]
        shapes = [[to_shapes(db.Region(polygon))[0] for polygon in own] for own in polygons]
        trees = {
            _PAD: shapely.STRtree([pad.drawn for pad in design.pads]),
            **dict(enumerate(map(shapely.STRtree, shapes))),
        }
        self._links = [
            ((a, one), (b, other))
            for a, b in ((0, _PAD), (1, _PAD), (1, 0), (1, 2))
            if a < len(levels)
            for one, other in trees[b].query(np.array(shapes[a], object), "intersects").T.tolist()
        ]
        self._given = [[(_PAD, pad) for pad in group] for net in design.nets for group in net.joined]
        alone = [[(level, number)] for level, own in enumerate(shapes) for number in range(len(own))]
        self._touching = groups_of([*alone, *self._links, *self._given])
        self._row_at = {pad: row for row in (*design.connected, *design.connections) for pad in row.pads}
        widths, own_pads = defaultdict[Net, list[int]](list), defaultdict[Node, set[int]](set)
        for row in (*design.connected, *design.connections):
            widths[row.net].append(row.width)
        for node, (level, pad) in self._links:
            own_pads[node].update([pad] * (level == _PAD))

        def conductor(level: int, number: int) -> Conductor:
            rows = self._rows(self._touching[level, number])
            width = min((width for row in rows for width in widths[row.net]), default=design.rules.width)
            return Conductor(
                polygons[level][number], shapes[level][number], frozenset(own_pads[level, number]), rows, width
            )

        self.conductors = [[conductor(level, number) for number in range(len(own))] for level, own in enumerate(shapes)]

    def faults(self, rows: Sequence[Connection]) -> list[Problem]:
        """Shorts, strays and opens. A net without an outer pad may end on any, but not share it."""
        design, outer, problems = self.design, set(self.design.outer_terminals), []
        for group in distinct(self._touching):
            pads, nets = sorted(pad for level, pad in group if level == _PAD), self._rows(group)
            pieces = sorted(
                (self.conductors[level][n] for level, n in group if level != _PAD), key=lambda c: c.shape.bounds
            )
            spare = [pad for pad in pads if pad not in self._row_at]
            if len(nets) == 1 and nets[0].end is None and spare[:1] and spare[0] in outer:
                spare.pop(0)
            places = tuple(design.place(piece.shape.exterior.coords) for piece in pieces)
            # Rows of one name may share metal.
            is_short = spare or len({row.net if row.end is None else row.name for row in nets}) > 1
            if pieces and len(pads) > 1 and is_short:
                message = f"A short joins the pads {listed(pad_at(design.pads[pad], design.dbu_um) for pad in pads)}."
                problems.append(Problem("short", message, tuple(row.name for row in nets), places))
            elif not pads:
                where = position(pieces[0].shape.exterior.coords[0], design.dbu_um)
                problems.append(Problem("open", f"The piece of wire at {where} um touches no pad.", (), places))
        grazing = {link for link in self._links if link[0][0] == 0 and not self._is_contact(link[0][1], link[1][1])}
        conducting = groups_of([*(link for link in self._links if link not in grazing), *self._given])
        for row in rows:
            goals, start = [(_PAD, pad) for pad in (outer if row.end is None else [row.end])], (_PAD, row.start)
            if not set(conducting.get(start, ())).isdisjoint(goals):
                continue
            goal = "an outer pad" if row.end is None else pad_at(design.pads[row.end], design.dbu_um)
            why, ends = f"no wire joins {pad_at(design.pads[row.start], design.dbu_um)} to {goal}.", list(row.pads)
            if not (touched := set(self._touching.get(start, ()))).isdisjoint(goals):
                ends = sorted({pad for wire, (_, pad) in grazing if wire in touched})
                grazed = listed(pad_at(design.pads[pad], design.dbu_um) for pad in ends)
                why, ends = (
                    f"its wire only grazes {grazed}. A contact must be as wide as the wire or the pad.",
                    ends[:1],
                )
            message = f"{design.net_label(row)}: open; {why}"
            problems.append(Problem("open", message, (row.name,), (design.place(design.centres(ends)),)))
        return problems

    def _rows(self, group: Sequence[Node]) -> tuple[Connection, ...]:
        rows = [self._row_at[pad] for level, pad in sorted(group) if level == _PAD and pad in self._row_at]
        return tuple({row.net: row for row in rows}.values())

    def _is_contact(self, wire: int, pad: int) -> bool:
        conductor = self.conductors[0][wire]
        return _is_contact(conductor.shape, self.design.pads[pad], conductor.width, self.design.rules.spacing)


def _is_contact(wire: shapely.Polygon, pad: Pad, width: int, spacing: int) -> bool:
    """Whether the wire meets the pad across its own width, or across the pad's where that is less."""
    solid = pad.drawn if pad.drawn.is_valid else shapely.make_valid(pad.drawn, method="structure")
    wire = wire if wire.is_valid else shapely.make_valid(wire, method="structure")
    overlap = shapely.intersection(wire, solid)
    crossing = shapely.get_coordinates(shapely.convex_hull(shapely.intersection(solid.boundary, overlap.buffer(1))))
    across = np.hypot(*(crossing[:, None] - crossing).T).max(initial=0)
    if across >= _FULL_WIDTH * width and (pad.on_wire_layer or not overlap.buffer(-_LEAST_DEPTH * width / 2).is_empty):
        return True
    # The pad may be a thin pin here, and wide elsewhere.
    nearby = shapely.intersection(solid, overlap.convex_hull.buffer(min(width, spacing), quad_segs=2))
    # A wire that is too thin is a fault of another kind.
    end = shapely.intersection(wire, overlap.convex_hull.buffer(2 * width, quad_segs=2))
    need = min(width, _thickness(nearby, width), _thickness(end, width))
    is_deep = pad.on_wire_layer or _thickness(overlap, width) >= _LEAST_DEPTH * need
    return bool(across >= _FULL_WIDTH * need and is_deep)


def _thickness(shape: shapely.Geometry, scale: float) -> float:
    """The diameter of the largest circle in a shape."""
    parts = [part for part in shapely.get_parts(shape) if part.area]
    return 2 * float(max((shapely.maximum_inscribed_circle(part, scale / 100).length for part in parts), default=0))
