"""Assemble a Design from a layout's artwork and a job's options."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import cast

import klayout.db as db
import shapely

from router import limits
from router.design.artwork import Artwork, require_shapes
from router.design.blocks import BlockFinder, across_levels
from router.design.boundary import boundary_of
from router.design.devices import around_devices
from router.design.metal import absorb_metal, require_no_straps, sort_rows
from router.design.missing import require_layers
from router.design.net_rules import require_open_points, with_net_rules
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
    if job.overlap and len(stack.levels) > 1:
        zones = [] if job.overlap == "none" else to_shapes(require_shapes(artwork, job.overlap, "overlap"))
        stack = replace(stack, overlap=shapely.MultiPolygon(zones))
    pads, sources = read_pads(artwork, job, rules.half(stack.levels[0].least.width))
    require_layers(artwork, job)
    rows = read_rows(artwork, job, stack.levels[0], pads, sources)
    pairing = cast(Pairing, "nets" if job.pairing == "labels" else job.pairing)
    design = Design(dbu, stack, job.layer, rules, tuple(pads), rows.links, shapely.Polygon(), pairing, notes=rows.notes)
    design, metal = _with_existing_metal(design, artwork, job, rows.outer)
    design = _in_order(with_rings_and_cores(design, artwork, job, rows.inner, rows.outer))
    design = with_net_rules(design, artwork, job)
    boundary, edges = boundary_of(design, artwork, job)
    design = _with_blocks(replace(design, boundary=boundary, keep_outs=edges), artwork, job, metal)
    _require_plausible(design)
    _require_matchable(design)
    require_open_points(design, job)
    if pairing == "nets":
        return design
    taken = {row.end for row in design.connected}
    return design.with_rings(design.inner_ring, [pad for pad in design.outer_ring if pad not in taken] or rows.outer)


def _with_existing_metal(
    design: Design, artwork: Artwork, job: Job, outer: Sequence[int]
) -> tuple[Design, dict[Layer, list[shapely.Polygon]]]:
    """Set aside the rows that metal connects, and grow pads by theirs. Also returns the rest of each layer."""

    def metal_on(layer: Layer) -> list[shapely.Polygon]:
        drawn = db.Region() if layer in job.pad_layers else artwork.regions[layer]
        return to_shapes(merged(drawn + artwork.own(layer) if artwork.keeps_earlier else drawn, layer))

    metal = {layer: metal_on(layer) for layer in artwork.wire_layers}
    links, connected = sort_rows(design.links, Metal(design.pads, metal, design.stack), outer, design.dbu_um)
    taken, versions = {pad for row in connected for pad in row.pads}, []
    used = taken.union(*(row.net.pads for row in links))
    for level in design.stack.levels:
        layer, least = level.layer, level.least
        widths = dict.fromkeys(() if design.pairing == "nets" else set(outer) - taken, least.width)
        widths |= {pad: row.width_on(level) for row in sorted(links, key=lambda row: row.width) for pad in row.net.pads}
        pads, metal[layer] = absorb_metal([p.on(layer) for p in design.pads], metal[layer], used, widths, least.spacing)
        tolerance = min(least.width, least.spacing) / 8
        versions.append([pad.shape and replace(pad, shape=plain_outline(pad.shape, tolerance)) for pad in pads])
    present = (filter(None, own) for own in zip(*versions))
    whole = [replace(first, twins=tuple(twins)) if twins else first for first, *twins in present]
    return replace(design, pads=tuple(whole), links=tuple(links), connected=tuple(connected)), metal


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


def _with_blocks(design: Design, artwork: Artwork, job: Job, metal: dict[Layer, list[shapely.Polygon]]) -> Design:
    finder = BlockFinder(artwork, job, design, metal)
    blocks = [own for layer in job.wire_layers for own in finder.on(layer)]
    unnamed, parts = list(dict.fromkeys(other.source for other in blocks if not other.is_metal)), list[Blocks]()
    devices = [replace(finder.avoided(*entry), is_device=True) for entry in job.device]
    for layer, level in design.levels.items():
        require_no_straps(level, [other for other in blocks if not other.is_metal and other.layer == layer])
        widths = dict.fromkeys(level.ends, level.width) | {pad: row.width for row in level.links for pad in row.pads}
        for device in (device for device in devices if device.layer in (None, layer)):
            own = around_devices(device, level.margin(device), level.pads, widths)
            parts += [replace(part, layer=layer) for part in own]
    blocks += [finder.avoided(*entry) for entry in job.avoid]
    blocks += [finder.avoided(*entry, by=table.layer) for table in job.layers for entry in table.avoid]
    blocks += finder.kept_apart()
    # A wire may enter a core near its pad only because that core runs through pads.
    pads = shapely.STRtree([pad.shape for pad in design.pads])
    if apart := tuple(core for core in design.cores if job.core and not len(pads.query(core, "intersects"))):
        blocks.append(Blocks(apart, "the core (see --core)", stated_clearance=0))
    costly = tuple(filter(None, (finder.costly(*entry) for entry in job.costly)))
    notes = design.notes + (f"Wires also keep off {listed(unnamed)}",) * bool(unnamed)
    design = replace(design, keep_outs=(*blocks, *devices, *design.keep_outs), costly=costly, notes=notes)
    return replace(design, derived=(*parts, *across_levels(design)))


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
