"""Whether wires have the cladding that the job asks for, whoever drew it."""

from collections.abc import Mapping

import klayout.db as db
import shapely

from router.checks.connectivity import Circuit
from router.checks.rules import area_findings, problems_from
from router.errors import Problem
from router.geometry.regions import to_region
from router.model.design import Design
from router.model.values import Layer, layer_name


def missing_cladding(
    design: Design, metal: Mapping[Layer, db.Region], there: Mapping[Layer, db.Region]
) -> list[Problem]:
    if not there:
        return []
    circuit, problems = Circuit(design, {on: own.merged(False, 0) for on, own in metal.items()}), list[Problem]()
    for layer, level in design.levels.items():
        for wire in circuit.conductors[layer]:
            exposed = wire.shape.buffer(0) - shapely.union_all([level.pads[pad].drawn for pad in wire.pads])
            for on, margin in (entry for row in wire.nets for entry in row.net.net_class.cladding):
                needed = to_region(shapely.get_parts(exposed.buffer(margin - 3 * wire.grid)))
                complaint = f"less than {design.um(margin):g} um of cladding on {layer_name(on)}"
                findings = area_findings("cladding", complaint, needed - there[on])
                problems += problems_from(design, findings, [wire], "", margin)[:1]
    return problems
