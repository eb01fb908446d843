"""Find the further outer pads of a net with branches, toward which its leads widen too.

Each connection ends at an outer pad. The net's other pads count as inner ones, and no current is led through those.
That is wrong for a second bond pad, and for like pads in a row, where a wire would have to go round its own pad.
"""

from collections.abc import Collection
from dataclasses import replace

import shapely

from router.design.lookups import all_connections
from router.model.design import Design
from router.model.job import Job
from router.model.nets import Connection

# A pad with this share of an outer pad's area is of its kind, and no small inner pad.
_LIKE_AREA_SHARE = 0.5


def with_further_outer_pads(design: Design, job: Job, inner: Collection[int], frame: Collection[int]) -> Design:
    """`inner` are the pads that the job calls so, which stay inner pads. `frame` is the outer ring."""
    if not (design.rules.outer_width or any(table.outer_width for table in job.rules)):
        return design
    tree = shapely.STRtree([pad.shape for pad in design.pads])
    further = set[int]()
    for connection in all_connections(design):
        if not connection.net.is_tree or connection.start in inner:
            continue
        # A nets file says at which pad each connection ends, but labels do not.
        if job.nets is None and connection.start in frame:
            further.add(connection.start)
        else:
            further.update(pad for pad in _outer_pads_in_row(design, tree, connection) if pad not in inner)
    pads = (replace(pad, widens=True) if number in further else pad for number, pad in enumerate(design.pads))
    return replace(design, pads=tuple(pads))


def _outer_pads_in_row(design: Design, tree: shapely.STRtree, connection: Connection) -> list[int]:
    """If large pads of the net stand in the connection's straight way: its start if that is large too, or else they."""
    if connection.end is None:
        return []
    least_area = _LIKE_AREA_SHARE * design.pads[connection.end].shape.area
    crossed = tree.query(shapely.LineString(design.centres(connection.pads)), "intersects").tolist()
    between = [pad for pad in crossed if pad in connection.net.pads and pad not in connection.pads]
    large_between = [pad for pad in between if design.pads[pad].shape.area >= least_area]
    if large_between and design.pads[connection.start].shape.area >= least_area:
        return [connection.start]
    return large_between
