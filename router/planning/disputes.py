"""Say why the negotiation left connections open, and which kept wires are to blame."""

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
from router.planning.diagnosis import buried_pads, shut_pad

if TYPE_CHECKING:
    from router.negotiate.settlement import Settlement

# In pitches: a kept wire this near to a pad may close its way out.
_NEAR = 2


def explained(settlement: "Settlement") -> tuple[bool, Sequence[Problem]]:
    if buried := buried_pads(settlement.design):
        return True, buried
    rows = defaultdict[Net, list[Connection]](list)
    for row in settlement.open_rows:
        rows[row.net].append(row)
    return False, [problem for own in rows.values() for problem in _problems(settlement, own)]


def _problems(settlement: "Settlement", rows: Sequence[Connection]) -> list[Problem]:
    """For the open rows of one net."""
    design, net = settlement.design, rows[0].net
    limits, ends = _limits(design, net), tuple(design.place(design.centres(row.pads)) for row in rows)
    if shut := sorted(settlement.shut_pads.intersection(pad for row in rows for pad in row.pads)):
        found = (shut_pad(design.by_layer[design.pads[pad].layer].seen_by(net.net_class), pad) for pad in shut)
        return [replace(own, message=own.message.removesuffix(".") + f"{limits}.") for own in found]
    between = name_list((" to ".join(map(design.pad_label, row.pads)) for row in rows), 4)
    start = f"Found no routing for {design.net_label(rows[0])}{f' from {between}' * net.branches}; one may still exist."
    if not (dispute := settlement.disputes.get(net)):
        message = f"{start} Even with no other new wire there, the search found no way from pad to pad{limits}."
        return [Problem("walled-in", message, (net.name,), ends)]
    others = name_list((other.name for other in dispute.rivals if other != net), 4) or "its own wires"
    advice = (
        "Make room there, or add a layer."
        if design.stack.has_vias
        else "Make room there, or let nets cross with --cross-layer."
    )
    message = (
        f"{start} It found no way past {others} at {position_text(dispute.place, design.dbu_um)} um{limits}. {advice}"
    )
    return [Problem("congestion", message, (net.name,), (design.place([dispute.place]), *ends))]


def _limits(design: Design, net: Net) -> str:
    """What the job asks that may be to blame."""
    limits = ["the layers of its rule"] * bool(net.net_class.layers)
    limits += ["its corridor"] * (net.net_class.corridor >= 0) + ["its points to pass"] * bool(net.net_class.through)
    limits += ["its own spacing"] * bool(net.net_class.spacing) + ["the width of the pair"] * bool(net.net_class.pair)
    limits += ["max_run"] * any(level.max_run for level in design.stack.routing_layers)
    limits += ["the overlap"] * (design.stack.overlap is not None)
    return f", given {name_list(limits)}" if limits else ""


def with_kept_wires(design: Design, problem: Problem, kept: Sequence[Piece]) -> Problem:
    """The problem, with the kept wires that pass the pads of its nets, or else that lie between those."""
    rows = [row for row in design.connections if row.name in problem.nets]
    pieces = [piece for piece in kept if piece.layer in design.by_layer and piece.net not in problem.nets]
    if not rows or not pieces or problem.kind not in ("walled-in", "congestion", "bottleneck", "crossing", "twist"):
        return problem
    wires, reach = (
        shapely.STRtree([shapely.Polygon(piece.outline) for piece in pieces]),
        _NEAR * design.first_layer.pitch(design.widest),
    )
    found = wires.query([design.pads[pad].shape for row in rows for pad in row.pads], "dwithin", reach)[1].tolist()
    lines = [shapely.LineString(design.centres(row.pads)) for row in rows if row.end is not None]
    found += wires.query(shapely.multilinestrings(lines), "intersects").tolist() if lines else []
    if not (names := list(dict.fromkeys(pieces[at].net for at in found))):
        return problem
    redo = " ".join(f"--redo {shlex.quote(glob.escape(name))}" for name in names[:4])
    return replace(
        problem, message=f"{problem.message} Kept wires may be in the way: {name_list(names, 4)}. Try {redo}."
    )
