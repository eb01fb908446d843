"""Whether wires have the cladding that the job asks for, whoever drew it, and whether that covers what it may not."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import klayout.db as db
import shapely

from router.errors import Problem
from router.geometry.conduction import solid
from router.geometry.regions import to_polygon, to_region, to_shapes
from router.geometry.surroundings import Surroundings
from router.model.design import Design
from router.model.names import position_text
from router.model.nets import Net
from router.model.values import Layer, layer_name
from router.model.wire import Piece

# In grid steps: what rounding may take from a margin.
_ROUNDING = 3
# Of the margin: a square corner reaches farther than a side.
_MITRE = 1.5


def cladding_violations(
    design: Design, metal: Sequence[Piece], cladding: Sequence[Piece], there: Mapping[Layer, db.Region] | None
) -> Iterator[Problem]:
    """`cladding` is the router's own, and `there` all that lies on its layers. With None, only the room is checked."""
    nets = {net.name: net for net in design.nets if net.net_class.cladding}
    surroundings = {layer: Surroundings(level, metal) for layer, level in design.by_layer.items() if nets}
    drawn = defaultdict[tuple[str, Layer], db.Region](db.Region)
    for name, layer, outline in cladding:
        drawn[name, layer].insert(to_polygon(outline))
    for name, net in nets.items():
        wires = {level: own.wires_of(name) for level, own in surroundings.items()}
        for level in (level for level in wires if wires[level]):
            exposed = shapely.union_all(solid(wires[level])) - shapely.union_all(
                solid(surroundings[level].pads_of(name))
            )
            elsewhere = to_region(wire for other in wires if other != level for wire in wires[other])
            for layer, margin in net.net_class.cladding:
                needed = to_region(shapely.get_parts(exposed.buffer(margin - _ROUNDING * design.coarsest_grid)))
                if there is not None and not (bare := needed - there[layer]).is_empty():
                    complaint = f"less than {design.um(margin):g} um of cladding on {layer_name(layer)}"
                    yield _problem(design, net, complaint, bare)
                # Where nets cross on two levels, each one's cladding passes over the other.
                own = needed + (
                    drawn[name, layer] - elsewhere.sized(round(_MITRE * margin) + _ROUNDING * design.rules.snap)
                )
                for neighbour in surroundings[level].foreign_to(name, to_shapes(own.merged()), 0):
                    if not (covered := own & to_region([neighbour.shape])).is_empty():
                        complaint = f"its cladding on {layer_name(layer)} covers {neighbour.words}"
                        yield _problem(design, net, complaint, covered)


def _problem(design: Design, net: Net, complaint: str, area: db.Region) -> Problem:
    places = tuple(design.place(shape.exterior.coords) for shape in to_shapes(area))
    return Problem("cladding", f"{net.name}: {complaint} at {position_text(places[0][0])} um.", (net.name,), places)
