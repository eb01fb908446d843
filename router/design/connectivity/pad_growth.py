"""Grow each pad by the metal that belongs to it, such as a stub. Its wire may then start anywhere on that metal."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import shapely

from router.design.connectivity.netlist import Metal
from router.design.lookups import widest_connection_by_pad
from router.design.reading.merging import merge
from router.design.reading.pads import combine_layers
from router.design.reading.ragged_outlines import simplify_outline
from router.geometry.conduction import Shapes, is_contact, make_valid, pairs_within, spines_of, thickness
from router.geometry.regions import to_region, to_shapes
from router.model.design import Design
from router.model.nets import Pad
from router.model.stack import RoutingLayer, ViaRule
from router.progress import advance

# The dents of a ragged pad are filled up to this share of the width or the spacing, whichever is less.
# Tuned: a larger value leaves fewer corners, and takes more room from other wires.
_DENT_DEPTH = 1 / 8
# In database units. A spine that is grown back to its metal gets this much more, to cover rounding.
_ROUNDING = 2


def grow_pads(design: Design, metal: Metal, outer: Collection[int]) -> tuple[Design, Metal]:
    """Returns the design with the grown pads, and the metal that belongs to no pad."""
    pads = _extend_pads_through_vias(design, metal)
    wired = {pad for connection in design.existing_connections for pad in connection.pads}
    net_pads = {pad for connection in design.connections for pad in connection.net.pads}
    used = {*wired, *net_pads, *design.straps, *design.open_pads}
    other_metal = dict(metal)
    versions_of_pad: list[list[Pad]] = [[] for _ in pads]
    for routing_layer in design.stack.routing_layers:
        layer = routing_layer.layer
        least = routing_layer.min_sizes
        wire_widths = _wire_widths_by_pad(design, routing_layer, set(outer) - wired)
        on_layer = [pad.on(layer) for pad in pads]
        grown, other_metal[layer] = _absorb_metal(on_layer, metal[layer], used, wire_widths, least.spacing)
        dent_depth = _DENT_DEPTH * min(least.width, least.spacing)
        for versions, pad in zip(versions_of_pad, grown):
            if pad.shape:
                versions.append(replace(pad, shape=simplify_outline(pad.shape, dent_depth)))
    return replace(design, pads=tuple(map(combine_layers, versions_of_pad))), other_metal


def _wire_widths_by_pad(design: Design, routing_layer: RoutingLayer, spare_outer: Collection[int]) -> dict[int, int]:
    """For each pad that may get a wire, the width of the widest."""
    widths = {} if design.pairing == "nets" else dict.fromkeys(spare_outer, routing_layer.min_sizes.width)
    for connection in sorted(design.connections, key=lambda connection: connection.width):
        pads = (*connection.net.pads, *design.free_pads.get(connection.name, ()))
        widths |= dict.fromkeys(pads, connection.width_on(routing_layer))
    return widths


def _extend_pads_through_vias(design: Design, metal: Metal) -> list[Pad]:
    """A pad with cuts in it also contacts the metal that those lead to, if they are as many as its wire would get."""
    pads = list(design.pads)
    widest = widest_connection_by_pad(design.connections)
    for above, via, below in design.stack.via_steps:
        cuts = shapely.STRtree(metal[via.layer])
        for near, far in (above, below), (below, above):
            far_metal = shapely.STRtree(metal[far.layer])
            far_pads = shapely.STRtree([pad.on(far.layer).shape for pad in pads])
            for number, connection in widest.items():
                pad = pads[number]
                if near.layer not in pad.layers or far.layer in pad.layers:
                    continue
                cuts_in_pad = cuts.geometries[cuts.query(pad.on(near.layer).drawn, "covers")]
                cut = _find_cut_to_free_metal(cuts_in_pad, via, connection.width_on(far), far_metal, far_pads)
                if cut is not None:
                    # The cut stands for the pad there, until it grows by the metal round it.
                    far_version = Pad(cut, cut, pad.centre, far.layer, is_metal=True)
                    pads[number] = replace(pad, on_other_layers=(*pad.on_other_layers, far_version))
    return pads


def _find_cut_to_free_metal(
    cuts: Shapes, via: ViaRule, wire_width: int, far_metal: shapely.STRtree, far_pads: shapely.STRtree
) -> shapely.Polygon | None:
    """The first cut that lands on metal, if that metal has enough cuts for such a wire and touches no pad."""
    cut_indices, metal_indices = far_metal.query(cuts, "covered_by")
    if not len(cut_indices):
        return None
    landing = metal_indices[0]
    has_enough_cuts = (metal_indices == landing).sum() >= via.cuts_in(wire_width) ** 2
    if has_enough_cuts and not len(far_pads.query(far_metal.geometries[landing], "intersects")):
        return cuts[cut_indices[0]]
    return None


def _absorb_metal(
    pads: Sequence[Pad], metal: Shapes, used: set[int], wire_widths: Mapping[int, int], spacing: int
) -> tuple[list[Pad], list[shapely.Polygon]]:
    """Grow the pads of one layer by each shape that touches just one pad, or only `used` ones.

    What lies behind a neck that is narrower than the pad's wire is left out. Returns the pads and the other metal.
    """
    pads_on_shape = defaultdict[int, list[int]](list)
    for shape_index, pad in pairs_within(metal, [pad.shape for pad in pads]):
        pads_on_shape[shape_index].append(pad)
    parts_of_pad = defaultdict[int, list[shapely.Polygon]](list)
    other_metal = list[shapely.Polygon]()
    for shape_index, shape in enumerate(metal):
        advance("reading the layout")
        touched = pads_on_shape[shape_index]
        if not touched or (len(touched) > 1 and not used.issuperset(touched)):
            other_metal.append(shape)
            continue
        width = max(wire_widths.get(pad, 0) for pad in touched)
        cut_off = _parts_behind_necks(shape, [pads[pad] for pad in touched], width, spacing) if width else []
        other_metal += cut_off
        parts = to_shapes(to_region([shape]) - to_region(cut_off)) if cut_off else [shape]
        for part in parts:
            owners = [pad for pad in touched if pads[pad].shape.intersects(part)]
            if owners:
                # It goes to a pad that gets a wire, rather than to a strap of that pad.
                owner = min(owners, key=lambda pad: pad not in wire_widths)
                parts_of_pad[owner].append(part)
            else:
                other_metal.append(part)
    grown = list(pads)
    for pad, parts in parts_of_pad.items():
        whole = to_shapes(merge(to_region([pads[pad].shape, *parts])))[0]
        grown[pad] = replace(pads[pad], shape=whole, drawn=whole, is_metal=True)
    return grown, other_metal


def _parts_behind_necks(
    metal: shapely.Polygon, pads: Sequence[Pad], width: float, spacing: int
) -> list[shapely.Polygon]:
    """The parts of a piece of metal that no path of this width leads to from its pads. Mere corners do not count."""
    pad_shapes = [pad.shape for pad in pads]
    if pad_shapes[0].covers(metal):
        return []
    if len(pads) == 1:
        # An electrode that is thinner than its wire is a pad all along its length.
        width = min(width, thickness(pad_shapes[0], width))
    contacted = [pad.shape for pad in pads if is_contact(metal, pad, round(width), spacing)]
    reached = [
        spine for spine in spines_of(metal, pad_shapes, width) if shapely.dwithin(contacted, spine, width / 2).any()
    ]
    wide_metal = shapely.buffer(reached, width / 2 + _ROUNDING, join_style="mitre")
    reachable = shapely.union_all(make_valid([*pad_shapes, *wide_metal]))
    with_corners = reachable.buffer(width)
    remainder = to_shapes(to_region([metal]) - to_region(shapely.get_parts(reachable)))
    return [part for part in remainder if not with_corners.covers(part)]
