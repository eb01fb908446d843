"""What only a stack can break: its vias, the layers that nets are held to, long runs, and overlaps."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import klayout.db as db
import shapely

from router.checks.connectivity import Conductor
from router.checks.form import Finding
from router.checks.rules import area_findings, pair_findings, problems_from, vertex_findings
from router.errors import Problem
from router.geometry.conduction import pairs_within, solid
from router.geometry.regions import to_region
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.stack import RoutingLayer, ViaRule
from router.model.values import Layer, layer_name

Conductors = Mapping[Layer, Sequence[Conductor]]
Regions = Mapping[Layer, db.Region]


def landings_on(design: Design, layer: Layer, conductors: Conductors) -> list[shapely.Polygon]:
    """Squares round the vias of a level, wide enough for their landings; and planes, which are no wires either."""
    vias = design.stack.vias_on(layer)
    widest = max(design.by_layer[layer].widest, design.outer_width / 2)
    least = max((max(via.landings(1, design.rules.snap)) for via in vias), default=0)
    least = max(least, math.isqrt(design.stack.routing_layer(layer).min_area) + 1)
    planes = [one.shape for one in conductors[layer] if any(row.net.net_class.plane == layer for row in one.nets)]
    return planes + [
        cut.shape.buffer(max(via.enclosure + widest, least / 2), join_style="mitre")
        for via in vias
        for cut in conductors[via.layer]
    ]


def stack_violations(design: Design, metal: Regions, conductors: Conductors) -> list[Problem]:
    problems = []
    for above, via, below in design.stack.via_steps:
        cuts = conductors[via.layer]
        findings = [*_cuts(design, via, cuts), *_enclosures(design, via, (above, below), metal)]
        problems += problems_from(design, [*findings, *vertex_findings(design, cuts)], cuts, "", 2 * via.enclosure)
    for level in design.stack.routing_layers if design.stack.routing_layers[1:] else ():
        own, on = conductors[level.layer], f" on {layer_name(level.layer)}"
        problems += problems_from(design, _trespasses(design, level.layer, conductors), own, on)
    return problems + list(_overlaps(design, conductors))


def _cuts(design: Design, via: ViaRule, cuts: Sequence[Conductor]) -> Iterator[Finding]:
    polygons = [cut.polygon for cut in cuts]
    odd = [p for p in polygons if not p.is_box() or {p.bbox().width(), p.bbox().height()} != {via.size}]
    yield from area_findings("via", f"a via that is no square of {design.um(via.size):g} um", db.Region(odd))
    new, old = db.Region(polygons), to_region(design.old_cuts.get(via.layer, ()))
    yield from area_findings("via", "a cut on one that was there already", new.interacting(old))
    forbidden = to_region(design.via_keep_outs.get(via.layer, ()))
    yield from area_findings("via", "a via on a shape of its via_avoid", new & forbidden)
    too_near = new.isolated_check(via.spacing) + new.separation_check(old, via.spacing)
    yield from pair_findings("via", f"cuts {{}} apart, below {design.um(via.spacing):g} um,", too_near, design)


def _enclosures(design: Design, via: ViaRule, levels: Sequence[RoutingLayer], metal: Regions) -> Iterator[Finding]:
    for layer, enclosure in zip((level.layer for level in levels), via.enclosures):
        pads = to_region(pad.drawn for pad in design.by_layer[layer].pads)
        complaint = f"a via with less than {design.um(enclosure):g} um of {layer_name(layer)} round it"
        yield from area_findings("via", complaint, metal[via.layer].sized(enclosure) - (metal[layer] + pads))


def _trespasses(design: Design, layer: Layer, conductors: Conductors) -> Iterator[Finding]:
    """Metal on a layer that its net may not run on, beyond landings and the way from those into a pad."""
    strays = [one for one in conductors[layer] if not all(row.net.net_class.may_run_on(layer) for row in one.nets)]
    # The backbone of a plane is held to its layer only so that each pad gets a via.
    planes = {(level.layer,) for level in design.stack.routing_layers if level.has_plane}
    strays = [one for one in strays if not any(row.net.net_class.layers in planes for row in one.nets)]
    if not strays:
        return
    level = design.by_layer[layer]
    exempt = to_region([*landings_on(design, layer, conductors), *(pad.drawn for pad in level.pads)])
    for one in strays:
        reach = level.pitch(max(one.width, design.outer_width)) if one.pads else 0
        rest = db.Region(one.polygon) - exempt.interacting(db.Region(one.polygon)).sized(reach)
        yield from area_findings("layer", "runs outside the layers of its rule", rest)


class _Outside(NamedTuple):
    """What a wire, a pad or other metal has outside the overlap. A wire has the pads that it ends on."""

    shape: shapely.Geometry
    net: Net | None
    pads: frozenset[int]
    is_wire: bool


def _outside(design: Design, layer: Layer, wires: Sequence[Conductor]) -> list[_Outside]:
    level, net_at = design.by_layer[layer], design.net_by_pad()
    pads = shapely.union_all(solid([pad.drawn for pad in level.pads]))
    found = [
        _Outside(shape - pads, one.nets[0].net if one.nets else None, one.pads, True)
        for one, shape in zip(wires, solid([one.shape for one in wires]))
    ]
    found += [_Outside(pad.drawn, net_at.get(at), frozenset([at]), False) for at, pad in enumerate(level.pads)]
    found += [_Outside(shape, None, frozenset(), False) for own in level.blocks if own.is_metal for shape in own.shapes]
    shapes = shapely.difference(solid([one.shape for one in found]), design.stack.overlap)
    return [one._replace(shape=shape) for one, shape in zip(found, shapes)]


def _overlaps(design: Design, conductors: Conductors) -> Iterator[Problem]:
    stack = design.stack
    if stack.overlap is None:
        return
    parts = {layer: _outside(design, layer, conductors[layer]) for layer in stack.layers}
    for layers in combinations(stack.layers, 2):
        (ones, others), spacing = (parts[layer] for layer in layers), stack.spacing_between(*layers)
        for a, b in pairs_within([one.shape for one in ones], [one.shape for one in others], spacing - 0.01):
            one, other = ones[a], others[b]
            is_one_net = one.pads & other.pads or (one.net and other.net and one.net.signal == other.net.signal)
            if (one.is_wire or other.is_wire) and not is_one_net:
                line = shapely.get_coordinates(shapely.shortest_line(one.shape, other.shape))
                names = tuple(sorted(own.net.name for own in (one, other) if own.net))
                message = (
                    f"{name_list(names) or 'A wire'}: metal on {' and on '.join(map(layer_name, layers))} is "
                    f"{design.um(one.shape.distance(other.shape)):g} um apart, below {design.um(spacing):g} um, at "
                    f"{position_text(line.mean(axis=0), design.dbu_um)} um, outside the overlap."
                )
                yield Problem("overlap", message, names, (design.place(line),))
