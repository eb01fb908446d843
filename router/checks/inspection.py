"""The final check: merge the new metal, trace it, and apply every rule to it.

Cladding and the further sections of cross-sections are not part of this metal, so callers check those separately, with
`cladding` and `sections`.
"""

from collections.abc import Iterable, Mapping, Sequence

import klayout.db as db
import shapely

from router.checks.circuit import Circuit, landings_on
from router.checks.connectivity import connectivity_violations
from router.checks.findings import problems_from
from router.checks.junctions import WireOnPads, junction_violations
from router.checks.layer_rules import layer_findings
from router.checks.leads import lead_violations
from router.checks.lengths import NetPaths, length_violations, max_run_violations, waypoint_violations
from router.checks.net_rules import net_violations
from router.checks.planes import plane_violations
from router.checks.stack import stack_violations
from router.errors import Problem
from router.geometry.centre_lines import StatedLengths
from router.geometry.regions import regions_by_layer
from router.model.design import Design, LayerDesign
from router.model.nets import Connection
from router.model.values import Layer
from router.model.wire import DrawnWire, Piece, StoredPiece, Via, stored_pieces


class Inspection:
    """The new `metal` of a design, by routing layer and cut layer, merged and traced.

    The `stored` pieces may record the lengths that wires were drawn with, which are more exact than their outlines.
    """

    def __init__(self, design: Design, metal: Mapping[Layer, db.Region], stored: Sequence[StoredPiece] = ()) -> None:
        cut_layers = [via.layer for _, via, _ in design.stack.via_steps]
        self._design = design
        # Polygons that meet in just a corner become one, since any touch can be a short.
        self._merged = {
            layer: metal.get(layer, db.Region()).merged(False, 0) for layer in [*design.stack.layers, *cut_layers]
        }
        self._circuit = Circuit(design, self._merged)
        self._paths = NetPaths(design, self._circuit.conductors, StatedLengths(stored))

    def violations(self, connections: Sequence[Connection], is_whole: bool = False) -> list[Problem]:
        """Everything that is wrong with the metal as the routing of these connections.

        Some rules can only be met once the wires have their final form: lengths, the gaps of pairs and of leads,
        planes, and the junctions with pads. These are checked only if the routing `is_whole`.
        """
        design = self._design
        conductors = self._circuit.conductors
        problems = connectivity_violations(self._circuit, connections)
        misconnected_nets = {name for problem in problems for name in problem.nets}
        for layer_design in design.by_layer.values():
            problems += self._layer_violations(layer_design)
            if is_whole:
                problems += junction_violations(layer_design, self._contacts(layer_design.layer, misconnected_nets))
        problems += stack_violations(design, self._merged, conductors)
        problems += net_violations(design, conductors, is_whole)
        if is_whole:
            problems += plane_violations(design, conductors)
            problems += lead_violations(design, conductors)
        problems += waypoint_violations(design, self._paths)
        problems += max_run_violations(design, self._paths)
        if is_whole:
            problems += length_violations(design, self._paths)
        return problems

    def pieces(self) -> list[Piece]:
        """The merged metal without its holes, each piece under the name of a net that it is joined to."""
        return [
            Piece(conductor.net_name, layer, shapely.get_coordinates(conductor.shape.exterior))
            for layer, conductors in self._circuit.conductors.items()
            for conductor in conductors
        ]

    def _layer_violations(self, layer_design: LayerDesign) -> list[Problem]:
        layer = layer_design.layer
        conductors = self._circuit.conductors[layer]
        landings = landings_on(self._design, layer, self._circuit.conductors)
        findings = layer_findings(layer_design, self._merged[layer], conductors, landings)
        # Most jobs have one layer, so messages name only the others.
        named_layer = None if layer == self._design.first_layer.layer else layer
        return problems_from(layer_design, findings, conductors, named_layer)

    def _contacts(self, layer: Layer, misconnected_nets: set[str]) -> list[WireOnPads]:
        """The wires that end on pads. A net that is open or shorted is not reported again for its junctions."""
        return [
            WireOnPads(conductor.net_name, conductor.shape, conductor.width)
            for conductor in self._circuit.conductors[layer]
            if conductor.pads and conductor.net_name not in misconnected_nets
        ]


def faults_of(
    design: Design,
    drawn: Sequence[DrawnWire],
    vias: Iterable[Via] = (),
    is_whole: bool = False,
    open_connections: Sequence[Connection] = (),
) -> list[Problem]:
    """The violations of these wires and vias.

    A net that has a wire must have all its connections made, except for those that are known to be open.
    """
    pieces = stored_pieces(design, drawn, vias)
    wired_nets = {drawn_wire.wire.connection.net for drawn_wire in drawn}
    expected = [
        connection
        for connection in design.connections
        if connection.net in wired_nets and connection not in open_connections
    ]
    return Inspection(design, regions_by_layer(pieces), pieces).violations(expected, is_whole)
