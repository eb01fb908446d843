"""Assemble a Design from a layout's artwork and a job's options."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import cast

import klayout.db as db
import numpy as np
import shapely

from router import limits
from router.design.artwork import Artwork, require_shapes
from router.design.blocks import BlockFinder
from router.design.core import core_of, core_within, has_several_rings
from router.design.devices import around_devices
from router.design.labels import is_unwanted, requests_from_labels
from router.design.metal import absorb_metal, sort_rows
from router.design.missing import require_layers
from router.design.nets import PadFinder, nets_among, resolve
from router.design.pads import centre_of, like, named_pads, size_of, split_rings
from router.design.rings import default_boundary, ring_order
from router.design.shapes import merged, plain_outline
from router.design.units import rules_of, to_units
from router.errors import InputError, Problem, Shorted, warn
from router.geometry.conduction import Metal
from router.geometry.plane import SLIVER
from router.geometry.regions import to_polygon, to_shapes
from router.model.design import Blocks, Connection, Design, Net, Pad, Pairing, Points, Rules, Underpass
from router.model.groups import groups_of
from router.model.job import GivenPad, Job, layer_of
from router.model.names import listed
from router.model.values import Layer, layer_name

Sides = tuple[list[int], list[int]]


def build_design(artwork: Artwork, job: Job) -> Design:
    dbu = artwork.dbu_um
    if job.label_layer and job.label_layer not in artwork.labels:
        there = listed(map(layer_name, artwork.drawn_layers), 40)
        raise InputError(
            f"{artwork.source} has no text on the label layer {layer_name(job.label_layer)}. Its layers: {there}."
        )
    rules, notes = rules_of(job, dbu), list[str]()
    pads = _pads(artwork, job, job.inner, "inner", rules)
    sides = list(range(len(pads))), list(range(len(pads)))
    if job.outer != job.inner:
        outer = _pads(artwork, job, job.outer, "outer", rules)
        sides = sides[0], list(range(len(pads), len(pads) + len(outer)))
        pads += outer
    require_layers(artwork, job)
    nets, rings = _nets(artwork, job, rules, pads, sides, notes)
    layers = None if job.layer in job.pad_layers else job.layer, job.via, job.cross_layer
    metal, cuts, under = (to_shapes(merged(artwork.regions[layer], layer)) if layer else [] for layer in layers)
    every_row = nets
    nets, connected = sort_rows(nets, Metal(pads, metal, cuts, under, rules.spacing), rings[1], dbu)
    taken = {pad for row in connected for pad in row.pads}
    needed = dict.fromkeys(() if job.pairing == "labels" else set(rings[1]) - taken, rules.width)
    needed |= {pad: row.width for row in sorted(nets, key=lambda row: row.width) for pad in row.net.pads}
    pads, metal = absorb_metal(pads, metal, taken | {pad for net in nets for pad in net.pads}, needed, rules.spacing)
    pads = [replace(pad, shape=plain_outline(pad.shape, min(rules.width, rules.spacing) / 8)) for pad in pads]

    inside, outside = (np.array([pads[pad].centre for pad in ring], np.float64) for ring in rings)
    outer_ring = tuple(np.array(rings[1])[ring_order(outside, core_of(outside))].tolist())
    core = _core(artwork, job, [pads[pad] for pad in rings[0]], _pin_out(every_row, rings[0], outer_ring))
    enclosed = set() if core is None else set(np.array(rings[1])[shapely.contains_xy(core, *outside.T)].tolist())
    if len(enclosed) == len(outside):
        raise InputError("the outer pads lie inside the inner ring: are inner and outer swapped?")
    # With bond pads between them, the inner pads are those of several devices.
    has_bond_pads = len(enclosed & {row.end for row in every_row}) > 1
    if job.core is None and enclosed and (has_bond_pads or has_several_rings([pads[pad] for pad in rings[0]])):
        core = None
    notes += [_core_note(core, dbu)] * (job.core is None)
    inner_ring = tuple(np.array(rings[0])[ring_order(inside, core or core_of(inside))].tolist())
    room = (len(every_row) + 2) * rules.pitch(max(net.width for net in every_row))
    boundary = _boundary(artwork, job, [pads[p] for p in inner_ring], [pads[p] for p in outer_ring], room)
    _require_plausible(rules, boundary, dbu)
    finder = BlockFinder(artwork, job, boundary, pads, metal)
    blocks = finder.on_wire_layer()
    underpass = _underpass(job, rules, dbu, finder.on_second_layer([*under, *cuts])) if job.cross_layer else None
    if unnamed := [other.source for other in (*blocks[1:], *(underpass.blocks[1:] if underpass else ()))]:
        notes.append(f"Wires also keep off {listed(unnamed)}")
    blocks += [finder.avoided(*entry, is_device=False) for entry in job.avoid]
    devices = [finder.avoided(*entry, is_device=True) for entry in job.device]
    widths = dict.fromkeys(() if job.pairing == "labels" else outer_ring, rules.width)
    widths |= {pad: net.width for net in nets for pad in net.pads}
    obstacles = blocks + [part for device in devices for part in around_devices(device, pads, widths)]

    # Names and order follow the ring, so that the order of the user's rows changes nothing.
    place = {pad: index for index, pad in enumerate(inner_ring)}
    every_row = sorted([*nets, *connected], key=lambda row: (place[row.start], row.end or 0))
    named = {
        row: row if row.name else replace(row, net=replace(row.net, name=f"N{index}", is_numbered=True))
        for index, row in enumerate(every_row)
    }
    _require_matchable(job, list(named.values()))
    return Design(
        dbu_um=dbu,
        layer=job.layer,
        rules=rules,
        pads=tuple(pads),
        inner_ring=inner_ring,
        outer_ring=tuple(pad for pad in outer_ring if job.pairing == "labels" or pad not in taken) or outer_ring,
        connections=tuple(named[row] for row in every_row if row not in connected),
        pairing=cast(Pairing, "nets" if job.pairing == "labels" else job.pairing),
        blocks=(*blocks, *devices),
        core=core,
        boundary=boundary,
        obstacles=tuple(obstacles),
        notes=tuple(notes),
        connected=tuple(named[row] for row in connected),
        underpass=underpass,
        core_is_inferred=job.core is None,
    )


def _underpass(job: Job, rules: Rules, dbu_um: float, blocks: Sequence[Blocks]) -> Underpass:
    assert job.cross_layer and job.via and job.via_size_um
    size = to_units(job.via_size_um, "via size", dbu_um)
    if size % rules.snap or not math.isclose(size * dbu_um, job.via_size_um, rel_tol=1e-6):
        raise InputError(
            f"the via size of {job.via_size_um:g} um is no multiple of the grid, {rules.snap * dbu_um:g} um"
        )
    enclosure = to_units(job.via_enclosure_um or 0, "enclosure", dbu_um)
    return Underpass(job.cross_layer, job.via, size, enclosure, tuple(blocks))


def _pin_out(nets: Sequence[Connection], inner: list[int], outer_ring: tuple[int, ...]) -> Points | None:
    """The places in `inner` of the nets' pads, in the order of their outer pads."""
    start = {net.end: inner.index(net.start) for net in nets}
    if None in start or any(net.net.branches for net in nets):
        return None
    return np.array([start[pad] for pad in outer_ring if pad in start])


def _core(artwork: Artwork, job: Job, inner: Sequence[Pad], pin_out: Points | None) -> shapely.Polygon | None:
    if job.core == "none":
        return None
    if job.core is not None:
        parts = to_shapes(require_shapes(artwork, job.core, "core"))
        if len(parts) != 1:
            raise InputError(
                f"the core layer {layer_name(job.core)} has {len(parts)} shapes, and must have one. "
                "To keep wires off several, use --avoid."
            )
        return shapely.Polygon(parts[0].exterior)
    return core_within(inner, pin_out)


def _core_note(core: shapely.Polygon | None, dbu_um: float) -> str:
    if core is None:
        return "Inferred no core: the inner pads form no ring, so wires may pass between them (see --core)"
    size = " x ".join(f"{side * dbu_um:.6g}" for side in np.subtract(core.bounds[2:], core.bounds[:2]))
    form = "convex" if core.area > 0.98 * core.convex_hull.area else "concave"
    return f"Inferred a {form} core of {size} um inside the inner pads; wires stay out of it (see --core)"


def _require_matchable(job: Job, rows: Sequence[Connection]) -> None:
    for pattern in job.match:
        own = [row for row in rows if fnmatchcase(row.name, pattern)]
        if not own:
            raise InputError(f"--match {pattern!r} fits no net. The names are {listed(row.name for row in rows)}.")
        if len(own) == 1:
            warn(f"--match {pattern!r} fits only {own[0].name}, so it matches nothing. Each pattern is one group.")
        if trees := dict.fromkeys(row.name for row in own if row.net.branches):
            raise InputError(f"--match {pattern!r} fits {listed(trees)}, but a net with branches has no one length")


def _require_plausible(rules: Rules, boundary: shapely.Polygon, dbu_um: float) -> None:
    """Rounding leaves nothing of wires this fine. On a large chip, they are a slip of units."""
    pitch = rules.width + rules.spacing
    if pitch < SLIVER and boundary.envelope.area > limits.GRID_POINTS * pitch**2:
        raise InputError(
            f"width plus spacing is {pitch * dbu_um:g} um, only {pitch} steps of the layout's database grid; a chip "
            f"of this size needs {SLIVER} or more. Lengths are in um. For finer wires, use a smaller database unit."
        )


def _pads(artwork: Artwork, job: Job, source: Layer | tuple[GivenPad, ...], side: str, rules: Rules) -> list[Pad]:
    layer = layer_of(source)
    if layer is None:
        return [_given_pad(pad, artwork.dbu_um, rules) for pad in cast(tuple[GivenPad, ...], source)]
    shapes = to_shapes(require_shapes(artwork, layer, f"{side} pad"))
    return named_pads(shapes, artwork.labels_for(layer, job.label_layer), layer == job.layer)


def _given_pad(given: GivenPad, dbu_um: float, rules: Rules) -> Pad:
    """A lone point stands for a square as wide as the wire."""
    points = np.rint(np.array(given.points) / dbu_um)
    if len(points) == 1:
        points = points + rules.half(rules.width) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    shapes = to_shapes(db.Region(to_polygon(points)).merged()) if np.abs(points).max() < limits.COORDINATE else []
    if len(shapes) != 1:
        raise InputError(f"pad {given.name} must be a point, or one polygon with an area, within the layout's range")
    way_out = given.exit and (given.exit[0] / dbu_um, given.exit[1] / dbu_um, given.exit[2], given.exit[3])
    return Pad(
        shapes[0], shapes[0], centre_of(shapes[0]), (given.name,), exit=way_out, straight=given.straight_um / dbu_um
    )


def _nets(
    artwork: Artwork, job: Job, rules: Rules, pads: Sequence[Pad], sides: Sides, notes: list[str]
) -> tuple[list[Connection], Sides]:
    """The nets, and the pads that make up either ring. What was read and inferred is added to `notes`."""
    dbu, shared = artwork.dbu_um, job.inner == job.outer
    smallest = (job.min_pad_size_um or 0) / dbu - 1e-6
    large = [[pad for pad in side if size_of(pads[pad]) >= smallest] for side in sides]
    if not all(large):
        raise InputError(
            f"no {'outer' if large[0] else 'inner'} pad reaches the least size of {job.min_pad_size_um:g} um"
        )
    likely = _split(pads, large[0], announce=job.nets is None) if shared else (large[0], large[1])
    if job.pairing != "labels":
        unwanted = {n for n, pad in enumerate(pads) if any(is_unwanted(name, job.no_connect) for name in pad.names)}
        starts, likely = [pad for pad in likely[0] if pad not in unwanted], (likely[0], sorted({*likely[1]} - unwanted))
        if not starts:
            raise InputError("--no-connect leaves no inner pad to route")
        if len(starts) > len(likely[1]):
            message = f"{len(starts)} inner pads need as many outer pads, but there are {len(likely[1])}."
            for pad in (pads[pad] for pad in likely[1] if len(pads[pad].names) > 1):
                short = f"A short joins the pads {listed(pad.names)}: they are one shape."
                raise Shorted(
                    f"{message} {short}", Problem("short", short, (), (((pad.centre[0] * dbu, pad.centre[1] * dbu),),))
                )
            raise InputError(f"{message} If some shapes are not pads, set the least pad size.")
        return [
            Connection(Net(next(iter(pads[pad].names), ""), (pad,)), pad, None, rules.width) for pad in starts
        ], likely

    inner, outer = (
        PadFinder("inner", pads, sides[0], likely[0], dbu),
        PadFinder("outer", pads, sides[1], likely[1], dbu),
    )
    if job.nets is None:
        requests = requests_from_labels(inner, outer, artwork, job.no_connect)
        if trees := [str(name) for name, rows in Counter(request.name for request in requests).items() if rows > 1]:
            notes.append(f"All pads of a label are joined; to join fewer, give a nets file: {listed(trees)}")
    else:
        hashed = nets_among(job.skipped_rows, inner, outer)
        requests = [*job.nets, *hashed]
        if job.nets_account:
            notes.append(f"Read {len(requests)} net{'s' * (len(requests) != 1)} from {job.nets_account}")
        if hashed:
            notes.append(f"Read as nets, not as comments: {listed(str(request.name) for request in hashed)}")
    if thin := [r for r in requests if r.width_um is not None and r.width_um < job.width_um * (1 - 1e-9)]:
        widths = listed((f"{request.width_um:g} um ({request.origin})" for request in thin), 3)
        warn(f"{len(thin)} nets are narrower than the job's width of {job.width_um:g} um: {widths}")
    pairs, nets = resolve(requests, inner, outer), []
    members = groups_of(pairs)
    for request, (start, end) in zip(requests, pairs):
        name = request.name or (request.inner if isinstance(request.inner, str) else next(iter(pads[start].names), ""))
        width = to_units(request.width_um, f"width ({request.origin})", dbu) if request.width_um else rules.width
        nets.append(
            Connection(Net(name, tuple(sorted(members[start])), is_stated=bool(request.name)), start, end, width)
        )
    if len(set(pairs)) < len(pairs):
        warn("some rows repeat a pair of pads; each pair gets one wire, of the greatest width")
        nets = list({row.pads: row for row in sorted(nets, key=lambda row: row.width)}.values())
    ends = [net.start for net in nets], [cast(int, net.end) for net in nets]
    if shared:
        # A pad that no net names joins the ring of the nearest pad that one does.
        tree = shapely.STRtree([pads[pad].shape for pad in (*ends[0], *ends[1])])
        is_inner = tree.nearest([pads[pad].shape for pad in large[0]]) < len(nets)
        large = [np.array(large[0])[mask].tolist() for mask in (is_inner, ~is_inner)]
    inner_ring, outer_ring = (like(pads, sorted({*side, *used}), used) for side, used in zip(large, ends))
    return nets, (inner_ring, outer_ring)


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


def _boundary(artwork: Artwork, job: Job, inner: list[Pad], outer: list[Pad], room: int) -> shapely.Polygon:
    if job.boundary is None:
        boundary = default_boundary(inner, outer, room + math.ceil(max(pad.straight for pad in (*inner, *outer))))
    else:
        parts = to_shapes(require_shapes(artwork, job.boundary, "boundary"))
        parts = [part for part in parts if shapely.intersects(part, [pad.shape for pad in inner]).any()]
        if len(parts) != 1:
            raise InputError(
                f"{len(parts)} shapes on the boundary layer {layer_name(job.boundary)} touch the inner pads; "
                "exactly one filled shape must cover the space for the wires"
            )
        boundary = parts[0]
    if max(map(abs, boundary.bounds)) > limits.COORDINATE // 2:
        raise InputError("the layout reaches past half the range of 32-bit coordinates; use a larger database unit")
    return boundary
