"""Turn the planar engines' failures, and the check's faults, into problems for the user.

Every message says first what to do, and then what failed, where and by how much.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from router.errors import Problem
from router.model.attempt import Attempt, Congested, OverfullCut
from router.model.design import LayerDesign
from router.model.outcome import Failure, Outcome
from router.planning.advice import find_routable_rules
from router.planning.blocked_pads import buried_pads
from router.planning.obstructions import describe_obstruction
from router.planning.phrases import place_text
from router.progress import is_cut_short


def diagnose(design: LayerDesign, failures: Sequence[Attempt], advises: bool = True) -> tuple[bool, list[Problem]]:
    """Return whether it is proved that no routing exists, and the problems.

    If it `advises`, it also looks for finer rules at which the job does route.
    """
    # A pad under a block is a proof for every kind of job.
    if buried := buried_pads(design):
        return True, buried
    failure = most_telling(failures)
    obstruction = failure.obstruction or Congested(tuple(range(len(design.connections))))
    problems = describe_obstruction(design, obstruction, failure.proved)
    # No rules help nets that must cross. Among thousands of blocks, the trial routings would take too long.
    # Reached by test_a_bottleneck_among_fill_is_still_proved.
    may_advise = advises and not failure.is_crossed and not design.is_cluttered
    if may_advise and (finer_design := find_routable_rules(design, failure.obstruction)):
        problems[-1] = _with_advised_rules(problems[-1], finer_design)
    return failure.proved, problems


def most_telling(failures: Sequence[Attempt]) -> Attempt:
    """The last failure that says something of the layout. Later engines know more of its geometry than the grid."""
    for failure in reversed(failures):
        is_bottleneck_of_grid = isinstance(failure.obstruction, OverfullCut) and not failure.proved
        if failure.obstruction and not is_bottleneck_of_grid:
            return failure
    return Attempt()


def _with_advised_rules(problem: Problem, finer_design: LayerDesign) -> Problem:
    """Add the rules at which the job routed. They come last, since `Problem.unproved` cuts the message there."""
    width_um = finer_design.um(finer_design.width)
    spacing_um = finer_design.um(finer_design.spacing)
    advice = f"The job does route at width {width_um:g} um and spacing {spacing_um:g} um"
    if any(connection.width != finer_design.width for connection in finer_design.connections):
        advice += ", with the nets' own widths in proportion"
    return replace(problem, message=f"{problem.message} {advice}.", routes_at_um=(width_um, spacing_um))


def refused_by_check(refused: Outcome, faults: Sequence[Problem], salvage: Callable[[], Outcome]) -> Outcome:
    """The failure of a routing that was complete, but in which the check found these faults."""
    return Outcome(failure=Failure(lambda: (False, diagnose_refused(faults)), salvage, refused))


def diagnose_refused(faults: Sequence[Problem]) -> list[Problem]:
    problems = []
    for fault in merge_alike_faults(faults):
        message = (
            f"Make room {place_text(fault)}, or try other --angles. The router drew a wire that its own check "
            f"refused, so this fault is not in your layout: {fault.message}"
        )
        problems.append(replace(fault, message=message))
    return problems


def merge_alike_faults(faults: Sequence[Problem]) -> list[Problem]:
    """Return one problem for each kind of fault among the same nets, with all its places."""
    groups = defaultdict[tuple[str, tuple[str, ...]], list[Problem]](list)
    for fault in faults:
        groups[fault.kind, fault.nets].append(fault)
    merged = []
    for group in groups.values():
        places = tuple(place for fault in group for place in fault.places)
        merged.append(replace(group[0], places=places))
    return merged


def blamed_nets(outcome: Outcome) -> set[str]:
    """The names of the nets that the outcome's failure blames. There are none once time is up."""
    if not outcome.failure or is_cut_short():
        return set()
    _, problems = outcome.failure.explain()
    return {name for problem in problems for name in problem.nets}
