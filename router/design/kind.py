"""What kind of job a design is, going by where its pads stand."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.design.core import core_within, depths, has_several_rings
from router.design.pads import size_of
from router.model.attempt import OutOfOrder
from router.model.design import AnyDesign, Design
from router.model.nets import Connection


def ring_orders(design: Design) -> OutOfOrder:
    """The order of prescribed nets round either ring, going by the pads' positions rather than by a graph."""
    by_outer = np.argsort([design.outer_ring.index(pad) for pad in design.end_pads])
    return OutOfOrder(tuple(range(len(design.connections))), tuple(by_outer.tolist()), True)


def in_ring_order(design: Design) -> bool:
    return not ring_orders(design).blames_pinout


def has_rows(design: Design) -> bool:
    """Whether some terminals stand well behind others, so that slits had a say in their order."""
    for pads in ([net.start for net in design.connections], design.end_pads):
        sizes = [np.sqrt(design.pads[pad].shape.area) for pad in pads]
        if (depths(design.centres(pads)) > np.array(sizes) / 2).any():
            return True
    return False


def order_is_forced(design: Design) -> bool:
    """Whether wires that pass behind no pad must keep the pads' order: two plain rings, round a core."""
    if design.core is None or design.frame_is_inferred or has_rows(design):
        return False
    # A long bar has no one place in its ring, and no one side that is behind it.
    shapes = np.array([design.pads[pad].shape for pad in design.end_pads])
    is_long = shapely.minimum_bounding_radius(shapes) > 0.5 * shapely.distance(shapes, design.core.centroid)
    return not is_long.any()


def for_proofs(design: AnyDesign) -> AnyDesign:
    """The design without a core that was guessed from pads which are not one ring."""
    if not design.core_is_inferred or not design.cores:
        return design
    if design.core is None:
        return replace(design, cores=())
    encloses_bond_pads = shapely.contains_xy(design.core, *design.centres(design.end_pads).T).any()
    is_doubtful = encloses_bond_pads or has_several_rings([design.pads[pad] for pad in design.inner_ring])
    return replace(design, cores=()) if is_doubtful else design


def signals_must_cross(design: Design, order: OutOfOrder) -> bool:
    """Whether the nets are still out of order with one row for each signal, since rows of one signal may meet."""
    first = {design.connections[net].net.signal: net for net in order.inner_order[::-1]}.values()
    inner, outer = (tuple(net for net in ring if net in first) for ring in (order.inner_order, order.outer_order))
    return OutOfOrder(inner, outer, True).blames_pinout if order.cyclic else inner != outer


def has_two_faces(design: Design) -> bool:
    """Whether the inner pads that have nets stand round a core, or in a line."""
    return with_core(design) is not None


def with_core(design: AnyDesign) -> AnyDesign | None:
    """The design as a two-face job, round a core that only the pads with nets may suggest; or else None."""
    pads = [design.pads[net.start] for net in design.connections]
    if not design.is_ring_job:
        return None
    if design.cores or len(pads) < 3:
        return design
    if core := core_within(pads):
        has_bond_pads = (
            design.pairing == "nets" and shapely.contains_xy(core, *design.centres(design.end_pads).T).sum() > 1
        )
        return None if has_bond_pads else replace(design, cores=(core,))
    centres = design.centres(net.start for net in design.connections)
    across = (centres - centres.mean(axis=0)) @ np.linalg.svd(centres - centres.mean(axis=0), full_matrices=False)[2][1]
    return design if np.ptp(across) < max(design.widest, min(map(size_of, pads))) else None


def slit_styles(design: Design) -> list[str]:
    """Where pads stand in rows, the way that slits run decides the order of the pads."""
    return ["box", "hull", "radial"] if design.pairing == "nets" and has_rows(design) else ["hull"]


def fewest_to_drop(order: OutOfOrder) -> list[int]:
    """A smallest set of nets without which the rest are in order."""
    return sorted(set(order.inner_order) - set(longest_in_order(order.inner_order, order.outer_order, order.cyclic)))


def longest_in_order(
    inner: Sequence[int], outer: Sequence[int], cyclic: bool, cost: Callable[[int], float] = lambda _: 0
) -> list[int]:
    """A longest common subsequence of two orders of the same nets; of those that it meets, the cheapest."""
    rank, count, best = {net: place for place, net in enumerate(outer)}, len(inner), list[int]()
    for first in range(count if cyclic else 1):
        # A longer answer leaves out fewer nets than have been tried as its start.
        if first > count - len(best):
            break
        zero = rank[inner[first]] if cyclic else 0
        tops, top_net, before = list[int](), list[int](), {}
        for net in [*inner[first:], *inner[:first]]:
            pile = bisect.bisect_left(tops, (rank[net] - zero) % count)
            before[net] = top_net[pile - 1] if pile else -1
            tops[pile : pile + 1], top_net[pile : pile + 1] = [(rank[net] - zero) % count], [net]
        found = [top_net[-1]]
        while before[found[-1]] >= 0:
            found.append(before[found[-1]])
        best = min(best, found, key=lambda nets: (-len(nets), sum(map(cost, nets))))
    return best


def rows_in_order(design: Design) -> list[Connection]:
    """A largest set of rows whose pads follow each other alike round both rings."""
    rows = [row for row in design.connections if row.end in design.outer_ring]
    by_outer = sorted(range(len(rows)), key=lambda at: design.outer_ring.index(rows[at].pads[1]))
    spans = [math.dist(*design.centres(row.pads)) for row in rows]
    return [rows[at] for at in sorted(longest_in_order(range(len(rows)), by_outer, True, spans.__getitem__))]
