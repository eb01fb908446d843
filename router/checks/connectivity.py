"""Opens and shorts: which pads the wires and vias join."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import klayout.db as db
import numpy as np
import shapely

from router.errors import Problem
from router.geometry.conduction import Metal, is_contact
from router.geometry.regions import polygons_of, to_shapes
from router.model.design import COARSEST_LIBRARY_GRID_NM, Design
from router.model.groups import distinct, groups_of
from router.model.names import listed, position
from router.model.nets import Link, Net, pad_at

_PAD = -1

Node = tuple[int, int]
"""A level, or `_PAD`, and a number on it."""


@dataclass(frozen=True, eq=False)
class Conductor:
    """A merged piece of metal, or a via. `nets` has a row for each net that it is joined to.

    Its corners were rounded to `grid`, which may be coarser than the job's.
    """

    polygon: db.Polygon
    shape: shapely.Polygon
    pads: frozenset[int]
    nets: tuple[Link, ...]
    width: int
    grid: int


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
        self._row_at = {pad: row for row in (*design.connected, *design.links) for pad in row.pads}
        widths, own_pads = defaultdict[Net, list[int]](list), defaultdict[Node, set[int]](set)
        for row in (*design.connected, *design.links):
            widths[row.net].append(row.width)
        for node, (level, pad) in self._links:
            own_pads[node].update([pad] * (level == _PAD))

        def conductor(level: int, number: int) -> Conductor:
            rows = self._rows(self._touching[level, number])
            width = min((width for row in rows for width in widths[row.net]), default=design.width)
            shape, pads = shapes[level][number], frozenset(own_pads[level, number])
            coarsest = max(round(COARSEST_LIBRARY_GRID_NM / 1000 / design.dbu_um), 1)
            grid = np.gcd.reduce(shapely.get_coordinates(shape).astype(int), axis=None, initial=coarsest)
            return Conductor(polygons[level][number], shape, pads, rows, width, max(int(grid), design.rules.snap))

        self.conductors = [[conductor(level, number) for number in range(len(own))] for level, own in enumerate(shapes)]

    def faults(self, rows: Sequence[Link]) -> list[Problem]:
        """Shorts, strays and opens. A net without an outer pad may end on any, but not share it."""
        design, outer, problems = self.design, set(self.design.ends), []
        for group in distinct(self._touching):
            pads, nets = sorted(pad for level, pad in group if level == _PAD), self._rows(group)
            pieces = sorted(
                (self.conductors[level][n] for level, n in group if level != _PAD), key=lambda c: c.shape.bounds
            )
            spare = [pad for pad in pads if pad not in self._row_at]
            if len(nets) == 1 and nets[0].end is None and spare[:1] and spare[0] in outer:
                spare.pop(0)
            places = tuple(design.place(piece.shape.exterior.coords) for piece in pieces)
            is_short = spare or len({row.net.signal for row in nets}) > 1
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
                problems += self._necks(row)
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

    def _necks(self, row: Link) -> list[Problem]:
        """Shared metal is held to its narrowest row by the width rule. A wider row needs a way of its own width."""
        design, group = self.design, self._touching[_PAD, row.start]
        levels = [[self.conductors[level][n] for on, n in group if on == level] for level in range(3)]
        if all(piece.width >= row.width for own in levels for piece in own):
            return []
        top, cuts, under = ([piece.shape for piece in own] for own in levels)
        pads = [pad for level, pad in group if level == _PAD]
        joined = Metal(design.pads, top, cuts, under, design.spacing).joined_pads(pads, row.width)
        if row.end in groups_of([[row.start], *joined, *row.net.joined])[row.start]:
            return []
        start, end = (pad_at(design.pads[pad], design.dbu_um) for pad in row.pads)
        message = (
            f"{design.net_label(row)}: no way from {start} to {end} is {design.um(row.width):g} um wide all along."
        )
        return [Problem("width", message, (row.name,), tuple(design.place(shape.exterior.coords) for shape in top))]

    def _rows(self, group: Sequence[Node]) -> tuple[Link, ...]:
        rows = [self._row_at[pad] for level, pad in sorted(group) if level == _PAD and pad in self._row_at]
        return tuple({row.net: row for row in rows}.values())

    def _is_contact(self, wire: int, pad: int) -> bool:
        conductor = self.conductors[0][wire]
        return is_contact(conductor.shape, self.design.pads[pad], conductor.width, self.design.spacing)
