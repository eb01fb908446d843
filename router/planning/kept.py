"""An engineering change (--keep): take out the earlier wires that no longer meet the job, and keep the rest.

`outdated` decides which wires those are.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import klayout.db as db

from router.checks.cladding import cladding_violations
from router.checks.inspection import Inspection
from router.design.assemble import build_design
from router.design.reading.artwork import Artwork
from router.design.routed.routed_layout import RoutedLayout, read_routed
from router.errors import InputError, Problem
from router.geometry.regions import to_polygon
from router.model.design import Design
from router.model.job import Job
from router.model.names import name_list, suggestion
from router.model.nets import Connection
from router.model.tables import RuleTable
from router.model.values import Layer
from router.model.wire import Piece
from router.planning.outdated import find_outdated_nets
from router.progress import advance

# In grid steps: how far rounding may have moved an edge of the cladding, to either side.
_CLADDING_ROUNDING = 2
_MOST_NAMES_IN_A_NOTE = 200


def design_with_kept_wires(artwork: Artwork, job: Job) -> tuple[Design, Artwork, list[str]]:
    """Return the design that is left to route, the artwork with only the earlier wires that stay, and notes."""
    taken_out = list[str]()
    # A check lists only so many faults, so it is repeated until no more wires go.
    while artwork.earlier:
        routed = read_routed(artwork, job)
        artwork = routed.artwork
        to_redo = _nets_to_redo(routed.design, job)
        faults = _check_earlier_wires(routed)
        outdated = find_outdated_nets(routed, faults, to_redo)
        if not outdated:
            if not faults and not to_redo and (design := _fully_connected_design(routed)):
                # Short cut: nothing is left to route, which spares reading the layout again.
                # Reached by test_nothing_moves_if_nothing_changed.
                return design, artwork, _notes(design, artwork, taken_out, to_redo)
            break
        gone = {piece for net in outdated for piece in net.pieces}
        remaining = tuple(piece for piece in artwork.earlier if piece not in gone)
        artwork = replace(artwork, earlier=remaining, has_lost_wires=True)
        taken_out += [net.name for net in outdated]
    design = build_design(replace(artwork, keeps_earlier=True), job)
    return design, artwork, _notes(design, artwork, taken_out, _nets_to_redo(design, job))


def _notes(design: Design, artwork: Artwork, taken_out: Sequence[str], to_redo: set[str]) -> list[str]:
    """Say which wires went and why, and which stay without being known to meet the job."""
    without_record = set[str]()
    if design.rules.spread:
        with_record = {piece.net for piece in artwork.earlier if piece.record}
        without_record = {piece.net for piece in artwork.earlier} - with_record
    foreign = {piece.net for piece in artwork.foreign}
    names_by_note = {
        "Routed afresh, as asked": set(taken_out) & to_redo,
        "Taken out, since they no longer met the job": set(taken_out) - to_redo,
        "Left in place and not checked, since they are in no net of this job": foreign,
        "Kept, though they do not record their spread; --redo applies it": without_record,
    }
    return [
        f"{note}: {name_list(sorted(names), _MOST_NAMES_IN_A_NOTE)}" for note, names in names_by_note.items() if names
    ]


def _nets_to_redo(design: Design, job: Job) -> set[str]:
    """The names that the patterns of --redo match."""
    names = [net.name for net in design.nets]
    to_redo = set[str]()
    for pattern in job.redo:
        matches = RuleTable((pattern,)).among(names)
        if not matches:
            raise InputError(f"--redo {pattern!r} fits no net. {suggestion(pattern, names)}")
        to_redo |= matches
    return to_redo


def _check_earlier_wires(routed: RoutedLayout) -> list[Problem]:
    advance("checking the earlier wires")
    design = routed.design
    # Only these rules are checked piece by piece. For the others the merged metal will do.
    has_max_run = any(routing_layer.max_run for routing_layer in design.stack.routing_layers)
    needs_pieces = design.length_goals() or design.is_guided or has_max_run
    pieces = [piece.stored for piece in routed.artwork.earlier] if needs_pieces else []
    inspection = Inspection(design, routed.metal, pieces)
    faults = inspection.violations(design.connections, is_whole=True)
    if any(net_class.cladding for net_class in design.net_classes):
        faults += cladding_violations(design, inspection.pieces(), (), None)
    return faults


def _fully_connected_design(routed: RoutedLayout) -> Design | None:
    """The design with all its connections marked as existing, given that the earlier wires passed the check.

    Returns None if metal drawn by hand, or supplies that choose their pads, need the layout to be read in full.
    """
    design = routed.design
    if any(routed.user_wires.values()) or design.free_pads:
        return None
    connections = list(design.connections) if design.pairing == "nets" else _as_paired_by_wires(routed)
    existing = []
    for connection in connections:
        # A set length has just been checked, and need not be again.
        net = replace(connection.net, net_class=replace(connection.net.net_class, length=0))
        existing.append(replace(connection, net=net))
    notes = tuple(note for note in design.notes if not note.startswith("Not checked"))
    return replace(design, connections=(), existing_connections=(*existing, *design.existing_connections), notes=notes)


def _as_paired_by_wires(routed: RoutedLayout) -> list[Connection]:
    """The connections of an open pairing, each with the outer pad that its earlier wire leads to."""
    joined_pads = {pad: net.pads for net in routed.nets for pad in net.pads}
    connections = []
    for connection in routed.design.connections:
        end = min(joined_pads[connection.start] - {connection.start})
        connections.append(replace(connection, end=end, net=replace(connection.net, pads=(connection.start, end))))
    return connections


def has_its_cladding(design: Design, artwork: Artwork, wanted: Sequence[Piece]) -> bool:
    """Whether the kept wires' cladding is the `wanted` one; or differs only by rounding, and passes the check."""
    if not wanted:
        return True
    present = [piece.stored.piece for piece in artwork.cladding]
    wanted_regions = _regions_by_net_and_layer(wanted)
    present_regions = _regions_by_net_and_layer(present)
    differences = [region ^ present_regions[key] for key, region in wanted_regions.items()]
    if all(difference.is_empty() for difference in differences):
        return True
    rounding = _CLADDING_ROUNDING * design.rules.snap
    if not all(difference.sized(-rounding).is_empty() for difference in differences):
        return False
    metal = [piece.stored.piece for piece in artwork.earlier]
    shapes_by_layer = {layer: artwork.shapes_and_cladding_on(layer) for _, layer in wanted_regions}
    return not any(cladding_violations(design, metal, present, shapes_by_layer))


def _regions_by_net_and_layer(pieces: Iterable[Piece]) -> defaultdict[tuple[str, Layer], db.Region]:
    regions = defaultdict[tuple[str, Layer], db.Region](db.Region)
    for piece in pieces:
        regions[piece.net, piece.layer].insert(to_polygon(piece.outline))
    return regions
