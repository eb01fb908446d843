"""The gates of a design's pads: those of their outlines, and those that only their surroundings call for."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE, edges_of_outline, is_square
from router.access.preferences import centred, has_preferences, is_clear_ahead, price_of_a_preference, ranked
from router.geometry.plane import HEADINGS, MODES, ROOT_2, compass
from router.geometry.space import Space
from router.kernels.compiled import columns, end_to_end, records
from router.model.arrays import Records
from router.model.design import LayerDesign, Rules
from router.model.nets import Pad
from router.model.values import Point

_MOST_GATES = 40
# In unmet wishes. A corner is worse than any side that has room in front, and better than one that has none.
_AT_A_CORNER, _HEMMED_IN, _IN_A_SLOT = 3, 4, 6

_known_gates = WeakKeyDictionary[Pad, dict[tuple[float, Rules], Records]]()


def access_edges_of(design: LayerDesign, pad: int, width: float) -> Records:
    """The cheapest come first."""
    own = design.pads[pad]
    gates = _remembered_gates(own, width, design.rules)
    gates["pad"] = pad
    if not (has_preferences(own) and len(gates)):
        return gates
    if own.clear_ahead:
        gates["price"] += _HEMMED_IN * ~is_clear_ahead(design, pad, gates, width)
    gates["price"] = (gates["price"] - gates["price"].min()) * price_of_a_preference(design, pad, width)
    return gates[np.argsort(gates["price"], kind="stable")]


def _remembered_gates(pad: Pad, width: float, rules: Rules) -> Records:
    """Each stage of a job asks for them."""
    known = _known_gates.setdefault(pad, {})
    if (width, rules) not in known:
        known[width, rules] = _gates(pad, width, rules)
    return end_to_end([known[width, rules]], ACCESS_EDGE)


def _gates(pad: Pad, width: float, rules: Rules) -> Records:
    if pad.port is not None:
        x, y, dx, dy = pad.port
        return records(ACCESS_EDGE, [dx], dy, y * dx - x * dy, y * dx - x * dy, x * dx + y * dy, 0, pad.least_straight)
    gates = _nearest(edges_of_outline(pad.shape, width, rules), pad.finger[:2] if pad.finger else pad.centre)
    if pad.shape is not pad.drawn:
        # A slanted side would form a notch with each step of a ragged edge.
        gates = gates[is_square(gates)]
    if pad.is_site:
        return centred(gates, pad, width, rules.snap)
    if not has_preferences(pad):
        return gates
    # The corner pad of a close frame faces its neighbours with all but one corner.
    corners = _out_of_corners(pad, width, rules)
    corners["price"] = _AT_A_CORNER
    return end_to_end([ranked(pad, gates, width, rules), corners], ACCESS_EDGE)


def _nearest(gates: Records, centre: Point) -> Records:
    """Of a pad that has grown by much metal, those near its middle."""
    if len(gates) <= _MOST_GATES:
        return gates
    local = complex(*centre) / (gates["dx"] + 1j * gates["dy"])
    apart = np.hypot(local.imag - np.clip(local.imag, gates["low"], gates["high"]), local.real - gates["level"])
    return gates[np.sort(np.argsort(apart, kind="stable")[:_MOST_GATES])]


def all_access_edges(design: LayerDesign, space: Space, pad: int, width: float) -> Records:
    return end_to_end([access_edges_of(design, pad, width), slot_edges(design, space, pad, width)], ACCESS_EDGE)


def corner_edges(design: LayerDesign, pad: int, width: float) -> Records:
    """For a pad whose neighbours close its sides. One with wishes has these among its own gates."""
    own = design.pads[pad]
    gates = np.empty(0, ACCESS_EDGE) if has_preferences(own) else _out_of_corners(own, width, design.rules)
    gates["pad"] = pad
    return gates


def _out_of_corners(pad: Pad, width: float, rules: Rules) -> Records:
    """Diagonally out of the corners of a rectangle."""
    west, south, east, north = pad.shape.bounds
    is_rectangle = pad.shape.area == (east - west) * (north - south)
    if rules.angles == "90" or pad.port or not is_rectangle or min(east - west, north - south) < 2 * width:
        return np.empty(0, ACCESS_EDGE)
    ways = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / ROOT_2
    corners = (np.array([east, west, west, east]) + 1j * np.array([north, north, south, south])) / ways
    return records(ACCESS_EDGE, ways.real, ways.imag, corners.imag, corners.imag, corners.real)


def slot_edges(design: LayerDesign, space: Space, pad: int, width: float) -> Records:
    """Gates in line with the blocks beside a pad, for where a slot between those is its only way out."""
    rules, shape = design.rules, design.pads[pad].shape
    if design.pads[pad].port is not None:
        return np.empty(0, ACCESS_EDGE)
    edges, lines = space.block_edges
    reach = (space.widest_clearance + design.pitch(width)) * np.array([-1, -1, 1, 1])
    if not len(rows := np.sort(lines.query(shapely.box(*(shapely.bounds(shape) + reach))))):
        return np.empty(0, ACCESS_EDGE)
    edges = edges[rows[shapely.dwithin(lines.geometries[rows], shape, edges["clearance"][rows] + design.pitch(width))]]
    if not len(edges):
        return np.empty(0, ACCESS_EDGE)
    ends, found = columns(edges, "x0 y0 x1 y1").reshape(-1, 2, 2), []
    runs = np.diff(ends, axis=1)[:, 0] @ (1, 1j)
    for at in np.argsort(-np.abs(runs))[:_MOST_GATES]:
        along, sector = runs[at] / abs(runs[at]), 2 * np.pi / HEADINGS[MODES[rules.angles]]
        if rules.angles != "any":
            along = complex(*compass(round(np.angle(along) / sector), HEADINGS[MODES[rules.angles]]))
        apart = edges["clearance"][at] + rules.half_width(width) + 4 * rules.snap * bool(along.real * along.imag)
        beside = (ends[at] @ (1, 1j) / along).imag.min() - apart
        for way, offset in ((along, beside), (-along, -beside)):
            local = shapely.transform(shape, lambda xy, way=way: xy @ [[way.real, -way.imag], [way.imag, way.real]])
            strip = shapely.clip_by_rect(local, -1e10, offset - width / 2, 1e10, offset + width / 2)
            if not strip.is_empty:
                found.append((way.real, way.imag, offset, offset, strip.bounds[2], pad))
    return records(ACCESS_EDGE, *np.reshape(found, (-1, 6)).T, 0, _last_resort(design, pad, width))


def _last_resort(design: LayerDesign, pad: int, width: float) -> int:
    return _IN_A_SLOT * price_of_a_preference(design, pad, width) if has_preferences(design.pads[pad]) else 0
