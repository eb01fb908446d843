"""Each load's resistance to its supply, in squares. Pads and vias count as none, and all layers alike.

Wires are resistors between their junctions, and a plane is a grid of resistors.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array, diags
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from router.geometry.conduction import make_valid
from router.geometry.plane import as_vectors
from router.model.arrays import Floats
from router.model.design import Design
from router.model.nets import Net
from router.model.outcome import Route
from router.model.values import Layer
from router.model.wire import DrawnWire

# A plane is cut into about so many square cells. More are more exact, and slower to solve.
_PLANE_CELLS = 40_000
# In squares. It stands in for no resistance, whose conductance would be infinite.
_LEAST_SQUARES = 1e-6
# Two cells with a smaller share of metal on their border are not joined.
_LEAST_METAL_SHARE = 1e-6
# In grid steps: how far rounding can move a wire's end from what it meets.
_ROUNDING_STEPS = 3
# A node of the grid acts like a round contact of this radius, in cells.
_NODE_RADIUS = 0.2
# A square contact acts like a round one of this radius, in its sides.
_SQUARE_RADIUS = 0.59
_SUPPLY = "supply"


class _Resistor(NamedTuple):
    """A node is `_SUPPLY`, a pad's number, (layer, point) for a junction, or (plane, column, row) for a cell."""

    node: Hashable
    other_node: Hashable
    squares: float = 0.0


def squares_to_supply(design: Design, net: Net, route: Route) -> dict[int, float]:
    """The resistance from each pad of the net to those that feed it. Pads that are not connected are left out."""
    pads = {*net.pads, *(pad for segment in route.wires for pad in segment.wire.pads)}
    feeds = _feeding_pads(design, net, pads)
    resistors = [*_wire_resistors(design, pads, route), *_plane_resistors(design, pads, route)]
    resistors += [_Resistor(pad, _SUPPLY) for pad in feeds]
    for group in net.joined:
        resistors += [_Resistor(pad, other_pad) for pad, other_pad in pairwise(group)]

    nodes: list[Hashable] = [_SUPPLY, *pads]
    for resistor in resistors:
        nodes += resistor.node, resistor.other_node
    index_of = {node: index for index, node in enumerate(dict.fromkeys(nodes))}
    tails, heads, squares = np.array([(index_of[tail], index_of[head], size) for tail, head, size in resistors]).T
    conductances = 1 / np.maximum(squares, _LEAST_SQUARES)
    arcs = tails.astype(np.int32), heads.astype(np.int32)
    graph = coo_array((conductances, arcs), shape=(len(index_of), len(index_of))).tocsr()

    # The supply is node 0. It is the ground, so it is left out of the equations, as are nodes that it does not reach.
    _, component = connected_components(graph, directed=False)
    is_fed = component == component[0]
    unknowns = np.flatnonzero(is_fed)[1:]
    symmetric = graph + graph.T
    laplacian = diags(symmetric.sum(axis=1)).tocsr() - symmetric
    factors = splu(laplacian[unknowns][:, unknowns].tocsc())

    # The resistance is the voltage at a pad into which a unit of current flows.
    resistances = {}
    for pad in sorted(pads - feeds):
        if is_fed[index_of[pad]]:
            current = (unknowns == index_of[pad]).astype(float)
            resistances[pad] = float(factors.solve(current) @ current)
    return resistances


def _feeding_pads(design: Design, net: Net, pads: set[int]) -> set[int]:
    """The net's outer pads; or else those at which its connections only end; or else the end of the last one."""
    outer_pads = pads.intersection(design.outer_ring)
    if outer_pads and not design.frame_is_inferred:
        return outer_pads
    all_connections = (*design.connections, *design.existing_connections)
    connections = [connection for connection in all_connections if connection.net == net]
    only_ends = pads - {connection.start for connection in connections}
    return only_ends or {connections[-1].pads[1]}


def _wire_resistors(design: Design, pads: set[int], route: Route) -> Iterator[_Resistor]:
    """The vias, the wires, and the contacts of both with the pads."""
    wires = [segment for segment in route.wires if segment.wire.length > 0]
    junctions_by_layer: dict[Layer, list[complex]] = defaultdict(list)
    for drawn in wires:
        junctions_by_layer[drawn.wire.layer] += as_vectors(drawn.wire.points[[0, -1]]).tolist()
    for via in route.vias:
        layers = list(via.landings(design))
        for layer, next_layer in pairwise(layers):
            yield _Resistor((layer, via.centre), (next_layer, via.centre))
        for layer in layers:
            junctions_by_layer[layer].append(via.centre)

    rounding = _ROUNDING_STEPS * design.rules.snap
    pad_numbers = sorted(pads)
    for layer, junctions in junctions_by_layer.items():
        points = shapely.points(np.real(junctions), np.imag(junctions))
        pad_tree = shapely.STRtree([design.pads[pad].on(layer).drawn for pad in pad_numbers])
        for junction, pad in pad_tree.query(points, "dwithin", rounding).T.tolist():
            yield _Resistor((layer, junctions[junction]), pad_numbers[pad])
        junction_tree = shapely.STRtree(points)
        for drawn in wires:
            if drawn.wire.layer == layer:
                yield from _resistors_along(drawn, junction_tree, junctions, rounding)


def _resistors_along(
    drawn: DrawnWire, junction_tree: shapely.STRtree, junctions: Sequence[complex], rounding: float
) -> Iterator[_Resistor]:
    """A wire, parted at each junction that lies in it. A taper's squares are spread evenly."""
    wire = drawn.wire
    line = shapely.LineString(wire.points)
    on_wire = junction_tree.query(line, "dwithin", wire.width / 2 + rounding)
    distances = shapely.line_locate_point(line, junction_tree.geometries[on_wire])
    distances = np.clip(distances, wire.ends[0].buried, line.length - wire.ends[1].buried)
    for (start, first), (end, second) in pairwise(sorted(zip(distances.tolist(), on_wire.tolist()))):
        squares = drawn.squares * (end - start) / wire.length
        yield _Resistor((wire.layer, junctions[first]), (wire.layer, junctions[second]), squares)


def _plane_resistors(design: Design, pads: set[int], route: Route) -> Iterator[_Resistor]:
    """The planes, which are the segments without a length, and their contacts with pads and vias."""
    for plane in route.wires:
        if plane.wire.length > 0:
            continue
        layer = plane.wire.layer
        contacts: dict[Hashable, shapely.Geometry] = {pad: design.pads[pad].on(layer).drawn for pad in pads}
        for via in route.vias:
            landings = via.landings(design)
            if layer in landings:
                centre = shapely.Point(via.centre.real, via.centre.imag)
                contacts[layer, via.centre] = centre.buffer(landings[layer] / 2, cap_style="square")
        grid = _PlaneGrid(plane)
        yield from grid.resistors_between_cells()
        for node, contact in contacts.items():
            if not contact.is_empty:
                yield from grid.resistors_to(node, contact)


class _PlaneGrid:
    """Square cells over the bounding box of a plane."""

    def __init__(self, plane: DrawnWire) -> None:
        self._plane = plane
        (self._shape,) = make_valid([shapely.Polygon(plane.outline)])
        west, south, east, north = self._shape.bounds
        self._origin = np.array([west, south])
        self._cell_size = math.sqrt((east - west) * (north - south) / _PLANE_CELLS)
        self._cell_counts = np.ceil(np.array([east - west, north - south]) / self._cell_size).astype(int)

    def resistors_between_cells(self) -> Iterator[_Resistor]:
        """Two neighbouring cells conduct by the share of their border that is metal."""
        plane = self._plane
        for axis in range(2):
            for border in range(1, self._cell_counts[axis]):
                shares = self._metal_shares(axis, border)
                for cell in np.flatnonzero(shares > _LEAST_METAL_SHARE).tolist():
                    if axis == 0:
                        yield _Resistor((plane, border - 1, cell), (plane, border, cell), 1 / shares[cell])
                    else:
                        yield _Resistor((plane, cell, border - 1), (plane, cell, border), 1 / shares[cell])

    def _metal_shares(self, axis: int, border: int) -> Floats:
        """For each cell along the grid line that lies `border` cells along `axis`, the share of it that is metal."""
        along = 1 - axis
        line = np.array([self._origin, self._origin + self._cell_counts * self._cell_size], float)
        line[:, axis] = self._origin[axis] + border * self._cell_size
        parts = shapely.get_parts(shapely.LineString(line) & self._shape)
        bounds = shapely.bounds(parts[~shapely.is_empty(parts)])
        starts, ends = ((bounds[:, along::2] - self._origin[along]) / self._cell_size).T
        cell_corners = np.arange(self._cell_counts[along] + 1)
        return np.diff(np.clip(cell_corners[:, None], starts, ends).sum(axis=1))

    def resistors_to(self, node: Hashable, contact: shapely.Geometry) -> Iterator[_Resistor]:
        """Join a pad or a landing to the cells whose centres lie in its bounding box."""
        low, high = (np.reshape(contact.bounds, (2, 2)) - self._origin) / self._cell_size
        columns, rows = (range(math.ceil(first - 0.5), math.floor(last - 0.5) + 1) for first, last in zip(low, high))
        if len(columns) * len(rows) > 1:
            for column in columns:
                for row in rows:
                    yield _Resistor(node, (self._plane, column, row))
        else:
            # The grid cannot show how the current crowds round so small a contact. A ring of metal stands for that.
            radius = _SQUARE_RADIUS * float((high - low).mean())
            ring_squares = math.log(_NODE_RADIUS / radius) / (2 * math.pi)
            column, row = ((low + high) // 2).astype(int).tolist()
            yield _Resistor(node, (self._plane, column, row), max(ring_squares, 0))
