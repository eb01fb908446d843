"""The negotiation from start to end: seeds go in, and drawn wires come out, with what stayed open and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from router.access.terminals import TERMINAL
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.outcome import Outcome
from router.model.wire import DrawnWire, Wire, remaining_design
from router.negotiate.drawing import draw_wires
from router.negotiate.hulls import NONE
from router.negotiate.maze import MazeRouter
from router.negotiate.occupancy import conflict_place
from router.negotiate.paths import Path, Run
from router.negotiate.polish import polish
from router.negotiate.rounds import Negotiator
from router.negotiate.sites import split_by_layer
from router.negotiate.strokes import seed_strokes


class UnresolvedConflict(NamedTuple):
    """A path was dropped because it still conflicted with these nets. `place` is one point where it did."""

    place: Points
    other_nets: list[Net]


@dataclass(frozen=True, eq=False)
class NegotiationResult:
    """The result of the negotiation.

    Attributes:
        layer_designs: The design's routing layers, with the `fixed_wires` in them as obstacles.
        fixed_wires: The wires that were there before the negotiation, and could not be ripped up.
        paths: They keep clear of each other.
        open_connections: Those that are not routed.
        conflicts: For each net that lost a path for a conflict, the last such conflict.
        unreachable_pads: The pads of open connections that no wire or via can leave.
    """

    design: Design
    layer_designs: Sequence[LayerDesign]
    fixed_wires: Sequence[DrawnWire]
    paths: Sequence[Path] = ()
    open_connections: Sequence[Connection] = ()
    conflicts: Mapping[Net, UnresolvedConflict] = field(default_factory=dict)
    unreachable_pads: frozenset[int] = frozenset()

    @cached_property
    def outcome(self) -> Outcome:
        """The paths as taut, drawn wires. Drawing takes time, so it is left until this is asked for."""
        wires = list(self.fixed_wires)
        if self.paths:
            wires += draw_wires(self.design, split_by_layer(self.design, self.layer_designs, self.paths))
        vias = [via for path in self.paths for via in path.vias]
        return Outcome(wires, vias, open_connections=self.open_connections)


def route_by_negotiation(design: Design, seeds: Sequence[Wire], fixed_wires: Sequence[DrawnWire]) -> NegotiationResult:
    """Route the design's connections by negotiation.

    The `seeds` are wires of the planar methods. They are the first paths, and may be ripped up. The `fixed_wires` join
    pads that are too close for two stubs, and stay.
    """
    finished_nets = {drawn.wire.connection.net for drawn in fixed_wires if not drawn.wire.connection.net.is_tree}
    connections = [connection for connection in design.connections if connection.net not in finished_nets]
    if not connections:
        return NegotiationResult(design, (), fixed_wires)
    layer_designs = [_with_wires_as_obstacles(layer_design, fixed_wires) for layer_design in design.by_layer.values()]
    maze = MazeRouter(design, layer_designs)
    negotiator = Negotiator(maze, connections, [drawn.wire for drawn in fixed_wires])
    connection_of = {connection.net: connection for connection in connections}
    for wire in seeds:
        if connection := connection_of.get(wire.connection.net):
            negotiator.lay(_seed_path(maze, connection, wire))

    negotiator.negotiate()
    unresolved = _drop_paths_in_conflict(negotiator)
    polish(negotiator)

    paths = [path for tree in negotiator.trees.values() for path in tree.paths]
    open_connections = [connection for tree in negotiator.trees.values() for connection in tree.open_connections()]
    unreachable = set[int]()
    for connection in open_connections:
        unreachable.update(
            pad for pad in connection.pads if not negotiator.connector.terminals.can_leave(connection, pad)
        )
    return NegotiationResult(
        design, layer_designs, fixed_wires, paths, open_connections, unresolved, frozenset(unreachable)
    )


def _with_wires_as_obstacles(layer_design: LayerDesign, wires: Sequence[DrawnWire]) -> LayerDesign:
    """The layer with those of the wires that lie on it in the way, and still with all of its connections."""
    on_layer = [drawn for drawn in wires if drawn.wire.layer == layer_design.layer]
    return remaining_design(layer_design, on_layer).with_connections(layer_design.connections)


def _seed_path(maze: MazeRouter, connection: Connection, wire: Wire) -> Path:
    """The path that stands for a wire. Its terminals say only which pads it ends in, and how deep."""
    layer_index = maze.design.stack.layers.index(wire.layer)
    ends = np.zeros(2, TERMINAL)
    ends["pad"] = wire.pads
    ends["layer_index"] = layer_index
    ends["pad_layer_index"] = NONE
    ends["buried"], ends["hidden"] = np.transpose(wire.ends)
    runs = [Run(layer_index, wire.points)]
    path = Path(connection, maze.layer_params(connection), ends[0], ends[1], runs, vias=[], seed=wire)
    path.strokes = seed_strokes(maze.design, path, wire)
    return path


def _drop_paths_in_conflict(negotiator: Negotiator) -> dict[Net, UnresolvedConflict]:
    """Rip up paths until none conflict, always the one that conflicts with the most others."""
    unresolved = {}
    while in_conflict := negotiator.paths_in_conflict():
        worst = max(in_conflict, key=lambda path: len(negotiator.conflicts[path]))
        place = conflict_place(worst.strokes, negotiator.conflict_records(worst)[0])
        nets = {path.connection.net for path in negotiator.conflicts[worst]}
        unresolved[worst.connection.net] = UnresolvedConflict(place, sorted(nets, key=lambda net: net.name))
        negotiator.rip_up(worst)
    return unresolved
