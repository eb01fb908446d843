"""Make a DEF's obstructions and blockages part of the job's tables of layers."""

from collections.abc import Iterator
from dataclasses import replace

from router.geometry.regions import wide_parts
from router.lefdef.library import Library
from router.lefdef.shapes import BLOCKAGE, FIRST_WIDE_OBSTRUCTION, OBSTRUCTION, DefShapes
from router.model.tables import LayerTable
from router.model.values import Layer


def add_obstructions(library: Library, shapes: DefShapes, table: LayerTable) -> LayerTable:
    """The table with the shapes that its wires and vias keep off. This may add layers to the layout.

    Obstructions count as devices, because a macro's pins may lie against them. They get the layer's least spacing
    unless the LEF says otherwise, since most stand for many thin wires.
    """
    layer_number, _ = table.layer
    obstruction_layer = layer_number, OBSTRUCTION
    blockage_layer = layer_number, BLOCKAGE

    devices = list(table.device)
    if shapes.has_layer(obstruction_layer):
        devices.append((obstruction_layer, None))
        if library.obstructions_may_be_wide and table.wide_spacing:
            devices += _draw_wide_obstructions(shapes, layer_number, table.wide_spacing)

    avoided = list(table.avoid)
    if shapes.has_layer(blockage_layer):
        avoided.append((blockage_layer, None))

    via_avoided = list(table.via_avoid or ())
    if table.via:
        cut_number, _ = table.via
        via_avoided += filter(shapes.has_layer, [(cut_number, OBSTRUCTION), (cut_number, BLOCKAGE)])
    return replace(table, device=tuple(devices), avoid=tuple(avoided), via_avoid=tuple(via_avoided) or None)


def _draw_wide_obstructions(
    shapes: DefShapes, layer_number: int, wide_spacing: tuple[tuple[float, float], ...]
) -> Iterator[tuple[Layer, float]]:
    """Copy the parts that each rule takes as wide onto a layer of their own. Yields each layer with its spacing."""
    obstructions = shapes.flat_region((layer_number, OBSTRUCTION)).merged()
    for datatype, (width_um, spacing_um) in enumerate(wide_spacing, FIRST_WIDE_OBSTRUCTION):
        wide = wide_parts(obstructions, round(width_um / shapes.layout.dbu))
        if not wide.is_empty():
            shapes.top.shapes(shapes.layout.layer(layer_number, datatype)).insert(wide)
            yield (layer_number, datatype), spacing_um
