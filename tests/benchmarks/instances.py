"""The graphs and layouts that are measured."""

import numpy as np
import shapely

from tests.oracles.chips import Chip, on_grid, round_a_square, square
from tests.oracles.stacks import Stacked, tables

# name: points along a side, pairs, turn of the pairing, blocks, whether lengths are random
GRAPHS = {
    "tiny": (24, 8, 1, 0, False),
    "little": (48, 16, 2, 4, False),
    "small": (400, 128, 5, 20, False),
    "twisted": (400, 128, 32, 20, False),
    "large": (1000, 256, 8, 40, False),
    "large, random lengths": (1000, 256, 8, 40, True),
    "huge": (2000, 512, 8, 40, False),
    "half a turn": (1000, 256, 128, 0, False),
    "half a turn, random lengths": (600, 128, 64, 0, True),
}


def grid_ring(name):
    """A square grid round a hole, as (xy, tails, heads, lengths, pairs). `name` may be a row of its own."""
    side, nets, turn, blocks, uneven = GRAPHS.get(name, name)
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


def pad_frame(nets, reach, width, turn=0, blocks=0, corners=4):
    """A die 0.3 times as wide as its frame, with pads as large as their pitch allows."""
    per_side, die = nets // 4, reach * 0.3
    inner, outer = (
        [_pad(x, y, size, corners) for x, y in round_a_square(per_side, at, pitch)]
        for at, pitch in ((die, 1.8 * die // per_side), (reach, 1.8 * reach // per_side))
        for size in [min(2 * (pitch // 3), 100, at // 20 * 2)]
    )
    chip = Chip(inner, outer, [(n, (n + turn) % nets) for n in range(nets)], [], {"width": width, "spacing": width})
    return _with_blocks(chip, blocks, 1.5 * die, reach)


def electrode_array(side, reach, width, blocks=0, corners=4):
    """Electrodes in rows and columns, each with the frame's pad that lies in its direction."""
    per_side, pitch = -(-(side**2) // 4), 0.7 * reach // side
    places = (np.argwhere(np.ones((side, side))) - (side - 1) / 2) * pitch
    places = places[np.argsort((np.angle(places @ (1, 1j)) + np.pi / 4) % (2 * np.pi), kind="stable")]
    inner, apart = [_pad(x, y, pitch // 12 * 2, corners) for x, y in places], 1.8 * reach // per_side
    outer = [_pad(x, y, min(2 * (apart // 3), 100), corners) for x, y in round_a_square(per_side, reach, apart)]
    chip = Chip(inner, outer, [(n, n) for n in range(side**2)], [], {"width": width, "spacing": width})
    return _with_blocks(chip, blocks, 0.45 * reach, reach)


def _pad(x, y, size, corners):
    if corners == 4:
        return square(round(x), round(y), size)
    return on_grid(shapely.Point(round(x), round(y)).buffer(size / 2, quad_segs=corners // 4))


def _with_blocks(chip, count, clear, reach):
    """However many there are, the blocks cover the same area."""
    rng = np.random.default_rng(1)
    while len(chip.blocks) < count:
        centre, size = rng.uniform(-0.9, 0.9, 2) * reach, rng.uniform(0.05, 0.3, 2) * reach / np.sqrt(count)
        if abs(centre).max() > clear:
            chip.blocks.append(shapely.box(*np.rint([*(centre - size / 2), *(centre + size / 2)])))
    return chip


def die_to_die(columns, rows, levels):
    """Two equal bump maps. Each bump is joined to its like, so every net passes under the others of its column."""
    chip = Stacked(tables(levels))
    for column, row in np.ndindex(columns, rows):
        x, y = 100 * column + 50 * (row % 2), 90 * row
        chip.join(f"D{column}_{row}", (x, y), (x, y + 90 * rows + 1000), side=50)
    return chip


def supply(side):
    return Stacked(tables(1)).join("VDD", *(100 * np.array(list(np.ndindex(side, side)))))


def macros(count, pitches):
    """Each macro has a row of fine pins, which lead in another order to a row at the chip's edge."""
    rng, chip = np.random.default_rng(0), Stacked(tables(3))
    for number in range(count):
        x, y = 8 * pitches * (number // 2 + 0.5) / (count // 2), 8 * pitches * (number % 2)
        for pin, to in enumerate(rng.permutation(10)):
            chip.join(
                f"M{number}_{pin}", (x + 13 * pin, y + 2000 - 4000 * (number % 2)), (x + 500 + 41 * to, y), side=6
            )
    return chip
