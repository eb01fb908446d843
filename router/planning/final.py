"""The last stage: fit the wires to their pads, add what is drawn beside them, and check all that will be written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import shapely

from router.checks import faults_of
from router.checks.cladding import cladding_violations
from router.checks.junctions import Contact, junction_violations
from router.checks.sections import section_violations
from router.draw.spurs import with_flush_starts, without_spurs
from router.draw.teardrops import with_teardrops
from router.errors import Problem
from router.geometry.cladding import cladding_of
from router.geometry.fillets import with_fillets
from router.geometry.regions import outlines_region
from router.geometry.sections import sections_of
from router.model.design import Design
from router.model.outcome import Failure, Outcome
from router.model.wire import Piece, pieces_of
from router.planning.diagnosis import diagnose_rejected
from router.planning.salvage import drop_faulty_nets
from router.progress import advance


@dataclass(frozen=True, eq=False)
class Final:
    """`kept` is the metal of earlier runs that is written again, and gets its cladding like the new."""

    design: Design
    kept: Sequence[Piece]

    def of_plain(self, plain: Outcome) -> Outcome:
        """For wires that have passed their engine's check, and are not to be shaped."""
        if failure := plain.failure:
            return Outcome(failure=replace(failure, salvage=lambda: self.passing(failure.salvage())))
        outcome = self.completed(plain)
        is_as_checked = all(new is old for new, old in zip(outcome.drawn, plain.drawn))
        if not (faults := self._faults_in_additions(outcome) if is_as_checked else self.faults(outcome)):
            return outcome
        return Outcome(
            failure=Failure(lambda: (False, diagnose_rejected(faults)), lambda: self.passing(plain), outcome)
        )

    def completed(self, outcome: Outcome) -> Outcome:
        design = self.design
        drawn = with_flush_starts(design, without_spurs(design, outcome.drawn))
        drawn = with_teardrops(design, drawn, outcome.vias) if design.rules.teardrops else drawn
        outcome = replace(outcome, drawn=with_fillets(design, drawn) if design.rules.has_stated_grid else drawn)
        return self.with_additions(outcome)

    def with_additions(self, outcome: Outcome) -> Outcome:
        cladding = list(cladding_of(self.design, self._metal(outcome)))
        return replace(outcome, cladding=cladding, sections=list(sections_of(self.design, outcome)))

    def faults(self, completed: Outcome) -> list[Problem]:
        advance("checking the wires", is_search=False)
        drawn, vias = completed.drawn, completed.vias
        of_wires = (
            faults_of(self.design, drawn, vias, is_whole=True, open_rows=completed.open_connections) if drawn else []
        )
        return of_wires or self._faults_beside(completed)

    def passing(self, outcome: Outcome) -> Outcome:
        """The nets that pass, completed."""
        return self.completed(drop_faulty_nets(outcome, lambda rest: self.faults(self.completed(rest))))

    def _faults_in_additions(self, completed: Outcome) -> list[Problem]:
        """What an engine's check leaves out."""
        faults = list[Problem]()
        for layer, level in self.design.by_layer.items():
            own = [one for one in completed.drawn if one.wire.layer == layer]
            contacts = [Contact(one.wire.connection.name, shapely.Polygon(one.outline), one.wire.width) for one in own]
            faults += junction_violations(level, contacts)
        return faults + self._faults_beside(completed)

    def _faults_beside(self, completed: Outcome) -> list[Problem]:
        metal, cladding = self._metal(completed), completed.cladding
        there = {
            on: outlines_region(p.outline for p in cladding if p.layer == on) for on in {p.layer for p in cladding}
        }
        faults = list(cladding_violations(self.design, metal, cladding, there))
        return faults + list(section_violations(self.design, metal, completed.sections))

    def _metal(self, outcome: Outcome) -> list[Piece]:
        return [*self.kept, *pieces_of(self.design, outcome.drawn, outcome.vias)]
