"""Seeding: on each layer, the two-pad nets that can lie in one plane go to the planar methods.

A *seed* is a wire that they made. A net's *home layer* is the routing layer on which it is seeded.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.checks.inspection import faults_of
from router.design.topology.ring_jobs import connections_in_ring_order, has_two_faces
from router.errors import Problem
from router.geometry.regions import to_region, to_shapes
from router.model.blocks import Blocks
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net
from router.model.outcome import Failure, Outcome
from router.model.stack import NetClass, strictest
from router.model.values import Layer
from router.model.wire import Wire
from router.planning.diagnosis import refused_by_check
from router.planning.salvage import drop_faulty_nets, salvaged_wires
from router.planning.two_pad_nets import route_two_pad_nets

# A net whose straight line meets more foreign pads than this lies deep in an array, where vias serve it better.
_MOST_PADS_IN_THE_WAY = 2
# In database units: a distance test takes this much off the spacing, so that shapes exactly that far apart pass.
_DISTANCE_TOLERANCE = 0.5


class Seeds(NamedTuple):
    """What came of seeding. It `covers_job` if every connection went to the planar methods, with success or not."""

    outcome: Outcome
    covers_job: bool


def route_seeds(design: Design) -> Seeds:
    """Choose the connections that are worth seeding, and route them."""
    connections = _connections_to_seed(design)
    outcome = route_planar(design, connections) if connections else Outcome()
    return Seeds(outcome, covers_job=len(connections) == len(design.connections))


def planar_connections(design: Design) -> list[Connection]:
    """The connections that need no via, no branch and no point to pass."""
    return [
        connection
        for connection in design.connections
        if not (connection.net.is_tree or connection.net.net_class.through) and _home_layer(design, connection)
    ]


def has_uniform_clearances(design: Design) -> bool:
    return len({net_class.clearances for net_class in design.net_classes}) == 1


def is_purely_planar(design: Design) -> bool:
    """Whether the planar methods see all the room that the nets have. Only then do their proofs hold for the job."""
    layers_interact = len(design.by_layer) > 1 and (design.stack.has_vias or design.stack.overlap is not None)
    if layers_interact or design.free_pads or not has_uniform_clearances(design):
        return False
    return all(len(_common_layers(design, connection.net.pads)) == 1 for connection in design.connections)


def completes_job(design: Design, seeds: Outcome) -> bool:
    """Whether every connection has a seed that keeps the rules of its net."""
    if len(seeds.drawn) != len(design.connections):
        return False
    return all(keeps_net_rules(design, drawn.wire) for drawn in seeds.drawn)


def keeps_net_rules(design: Design, wire: Wire) -> bool:
    """Whether a seed suits its set length, its corridor and the costly areas, which the planar methods ignore."""
    net_class = wire.connection.net.net_class
    if 0 < net_class.length < wire.length:
        return False
    has_corridor = net_class.corridor >= 0
    if not has_corridor and not design.costly:
        return True
    metal = shapely.LineString(wire.exposed_line).buffer(wire.width / 2, cap_style="flat", join_style="mitre")
    if has_corridor and not design.corridors[net_class.corridor].shape.contains(metal.buffer(design.touch_margin)):
        return False
    return not any(costly.shape.intersects(metal) for costly in design.costly)


def _connections_to_seed(design: Design) -> list[Connection]:
    """All planar connections; or, where vias let nets cross, only those that seem not to need a crossing."""
    connections = planar_connections(design)
    if not connections or not design.stack.has_vias or design.pairing != "nets":
        return connections
    planar_design = design.with_connections(connections)
    if planar_design.is_ring_job and has_two_faces(planar_design):
        uncrossed = connections_in_ring_order(planar_design)
    else:
        uncrossed = _with_clear_straight_lines(design, connections)
    # If most nets must cross, a few seeds would only be in their way.
    return uncrossed if 2 * len(uncrossed) > len(design.connections) else []


def _with_clear_straight_lines(design: Design, connections: Sequence[Connection]) -> list[Connection]:
    """A large set of connections whose straight lines meet few pads, and do not cross each other."""
    count = len(connections)
    ends = design.centres(pad for connection in connections for pad in connection.pads)
    lines = shapely.linestrings(ends.reshape(-1, 2, 2))
    line_at_pad, _ = shapely.STRtree([pad.shape for pad in design.pads]).query(lines, "intersects")
    is_clear = np.bincount(line_at_pad, minlength=count) - 2 <= _MOST_PADS_IN_THE_WAY
    clear_lines = np.where(is_clear, lines, None)
    crossing, crossed = shapely.STRtree(clear_lines).query(clear_lines, "crosses")

    # Drop the line with most crossings until none is left. A net that is held to one layer is the last to go.
    is_held = np.array([len(connection.net.net_class.layers) == 1 for connection in connections])
    weights = np.where(is_held, 1 / count, 1)
    while len(crossing):
        worst = (np.bincount(crossing, minlength=count) * weights).argmax()
        is_clear[worst] = False
        remains = (crossing != worst) & (crossed != worst)
        crossing, crossed = crossing[remains], crossed[remains]
    return [connection for connection, is_kept in zip(connections, is_clear) if is_kept]


def _common_layers(design: Design, pads: Sequence[int]) -> set[Layer]:
    return set.intersection(*(set(design.pads[pad].layers) for pad in pads))


def _home_layer(design: Design, connection: Connection) -> Layer | None:
    """The cheapest layer that both pads contact, and on which the net may run any length."""
    contacted = _common_layers(design, connection.pads)
    for routing_layer in sorted(design.stack.routing_layers, key=lambda routing_layer: routing_layer.effective_cost):
        layer = routing_layer.layer
        if layer in contacted and connection.net.net_class.may_run_on(layer) and not routing_layer.max_run:
            return layer
    return None


def route_planar(design: Design, connections: Sequence[Connection]) -> Outcome:
    """Route these planar connections, each on its home layer. All nets get the largest of their spacings."""
    is_whole_job = len(connections) == len(design.connections)
    design = design.with_connections(connections)
    if len(design.by_layer) == 1 and not design.has_own_clearances:
        return route_two_pad_nets(design.first_layer, advises=is_whole_job)

    home_of = dict[Net, Layer]()
    for connection in connections:
        if home := _home_layer(design, connection):
            home_of[connection.net] = home
    layer_designs = _layer_designs(design, home_of)
    if not layer_designs:
        return Outcome()
    clearances = strictest(design.net_classes)
    outcomes = [
        route_two_pad_nets(layer_design.seen_by(clearances), advises=is_whole_job) for layer_design in layer_designs
    ]
    return _combine_layers(design, outcomes, _home_by_pad(connections, home_of))


def _home_by_pad(connections: Sequence[Connection], home_of: Mapping[Net, Layer]) -> dict[int, Layer]:
    return {pad: home_of[connection.net] for connection in connections for pad in connection.pads}


def _combine_layers(design: Design, outcomes: Sequence[Outcome], home_by_pad: Mapping[int, Layer]) -> Outcome:
    """Make one checked outcome of those of the single layers."""
    failures = [outcome.failure for outcome in outcomes if outcome.failure]

    def salvage() -> Outcome:
        merged = _merge_wires(design, [salvaged_wires(outcome) for outcome in outcomes], home_by_pad)
        return drop_faulty_nets(merged, lambda rest: faults_of(design, rest.drawn))

    def explain() -> tuple[bool, Sequence[Problem]]:
        is_proved = False
        problems = list[Problem]()
        for failure in failures:
            is_layer_proved, layer_problems = failure.explain()
            is_proved |= is_layer_proved
            problems += layer_problems
        if is_purely_planar(design):
            return is_proved, problems
        return False, [problem.unproved() for problem in problems]

    def lacks_room() -> bool:
        return any(failure.lacks_room() for failure in failures)

    if failures:
        return Outcome(failure=Failure(explain, salvage, lacks_room=lacks_room))
    merged = _merge_wires(design, outcomes, home_by_pad)
    if faults := faults_of(design, merged.drawn):
        return refused_by_check(merged, faults, salvage)
    return merged


def _merge_wires(design: Design, outcomes: Sequence[Outcome], home_by_pad: Mapping[int, Layer]) -> Outcome:
    """All wires, each on its home layer. The sum is certified if each part is, and no net got too much spacing."""
    wires = []
    for outcome in outcomes:
        for drawn in outcome.drawn:
            home = home_by_pad[drawn.wire.connection.start]
            wires.append(replace(drawn, wire=replace(drawn.wire, layer=home)))
    grid_lengths = [outcome.certified_length for outcome in outcomes if outcome.certified_length is not None]
    is_certified = has_uniform_clearances(design) and len(grid_lengths) == len(outcomes)
    return Outcome(wires, certified_length=sum(grid_lengths) if is_certified else None)


def _layer_designs(design: Design, home_of: Mapping[Net, Layer]) -> list[LayerDesign]:
    """The planar jobs: one for each home layer, or one for all if wires on different layers must keep apart."""
    connections = [
        replace(connection, width=connection.width_on(design.stack.routing_layer(home_of[connection.net])))
        for connection in design.connections
    ]
    if design.stack.overlap is not None and len(set(home_of.values())) > 1:
        flattened = _flatten_layers(design, connections, home_of)
        return [flattened] if flattened else []
    layer_designs = []
    for layer, layer_design in design.by_layer.items():
        if on_layer := [connection for connection in connections if home_of[connection.net] == layer]:
            layer_designs.append(layer_design.with_connections(on_layer))
    return layer_designs


def _flatten_layers(
    design: Design, connections: Sequence[Connection], home_of: Mapping[Net, Layer]
) -> LayerDesign | None:
    """Put all pads and blocks on the first layer, at the largest spacing.

    Returns None if pads of different layers are closer than that, so that they cannot share a plane.
    """
    layer = design.first_layer.layer
    spacing = max(
        design.stack.spacing, *(routing_layer.min_sizes.spacing for routing_layer in design.stack.routing_layers)
    )
    home_by_pad = _home_by_pad(connections, home_of)
    pads = [replace(pad.on(home_by_pad.get(number, pad.layer)), layer=layer) for number, pad in enumerate(design.pads)]
    shapes = [pad.shape for pad in pads]
    close_pairs = shapely.STRtree(shapes).query(shapes, "dwithin", spacing - _DISTANCE_TOLERANCE).T
    if any(design.pads[pad].layer != design.pads[other_pad].layer for pad, other_pad in close_pairs):
        return None

    keep_outs = tuple(replace(blocks, layer=None) for blocks in design.keep_outs)
    derived_blocks = [replace(blocks, layer=layer) for blocks in design.derived_blocks if not blocks.is_across]
    # A pad may be larger on another layer than on the one taken here, as where a kept wire has joined it.
    on_any_layer = to_region(contact.shape for pad in design.pads for contact in (pad, *pad.on_other_layers))
    if overhangs := to_shapes(on_any_layer - to_region(shapes)):
        derived_blocks.append(Blocks(tuple(overhangs), "metal on another layer", spacing, layer))
    flattened = replace(
        design.on(layer),
        pads=tuple(pads),
        connections=tuple(connections),
        keep_outs=keep_outs,
        derived_blocks=tuple(derived_blocks),
    )
    return flattened.with_sizes(NetClass(min(connection.width for connection in connections), spacing))
