"""Opens and shorts: which pads the wires and vias join."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress, product

import klayout.db as db
import numpy as np
import shapely

from router.errors import Problem
from router.geometry.conduction import Island, are_contacts, joined_pads, solid
from router.geometry.regions import polygons_of, shapes_of
from router.model.design import LIBRARY_GRIDS_NM, Design
from router.model.groups import distinct, groups_of
from router.model.names import name_list, position_text
from router.model.nets import Connection, Net, pad_at
from router.model.values import Layer

_PAD = -1, -1

Node = tuple[Layer, int]
"""A layer, or `_PAD`, and a number on it."""


@dataclass(frozen=True, eq=False)
class Conductor:
    """A merged piece of metal, or a via. `nets` has a row for each net that it is joined to.

    Its corners were rounded to `grid`, which may be coarser than the job's.
    """

    layer: Layer
    polygon: db.Polygon
    shape: shapely.Polygon
    pads: frozenset[int]
    nets: tuple[Connection, ...]
    width: int
    grid: int


class Circuit:
    """What touches what. `conductors` are by layer, for those of the wires and of the vias."""

    def __init__(self, design: Design, metal: Mapping[Layer, db.Region]) -> None:
        self.design, polygons = design, {layer: polygons_of(region) for layer, region in metal.items()}
        shapes = {layer: shapes_of(own) for layer, own in polygons.items()}
        self._links = list[tuple[Node, Node]]()
        self._rows_in = dict[int, tuple[Connection, ...]]()
        self._joined = dict[tuple[int, tuple[int, ...]], list[list[int]]]()
        for layer, level in design.by_layer.items():
            pads, wires = shapely.STRtree([pad.drawn for pad in level.pads]), shapely.STRtree(shapes[layer])
            vias = [via.layer for via in design.stack.vias_on(layer)]
            for a, (b, tree) in (layer, (_PAD, pads)), *product(vias, [(_PAD, pads), (layer, wires)]):
                pairs = tree.query(np.array(shapes[a], object), "intersects").T.tolist()
                self._links += [((a, one), (b, other)) for one, other in pairs]
        self._given = [[(_PAD, pad) for pad in group] for net in design.nets for group in net.joined]
        alone = [[(layer, number)] for layer, own in shapes.items() for number in range(len(own))]
        self._touching = groups_of([*alone, *self._links, *self._given])
        self._row_at = {
            pad: row
            for row in (*design.existing_connections, *design.connections)
            for pad in ([row.start] if design.may_choose(row) else row.pads)
        }
        rows_of, own_pads = defaultdict[Net, list[Connection]](list), defaultdict[Node, set[int]](set)
        for row in (*design.existing_connections, *design.connections):
            rows_of[row.net].append(row)
        for node, (layer, pad) in self._links:
            own_pads[node].update([pad] * (layer == _PAD))
        levels = {level.layer: level for level in design.stack.routing_layers}
        levels |= {via.layer: below for _, via, below in design.stack.via_steps}

        @cache
        def thinnest(net: Net, layer: Layer) -> int:
            necks = [replace(row, width=net.net_class.neck_width, states_width=True) for row in rows_of[net][:1]]
            rows = rows_of[net] + necks * bool(net.net_class.neck_width)
            return min(row.width_on(levels[layer]) for row in rows)

        def conductor(layer: Layer, number: int) -> Conductor:
            rows, level = self._rows(self._touching[layer, number]), levels[layer]
            width = min((thinnest(row.net, layer) for row in rows), default=level.least.width)
            if any(row.net in design.coupled_pairs for row in rows):
                # A ribbon is never written. Its lanes are checked once it is split.
                width = level.least.width
            shape, pads = shapes[layer][number], frozenset(own_pads[layer, number])
            coarsest = max(round(LIBRARY_GRIDS_NM[0] / 1000 / design.dbu_um), 1)
            grid = int(np.gcd.reduce(shapely.get_coordinates(shape).astype(int), axis=None, initial=coarsest))
            return Conductor(layer, polygons[layer][number], shape, pads, rows, width, max(grid, design.rules.snap))

        self.conductors = {layer: [conductor(layer, n) for n in range(len(own))] for layer, own in shapes.items()}

    def faults(self, rows: Sequence[Connection]) -> list[Problem]:
        """Shorts, strays and opens. A net without an outer pad may end on any, but not share it."""
        design, outer, problems = self.design, set(self.design.end_pads), []

        def ends_for(row: Connection) -> Collection[int]:
            return design.free_pads[row.name] if design.may_choose(row) else outer if row.end is None else [row.end]

        for group in distinct(self._touching):
            pads, nets = sorted(pad for level, pad in group if level == _PAD), self._rows(group)
            pieces = sorted(
                (self.conductors[level][n] for level, n in group if level != _PAD), key=lambda c: c.shape.bounds
            )
            spare = [pad for pad in pads if pad not in self._row_at and design.straps.get(pad) not in pads]
            if len(nets) == 1 and spare[:1] and spare[0] in ends_for(nets[0]):
                spare.pop(0)
            places = (design.place(piece.shape.exterior.coords) for piece in pieces)
            is_short = spare or len({row.net.signal for row in nets}) > 1
            if pieces and len(pads) > 1 and is_short:
                message = (
                    f"A short joins the pads {name_list(pad_at(design.pads[pad], design.dbu_um) for pad in pads)}."
                )
                problems.append(Problem("short", message, tuple(row.name for row in nets), tuple(places)))
            elif not pads:
                where = position_text(pieces[0].shape.exterior.coords[0], design.dbu_um)
                problems.append(Problem("open", f"The piece of wire at {where} um touches no pad.", (), tuple(places)))
        grazing = self._grazing()
        conducting = groups_of([*(link for link in self._links if link not in grazing), *self._given])
        for row in rows:
            goals, start = [(_PAD, pad) for pad in ends_for(row)], (_PAD, row.start)
            if reached := set(conducting.get(start, ())).intersection(goals):
                problems += self._necks(replace(row, end=min(reached)[1]))
                continue
            goal = "an outer pad" if len(row.net.pads) == 1 else pad_at(design.pads[row.pads[1]], design.dbu_um)
            why, ends = f"no wire joins {pad_at(design.pads[row.start], design.dbu_um)} to {goal}.", list(row.pads)
            if not (touched := set(self._touching.get(start, ()))).isdisjoint(goals):
                ends = sorted({pad for wire, (_, pad) in grazing if wire in touched})
                grazed = name_list(pad_at(design.pads[pad], design.dbu_um) for pad in ends)
                why, ends = (
                    f"its wire only grazes {grazed}. A contact must be as wide as the wire or the pad.",
                    ends[:1],
                )
            message = f"{design.net_label(row)}: open; {why}"
            problems.append(Problem("open", message, (row.name,), (design.place(design.centres(ends)),)))
        return problems

    def _necks(self, row: Connection) -> list[Problem]:
        """Shared metal is held to its narrowest row by the width rule. A wider row needs a way of its own width."""
        design, group = self.design, self._touching[_PAD, row.start]
        pieces = [self.conductors[on][n] for on, n in group if on in design.by_layer]
        is_wide = all(piece.width >= row.width_on(design.stack.routing_layer(piece.layer)) for piece in pieces)
        if is_wide or row.net in design.coupled_pairs:
            return []
        key = id(group), row.widths_on(design.stack)
        if key not in self._joined:
            shapes = {layer: [own[n].shape for on, n in group if on == layer] for layer, own in self.conductors.items()}
            island = Island(tuple(pad for on, pad in group if on == _PAD), shapes)
            island = _with_wide_necks(design, row, island) if row.net.net_class.neck_width else island
            self._joined[key] = joined_pads(island, design.pads, design.stack, key[1])
        joined = self._joined[key]
        if row.end in groups_of([[row.start], *joined, *row.net.joined])[row.start]:
            return []
        start, end = (pad_at(design.pads[pad], design.dbu_um) for pad in row.pads)
        message = (
            f"{design.net_label(row)}: no way from {start} to {end} is {design.um(row.width):g} um wide all along."
        )
        return [
            Problem("width", message, (row.name,), tuple(design.place(own.shape.exterior.coords) for own in pieces))
        ]

    def _rows(self, group: Sequence[Node]) -> tuple[Connection, ...]:
        if id(group) not in self._rows_in:
            rows = [self._row_at[pad] for level, pad in sorted(group) if level == _PAD and pad in self._row_at]
            self._rows_in[id(group)] = tuple({row.net: row for row in rows}.values())
        return self._rows_in[id(group)]

    def _grazing(self) -> set[tuple[Node, Node]]:
        """The wires that touch a pad, but make no contact with it."""
        grazing = set[tuple[Node, Node]]()
        for layer, level in self.design.by_layer.items():
            links = [(wire, pad) for wire, pad in self._links if wire[0] == layer]
            wires, pads = (
                [self.conductors[layer][wire[1]] for wire, _ in links],
                [level.pads[pad[1]] for _, pad in links],
            )
            are_good = are_contacts([own.shape for own in wires], pads, [own.width for own in wires], level.spacing)
            grazing.update(compress(links, ~are_good))
        return grazing


def _with_wide_necks(design: Design, row: Connection, island: Island) -> Island:
    """The island as if its wires had their full width near its pads too."""
    zones = shapely.union_all([design.pads[pad].shape.buffer(design.neck_reach(row)) for pad in island.pads])
    shapes = dict(island.shapes)
    for level in design.stack.routing_layers:
        own = solid(island.shapes[level.layer])
        widened = shapely.buffer(shapely.intersection(own, zones), row.width_on(level) / 2, join_style="mitre")
        shapes[level.layer] = [part for part in shapely.get_parts(shapely.union_all([*own, *widened])) if part.area]
    return Island(island.pads, shapes)
