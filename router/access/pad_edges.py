"""The access edges of a design's pads: those of their outlines, and those that only their surroundings call for."""

from weakref import WeakKeyDictionary

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE, edges_of_outline, is_square
from router.access.preferences import (
    centre_edges,
    clear_stretches,
    has_preferences,
    is_clear_ahead,
    preference_price,
    rank_edges,
)
from router.access.rails import is_on_long_side
from router.geometry.plane import HEADINGS, MODES, ROOT_2, compass
from router.geometry.space import Space
from router.kernels.compiled import columns, end_to_end, records
from router.model.arrays import Records
from router.model.design import LayerDesign
from router.model.nets import Pad
from router.model.rules import Rules
from router.model.values import Point

# A pad with a long outline, or with many blocks beside it, would otherwise give every search very many ends to try.
_MOST_EDGES = 40

# These three are prices in unmet preferences. A side leaves two unmet at most, so a corner is worse than any side
# that has room in front, and better than one that has none. A slot is the last resort.
_CORNER_PRICE = 3
_NO_ROOM_AHEAD_PRICE = 4
_SLOT_PRICE = 6

# In grid steps: what a slanted wire in a slot keeps from the block beyond its clearance, for rounding.
_SLANTED_SLOT_MARGIN = 4
# In database units: beyond every coordinate of a layout.
_FAR = 1e10

_edge_cache = WeakKeyDictionary[Pad, dict[tuple[float, Rules], Records]]()


def access_edges_of(design: LayerDesign, pad: int, width: float) -> Records:
    """The access edges of the pad's own outline, cheapest first. The caller may change the array."""
    pad_data = design.pads[pad]
    edges = _cached_edges(pad_data, width, design.rules)
    edges["pad"] = pad
    if not has_preferences(pad_data) or not len(edges):
        return edges
    is_long = is_on_long_side(pad_data, edges, width)
    stretches = clear_stretches(design, pad, edges[is_long], width) if is_long.any() else _no_edges()
    # A long side as a whole is the fallback for its stretches.
    if pad_data.clear_ahead:
        edges["price"][is_long | ~is_clear_ahead(design, pad, edges, width)] += _NO_ROOM_AHEAD_PRICE
    else:
        edges["price"][is_long] += 1
    edges = end_to_end([edges, stretches], ACCESS_EDGE)
    edges["price"] = (edges["price"] - edges["price"].min()) * preference_price(design, pad, width)
    return edges[np.argsort(edges["price"], kind="stable")]


def all_access_edges(design: LayerDesign, space: Space, pad: int, width: float) -> Records:
    """Those of the pad's outline, and then those in line with the slots beside it."""
    return end_to_end([access_edges_of(design, pad, width), slot_edges(design, space, pad, width)], ACCESS_EDGE)


def corner_edges(design: LayerDesign, pad: int, width: float) -> Records:
    """Diagonal exits, for a pad whose neighbours close its sides.

    A pad with preferences gets none here, because `access_edges_of` lists them for it already.
    """
    if has_preferences(design.pads[pad]):
        return _no_edges()
    edges = _edges_at_corners(design.pads[pad], width, design.rules)
    edges["pad"] = pad
    return edges


def slot_edges(design: LayerDesign, space: Space, pad: int, width: float) -> Records:
    """Access edges in line with the blocks beside a pad, for a pad whose only way out is a slot between blocks."""
    if design.pads[pad].port is not None:
        return _no_edges()
    shape = design.pads[pad].shape
    block_edges = _block_edges_beside(shape, space, design.pitch(width))
    if not len(block_edges):
        return _no_edges()

    ends = columns(block_edges, "x0 y0 x1 y1").reshape(-1, 2, 2)
    vectors = np.diff(ends, axis=1)[:, 0] @ (1, 1j)
    slots = []
    for number in np.argsort(-np.abs(vectors))[:_MOST_EDGES]:
        along = _nearest_allowed_direction(vectors[number], design.rules)
        distance = block_edges["clearance"][number] + design.rules.half_width(width)
        if along.real * along.imag != 0:
            distance += _SLANTED_SLOT_MARGIN * design.rules.snap
        beside = (ends[number] @ (1, 1j) / along).imag.min() - distance
        for direction, offset in ((along, beside), (-along, -beside)):
            level = _front_level(shape, direction, offset, width)
            if level is not None:
                slots.append((direction.real, direction.imag, offset, offset, level, pad))

    price = _SLOT_PRICE * preference_price(design, pad, width) if has_preferences(design.pads[pad]) else 0
    return records(ACCESS_EDGE, *np.reshape(slots, (-1, 6)).T, 0, price)


def _no_edges() -> Records:
    return np.empty(0, ACCESS_EDGE)


def _cached_edges(pad: Pad, width: float, rules: Rules) -> Records:
    """A copy of `_edges_of_pad`. It is cached because each stage of a job asks for it."""
    cached = _edge_cache.setdefault(pad, {})
    if (width, rules) not in cached:
        cached[width, rules] = _edges_of_pad(pad, width, rules)
    return end_to_end([cached[width, rules]], ACCESS_EDGE)


def _edges_of_pad(pad: Pad, width: float, rules: Rules) -> Records:
    """The access edges as far as the pad alone decides them. Their prices are in unmet preferences."""
    if pad.port is not None:
        x, y, dx, dy = pad.port
        offset = y * dx - x * dy
        return records(ACCESS_EDGE, [dx], dy, offset, offset, x * dx + y * dy, 0, pad.least_straight)
    edges = edges_of_outline(pad.shape, width, rules)
    edges = _nearest_edges(edges, pad.finger[:2] if pad.finger else pad.centre)
    if pad.shape is not pad.drawn:
        # A slanted wire would form a notch with each step of a ragged edge.
        edges = edges[is_square(edges)]
    if pad.is_site:
        return centre_edges(edges, pad, width, rules.snap)
    if not has_preferences(pad):
        return edges
    # The corner pad of a close frame faces its neighbours with all but one corner.
    corners = _edges_at_corners(pad, width, rules)
    corners["price"] = _CORNER_PRICE
    return end_to_end([rank_edges(pad, edges, width, rules), corners], ACCESS_EDGE)


def _nearest_edges(edges: Records, point: Point) -> Records:
    """A pad that existing metal has enlarged may have very many edges. This keeps those nearest to the point.

    See test_a_pad_with_very_many_edges_is_left_by_one_near_its_middle.
    """
    if len(edges) <= _MOST_EDGES:
        return edges
    local = complex(*point) / (edges["dx"] + 1j * edges["dy"])
    distances = np.hypot(local.imag - np.clip(local.imag, edges["low"], edges["high"]), local.real - edges["level"])
    return edges[np.sort(np.argsort(distances, kind="stable")[:_MOST_EDGES])]


def _edges_at_corners(pad: Pad, width: float, rules: Rules) -> Records:
    """Exits that lead diagonally out of the corners of a rectangle, if it is twice as wide as the wire."""
    west, south, east, north = pad.shape.bounds
    is_rectangle = pad.shape.area == (east - west) * (north - south)
    if rules.angles == "90" or pad.port or not is_rectangle or min(east - west, north - south) < 2 * width:
        return _no_edges()
    diagonals = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / ROOT_2
    corners = np.array([east, west, west, east]) + 1j * np.array([north, north, south, south])
    local = corners / diagonals
    return records(ACCESS_EDGE, diagonals.real, diagonals.imag, local.imag, local.imag, local.real)


def _block_edges_beside(shape: shapely.Polygon, space: Space, pitch: int) -> Records:
    """The edges of blocks that are no more than a pitch beyond their clearance from the shape."""
    block_edges, tree = space.block_edges
    margins = (space.widest_clearance + pitch) * np.array([-1, -1, 1, 1])
    in_box = np.sort(tree.query(shapely.box(*(shapely.bounds(shape) + margins))))
    if not len(in_box):
        return block_edges[:0]
    is_near = shapely.dwithin(tree.geometries[in_box], shape, block_edges["clearance"][in_box] + pitch)
    return block_edges[in_box[is_near]]


def _nearest_allowed_direction(vector: complex, rules: Rules) -> complex:
    direction = vector / abs(vector)
    if rules.angles == "any":
        return direction
    count = HEADINGS[MODES[rules.angles]]
    return complex(*compass(round(np.angle(direction) / (2 * np.pi / count)), count))


def _front_level(shape: shapely.Polygon, direction: complex, offset: float, width: float) -> float | None:
    """The highest level of the shape under a wire at this offset, or None if the wire misses it."""
    rotation = [[direction.real, -direction.imag], [direction.imag, direction.real]]
    local = shapely.transform(shape, lambda points: points @ rotation)
    under_wire = shapely.clip_by_rect(local, -_FAR, offset - width / 2, _FAR, offset + width / 2)
    return None if under_wire.is_empty else under_wire.bounds[2]
