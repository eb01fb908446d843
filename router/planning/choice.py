"""Which engines a design gets, best first, and what can prove that none will succeed."""

from functools import partial

from router.checks.planarity import entangled
from router.design.kind import for_proofs, has_two_faces, order_is_forced
from router.errors import InputError
from router.geometry.plane import MODES, span
from router.model.attempt import Attempt, TooNarrow
from router.model.design import LayerDesign
from router.planar.bundled import route_bundles
from router.planar.candidates import Engine
from router.planar.grid.exact import route_on_grid, route_on_sparse_grid
from router.planar.heights.feasibility import has_narrows, refuse
from router.planar.heights.levels import route_by_gaps
from router.planar.threading.threads import thread_wires
from router.planning.attempts import attempt_by

_DETOUR = 1.03
_HASTY = 0.15
# From this many nets on, the grid takes several times as long as threading, and gains next to nothing.
_LARGE_ARRAY = 300


def engines_for(design: LayerDesign) -> list[Engine]:
    if has_two_faces(design):
        sparse: list[Engine] = [route_on_sparse_grid] if design.core is not None and design.pairing == "nets" else []
        return [*sparse, route_on_grid, route_by_gaps, *([_for_any_pads(design)] if _may_weave(design) else [])]
    if design.pairing == "order":
        raise InputError(
            "the inner pads form an array or several rings, which have no cyclic order. Use the pairing 'free', or "
            "nets; if they do stand round one die, draw that for --core."
        )
    if design.pairing == "free":
        return (
            [thread_wires, route_on_grid] if len(design.connections) > _LARGE_ARRAY else [route_on_grid, thread_wires]
        )
    return [route_bundles]


def is_quicker_than_the_verdict(design: LayerDesign, engine: Engine) -> bool:
    return engine is route_on_sparse_grid or (engine is route_on_grid and design.is_cluttered)


def verdict_on(design: LayerDesign) -> Attempt:
    """A proved obstruction, or no opinion. It costs less than a routing."""
    verdict = refuse(design)
    if verdict.proved or design.pairing != "nets" or design.is_cluttered:
        return verdict
    # Between two rings, the gaps have already shown whether the nets are in order.
    is_in_doubt = verdict.obstruction is not None or not design.is_ring_job
    knot = entangled(for_proofs(design)) if is_in_doubt else None
    return Attempt(obstruction=knot, proved=True) if knot else verdict


def any_routing(design: LayerDesign) -> Attempt:
    """The first complete attempt of the engines that are quickest, for when length does not matter."""
    attempt = attempt_by(route_by_gaps, design)
    is_final = isinstance(attempt.obstruction, TooNarrow) or not _may_weave(design)
    if attempt.is_complete or (has_two_faces(design) and is_final):
        return attempt
    return attempt_by(partial(thread_wires, effort=_HASTY), design)


def rival_of(design: LayerDesign, attempt: Attempt, length: float) -> Engine | None:
    """An engine that may well beat this routing: the solver's wires make detours, and its grid may miss a way."""
    direct = sum(span(MODES[design.rules.angles], *(wire.points[-1] - wire.points[0])) for wire in attempt.wires)
    if not (attempt.is_solved or attempt.grid_length) or length <= _DETOUR * direct or design.is_cluttered:
        return None
    if design.pairing == "nets" and not has_two_faces(design):
        return thread_wires
    return route_by_gaps if has_narrows(design) else None


def _for_any_pads(design: LayerDesign) -> Engine:
    return route_bundles if design.pairing == "nets" else thread_wires


def _may_weave(design: LayerDesign) -> bool:
    """Whether wires may have to pass between pads in ways that no slits allow."""
    return design.pairing != "order" and not order_is_forced(design)
