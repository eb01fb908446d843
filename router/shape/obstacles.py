"""What stays the same while wires are shaped: the outlines of all obstacles, and the rules of each net."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from router.geometry.space import Space, ring_edges
from router.model.arrays import Ints, Vectors
from router.model.design import Design, LayerDesign
from router.model.stack import ViaRule
from router.model.wire import Via, Wire
from router.shape.growing_gaps import OuterPadDistances, kept_lead_margins
from router.shape.outlines import NO_CORRIDOR, NO_NET, OVERLAP_LAYER, THIN_LAYER, Outlines

# It differs from `NO_NET`, so that no obstacle passes for a partner.
_NO_PARTNER = -2


class NetRules(NamedTuple):
    """Arrays by the index of a net, each with a last entry for `NO_NET`. `partner` is the other net of its pair."""

    partner: Ints
    corridor: Ints
    spacing: Ints
    cladding_margin: Ints
    section_reach: Ints


class Landing(NamedTuple):
    """The square of metal that a via has on one layer."""

    via: int
    layer_index: int
    half_side: float


class _Shapes(NamedTuple):
    points: Vectors
    outlines: Outlines


class Obstacles:
    """The fixed part of a shaping problem.

    Attributes:
        held_points: Corners and vias that lie at these points do not move.
        cut_rules: The kinds of via whose cuts need constraints of their own. Their layers are numbered on from the
            routing layers.
        layer_spacing: For each routing layer, and then for each of the `cut_rules`.
        landings: At the vias' plain sizes.
        points: Those of the fixed `outlines`. From `first_kept_point` on, they belong to leads of an earlier run.
        margins: For each point, what it adds to a growing gap.
    """

    def __init__(
        self, design: LayerDesign, wires: Sequence[Wire], vias: Sequence[Via], held_points: ArrayLike = ()
    ) -> None:
        self.design = design
        self.vias = vias
        self.held_points = held_points
        self.net_rules = _net_rules(design)
        self.outer_pad_distances = OuterPadDistances(design, wires)
        self.cut_rules = [rule for _, rule, _ in design.stack.via_steps if _needs_cut_constraints(design, rule)]
        metal_spacings = [layer_design.spacing for layer_design in design.by_layer.values()]
        self.layer_spacing = np.array([*metal_spacings, *(rule.spacing for rule in self.cut_rules)], float)

        net_index = {net: index for index, net in enumerate(design.nets)}
        self.via_net = np.array([net_index[via.connection.net] for via in vias], int)
        self.landings = list[Landing]()
        for via_index, via in enumerate(vias):
            for layer, side in via.landings(design).items():
                self.landings.append(Landing(via_index, design.stack.layers.index(layer), side / 2))

        # The last entry serves what is no pad.
        pad_net = np.full(len(design.pads) + 1, NO_NET)
        for pad, net in design.net_by_pad().items():
            pad_net[pad] = net_index[net]
        # A free pairing leaves the outer pad out of its net.
        for wire in wires:
            pad_net[list(wire.pads)] = net_index[wire.connection.net]

        parts = [*_pads_and_blocks(design, pad_net), *_cut_obstacles(design, self.cut_rules), *_areas(design)]
        self.first_kept_point = sum(len(part.points) for part in parts)
        margins = [np.zeros(self.first_kept_point)]
        for layer_index, layer_design in enumerate(design.by_layer.values()):
            leads = design.kept_leads.get(layer_design.layer)
            if leads:
                parts.append(_shapes_of(leads, layer_index, layer_design.spacing))
                margins.append(np.asarray(kept_lead_margins(design, leads, layer_design.width), float))
        self.margins = np.concatenate(margins)
        self.points = np.concatenate([part.points for part in parts])
        self.outlines = Outlines.concatenate([part.outlines for part in parts])


def _net_rules(design: Design) -> NetRules:
    nets = design.nets
    index_by_name = {net.name: index for index, net in enumerate(nets)}
    partners = np.full(len(nets) + 1, _NO_PARTNER)
    for index, net in enumerate(nets):
        other_names = [name for name in net.net_class.pair if name != net.name]
        if other_names:
            partners[index] = index_by_name.get(other_names[0], _NO_PARTNER)
    net_classes = [net.net_class for net in nets]
    return NetRules(
        partner=partners,
        corridor=np.array([*(net_class.corridor for net_class in net_classes), NO_CORRIDOR]),
        spacing=np.array([*(net_class.spacing for net_class in net_classes), 0]),
        cladding_margin=np.array([*(net_class.cladding_margin for net_class in net_classes), 0]),
        section_reach=np.array([*(net_class.section_reach for net_class in net_classes), 0]),
    )


def _needs_cut_constraints(design: Design, rule: ViaRule) -> bool:
    """Whether the spacing of the landings is not enough to keep the cuts legal."""
    # A cut that the layout has already may have no metal round it, which leaves only the new cut's enclosure.
    enclosures = 1 if design.old_cuts.get(rule.layer) else 2
    return bool(rule.shortfall(design.stack.metal_spacing(rule), enclosures)) or rule.layer in design.via_keep_outs


def _pads_and_blocks(design: Design, pad_net: Ints) -> Iterator[_Shapes]:
    """For each routing layer, all that its obstacle index holds."""
    for layer_index, layer_design in enumerate(design.by_layer.values()):
        space = Space(layer_design)
        edges = space.static_edges
        # The owners of edges are the pads, then the boundary, which has the number `fence`, and then the blocks.
        owner = edges["owner"]
        is_pad = owner < space.fence
        owner_is_keep_out = [False] * (space.fence + 1)
        for blocks in layer_design.obstacles:
            owner_is_keep_out += [blocks.is_keep_out] * len(blocks.shapes)
        points = edges["x0"] + 1j * edges["y0"]
        # Each long edge starts a new feature, so a large shape has one for each corner, and a small or round shape one.
        is_long = np.abs(points[edges["following"]] - points) > layer_design.spacing
        starts_shape = np.diff(owner, prepend=-1) > 0
        open_to_pad = np.maximum(space.index.owner["open_to"][owner], -1)
        outlines = Outlines.from_rings(
            points,
            edges["following"],
            layer=layer_index,
            net=pad_net[np.where(is_pad, owner, -1)],
            clearance=edges["clearance"],
            feature=np.cumsum(starts_shape | is_long) - 1,
            open_to=pad_net[open_to_pad],
            is_metal=is_pad,
            is_keep_out=np.take(owner_is_keep_out, owner),
        )
        yield _Shapes(points, outlines)


def _cut_obstacles(design: Design, cut_rules: Sequence[ViaRule]) -> Iterator[_Shapes]:
    """The cuts that the layout has already, and the shapes on which no cut may lie."""
    for layer_index, rule in enumerate(cut_rules, start=len(design.by_layer)):
        old_cuts = design.old_cuts.get(rule.layer)
        if old_cuts:
            yield _shapes_of(old_cuts, layer_index, rule.spacing, one_feature_each=True)
        keep_outs = design.via_keep_outs.get(rule.layer)
        if keep_outs:
            yield _shapes_of(keep_outs, layer_index, 0, one_feature_each=True)


def _areas(design: Design) -> Iterator[_Shapes]:
    """The outlines of the overlap, of the corridors, and of the shapes in which leads stay thin."""
    if design.stack.overlap:
        yield _shapes_of(_inside_out(design.stack.overlap), OVERLAP_LAYER, 0)
    for corridor_index, corridor in enumerate(design.corridors):
        for layer_index in range(len(design.by_layer)):
            yield _shapes_of(_inside_out(corridor.shape), layer_index, design.touch_margin, corridor=corridor_index)
    if design.thin_in is not None:
        yield _shapes_of(shapely.get_parts(shapely.orient_polygons(design.thin_in)), THIN_LAYER, 0)


def _inside_out(area: shapely.Geometry) -> Sequence[shapely.Polygon]:
    """The area's polygons, clockwise: their edges then hold points in, where those of an obstacle hold them out."""
    return shapely.get_parts(shapely.orient_polygons(area, exterior_cw=True))


def _shapes_of(
    polygons: Sequence[shapely.Polygon],
    layer_index: int,
    clearance: float,
    *,
    corridor: int = NO_CORRIDOR,
    one_feature_each: bool = False,
) -> _Shapes:
    """Obstacles of no net. Each corner is a feature, unless the polygons are small enough for `one_feature_each`."""
    edges, head, polygon_index = ring_edges(list(polygons))
    points = edges[:, :2] @ (1, 1j)
    feature = polygon_index if one_feature_each else np.arange(len(points))
    outlines = Outlines.from_rings(
        points, head, layer=layer_index, clearance=float(clearance), feature=feature, corridor=corridor
    )
    return _Shapes(points, outlines)
