"""Where the lines of the lattice lie: through every pad's entries, finely near those, and ever sparser beyond."""

import bisect

import numpy as np

from router.model.arrays import Floats

MOST_LINES = 420
"""On one axis, beside those that pads need. So the lattice follows the pads and not the area."""


def place_lines(needed: Floats, wished: Floats, focus: Floats, span: Floats, step: float, snap: int) -> Floats:
    """A line through each interval that is `needed`, at each place `wished` if none is near, and others `step` apart.

    If those are too many, they thin out with their distance from the `focus`.
    """
    lines = list[float]()
    for low, high in needed[np.argsort(needed[:, 1] - needed[:, 0], kind="stable")].tolist():
        if bisect.bisect_left(lines, low) == bisect.bisect_right(lines, high):
            bisect.insort(lines, round((low + high) / 2 / snap) * snap)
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
