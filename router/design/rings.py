"""Find the rings among the pads: their order, and the cores that they enclose."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.design.artwork import Artwork, require_shapes
from router.design.core import core_of, core_within, cores_of_devices, has_several_rings
from router.design.frame import frame_of
from router.design.hairlines import hairline_blocks
from router.errors import InputError
from router.geometry.regions import to_shapes
from router.model.arrays import Ints, Points
from router.model.design import Design
from router.model.job import Job
from router.model.values import layer_name


def with_rings_and_cores(design: Design, artwork: Artwork, job: Job, inner: list[int], outer: list[int]) -> Design:
    """`inner` and `outer` are the pads that the job calls so. Without them, a frame and its die are found."""
    rows = [*design.connections, *design.existing_connections]
    is_from_inner = set(inner) >= {row.start for row in rows}
    widened = set(outer) if is_from_inner and design.pairing != "nets" else {row.end for row in rows}
    widened |= design.open_pads
    pads = tuple(replace(pad, widens=True) if number in widened else pad for number, pad in enumerate(design.pads))
    if not outer:
        design = replace(design, frame_is_inferred=True)
        outer = [pad for pad in frame_of(pads, [row.pads for row in rows]) if pad not in inner]
    outside = design.centres(outer)
    outer = [outer[at] for at in ring_order(outside, core_of(outside))] if outer else []
    design = replace(design, pads=pads).with_rings(inner, outer)
    if job.core == "none":
        cores = []
    elif job.core is not None:
        artwork = artwork.having(job.core, artwork.regions[job.core] + hairline_blocks(artwork, job.core))
        cores = [shapely.Polygon(part.exterior) for part in to_shapes(require_shapes(artwork, job.core, "core"))]
    else:
        cores = _inferred_cores(design) if inner else []
    if job.outer and cores and shapely.contains_xy(shapely.union_all(cores), *outside.T).all():
        if isinstance(job.core, tuple):
            raise InputError(f"the core layer {layer_name(job.core)} covers all the outer pads")
        raise InputError("the outer pads lie inside the inner ring: are inner and outer swapped?")
    notes = (_core_note(cores, design.dbu_um),) if inner and job.core is None else ()
    if inner := inner or _die_in(design):
        inside = design.centres(inner)
        inner = [inner[at] for at in ring_order(inside, cores[0] if len(cores) == 1 else core_of(inside))]
    design = replace(design, cores=tuple(cores), core_is_inferred=job.core is None, notes=design.notes + notes)
    return design.with_rings(inner, outer)


def _die_in(design: Design) -> list[int]:
    """The rows' first pads, if those are one ring and each row leads from it to the outer one."""
    rows = [*design.connections, *design.existing_connections]
    starts = sorted({row.start for row in rows})
    pads = [design.pads[pad] for pad in starts]
    if any(pad.ring for pad in pads) or any(design.pads[row.pads[1]].ring != "outer" for row in rows):
        return []
    return starts if len(pads) > 3 and core_within(pads) and not has_several_rings(pads) else []


def _inferred_cores(design: Design) -> list[shapely.Polygon]:
    pads, rows = [design.pads[pad] for pad in design.inner_ring], [*design.connections, *design.existing_connections]
    if len(cores := cores_of_devices(pads)) > 1:
        return cores
    if (core := core_within(pads, _pin_out(design))) is None:
        return []
    outside = design.centres(design.outer_ring)
    enclosed = {pad for pad, is_in in zip(design.outer_ring, shapely.contains_xy(core, *outside.T)) if is_in}
    # With bond pads between them, the inner pads are those of several devices.
    has_bond_pads = len(enclosed & {row.end for row in rows}) > 1
    return [] if 0 < len(enclosed) < len(outside) and (has_bond_pads or has_several_rings(pads)) else [core]


def _pin_out(design: Design) -> Ints | None:
    """The places among the inner pads of the nets' pads, in the order of their outer pads."""
    rows = [*design.connections, *design.existing_connections]
    if design.pairing != "nets" or any(row.net.branches or not design.joins_rings(row) for row in rows):
        return None
    start = {row.end: design.pads[row.start].rank for row in rows}
    return np.array([start[pad] for pad in design.outer_ring if pad in start])


def _core_note(cores: Sequence[shapely.Polygon], dbu_um: float) -> str:
    if not cores:
        return "Inferred no core: the inner pads form no ring, so wires may pass between them (see --core)"
    if len(cores) > 1:
        return f"Inferred {len(cores)} cores, one inside each ring of inner pads; wires stay out of them (see --core)"
    size = " x ".join(f"{side * dbu_um:.6g}" for side in np.subtract(cores[0].bounds[2:], cores[0].bounds[:2]))
    form = "convex" if cores[0].area > 0.98 * cores[0].convex_hull.area else "concave"
    return f"Inferred a {form} core of {size} um inside the inner pads; wires stay out of it (see --core)"


def ring_order(centres: Points, core: shapely.Polygon | None) -> Ints:
    """Indices of `centres`, counter-clockwise round their core from the east. Rows at the back slot in between."""
    offset, points = centres - centres.mean(axis=0), shapely.points(centres)
    bearing, radius = np.arctan2(offset[:, 1], offset[:, 0]) % (2 * np.pi), np.hypot(*offset.T)
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or core is None:
        return np.lexsort([radius, bearing])
    rim, depth = core, shapely.distance(hull.envelope.exterior, points)
    if np.ptp(shapely.distance(core, points)) > 1 and core.area > 0.98 * core.convex_hull.area:
        # Straight rows keep their order along the frame's sides, which the hull cuts off at the corners.
        is_frame = (depth < 1).sum() >= max(8, 0.15 * len(centres)) and depth.max() < 0.2 * math.sqrt(
            hull.envelope.area
        )
        rim = hull.envelope if is_frame else hull
    order = np.lexsort([radius, np.rint(shapely.line_locate_point(shapely.orient_polygons(rim).exterior, points))])
    return np.roll(order, -np.argmin(bearing[order]))
