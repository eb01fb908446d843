"""Route two-pad nets on one layer: try the engines in turn, until one's wires pass the final check."""

from collections.abc import Sequence
from functools import cache

from router.crashes import surviving
from router.errors import InternalError, Problem, describe_fault
from router.model.attempt import Attempt
from router.model.design import LayerDesign
from router.model.outcome import Failure, Outcome
from router.model.wire import remaining_design
from router.planar.close_pads import bridges_of
from router.planning.attempts import attempt_by
from router.planning.choice import engines_for, is_quicker_than_the_verdict, rival_of, verdict_on
from router.planning.diagnosis import buried_pads, diagnose, diagnose_rejected, most_telling
from router.planning.finishing import Finished, finish, with_bridges
from router.planning.partial import most_nets
from router.progress import while_time_lasts


def route_pairs(design: LayerDesign, advises: bool = True) -> Outcome:
    """It `advises` finer rules only if these nets are the whole job."""
    failures, rejected, crashes = list[Attempt](), list[Finished](), list[Exception]()
    rest = remaining_design(design, bridges := bridges_of(design))
    if not rest.connections:
        return Outcome(bridges)

    def finished(attempt: Attempt) -> Finished:
        return with_bridges(design, finish(rest, attempt), bridges)

    @cache
    def verdict() -> Attempt:
        with surviving(crashes), while_time_lasts():
            return verdict_on(design)
        return Attempt()

    for engine in engines_for(design):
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
        return diagnose(design, [verdict()], advises) if verdict().proved else diagnose(rest, failures, advises)

    def lacks_room() -> bool:
        # A lone wire that came out unclean was in its own way, as in a tight turn round its port.
        is_crowded = len(design.connections) > 1 and most_telling(failures).lacks_room
        return not rejected and (verdict().proved or bool(buried_pads(design)) or is_crowded)

    @cache
    def salvage() -> Outcome:
        return Outcome(max(rejected or [finished(most_nets(rest, failures))], key=lambda one: len(one.drawn)).drawn)

    return Outcome(failure=Failure(explain, salvage, lacks_room=lacks_room))
