"""Regroup the rows of supplies: a plane is one net, and a free pairing is one net for each inner pad."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from router.errors import InputError
from router.geometry.conduction import Island
from router.kernels.assignment import cheapest_assignment
from router.model.design import Design
from router.model.groups import groups_of
from router.model.job import Job
from router.model.nets import Connection
from router.model.tables import table_name


def with_supplies(design: Design, job: Job, outer: Collection[int], islands: Sequence[Island]) -> Design:
    """`outer` are the pads that the job calls so. Without them, those are the pads that rows lead to."""
    names, planes, free = {row.name for row in design.connections}, set[str](), set[str]()
    for number, table in enumerate(job.rules):
        own, name = table.among(names), table_name("rules", number)
        if table.plane and table.pairing == "free":
            raise InputError(f"{name}: a plane joins all pads of its net, so it has no free pairing")
        if (table.plane or table.pairing) and design.pairing != "nets":
            raise InputError(f"{name}: a plane or a pairing is for named nets, but the whole job has a pairing")
        if table.plane or table.pairing:
            free = free | own if table.pairing == "free" else free - own
            planes = planes | own if table.plane else planes - free
    links, choices = [row for row in design.connections if row.name not in planes | free], {}
    for name in sorted(planes | free):
        rows = [row for row in design.connections if row.name == name]
        if name in planes:
            net = replace(rows[0].net, pads=tuple(sorted({pad for row in rows for pad in row.pads})), is_stated=True)
            links += [replace(row, net=net) for row in rows]
        else:
            paired, choices[name] = _paired(design, rows, outer, islands)
            links += paired
    return replace(design, connections=tuple(links), free_pads={name: pads for name, pads in choices.items() if pads})


def _paired(
    design: Design, rows: Sequence[Connection], outer: Collection[int], islands: Sequence[Island]
) -> tuple[list[Connection], tuple[int, ...]]:
    """A row for each inner pad, and the outer pads among which the routing may still choose."""
    pads = {pad for row in rows for pad in row.pads}
    ends = pads.intersection(outer) or pads - {row.start for row in rows}
    if not ends or ends == pads:
        raise InputError(
            f"{rows[0].name} has a free pairing, so it needs inner and outer pads. Give --outer, or let all of its "
            "rows lead from a load to a pad of the supply."
        )
    joined = groups_of([*([pad] for pad in pads), *(pads.intersection(island.pads) for island in islands)])
    widest = {pad: row for row in sorted(rows, key=lambda row: row.width) for pad in row.pads}
    pairs = [(start, end) for start in sorted(pads - ends) for end in joined[start] if end in ends]
    waiting = sorted(pads - ends - {start for start, _ in pairs})
    spare = sorted(ends - {end for _, end in pairs})
    may_choose = len(waiting) <= len(spare) and all(len(joined[pad]) == 1 for pad in spare)
    assigned = _assigned(design, waiting, spare if len(waiting) <= len(spare) else sorted(ends))
    if not may_choose:
        pairs += [(start, other) for start, end in assigned for other in joined[end] if other in ends]

    def row_for(start: int, end: int, members: Collection[int]) -> Connection:
        net = replace(widest[start].net, pads=tuple(sorted(members)), is_stated=True)
        return replace(widest[start], net=net, start=start, end=end)

    members = groups_of(pairs)
    fixed = [row_for(start, end, members[start]) for start, end in pairs]
    choosing = [row_for(start, end, [start]) for start, end in assigned if may_choose]
    return [*fixed, *choosing], tuple(spare) if choosing else ()


def _assigned(design: Design, starts: Sequence[int], ends: Sequence[int]) -> list[tuple[int, int]]:
    """The least total distance, with no end taken more often than any other must be."""
    if not starts:
        return []
    distances = np.hypot(*(design.centres(starts) - design.centres(ends)[:, None]).T)
    turns = range(math.ceil(len(starts) / len(ends)))
    chosen = cheapest_assignment(np.hstack([distances + turn * distances.max() for turn in turns]))
    return [(start, ends[column % len(ends)]) for start, column in zip(starts, chosen.tolist())]
