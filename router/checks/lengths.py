"""What is measured along centre lines: set and matched lengths, the order of waypoints, and the longest runs."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import shapely

from router.checks.circuit import Conductors, conductors_by_net
from router.checks.findings import outline_place, um_text
from router.errors import Place, Problem
from router.geometry.centre_lines import CentreLine, StatedLengths, centre_lines, chain_lines, via_centres
from router.geometry.conduction import Island
from router.model.arrays import Vectors
from router.model.design import Design, LengthGoal
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.values import Layer, layer_name

# In database units: a recorded length is rounded to a whole one.
_TOLERANCE = 1


class _Strip(NamedTuple):
    """A merged piece of a net's metal. It has no centre `line` if it branches, or is no simple strip."""

    layer: Layer
    shape: shapely.Polygon
    line: CentreLine | None


class _Length(NamedTuple):
    """A measured length, which may be wrong by up to `error` either way."""

    length: float
    error: float


class NetPaths:
    """The conductors of each net that is joined to no other. Their centre lines are recovered on demand."""

    def __init__(self, design: Design, conductors: Conductors, stated: StatedLengths) -> None:
        self.design = design
        self.stated = stated
        self._layers = list(conductors)
        self.conductors = conductors_by_net(conductors, self._layers)
        self._strips = dict[Net, list[_Strip]]()

    def pads_of(self, net: Net) -> set[int]:
        """The pads that its metal touches."""
        return {pad for conductor in self.conductors.get(net, ()) for pad in conductor.pads}

    def joins_pads(self, net: Net) -> bool:
        """Whether its metal reaches two pads. Otherwise it is open, which another check reports."""
        return len(self.pads_of(net)) >= 2

    def island_of(self, net: Net) -> Island:
        shapes: dict[Layer, list[shapely.Polygon]] = {layer: [] for layer in self._layers}
        for conductor in self.conductors[net]:
            shapes[conductor.layer].append(conductor.shape)
        return Island(tuple(sorted(self.pads_of(net))), shapes)

    def strips_of(self, net: Net) -> list[_Strip]:
        if net not in self._strips:
            grid = max(conductor.grid for conductor in self.conductors[net])
            lines = centre_lines(self.design.stack, self.design.pads, self.island_of(net), self.stated, grid)
            self._strips[net] = [_Strip(layer, shape, line) for (layer, shape), line in lines]
        return self._strips[net]

    def lines_of(self, net: Net) -> list[CentreLine] | None:
        """The centre lines of all its strips, or None if one of them has none."""
        strips = self.strips_of(net)
        lines = [strip.line for strip in strips if strip.line is not None]
        return lines if len(lines) == len(strips) else None

    def place_of(self, net: Net) -> Place:
        """The outline of its longest conductor."""
        longest = max(self.conductors[net], key=lambda conductor: conductor.shape.length)
        return outline_place(self.design, longest.shape)


def _describe_unmeasurable(paths: NetPaths, net: Net, kind: str) -> Problem:
    message = f"{net.name}: its metal is no plain strip from pad to pad, so it has no one way to measure."
    return Problem(kind, message, (net.name,), (paths.place_of(net),))


def length_violations(design: Design, paths: NetPaths) -> Iterator[Problem]:
    for goal in design.length_goals():
        lengths = {name: _Length(*measured) for name, measured in goal.wired.items()}
        places = {}
        for net in filter(paths.joins_pads, goal.nets):
            lines = paths.lines_of(net)
            if lines is None:
                yield _describe_unmeasurable(paths, net, _kind_of(goal))
            else:
                lengths[net.name] = _Length(sum(line.length for line in lines), sum(line.error for line in lines))
                places[net.name] = paths.place_of(net)
        if lengths:
            yield from _beyond_tolerance(design, goal, lengths, places)


def _kind_of(goal: LengthGoal) -> str:
    return "length" if goal.length else "match"


def _beyond_tolerance(
    design: Design, goal: LengthGoal, lengths: Mapping[str, _Length], places: Mapping[str, Place]
) -> Iterator[Problem]:
    """Report the nets that miss the goal even if all errors are in their favour. Only new wires have `places`."""
    longest = max(lengths, key=lambda name: lengths[name].length - lengths[name].error)
    target = _Length(goal.length, 0.0) if goal.length else lengths[longest]
    wrong_nets = []
    for name, (length, error) in lengths.items():
        least_miss = abs(length - target.length) - error - target.error
        if least_miss > goal.tolerance + _TOLERANCE:
            wrong_nets.append(name)
    if not wrong_nets:
        return
    wrong_nets.sort(key=lambda name: lengths[name])

    shortest = lengths[wrong_nets[0]].length
    if goal.length:
        miss = f"{wrong_nets[0]}: {design.um(round(shortest)):,} um long and not {design.um(round(goal.length)):,} um"
    else:
        difference = um_text(design, round(target.length - shortest))
        miss = f"{name_list(wrong_nets)}: up to {difference} shorter than {longest}"
    message = f"{miss}, beyond the tolerance of {um_text(design, goal.tolerance)}."
    # A net that the layout had wired already cannot be lengthened. If only such are short, the longest is at fault.
    names = tuple(name for name in wrong_nets if name in places) or (longest,)
    yield Problem(_kind_of(goal), message, names, tuple(places[name] for name in names if name in places))


def waypoint_violations(design: Design, paths: NetPaths) -> Iterator[Problem]:
    """Nets that miss a point of their `through`, or pass those points in another order."""
    for net in paths.conductors:
        if net.net_class.through and paths.joins_pads(net):
            lines = paths.lines_of(net)
            if lines is None:
                yield _describe_unmeasurable(paths, net, "through")
            else:
                yield from _missed_waypoints(design, paths, net, lines)


class _Visit(NamedTuple):
    """A stretch of a path that is near a waypoint, by the distances from the path's start."""

    enters: float
    leaves: float


class _Polyline:
    """A net's centre line from its first pad on, as segments."""

    def __init__(self, corners: Vectors) -> None:
        segments = np.diff(corners)
        self._starts = corners[:-1]
        self._lengths = np.abs(segments)
        self._directions = np.exp(1j * np.angle(segments))
        self._distances_before = np.cumsum(self._lengths) - self._lengths
        self.length = self._lengths.sum()

    def visits(self, point: complex, reach: float) -> list[_Visit]:
        """Where each segment runs through the disc of radius `reach` round the point."""
        # The real part is measured along each segment, and the imaginary part across it.
        local = (point - self._starts) / self._directions
        half_chords = np.sqrt(np.maximum(reach**2 - local.imag**2, 0))
        enters = np.maximum(local.real - half_chords, 0)
        leaves = np.minimum(local.real + half_chords, self._lengths)
        is_near = (np.abs(local.imag) <= reach) & (enters <= leaves)
        return list(map(_Visit, (self._distances_before + enters)[is_near], (self._distances_before + leaves)[is_near]))


def _missed_waypoints(design: Design, paths: NetPaths, net: Net, lines: list[CentreLine]) -> Iterator[Problem]:
    """Each waypoint is taken to be passed at the first chance after the one before."""
    conductors = paths.conductors[net]
    pads = [design.pads[pad].drawn for pad in conductors[0].connections[0].pads]
    centre_line = chain_lines([line.points for line in lines], pads[0])
    polyline = _Polyline(shapely.get_coordinates(centre_line) @ (1, 1j))
    width = max(conductor.width for conductor in conductors if conductor.layer in design.by_layer)
    # For a pair, the waypoints apply to the line midway between its two wires.
    pair_offset = (net.net_class.pair_gap + width) / 2 if net.net_class.pair else 0
    reach = width + pair_offset + _TOLERANCE

    travelled = 0.0
    for waypoint in net.net_class.through:
        visits = polyline.visits(complex(*waypoint), reach)
        is_on_pad = shapely.dwithin(pads, shapely.Point(waypoint), width / 2)
        for distance, is_on_this_pad in zip((0.0, polyline.length), is_on_pad):
            if is_on_this_pad:
                visits.append(_Visit(distance, distance))
        chances = [max(visit.enters, travelled) for visit in visits if visit.leaves >= travelled]
        if chances:
            travelled = min(chances)
        else:
            verb = "comes out of order to" if visits else "misses"
            message = f"{net.name}: {verb} its point {position_text(waypoint, design.dbu_um)} um."
            yield Problem("through", message, (net.name,), (design.place([waypoint]),))


def max_run_violations(design: Design, paths: NetPaths) -> Iterator[Problem]:
    """A run is measured from a pad's edge or the middle of a via to the next of either."""
    max_runs = {}
    for routing_layer in design.stack.routing_layers:
        if routing_layer.max_run:
            max_runs[routing_layer.layer] = routing_layer.max_run
    for net, conductors in paths.conductors.items():
        if not any(conductor.layer in max_runs for conductor in conductors):
            continue
        for strip in paths.strips_of(net):
            if strip.layer not in max_runs:
                continue
            run = _least_run(design, paths, net, strip)
            if run > max_runs[strip.layer] + _TOLERANCE:
                where = position_text(strip.shape.centroid.coords[0], design.dbu_um)
                message = (
                    f"{net.name}: a run of {um_text(design, round(run))} on {layer_name(strip.layer)}, "
                    f"beyond its max_run of {um_text(design, max_runs[strip.layer])}, at {where} um."
                )
                yield Problem("run", message, (net.name,), (outline_place(design, strip.shape),))


def _least_run(design: Design, paths: NetPaths, net: Net, strip: _Strip) -> float:
    """A lower bound on the longest run in a strip.

    Metal that branches has no one centre line. Its longest run is no shorter than any wire that it was drawn from, nor
    than the distance from any of its pads and vias to the nearest other.
    """
    if strip.line is not None:
        return strip.line.length - strip.line.error
    island = paths.island_of(net)
    pads = [design.pads[pad].on(strip.layer).drawn for pad in island.pads]
    ends = np.array([*pads, *via_centres(design.stack, strip.layer, island.shapes)])
    ends = ends[shapely.intersects(strip.shape, ends)]
    bounds = [0, *paths.stated.in_piece(strip.layer, strip.shape)]
    if len(ends) > 1:
        bounds += [shapely.distance(end, np.delete(ends, number)).min() for number, end in enumerate(ends)]
    return float(max(bounds))
