"""Lines that no wire crosses, drawn so that each ring's pads all lie on one face of the graph."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from router.model.arrays import Floats, Points
from router.model.design import Design

# Tracks lie on whole coordinates, so a slit beside them closes none along its length.
OFF_TRACK = 0.37


def slits(design: Design, style: str) -> Floats:
    """Rows (x0, y0, x1, y1) that join outer pads to the boundary, and inner pads to the core.

    Outer slits leave at right angles to the ring's "box" or "hull", or run "radial"ly from its middle.
    """
    inner, outer = [net.start for net in design.connections], list(design.end_pads)
    middle = design.centres(design.inner_ring).mean(axis=0)
    inner_rank = {pad: rank for rank, pad in enumerate(inner)}
    outer_rank = {pad: rank for rank, pad in enumerate(outer)}
    if design.pairing == "nets":
        # Where pads stand behind each other, the other ring says which way round to take them.
        place = {pad: rank for rank, pad in enumerate(design.outer_ring)}
        inner_rank = dict(zip(inner, np.argsort(np.argsort([place[pad] for pad in outer])).tolist()))

    left, bottom, right, top = design.boundary.bounds
    starts = design.centres(outer)
    ends = starts + _outward(design.centres(design.outer_ring), starts, middle, style) * 2 * np.hypot(
        right - left, top - bottom
    )
    lines = _joined(design, outer, ends, outer_rank, middle)
    if design.core is None:
        lines += _comb(design)
    else:
        starts = design.centres(inner)
        ends = shapely.get_coordinates(shapely.shortest_line(shapely.points(starts), design.core))[1::2]
        apart = np.hypot(*(ends - starts).T) > 1
        if style == "box":
            # Straight inward where that meets the core, so that the slits of a row stay parallel.
            inward = -_outward(design.centres(design.inner_ring), starts, middle, style)
            rays = shapely.linestrings(
                np.stack([starts, starts + inward * np.hypot(*(starts - middle).T)[:, None]], axis=1)
            )
            for row in np.flatnonzero(apart & shapely.intersects(rays, design.core)):
                met = shapely.shortest_line(shapely.Point(starts[row]), shapely.intersection(rays[row], design.core))
                ends[row] = met.coords[1]
        lines += _joined(design, np.array(inner)[apart].tolist(), ends[apart], inner_rank, middle)
    rows = np.vstack([np.hstack([line[:-1], line[1:]]) for line in lines]) + OFF_TRACK
    kept: Floats = rows[(rows[:, :2] != rows[:, 2:]).any(axis=1)]
    return kept


def _outward(centres: Points, points: Points, middle: Points, style: str) -> Floats:
    away = points - middle
    away[~away.any(axis=1)] = 1, 0
    away /= np.hypot(*away.T)[:, None]
    ring = shapely.multipoints(centres)
    hull = ring.envelope if style == "box" else ring.convex_hull
    if style == "radial" or not isinstance(hull, shapely.Polygon) or not hull.area:
        return away
    rim = shapely.get_coordinates(shapely.orient_polygons(hull))
    sides = np.diff(rim, axis=0)
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / np.hypot(*sides.T)[:, None]
    depth = (normals * rim[:-1]).sum(axis=1) - points @ normals.T
    # The open side of a ring is no way out.
    depth[away @ normals.T < 0.3] = np.inf
    return np.where(np.isfinite(depth.min(axis=1))[:, None], normals[depth.argmin(axis=1)], away)


def _joined(design: Design, pads: Sequence[int], ends: Points, rank: Mapping[int, int], middle: Points) -> list[Floats]:
    """A line from each pad to its end, passing other pads of the ring on the side that keeps `rank`."""
    if not pads:
        return []
    others = list(rank)
    tree = shapely.STRtree([design.pads[pad].shape for pad in others])
    lines = list(straight := np.stack([design.centres(pads), ends], axis=1))
    line, hit = tree.query(shapely.linestrings(straight), "intersects")
    for number in np.unique(line[np.take(others, hit) != np.take(pads, line)]).tolist():
        pad, (start, end) = pads[number], straight[number]
        forward = (end - start) / np.hypot(*(end - start))
        frame = np.array([forward, (-forward[1], forward[0])])
        left_is_later = np.sign(forward @ (start - middle))
        corners = []
        for other in np.take(others, hit[line == number]).tolist():
            if other != pad:
                local = (shapely.get_coordinates(design.pads[other].shape) - start) @ frame.T
                (near, right), (far, left) = local.min(axis=0) - 1, local.max(axis=0) + 1
                later = (rank[pad] - rank[other]) % len(rank) < len(rank) / 2
                go_left = later == (left_is_later > 0) if design.pairing == "nets" else left < -right
                side = left if go_left else right
                corners.append([(near, 0), (near, side), (far, side), (far, 0)])
        detours = np.array(sorted(corners)).reshape(-1, 2) @ frame + start
        lines[number] = np.vstack([start, detours, end])
    return lines


def _comb(design: Design) -> list[Floats]:
    """For pads in a line: a spine that passes each on the side away from its partner, with a tooth to it."""
    starts = design.centres(net.start for net in design.connections)
    if len(starts) < 2:
        return []
    along = np.linalg.svd(starts - starts.mean(axis=0), full_matrices=False)[2][0]
    normal = np.array([-along[1], along[0]])
    goals = design.centres(design.end_pads)
    goals = goals if design.pairing == "nets" else goals.mean(axis=0)
    behind = np.where(((goals - starts) @ normal > 0)[:, None], -normal, normal)
    depth = [
        ((shapely.get_coordinates(design.pads[net.start].shape) - start) @ back).max() + 1
        for net, start, back in zip(design.connections, starts, behind)
    ]
    spine = starts + behind * np.array(depth)[:, None]
    return [spine[np.argsort(starts @ along)], *np.stack([starts, spine], axis=1)]
