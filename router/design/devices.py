"""Work out what a device layer forbids, given the contacts that sit on it."""

import math
from collections.abc import Sequence

import klayout.db as db
import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.design import FLUSH, Blocks
from router.model.nets import Pad

# Booleans round each crossing to the grid, which moves an edge by less than this.
_ROUNDING = 2


def around_devices(devices: Blocks, clearance: int, pads: Sequence[Pad], widths: dict[int, int]) -> list[Blocks]:
    """A device layer as blocks. `widths` has the wire's width for each pad that may get one.

    The *apron* of a pad on a device is the part of the device's clearance that the pad's own wire may use.
    """
    tree = shapely.STRtree(devices.shapes)
    contacts = [pad for pad in widths if len(tree.query(pads[pad].shape, "dwithin", FLUSH))]
    shapes, covers = to_region(devices.shapes), {pad: to_region([pads[pad].shape]) for pad in contacts}
    slanted = not shapes.non_rectilinear().is_empty()
    zones = {pad: _grown(pads[pad].shape, clearance + widths[pad] - _ROUNDING) for pad in contacts}
    every_zone, every_cover = db.Region(), db.Region()
    for pad in contacts:
        every_zone.insert(zones[pad])
        every_cover.insert(covers[pad])
    near = shapes & every_zone.sized(clearance + _ROUNDING)
    # Mode 1 cuts the corners of the grown shape off along a tangent.
    halo = near.sized(clearance + _ROUNDING * slanted, 1)
    shared = every_zone.merged(False, 2)
    # The halo may be huge, so each zone is cut from just the parts of it that are near.
    parts, aprons = to_shapes((halo & every_zone) - shared), []
    tree = shapely.STRtree(parts)
    for pad in contacts:
        nearby = to_region(tree.geometries[tree.query(to_shapes(zones[pad])[0])])
        aprons += [(pad, apron) for apron in to_shapes(nearby & zones[pad])]
    solid = to_shapes(((halo - every_zone) + (near - every_cover)).merged())
    return [
        Blocks(tuple(to_shapes(shapes - near)), devices.source, devices.stated_clearance),
        Blocks(tuple(solid), devices.source, 0),
        Blocks(tuple(shape for _, shape in aprons), devices.source, 0, open_to=tuple(pad for pad, _ in aprons)),
    ]


def _grown(shape: shapely.Polygon, distance: int) -> db.Region:
    """No point of the result lies farther from the shape than `distance`, in x or in y."""
    left, bottom, right, top = shape.bounds
    is_box = math.isclose(shape.area, (right - left) * (top - bottom))
    return to_region([shape.buffer(distance, quad_segs=4, join_style="mitre" if is_box else "round")])
