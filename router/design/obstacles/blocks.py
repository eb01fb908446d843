"""Give a design all that wires keep off: other metal, the layers that the job names, kept wires and cores."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import klayout.db as db
import shapely

from router.design.connectivity.existing_connections import require_no_shorts_by
from router.design.connectivity.netlist import Metal
from router.design.obstacles.block_finder import BlockFinder
from router.design.obstacles.devices import derive_device_blocks
from router.design.reading.artwork import Artwork
from router.design.rules.net_rules import spacings_of_kept_wires
from router.geometry.regions import to_region, to_shapes
from router.model.blocks import Blocks
from router.model.design import Design, LayerDesign
from router.model.job import Job
from router.model.names import name_list
from router.model.stack import NetClass
from router.model.values import Layer, layer_name
from router.progress import advance


def with_blocks(design: Design, artwork: Artwork, job: Job, metal: Metal) -> Design:
    """The design has its boundary. `metal` is what lies on each layer of the stack and belongs to no pad."""
    advance("finding what is in the way")
    finder = BlockFinder(artwork, job, design, metal)
    keep_outs = list[Blocks]()
    for layer in job.wire_layers:
        keep_outs += finder.metal_on(layer)
        keep_outs += finder.possible_metal_on(layer)
    possible_metal = [blocks for blocks in keep_outs if not blocks.is_metal]

    devices = _find_devices(finder, job)
    device_parts = list[Blocks]()
    for layer, layer_design in design.by_layer.items():
        require_no_shorts_by(layer_design, [blocks for blocks in possible_metal if blocks.layer == layer])
        device_parts += _derive_blocks_of_devices(design, layer_design, devices)

    keep_outs += [finder.avoided(*entry) for entry in job.avoid]
    keep_outs += [finder.avoided(*entry, only_on=table.layer) for table in job.layers for entry in table.avoid]
    keep_outs += finder.kept_wires(spacings_of_kept_wires(design, artwork, job))
    if job.core:
        keep_outs += _cores_as_keep_outs(design)
    costly_areas = [finder.costly_area(*entry) for entry in job.costly]

    notes = design.notes
    if possible_metal:
        notes += (f"Wires also keep off {name_list(dict.fromkeys(blocks.source for blocks in possible_metal))}",)
    design = replace(
        design,
        keep_outs=(*keep_outs, *devices, *design.keep_outs),
        costly=tuple(area for area in costly_areas if area is not None),
        thin_in=finder.thin_area(),
        via_keep_outs=finder.via_keep_outs(),
        kept_leads=finder.kept_leads(),
        old_cuts=finder.existing_cuts(),
        notes=notes,
    )
    return replace(design, derived_blocks=(*device_parts, *_derive_blocks_across_layers(design)))


def _find_devices(finder: BlockFinder, job: Job) -> list[Blocks]:
    devices = [finder.avoided(*entry) for entry in job.device]
    devices += [finder.avoided(*entry, only_on=table.layer) for table in job.layers for entry in table.device]
    return [replace(device, is_device=True) for device in devices]


def _derive_blocks_of_devices(design: Design, layer_design: LayerDesign, devices: Sequence[Blocks]) -> Iterator[Blocks]:
    layer = layer_design.layer
    wire_widths = dict.fromkeys(layer_design.end_pads, layer_design.width)
    wire_widths |= {pad: connection.width for connection in layer_design.connections for pad in connection.pads}
    # The derived blocks serve all nets, so all wires keep from a device what the widest cladding or section needs.
    broad_classes = [
        net_class for net_class in design.net_classes if net_class.cladding_margin or net_class.section_reach
    ]
    for device in devices:
        if device.layer not in (None, layer):
            continue
        clearance = max(layer_design.clearance(net_class, device, layer) for net_class in (NetClass(), *broad_classes))
        if broad_classes:
            device = replace(device, stated_clearance=clearance)
        for blocks in derive_device_blocks(device, clearance, layer_design.pads, wire_widths):
            yield replace(blocks, layer=layer)


def _cores_as_keep_outs(design: Design) -> list[Blocks]:
    """The drawn cores that touch no pad. Only a core that runs through pads lets wires enter it near those."""
    pads = shapely.STRtree([pad.shape for pad in design.pads])
    cores = tuple(core for core in design.cores if not len(pads.query(core, "intersects")))
    return [Blocks(cores, "the core (see --core)", stated_clearance=0, is_keep_out=True)] if cores else []


def _derive_blocks_across_layers(design: Design) -> Iterator[Blocks]:
    """Outside the stack's `overlap`, wires also keep off the pads and the metal of the other routing layers."""
    stack = design.stack
    if stack.overlap is None:
        return
    overlap = to_region(shapely.get_parts(stack.overlap))
    for layer, other_layer in permutations(stack.layers, 2):
        shapes = to_shapes((_metal_on_other_layer(design, layer, other_layer) - overlap).merged())
        if shapes:
            spacing = stack.spacing_between(layer, other_layer)
            yield Blocks(tuple(shapes), f"metal on {layer_name(other_layer)}", spacing, layer, is_across=True)


def _metal_on_other_layer(design: Design, layer: Layer, other_layer: Layer) -> db.Region:
    """The pads and the metal on `other_layer`, except where the same pad is on `layer` too."""
    shapes = [pad.on(other_layer).shape for pad in design.pads if layer not in pad.layers]
    for blocks in design.keep_outs:
        if blocks.is_metal and blocks.layer == other_layer:
            shapes += blocks.shapes
    # A pad on both layers may have grown on the other, as by a kept wire.
    pads = [pad for pad in design.pads if layer in pad.layers]
    growth = to_region(pad.on(other_layer).shape for pad in pads) - to_region(pad.on(layer).shape for pad in pads)
    return to_region(shapes) + growth
