"""Measure the gaps between obstacles that given points lie in."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely

from router.compiled import Array
from router.geometry.space import OWNER, Space
from router.model import Design

_HEADINGS = np.array([(1, 0), (0, 1), (0.7, 0.7), (0.7, -0.7)])
_AROUND = 2 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


@dataclass(frozen=True, eq=False)
class Gap:
    """A line from one obstacle to another, which at most `wires` wires can cross."""

    line: shapely.LineString
    owners: tuple[int, ...]
    wires: int


def gaps_through(design: Design, points: Array) -> list[Gap]:
    """The narrowest gap for each group of points. A point in the open is a gap of its own."""
    space, spacing = Space(design, 0), design.rules.spacing
    edges = shapely.linestrings(space.static[:, :4].reshape(-1, 2, 2))
    tree, owner, clearance = shapely.STRtree(edges), space.index.link[: len(edges), OWNER], space.static[:, 4]
    pitch = design.widest + spacing
    reach = 2 * (len(points) + 2) * pitch + 2 * clearance.max()

    def first_hit(point: Array, heading: Array) -> tuple[int, Array] | None:
        ray = shapely.LineString([point, point + reach * heading])
        met = tree.query(ray, "intersects")
        distances = shapely.distance(shapely.Point(point), shapely.intersection(edges[met], ray))
        return (met[distances.argmin()], point + heading / np.hypot(*heading) * distances.min()) if len(met) else None

    gaps: list[Gap] = []
    for point in points:
        if any(gap.owners and gap.line.distance(shapely.Point(point)) < pitch for gap in gaps):
            continue
        across = []
        # A cut often lies just before the mouth of its channel.
        nearby = [
            point + step
            for step in _AROUND * pitch
            if not len(tree.query(shapely.LineString([point, point + step]), "intersects"))
        ]
        for start, heading in product([point, *nearby], _HEADINGS):
            if (one := first_hit(start, heading)) and (other := first_hit(start, -heading)):
                line, walls = shapely.LineString([one[1], other[1]]), [one[0], other[0]]
                wires = int((line.length + 1e-3 - clearance[walls].sum() + spacing) // pitch)
                across += [Gap(line, tuple(sorted(owner[walls].tolist())), wires)] * (wires > 0)
        gap = min(
            across,
            key=lambda gap: gap.line.length,
            default=Gap(shapely.LineString([point, point]), (), len(design.nets)),
        )
        same = [other for other in gaps if other.owners == gap.owners and other.line.distance(gap.line) < 3 * pitch]
        gaps = [other for other in gaps if other not in same] + [min([gap, *same], key=lambda gap: gap.line.length)]
    return gaps
