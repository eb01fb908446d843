"""A path is what the negotiation lays and rips up: the wire of one connection, as runs on layers between vias."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.outline import without_straight_points
from router.kernels.compiled import Record
from router.model.arrays import Points, Records
from router.model.design import Design
from router.model.nets import Connection
from router.model.wire import Via, Wire, length_of
from router.negotiate.hulls import NONE, STROKE


class Run(NamedTuple):
    """The centre line of a path on one routing layer, from a terminal or a via to the next."""

    layer_index: int
    line: Points


class LayerPoint(NamedTuple):
    layer_index: int
    x: float
    y: float


@dataclass(eq=False)
class Path:
    """A wire from one TERMINAL to another. Paths compare and hash by identity.

    Attributes:
        connection: What it was routed for. In a net that branches, it may join other pads than that names.
        layer_params: The connection's LAYER_PARAMETERS.
        runs: They include the terminals.
        vias: Those between the runs, and one before the first or after the last where a terminal is a via in a pad.
        area_cost: What it pays beyond its length, its bends and its vias.
        hosts: For each end that is a branch, the earlier path of its net on which it lies.
        waypoints: The points that it must pass.
        has_guided_stubs: For each end, whether the stub passes such points itself, and so must stay up to its tip.
        seed: The wire of a planar method that it stands for, if it was not searched.
        strokes: The room that it takes.
        rip_ups: How often its connection was ripped up before.
        occupancy_id: Its number in the occupancy, while it is laid.
    """

    connection: Connection
    layer_params: Records
    start: Record
    end: Record
    runs: list[Run]
    vias: list[Via]
    area_cost: float = 0
    hosts: tuple["Path | None", "Path | None"] = None, None
    waypoints: tuple[LayerPoint, ...] = ()
    has_guided_stubs: tuple[bool, bool] = False, False
    seed: Wire | None = None
    strokes: Records = field(default_factory=lambda: np.empty(0, STROKE))
    rip_ups: int = 0
    occupancy_id: int = NONE

    @cached_property
    def pads(self) -> tuple[int, int]:
        """Two pads that it joins. For an end that is a branch, that is a pad of its host."""
        start_host, end_host = self.hosts
        start = start_host.pads[1] if start_host else int(self.start.pad)
        end = end_host.pads[1] if end_host else int(self.end.pad)
        return start, end

    @cached_property
    def is_confined(self) -> bool:
        """Whether it may use only one layer of a stack, so that it cannot pass under the others."""
        return bool(self.layer_params["has_via"].any() and self.layer_params["may_run"].sum() == 1)

    @property
    def has_priority(self) -> bool:
        """Whether others should make way first: a confined path has few choices, and a seed is as short as can be."""
        return self.is_confined or self.seed is not None

    @cached_property
    def box(self) -> tuple[float, ...]:
        """The bounds of its centre line: west, south, east, north."""
        points = np.vstack([run.line for run in self.runs])
        return *points.min(axis=0), *points.max(axis=0)

    @property
    def length(self) -> float:
        """From pad edge to pad edge."""
        return float(sum(length_of(run.line) for run in self.runs) - self.start.buried - self.end.buried)

    @property
    def is_too_long(self) -> bool:
        """Whether it exceeds the length that is set for its net. Shaping can only add to a length."""
        set_length = self.connection.net.net_class.length
        return 0 < set_length < self.length

    def cost(self, layer_params: Records) -> float:
        """Its cost by these LAYER_PARAMETERS, without any congestion cost."""
        terminals = self.start, self.end
        cost = self.area_cost
        cost += sum(end.edge_price - end.buried * layer_params[end.layer_index].unit_cost for end in terminals)
        for layer_index, line in self.runs:
            params = layer_params[layer_index]
            segments = np.diff(line, axis=0) @ (1, 1j)
            eighth_turns = np.abs(np.angle(segments[1:] / segments[:-1])).sum() / (np.pi / 4)
            cost += np.abs(segments).sum() * params.unit_cost + eighth_turns * params.bend_cost
        via_costs = layer_params["via_cost"]
        return float(cost + sum(via_costs[via.first_index + 1 :][: via.steps].sum() for via in self.vias))


def split_into_runs(start: Record, end: Record, points: Points) -> list[Run]:
    """The runs of a wire between two terminals. `points` are rows (x, y, layer_index) from one tip to the other."""
    points = np.vstack([_stub_points(start), points, _stub_points(end)[::-1]])
    breaks = [0, *np.flatnonzero(np.diff(points[:, 2])) + 1, len(points)]
    runs = []
    for first, stop in pairwise(breaks):
        line = without_straight_points(points[first:stop, :2])
        # A layer that the wire only passes through belongs to the via.
        if len(line) > 1:
            runs.append(Run(int(points[first, 2]), line))
    return runs


def _stub_points(terminal: Record) -> list[tuple[float, float, int]]:
    layer_index = terminal.layer_index
    return [(terminal.end_x, terminal.end_y, layer_index), (terminal.stub_x, terminal.stub_y, layer_index)]


def via_in_pad(
    design: Design, connection: Connection, pad: int, pad_layer_index: int, layer_index: int, centre: complex
) -> Via:
    """The stack of vias that stands in a pad and leads to another routing layer.

    Where the pad's own metal covers its landing, it needs none. It then carries no more than the pad's width, which
    may be that of a narrow strap.
    """
    first, last = sorted((int(pad_layer_index), int(layer_index)))
    pad_layer = design.stack.layers[pad_layer_index]
    pad_on_layer = design.pads[pad].on(pad_layer)
    wire_widths = connection.widths_on(design.stack)

    west, south, east, north = pad_on_layer.drawn.bounds
    even_step = 2 * design.rules.snap
    pad_width = int(min(east - west, north - south)) // even_step * even_step
    narrowed_widths = list(wire_widths)
    narrowed_widths[pad_layer_index] = min(wire_widths[pad_layer_index], pad_width)
    on_metal = Via(connection, centre, first, tuple(narrowed_widths[first : last + 1]), pad_layer, is_on_metal=True)
    half = on_metal.landings(design)[pad_layer] / 2
    landing = shapely.box(centre.real - half, centre.imag - half, centre.real + half, centre.imag + half)
    if pad_on_layer.is_metal and pad_on_layer.drawn.covers(landing):
        return on_metal
    return Via(connection, centre, first, wire_widths[first : last + 1], pad_layer)
