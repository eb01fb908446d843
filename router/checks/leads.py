"""Leads that widen: their gaps grow with their width, and they stay thin where the job says.

Widths are recovered from the outline. Shrinking a lead by half of some width, and growing it again, leaves just the
parts that are at least that wide. Doing so for a series of widths gives nested *stretches*.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations_with_replacement, compress, pairwise, product
from typing import NamedTuple

import numpy as np
import shapely

from router.checks.circuit import Conductors, conductors_by_net, landings_on
from router.checks.findings import um_text
from router.errors import Problem
from router.geometry.conduction import make_valid, pairs_within
from router.geometry.neighbours import halos_round
from router.model.arrays import Geometries
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.values import Layer

# The ratio of each width in the series to the one before. Each place counts with the next width below its own, so a
# larger ratio is faster and more lenient.
_WIDTH_STEP = 1.15
# Beside a taper, the nearest point of a neighbour does not lie straight across. This share of a margin is excused.
_SLANT_ALLOWANCE = 0.1
# In grid steps: by how much rounding can widen a slanted wire.
_ROUNDING = 6
# For each quarter circle of a halo. Its corners then fall short of its reach by about a thousandth.
_HALO_FACETS = 16


class _Stretch(NamedTuple):
    """The parts of a conductor that are wider than its least width by at least `gain`."""

    net: Net
    shape: shapely.Geometry
    gain: float


class _NarrowGap(NamedTuple):
    """The shortest `line` between two stretches is shorter than `needed`."""

    needed: float
    line: shapely.LineString

    @property
    def shortfall(self) -> float:
        return self.needed - self.line.length


def lead_violations(design: Design, conductors: Conductors) -> Iterator[Problem]:
    checks_gaps = design.rules.states_gap_ratio and design.rules.gap_ratio > 0
    if not (checks_gaps or design.thin_in):
        return
    stretches = {layer: list(_stretches_on(design, layer, conductors)) for layer in design.by_layer}
    if design.thin_in:
        yield from _thin_in_violations(design, list(chain.from_iterable(stretches.values())))
    if checks_gaps:
        outer_pads = _outer_pads_by_net(design, conductors)
        for first_layer, second_layer in combinations_with_replacement(design.by_layer, 2):
            # Different layers keep apart only in a job that limits where they may overlap.
            if first_layer == second_layer or design.stack.overlap is not None:
                gaps = _narrowest_gaps(design, (first_layer, second_layer), stretches, outer_pads)
                yield from (_describe_gap(design, names, gap) for names, gap in gaps.items())


def _stretches_on(design: Design, layer: Layer, conductors: Conductors) -> Iterator[_Stretch]:
    """Pads, landings and teardrops are no part of a lead, and are left out."""
    layer_design = design.by_layer[layer]
    landing_tree = shapely.STRtree(landings_on(design, layer, conductors))
    for conductor in conductors[layer]:
        net = conductor.sole_net
        if net is None:
            continue
        pads = make_valid([layer_design.pads[pad].drawn for pad in conductor.pads])
        if design.rules.teardrops:
            pads = shapely.buffer(pads, 2 * shapely.minimum_bounding_radius(pads))
        landings = landing_tree.geometries[landing_tree.query(conductor.shape, "intersects")]
        exempt = shapely.union_all([*pads, *landings])
        (shape,) = make_valid([conductor.shape])
        yield _Stretch(net, shape - exempt, 0)

        plain_width = conductor.width + _ROUNDING * conductor.grid
        width: float = plain_width
        while True:
            width *= _WIDTH_STEP
            shrunk = shape.buffer(-width / 2, join_style="mitre")
            if shrunk.is_empty:
                break
            wide_parts = shrunk.buffer(width / 2) & shape
            yield _Stretch(net, wide_parts - exempt, width - plain_width)


def _thin_in_violations(design: Design, stretches: Sequence[_Stretch]) -> Iterator[Problem]:
    """At most one for each net. Less than a square of the plain wire is excused."""
    excused_area = design.first_layer.width**2
    reported = set[Net]()
    for stretch in stretches:
        if not stretch.gain or stretch.net in reported:
            continue
        inside = stretch.shape & design.thin_in
        if inside.area > excused_area:
            reported.add(stretch.net)
            name = stretch.net.name
            point = np.rint(inside.point_on_surface().coords[0])
            message = f"{name}: widens inside the shapes of thin_in, at {position_text(point, design.dbu_um)} um."
            yield Problem("thin", message, (name,), (design.place([point]),))


def _outer_pads_by_net(design: Design, conductors: Conductors) -> dict[Net, shapely.MultiPolygon]:
    """The pads toward which each net widens. With a free pairing, only its metal tells which those are."""
    pad_numbers = {net: set(net.pads) for net in design.nets}
    for net, wires in conductors_by_net(conductors, design.by_layer).items():
        for wire in wires:
            pad_numbers[net] |= wire.pads
    outer_pads = {}
    for net, numbers in pad_numbers.items():
        pads = [design.pads[number] for number in numbers]
        outer_pads[net] = shapely.MultiPolygon([pad.drawn for pad in pads if pad.widens])
    return outer_pads


def _narrowest_gaps(
    design: Design,
    layers: tuple[Layer, Layer],
    stretches: Mapping[Layer, Sequence[_Stretch]],
    outer_pads: Mapping[Net, shapely.MultiPolygon],
) -> dict[tuple[str, ...], _NarrowGap]:
    """For each two nets that are too close on these layers, by their names: the gap that lacks most."""
    first_layer, second_layer = layers
    spacing = max(design.by_layer[layer].spacing for layer in layers)
    ratio = design.rules.gap_ratio * (1 - _SLANT_ALLOWANCE)

    if first_layer == second_layer:
        firsts = seconds = stretches[first_layer]
        first_halos = second_halos = _halos_of(firsts, spacing, ratio)
    else:
        firsts = _outside_overlap(design, stretches[first_layer])
        seconds = _outside_overlap(design, stretches[second_layer])
        first_halos = _halos_of(firsts, spacing, ratio)
        second_halos = _halos_of(seconds, spacing, ratio)

    worst = dict[tuple[str, ...], _NarrowGap]()
    for first_number, second_number in _meeting_halos(first_halos, second_halos):
        first = firsts[first_number]
        second = seconds[second_number]
        is_same_signal = first.net.signal == second.net.signal
        is_coupled_pair = second.net.name in first.net.net_class.pair
        total_gain = first.gain + second.gain
        if is_same_signal or is_coupled_pair or not total_gain:
            continue
        # Leads cannot be farther apart than their outer pads. That distance is NaN if either net has none.
        pad_distance = outer_pads[first.net].distance(outer_pads[second.net])
        needed = np.fmin(spacing + ratio * total_gain / 2, pad_distance)
        gap = _NarrowGap(needed, shapely.shortest_line(first.shape, second.shape))
        names = tuple(sorted([first.net.name, second.net.name]))
        shortfall_to_beat = worst[names].shortfall if names in worst else _ROUNDING * design.rules.snap
        if gap.shortfall > shortfall_to_beat:
            worst[names] = gap
    return worst


class _Halos(NamedTuple):
    """Each stretch, grown by its half of the gap that it needs.

    Attributes:
        by_stretch: The halos.
        members: For each conductor, the numbers of its stretches.
        covers: For each conductor, one shape that covers all of its halos.
    """

    by_stretch: Geometries
    members: list[range]
    covers: Geometries


def _halos_of(stretches: Sequence[_Stretch], spacing: int, ratio: float) -> _Halos:
    shapes = np.array([stretch.shape for stretch in stretches], object)
    gains = np.array([stretch.gain for stretch in stretches])
    reaches = (ratio * gains + spacing) / 2
    # A conductor's first stretch is all of it, and its last is the widest.
    starts = np.flatnonzero(gains == 0).tolist()
    members = [range(start, stop) for start, stop in pairwise([*starts, len(stretches)])]
    covers = halos_round(shapes[starts], reaches[[numbers[-1] for numbers in members]])
    return _Halos(shapely.buffer(shapes, reaches, quad_segs=_HALO_FACETS), members, covers)


def _meeting_halos(first: _Halos, second: _Halos) -> list[tuple[int, int]]:
    """The stretches of two conductors whose halos meet. Few conductors are neighbours, so those are found first."""
    candidates = list[tuple[int, int]]()
    for first_conductor, second_conductor in pairs_within(list(first.covers), list(second.covers)):
        # On one layer, each two conductors come up twice, and each meets itself.
        if first is not second or first_conductor < second_conductor:
            candidates += product(first.members[first_conductor], second.members[second_conductor])
    first_numbers, second_numbers = np.array(candidates, int).reshape(-1, 2).T
    shapely.prepare(first.by_stretch)
    meet = shapely.intersects(first.by_stretch[first_numbers], second.by_stretch[second_numbers])
    return list(compress(candidates, meet))


def _outside_overlap(design: Design, stretches: Sequence[_Stretch]) -> list[_Stretch]:
    return [stretch._replace(shape=stretch.shape - design.stack.overlap) for stretch in stretches]


def _describe_gap(design: Design, names: tuple[str, ...], gap: _NarrowGap) -> Problem:
    ends = np.rint(shapely.get_coordinates(gap.line))
    where = position_text(np.rint(ends.mean(axis=0)), design.dbu_um)
    message = (
        f"{name_list(names)}: a gap of {um_text(design, round(gap.line.length))} at {where} um, "
        f"where the gap ratio asks for at least {um_text(design, round(gap.needed))}."
    )
    return Problem("gap", message, names, (design.place(ends),))
