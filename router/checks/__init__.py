"""The final check of finished polygons, which shares no logic with the stages that drew them."""

from collections.abc import Iterable, Mapping, Sequence

import klayout.db as db

from router.checks.connectivity import Circuit
from router.checks.form import mismatches
from router.checks.rules import rule_violations, via_violations
from router.errors import Problem
from router.geometry.regions import outlines_region
from router.model.design import Design
from router.model.nets import Link
from router.model.values import Layer
from router.model.wire import Drawn, Via, pieces_of


def violations(
    design: Design, metal: Mapping[Layer, db.Region], rows: Sequence[Link], is_whole: bool = False
) -> list[Problem]:
    """Everything that is wrong with this metal as the routing of `rows`. Lengths are compared if it `is_whole`."""
    under = design.underpass
    layers = [design.layer, *((design.via_rule.layer, under.layer) if under else ())]
    merged = [metal.get(layer, db.Region()).merged(False, 0) for layer in layers]
    circuit = Circuit(design, *merged)
    landings = (
        [
            via.shape.buffer(design.via_rule.enclosure + design.widest, join_style="mitre")
            for via in circuit.conductors[1]
        ]
        if under
        else []
    )
    problems = circuit.faults(rows) + rule_violations(design, merged[0], circuit.conductors[0], landings)
    problems += mismatches(design, circuit.conductors[0]) if is_whole else []
    if under:
        problems += rule_violations(design.beneath(), merged[2], circuit.conductors[2], landings, design)
        problems += via_violations(design, merged[0], merged[2], circuit.conductors[1])
    return problems


def faults_of(
    design: Design, drawn: Sequence[Drawn], vias: Iterable[Via] = (), is_whole: bool = False
) -> list[Problem]:
    """The violations of wires that are to connect every row of the nets that they belong to."""
    pieces, nets = pieces_of(design, drawn, vias), {one.wire.link.net for one in drawn}
    metal = {on: outlines_region(p.outline for p in pieces if p.layer == on) for on in {p.layer for p in pieces}}
    return violations(design, metal, [row for row in design.links if row.net in nets], is_whole)
