"""All geometric rules of one routing layer, in the order in which they are reported."""

from collections.abc import Iterator, Sequence

import klayout.db as db
import shapely

from router.checks.angles import angle_findings, grid_findings
from router.checks.bends import sharp_bends
from router.checks.circuit import Conductor
from router.checks.clearances import clearance_findings
from router.checks.findings import Finding
from router.checks.form import group_by_form, short_edges, short_straights
from router.checks.process import process_findings
from router.checks.width_and_spacing import spacing_findings, width_findings
from router.geometry.regions import to_region
from router.model.design import LayerDesign


def layer_findings(
    layer_design: LayerDesign, wires: db.Region, conductors: Sequence[Conductor], landings: Sequence[shapely.Polygon]
) -> Iterator[Finding]:
    """The violations that the new metal causes. Those among the layout's own shapes are not reported.

    `wires` is the layer's new metal, merged, and `conductors` are its polygons. The rules for bends and short edges do
    not apply on pads and `landings`.
    """
    pad_shapes = [pad.drawn for pad in layer_design.pads]
    pads = to_region(pad_shapes).merged()
    form_groups = group_by_form(layer_design, conductors)

    yield from width_findings(layer_design, conductors)
    yield from spacing_findings(layer_design, wires, pads)
    yield from clearance_findings(layer_design, conductors, pads)
    for group in form_groups:
        yield from angle_findings(group.view, group.conductors)
        yield from grid_findings(group.view, group.conductors)
    yield from short_straights(layer_design, conductors)
    if layer_design.rules.min_edge:
        yield from short_edges(layer_design, wires, exempt=pads + to_region(landings))
    for group in form_groups:
        if group.view.rules.bend_radius:
            yield from sharp_bends(group.view, group.conductors, pad_shapes, landings)
    yield from process_findings(layer_design, wires, conductors)
