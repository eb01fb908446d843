"""Split the wires of a large job into groups of neighbours, whose programs are solved side by side.

A wire can push only those of its own group. Wires that are far from all *active* ones, which are those that still
have something to gain or repair, are frozen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask
from router.model.design import LayerDesign
from router.shape.program import FROZEN
from router.shape.wire_geometry import WireGeometry


class _GroupSize(NamedTuple):
    """The `vertices` in one group, and the `neighbours` on either side of an active net that may move too."""

    vertices: int
    neighbours: int


# Both are tuned. Larger groups let a wire push farther, but the simplex method slows with the square of their size.
_SMALL_GROUPS = _GroupSize(vertices=220, neighbours=4)
_LARGE_GROUPS = _GroupSize(vertices=1200, neighbours=24)
# If the nets that may move would fill more large groups than this, small ones are used, since the large
# ones would take too long. See `test_groups_are_large_unless_there_would_be_many`.
_MAX_LARGE_GROUPS = 3
# The share of a group by which the borders shift with each step. It is the golden section, so they never repeat.
_BORDER_SHIFT = 0.382


def rank_round_the_chip(geometry: WireGeometry) -> Ints:
    """For each wire, its net's rank by bearing from the chip's middle. Neighbours mostly follow each other in that."""
    _, wire_net = np.unique(geometry.wire_net, return_inverse=True)
    middles = np.array([skeleton.corners[[0, -1]].mean() for skeleton in geometry.skeletons])
    # A net of several wires takes the bearing of its last.
    net_bearings = np.zeros(wire_net.max() + 1)
    net_bearings[wire_net] = np.angle(middles - middles.mean())
    net_ranks = np.argsort(np.argsort(net_bearings, kind="stable"))
    return net_ranks[wire_net]


def group_wires(geometry: WireGeometry, wire_rank: Ints, is_active: Mask, step_number: int) -> Ints:
    """For each wire, its group or `FROZEN`. The borders shift with each step, so that wires can push across them."""
    # The arrays by net are in the order of the ranks.
    net_sizes = np.bincount(wire_rank, np.diff(geometry.first_vertex))
    size = _LARGE_GROUPS if _may_push_far(geometry.design) else _SMALL_GROUPS
    if net_sizes.sum() <= size.vertices:
        # A small job is one program, in which every wire can push every other.
        return np.zeros(len(wire_rank), int)
    is_awake = _nets_near(wire_rank[is_active], size.neighbours, len(net_sizes))
    if net_sizes[is_awake].sum() > _MAX_LARGE_GROUPS * size.vertices:
        size = _SMALL_GROUPS
        is_awake = _nets_near(wire_rank[is_active], size.neighbours, len(net_sizes))
    return _cut_into_groups(net_sizes, is_awake, size.vertices, step_number)[wire_rank]


def _may_push_far(design: LayerDesign) -> bool:
    """Whether a wire may need room from others than its neighbours. A lead that just widens takes what is there."""
    if design.rules.angles == "any" and (design.rules.spread or design.outer_width):
        # Each swing ties in the whole bundle, so that a group of twice the size takes five times as long.
        return False
    has_form_besides_width = replace(design.rules, outer_width=0).has_form
    has_net_with_form = any(net_class.has_form for net_class in design.net_classes)
    return has_form_besides_width or has_net_with_form or len(design.stack.routing_layers) > 1


def _nets_near(active_ranks: Ints, neighbours: int, net_count: int) -> Mask:
    near_ranks = np.add.outer(active_ranks, np.arange(-neighbours, neighbours + 1)) % net_count
    return np.isin(np.arange(net_count), near_ranks)


def _cut_into_groups(net_sizes: Floats | Ints, is_awake: Mask, group_size: int, step_number: int) -> Ints:
    """For each net, its group. Each unbroken stretch of awake nets is cut into groups of about equal size."""
    # The ranks form a circle. Starting at a frozen net, if there is one, keeps every stretch in one piece.
    ranks = np.roll(np.arange(len(net_sizes)), -int(is_awake.argmin()))
    stretches = np.split(ranks, np.flatnonzero(np.diff(is_awake[ranks])) + 1)
    groups = np.full(len(net_sizes), FROZEN)
    first_group = 0
    for stretch in stretches:
        if is_awake[stretch[0]]:
            total_size = net_sizes[stretch].sum()
            group_count = int(np.ceil(total_size / group_size))
            progress = (np.cumsum(net_sizes[stretch]) - 1) / total_size
            shifted = (progress * group_count + step_number * _BORDER_SHIFT).astype(int)
            groups[stretch] = first_group + shifted % group_count
            first_group += group_count
    # A large net can leave a group empty, so the groups are numbered anew.
    _, groups[is_awake] = np.unique(groups[is_awake], return_inverse=True)
    return groups
