"""Which planar engines a design gets, in what order, and the test that can prove that none will succeed."""

from functools import partial

from router.checks.planarity import prove_crossing
from router.design.topology.ring_jobs import has_two_faces, order_is_forced, without_doubtful_core
from router.errors import InputError
from router.geometry.plane import MODES, span
from router.model.attempt import Attempt, TooNarrow
from router.model.design import LayerDesign
from router.planar.candidates import Candidates, Engine
from router.planar.grid.exact import route_on_grid, route_on_sparse_grid
from router.planar.heights.contours import route_by_heights
from router.planar.heights.feasibility import has_narrow_gaps, prove_infeasible_by_gaps
from router.planning.attempts import attempt_by

# Wires make detours if they are this many times as long as the distances between their ends. Tuned: a smaller value
# runs a second engine on more jobs.
_DETOUR_RATIO = 1.03
# The share of its usual effort that threading gets when any routing will do. Tuned: a larger value makes failures
# slower, and may find coarser rules to advise.
_QUICK_EFFORT = 0.15
# Above this many nets, the grid takes several times as long as threading, and gains next to nothing.
# Reached by test_a_large_array_with_a_free_pairing_is_threaded.
_LARGE_ARRAY = 300


def route_bundles(design: LayerDesign) -> Candidates:
    """This engine and the next are imported when they are first tried, since most rings never need them."""
    from router.planar import bundled

    return bundled.route_bundles(design)


def thread_wires(design: LayerDesign, effort: float = 1) -> Candidates:
    from router.planar.threading import threads

    return threads.thread_wires(design, effort)


def engines_for(design: LayerDesign) -> list[Engine]:
    """The engines that suit the design, best first. Each is the fallback for those before it."""
    if has_two_faces(design):
        return _engines_for_two_faces(design)
    if design.pairing == "order":
        raise InputError(
            "use the pairing 'free', or give nets: the inner pads form an array or several rings, which have no "
            "cyclic order. If they do stand round one die, draw that for --core."
        )
    if design.pairing == "nets":
        return [route_bundles]
    # A free pairing is a flow, which the grid solves for pads anywhere. Threading can also fill diagonal channels.
    # Reached by test_diagonal_channels_carry_all_that_fits.
    if len(design.connections) > _LARGE_ARRAY:
        return [thread_wires, route_on_grid]
    return [route_on_grid, thread_wires]


def _engines_for_two_faces(design: LayerDesign) -> list[Engine]:
    engines = list[Engine]()
    if design.core is not None and design.pairing == "nets":
        # A roomy ring needs only a few tracks.
        engines.append(route_on_sparse_grid)
    # The full grid serves a ring with detours or bottlenecks.
    # Reached by test_the_advised_widening_is_enough_and_no_less_is.
    engines.append(route_on_grid)
    # Heights serve one that is too tight for any square grid, as in a slanted gap.
    # Reached by test_a_slanted_bundle_with_other_options.
    engines.append(route_by_heights)
    if _may_pass_between_pads(design):
        # Both of those keep the pads' order, which pads that stand in several rows need not do.
        # Reached by test_a_long_outer_pad_proves_nothing_about_the_order.
        engines.append(route_bundles if design.pairing == "nets" else thread_wires)
    return engines


def _may_pass_between_pads(design: LayerDesign) -> bool:
    """Whether wires may have to pass between or behind pads in ways that no slits allow."""
    return design.pairing != "order" and not order_is_forced(design)


def is_quicker_than_feasibility_test(design: LayerDesign, engine: Engine) -> bool:
    """Whether to run this engine before the test. Among thousands of blocks, the test costs more than the grid."""
    return engine is route_on_sparse_grid or (engine is route_on_grid and design.is_cluttered)


def prove_infeasible(design: LayerDesign) -> Attempt:
    """The feasibility test. The attempt is `proved` if no routing exists; otherwise it says nothing for certain."""
    by_gaps = prove_infeasible_by_gaps(design)
    if by_gaps.proved or design.pairing != "nets" or design.is_cluttered:
        return by_gaps
    if design.is_ring_job and by_gaps.obstruction is None:
        # Between two rings, the gaps have already shown that the nets are in order.
        return by_gaps
    if crossing := prove_crossing(without_doubtful_core(design)):
        return Attempt(obstruction=crossing, proved=True)
    return by_gaps


def route_quickly(design: LayerDesign) -> Attempt:
    """Try only the quickest engines. This serves advice and partial routings, for which length does not matter."""
    attempt = attempt_by(route_by_heights, design)
    threading_cannot_help = isinstance(attempt.obstruction, TooNarrow) or not _may_pass_between_pads(design)
    if attempt.is_complete or (has_two_faces(design) and threading_cannot_help):
        return attempt
    # Fallback: heights do not apply to arrays, nor to wires that pass between rows of pads.
    # Reached by test_a_count_across_a_cut_is_a_proof_and_partial_keeps_the_rest.
    return attempt_by(partial(thread_wires, effort=_QUICK_EFFORT), design)


def rival_of(design: LayerDesign, attempt: Attempt, length: float) -> Engine | None:
    """An engine that may well beat a routing of this `length`, if the solver made it and its wires make detours."""
    is_from_solver = attempt.is_solved or attempt.certified_length
    if not is_from_solver or design.is_cluttered:
        return None
    mode = MODES[design.rules.angles]
    direct_length = sum(span(mode, *(wire.points[-1] - wire.points[0])) for wire in attempt.wires)
    if length <= _DETOUR_RATIO * direct_length:
        return None
    if design.pairing == "nets" and not has_two_faces(design):
        # A bundle leaves its rows of pads on one side only, where threading may pass between them.
        # Reached by test_independent_bundles_are_optimal_on_their_grids.
        return thread_wires
    # The grid may have no track through a narrow gap that would be a short cut.
    # Reached by test_random_layout_with_known_wires_routes.
    return route_by_heights if has_narrow_gaps(design) else None
