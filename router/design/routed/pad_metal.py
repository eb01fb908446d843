"""Which of the user's metal leads to just one pad, so that an earlier wire which ends on it has reached that pad."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from router.geometry.conduction import Shapes, pairs_within
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.values import Layer


class MetalShape(NamedTuple):
    """A shape of metal or a cut, by its place in its layer's list."""

    layer: Layer
    number: int


def find_pads_of_metal(design: Design, metal: Mapping[Layer, Shapes]) -> dict[MetalShape, int]:
    """The pad of each shape that leads to just one, directly or through cuts. A pad and its straps count as one.

    `user_wires` asks the narrower question which metal is a part of a pad, rather than of a wire: there, a mere stub
    does not count, since it may continue one of the router's wires.
    """
    touched_pads = defaultdict[MetalShape, set[int]](set)
    metal_on_cuts = list[tuple[MetalShape, MetalShape]]()
    for layer, layer_design in design.by_layer.items():
        cut_layers = [via.layer for via in design.stack.vias_on(layer)]
        pad_shapes = [pad.drawn for pad in layer_design.pads]
        for shape_layer in (layer, *cut_layers):
            for number, pad in pairs_within(metal[shape_layer], pad_shapes):
                touched_pads[MetalShape(shape_layer, number)].add(design.straps.get(pad, pad))
        for cut_layer in cut_layers:
            for number, cut in pairs_within(metal[layer], metal[cut_layer]):
                metal_on_cuts.append((MetalShape(layer, number), MetalShape(cut_layer, cut)))
    pad_of_metal = {shape: min(pads) for shape, pads in touched_pads.items() if len(pads) == 1}
    for conductor in distinct(groups_of(metal_on_cuts)):
        pads = {pad for shape in conductor for pad in touched_pads[shape]}
        if len(pads) == 1:
            pad_of_metal |= dict.fromkeys(conductor, min(pads))
    return pad_of_metal
