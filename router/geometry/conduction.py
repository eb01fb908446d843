"""Which pads metal joins: at all, and by a path that is nowhere narrower than a given width.

An *island* is a set of pads, metal and cuts that conduct as one. The *spine* of a piece of metal is the area in which
the centre of a disc of a given width can move.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.geometry.plane import directions
from router.model.arrays import Geometries, Mask
from router.model.groups import distinct, groups_of
from router.model.nets import Pad
from router.model.stack import RoutingLayer, Stack
from router.model.values import Layer
from router.progress import advance

Shapes = Sequence[shapely.Polygon]
_Node = tuple[Layer, int]
"""A conductor: its layer and its number among the shapes there, or `_PADS` and a pad's number."""
_Joint = tuple[_Node, _Node]
_PADS: Layer = -1, -1

# The share of a width that counts as all of it, since a round pad is met a little behind its widest chord.
_FULL_WIDTH = 0.9
# A pad that is not the wire's own metal only marks a contact, so the overlap must be this share of the width deep.
_LEAST_DEPTH = 0.2
# In database units: what rounding can take from either side of a slanted wire.
_ROUNDING = 1.5
# The quick test of contacts measures along these. The second half is opposite to the first.
_DIRECTIONS = directions(8)
# A thickness is found to one part in so many of the width that it is compared with.
_THICKNESS_RESOLUTION = 100


@dataclass(frozen=True, eq=False)
class Island:
    """Pads, and the merged `shapes` on each layer of metal or cuts, that conduct as one."""

    pads: tuple[int, ...]
    shapes: Mapping[Layer, Shapes]


def trace_islands(pads: Sequence[Pad], metal: Mapping[Layer, Shapes], stack: Stack) -> list[Island]:
    """Find the islands that have several pads. Metal must share more than a point, and a cut must lie wholly on it."""
    # Merging joins shapes that meet in a corner, and making them valid parts them again.
    shapes = {layer: shapely.get_parts(make_valid(merged)) for layer, merged in metal.items()}
    joints: list[_Joint] = []
    for layer in stack.layers:
        advance("tracing the metal that is there")
        shapes[_PADS] = np.array([pad.on(layer).shape for pad in pads], object)
        for kind in (_PADS, layer):
            joints += [((kind, shape), (_PADS, pad)) for shape, pad in _abutting_pairs(shapes[kind], shapes[_PADS])]
            for via in stack.vias_on(layer):
                covered = shapely.STRtree(shapes[via.layer]).query(shapes[kind], "covers").T.tolist()
                joints += [((kind, shape), (via.layer, cut)) for shape, cut in covered]
    islands = []
    for group in distinct(groups_of(joints)):
        island_pads = sorted(_numbers_on(_PADS, group))
        if len(island_pads) > 1:
            parts = {layer: [shapes[layer][number] for number in _numbers_on(layer, group)] for layer in metal}
            islands.append(Island(tuple(island_pads), parts))
    return sorted(islands, key=lambda island: island.pads)


def _numbers_on(layer: Layer, nodes: Sequence[_Node]) -> list[int]:
    return [number for kind, number in nodes if kind == layer]


def _abutting_pairs(shapes: Geometries, pads: Geometries) -> list[list[int]]:
    """The indices of each shape and pad that share more than a point."""
    pairs = shapely.STRtree(pads).query(shapes, "intersects")
    pair_shapes, pair_pads = shapes[pairs[0]], pads[pairs[1]]
    shapely.prepare(pair_shapes)
    # Covering is much cheaper to test than an intersection is to compute.
    abuts = shapely.covers(pair_shapes, pair_pads)
    overlaps = shapely.intersection(make_valid(pair_shapes[~abuts]), make_valid(pair_pads[~abuts]))
    abuts[~abuts] = shapely.length(overlaps) > 0
    return pairs.T[abuts].tolist()


def joined_pads(island: Island, pads: Sequence[Pad], stack: Stack, widths: Sequence[int]) -> list[list[int]]:
    """The groups of an island's pads that are joined at these widths, one for each routing layer.

    At a pad that is narrower, the pad's own width is enough.
    """
    joints: list[_Joint] = []
    for routing_layer, width in zip(stack.routing_layers, widths):
        advance("measuring the metal that is there", is_search=False)
        joints += _joints_at_width(island, pads, stack, routing_layer, width)
    groups = [sorted(_numbers_on(_PADS, group)) for group in distinct(groups_of(joints))]
    return [group for group in groups if len(group) > 1]


def _joints_at_width(
    island: Island, all_pads: Sequence[Pad], stack: Stack, routing_layer: RoutingLayer, width: int
) -> Iterator[_Joint]:
    """The joints between the pads, the spines and the cuts on one routing layer."""
    layer = routing_layer.layer
    spacing = routing_layer.min_sizes.spacing
    pad_nodes = [(_PADS, number) for number in island.pads if layer in all_pads[number].layers]
    pads = [all_pads[number].on(layer) for _, number in pad_nodes]
    pad_shapes = [pad.shape for pad in pads]
    for pad, other_pad in pairs_within(pad_shapes, pad_shapes):
        if pad < other_pad and _are_one_pad(pad_shapes[pad], pads[other_pad], width, spacing):
            yield pad_nodes[pad], pad_nodes[other_pad]

    spine_shapes, spine_pieces = _spines_of_all(island.shapes[layer], pad_shapes, width)
    for spine, pad in pairs_within(spine_shapes, pad_shapes, width / 2):
        piece = spine_pieces[spine]
        if piece.covers(pads[pad].drawn) or is_contact(piece, pads[pad], width, spacing):
            yield (layer, spine), pad_nodes[pad]

    for via in stack.vias_on(layer):
        cuts = island.shapes[via.layer]
        for pad, cut in pairs_within(pad_shapes, cuts):
            yield pad_nodes[pad], (via.layer, cut)
        for spine, cut in pairs_within(spine_shapes, cuts, width / 2):
            yield (layer, spine), (via.layer, cut)


def _spines_of_all(pieces: Shapes, pads: Shapes, width: int) -> tuple[Shapes, Shapes]:
    """The spines of all these pieces of metal, and for each spine its piece."""
    pads_by_piece: list[list[shapely.Polygon]] = [[] for _ in pieces]
    for piece, pad in pairs_within(pieces, pads):
        pads_by_piece[piece].append(pads[pad])
    spine_shapes, spine_pieces = [], []
    for metal, touched_pads in zip(pieces, pads_by_piece):
        for spine in spines_of(metal, touched_pads, width):
            spine_shapes.append(spine)
            spine_pieces.append(metal)
    return spine_shapes, spine_pieces


def _are_one_pad(shape: shapely.Polygon, other_pad: Pad, width: int, spacing: int) -> bool:
    """Whether two pads that touch meet across this width, or the smaller lies on the larger."""
    overlap = shapely.intersection(*make_valid([shape, other_pad.shape]))
    if overlap.area >= _FULL_WIDTH * min(shape.area, other_pad.shape.area):
        return True
    return is_contact(shape, replace(other_pad, is_metal=True), width, spacing)


def spines_of(piece: shapely.Polygon, pads: Shapes, width: float) -> list[shapely.Polygon]:
    """The areas within which a disc of this width can move, on a piece of metal and on the pads that touch it."""
    whole = shapely.union_all(make_valid([piece, *pads]))
    shrunk = whole.buffer(min(_ROUNDING - width / 2, 0))
    return [part for part in shapely.get_parts(shrunk) if not part.is_empty]


def pairs_within(shapes: Shapes, others: Shapes, distance: float = 0) -> list[tuple[int, int]]:
    """The sorted pairs of an index into `shapes` and one into `others` that are at most `distance` apart."""
    if not len(shapes) or not len(others):
        return []
    predicate = ("dwithin", distance) if distance else ("intersects",)
    return sorted(zip(*shapely.STRtree(others).query(list(shapes), *predicate).tolist()))


def make_valid(shapes: Shapes | Geometries) -> list[shapely.Geometry]:
    """The shapes, made valid for shapely. Layouts hold polygons that touch themselves, as at the cut to a hole."""
    valid = np.array(shapes, object)
    is_broken = ~shapely.is_valid(valid)
    valid[is_broken] = shapely.make_valid(valid[is_broken], method="structure")
    return list(valid)


def are_contacts(wires: Shapes, pads: Sequence[Pad], widths: Sequence[int], spacing: int) -> Mask:
    """`is_contact` for each wire with its pad and its width."""
    are_good = _are_plain_contacts(wires, pads, widths)
    for index in np.flatnonzero(~are_good).tolist():
        are_good[index] = is_contact(wires[index], pads[index], widths[index], spacing)
    return are_good


def _are_plain_contacts(wires: Shapes, pads: Sequence[Pad], widths: Sequence[int]) -> Mask:
    """A whole-array test that most contacts pass, which spares them the slow one.

    The overlap must have corners on the pad's outline that are a full width apart, and room round its middle.
    """
    shapes = np.array([wires, [pad.drawn for pad in pads]], object)
    shapes[~shapely.is_valid(shapes)] = None
    wire_shapes, pad_shapes = shapes
    sizes = np.array(widths)
    overlaps = shapely.intersection(wire_shapes, pad_shapes)

    corners, corner_contact = shapely.get_coordinates(overlaps, return_index=True)
    is_on_outline = shapely.dwithin(shapely.boundary(pad_shapes)[corner_contact], shapely.points(corners), 1)
    farthest = np.full((len(pads), len(_DIRECTIONS)), -np.inf)
    np.maximum.at(farthest, corner_contact[is_on_outline], corners[is_on_outline] @ _DIRECTIONS.T)
    forward, backward = np.hsplit(farthest, 2)
    is_wide: Mask = (forward + backward).max(axis=1) >= _FULL_WIDTH * sizes

    middles = shapely.centroid(overlaps)
    holds_middle = (shapely.area(overlaps) > 0) & shapely.contains(overlaps, middles)
    is_deep = shapely.distance(shapely.boundary(overlaps), middles) > _LEAST_DEPTH * sizes / 2
    return is_wide & holds_middle & is_deep


def is_contact(wire: shapely.Polygon, pad: Pad, width: int, spacing: int) -> bool:
    """Whether the wire meets the pad across its own width, or across the pad's where that is less."""
    wire, pad_shape = (shape if shape.is_valid else make_valid([shape])[0] for shape in (wire, pad.drawn))
    overlap = shapely.intersection(wire, pad_shape)
    covered_outline = shapely.intersection(pad_shape.boundary, overlap.buffer(1))
    crossing = shapely.get_coordinates(shapely.convex_hull(covered_outline))
    contact_width = np.hypot(*(crossing[:, None] - crossing).T).max(initial=0)
    # A port stands for the user's own metal, which its wire only has to abut.
    is_metal = pad.is_metal or pad.is_flush
    if contact_width >= _FULL_WIDTH * width and (is_metal or not overlap.buffer(-_LEAST_DEPTH * width / 2).is_empty):
        return True

    # The pad may be a thin pin here, and wide elsewhere.
    pad_nearby = shapely.intersection(pad_shape, overlap.convex_hull.buffer(min(width, spacing), quad_segs=2))
    # A wire that is too thin is a fault of another kind.
    wire_nearby = shapely.intersection(wire, overlap.convex_hull.buffer(2 * width, quad_segs=2))
    needed_width = min(width, thickness(pad_nearby, width), thickness(wire_nearby, width))
    is_deep = is_metal or thickness(overlap, width) >= _LEAST_DEPTH * needed_width
    return bool(contact_width >= _FULL_WIDTH * needed_width and is_deep)


def thickness(shape: shapely.Geometry, scale: float) -> float:
    """The diameter of the largest circle in a shape, to within a small share of `scale`."""
    parts = [part for part in shapely.get_parts(shape) if part.area]
    radii = (shapely.maximum_inscribed_circle(part, scale / _THICKNESS_RESOLUTION).length for part in parts)
    return 2 * float(max(radii, default=0))
