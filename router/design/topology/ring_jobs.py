"""Which planar methods and proofs suit a design, going by where its pads stand, and which nets are in ring order.

A job has *two faces* if all its wires start on one face of the free space and end on another, as the solver needs.
A *slit* is a cut from a pad to the core or the boundary that makes it so; no wire crosses one.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.design.reading.pads import pad_centres, pad_size
from router.design.topology.core import core_within, depths_in_hull, has_several_rings
from router.model.attempt import OutOfOrder
from router.model.design import AnyDesign, Design
from router.model.nets import Connection, Pad

# An outer pad is a long bar if its radius is over this share of its distance from the core's middle.
# Tuned: a smaller value withholds the proof by ring order from more jobs.
_LONG_PAD_RATIO = 0.5


def ring_orders(design: Design) -> OutOfOrder:
    """The order of the connections round either ring, going by the pads' positions rather than by a graph."""
    outer_rank = _outer_ranks(design)
    by_outer_pad = np.argsort([outer_rank[pad] for pad in design.end_pads])
    return OutOfOrder(tuple(range(len(design.connections))), tuple(by_outer_pad.tolist()), True)


def _outer_ranks(design: Design) -> dict[int, int]:
    return {pad: rank for rank, pad in enumerate(design.outer_ring)}


def is_in_ring_order(design: Design) -> bool:
    """Whether the connections follow each other alike round both rings."""
    return not ring_orders(design).blames_pinout


def has_several_pad_rows(design: Design) -> bool:
    """Whether some terminals stand well behind others. Their order then depends on how the slits run."""
    for pads in ([connection.start for connection in design.connections], design.end_pads):
        sizes = np.array([np.sqrt(design.pads[pad].shape.area) for pad in pads])
        if (depths_in_hull(design.centres(pads)) > sizes / 2).any():
            return True
    return False


def order_is_forced(design: Design) -> bool:
    """Whether wires that pass behind no pad must keep the pads' order: two single rows, round a core."""
    if design.core is None or design.frame_is_inferred or has_several_pad_rows(design):
        return False
    # A long bar has no one place in its ring, and no one side that is behind it.
    shapes = np.array([design.pads[pad].shape for pad in design.end_pads])
    is_long = shapely.minimum_bounding_radius(shapes) > _LONG_PAD_RATIO * shapely.distance(shapes, design.core.centroid)
    return not is_long.any()


def without_doubtful_core(design: AnyDesign) -> AnyDesign:
    """The design without a core that was inferred from pads which may not be one ring. No proof may rest on that."""
    if not design.core_is_inferred or not design.cores:
        return design
    if design.core is None:
        return replace(design, cores=())
    encloses_bond_pads = _count_enclosed_end_pads(design, design.core) > 0
    is_doubtful = encloses_bond_pads or has_several_rings([design.pads[pad] for pad in design.inner_ring])
    return replace(design, cores=()) if is_doubtful else design


def _count_enclosed_end_pads(design: Design, core: shapely.Polygon) -> int:
    return int(shapely.contains_xy(core, *design.centres(design.end_pads).T).sum())


def signals_must_cross(design: Design, order: OutOfOrder) -> bool:
    """Whether the order is still wrong with one connection for each signal. Those of one signal may meet."""
    first_of_signal = {design.connections[index].net.signal: index for index in reversed(order.inner_order)}
    kept = set(first_of_signal.values())
    inner_order = tuple(index for index in order.inner_order if index in kept)
    outer_order = tuple(index for index in order.outer_order if index in kept)
    if order.cyclic:
        return OutOfOrder(inner_order, outer_order, True).blames_pinout
    return inner_order != outer_order


def has_two_faces(design: Design) -> bool:
    """Whether the inner pads that have nets stand round a core, or in a line."""
    return as_two_face_job(design) is not None


def as_two_face_job(design: AnyDesign) -> AnyDesign | None:
    """The design as a job with two faces, or None if it is none.

    If it has no core, the inner pads that have nets may still enclose one. The result then has that core.
    """
    if not design.is_ring_job:
        return None
    inner_pads = [design.pads[connection.start] for connection in design.connections]
    if design.cores or len(inner_pads) < 3:
        return design
    if core := core_within(inner_pads):
        encloses_bond_pads = design.pairing == "nets" and _count_enclosed_end_pads(design, core) > 1
        return None if encloses_bond_pads else replace(design, cores=(core,))
    return design if _stand_in_line(inner_pads, design.widest) else None


def _stand_in_line(pads: Sequence[Pad], wire_width: int) -> bool:
    """Whether the centres lie in a straight strip that is narrower than a wire or than the smallest pad."""
    centres = pad_centres(pads)
    offsets = centres - centres.mean(axis=0)
    _, _, (_, minor_axis) = np.linalg.svd(offsets, full_matrices=False)
    return bool(np.ptp(offsets @ minor_axis) < max(wire_width, min(map(pad_size, pads))))


def slit_styles(design: Design) -> list[str]:
    """The ways of drawing slits that are worth trying. Where pads stand in rows, each may give them another order."""
    return ["box", "hull", "radial"] if design.pairing == "nets" and has_several_pad_rows(design) else ["hull"]


def fewest_to_drop(order: OutOfOrder) -> list[int]:
    """A smallest set of connections without which the rest are in order."""
    return sorted(set(order.inner_order) - set(longest_in_order(order.inner_order, order.outer_order, order.cyclic)))


def longest_in_order(
    inner: Sequence[int], outer: Sequence[int], cyclic: bool, cost: Callable[[int], float] = lambda _: 0
) -> list[int]:
    """A longest common subsequence of two orders of the same nets, from its last net to its first.

    Cyclic orders are cut open at each net in turn. Among equally long answers from those cuts, the cheapest wins.
    """
    count = len(inner)
    outer_rank = {net: rank for rank, net in enumerate(outer)}
    best = list[int]()
    for start in range(count if cyclic else 1):
        # A longer answer leaves out fewer nets than have been tried as the start, so it would have been found.
        if start > count - len(best):
            break
        first_rank = outer_rank[inner[start]] if cyclic else 0
        nets = [*inner[start:], *inner[:start]]
        candidate = _longest_rising(nets, [(outer_rank[net] - first_rank) % count for net in nets])
        best = min(best, candidate, key=lambda chosen: (-len(chosen), sum(map(cost, chosen))))
    return best


def _longest_rising(nets: Sequence[int], ranks: Sequence[int]) -> list[int]:
    """A longest subsequence of the nets whose ranks rise, from its last net to its first (patience sorting)."""
    # Entry k of both lists is for the lowest rank that ends a rising subsequence of k + 1 nets.
    last_ranks = list[int]()
    last_nets = list[int]()
    predecessor = dict[int, int]()
    for net, rank in zip(nets, ranks):
        pile = bisect.bisect_left(last_ranks, rank)
        if pile > 0:
            predecessor[net] = last_nets[pile - 1]
        if pile == len(last_ranks):
            last_ranks.append(rank)
            last_nets.append(net)
        else:
            last_ranks[pile] = rank
            last_nets[pile] = net
    chosen = [last_nets[-1]]
    while chosen[-1] in predecessor:
        chosen.append(predecessor[chosen[-1]])
    return chosen


def connections_in_ring_order(design: Design) -> list[Connection]:
    """A largest set of connections whose pads follow each other alike round both rings. Short ones are preferred."""
    outer_rank = _outer_ranks(design)
    connections = [connection for connection in design.connections if connection.end in outer_rank]
    indices = range(len(connections))
    by_outer_pad = sorted(indices, key=lambda index: outer_rank[connections[index].pads[1]])
    spans = [math.dist(*design.centres(connection.pads)) for connection in connections]
    chosen = longest_in_order(indices, by_outer_pad, cyclic=True, cost=spans.__getitem__)
    return [connections[index] for index in sorted(chosen)]
