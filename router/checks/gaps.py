"""How far each net's finished metal is from the others, for the report."""

from collections.abc import Sequence

import numpy as np
import shapely

from router.model.design import Design
from router.model.nets import Net
from router.model.wire import Drawn, Via, pieces_of


def least_gaps(design: Design, drawn: Sequence[Drawn], vias: Sequence[Via]) -> dict[Net, float]:
    """Each net's distance on the wire layer from the other nets' metal and from the pads that are not its own."""
    own = [(one.wire.link.net, one.outline) for one in drawn if one.wire.layer == design.layer]
    own += [(via.link.net, pieces_of(design, (), [via])[0].outline) for via in vias]
    shapes = np.array([*(shapely.Polygon(outline) for _, outline in own), *(pad.drawn for pad in design.pads)])
    net_at = {pad: one.wire.link.net for one in drawn for pad in (*one.wire.pads, *one.wire.link.net.pads)}
    nets = [*(net for net, _ in own), *map(net_at.get, range(len(design.pads)))]
    tree, gaps = shapely.STRtree(shapes), dict[Net, float]()
    for shape, (net, _) in zip(shapes, own):
        reach, others = float(design.rules.spread), list[int]()
        while not others and reach < design.boundary.length:
            others, reach = [at for at in tree.query(shape, "dwithin", reach) if nets[at] != net], 4 * reach
        if others:
            gaps[net] = min(gaps.get(net, np.inf), shapely.distance(shape, shapes[others]).min())
    return gaps
