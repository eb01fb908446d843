"""Which pads metal joins: at all, and by a way that is nowhere narrower than a given width."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import shapely

from router.geometry.plane import directions
from router.model.arrays import Mask
from router.model.groups import distinct, groups_of
from router.model.nets import Link, Pad
from router.model.stack import Stack
from router.model.values import Layer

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
class Metal:
    """Merged `shapes` on each layer of the stack, those of its vias included."""

    pads: Sequence[Pad]
    shapes: Mapping[Layer, Shapes]
    stack: Stack

    def touching_pads(self) -> list[list[int]]:
        """The groups of pads that touch, or that any metal joins."""
        links = list[list[_Node]]()
        for layer in self.stack.layers:
            # Merging joins shapes that meet in a corner, and making them valid parts them again.
            pads = _PAD, [pad.on(layer).shape for pad in self.pads]
            wires = layer, list(shapely.get_parts(solid(self.shapes[layer])))
            cuts = [(via, self.shapes[via]) for via in self._vias_on(layer)]
            for (a, ones), (b, others) in (pads, pads), (wires, pads), *product(cuts, (pads, wires)):
                pairs = pairs_within(ones, others)
                is_cut = a not in (_PAD, layer)
                links += [[(a, i), (b, j)] for i, j in pairs if _conducts(ones[i], others[j], is_cut)]
        return _pad_groups(links)

    def joined_pads(self, pads: Sequence[int], row: Link) -> list[list[int]]:
        """The groups of these pads that are joined at this row's width, or at a pad's own where that is less."""
        links = list[list[_Node]]()
        for level in self.stack.levels:
            layer, width, spacing = level.layer, row.width_on(level), level.least.spacing
            own = [self.pads[pad].on(layer) for pad in pads]
            shapes, vias, pieces = [pad.shape for pad in own], self._vias_on(layer), self.shapes[layer]
            for one, other in pairs_within(shapes, shapes):
                if one < other and is_contact(shapes[one], replace(own[other], is_metal=True), width, spacing):
                    links.append([(_PAD, pads[one]), (_PAD, pads[other])])
            ends = [*shapes, *(cut for via in vias for cut in self.shapes[via])]
            near = sorted({piece for piece, _ in pairs_within(pieces, ends)})
            found = [(spine, pieces[piece]) for piece in near for spine in spines(pieces[piece], shapes, width)]
            lines = [spine for spine, _ in found]
            for at, pad in pairs_within(lines, shapes, width / 2):
                if is_contact(found[at][1], own[pad], width, spacing):
                    links.append([(layer, at), (_PAD, pads[pad])])
            for via in vias:
                links += [[(via, cut), (_PAD, pads[pad])] for cut, pad in pairs_within(self.shapes[via], shapes)]
                links += [[(layer, at), (via, cut)] for at, cut in pairs_within(lines, self.shapes[via], width / 2)]
        return _pad_groups(links)

    def _vias_on(self, layer: Layer) -> list[Layer]:
        return [via.layer for via in self.stack.vias_on(layer)]


def spines(piece: shapely.Polygon, pads: Shapes, width: float) -> list[shapely.Polygon]:
    """The areas within which a disc of this width can move, on a piece of metal and on the pads that it touches."""
    whole = shapely.union_all(solid([piece, *(pad for pad in pads if pad.intersects(piece))]))
    return [part for part in shapely.get_parts(whole.buffer(min(_ROUNDING - width / 2, 0))) if not part.is_empty]


def pairs_within(shapes: Shapes, others: Shapes, distance: float = 0) -> list[tuple[int, int]]:
    if not len(shapes) or not len(others):
        return []
    how = ("dwithin", distance) if distance else ("intersects",)
    return sorted(zip(*shapely.STRtree(others).query(list(shapes), *how).tolist()))


def solid(shapes: Shapes) -> list[shapely.Geometry]:
    return list(shapely.make_valid(np.array(shapes, object), method="structure"))


def _conducts(one: shapely.Polygon, other: shapely.Polygon, is_cut: bool) -> bool:
    """Metal must share more than a point, and a via must lie wholly on the other shape."""
    return bool(other.covers(one) if is_cut else one is other or shapely.intersection(*solid([one, other])).length)


def _pad_groups(links: Sequence[Sequence[_Node]]) -> list[list[int]]:
    groups = [sorted(number for kind, number in group if kind == _PAD) for group in distinct(groups_of(links))]
    return [group for group in groups if len(group) > 1]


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
    if across >= _FULL_WIDTH * width and (pad.is_metal or not overlap.buffer(-_LEAST_DEPTH * width / 2).is_empty):
        return True
    # The pad may be a thin pin here, and wide elsewhere.
    nearby = shapely.intersection(drawn, overlap.convex_hull.buffer(min(width, spacing), quad_segs=2))
    # A wire that is too thin is a fault of another kind.
    end = shapely.intersection(wire, overlap.convex_hull.buffer(2 * width, quad_segs=2))
    need = min(width, thickness(nearby, width), thickness(end, width))
    is_deep = pad.is_metal or thickness(overlap, width) >= _LEAST_DEPTH * need
    return bool(across >= _FULL_WIDTH * need and is_deep)


def thickness(shape: shapely.Geometry, scale: float) -> float:
    """The diameter of the largest circle in a shape."""
    parts = [part for part in shapely.get_parts(shape) if part.area]
    return 2 * float(max((shapely.maximum_inscribed_circle(part, scale / 100).length for part in parts), default=0))
