"""The rows that a job asks for, from its nets, its labels or its pairing."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.design.artwork import Artwork
from router.design.labels import is_unwanted, requests_among_any_pads, requests_between_rings
from router.design.nets import PadFinder, nets_among, resolve
from router.design.pads import like, size_of, split_rings
from router.design.units import to_units
from router.errors import InputError, Problem, Shorted, warn
from router.geometry.conduction import Island
from router.model.groups import groups_of
from router.model.job import Job, NetRequest, PadSource
from router.model.names import name_list
from router.model.nets import Connection, Net, Pad
from router.model.stack import NetClass, RoutingLayer

Sides = tuple[list[int], list[int]]


class Rows(NamedTuple):
    """`inner` and `outer` are the pads that the job puts into rings, without lettering and in no order."""

    links: tuple[Connection, ...]
    inner: list[int]
    outer: list[int]
    notes: tuple[str, ...] = ()


def read_rows(
    artwork: Artwork,
    job: Job,
    level: RoutingLayer,
    pads: Sequence[Pad],
    sources: Mapping[PadSource, list[int]],
    islands: Sequence[Island],
) -> Rows:
    """The rows have their widths on `level`, the first."""
    dbu, sides = artwork.dbu_um, [sources[ring] if ring else [] for ring in (job.inner, job.outer)]
    smallest = (job.min_pad_size_um or 0) / dbu - 1e-6
    inner, outer, every = ([pad for pad in own if size_of(pads[pad]) >= smallest] for own in (*sides, range(len(pads))))
    for words, found, is_asked in ("inner ", inner, job.inner), ("outer ", outer, job.outer), ("", every, True):
        if is_asked and not found:
            raise InputError(f"no {words}pad reaches the least size of {job.min_pad_size_um:g} um")
    is_shared = bool(job.inner) and job.inner == job.outer
    likely = _split(pads, inner, announce=job.nets is None) if is_shared else (inner, outer)
    if job.pairing != "labels":
        return _to_any_outer_pad(job, level, pads, likely, dbu)
    island_at = {pad: island for island in islands for pad in island.pads}
    if job.any_pads:
        finders = (PadFinder("", pads, range(len(pads)), every, island_at, dbu),) * 2
    else:
        finders = (
            PadFinder("inner", pads, sides[0], likely[0], island_at, dbu),
            PadFinder("outer", pads, sides[1], likely[1], island_at, dbu),
        )
    requests, notes = _requests(artwork, job, finders, likely)
    links = _links(job, level, requests, finders)
    used = [row.start for row in links], [row.pads[1] for row in links]
    if job.any_pads:
        used = tuple([pad for row in links for pad in row.pads if pad in ring] for ring in map(set, likely))  # type: ignore[assignment]
        inner, outer = likely
    elif is_shared:
        # A pad that no net names joins the ring of the nearest pad that one does.
        tree = shapely.STRtree([pads[pad].shape for pad in (*used[0], *used[1])])
        is_inner = tree.nearest([pads[pad].shape for pad in inner]) < len(links)
        inner, outer = (np.array(inner)[mask].tolist() for mask in (is_inner, ~is_inner))
    inner, outer = (like(pads, sorted({*ring, *own}), own) if own else ring for ring, own in zip((inner, outer), used))
    return Rows(links, inner, outer, notes)


def _to_any_outer_pad(job: Job, level: RoutingLayer, pads: Sequence[Pad], rings: Sides, dbu_um: float) -> Rows:
    starts, ends = (
        [pad for pad in ring if not any(is_unwanted(name, job.no_connect) for name in pads[pad].names)]
        for ring in rings
    )
    if not starts:
        raise InputError("--no-connect leaves no inner pad to route")
    if len(starts) > len(ends):
        message = f"{len(starts)} inner pads need as many outer pads, but there are {len(ends)}."
        for pad in (pads[pad] for pad in ends if len(pads[pad].names) > 1):
            short = f"A short joins the pads {name_list(pad.names)}: they are one shape."
            place = ((pad.centre[0] * dbu_um, pad.centre[1] * dbu_um),)
            raise Shorted(f"{message} {short}", Problem("short", short, (), (place,)))
        raise InputError(f"{message} If some shapes are not pads, set the least pad size.")
    nets = {pad: Net(next(iter(pads[pad].names), ""), (pad,), NetClass()) for pad in starts}
    return Rows(tuple(Connection(net, pad, None, level.least.width) for pad, net in nets.items()), rings[0], ends)


def _requests(
    artwork: Artwork, job: Job, finders: tuple[PadFinder, PadFinder], rings: Sides
) -> tuple[list[NetRequest], tuple[str, ...]]:
    """Also returns what to tell the user of them."""
    if job.nets is None:
        if job.any_pads:
            requests = requests_among_any_pads(finders[0], *rings, artwork, job.no_connect)
        else:
            requests = requests_between_rings(*finders, artwork, job.no_connect)
        trees = [str(name) for name, rows in Counter(request.name for request in requests).items() if rows > 1]
        note = f"All pads of a label are joined; to join fewer, give a nets file: {name_list(trees)}"
        return requests, (note,) if trees else ()
    hashed, notes = nets_among(job.skipped_rows, *finders), []
    requests = [*job.nets, *hashed]
    if job.nets_account:
        nets = len({request.name or at for at, request in enumerate(requests)})
        rows = f" in {len(requests)} rows" * (nets < len(requests))
        notes.append(f"Read {nets} net{'s' * (nets != 1)}{rows} from {job.nets_account}")
    if hashed:
        notes.append(f"Read as nets, not as comments: {name_list(str(request.name) for request in hashed)}")
    return requests, tuple(notes)


def _links(
    job: Job, level: RoutingLayer, requests: Sequence[NetRequest], finders: tuple[PadFinder, PadFinder]
) -> tuple[Connection, ...]:
    thin = [r for r in requests if r.width_um is not None and r.width_um < job.width_um * (1 - 1e-9)]
    if thin and not level.states_width:
        widths = name_list((f"{request.width_um:g} um ({request.origin})" for request in thin), 3)
        warn(f"{len(thin)} nets are narrower than the job's width of {job.width_um:g} um: {widths}")
    pairs, pads, links = resolve(requests, *finders), finders[0].pads, []
    members = groups_of(pairs)
    for request, (start, end) in (own for own in zip(requests, pairs) if own[1][0] != own[1][1]):
        name = request.name or (request.inner if isinstance(request.inner, str) else next(iter(pads[start].names), ""))
        net = Net(name, tuple(sorted(members[start])), NetClass(), is_stated=bool(request.name))
        width = to_units(request.width_um or job.width_um, f"width ({request.origin})", finders[0].dbu_um)
        row = Connection(net, start, end, width, states_width=request.width_um is not None)
        links.append(replace(row, width=row.width_on(level)))
    widest = {frozenset(row.pads): row for row in sorted(links, key=lambda row: (row.width, -row.start))}
    if len(widest) < len(links):
        warn("some rows repeat a pair of pads; each pair gets one wire, of the greatest width")
    return tuple(widest.values())


def _split(pads: Sequence[Pad], candidates: list[int], announce: bool) -> Sides:
    inside = split_rings(np.array([pads[pad].centre for pad in candidates], np.float64))
    # A stub draws its pad's centre toward the other ring, but leaves its far end where it was.
    middle, namesakes = np.median([pads[pad].centre for pad in candidates], axis=0), defaultdict(list)
    for place, pad in enumerate(candidates):
        reach = np.hypot(*(shapely.get_coordinates(pads[pad].shape) - middle).T).max()
        namesakes[pads[pad].names].append((reach, place))
    for (near, one), (far, other) in (sorted(pair) for name, pair in namesakes.items() if name and len(pair) == 2):
        if inside[one] == inside[other] and far > 1.5 * near:
            inside[one], inside[other] = True, False
    inner, outer = np.array(candidates)[inside].tolist(), np.array(candidates)[~inside].tolist()
    if announce and not inner:
        raise InputError("the pads share one layer and form a single ring; give nets to say which are inner")
    if announce:
        warn(f"the pads share one layer; split at the widest gap into {len(inner)} inner and {len(outer)} outer")
    return inner, outer
