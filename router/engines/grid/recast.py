"""Jobs outside the theorem, recast so that the solver applies. A failure here proves nothing."""

import math
from dataclasses import replace

import shapely

from router.engines.grid.exact import route_on_grid
from router.model.attempt import Attempt
from router.model.design import Design


def as_free(design: Design) -> Attempt:
    """The best wires for any pairing, if they happen to have the prescribed one: a saved pin-out does."""
    unpaired = tuple(replace(connection, end=None) for connection in design.connections)
    attempt = route_on_grid(replace(design, pairing="free", connections=unpaired))
    return attempt if tuple(wire.connection for wire in attempt.wires) == design.connections else Attempt()


def from_the_middle(design: Design) -> Attempt:
    """Treat an array as rows round a tiny core. That untangles a plain fan-out, where negotiation may not."""
    middle = design.centres(design.inner_ring).mean(axis=0)
    pads = shapely.multipolygons([design.pads[pad].shape for pad in design.inner_ring])
    if not pads.intersects(spot := shapely.Point(middle)):
        core = spot.buffer(pads.distance(spot) / 4, cap_style="square")
    else:
        near = pads.convex_hull.intersection(spot.buffer(math.sqrt(pads.convex_hull.area / len(design.inner_ring))))
        free = shapely.maximum_inscribed_circle(near.difference(shapely.union_all(pads.geoms)))
        core = shapely.Point(free.coords[0]).buffer(free.length / 4, cap_style="square")
    return Attempt(route_on_grid(replace(design, core=shapely.orient_polygons(core))).wires, on_grid=True)
