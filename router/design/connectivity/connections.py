"""The connections that a job asks for: by its list of nets, by its labels, or by a pairing of the two rings."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.design.connectivity.label_nets import requests_among_any_pads, requests_between_rings
from router.design.connectivity.pad_finder import PadFinder, find_nets_among_comments, resolve_requests
from router.design.lookups import island_by_pad
from router.design.reading.artwork import Artwork
from router.design.reading.pads import drop_lettering, pad_centres, pad_size, split_rings
from router.design.reading.patterns import fits_any
from router.design.units import UNIT_TOLERANCE, to_units
from router.errors import InputError, Problem, Shorted, warn
from router.geometry.conduction import Island
from router.model.groups import groups_of
from router.model.job import Job, NetRequest, PadSource
from router.model.names import counted, name_list
from router.model.nets import Connection, Net, Pad
from router.model.stack import NetClass, RoutingLayer

# Of two pads with one label on a shared layer, one is the outer if it reaches this many times as far from the middle.
# Tuned: a smaller value would part two pads of the same ring, at its side and at its corner.
_OUTER_REACH_RATIO = 1.5
# A width that was converted from other units may fall this share short of the same width in um.
_WIDTH_TOLERANCE = 1e-9


class RingPads(NamedTuple):
    """The pads of either ring, in no order yet."""

    inner: list[int]
    outer: list[int]


class Requested(NamedTuple):
    """`rings` are the pads that the job puts into rings, without lettering. `notes` tell the user what was read."""

    connections: tuple[Connection, ...]
    rings: RingPads
    notes: tuple[str, ...] = ()


def read_connections(
    artwork: Artwork,
    job: Job,
    first_layer: RoutingLayer,
    pads: Sequence[Pad],
    pads_by_source: Mapping[PadSource, list[int]],
    islands: Sequence[Island],
) -> Requested:
    """The connections get the widths that they have on `first_layer`."""
    dbu_um = artwork.dbu_um
    given_inner = pads_by_source[job.inner] if job.inner else []
    given_outer = pads_by_source[job.outer] if job.outer else []
    rings = RingPads(
        _drop_small_pads(job, pads, given_inner, "inner pad", dbu_um) if job.inner else [],
        _drop_small_pads(job, pads, given_outer, "outer pad", dbu_um) if job.outer else [],
    )
    large_pads = _drop_small_pads(job, pads, range(len(pads)), "pad", dbu_um)
    share_a_layer = bool(job.inner) and job.inner == job.outer
    if share_a_layer:
        rings = _split_shared_layer(pads, rings.inner)
        if job.nets is None:
            _announce_split(rings)
    if job.pairing != "labels":
        return _connect_to_any_outer_pad(job, first_layer, pads, rings, dbu_um)

    island_of_pad = island_by_pad(islands)
    if job.any_pads:
        inner = outer = PadFinder("pad", pads, range(len(pads)), large_pads, island_of_pad, dbu_um)
    else:
        inner = PadFinder("inner pad", pads, given_inner, rings.inner, island_of_pad, dbu_um)
        outer = PadFinder("outer pad", pads, given_outer, rings.outer, island_of_pad, dbu_um)
    if job.nets is None:
        requests, notes = _requests_from_labels(artwork, job, inner, outer, rings)
    else:
        requests, notes = _requests_from_nets(job, job.nets, inner, outer)
    connections = _make_connections(job, first_layer, requests, inner, outer)

    used = _used_pads(job, connections, rings)
    if share_a_layer and not job.any_pads:
        rings = _split_by_nearest_used_pad(pads, sorted(rings.inner + rings.outer), used)
    rings = RingPads(_ring_with(pads, rings.inner, used.inner), _ring_with(pads, rings.outer, used.outer))
    return Requested(connections, rings, notes)


def _drop_small_pads(job: Job, pads: Sequence[Pad], candidates: Sequence[int], noun: str, dbu_um: float) -> list[int]:
    least_size = (job.min_pad_size_um or 0) / dbu_um - UNIT_TOLERANCE
    large = [pad for pad in candidates if pad_size(pads[pad]) >= least_size]
    if not large:
        raise InputError(f"no {noun} reaches the least size of {job.min_pad_size_um:g} um")
    return large


def _split_shared_layer(pads: Sequence[Pad], candidates: list[int]) -> RingPads:
    """Tell the two rings apart by where the pads stand, and by their labels."""
    centres = pad_centres([pads[pad] for pad in candidates])
    is_inner = split_rings(centres)
    # A stub of metal draws its pad's centre toward the other ring, but leaves the pad's far end where it was.
    middle = np.median(centres, axis=0)
    reaches = [np.hypot(*(shapely.get_coordinates(pads[pad].shape) - middle).T).max() for pad in candidates]
    indices_by_names = defaultdict[tuple[str, ...], list[int]](list)
    for index, pad in enumerate(candidates):
        indices_by_names[pads[pad].names].append(index)
    for names, indices in indices_by_names.items():
        if names and len(indices) == 2:
            near, far = sorted(indices, key=reaches.__getitem__)
            if is_inner[near] == is_inner[far] and reaches[far] > _OUTER_REACH_RATIO * reaches[near]:
                is_inner[near] = True
                is_inner[far] = False
    return RingPads(np.array(candidates)[is_inner].tolist(), np.array(candidates)[~is_inner].tolist())


def _announce_split(rings: RingPads) -> None:
    if not rings.inner:
        raise InputError("the pads share one layer and form a single ring; give nets to say which are inner")
    warn(
        f"the pads share one layer; split at the widest gap into {len(rings.inner)} inner and {len(rings.outer)} outer"
    )


def _used_pads(job: Job, connections: Sequence[Connection], rings: RingPads) -> RingPads:
    """The pads of each ring that the connections use."""
    if not job.any_pads:
        starts = [connection.start for connection in connections]
        return RingPads(starts, [connection.pads[1] for connection in connections])
    used = {pad for connection in connections for pad in connection.pads}
    return RingPads([pad for pad in rings.inner if pad in used], [pad for pad in rings.outer if pad in used])


def _split_by_nearest_used_pad(pads: Sequence[Pad], candidates: list[int], used: RingPads) -> RingPads:
    """The nets say which of the used pads are inner. Each other pad joins the ring of the nearest used one."""
    tree = shapely.STRtree([pads[pad].shape for pad in (*used.inner, *used.outer)])
    is_inner = tree.nearest([pads[pad].shape for pad in candidates]) < len(used.inner)
    return RingPads(np.array(candidates)[is_inner].tolist(), np.array(candidates)[~is_inner].tolist())


def _ring_with(pads: Sequence[Pad], ring: list[int], used: Sequence[int]) -> list[int]:
    """The ring with all of its used pads, and without the shapes that are too unlike those to be pads."""
    return drop_lettering(pads, sorted({*ring, *used}), used) if used else ring


def _connect_to_any_outer_pad(
    job: Job, first_layer: RoutingLayer, pads: Sequence[Pad], rings: RingPads, dbu_um: float
) -> Requested:
    """A connection with an open end for each inner pad, for the pairings "order" and "free"."""

    def is_wanted(pad: int) -> bool:
        return not any(fits_any(name, job.no_connect) for name in pads[pad].names)

    starts = list(filter(is_wanted, rings.inner))
    ends = list(filter(is_wanted, rings.outer))
    if not starts:
        raise InputError("--no-connect leaves no inner pad to route")
    if len(starts) > len(ends):
        raise _too_few_outer_pads_error(len(starts), [pads[pad] for pad in ends], dbu_um)
    connections = []
    for start in starts:
        net = Net(_first_name(pads[start]), (start,), NetClass())
        connections.append(Connection(net, start, None, first_layer.min_sizes.width))
    return Requested(tuple(connections), RingPads(rings.inner, ends))


def _too_few_outer_pads_error(inner_count: int, outer_pads: Sequence[Pad], dbu_um: float) -> InputError:
    verb = "is" if len(outer_pads) == 1 else "are"
    message = f"{inner_count} inner pads need as many outer pads, but there {verb} {len(outer_pads)}."
    for pad in outer_pads:
        if len(pad.names) > 1:
            short = f"A short joins the pads {name_list(pad.names)}: they are one shape."
            place = ((pad.centre[0] * dbu_um, pad.centre[1] * dbu_um),)
            return Shorted(f"{message} {short}", Problem("short", short, (), (place,)))
    return InputError(f"{message} If some shapes are not pads, set the least pad size.")


def _first_name(pad: Pad) -> str:
    return pad.names[0] if pad.names else ""


def _requests_from_labels(
    artwork: Artwork, job: Job, inner: PadFinder, outer: PadFinder, rings: RingPads
) -> tuple[list[NetRequest], tuple[str, ...]]:
    """Returns the requests, and notes for the user."""
    if job.any_pads:
        requests = requests_among_any_pads(inner, rings.inner, rings.outer, artwork, job.no_connect)
    else:
        requests = requests_between_rings(inner, outer, artwork, job.no_connect)
    branched = [str(name) for name, count in Counter(request.name for request in requests).items() if count > 1]
    if not branched:
        return requests, ()
    note = f"All pads with the same label are joined, for {name_list(branched)}. To join fewer, give a nets file."
    return requests, (note,)


def _requests_from_nets(
    job: Job, nets: Sequence[NetRequest], inner: PadFinder, outer: PadFinder
) -> tuple[list[NetRequest], tuple[str, ...]]:
    """Returns the requests, and notes for the user."""
    from_comments = find_nets_among_comments(job.skipped_rows, inner, outer)
    requests = [*nets, *from_comments]
    notes = []
    if job.nets_account:
        net_count = len({request.name or index for index, request in enumerate(requests)})
        amount = counted(net_count, "net")
        if net_count < len(requests):
            amount += f" in {len(requests)} rows"
        notes.append(f"Read {amount} from {job.nets_account}")
    if from_comments:
        notes.append(f"Read as nets, not as comments: {name_list(str(request.name) for request in from_comments)}")
    return requests, tuple(notes)


def _make_connections(
    job: Job, first_layer: RoutingLayer, requests: Sequence[NetRequest], inner: PadFinder, outer: PadFinder
) -> tuple[Connection, ...]:
    if not first_layer.has_explicit_width:
        _warn_of_narrow_requests(requests, job.width_um)
    pairs = resolve_requests(requests, inner, outer)
    pads_of_net = groups_of(pairs)
    connections = []
    for request, (start, end) in zip(requests, pairs):
        if start == end:
            continue
        start_name = request.inner if isinstance(request.inner, str) else _first_name(inner.pads[start])
        net = Net(
            request.name or start_name, tuple(sorted(pads_of_net[start])), NetClass(), is_stated=bool(request.name)
        )
        width = to_units(request.width_um or job.width_um, f"width ({request.origin})", inner.dbu_um)
        connection = Connection(net, start, end, width, has_explicit_width=request.width_um is not None)
        connections.append(replace(connection, width=connection.width_on(first_layer)))

    connections.sort(key=lambda connection: (connection.width, -connection.start))
    widest_of_pair = {frozenset(connection.pads): connection for connection in connections}
    if len(widest_of_pair) < len(connections):
        warn("some rows repeat a pair of pads; each pair gets one wire, of the greatest width")
    return tuple(widest_of_pair.values())


def _warn_of_narrow_requests(requests: Sequence[NetRequest], job_width_um: float) -> None:
    least_um = job_width_um * (1 - _WIDTH_TOLERANCE)
    narrow = [request for request in requests if request.width_um is not None and request.width_um < least_um]
    if narrow:
        widths = name_list((f"{request.width_um:g} um ({request.origin})" for request in narrow), 3)
        verb = "is" if len(narrow) == 1 else "are"
        warn(f"{counted(len(narrow), 'net')} {verb} narrower than the job's width of {job_width_um:g} um: {widths}")
