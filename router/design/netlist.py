"""The first half of a design: its pads, the rows between them, and the metal that is there already."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import klayout.db as db
import shapely

from router.design.artwork import Artwork, require_shapes
from router.design.connections import read_rows
from router.design.missing import require_layers
from router.design.pads import read_pads
from router.design.shapes import merged
from router.design.supplies import with_supplies
from router.design.units import rules_of, stack_of
from router.errors import InputError
from router.geometry.conduction import Island, trace
from router.geometry.regions import to_region, to_shapes
from router.model.design import Design, Pairing
from router.model.job import Job
from router.model.names import name_list
from router.model.values import Layer, layer_name
from router.progress import advance

Metal = Mapping[Layer, Sequence[shapely.Polygon]]


@dataclass(frozen=True, eq=False)
class Netlist:
    """`design` has all rows as its links, and no rings, rules for nets, boundary or blocks yet.

    `inner` and `outer` are the pads that the job calls so. `metal` is merged, and forms the `islands`.
    """

    design: Design
    inner: list[int]
    outer: list[int]
    metal: Metal
    islands: Sequence[Island]

    def with_metal(self, metal: Metal) -> "Netlist":
        return replace(self, metal=metal, islands=trace(self.design.pads, metal, self.design.stack))


def read_netlist(artwork: Artwork, job: Job, metal: Metal) -> Netlist:
    if job.label_layer and job.label_layer not in artwork.labels:
        there = name_list(map(layer_name, artwork.drawn_layers), 40)
        raise InputError(
            f"{artwork.source} has no text on the label layer {layer_name(job.label_layer)}. Its layers: {there}."
        )
    stack, rules = stack_of(job, artwork.dbu_um), rules_of(job, artwork.dbu_um)
    if job.overlap and len(stack.routing_layers) > 1:
        zones = [] if job.overlap == "none" else to_shapes(require_shapes(artwork, job.overlap, "overlap"))
        stack = replace(stack, overlap=shapely.MultiPolygon(zones))
    pads, sources = read_pads(artwork, job, rules.half_width(stack.routing_layers[0].least.width))
    require_layers(artwork, job)
    islands = trace(pads, metal, stack)
    rows = read_rows(artwork, job, stack.routing_layers[0], pads, sources, islands)
    pairing = cast(Pairing, "nets" if job.pairing == "labels" else job.pairing)
    design = Design(artwork.dbu_um, stack, rules, tuple(pads), rows.links, shapely.Polygon(), pairing)
    design = with_supplies(design, job, rows.outer, islands)
    design = replace(
        design, straps=_straps(design, islands, artwork.top, set(rows.outer)), notes=(*job.notes, *rows.notes)
    )
    return Netlist(design, rows.inner, rows.outer, metal, islands)


def metal_of(artwork: Artwork, job: Job) -> Metal:
    """What lies on the job's layers of metal and of cuts, but for the pads."""
    metal = {}
    for layer in artwork.wire_layers:
        advance("reading the layout")
        drawn = db.Region() if layer in job.pad_layers else artwork.regions[layer]
        metal[layer] = to_shapes(merged(drawn + artwork.own(layer) if artwork.keeps_earlier else drawn, layer))
    return metal


def _straps(design: Design, islands: Sequence[Island], top: db.Cell, outer: set[int]) -> dict[int, int]:
    """The spare pads that are one pin with a net's pad: metal joins them, and they share its label or its macro."""
    net_at, straps = design.net_by_pad(), {}
    for island in islands:
        used = [pad for pad in island.pads if pad in net_at]
        # With a free pairing, an outer pad that metal leads to is the net's own.
        spare = [pad for pad in island.pads if pad not in net_at and (design.pairing == "nets" or pad not in outer)]
        pad_named = {name: pad for pad in used for name in design.pads[pad].names}
        macros = {pad: _macro_round(design, top, pad, net_at[pad].pads) for pad in used if spare}
        for strap in spare if used else ():
            names, shape = design.pads[strap].names, design.pads[strap].shape
            pins = [pad_named[name] for name in names if name in pad_named]
            pins += [pad for pad, macro in macros.items() if not names and macro.covers(shape)]
            if pins:
                straps[strap] = pins[0]
    return straps


def _macro_round(design: Design, top: db.Cell, pad: int, net_pads: Sequence[int]) -> shapely.Polygon:
    """The box of the largest instance that holds this pad, but not all pads of its net."""
    own, whole = (to_region(design.pads[number].shape for number in pads).bbox() for pads in ([pad], net_pads))
    boxes = [
        found.inst_cell().bbox().transformed(found.trans() * found.inst_trans())
        for found in top.begin_instances_rec_overlapping(own).each()
    ]
    holding = [box for box in boxes if own.inside(box) and not whole.inside(box)]
    if not holding:
        return shapely.Polygon()
    box = max(holding, key=db.Box.area)
    return shapely.box(box.left, box.bottom, box.right, box.top)
