"""The terminals that the maze router can use for a connection: on a pad, or on an earlier path of its net."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import cache

import numpy as np

from router.access.terminals import (
    STEPS,
    TERMINAL,
    branches_from,
    extend_tips,
    least_turn,
    point_terminals,
    stubs_of,
    via_places_in,
)
from router.geometry.plane import ROOT_2
from router.geometry.space import Space
from router.kernels.compiled import end_to_end, kernel
from router.model.arrays import Floats, Ints, Mask, Records, Vectors
from router.model.nets import Connection
from router.model.stack import NetClass
from router.model.values import Point
from router.negotiate.hulls import EPSILON, NONE, STEP_X, STEP_Y, STROKE, Sweep, grow, overlaps
from router.negotiate.maze import MazeRouter
from router.negotiate.paths import Path, via_in_pad

# In pitches: how far a stub may be extended to get clear of the hulls round its own pad, and in what strides.
_LONGEST_EXTENSION = 4
_EXTENSION_STRIDE = 1 / 32
# Branches are offered on so many segments, those nearest to the other end. More would make a search take longer.
_MOST_HOST_SEGMENTS = 6
# The cost of each unit by which a via stands off the middle of its pad. It is more than the wire that this can save.
_OFF_CENTRE_VIA_COST = 3
_AXIS_HEADINGS = 0, 2, 4, 6


class TerminalFinder:
    """Makes TERMINAL records. Those on pads depend only on fixed obstacles, and are cached."""

    def __init__(self, maze: MazeRouter) -> None:
        self.maze = maze
        self._design = maze.design
        self._on_pads = dict[Hashable, Records]()
        self._space_of = cache(Space)
        self._pad_hulls = cache(self._group_hulls_by_pad)

    def on_pad(self, connection: Connection, pad: int, in_line_with: tuple[Point, ...] = ()) -> Records:
        """The pad's stubs and vias, on all layers that it contacts. The caller must not change the array.

        The stubs include those that are most nearly `in_line_with` these points.
        """
        stack = self._design.stack
        net_class = connection.net.net_class
        key = pad, connection.widths_on(stack), net_class.room_class, net_class.layers, in_line_with
        if key not in self._on_pads:
            parts = []
            for layer in self._design.pads[pad].layers:
                layer_index = stack.layers.index(layer)
                parts.append(self._stubs(connection, pad, layer_index, in_line_with))
                parts += self._vias_in_pad(connection, pad, layer_index)
            self._on_pads[key] = end_to_end(parts, TERMINAL)
        return self._on_pads[key]

    def can_leave(self, connection: Connection, pad: int) -> bool:
        return len(self.on_pad(connection, pad)) > 0

    def _stubs(self, connection: Connection, pad: int, layer_index: int, in_line_with: Sequence[Point]) -> Records:
        room_class = connection.net.net_class.room_class
        view = self.maze.views(room_class)[layer_index]
        params = self.maze.layer_params(connection)[layer_index]
        width = connection.widths_on(self._design.stack)[layer_index]
        track_pitch = self.maze.track_pitches(connection)[layer_index]
        after_bend = max(params.pitch, params.via_to_turn)
        stubs = stubs_of(view, self._space_of(view), pad, width, layer_index, track_pitch, after_bend, in_line_with)

        # The hulls round a pad take a little more room than it does, and the search must start outside them.
        snap = self._design.rules.snap
        most_steps = _LONGEST_EXTENSION * params.pitch
        steps = np.zeros(len(stubs))
        hulls = self._pad_hulls(room_class).get((layer_index, pad))
        if hulls is not None:
            stride = float(math.ceil(params.pitch * _EXTENSION_STRIDE / snap) * snap)
            _find_clear_tips(stubs, hulls.copy(), params.half_width, params.diagonal_reach, stride, most_steps, steps)
        extend_tips(stubs, steps)
        stubs = stubs[steps < most_steps]
        stubs["cost"] += stubs["run"] * params.unit_cost

        # A landing reaches farther than the wire does, and on a diagonal it reaches the pad by its corner.
        half_landing = params.via_to_turn - params.spacing - params.half_width
        wire_reach = np.where(stubs["heading"] % 2, params.diagonal_reach / 2, params.half_width)
        stubs["steps_to_via"] = np.ceil(np.maximum(half_landing - wire_reach, 0) / snap) * snap
        return stubs

    def _group_hulls_by_pad(self, room_class: NetClass) -> dict[tuple[int, int], Records]:
        """The hulls of the pads, by layer index and pad."""
        hulls = self.maze.obstacles(room_class)
        hulls = hulls[hulls["pad"] != NONE]
        hulls = hulls[np.lexsort([hulls["pad"], hulls["layer_index"]])]
        starts_group = (np.diff(hulls["pad"]) != 0) | (np.diff(hulls["layer_index"]) != 0)
        groups = np.split(hulls, np.flatnonzero(starts_group) + 1)
        return {(int(group[0].layer_index), int(group[0].pad)): group for group in groups if len(group)}

    def _vias_in_pad(self, connection: Connection, pad: int, pad_layer_index: int) -> Iterator[Records]:
        """Vias that stand in the pad, to each layer that it does not contact itself. A coupled pair gets none."""
        design = self._design
        if connection.net in design.coupled_pairs:
            return
        layer_params = self.maze.layer_params(connection)
        view = self.maze.views(connection.net.net_class.room_class)[pad_layer_index]
        centre = complex(*view.pads[pad].centre)
        headings = np.arange(0, 8, 2 if layer_params[0].is_square_at_vias else least_turn(design.rules))
        for direction in -1, 1:
            reached = list(self._layers_from_pad(pad, pad_layer_index, direction))
            if not reached:
                continue
            first_via = via_in_pad(design, connection, pad, pad_layer_index, reached[0], centre)
            landing_side = first_via.landings(design)[view.layer]
            places = via_places_in(view, pad, landing_side)
            for layer_index in reached:
                if not layer_params[layer_index].may_run:
                    continue
                tips = np.repeat(places, len(headings), axis=0)
                vias = point_terminals(tips, layer_index, np.tile(headings, len(places)))
                vias["pad"] = pad
                vias["pad_layer_index"] = pad_layer_index
                vias["landing_side"] = landing_side
                vias["cost"] = _OFF_CENTRE_VIA_COST * np.abs(vias["x"] + 1j * vias["y"] - centre)
                yield vias

    def _layers_from_pad(self, pad: int, pad_layer_index: int, direction: int) -> Iterator[int]:
        """The layers that a stack of vias in the pad can reach in one direction, before the pad's next layer."""
        routing_layers = self._design.stack.routing_layers
        layer_index = pad_layer_index + direction
        while 0 <= layer_index < len(routing_layers):
            via = routing_layers[max(layer_index, layer_index - direction)].via
            is_on_pad = layer_index - direction == pad_layer_index
            if not via or (is_on_pad and not via.in_pad):
                return
            if routing_layers[layer_index].layer in self._design.pads[pad].layers:
                return
            yield layer_index
            layer_index += direction

    def on_runs(self, connection: Connection, hosts: Sequence[Path], toward: complex) -> Records:
        """Branches from the straight segments of laid paths: from those few that come nearest to a point."""
        if not hosts:
            return np.empty(0, TERMINAL)
        strokes, owners = _wire_strokes(hosts)
        params = self.maze.layer_params(connection)[strokes["layer_index"]]
        tails, heads = strokes["x0"] + 1j * strokes["y0"], strokes["x1"] + 1j * strokes["y1"]
        is_diagonal = (heads - tails).real * (heads - tails).imag != 0

        # A junction keeps off the corners and vias at the ends of its segment, and twice as far if those will move.
        margins = np.maximum(params["pitch"], params["via_to_turn"] + strokes["half_width"] - params["half_width"])
        if self._design.rules.awaits_shaping:
            margins *= 2
        may_branch = self._may_branch(strokes, params, is_diagonal) & (np.abs(heads - tails) >= 2 * margins)
        chosen = np.flatnonzero(may_branch)
        chosen = chosen[_nearest_segments(tails[chosen], heads[chosen], toward)]
        track_pitches = self.maze.track_pitches(connection)[strokes["layer_index"][chosen]]
        branches, segments = branches_from(tails[chosen], heads[chosen], toward, margins[chosen], track_pitches)
        stroke_of = chosen[segments]

        # The tip of a branch lies where its wire is a spacing away from the host.
        steps_on_diagonal = params["diagonal_reach"] + params["spacing"] / ROOT_2
        steps_on_axis = strokes["half_width"] + params["half_width"] + params["spacing"]
        steps = np.where(is_diagonal, steps_on_diagonal, steps_on_axis)[stroke_of]
        snap = self._design.rules.snap
        extend_tips(branches, np.ceil(steps / snap) * snap)
        branches["layer_index"] = strokes["layer_index"][stroke_of]
        branches["host"] = owners[stroke_of]
        branches["cost"] = (branches["run"] - strokes["half_width"][stroke_of]) * params["unit_cost"][stroke_of]
        return branches

    def _may_branch(self, strokes: Records, params: Records, is_diagonal: Mask) -> Mask:
        """Which strokes a wire with these parameters, one record for each stroke, may branch from."""
        rules = self._design.rules
        is_on_usable_layer = (params["may_run"] > 0) & (params["max_run"] == math.inf)
        # Diagonal sides of unlike widths may cross off the grid, and shaping may change their widths.
        if rules.angles == "45" and not rules.awaits_shaping:
            return is_on_usable_layer & (~is_diagonal | (strokes["diagonal_reach"] == params["diagonal_reach"]))
        return is_on_usable_layer & ~is_diagonal

    def on_vias(self, connection: Connection, hosts: Sequence[Path]) -> Records:
        """Branches from the landings of laid paths: along an axis, and at a right angle or more to the host's wire."""
        layer_params = self.maze.layer_params(connection)
        places = [place for host in hosts for place in self._branches_from_landings(host, layer_params)]
        x, y, layer_indices, headings, steps, owners = np.reshape(places, (-1, 6)).T
        branches = point_terminals(np.column_stack([x, y]), layer_indices, headings)
        extend_tips(branches, steps)
        branches["host"] = owners
        branches["cost"] = branches["run"] * layer_params["unit_cost"][branches["layer_index"]]
        return branches

    def _branches_from_landings(self, host: Path, layer_params: Records) -> Iterator[tuple[float, ...]]:
        """For each branch: x and y of the via, the layer index, the heading, the steps to the tip, and the owner."""
        snap = self._design.rules.snap
        for via in host.vias:
            if via.pad_layer is not None:
                continue
            host_directions = _directions_from(host, via.centre)
            for layer_index in range(via.first_index, via.first_index + len(via.widths)):
                params, host_params = layer_params[layer_index], host.layer_params[layer_index]
                if not params.may_run or params.max_run < math.inf:
                    continue
                steps = math.ceil((host_params.via_to_turn + params.half_width - host_params.half_width) / snap) * snap
                for heading in _AXIS_HEADINGS:
                    if (host_directions.get(layer_index, 0) / STEPS[heading]).real <= 0:
                        yield via.centre.real, via.centre.imag, layer_index, heading, steps, host.occupancy_id


def _wire_strokes(paths: Sequence[Path]) -> tuple[Records, Ints]:
    """The strokes of these paths that are plain wire, not terminals, vias or reservations; and the owner of each."""
    strokes = end_to_end((path.strokes for path in paths), STROKE)
    owners = np.repeat([path.occupancy_id for path in paths], [len(path.strokes) for path in paths])
    is_terminal = (strokes["pad"] != NONE) | (strokes["host"] != NONE)
    is_wire = ~is_terminal & (strokes["heading"] != NONE) & ~np.isnan(strokes["distance"])
    return strokes[is_wire], owners[is_wire]


def _nearest_segments(tails: Vectors, heads: Vectors, point: complex) -> Ints:
    shares = np.clip(((point - tails) / (heads - tails)).real, 0, 1)
    return np.argsort(np.abs(tails + shares * (heads - tails) - point), kind="stable")[:_MOST_HOST_SEGMENTS]


def _directions_from(path: Path, point: complex) -> dict[int, complex]:
    """By layer index, the direction in which a run of the path leaves this point, if one starts or ends there."""
    directions = {}
    for layer_index, line in path.runs:
        for end, neighbour in line[:2] @ (1, 1j), line[:-3:-1] @ (1, 1j):
            if end == point:
                directions[layer_index] = neighbour - end
    return directions


@kernel
def _find_clear_tips(
    stubs: Records,
    hulls: Records,
    half_width: float,
    diagonal_reach: float,
    stride: float,
    most_steps: float,
    steps: Floats,
) -> None:
    """For each stub, find by how many steps its tip must be extended until a wire there keeps off all these hulls.

    `steps` must be zero, and gets a multiple of the `stride` for each stub. That is `most_steps` or more if there is
    no such place. The `hulls` are grown by their spacing in place. Each stride costs a pass over them.
    """
    for number in range(len(hulls)):
        grow(hulls[number], hulls[number].spacing - EPSILON)
    for number in range(len(stubs)):
        stub = stubs[number]
        hulls_passed = 0
        while hulls_passed < len(hulls) and steps[number] < most_steps:
            x, y = stub.x + steps[number] * STEP_X[stub.heading], stub.y + steps[number] * STEP_Y[stub.heading]
            if overlaps(hulls[hulls_passed], Sweep(x, y, x, y, half_width, diagonal_reach)):
                steps[number] += stride
                hulls_passed = 0
            else:
                hulls_passed += 1
