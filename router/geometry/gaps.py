"""Measure the gaps between obstacles that given points lie in."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely

from router.geometry.plane import directions
from router.geometry.space import Space
from router.kernels.compiled import Array
from router.model.design import Design

_HEADINGS, _AROUND = directions(8)[[0, 2, 1, 7]], 2 * directions(4)


@dataclass(frozen=True, eq=False)
class Gap:
    """A line from one obstacle to another, which at most `wires` wires can cross."""

    line: shapely.LineString
    owners: tuple[int, ...]
    wires: int


def gaps_through(design: Design, points: Array) -> list[Gap]:
    """The narrowest gap for each group of points. A point in the open is a gap of its own."""
    space, spacing = Space(design, 0), design.rules.spacing
    edges = shapely.linestrings(space.solids()[:, :4].reshape(-1, 2, 2))
    tree, owner, clearance = shapely.STRtree(edges), space.static["owner"], space.static["clearance"]
    pitch = design.widest + spacing
    reach = 2 * (len(points) + 2) * pitch + 2 * clearance.max()

    def first_hit(point: Array, heading: Array) -> tuple[int, Array] | None:
        ray = shapely.LineString([point, point + reach * heading])
        met = tree.query(ray, "intersects")
        distances = shapely.distance(shapely.Point(point), shapely.intersection(edges[met], ray))
        return (met[distances.argmin()], point + heading / np.hypot(*heading) * distances.min()) if len(met) else None

    def narrowest(point: Array) -> Gap:
        # A cut often lies just before the mouth of its channel.
        steps = [
            step
            for step in _AROUND * pitch
            if not len(tree.query(shapely.LineString([point, point + step]), "intersects"))
        ]
        across = []
        for step, heading in product([0, *steps], _HEADINGS):
            if (one := first_hit(point + step, heading)) and (other := first_hit(point + step, -heading)):
                line, walls = shapely.LineString([one[1], other[1]]), [one[0], other[0]]
                wires = int((line.length + 1e-3 - clearance[walls].sum() + spacing) // pitch)
                across += [Gap(line, tuple(sorted(owner[walls].tolist())), wires)] * (wires > 0)
        unbounded = Gap(shapely.LineString([point, point]), (), len(design.connections))
        return min(across, key=lambda gap: gap.line.length, default=unbounded)

    gaps: list[Gap] = []
    found = [(narrowest(point), shapely.Point(point)) for point in points]
    for gap, point in sorted(found, key=lambda item: (not item[0].owners, item[0].line.length)):
        # Points in front of a gap are that gap again, unless they have walls of their own as close.
        near = [kept for kept in gaps if kept.line.distance(point) < kept.line.length + 2 * pitch]
        if all(kept.owners != gap.owners and 0 < gap.line.length < 1.5 * kept.line.length for kept in near):
            gaps.append(gap)
    return gaps
