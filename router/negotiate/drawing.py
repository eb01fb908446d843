"""From the negotiated paths to taut wires and their polygons. Vias and junctions stay where they are."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import shapely

from router.draw.contacts import without_end_notches
from router.draw.costly_areas import costly_area_blocks
from router.draw.tighten import tighten_wires
from router.geometry.outline import draw_evenly, exposed_outline
from router.geometry.regions import outlines_region, to_region, to_shapes
from router.geometry.space import Space
from router.model.blocks import Blocks
from router.model.design import Design, LayerDesign
from router.model.stack import NetClass, Stack
from router.model.values import layer_name
from router.model.wire import DrawnWire, Wire
from router.negotiate.sites import LayerWires

# Wires are tightened one layer and one kind of net at a time, while the rest stand still. Where those are in each
# other's way, they make room by turns: layers that must keep apart outside an overlap, and kinds of net on one layer.
_MOST_ROUNDS_AMONG_LAYERS = 20
_MOST_ROUNDS_AMONG_KINDS = 3
# The rounds end once one gains less than this share of the length.
_LEAST_GAIN_OF_A_ROUND = 1e-3


def draw_wires(design: Design, layers: Sequence[LayerWires]) -> list[DrawnWire]:
    """Tighten the wires of all layers, and return them with their polygons, in the order of their paths."""
    layers = [layer for layer in layers if layer.pieces]
    drawn = dict[tuple[int, int], DrawnWire]()
    for layer, pieces in zip(layers, _tighten_layers(design, layers)):
        space = Space(layer.design)
        for run, wire in zip(layer.runs, layer.join_pieces(pieces)):
            drawn[run.order] = without_end_notches(space, layer.design, draw_evenly(space, wire))
    return [drawn[order] for order in sorted(drawn)]


def _tighten_layers(design: Design, layers: Sequence[LayerWires]) -> list[list[Wire]]:
    """The pieces of each layer, pulled taut."""
    layer_designs = [layer.tightening_job() for layer in layers]
    pieces = [list(layer.pieces) for layer in layers]
    costly_blocks = costly_area_blocks(design, [wire for layer in layers for wire in layer.pieces])
    if design.stack.overlap is not None:
        rounds = _MOST_ROUNDS_AMONG_LAYERS
    else:
        room_classes = {net_class.room_class for net_class in design.net_classes}
        rounds = min(len(room_classes), _MOST_ROUNDS_AMONG_KINDS)
    for _ in range(rounds):
        length_before = _total_length(pieces)
        for number, layer_design in enumerate(layer_designs):
            blocks = (
                *layer_design.derived_blocks,
                *costly_blocks,
                *_blocks_from_other_layers(design.stack, layers, pieces, number),
            )
            pieces[number] = _tighten_by_kind(replace(layer_design, derived_blocks=blocks), pieces[number])
        if length_before - _total_length(pieces) < _LEAST_GAIN_OF_A_ROUND * length_before:
            break
    return pieces


def _total_length(pieces: Sequence[Sequence[Wire]]) -> float:
    return sum(wire.length for on_layer in pieces for wire in on_layer)


def _tighten_by_kind(layer_design: LayerDesign, wires: Sequence[Wire]) -> list[Wire]:
    """Tighten the nets of each `room_class` together, in the room that they see. The others are blocks meanwhile."""
    by_kind = defaultdict[NetClass, list[Wire]](list)
    for wire in wires:
        by_kind[wire.connection.net.net_class.room_class].append(wire)
    # Most jobs have one kind, and never need this index.
    space = cache(lambda: Space(layer_design))

    def as_blocks(kind: NetClass, seen_by: NetClass) -> Blocks:
        outlines = tuple(shapely.Polygon(exposed_outline(space(), wire)) for wire in by_kind[kind])
        return Blocks(outlines, "a wire", layer_design.clearance(kind, seen_by, layer_design.layer), layer_design.layer)

    for kind in by_kind:
        other_wires = [as_blocks(other_kind, kind) for other_kind in by_kind if other_kind != kind]
        view = layer_design.seen_by(kind).with_connections(wire.connection for wire in by_kind[kind])
        view = replace(view, derived_blocks=(*view.derived_blocks, *other_wires))
        by_kind[kind] = list(tighten_wires(view, math.inf, by_kind[kind]).placed_wires())
    return [wire for of_kind in by_kind.values() for wire in of_kind]


def _blocks_from_other_layers(
    stack: Stack, layers: Sequence[LayerWires], pieces: Sequence[Sequence[Wire]], layer_number: int
) -> Iterator[Blocks]:
    """What one layer must keep off: the new metal of the others that lies outside the stack's overlap."""
    if stack.overlap is None:
        return
    layer = layers[layer_number].design.layer
    for other_layer, other_pieces in zip(layers, pieces):
        if other_layer is layers[layer_number]:
            continue
        space = Space(other_layer.design)
        metal = outlines_region(exposed_outline(space, wire) for wire in other_pieces)
        metal += to_region(site.shape for site in other_layer.sites)
        shapes = to_shapes((metal - to_region(shapely.get_parts(stack.overlap))).merged())
        # Cutting a slanted side rounds its end, by less than one database unit.
        clearance = stack.spacing_between(layer, other_layer.design.layer) + 1
        yield Blocks(tuple(shapes), f"a wire on {layer_name(other_layer.design.layer)}", clearance, layer)
