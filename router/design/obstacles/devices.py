"""Work out what a device layer forbids, given the contacts that sit on it.

Wires keep a clearance from a device, but a contact's wire must cross that clearance to reach it. So near the contacts,
the clearance is drawn out as a shape, the *halo*, which wires may touch. A contact's *zone* is all that lies within
the clearance plus a wire's width of it. Its *apron* is the part of the halo in that zone and in no other, and only its
own wire may enter that.
"""

import math
from collections.abc import Mapping, Sequence

import klayout.db as db
import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.blocks import FLUSH, Blocks
from router.model.nets import Pad

# In database units. Booleans round each crossing to the grid, which moves an edge by less than this.
_ROUNDING = 2
# KLayout's mode of sizing that cuts the corners of the grown shape off along a tangent.
_OCTAGONAL_CORNERS = 1


def derive_device_blocks(
    devices: Blocks, clearance: int, pads: Sequence[Pad], wire_widths: Mapping[int, int]
) -> list[Blocks]:
    """A device layer as plain blocks. `wire_widths` has the wire's width for each pad that may get one.

    Returns the parts that are far from all contacts, the parts near them that no wire may enter, and the aprons.
    """
    device_tree = shapely.STRtree(devices.shapes)
    contacts = [pad for pad in wire_widths if len(device_tree.query(pads[pad].shape, "dwithin", FLUSH))]
    zones = {pad: _grow(pads[pad].shape, clearance + wire_widths[pad] - _ROUNDING) for pad in contacts}
    all_zones = db.Region()
    for zone in zones.values():
        all_zones.insert(zone)
    all_contacts = to_region(pads[pad].shape for pad in contacts)

    device_region = to_region(devices.shapes)
    is_rectilinear = device_region.non_rectilinear().is_empty()
    near_contacts = device_region & all_zones.sized(clearance + _ROUNDING)
    halo = near_contacts.sized(clearance if is_rectilinear else clearance + _ROUNDING, _OCTAGONAL_CORNERS)
    in_several_zones = all_zones.merged(False, 2)
    aprons = _cut_into_aprons((halo & all_zones) - in_several_zones, zones)
    closed = (halo - all_zones) + (near_contacts - all_contacts)
    return [
        Blocks(tuple(to_shapes(device_region - near_contacts)), devices.source, devices.stated_clearance),
        Blocks(tuple(to_shapes(closed.merged())), devices.source, 0),
        Blocks(tuple(shape for _, shape in aprons), devices.source, 0, open_to=tuple(pad for pad, _ in aprons)),
    ]


def _cut_into_aprons(area: db.Region, zones: Mapping[int, db.Region]) -> list[tuple[int, shapely.Polygon]]:
    """The pieces of the area in each pad's zone. The area may be huge, so a zone is cut from just the nearby parts."""
    parts = shapely.STRtree(to_shapes(area))
    aprons = []
    for pad, zone in zones.items():
        nearby = to_region(parts.geometries[parts.query(to_shapes(zone)[0])])
        aprons += [(pad, apron) for apron in to_shapes(nearby & zone)]
    return aprons


def _grow(shape: shapely.Polygon, distance: int) -> db.Region:
    """No point of the result lies farther from the shape than `distance`, in x or in y."""
    left, bottom, right, top = shape.bounds
    is_box = math.isclose(shape.area, (right - left) * (top - bottom))
    return to_region([shape.buffer(distance, quad_segs=4, join_style="mitre" if is_box else "round")])
