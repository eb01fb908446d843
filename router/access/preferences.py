"""Which access edges a pad prefers. The others have a price, which every router adds to the wire's length.

A pad may prefer its wire on the tip of its finger, in its middle, where a wide lead fits, and where there is room to
turn. None of that is a rule, so a pad whose preference cannot be met costs no other pad anything.
"""

import math

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE, SQUARE_ENOUGH, STEEPEST_FRONT, edges_of_outline, is_square
from router.access.rails import LONG_ASPECT, is_on_long_side, is_rail, thickness_of
from router.geometry.conduction import make_valid
from router.geometry.plane import round_to_grid
from router.geometry.regions import has_arms
from router.kernels.compiled import Record, end_to_end
from router.model.arrays import Floats, Ints, Mask, Records, Vectors
from router.model.design import LayerDesign
from router.model.nets import Pad, Ray
from router.model.rules import Rules
from router.model.wire import Wire

# In pitches: the detour that a preference is worth, beyond the way from one side of the pad to the opposite one.
_PREFERENCE_WORTH = 30
# An edge that takes this share of the widest lead that the pad can take is as good as the best.
_WIDE_ENOUGH = 0.98
# In grid steps: how far rounding can move a stub off its access edge.
_ROUNDING = 2
# Two directions count as the same within this angle.
_SAME_DIRECTION = math.cos(math.radians(5))
# A pad is round if it fills this share of its bounding circle. A regular polygon of 16 sides does.
_ROUND_AREA_SHARE = 0.97
# A long side is cut into so many clear stretches at most, since each is one more end for every search to try.
_MOST_STRETCHES = 8


def has_preferences(pad: Pad) -> bool:
    return pad.port is None and bool(pad.is_centred or pad.finger or pad.entry_width or pad.clear_ahead)


def preference_price(design: LayerDesign, pad: int, width: float) -> int:
    """What one unmet preference of this pad adds to a wire's length."""
    pad_data = design.pads[pad]
    way_round = pad_data.shape.length / 2
    if not pad_data.finger:
        # No preference is worth the way round a whole rail. A finger's tip is near the other pad, so it needs no limit.
        way_round = min(way_round, (LONG_ASPECT + 1) * thickness_of(pad_data))
    return round(way_round + _PREFERENCE_WORTH * design.pitch(width))


def rank_edges(pad: Pad, edges: Records, width: float, rules: Rules) -> Records:
    """The preferred parts of these edges, followed by the edges. Each price is a number of unmet preferences."""
    # Each choice meets one preference more than the choice before it.
    choices = [edges]
    if pad.entry_width > width:
        choices.append(_roomiest_edges(pad, edges.copy(), rules))
    on_tip = _edges_on_tip(edges.copy(), pad.finger, rules.snap) if pad.finger else edges[:0]
    if len(on_tip):
        choices.append(on_tip)
    elif pad.is_centred and is_on_long_side(pad, edges, width).any():
        choices.append(_centre_on_rail(choices[-1].copy(), pad, width, rules.snap))
    elif pad.is_centred and has_arms(pad.shape):
        # The centre of such a pad can lie anywhere, and an axis through it leads through the device.
        choices.append(_narrow_to_middles(choices[-1].copy(), rules.snap))
    elif pad.is_centred:
        choices.append(centre_edges(choices[-1].copy(), pad, width, rules.snap))
    for unmet, choice in enumerate(reversed(choices)):
        choice["price"] = unmet
    return end_to_end(reversed(choices), ACCESS_EDGE)


def is_clear_ahead(design: LayerDesign, pad: int, edges: Records, width: float) -> Mask:
    """Which access edges have nothing in front of them for as far as the pad would like."""
    clear_ahead = design.pads[pad].clear_ahead
    entry_width = design.pads[pad].entry_width
    is_clear = np.ones(len(edges), bool)
    blocked, _ = _solids_ahead(design, pad, edges, width, clear_ahead)
    is_clear[blocked] = False
    if entry_width:
        # A wide lead could enter the slot between two pads of a frame only with a hook, so those must be farther off.
        blocked, solids = _solids_ahead(design, pad, edges, width, clear_ahead + 2 * entry_width)
        is_clear[blocked[np.isin(solids, design.outer_ring)]] = False
    return is_clear


def clear_stretches(design: LayerDesign, pad: int, long_sides: Records, width: float) -> Records:
    """The parts of a rail's long sides that have room ahead. The room at the middle says nothing of the rest.

    A centred wire also keeps as far from a corner as it would in the middle of the rail's end, if its stretch allows.
    """
    pad_data = design.pads[pad]
    inset = max(thickness_of(pad_data) - width, 0) / 2 if pad_data.is_centred else 0
    stretches = []
    for number, side in enumerate(long_sides):
        blocked = _blocked_ranges(design, pad, side, width)
        for low, high in _ranges_between(blocked, side["low"], side["high"])[:_MOST_STRETCHES]:
            limits = np.clip([max(low, side["low"] + inset), min(high, side["high"] - inset)], low, high)
            stretch = long_sides[number : number + 1].copy()
            stretch["low"], stretch["high"] = _snap_offsets(stretch, limits, design.rules.snap)
            stretches.append(stretch)
    return end_to_end([long_sides[:0], *stretches], ACCESS_EDGE)


def _blocked_ranges(design: LayerDesign, pad: int, edge: Record, width: float) -> list[tuple[float, float]]:
    """The ranges of offsets at which a straight wire from this access edge soon meets something."""
    dx, dy, level = edge["dx"], edge["dy"], edge["level"]
    rotation = np.array([[dx, -dy], [dy, dx]])
    reach = level + max(design.pads[pad].clear_ahead, design.pitch(width)) + width / 2
    margin = width / 2 + design.spacing
    # In the edge's own coordinates, x is the level and y the offset.
    area_ahead = shapely.box(level + width / 2, edge["low"] - margin, reach, edge["high"] + margin)
    solids = design.solids.query(shapely.transform(area_ahead, lambda points: points @ rotation.T), "intersects")
    solids = [solid for solid in solids.tolist() if solid != pad and not _is_site(design, solid)]
    shapes = make_valid(shapely.transform(design.solids.geometries[solids], lambda points: points @ rotation))
    obstacles = []
    for solid, shape in zip(solids, shapes):
        if solid in design.net_pads_by_pad.get(pad, ()):
            # A wire can leave a long side anywhere, so it runs straight into a pad of its own net, and ends there.
            front, right, _, left = shape.bounds
            area_ahead -= shapely.box(front, right, reach, left)
        else:
            obstacles.append(shape)
    parts = shapely.get_parts(shapely.intersection(np.array(obstacles, object), area_ahead))
    boxes = shapely.bounds(parts[~shapely.is_empty(parts)]).tolist()
    return [(right - margin, left + margin) for _, right, _, left in boxes]


def _ranges_between(taken: list[tuple[float, float]], low: float, high: float) -> list[tuple[float, float]]:
    """What the `taken` ranges leave of that from `low` to `high`, longest first."""
    ranges = []
    for start, end in [*sorted(taken), (high, high)]:
        if low <= min(start, high):
            ranges.append((low, min(start, high)))
        low = max(low, end)
    return sorted(ranges, key=lambda limits: limits[0] - limits[1])


def cheapest_edges(edges: Records) -> Records:
    """Those of one pad's access edges that have the lowest price."""
    return edges[edges["price"] == edges["price"].min()] if len(edges) else edges


def price_paid(edges: Records, wire: Wire, end: int, snap: int) -> int:
    """The price of the access edge that this end of the wire uses. If it uses none of `edges`, their highest price."""
    if not edges["price"].any():
        return 0
    tip, bend = (wire.points[:-3:-1] if end else wire.points[:2]) @ (1, 1j)
    wire_direction = (bend - tip) / abs(bend - tip)
    directions = _directions(edges)
    offsets = ((tip + wire_direction * wire.ends[end].buried) / directions).imag
    is_used = (wire_direction / directions).real > _SAME_DIRECTION
    is_used &= _distances_outside(edges, offsets) <= _ROUNDING * snap
    return int(edges["price"][is_used].min(initial=edges["price"].max()))


def centre_edges(edges: Records, pad: Pad, width: float, snap: int) -> Records:
    """The edges that an axis of the pad passes, each narrowed to that axis. If there are none, the middles of all."""
    x, y = pad.centre
    tolerance: float = _ROUNDING * snap
    if pad.shape.area > _ROUND_AREA_SHARE * np.pi * shapely.minimum_bounding_radius(pad.shape) ** 2:
        # A wire on the axis of a round pad covers its tip, wherever the corners fall.
        tolerance = max(tolerance, width / 2)
    axis_offsets = y * edges["dx"] - x * edges["dy"]
    is_on_axis = _distances_outside(edges, axis_offsets) <= tolerance
    if not is_on_axis.any():
        return _narrow_to_middles(edges, snap)
    edges = edges[is_on_axis]
    edges["low"] = edges["high"] = _snap_offsets(edges, axis_offsets[is_on_axis], snap)

    # A diagonal edge's point is moved onto the grid along its axis. Rounding x and y separately could leave that axis.
    is_diagonal = np.abs(np.abs(edges["dx"]) - np.abs(edges["dy"])) < 1e-9
    centre_levels = x * edges["dx"] + y * edges["dy"]
    stride = snap * math.sqrt(2)
    snapped_levels = centre_levels + np.ceil((edges["level"] - centre_levels) / stride - 1e-9) * stride
    edges["level"][is_diagonal] = snapped_levels[is_diagonal]
    return edges


def _directions(edges: Records) -> Vectors:
    return edges["dx"] + 1j * edges["dy"]


def _distances_outside(edges: Records, offsets: Floats) -> Floats:
    """How far each offset lies outside the range of its edge."""
    return np.abs(offsets - np.clip(offsets, edges["low"], edges["high"]))


def _snap_offsets(edges: Records, offsets: Floats, snap: int) -> Floats:
    """Round the offsets of the edges that face along an axis to the grid."""
    return np.where(is_square(edges), round_to_grid(offsets, snap), offsets)


def _solids_ahead(design: LayerDesign, pad: int, edges: Records, width: float, distance: float) -> tuple[Ints, Ints]:
    """What a straight wire of this length would touch: numbers in `edges`, each with one in `design.solids`."""
    middles = edges["level"] + 0.5j * (edges["low"] + edges["high"])
    lines = _directions(edges)[:, None] * (middles[:, None] + (width, distance))
    edge_numbers, solids = design.solids.query(shapely.linestrings(lines.real, lines.imag), "dwithin", width / 2)

    matters = np.array([solid != pad and not _is_site(design, solid) for solid in solids.tolist()], bool)
    own_pads = design.net_pads_by_pad.get(pad, ())
    for edge, solid in zip(edge_numbers[matters].tolist(), solids[matters].tolist()):
        # In a tree, a wire need not be bound for the pad ahead of it, unless that is the rail which collects them.
        is_goal = solid in own_pads and (len(own_pads) == 2 or is_rail(design.pads[solid]))
        if is_goal and _leads_straight_to(design, solid, edges[edge : edge + 1], width):
            # The wire ends there, so neither that pad nor what lies behind it is in its way.
            start = shapely.Point(lines[edge, 0].real, lines[edge, 0].imag)
            distances = shapely.distance(design.solids.geometries[solids], start)
            matters &= (edge_numbers != edge) | (distances < design.pads[solid].shape.distance(start))
    return edge_numbers[matters], solids[matters]


def _is_site(design: LayerDesign, solid: int) -> bool:
    """Vias and junctions stand for pads while wires are tightened, but shaping can move them."""
    return solid < len(design.pads) and design.pads[solid].is_site


def _leads_straight_to(design: LayerDesign, pad: int, edge: Records, width: float) -> bool:
    """Whether a straight wire from this one access edge meets the pad where it prefers. That needs no room to turn."""
    pad_data = design.pads[pad]
    if pad_data.port is not None:
        return False
    entries = edges_of_outline(pad_data.shape, width, design.rules)
    entries = cheapest_edges(rank_edges(pad_data, entries, width, design.rules))
    entries = entries[(_directions(entries) / _directions(edge)).real < -_SAME_DIRECTION]
    # The entries face the other way, so their offsets have the other sign.
    overlaps = np.minimum(-entries["low"], edge["high"]) - np.maximum(-entries["high"], edge["low"])
    return bool((overlaps >= 0).any())


def _roomiest_edges(pad: Pad, edges: Records, rules: Rules) -> Records:
    """The edges at which a lead can be widest, up to the pad's entry width, each narrowed to where it can."""
    corners = shapely.get_coordinates(pad.shape.exterior) @ (1, 1j)
    sides = np.diff(corners)
    directions = _directions(edges)[:, None]
    # These have a row for each access edge, and a column for each corner or side of the pad.
    corner_offsets = (corners / directions).imag
    facing = (sides / np.abs(sides) / directions).imag

    # The pad's front, as seen from each edge, reaches from one of these offsets to the other.
    rights = np.where(facing > STEEPEST_FRONT, corner_offsets[:, :-1], np.inf).min(axis=1)
    lefts = np.where(facing > STEEPEST_FRONT, corner_offsets[:, 1:], -np.inf).max(axis=1)
    middles = np.clip((rights + lefts) / 2, edges["low"], edges["high"])
    half_widths = np.minimum(np.minimum(middles - rights, lefts - middles), rules.half_width(pad.entry_width))

    grid = np.where(is_square(edges), rules.snap, 1)
    low = np.clip(np.rint((rights + half_widths) / grid) * grid, edges["low"], edges["high"])
    high = np.clip(np.rint((lefts - half_widths) / grid) * grid, edges["low"], edges["high"])
    edges["low"] = low
    edges["high"] = np.maximum(low, high)

    is_roomy = half_widths >= _WIDE_ENOUGH * half_widths.max(initial=0)
    side_holds_lead = (facing > SQUARE_ENOUGH) & (np.abs(sides) >= 2 * half_widths[:, None])
    is_roomy_and_flat = is_roomy & side_holds_lead.any(axis=1)
    return edges[is_roomy_and_flat if is_roomy_and_flat.any() else is_roomy]


def _edges_on_tip(edges: Records, finger: Ray, snap: int) -> Records:
    """The edges on a finger's tip, each narrowed to the middle of that tip."""
    x, y, dx, dy = finger
    directions = _directions(edges)
    offsets = _snap_offsets(edges, (complex(x, y) / directions).imag, snap)
    is_on_tip = (directions / complex(dx, dy)).real > _SAME_DIRECTION
    is_on_tip &= _distances_outside(edges, offsets) <= _ROUNDING * snap
    edges["low"] = edges["high"] = np.clip(offsets, edges["low"], edges["high"])
    return edges[is_on_tip]


def _centre_on_rail(edges: Records, pad: Pad, width: float, snap: int) -> Records:
    """Narrow the short sides to their middles. The long ones stay whole."""
    is_short = ~is_on_long_side(pad, edges, width)
    edges[is_short] = _narrow_to_middles(edges[is_short], snap)
    return edges


def _narrow_to_middles(edges: Records, snap: int) -> Records:
    edges["low"] = edges["high"] = _snap_offsets(edges, (edges["low"] + edges["high"]) / 2, snap)
    return edges
