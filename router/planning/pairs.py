"""Route two-pad nets on one layer: try the engines in turn, until one's wires pass the final check."""

from collections.abc import Callable, Sequence
from functools import cache

from router.crashes import surviving
from router.embed.bundled import route_bundles
from router.embed.close_pads import bridges_of
from router.embed.offers import Engine
from router.errors import InternalError, Problem, describe_fault
from router.model.attempt import Attempt
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.model.wire import beside
from router.planning.attempts import attempt_by
from router.planning.choice import engines_for, is_quicker_than_the_verdict, rival_of, verdict_on
from router.planning.diagnosis import diagnose, diagnose_rejected
from router.planning.finishing import Finished, finish, with_bridges
from router.planning.partial import fullest, most_nets
from router.progress import while_time_lasts


def route_pairs(design: Design) -> Outcome:
    if not design.links:
        return Outcome()
    return _first_clean(design, engines_for(design), verdict_on, most_nets)


def thread_pairs(design: Design) -> Outcome:
    """For connections that may share pads, or whose pads belong to no ring."""
    return _first_clean(design, [route_bundles], lambda _: Attempt(), fullest)


def _first_clean(
    design: Design,
    engines: Sequence[Engine],
    judge: Callable[[Design], Attempt],
    most: Callable[[Design, Sequence[Attempt]], Attempt],
) -> Outcome:
    failures, rejected, crashes = list[Attempt](), list[Finished](), list[Exception]()
    rest = beside(design, bridges := bridges_of(design))
    if not rest.links:
        return Outcome(bridges)

    def finished(attempt: Attempt) -> Finished:
        return with_bridges(design, finish(rest, attempt), bridges)

    @cache
    def verdict() -> Attempt:
        with surviving(crashes), while_time_lasts():
            return judge(design)
        return Attempt()

    for engine in engines:
        if not is_quicker_than_the_verdict(design, engine) and verdict().proved:
            break
        with surviving(crashes):
            if not (attempt := attempt_by(engine, rest)).is_complete:
                failures.append(attempt)
                continue
            if (best := finished(attempt)).faults:
                rejected.append(best)
                continue
            with surviving(crashes), while_time_lasts():
                if (rival := rival_of(rest, attempt, best.length)) and (other := attempt_by(rival, rest)).is_complete:
                    best = min(best, finished(other), key=lambda one: (bool(one.faults), one.length))
            return Outcome(best.drawn, (), attempt.grid_length and attempt.grid_length + Finished(bridges).length)

    def explain() -> tuple[bool, Sequence[Problem]]:
        if rejected:
            # A routing was found, and all that is wrong is what the check says of some of its wires.
            return False, diagnose_rejected(max(rejected, key=lambda one: len(one.drawn)).faults)
        if crashes and not verdict().proved:
            raise InternalError(describe_fault(crashes[0])) from crashes[0]
        return diagnose(design, [verdict()]) if verdict().proved else diagnose(rest, failures)

    @cache
    def salvage() -> Outcome:
        return Outcome(max(rejected or [finished(most(rest, failures))], key=lambda one: len(one.drawn)).drawn)

    return Outcome(failure=Failure(explain, salvage))
