"""Each net's metal, grown by a margin, on a layer of its own."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import klayout.db as db

from router.geometry.offsets import OUTWARD, on_grid, trimmed
from router.geometry.regions import to_region, to_shapes
from router.geometry.splitting import outlines_of
from router.geometry.surroundings import Surroundings
from router.limits import POLYGON_CORNERS
from router.model.design import Design
from router.model.values import Layer
from router.model.wire import Piece


def cladding_of(design: Design, metal: Sequence[Piece]) -> Iterator[Piece]:
    """Wires keep their margin from all that is foreign, but a square corner reaches farther, and is cut back."""
    asked = {net.name: net.net_class.cladding for net in design.nets if net.net_class.cladding}
    snap, cladding = design.rules.snap, defaultdict[tuple[str, Layer], db.Region](db.Region)
    for level in design.by_layer.values() if asked else ():
        surroundings = Surroundings(level, metal)
        for net, entries in asked.items():
            wires = surroundings.wires_of(net)
            for layer, margin in entries if wires else ():
                grown = on_grid(to_region(wires).merged().sized(math.ceil(margin / snap) * snap), snap, OUTWARD)
                foreign = to_region(one.shape for one in surroundings.foreign_to(net, to_shapes(grown), 0))
                cladding[net, layer].insert(trimmed(grown, foreign, snap))
    for (net, layer), region in cladding.items():
        for shape in to_shapes(region.merged().snapped(snap, snap)):
            yield from (Piece(net, layer, outline) for outline in outlines_of(shape, POLYGON_CORNERS))
