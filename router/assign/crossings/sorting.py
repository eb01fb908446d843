"""Sort a shuffled pin-out in a belt round the core.

A net that is out of order runs outward to a track of its own, follows that on the second layer, and comes up
between the nets that are its neighbours at the outer ring. From there on, all nets are in order.
"""

from dataclasses import replace

import numpy as np
import shapely

from router.assign.crossings.landings import Landing, is_free, landing_side, square_of, via_at
from router.design.kind import rows_in_order
from router.model.arrays import Ints, Points
from router.model.design import Design
from router.model.nets import Link

# Tracks are this many times as far apart as their landings need, since wires cut the belt's corners.
_SPARE = 1.5
# The share of the step between two inner pads that is left to each one's own wire.
_OWN = 0.2


def belt_landings(design: Design) -> list[Landing] | None:
    """One for each pad of the nets that branch or are out of order."""
    pairs = replace(design, links=tuple(row for row in design.links if not row.net.branches))
    kept, starts = rows_in_order(pairs), list(dict.fromkeys(row.start for row in design.links))
    if not kept:
        return None
    count, places = len(starts), {pad: float(at) for at, pad in enumerate(starts)}
    places |= _goals(design, kept, places)
    step = _SPARE * (landing_side(design, design.widest) + design.spacing)
    hull = shapely.multipolygons([design.pads[pad].shape for pad in starts]).convex_hull
    middle = np.array(hull.centroid.coords[0])
    bearings = np.unwrap(np.angle((design.centres([*starts, starts[0]]) - middle) @ (1, 1j)))
    lifted = {row.net: row for row in sorted(design.links, key=lambda row: row.width) if row not in kept}
    pads = {net: [pad for pad in net.pads if pad in places] for net in lifted}
    arcs = {net: _arc([places[pad] for pad in pads[net]], count) for net in lifted}
    tracks, landings = np.zeros(count, int), list[Landing]()
    for net in sorted(arcs, key=lambda net: len(arcs[net])):
        for track in range(tracks[arcs[net]].max() + 1, 3 * count):
            rim = hull.buffer((track + 1) * step, join_style="mitre").exterior
            ways = np.interp([places[pad] % count for pad in pads[net]], range(count + 1), bearings)
            own = [_landing(design, lifted[net], pad, rim, middle, way) for pad, way in zip(pads[net], ways)]
            if all(is_free(design, landing.square, -1) for landing in own):
                break
        else:
            return None
        tracks[arcs[net]] = track
        landings += own
    return landings


def above_belt(design: Design, landings: list[Landing]) -> Design:
    """The job on the wire layer, in which each landing is a pad."""
    first, lifted = len(design.pads), {landing.via.link.net for landing in landings}
    rows = [row for row in design.links if row.net not in lifted]
    for number, landing in enumerate(landings):
        row, pads = (landing.via.link, (first + number, landing.pad)[:: -1 if landing.pad in design.inner_ring else 1])
        rows.append(Link(replace(row.net, pads=pads, joined=()), pads[0], pads[1], row.width))
    return replace(
        design, pads=design.pads + tuple(landing.as_pad(design.layer) for landing in landings), links=tuple(rows)
    )


def _arc(places: list[float], count: int) -> Ints:
    """The inner pads along the shortest way round that passes all these places."""
    ordered = np.sort(np.mod(places, count))
    gaps = np.diff(ordered, append=ordered[0] + count)
    start = ordered[(gaps.argmax() + 1) % len(ordered)]
    return np.arange(int(start) - 1, int(start + count - gaps.max()) + 2) % count


def _goals(design: Design, kept: list[Link], places: dict[int, float]) -> dict[int, float]:
    """For each other outer pad, where its wire comes up, as a place among the inner pads."""
    order, count = sorted(set(design.ends), key=design.outer_ring.index), len(places)
    anchors, goals = sorted((order.index(row.pads[1]), places[row.start]) for row in kept), {}
    for (before, start), (after, end) in zip(anchors, [*anchors[1:], (anchors[0][0] + len(order), anchors[0][1])]):
        for at in range(before + 1, after):
            whole, share = divmod(start + ((end - start - 1) % count + 1) * (at - before) / (after - before), 1)
            goals[order[at % len(order)]] = whole + _OWN + (1 - 2 * _OWN) * share
    return goals


def _landing(design: Design, row: Link, pad: int, rim: shapely.LinearRing, middle: Points, bearing: float) -> Landing:
    ray = shapely.LineString([middle, middle + rim.length * np.array([np.cos(bearing), np.sin(bearing)])])
    centre = np.rint(shapely.get_coordinates(ray & rim)[0] / design.rules.snap) * design.rules.snap
    via = via_at(design, row, centre)
    return Landing(pad, None, via, square_of(design, via))
