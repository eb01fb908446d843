"""Mend the places where two wires of one net overlap, which neither one's own check has seen."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import klayout.db as db
import numpy as np
import shapely

from router.checks import faults_of
from router.checks.rules import CORNER_ANGLE
from router.geometry.outline import drawn_evenly
from router.geometry.regions import outlines_region
from router.geometry.space import Space
from router.model.design import Design
from router.model.wire import Drawn

# In widths: depths at which an end still makes its contact.
_DEPTHS = 0.25, 0.5, 1, 1.5, 2, 3
_MOST_CHECKS = 2


def with_clean_junctions(design: Design, drawn: Sequence[Drawn]) -> list[Drawn]:
    drawn, space = list(drawn), Space(design)
    shapes = [shapely.Polygon(one.outline) for one in drawn]
    for one, other in shapely.STRtree(shapes).query(np.array(shapes, object), "intersects").T.tolist():
        if one < other and not _merge_cleanly(design, drawn[one], drawn[other]):
            meeting = shapes[one] & shapes[other]
            pairs = product(*([*_variants(design, space, drawn[at], meeting)] for at in (one, other)))
            choices = [
                [pair[0] if at == one else pair[1] if at == other else wire for at, wire in enumerate(drawn)]
                for pair in islice((pair for pair in pairs if _merge_cleanly(design, *pair)), _MOST_CHECKS)
            ]
            drawn = min(choices, key=lambda wires: len(faults_of(design, wires)), default=drawn)
    return drawn


def _merge_cleanly(design: Design, one: Drawn, other: Drawn) -> bool:
    """Ends in one pad may overlap by a corner, which is a neck. Diagonals may cross between grid points."""
    metal, width = outlines_region([one.outline, other.outline]).merged(False, 0), min(one.wire.width, other.wire.width)
    sides = [(abs(edge.dx()), abs(edge.dy())) for edge in metal.edges().each()]
    is_askew = design.rules.angles != "any" and any(dx and dy and dx != dy for dx, dy in sides)
    is_off_grid = not metal.grid_check(design.rules.snap, design.rules.snap).is_empty()
    has_neck = not metal.width_check(width, False, db.Metrics.Euclidian, CORNER_ANGLE).is_empty()
    return not (is_askew or is_off_grid or has_neck)


def _variants(design: Design, space: Space, drawn: Drawn, meeting: shapely.Geometry) -> Iterator[Drawn]:
    """The wire, then with its end moved aside by a grid step, then with that end buried less or more."""
    yield drawn
    wire, snap = drawn.wire, design.rules.snap
    end = int(np.argmin(shapely.distance(meeting, shapely.points(wire.points[[0, -1]]))))
    tip, way = wire.points[-end], wire.points[-end] - wire.points[1 - 3 * end]
    last_two = [0, 1] if end == 0 else [-1, -2]
    along = np.sign(wire.points[2 - 5 * end] - wire.points[last_two[1]]) if len(wire.points) > 2 else np.array([1, 0])
    for sense in (1, -1) if way.all() else ():
        points = wire.points.copy()
        points[last_two] += sense * snap * along
        yield drawn_evenly(space, replace(wire, points=points))
    buried, hidden = wire.ends[end]
    # A branch that ends on a whole island of metal may lie on any pad of it.
    beneath = [pad.drawn for pad in design.pads if pad.drawn.intersects(meeting)]
    covered = shapely.union_all([shapely.Polygon(drawn.outline), *beneath]).buffer(2)
    for depth in _DEPTHS:
        shift = np.rint(way / np.hypot(*way) * (depth * wire.width - hidden) / snap) * snap
        points, ends, more = wire.points.copy(), list(wire.ends), shift @ way / np.hypot(*way)
        points[-end], ends[end] = tip + shift, ends[end]._replace(buried=buried + more, hidden=hidden + more)
        moved = drawn_evenly(space, replace(wire, points=points, ends=(ends[0], ends[1])))
        if covered.covers(shapely.Polygon(moved.outline)):
            yield moved
