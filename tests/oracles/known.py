"""Layouts that are known to route: the wires are drawn first, and blocks are then grown up to them."""

from itertools import pairwise

import numpy as np
import shapely
from shapely import affinity

from tests.oracles.chips import Chip, on_grid, square

SPARE = 0.02
"""What the wires have to spare, as a share of their pitch."""


def _arm(rng, widths, spacing, start):
    """Eastbound centre lines from x = `start` that close up, sidestep together a few times, and part again."""
    count, stride = len(widths), 1.15 * (max(widths) + spacing)
    pitches = (np.array(widths) + spacing) * (1 + SPARE)
    packed = np.cumsum(pitches) - pitches / 2 - pitches.sum() / 2
    apart = (np.arange(count) - (count - 1) / 2) * 3 * stride
    levels = [apart, *(packed + rng.uniform(-2, 2) * stride * turn for turn in (1, 2, 2)), 1.3 * apart]
    lines, x = [[(start, y)] for y in apart], start + 3 * stride
    for old, new in pairwise(levels):
        # Each wire steps aside before the one behind it does.
        rank = np.where(new > old, np.cumsum((new > old)[::-1])[::-1], np.cumsum(new <= old))
        for line, at, one, other in zip(lines, x + rank * stride, old, new):
            line += [(at, one), (at, other)]
        x += (count + rng.uniform(2, 5)) * stride
    return lines, x + 2 * stride


def known_chip(seed, turn=None):
    """A job, and the length of wires that route it at right angles to its own axes."""
    rng = np.random.default_rng([seed, 7])
    width, count = float(rng.choice([1, 3, 8])), int(rng.integers(1, 7))
    spacing = width * float(rng.choice([0.5, 1, 1.6]))
    widths = width * (rng.choice([1, 1, 2.5], count) if seed % 4 == 3 else np.ones(count))
    stride, angles = 1.15 * (widths.max() + spacing), ("90", "45", "any")[seed % 3]
    die, size = (1.5 * count + 4) * stride, 1.6 * widths.max()
    arms = [_arm(rng, widths, spacing, die) for _ in range(4)]
    rim, inner, outer, lines = max(end for _, end in arms) + 2 * stride, [], [], []
    for side, (own, _) in enumerate(arms):
        for line in own:
            shapes = (
                square(*line[0], size),
                square(rim, line[-1][1], size),
                shapely.LineString([*line, (rim, line[-1][1])]),
            )
            for kept, shape in zip((inner, outer, lines), shapes):
                kept.append(affinity.rotate(shape, 90 * side, (0, 0)))
    room = np.tile(widths / 2 + spacing + SPARE * (widths + spacing), 4)
    taken = shapely.union_all(shapely.buffer(lines, room, join_style="mitre"))
    zone = square(0, 0, 2 * rim - 5 * stride) - square(0, 0, 2 * die + 5 * stride)
    spots = shapely.points(rng.uniform(-rim, rim, (int(rng.integers(4, 30)), 2)))
    rubble = (
        shapely.union_all(shapely.buffer(spots, rng.uniform(0.1, 0.4, len(spots)) * rim, quad_segs=2)) & zone
    ) - taken
    blocks = [shapely.Polygon(part.exterior) for part in shapely.get_parts(rubble) if part.area > stride**2]

    degrees = {"90": 0, "45": 45 * (seed % 2), "any": rng.uniform(0, 90)}[angles] if turn is None else turn
    groups = (
        [on_grid(affinity.rotate(shape, degrees, (0, 0))) for shape in shapes] for shapes in (inner, outer, blocks)
    )
    inner, outer, blocks = groups
    rules = {"width": width, "spacing": spacing, "angles": angles}
    own_widths = {net: float(own) for net, own in enumerate(np.tile(widths, 4)) if own != width}
    chip = Chip(inner, outer, [(net, net) for net in range(4 * count)], blocks, rules, own_widths)
    return chip, sum(line.length for line in lines)
