"""Give a design its inner and outer ring, each in counter-clockwise order, and the cores inside the inner one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.design.lookups import all_connections
from router.design.reading.artwork import Artwork, require_shapes
from router.design.reading.hairlines import hairline_region
from router.design.topology.core import core_of, core_within, cores_of_devices, has_several_rings
from router.design.topology.frame import find_frame
from router.design.topology.outer_pads import with_further_outer_pads
from router.errors import InputError
from router.geometry.regions import to_shapes
from router.model.arrays import Geometries, Ints, Points
from router.model.design import Design
from router.model.job import Job
from router.model.values import layer_name

# A core counts as convex if it fills this share of its convex hull.
_CONVEX_FILL = 0.98
# Rows of pads are a rectangular frame if at least so many pads, and this share of all, stand on their bounding box,
_LEAST_PADS_ON_BOX = 8
_LEAST_SHARE_ON_BOX = 0.15
# and if none stands farther inside than this share of its mean side. All three are tuned.
_MOST_DEPTH_IN_BOX = 0.2


def with_rings_and_cores(design: Design, artwork: Artwork, job: Job, inner: list[int], outer: list[int]) -> Design:
    """`inner` and `outer` are the pads that the job calls so. Where it names none, a frame and its die are inferred."""
    design = _with_widening_pads(design, inner, outer)
    if not outer:
        design = replace(design, frame_is_inferred=True)
        frame = find_frame(design.pads, [connection.pads for connection in all_connections(design)])
        outer = [pad for pad in frame if pad not in inner]
    design = with_further_outer_pads(design, job, set(inner), set(outer))
    outer = _sort_ring(design, outer)
    design = design.with_rings(inner, outer)

    cores = _find_cores(design, artwork, job)
    _require_outer_pads_outside(design, job, cores)
    notes = design.notes
    if inner and job.core is None:
        notes += (_describe_inferred_cores(cores, design.dbu_um),)
    inner = _sort_ring(design, inner or _infer_die(design), cores[0] if len(cores) == 1 else None)
    design = replace(design, cores=tuple(cores), core_is_inferred=job.core is None, notes=notes)
    return design.with_rings(inner, outer)


def _with_widening_pads(design: Design, inner: Sequence[int], outer: Sequence[int]) -> Design:
    """Mark the pads at which connections end or may end. Leads widen toward those."""
    connections = all_connections(design)
    ends: set[int | None] = {connection.end for connection in connections}
    if design.pairing != "nets" and set(inner) >= {connection.start for connection in connections}:
        ends = set(outer)
    ends |= design.open_pads
    pads = (replace(pad, widens=True) if number in ends else pad for number, pad in enumerate(design.pads))
    return replace(design, pads=tuple(pads))


def _sort_ring(design: Design, pads: Sequence[int], core: shapely.Polygon | None = None) -> list[int]:
    """The pads in order round this core, or round the one that they enclose."""
    if not pads:
        return []
    centres = design.centres(pads)
    return [pads[index] for index in ring_order(centres, core_of(centres) if core is None else core)]


def _find_cores(design: Design, artwork: Artwork, job: Job) -> list[shapely.Polygon]:
    if job.core == "none":
        return []
    if job.core is None:
        return _infer_cores(design) if design.inner_ring else []
    artwork = artwork.with_region(job.core, artwork.regions[job.core] + hairline_region(artwork, job.core))
    return [shapely.Polygon(shape.exterior) for shape in to_shapes(require_shapes(artwork, job.core, "core"))]


def _require_outer_pads_outside(design: Design, job: Job, cores: Sequence[shapely.Polygon]) -> None:
    if not (job.outer and cores):
        return
    if shapely.contains_xy(shapely.union_all(cores), *design.centres(design.outer_ring).T).all():
        if isinstance(job.core, tuple):
            raise InputError(f"the core layer {layer_name(job.core)} covers all the outer pads")
        raise InputError("the outer pads lie inside the inner ring: are inner and outer swapped?")


def _infer_die(design: Design) -> list[int]:
    """The connections' first pads, if those form one ring and each connection leads from it to the outer ring."""
    connections = all_connections(design)
    starts = sorted({connection.start for connection in connections})
    pads = [design.pads[pad] for pad in starts]
    if any(pad.ring for pad in pads):
        return []
    if any(design.pads[connection.pads[1]].ring != "outer" for connection in connections):
        return []
    return starts if len(pads) > 3 and core_within(pads) and not has_several_rings(pads) else []


def _infer_cores(design: Design) -> list[shapely.Polygon]:
    inner_pads = [design.pads[pad] for pad in design.inner_ring]
    device_cores = cores_of_devices(inner_pads)
    if len(device_cores) > 1:
        return device_cores
    core = core_within(inner_pads, _pin_out_of(design))
    if core is None:
        return []
    is_enclosed = shapely.contains_xy(core, *design.centres(design.outer_ring).T)
    if is_enclosed.any() and not is_enclosed.all():
        # With bond pads between them, the inner pads are those of several devices.
        enclosed = {pad for pad, is_inside in zip(design.outer_ring, is_enclosed) if is_inside}
        enclosed_ends = enclosed & {connection.end for connection in all_connections(design)}
        if len(enclosed_ends) > 1 or has_several_rings(inner_pads):
            return []
    return [core]


def _pin_out_of(design: Design) -> Ints | None:
    """The rank of each net's inner pad, in the order of the outer pads. None unless all nets just join the rings."""
    connections = all_connections(design)
    if design.pairing != "nets":
        return None
    if any(connection.net.is_tree or not design.joins_rings(connection) for connection in connections):
        return None
    inner_rank = {connection.end: design.pads[connection.start].rank for connection in connections}
    return np.array([inner_rank[pad] for pad in design.outer_ring if pad in inner_rank])


def _describe_inferred_cores(cores: Sequence[shapely.Polygon], dbu_um: float) -> str:
    if not cores:
        return "Inferred no core: the inner pads form no ring, so wires may pass between them (see --core)"
    if len(cores) > 1:
        return f"Inferred {len(cores)} cores, one inside each ring of inner pads; wires stay out of them (see --core)"
    left, bottom, right, top = cores[0].bounds
    size = f"{(right - left) * dbu_um:.6g} x {(top - bottom) * dbu_um:.6g}"
    form = "convex" if _is_convex(cores[0]) else "concave"
    return f"Inferred a {form} core of {size} um inside the inner pads; wires stay out of it (see --core)"


def _is_convex(core: shapely.Polygon) -> bool:
    return bool(core.area > _CONVEX_FILL * core.convex_hull.area)


def ring_order(centres: Points, core: shapely.Polygon | None) -> Ints:
    """The indices of `centres`, counter-clockwise round their core from the east. Rows at the back slot in between."""
    offsets = centres - centres.mean(axis=0)
    bearings = np.arctan2(offsets[:, 1], offsets[:, 0]) % (2 * np.pi)
    radii = np.hypot(*offsets.T)
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or core is None:
        return np.lexsort([radii, bearings])
    points = shapely.points(centres)
    outline = shapely.orient_polygons(_outline_to_sort_along(points, core, hull)).exterior
    order = np.lexsort([radii, np.rint(shapely.line_locate_point(outline, points))])
    return np.roll(order, -np.argmin(bearings[order]))


def _outline_to_sort_along(points: Geometries, core: shapely.Polygon, hull: shapely.Polygon) -> shapely.Polygon:
    has_several_rows = np.ptp(shapely.distance(core, points)) > 1
    if not (has_several_rows and _is_convex(core)):
        return core
    # Straight rows keep their order along the sides of their bounding box, which the hull cuts off at the corners.
    box = hull.envelope
    depths = shapely.distance(box.exterior, points)
    has_pads_on_box = (depths < 1).sum() >= max(_LEAST_PADS_ON_BOX, _LEAST_SHARE_ON_BOX * len(points))
    is_shallow = depths.max() < _MOST_DEPTH_IN_BOX * math.sqrt(box.area)
    return box if has_pads_on_box and is_shallow else hull
