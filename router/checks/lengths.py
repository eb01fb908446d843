"""What is measured along centre lines: set and matched lengths, the order of points, and the longest runs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.errors import Place, Problem
from router.geometry.centre_lines import CentreLine, StatedLengths, centre_lines, chained, via_centres
from router.geometry.conduction import Island
from router.model.design import Design, LengthGoal
from router.model.names import name_list, position_text
from router.model.nets import Connection, Net
from router.model.values import Layer, layer_name

# In database units: a stated length is rounded to one.
_HAIR = 1


class Paths:
    """The metal of each net that is shorted to no other, and its centre lines when they are asked for."""

    def __init__(self, design: Design, conductors: Mapping[Layer, Sequence[Conductor]], stated: StatedLengths) -> None:
        self.design, self.stated = design, stated
        self.pieces = defaultdict[Net, list[Conductor]](list)
        for piece in (piece for own in conductors.values() for piece in own if len(piece.nets) == 1):
            self.pieces[piece.nets[0].net].append(piece)
        self._layers = list(conductors)
        self.lines = cache(self._lines)

    def island(self, net: Net) -> Island:
        pieces = self.pieces[net]
        shapes = {layer: [piece.shape for piece in pieces if piece.layer == layer] for layer in self._layers}
        return Island(tuple(sorted({pad for piece in pieces for pad in piece.pads})), shapes)

    def _lines(self, net: Net) -> list[tuple[tuple[Layer, shapely.Polygon], CentreLine | None]]:
        grid = max(piece.grid for piece in self.pieces[net])
        return centre_lines(self.design.stack, self.design.pads, self.island(net), self.stated, grid)

    def is_whole(self, net: Net) -> bool:
        """Whether its metal reaches two pads. Otherwise it is open, which is a fault of another kind."""
        return len({pad for piece in self.pieces[net] for pad in piece.pads}) >= 2

    def place(self, net: Net) -> Place:
        return self.design.place(max(self.pieces[net], key=lambda one: one.shape.length).shape.exterior.coords)

    def unmeasurable(self, net: Net, kind: str) -> Iterator[Problem]:
        if not all(line for _, line in self.lines(net)):
            message = f"{net.name}: its metal is no plain strip from pad to pad, so it has no one way to measure."
            yield Problem(kind, message, (net.name,), (self.place(net),))


def wrong_lengths(design: Design, paths: Paths) -> Iterator[Problem]:
    for goal in design.length_goals():
        measured, places = dict(goal.wired), {}
        for net in filter(paths.is_whole, goal.nets):
            yield from paths.unmeasurable(net, "length" if goal.length else "match")
            if all(lines := [line for _, line in paths.lines(net)]):
                measured[net.name] = sum(one.length for one in lines if one), sum(one.error for one in lines if one)
                places[net.name] = paths.place(net)
        yield from _beyond_tolerance(design, goal, measured, places)


def _beyond_tolerance(
    design: Design, goal: LengthGoal, measured: Mapping[str, tuple[float, float]], places: Mapping[str, Place]
) -> Iterator[Problem]:
    """`measured` has each net's length, and by how much that may be wrong."""
    if not measured:
        return
    longest = max(measured, key=lambda name: measured[name][0] - measured[name][1])
    wanted, doubt = (goal.length, 0.0) if goal.length else measured[longest]
    misses = {name: abs(length - wanted) - error - doubt for name, (length, error) in measured.items()}
    if not (
        wrong := sorted((name for name in misses if misses[name] > goal.tolerance + _HAIR), key=measured.__getitem__)
    ):
        return
    shortest, beyond = measured[wrong[0]][0], f"beyond the tolerance of {design.um(goal.tolerance):g} um"
    if goal.length:
        message = (
            f"{wrong[0]}: {design.um(round(shortest)):,} um long and not {design.um(round(wanted)):,} um, {beyond}."
        )
    else:
        message = (
            f"{name_list(wrong)}: up to {design.um(round(wanted - shortest)):g} um shorter than {longest}, {beyond}."
        )
    # A net that has its wire already cannot be lengthened, so the longest is at fault then.
    names = tuple(name for name in wrong if name in places) or (longest,)
    yield Problem("length" if goal.length else "match", message, names, tuple(places[n] for n in names if n in places))


def missed_points(design: Design, paths: Paths) -> Iterator[Problem]:
    for net, pieces in paths.pieces.items():
        if net.net_class.through and paths.is_whole(net):
            if problems := list(paths.unmeasurable(net, "through")):
                yield from problems
            else:
                yield from _missed_points(design, paths, pieces[0].nets[0])


def _missed_points(design: Design, paths: Paths, row: Connection) -> Iterator[Problem]:
    """Each point is passed at the first chance after the one before."""
    net, pads = row.net, [design.pads[pad].drawn for pad in row.pads]
    corners = shapely.get_coordinates(chained([line.points for _, line in paths.lines(net) if line], pads[0])) @ (1, 1j)
    tails, lengths = corners[:-1], np.abs(np.diff(corners))
    ways, starts = np.exp(1j * np.angle(np.diff(corners))), np.cumsum(lengths) - lengths
    width = max(piece.width for piece in paths.pieces[net] if piece.layer in design.by_layer)
    # A pair passes with its middle.
    off_middle = (net.net_class.pair_gap + width) / 2 if net.net_class.pair else 0
    reach, gone = width + off_middle + _HAIR, 0.0
    for point in net.net_class.through:
        local = (complex(*point) - tails) / ways
        half_chord = np.sqrt(np.maximum(reach**2 - local.imag**2, 0))
        enters, leaves = np.maximum(local.real - half_chord, 0), np.minimum(local.real + half_chord, lengths)
        is_near = (np.abs(local.imag) <= reach) & (enters <= leaves)
        stretches = list(zip((starts + enters)[is_near], (starts + leaves)[is_near]))
        at_pads = shapely.dwithin(pads, shapely.Point(point), width / 2)
        stretches += [(place, place) for place, is_at in zip((0.0, lengths.sum()), at_pads) if is_at]
        if chances := [max(first, gone) for first, last in stretches if last >= gone]:
            gone = min(chances)
        else:
            verb = "comes out of order to" if stretches else "misses"
            message = f"{net.name}: {verb} its point {position_text(point, design.dbu_um)} um."
            yield Problem("through", message, (net.name,), (design.place([point]),))


def long_runs(design: Design, paths: Paths) -> Iterator[Problem]:
    """From a pad's edge or the middle of a via to the next."""
    limits = {level.layer: level.max_run for level in design.stack.routing_layers if level.max_run}
    for net, pieces in paths.pieces.items():
        if not any(piece.layer in limits for piece in pieces):
            continue
        for (layer, shape), line in (one for one in paths.lines(net) if one[0][0] in limits):
            run = line.length - line.error if line else _least_run(design, paths, net, layer, shape)
            if run > limits[layer] + _HAIR:
                message = (
                    f"{net.name}: a run of {design.um(round(run)):g} um on {layer_name(layer)}, beyond its max_run of "
                    f"{design.um(limits[layer]):g} um, at {position_text(shape.centroid.coords[0], design.dbu_um)} um."
                )
                yield Problem("run", message, (net.name,), (design.place(shape.exterior.coords),))


def _least_run(design: Design, paths: Paths, net: Net, layer: Layer, shape: shapely.Polygon) -> float:
    """Metal that branches has no one line. Its longest run is no shorter than any of its wires, or any end's way on."""
    island = paths.island(net)
    pads = [design.pads[pad].on(layer).drawn for pad in island.pads]
    ends = np.array([*pads, *via_centres(design.stack, layer, island.shapes)])
    ends = ends[shapely.intersects(shape, ends)]
    to_nearest = [shapely.distance(end, np.delete(ends, at)).min() for at, end in enumerate(ends) if len(ends) > 1]
    return float(max([0, *to_nearest, *paths.stated.in_piece(layer, shape)]))
