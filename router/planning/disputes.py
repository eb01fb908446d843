"""Say why the negotiation left connections open, and which kept wires may be to blame.

A *dispute* is the place that a net contended for with others, its rivals, before it was given up.
"""

import glob
import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import shapely

from router.errors import Problem
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Connection, Net
from router.model.wire import Piece
from router.planning.blocked_pads import buried_pads, describe_blocked_pad
from router.planning.phrases import boundary_advice

if TYPE_CHECKING:
    from router.negotiate.negotiation import NegotiationResult

# In pitches: a kept wire or the boundary this near to a pad may close its way out.
_NEAR_PITCHES = 2
_MOST_NAMED = 4
# The kinds of problem that a kept wire can cause.
_KINDS_FOR_LACK_OF_ROOM = "walled-in", "congestion", "bottleneck", "crossing", "twist"


def explain_open_connections(settlement: "NegotiationResult") -> tuple[bool, Sequence[Problem]]:
    """Return whether it is proved that no routing exists, which only a buried pad does, and the problems."""
    if buried := buried_pads(settlement.design):
        return True, buried
    open_by_net = defaultdict[Net, list[Connection]](list)
    for connection in settlement.open_connections:
        open_by_net[connection.net].append(connection)
    problems = []
    for net, connections in open_by_net.items():
        problems += _describe_open_net(settlement, net, connections)
    return False, problems


def _describe_open_net(settlement: "NegotiationResult", net: Net, connections: Sequence[Connection]) -> list[Problem]:
    design = settlement.design
    given = _limiting_rules(design, net)
    pads = {pad for connection in connections for pad in connection.pads}
    if blocked_pads := sorted(settlement.unreachable_pads.intersection(pads)):
        return [
            describe_blocked_pad(design.by_layer[design.pads[pad].layer].seen_by(net.net_class), pad, given=given)
            for pad in blocked_pads
        ]

    subject = design.net_label(connections[0])
    if net.is_tree:
        ends = (" to ".join(map(design.pad_label, connection.pads)) for connection in connections)
        subject += f" from {name_list(ends, _MOST_NAMED)}"
    finding = f"Found no routing for {subject}; one may still exist."
    pad_places = tuple(design.place(design.centres(connection.pads)) for connection in connections)
    dispute = settlement.conflicts.get(net)
    if not dispute:
        pad_shapes = shapely.GeometryCollection([design.pads[pad].shape for pad in sorted(pads)])
        message = (
            f"Clear a way between the pads of {net.name}, or relax its rules."
            f"{boundary_advice(design, pad_shapes, _reach(design))} {finding} "
            f"Even with no other new wire there, the search found no way from pad to pad{given}."
        )
        return [Problem("walled-in", message, (net.name,), pad_places)]

    rivals = name_list((rival.name for rival in dispute.other_nets if rival != net), _MOST_NAMED) or "its own wires"
    alternative = "add a layer" if design.stack.has_vias else "let nets cross with --cross-layer"
    message = (
        f"Make room at {position_text(dispute.place, design.dbu_um)} um, or {alternative}."
        f"{boundary_advice(design, shapely.Point(dispute.place), _reach(design))} {finding} "
        f"It found no way past {rivals} there{given}."
    )
    return [Problem("congestion", message, (net.name,), (design.place([dispute.place]), *pad_places))]


def _reach(design: Design) -> int:
    return _NEAR_PITCHES * design.first_layer.pitch(design.widest)


def _limiting_rules(design: Design, net: Net) -> str:
    """A clause that lists the rules of the job that may be to blame, if there are any."""
    net_class = net.net_class
    applies = {
        "the layers of its rule": bool(net_class.layers),
        "its corridor": net_class.corridor >= 0,
        "its points to pass": bool(net_class.through),
        "its own spacing": bool(net_class.spacing),
        "the width of the pair": bool(net_class.pair),
        "max_run": any(routing_layer.max_run for routing_layer in design.stack.routing_layers),
        "the overlap": design.stack.overlap is not None,
    }
    rules = [rule for rule in applies if applies[rule]]
    return f", given {name_list(rules)}" if rules else ""


def with_kept_wires_blamed(design: Design, problem: Problem, kept: Sequence[Piece]) -> Problem:
    """The problem, with the advice to redo the kept wires that may be in the way of its nets."""
    if problem.kind not in _KINDS_FOR_LACK_OF_ROOM:
        return problem
    connections = [connection for connection in design.connections if connection.name in problem.nets]
    foreign = [piece for piece in kept if piece.layer in design.by_layer and piece.net not in problem.nets]
    names = _nets_in_the_way(design, connections, foreign) if connections and foreign else []
    if not names:
        return problem
    redo = " ".join(f"--redo {shlex.quote(glob.escape(name))}" for name in names[:_MOST_NAMED])
    advice = f"Try {redo}. Kept wires may be in the way: {name_list(names, _MOST_NAMED)}."
    return replace(problem, message=f"{advice} {problem.message}")


def _nets_in_the_way(design: Design, connections: Sequence[Connection], pieces: Sequence[Piece]) -> list[str]:
    """The nets of the pieces that pass the pads of these connections, and then of those that lie between the pads."""
    tree = shapely.STRtree([shapely.Polygon(piece.outline) for piece in pieces])
    pad_shapes = [design.pads[pad].shape for connection in connections for pad in connection.pads]
    _, near_pads = tree.query(pad_shapes, "dwithin", _reach(design))
    indices = near_pads.tolist()
    lines = [
        shapely.LineString(design.centres(connection.pads)) for connection in connections if connection.end is not None
    ]
    if lines:
        indices += tree.query(shapely.multilinestrings(lines), "intersects").tolist()
    return list(dict.fromkeys(pieces[index].net for index in indices))
