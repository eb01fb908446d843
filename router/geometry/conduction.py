"""Which pads metal joins: at all, and by a way that is nowhere narrower than a given width."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from router.geometry.plane import directions
from router.model.arrays import Geometries, Mask
from router.model.groups import distinct, groups_of
from router.model.nets import Pad
from router.model.stack import Stack
from router.model.values import Layer
from router.progress import advance

Shapes = Sequence[shapely.Polygon]
_Node = tuple[Layer, int]
_PAD = -1, -1

# A round pad is met a little behind its widest chord.
_FULL_WIDTH = 0.9
# Pads that are not the wire's own metal only mark a contact, so the overlap must have some depth too.
_LEAST_DEPTH = 0.2
# In database units: what rounding can take from either side of a slanted wire.
_ROUNDING = 1.5
_WAYS = directions(8)


@dataclass(frozen=True, eq=False)
class Island:
    """Pads, and the merged `shapes` on each layer of metal or cuts, that conduct as one."""

    pads: tuple[int, ...]
    shapes: Mapping[Layer, Shapes]


def trace(pads: Sequence[Pad], metal: Mapping[Layer, Shapes], stack: Stack) -> list[Island]:
    """The islands that have several pads. Metal must share more than a point, and a cut must lie wholly on it."""
    # Merging joins shapes that meet in a corner, and making them valid parts them again.
    shapes = {layer: shapely.get_parts(solid(own)) for layer, own in metal.items()}
    links = list[tuple[_Node, _Node]]()
    for layer in stack.layers:
        advance("tracing the metal that is there")
        shapes[_PAD] = np.array([pad.on(layer).shape for pad in pads], object)
        for kind in (_PAD, layer):
            links += [((kind, one), (_PAD, pad)) for one, pad in _abutting(shapes[kind], shapes[_PAD])]
            for via in stack.vias_on(layer):
                covered = shapely.STRtree(shapes[via.layer]).query(shapes[kind], "covers").T.tolist()
                links += [((kind, one), (via.layer, cut)) for one, cut in covered]
    islands = []
    for group in distinct(groups_of(links)):
        if len(members := sorted(number for kind, number in group if kind == _PAD)) > 1:
            parts = {layer: [shapes[layer][number] for kind, number in group if kind == layer] for layer in metal}
            islands.append(Island(tuple(members), parts))
    return sorted(islands, key=lambda island: island.pads)


def _abutting(shapes: Geometries, others: Geometries) -> list[list[int]]:
    """The pairs that share more than a point."""
    pairs = shapely.STRtree(others).query(shapes, "intersects")
    ones, theirs = shapes[pairs[0]], others[pairs[1]]
    shapely.prepare(ones)
    shares = shapely.covers(ones, theirs)
    shares[~shares] = shapely.length(shapely.intersection(solid(ones[~shares]), solid(theirs[~shares]))) > 0
    return pairs.T[shares].tolist()


def joined_pads(island: Island, pads: Sequence[Pad], stack: Stack, widths: Sequence[int]) -> list[list[int]]:
    """The groups of an island's pads that are joined at these widths, one for each level, or at a pad's own."""
    links = list[list[_Node]]()
    for level, width in zip(stack.routing_layers, widths):
        advance("measuring the metal that is there", is_search=False)
        layer, spacing = level.layer, level.least.spacing
        present = [number for number in island.pads if layer in pads[number].layers]
        own = [pads[number].on(layer) for number in present]
        shapes, pieces = [pad.shape for pad in own], island.shapes[layer]
        for one, other in pairs_within(shapes, shapes):
            if one < other and _are_one_pad(shapes[one], own[other], width, spacing):
                links.append([(_PAD, present[one]), (_PAD, present[other])])
        touched: list[list[shapely.Polygon]] = [[] for _ in pieces]
        for piece, pad in pairs_within(pieces, shapes):
            touched[piece].append(shapes[pad])
        found = [(spine, piece) for piece, near in zip(pieces, touched) for spine in spines(piece, near, width)]
        areas = [spine for spine, _ in found]
        for area, pad in pairs_within(areas, shapes, width / 2):
            if found[area][1].covers(own[pad].drawn) or is_contact(found[area][1], own[pad], width, spacing):
                links.append([(layer, area), (_PAD, present[pad])])
        for via in (via.layer for via in stack.vias_on(layer)):
            cuts = island.shapes[via]
            links += [[(_PAD, present[pad]), (via, cut)] for pad, cut in pairs_within(shapes, cuts)]
            links += [[(layer, area), (via, cut)] for area, cut in pairs_within(areas, cuts, width / 2)]
    groups = [sorted(number for kind, number in group if kind == _PAD) for group in distinct(groups_of(links))]
    return [group for group in groups if len(group) > 1]


def _are_one_pad(shape: shapely.Polygon, other: Pad, width: int, spacing: int) -> bool:
    """Whether two pads that touch meet across this width, or the lesser lies on the other."""
    overlap = shapely.intersection(*solid([shape, other.shape]))
    if overlap.area >= _FULL_WIDTH * min(shape.area, other.shape.area):
        return True
    return is_contact(shape, replace(other, is_metal=True), width, spacing)


def spines(piece: shapely.Polygon, pads: Shapes, width: float) -> list[shapely.Polygon]:
    """The areas within which a disc of this width can move, on a piece of metal and on the pads that touch it."""
    whole = shapely.union_all(solid([piece, *pads]))
    return [part for part in shapely.get_parts(whole.buffer(min(_ROUNDING - width / 2, 0))) if not part.is_empty]


def pairs_within(shapes: Shapes, others: Shapes, distance: float = 0) -> list[tuple[int, int]]:
    if not len(shapes) or not len(others):
        return []
    how = ("dwithin", distance) if distance else ("intersects",)
    return sorted(zip(*shapely.STRtree(others).query(list(shapes), *how).tolist()))


def solid(shapes: Shapes | Geometries) -> list[shapely.Geometry]:
    valid = np.array(shapes, object)
    is_broken = ~shapely.is_valid(valid)
    valid[is_broken] = shapely.make_valid(valid[is_broken], method="structure")
    return list(valid)


def are_contacts(wires: Shapes, pads: Sequence[Pad], widths: Sequence[int], spacing: int) -> Mask:
    """`is_contact` for many. Most overlaps have corners on the pad's rim a full width apart, and room in the middle."""
    both, sizes = np.array([wires, [pad.drawn for pad in pads]], object), np.array(widths)
    both[~shapely.is_valid(both)] = None
    overlaps = shapely.intersection(*both)
    corners, owner = shapely.get_coordinates(overlaps, return_index=True)
    is_on_rim = shapely.dwithin(shapely.boundary(both[1])[owner], shapely.points(corners), 1)
    farthest = np.full((len(pads), len(_WAYS)), -np.inf)
    np.maximum.at(farthest, owner[is_on_rim], corners[is_on_rim] @ _WAYS.T)
    middles = shapely.centroid(overlaps)
    are_good: Mask = np.add(*np.hsplit(farthest, 2)).max(axis=1) >= _FULL_WIDTH * sizes
    are_good &= (shapely.area(overlaps) > 0) & shapely.contains(overlaps, middles)
    are_good &= shapely.distance(shapely.boundary(overlaps), middles) > _LEAST_DEPTH * sizes / 2
    for row in np.flatnonzero(~are_good).tolist():
        are_good[row] = is_contact(wires[row], pads[row], widths[row], spacing)
    return are_good


def is_contact(wire: shapely.Polygon, pad: Pad, width: int, spacing: int) -> bool:
    """Whether the wire meets the pad across its own width, or across the pad's where that is less."""
    wire, drawn = (shape if shape.is_valid else solid([shape])[0] for shape in (wire, pad.drawn))
    overlap = shapely.intersection(wire, drawn)
    crossing = shapely.get_coordinates(shapely.convex_hull(shapely.intersection(drawn.boundary, overlap.buffer(1))))
    across = np.hypot(*(crossing[:, None] - crossing).T).max(initial=0)
    # A port stands for the user's own metal, which its wire only has to abut.
    is_metal = pad.is_metal or pad.is_flush
    if across >= _FULL_WIDTH * width and (is_metal or not overlap.buffer(-_LEAST_DEPTH * width / 2).is_empty):
        return True
    # The pad may be a thin pin here, and wide elsewhere.
    nearby = shapely.intersection(drawn, overlap.convex_hull.buffer(min(width, spacing), quad_segs=2))
    # A wire that is too thin is a fault of another kind.
    end = shapely.intersection(wire, overlap.convex_hull.buffer(2 * width, quad_segs=2))
    need = min(width, thickness(nearby, width), thickness(end, width))
    is_deep = is_metal or thickness(overlap, width) >= _LEAST_DEPTH * need
    return bool(across >= _FULL_WIDTH * need and is_deep)


def thickness(shape: shapely.Geometry, scale: float) -> float:
    """The diameter of the largest circle in a shape."""
    parts = [part for part in shapely.get_parts(shape) if part.area]
    return 2 * float(max((shapely.maximum_inscribed_circle(part, scale / 100).length for part in parts), default=0))
