"""Find the wires among the user's metal: the shapes that lie on a path between pads.

A shape that only hangs on a wire is no part of it, and neither is one that belongs to a pad.
"""

from collections import defaultdict
from collections.abc import Mapping

import klayout.db as db
import shapely

from router.design.reading.merging import merge
from router.geometry.conduction import Shapes, pairs_within
from router.geometry.regions import to_shapes
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.values import Layer


class _ContactGraph:
    """Which shapes touch. The nodes are numbered: the user's shapes first, then the router's, then the pads.

    Attributes:
        shapes: The layer and the polygon of each node that is no pad.
        user_nodes: The nodes of the user's shapes.
        pad_nodes: The nodes of the pads, without straps. A macro's own metal joins those, so no path ends there.
        neighbours: The nodes that each node touches.
    """

    def __init__(self, design: Design, user_metal: Mapping[Layer, Shapes], router_metal: Mapping[Layer, db.Region]):
        self._design = design
        self.shapes = [(layer, shape) for layer, shapes in user_metal.items() for shape in shapes]
        self.user_nodes = range(len(self.shapes))
        self.shapes += [(layer, shape) for layer, region in router_metal.items() for shape in to_shapes(merge(region))]
        self.pad_nodes = {self.node_of_pad(pad) for pad in range(len(design.pads)) if pad not in design.straps}
        self.neighbours = defaultdict[int, set[int]](set)
        for layer in design.by_layer:
            self._add_contacts_on(layer)

    def _add_contacts_on(self, routing_layer: Layer) -> None:
        pads = self._design.by_layer[routing_layer].pads
        layers = {routing_layer, *(via.layer for via in self._design.stack.vias_on(routing_layer))}
        polygon_of_node = {node: shape for node, (layer, shape) in enumerate(self.shapes) if layer in layers}
        polygon_of_node |= {self.node_of_pad(number): pad.drawn for number, pad in enumerate(pads)}
        nodes = list(polygon_of_node)
        polygons = list(polygon_of_node.values())
        for first, second in pairs_within(polygons, polygons):
            if first != second:
                self.neighbours[nodes[first]].add(nodes[second])

    def node_of_pad(self, pad: int) -> int:
        return len(self.shapes) + pad

    def touched_pads(self, node: int) -> set[int]:
        return self.neighbours[node] & self.pad_nodes

    def covers_its_only_pad(self, node: int) -> bool:
        pad_nodes = self.touched_pads(node)
        if len(pad_nodes) != 1:
            return False
        _, shape = self.shapes[node]
        return bool(shape.covers(self._design.pads[min(pad_nodes) - len(self.shapes)].drawn))

    def conductors_among(self, nodes: set[int]) -> dict[int, list[int]]:
        """For each of these nodes, all that it is joined to through these nodes alone."""
        return groups_of([node, *(self.neighbours[node] & nodes)] for node in nodes)


def find_user_wires(
    design: Design, router_metal: Mapping[Layer, db.Region], user_metal: Mapping[Layer, Shapes]
) -> dict[Layer, list[shapely.Polygon]]:
    """The shapes of `user_metal` that are wires of this job, or parts of its wires, by layer."""
    wires: dict[Layer, list[shapely.Polygon]] = {layer: [] for layer in user_metal}
    if not any(user_metal.values()):
        return wires
    graph = _ContactGraph(design, user_metal, router_metal)
    candidates = {node for node in graph.user_nodes if graph.neighbours[node]} - _find_parts_of_pads(graph)
    settled = {*range(len(graph.shapes)), *graph.pad_nodes} - candidates
    on_paths = _find_bridging_nodes(graph, candidates, settled)
    # A shape between two pads is a wire even if other wires join those too.
    on_paths |= {node for node in candidates if len(graph.touched_pads(node)) > 1}

    # Wires between pads that this job does not use are just obstacles.
    conductor_of = graph.conductors_among(on_paths | settled)
    terminals = {graph.node_of_pad(pad) for pad in design.terminal_pads}
    for node in sorted(on_paths):
        if not terminals.isdisjoint(conductor_of[node]):
            layer, shape = graph.shapes[node]
            wires[layer].append(shape)
    return wires


def _find_parts_of_pads(graph: _ContactGraph) -> set[int]:
    """Metal that covers a pad belongs to it, with all that its vias lead to, unless that reaches another pad."""
    parts = set[int]()
    for conductor in distinct(graph.conductors_among(set(graph.user_nodes))):
        pad_nodes = {pad_node for node in conductor for pad_node in graph.touched_pads(node)}
        if len(pad_nodes) == 1 and any(map(graph.covers_its_only_pad, conductor)):
            parts.update(conductor)
    return parts


def _find_bridging_nodes(graph: _ContactGraph, candidates: set[int], settled: set[int]) -> set[int]:
    """The candidates on a path between two conductors of `settled` nodes, which are pads and the router's wires."""
    # Each such conductor is contracted into one of its nodes.
    contracted = {node: conductor[0] for node, conductor in graph.conductors_among(settled).items()}
    contracted |= {node: node for node in candidates}
    neighbours = defaultdict[int, set[int]](set)
    for candidate in candidates:
        for node in graph.neighbours[candidate]:
            if node in contracted:
                neighbours[candidate].add(contracted[node])
                neighbours[contracted[node]].add(candidate)
    return _nodes_between_ends(neighbours, set(neighbours) - candidates) & candidates


def _nodes_between_ends(neighbours: Mapping[int, set[int]], ends: set[int]) -> set[int]:
    """The nodes on a path between two different ends that passes no node twice.

    With all ends joined to one root, those are the nodes that no single other node parts from the root. This is the
    depth-first search of Hopcroft and Tarjan for biconnected components, and takes linear time.
    """
    root = -1
    depth = {root: 0}
    # For each node, the least depth that one edge from its subtree leads to.
    low_point = {root: 0}
    parent_of = dict[int, int]()
    stack = [(root, iter(sorted(ends)))]
    while stack:
        node, unvisited = stack[-1]
        neighbour = next(unvisited, None)
        if neighbour is None:
            stack.pop()
            if node != root:
                low_point[parent_of[node]] = min(low_point[parent_of[node]], low_point[node])
        elif neighbour in depth:
            low_point[node] = min(low_point[node], depth[neighbour])
        else:
            depth[neighbour] = len(stack)
            low_point[neighbour] = 0 if neighbour in ends else len(stack)
            parent_of[neighbour] = node
            stack.append((neighbour, iter(neighbours[neighbour])))

    # Parents come before their children here, since nodes were entered in the order of the search.
    between = {root}
    for node, parent in parent_of.items():
        if parent in between and (parent == root or low_point[node] < depth[parent]):
            between.add(node)
    return between
