"""The one path to plain wires: seed what is planar, and negotiate the rest."""

from collections.abc import Sequence
from dataclasses import replace

import shapely

from router.checks import faults_of
from router.design.kind import has_two_faces
from router.errors import Problem
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.model.wire import Wire
from router.planar.close_pads import bridges_on_levels
from router.planar.threading.weave import paired
from router.planning.diagnosis import diagnose_rejected
from router.planning.salvage import drop_faulty_nets
from router.planning.seeds import is_bound_to_planes, likely_planar_rows, planar_rows, seeded
from router.progress import advance, is_cut_short


def plain_wires(design: Design) -> Outcome:
    rows = likely_planar_rows(design)
    seeds = seeded(design, rows) if rows else Outcome()
    is_all = len(rows) == len(design.connections)
    if _is_final(design, seeds, is_all):
        return seeds
    if seeds.failure and is_bound_to_planes(design) and seeds.failure.lacks_room():
        # The planar methods pack wires closer than the negotiation, and the other nets only take room.
        return (
            seeds
            if is_all
            else Outcome(failure=replace(seeds.failure, salvage=lambda: _most_of(_negotiated(design, seeds))))
        )
    outcome = _negotiated(design, seeds)
    if not outcome.failure or is_cut_short():
        return outcome
    if is_all and is_bound_to_planes(design) and seeds.failure:
        # The planar methods can say more of the cause.
        return Outcome(failure=replace(seeds.failure, salvage=outcome.failure.salvage))
    if not is_all and len(planar_rows(design)) == len(design.connections):
        # They also pack wires closer, so a job that fits on one layer is not lost by having another.
        seeds = seeded(design, design.connections)
    return seeds if _serve_all(design, seeds) else outcome


def _is_final(design: Design, seeds: Outcome, is_all: bool) -> bool:
    """Whether the negotiation could do no better."""
    if not design.connections or (is_all and is_cut_short()):
        return True
    if seeds.failure:
        # The negotiation chooses no pairs.
        return design.pairing != "nets" and not design.stack.has_vias
    has_one_spacing = len({own.clearances for own in design.net_classes}) == 1
    return _serve_all(design, seeds) and has_one_spacing and not design.free_pads and not _may_gain_by_vias(design)


def _most_of(outcome: Outcome) -> Outcome:
    return outcome.failure.salvage() if outcome.failure else outcome


def _serve_all(design: Design, seeds: Outcome) -> bool:
    return len(seeds.drawn) == len(design.connections) and all(
        _keeps_its_rules(design, one.wire) for one in seeds.drawn
    )


def _may_gain_by_vias(design: Design) -> bool:
    """A ring in order stays on its layer, unless that has blocks which others lack."""
    if not design.stack.has_vias or design.pairing != "nets":
        return False
    has_own_blocks = any(blocks.layer and blocks.shapes and not blocks.is_metal for blocks in design.keep_outs)
    return has_own_blocks or not has_two_faces(design)


def _keeps_its_rules(design: Design, wire: Wire) -> bool:
    """The planar methods know nothing of corridors, costly layers and set lengths."""
    own = wire.connection.net.net_class
    if 0 < own.length < wire.length:
        return False
    if own.corridor < 0 and not design.costly:
        return True
    metal = shapely.LineString(wire.exposed_line).buffer(wire.width / 2, cap_style="flat", join_style="mitre")
    is_within = own.corridor < 0 or design.corridors[own.corridor].shape.contains(metal.buffer(design.touch_margin))
    return is_within and not any(costly.shape.intersects(metal) for costly in design.costly)


def _negotiated(design: Design, seeds: Outcome) -> Outcome:
    from router.negotiate.settlement import settle
    from router.planning.disputes import explained

    advance("negotiating")
    laid = _most_of(seeds)
    is_paired = design.pairing != "nets" and len(laid.drawn) == len(design.connections)
    links = [one.wire.connection for one in laid.drawn] if is_paired else paired(design)
    wires = [
        one.wire for one in laid.drawn if _keeps_its_rules(design, one.wire) and (is_paired or design.pairing == "nets")
    ]
    job = design.with_connections(links)
    settlement = settle(job, wires, bridges_on_levels(job, but_for={wire.connection.net for wire in wires}))
    if _serve_all(design, seeds) and all(path.seed for path in settlement.paths) and not design.has_own_clearances:
        # A certificate holds only for the pads that were assigned.
        return replace(seeds, grid_length=None) if design.free_pads else seeds

    def faults_in(outcome: Outcome) -> list[Problem]:
        advance("checking the wires", is_search=False)
        return faults_of(job, outcome.drawn, outcome.vias, open_rows=outcome.open_connections)

    def salvage() -> Outcome:
        return drop_faulty_nets(settlement.outcome, faults_in)

    if settlement.open_rows:
        return Outcome(failure=Failure(lambda: explained(settlement), salvage))
    # Shaping has yet to slide the vias of a bridge together.
    faults: Sequence[Problem] = [fault for fault in faults_in(settlement.outcome) if fault.kind != "run"]
    if faults:
        return Outcome(failure=Failure(lambda: (False, diagnose_rejected(faults)), salvage, settlement.outcome))
    return settlement.outcome
