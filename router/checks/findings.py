"""Turn what a check has found into the `Problem` that a user reads.

A *finding* is a violation at some points, before it is known which nets are there.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import klayout.db as db
import numpy as np
import shapely

from router.checks.circuit import Conductor
from router.errors import Place, Problem
from router.model.arrays import Points
from router.model.design import Design
from router.model.names import name_list, position_text
from router.model.nets import Net
from router.model.values import Layer, layer_name

MOST_REPORTED = 200
"""The most findings of one rule on one layer. A wrong option can put every edge of a chip at fault."""

# In database units: a finding's points are rounded, so they may lie this far beside the metal that is at fault.
_BLAME_REACH = 2


class Finding(NamedTuple):
    """`kind` becomes `Problem.kind`. In the message, `complaint` stands between the nets and "at (x, y) um"."""

    kind: str
    complaint: str
    points: Sequence[db.Point]


def distance_findings(design: Design, kind: str, complaint: str, edge_pairs: db.EdgePairs) -> Iterator[Finding]:
    """A finding for each pair of edges. Their distance takes the place of `{distance}` in the complaint."""
    for pair in islice(edge_pairs.each(), MOST_REPORTED):
        ends = pair.first.p1, pair.first.p2, pair.second.p1, pair.second.p2
        yield Finding(kind, complaint.format(distance=um_text(design, pair.distance())), ends)


def area_findings(kind: str, complaint: str, area: db.Region) -> Iterator[Finding]:
    """A finding for each polygon of the area."""
    for polygon in islice(area.each(), MOST_REPORTED):
        yield Finding(kind, complaint, list(polygon.each_point_hull()))


def problems_from(
    design: Design,
    findings: Iterable[Finding],
    conductors: Sequence[Conductor],
    named_layer: Layer | None = None,
    reach: int = 0,
) -> list[Problem]:
    """Blame each finding on the nets of the conductors that lie within `reach` of its points."""
    tree = shapely.STRtree([conductor.shape for conductor in conductors])
    on_layer = "" if named_layer is None else f" on {layer_name(named_layer)}"
    problems = []
    for finding in findings:
        points = [(point.x, point.y) for point in finding.points]
        nearby = tree.query(shapely.multipoints(points), "dwithin", reach + _BLAME_REACH)
        blamed = sorted(
            {connection for number in nearby for connection in conductors[number].connections},
            key=lambda connection: (connection.name, connection.start),
        )
        culprits = name_list(map(design.net_label, blamed)) or "A wire"
        where = position_text(np.mean(points, axis=0), design.dbu_um)
        message = f"{culprits}: {finding.complaint} at {where} um{on_layer}."
        names = tuple(connection.name for connection in blamed)
        problems.append(Problem(finding.kind, message, names, (design.place(points),)))
    return problems


def problem_at(design: Design, kind: str, net_name: str, complaint: str, point: Points | tuple[int, int]) -> Problem:
    """A violation of one net at one point. The name is empty for metal that is joined to no net."""
    where = position_text(np.rint(point), design.dbu_um)
    names = (net_name,) if net_name else ()
    return Problem(kind, f"{net_name or 'A wire'}: {complaint} at {where} um.", names, (design.place([point]),))


def names_of(*nets: Net | None) -> list[str]:
    """The names of those that are not None."""
    return [net.name for net in nets if net is not None]


def outline_place(design: Design, shape: shapely.Polygon) -> Place:
    return design.place(shape.exterior.coords)


def um_text(design: Design, length: float) -> str:
    """A length in database units, as messages give it."""
    return f"{design.um(length):g} um"
