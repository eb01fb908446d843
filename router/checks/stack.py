"""The rules that need several layers: vias, the layers that nets are held to, and where layers may overlap."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import klayout.db as db
import shapely

from router.checks.angles import angle_findings, grid_findings
from router.checks.circuit import Conductor, Conductors, landings_on
from router.checks.findings import Finding, area_findings, distance_findings, names_of, problems_from, um_text
from router.errors import Problem
from router.geometry.conduction import make_valid, pairs_within
from router.geometry.regions import to_region
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.stack import ViaRule
from router.model.values import Layer, layer_name

# In database units: shapes exactly the spacing apart are legal, but a search by distance would find them.
_EPSILON = 0.01


def stack_violations(design: Design, metal: Mapping[Layer, db.Region], conductors: Conductors) -> Iterator[Problem]:
    for first, via, second in design.stack.via_steps:
        cuts = conductors[via.layer]
        findings = [
            *_cut_findings(design, via, cuts),
            *_enclosure_findings(design, via, (first.layer, second.layer), metal),
            *angle_findings(design, cuts),
            *grid_findings(design, cuts),
        ]
        # Missing enclosure lies beside its cut.
        yield from problems_from(design, findings, cuts, reach=2 * via.enclosure)
    if len(design.stack.layers) > 1:
        for layer in design.stack.layers:
            yield from problems_from(design, _wrong_layer_findings(design, layer, conductors), conductors[layer], layer)
    if design.stack.overlap is not None:
        yield from _overlap_violations(design, conductors)


def _cut_findings(design: Design, via: ViaRule, cuts: Sequence[Conductor]) -> Iterator[Finding]:
    polygons = [cut.polygon for cut in cuts]
    misshapen = db.Region([polygon for polygon in polygons if not _is_square(polygon, via.size)])
    yield from area_findings("via", f"a via that is no square of {um_text(design, via.size)}", misshapen)

    new_cuts = db.Region(polygons)
    old_cuts = to_region(design.old_cuts.get(via.layer, ()))
    yield from area_findings("via", "a cut on one that was there already", new_cuts.interacting(old_cuts))

    keep_outs = to_region(design.via_keep_outs.get(via.layer, ()))
    yield from area_findings("via", "a via on a shape of its via_avoid", new_cuts & keep_outs)

    gaps = new_cuts.isolated_check(via.spacing) + new_cuts.separation_check(old_cuts, via.spacing)
    yield from distance_findings(design, "via", f"cuts {{distance}} apart, below {um_text(design, via.spacing)},", gaps)


def _is_square(polygon: db.Polygon, side: int) -> bool:
    box = polygon.bbox()
    return polygon.is_box() and box.width() == side and box.height() == side


def _enclosure_findings(
    design: Design, via: ViaRule, joined_layers: tuple[Layer, Layer], metal: Mapping[Layer, db.Region]
) -> Iterator[Finding]:
    for layer, enclosure in zip(joined_layers, via.enclosures):
        pads = to_region(pad.drawn for pad in design.by_layer[layer].pads)
        uncovered = metal[via.layer].sized(enclosure) - (metal[layer] + pads)
        complaint = f"a via with less than {um_text(design, enclosure)} of {layer_name(layer)} round it"
        yield from area_findings("via", complaint, uncovered)


def _wrong_layer_findings(design: Design, layer: Layer, conductors: Conductors) -> Iterator[Finding]:
    """Metal on a layer that its net may not run on. It may have landings there, and a short way from one to a pad."""
    strays = [conductor for conductor in conductors[layer] if _is_on_a_wrong_layer(design, conductor)]
    if not strays:
        return
    layer_design = design.by_layer[layer]
    exempt = to_region([*landings_on(design, layer, conductors), *(pad.drawn for pad in layer_design.pads)])
    for conductor in strays:
        reach = layer_design.pitch(max(conductor.width, design.outer_width)) if conductor.pads else 0
        metal = db.Region(conductor.polygon)
        allowed = exempt.interacting(metal).sized(reach)
        yield from area_findings("layer", "runs outside the layers of its rule", metal - allowed)


def _is_on_a_wrong_layer(design: Design, conductor: Conductor) -> bool:
    net_classes = [net.net_class for net in conductor.nets]
    if all(net_class.may_run_on(conductor.layer) for net_class in net_classes):
        return False
    # A net with a plane is held to the plane's layer only so that each of its pads gets a via.
    plane_layers = [(routing_layer.layer,) for routing_layer in design.stack.routing_layers if routing_layer.plane_nets]
    return not any(net_class.layers in plane_layers for net_class in net_classes)


class _Metal(NamedTuple):
    """A wire, a pad or old metal. `pads` are those that a wire ends on, or the pad itself."""

    shape: shapely.Geometry
    net: Net | None
    pads: frozenset[int]
    is_wire: bool

    def is_joined_to(self, neighbour: "_Metal") -> bool:
        if self.pads & neighbour.pads:
            return True
        return self.net is not None and neighbour.net is not None and self.net.signal == neighbour.net.signal


def _overlap_violations(design: Design, conductors: Conductors) -> Iterator[Problem]:
    """Outside the shape in which layers may overlap, a wire keeps its spacing from other nets on all layers."""
    metal = {layer: _metal_outside_overlap(design, layer, conductors[layer]) for layer in design.stack.layers}
    for first_layer, second_layer in combinations(design.stack.layers, 2):
        spacing = design.stack.spacing_between(first_layer, second_layer)
        first_shapes = [part.shape for part in metal[first_layer]]
        second_shapes = [part.shape for part in metal[second_layer]]
        for first_number, second_number in pairs_within(first_shapes, second_shapes, spacing - _EPSILON):
            first = metal[first_layer][first_number]
            second = metal[second_layer][second_number]
            if not (first.is_wire or second.is_wire) or first.is_joined_to(second):
                continue
            gap_ends = shapely.get_coordinates(shapely.shortest_line(first.shape, second.shape))
            names = tuple(sorted(names_of(first.net, second.net)))
            message = (
                f"{name_list(names) or 'A wire'}: metal on {layer_name(first_layer)} and on {layer_name(second_layer)} "
                f"is {um_text(design, first.shape.distance(second.shape))} apart, below {um_text(design, spacing)}, "
                f"at {position_text(gap_ends.mean(axis=0), design.dbu_um)} um, outside the overlap."
            )
            yield Problem("overlap", message, names, (design.place(gap_ends),))


def _metal_outside_overlap(design: Design, layer: Layer, wires: Sequence[Conductor]) -> list[_Metal]:
    layer_design = design.by_layer[layer]
    all_pads = shapely.union_all(make_valid([pad.drawn for pad in layer_design.pads]))
    net_by_pad = design.net_by_pad()
    parts = []
    for wire, shape in zip(wires, make_valid([wire.shape for wire in wires])):
        parts.append(_Metal(shape - all_pads, wire.net, wire.pads, is_wire=True))
    for number, pad in enumerate(layer_design.pads):
        parts.append(_Metal(pad.drawn, net_by_pad.get(number), frozenset([number]), is_wire=False))
    for blocks in layer_design.blocks:
        if blocks.is_metal:
            parts += [_Metal(shape, None, frozenset(), is_wire=False) for shape in blocks.shapes]
    outside = shapely.difference(make_valid([part.shape for part in parts]), design.stack.overlap)
    return [part._replace(shape=shape) for part, shape in zip(parts, outside)]
