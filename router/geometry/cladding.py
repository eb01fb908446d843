"""Each net's metal, grown by a margin, on a layer of its own."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import klayout.db as db
import numpy as np

from router.geometry.regions import to_polygon
from router.model.arrays import Points
from router.model.design import Design
from router.model.wire import Piece

# Well within what a GDS polygon holds.
_MOST_CORNERS = 4000


def cladding_of(design: Design, pieces: Iterable[Piece]) -> Iterator[Piece]:
    asked, snap = {net.name: net.net_class.cladding for net in design.nets}, design.rules.snap
    metal = defaultdict[str, db.Region](db.Region)
    for net, layer, outline in pieces:
        if asked.get(net) and layer in design.levels:
            metal[net].insert(to_polygon(outline))
    for net, own in metal.items():
        for layer, margin in asked[net]:
            grown = own.merged().sized(math.ceil(margin / snap) * snap).merged()
            grown.break_(_MOST_CORNERS)
            for polygon in grown.each():
                corners = np.array([(point.x, point.y) for point in polygon.resolved_holes().each_point_hull()])
                yield Piece(net, layer, _rounded_outward(corners[::-1], snap))


def _rounded_outward(corners: Points, snap: int) -> Points:
    sides = (np.roll(corners, -1, axis=0) - corners) @ (1, 1j)
    outward = -1j * (np.exp(1j * np.angle(sides)) + np.exp(1j * np.angle(np.roll(sides, 1))))
    is_up = np.column_stack([outward.real, outward.imag]) > 0
    return np.where(is_up, np.ceil(corners / snap), np.floor(corners / snap)) * snap
