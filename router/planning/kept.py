"""An engineering change: find the earlier wires that no longer meet the job, so that they are routed again."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import klayout.db as db
import numpy as np
import shapely

from router.checks import Inspection
from router.checks.cladding import cladding_violations
from router.design.artwork import Artwork
from router.design.build import build_design
from router.design.earlier import EarlierNet
from router.design.existing import Routed, read_routed
from router.errors import InputError, Problem
from router.geometry.conduction import solid, thickness
from router.geometry.regions import to_polygon
from router.model.design import Design
from router.model.groups import groups_of
from router.model.job import Job
from router.model.names import name_list, suggestion
from router.model.nets import Net
from router.model.tables import RuleTable
from router.model.values import Layer
from router.model.wire import Piece, record_for
from router.planning.loose_ends import has_loose_end
from router.progress import advance

# Of the outer width. A round pad is met a little behind its widest chord.
_WIDE_ENOUGH = 0.9
# In grid steps, to either side.
_ROUNDING = 2


def design_with_kept_wires(artwork: Artwork, job: Job) -> tuple[Design, Artwork, list[str]]:
    """Also returns the artwork with only the earlier wires that stay, and notes on what went and what is foreign."""
    taken_out, asked, design = list[str](), set[str](), None
    # A check lists only so many faults, so it is run until it finds none.
    while artwork.earlier:
        routed = read_routed(artwork, job)
        artwork, asked, faults = routed.artwork, _to_redo(routed.design, job), _faults_in(routed)
        if not (outdated := _outdated(routed, faults, asked)):
            design = None if faults or asked else _as_connected(routed)
            break
        gone = {piece for net in outdated for piece in net.pieces}
        rest = tuple(piece for piece in artwork.earlier if piece not in gone)
        artwork = replace(artwork, earlier=rest, has_lost_wires=True)
        taken_out += [net.name for net in outdated]
    if design is None:
        design = build_design(replace(artwork, keeps_earlier=True), job)
        asked = _to_redo(design, job)
    unrecorded = [piece.net for piece in artwork.earlier if design.rules.spread]
    recorded = {piece.net for piece in artwork.earlier if unrecorded and piece.record}
    notes = {
        "Routed afresh, as asked": [name for name in taken_out if name in asked],
        "Taken out, since they no longer met the job": [name for name in taken_out if name not in asked],
        "Left in place and not checked, since they are in no net of this job": [p.net for p in artwork.foreign],
        "Kept, though they do not record their spread; --redo applies it": [n for n in unrecorded if n not in recorded],
    }
    return design, artwork, [f"{what}: {name_list(sorted(set(names)), 200)}" for what, names in notes.items() if names]


def has_its_cladding(design: Design, artwork: Artwork, wanted: Sequence[Piece]) -> bool:
    """Whether the kept wires' cladding is what would be drawn now; or that but for rounding, and passes the check."""
    old = [piece.stored.piece for piece in artwork.cladding] if wanted else []
    regions = [defaultdict[tuple[str, Layer], db.Region](db.Region) for _ in range(2)]
    for pieces, by_net in zip((wanted, old), regions):
        for net, layer, outline in pieces:
            by_net[net, layer].insert(to_polygon(outline))
    changes = [region ^ regions[1][key] for key, region in regions[0].items()]
    if all(change.is_empty() for change in changes):
        return True
    if not all(change.sized(-_ROUNDING * design.rules.snap).is_empty() for change in changes):
        return False
    metal, there = [piece.stored.piece for piece in artwork.earlier], {on: artwork.all_on(on) for _, on in regions[0]}
    return not any(cladding_violations(design, metal, old, there))


def _faults_in(routed: Routed) -> list[Problem]:
    advance("checking the earlier wires")
    design = routed.design
    is_measured = (
        design.length_goals() or design.is_guided or any(level.max_run for level in design.stack.routing_layers)
    )
    inspection = Inspection(design, routed.metal, [piece.stored for piece in routed.artwork.earlier if is_measured])
    faults = inspection.violations(design.connections, is_whole=True)
    if any(own.cladding for own in design.net_classes):
        faults += cladding_violations(design, inspection.pieces(), (), None)
    return faults


def _as_connected(routed: Routed) -> Design | None:
    """The design of a job that the router's wires meet in full, which spares reading the layout again."""
    design = routed.design
    if any(routed.by_hand.values()) or design.free_pads:
        return None
    rows = list(design.connections)
    if design.pairing != "nets":
        pads_with = {pad: net.pads for net in routed.nets for pad in net.pads}
        ends = [min(pads_with[row.start] - {row.start}) for row in rows]
        rows = [replace(row, end=end, net=replace(row.net, pads=(row.start, end))) for row, end in zip(rows, ends)]
    # Their lengths have just been checked.
    unruled = [replace(row, net=replace(row.net, net_class=replace(row.net.net_class, length=0))) for row in rows]
    notes = tuple(note for note in design.notes if not note.startswith("Not checked"))
    return replace(design, connections=(), existing_connections=(*unruled, *design.existing_connections), notes=notes)


def _to_redo(design: Design, job: Job) -> set[str]:
    names, found = [net.name for net in design.nets], set[str]()
    for pattern in job.redo:
        if not (own := RuleTable((pattern,)).among(names)):
            raise InputError(f"--redo {pattern!r} fits no net. {suggestion(pattern, names)}")
        found |= own
    return found


def _outdated(routed: Routed, faults: Sequence[Problem], asked: set[str]) -> list[EarlierNet]:
    design, net_at = routed.design, routed.design.net_by_pad()
    touched = {own: {net_at[pad] for pad in own.pads if pad in net_at} for own in routed.nets if own.is_of_this_job}
    redone, outdated = _drawn_together(design, faults, {*asked, *_of_another_form(design, touched)}), []
    for earlier, nets in touched.items():
        names = {net.name for net in nets}
        own_faults = [fault for fault in faults if names.intersection(fault.nets)]
        if not names or names & redone or _is_faulty(routed, earlier, own_faults):
            _require_no_other_nets(design, earlier, names)
            outdated.append(earlier)
    return outdated


def _of_another_form(design: Design, touched: dict[EarlierNet, set[Net]]) -> Iterator[str]:
    """The nets whose wires were drawn for another outer width than the job's, or for less spread."""
    unrecorded, is_reached = list[str](), False
    for earlier, nets in touched.items():
        for net in nets:
            asked = record_for(design, net.net_class)
            if not (asked.outer_width or asked.spread):
                continue
            forms = [piece.record for piece in earlier.pieces if piece.record]
            if any(asked.outer_width not in (0, form.outer_width) or asked.spread > form.spread for form in forms):
                yield net.name
            elif asked.outer_width and not forms:
                unrecorded.append(net.name)
                is_reached = is_reached or _reaches(design, earlier, asked.outer_width)
    # Earlier versions record no form. A lead may have lacked room, but if none has this width, none was meant to.
    yield from () if is_reached else unrecorded


def _reaches(design: Design, earlier: EarlierNet, outer_width: int) -> bool:
    """Whether the lead is as wide as its outer pad allows, and no wider than asked."""
    for pad in (design.pads[pad] for pad in earlier.pads if design.pads[pad].widens):
        rim = pad.drawn.buffer(design.rules.snap).boundary
        crossings = [shape & rim for layer in pad.layers for shape in earlier.on(layer)]
        width = max(2 * shapely.minimum_bounding_radius(crossings), default=0)
        if _WIDE_ENOUGH * min(outer_width, thickness(pad.drawn, outer_width)) <= width <= outer_width / _WIDE_ENOUGH:
            return True
    return False


def _drawn_together(design: Design, faults: Sequence[Problem], asked: set[str]) -> set[str]:
    """Nets that are wrong as a whole, and their partners: pairs and matched groups are drawn whole or not at all."""
    wrong = asked.union(*(fault.nets for fault in faults if fault.kind in ("through", "length", "pair", "cladding")))
    if faults or asked:
        # New wires need their clearance in a plane, and old ones leave theirs behind.
        wrong |= {net.name for net in design.nets if net.net_class.plane}
    unsettled = wrong.union(*(fault.nets for fault in faults if fault.kind in ("open", "match")))
    groups = [[net.name for net in group] for group in design.matched_groups()]
    together = groups_of([*groups, *(own.pair for own in design.net_classes if own.pair)])
    return wrong.union(*(together.get(name, ()) for name in unsettled))


def _is_faulty(routed: Routed, net: EarlierNet, faults: Sequence[Problem]) -> bool:
    design = routed.design
    for fault in faults:
        places = shapely.multipoints([point for place in fault.places for point in np.divide(place, design.dbu_um)])
        if fault.kind != "open":
            if shapely.dwithin(net.shapes, places, 3).any():
                return True
        # A tree that only lacks a branch can grow one. A wire that touches its pads and still fails cannot.
        elif shapely.intersects(shapely.get_parts(places), _pads_of(design, net)).all():
            return True
    is_a_plane = any(own.name == net.name and own.net_class.plane for own in design.nets)
    return (not is_a_plane and has_loose_end(design, net, routed.by_hand)) or _has_via_on_a_pad(design, net)


def _has_via_on_a_pad(design: Design, net: EarlierNet) -> bool:
    for above, via, below in (step for step in design.stack.via_steps if not step[1].in_pad):
        pads = [design.by_layer[level.layer].pads[pad].drawn for level in (above, below) for pad in net.pads]
        for cut in net.on(via.layer):
            if (shapely.intersects(pads, cut) & ~shapely.touches(pads, cut)).any():
                return True
    return False


def _pads_of(design: Design, net: EarlierNet) -> shapely.Geometry:
    return shapely.union_all(solid([design.pads[pad].drawn for pad in net.pads]))


def _require_no_other_nets(design: Design, net: EarlierNet, touched: set[str]) -> None:
    """A wire of an earlier job, which this one knows nothing of, would not come back."""
    spare = net.pads - {*design.net_by_pad(), *design.terminal_pads}
    known = {*(own.name for own in design.nets), *(name for pad in net.pads for name in design.pads[pad].names)}
    if spare and net.name not in known and not re.fullmatch(r"N\d+", net.name):
        raise InputError(
            f"the earlier wire {net.name} is in no net of this job, but joins "
            f"{name_list(map(design.pad_label, net.pads))}, and so touches {name_list(sorted(touched))}. "
            "Delete that wire, add its row, or use --replace."
        )
