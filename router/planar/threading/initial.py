"""Lay all wires for the first time. Earlier wires decide the ways of later ones, so a few orders are tried."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from router.design.topology.core import depths_in_hull
from router.model.arrays import Floats, Mask
from router.planar.threading.wires import Thread, ThreadedWires
from router.progress import advance, is_cut_short

# A cost within this ratio of the distances between the pads' centres leaves little to gain.
DIRECT_ENOUGH = 1.002
# A try that keeps the solver's paths has its cost multiplied by this. Lengths are guessed from wires without width,
# which tell too little for a smaller gain to outweigh those paths.
_SEED_DISCOUNT = 0.997
# Outer pads that are farther apart than so many usual steps have an open side of the frame between them.
_FRAME_GAP = 3
# The mild cost of passing between waiting pads is the array size divided by this. Tuned.
_MILD_INTRUSION_DIVISOR = 20


class _Order(NamedTuple):
    """Wires are laid by rising `ranks`, and pay this weight for passing between pads that still wait."""

    ranks: Floats
    intrusion_weight: float


class _Try(NamedTuple):
    cost: float
    threads: list[Thread]
    ranks: Floats


def lay_all_wires(wires: ThreadedWires) -> Floats:
    """Lay the wires in the best of a few orders, and return the rank that each had in that order."""
    is_in_tree = _share_a_pad(wires)
    tries = list[_Try]()
    if wires.has_seeds:
        direct_lengths = wires.direct_lengths()
        wires.reroute(sorted(wires.missing, key=lambda index: (is_in_tree[index], direct_lengths[index])))
        tries.append(_Try(_SEED_DISCOUNT * wires.cost(wires.excess()), list(wires.threads), direct_lengths))
    for order in _orders_to_try(wires):
        if tries and (tries[-1].cost < DIRECT_ENOUGH * wires.direct_lengths().sum() or is_cut_short()):
            break
        advance("threading the wires", is_search=False)
        # Trees go last, since one that joins two outer pads parts the free space.
        indices = np.lexsort([order.ranks, is_in_tree]).tolist()
        least_cost = min((earlier.cost for earlier in tries), default=np.inf)
        wires.reroute(indices, order.intrusion_weight, length_limit=least_cost)
        tries.append(_Try(wires.cost(wires.excess()), list(wires.threads), order.ranks))

    best = min(tries, key=lambda candidate: candidate.cost)
    for index, thread in enumerate(best.threads):
        wires.put(index, thread)
    return best.ranks


def _share_a_pad(wires: ThreadedWires) -> Mask:
    """Which wires have a pad in common with another."""
    pads = np.array([thread.connection.pads for thread in wires.threads])
    use_counts = np.bincount(pads.ravel())
    is_shared: Mask = use_counts[pads].max(axis=1) > 1
    return is_shared


def _orders_to_try(wires: ThreadedWires) -> Iterator[_Order]:
    starts = wires.starts
    straight_lengths = np.hypot(*(wires.ends() - starts).T)
    # From the outside in, and never between pads that still wait: by nearness to the frame, then by depth in the array.
    if wires.design.outer_ring:
        yield _Order(shapely.distance(_frame_outline(wires), shapely.points(starts)), wires.missing_length)
    yield _Order(depths_in_hull(starts), wires.missing_length)
    # From the inside out.
    yield _Order(np.hypot(*(starts - starts.mean(axis=0)).T), 0)
    # Shortest first.
    yield _Order(straight_lengths, wires.array_size / _MILD_INTRUSION_DIVISOR)
    yield _Order(straight_lengths, 0)


def _frame_outline(wires: ThreadedWires) -> shapely.Geometry:
    """The lines from each outer pad to the next, but for those across an open side."""
    centres = wires.design.centres(wires.design.outer_ring)
    lines = np.stack([centres, np.roll(centres, -1, axis=0)], axis=1)
    lengths = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    return shapely.multilinestrings(lines[lengths <= _FRAME_GAP * np.median(lengths)])
