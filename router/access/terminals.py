"""Terminals: the ways in which a wire of the maze router can start or end.

A pad is left by a stub through one of its access edges, or by a via that stands in it. Another wire of the net is left
by a branch at a right angle.

A *heading* is one of eight directions, counted counter-clockwise from east, so the odd ones are diagonal. A *step*
in a heading changes x, y or both by one database unit.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import klayout.db as db
import numpy as np
import shapely
from numpy.typing import ArrayLike

from router.access.edges import ACCESS_EDGE
from router.access.pad_edges import access_edges_of, corner_edges, slot_edges
from router.access.points import access_points_at
from router.access.rails import is_rail
from router.geometry.plane import round_to_grid
from router.geometry.region_rules import notch_faults, width_faults
from router.geometry.regions import to_region
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns, end_to_end, record
from router.model.arrays import Floats, Ints, Mask, Points, Records, Vectors
from router.model.design import Design, LayerDesign
from router.model.rules import Rules
from router.model.values import Point

TERMINAL = record(
    "x y stub_x stub_y base_x base_y end_x end_y buried hidden cost run least_straight steps_to_via approach"
    " landing_side edge_price",
    "layer_index heading pad pad_layer_index host",
)
"""The fixed first or last piece of a path. Its centre line passes four points, which may coincide.

Fields:
    end_x, end_y: The end of the centre line, inside a pad or on another wire.
    base_x, base_y: From here on, the wire takes up room that other paths must respect.
    stub_x, stub_y: The end of the stub. Up to here, the wire is known to keep clear of all fixed obstacles.
    x, y: The tip, where the search takes over.
    buried, hidden: As in `WireEnd`.
    cost: The cost up to the tip. It includes the `edge_price`, which is that of the access edge.
    run: The length up to the tip, which counts toward the layer's longest run.
    least_straight: How far a wire that ends here must run straight before the tip.
    steps_to_via: How far beyond the tip a via can first stand.
    approach: How many steps beyond the tip a wire that ends here may join its axis.
    landing_side: For a via in a pad, the side of its landing on the pad's layer.
    layer_index: The routing layer of the tip.
    heading: The direction that leads away from the pad or wire.
    pad: The number of the pad, or NONE.
    pad_layer_index: For a via in a pad, the routing layer on which it meets the pad. Otherwise NONE.
    host: For a branch, the owner number of the path that it leaves. Otherwise NONE.
"""
NONE = -1
STEPS = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j])
"""The step in each heading, as x + iy."""

# These two limit the terminals of a large pad. More would give a search more choice, and take it longer.
_MOST_TRACKS_PER_EDGE = 7
_MOST_VIAS_PER_ROW = 5
_MOST_PADS_TO_FACE = 8
# An access edge with fewer tracks than this also gets a stub at each of its ends.
_FEW_TRACKS = 3
# For each unit that a stub lies off the middle of its access edge. It is small, so that it only decides among equals.
_OFF_CENTRE_COST = 0.05
# In database units: what a stub keeps from a wire that ends in the same pad.
_GAP_IN_PAD = 2
# In tracks from the point that is nearest to the other end: where a run offers branches. The infinities are its ends.
_BRANCH_PLACES = np.array([-np.inf, -64, -16, -6, -2, 0, 2, 6, 16, 64, np.inf])


def least_turn(rules: Rules) -> int:
    """The smallest turn that wires may make, in headings."""
    return 2 if rules.angles == "90" else 1


def track_origin(design: Design) -> tuple[float, float]:
    """The point from which the search's tracks are counted. It moves with the chip, so a shift changes no wire."""
    west, south, _, _ = design.boundary.bounds
    snap = design.rules.snap
    return west // snap * snap, south // snap * snap


def point_terminals(tips: Points, layer_index: ArrayLike, headings: ArrayLike) -> Records:
    """Terminals of no length and no cost, which belong to no pad and no wire yet."""
    terminals = np.zeros(len(tips), TERMINAL)
    for prefix in "", "stub_", "base_", "end_":
        terminals[f"{prefix}x"], terminals[f"{prefix}y"] = tips.T
    terminals["layer_index"] = layer_index
    terminals["heading"] = headings
    terminals["pad"] = terminals["pad_layer_index"] = terminals["host"] = NONE
    return terminals


def extend_tips(terminals: Records, steps: Floats) -> None:
    """Move each tip outward by its number of steps."""
    moves = STEPS[terminals["heading"]] * steps
    terminals["x"] += moves.real
    terminals["y"] += moves.imag
    terminals["run"] += np.abs(moves)


def stubs_of(
    view: LayerDesign,
    space: Space,
    pad: int,
    width: int,
    layer_index: int,
    track_pitch: float,
    after_bend: float,
    in_line_with: Sequence[Point] = (),
) -> Records:
    """A terminal for each clean stub of a pad. Where an access edge leaves a choice, the stubs lie on tracks.

    `after_bend` is how far a wire must run straight after a bend before it is free to turn again or to take a via.
    Further stubs lie as nearly `in_line_with` each of those points as their access edges allow.
    """
    outline_edges = end_to_end([access_edges_of(view, pad, width), corner_edges(view, pad, width)], ACCESS_EDGE)
    edges = end_to_end([outline_edges, slot_edges(view, space, pad, width)], ACCESS_EDGE)
    edge_numbers, offsets = _stub_offsets(view, edges, track_pitch, [*in_line_with, *_points_to_face(view, pad)])
    edges = edges[edge_numbers]
    points, is_clean = access_points_at(space, edges, offsets, width)
    is_clean &= in_the_open(view, columns(points, "stub_x stub_y"))
    is_clean &= ~_overlaps_routed_wires(view, pad, points, width)

    # A wire that is in line with a slot may overhang its pad. Such stubs are used only if there are no others.
    overhangs = (edge_numbers >= len(outline_edges)) & (points["hidden"] == 0)
    if (is_clean & ~overhangs).any():
        is_clean &= ~overhangs
    edges, points, offsets = edges[is_clean], points[is_clean], offsets[is_clean]

    stubs = _terminals_at(points, width, layer_index, view.rules, after_bend)
    stubs["pad"] = pad
    stubs["edge_price"] = edges["price"]
    # Of equal stubs, the best is in the middle of its access edge and meets the pad squarely.
    off_centre = np.abs(offsets - (edges["low"] + edges["high"]) / 2)
    stubs["cost"] = _OFF_CENTRE_COST * off_centre + points["buried"] - points["hidden"] + edges["price"]
    return stubs


def _points_to_face(view: LayerDesign, pad: int) -> list[Point]:
    """For a centred rail, the centres of its net's nearest pads. Its few stubs on tracks lie far apart."""
    pad_data = view.pads[pad]
    if not (pad_data.is_centred and is_rail(pad_data)):
        return []
    others = [view.pads[other].centre for other in view.net_pads_by_pad.get(pad, ()) if other != pad]
    return sorted(others, key=lambda centre: pad_data.shape.distance(shapely.Point(centre)))[:_MOST_PADS_TO_FACE]


def _stub_offsets(
    view: LayerDesign, edges: Records, track_pitch: float, in_line_with: Sequence[Point]
) -> tuple[Ints, Floats]:
    """The places to try: on each access edge its middle and some tracks. Returns edge numbers, and an offset each."""
    west, south = track_origin(view)
    snap = view.rules.snap
    edge_numbers = list[int]()
    offsets = list[float]()
    for number, (dx, dy, low, high) in enumerate(columns(edges, "dx dy low high").tolist()):
        middle = (low + high) / 2
        places = {middle if dx * dy else round(middle / snap) * snap}
        origin = south * dx - west * dy
        stride = track_pitch * max(abs(dx), abs(dy))
        first = math.ceil((low - origin) / stride - 1e-9)
        last = math.floor((high - origin) / stride + 1e-9)
        count = min(last - first + 1, _MOST_TRACKS_PER_EDGE)
        for choice in range(count):
            track = first + (last - first) * choice // max(count - 1, 1)
            places.add(origin + stride * track)
        if count < _FEW_TRACKS:
            places.update((low, high))
        places.update(min(max(y * dx - x * dy, low), high) for x, y in in_line_with)
        edge_numbers += [number] * len(places)
        offsets += sorted(places)
    return np.array(edge_numbers, int), np.array(offsets)


def _overlaps_routed_wires(view: LayerDesign, pad: int, points: Records, width: int) -> Mask:
    """Which stubs touch a wire that already ends in the pad. Two ends that overlap there would make a neck."""
    wires = [wire for wire in view.routed_wires if wire.intersects(view.pads[pad].shape)]
    if not wires:
        return np.zeros(len(points), bool)
    lines = shapely.linestrings(columns(points, "end_x end_y stub_x stub_y").reshape(-1, 2, 2))
    outlines = shapely.buffer(lines, width / 2, cap_style="flat")
    return shapely.dwithin(outlines, shapely.multipolygons(wires), _GAP_IN_PAD)


def _terminals_at(points: Records, width: int, layer_index: int, rules: Rules, after_bend: float) -> Records:
    """The geometry of the terminals through these access points."""
    ends = points["end_x"] + 1j * points["end_y"]
    vectors = points["stub_x"] + 1j * points["stub_y"] - ends
    directions = vectors / np.abs(vectors)
    turn = least_turn(rules)
    headings = np.rint(np.angle(directions) / (turn * np.pi / 4)).astype(int) * turn % 8
    bases = ends + directions * np.minimum(points["hidden"], width / 2)

    stubs = point_terminals(columns(points, "stub_x stub_y"), layer_index, headings)
    stubs["end_x"], stubs["end_y"] = ends.real, ends.imag
    stubs["base_x"], stubs["base_y"] = bases.real, bases.imag
    stubs["buried"], stubs["hidden"] = points["buried"], points["hidden"]
    stubs["run"] = np.abs(vectors) - points["buried"]

    # The search knows only the eight headings, so a stub at another angle bends into the nearest and runs on in that.
    is_off_heading = np.abs((vectors * STEPS[headings].conj()).imag) > 1e-6
    extend_tips(stubs, np.where(is_off_heading, math.ceil(after_bend / rules.snap) * rules.snap, 0))
    return stubs


def via_places_in(view: LayerDesign, pad: int, landing_side: int) -> Points:
    """Where a via can stand on a pad: with its landing wholly inside, or else in the middle if that merges cleanly."""
    shape = view.pads[pad].drawn
    snap = view.rules.snap
    west, south, east, north = shape.bounds
    pitch = view.pitch(landing_side)
    xs = _spread_evenly(east - west - landing_side, pitch)
    ys = _spread_evenly(north - south - landing_side, pitch)
    grid = np.add.outer(xs, 1j * ys).ravel() + complex(west + east, south + north) / 2
    places = round_to_grid(np.array([view.pads[pad].centre, *zip(grid.real, grid.imag)]), snap)
    landings = shapely.box(*(places - landing_side / 2).T, *(places + landing_side / 2).T)
    is_inside = shapely.covers(shape, landings)
    if is_inside.any():
        return np.unique(places[is_inside], axis=0)
    # The pad is narrower than the landing. See
    # test_a_via_stands_on_the_middle_of_a_pad_that_is_narrower_than_its_landing.
    outline = (shapely.get_coordinates(shape.exterior) - places[0]).tobytes()
    return places[:1] if _merges_cleanly(outline, landing_side, view.width, view.spacing) else places[:0]


def _spread_evenly(room: float, pitch: int) -> Floats:
    """An odd number of coordinates round zero, which span the `room` and lie at least a pitch apart."""
    count = min(int(max(room, 0) // (2 * pitch)) * 2 + 1, _MOST_VIAS_PER_ROW)
    return np.linspace(-room / 2, room / 2, count) if count > 1 else np.zeros(1)


@lru_cache(maxsize=256)
def _merges_cleanly(outline: bytes, landing_side: int, width: int, spacing: int) -> bool:
    """Whether a landing at the origin adds no notch and no narrow spur to a pad. Most pads are copies, so it caches."""
    pad = to_region([shapely.Polygon(np.frombuffer(outline).reshape(-1, 2))])
    merged = (pad + db.Region(db.Box(landing_side))).merged()
    least_width = min(width, landing_side)
    if width_faults(merged, least_width).count() > width_faults(pad, least_width).count():
        return False
    return notch_faults(merged, spacing).count() <= notch_faults(pad, spacing).count()


def branches_from(
    tails: Vectors, heads: Vectors, toward: complex, margins: Floats, track_pitches: Floats
) -> tuple[Records, Ints]:
    """Terminals on both sides of straight segments, and the number of the segment of each.

    They keep the `margins` from the segments' ends, and are densest where a segment is nearest to the point `toward`.
    """
    headings = np.rint(np.angle(heads - tails) / (np.pi / 4)).astype(int) % 8
    strides = STEPS[headings] * track_pitches
    # Places are counted in strides from the tail.
    first = np.ceil(margins / np.abs(strides))
    last = np.floor((np.abs(heads - tails) - margins) / np.abs(strides))
    nearest = np.clip(np.rint(((toward - tails) / strides).real), first, last)
    places = np.clip(nearest[:, None] + _BRANCH_PLACES, first[:, None], last[:, None])
    is_distinct = np.diff(places, prepend=-1) > 0
    segments, choices = np.nonzero(is_distinct & (first <= last)[:, None])
    junctions = tails[segments] + strides[segments] * places[segments, choices]

    # Each junction has a branch to the left and one to the right.
    turns = np.repeat([2, -2], len(junctions))
    junctions = np.tile(junctions, 2)
    segments = np.tile(segments, 2)
    tips = np.column_stack([junctions.real, junctions.imag])
    return point_terminals(tips, 0, (headings[segments] + turns) % 8), segments
