"""Lengthen the shorter nets of each matched group, by rows of bumps on their straight runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.geometry.outline import drawn_evenly, without_straight_points
from router.geometry.plane import SLIVER
from router.geometry.space import Space, ring_edges
from router.model.arrays import Floats, Points
from router.model.design import Design, Rules
from router.model.nets import Net
from router.model.wire import Drawn, Via, Wire, length_of, pieces_of, straight_runs
from router.progress import advance
from router.shape.arcs import rounded

# First each wire takes only its share of the room beside it, then whatever is left.
_SHARES = 0.45, 1
# In steps from leg to leg: taller bumps look like antennas, and are a last resort.
_TALLEST = 5, 1000


def matched(design: Design, drawn: Sequence[Drawn], vias: Sequence[Via] = ()) -> list[Drawn]:
    """Wires that lack the room stay short, which the check then names."""
    drawn, rules = list(drawn), design.rules
    space = Space(design.with_arcs())
    lengths = defaultdict[Net, float](float)
    for one in drawn:
        lengths[one.wire.link.net] += one.wire.length
    lacking = {
        net: max(map(lengths.__getitem__, group)) - lengths[net] for group in design.matched_groups() for net in group
    }
    for share, tallest in zip(_SHARES, _TALLEST):
        for number in sorted(range(len(drawn)), key=lambda number: -lacking.get(drawn[number].wire.link.net, 0)):
            advance("matching lengths", number, len(drawn))
            net, wire = drawn[number].wire.link.net, drawn[number].wire
            while (
                lacking.get(net, 0) > rules.match_tolerance / 2
                and wire.layer == design.layer
                and drawn[number].outer_width == wire.width
            ):
                others = [
                    p.outline
                    for p in pieces_of(design, drawn[:number] + drawn[number + 1 :], vias)
                    if p.layer == wire.layer
                ]
                longer = _with_bumps(design, wire, lacking[net], _solids(space, others, design), share, tallest)
                if longer is None:
                    break
                lacking[net] -= longer.length - wire.length
                wire, drawn[number] = longer, drawn_evenly(space, longer)
    return drawn


def _solids(space: Space, outlines: Sequence[Points], design: Design) -> Floats:
    """Rows (x0, y0, x1, y1, clearance, whether it is a wire's)."""
    fixed = space.solids()
    sides = ring_edges([shapely.Polygon(outline) for outline in outlines])[0] if outlines else np.empty((0, 4))
    wires = np.column_stack([sides, np.tile((max(design.spacing, design.rules.spread), 1), (len(sides), 1))])
    return np.vstack([np.column_stack([fixed, np.zeros(len(fixed))]), wires])


def _with_bumps(design: Design, wire: Wire, wanted: float, solids: Floats, share: float, tallest: float) -> Wire | None:
    """The wire with one more row of equal bumps, where that gains the most of `wanted` with the fewest."""
    rules, straight = design.rules, straight_runs(design, wire)
    step = max(wire.width + max(design.spacing, rules.spread, rules.min_edge), 2 * rules.bend_radius) + 8 * rules.snap
    own = np.hstack([wire.points[:-1], wire.points[1:]])
    runs, best = np.hypot(*(own[:, 2:] - own[:, :2]).T), None
    least = rules.min_edge + (SLIVER if rules.angles == "any" else 4) * rules.snap
    for at in np.flatnonzero(runs > 4 * step).tolist():
        way = complex(*(own[at, 2:] - own[at, :2])) / runs[at]
        margins = [straight[end] * (at == edge) + step for end, edge in enumerate((0, len(own) - 1))]
        starts = np.arange(margins[0] + step / 2, runs[at] - margins[1] - 1.5 * step, 2 * step)
        rest = np.delete(own, at, axis=0)
        edges = np.vstack(
            [solids, np.column_stack([rest, np.tile((design.spacing + wire.width / 2, 0), (len(rest), 1))])]
        )
        for side in (1, -1) if len(starts) else ():
            heights = np.minimum(
                _headroom(edges, complex(*own[at, :2]), way, side, starts, step, wire.width, share, rules),
                tallest * step,
            )
            for first in range(len(starts)):
                lowest = np.minimum.accumulate(heights[first:])
                gains = np.minimum(
                    _gain(np.where(lowest > least, lowest, 0), rules) * np.arange(1, len(lowest) + 1), wanted
                )
                count = int(gains.argmax()) + 1
                offer = gains.max(), -count, lowest[count - 1], at, side, starts[first : first + count]
                best = offer if best is None or offer[:3] > best[:3] else best
    if best is None or best[0] < min(wanted, step / 4):
        return None
    gain, _, highest, at, side, starts = best
    low, high = 0.0, float(highest)
    for _ in range(24):
        points = _bumped(wire.points, at, side * (low + high) / 2, starts, step, rules)
        low, high = (
            ((low + high) / 2, high) if length_of(points) - length_of(wire.points) < gain else (low, (low + high) / 2)
        )
    longer = replace(wire, points=_bumped(wire.points, at, side * max(high, least), starts, step, rules))
    return longer if longer.length > wire.length else None


def _gain(heights: Floats, rules: Rules) -> Floats:
    """What a bump adds. With arcs, a low one never gets to a right angle."""
    radius = rules.bend_radius
    turn = np.arccos(1 - np.minimum(heights / max(2 * radius, 1), 1))
    return 4 * radius * (turn - np.sin(turn)) + 2 * np.maximum(heights - 2 * radius, 0)


def _headroom(
    edges: Floats,
    origin: complex,
    way: complex,
    side: int,
    starts: Floats,
    step: float,
    width: float,
    share: float,
    rules: Rules,
) -> Floats:
    """How high a bump from each of `starts` may be."""
    tails, heads = ((edges[:, at] + 1j * edges[:, at + 1] - origin) / way for at in (0, 2))
    apart = edges[:, 4] + width / 2 + 4 * rules.snap
    near = (np.maximum(side * tails.imag, side * heads.imag) > 1) & (
        np.maximum(tails.real, heads.real) + apart > starts[0] - step
    )
    near &= np.minimum(tails.real, heads.real) - apart < starts[-1] + 2 * step
    tails, heads, apart, is_wire = tails[near], heads[near], apart[near], edges[near, 5] > 0
    reach = apart + rules.bend_radius
    run = np.where(np.abs((heads - tails).real) > 1e-6, (heads - tails).real, 1e-6)
    shares = np.sort([(starts[:, None] + end - tails.real) / run for end in (-reach, step + reach)], axis=0)
    levels = side * (tails.imag + np.clip(shares, 0, 1) * (heads - tails).imag)
    is_above = (shares[0] <= 1) & (shares[1] >= 0) & (levels.max(axis=0) > 1)
    free = (levels.min(axis=0) - apart) * np.where(is_wire, share, 1)
    return np.where(is_above, free, np.inf).min(axis=1, initial=np.inf)


def _bumped(points: Points, at: int, height: float, starts: Floats, step: float, rules: Rules) -> Floats:
    """The line with bumps on its segment `at`: to the left, if `height` is positive."""
    run = points[at + 1] - points[at]
    along, radius = run / np.hypot(*run), rules.bend_radius
    # Whole steps along both axes keep diagonals exact.
    stride = rules.snap / np.abs(along).max()
    height = np.rint(height / stride) * stride
    turn = np.arccos(1 - min(abs(height) / max(2 * radius, 1), 1))
    slant = radius * (np.sin(turn) - np.tan(turn / 2))
    offsets = np.rint((starts[:, None] + (0, 0, step, step)) / stride) * stride + np.multiply(slant, (-1, 1, -1, 1))
    corners = np.outer(offsets.ravel(), along) + np.outer(
        np.tile((0, height, height, 0), len(starts)), (-along[1], along[0])
    )
    line = np.vstack([points[at], points[at] + corners, points[at + 1]])
    line = (
        rounded(line, np.full(len(corners), float(radius)), rules)
        if radius and height
        else np.rint(line / rules.snap) * rules.snap
    )
    return without_straight_points(np.vstack([points[:at], line, points[at + 2 :]]))
