"""Where the lines of the lattice lie: through every pad's entries, finely near those, and ever sparser beyond."""

import bisect
import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from router.assign.layers.access import Gates
from router.model.arrays import Floats
from router.model.design import Design
from router.model.nets import Pad

MOST_LINES = 420
"""On one axis, beside those that pads need. So the lattice follows the pads and not the area."""


def lines_for(
    design: Design,
    gates: Sequence[tuple[Pad, Gates]],
    rooms: Sequence[tuple[Design, int]],
    reaches: Sequence[int],
    pitch: int,
) -> tuple[Floats, Floats]:
    """`rooms` are levels as wires of these widths see them. `reaches` are how near a via may be to a wire's middle."""
    snap, longest = design.rules.snap, max(level.max_run or 0 for level in design.stack.levels)
    # A bridge is as short as can be only if its landings find lines just clear of the wire below.
    reach = max((own for own in reaches if 2 * own <= longest), default=0)
    flank, step = np.array([reach, longest / 2] if reach else []), reach or pitch
    # Lines half as far apart let wires and vias of unlike sizes pack well, if there is no need to thin them out.
    spans = np.reshape(design.boundary.bounds, (2, 2)).T
    step = math.ceil(step / (2 if np.ptp(spans, axis=1).max() < MOST_LINES * step / 2 else 1) / snap) * snap

    def on(axis: int) -> Floats:
        needed = [own.needs(axis) for _, own in gates]
        for row in design.links:
            needed += [point[axis] + np.array([-row.width, row.width]) / 4 for point in row.net.net_class.through]
        wished = np.clip(list(_along_outlines(design, rooms, axis, pitch)), *spans[axis])
        focus = shapely.bounds([pad.shape for pad, _ in gates])[:, axis::2].ravel()
        return _placed(np.vstack(needed), wished, focus, spans[axis], step, snap, flank)

    return on(0), on(1)


def _along_outlines(design: Design, rooms: Sequence[tuple[Design, int]], axis: int, pitch: int) -> Iterator[float]:
    """Just clear of blocks and costly shapes, and in the middle of corridors, which may be hardly wider than a wire."""
    snap, costly = design.rules.snap, [(shapely.get_parts(own.shape), 0) for own in design.costly]
    for corridor in design.corridors:
        corners = np.unique(shapely.get_coordinates(corridor.shape.simplify(pitch / 4))[:, axis])
        yield from np.rint((corners[1:] + corners[:-1]) / 2 / snap) * snap
    for level, width in rooms:
        for shapes, margin in *((own.shapes, level.margin(own)) for own in level.obstacles if own.shapes), *costly:
            sides = shapely.bounds(shapes)[:, axis::2] + np.multiply((-1, 1), margin + design.rules.half(width))
            yield from (*np.floor(sides[:, 0] / snap) * snap, *np.ceil(sides[:, 1] / snap) * snap)


def _placed(
    needed: Floats, wished: Floats, focus: Floats, span: Floats, step: float, snap: int, flank: Floats
) -> Floats:
    """A line through each interval that is `needed`, at each place `wished` if none is near, and others `step` apart.

    If those are too many, they thin out with their distance from the `focus`. Each needed line also gets one on either
    side, at a distance within `flank`, if that is given: there, a bridge over its wire can land.
    """
    lines = list[float]()

    def meet(intervals: Floats) -> None:
        for low, high in intervals[np.argsort(intervals[:, 1] - intervals[:, 0], kind="stable")].tolist():
            if bisect.bisect_left(lines, low) == bisect.bisect_right(lines, high):
                bisect.insort(lines, round((low + high) / 2 / snap) * snap)

    meet(needed)
    if len(flank) and len(lines) < MOST_LINES:
        meet(np.clip(np.add.outer(lines, [flank, -flank[::-1]]).reshape(-1, 2), *span))
    for place in wished[:MOST_LINES].tolist():
        if bisect.bisect_left(lines, place - step / 4) == bisect.bisect_right(lines, place + step / 4):
            bisect.insort(lines, place)
    fixed = np.unique([np.ceil(span[0] / snap) * snap, *lines, span[1] // snap * snap])
    # A step is whole grid steps, so that lines a few steps apart are a pitch apart.
    parts = np.maximum(np.diff(fixed) // step, 1).astype(int)
    gap = np.repeat(np.arange(len(parts)), parts - 1)
    rank = np.arange(len(gap)) - np.searchsorted(gap, gap) + 1
    fill = fixed[gap] + np.floor(np.diff(fixed)[gap] * rank / parts[gap] / snap) * snap
    return np.union1d(fixed, _thinned(fill, np.unique(focus), step))


def _thinned(fill: Floats, focus: Floats, step: float) -> Floats:
    if len(fill) <= MOST_LINES:
        return fill
    after = np.searchsorted(focus, fill)
    apart = np.abs(fill - focus[np.clip([after - 1, after], 0, len(focus) - 1)]).min(axis=0) + step
    # Lines within `near` of the focus all stay. Beyond that, their spacing grows with the distance.
    low, high = 0.0, float(apart.max())
    for _ in range(30):
        near = (low + high) / 2
        low, high = (near, high) if np.minimum(near / apart, 1).sum() < MOST_LINES else (low, near)
    kept: Floats = fill[np.diff(np.floor(np.cumsum(np.minimum(high / apart, 1))), prepend=0) > 0]
    return kept
