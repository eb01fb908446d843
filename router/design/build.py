"""Assemble a Design from a layout's artwork and a job's options."""

import warnings
from contextlib import suppress
from dataclasses import replace

import klayout.db as db
import shapely

from router import limits
from router.design.artwork import Artwork
from router.design.blocks import BlockFinder, across_levels
from router.design.boundary import boundary_of
from router.design.devices import around_devices
from router.design.fingers import with_fingers
from router.design.matching import with_wired_lengths
from router.design.metal import absorb_metal, require_no_shorts_by, sort_rows, with_own_vias
from router.design.net_rules import kept_spacings, require_open_points, with_net_rules
from router.design.netlist import Metal, Netlist, metal_of, read_netlist
from router.design.process import with_least_landings
from router.design.rings import with_rings_and_cores
from router.design.shapes import plain_outline
from router.design.units import stack_of
from router.errors import InputError
from router.geometry.plane import SLIVER
from router.geometry.regions import to_shapes
from router.model.design import Blocks, Design, Rules
from router.model.job import Job
from router.model.names import name_list
from router.model.stack import NetClass
from router.progress import advance


def build_design(artwork: Artwork, job: Job) -> Design:
    return completed(read_netlist(artwork, job, metal_of(artwork, job)), artwork, job)


def unread_design(artwork: Artwork, job: Job) -> Design:
    """Stands for one whose metal was not read in time: just its pads and rows, if they can be told without that."""
    extent = to_shapes(db.Region(artwork.top.bbox().enlarged(1)))[0]
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        netlist = read_netlist(artwork, job, dict.fromkeys(artwork.wire_layers, ()))
        return _in_order(replace(netlist.design, boundary=extent))
    return Design(artwork.dbu_um, stack_of(job, artwork.dbu_um), Rules("45"), (), (), extent)


def completed(netlist: Netlist, artwork: Artwork, job: Job) -> Design:
    """Each step adds to the design what the next one needs."""
    design, metal = _with_existing_metal(netlist)
    design = _in_order(with_rings_and_cores(design, artwork, job, netlist.inner, netlist.outer))
    design = with_wired_lengths(with_fingers(with_net_rules(design, artwork, job)), netlist, artwork)
    design = with_least_landings(design)
    boundary, edges = boundary_of(design, artwork, job)
    design = replace(design, boundary=boundary, keep_outs=edges)
    design = _with_blocks(design, artwork, job, metal)
    _require_plausible(design)
    require_open_points(design, job)
    if design.pairing == "nets":
        return design
    taken = {row.end for row in design.existing_connections}
    return design.with_rings(design.inner_ring, [pad for pad in design.outer_ring if pad not in taken] or netlist.outer)


def _with_existing_metal(netlist: Netlist) -> tuple[Design, Metal]:
    """Set aside the rows that metal connects, and grow pads by theirs. Also returns the rest of each layer."""
    design, metal, outer = netlist.design, dict(netlist.metal), netlist.outer
    links, connected = sort_rows(design, netlist.islands, outer)
    taken, versions = {pad for row in connected for pad in row.pads}, []
    design = replace(design, pads=tuple(with_own_vias(design, links, metal)))
    used = taken.union(design.straps, design.open_pads, *(row.net.pads for row in links))
    for level in design.stack.routing_layers:
        layer, least = level.layer, level.least
        widths = dict.fromkeys(() if design.pairing == "nets" else set(outer) - taken, least.width)
        for row in sorted(links, key=lambda row: row.width):
            widths |= dict.fromkeys((*row.net.pads, *design.free_pads.get(row.name, ())), row.width_on(level))
        pads, metal[layer] = absorb_metal([p.on(layer) for p in design.pads], metal[layer], used, widths, least.spacing)
        tolerance = min(least.width, least.spacing) / 8
        versions.append([pad.shape and replace(pad, shape=plain_outline(pad.shape, tolerance)) for pad in pads])
    present = (filter(None, own) for own in zip(*versions))
    whole = [replace(first, on_other_layers=tuple(twins)) if twins else first for first, *twins in present]
    return replace(design, pads=tuple(whole), connections=tuple(links), existing_connections=tuple(connected)), metal


def _in_order(design: Design) -> Design:
    """Names and order follow the pads, so that the order of the user's rows changes nothing."""
    place, connected = {pad: rank for rank, pad in enumerate(design.inner_ring)}, set(design.existing_connections)
    rows = sorted(
        [*design.connections, *design.existing_connections],
        key=lambda row: (place.get(row.start, len(place) + row.start), row.end or 0),
    )
    named = {
        row: row if row.name else replace(row, net=replace(row.net, name=f"N{number}", is_numbered=True))
        for number, row in enumerate(rows)
    }
    links = tuple(named[row] for row in rows if row not in connected)
    return replace(
        design, connections=links, existing_connections=tuple(named[row] for row in design.existing_connections)
    )


def _with_blocks(design: Design, artwork: Artwork, job: Job, metal: Metal) -> Design:
    advance("finding what is in the way")
    finder = BlockFinder(artwork, job, design, metal)
    blocks = [own for layer in job.wire_layers for own in finder.on(layer)]
    unnamed, parts = list(dict.fromkeys(other.source for other in blocks if not other.is_metal)), list[Blocks]()
    devices = [finder.avoided(*entry) for entry in job.device]
    devices += [finder.avoided(*entry, by=table.layer) for table in job.layers for entry in table.device]
    devices = [replace(device, is_device=True) for device in devices]
    for layer, level in design.by_layer.items():
        require_no_shorts_by(level, [other for other in blocks if not other.is_metal and other.layer == layer])
        widths = dict.fromkeys(level.end_pads, level.width) | {
            pad: row.width for row in level.connections for pad in row.pads
        }
        for device in (device for device in devices if device.layer in (None, layer)):
            # All wires keep from a device what the widest cladding or section needs.
            reaching = [own for own in design.net_classes if own.cladding_margin or own.section_reach]
            clearance = max(level.clearance(own, device, layer) for own in (NetClass(), *reaching))
            wider = replace(device, stated_clearance=clearance) if reaching else device
            own = around_devices(wider, clearance, level.pads, widths)
            parts += [replace(part, layer=layer) for part in own]
    blocks += [finder.avoided(*entry) for entry in job.avoid]
    blocks += [finder.avoided(*entry, by=table.layer) for table in job.layers for entry in table.avoid]
    blocks += finder.kept_apart(kept_spacings(design, artwork, job))
    # A wire may enter a core near its pad only because that core runs through pads.
    pads = shapely.STRtree([pad.shape for pad in design.pads])
    if apart := tuple(core for core in design.cores if job.core and not len(pads.query(core, "intersects"))):
        blocks.append(Blocks(apart, "the core (see --core)", stated_clearance=0, is_keep_out=True))
    costly = tuple(filter(None, (finder.costly(*entry) for entry in job.costly)))
    notes = design.notes + (f"Wires also keep off {name_list(unnamed)}",) * bool(unnamed)
    design = replace(design, keep_outs=(*blocks, *devices, *design.keep_outs), costly=costly, notes=notes)
    design = replace(design, thin_in=finder.thin_in(), via_keep_outs=finder.off_vias(), kept_leads=finder.kept_leads())
    return replace(design, derived_blocks=(*parts, *across_levels(design)), old_cuts=finder.old_cuts())


def _require_plausible(design: Design) -> None:
    """Rounding leaves nothing of wires this fine. On a large chip, they are a slip of units."""
    pitch, dbu_um = design.first_layer.width + design.first_layer.spacing, design.dbu_um
    if pitch < SLIVER and design.boundary.envelope.area > limits.GRID_POINTS * pitch**2:
        raise InputError(
            f"width plus spacing is {pitch * dbu_um:g} um, only {pitch} steps of the layout's database grid; a chip "
            f"of this size needs {SLIVER} or more. Lengths are in um. For finer wires, use a smaller database unit."
        )
