"""Each load's resistance to its supply, in squares. Pads and vias count as none, and all layers alike.

Wires are resistors between their junctions, and a plane is a grid of them.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy.sparse import coo_array, diags
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from router.geometry.conduction import solid
from router.model.design import Design
from router.model.nets import Net
from router.model.outcome import Route
from router.model.values import Layer
from router.model.wire import DrawnWire

# About so many cells make a plane.
_CELLS = 40_000
_NO_RESISTANCE = 1e-6
# In grid steps.
_ROUNDING = 3
_SUPPLY = "supply"

_Resistor = tuple[Hashable, Hashable, float]
"""Two nodes, and the squares between them. A node is a pad's number, or a layer with a place on it."""


def squares_to_supply(design: Design, net: Net, route: Route) -> dict[int, float]:
    """The supply is the net's outer pads, or else those that its rows only lead to. Open loads are left out."""
    rows = [row for row in (*design.connections, *design.existing_connections) if row.net == net]
    pads = {*net.pads, *(pad for one in route.segments for pad in one.wire.pads)}
    feeds = pads.intersection(design.outer_ring) if not design.frame_is_inferred else set[int]()
    feeds = feeds or pads - {row.start for row in rows} or {rows[-1].pads[1]}
    resistors = [*_resistors(design, pads, route), *((pad, _SUPPLY, 0.0) for pad in feeds)]
    resistors += [(one, other, 0.0) for group in net.joined for one, other in pairwise(group)]

    number = {
        node: at for at, node in enumerate(dict.fromkeys([_SUPPLY, *pads, *(n for r in resistors for n in r[:2])]))
    }
    ones, others, squares = np.array([(number[one], number[other], own) for one, other, own in resistors]).T
    conductances = 1 / np.maximum(squares, _NO_RESISTANCE), (ones.astype(np.int32), others.astype(np.int32))
    graph = coo_array(conductances, shape=(len(number), len(number))).tocsr()
    piece = connected_components(graph, directed=False)[1]
    fed = np.flatnonzero(piece == piece[0])[1:]
    both_ways = graph + graph.T
    factors = splu((diags(both_ways.sum(axis=1)).tocsr() - both_ways)[fed][:, fed].tocsc())
    currents = {
        pad: (fed == number[pad]).astype(float) for pad in sorted(pads - feeds) if piece[number[pad]] == piece[0]
    }
    return {pad: float(factors.solve(current) @ current) for pad, current in currents.items()}


def _resistors(design: Design, pads: set[int], route: Route) -> Iterator[_Resistor]:
    wires, planes = ([one for one in route.segments if (one.wire.length > 0) == is_wire] for is_wire in (True, False))
    places, near = defaultdict[Layer, list[complex]](list), _ROUNDING * design.rules.snap
    for one in wires:
        places[one.wire.layer] += (one.wire.points[[0, -1]] @ (1, 1j)).tolist()
    for via in route.vias:
        layers = list(via.landings(design))
        yield from (((one, via.centre), (other, via.centre), 0.0) for one, other in pairwise(layers))
        for layer in layers:
            places[layer].append(via.centre)
    for layer, own in places.items():
        points, numbers = shapely.points(np.real(own), np.imag(own)), sorted(pads)
        shapes = [design.pads[pad].on(layer).drawn for pad in numbers]
        for point, pad in shapely.STRtree(shapes).query(points, "dwithin", near).T.tolist():
            yield (layer, own[point]), numbers[pad], 0.0
        tree = shapely.STRtree(points)
        for one in (one for one in wires if one.wire.layer == layer):
            yield from _along(one, tree, own, near)
    for plane in planes:
        layer = plane.wire.layer
        contacts: dict[Hashable, shapely.Geometry] = {pad: design.pads[pad].on(layer).drawn for pad in pads}
        for via in (via for via in route.vias if layer in via.landings(design)):
            centre = shapely.Point(via.centre.real, via.centre.imag)
            contacts[layer, via.centre] = centre.buffer(via.landings(design)[layer] / 2, cap_style="square")
        yield from _across(plane, {node: shape for node, shape in contacts.items() if shape})


def _along(one: DrawnWire, tree: shapely.STRtree, places: Sequence[complex], near: float) -> Iterator[_Resistor]:
    """A wire, parted at each end of another that lies in it. A taper's squares are spread evenly."""
    wire, line = one.wire, shapely.LineString(one.wire.points)
    met = tree.query(line, "dwithin", wire.width / 2 + near)
    distances = shapely.line_locate_point(line, tree.geometries[met])
    distances = np.clip(distances, wire.ends[0].buried, line.length - wire.ends[1].buried)
    stops = sorted(zip(distances.tolist(), met.tolist()))
    for (start, first), (end, last) in pairwise(stops):
        yield (wire.layer, places[first]), (wire.layer, places[last]), one.squares * (end - start) / wire.length


def _across(plane: DrawnWire, contacts: dict[Hashable, shapely.Geometry]) -> Iterator[_Resistor]:
    """Two neighbouring cells conduct by the share of their border that is metal."""
    (shape,) = solid([shapely.Polygon(plane.outline)])
    west, south, east, north = shape.bounds
    cell = math.sqrt((east - west) * (north - south) / _CELLS)
    origin, counts = np.array([west, south]), np.ceil(np.array([east - west, north - south]) / cell).astype(int)
    for axis in range(2):
        for border in range(1, counts[axis]):
            line = np.array([origin, origin + counts * cell], float)
            line[:, axis] = origin[axis] + border * cell
            parts = shapely.get_parts(shapely.LineString(line) & shape)
            spans = (shapely.bounds(parts[~shapely.is_empty(parts)])[:, 1 - axis :: 2] - origin[1 - axis]) / cell
            covered = np.diff(np.clip(np.arange(counts[1 - axis] + 1)[:, None], *spans.T).sum(axis=1))
            for row in np.flatnonzero(covered > 1e-6).tolist():
                before, after = (((own, row) if axis == 0 else (row, own)) for own in (border - 1, border))
                yield (plane, *before), (plane, *after), 1 / covered[row]
    for node, contact in contacts.items():
        low, high = (np.reshape(contact.bounds, (2, 2)) - origin) / cell
        columns, rows = (range(math.ceil(first - 0.5), math.floor(last - 0.5) + 1) for first, last in zip(low, high))
        if len(columns) * len(rows) > 1:
            yield from ((node, (plane, column, row), 0.0) for column in columns for row in rows)
        else:
            # A node of the grid acts as a disc of a fifth of a cell, and a square as one of 0.59 of its side.
            spreading = math.log(0.2 / (0.59 * float((high - low).mean()))) / (2 * math.pi)
            yield node, (plane, *((low + high) // 2).astype(int).tolist()), max(spreading, 0)
