"""Terminals: all the ways in which a searched wire can start or end.

A pad is left by a stub through one of its gates, or by a via that stands in it. A wire is left at a right angle.
"""

import math
from functools import lru_cache

import klayout.db as db
import numpy as np
import shapely
from numpy.typing import ArrayLike

from router.access.edges import ACCESS_EDGE
from router.access.pad_edges import access_edges_of, corner_edges, slot_edges
from router.access.points import access_points_at
from router.geometry.regions import to_region
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns, end_to_end, record
from router.model.arrays import Floats, Ints, Points, Records, Vectors
from router.model.design import Design, LayerDesign

TERMINAL = record(
    "x y elbow_x elbow_y foot_x foot_y end_x end_y buried hidden cost run straight to_via reach landing price",
    "level heading pad pad_level host",
)
"""The centre line goes from its `end` by its `foot`, from which on it takes room, and its `elbow` to the tip (x, y).

From there the search takes over, in the `heading`. The tip has this `cost`, after this `run` on its level. A via can
stand `to_via` steps farther. A wire that ends here joins the axis within `reach`, and at least `straight` before the
tip. With a `pad_level`, it is a via in the pad on that level, with a `landing` so wide. A branch has the number of its
`host`. The cost of a stub includes the `price` of its gate.
"""
NONE = -1
STEPS = np.array([1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j])
"""One for each heading."""
_ACROSS_A_GATE, _MOST_SPOTS = 7, 5
_CORNER_ANGLE, _OFF_CENTRE = 85, 0.05
# In steps of the grid, from the nearest point.
_ALONG_A_RUN = np.array([-np.inf, -64, -16, -6, -2, 0, 2, 6, 16, 64, np.inf])


def blank(tips: Points, level: ArrayLike, headings: ArrayLike) -> Records:
    """Terminals that are no more than their tips."""
    made = np.zeros(len(tips), TERMINAL)
    for name in "", "elbow_", "foot_", "end_":
        made[f"{name}x"], made[f"{name}y"] = tips.T
    made["level"], made["heading"] = level, headings
    made["pad"] = made["pad_level"] = made["host"] = NONE
    return made


def stubs_of(view: LayerDesign, space: Space, pad: int, width: int, level: int, grid: float, lead: float) -> Records:
    """The clean stubs of a pad. Where a gate leaves a choice, they lie on the lines of a grid from the chip's corner.

    After a bend, a wire needs the straight `lead` before it is free to turn or to take a via.
    """
    usual = end_to_end([access_edges_of(view, pad, width), corner_edges(view, pad, width)], ACCESS_EDGE)
    gates = end_to_end([usual, slot_edges(view, space, pad, width)], ACCESS_EDGE)
    rows, offsets = _offsets(view, gates, grid)
    ports, is_clean = access_points_at(space, gates[rows], offsets, width)
    is_clean &= in_the_open(view, columns(ports, "stub_x stub_y"))
    if near := [wire for wire in view.routed_wires if wire.intersects(view.pads[pad].shape)]:
        # Two ends that overlap in a pad would make a neck.
        lines = shapely.linestrings(columns(ports, "end_x end_y stub_x stub_y").reshape(-1, 2, 2))
        is_clean &= ~shapely.dwithin(shapely.buffer(lines, width / 2, cap_style="flat"), shapely.multipolygons(near), 2)
    # A wire that is in line with a slot may overhang its pad, which is a last resort.
    overhangs = (rows >= len(usual)) & (ports["hidden"] == 0)
    is_clean &= ~overhangs | ~(is_clean & ~overhangs).any()
    gates, ports, offsets = gates[rows][is_clean], ports[is_clean], offsets[is_clean]
    ends, tips = ports["end_x"] + 1j * ports["end_y"], ports["stub_x"] + 1j * ports["stub_y"]
    ways, least_turn = (tips - ends) / np.abs(tips - ends), 2 if view.rules.angles == "90" else 1
    headings = np.rint(np.angle(ways) / (least_turn * np.pi / 4)).astype(int) * least_turn % 8
    stubs, feet = (
        blank(columns(ports, "stub_x stub_y"), level, headings),
        ends + ways * np.minimum(ports["hidden"], width / 2),
    )
    stubs["end_x"], stubs["end_y"], stubs["foot_x"], stubs["foot_y"] = ends.real, ends.imag, feet.real, feet.imag
    stubs["buried"], stubs["hidden"], stubs["pad"] = ports["buried"], ports["hidden"], pad
    stubs["run"] = np.abs(tips - ends) - ports["buried"]
    # Of equal stubs, the one in the middle of its gate is best, and one that meets the pad squarely.
    stubs["cost"] = (
        _OFF_CENTRE * np.abs(offsets - (gates["low"] + gates["high"]) / 2) + ports["buried"] - ports["hidden"]
    )
    stubs["cost"] += gates["price"]
    stubs["price"] = gates["price"]
    # A stub at another angle needs a straight piece after it, since the search knows only the eight headings.
    is_askew = np.abs(((tips - ends) * STEPS[headings].conj()).imag) > 1e-6
    return moved_on(stubs, is_askew * math.ceil(lead / view.rules.snap) * view.rules.snap)


def moved_on(terminals: Records, steps: Floats) -> Records:
    """With their tips so many steps farther out."""
    moves = STEPS[terminals["heading"]] * steps
    terminals["x"] += moves.real
    terminals["y"] += moves.imag
    terminals["run"] += np.abs(moves)
    return terminals


def _offsets(view: LayerDesign, gates: Records, grid: float) -> tuple[Ints, Floats]:
    """For each gate: its middle, its ends, and some lines of the grid."""
    (west, south), snap = grid_corner(view), view.rules.snap
    rows, offsets = list[int](), list[float]()
    for number, (dx, dy, low, high) in enumerate(columns(gates, "dx dy low high").tolist()):
        middle = (low + high) / 2 if dx * dy else round((low + high) / 2 / snap) * snap
        origin, stride = south * dx - west * dy, grid * max(abs(dx), abs(dy))
        first, last = math.ceil((low - origin) / stride - 1e-9), math.floor((high - origin) / stride + 1e-9)
        count = min(last - first + 1, _ACROSS_A_GATE)
        lines = (origin + stride * (first + (last - first) * at // max(count - 1, 1)) for at in range(count))
        own = sorted({middle, *lines, *((low, high) if count < 3 else ())})
        rows += [number] * len(own)
        offsets += own
    return np.array(rows, int), np.array(offsets)


def grid_corner(design: Design) -> tuple[float, float]:
    """Where the grid starts. It moves with the chip, so a shift changes no wire."""
    west, south, _, _ = design.boundary.bounds
    return west // design.rules.snap * design.rules.snap, south // design.rules.snap * design.rules.snap


def spots_in(view: LayerDesign, pad: int, landing: int) -> Points:
    """Where a via's landing of this side can stand on a pad: wholly within it, or else cleanly on its middle."""
    shape, snap = view.pads[pad].drawn, view.rules.snap
    west, south, east, north = shape.bounds
    play = np.maximum([east - west - landing, north - south - landing], 0)
    counts = np.minimum(play // (2 * view.pitch(landing)) * 2 + 1, _MOST_SPOTS).astype(int)
    xs, ys = (np.linspace(-room / 2, room / 2, count) * (count > 1) for room, count in zip(play, counts))
    spots = np.add.outer(xs, 1j * ys).ravel() + complex(west + east, south + north) / 2
    spots = np.rint(np.array([view.pads[pad].centre, *zip(spots.real, spots.imag)]) / snap) * snap
    is_within = shapely.covers(shape, shapely.box(*(spots - landing / 2).T, *(spots + landing / 2).T))
    if is_within.any():
        return np.unique(spots[is_within], axis=0)
    outline = (shapely.get_coordinates(shape.exterior) - spots[0]).tobytes()
    return spots[: int(_merges_cleanly(outline, landing, view.width, view.spacing))]


@lru_cache(maxsize=256)
def _merges_cleanly(outline: bytes, landing: int, width: int, spacing: int) -> bool:
    """Whether a landing at the origin makes no notch and no spur with a pad. Pads are mostly copies of a few shapes."""
    pad = to_region([shapely.Polygon(np.frombuffer(outline).reshape(-1, 2))])
    metal, how = (pad + db.Region(db.Box(landing))).merged(), (False, db.Metrics.Euclidian, _CORNER_ANGLE)
    is_wide = metal.width_check(min(width, landing), *how).count() <= pad.width_check(min(width, landing), *how).count()
    return is_wide and metal.notch_check(spacing, *how).count() <= pad.notch_check(spacing, *how).count()


def branches_from(
    tails: Vectors, heads: Vectors, toward: complex, margins: Floats, grids: Floats
) -> tuple[Records, Ints]:
    """Terminals on both sides of straight runs, `margins` from their ends and mostly near a point; and their runs."""
    headings = np.rint(np.angle(heads - tails) / (np.pi / 4)).astype(int) % 8
    steps = STEPS[headings] * grids
    first, last = np.ceil(margins / np.abs(steps)), np.floor((np.abs(heads - tails) - margins) / np.abs(steps))
    nearest = np.clip(np.rint(((toward - tails) / steps).real), first, last)
    places = np.clip(nearest[:, None] + _ALONG_A_RUN, first[:, None], last[:, None])
    run, column = np.nonzero((np.diff(places, prepend=-1) > 0) & (first <= last)[:, None])
    feet, run = np.tile(tails[run] + steps[run] * places[run, column], 2), np.tile(run, 2)
    sides = (headings[run] + np.repeat([2, -2], len(column))) % 8
    return blank(np.column_stack([feet.real, feet.imag]), 0, sides), run
