"""*Slits* are lines that no wire crosses. They are drawn so that each ring's pads all lie on one face of the graph."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from router.model.arrays import Floats, Points
from router.model.design import Design

OFF_TRACK = 0.37
"""Added to both coordinates of a slit. Tracks lie on whole coordinates, so it then closes none along its length."""
# A slit leaves by a side of its ring only if the cosine between that side's normal and the direction away from the
# middle is at least this. That rules out the open side of a ring.
_LEAST_OUTWARD_COSINE = 0.3


def slits_of(design: Design, style: str) -> Floats:
    """Segments (x0, y0, x1, y1) that join the outer pads to the boundary, and the inner pads to the core.

    In the styles "box" and "hull", outer slits leave at right angles to the ring's bounding box or convex hull. In the
    style "radial", they point away from the middle of the inner ring.
    """
    middle = design.centres(design.inner_ring).mean(axis=0)
    lines = _outer_slits(design, middle, style)
    lines += _comb(design) if design.core is None else _inner_slits(design, middle, style)
    segments: Floats = np.vstack([np.hstack([line[:-1], line[1:]]) for line in lines]) + OFF_TRACK
    has_length = (segments[:, :2] != segments[:, 2:]).any(axis=1)
    return segments[has_length]


def _outer_slits(design: Design, middle: Points, style: str) -> list[Points]:
    """A polyline from each outer pad to well beyond the boundary."""
    pads = list(design.end_pads)
    starts = design.centres(pads)
    left, bottom, right, top = design.boundary.bounds
    outward = _outward_directions(design.centres(design.outer_ring), starts, middle, style)
    ends = starts + outward * 2 * np.hypot(right - left, top - bottom)
    return _lines_round_pads(design, pads, ends, {pad: rank for rank, pad in enumerate(pads)}, middle)


def _inner_slits(design: Design, middle: Points, style: str) -> list[Points]:
    """A polyline to the core from each inner pad that does not touch it."""
    pads = [connection.start for connection in design.connections]
    starts = design.centres(pads)
    ends = shapely.get_coordinates(shapely.shortest_line(shapely.points(starts), design.core))[1::2]
    needs_slit = np.hypot(*(ends - starts).T) > 1
    if style == "box":
        # A slit runs straight inward if that meets the core, so that the slits of a row of pads stay parallel.
        inward = -_outward_directions(design.centres(design.inner_ring), starts, middle, style)
        ray_ends = starts + inward * np.hypot(*(starts - middle).T)[:, None]
        rays = shapely.linestrings(np.stack([starts, ray_ends], axis=1))
        for index in np.flatnonzero(needs_slit & shapely.intersects(rays, design.core)):
            in_core = shapely.intersection(rays[index], design.core)
            _, ends[index] = shapely.shortest_line(shapely.Point(starts[index]), in_core).coords

    ranks = list(range(len(pads)))
    if design.pairing == "nets":
        # Where pads stand behind each other, the outer ring says in which order to take them.
        outer_rank = {pad: rank for rank, pad in enumerate(design.outer_ring)}
        ranks = np.argsort(np.argsort([outer_rank[pad] for pad in design.end_pads])).tolist()
    slit_pads = np.array(pads)[needs_slit].tolist()
    return _lines_round_pads(design, slit_pads, ends[needs_slit], dict(zip(pads, ranks)), middle)


def _outward_directions(ring_centres: Points, points: Points, middle: Points, style: str) -> Floats:
    """For each point, the unit vector along which it leaves the ring."""
    radial = points - middle
    radial[~radial.any(axis=1)] = 1, 0
    radial /= np.hypot(*radial.T)[:, None]
    ring = shapely.multipoints(ring_centres)
    hull = ring.envelope if style == "box" else ring.convex_hull
    if style == "radial" or not isinstance(hull, shapely.Polygon) or not hull.area:
        return radial
    corners = shapely.get_coordinates(shapely.orient_polygons(hull))
    sides = np.diff(corners, axis=0)
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / np.hypot(*sides.T)[:, None]
    # Each point takes the nearest side that faces its way.
    depths = (normals * corners[:-1]).sum(axis=1) - points @ normals.T
    depths[radial @ normals.T < _LEAST_OUTWARD_COSINE] = np.inf
    has_side = np.isfinite(depths.min(axis=1))
    return np.where(has_side[:, None], normals[depths.argmin(axis=1)], radial)


def _lines_round_pads(
    design: Design, pads: Sequence[int], ends: Points, rank_of: Mapping[int, int], middle: Points
) -> list[Points]:
    """A polyline from each pad to its end. It passes other pads of the ring on the side that keeps their ranks."""
    if not pads:
        return []
    ring_pads = list(rank_of)
    straight_lines = np.stack([design.centres(pads), ends], axis=1)
    tree = shapely.STRtree([design.pads[pad].shape for pad in ring_pads])
    hit_line, hit_index = tree.query(shapely.linestrings(straight_lines), "intersects")
    hit_pad = np.take(ring_pads, hit_index)
    is_foreign = hit_pad != np.take(pads, hit_line)
    lines = list(straight_lines)
    for index in np.unique(hit_line[is_foreign]).tolist():
        in_the_way = hit_pad[is_foreign & (hit_line == index)].tolist()
        lines[index] = _with_detours(design, pads[index], straight_lines[index], in_the_way, rank_of, middle)
    return lines


def _with_detours(
    design: Design, pad: int, line: Points, in_the_way: Sequence[int], rank_of: Mapping[int, int], middle: Points
) -> Points:
    """A pad's straight slit, with a rectangular detour round each of the pads in its way."""
    start, end = line
    forward = (end - start) / np.hypot(*(end - start))
    # In this frame the slit runs along the first axis, and the second points to its left.
    frame = np.array([forward, (-forward[1], forward[0])])
    # Ranks rise counter-clockwise, which is to the left of a slit that leads outward.
    leads_outward = forward @ (start - middle) > 0
    detours = []
    for other_pad in in_the_way:
        local = (shapely.get_coordinates(design.pads[other_pad].shape) - start) @ frame.T
        near, right = local.min(axis=0) - 1
        far, left = local.max(axis=0) + 1
        if design.pairing == "nets":
            comes_later = (rank_of[pad] - rank_of[other_pad]) % len(rank_of) < len(rank_of) / 2
            passes_left = comes_later == leads_outward
        else:
            passes_left = left < -right
        side = left if passes_left else right
        detours.append([(near, 0), (near, side), (far, side), (far, 0)])
    corners = np.array(sorted(detours)).reshape(-1, 2) @ frame + start
    return np.vstack([start, corners, end])


def _comb(design: Design) -> list[Points]:
    """The slits of inner pads that stand in a line and have no core.

    One polyline passes each pad on the side away from its partner, and has a tooth to it.
    """
    pads = [connection.start for connection in design.connections]
    starts = design.centres(pads)
    if len(starts) < 2:
        return []
    _, _, (along, _) = np.linalg.svd(starts - starts.mean(axis=0), full_matrices=False)
    normal = np.array([-along[1], along[0]])
    goals = design.centres(design.end_pads)
    if design.pairing != "nets":
        goals = goals.mean(axis=0)
    is_goal_ahead = (goals - starts) @ normal > 0
    backward = np.where(is_goal_ahead[:, None], -normal, normal)
    tooth_lengths = [
        ((shapely.get_coordinates(design.pads[pad].shape) - start) @ direction).max() + 1
        for pad, start, direction in zip(pads, starts, backward)
    ]
    tooth_roots = starts + backward * np.array(tooth_lengths)[:, None]
    return [tooth_roots[np.argsort(starts @ along)], *np.stack([starts, tooth_roots], axis=1)]
