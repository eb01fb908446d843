"""Assemble a Design from a layout's artwork and a job's options."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import klayout.db as db
import numpy as np
import shapely

from router import limits
from router.design.artwork import Artwork, require_shapes
from router.design.metal import absorb_metal, require_apart
from router.design.nets import PadFinder, requests_from_labels, resolve
from router.design.pads import centre_of, like, named_pads, size_of, split_rings
from router.design.rings import core_of, default_boundary, ring_order
from router.errors import InputError, RouterWarning
from router.geometry.regions import to_polygon, to_region, to_shapes
from router.job import GivenPad, Job, Layer, layer_name, layer_of
from router.model import Angles, Blocks, Design, Net, Pad, Pairing, Rules, listed

Sides = tuple[list[int], list[int]]


def build_design(artwork: Artwork, job: Job) -> Design:
    dbu = artwork.dbu_um
    rules = _rules(job, dbu)
    pads = _pads(artwork, job, job.inner, "inner", rules)
    sides = list(range(len(pads))), list(range(len(pads)))
    if job.outer != job.inner:
        outer = _pads(artwork, job, job.outer, "outer", rules)
        sides = sides[0], list(range(len(pads), len(pads) + len(outer)))
        pads += outer
    nets, rings = _nets(artwork, job, rules, pads, sides)
    used = {pad for net in nets for pad in (net.inner, net.outer) if pad is not None}
    metal = [] if job.layer in job.pad_layers else _shapes(artwork.regions[job.layer], job.layer)
    pads, metal = absorb_metal(pads, metal, used, dbu)
    require_apart(pads, used, dbu)

    centres = [np.array([pads[pad].centre for pad in ring], np.float64) for ring in rings]
    inner_ring, outer_ring = (tuple(np.array(r)[ring_order(c)].tolist()) for r, c in zip(rings, centres))
    room = (len(nets) + 2) * rules.pitch(max(net.width for net in nets))
    boundary = _boundary(artwork, job, [pads[p] for p in inner_ring], [pads[p] for p in outer_ring], room)
    blocks = [Blocks(tuple(metal), rules.spacing, f"metal on {layer_name(job.layer)}", is_metal=True)]
    blocks += [_avoided(artwork, job, layer, clearance, boundary, metal) for layer, clearance in job.avoid]
    core = core_of(centres[0])
    if core is not None and shapely.contains_xy(core, *centres[1].T).all():
        raise InputError("the outer pads lie inside the inner ring: are inner and outer swapped?")

    # Names and order follow the ring, so that the order of the user's rows changes nothing.
    place = {pad: index for index, pad in enumerate(inner_ring)}
    nets.sort(key=lambda net: place[net.inner])
    nets = [net if net.name else replace(net, name=f"N{index}") for index, net in enumerate(nets)]
    pairing = cast(Pairing, "nets" if job.pairing == "labels" else job.pairing)
    return Design(dbu, rules, tuple(pads), inner_ring, outer_ring, tuple(nets), pairing, tuple(blocks), core, boundary)


def _units(size_um: float, option: str, dbu_um: float) -> int:
    """A rule in database units, rounded up so that it is still met."""
    units = size_um / dbu_um
    if 0 < units < 1 - 1e-6 or units > limits.COORDINATE / 8:
        limit = f"below the layout's database unit of {dbu_um:g} um" if units < 1 else "too large for this layout"
        raise InputError(f"the {option} of {size_um:g} um is {limit}. Lengths are in um.")
    return math.ceil(units - 1e-6)


def _rules(job: Job, dbu_um: float) -> Rules:
    width, spacing = _units(job.width_um, "width", dbu_um), _units(job.spacing_um, "spacing", dbu_um)
    snap = 1 if job.snap_um is None else _units(job.snap_um, "snap grid", dbu_um)
    if job.snap_um is not None and not math.isclose(snap * dbu_um, job.snap_um, rel_tol=1e-6):
        raise InputError(f"the snap grid of {job.snap_um:g} um is no multiple of the database unit, {dbu_um:g} um")
    if snap > width:
        raise InputError(f"the snap grid of {job.snap_um:g} um is coarser than the width of {job.width_um:g} um")
    outer = None if job.outer_width_um is None else _units(job.outer_width_um, "outer width", dbu_um)
    return Rules(width, spacing, cast(Angles, job.angles), snap, outer)


def _shapes(region: db.Region, layer: Layer) -> list[shapely.Polygon]:
    merged = region.merged(False, 0)
    if sum(polygon.num_points() for polygon in merged.each()) > limits.OBSTACLE_CORNERS:
        raise InputError(
            f"the shapes on layer {layer_name(layer)} have more than the limit of {limits.OBSTACLE_CORNERS:,} "
            "corners. Draw a simpler outline of them on a layer of its own."
        )
    return to_shapes(merged)


def _pads(artwork: Artwork, job: Job, source: Layer | tuple[GivenPad, ...], side: str, rules: Rules) -> list[Pad]:
    layer = layer_of(source)
    if layer is None:
        return [_given_pad(pad, artwork.dbu_um, rules) for pad in cast(tuple[GivenPad, ...], source)]
    shapes = _shapes(require_shapes(artwork, layer, f"{side} pad"), layer)
    return named_pads(shapes, artwork.labels[layer[0]], layer == job.layer)


def _given_pad(given: GivenPad, dbu_um: float, rules: Rules) -> Pad:
    """A lone point stands for a square as wide as the wire."""
    points = np.rint(np.array(given.points) / dbu_um)
    if len(points) == 1:
        points = points + rules.half(rules.width) * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    shapes = to_shapes(db.Region(to_polygon(points)).merged()) if np.abs(points).max() < limits.COORDINATE else []
    if len(shapes) != 1:
        raise InputError(f"pad {given.name} must be a point, or one polygon with an area, within the layout's range")
    way_out = given.exit and (given.exit[0] / dbu_um, given.exit[1] / dbu_um, given.exit[2], given.exit[3])
    return Pad(shapes[0], centre_of(shapes[0]), (given.name,), exit=way_out)


def _nets(artwork: Artwork, job: Job, rules: Rules, pads: Sequence[Pad], sides: Sides) -> tuple[list[Net], Sides]:
    """The nets, and the pads that make up either ring."""
    dbu, shared = artwork.dbu_um, job.inner == job.outer
    smallest = (job.min_pad_size_um or 0) / dbu - 1e-6
    large = [[pad for pad in side if size_of(pads[pad]) >= smallest] for side in sides]
    if not all(large):
        raise InputError(
            f"no {'outer' if large[0] else 'inner'} pad reaches the least size of {job.min_pad_size_um:g} um"
        )
    likely = _split(pads, large[0], announce=job.nets is None) if shared else (large[0], large[1])
    if job.pairing != "labels":
        if len(likely[0]) > len(likely[1]):
            raise InputError(
                f"{len(likely[0])} inner pads need as many outer pads, but there are {len(likely[1])}. "
                "If some shapes are not pads, set the least pad size."
            )
        return [Net(next(iter(pads[pad].names), ""), pad, None, rules.width) for pad in likely[0]], likely

    inner, outer = (
        PadFinder("inner", pads, sides[0], likely[0], dbu),
        PadFinder("outer", pads, sides[1], likely[1], dbu),
    )
    requests = job.nets
    if requests is None:
        from_labels, lonely = requests_from_labels(inner, outer, artwork.source)
        requests = tuple(from_labels)
        if lonely:
            warnings.warn(f"no outer pad is labelled {listed(lonely)}; those get no wire", RouterWarning, stacklevel=1)
    nets = [
        Net(
            request.name or (request.inner if isinstance(request.inner, str) else next(iter(pads[start].names), "")),
            start,
            end,
            _units(request.width_um, f"width ({request.origin})", dbu) if request.width_um else rules.width,
        )
        for request, (start, end) in zip(requests, resolve(requests, inner, outer))
    ]
    ends = [net.inner for net in nets], [cast(int, net.outer) for net in nets]
    if shared:
        # A pad that no net names joins the ring of the nearest pad that one does.
        tree = shapely.STRtree([pads[pad].shape for pad in (*ends[0], *ends[1])])
        is_inner = tree.nearest([pads[pad].shape for pad in large[0]]) < len(nets)
        large = [np.array(large[0])[mask].tolist() for mask in (is_inner, ~is_inner)]
    inner_ring, outer_ring = (like(pads, sorted({*side, *used}), used) for side, used in zip(large, ends))
    return nets, (inner_ring, outer_ring)


def _split(pads: Sequence[Pad], candidates: list[int], announce: bool) -> Sides:
    inside = split_rings(np.array([pads[pad].centre for pad in candidates], np.float64))
    inner, outer = np.array(candidates)[inside].tolist(), np.array(candidates)[~inside].tolist()
    if announce and not inner:
        raise InputError("the pads share one layer and form a single ring; give nets to say which are inner")
    if announce:
        message = f"the pads share one layer; split at the widest gap into {len(inner)} inner and {len(outer)} outer"
        warnings.warn(message, RouterWarning, stacklevel=1)
    return inner, outer


def _boundary(artwork: Artwork, job: Job, inner: list[Pad], outer: list[Pad], room: int) -> shapely.Polygon:
    if job.boundary is None:
        boundary = default_boundary(inner, outer, room)
    else:
        parts = _shapes(require_shapes(artwork, job.boundary, "boundary"), job.boundary)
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


def _avoided(
    artwork: Artwork,
    job: Job,
    layer: Layer,
    clearance_um: float | None,
    boundary: shapely.Polygon,
    metal: list[shapely.Polygon],
) -> Blocks:
    if layer in job.pad_layers:
        raise InputError(f"{layer_name(layer)} is a pad layer, so it cannot be avoided; its unused pads are anyway")
    region = artwork.regions[layer]
    if region.is_empty():
        warnings.warn(f"the avoid layer {layer_name(layer)} is empty", RouterWarning, stacklevel=1)
    clearance = _units(job.spacing_um if clearance_um is None else clearance_um, "clearance", artwork.dbu_um)
    window = db.Region(to_region([boundary]).bbox().enlarged(clearance + 1))
    # Metal that belongs to a pad is no block, whatever the clearance.
    shapes = tuple(metal if layer == job.layer else _shapes(region.interacting(window), layer))
    return Blocks(shapes, clearance, f"a shape on {layer_name(layer)}", follows_spacing=clearance_um is None)
