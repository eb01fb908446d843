"""Which plain wires stand: those of the planar methods (the seeds), or those of the negotiation.

The planar methods pack wires closer, can prove that there is no room, and may certify an optimum. The negotiation
knows vias, branches and the rules of single nets. So each way out of the first half of the pipeline is a case in which
one of them is known to be the better judge:

| When | Case | What stands |
|---|---|---|
| After seeding | `_is_nothing_left_to_do` | The seeds |
| | `_seeds_cannot_be_improved` | The seeds |
| | `_only_seeding_keeps_the_order` | The seeds' failure |
| | `_seeds_lack_room` | The seeds' failure |
| After negotiating | It succeeded | Its outcome |
| | `_only_seeding_can_pair` | The seeds' failure |
| | Time is up | The negotiation's failure |
| | `_seeds_explain_better` | The seeds' failure, with the negotiation's partial routing |
| | `_may_fit_without_vias`, and seeding all nets succeeds | Those seeds |
| | Otherwise | The negotiation's failure |
"""

from dataclasses import replace

from router.design.topology.ring_jobs import has_two_faces, order_is_forced
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.planning.negotiation import negotiate_and_draw
from router.planning.salvage import salvaged_wires
from router.planning.seeds import (
    Seeds,
    completes_job,
    has_uniform_clearances,
    is_purely_planar,
    planar_connections,
    route_planar,
)
from router.progress import is_cut_short


def outcome_without_negotiation(design: Design, seeds: Seeds) -> Outcome | None:
    """The job's outcome, if seeding has settled it. None means that the nets must be negotiated."""
    if _is_nothing_left_to_do(design, seeds):
        return seeds.outcome
    failure = seeds.outcome.failure
    if failure is None:
        return seeds.outcome if _seeds_cannot_be_improved(design, seeds) else None
    if _only_seeding_keeps_the_order(design):
        return seeds.outcome
    if _seeds_lack_room(design, failure):
        return _failure_for_lack_of_room(design, seeds, failure)
    return None


def outcome_after_failed_negotiation(design: Design, seeds: Seeds, negotiated: Outcome) -> Outcome:
    """The job's outcome, given that `negotiated` is a failure."""
    assert negotiated.failure
    if seeds.outcome.failure and _only_seeding_can_pair(design):
        return seeds.outcome
    if is_cut_short():
        return negotiated
    if seeds.outcome.failure and _seeds_explain_better(design, seeds):
        # Reached by test_a_kept_wire_in_the_way_is_named_with_the_redo_that_helps.
        return Outcome(failure=replace(seeds.outcome.failure, salvage=negotiated.failure.salvage))
    planar = seeds.outcome
    if _may_fit_without_vias(design, seeds):
        # Retry: a job that fits on one layer, tightly packed, must not be lost by having a second layer.
        # Reached by test_a_job_that_fits_tightly_on_one_layer_is_seeded_whole_when_the_negotiation_fails.
        planar = route_planar(design, design.connections)
    return planar if completes_job(design, planar) else negotiated


def _is_nothing_left_to_do(design: Design, seeds: Seeds) -> bool:
    """There are no connections; or all of them went to the planar methods, and time is up."""
    return not design.connections or (seeds.covers_job and is_cut_short())


def _seeds_cannot_be_improved(design: Design, seeds: Seeds) -> bool:
    """Every connection has a legal seed, and the negotiation has no freedom that the planar methods lacked.

    It would have some if nets differ in spacing (all seeds keep the largest), if supplies may choose their outer pads,
    or if vias may shorten the wires.
    """
    return (
        completes_job(design, seeds.outcome)
        and has_uniform_clearances(design)
        and not design.free_pads
        and not _may_gain_by_vias(design)
    )


def _may_gain_by_vias(design: Design) -> bool:
    """A ring whose nets are in order stays on its layer, unless some layer has blocks that the others lack."""
    if not design.stack.has_vias or design.pairing != "nets":
        return False
    has_layer_blocks = any(blocks.layer and blocks.shapes and not blocks.is_metal for blocks in design.keep_outs)
    return has_layer_blocks or not has_two_faces(design)


def _only_seeding_can_pair(design: Design) -> bool:
    """The pairing is open and there are no vias.

    The negotiation tries just one choice of pairs, so its failure says less than the seeds', and fewer nets fit.
    """
    return design.pairing != "nets" and not design.stack.has_vias


def _only_seeding_keeps_the_order(design: Design) -> bool:
    """The pads must pair in order, and the negotiation could find a way to pass wires round each other's pads."""
    return design.pairing == "order" and _only_seeding_can_pair(design) and not order_is_forced(design)


def _seeds_lack_room(design: Design, failure: Failure) -> bool:
    """The planar methods saw all the room there is, and it was too little.

    The negotiation would fail too: it packs wires less closely, and the nets that were not seeded only take more room.
    """
    return is_purely_planar(design) and failure.lacks_room()


def _failure_for_lack_of_room(design: Design, seeds: Seeds, failure: Failure) -> Outcome:
    """The seeds' failure. If some nets were not seeded, a partial routing still needs the negotiation for those."""
    if seeds.covers_job:
        return seeds.outcome
    # Reached by test_a_tree_is_still_salvaged_when_the_seeds_lack_room.
    return Outcome(failure=replace(failure, salvage=lambda: salvaged_wires(negotiate_and_draw(design, seeds.outcome))))


def _seeds_explain_better(design: Design, seeds: Seeds) -> bool:
    """The planar methods failed on the very same job, and they can name gaps and advise rules."""
    return seeds.covers_job and is_purely_planar(design)


def _may_fit_without_vias(design: Design, seeds: Seeds) -> bool:
    """Some nets were left to the negotiation only because they seemed to cross, though all could be seeded."""
    return not seeds.covers_job and len(planar_connections(design)) == len(design.connections)
