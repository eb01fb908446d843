"""Regroup the connections of supplies: a plane is one net, and a free pairing is one net for each inner pad."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from router.design.lookups import widest_connection_by_pad
from router.errors import InputError
from router.geometry.conduction import Island
from router.kernels.assignment import cheapest_assignment
from router.model.design import Design
from router.model.groups import groups_of
from router.model.job import Job
from router.model.nets import Connection
from router.model.tables import table_name


def with_supplies(design: Design, job: Job, outer: Collection[int], islands: Sequence[Island]) -> Design:
    """`outer` are the pads that the job calls so. Without them, those are the pads at which no connection starts."""
    plane_names, free_names = _find_supply_names(design, job)
    supply_names = plane_names | free_names
    connections = [connection for connection in design.connections if connection.name not in supply_names]
    free_pads = {}
    for name in sorted(supply_names):
        requested = [connection for connection in design.connections if connection.name == name]
        if name in plane_names:
            connections += _join_into_one_net(requested)
        else:
            paired, choices = _pair_freely(design, requested, outer, islands)
            connections += paired
            if choices:
                free_pads[name] = choices
    return replace(design, connections=tuple(connections), free_pads=free_pads)


def _find_supply_names(design: Design, job: Job) -> tuple[set[str], set[str]]:
    """The names of the nets with a plane, and of those with a free pairing. Later tables override earlier ones."""
    all_names = {connection.name for connection in design.connections}
    plane_names = set[str]()
    free_names = set[str]()
    for number, table in enumerate(job.rules):
        if not (table.plane or table.pairing):
            continue
        origin = table_name("rules", number)
        if table.plane and table.pairing == "free":
            raise InputError(f"{origin}: a plane joins all pads of its net, so it has no free pairing")
        if design.pairing != "nets":
            raise InputError(f"{origin}: a plane or a pairing is for named nets, but the whole job has a pairing")
        names = table.among(all_names)
        if table.pairing == "free":
            free_names |= names
            plane_names -= names
        else:
            free_names -= names
        if table.plane:
            plane_names |= names
    return plane_names, free_names


def _join_into_one_net(connections: Sequence[Connection]) -> list[Connection]:
    pads = sorted({pad for connection in connections for pad in connection.pads})
    net = replace(connections[0].net, pads=tuple(pads), is_stated=True)
    return [replace(connection, net=net) for connection in connections]


def _pair_freely(
    design: Design, requested: Sequence[Connection], outer: Collection[int], islands: Sequence[Island]
) -> tuple[list[Connection], tuple[int, ...]]:
    """Connect each inner pad of a supply to one of its outer pads.

    Returns the connections, and the outer pads among which the routing may still choose. There is a choice only if
    each inner pad can have an outer pad to itself, and metal joins none of those to others.
    """
    pads = {pad for connection in requested for pad in connection.pads}
    ends = pads.intersection(outer) or pads - {connection.start for connection in requested}
    if not ends or ends == pads:
        raise InputError(
            f"{requested[0].name} has a free pairing, so it needs inner and outer pads. Give --outer, or let all of "
            "its rows lead from a load to a pad of the supply."
        )
    starts = pads - ends
    joined_to = groups_of([*([pad] for pad in pads), *(pads.intersection(island.pads) for island in islands)])
    widest = widest_connection_by_pad(requested)

    def pairs_with_joined_ends(start: int, pad: int) -> list[tuple[int, int]]:
        return [(start, end) for end in joined_to[pad] if end in ends]

    def make_connection(start: int, end: int, net_pads: Collection[int]) -> Connection:
        net = replace(widest[start].net, pads=tuple(sorted(net_pads)), is_stated=True)
        return replace(widest[start], net=net, start=start, end=end)

    # An inner pad that metal leads to outer pads stays with those.
    fixed_pairs = []
    for start in sorted(starts):
        fixed_pairs += pairs_with_joined_ends(start, start)
    open_starts = sorted(starts - {start for start, _ in fixed_pairs})
    spare_ends = sorted(ends - {end for _, end in fixed_pairs})
    has_enough_ends = len(open_starts) <= len(spare_ends)
    assigned_pairs = _assign_by_distance(design, open_starts, spare_ends if has_enough_ends else sorted(ends))

    first_guesses = []
    if has_enough_ends and all(len(joined_to[end]) == 1 for end in spare_ends):
        first_guesses = [make_connection(start, end, [start]) for start, end in assigned_pairs]
    else:
        # The assignment is final. See test_cells_share_bumps_evenly_where_those_are_too_few.
        for start, end in assigned_pairs:
            fixed_pairs += pairs_with_joined_ends(start, end)
    pads_of_net = groups_of(fixed_pairs)
    fixed = [make_connection(start, end, pads_of_net[start]) for start, end in fixed_pairs]
    return fixed + first_guesses, tuple(spare_ends) if first_guesses else ()


def _assign_by_distance(design: Design, starts: Sequence[int], ends: Sequence[int]) -> list[tuple[int, int]]:
    """An end for each start, at the least total distance. If there are too few ends, they are shared evenly."""
    if not starts:
        return []
    distances = np.hypot(*(design.centres(starts) - design.centres(ends)[:, None]).T)
    # Each end gets a column for each use. A further use costs more than any distance.
    uses = range(math.ceil(len(starts) / len(ends)))
    columns = cheapest_assignment(np.hstack([distances + use * distances.max() for use in uses]))
    return [(start, ends[column % len(ends)]) for start, column in zip(starts, columns.tolist())]
