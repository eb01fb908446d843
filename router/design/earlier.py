"""The router's earlier polygons, gathered into nets, and how those relate to the present job."""

import re
from dataclasses import dataclass

import klayout.db as db
import shapely

from router.design.artwork import Artwork, Earlier
from router.geometry.conduction import pairs_within, solid
from router.geometry.regions import to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of


@dataclass(frozen=True, eq=False)
class EarlierNet:
    """Polygons of one name that hang together. They touch `pads`, and so the job's nets called `nets`.

    It `is_of_this_job` if it touches a pad of the job, or has the name of one of its nets.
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
        pads_at[piece].update([pad] * (pieces[piece].layer == design.layer))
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
        found.append(EarlierNet(name, tuple(pieces[at] for at in own), shape, pads, nets, is_own))
    return found
