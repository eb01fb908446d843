"""The last corrections to the depth of wires' ends: on tilted pads, and at the user's ports.

On a tilted pad, a corner of a wire's end may poke out through a side. With the pad's own corner it then makes a *spur*,
a bit of metal thinner than the rules allow. Where that happens depends on the wire's final width, so the end is set to
another depth once its polygon is known.
"""

from collections.abc import Iterator, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.draw.wire_ends import cap_of, direction_into_pad, with_cap_moved
from router.geometry.plane import as_vectors
from router.geometry.region_rules import notch_faults, width_faults
from router.geometry.regions import has_slanted_edges, outlines_region, to_region
from router.model.arrays import as_points
from router.model.design import Design, LayerDesign
from router.model.wire import DrawnWire

# In grid steps: how far beyond the pad's edge a point is surely inside, whatever rounding does.
_INSIDE_STEPS = 3
# In database units: what merging can take from a slanted width.
_WIDTH_ROUNDING = 2
# So many depths are tried within each width of the wire.
_DEPTHS_PER_WIDTH = 8
# So many depths are tried in a finger.
_DEPTHS_IN_FINGER = 8


def without_spurs(design: Design, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """The wires with their ends moved where that removes a spur. All others stay the same objects."""
    mended = list(drawn)
    for layer_design in design.by_layer.values():
        _remove_spurs_on(layer_design, mended)
    return mended


def _remove_spurs_on(design: LayerDesign, drawn: list[DrawnWire]) -> None:
    """Replace the wires of one layer in the list."""
    # Only on a slant can a corner of the end and an edge of the pad face each other.
    is_tilted = has_slanted_edges([pad.drawn for pad in design.pads])
    tilted_pads = [design.pads[number] for number in np.flatnonzero(is_tilted)]
    if not tilted_pads:
        return
    on_layer = [number for number, drawn_wire in enumerate(drawn) if drawn_wire.wire.layer == design.layer]
    # Entry 2w + e is where end e of the layer's wire w meets the edge of its pad.
    entry_points = np.reshape([drawn[number].wire.exposed_line[[0, -1]] for number in on_layer], (-1, 2))
    pad_tree = shapely.STRtree([pad.drawn for pad in tilted_pads])
    entries, entry_pads = pad_tree.query(shapely.points(entry_points), "dwithin", _INSIDE_STEPS * design.rules.snap)
    for entry, pad_index in zip(entries, entry_pads):
        number = on_layer[entry // 2]
        end = int(entry % 2)
        pad = tilted_pads[pad_index]
        if pad.finger:
            drawn[number] = _keep_within_finger(design, drawn[number], end, pad.drawn)
        # Other wires of a tree may end on the same pad.
        on_same_pad = [on_layer[other_entry // 2] for other_entry in entries[entry_pads == pad_index]]
        other_wires = outlines_region(drawn[sibling].outline for sibling in on_same_pad if sibling != number)
        drawn[number] = _without_spur(design, drawn[number], end, pad.drawn, other_wires)


def _is_cap_inside(drawn: DrawnWire, cap: list[int], pad: shapely.Polygon) -> bool:
    return bool(shapely.intersects_xy(pad, *drawn.outline[cap].T).all())


def _keep_within_finger(design: LayerDesign, drawn: DrawnWire, end: int, pad: shapely.Polygon) -> DrawnWire:
    """A finger may run askew to its tip. The end is then only so deep that no corner sticks out of a side."""
    cap = cap_of(drawn, end)
    most_retreat = max(drawn.wire.ends[end].buried - drawn.wire.width / _DEPTHS_PER_WIDTH, 0)
    for retreat in np.linspace(0, most_retreat, _DEPTHS_IN_FINGER):
        candidate = with_cap_moved(drawn, end, cap, -retreat, design.rules.snap)
        if _is_cap_inside(candidate, cap, pad):
            return candidate
    return drawn


def _without_spur(
    design: LayerDesign, drawn: DrawnWire, end: int, pad: shapely.Polygon, other_wires: db.Region
) -> DrawnWire:
    """The wire with this end at the first depth that merges cleanly with the pad, or as it is if there is none."""
    cap = cap_of(drawn, end)
    if _is_cap_inside(drawn, cap, pad):
        return drawn
    width = drawn.wire.width
    pad_metal = to_region([pad])
    near_pad = db.Region(pad_metal.bbox().enlarged(width + design.spacing))
    # A pad's own narrow places are not the wire's doing.
    margin = _WIDTH_ROUNDING
    narrow_in_pad = width_faults(pad_metal, width - margin).edges().extended(margin, margin, margin, margin, False)

    def is_clean(candidate: DrawnWire) -> bool:
        wire = outlines_region([candidate.outline])
        wires = (wire + other_wires).merged()
        all_metal = (wires + pad_metal).merged()
        exposed = ((wire - pad_metal - other_wires) & near_pad).sized(1)
        spurs = width_faults(all_metal, width - _WIDTH_ROUNDING).interacting(exposed).not_interacting(narrow_in_pad)
        notches = notch_faults(all_metal, design.spacing).interacting(exposed)
        return spurs.is_empty() and notches.is_empty() and width_faults(wires, width).interacting(near_pad).is_empty()

    if is_clean(drawn):
        return drawn
    for depth in _depths_to_try(drawn, end, cap, pad, design.rules.snap):
        candidate = with_cap_moved(drawn, end, cap, depth, design.rules.snap)
        if is_clean(candidate):
            return candidate
    return drawn


def _depths_to_try(drawn: DrawnWire, end: int, cap: list[int], pad: shapely.Polygon, snap: int) -> Iterator[float]:
    """Changes of depth, the likeliest first."""
    # A spur that comes of rounding goes with a step or two.
    for steps in range(1, _INSIDE_STEPS + 1):
        yield -steps * snap

    # Other spurs go if the end lies just beyond where both its sides have met the pad.
    inward = direction_into_pad(drawn.wire, end)
    buried = drawn.wire.ends[end].buried
    width = drawn.wire.width
    shallowest = -buried + width / 2
    for corner in as_vectors(drawn.outline[cap]):
        side = shapely.LineString(as_points(corner + inward * np.array([-buried - width, pad.length])))
        in_pad = as_vectors(shapely.get_coordinates(side & pad))
        if len(in_pad):
            shallowest = max(shallowest, ((in_pad - corner) / inward).real.min() + _INSIDE_STEPS * snap)
    # Failing that, it goes deeper until its corner stands a full width from the pad's own.
    yield from np.arange(shallowest, max(shallowest, 0) + 2 * width, width / _DEPTHS_PER_WIDTH)


def with_flush_starts(design: Design, drawn: Sequence[DrawnWire]) -> list[DrawnWire]:
    """The wires, with each end at a `Port` moved to that port's point."""
    flush = list(drawn)
    ports = [(pad, complex(*pad.port[:2])) for pad in design.pads if pad.is_flush and pad.port]
    if not ports:
        return flush
    for number in range(len(flush)):
        for end in range(2):
            wire = flush[number].wire
            entry = as_vectors(wire.exposed_line[-end])
            if any(wire.layer in pad.layers and abs(entry - point) < wire.width / 2 for pad, point in ports):
                flush[number] = _with_flush_end(flush[number], end, design.rules.snap)
    return flush


def _with_flush_end(drawn: DrawnWire, end: int, snap: int) -> DrawnWire:
    inward = direction_into_pad(drawn.wire, end)
    # A slanted wire reaches a few steps behind its port, or rounding could leave a slit.
    overlap = _INSIDE_STEPS * snap if inward.real * inward.imag != 0 else 0
    cap = cap_of(drawn, end)
    flush = with_cap_moved(drawn, end, cap, overlap - drawn.wire.ends[end].buried, snap)
    is_along_axis_or_diagonal = abs((inward**4).imag) <= 1e-6
    if not is_along_axis_or_diagonal:
        # The corners have moved by whole steps, and may so have left the lines of their sides. Each goes a step out.
        first, second = cap
        across = flush.outline[second] - flush.outline[first]
        grid_step = np.rint(across / np.hypot(*across)) * snap
        flush.outline[first] -= grid_step
        flush.outline[second] += grid_step
    return flush
