"""How far each net's finished metal is from the other nets. This is a figure for the report, and no rule."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely

from router.geometry.neighbours import halos_round
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.nets import Net
from router.model.values import Layer
from router.model.wire import DrawnWire, Via

# The search for a neighbour reaches this many times as far each time that it finds none. The result does not depend
# on it: a larger value takes fewer searches, and measures more shapes in the last.
_SEARCH_GROWTH = 4


def least_gaps(design: Design, drawn: Sequence[DrawnWire], vias: Sequence[Via]) -> dict[Net, float]:
    """Each net's least distance, within any one layer, from other nets' metal and from pads that are not its own."""
    outlines: dict[Layer, list[tuple[Net, Points]]] = {layer: [] for layer in design.by_layer}
    net_by_pad = dict[int, Net]()
    for drawn_wire in drawn:
        wire = drawn_wire.wire
        net = wire.connection.net
        outlines[wire.layer].append((net, drawn_wire.outline))
        net_by_pad.update(dict.fromkeys((*wire.pads, *net.pads), net))
    for via in vias:
        for layer, square in via.polygons(design):
            if layer in outlines:
                outlines[layer].append((via.connection.net, square))

    gaps = dict[Net, float]()
    for layer, layer_design in design.by_layer.items():
        for net, gap in _gaps_on(layer_design, outlines[layer], net_by_pad):
            gaps[net] = min(gaps.get(net, np.inf), gap)
    return gaps


def _gaps_on(
    layer_design: LayerDesign, outlines: Sequence[tuple[Net, Points]], net_by_pad: Mapping[int, Net]
) -> Iterator[tuple[Net, float]]:
    """For each outline that has a foreign neighbour at all: its net, and the distance to the nearest."""
    polygons = [shapely.Polygon(outline) for _, outline in outlines]
    shapes = np.array([*polygons, *(pad.drawn for pad in layer_design.pads)])
    nets = [net for net, _ in outlines]
    net_numbers = {net: number for number, net in enumerate(dict.fromkeys(nets))}
    owners = *nets, *map(net_by_pad.get, range(len(layer_design.pads)))
    shape_net = np.array([-1 if net is None else net_numbers.get(net, -1) for net in owners], int)
    tree = shapely.STRtree(shapes)

    gaps = np.full(len(polygons), np.inf)
    reach = float(max(layer_design.rules.spread, layer_design.spacing))
    while reach < layer_design.boundary.length and np.isinf(gaps).any():
        lonely = np.flatnonzero(np.isinf(gaps))
        asked, neighbours = tree.query(halos_round(shapes[lonely], reach), "intersects")
        is_foreign = shape_net[lonely[asked]] != shape_net[neighbours]
        wires, neighbours = lonely[asked[is_foreign]], neighbours[is_foreign]
        distances = shapely.distance(shapes[wires], shapes[neighbours])
        np.minimum.at(gaps, wires, np.where(distances <= reach, distances, np.inf))
        reach *= _SEARCH_GROWTH
    return ((net, gap) for net, gap in zip(nets, gaps.tolist()) if gap < np.inf)
