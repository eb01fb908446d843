"""A net with a plane fills its layer, in one piece."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import klayout.db as db
import shapely

from router.checks.connectivity import Conductor
from router.errors import Problem
from router.geometry.regions import to_region
from router.model.design import Design
from router.model.names import position_text
from router.model.nets import Net
from router.model.values import Layer, layer_name

# In pitches: what a pour may leave beside other things, beyond their clearance.
_SLACK = 3
# A shape that fills this share of its box, as a round pad does, may get the clearance of that box.
_PLUMP = 0.7
_MOST_REPORTED = 20


def plane_violations(design: Design, conductors: Mapping[Layer, Sequence[Conductor]]) -> Iterator[Problem]:
    for net in dict.fromkeys(row.net for row in design.connections):
        if (layer := net.net_class.plane) is None:
            continue
        own = [one for one in conductors[layer] if any(row.net == net for row in one.nets)]
        is_drawn = any(row.net == net for pieces in conductors.values() for one in pieces for row in one.nets)
        if len(own) != 1 and is_drawn:
            message = f"{net.name}: its plane on {layer_name(layer)} is in {len(own)} pieces, not in one."
            lesser = sorted(own, key=lambda one: one.shape.area)[:-1]
            yield Problem(
                "plane", message, (net.name,), tuple(design.place(one.shape.exterior.coords) for one in lesser)
            )
        elif own:
            for gap in islice(_unfilled(design, net, own[0], conductors).each(), _MOST_REPORTED):
                corners = [(point.x, point.y) for point in gap.each_point_hull()]
                where = position_text(corners[0], design.dbu_um)
                message = f"{net.name}: its plane on {layer_name(layer)} leaves room unfilled at {where} um."
                yield Problem("plane", message, (net.name,), (design.place(corners),))


def _unfilled(design: Design, net: Net, plane: Conductor, conductors: Mapping[Layer, Sequence[Conductor]]) -> db.Region:
    """Open room that the plane reaches, and does not cover."""
    view = design.by_layer[plane.layer].seen_by(net.net_class)
    slack = _SLACK * view.pitch(plane.width) + design.largest_spacing
    layers = design.stack.layers if design.stack.overlap is not None else [plane.layer]
    taken = db.Region([one.polygon for layer in layers for one in conductors[layer] if one is not plane])
    taken += to_region([*view.cores, *(pad.drawn for at, pad in enumerate(view.pads) if at not in net.pads)])
    taken += to_region(part for costly in view.costly for part in shapely.get_parts(costly.shape))
    for blocks in view.obstacles:
        taken += to_region(blocks.shapes).sized(view.clearance_from(blocks))
    taken += db.Region(
        [db.Polygon(shape.bbox()) for shape in taken.each() if shape.area() > _PLUMP * shape.bbox().area()]
    )
    room, metal = to_region([design.boundary]).sized(-slack) - taken.sized(slack), db.Region(plane.polygon)
    window = net.net_class.mesh[1] if net.net_class.mesh else 0
    return (room.interacting(metal) - metal.sized(window)).sized(-1)
