"""The final check of finished polygons, which shares no logic with the stages that drew them."""

from collections.abc import Iterable, Mapping, Sequence

import klayout.db as db

from router.checks.connectivity import Circuit
from router.checks.lengths import wrong_lengths
from router.checks.net_rules import net_violations
from router.checks.rules import rule_violations
from router.checks.stack import landings_on, sites_on, stack_violations
from router.errors import Problem
from router.geometry.regions import outlines_region
from router.model.design import Design
from router.model.nets import Link
from router.model.values import Layer, layer_name
from router.model.wire import Drawn, Via, pieces_of


def violations(
    design: Design, metal: Mapping[Layer, db.Region], rows: Sequence[Link], is_whole: bool = False
) -> list[Problem]:
    """Everything that is wrong with this metal as the routing of `rows`. Lengths are compared if it `is_whole`."""
    stack = design.stack
    layers = [*stack.layers, *(via.layer for _, via, _ in stack.steps)]
    merged = {layer: metal.get(layer, db.Region()).merged(False, 0) for layer in layers}
    circuit = Circuit(design, merged)
    problems = circuit.faults(rows)
    for layer, level in design.levels.items():
        landings = landings_on(design, layer, circuit.conductors)
        on = f" on {layer_name(layer)}" * (layer != design.layer)
        problems += rule_violations(level, merged[layer], circuit.conductors[layer], landings, on)
    problems += stack_violations(design, merged, circuit.conductors)
    problems += net_violations(design, circuit.conductors, is_whole)
    if is_whole and design.goals():
        sites = {layer: sites_on(design, layer, circuit.conductors) for layer in stack.layers}
        problems += wrong_lengths(design, circuit.conductors, sites)
    return problems


def faults_of(
    design: Design, drawn: Sequence[Drawn], vias: Iterable[Via] = (), is_whole: bool = False
) -> list[Problem]:
    """The violations of wires that are to connect every row of the nets that they belong to."""
    pieces, nets = pieces_of(design, drawn, vias), {one.wire.link.net for one in drawn}
    metal = {on: outlines_region(p.outline for p in pieces if p.layer == on) for on in {p.layer for p in pieces}}
    return violations(design, metal, [row for row in design.links if row.net in nets], is_whole)
