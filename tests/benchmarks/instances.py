"""The graphs and layouts that are measured."""

import numpy as np
import shapely

from tests.oracles.chips import Chip, round_a_square, square

# name: points along a side, pairs, turn of the pairing, blocks, whether lengths are random
GRAPHS = {
    "tiny": (24, 8, 1, 0, False),
    "little": (48, 16, 2, 4, False),
    "small": (400, 128, 5, 20, False),
    "twisted": (400, 128, 32, 20, False),
    "large": (1000, 256, 8, 40, False),
    "large, random lengths": (1000, 256, 8, 40, True),
    "huge": (2000, 512, 8, 40, False),
}


def grid_ring(name):
    """A square grid round a hole, as (xy, tails, heads, lengths, pairs)."""
    side, nets, turn, blocks, uneven = GRAPHS[name]
    rng, last, hole = np.random.default_rng(1), side - 1, round(0.15 * side)
    x, y = np.indices((side, side)) - last / 2
    depth = np.maximum(abs(x), abs(y))
    is_open = depth > hole
    for _ in range(blocks):
        centre_x, centre_y = rng.uniform(-0.42, 0.42, 2) * side
        reach_x, reach_y = rng.uniform(0.005, 0.02, 2) * side
        is_open &= (abs(x - centre_x) > reach_x) | (abs(y - centre_y) > reach_y) | (depth < hole + side / 20)
    number = np.where(is_open, np.cumsum(is_open).reshape(side, side) - 1, -1)
    edges = np.hstack([np.stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (number, number.T)])
    edges = edges[:, edges.min(axis=0) >= 0]
    tails, heads = np.hstack([edges, edges[::-1]])

    def terminals(reach):
        points = np.array(round_a_square(nets // 4, reach, 2 * reach / (nets // 4 + 1)))
        return number[tuple(np.rint(points + last / 2).astype(int).T)].tolist()

    lengths = rng.integers(1, 1000, len(tails)) if uneven else np.ones(len(tails), int)
    pairs = list(zip(terminals(hole + 0.5), np.roll(terminals(last / 2), -turn).tolist()))
    return np.argwhere(is_open), tails, heads, lengths, pairs


def pad_frame(nets, reach, width, turn=0, blocks=0):
    """A die 0.3 times as wide as its frame, with pads as large as their pitch allows."""
    rng, per_side, die = np.random.default_rng(1), nets // 4, reach * 0.3
    inner, outer = (
        [square(round(x), round(y), size) for x, y in round_a_square(per_side, at, pitch)]
        for at, pitch in ((die, 1.8 * die // per_side), (reach, 1.8 * reach // per_side))
        for size in [min(2 * (pitch // 3), 100, at // 20 * 2)]
    )
    chip = Chip(inner, outer, [(n, (n + turn) % nets) for n in range(nets)], [], {"width": width, "spacing": width})
    while len(chip.blocks) < blocks:
        centre, size = rng.uniform(-0.9, 0.9, 2) * reach, rng.uniform(0.05, 0.3, 2) * reach / np.sqrt(blocks)
        if abs(centre).max() > 1.5 * die:
            chip.blocks.append(shapely.box(*np.rint([*(centre - size / 2), *(centre + size / 2)])))
    return chip
