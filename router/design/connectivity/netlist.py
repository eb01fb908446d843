"""The first half of a design: its pads, the connections between them, and the metal that is there already."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import klayout.db as db
import shapely

from router.design.connectivity.connections import read_connections
from router.design.connectivity.supplies import with_supplies
from router.design.reading.artwork import Artwork, require_shapes
from router.design.reading.merging import merge_within_limits
from router.design.reading.missing_content import require_layers
from router.design.reading.pads import read_pads
from router.design.reading.parent_cells import to_shapely_box
from router.design.units import rules_of, stack_of
from router.errors import InputError
from router.geometry.conduction import Island, trace_islands
from router.geometry.regions import to_region, to_shapes
from router.model.design import Design, Pairing
from router.model.job import Job
from router.model.stack import Stack
from router.model.values import Layer, layer_name
from router.progress import advance

Metal = Mapping[Layer, Sequence[shapely.Polygon]]
"""Merged shapes, for each layer of metal or of cuts in the stack."""


@dataclass(frozen=True, eq=False)
class Netlist:
    """What is to be connected.

    Attributes:
        design: Has all connections as open ones, and no rings, rules for nets, boundary or blocks yet.
        inner: The pads that the job calls inner pads, in no order.
        outer: The same for outer pads.
        metal: What lies on the stack's layers, apart from the pads.
        islands: The groups of pads that this metal joins.
    """

    design: Design
    inner: list[int]
    outer: list[int]
    metal: Metal
    islands: Sequence[Island]

    def with_metal(self, metal: Metal) -> "Netlist":
        return replace(self, metal=metal, islands=trace_islands(self.design.pads, metal, self.design.stack))


def read_metal(artwork: Artwork, job: Job) -> Metal:
    """What lies on the stack's layers. On a layer that holds pads, all of the user's shapes are pads."""
    metal = {}
    for layer in artwork.wire_layers:
        advance("reading the layout")
        region = db.Region() if layer in job.pad_layers else artwork.regions[layer]
        if artwork.keeps_earlier:
            region = region + artwork.earlier_on(layer)
        metal[layer] = to_shapes(merge_within_limits(region, layer))
    return metal


def read_netlist(artwork: Artwork, job: Job, metal: Metal) -> Netlist:
    if job.label_layer and job.label_layer not in artwork.labels:
        raise InputError(
            f"{artwork.source} has no text on the label layer {layer_name(job.label_layer)}. "
            f"Its layers: {artwork.describe_layers()}."
        )
    stack = stack_of(job, artwork.dbu_um)
    rules = rules_of(job, artwork.dbu_um)
    stack = _with_overlap(stack, artwork, job)
    first_layer = stack.routing_layers[0]
    pads, pads_by_source = read_pads(artwork, job, rules.half_width(first_layer.min_sizes.width))
    require_layers(artwork, job)
    islands = trace_islands(pads, metal, stack)
    connections, rings, notes = read_connections(artwork, job, first_layer, pads, pads_by_source, islands)
    pairing = cast(Pairing, "nets" if job.pairing == "labels" else job.pairing)
    design = Design(artwork.dbu_um, stack, rules, tuple(pads), connections, shapely.Polygon(), pairing)
    design = with_supplies(design, job, rings.outer, islands)
    straps = _find_straps(design, islands, artwork.top, set(rings.outer))
    design = replace(design, straps=straps, notes=(*job.notes, *notes))
    return Netlist(design, rings.inner, rings.outer, metal, islands)


def _with_overlap(stack: Stack, artwork: Artwork, job: Job) -> Stack:
    if not job.overlap or len(stack.routing_layers) == 1:
        return stack
    zones = [] if job.overlap == "none" else to_shapes(require_shapes(artwork, job.overlap, "overlap"))
    return replace(stack, overlap=shapely.MultiPolygon(zones))


def _find_straps(design: Design, islands: Sequence[Island], top: db.Cell, outer: Collection[int]) -> dict[int, int]:
    """The *straps*, each with its net's pad: spare pads that are further parts of the same pin.

    Metal joins a strap to that pad. It has the pad's label, or has none and lies in the same macro.
    """
    net_of_pad = design.net_by_pad()
    straps = {}
    for island in islands:
        used = [pad for pad in island.pads if pad in net_of_pad]
        spare = [pad for pad in island.pads if pad not in net_of_pad]
        if design.pairing != "nets":
            # An outer pad that metal leads to is then the net's end.
            spare = [pad for pad in spare if pad not in outer]
        if not (used and spare):
            continue
        used_pad_named = {name: pad for pad in used for name in design.pads[pad].names}
        macro_boxes = {pad: _find_macro_box(design, top, pad, net_of_pad[pad].pads) for pad in used}
        for number in spare:
            spare_pad = design.pads[number]
            if spare_pad.names:
                owners = [used_pad_named[name] for name in spare_pad.names if name in used_pad_named]
            else:
                owners = [pad for pad, box in macro_boxes.items() if box.covers(spare_pad.shape)]
            if owners:
                straps[number] = owners[0]
    return straps


def _find_macro_box(design: Design, top: db.Cell, pad: int, net_pads: Sequence[int]) -> shapely.Polygon:
    """The box of the largest instance that holds this pad but not all pads of its net. Empty if there is none."""
    pad_box = to_region([design.pads[pad].shape]).bbox()
    net_box = to_region(design.pads[number].shape for number in net_pads).bbox()
    instance_boxes = [
        visit.inst_cell().bbox().transformed(visit.trans() * visit.inst_trans())
        for visit in top.begin_instances_rec_overlapping(pad_box).each()
    ]
    macro_boxes = [box for box in instance_boxes if pad_box.inside(box) and not net_box.inside(box)]
    return to_shapely_box(max(macro_boxes, key=db.Box.area)) if macro_boxes else shapely.Polygon()
