"""Hand the seeds to the negotiation, and check the plain wires that it draws."""

from collections.abc import Sequence
from dataclasses import replace

from router.checks.inspection import faults_of
from router.errors import Problem
from router.model.design import Design
from router.model.nets import Connection
from router.model.outcome import Failure, Outcome
from router.model.wire import Wire
from router.planar.close_pads import direct_wires_on_all_layers
from router.planar.pairing import assign_outer_pads
from router.planning.diagnosis import refused_by_check
from router.planning.disputes import explain_open_connections
from router.planning.salvage import drop_faulty_nets, salvaged_wires
from router.planning.seeds import completes_job, keeps_net_rules
from router.progress import advance


def negotiate_and_draw(design: Design, seeds: Outcome) -> Outcome:
    """Negotiate all connections, then draw, tighten and check them. Of failed `seeds`, those that fit are used."""
    from router.negotiate.negotiation import route_by_negotiation

    advance("negotiating")
    connections, seed_wires = _starting_point(design, salvaged_wires(seeds))
    paired_design = design.with_connections(connections)
    direct_wires = direct_wires_on_all_layers(paired_design, except_nets={wire.connection.net for wire in seed_wires})
    negotiated = route_by_negotiation(paired_design, seed_wires, direct_wires)

    if completes_job(design, seeds) and all(path.seed for path in negotiated.paths) and not design.has_own_clearances:
        # No seed was ripped up, so the seeds are the result, with their proof of optimality. That holds only for the
        # pads that were assigned, so it goes if supplies could have chosen others.
        return replace(seeds, certified_length=None) if design.free_pads else seeds

    def find_faults(outcome: Outcome) -> list[Problem]:
        advance("checking the wires", is_search=False)
        return faults_of(paired_design, outcome.drawn, outcome.vias, open_connections=outcome.open_connections)

    def salvage() -> Outcome:
        return drop_faulty_nets(negotiated.outcome, find_faults)

    if negotiated.open_connections:
        return Outcome(failure=Failure(lambda: explain_open_connections(negotiated), salvage))
    # A run that exceeds its layer's `max_run` is no fault yet: shaping will slide its vias together.
    faults = [fault for fault in find_faults(negotiated.outcome) if fault.kind != "run"]
    if faults:
        return refused_by_check(negotiated.outcome, faults, salvage)
    return negotiated.outcome


def _starting_point(design: Design, seeds: Outcome) -> tuple[Sequence[Connection], list[Wire]]:
    """The connections to negotiate, each with an end, and the seeds that serve as their first paths."""
    wires = [drawn.wire for drawn in seeds.drawn]
    if design.pairing == "nets":
        connections: Sequence[Connection] = design.connections
    elif len(wires) == len(design.connections):
        connections = [wire.connection for wire in wires]
    else:
        # The seeds chose pads for only some nets, and would not agree with an assignment of all.
        return assign_outer_pads(design), []
    return connections, [wire for wire in wires if keeps_net_rules(design, wire)]
