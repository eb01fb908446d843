"""How far each net's finished metal is from the others, for the report."""

from collections.abc import Sequence

import numpy as np
import shapely

from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.nets import Net
from router.model.wire import DrawnWire, Via


def least_gaps(design: Design, drawn: Sequence[DrawnWire], vias: Sequence[Via]) -> dict[Net, float]:
    """Each net's distance, on any one level, from the other nets' metal and from the pads that are not its own."""
    gaps = dict[Net, float]()
    for level in design.by_layer.values():
        own = [(one.wire.connection.net, one.outline) for one in drawn if one.wire.layer == level.layer]
        own += [(via.connection.net, square) for via in vias for on, square in via.squares(design) if on == level.layer]
        for net, gap in _gaps_on(level, drawn, own).items():
            gaps[net] = min(gaps.get(net, np.inf), gap)
    return gaps


def _gaps_on(design: LayerDesign, drawn: Sequence[DrawnWire], own: Sequence[tuple[Net, Points]]) -> dict[Net, float]:
    shapes = np.array([*(shapely.Polygon(outline) for _, outline in own), *(pad.drawn for pad in design.pads)])
    net_at = {pad: one.wire.connection.net for one in drawn for pad in (*one.wire.pads, *one.wire.connection.net.pads)}
    nets = [*(net for net, _ in own), *map(net_at.get, range(len(design.pads)))]
    tree, gaps = shapely.STRtree(shapes), dict[Net, float]()
    for shape, (net, _) in zip(shapes, own):
        reach, others = float(max(design.rules.spread, design.spacing)), list[int]()
        while not others and reach < design.boundary.length:
            others, reach = [at for at in tree.query(shape, "dwithin", reach) if nets[at] != net], 4 * reach
        if others:
            gaps[net] = min(gaps.get(net, np.inf), shapely.distance(shape, shapes[others]).min())
    return gaps
