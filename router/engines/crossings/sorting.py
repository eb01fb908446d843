"""Sort a shuffled pin-out in a belt round the core.

A net that is out of order runs outward to a track of its own, follows that on the second layer, and comes up
between the nets that are its neighbours at the outer ring. From there on, all nets are in order.
"""

from dataclasses import replace

import numpy as np
import shapely

from router.design.kind import rows_in_order
from router.engines.crossings.landings import Landing, is_free, landing_side, square_of, via_at
from router.kernels.compiled import Array
from router.model.design import Connection, Design, Net, Pad

# Tracks are this many times as far apart as their landings need, since wires cut the belt's corners.
_SPARE = 1.5
# The share of the step between two inner pads that is left to each one's own wire.
_OWN = 0.2


def belt_landings(design: Design) -> list[Landing] | None:
    """Two for each net that is out of order: the one that its inner pad reaches, then the other."""
    rows, kept = design.connections, set(rows_in_order(design))
    count, goals = len(rows), _goals(design, kept)
    step = _SPARE * (landing_side(design, design.widest) + design.rules.spacing)
    hull = shapely.multipolygons([design.pads[row.start].shape for row in rows]).convex_hull
    middle = np.array(hull.centroid.coords[0])
    bearings = np.unwrap(np.angle((design.centres(row.start for row in [*rows, rows[0]]) - middle) @ (1, 1j)))
    spans = {at: (goal - at + count / 2) % count - count / 2 for at, goal in goals.items()}
    tracks, landings = np.zeros(count, int), list[Landing]()
    for at in sorted(spans, key=lambda at: abs(spans[at])):
        passed = np.arange(np.floor(min(spans[at], 0)) - 1, max(spans[at], 0) + 1).astype(int) + at
        for track in range(tracks[passed % count].max() + 1, 3 * count):
            rim = hull.buffer((track + 1) * step, join_style="mitre").exterior
            places = [np.interp(place % count, range(count + 1), bearings) for place in (at, goals[at])]
            pair = [_landing(design, rows[at], pad, rim, middle, way) for pad, way in zip(rows[at].pads, places)]
            if all(is_free(design, landing.square, -1) for landing in pair):
                break
        else:
            return None
        tracks[passed % count] = track
        landings += pair
    return landings


def above_belt(design: Design, landings: list[Landing]) -> Design:
    """The job on the wire layer, in which each landing is a pad."""
    first, lifted = len(design.pads), {landing.via.connection.net for landing in landings}
    rows = [row for row in design.connections if row.net not in lifted]
    for number, landing in enumerate(landings):
        row, pads = landing.via.connection, (first + number, landing.pad)[:: 1 if number % 2 else -1]
        rows.append(Connection(Net(row.name, pads), pads[0], pads[1], row.width))
    squares = tuple(Pad(one.square, one.square, one.square.centroid.coords[0], (), True) for one in landings)
    return replace(design, pads=design.pads + squares, connections=tuple(rows))


def _goals(design: Design, kept: set[Connection]) -> dict[int, float]:
    """For each other row, where it comes up, as a place among the rows' inner pads."""
    rows = design.connections
    order = sorted(range(len(rows)), key=lambda at: design.outer_ring.index(rows[at].pads[1]))
    anchors = [place for place, at in enumerate(order) if rows[at] in kept]
    goals = {}
    for before, after in zip(anchors, [*anchors[1:], anchors[0] + len(rows)]):
        width = (order[after % len(rows)] - order[before] - 1) % len(rows) + 1
        for place in range(before + 1, after):
            whole, share = divmod(order[before] + width * (place - before) / (after - before), 1)
            goals[order[place % len(rows)]] = whole + _OWN + (1 - 2 * _OWN) * share
    return goals


def _landing(
    design: Design, row: Connection, pad: int, rim: shapely.LinearRing, middle: Array, bearing: float
) -> Landing:
    ray = shapely.LineString([middle, middle + rim.length * np.array([np.cos(bearing), np.sin(bearing)])])
    centre = np.rint(shapely.get_coordinates(ray & rim)[0] / design.rules.snap) * design.rules.snap
    via = via_at(design, row, centre)
    return Landing(pad, None, via, square_of(design, via))
