"""Leads that widen: their gaps grow with them, and they stay thin where the job says."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.checks.stack import landings_on
from router.errors import Problem
from router.geometry.conduction import pairs_within, solid
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.values import Layer

# A lead's width is measured in steps of this ratio, and each place counts with the step below its own.
_STEP = 1.15
# Beside a wedge, the nearest point of a neighbour does not lie straight across. That is this share of a margin at most.
_ASKEW = 0.1
# In grid steps: by how much rounding can widen a slanted wire.
_ROUNDING = 6


class _Stretch(NamedTuple):
    """The parts of a net's metal that have gained at least so much in width."""

    net: Net
    shape: shapely.Geometry
    gain: float


def lead_violations(design: Design, conductors: Mapping[Layer, Sequence[Conductor]]) -> Iterator[Problem]:
    checks_gaps = design.rules.states_gap_ratio and design.rules.gap_ratio > 0
    if not (checks_gaps or design.thin_in):
        return
    stretches = {layer: list(_stretches(design, layer, conductors)) for layer in design.by_layer}
    if design.thin_in:
        yield from _wide_in_the_window(design, [one for own in stretches.values() for one in own])
    if checks_gaps:
        pads = _outer_pads(design, conductors)
        for one, other in combinations_with_replacement(design.by_layer, 2):
            if one == other or design.stack.overlap is not None:
                yield from _narrow_gaps(design, (one, other), stretches, pads)


def _stretches(design: Design, layer: Layer, conductors: Mapping[Layer, Sequence[Conductor]]) -> Iterator[_Stretch]:
    """Pads, landings and teardrops are no part of a lead."""
    level, landings = design.by_layer[layer], shapely.STRtree(landings_on(design, layer, conductors))
    for piece in (piece for piece in conductors[layer] if len(piece.nets) == 1):
        pads = solid([level.pads[pad].drawn for pad in piece.pads])
        if design.rules.teardrops:
            pads = shapely.buffer(pads, 2 * shapely.minimum_bounding_radius(pads))
        exempt = shapely.union_all([*pads, *landings.geometries[landings.query(piece.shape, "intersects")]])
        (shape,) = solid([piece.shape])
        yield _Stretch(piece.nets[0].net, shape - exempt, 0)
        plain = piece.width + _ROUNDING * piece.grid
        width = plain * _STEP
        while not (core := shape.buffer(-width / 2, join_style="mitre")).is_empty:
            wide = core.buffer(width / 2) & shape
            yield _Stretch(piece.nets[0].net, wide - exempt, width - plain)
            width *= _STEP


def _wide_in_the_window(design: Design, stretches: Sequence[_Stretch]) -> Iterator[Problem]:
    found = dict[Net, shapely.Geometry]()
    for stretch in (stretch for stretch in stretches if stretch.gain and stretch.net not in found):
        if (inside := stretch.shape & design.thin_in).area > design.first_layer.width**2:
            found[stretch.net] = inside
    for net, inside in found.items():
        place = np.rint(inside.point_on_surface().coords[0])
        message = f"{net.name}: widens inside the shapes of thin_in, at {position_text(place, design.dbu_um)} um."
        yield Problem("thin", message, (net.name,), (design.place([place]),))


def _outer_pads(design: Design, conductors: Mapping[Layer, Sequence[Conductor]]) -> dict[Net, shapely.Geometry]:
    pads = {net: set(net.pads) for net in design.nets}
    for piece in (piece for layer in design.by_layer for piece in conductors[layer] if len(piece.nets) == 1):
        pads[piece.nets[0].net] |= piece.pads
    return {
        net: shapely.MultiPolygon([design.pads[pad].drawn for pad in own if design.pads[pad].widens])
        for net, own in pads.items()
    }


def _narrow_gaps(
    design: Design,
    layers: tuple[Layer, Layer],
    stretches: Mapping[Layer, Sequence[_Stretch]],
    pads: Mapping[Net, shapely.Geometry],
) -> Iterator[Problem]:
    ones, others = (stretches[layer] for layer in layers)
    spacing, ratio = max(design.by_layer[layer].spacing for layer in layers), design.rules.gap_ratio * (1 - _ASKEW)
    if layers[0] != layers[1]:
        ones, others = ([one._replace(shape=one.shape - design.stack.overlap) for one in own] for own in (ones, others))
    halos = [[one.shape.buffer((ratio * one.gain + spacing) / 2) for one in own] for own in (ones, others)]
    worst = dict[tuple[str, ...], tuple[float, float, shapely.LineString]]()
    for at, other_at in pairs_within(halos[0], halos[1]):
        one, other = ones[at], others[other_at]
        if one.net.signal == other.net.signal or other.net.name in one.net.net_class.pair or not one.gain + other.gain:
            continue
        needed = np.fmin(spacing + ratio * (one.gain + other.gain) / 2, pads[one.net].distance(pads[other.net]))
        line, names = shapely.shortest_line(one.shape, other.shape), tuple(sorted([one.net.name, other.net.name]))
        if (lack := needed - line.length) > worst.get(names, (_ROUNDING * design.rules.snap,))[0]:
            worst[names] = lack, needed, line
    for names, (_, needed, line) in worst.items():
        ends = np.rint(shapely.get_coordinates(line))
        message = (
            f"{name_list(names)}: a gap of {design.um(round(line.length)):g} um at "
            f"{position_text(np.rint(ends.mean(axis=0)), design.dbu_um)} um, where the gap ratio asks for at least "
            f"{design.um(round(needed)):g} um."
        )
        yield Problem("gap", message, names, (design.place(ends),))
