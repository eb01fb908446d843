"""Cladding: each net's metal, grown by a margin, on a layer of its own."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import klayout.db as db

from router.geometry.offsets import OUTWARD, snap_edges, trim_off
from router.geometry.regions import to_region, to_shapes
from router.geometry.splitting import outlines_of
from router.geometry.surroundings import Surroundings
from router.limits import POLYGON_CORNERS
from router.model.design import Design
from router.model.values import Layer
from router.model.wire import Piece


def cladding_of(design: Design, metal: Sequence[Piece]) -> Iterator[Piece]:
    """The cladding of all nets that ask for some, round their `metal` on every routing layer."""
    margins_by_net = {net.name: net.net_class.cladding for net in design.nets if net.net_class.cladding}
    if not margins_by_net:
        return
    snap = design.rules.snap
    cladding: dict[tuple[str, Layer], db.Region] = defaultdict(db.Region)
    for layer_design in design.by_layer.values():
        surroundings = Surroundings(layer_design, metal)
        for net, margins in margins_by_net.items():
            if not surroundings.wires_of(net):
                continue
            for layer, margin in margins:
                cladding[net, layer].insert(_grow_wires(surroundings, net, margin, snap))
    for (net, layer), region in cladding.items():
        for shape in to_shapes(region.merged().snapped(snap, snap)):
            for outline in outlines_of(shape, POLYGON_CORNERS):
                yield Piece(net, layer, outline)


def _grow_wires(surroundings: Surroundings, net: str, margin: int, snap: int) -> db.Region:
    """Wires keep their margin from all that is foreign. A square corner reaches farther, so it is cut back."""
    wires = to_region(surroundings.wires_of(net)).merged()
    grown = snap_edges(wires.sized(math.ceil(margin / snap) * snap), snap, OUTWARD)
    foreign = surroundings.foreign_to(net, to_shapes(grown), 0)
    return trim_off(grown, to_region(neighbour.shape for neighbour in foreign), snap)
