"""The final check of finished polygons, which shares no logic with the stages that drew them."""

from collections.abc import Iterable, Mapping, Sequence

import klayout.db as db
import shapely

from router.checks.connectivity import Circuit, Conductor
from router.checks.junctions import Contact, junction_violations
from router.checks.leads import lead_violations
from router.checks.lengths import Paths, long_runs, missed_points, wrong_lengths
from router.checks.net_rules import net_violations
from router.checks.planes import plane_violations
from router.checks.process import process_findings
from router.checks.rules import problems_from, rule_violations
from router.checks.stack import landings_on, stack_violations
from router.errors import Problem
from router.geometry.centre_lines import StatedLengths
from router.geometry.regions import outlines_region
from router.model.design import Design
from router.model.nets import Connection
from router.model.values import Layer, layer_name
from router.model.wire import DrawnWire, Piece, StoredPiece, Via, stored_pieces


class Inspection:
    """The new `metal` of a design, merged and traced. The `stored` pieces may state its lengths."""

    def __init__(self, design: Design, metal: Mapping[Layer, db.Region], stored: Sequence[StoredPiece] = ()) -> None:
        layers = [*design.stack.layers, *(via.layer for _, via, _ in design.stack.via_steps)]
        self._design, self._merged = design, {on: metal.get(on, db.Region()).merged(False, 0) for on in layers}
        self._circuit = Circuit(design, self._merged)
        self._paths = Paths(design, self._circuit.conductors, StatedLengths(stored))

    def violations(self, rows: Sequence[Connection], is_whole: bool = False) -> list[Problem]:
        """Everything that is wrong with it as the routing of `rows`.

        Only if it `is_whole` are lengths compared, and the last touches expected.
        """
        design, conductors = self._design, self._circuit.conductors
        problems = self._circuit.faults(rows)
        open_nets = {name for problem in problems for name in problem.nets}
        for layer, level in design.by_layer.items():
            on = f" on {layer_name(layer)}" * (layer != design.first_layer.layer)
            wires, landings = self._merged[layer], landings_on(design, layer, conductors)
            problems += rule_violations(level, wires, conductors[layer], landings, on)
            problems += problems_from(level, process_findings(level, wires, conductors[layer]), conductors[layer], on)
            if is_whole:
                wires_on_pads = (one for one in conductors[layer] if one.pads and _name_of(one) not in open_nets)
                contacts = [Contact(_name_of(one), one.shape, one.width) for one in wires_on_pads]
                problems += junction_violations(level, contacts)
        problems += stack_violations(design, self._merged, conductors)
        problems += net_violations(design, conductors, is_whole)
        problems += plane_violations(design, conductors) if is_whole else ()
        problems += lead_violations(design, conductors) if is_whole else ()
        problems += [*missed_points(design, self._paths), *long_runs(design, self._paths)]
        return problems + list(wrong_lengths(design, self._paths) if is_whole else ())

    def pieces(self) -> list[Piece]:
        """The merged metal without its holes, each piece under the name of a net that it is joined to."""
        return [
            Piece(_name_of(one), layer, shapely.get_coordinates(one.shape.exterior))
            for layer, own in self._circuit.conductors.items()
            for one in own
        ]


def _name_of(conductor: Conductor) -> str:
    return conductor.nets[0].name if conductor.nets else ""


def faults_of(
    design: Design,
    drawn: Sequence[DrawnWire],
    vias: Iterable[Via] = (),
    is_whole: bool = False,
    open_rows: Sequence[Connection] = (),
) -> list[Problem]:
    """The violations of wires that are to connect every row of the nets that they belong to, but the open ones."""
    pieces, nets = stored_pieces(design, drawn, vias), {one.wire.connection.net for one in drawn}
    metal = {on: outlines_region(p.outline for p in pieces if p.layer == on) for on in {p.layer for p in pieces}}
    rows = [row for row in design.connections if row.net in nets and row not in open_rows]
    return Inspection(design, metal, pieces).violations(rows, is_whole)
