"""Assemble a Design from a layout's artwork and a job's options."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import cast

import klayout.db as db
import shapely

from router import limits
from router.design.artwork import Artwork
from router.design.blocks import BlockFinder
from router.design.boundary import boundary_of
from router.design.devices import around_devices
from router.design.metal import absorb_metal, require_no_straps, sort_rows
from router.design.missing import require_layers
from router.design.pads import read_pads
from router.design.rings import with_rings_and_cores
from router.design.rows import read_rows
from router.design.shapes import merged, plain_outline
from router.design.units import rules_of, stack_of
from router.errors import InputError, warn
from router.geometry.conduction import Metal
from router.geometry.plane import SLIVER
from router.geometry.regions import to_shapes
from router.model.design import Blocks, Design, Pairing
from router.model.job import Job
from router.model.names import listed
from router.model.values import Layer, layer_name


def build_design(artwork: Artwork, job: Job) -> Design:
    """Each step adds to the design what the next one needs."""
    dbu = artwork.dbu_um
    if job.label_layer and job.label_layer not in artwork.labels:
        there = listed(map(layer_name, artwork.drawn_layers), 40)
        raise InputError(
            f"{artwork.source} has no text on the label layer {layer_name(job.label_layer)}. Its layers: {there}."
        )
    stack, rules = stack_of(job, dbu), rules_of(job, dbu)
    sizes = stack.levels[0].least
    pads, sources = read_pads(artwork, job, rules.half(sizes.width))
    require_layers(artwork, job)
    rows = read_rows(artwork, job, sizes, pads, sources)
    pairing = cast(Pairing, "nets" if job.pairing == "labels" else job.pairing)
    design = Design(dbu, stack, job.layer, rules, tuple(pads), rows.links, shapely.Polygon(), pairing, notes=rows.notes)
    design, metal, beneath = _with_existing_metal(design, artwork, job, rows.outer)
    design = _in_order(with_rings_and_cores(design, artwork, job, rows.inner, rows.outer))
    boundary, edges = boundary_of(design, artwork, job)
    design = _with_blocks(replace(design, boundary=boundary, keep_outs=edges), artwork, job, metal, beneath)
    _require_plausible(design)
    _require_matchable(design)
    if pairing == "nets":
        return design
    taken = {row.end for row in design.connected}
    return design.with_rings(design.inner_ring, [pad for pad in design.outer_ring if pad not in taken] or rows.outer)


def _with_existing_metal(
    design: Design, artwork: Artwork, job: Job, outer: Sequence[int]
) -> tuple[Design, list[shapely.Polygon], list[shapely.Polygon]]:
    """Set aside the rows that metal connects, and grow pads by theirs. Also returns the rest, on top and beneath."""

    def metal_on(layer: Layer) -> list[shapely.Polygon]:
        drawn = db.Region() if layer in job.pad_layers else artwork.regions[layer]
        return to_shapes(merged(drawn + artwork.own(layer) if artwork.keeps_earlier else drawn, layer))

    top, cuts, under = (metal_on(layer) if layer else [] for layer in (job.layer, job.via, job.cross_layer))
    links, connected = sort_rows(
        design.links, Metal(design.pads, top, cuts, under, design.spacing), outer, design.dbu_um
    )
    taken = {pad for row in connected for pad in row.pads}
    widths = dict.fromkeys(() if design.pairing == "nets" else set(outer) - taken, design.width)
    widths |= {pad: row.width for row in sorted(links, key=lambda row: row.width) for pad in row.net.pads}
    pads, top = absorb_metal(design.pads, top, taken.union(*(row.net.pads for row in links)), widths, design.spacing)
    pads = [replace(pad, shape=plain_outline(pad.shape, min(design.width, design.spacing) / 8)) for pad in pads]
    return replace(design, pads=tuple(pads), links=tuple(links), connected=tuple(connected)), top, [*under, *cuts]


def _in_order(design: Design) -> Design:
    """Names and order follow the pads, so that the order of the user's rows changes nothing."""
    place, connected = {pad: rank for rank, pad in enumerate(design.inner_ring)}, set(design.connected)
    rows = sorted(
        [*design.links, *design.connected], key=lambda row: (place.get(row.start, len(place) + row.start), row.end or 0)
    )
    named = {
        row: row if row.name else replace(row, net=replace(row.net, name=f"N{number}", is_numbered=True))
        for number, row in enumerate(rows)
    }
    links = tuple(named[row] for row in rows if row not in connected)
    return replace(design, links=links, connected=tuple(named[row] for row in design.connected))


def _with_blocks(
    design: Design, artwork: Artwork, job: Job, metal: Sequence[shapely.Polygon], beneath: Sequence[shapely.Polygon]
) -> Design:
    finder = BlockFinder(artwork, job, design.boundary, design.pads, metal)
    blocks = [*finder.on_wire_layer(), *(finder.on_second_layer(beneath) if design.underpass else ())]
    unnamed = [other.source for other in blocks if not other.is_metal]
    require_no_straps(design, [other for other in blocks if not other.is_metal and other.layer == job.layer])
    blocks += [finder.avoided(*entry, is_device=False) for entry in job.avoid]
    devices = [finder.avoided(*entry, is_device=True) for entry in job.device]
    widths = dict.fromkeys(design.ends, design.width) | {pad: row.width for row in design.links for pad in row.pads}
    parts = [part for one in devices for part in around_devices(one, design.margin(one), design.pads, widths)]
    # A wire may enter a core near its pad only because that core runs through pads.
    pads = shapely.STRtree([pad.shape for pad in design.pads])
    if apart := tuple(core for core in design.cores if job.core and not len(pads.query(core, "intersects"))):
        blocks.append(Blocks(apart, "the core (see --core)", stated_clearance=0))
    return replace(
        design,
        keep_outs=(*blocks, *devices, *design.keep_outs),
        device_parts=tuple(parts),
        notes=design.notes + (f"Wires also keep off {listed(unnamed)}",) * bool(unnamed),
    )


def _require_matchable(design: Design) -> None:
    rows = *design.links, *design.connected
    for pattern in design.rules.match:
        own = [row for row in rows if fnmatchcase(row.name, pattern)]
        if not own:
            raise InputError(f"--match {pattern!r} fits no net. The names are {listed(row.name for row in rows)}.")
        if len(own) == 1:
            warn(f"--match {pattern!r} fits only {own[0].name}, so it matches nothing. Each pattern is one group.")
        if trees := dict.fromkeys(row.name for row in own if row.net.branches):
            raise InputError(f"--match {pattern!r} fits {listed(trees)}, but a net with branches has no one length")


def _require_plausible(design: Design) -> None:
    """Rounding leaves nothing of wires this fine. On a large chip, they are a slip of units."""
    pitch, dbu_um = design.width + design.spacing, design.dbu_um
    if pitch < SLIVER and design.boundary.envelope.area > limits.GRID_POINTS * pitch**2:
        raise InputError(
            f"width plus spacing is {pitch * dbu_um:g} um, only {pitch} steps of the layout's database grid; a chip "
            f"of this size needs {SLIVER} or more. Lengths are in um. For finer wires, use a smaller database unit."
        )
