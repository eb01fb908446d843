"""The router's earlier polygons, gathered into nets, and how those relate to the present job."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import klayout.db as db
import shapely

from router.design.artwork import Artwork, Earlier, drawn_layers
from router.design.own_wires import wire_cells
from router.errors import InputError
from router.geometry.conduction import Shapes, pairs_within, solid, trace
from router.geometry.regions import shapes_of, to_region, to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.names import name_list
from router.model.values import Layer


@dataclass(frozen=True, eq=False)
class EarlierNet:
    """Polygons of one name that hang together, each with its shape, and the `pads` that they touch.

    It `is_of_this_job` if it touches a pad of the job, has the name of one of its nets, or has lost its pads.
    """

    name: str
    pieces: tuple[Earlier, ...]
    shapes: Sequence[shapely.Geometry]
    pads: frozenset[int]
    is_of_this_job: bool

    @property
    def is_of_another_job(self) -> bool:
        return not self.is_of_this_job and len(self.pads) > 1

    def on(self, layer: Layer) -> list[shapely.Geometry]:
        return [shape for piece, shape in zip(self.pieces, self.shapes) if piece.layer == layer]


def earlier_nets(design: Design, artwork: Artwork, other_metal: Mapping[Layer, Shapes]) -> list[EarlierNet]:
    """A wire may end on `other_metal` that belongs to a pad."""
    pieces = artwork.earlier
    shapes = solid(shapes_of(piece.polygon for piece in pieces))
    pads_at, stubs = [set[int]() for _ in pieces], _stubs(design, other_metal) if pieces else {}
    for layer, level in design.by_layer.items():
        numbers = [at for at, piece in enumerate(pieces) if piece.layer == layer]
        ends = [(pad, own.drawn) for pad, own in enumerate(level.pads)]
        ends += [(pad, other_metal[on][stub]) for (on, stub), pad in stubs.items() if on == layer]
        for wire, end in pairs_within([shapes[at] for at in numbers], [shape for _, shape in ends]):
            pads_at[numbers[wire]].add(ends[end][0])
    links: list[list[int | tuple[str, int]]] = [[at] for at in range(len(pieces))]
    namesakes = defaultdict[str, list[int]](list)
    for at, piece in enumerate(pieces):
        namesakes[piece.net].append(at)
        links[at] += [(piece.net, pad) for pad in pads_at[at]]
    for own in (own for own in namesakes.values() if len(own) > 1):
        own_shapes = [shapes[at] for at in own]
        links += [[own[one], own[other]] for one, other in pairs_within(own_shapes, own_shapes)]
    used, found = {*design.net_by_pad(), *design.terminal_pads}, []
    # Names that the router made up come again in every job.
    names = {net.name for net in design.nets if net.is_stated or not re.fullmatch(r"[NI]\d+", net.name)}
    for group in distinct(groups_of(links)):
        own = sorted(at for at in group if isinstance(at, int))
        name, pads = pieces[own[0]].net, frozenset(pad for at in own for pad in pads_at[at])
        is_own = bool(pads & used) or name in names
        if not is_own and len(pads) < 2:
            # Only pads that are shapes of the layout give a wire such a name, so their absence shows.
            had_shapes = re.fullmatch(r"N\d+", name) or any(name in design.pads[pad].names for pad in pads)
            is_own = bool(had_shapes) and len(pads) + _possible_pads(design, artwork, [pieces[at] for at in own]) < 2
        found.append(EarlierNet(name, tuple(pieces[at] for at in own), [shapes[at] for at in own], pads, is_own))
    return found


def _stubs(design: Design, metal: Mapping[Layer, Shapes]) -> dict[tuple[Layer, int], int]:
    """The pad of each shape that leads to just one, directly or through cuts. A pin and its straps count as one."""
    links, touched = list[list[tuple[Layer, int]]](), defaultdict[tuple[Layer, int], set[int]](set)
    for layer, level in design.by_layer.items():
        cut_layers = [via.layer for via in design.stack.vias_on(layer)]
        for kind in (layer, *cut_layers):
            for shape, pad in pairs_within(metal[kind], [own.drawn for own in level.pads]):
                touched[kind, shape].add(design.straps.get(pad, pad))
        for kind in cut_layers:
            links += [[(layer, shape), (kind, cut)] for shape, cut in pairs_within(metal[layer], metal[kind])]
    stubs = {shape: min(pads) for shape, pads in touched.items() if len(pads) == 1}
    for group in distinct(groups_of(links)):
        if len(pads := set().union(*(touched[shape] for shape in group))) == 1:
            stubs |= dict.fromkeys(group, min(pads))
    return stubs


def _possible_pads(design: Design, artwork: Artwork, pieces: Sequence[Earlier]) -> int:
    """How many shapes that are no pads of this job may be pads of this wire: they touch it, but do not cover it."""
    if len(drawn := drawn_layers(artwork.top)) < len(artwork.drawn_layers):
        # Of a gdstk cell, only the job's own layers are read.
        return 2
    wire, known = db.Region([piece.polygon for piece in pieces]), to_region(pad.drawn for pad in design.pads)
    count = 0
    for layer, index in drawn.items():
        near = db.Region(artwork.top.begin_shapes_rec_touching(index, wire.bbox()))
        near.remove_properties()
        count += (near - artwork.own(layer) - known).interacting(wire).not_covering(wire).count()
    return count


def require_wires_in_this_cell(design: Design, artwork: Artwork, redoes: bool) -> None:
    """Wires that another cell holds can be neither checked nor replaced from here, and must not be drawn twice."""
    top, layout = artwork.top, artwork.top.layout()
    for others, rows in (
        (top.caller_cells(), design.connections),
        (top.called_cells() if redoes else [], design.existing_connections),
    ):
        if not (
            holders := [cell.name for cell in map(layout.cell, others) if wire_cells(cell, design.first_layer.layer)]
        ):
            continue
        window = to_region([design.boundary]).bbox()
        metal = {
            layer: to_shapes((artwork.regions[layer] + artwork.parents.shapes(layer, window)).merged())
            for layer in artwork.wire_layers
        }
        joined = [set(island.pads) for island in trace(design.pads, metal, design.stack)]
        if done := [row.name for row in rows if any(pads.issuperset(row.pads) for pads in joined)]:
            raise InputError(
                f"{artwork.source}: wires of this router in the cell {name_list(holders)} already "
                f"join {name_list(done)}. "
                "Route that --cell, or delete its wire cell."
            )
