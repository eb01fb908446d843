"""The router's earlier polygons, gathered into nets, and how those relate to the present job."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import klayout.db as db
import shapely

from router.design.artwork import Artwork, Earlier, drawn_layers
from router.design.own_wires import wire_cells
from router.errors import InputError
from router.geometry.conduction import Metal, pairs_within, solid
from router.geometry.regions import to_region, to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.names import listed


@dataclass(frozen=True, eq=False)
class EarlierNet:
    """Polygons of one name that hang together. They touch `pads`, and so the job's nets called `nets`.

    It `is_of_this_job` if it touches a pad of the job, has the name of one of its nets, or has lost its pads.
    """

    name: str
    pieces: tuple[Earlier, ...]
    shape: shapely.Geometry
    pads: frozenset[int]
    nets: frozenset[str]
    is_of_this_job: bool

    @property
    def is_of_another_job(self) -> bool:
        return not self.is_of_this_job and len(self.pads) > 1


def earlier_nets(design: Design, artwork: Artwork) -> list[EarlierNet]:
    pieces = artwork.earlier
    shapes = solid([to_shapes(db.Region(piece.polygon))[0] for piece in pieces])
    pads_at = [set[int]() for _ in pieces]
    for piece, pad in pairs_within(shapes, [pad.drawn for pad in design.pads]):
        pads_at[piece].update([pad] * (pieces[piece].layer in design.pads[pad].layers))
    links: list[list[int | tuple[str, int]]] = [
        [one, other] for one, other in pairs_within(shapes, shapes) if pieces[one].net == pieces[other].net
    ]
    links += [[at, *((pieces[at].net, pad) for pad in pads)] for at, pads in enumerate(pads_at)]
    net_at, terminals, found = design.net_by_pad(), set(design.terminals), []
    # Names that the router made up come again in every job.
    names = {net.name for net in design.nets if net.is_stated or not re.fullmatch(r"[NI]\d+", net.name)}
    for group in distinct(groups_of(links)):
        own = sorted(at for at in group if isinstance(at, int))
        name, pads = pieces[own[0]].net, frozenset(pad for at in own for pad in pads_at[at])
        nets = frozenset(net_at[pad].name for pad in pads if pad in net_at)
        shape = shapely.union_all([shapes[at] for at in own])
        is_own = bool(nets or pads & terminals) or name in names
        if not is_own and len(pads) < 2:
            # Only pads that are shapes of the layout give a wire such a name, so their absence shows.
            had_shapes = re.fullmatch(r"N\d+", name) or any(name in design.pads[pad].names for pad in pads)
            is_own = bool(had_shapes) and len(pads) + _possible_pads(design, artwork, [pieces[at] for at in own]) < 2
        found.append(EarlierNet(name, tuple(pieces[at] for at in own), shape, pads, nets, is_own))
    return found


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
    for others, rows in (top.caller_cells(), design.links), (top.called_cells() if redoes else [], design.connected):
        if not (holders := [cell.name for cell in map(layout.cell, others) if wire_cells(cell, design.layer)]):
            continue
        window = to_region([design.boundary]).bbox()
        metal = {
            layer: to_shapes((artwork.regions[layer] + artwork.parents.shapes(layer, window)).merged())
            for layer in artwork.wire_layers
        }
        joined = [set(pads) for pads in Metal(design.pads, metal, design.stack).touching_pads()]
        if done := [row.name for row in rows if any(pads.issuperset(row.pads) for pads in joined)]:
            raise InputError(
                f"{artwork.source}: wires of this router in the cell {listed(holders)} already join {listed(done)}. "
                "Route that --cell, or delete its wire cell."
            )
