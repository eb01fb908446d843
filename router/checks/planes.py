"""A net with a plane fills its layer, in one piece."""

from collections.abc import Iterator
from itertools import chain, islice

import klayout.db as db
import shapely

from router.checks.circuit import Conductor, Conductors
from router.checks.findings import outline_place
from router.errors import Problem
from router.geometry.regions import to_region
from router.model.design import Design, NetView
from router.model.names import position_text
from router.model.nets import Net
from router.model.values import Layer, layer_name

# In pitches: the strip that a pour may leave empty beside other shapes and along the boundary.
_ALLOWED_MARGIN = 3
# A shape that fills more than this share of its bounding box, as a round pad does, may be kept clear as that box.
_BOX_LIKE_SHARE = 0.7
# The most unfilled areas that are reported for one plane.
_MOST_REPORTED = 20


def plane_violations(design: Design, conductors: Conductors) -> Iterator[Problem]:
    for net in dict.fromkeys(connection.net for connection in design.connections):
        if net.net_class.plane is not None:
            yield from _violations_of(design, net, net.net_class.plane, conductors)


def _violations_of(design: Design, net: Net, layer: Layer, conductors: Conductors) -> Iterator[Problem]:
    subject = f"{net.name}: its plane on {layer_name(layer)}"
    pieces = [conductor for conductor in conductors[layer] if net in conductor.nets]
    if len(pieces) == 1:
        for area in islice(_unfilled_room(design, net, pieces[0], conductors).each(), _MOST_REPORTED):
            corners = [(point.x, point.y) for point in area.each_point_hull()]
            message = f"{subject} leaves room unfilled at {position_text(corners[0], design.dbu_um)} um."
            yield Problem("plane", message, (net.name,), (design.place(corners),))
        return
    # A net without any metal is reported as open instead.
    if any(net in conductor.nets for conductor in chain.from_iterable(conductors.values())):
        all_but_largest = sorted(pieces, key=lambda piece: piece.shape.area)[:-1]
        places = tuple(outline_place(design, piece.shape) for piece in all_but_largest)
        yield Problem("plane", f"{subject} is in {len(pieces)} pieces, not in one.", (net.name,), places)


def _unfilled_room(design: Design, net: Net, plane: Conductor, conductors: Conductors) -> db.Region:
    """Open room that the plane reaches, and does not cover. A mesh covers its windows."""
    view = design.by_layer[plane.layer].seen_by(net.net_class)
    margin = _ALLOWED_MARGIN * view.pitch(plane.width) + design.largest_spacing
    room = to_region([design.boundary]).sized(-margin) - _occupied_room(view, design, net, plane, conductors).sized(
        margin
    )
    metal = db.Region(plane.polygon)
    _, mesh_pitch = net.net_class.mesh or (0, 0)
    # Shrinking by a unit drops the slivers that rounding leaves.
    return (room.interacting(metal) - metal.sized(mesh_pitch)).sized(-1)


def _occupied_room(view: NetView, design: Design, net: Net, plane: Conductor, conductors: Conductors) -> db.Region:
    """All that the plane has to keep off, or may."""
    # Where a job limits the overlap of layers, a plane keeps off the metal of all of them.
    layers = [plane.layer] if design.stack.overlap is None else design.stack.layers
    polygons = []
    for layer in layers:
        polygons += [conductor.polygon for conductor in conductors[layer] if conductor is not plane]
    occupied = db.Region(polygons)
    foreign_pads = [pad.drawn for number, pad in enumerate(view.pads) if number not in net.pads]
    occupied += to_region([*view.cores, *foreign_pads])
    occupied += to_region(part for costly in view.costly for part in shapely.get_parts(costly.shape))
    for blocks in view.obstacles:
        occupied += to_region(blocks.shapes).sized(view.clearance_from(blocks))
    boxes = [shape.bbox() for shape in occupied.each() if shape.area() > _BOX_LIKE_SHARE * shape.bbox().area()]
    occupied += db.Region([db.Polygon(box) for box in boxes])
    return occupied
