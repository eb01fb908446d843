"""The last stage: fit the wires to their pads, add what is drawn beside them, and check all that will be written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import shapely

from router.checks.cladding import cladding_violations
from router.checks.inspection import faults_of
from router.checks.junctions import WireOnPads, junction_violations
from router.checks.sections import section_violations
from router.draw.spurs import with_flush_starts, without_spurs
from router.draw.teardrops import with_teardrops
from router.errors import Problem
from router.geometry.cladding import cladding_of
from router.geometry.fillets import with_fillets
from router.geometry.regions import regions_by_layer
from router.geometry.sections import sections_of
from router.model.design import Design
from router.model.outcome import Outcome
from router.model.wire import Piece, pieces_of
from router.planning.diagnosis import refused_by_check
from router.planning.salvage import drop_faulty_nets
from router.progress import advance


def needs_shaping(design: Design, plain: Outcome) -> bool:
    """Whether plain wires must be shaped before the last stage: for their form, or to slide their vias."""
    if not design.connections:
        return False
    stack = design.stack
    if design.has_form or any(routing_layer.max_run for routing_layer in stack.routing_layers):
        return True
    # Sliding the vias shortens the runs on the dearer layers.
    net_names = {via.connection.name for via in plain.vias}
    return any(len({stack.price_for(name, layer) for layer in stack.layers}) > 1 for name in net_names)


@dataclass(frozen=True, eq=False)
class FinalStage:
    """Completes and checks wires. `kept` is the metal of earlier runs, which gets its cladding like the new."""

    design: Design
    kept: Sequence[Piece]

    def check_plain_wires(self, plain: Outcome) -> Outcome:
        """Complete and check wires that have passed their engine's check, and are not to be shaped."""
        if failure := plain.failure:
            return Outcome(failure=replace(failure, salvage=lambda: self.complete_passing_nets(failure.salvage())))
        completed = self.complete(plain)
        # Wires that completing left as they were need not be checked a second time.
        are_unchanged = all(new is old for new, old in zip(completed.drawn, plain.drawn))
        faults = self._faults_unseen_by_engines(completed) if are_unchanged else self.find_faults(completed)
        if faults:
            return refused_by_check(completed, faults, lambda: self.complete_passing_nets(plain))
        return completed

    def complete(self, outcome: Outcome) -> Outcome:
        """Fit the ends of the wires to their pads, and add their cladding and sections."""
        design = self.design
        drawn = with_flush_starts(design, without_spurs(design, outcome.drawn))
        if design.rules.teardrops:
            drawn = with_teardrops(design, drawn, outcome.vias)
        if design.rules.has_stated_grid:
            drawn = with_fillets(design, drawn)
        return self.add_cladding_and_sections(replace(outcome, drawn=drawn))

    def add_cladding_and_sections(self, outcome: Outcome) -> Outcome:
        cladding = list(cladding_of(self.design, self._all_metal(outcome)))
        return replace(outcome, cladding=cladding, sections=list(sections_of(self.design, outcome)))

    def find_faults(self, completed: Outcome) -> list[Problem]:
        """Run the whole check. Cladding and sections are checked only once the wires pass."""
        advance("checking the wires", is_search=False)
        if completed.drawn:
            faults = faults_of(
                self.design, completed.drawn, completed.vias, is_whole=True, open_connections=completed.open_connections
            )
            if faults:
                return faults
        return self._faults_in_cladding_and_sections(completed)

    def complete_passing_nets(self, outcome: Outcome) -> Outcome:
        """Drop nets until the rest pass the check, and return those completed."""
        return self.complete(drop_faulty_nets(outcome, lambda rest: self.find_faults(self.complete(rest))))

    def _faults_unseen_by_engines(self, completed: Outcome) -> list[Problem]:
        """Check what an engine's check leaves out: the junctions with pads, the cladding and the sections."""
        faults = list[Problem]()
        for layer, layer_design in self.design.by_layer.items():
            contacts = [
                WireOnPads(drawn.wire.connection.name, shapely.Polygon(drawn.outline), drawn.wire.width)
                for drawn in completed.drawn
                if drawn.wire.layer == layer
            ]
            faults += junction_violations(layer_design, contacts)
        return faults + self._faults_in_cladding_and_sections(completed)

    def _faults_in_cladding_and_sections(self, completed: Outcome) -> list[Problem]:
        metal = self._all_metal(completed)
        cladding = completed.cladding
        return [
            *cladding_violations(self.design, metal, cladding, regions_by_layer(cladding)),
            *section_violations(self.design, metal, completed.sections),
        ]

    def _all_metal(self, outcome: Outcome) -> list[Piece]:
        return [*self.kept, *pieces_of(self.design, outcome.drawn, outcome.vias)]
