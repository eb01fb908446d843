"""An engineering change: find the earlier wires that no longer meet the job, so that they are routed again."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import klayout.db as db
import numpy as np
import shapely

from router.checks import violations
from router.design.artwork import Artwork
from router.design.earlier import EarlierNet, earlier_nets
from router.design.existing import design_and_wires
from router.errors import InputError, Problem
from router.geometry.conduction import solid
from router.geometry.regions import to_shapes
from router.model.design import Design
from router.model.groups import groups_of
from router.model.job import Job
from router.model.names import listed, suggestion
from router.model.tables import RuleTable
from router.model.values import Layer

# Two corners that turn this far together close the end of a wire.
_CAP_TURN = np.radians(140)


def without_outdated(artwork: Artwork, job: Job) -> tuple[Artwork, list[str]]:
    """The artwork with only those earlier wires that may stay, and notes that name what went and what is foreign."""
    taken_out, foreign = list[str](), list[str]()
    asked = _to_redo(artwork, job)
    # A check lists only so many faults, so it is run until it finds none.
    while artwork.earlier:
        design, metal = design_and_wires(artwork, job)
        nets, faults = earlier_nets(design, artwork), violations(design, metal, design.links, is_whole=True)
        foreign = [net.name for net in nets if not net.is_of_this_job]
        by_hand = {layer: to_shapes(metal[layer] - artwork.own(layer)) for layer in job.wire_layers}
        own, redone = [net for net in nets if net.is_of_this_job], _drawn_together(design, faults, asked)
        outdated = [net for net in own if net.nets & redone or _is_outdated(design, net, faults, by_hand)]
        if not outdated:
            break
        for net in outdated:
            _require_no_other_nets(design, net)
        gone = {piece for net in outdated for piece in net.pieces}
        artwork = replace(artwork, earlier=tuple(piece for piece in artwork.earlier if piece not in gone))
        taken_out += [net.name for net in outdated]
    notes = {
        "Routed afresh, as asked": [name for name in taken_out if name in asked],
        "Taken out, since they no longer met the job": [name for name in taken_out if name not in asked],
        "Left in place and not checked, since they are in no net of this job": foreign,
    }
    return artwork, [f"{what}: {listed(sorted(set(names)), 200)}" for what, names in notes.items() if names]


def _to_redo(artwork: Artwork, job: Job) -> set[str]:
    names, found = [net.name for net in design_and_wires(artwork, job)[0].nets] if job.redo else [], set[str]()
    for pattern in job.redo:
        if not (own := RuleTable((pattern,)).among(names)):
            raise InputError(f"--redo {pattern!r} fits no net. {suggestion(pattern, names)}")
        found |= own
    return found


def _drawn_together(design: Design, faults: Sequence[Problem], asked: set[str]) -> set[str]:
    """Nets that are wrong as a whole, and their partners: pairs and matched groups are drawn whole or not at all."""
    wrong = asked.union(*(fault.nets for fault in faults if fault.kind in ("through", "length", "pair")))
    unsettled = wrong.union(*(fault.nets for fault in faults if fault.kind in ("open", "match")))
    groups = [[net.name for net in group] for group in design.matched_groups()]
    together = groups_of([*groups, *(own.pair for own in design.classes if own.pair)])
    return wrong.union(*(together.get(name, ()) for name in unsettled))


def _is_outdated(
    design: Design, net: EarlierNet, faults: Sequence[Problem], by_hand: Mapping[Layer, Sequence[shapely.Polygon]]
) -> bool:
    for fault in (fault for fault in faults if net.nets.intersection(fault.nets)):
        places = shapely.multipoints([point for place in fault.places for point in np.divide(place, design.dbu_um)])
        if fault.kind != "open":
            if net.shape.dwithin(places, 3):
                return True
        # A tree that only lacks a branch can grow one. A wire that touches its pads and still fails cannot.
        elif shapely.intersects(shapely.get_parts(places), _pads_of(design, net)).all():
            return True
    is_loose = any(_has_loose_end(level, net, by_hand[layer]) for layer, level in design.levels.items())
    return not net.nets or is_loose or _has_via_on_a_pad(design, net)


def _has_via_on_a_pad(design: Design, net: EarlierNet) -> bool:
    for above, via, below in design.stack.steps:
        cuts = to_shapes(db.Region([piece.polygon for piece in net.pieces if piece.layer == via.layer]))
        pads = [_pads_of(design.levels[level.layer], net) for level in (above, below)]
        if shapely.area(shapely.intersection(cuts, shapely.union_all(pads))).any():
            return True
    return False


def _pads_of(design: Design, net: EarlierNet) -> shapely.Geometry:
    return shapely.union_all(solid([design.pads[pad].drawn for pad in net.pads]))


def _has_loose_end(design: Design, net: EarlierNet, by_hand: Sequence[shapely.Polygon]) -> bool:
    """Whether a wire ends on no pad, via or other wire: it stops short of a pad, or runs on beyond one."""
    width = min(row.width for row in (*design.links, *design.connected))
    others = db.Region([piece.polygon for piece in net.pieces if piece.layer != design.layer])
    top = db.Region([piece.polygon for piece in net.pieces if piece.layer == design.layer]).merged(False, 0)
    ends = shapely.STRtree([*(design.pads[pad].drawn for pad in net.pads), *by_hand, *to_shapes(others)])
    for shape in to_shapes(top):
        corners = shapely.get_coordinates(shape.exterior)
        sides = np.diff(corners, axis=0) @ (1, 1j)
        turns, lengths = np.angle(sides / np.roll(sides, 1)), np.abs(sides)
        for at in np.flatnonzero((turns + np.roll(turns, -1) > _CAP_TURN) & (lengths > 0.1 * width)):
            # The outside of a U-turn turns as far, but has a slot behind it.
            depth = min(lengths[[at - 1, at, (at + 1) % len(sides)]])
            inward = corners[at : at + 2].mean(axis=0) @ (1, 1j) + 1j * sides[at] / lengths[at] * np.array(
                [2, depth - 2]
            )
            is_cap = shape.covers(shapely.LineString(np.column_stack([inward.real, inward.imag])))
            if is_cap and not len(ends.query(shapely.LineString(corners[at : at + 2]), "dwithin", 2)):
                return True
    return False


def _require_no_other_nets(design: Design, net: EarlierNet) -> None:
    """A wire of an earlier job, which this one knows nothing of, would not come back."""
    spare = net.pads - {*design.net_by_pad(), *design.terminals}
    known = {*(own.name for own in design.nets), *(name for pad in net.pads for name in design.pads[pad].names)}
    if spare and net.name not in known and not re.fullmatch(r"N\d+", net.name):
        raise InputError(
            f"the earlier wire {net.name} is in no net of this job, but joins "
            f"{listed(map(design.pad_label, net.pads))}, and so touches {listed(sorted(net.nets))}. "
            "Delete that wire, add its row, or use --replace."
        )
