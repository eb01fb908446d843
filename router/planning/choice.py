"""Which engines a design gets, best first."""

from collections.abc import Callable

from router.design.kind import has_two_faces, order_is_forced
from router.engines.arrays.threads import thread_wires
from router.engines.gaps.levels import route_by_gaps
from router.engines.gaps.verdict import has_narrows
from router.engines.grid.exact import route_on_grid
from router.errors import InputError
from router.geometry.plane import MODES, span
from router.model.attempt import Attempt, Tight
from router.model.design import Design

Engine = Callable[[Design], Attempt]

_DETOUR = 1.03
_HASTY = 0.15
# From this many nets on, the grid takes several times as long as threading, and gains next to nothing.
_LARGE_ARRAY = 300


def engines_for(design: Design) -> list[Engine]:
    is_array = not has_two_faces(design)
    if design.pairing == "order" and is_array:
        raise InputError(
            "the inner pads form an array, which has no cyclic order. Use the pairing 'free', or nets; "
            "if they do stand round a die, draw that for --core."
        )
    if not is_array:
        return [route_on_grid, route_by_gaps, *([thread_wires] if _may_weave(design) else [])]
    if design.pairing != "free":
        return [thread_wires]
    return [thread_wires, route_on_grid] if len(design.connections) > _LARGE_ARRAY else [route_on_grid, thread_wires]


def any_routing(design: Design) -> Attempt:
    """The first complete attempt of the engines that are quickest, for when length does not matter."""
    attempt = route_by_gaps(design)
    if attempt.is_complete or (
        has_two_faces(design) and (isinstance(attempt.obstruction, Tight) or not _may_weave(design))
    ):
        return attempt
    return thread_wires(design, _HASTY)


def _may_weave(design: Design) -> bool:
    """Whether wires may have to pass between pads in ways that no slits allow."""
    return design.pairing != "order" and not order_is_forced(design)


def rival_of(design: Design, attempt: Attempt, length: float) -> Engine | None:
    """An engine that may well beat this routing: the grid's wires make detours, and it may have missed a narrow way."""
    direct = sum(span(MODES[design.rules.angles], *(wire.points[-1] - wire.points[0])) for wire in attempt.wires)
    is_worth_it = attempt.on_grid and length > _DETOUR * direct and not design.is_cluttered
    return route_by_gaps if is_worth_it and has_narrows(design) else None
