"""Decide which wires of an earlier run no longer meet the job, and must be routed again."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from router.design.routed.earlier_nets import EarlierNet
from router.design.routed.routed_layout import RoutedLayout
from router.errors import InputError, Problem
from router.geometry.conduction import make_valid, thickness
from router.model.design import Design
from router.model.groups import groups_of
from router.model.names import name_list
from router.model.nets import Net
from router.model.wire import WireRecord, record_for
from router.planning.loose_ends import has_loose_end

# A lead has its outer width if it is within this ratio of it. A round pad is met a little behind its widest chord.
_WIDTH_RATIO = 0.9
# In database units: a fault this near to a wire is on it. Its place was rounded to um and back.
_FAULT_REACH = 3
# Faults of these kinds belong to a whole net, and not to the one wire at their place.
_WHOLE_NET_FAULTS = "through", "length", "pair", "cladding"
# Faults of these kinds change a net's length, so the nets that are matched or paired with it must be drawn again.
_GROUP_FAULTS = "open", "match"


def find_outdated_nets(routed: RoutedLayout, faults: Sequence[Problem], to_redo: set[str]) -> list[EarlierNet]:
    """The earlier nets to take out, given the check's `faults` and the names of the nets that the user wants redone."""
    design = routed.design
    net_by_pad = design.net_by_pad()
    touched_by = dict[EarlierNet, set[Net]]()
    for earlier in routed.nets:
        if earlier.is_of_this_job:
            touched_by[earlier] = {net_by_pad[pad] for pad in earlier.pads if pad in net_by_pad}
    redone_whole = _nets_to_redo_whole(design, faults, to_redo | _nets_of_another_form(design, touched_by))

    outdated = []
    for earlier, nets in touched_by.items():
        names = {net.name for net in nets}
        net_faults = [fault for fault in faults if names.intersection(fault.nets)]
        if not names or names & redone_whole or _is_faulty(routed, earlier, net_faults):
            _require_wire_of_this_job(design, earlier, names)
            outdated.append(earlier)
    return outdated


def _nets_of_another_form(design: Design, touched_by: Mapping[EarlierNet, set[Net]]) -> set[str]:
    """The nets whose wires were drawn for another outer width than the job's, or for less spread."""
    changed = set[str]()
    unrecorded = set[str]()
    some_lead_is_wide = False
    for earlier, nets in touched_by.items():
        records = [piece.record for piece in earlier.pieces if piece.record]
        for net in nets:
            asked = record_for(design, net.net_class)
            if any(_asks_for_another_form(asked, record) for record in records):
                changed.add(net.name)
            elif asked.outer_width and not records:
                unrecorded.add(net.name)
                some_lead_is_wide = some_lead_is_wide or _has_outer_width(design, earlier, asked.outer_width)
    # Layouts of earlier versions record no form, so their leads are measured. One lead may have lacked room, but if
    # none has the outer width, none was meant to.
    return changed if some_lead_is_wide else changed | unrecorded


def _asks_for_another_form(asked: WireRecord, drawn: WireRecord) -> bool:
    has_new_width = asked.outer_width != 0 and asked.outer_width != drawn.outer_width
    return has_new_width or asked.spread > drawn.spread


def _has_outer_width(design: Design, earlier: EarlierNet, outer_width: int) -> bool:
    """Whether the lead is as wide as its outer pad allows, and no wider than asked."""
    for number in earlier.pads:
        pad = design.pads[number]
        if not pad.widens:
            continue
        outline = pad.drawn.buffer(design.rules.snap).boundary
        crossings = [shape & outline for layer in pad.layers for shape in earlier.on(layer)]
        width = max(2 * shapely.minimum_bounding_radius(crossings), default=0)
        widest_possible = min(outer_width, thickness(pad.drawn, outer_width))
        if _WIDTH_RATIO * widest_possible <= width <= outer_width / _WIDTH_RATIO:
            return True
    return False


def _nets_to_redo_whole(design: Design, faults: Sequence[Problem], to_redo: set[str]) -> set[str]:
    """Nets that are wrong as a whole, and their partners: pairs and matched groups are drawn whole or not at all."""
    wrong = to_redo | _nets_with_faults(faults, _WHOLE_NET_FAULTS)
    if faults or to_redo:
        # New wires need their clearance in a plane, and old ones leave theirs behind.
        wrong |= {net.name for net in design.nets if net.net_class.plane}
    matched_groups = [[net.name for net in group] for group in design.matched_groups()]
    pairs = [net_class.pair for net_class in design.net_classes if net_class.pair]
    partners_of = groups_of([*matched_groups, *pairs])
    changing = wrong | _nets_with_faults(faults, _GROUP_FAULTS)
    return wrong.union(*(partners_of.get(name, ()) for name in changing))


def _nets_with_faults(faults: Sequence[Problem], kinds: Sequence[str]) -> set[str]:
    return set().union(*(fault.nets for fault in faults if fault.kind in kinds))


def _is_faulty(routed: RoutedLayout, earlier: EarlierNet, faults: Sequence[Problem]) -> bool:
    design = routed.design
    if any(_is_to_blame(design, earlier, fault) for fault in faults):
        return True
    # The check accepts the following two, but the router would not draw them. They come of pads that have moved.
    is_plane = any(net.name == earlier.name and net.net_class.plane for net in design.nets)
    if not is_plane and has_loose_end(design, earlier, routed.user_wires):
        return True
    return _has_forbidden_via_in_pad(design, earlier)


def _is_to_blame(design: Design, earlier: EarlierNet, fault: Problem) -> bool:
    """Whether a fault of its net is one of this very wire."""
    points = shapely.multipoints([point for place in fault.places for point in np.divide(place, design.dbu_um)])
    if fault.kind != "open":
        return bool(shapely.dwithin(earlier.shapes, points, _FAULT_REACH).any())
    # A tree that only lacks a branch can grow one. A wire that touches its pads and still fails cannot.
    touched_pads = shapely.union_all(make_valid([design.pads[pad].drawn for pad in earlier.pads]))
    return bool(shapely.intersects(shapely.get_parts(points), touched_pads).all())


def _has_forbidden_via_in_pad(design: Design, earlier: EarlierNet) -> bool:
    for above, via, below in design.stack.via_steps:
        if via.in_pad:
            continue
        pads = [design.by_layer[layer].pads[pad].drawn for layer in (above.layer, below.layer) for pad in earlier.pads]
        for cut in earlier.on(via.layer):
            if (shapely.intersects(pads, cut) & ~shapely.touches(pads, cut)).any():
                return True
    return False


def _require_wire_of_this_job(design: Design, earlier: EarlierNet, touched_names: set[str]) -> None:
    """Refuse to take out the wire of an earlier job that this one knows nothing of, since it would not come back."""
    unused_pads = earlier.pads - {*design.net_by_pad(), *design.terminal_pads}
    known_names = {net.name for net in design.nets}
    for pad in earlier.pads:
        known_names.update(design.pads[pad].names)
    is_numbered_by_router = re.fullmatch(r"N\d+", earlier.name)
    if unused_pads and earlier.name not in known_names and not is_numbered_by_router:
        raise InputError(
            f"delete the wire {earlier.name}, add its row to the nets, or use --replace: "
            f"the earlier wire {earlier.name} is in no net of this job, but joins "
            f"{name_list(map(design.pad_label, earlier.pads))}, and so touches {name_list(sorted(touched_names))}."
        )
