"""Route two-pad nets on one layer: try the planar engines in turn, until the wires of one pass the check."""

from collections.abc import Sequence
from functools import cached_property

from router.crashes import surviving
from router.errors import InternalError, Problem, describe_fault
from router.model.attempt import Attempt
from router.model.design import LayerDesign
from router.model.outcome import Failure, Outcome
from router.model.wire import remaining_design
from router.planar.candidates import Engine
from router.planar.close_pads import direct_wires_of
from router.planning.attempts import attempt_by
from router.planning.blocked_pads import buried_pads
from router.planning.choice import engines_for, is_quicker_than_feasibility_test, prove_infeasible, rival_of
from router.planning.diagnosis import diagnose, diagnose_refused, most_telling
from router.planning.partial import route_most_nets
from router.planning.planar_wires import CheckedWires, tighten_and_check, with_direct_wires
from router.progress import while_time_lasts


def route_two_pad_nets(design: LayerDesign, advises: bool = True) -> Outcome:
    """Route all connections of the design. If it `advises`, a failure looks for finer rules at which they do route.

    Such advice is right only if these nets are the whole job.
    """
    return _EngineTrials(design, advises).run()


class _EngineTrials:
    """Tries the engines, and remembers how each failed, so that a failure can be explained and salvaged later."""

    def __init__(self, design: LayerDesign, advises: bool) -> None:
        self._design = design
        self._advises = advises
        # Pads that are too close for any engine are joined first. The engines get the remaining connections.
        self._direct_wires = direct_wires_of(design)
        self._remaining = remaining_design(design, self._direct_wires)
        # An engine fails in one of three ways: it finds no routing, the check refuses its wires, or it crashes.
        self._incomplete = list[Attempt]()
        self._refused = list[CheckedWires]()
        self._crashes = list[Exception]()

    def run(self) -> Outcome:
        if not self._remaining.connections:
            return Outcome(self._direct_wires)
        for engine in engines_for(self._design):
            if not is_quicker_than_feasibility_test(self._design, engine) and self._feasibility_test.proved:
                break
            with surviving(self._crashes):
                if outcome := self._try_engine(engine):
                    return outcome
        return Outcome(failure=Failure(self._explain, lambda: self._salvaged, lacks_room=self._lacks_room))

    @cached_property
    def _feasibility_test(self) -> Attempt:
        """An attempt that is `proved` if no routing exists. A test that crashes or runs out of time proves nothing."""
        with surviving(self._crashes), while_time_lasts():
            return prove_infeasible(self._design)
        return Attempt()

    def _try_engine(self, engine: Engine) -> Outcome | None:
        attempt = attempt_by(engine, self._remaining)
        if not attempt.is_complete:
            self._incomplete.append(attempt)
            return None
        wires = self._finish(attempt)
        if wires.faults:
            self._refused.append(wires)
            return None
        wires = self._shorter_by_rival(attempt, wires)
        certified_length = attempt.certified_length
        if certified_length:
            certified_length += CheckedWires(self._direct_wires).length
        return Outcome(wires.drawn, certified_length=certified_length)

    def _shorter_by_rival(self, attempt: Attempt, wires: CheckedWires) -> CheckedWires:
        """The wires of a rival engine, if there is one and they are clean and shorter; or else these `wires`."""
        with surviving(self._crashes), while_time_lasts():
            rival = rival_of(self._remaining, attempt, wires.length)
            if rival is None:
                return wires
            rival_attempt = attempt_by(rival, self._remaining)
            if rival_attempt.is_complete:
                rival_wires = self._finish(rival_attempt)
                if not rival_wires.faults and rival_wires.length < wires.length:
                    return rival_wires
        return wires

    def _finish(self, attempt: Attempt) -> CheckedWires:
        return with_direct_wires(self._design, tighten_and_check(self._remaining, attempt), self._direct_wires)

    def _best_refused_outcome(self) -> CheckedWires:
        return max(self._refused, key=lambda wires: len(wires.drawn))

    def _explain(self) -> tuple[bool, Sequence[Problem]]:
        if self._refused:
            # A routing was found, and all that is wrong is what the check says of some of its wires.
            return False, diagnose_refused(self._best_refused_outcome().faults)
        if self._crashes and not self._feasibility_test.proved:
            raise InternalError(describe_fault(self._crashes[0])) from self._crashes[0]
        if self._feasibility_test.proved:
            return diagnose(self._design, [self._feasibility_test], self._advises)
        return diagnose(self._remaining, self._incomplete, self._advises)

    def _lacks_room(self) -> bool:
        if self._refused:
            return False
        # A lone wire that came out unclean was in its own way, as in a tight turn round its port.
        is_crowded = len(self._design.connections) > 1 and most_telling(self._incomplete).lacks_room
        return self._feasibility_test.proved or bool(buried_pads(self._design)) or is_crowded

    @cached_property
    def _salvaged(self) -> Outcome:
        if self._refused:
            return Outcome(self._best_refused_outcome().drawn)
        return Outcome(self._finish(route_most_nets(self._remaining, self._incomplete)).drawn)
